"""An upper bound on a table's error rates, when each reading may come from any member of its sensor's set.

The member may be picked anew for each reading, in the light of all before. So the bound is a backward pass:
a state's value is its chance of ending in the wrong decision, under the envelope that makes that greatest.

An envelope's moves are only at least as large as a member's. That makes it at least as harmful if a larger
move is never worth less. So each value is first raised to the greatest of those below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqfuse_runtime.table import Table

from ..arrays import Floats, Ints, runs_of
from ..model.actions import WRONG_DECISION, is_read
from ..problem.sensor import Sensor
from .envelopes import STALL, Envelopes, envelopes_of
from .fixed_point import upper_fixed_point

# With at most this many moves, a value is raised only to those that the same reading could have led to instead.
# That loses nothing on a table whose actions jump about, as they may for few codes.
FEW_MOVES = 32

_MOST_SINGLE_CONVOLUTIONS = 3  # For more envelopes, a matrix product is faster,
_BLOCK = 128  # on this many cells at a time, which fit in a cache.
_COSTLY_PRODUCT = 4e6  # cells times moves; a step then takes several milliseconds

_MOSTLY_STAYS = 0.9
_LONGEST_TEST = 2**32  # samples; the kernel counts no further

_SLACK = 1e-5  # the share of an error rate that may be given away to end an iteration
_STEPS_BETWEEN_CHECKS = 16


def _once_it_moves(envelopes: Envelopes) -> Envelopes:
    """In a row that lasts for ever, a sample that leaves the LLR where it is changes nothing.

    A member may never move it at all. So each sample ends the test, with no error, with the chance `STALL`.
    Over the longest test that loses a known share of the errors, which is added back at the end.
    """
    masses = envelopes.masses * (envelopes.moves != 0)
    return replace(envelopes, masses=masses / (masses.sum(axis=1, keepdims=True) + STALL))


def _chance_of_staying(envelopes: Envelopes) -> float:
    return float(envelopes.masses[:, envelopes.moves == 0].max())


@dataclass(frozen=True)
class BackwardStep:
    """One sample backwards. Cells are LLRs in the order of their harm."""

    envelopes: dict[int, Envelopes]  # by sensor
    cells: int
    wrong: int  # the decision
    raises_all: bool  # whether values are raised over the whole grid

    @cached_property
    def _kernels(self) -> dict[int, tuple[int, Floats]]:
        """For each sensor with many moves: its least, and (envelope, move from that on), within the grid's width."""
        kernels = {}
        for sensor, each in self.envelopes.items():
            moves = np.clip(each.moves, -self.cells, self.cells)
            kernels[sensor] = (
                int(moves[0]),
                np.array([np.bincount(moves - moves[0], row) for row in each.masses], float),
            )
        return kernels

    @property
    def is_costly(self) -> bool:
        many = (kernels for _, kernels in self._kernels.values() if len(kernels) > _MOST_SINGLE_CONVOLUTIONS)
        return any(self.cells * kernels.shape[1] > _COSTLY_PRODUCT for kernels in many)

    def _after_reading(self, sensor: int, padded: Floats, start: int, end: int) -> Floats:
        """For the cells from `start` to before `end`. `padded` is the values, with a grid's width more at each end."""
        envelopes = self.envelopes[sensor]
        if len(envelopes.moves) <= FEW_MOVES:
            later = padded[np.arange(start, end)[:, None] + self.cells + envelopes.moves.clip(-self.cells, self.cells)]
            if not envelopes.are_members:
                later = np.maximum.accumulate(later, axis=1)
            return np.asarray((later @ envelopes.masses.T).max(axis=1))
        least, kernels = self._kernels[sensor]
        reached = padded[self.cells + start + least : self.cells + end + least + kernels.shape[1] - 1]
        if len(kernels) <= _MOST_SINGLE_CONVOLUTIONS:
            return np.asarray(np.max([np.correlate(reached, kernel) for kernel in kernels], axis=0))
        windows = sliding_window_view(reached, kernels.shape[1])
        blocks = (windows[first : first + _BLOCK].copy() for first in range(0, len(windows), _BLOCK))
        return np.concatenate([(block @ kernels.T).max(axis=1) for block in blocks])

    def raised(self, values: Floats) -> Floats:
        return np.maximum.accumulate(values) if self.raises_all else values

    def after_readings(self, actions: Ints, later: Floats) -> Floats:
        """The most that the values `later`, which have been raised, are on average after each cell's reading."""
        padded = np.r_[np.full(self.cells, later[0]), later, np.full(self.cells, later[-1])]
        values = np.zeros(self.cells)
        for start, end in runs_of(actions):
            if is_read(int(actions[start])):
                values[start:end] = self._after_reading(int(actions[start]), padded, start, end)
        return values

    def back(self, actions: Ints, later: Floats) -> Floats:
        """The values one sample before `later`, which have been raised, where the cells have these actions."""
        return self.raised(np.minimum((actions == self.wrong) + self.after_readings(actions, later), 1))

    def through_row(self, actions: Ints, values: Floats, samples: int) -> Floats:
        """If one step raises no value by more than some factor, neither does any later one."""
        for left in range(samples - 1, -1, -1):
            later = values
            values = self.back(actions, later)
            if left and left % _STEPS_BETWEEN_CHECKS == 0 and (np.abs(values - later) <= _SLACK / left * later).all():
                return np.asarray(np.minimum(values * (1 + 2 * _SLACK), 1))
        return values

    def for_ever(self, actions: Ints, guess: Floats, samples: float) -> Floats:
        """For a last row that reads, in which a test takes about this many samples."""
        envelopes = {
            sensor: _once_it_moves(each) if self.raises_all or each.are_members else each
            for sensor, each in self.envelopes.items()
        }
        step = replace(self, envelopes=envelopes)
        values = upper_fixed_point(
            lambda later: step.back(actions, later), self.raised, guess, _SLACK / samples, step.is_costly
        )
        stalls = any(_chance_of_staying(each) > _MOSTLY_STAYS for each in self.envelopes.values())
        return np.minimum(values / (1 - STALL) ** _LONGEST_TEST, 1) if stalls else values


