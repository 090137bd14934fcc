"""A CUSUM at a fixed rate, at its best sensor, wait and threshold.

It adds each reading's log-likelihood ratio to a sum that never falls under 0. The sum is in whole cells, as
firmware would keep it, so its figures are exact. A missing reading adds nothing. Times are in periods.
"""

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....model.readings import Readings
from ....numerics.stationary import EndlessError
from ....numerics.walk import Walk
from ....problem.monitor import LONGEST_WAIT
from ..evaluate import MonitorChain
from ..numeric import MonitorProblem
from ..vector import time_between
from .simple import SensorLimits, SimpleMonitor, counting_chain, limits_for, wait_in_time

_CELLS = 400  # from 0 to the highest threshold that should be needed. An evaluation's time grows as their cube.
_MOST_CELLS = 600  # Rounding the evidence can call for a higher threshold than that.
_SCALES = np.linspace(1, 0.7, 31)  # Of these shares of the finest scale, the one that rounds least is taken.


def _evidence(readings: Readings, reach: float) -> Floats:
    """Each run's LLR, within `reach` either way."""
    return np.asarray(np.clip(np.nan_to_num(readings.llr), -reach, reach))


def cells_per_nat(readings: Readings, most_readings: float) -> float:
    """The scale of the sum, for a CUSUM that must go this many readings between false alarms.

    By Wald's approximation, a threshold h gives (exp(h) - h - 1) / divergence readings.
    """
    nats = most_readings * min(float(readings.divergence[0]), 1)
    highest = math.log1p(nats + math.sqrt(2 * nats)) + readings.spread
    evidence = _evidence(readings, highest * _MOST_CELLS / _CELLS)
    weights = readings.mass.sum(axis=0)
    scales = _SCALES * _CELLS / highest
    errors = [weights @ (np.round(scale * evidence) / scale - evidence) ** 2 for scale in scales]
    return float(scales[np.argmin(errors)])


class _RunLengths(NamedTuple):
    """A threshold's figures in readings. They give its figures at any wait."""

    between_alarms: float
    after_first: float  # from the first reading after an onset to the alarm


@dataclass(frozen=True)
class _Tuner:
    """The CUSUMs on one sensor."""

    monitor: MonitorProblem
    sensor: int
    limits: SensorLimits
    _known: dict[int, _RunLengths] = field(default_factory=dict)  # by threshold

    @cached_property
    def _least_wait(self) -> int:
        return max(self.limits.least_wait, math.ceil(self.limits.between_readings))

    @cached_property
    def _scale(self) -> float:
        return cells_per_nat(self.monitor.readings[self.sensor], self.limits.between_alarms / self._least_wait)

    @cached_property
    def _walks(self) -> list[Walk]:
        readings = self.monitor.readings[self.sensor]
        moves = np.round(self._scale * _evidence(readings, _MOST_CELLS / self._scale)).astype(np.int64)
        return [
            Walk.of(np.r_[moves, 0], np.r_[mass * (1 - silent), silent])
            for mass, silent in zip(readings.mass, readings.silent, strict=True)
        ]

    def _chain(self, threshold: int, wait: int) -> MonitorChain:
        return counting_chain(self._walks, threshold, wait, wait, math.ceil(self._scale), self.monitor.period)

    def _run_lengths(self, threshold: int) -> _RunLengths:
        if threshold not in self._known:
            figures = self._chain(threshold, 1).figures
            false_alarms, mean_delay = figures.false_alarms_a_day, figures.mean_delay
            period = self.monitor.period
            self._known[threshold] = _RunLengths(time_between(false_alarms) / period, mean_delay / period - 1)
        return self._known[threshold]

    def _wait_for_alarms(self, threshold: int) -> int:
        """The least at which the false alarms are rare enough, and the budgets are kept."""
        needed = self.limits.between_alarms / self._run_lengths(threshold).between_alarms
        return max(math.ceil(needed), self._least_wait)

    def _least_threshold(self, wait: int) -> int:
        """The lowest that this wait allows, or one past the highest if none does."""
        return bisect_left(range(_MOST_CELLS + 1), True, lo=1, key=lambda cells: self._wait_for_alarms(cells) <= wait)

    def _found(self, threshold: int, wait: int) -> SimpleMonitor:
        settings: dict[str, float | str] = {
            "wait": wait * self.monitor.period,
            "threshold": threshold / self._scale,
            "cells_per_nat": self._scale,
        }
        return SimpleMonitor(self.sensor, settings, self._chain(threshold, wait))

    def quickest(self) -> SimpleMonitor | None:
        """With few codes, a threshold just under the one for the least wait can be quicker at a longer wait."""
        needed = self._least_threshold(self._least_wait)
        thresholds = [cells for cells in (needed, needed - 1) if 1 <= cells <= _MOST_CELLS]
        waits = {cells: self._wait_for_alarms(cells) for cells in thresholds}
        found = [self._found(cells, wait) for cells, wait in waits.items() if wait <= LONGEST_WAIT]
        return min(found, key=lambda each: each.objective(self.monitor), default=None)

    def cheapest(self, mean_delay: float, in_time: bool) -> SimpleMonitor | None:
        """The longest wait within the mean delay and, if `in_time`, the steered limits.

        A shorter wait needs a higher threshold, which may need a shorter wait again. That passes over none.
        """
        wait = min(math.floor(2 * mean_delay), LONGEST_WAIT)
        while wait >= self._least_wait and (threshold := self._least_threshold(wait)) <= _MOST_CELLS:
            # The mean delay is (wait + 1) / 2 to the first reading, and a wait for each after it.
            longest = min(wait, math.floor((mean_delay - 0.5) / (self._run_lengths(threshold).after_first + 0.5)))
            if in_time and longest == wait:
                longest = wait_in_time(partial(self._chain, threshold), wait, self._least_wait, self.limits) or 0
            if longest == wait:
                return self._found(threshold, wait)
            wait = longest
        return None

    def best(self, in_time: bool) -> SimpleMonitor | None:
        with suppress(EndlessError):  # A sensor's evidence can be too slight to move the sum.
            mean_delay = self.limits.mean_delay
            return self.quickest() if mean_delay is None else self.cheapest(mean_delay, in_time)
        return None


def best_cusum(monitor: MonitorProblem) -> SimpleMonitor | None:
    """None if no CUSUM meets the limits."""
    tuners = [_Tuner(monitor, each, limits_for(monitor, each)) for each in np.flatnonzero(monitor.usable).tolist()]
    # A percentile is slow to find, so a sensor is first tuned without it. That can only flatter the sensor.
    flattered = [(found.objective(monitor), tuner) for tuner in tuners if (found := tuner.best(in_time=False))]
    best = None
    least = math.inf
    for objective, tuner in sorted(flattered, key=lambda pair: pair[0]):
        found = tuner.best(in_time=True) if objective < least else None
        if found and found.objective(monitor) < least:
            best = found
            least = found.objective(monitor)
    return best
