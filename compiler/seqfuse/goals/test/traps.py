"""The traps that only a test can fall into."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from seqfuse_runtime.table import Table

from ...design.traps import (
    ReadSensor,
    discarding,
    evidence_that_turns,
    key_for_larger_faults,
    trap_warnings,
    window_that_discards,
)
from ...model.hardest import can_fall_silent
from ...notices import Caution
from ...problem.distributions import Mixture
from ...problem.family import Distribution
from ...problem.sets import spans_in
from ...text import percent
from .evaluate.response import Response
from .numeric import NumericProblem

_LEAST_MODE_WEIGHT = 0.1  # A rarer part of a mixture is a model of noise, such as the floor that `fit` writes.
_LEAST_MODE_DISTANCE = 0.5  # Parts whose medians are fewer of H0's standard deviations apart are one fault.
_NOTABLE_MISSES = 2  # times the certified beta


def _fault_modes(read: ReadSensor) -> dict[int, Distribution]:
    """The parts of h1's mixture that look like faults of their own, by index. Empty unless there are several."""
    spans = spans_in(read.sensor.h1)
    mixture = spans[0].typical
    if len(spans) > 1 or not isinstance(mixture, Mixture):
        return {}
    healthy = read.sensor.h0.extremes[0]
    if isinstance(healthy, Mixture) and healthy.weights == mixture.weights:
        return {}  # It is the shape of the sensor's noise.
    modes = {
        index: part
        for index, (weight, part) in enumerate(zip(mixture.weights, mixture.parts, strict=True))
        if weight >= _LEAST_MODE_WEIGHT and part != healthy  # With h0 as a part, a fault shows now and then.
    }
    if len(modes) < 2:
        return {}
    medians = [part.quantiles([0.5])[0] for part in modes.values()]
    return modes if np.ptp(medians) > _LEAST_MODE_DISTANCE * read.shape.sds[0] * read.sensor.adc.scale else {}


def _mixture_of_faults(read: ReadSensor, numeric: NumericProblem, beta: float) -> Iterator[Caution]:
    modes = _fault_modes(read)
    if not modes:
        return
    response = Response.of(read.table, numeric.hardest)
    outcomes = {index: response.outcome(1, read.number, part) for index, part in modes.items()}
    missed, index = max(((1 - each.alarm, index) for index, each in outcomes.items() if each), default=(0, 0))
    if missed > _NOTABLE_MISSES * beta:
        yield Caution(
            "mixture_of_faults",
            "h1's mixture draws its part anew for each reading. A fault that stays at parts.{part} is missed in "
            "{missed} of tests. For one fault or another, write h1 as a list: h1 = [{{ ... }}, {{ ... }}]. "
            "Faults that show on different sensors need a table each",
            part=index,
            missed=percent(missed),
        )


def _window(read: ReadSensor) -> Iterator[Caution]:
    """Beta covers the faults that give no readings only if there is a horizon."""
    if read.sensor.valid and read.has_direction:
        yield from window_that_discards(read, f"; or, with a horizon, {key_for_larger_faults(read)}")
    if read.table.horizon is None and can_fall_silent(read.sensor, 1):
        yield from discarding(read, "on the largest faults in h1 a test never ends", "; or give a horizon")


def traps_of_a_test(table: Table, numeric: NumericProblem, beta: float) -> Iterator[Caution]:
    mixture = partial(_mixture_of_faults, numeric=numeric, beta=beta)
    return trap_warnings(table, numeric, [evidence_that_turns, mixture, _window])
