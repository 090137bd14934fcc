"""Bounds a monitor's means when each reading may come from any member of its set, however those means rise and fall.

The false alarms are an average over a long quiet run, and so is the mean delay: the members cannot foresee the onset,
and only steer the monitor towards the waits in which one would take long. Give each cell any value V. If, from every
cell and for every member,

    what the cell's wait adds to the total + the mean of V after its reading - V  <=  g x that wait,

then the Vs cancel over a long run, and the average is at most g. With V = 0, that is the figure of the worst place.
Policy iteration finds the V that gives the least g. In the same way it finds times to the alarm that no member exceeds.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats, Ints
from ...model.actions import DECIDE_H0, is_read
from ...numerics.brackets import SetOfWalks
from ...problem.sensor import Sensor
from .evaluate import MonitorChain

_BOX_TOLERANCE = 1e-4  # the share of a figure that a box may add to that of its members
_SLACK = 1e-6  # the share of a figure that is given away, so that rounding cannot break the inequality
_MOST_ITERATIONS = 12


class _Solved(NamedTuple):
    """What the members bring about by one policy."""

    figure: float
    values: Floats  # of each cell
    visits: Floats  # of each reading cell: how much the mean after its reading counts in the figure
    after_reading: Floats  # for each reading cell, that mean


@dataclass(frozen=True)
class Members:
    """Those of one hypothesis, on the cells of the hardest units' chain."""

    table: Table
    sensors: Sequence[Sensor]
    chain: MonitorChain
    hypothesis: int

    @cached_property
    def _sets(self) -> dict[int, SetOfWalks]:
        return {
            sensor: SetOfWalks(self.sensors[sensor], self.hypothesis, sensor_map, self.table.unit)
            for sensor, sensor_map in enumerate(self.table.maps)
            if sensor_map is not None and sensor in self.chain.actions
        }

    @cached_property
    def _rows(self) -> dict[int, Ints]:
        """For each sensor, where in `chain.reads` it is read."""
        return {sensor: np.flatnonzero(self.chain.actions[self.chain.reads] == sensor) for sensor in self._sets}

    @cached_property
    def _landings(self) -> dict[int, Ints]:
        """For each sensor, (its reading cell, move): the cell that the move leads to."""
        reads, last = self.chain.reads, len(self.chain.llrs) - 1
        return {at: (reads[self._rows[at], None] + each.moves).clip(0, last) for at, each in self._sets.items()}

    def _moves(self, weights: dict[int, Floats]) -> Floats:
        """(reading cell, cell), from the weights of each sensor's moves."""
        moves = np.zeros((len(self.chain.reads), len(self.chain.llrs)))
        for sensor, rows in self._rows.items():
            np.add.at(moves, (rows[:, None], self._landings[sensor]), weights[sensor])
        return moves

    def _policies(self, solve: Callable[[Floats], _Solved]) -> Iterator[tuple[_Solved, Floats]]:
        """Ever worse ones, each with the most that any member could make its `after_reading`."""
        lowest = self._moves({sensor: each.lowest.mass_at(each.moves) for sensor, each in self._sets.items()})
        solved = max(solve(self.chain.moves[self.hypothesis]), solve(lowest), key=lambda each: each.figure)
        tolerance = _BOX_TOLERANCE * solved.figure
        brackets = {
            sensor: each.brackets(solved.values[self._landings[sensor]], solved.visits[self._rows[sensor]], tolerance)
            for sensor, each in self._sets.items()
        }
        for _ in range(_MOST_ITERATIONS):
            moves = self._moves(
                {at: each.worst_weights(solved.values[self._landings[at]]) for at, each in brackets.items()}
            )
            yield solved, moves @ solved.values
            solved = solve(moves)

    def _solver(self, moves: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
        """For these moves between reading cells: what sums a reward along the way, and the visits from a start."""
        from scipy.linalg import lu_factor, lu_solve

        factors = lu_factor(np.eye(len(moves)) - moves, check_finite=False)
        visits = lu_solve(factors, (self.chain.reads == self.chain.origin).astype(float), trans=1, check_finite=False)
        return lambda rewards: np.asarray(lu_solve(factors, rewards, check_finite=False)), visits

    def long_run_average(self, by_place: Floats) -> float:
        """Under H0. `by_place` has the figure for a period in each cell's wait."""
        chain = self.chain
        totals = by_place * chain.waits

        def solve(moves: Floats) -> _Solved:
            summed, visits = self._solver(moves[:, chain.reads])
            periods = visits @ moves @ chain.waits
            average = float(visits @ moves @ totals / periods)
            own = totals + _SLACK * average * periods / visits.sum() - (1 + _SLACK) * average * chain.waits
            after = summed(moves @ own)
            return _Solved(average, own + after[chain.sources] * is_read(chain.actions), visits / periods, after)

        least = float(by_place.max())
        for solved, worst in self._policies(solve):
            least = min(least, float(((totals + worst[chain.sources] - solved.values) / chain.waits).max()))
            if least <= solved.figure * (1 + 2 * _SLACK):
                break
        return least

    def times_to_alarm(self) -> Floats:
        """Under H1: the mean periods from each reading cell's reading. They are infinite if no bound is found."""
        chain = self.chain
        start = chain.sources[chain.origin]

        def solve(moves: Floats) -> _Solved:
            until_alarm = moves[:, chain.reads]
            until_alarm[:, start] += moves @ (chain.actions == DECIDE_H0)
            summed, visits = self._solver(until_alarm)
            times = summed(moves @ (chain.waits * ~chain.alarms) + _SLACK)
            return _Solved(times[start] + 1, (chain.waits + times[chain.sources]) * ~chain.alarms, visits, times)

        for solved, worst in self._policies(solve):
            if (worst <= solved.after_reading).all() and (solved.after_reading >= 0).all():
                return solved.after_reading
        return np.full(len(chain.reads), np.inf)
