"""What a monitor does at a steady level between H0 and H1, where an alarm and its all-clear may come and go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats
from ...model.hardest import hardest_unit
from ...model.readings import readings_of
from ...model.shapes import is_count, shape_of
from ...numerics.stationary import EndlessError
from ...problem.definition import Problem
from ...problem.distributions import Categorical, Histogram, Poisson
from ...problem.family import Distribution
from ...problem.sensor import Sensor
from ...problem.sets import DistributionSet, OfCases, hypothesis, spans_in
from ...text import NEVER
from .evaluate import chain_of
from .vector import time_between

HALFWAY = 0.5
_SCORES = np.linspace(0, 8, 401)[1:]  # standard deviations, were the noise normal


def _histogram(edges: Floats, chances: Floats) -> Histogram:
    return Histogram.model_construct(edges=edges.tolist(), p=(chances / chances.sum()).tolist())


@dataclass(frozen=True)
class Between:
    """The levels from a sensor's hardest quiet unit to its hardest faulty one."""

    sensor: Sensor
    hardest: Sensor

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.sensor.h0.extremes[0], Categorical)

    @property
    def is_two_sided(self) -> bool:
        """Whether one hypothesis has members on both sides of the other, so that there is no one way between them."""
        centres = [[each.centre for each in own.extremes] for own in (self.sensor.h0, self.sensor.h1)]
        return any(min(own) < min(other) and max(other) < max(own) for own, other in (centres, centres[::-1]))

    @cached_property
    def _quantiles(self) -> tuple[Floats, Floats]:
        """(hypothesis, place): values from far below to far above, as far as the converter shows; and their chances."""
        from scipy.special import ndtr

        tails, adc = ndtr(-_SCORES), self.hardest.adc
        values = [each.quantiles([*tails[::-1], 0.5, *-tails]) for each in (self.hardest.h0, self.hardest.h1)]
        half = -np.diff(tails, prepend=0.5)
        return np.clip(values, *adc.lower_edges(np.array([adc.min, adc.max + 1]))), np.r_[half[::-1], half]

    def _level(self, weights: Floats) -> Distribution:
        """Each quantile moves. A counter's rate moves instead, or the chances of a switch or of categories.

        Those go by their square roots, so that halfway is as easy to tell from one end as from the other.
        """
        adc = self.hardest.adc
        if isinstance(self.sensor.h0.extremes[0], Poisson):
            rates = adc.offset + adc.scale * shape_of(readings_of(self.hardest)).means
            return Poisson.model_construct(mean=max(float(weights @ np.sqrt(rates.clip(0))) ** 2, 1e-12))
        quantiles, chances = self._quantiles
        if self.is_categorical or (is_count(self.sensor) and np.ptp(quantiles) < 1.5):
            edges = np.union1d(readings_of(self.hardest).edges, [adc.min, adc.max + 1])
            return _histogram(adc.lower_edges(edges), (weights @ np.sqrt(self.hardest.masses(edges))) ** 2)
        return _histogram(weights @ quantiles + 1e-6 * adc.scale * np.arange(quantiles.shape[1]), chances)

    def at(self, share: float) -> Sensor:
        """The hardest unit, with this share of the way for its H0."""
        return self.hardest.model_copy(update={"h0": self._level(np.array([1 - share, share]))})


def _halfway_levels(sensor: Sensor) -> list[Distribution]:
    """From its h0 to the nearest of its h1 on each side."""
    nearest: dict[bool, tuple[float, Between]] = {}
    for quiet, faulty in product(spans_in(sensor.h0), spans_in(sensor.h1)):
        own = sensor.reading(hypothesis(quiet.keys), hypothesis(faulty.keys))
        unit = hardest_unit(own.in_range)
        gap = unit.sensor.h1.centre - unit.sensor.h0.centre
        if gap and not unit.overlaps and abs(gap) < nearest.get(gap > 0, (math.inf,))[0]:
            nearest[gap > 0] = abs(gap), Between(own, unit.sensor)
    return [between.at(HALFWAY).h0 for _, between in nearest.values()]


def with_halfway_levels(problem: Problem) -> Problem:
    """With those among the quiet ones. A table for this keeps the real limits too."""
    sensors = {
        name: each.reading(DistributionSet(written=OfCases.of([each.h0, *_halfway_levels(each)]).written), each.h1)
        for name, each in problem.sensors.items()
    }
    return problem.model_copy(update={"sensors": sensors})


def time_to_alarm(table: Table, levels: Sequence[Between], share: float, period: float) -> float:
    """The mean seconds, with every sensor this share of the way from H0 to H1."""
    sensors = [each.at(share) if is_read else each.hardest for each, is_read in zip(levels, table.maps, strict=True)]
    try:
        return time_between(chain_of(table, sensors, period).figures.false_alarms_a_day)
    except EndlessError:  # No reading there moves the sum.
        return NEVER
