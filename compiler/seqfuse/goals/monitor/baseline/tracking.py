"""Bounds the error of the node's level while nothing is wrong, from power-up and for any drift.

A cycle is a first reading, any burst, and a rest. The next error rises with this one and with the drift. So a level
that rises as fast as it may gives errors that are at least as high as under any other drift, however that is steered,
and one that falls gives the lowest. Each is a chain in one dimension, whose every rounding is to its own side.

A chain's `way` is 1 for the high errors and -1 for the low. Its grid has the errors times that, so that harm rises.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from seqfuse_runtime.table import FAR_RUN, WHOLE_GAIN

from ....arrays import Floats, Ints
from ....model.baselines import Bins
from .bursts import Bursts, bursts_of, offset_count, rounded_to
from .follower import Follower

_CELLS = 1900  # for the table's own gain
_CELLS_WHILE_LEARNING = 25  # over the gain
_FEWEST_CELLS, _MOST_CELLS = 200, 900
_BINS = 1300  # of the noise
_BINS_WHILE_LEARNING = 300
_LOWEST = 2.7  # A grid begins so many sd under the mean error.
_FINEST = 2  # Its cells are narrowest so many over that, on the way to most false alarms and misses,
_CORE = 3  # and widen beyond about so many from there.
_SETTLING = 2  # memories, over which the errors of the first cycles are compared with the settled ones


def survival(mass: Floats) -> Floats:
    """The chance of each cell or a higher one, along the last axis."""
    return np.cumsum(mass[..., ::-1], axis=-1)[..., ::-1]


def masses(tails: Floats) -> Floats:
    return np.asarray(-np.diff(tails, append=0))


def some_lengths(lengths: Ints, per_octave: float) -> Ints:
    """The places of 0, of the last, and of about so many in each octave."""
    octaves = np.ceil(per_octave * np.log2(lengths + 0.25))
    return np.flatnonzero(np.diff(octaves, append=np.inf) > 0)


@dataclass(frozen=True)
class Errors:
    """Each cell's mass lies at or under its value. The last cell has all that is beyond the one before it."""

    grid: Floats
    mass: Floats

    def on(self, grid: Floats) -> Floats:
        return np.bincount(rounded_to(grid, np.r_[self.grid[:-1], np.inf], 1), self.mass, len(grid)).astype(float)


