"""Sets a monitor's margins from logs, and checks them on recordings that had no say in them.

As for a test, the margins are chosen without each fold and tried on it, and the monitor gets the widest of them.
NAME_clear is calibrated by itself, in the same way.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from seqfuse_runtime.files import StrPath
from seqfuse_runtime.table import Table

from ..arrays import one_thread
from ..errors import InfeasibleError, LogError
from ..files import write_text
from ..goals.monitor.on_logs.calibrate import Margins, MarginSearch, refusal
from ..goals.monitor.on_logs.holding_out import problems_of_tables, record_of, verdict_lines, with_true_onsets
from ..goals.monitor.on_logs.judge import MonitorJudgement, judge_monitor
from ..goals.monitor.on_logs.new_levels import level_moves
from ..goals.monitor.on_logs.runs import Watched, as_watched_by, monitor_of, watch
from ..goals.test.on_logs.runs import columns_read
from ..learning.fit_warnings import BLOCK_NOT_REPLAYED, superseded_by_calibration
from ..learning.shifts import with_shift_of
from ..logs.log import Logs
from ..logs.recordings import Fold, checksums, folds, unseen, without_copies
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..problem.load import read_problem_text
from ..problem.save import problem_text, with_fitted
from ..progress import Progress
from ..text import figure
from .calibrate import LEAST_ROWS, folds_to_check, refitter


@dataclass(frozen=True)
class CalibratedTable:
    """The margins of one of a monitor's tables, and what they did on the logs."""

    margins: Margins
    check: MonitorJudgement  # This is of rows that the margins were not chosen on.
    cost_before: float | None  # This is the cost of a quiet day on the logs, with no margins.
    cost_after: float | None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return {
            **self.check.to_dict(),
            "evidence_margin": self.margins.evidence,
            "delay_margin": self.margins.delay,
            "uses_margin": self.margins.uses,
            "cost_before": self.cost_before,
            "cost_after": self.cost_after,
        }

    def in_words(self) -> str:
        """The margins and their cost."""
        return (
            f"evidence_margin = {self.margins.evidence:g}, delay_margin = {self.margins.delay:g}, "
            f"uses_margin = {self.margins.uses:g}. On the logs a quiet day costs {figure(self.cost_after)}, "
            f"against {figure(self.cost_before)} with no margin."
        )


