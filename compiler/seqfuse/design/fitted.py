"""What the summaries of a test and of a monitor both say of `[fitted]`."""

from ..problem.fitted import Fitted
from ..text import printable

NOT_SHOWN_ON_LOGS = (
    "The logs have not shown that even the limits asked for hold. "
    "On data like them, go by the verdict's figures, and not by the certified ones."
)


def warning_lines(fitted: Fitted | None) -> list[str]:
    """A line for each warning that `fit` recorded."""
    return [f"Warning: {printable(warning)}" for warning in fitted.warnings] if fitted else []
