"""One sensor's readings along a route: its level, its noise and its drift, and what the fault does to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from ....arrays import Floats
from .runs import Route

_DELAYS_AROUND_AN_ONSET = 2
_BLOCK_LENGTHS = 8
_SPIKE = 4  # sd from the median
_BESIDE_A_SPIKE = 7  # of so many readings
_ONE_SD_OF_A_DIFFERENCE = 0.6827  # the share of normal differences whose size is under their sd
_LEAST_DIFFERENCES = 10


def _present(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _mean(values: Floats) -> float:
    return float(present.mean()) if len(present := _present(values)) else math.nan


@dataclass(frozen=True)
class Signal:
    """Lengths are in rows."""

    route: Route
    column: int
    delay: int  # that the limit allows

    def _values(self, place: int) -> Floats:
        return np.asarray(self.route.legs[place].timed.stretch.values[self.column])

    @cached_property
    def _quiet_stretches(self) -> list[Floats]:
        return [self._values(place) for place, leg in enumerate(self.route.legs) if leg.is_quiet and leg.is_judged]

    @cached_property
    def quiet(self) -> Floats:
        return _present(np.concatenate([*self._quiet_stretches, []]))

    @cached_property
    def level(self) -> float:
        return float(np.median(self.quiet)) if len(self.quiet) else 0.0

    @cached_property
    def _onsets(self) -> list[tuple[float, Floats]]:
        """For each, the level before it and the readings after. Those that follow quiet rows do, if there are any."""
        faults = [(place, leg) for place, leg in enumerate(self.route.legs) if not leg.is_quiet]
        rows = _DELAYS_AROUND_AN_ONSET * self.delay
        found = [
            (self.level if leg.at_start else _mean(self._values(place - 1)[-rows:]), _present(self._values(place)))
            for place, leg in [each for each in faults if not each[1].at_start] or faults
        ]
        return [(before, after) for before, after in found if math.isfinite(before) and len(after)]

    @cached_property
    def change(self) -> float:
        """By how much a fault usually moves the readings, within a delay or two."""
        rows = _DELAYS_AROUND_AN_ONSET * self.delay
        return float(np.median([after[:rows].mean() - before for before, after in self._onsets] or [0]))

    @property
    def side(self) -> int:
        return -1 if self.change < 0 else 1

    @property
    def faulty(self) -> Floats:
        return np.concatenate([*(after for _, after in self._onsets), []])

    @property
    def furthest(self) -> float:
        """Few faults go further than this from the level, so no higher threshold is worth a try."""
        side = self.side
        each = [(side * after).max() - min(side * before, side * self.level) for before, after in self._onsets]
        return float(np.quantile(each or [0], 0.7))

    @cached_property
    def _without_spikes(self) -> list[Floats]:
        """The quiet stretches, each reading held near those beside it. A rule caps a spike, and a mean would not."""
        most = _SPIKE * self.noise()
        held = []
        for values in filter(len, map(_present, self._quiet_stretches)):
            usual = median_filter(values, _BESIDE_A_SPIKE, mode="mirror")
            held.append(values.clip(usual - most, usual + most))
        return held

    def _differences(self, length: int, stride: int, gap: int) -> Floats:
        """Between the means of two blocks of quiet readings, each of `length` that are `stride` apart."""
        found = [np.zeros(0)]
        apart = length + math.ceil(gap / stride)
        for values in self._quiet_stretches if length == 1 else self._without_spikes:
            sums = np.cumsum(np.r_[0, _present(values[::stride]) - self.level])
            means = (sums[length:] - sums[:-length]) / length
            found.append(means[apart:] - means[:-apart])
        return np.concatenate(found)

    def noise(self, length: int = 1, stride: int = 1, gap: int = 0) -> float:
        """The sd of the mean of a block, by how it differs from one `gap` later. Rare events have no say in it."""
        sizes = np.abs(self._differences(length, stride, gap))
        return (
            float(np.quantile(sizes, _ONE_SD_OF_A_DIFFERENCE)) / math.sqrt(2) if len(sizes) >= _LEAST_DIFFERENCES else 0
        )

    def block_noises(self, stride: int) -> tuple[Floats, Floats]:
        """Some lengths of a burst, and the noise of each one's mean."""
        lengths = np.unique(np.geomspace(1, max(2 * self.delay / stride, 1), _BLOCK_LENGTHS).round())
        return lengths, np.array([self.noise(int(length), stride, gap=self.delay // 2) for length in lengths])

    def _movement(self, rows: int) -> float:
        """About how far the level moves in so many rows, beyond what the noise explains."""
        length = max(rows // 4, 1)
        moved = self.noise(length, gap=rows - length) ** 2 - self.noise() ** 2 / length
        return math.sqrt(2 * max(moved, 0))

    def drift(self, memory: int) -> float:
        """In a row, over about so many. A slow one shows only over longer."""
        return max(self._movement(times * memory) / (times * memory) for times in (1, 4, 16))
