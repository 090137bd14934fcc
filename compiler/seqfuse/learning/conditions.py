"""What a fit or a verdict is for: new recordings, or with `--same-conditions` only those of the logs."""

from dataclasses import dataclass

from ..problem.fitted import Fitted


@dataclass(frozen=True)
class Conditions:
    may_differ: bool  # whether levels may shift, and sensors misbehave, in ways that the logs only hint at
    least_recordings: int  # With fewer, the spread between them is too unsure to support a limit.
    in_words: str


NEW_RECORDINGS = Conditions(True, 10, "on new recordings like these")
SAME_CONDITIONS = Conditions(False, 1, "in the conditions of these logs")


def conditions_for(same_conditions: bool, fitted: Fitted | None = None) -> Conditions:
    """Those that were asked for, now or when the problem was fitted."""
    return SAME_CONDITIONS if same_conditions or (fitted and fitted.same_conditions) else NEW_RECORDINGS
