"""The best test at given prices on the errors and the uses: the paper's Theorems 1 and 2, on a lattice."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....model.actions import Action, PerAction, actions_in, columns_of, is_read
from ....model.figures import Weights
from ....numerics.lattice import Lattice
from ....numerics.stationary import expected_rewards
from ....numerics.transition import Transition
from .grid import Grid
from .policy import Policy

# An iteration ends once a step changes no value by more than this many samples' cost.
_INDUCTION_SETTLED = 1e-7
_POLICY_SETTLED = 30 * _INDUCTION_SETTLED

_STEPS_BETWEEN_CHECKS = 32
_MOST_POLICY_ITERATIONS = 500
_LEAST_MOVE_PRICE = 1e-6  # of the greatest, after a surcharge; at 0 the thresholds would be infinite
_SPARE_NATS = 0.1  # at each end of a grid, so that a small change of prices needs no new one


class _Solution(NamedTuple):
    """If one more step lowers no value by over `excess` samples' cost, values / (1 + excess) are a lower bound."""

    columns: list[Ints]
    values: list[Floats]
    excess: float


@dataclass(frozen=True)
class _PricedGrid:
    """A grid with the price of each action in each cell."""

    grid: Grid
    sample_prices: Floats  # (cell, sensor); infinite for a sensor that may not be read
    action_prices: PerAction  # (cell, action): those, and the errors that the action ends in

    @classmethod
    def of(cls, grid: Grid, error_prices: Floats, move_prices: Floats, allowed: Bools) -> "_PricedGrid":
        """`move_prices` is (hypothesis, sensor)."""
        sample_prices = np.where(allowed, move_prices[0] + grid.ratio[:, None] * move_prices[1], np.inf)
        errors = error_prices[0] * grid.false_alarms.array + error_prices[1] * grid.misses.array
        return cls(grid, sample_prices, PerAction(errors + PerAction.of(sample_prices).array))

    def best(self, value: Floats) -> tuple[Ints, Floats]:
        """Each cell's best action, as a column, and its value, when `value` holds one sample later."""
        choices = self.grid.expect(value)
        choices += self.action_prices.array
        columns = choices.argmin(axis=1)
        return columns, choices.take(self.grid.offsets + columns)

    def excess(self, before: Floats, after: Floats) -> float:
        """The most that a value fell, in samples of the cheapest sensor."""
        return max(float(((before - after) / self.sample_prices.min(axis=1)).max()), 0)


def _backward_induction(priced: _PricedGrid, horizon: int, steps_kept: int | None) -> _Solution:
    """From the horizon backwards. It is cut short once more time is worth next to nothing."""
    columns = [columns_of(priced.action_prices.least_decision(), priced.grid.sensors)]
    values = [priced.action_prices.decisions.min(axis=1)]
    for samples_left in range(1, horizon + 1):
        best, value = priced.best(values[-1])
        columns.append(best)
        values.append(value)
        if steps_kept:
            del columns[:-steps_kept]
            del values[:-steps_kept]
        if samples_left % _STEPS_BETWEEN_CHECKS == 0:
            excess = priced.excess(values[-2], value)
            if excess < _INDUCTION_SETTLED:
                return _Solution(columns, values, excess)
    return _Solution(columns, values, 0)


def _first_guess(priced: _PricedGrid) -> Ints:
    """In each cell, the sensor with the most evidence for its price."""
    grid = priced.grid
    allowed = np.isfinite(priced.sample_prices[0])
    if not allowed.any():
        return priced.action_prices.least_decision()
    evidence = grid.lattice.divergence[0] + grid.ratio[:, None] * grid.lattice.divergence[1]
    return np.asarray(np.where(allowed, evidence / priced.sample_prices, -1).argmax(axis=1))


def _policy_iteration(priced: _PricedGrid, actions: Ints) -> _Solution:
    """With no horizon: evaluates the actions and improves them in turn, until that gains next to nothing."""
    grid = priced.grid
    decisions = priced.action_prices.least_decision()
    still_sensors = np.flatnonzero(grid.chain.stands_still)  # A policy that read one could not be evaluated.
    for _ in range(_MOST_POLICY_ITERATIONS):
        actions = np.where(np.isin(actions, still_sensors), decisions, actions)
        rewards = priced.action_prices.array.take(grid.offsets + columns_of(actions, grid.sensors))
        value = expected_rewards(Transition(grid.chain, actions), rewards, 1 + grid.ratio)
        columns, improved = priced.best(value)
        actions = actions_in(columns, grid.sensors)
        excess = priced.excess(value, improved)
        if excess < _POLICY_SETTLED:
            break
    return _Solution([columns], [value], excess)


