"""What more it would take for logs to give a monitor a verdict."""

import math
from collections.abc import Iterator, Sequence

from ....text import counted, duration
from .measures import Check
from .runs import Onset, Watched

# A clock's jitter makes a monitor read a row twice now and then. Past this share, the rows are too far apart.
MOST_REREAD = 0.05
# A delay that lies right between two verdicts takes any number of onsets. Past this many, the count means little.
_MOST_ONSETS_TO_ASK = 2000


def _quiet_lacking(check: Check, quiet_time: float, least: int) -> Iterator[str]:
    if check.recordings < least:
        yield f"{counted(least - check.recordings, 'more recording')} with quiet time"
    if not quiet_time:
        return
    if check.more_data is None:
        yield "more recordings or a wider margin, since one whose level lay a little further out would break the limit"
    elif check.more_data > 1:
        yield f"about {duration(quiet_time * (check.more_data - 1))} more of quiet"


def _onsets_lacking(checks: Sequence[Check], onsets: Sequence[Onset], least: int) -> Iterator[str]:
    if checks[0].recordings < least:
        yield f"{counted(least - checks[0].recordings, 'more recording')} with an onset"
    unsettled = [check.more_data for check in checks if check.more_data != 1]
    if not unsettled or not onsets:
        return
    if None in unsettled:
        yield "onsets at which logging began before the fault, and the fault lasts until the alarm"
        return
    more_onsets = math.ceil(len(onsets) * (max(filter(None, unsettled)) - 1))
    is_in_reach = more_onsets <= _MOST_ONSETS_TO_ASK
    yield f"about {counted(more_onsets, 'more onset')}" if is_in_reach else "thousands more onsets, or a looser delay"


def what_is_lacking(checks: dict[str, Check], watched: Watched, reread: float, least: int) -> Iterator[str]:
    """What stands between these logs and a verdict of supported."""
    on_false_alarms, *on_delays = checks.values()
    yield from _quiet_lacking(on_false_alarms, watched.quiet_time, least)
    if on_delays:
        yield from _onsets_lacking(on_delays, watched.onsets, least)
    if reread > MOST_REREAD:
        yield "logs with a row for each reading"
