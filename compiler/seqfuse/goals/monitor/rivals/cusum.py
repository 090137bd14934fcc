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

from seqfuse_runtime.table import SensorMap, Table

from ....numerics.maps import fit_map
from ....numerics.stationary import EndlessError
from ....numerics.tuning import SEGMENT_PRICE
from .. import tuning
from ..margins import Drafted
from ..vector import time_between
from .simple import Rival, SensorLimits

_CELLS = 400  # from 0 to the highest threshold that should be needed. An evaluation's time grows as their cube.
_MOST_CELLS = 600  # Rounding the evidence can call for a higher threshold than that.
_SCALES = np.linspace(1, 0.7, 31)  # Of these shares of the finest scale, the one that rounds least is taken.


class _RunLengths(NamedTuple):
    """A threshold's figures in readings. They give its figures at any wait."""

    between_alarms: float
    after_first: float  # from the first reading after an onset to the alarm


@dataclass(frozen=True)
class Cusum(Rival):
    _known: dict[int, _RunLengths] = field(default_factory=dict)  # by threshold

    @cached_property
    def _unit(self) -> int:
        """Cells to a nat. By Wald's approximation, a threshold h gives (exp(h) - h - 1) / divergence readings."""
        readings, limits = self.monitor.readings[self.sensor], self.in_periods(self.monitor.limits)
        nats = limits.between_alarms / _least_wait(limits) * min(float(readings.divergence[0]), 1)
        highest = math.log1p(nats + math.sqrt(2 * nats)) + readings.spread
        evidence = np.clip(np.nan_to_num(readings.llr), -highest, highest)
        units = np.ceil(_SCALES * _CELLS / highest)
        errors = [readings.mass.sum(axis=0) @ (np.round(unit * evidence) / unit - evidence) ** 2 for unit in units]
        return int(units[np.argmin(errors)])

    @cached_property
    def _map(self) -> SensorMap:
        monitor, price = self.monitor, SEGMENT_PRICE * tuning.MONITOR_WORD_PRICE
        decisive = _MOST_CELLS / self._unit
        return fit_map(monitor.hardest[self.sensor], monitor.readings[self.sensor], self._unit, decisive, price)

    def _table(self, threshold: int, wait: int) -> Table:
        return self.counting_table(self._map, self._unit, threshold, wait, wait)

    def _run_lengths(self, threshold: int) -> _RunLengths:
        if threshold not in self._known:
            figures = self.chain(self._table(threshold, 1)).figures
            false_alarms, mean_delay = figures.false_alarms_a_day, figures.mean_delay
            period = self.monitor.period
            self._known[threshold] = _RunLengths(time_between(false_alarms) / period, mean_delay / period - 1)
        return self._known[threshold]

    def _wait_for_alarms(self, threshold: int, limits: SensorLimits) -> int:
        """The least at which the false alarms are rare enough, and the budgets are kept."""
        return max(math.ceil(limits.between_alarms / self._run_lengths(threshold).between_alarms), _least_wait(limits))

    def _least_threshold(self, wait: int, limits: SensorLimits) -> int:
        """The lowest that this wait allows, or one past the highest if none does."""
        thresholds = range(_MOST_CELLS + 1)
        return bisect_left(thresholds, True, lo=1, key=lambda cells: self._wait_for_alarms(cells, limits) <= wait)

    def _found(self, threshold: int, wait: int) -> Drafted:
        table, period = self._table(threshold, wait), self.monitor.period
        settings = {"wait": wait * period, "threshold": threshold / self._unit, "cells_per_nat": self._unit}
        return Drafted(table, self.chain(table).figures, {**settings})

    def _quickest(self, limits: SensorLimits) -> Drafted | None:
        """With few codes, a threshold just under the one for the least wait can be quicker at a longer wait."""
        needed = self._least_threshold(_least_wait(limits), limits)
        thresholds = [cells for cells in (needed, needed - 1) if 1 <= cells <= _MOST_CELLS]
        waits = {cells: self._wait_for_alarms(cells, limits) for cells in thresholds}
        found = [self._found(cells, wait) for cells, wait in waits.items() if wait <= limits.longest_wait]
        return min(found, key=self.objective, default=None)

    def _cheapest(self, mean_delay: float, limits: SensorLimits) -> Drafted | None:
        """A shorter wait needs a higher threshold, which may need a shorter wait again. That passes over none."""
        wait, least = min(math.floor(2 * mean_delay), limits.longest_wait), _least_wait(limits)
        while wait >= least and (threshold := self._least_threshold(wait, limits)) <= _MOST_CELLS:
            # The mean delay is (wait + 1) / 2 to the first reading, and a wait for each after it.
            longest = min(wait, math.floor((mean_delay - 0.5) / (self._run_lengths(threshold).after_first + 0.5)))
            if longest == wait:
                longest = self.wait_in_time(partial(self._table, threshold), wait, least, limits) or 0
            if longest == wait:
                return self._found(threshold, wait)
            wait = longest
        return None

    def tuned(self, limits: SensorLimits) -> Drafted | None:
        with suppress(EndlessError):  # A sensor's evidence can be too slight to move the sum.
            return self._quickest(limits) if limits.mean_delay is None else self._cheapest(limits.mean_delay, limits)
        return None


def _least_wait(limits: SensorLimits) -> int:
    return max(limits.least_wait, math.ceil(limits.between_readings))
