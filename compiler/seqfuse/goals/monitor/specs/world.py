"""Bounds on what a machine does when each reading may come from any member of some sets, picked by an adversary.

A *state* is a cell in a mode of the disturbances' clocks. Each bound rests on a value for every state that no member
raises on average, as in long_run.py; so no figure need rise or fall with the LLR. Policy iteration finds those values.
A little slack, in proportion to each value, lets that inequality be checked through the rounding.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Bools, Floats
from ....numerics.brackets import Brackets, SetOfWalks
from ....problem.sensor import Sensor
from .clocks import Clocks
from .machine import Machine

_SLACKS = (1e-8,) * 4 + (1e-7, 1e-7, 1e-6, 1e-6, 1e-5, 1e-5, 1e-4, 1e-4, 1e-3, 1e-3)  # one for each iteration
_ROUNDING = 1e-15  # of the greatest value. Chances near 1 are known no better, so no figure is claimed to be rarer.
_LEAK = 1e-10  # This share of each step is lost, so that a policy that never ends has a solution too.
_LOOSEST = 0.2
_LITTLE = 0.005
_STRICTER = 5
_REFINING = 3  # iterations
_MOST_DENSE = 900  # states
_UNSEEN = 1e-18
MOST_TICKS = 6000

Solver = Callable[..., Floats]  # It takes a right-hand side, and whether the system is transposed.


@dataclass
class _Option:
    """A set from which one lane's readings may come, in some modes."""

    lane: int
    walks: SetOfWalks
    modes: Bools
    brackets: Brackets


def _eased(ease: float, iteration: int, sums: Floats) -> float:
    """Boxes that are too wide can make a sum grow without end, which shows as one under 0. Others may soon stay."""
    if sums.min() < -1e-6 * np.abs(sums).max():
        return min(ease, 1) / _STRICTER
    return ease * (1 if iteration < _REFINING else _STRICTER)


def _is_tight(spare: Floats, visits: Floats, total: float, iteration: int, precision: float) -> bool:
    """A policy from wider boxes gives a bound that holds with much to spare."""
    return iteration >= _REFINING or float(np.abs(visits) @ spare) <= max(precision, _LITTLE) * total


