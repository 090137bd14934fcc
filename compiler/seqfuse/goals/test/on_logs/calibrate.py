"""Finds the margins that dependent samples call for.

Tables are replayed at growing margins, until `extrapolation` can tell which margin is safe.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ....design.on_logs import Plan
from ....errors import LogError, ProblemError
from ....judging.checks import Standard
from ....judging.outcomes import Calibration
from ....judging.runs import Player
from ....learning.conditions import SAME_CONDITIONS
from ....learning.recipe import Recipe
from ....logs.log import Logs
from ....model.figures import Figures
from ....problem.definition import Problem
from ..evaluate.table import evaluate_table
from ..limits import error_weights
from .extrapolation import needed_margins, tally_of
from .fit import usual_margins, widest_margin
from .judge import TestReplay, judge, spending
from .margin_search import Margins, MarginTables, refusal, widest
from .runs import TestRun, count_tests, mean_uses, run_tests

# A wider margin makes tests longer, so it is tried only while each label has this many tests.
_TESTS_TO_SPARE = 40
# A problem file allows no wider margin, of either kind.
_WIDEST_MARGIN = 1000
# The margin is chosen from this many, which are then one or two percent apart at most.
_GRID_POINTS = 400
# Each margin tried is this many times the last: a new point for the line, with errors still left to count.
_GROWTH = 1.35
# No wider one is tried once the likely margin is within this factor of the last.
_NEAR_ENOUGH = 1.2
# The margin that is chosen meets the limits in this share of the resamples.
_SAFE_QUANTILE = 0.97
# The line is not trusted beyond this many times the widest margin tried.
_FURTHEST_EXTRAPOLATION = 4
# Fewer independent tests than this under a label cannot vouch for a margin that still lets errors through.
_LEAST_TESTS = 20

# A margin on the uses shifts work between sensors, which changes what it must be. It is revised this often at most.
_USES_ROUNDS = 5
# Mean uses on the logs may truly be this many standard errors higher. One is taken to be 1/sqrt(tests) of the mean.
_USES_STANDARD_ERRORS = 2
# This floor keeps a ratio defined for a budget that the model never draws on.
_LEAST_CERTIFIED_USES = 1e-12


def _rounded_up(margin: float) -> float:
    """The margin in whole hundredths, which are short in a problem file."""
    return min(math.ceil(round(margin * 100, ndigits=6)) / 100, _WIDEST_MARGIN)


@dataclass(frozen=True)
class MarginSearch(MarginTables):
    """Its methods raise InfeasibleError where no margin helps."""

    is_steady: bool  # The search then starts from no margin, as `fit` does.

    def least_margins(self) -> Margins:
        """The first of the usual ones that gives a table."""
        *wider, narrowest = map(Margins, usual_margins(self.problem.errors, self.is_steady))
        return next(filter(self.table, wider), narrowest)

    def _replay(self, margins: Margins, logs: Logs) -> tuple[list[TestRun], float]:
        """The runs of a table with these margins, and the margin on the uses that they call for, which is no less.

        That is the worst ratio of uses on the logs to certified ones, among the budgets that the logs may break.
        """
        player = self.player(margins)
        runs = run_tests(player, logs)
        on_logs = spending(self.with_margins(Margins()), Figures.of_uses(np.nan_to_num(mean_uses(runs, self.problem))))
        certified = spending(self.problem, evaluate_table(player.table, self.problem).figures)
        noise_factor = 1 + _USES_STANDARD_ERRORS / math.sqrt(count_tests(runs) + 1)
        needed = margins.uses
        for budget, under_model in zip(on_logs, certified, strict=True):
            if 0 < budget.most < budget.spent * noise_factor:
                needed = max(needed, budget.spent * noise_factor / max(under_model.spent, _LEAST_CERTIFIED_USES))
        return runs, min(needed, _WIDEST_MARGIN)

    def choose(self, logs: Logs) -> Margins:
        """The margin on the evidence, with a first one on the uses, which shifts work between sensors."""
        errors = self.problem.errors
        limits = [(error_weights(self.problem, key), limit) for key, limit in errors.limits.items()]
        margins = self.least_margins()
        grid = np.geomspace(margins.evidence, min(widest_margin(errors), _WIDEST_MARGIN), _GRID_POINTS)
        tallies = []
        while True:
            runs, uses_needed = self._replay(margins, logs)
            tallies.append(tally_of(margins.evidence, runs))
            likely, safe = np.quantile(needed_margins(tallies, limits, grid), [0.5, _SAFE_QUANTILE], method="higher")
            is_near = margins.evidence * _NEAR_ENOUGH >= likely
            if is_near or margins.evidence * _GROWTH > grid[-1] or tallies[-1].fewest_tests < _TESTS_TO_SPARE:
                break
            margins = Margins(margins.evidence * _GROWTH, uses=_rounded_up(uses_needed))
        if safe > min(grid[-1], _FURTHEST_EXTRAPOLATION * margins.evidence):
            cause = f"at a margin of {margins.evidence:.3g}, errors have stopped falling, or there are too few tests"
            raise refusal(cause, judge(runs, self.player(margins), logs, Standard(SAME_CONDITIONS), {}))
        return Margins(_rounded_up(safe), uses=_rounded_up(uses_needed))

    def conclude(self, chosen: Sequence[Margins], logs: Logs) -> Margins:
        """The widest margins, with that on the uses widened until the logs keep to the budgets."""
        if not chosen:
            raise LogError("the logs hold too little to choose a margin on one part and check it on another; log more")
        margins = widest(chosen)
        for _ in range(_USES_ROUNDS):
            _, uses_needed = self._replay(margins, logs)
            if uses_needed <= margins.uses:
                break
            margins = replace(margins, uses=_rounded_up(uses_needed))
        return margins


def _margin_search(problem: Problem, plan: Plan) -> MarginSearch:
    if not problem.errors.limits:
        raise ProblemError("calibrate needs limits to meet; give alpha and beta, or weighted", ("errors",))
    is_steady = not plan.conditions.may_differ
    with suppress(LogError):  # The logs may lack a sensor that no table reads.
        is_steady = is_steady or Recipe.for_logs(plan.logs, problem, None, plan.conditions).is_steady(plan.logs)
    return MarginSearch(problem, plan.progress, is_steady)


def calibrate(problem: Problem, plan: Plan) -> Calibration:
    """Margins are chosen without each fold, and tried on it. The problem then gets the widest of them."""
    search = _margin_search(problem, plan)
    search.player(search.least_margins())  # A problem with no table is refused for its own reasons.
    chosen = []

    def with_margins_from(others: Logs) -> list[Player]:
        try:
            others.need_rows(1)
            of_fold = replace(search, problem=plan.refit(others)) if plan.refit else search
        except (LogError, ProblemError):
            return []
        if of_fold.table(of_fold.least_margins()) is None:
            return []
        chosen.append(of_fold.choose(others))
        return [of_fold.player(chosen[-1])]

    held_out = plan.cross_validate(with_margins_from)
    margins = search.conclude(chosen, plan.logs)
    check = held_out.judged(search.player(margins), plan.logs, plan.conditions)
    assert isinstance(check, TestReplay)
    if check.verdict == "failed":
        raise refusal("margins that suit most of the logs fail on those held out", check)
    if any(rate.errors and rate.independent_tests_here < _LEAST_TESTS for rate in (check.alpha, check.beta)):
        raise refusal(f"with a margin of {margins.evidence:g}, errors remain in too few independent tests", check)
    return Calibration(
        problem=search.with_margins(margins),
        margins=margins.by_key,
        check=check,
        cost_before=plan.cost_of(search.player(Margins())),
        cost_after=plan.cost_of(search.player(margins)),
        companions={},
        notices=tuple(held_out.passed_over),
    )
