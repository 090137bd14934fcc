"""What a monitor does at a steady level between H0 and H1, where an alarm and its all-clear may come and go."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats
from ...model.readings import readings_of
from ...model.shapes import is_count
from ...problem.distributions import Categorical, Histogram
from ...problem.sensor import Sensor
from .evaluate import chain_of
from .vector import MonitorVector

HALFWAY = 0.5
_SCORES = np.linspace(0, 8, 401)[1:]  # standard deviations, were the noise normal
_LEAST_MASS = 1e-100


@dataclass(frozen=True)
class Between:
    """The levels from a sensor's hardest quiet unit to its hardest faulty one."""

    sensor: Sensor
    hardest: Sensor

    @cached_property
    def _quantiles(self) -> tuple[Floats, Floats]:
        """(hypothesis, place): values from far below to far above; and the chance between each two."""
        from scipy.special import ndtr

        tails = ndtr(-_SCORES)
        levels = [*tails[::-1], 0.5, *-tails]
        half = -np.diff(tails, prepend=0.5)
        return np.array([each.quantiles(levels) for each in (self.hardest.h0, self.hardest.h1)]), np.r_[
            half[::-1], half
        ]

    @cached_property
    def _codes(self) -> tuple[Floats, Floats]:
        """The edges of runs of codes, and (hypothesis, run): their chances."""
        adc = self.hardest.adc
        edges = np.union1d(readings_of(self.hardest).edges, [adc.min, adc.max + 1])
        return adc.lower_edges(edges), self.hardest.masses(edges)

    def at(self, share: float) -> Sensor:
        """The hardest unit, with this share of the way for its H0.

        Each quantile moves that far. A count or a category cannot move, so the logarithms of its chances do.
        """
        weights = np.array([1 - share, share])
        if is_count(self.sensor) or isinstance(self.sensor.h0.extremes[0], Categorical):
            edges, masses = self._codes
            chances = np.exp(weights @ np.log(masses + _LEAST_MASS))
        else:
            quantiles, chances = self._quantiles
            edges = weights @ quantiles + 1e-9 * self.hardest.adc.scale * np.arange(quantiles.shape[1])
        level = Histogram.model_construct(edges=edges.tolist(), p=(chances / chances.sum()).tolist())
        return self.hardest.model_copy(update={"h0": level})


def figures_at(table: Table, levels: Sequence[Between], share: float, period: float) -> MonitorVector:
    """With every sensor this share of the way from H0 to H1. Its false alarms are the alarms there."""
    sensors = [each.at(share) if is_read else each.hardest for each, is_read in zip(levels, table.maps, strict=True)]
    return chain_of(table, sensors, period).figures
