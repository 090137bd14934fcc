"""Makes a problem's table suit some logs, and checks that on recordings that had no say in it.

A test gets margins, and a monitor the rules that `fit` would give it. For each fold, those are chosen on the other
folds and tried on that one. A problem that was fitted to these very recordings is fitted again without it.
"""

from dataclasses import replace

from ..arrays import one_thread
from ..design.on_logs import Fold, Plan
from ..goals.choice import goal_of
from ..judging.outcomes import Calibration
from ..judging.seen import all_and_unseen, with_cases_of, witness_and_checksums
from ..learning.conditions import Conditions, conditions_for
from ..learning.recipe import refitter
from ..logs.log import Logs
from ..logs.recordings import recording_keys, without, without_copies
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..progress import Progress, silent
from .folds import folds_of
from .record import record_of

_LEAST_ROWS = 80
# A calibration mends the first two of a fit's warnings. The others are on its check, which gives way to the new one.
_SUPERSEDED = ("dependent_samples", "long_memory", "check_failed", "part_not_replayed", "no_room")


def _plan(problem: Problem, given: Logs, conditions: Conditions, progress: Progress) -> Plan:
    on_logs = goal_of(problem).on_logs
    logs, new = all_and_unseen(problem, given, by_margin_too=False)
    is_quiet = on_logs.calibrates_on_quiet_logs and not logs.rows[1] and logs.rows[0] >= _LEAST_ROWS
    if not is_quiet:
        logs.need_rows(_LEAST_ROWS)
        if min(new.rows) < _LEAST_ROWS:
            return Plan(on_logs, logs, folds_of(logs), conditions, progress, refitter(problem, given, conditions))
    # The recordings that the fit has seen only help to choose margins.
    seen = without(logs, recording_keys(new)).stretches
    folds = [Fold(held_out, replace(logs, stretches=seen + others.stretches)) for held_out, others in folds_of(new)]
    return Plan(on_logs, logs, folds, conditions, progress)


def _record(problem: Problem, logs: Logs, found: Calibration) -> Fitted:
    """The new `[fitted]` table. It keeps what still holds of the earlier one."""
    earlier = problem.fitted or Fitted()
    sensor, checksums = witness_and_checksums(logs, found.check.reads, earlier)
    record = record_of(
        logs, found.problem, found.check, {role: own.check for role, own in found.companions.items()}
    ).replace(
        shift=earlier.shift,
        witness=sensor,
        seen=earlier.seen,
        seen_by_margin=sorted({*checksums, *(earlier.seen_by_margin or ())}),
    )
    if logs.label is None:
        record = record.replace(label=earlier.label, h0=earlier.h0, h1=earlier.h1)
    kept = [notice for notice in earlier.notices if notice.code not in _SUPERSEDED]
    return record.with_notices([*kept, *(notice for notice in found.notices if notice.code == "no_room")])


def calibrate(
    problem: Problem, logs: Logs, *, same_conditions: bool = False, progress: Progress = silent
) -> Calibration:
    """`problem` with the margins or rules that new recordings like `logs` call for, in place of any that it had.

    With `same_conditions`, or for a problem that was fitted so, they are for the conditions of these very logs.
    For a monitor, the result is a `MonitorCalibration`. Raises LogError for logs that are too short; and for a test,
    InfeasibleError where no margin helps, and ProblemError in the Bayes form, which has no limits.
    """
    logs, of_copies = without_copies(with_cases_of(problem, logs))
    with one_thread():
        plan = _plan(problem, logs, conditions_for(same_conditions, problem.fitted), progress)
        found = plan.on_logs.calibrate(problem, plan)
    problem = problem.replace(fitted=_record(problem, logs, found))
    return replace(found, problem=problem, notices=(*of_copies, *found.notices))
