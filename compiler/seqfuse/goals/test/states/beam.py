"""Branch and bound over the action in each state, one layer after another, for many partial tests at once.

A partial test has its actions fixed up to some state. Each set of prices gives a lower bound on all its
completions, and one completion that may meet the limits. Partial tests whose best bound is above the
best completion so far are dropped. If more than the beam's width are left, those with the lowest bounds
are kept, and the search is then no longer a proof.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Floats, Ints
from ....model.limits import Limits
from .completions import Choices, Completions, Regrets, Rewards, completions_of, scattered_prices
from .graph import ENDS, Layer

_REGRET_ROUNDING = 1 - 1e-6  # Regrets are stored in single precision, so a bound counts a little less of them.


@dataclass(frozen=True)
class StateProblem:
    layers: Sequence[Layer]
    rewards: Rewards
    bounds: Floats  # for each measure; 0 for the objective
    prices: Floats  # (measure, price set)

    @classmethod
    def of(
        cls, layers: Sequence[Layer], limits: Limits, sensors: Sequence[int], cost: float, prices: Floats, count: int
    ) -> "StateProblem":
        """For tests that read these `sensors`, and whose objective is about `cost`, which becomes the unit.

        It has `count` sets of prices, round the limits' `prices`.
        """
        cheapest = float(limits.cost.by_sensor[list(sensors)].min())
        dearest = float(limits.cost.by_sensor[list(sensors)].max())
        samples = min(cost / math.sqrt(cheapest * dearest), len(layers))
        scales = np.r_[cost, limits.scales(samples)]
        return cls(
            layers,
            Rewards.of(limits.measures(scales), sensors),
            np.r_[0, limits.bounds] / scales,
            scattered_prices(prices * scales[1:] / cost, count),
        )

    def with_room(self, room: Floats) -> "StateProblem":
        """Each limit is looser by this share of its scale, which decides the fate of a test that lies exactly on it."""
        return replace(self, bounds=self.bounds + np.r_[0, room])


@dataclass(frozen=True)
class BeamEffort:
    width: int  # the partial tests that are kept
    branches_per_layer: int  # the states in which every action is tried; the others take the best at the prices
    branches: int  # in all
    tolerance: float  # A completion must be this share cheaper than the best so far.
    free_layers: int = 0
    layer_price: float = 0  # Each layer fixed after those must save this share more, since it takes bytes.


@dataclass(frozen=True)
class BeamResult:
    choices: list[Choices] | None  # for each layer, the action in each state of the best test; None if none was found
    is_complete: bool  # whether nothing was left untried that could beat it, or the cutoff, by the tolerance


@dataclass(frozen=True)
class _Beam:
    """Partial tests, with all earlier layers fixed."""

    mass: Floats  # (hypothesis, test, state)
    spent: Floats  # (test, measure): what earlier layers have added, less each measure's bound
    parents: Ints  # for each test, its index in the previous layer's beam
    choices: Choices  # (test, state): its actions in the previous layer
    previous: "_Beam | None"

    def only(self, tests: Ints) -> "_Beam":
        return _Beam(self.mass[:, tests], self.spent[tests], self.parents[tests], self.choices[tests], self.previous)

    def history(self, test: int) -> list[Choices]:
        latest_first = []
        beam = self
        while beam.previous is not None:
            latest_first.append(beam.choices[test])
            test = int(beam.parents[test])
            beam = beam.previous
        return latest_first[::-1]

    def totals(self, completions: Completions) -> Floats:
        """(test, measure, price set): the measures of each test's completion at each set of prices."""
        by_state = completions.totals.reshape(2, self.mass.shape[2], math.prod(completions.totals.shape[2:]))
        rest = self.mass[0] @ by_state[0] + self.mass[1] @ by_state[1]
        return np.asarray(self.spent[:, :, None] + rest.reshape(*self.spent.shape, -1))

    def advanced(self, parents: Ints, choices: Choices, layer: Layer, rewards: Rewards) -> "_Beam":
        """One layer on, for copies of the tests `parents` that take these actions."""
        actions = np.arange(rewards.reads.shape[1] + ENDS)
        taken = self.mass[:, parents, None] * (
            choices[:, None] == actions[:, None]
        )  # (hypothesis, test, action, state)
        reading = taken[:, :, :-ENDS]
        if layer.steps is None:
            arrived = np.zeros((2, len(parents), ENDS))
        else:
            arrived = np.array([reading[truth].reshape(len(parents), -1) @ layer.steps[truth] for truth in (0, 1)])
        decided = taken[:, :, -ENDS:].sum(axis=3) + arrived[:, :, -ENDS:]
        added = (reading.sum(axis=3) @ rewards.reads + decided @ rewards.ends).sum(axis=0)
        only_history = replace(self, mass=np.empty(0))
        return _Beam(arrived[:, :, :-ENDS], self.spent[parents] + added, parents, choices, only_history)