@dataclass(frozen=True)
class Tracking:
    follower: Follower

    @cached_property
    def _bins(self) -> Bins:
        return self.follower.bins(self.follower.sensor.quiet, _BINS)

    @cached_property
    def _bins_while_learning(self) -> Bins:
        return self.follower.bins(self.follower.sensor.quiet, _BINS_WHILE_LEARNING)

    def _grid(self, gain: float, is_watching: bool) -> Floats:
        follower = self.follower
        spread = follower.spread_at(gain)
        lag = follower.pace * (follower.rest if is_watching else follower.wait) / gain
        cells = (
            _CELLS
            if is_watching and gain == follower.gain
            else np.clip(_CELLS_WHILE_LEARNING / gain, _FEWEST_CELLS, _MOST_CELLS)
        )
        # An error past this brings an alarm, or hides a fault. While it learns, that may yet be mended.
        top = max(follower.threshold, follower.sensor.shift - follower.threshold) + follower.sensor.quiet.spread / 2
        top = top if is_watching else top + 4 * follower.reach
        middle = min(lag + _FINEST * spread, top - spread)
        first, last = np.arcsinh(np.array([-(_LOWEST + _FINEST) * spread, top - middle]) / (_CORE * spread))
        return np.asarray(middle + _CORE * spread * np.sinh(np.linspace(first, last, int(cells))))

    @cached_property
    def bursts(self) -> Bursts:
        """Those of the highest readings."""
        grid = self._grid(self.follower.gain, is_watching=True)
        # Under the mean error, bursts are few and short, so a few offsets do for those.
        shares = np.linspace(0, 1, offset_count(self.follower)) ** 0.5
        places = np.unique((shares * (len(grid) - 1)).round().astype(int))
        return bursts_of(self.follower, self.follower.sensor.quiet, grid[places], way=1, per_octave=2)

    def _burst_starts(self, errors: Floats) -> tuple[Ints, Ints]:
        """For errors of at most these, the offset of `bursts`; and for each bin too, the cell."""
        errors = np.maximum(errors, self.follower.held_errors[0])
        cells = self.follower.first_cells(errors[:, None] + self._bins.high)
        return rounded_to(self.bursts.offsets, errors, 1), cells

    def extra_readings(self, errors: Floats) -> Floats:
        """The most that a cycle has on average beside its first, at errors of at most these."""
        offsets, cells = self._burst_starts(errors)
        by_cell = np.tensordot(np.diff(self.bursts.lengths), self.bursts.unrested[:-1], axes=1)
        by_cell[:, -1] = 0  # The first reading has raised the alarm.
        return np.asarray(by_cell[offsets[:, None], cells] @ self._bins.mass + self.follower.sensor.quiet.retries)

    def _moves(self, grid: Floats, gain: float, is_watching: bool, way: int) -> Floats:
        """(cell, cell). For the high errors, the last cell is a false alarm, and so is a burst that does not end."""
        follower, count = self.follower, len(grid)
        bins = self._bins if is_watching else self._bins_while_learning
        periods = (follower.rest if is_watching else follower.wait) + follower.wait * follower.sensor.quiet.retries
        pulled = grid[:, None] - follower.pull(grid[:, None] + (bins.low if way > 0 else -bins.high), gain)
        reached = pulled + follower.tick + follower.pace * periods
        rows = np.broadcast_to(count * np.arange(count)[:, None], reached.shape)
        mass = np.tile(bins.mass, (count, 1))
        moves = np.zeros(count * count)
        if is_watching and (way > 0 or follower.pace):
            offsets, cells = self._burst_starts(grid if way > 0 else -np.r_[grid[0], grid[:-1]])
            in_burst = cells != len(follower.llrs)
            starts = (offsets[:, None] * self.bursts.unrested.shape[2] + cells)[in_burst]
            own_rows, own_reached, own_mass = rows[in_burst], reached[in_burst], mass[in_burst]
            mass[in_burst] = 0
            left = np.ones(len(starts))
            places = some_lengths(self.bursts.lengths, per_octave=0.6)[1:] if follower.pace else [-1]
            for place in places:
                still_left = self.bursts.unrested[place].ravel()[starts] * (way > 0 or place != places[-1])
                drift = follower.pace * follower.wait * self.bursts.lengths[place]
                ends = own_rows + rounded_to(grid, own_reached + drift, 1)
                moves += np.bincount(ends, own_mass * (left - still_left).clip(0), len(moves))
                left = still_left
            moves += np.bincount(own_rows + count - 1, own_mass * left, len(moves))
        moves += np.bincount((rows + rounded_to(grid, reached, 1)).ravel(), mass.ravel(), len(moves))
        tails = np.maximum.accumulate(survival(moves.reshape(count, count)), axis=0)
        if way > 0:
            tails[-1] = 1
        return masses(tails)

    @cached_property
    def _stages(self) -> list[tuple[float, bool, int]]:
        """From the second reading until nothing changes: the gain, whether it is watching, and for how many."""
        words = self.follower.words
        settled = max(words.learning + 1, 1 << math.ceil(math.log2(WHOLE_GAIN / words.gain)), 2)
        each = [(words.gain_at(number), number > words.learning) for number in range(2, settled)]
        return [(gain, is_watching, len(list(run))) for (gain, is_watching), run in groupby(each)]

    @property
    def learning_periods(self) -> float:
        """From a start, about how long it takes for the gain to be the table's own, and the monitor to be watching."""
        follower = self.follower
        retrying = follower.wait * follower.sensor.quiet.retries
        cycle = follower.rest + follower.wait * self.quiet_bounds[1]
        spells = [count * (cycle if watches else follower.wait + retrying) for _, watches, count in self._stages]
        return 2 * (follower.wait + retrying) + sum(spells)

    def _while_learning(self, way: int) -> Iterator[tuple[Errors, bool]]:
        """The errors before each reading from the second on, and whether the one before was watching."""
        follower, bins = self.follower, self._bins
        # After a first reading that is further off than this, the node begins again at once.
        first = np.clip(-bins.low if way > 0 else bins.high, None, 3 * follower.reach)
        errors = Errors(
            np.r_[first + follower.pace * follower.wait * (1 + follower.sensor.quiet.retries), 0], np.r_[bins.mass, 0]
        )
        yield errors, False
        for gain, is_watching, count in self._stages:
            grid = self._grid(gain, is_watching)
            moves = self._moves(grid, gain, is_watching, way)
            errors = Errors(grid, errors.on(grid))
            for _ in range(count):
                errors = Errors(grid, errors.mass @ moves)
                yield errors, is_watching

    @cached_property
    def quiet_bounds(self) -> tuple[float, float]:
        """The least mean number of cycles from a start to a false alarm, and the most `extra_readings` in one."""
        grid = self._grid(self.follower.gain, is_watching=True)
        history = list(self._while_learning(way=1))
        start = history[-1][0].on(grid)[:-1]
        moves = self._moves(grid, self.follower.gain, is_watching=True, way=1)[:-1]
        # The system is all but singular. That leaves the shape of its solution right, and the alarms give its size.
        visits = np.abs(np.linalg.solve((1 + 1e-15) * np.eye(len(start)) - moves[:, :-1].T, start + 1e-300))
        shares = visits / visits.sum()
        cycles = start.sum() / max(shares @ moves[:, -1], 1e-60)
        early_cycles = sum(errors.mass[:-1].sum() for errors, was_watching in history if was_watching)
        return float(cycles + early_cycles), float(shares @ self.extra_readings(grid[:-1]))

    @property
    def chance_of_far_run(self) -> float:
        """In a cycle: the node then learns its level anew."""
        below, above = self.follower.sensor.quiet.honest_tails(np.array([-1, 1]) * self.follower.reach)
        return float(min(below[0] + above[1] + self.follower.sensor.quiet.outliers, 1) ** FAR_RUN)

    @cached_property
    def low_errors(self) -> Errors:
        """At any first reading after the learning, the error with its sign turned is no higher than these."""
        grid = self._grid(self.follower.gain, is_watching=True)
        moves = self._moves(grid, self.follower.gain, is_watching=True, way=-1)
        *_, (errors, _) = self._while_learning(way=-1)
        mass = errors.on(grid)
        visits = np.abs(np.linalg.solve((1 + 1e-12) * np.eye(len(grid)) - moves.T, mass))
        highest = survival(visits / visits.sum())
        for _ in range(math.ceil(_SETTLING / self.follower.gain)):
            highest = np.maximum(highest, survival(mass))
            mass = mass @ moves
        return Errors(grid, masses(highest.clip(0, 1)))
