"""Sets a problem's margins from logs, and checks them on recordings that had no say in them.

For each fold, the margins are chosen on the other folds and tried on that one. If the problem was fitted to these
very recordings, it is fitted again without the fold too. The problem then gets the widest of the margins.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from seqfuse_runtime.files import StrPath

from ..arrays import one_thread
from ..errors import InfeasibleError, LogError, ProblemError
from ..files import write_text
from ..goals.test.on_logs.calibrate import Margins, MarginSearch, refusal, with_margins
from ..goals.test.on_logs.judge import Judgement, judge
from ..goals.test.on_logs.runs import Run, columns_read, mean_uses, run_over
from ..learning.fit_warnings import superseded_by_calibration
from ..learning.recipe import MARGINS, Recipe
from ..learning.shifts import with_shift_of
from ..logs.log import Logs
from ..logs.recordings import Fold, checksums, folds, recording_keys, unseen, without, without_copies
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..problem.load import read_problem_text
from ..problem.save import problem_text, with_fitted
from ..progress import Progress, silent

if TYPE_CHECKING:
    from .monitor_calibration import MonitorCalibration

LEAST_ROWS = 80
# Fewer independent tests than this under a label cannot vouch for a margin that still lets errors through.
_LEAST_TESTS = 20


@dataclass(frozen=True)
class Calibration:
    """A problem with the margins that some logs call for, and how its table did on them."""

    problem: Problem  # The margins are in its `fitted`.
    check: Judgement  # This is of rows that the margins were not chosen on.
    samples_before: float  # This is the mean length of a test on the logs, weighted by the prior.
    samples_after: float

    @property
    def _fitted(self) -> Fitted:
        return self.problem.fitted or Fitted()

    def write(self, path: StrPath, source: StrPath | None = None) -> None:
        """Writes a problem file: a copy of `source` with its comments, if that is given, and the margins."""
        text = with_fitted(read_problem_text(source), self._fitted) if source else problem_text(self.problem)
        write_text(path, text, source)

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse calibrate --json` prints."""
        return {
            **asdict(self.check),
            "evidence_margin": self._fitted.evidence_margin,
            "uses_margin": self._fitted.uses_margin,
            "samples_before": self.samples_before,
            "samples_after": self.samples_after,
        }

    def __str__(self) -> str:
        limits = ", ".join(f"{key} {limit:.2g}" for key, limit in self.problem.design_errors.items())
        lines = [
            f"evidence_margin = {self._fitted.evidence_margin:g}: under the model, tables are now made for {limits}.",
            f"uses_margin = {self._fitted.uses_margin:g}: and for each budget divided by this.",
            f"On the logs a test takes {self.samples_after:.3g} samples; with no margin, {self.samples_before:.3g}.",
            "",
            "Cross-validated replay, on rows that had no say in the fit or the margin:",
            *self.check.lines(),
            f"Verdict: {self.check.verdict_in_words()}",
        ]
        return "\n".join(lines)


def _mean_samples(problem: Problem, runs: list[Run]) -> float:
    uses = np.nan_to_num(mean_uses(runs, len(problem.sensors)))
    return float(problem.chances @ uses.sum(axis=1))


def folds_to_check(logs: Logs, new: Logs) -> list[Fold]:
    """Folds of the `new` recordings, which the fit has not seen. The rest of `logs` only help to choose margins."""
    seen = without(logs, recording_keys(new)).stretches
    return [replace(fold, others=replace(logs, stretches=seen + fold.others.stretches)) for fold in folds(new)]


def refitter(problem: Problem, logs: Logs, same_conditions: bool) -> Callable[[Logs], Problem]:
    """A function that fits `problem` again to part of `logs`, which are what it was fitted to."""
    fitted = problem.fitted or Fitted()
    is_plain = same_conditions or not fitted.seen  # The first release knew no other way to fit, and kept no checksums.
    recipe = Recipe.for_logs(logs, problem, fitted.shift if not logs.rows[1] else None, is_plain)
    if isinstance(problem.in_turn, list):
        # Turns that the fit chose on these rows are chosen again. Any others are the user's, and must be checked.
        best = recipe.model(recipe.prepared(logs)).best[: problem.horizon]
        recipe = replace(recipe, keeps_turns=set(problem.in_turn) != set(best))

    def refitted(part: Logs) -> Problem:
        if recipe.shift:
            part = replace(part, stretches=tuple(part.under(0)))
        return recipe.refitted(problem, recipe.prepared(part))

    return refitted


