"""Bounds the delay of a monitor with a baseline, and the share of faults that it learns as the new level.

From the onset, the level drifts away from the fault as fast as it may, and each cycle with no alarm moves the node's
level towards the fault. The chance of no alarm yet is followed for t = 0, 1, 2... ticks, from each *offset*: how far
the faulty readings centre from the node's level. Well under the threshold, it has been learnt, and is missed.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Floats
from ....problem.monitor import MISSED_AFTER
from .bursts import Bursts, bursts_of, offset_count, rounded_to
from .follower import Follower
from .tracking import Tracking, some_lengths

_TICKS_IN_THE_LIMIT = 200
_CELLS_OVER_THE_GAIN = 40
_CELLS = (500, 1200)
_BINS = 800
_LENGTHS_AN_OCTAVE = 8  # The time that a burst takes is rounded up by at most an eighth.
_SETTLED = 1e-3  # Once the chances fall by under this share in a whole cycle, they are taken to stay.
_BISECTIONS = 50


@dataclass(frozen=True)
class Delays:
    """Times are in periods."""

    tracking: Tracking
    limit: float  # on the delay
    blind_share: float  # of the time, in which the node is learning its level anew

    @property
    def _follower(self) -> Follower:
        return self.tracking.follower

    @cached_property
    def _tick(self) -> int:
        return math.ceil(self.limit / _TICKS_IN_THE_LIMIT)

    @cached_property
    def _last_tick(self) -> int:
        return math.floor(MISSED_AFTER * self.limit / self._tick)

    def _ticks(self, periods: float) -> int:
        return math.ceil(periods / self._tick)

    @cached_property
    def _offsets(self) -> Floats:
        follower = self._follower
        cells = int(np.clip(_CELLS_OVER_THE_GAIN / follower.gain, *_CELLS))
        lowest = max(follower.threshold - follower.sensor.faulty.spread / 2, 0)
        return np.linspace(lowest, max(follower.sensor.shift, lowest) + follower.spread_at(follower.gain), cells)

    @cached_property
    def _measured(self) -> Floats:
        """The offsets as the evidence has them: the level may be held at its `min`, though the node's is lower."""
        return np.minimum(self._offsets, self._follower.sensor.shift + self._follower.held_errors[1])

    @cached_property
    def _bursts(self) -> Bursts:
        # Far over the threshold, nearly every burst raises the alarm, so a few offsets do for those.
        shares = np.linspace(0, 1, offset_count(self._follower) // 2) ** 1.5
        offsets = self._offsets[np.unique((shares * (len(self._offsets) - 1)).round().astype(int))]
        return bursts_of(self._follower, self._follower.sensor.faulty, offsets, way=-1, per_octave=_LENGTHS_AN_OCTAVE)

    def _unalarmed_at(self, ticks: Floats, by_length: Floats, first: int) -> Floats:
        """(tick, offset), from `by_length` with the shape (length, offset). The burst begins `first` periods in."""
        times = first + self._follower.wait * self._bursts.lengths
        return np.vstack([np.ones(by_length.shape[1]), by_length])[np.searchsorted(times, ticks * self._tick, "right")]

    @cached_property
    def _survival(self) -> Floats:
        """(tick, offset): the chance of no alarm within so many ticks of a first reading that is due."""
        from scipy.sparse import csr_array, hstack

        follower, bursts, offsets = self._follower, self._bursts, self._offsets
        noise, count = follower.sensor.faulty, len(offsets)
        bins = follower.bins(noise, _BINS)
        rows = rounded_to(bursts.offsets, self._measured, -1)
        cells = follower.first_cells(self._measured[:, None] + bins.low)
        cell_count = bursts.unalarmed.shape[2]
        first = np.array([np.bincount(each, bins.mass, cell_count) for each in cells])
        # Of a burst that is not seen to rest, only the alarm is counted on.
        pending = np.einsum("loc,oc->lo", bursts.unalarmed[:, rows], first)
        pending -= np.einsum("oc,oc->o", 1 - bursts.unrested[-1, rows], first)

        reached = offsets[:, None] - follower.pull(offsets[:, None] + bins.high, follower.gain) - follower.tick
        retrying = follower.wait * noise.retries
        parts, durations = [], []
        left = np.ones(cells.shape)
        for place in some_lengths(bursts.lengths, per_octave=2):
            still_left = bursts.unrested[place][rows[:, None], cells]
            periods = follower.rest + follower.wait * int(bursts.lengths[place])
            ends = rounded_to(offsets, reached - follower.pace * (periods + retrying), -1)
            ends += count * np.arange(count)[:, None]
            moves = np.bincount(ends.ravel(), ((left - still_left).clip(0) * bins.mass).ravel(), count * count)
            parts.append(csr_array(moves.reshape(count, count)))
            durations.append(self._ticks(periods))
            left = still_left
        after_cycles = hstack(parts, format="csr")

        ticks = np.arange(self._last_tick + 1.0)
        survival = self._unalarmed_at(ticks, pending.clip(0), first=0)
        history = np.vstack([survival, np.ones(count)])  # The last row stands for all times before the first.
        longest, back = max(durations), np.array(durations)
        for now in range(len(ticks)):
            came_back = survival[now] + after_cycles @ history[np.maximum(now - back, -1)].ravel()
            chances = (1 - noise.lost) * came_back + noise.lost * history[max(now - self._ticks(follower.wait), -1)]
            chances[0] = 1
            history[now] = np.maximum.accumulate(chances[::-1])[::-1].clip(0, 1)
            if now > longest and (history[now] >= (1 - _SETTLED) * history[now - longest]).all():
                history[now:-1] = history[now]
                break
        return history[:-1]

    @cached_property
    def _onsets(self) -> Floats:
        """The share of onsets at each offset."""
        errors = self.tracking.low_errors
        offsets = self._follower.sensor.shift - np.r_[errors.grid[:-1], np.inf]
        return np.bincount(rounded_to(self._offsets, offsets, -1), errors.mass, len(self._offsets)).astype(float)

    @cached_property
    def _after_a_rest(self) -> Floats:
        """For each tick, the chance of no alarm yet, after an onset at an even moment of a rest."""
        rest = self._follower.rest
        edges = np.minimum(self._tick * np.arange(self._ticks(rest) + 1), rest)
        left_of_the_rest = np.r_[0, np.diff(edges) / rest]
        survival = np.r_[np.ones(len(edges) - 1), self._survival @ self._onsets]
        return np.convolve(survival, left_of_the_rest, "valid")

    @cached_property
    def _within_a_burst(self) -> Floats:
        """(tick, offset): the same for an onset within a burst, at its lowest sum and after its highest reading."""
        follower, bursts, offsets = self._follower, self._bursts, self._offsets
        rows = rounded_to(bursts.offsets, self._measured, -1)
        rested = 1 - bursts.unrested[:, rows, 0]
        ticks = np.arange(self._last_tick + 1)
        survival = self._unalarmed_at(ticks.astype(float), (bursts.unalarmed[:, rows, 0] - rested[-1]).clip(0), first=0)
        later = np.vstack([self._survival, np.ones(len(offsets))])
        places = some_lengths(bursts.lengths, per_octave=1)
        for place, chance in zip(places[1:], np.diff(rested[places], axis=0), strict=True):
            periods = follower.rest + follower.wait * int(bursts.lengths[place])
            ends = rounded_to(offsets, offsets - follower.gain * follower.reach - follower.pace * periods, -1)
            survival += chance * later[:, ends][np.maximum(ticks - self._ticks(periods), -1)]
        survival[:, 0] = 1
        return np.asarray(survival.clip(0, 1))

    @cached_property
    def _burst_periods(self) -> Floats:
        """For each offset, the most that a quiet cycle spends in its burst on average."""
        errors = np.r_[self._offsets[1:], self._offsets[-1]] - self._follower.sensor.shift
        return self._follower.wait * self.tracking.extra_readings(errors)

    def _over_onsets(self, after_a_rest: float, within_a_burst: Floats, while_blind: float) -> float:
        """A bound on the mean of some value over all onsets. Bursts count only where they are worse than that."""
        low, high = after_a_rest, max(after_a_rest, float(within_a_burst.max()))
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high) if low else high / 2
            excess = np.maximum.accumulate((self._burst_periods * (within_a_burst - middle).clip(0))[::-1])[::-1]
            is_enough = self._follower.rest * (middle - after_a_rest) >= self._onsets @ excess
            low, high = (low, middle) if is_enough else (middle, high)
        return high + self.blind_share * max(while_blind - high, 0)

    def late_share(self, tick: int) -> float:
        return self._over_onsets(float(self._after_a_rest[tick]), self._within_a_burst[tick], while_blind=1)

    @property
    def miss(self) -> float:
        return self.late_share(self._last_tick)

    def _mean_of(self, survival: Floats) -> Floats:
        """A missed onset counts as the time after which it is missed."""
        left_over = MISSED_AFTER * self.limit - self._tick * self._last_tick
        return np.asarray(self._tick * survival[:-1].sum(axis=0) + left_over * survival[-1])

    @property
    def mean(self) -> float:
        after_a_rest = float(self._mean_of(self._after_a_rest))
        return self._over_onsets(after_a_rest, self._mean_of(self._within_a_burst), MISSED_AFTER * self.limit)

    @property
    def at_worst_moment(self) -> float:
        after_a_whole_rest = self._follower.rest + self._mean_of(self._survival) @ self._onsets
        return max(float(after_a_whole_rest), float(self._mean_of(self._within_a_burst) @ self._onsets), self.mean)

    def percentile(self, late_share: float) -> float:
        """Infinite if more than that share are missed."""
        tick = bisect_left(range(self._last_tick + 1), True, key=lambda tick: self.late_share(tick) <= late_share)
        return tick * self._tick if tick <= self._last_tick else math.inf