@dataclass(frozen=True)
class MonitorCalibration(CalibratedTable):
    """A monitor with the margins that some logs call for."""

    problem: Problem  # The margins are in its `fitted`.
    clear: CalibratedTable | None
    warnings: tuple[str, ...]  # These say what the margins could not allow for.

    def write(self, path: StrPath, source: StrPath | None = None) -> None:
        """Writes a problem file: a copy of `source` with its comments, if that is given, and the margins."""
        fitted = self.problem.fitted or Fitted()
        write_text(
            path, with_fitted(read_problem_text(source), fitted) if source else problem_text(self.problem), source
        )

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse calibrate --json` prints."""
        return {**super().to_dict(), "clear": self.clear and self.clear.to_dict(), "warnings": list(self.warnings)}

    def __str__(self) -> str:
        lines = [self.in_words()]
        if self.clear is not None:
            lines.append(f"For the all-clear: {self.clear.in_words()}")
        lines += [f"Warning: {warning}." for warning in self.warnings]
        lines += ["", "Cross-validated replay, on rows that had no say in the fit or the margins:"]
        return "\n".join([*lines, *verdict_lines(self.check, self.clear.check if self.clear else None)])


@dataclass(frozen=True)
class _Plan:
    """The logs, and how they are held out."""

    logs: Logs
    folds: list[Fold]
    refitted: Callable[[Logs], Problem] | None  # It is None where the fit has not seen the folds.
    same_conditions: bool


def _plan(problem: Problem, given: Logs, same_conditions: bool) -> _Plan:
    logs = given
    new = unseen(given, problem.fitted, by_margin_too=False)
    if problem.fitted and problem.fitted.shift and not given.rows[1]:
        logs = with_shift_of(problem, given)
        new = with_shift_of(problem, new)
    # Logs with no onset can still set the margin against false alarms.
    if not logs.rows[1] and logs.rows[0] >= LEAST_ROWS:
        return _Plan(logs, folds_to_check(logs, new), None, same_conditions)
    logs.need_rows(LEAST_ROWS)
    if min(new.rows) >= LEAST_ROWS:
        return _Plan(logs, folds_to_check(logs, new), None, same_conditions)
    return _Plan(logs, folds(logs), refitter(problem, given, same_conditions), same_conditions)


def _search_without(fold: Fold, search: MarginSearch, index: int, plan: _Plan) -> MarginSearch | None:
    """The search for a problem that has not seen the fold. None if the other folds hold too little for one."""
    if plan.refitted is None:
        return search
    with suppress(LogError):
        own_search = MarginSearch(problems_of_tables(plan.refitted(fold.others))[index], search.progress)
        if own_search.table(Margins()) is not None:
            return own_search
    return None


def _calibrate_table(
    problem: Problem, index: int, plan: _Plan, progress: Progress
) -> tuple[CalibratedTable, Table, list[str]]:
    """One of `problems_of_tables`, by its index; its table; and warnings on what the margins could not allow for."""
    own = problems_of_tables(problem)[index]
    search = MarginSearch(own, progress)
    logs = as_watched_by(own, plan.logs)
    moves = {} if plan.same_conditions else level_moves(logs)
    without_margins = search.judged(search.required_table(Margins()), logs)
    chosen = [search.first_margins(logs)]
    watched = Watched()
    warnings = []
    for number, fold in enumerate(plan.folds, start=1):
        fold_search = _search_without(fold, search, index, plan)
        if fold_search is None:
            warnings.append(BLOCK_NOT_REPLAYED.format(number, len(plan.folds)))
            continue
        others = as_watched_by(own, fold.others)
        settled = fold_search.settle(fold_search.first_margins(others), others)
        chosen.append(settled.margins)
        watched += watch(settled.table, fold_search.problem, as_watched_by(own, fold.held_out), moves)

    check = judge_monitor(with_true_onsets(watched, logs), own, same_conditions=plan.same_conditions)
    if check.verdict == "failed":
        raise refusal("margins that suit most of the logs fail on those held out", check, own, logs)
    widest = reduce(Margins.widest_with, chosen)
    if len(chosen) <= len(plan.folds):
        check = check.not_supported()  # A fold that was passed over may be the very one that fails.
    if search.table(widest) is None:
        # The check was of wider margins than those that are left, so it cannot vouch for them.
        check = check.not_supported()
        widest = chosen[0]
    final = search.settle(search.widened_by(check, widest), logs)
    if search.looser_limit(logs) is None:
        warnings.append("the logs have too little quiet time to measure a margin against false alarms")
    if check.verdict != "supported" and check.false_alarm_count * monitor_of(own).false_alarm_every > check.quiet_time:
        warnings.append("the rows held out had more false alarms than the limit allows, though not beyond chance")
    if not final.meets_limits:
        check = check.not_supported()
        warnings.append("with the widest margins tried, the logs still overrun a limit, though not beyond chance")
    calibrated = CalibratedTable(final.margins, check, without_margins.cost_per_day, final.judgement.cost_per_day)
    return calibrated, final.table, warnings


def _calibrate_clear(problem: Problem, plan: _Plan, progress: Progress) -> tuple[CalibratedTable | None, list[str]]:
    if monitor_of(problem).clear is None:
        return None, []
    try:
        calibrated, _, warnings = _calibrate_table(problem, 1, plan, progress)
    except InfeasibleError as error:
        raise InfeasibleError(f"for [monitor.clear]: {error}") from None
    return calibrated, [f"for the all-clear, {warning}" for warning in warnings]


def _record(problem: Problem, logs: Logs, own: CalibratedTable, clear: CalibratedTable | None, witness: str) -> Fitted:
    """The new `[fitted]` table. It keeps what still holds of the earlier one."""
    earlier = problem.fitted or Fitted()
    record = own.margins.written_in(record_of(logs, own.check, clear.check if clear else None))
    if clear is not None and record.clear is not None:
        record = record.replace(clear=clear.margins.written_in(record.clear))
    if logs.label is None:
        record = record.replace(label=earlier.label, h0=earlier.h0, h1=earlier.h1)
    if earlier.witness is not None and earlier.witness in problem.sensors:
        witness = earlier.witness
    return record.replace(
        warnings=[warning for warning in earlier.warnings if not superseded_by_calibration(warning)],
        shift=earlier.shift,
        witness=witness,
        seen=earlier.seen,
        seen_by_margin=checksums(logs, witness),
    )


def calibrate_monitor(problem: Problem, logs: Logs, same_conditions: bool, progress: Progress) -> MonitorCalibration:
    """What `calibrate` does for a monitor."""
    logs, _ = without_copies(logs)
    with one_thread():
        plan = _plan(problem, logs, same_conditions)
        own, table, warnings = _calibrate_table(problem, 0, plan, progress)
        clear, clear_warnings = _calibrate_clear(problem, plan, progress)
    fitted = _record(problem, logs, own, clear, witness=next(iter(columns_read(table, problem, logs))))
    return MonitorCalibration(
        **vars(own), problem=problem.replace(fitted=fitted), clear=clear, warnings=(*warnings, *clear_warnings)
    )
