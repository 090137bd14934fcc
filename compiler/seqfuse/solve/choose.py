"""Picks one option from each group, to lower a cost within limits: a multiple-choice knapsack."""

import numpy as np

from ..arrays import Floats, Ints
from ..linear import LinearProgram

_SCALE = 1e4  # Effects are small shares of a cost or a limit; HiGHS's tolerances are absolute.
_PAIRS = 300_000  # pairs of changes tried at once, times the measures


def merit(measures: Floats, penalties: Floats) -> Floats:
    """The cost, measure 0, plus a penalty for each other measure that is above 0."""
    return np.asarray(measures[..., 0] + np.maximum(measures[..., 1:], 0) @ penalties)


def _strict_merit(measures: Floats, penalties: Floats) -> Floats:
    """A limit missed by a hair is missed all the same."""
    return np.asarray(merit(measures, penalties) + 0.01 * (measures[..., 1:] > 0).any(axis=-1))


def _dive(effects: Floats, group: Ints, now: Floats, penalties: Floats) -> tuple[Ints, Floats]:
    """Solves with fractions allowed, then settles the groups that use them, the coarsest first."""
    options, limits, groups = len(effects), len(penalties), int(group[-1]) + 1
    program = LinearProgram(np.r_[_SCALE * effects[:, 0], penalties])
    program.add(np.c_[_SCALE * effects[:, 1:].T, -np.eye(limits)], high=-_SCALE * now[1:])
    program.add(np.c_[group == np.arange(groups)[:, None], np.zeros((groups, limits))], 1, 1)
    choice, low, prices = (
        np.searchsorted(group, np.arange(groups)),
        np.zeros(options + limits),
        np.zeros(limits),
    )
    for dive in range(2 * limits + 2):
        if (solution := program.solve()) is None:
            break
        prices = prices if dive else program.row_prices[:limits]
        share = solution[:options]
        means = np.add.reduceat(share[:, None] * effects, np.searchsorted(group, np.arange(groups)))
        distance = np.abs(effects - means[group]) @ np.r_[1, prices + 0.01]
        order = np.lexsort((distance, group))
        choice = order[np.searchsorted(group, np.arange(groups))]
        worst = choice[distance[choice].argmax()]
        if distance[worst] < 1e-9:
            break
        low[worst] = 1
        program.bound(low, np.inf)
    return choice, prices


def choose(groups: list[Floats], now: Floats, penalties: Floats) -> tuple[Ints, Floats]:
    """Each group's option, and the measures expected of them. A group is its options' effects on `now`."""
    effects, group = np.concatenate(groups), np.repeat(np.arange(len(groups)), [len(it) for it in groups])
    choice, prices = _dive(effects, group, now, penalties)
    total = now + effects[choice].sum(axis=0)
    for _ in range(40):  # Rounding leaves slack or overruns: mend them by the best one or two changes.
        change = effects - effects[choice[group]]
        promise = change @ np.r_[1, prices] + 0.05 * np.abs(change) @ np.r_[1, prices + 0.01]
        promise[choice] = np.inf
        few = np.r_[
            choice[0],
            np.argsort(promise)[: int((_PAIRS / len(now)) ** 0.5)],
            _strict_merit(total + change, penalties).argmin(),
        ]
        merits = _strict_merit(total + change[few, None] + change[few], penalties)
        merits[1:, 1:][group[few[1:], None] == group[few[1:]]] = np.inf
        pair = few[list(np.unravel_index(merits.argmin(), merits.shape))]
        if merits.min() > _strict_merit(total, penalties) - 1e-9:
            break
        total = total + change[pair].sum(axis=0)
        for option in pair[np.argsort(pair != few[0], kind="stable")]:
            choice[group[option]] = option
    return choice - np.searchsorted(group, np.arange(len(groups))), total