class BayesSolver:
    """Finds the Bayes test for one set of prices after another.

    It remembers its last grid and policy as a start for the next. Its grid only ever grows, and each
    `Policy` keeps the grid that it was found on, so two policies may have different ones.
    """

    def __init__(self, lattice: Lattice, horizon: int | None, allowed: Bools, first: Action | None = None) -> None:
        """`allowed` says which sensors may be read. With `first`, every test begins with that action.

        `horizon` counts the lattice's moves.
        """
        self.lattice = lattice
        self.horizon = horizon
        self.allowed = allowed
        self._first = first
        self._grid = Grid.covering(lattice, 0, 0)
        self._last_actions: Ints | None = None  # on that grid, where there is no horizon

    def start_from(self, coarser: Policy) -> None:
        """Takes over a policy on a coarser lattice, which spares most of the next policy iteration."""
        nats = coarser.grid.nats
        self._widen(nats[0] + _SPARE_NATS, nats[-1] - _SPARE_NATS)
        nearest = np.searchsorted((nats[1:] + nats[:-1]) / 2, self._grid.nats)
        self._last_actions = actions_in(coarser.columns[-1], coarser.grid.sensors)[nearest]

    def solve(self, prices: Weights, only_cost: bool = False) -> Policy:
        """The best policy when each figure has this price. The errors must cost over 0.

        With no horizon, so must each allowed use. With one, a use that pays is read until the horizon.

        With `only_cost`, memory is saved by forgetting the later steps: only `priced_cost` is then of use.
        """
        move_prices = np.where(self.allowed, prices.uses * self.lattice.uses, 1)
        surcharges, fillers = self._padding(move_prices)
        move_prices = move_prices + surcharges[:, None]
        self._widen(*self._likely_thresholds(prices.errors, move_prices))
        while True:
            priced = _PricedGrid.of(self._grid, prices.errors, move_prices, self.allowed)
            solution = self._solve_on(priced, only_cost)
            # Each decision is taken on an interval, so a grid that decides at both ends has lost nothing.
            reads_at_low, reads_at_high = is_read(actions_in(solution.columns[-1][[0, -1]], self._grid.sensors))
            if not reads_at_low and not reads_at_high:
                policy = self._policy(priced, solution)
                refund = float(surcharges.sum()) * (self.horizon or 0)
                return replace(policy, priced_cost=policy.priced_cost - refund, fillers=fillers)
            self._widen(self._grid.nats[0] - int(reads_at_low), self._grid.nats[-1] + int(reads_at_high))

    def _padding(self, move_prices: Floats) -> tuple[Floats, Floats]:
        """For each hypothesis, a surcharge that makes every sample cost something, and which sensor pays most.

        Shares can make a sensor's price negative. A test that is done then reads it until the horizon.
        That is the same as paying a surcharge on each sample, and getting it back for the whole horizon.
        """
        allowed_prices = np.where(self.allowed, move_prices, np.inf)
        lowest = allowed_prices.min(axis=1)
        pays = lowest <= 0
        surcharges = np.where(pays, _LEAST_MOVE_PRICE * np.abs(move_prices).max(axis=1) - lowest, 0)
        return surcharges, np.eye(len(self.allowed))[allowed_prices.argmin(axis=1)] * pays[:, None]

    def _likely_thresholds(self, error_prices: Floats, move_prices: Floats) -> tuple[float, float]:
        """Wald's approximation of the thresholds, in nats. Overshoot only narrows them."""
        false_alarm, miss = error_prices
        evidence_per_price = np.minimum(self.lattice.divergence, 1) / move_prices
        best = evidence_per_price[:, self.allowed].max(axis=1, initial=1e-30)
        break_even_llr = math.log(false_alarm / miss)
        low = min(-math.log(miss * best[0]), break_even_llr)
        high = max(math.log(false_alarm * best[1]), break_even_llr)
        return low - _SPARE_NATS, high + _SPARE_NATS

    def _widen(self, low: float, high: float) -> None:
        """Makes the grid hold these LLRs."""
        old = self._grid
        if old.nats[0] <= low and high <= old.nats[-1]:
            return
        first = min(old.low, math.floor((low - _SPARE_NATS) / self.lattice.step))
        last = max(old.high, math.ceil((high + _SPARE_NATS) / self.lattice.step))
        self._grid = Grid.covering(self.lattice, first, last)
        if self._last_actions is not None:
            self._last_actions = np.pad(self._last_actions, old.padding_to(self._grid), "edge")

    def _solve_on(self, priced: _PricedGrid, only_cost: bool) -> _Solution:
        if self.horizon is not None:
            return _backward_induction(priced, self.horizon, steps_kept=2 if only_cost else None)
        start = _first_guess(priced) if self._last_actions is None else self._last_actions
        solution = _policy_iteration(priced, start)
        self._last_actions = actions_in(solution.columns[0], priced.grid.sensors)
        return solution

    def _policy(self, priced: _PricedGrid, solution: _Solution) -> Policy:
        grid = priced.grid
        after_first = solution.values[-1 if self.horizon is None else -2]
        at_start = PerAction((priced.action_prices.array + grid.expect(after_first))[grid.origin])
        first = Action(int(at_start.least())) if self._first is None else self._first
        priced_cost = float(at_start[first]) / (1 + solution.excess)
        return Policy(grid, self.horizon, priced.action_prices, solution.columns, solution.values, first, priced_cost)
