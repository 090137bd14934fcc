"""Sets a problem's margins from logs, and checks them on recordings that had no say in them.

For each fold, the margins are chosen on the other folds and tried on that one. If the problem was fitted to these
very recordings, it is fitted again without the fold too. The problem then gets the widest of the margins.
Each companion is calibrated by itself, in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import one_thread
from ..design.on_logs import OnLogs
from ..errors import InfeasibleError, LogError, ProblemError
from ..goals.choice import goal_of
from ..judging.checks import Standard
from ..judging.margin_search import Margins, refusal
from ..judging.outcomes import Calibration
from ..judging.replay import Replay
from ..judging.runs import Player
from ..judging.seen import all_and_unseen, best_checksum_sensor, checksums
from ..learning.conditions import SAME_CONDITIONS, Conditions, conditions_for
from ..learning.recipe import refitter
from ..logs.log import Logs
from ..logs.recordings import recording_keys, without, without_copies
from ..notices import Notice
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..problem.monitor import ROLES
from ..progress import Progress, silent
from .cross_validation import Fold, cross_validate, folds_of
from .record import record_of

_LEAST_ROWS = 80
# A margin mends the first two of a fit's warnings. The others are on its check, which gives way to the calibration's.
_SUPERSEDED = ("dependent_samples", "long_memory", "check_failed", "part_not_replayed")


@dataclass(frozen=True)
class _Plan:
    """The logs, and how they are held out."""

    on_logs: OnLogs[Any]
    logs: Logs
    folds: list[Fold]
    refit: Callable[[Logs], Problem] | None  # It is None where the fit has not seen the folds.
    conditions: Conditions
    progress: Progress


def _plan(problem: Problem, given: Logs, conditions: Conditions, progress: Progress) -> _Plan:
    on_logs = goal_of(problem).on_logs
    logs, new = all_and_unseen(problem, given, by_margin_too=False)
    is_quiet = on_logs.calibrates_on_quiet_logs and not logs.rows[1] and logs.rows[0] >= _LEAST_ROWS
    if not is_quiet:
        logs.need_rows(_LEAST_ROWS)
        if min(new.rows) < _LEAST_ROWS:
            return _Plan(on_logs, logs, folds_of(logs), refitter(problem, given, conditions), conditions, progress)
    # The recordings that the fit has seen only help to choose margins.
    seen = without(logs, recording_keys(new)).stretches
    folds = [Fold(held_out, replace(logs, stretches=seen + others.stretches)) for held_out, others in folds_of(new)]
    return _Plan(on_logs, logs, folds, None, conditions, progress)


def _calibrate_table(problem: Problem, plan: _Plan, role: str | None = None) -> Calibration:
    """The margins of the problem's own table, or of the companion with this role."""
    on_logs, logs = plan.on_logs, plan.logs

    def own(whole: Problem) -> Problem:
        return whole.companions[role] if role else whole

    search = on_logs.margin_search(own(problem), logs, plan.conditions, plan.progress)
    search.player(search.least_margins())  # A problem with no table is refused for its own reasons.
    chosen = []

    def with_margins_from(others: Logs) -> list[Player]:
        try:
            others.need_rows(0 if on_logs.calibrates_on_quiet_logs else 1)
            of_fold = replace(search, problem=own(plan.refit(others))) if plan.refit else search
        except (LogError, ProblemError):
            return []
        if of_fold.table(of_fold.least_margins()) is None:
            return []
        chosen.append(of_fold.choose(others))
        return [of_fold.player(chosen[-1])]

    def check_of(player: Player) -> Replay:
        replayed = held_out.judged(player, logs, plan.conditions)
        if replayed.verdict == "failed":
            raise refusal("margins that suit most of the logs fail on those held out", replayed)
        return replayed

    def cost_with(margins: Margins) -> float | None:
        player = search.player(margins)
        return on_logs.judge(on_logs.run(player, logs), player, logs, Standard(SAME_CONDITIONS), {}).cost

    held_out = cross_validate(on_logs, plan.folds, with_margins_from, plan.progress)
    margins, check, notices = search.conclude(chosen, logs, check_of)
    return on_logs.calibration(
        problem=search.with_margins(margins),
        margins=search.by_key(margins),
        check=replace(check, reads=tuple(search.player(margins).reads)),  # The check may have been of other margins.
        cost_before=cost_with(Margins()),
        cost_after=cost_with(margins),
        companions={},
        notices=(*held_out.passed_over, *notices),
    )


def _record(problem: Problem, logs: Logs, found: Calibration) -> Fitted:
    """The new `[fitted]` table. It keeps what still holds of the earlier one."""
    earlier = problem.fitted or Fitted()
    sensor = earlier.witness
    if sensor is None or sensor not in problem.sensors:
        sensor = best_checksum_sensor(logs, found.check.reads)
    record = record_of(logs, found.check).replace(
        **found.margins,
        **{role: own.check.record().replace(**own.margins) for role, own in found.companions.items()},
        shift=earlier.shift,
        witness=sensor,
        seen=earlier.seen,
        seen_by_margin=checksums(logs, sensor),
    )
    if logs.label is None:
        record = record.replace(label=earlier.label, h0=earlier.h0, h1=earlier.h1)
    return record.with_notices([notice for notice in earlier.notices if notice.code not in _SUPERSEDED])


def calibrate(
    problem: Problem, logs: Logs, *, same_conditions: bool = False, progress: Progress = silent
) -> Calibration:
    """`problem` with the margins that new recordings like `logs` call for, in place of any that it had.

    With `same_conditions`, or for a problem that was fitted so, they are for the conditions of these very logs.
    For a monitor, the result is a `MonitorCalibration`. Raises InfeasibleError where no margin helps, ProblemError
    for a problem in the Bayes form, which has no limits, and LogError for logs that are too short.
    """
    logs, of_copies = without_copies(logs)
    companions = {}
    with one_thread():
        plan = _plan(problem, logs, conditions_for(same_conditions, problem.fitted), progress)
        found = _calibrate_table(problem, plan)
        for role in problem.companions:
            try:
                companions[role] = _calibrate_table(problem, plan, role)
            except InfeasibleError as error:
                raise InfeasibleError(f"for {ROLES[role].heading}: {error}") from None
    of_companions = [
        Notice(notice.code, "for the {role}, " + notice.wording, role=ROLES[role].noun, **notice.fields)
        for role, own in companions.items()
        for notice in own.notices
    ]
    found = replace(found, companions=companions, notices=(*of_copies, *found.notices, *of_companions))
    return replace(found, problem=problem.replace(fitted=_record(problem, logs, found)))