def _least_margins(problem: Problem, logs: Logs, same_conditions: bool) -> tuple[float, ...]:
    """The margins to start from, as in `fit`: none for steady recordings, or else the first that gives a table."""
    if same_conditions:
        return (1.0,)
    with suppress(LogError):  # The logs may lack a sensor that no table reads.
        if Recipe.for_logs(logs, problem, None, same_conditions).is_steady(logs):
            return (1.0,)
    return MARGINS


def _search_without(
    fold: Fold, search: MarginSearch, refitted: Callable[[Logs], Problem] | None
) -> MarginSearch | None:
    """The search for a problem that has not seen the fold. None if the other folds hold too little for one."""
    if not min(fold.others.rows):
        return None
    if refitted is None:
        return search
    with suppress(LogError, InfeasibleError):
        own_search = MarginSearch(refitted(fold.others), search.least, search.progress)
        own_search.table(Margins(own_search.first_margin()), way_out=False)
        return own_search
    return None


def _record(problem: Problem, check: Judgement, logs: Logs, witness: str) -> Fitted:
    """The new `[fitted]` table, with no margins. It keeps what still holds of the earlier one."""
    earlier = problem.fitted or Fitted()
    warnings = [warning for warning in earlier.warnings if not superseded_by_calibration(warning)]
    record = check.as_fitted(logs, warnings)
    if logs.label is None:
        record = record.replace(label=earlier.label, h0=earlier.h0, h1=earlier.h1)
    return record.replace(
        shift=earlier.shift, witness=witness, seen=earlier.seen, seen_by_margin=checksums(logs, witness)
    )


def calibrate(
    problem: Problem, logs: Logs, *, same_conditions: bool = False, progress: Progress = silent
) -> "Calibration | MonitorCalibration":
    """`problem` with the margins that new recordings like `logs` call for, in place of any that it had.

    With `same_conditions`, or for a problem that was fitted so, they are for the conditions of these very logs.
    Raises InfeasibleError where no margin helps, ProblemError for a problem in the Bayes form, which has no limits,
    and LogError for logs that are too short.
    """
    fitted = problem.fitted or Fitted()
    same_conditions = same_conditions or bool(fitted.same_conditions)
    if problem.monitor is not None:
        from .monitor_calibration import calibrate_monitor

        return calibrate_monitor(problem, logs, same_conditions, progress)
    if not problem.errors.limits:
        raise ProblemError("calibrate needs limits to meet; give alpha and beta, or weighted", ("errors",))
    given, _ = without_copies(logs)
    logs = given
    new = unseen(given, problem.fitted, by_margin_too=False)
    if fitted.shift and not given.rows[1]:
        logs = with_shift_of(problem, given)
        new = with_shift_of(problem, new)
    logs.need_rows(LEAST_ROWS)

    with one_thread():
        least = _least_margins(problem, logs, same_conditions)
        search = MarginSearch(problem, least, progress)
        refitted = None if min(new.rows) >= LEAST_ROWS else refitter(problem, given, same_conditions)
        search.table(Margins(search.first_margin()))  # A problem with no table is refused for its own reasons.
        to_check = folds(logs) if refitted else folds_to_check(logs, new)
        chosen = []
        held_out_runs = []
        for fold in to_check:
            own_search = _search_without(fold, search, refitted)
            if own_search is not None:
                chosen.append(own_search.choose(fold.others))
                held_out_runs += run_over(own_search.table(chosen[-1]), own_search.problem, fold.held_out)
        if not chosen:
            raise LogError("the logs hold too little to choose a margin on one part and check it on another; log more")

        widest = Margins(max(each.evidence for each in chosen), max(each.uses for each in chosen))
        margins, runs = search.settle_uses(widest, logs)
        check = judge(held_out_runs, search.table(margins), problem, logs, same_conditions=same_conditions)
        if len(chosen) < len(to_check):
            check = check.not_supported()
        if check.verdict == "failed":
            raise refusal(
                f"a margin of {margins.evidence:g} suits most of the logs, and fails on those held out", check
            )
        if any(rate.errors and rate.independent_tests_here < _LEAST_TESTS for rate in (check.alpha, check.beta)):
            raise refusal(f"with a margin of {margins.evidence:g}, errors remain in too few independent tests", check)
        without_margins = run_over(search.table(Margins()), problem, logs)

    witness = fitted.witness if fitted.witness in problem.sensors else None
    record = _record(problem, check, given, witness or next(iter(columns_read(search.table(margins), problem, logs))))
    return Calibration(
        problem=with_margins(problem.replace(fitted=record), margins),
        check=check,
        samples_before=_mean_samples(problem, without_margins),
        samples_after=_mean_samples(problem, runs),
    )