def backward_step(table: Table, sensors: Sequence[Sensor], hypothesis: int) -> tuple[BackwardStep, Ints]:
    """One sample backwards on this table, and the LLR of each of its cells."""
    envelopes = {
        number: envelopes_of(sensor, hypothesis, sensor_map, table.unit)
        for number, (sensor, sensor_map) in enumerate(zip(sensors, table.maps, strict=True))
        if sensor_map is not None
    }
    raises_all = any(
        len(each.moves) > FEW_MOVES or _chance_of_staying(each) > _MOSTLY_STAYS
        for each in envelopes.values()
        if not each.are_members
    )
    llrs = np.arange(table.span[0], table.span[1] + 1)[:: -1 if hypothesis else 1]
    return BackwardStep(envelopes, len(llrs), WRONG_DECISION[hypothesis], raises_all), llrs


def worst_error(table: Table, sensors: Sequence[Sensor], hypothesis: int, samples: float) -> float:
    """Alpha under H0, or beta under H1. A test that never ends is no error. Tests take about `samples` samples."""
    step, llrs = backward_step(table, sensors, hypothesis)
    actions = table.rows[-1].actions_at(llrs)
    if is_read(actions).any():
        walds_bound = np.exp(-np.minimum(np.arange(len(llrs))[::-1] / table.unit, 600))
        values = step.for_ever(actions, walds_bound, max(samples, 1))
    else:
        values = step.raised((actions == step.wrong).astype(float))
    for row, following in zip(table.rows[-2::-1], table.rows[:0:-1], strict=True):
        values = step.through_row(row.actions_at(llrs), values, following.start - row.start)
    return float(values[llrs == 0][0])
