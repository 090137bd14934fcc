"""Finds the margins that dependent samples call for.

Tables are replayed at growing margins, until `extrapolation` can tell which margin is safe.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from seqfuse_runtime.table import Table

from ....errors import InfeasibleError, ProblemError
from ....learning.recipe import widest_margin
from ....logs.log import Logs
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....progress import Progress
from ..search.impossible import any_table
from .budgets import budgets_certified, budgets_spent
from .extrapolation import needed_margins, tally_of
from .judge import Judgement, judge, targets_of
from .runs import Run, count_tests, mean_uses, run_over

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

# A margin on the uses shifts work between sensors, which changes what it must be. It is revised this often at most.
_USES_ROUNDS = 5
# Mean uses on the logs may truly be this many standard errors higher. One is taken to be 1/sqrt(tests) of the mean.
_USES_STANDARD_ERRORS = 2
# This floor keeps a ratio defined for a budget that the model never draws on.
_LEAST_CERTIFIED_USES = 1e-12


@dataclass(frozen=True)
class Margins:
    """`Fitted.evidence_margin` and `Fitted.uses_margin`. A margin of 1 is none."""

    evidence: float = 1.0
    uses: float = 1.0


def with_margins(problem: Problem, margins: Margins) -> Problem:
    """The problem with these margins in place of any that it had."""
    fitted = problem.fitted or Fitted()
    return problem.replace(fitted=fitted.replace(evidence_margin=margins.evidence, uses_margin=margins.uses))


def _rounded_up(margin: float) -> float:
    """The margin in whole hundredths, which are short in a problem file."""
    return min(math.ceil(round(margin * 100, ndigits=6)) / 100, _WIDEST_MARGIN)


def refusal(cause: str, judgement: Judgement) -> InfeasibleError:
    """The error for logs on which no margin helps."""
    advice = (
        "No margin mends drift: log again under all the conditions to be met, and fit to that, "
        "or do without a sensor that misleads."
    )
    return InfeasibleError("\n".join([f"no margin helps: {cause}. {advice}", *judgement.lines()]))


def _uses_margin_needed(problem: Problem, table: Table, runs: list[Run], uses_margin: float) -> float:
    """The worst ratio of uses on the logs to certified ones, among the budgets that the logs may break.

    `problem` has the margin `uses_margin`, and the result is no less.
    """
    on_logs = budgets_spent(problem, np.nan_to_num(mean_uses(runs, len(problem.sensors))))
    certified = budgets_certified(problem, table)
    noise_factor = 1 + _USES_STANDARD_ERRORS / math.sqrt(count_tests(runs) + 1)
    needed = uses_margin
    for budget, under_model in zip(on_logs, certified, strict=True):
        asked_for = budget.bound * uses_margin
        most_spent = budget.spent * noise_factor
        if 0 < asked_for < most_spent:
            needed = max(needed, most_spent / max(under_model.spent, _LEAST_CERTIFIED_USES))
    return min(needed, _WIDEST_MARGIN)


@dataclass(frozen=True)
class MarginSearch:
    """Chooses margins for one problem, on whichever logs. It keeps the tables that it has made."""

    problem: Problem
    least: tuple[float, ...]  # The search starts at the first of these margins on the evidence that gives a table.
    progress: Progress
    _tables: dict[Margins, Table] = field(default_factory=dict)

    def table(self, margins: Margins, way_out: bool = True) -> Table:
        """A table with these margins. Raises InfeasibleError, and blames any margin on the evidence."""
        if margins not in self._tables:
            self.progress(f"trying a margin of {margins.evidence:.3g}", None)
            try:
                self._tables[margins] = any_table(with_margins(self.problem, margins), way_out)
            except (InfeasibleError, ProblemError) as error:
                cause = f"the logs call for an evidence_margin of {margins.evidence:.3g} or more, and with just that"
                raise InfeasibleError(f"{cause}: {error}" if margins.evidence > 1 else str(error)) from None
        return self._tables[margins]

    def _replay(self, margins: Margins, logs: Logs) -> tuple[list[Run], float]:
        """The runs of a table with these margins, and the margin on the uses that they call for."""
        table = self.table(margins)
        runs = run_over(table, self.problem, logs)
        return runs, _uses_margin_needed(with_margins(self.problem, margins), table, runs, margins.uses)

    def first_margin(self) -> float:
        """The margin on the evidence that the search starts from."""
        *wider, narrowest = (min(margin, widest_margin(self.problem.errors)) for margin in self.least)
        for margin in wider:
            with suppress(InfeasibleError):
                self.table(Margins(margin), way_out=False)
                return margin
        return narrowest

    def choose(self, logs: Logs) -> Margins:
        """The margin on the evidence, with a first one on the uses, which shifts work between sensors.

        Raises InfeasibleError if errors do not fall far enough.
        """
        problem = self.problem
        targets = targets_of(problem, problem.errors.limits)
        margins = Margins(self.first_margin())
        grid = np.geomspace(margins.evidence, min(widest_margin(problem.errors), _WIDEST_MARGIN), _GRID_POINTS)
        tallies = []
        while True:
            runs, uses_needed = self._replay(margins, logs)
            tallies.append(tally_of(margins.evidence, runs))
            needed = needed_margins(tallies, targets, grid)
            likely, safe = np.quantile(needed, [0.5, _SAFE_QUANTILE], method="higher")
            is_near = margins.evidence * _NEAR_ENOUGH >= likely
            if is_near or margins.evidence * _GROWTH > grid[-1] or tallies[-1].fewest_tests < _TESTS_TO_SPARE:
                break
            margins = Margins(margins.evidence * _GROWTH, _rounded_up(uses_needed))
        if safe > min(grid[-1], _FURTHEST_EXTRAPOLATION * margins.evidence):
            cause = f"at a margin of {margins.evidence:.3g}, errors have stopped falling, or there are too few tests"
            raise refusal(cause, judge(runs, self.table(margins), problem, logs, same_conditions=True))
        return Margins(_rounded_up(safe), _rounded_up(uses_needed))

    def settle_uses(self, margins: Margins, logs: Logs) -> tuple[Margins, list[Run]]:
        """The margins, with that on the uses widened until the logs keep to the budgets, and their table's runs."""
        runs, uses_needed = self._replay(margins, logs)
        for _ in range(_USES_ROUNDS):
            if uses_needed <= margins.uses:
                break
            margins = replace(margins, uses=_rounded_up(uses_needed))
            runs, uses_needed = self._replay(margins, logs)
        return margins, runs
