"""The `[fitted]` table, in which a problem file keeps what a fit or a calibration found."""

from collections.abc import Mapping

from ..judging.replay import Replay
from ..judging.seen import file_names
from ..logs.log import Logs
from ..problem.definition import Problem
from ..problem.fitted import TUNING_KEYS, Fitted


def _of_one_table(tuning: Fitted | None, check: Replay) -> Fitted:
    return check.record().replace(**{key: getattr(tuning or Fitted(), key) for key in TUNING_KEYS})


def record_of(logs: Logs, tuned: Problem, check: Replay, companions: Mapping[str, Replay]) -> Fitted:
    """Which logs they were; and for each table, the margins or rules that it has in `tuned`, and the verdict."""
    return _of_one_table(tuned.fitted, check).replace(
        **{role: _of_one_table(tuned.companions[role].fitted, own) for role, own in companions.items()},
        logs=file_names(logs),
        label=logs.label,
        h0=list(logs.h0) or None,
        h1=list(logs.h1) or None,
        time=logs.time,
        device=logs.device,
        rows=logs.rows,
        same_conditions=None if check.standard.conditions.may_differ else True,
    )