def _solver(moves: Any) -> Solver:
    """For the identity less these moves. Its transpose needs no pivoting, which keeps rare chances precise."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse import identity
    from scipy.sparse.linalg import splu

    system = ((1 + _LEAK) * identity(moves.shape[0], format="csr") - moves).T
    if moves.shape[0] <= _MOST_DENSE:
        factors = lu_factor(system.toarray(), check_finite=False)
        return lambda right, transposed=False: lu_solve(factors, right, int(not transposed), check_finite=False)
    sparse = splu(system.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda right, transposed=False: sparse.solve(right, "N" if transposed else "T")


class World:
    """`sensors` read as their `hypothesis` says; and while a clock runs, they may read as its disturbance does."""

    def __init__(self, machine: Machine, sensors: Sequence[Sensor], hypothesis: int, clocks: Clocks) -> None:
        self.machine, self.clocks = machine, clocks
        self._shape = clocks.modes, len(machine.sensors)
        self._options: list[_Option] = []
        known: dict[Any, SetOfWalks] = {}  # Lanes may share a map.
        for number, lane in enumerate(machine.lanes):
            own = sensors[lane.sensor]
            kinds = {-1: (own, np.ones(clocks.modes, dtype=bool))}
            for kind, each in enumerate(clocks.passing):
                if lane.sensor in each.reads:
                    kinds[kind] = own.reading(each.reads[lane.sensor], own.h1), clocks.running(kind)
            for kind, (sensor, modes) in kinds.items():
                walks = SetOfWalks(sensor, hypothesis, lane.sensor_map, unit=1)
                walks = known.setdefault((lane.sensor, lane.sensor_map, kind), walks)
                self._options.append(_Option(number, walks, modes, walks.coarsest))
        self._is_fixed = len(self._options) == len(machine.lanes) and all(
            each.walks.is_one_member for each in self._options
        )
        firsts = {each.lane: each.walks.lowest.mass_at(each.walks.moves) for each in reversed(self._options)}
        self._policy = self._matrix([firsts[lane] for lane in range(len(machine.lanes))])
        self._solved: tuple[Any, bytes, Solver] | None = None
        self.leads = np.zeros(0)  # From each state, the last average's sum is at most this far ahead of its mean.
        self.shares = np.zeros(len(machine.waits))  # of the time in each place, under the last average's worst members

    def _matrix(self, weights: list[Floats]) -> Any:
        """(state, place in each mode), from each lane's (mode, cell, move)."""
        from scipy.sparse import csr_array

        modes, places = self.clocks.modes, len(self.machine.waits)
        columns = np.concatenate([landings.ravel() for landings in self.machine.landings])
        widths = np.concatenate([np.full(*landings.shape) for landings in self.machine.landings])
        data = [
            np.broadcast_to(own, (modes, *landings.shape)).reshape(modes, -1)
            for own, landings in zip(weights, self.machine.landings, strict=True)
        ]
        indices = (columns + places * np.arange(modes)[:, None]).ravel()
        parts = np.hstack(data).ravel(), indices, np.r_[0, np.cumsum(np.tile(widths, modes))]
        matrix = csr_array(parts, shape=(math.prod(self._shape), modes * places))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _onward(self) -> Any:
        """(place in each mode, state): where its wait leads."""
        from scipy.sparse import csr_array, kron

        machine, onward = self.machine, 0
        for wait in np.unique(machine.waits).tolist():
            places = np.flatnonzero(machine.waits == wait)
            own = csr_array(
                (np.ones(len(places)), (places, machine.cells[places])), (len(machine.waits), self._shape[1])
            )
            onward = onward + kron(csr_array(self.clocks.after(wait)), own, format="csr")
        return onward

    def _solver_for(self, onward: Any, key: bytes) -> Solver:
        if self._solved is None or self._solved[0] is not self._policy or self._solved[1] != key:
            self._solved = self._policy, key, _solver(self._policy @ onward)
        return self._solved[2]

    def _worst(
        self, values: Floats, visits: Floats, sizes: Floats, tolerance: float, ease: float
    ) -> tuple[Floats, Any]:
        """For each state, the most that these values of the places can be on average; and the policy that gives it.

        Boxes may add `tolerance` over these visits. Where there are few yet, they may add a share of the `sizes`.
        Both are times the `ease`.
        """
        if self._is_fixed:
            return self._policy @ values, self._policy
        machine = self.machine
        values, visits = values.reshape(self.clocks.modes, -1), np.abs(visits).reshape(self._shape)
        visits = visits + tolerance / (_LOOSEST * self._shape[1] * sizes.reshape(self._shape))
        means = np.full(self._shape, -np.inf)
        weights = [np.zeros((self.clocks.modes, *landings.shape)) for landings in machine.landings]
        for option in self._options:
            cells, landings, modes = machine.spans[option.lane], machine.landings[option.lane], option.modes
            later = values[modes][:, landings].reshape(-1, landings.shape[1])
            if not option.walks.is_one_member:
                option.brackets = option.walks.brackets(
                    later, visits[modes, cells].ravel(), ease * tolerance, option.brackets
                )
            own = option.brackets.worst_weights(later)
            own_means = (own * later).sum(axis=1).reshape(-1, len(landings))
            is_worse = (own_means > means[modes, cells])[..., None]
            weights[option.lane][modes] = np.where(
                is_worse, own.reshape(-1, *landings.shape), weights[option.lane][modes]
            )
            means[modes, cells] = np.maximum(means[modes, cells], own_means)
        return means.ravel(), self._matrix(weights)

    def total(self, rewards: Floats, ends: Bools, precision: float) -> Floats:
        """(mode, cell): the most that the places' rewards sum to on average, up to a place that `ends`. Or infinite."""
        from scipy.sparse import diags_array

        rewards = np.tile(rewards, self.clocks.modes)
        onward = diags_array(np.tile(1.0 - ends, self.clocks.modes)) @ self._onward
        starts = np.arange(math.prod(self._shape)) % self._shape[1] == self.machine.start
        ease, least = 1.0, np.full(math.prod(self._shape), np.inf)
        for iteration, slack in enumerate(_SLACKS):
            solve = self._solver_for(onward, ends.tobytes())
            sums = solve(self._policy @ rewards)
            ease, sums = _eased(ease, iteration, sums), np.abs(sums)
            sums += solve(slack * sums + _ROUNDING * max(sums.max(), rewards.max()))
            sizes = sums + 1e-9 * rewards.max() + 1e-300
            tolerance = precision * sizes[self.machine.start]
            visits = solve(starts * sizes[self.machine.start] / sizes, True)  # Each mode's start is made as precise.
            worst, policy = self._worst(rewards + onward @ sums, visits, sums + 1e-300, tolerance, ease)
            if (worst <= sums).all() and (sums >= 0).all():
                least = np.minimum(least, sums)
                if _is_tight(sums - worst, visits, sums[self.machine.start], iteration, precision):
                    break
            self._policy = policy
        return least.reshape(self._shape)

    def average(self, by_place: Floats, precision: float) -> float:
        """Over a long run. `by_place` has the figure for a period in each place's wait, and none is under 0."""
        from scipy.sparse import diags_array

        least, start = float(by_place.max()), self.machine.start
        self.leads = np.zeros(math.prod(self._shape))
        if not 0 < least < math.inf:
            return least
        waits, rewards = (
            np.tile(each, self.clocks.modes) for each in (self.machine.waits, by_place * self.machine.waits)
        )
        at_the_start = (np.arange(math.prod(self._shape)) == start).astype(float)
        onward = self._onward @ diags_array(1 - at_the_start)  # A cycle ends there, where the value is 0.
        ease = 1.0
        for iteration, slack in enumerate(_SLACKS):
            solve = self._solver_for(onward, b"")
            sums, periods = (solve(self._policy @ each) for each in (rewards, waits))
            ease, sums, periods = _eased(ease, iteration, periods), np.abs(sums), np.abs(periods)
            sums += solve(slack * (sums + sums[start] / periods[start] * periods) + _ROUNDING * sums.max())
            average = float(sums[start] / periods[start])
            values, visits = (sums - average * periods) * (1 - at_the_start), solve(at_the_start, True)
            worst, policy = self._worst(
                rewards - average * waits + onward @ values,
                visits,
                sums + average * periods + 1e-300,
                precision * sums[start],
                ease,
            )
            excess = float((worst - values).max())
            if average + max(excess, 0) < least:  # Every wait is at least one period.
                least, self.leads = average + max(excess, 0), values - values.min()
            if excess <= 0 and _is_tight(values - worst, visits, sums[start], iteration, precision):
                break
            self._policy = policy
        in_places = np.abs((visits @ self._policy) * waits).reshape(self.clocks.modes, -1).sum(axis=0)
        self.shares = in_places / in_places.sum()
        return least

    def _step(self) -> Callable[[Floats], Floats]:
        """As `_worst` in a world of one mode, but with the brackets as they are, and no policy."""
        machine = self.machine
        if self._is_fixed:
            matrix = self._policy.toarray() if self._shape[1] <= _MOST_DENSE else self._policy
            return lambda values: np.asarray(matrix @ values)
        parts = []
        for option in self._options:
            upper, lower = option.brackets.upper, option.brackets.lower
            seen = slice(int((lower == 1).all(axis=0).sum()) - 1, int((upper > _UNSEEN).any(axis=0).sum()))
            by_move = np.ascontiguousarray(machine.landings[option.lane][:, seen].T)
            parts.append((machine.spans[option.lane], by_move, lower[:, seen], (upper - lower)[:, seen]))

        def step(values: Floats) -> Floats:
            means = np.zeros(self._shape[1])
            for cells, landings, lower, spread in parts:
                steps = values[landings]
                steps[1:] -= steps[:-1].copy()
                means[cells] = np.maximum(means[cells], (lower @ steps + spread @ np.maximum(steps, 0)).max(axis=0))
            return means

        return step

    def chances(self, ticks: Any, ends: Bools, of_an_end: bool) -> Iterator[Floats]:
        """For 0, 1, 2... ticks from each cell's reading: the most chance of a place that `ends` by then, or of none.

        `ticks` has each place's wait, at least 1.
        """
        step, cells = self._step(), self.machine.cells
        history = np.full((int(min(ticks.max(), MOST_TICKS)) + 1, self._shape[1]), float(not of_an_end))  # a ring
        for now in range(MOST_TICKS):
            later = np.where(now < ticks, not of_an_end, history[(now - ticks) % len(history), cells])
            history[now % len(history)] = np.minimum(step(np.where(ends, of_an_end, later)) + _ROUNDING, 1)
            yield history[now % len(history)].copy()