@dataclass
class _Search:
    problem: StateProblem
    effort: BeamEffort
    cutoff: float  # Only a test with a lower objective is of interest.
    branches_left: int
    is_complete: bool = True
    best: list[Choices] | None = None

    def keep_best_completion(self, beam: _Beam, totals: Floats, rest: Sequence[Completions]) -> None:
        objectives = np.where((totals[:, 1:] <= 0).all(axis=1), totals[:, 0], np.inf)
        test, price_set = np.unravel_index(objectives.argmin(), objectives.shape)
        if objectives[test, price_set] < self.cutoff:
            self.cutoff = objectives[test, price_set] * (1 - self.effort.tolerance)
            self.best = [*beam.history(int(test)), *(layer.choices[:, price_set] for layer in rest)]

    def states_to_branch(self, likelihood: Floats, bounds: Floats, regrets: Regrets) -> Ints:
        """Those where some test could take a second action and stay under the cutoff. The weightiest come first."""
        best_prices = bounds.argmax(axis=1)
        second_regret = np.partition(regrets[:, :, best_prices], 1, axis=1)[:, 1].T  # (test, state)
        room = (self.cutoff - bounds.max(axis=1))[:, None]
        is_open = (likelihood > 0) & (_REGRET_ROUNDING * likelihood * second_regret < room)
        states = np.flatnonzero(is_open.any(axis=0))

        stakes = np.median(np.partition(regrets[states], 1, axis=1)[:, 1], axis=1) + 1e-3
        by_weight = np.argsort(-likelihood[:, states].max(axis=0) * stakes, kind="stable")
        allowed = min(self.effort.branches_per_layer, self.branches_left)
        if len(states) > allowed:
            # Half are the weightiest, and the others those where the two best actions are nearest to a tie.
            self.is_complete = False
            closeness = np.where(is_open, second_regret, np.inf).min(axis=0)[states] / stakes
            closeness[by_weight[: allowed // 2]] = -1
            by_weight = by_weight[np.isin(by_weight, np.argsort(closeness, kind="stable")[:allowed])]
        self.branches_left -= len(by_weight)
        return states[by_weight]

    def branch(self, likelihood: Floats, bounds: Floats, completions: Completions) -> tuple[Ints, Choices]:
        """Fixes a layer's actions. Returns each new test's parent, and its action in each state."""
        parents = np.arange(len(bounds))
        states = self.states_to_branch(likelihood, bounds, completions.regrets)
        first_prices = bounds.argmax(axis=1)
        fixed = np.zeros((len(bounds), 0), dtype=np.int8)
        for state in states:
            here = _REGRET_ROUNDING * likelihood[parents, state]
            regrets = completions.regrets[state]
            is_allowed = np.isfinite(regrets[:, 0])
            options = bounds[:, None] + here[:, None, None] * np.where(is_allowed[:, None], regrets, 0)
            scores = options.max(axis=2)
            scores[:, ~is_allowed] = np.inf
            scores[here == 0, :-1] = np.inf  # A test that never comes here needs only one copy.
            kept = np.flatnonzero(scores < self.cutoff)
            if len(kept) > self.effort.width:
                self.is_complete = False
                kept = kept[np.argsort(scores.ravel()[kept], kind="stable")[: self.effort.width]]
            test, action = np.unravel_index(kept, scores.shape)
            parents = parents[test]
            bounds = options[test, action]
            fixed = np.column_stack([fixed[test], action.astype(np.int8)])
        # In a complete search, the other states have only one action under the cutoff at the first prices.
        choices = completions.choices.T[first_prices[parents] if self.is_complete else bounds.argmax(axis=1)]
        choices[:, states] = fixed
        return parents, choices


def search_states(problem: StateProblem, effort: BeamEffort, cutoff: float, only_proof: bool = False) -> BeamResult:
    """The best test found whose objective is under `cutoff`.

    With `only_proof`, it ends as soon as it finds one, or can no longer be complete.
    """
    completions = completions_of(problem.layers, problem.rewards, problem.prices)
    can_only_grow = (problem.rewards.reads[:, :, 1:] >= 0).all(axis=(0, 1))
    search = _Search(problem, effort, cutoff, effort.branches)
    beam = _Beam(np.ones((2, 1, 1)), -problem.bounds[None], np.zeros(1, np.int64), np.zeros((1, 0), np.int8), None)
    for samples, here in enumerate(completions):
        totals = beam.totals(here)
        search.keep_best_completion(beam, totals, completions[samples:-1])
        bounds = np.einsum("tmk,mk->tk", totals, problem.prices)
        has_overspent = (beam.spent[:, 1:] > 0)[:, can_only_grow].any(axis=1)
        alive = np.flatnonzero((bounds.max(axis=1) < search.cutoff) & beam.mass.any(axis=(0, 2)) & ~has_overspent)
        if not len(alive) or samples == len(problem.layers):
            break
        if not search.branches_left or (only_proof and (search.best or not search.is_complete)):
            return BeamResult(search.best, is_complete=False)
        beam = beam.only(alive)
        parents, choices = search.branch(beam.mass.sum(axis=0), bounds[alive], here)
        if not len(parents):
            break
        beam = beam.advanced(parents, choices, problem.layers[samples], problem.rewards)
        if samples >= effort.free_layers:
            search.cutoff *= 1 - effort.layer_price
    return BeamResult(search.best, search.is_complete)
