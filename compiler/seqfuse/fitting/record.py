"""The `[fitted]` table, in which a problem file keeps what a fit or a calibration found."""

from ..judging.replay import Replay
from ..judging.seen import file_names
from ..logs.log import Logs
from ..problem.fitted import Fitted


def record_of(logs: Logs, check: Replay) -> Fitted:
    """Which logs they were, and the verdict on them."""
    return check.record().replace(
        logs=file_names(logs),
        label=logs.label,
        h0=list(logs.h0) or None,
        h1=list(logs.h1) or None,
        rows=logs.rows,
        same_conditions=None if check.standard.conditions.may_differ else True,
    )
