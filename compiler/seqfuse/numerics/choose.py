"""Picks one option from each group, to lower a cost within limits: a multiple-choice knapsack.

An option is its effect on each measure. Measure 0 is the cost, and each other one must end at or below 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from . import tuning
from .linear import LinearProgram

_SCALE = 1e4  # Effects are small shares of a cost or a limit, and HiGHS's tolerances are absolute.
_ROUNDING = 1e-9


def merit(measures: Floats, penalties: Floats) -> Floats:
    """The cost, plus a penalty for each other measure that is above 0. Less is better."""
    return np.asarray(measures[..., 0] + np.maximum(measures[..., 1:], 0) @ penalties)


class _Dive(NamedTuple):
    choice: Ints  # each group's option
    prices: Floats  # of the limits, when fractions are allowed
    within_reach: bool  # whether the limits can be met when fractions are allowed


@dataclass(frozen=True)
class _Knapsack:
    effects: Floats  # (option, measure), for all groups one after another
    group: Ints  # of each option
    now: Floats  # each measure before any change
    penalties: Floats  # for each measure but the cost

    @cached_property
    def first_options(self) -> Ints:
        """Each group's first."""
        return np.searchsorted(self.group, np.arange(self.group[-1] + 1))

    def _relaxed(self, margin: float) -> LinearProgram:
        """Its variables are each option's share of its group, then by how much each limit is missed."""
        limits = len(self.penalties)
        groups = len(self.first_options)
        program = LinearProgram(np.r_[_SCALE * self.effects[:, 0], self.penalties])
        program.add(np.c_[_SCALE * self.effects[:, 1:].T, -np.eye(limits)], high=-_SCALE * (self.now[1:] + margin))
        program.add(np.c_[self.group == np.arange(groups)[:, None], np.zeros((groups, limits))], low=1, high=1)
        return program

    def _coarsest_first(self) -> Ints:
        """The groups, by the size of the least step from their first option."""
        steps = np.abs(self.effects - self.effects[self.first_options[self.group]]).sum(axis=1)
        steps[self.first_options] = np.inf
        return np.argsort(-np.minimum.reduceat(steps, self.first_options), kind="stable")

    def dive(self, margin: float) -> _Dive:
        """Aims `margin` inside each limit.

        Solves with fractions, then settles the groups that use them one by one, the coarsest first.
        With many limits that would take too many solves, so some groups with coarse steps go with each.
        """
        options = len(self.effects)
        limits = len(self.penalties)
        program = self._relaxed(margin)
        choice = self.first_options
        prices = np.zeros(limits)
        within_reach = False
        least_shares = np.zeros(options + limits)
        unsettled = self._coarsest_first()
        at_once = limits // tuning.LIMITS_PER_EXTRA_GROUP
        # At most one group for each limit has fractions at a time, but settling one can unsettle another.
        for settled in range(2 * limits + 2):
            solution = program.solve()
            if solution is None:
                break
            if not settled:
                prices = program.row_prices[:limits]
                within_reach = bool((solution[options:] < _ROUNDING).all())
            blends = np.add.reduceat(solution[:options, None] * self.effects, self.first_options)
            distance = np.abs(self.effects - blends[self.group]) @ np.r_[1, prices + tuning.LEAST_PRICE]
            choice = np.lexsort((distance, self.group))[self.first_options]
            coarsest = choice[distance[choice].argmax()]
            if distance[coarsest] < _ROUNDING:
                break
            least_shares[coarsest] = 1
            unsettled = unsettled[unsettled != self.group[coarsest]]
            least_shares[choice[unsettled[:at_once]]] = 1
            unsettled = unsettled[at_once:]
            program.bound(least_shares, np.inf)
        return _Dive(choice.copy(), prices, within_reach)

    def strict_merit(self, measures: Floats) -> Floats:
        missed = (measures[..., 1:] > 0).any(axis=-1)
        return np.asarray(merit(measures, self.penalties) + tuning.MISSED_AT_ALL * missed)

    def _promising(self, choice: Ints, changes: Floats, total: Floats, prices: Floats) -> Ints:
        """Options worth trying in pairs. The first is already chosen, so that it stands for no change."""
        loss = changes @ np.r_[1, prices]
        size = tuning.SMALL_CHANGES_FIRST * np.abs(changes) @ np.r_[1, prices + tuning.LEAST_PRICE]
        rank = loss + size
        rank[choice] = np.inf
        few = np.argsort(rank)[: int((tuning.PAIR_WORK / len(total)) ** 0.5)]
        best_alone = self.strict_merit(total + changes).argmin()
        return np.asarray(np.r_[choice[0], few, best_alone])

    def mend(self, choice: Ints, prices: Floats) -> Floats:
        """Rounding leaves slack or overruns. Changes `choice` by the best one or two options, again and again."""
        total = self.now + self.effects[choice].sum(axis=0)
        for _ in range(tuning.PAIR_ROUNDS):
            changes = self.effects - self.effects[choice[self.group]]
            options = self._promising(choice, changes, total, prices)
            merits = self.strict_merit(total + changes[options, None] + changes[options])
            groups = self.group[options[1:]]
            merits[1:, 1:][groups[:, None] == groups] = np.inf  # Two options of one group exclude each other.
            if merits.min() > self.strict_merit(total) - _ROUNDING:
                break
            places = np.unravel_index(merits.argmin(), merits.shape)
            total = total + changes[options[list(places)]].sum(axis=0)
            for place in places:
                if options[place] != options[0]:
                    choice[self.group[options[place]]] = options[place]
        return np.asarray(total)


def choose(groups: list[Floats], now: Floats, penalties: Floats) -> tuple[Ints, Floats]:
    """The index of each group's option, and the measures expected of them. A group is (option, measure)."""
    group = np.repeat(np.arange(len(groups)), [len(options) for options in groups])
    knapsack = _Knapsack(np.concatenate(groups), group, now, penalties)
    margin = 0.0
    found = []
    for _ in range(tuning.DIVES):
        choice, prices, within_reach = knapsack.dive(margin)
        expected = knapsack.mend(choice, prices)
        found.append((choice - knapsack.first_options, expected))
        overrun = expected[1:].max(initial=0)
        if not overrun or not within_reach:
            break
        margin = 2 * margin + overrun  # Only rounding broke a limit, so the next dive leaves room for that.
    return min(found, key=lambda each: float(knapsack.strict_merit(each[1])))
