"""Moves the quiet levels of recordings further apart, to stand for recordings that have not been made.

False alarms grow exponentially with a shift of level. So where levels differ, most false alarms come from the rare
recording that lies furthest out, and a dozen recordings with none do not show that there will be none.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from ....arrays import Floats
from ....learning.conditions import NEW_RECORDINGS
from ....logs.log import Logs, Stretch
from ....logs.recordings import recordings_under
from .runs import MonitorRun

# The furthest of the recordings is moved to about where the furthest of this many would lie, if levels were normal.
_RECORDINGS_STOOD_FOR = 1000


def _median(values: Floats) -> float:
    """Of those that are not missing. It is nan if all are."""
    present = values[np.isfinite(values)]
    return float(np.median(present)) if len(present) else np.nan


def _spread_factor(count: int) -> float:
    """How much further out the furthest of _RECORDINGS_STOOD_FOR lies than the furthest of `count`.

    The first is a quantile of Student's t, since a few recordings may well understate the spread.
    """
    furthest_seen = ndtri(count / (count + 1))
    return max(float(stdtrit(count - 1, 1 - 1 / _RECORDINGS_STOOD_FOR) / furthest_seen), 1)


def _levels(stretches: list[Stretch]) -> list[float]:
    return [_median(readings) for readings in np.hstack([stretch.values for stretch in stretches])]


def alarms_at_new_levels(quiet: Sequence[MonitorRun], logs: Logs) -> int:
    """The false alarms of these runs on `logs`, had the recordings' levels been further apart.

    The levels hardly move where they agree. Too few recordings for a verdict tell next to nothing of the spread.
    """
    by_recording = recordings_under(logs.undisturbed, 0, apart=True)
    if len(by_recording) < NEW_RECORDINGS.least_recordings:
        return 0
    levels = np.array([_levels(stretches) for stretches in by_recording.values()])  # The shape is (recording, sensor).
    deviations = np.nan_to_num(levels - [_median(sensor_levels) for sensor_levels in levels.T])
    moves = dict(zip(by_recording, (_spread_factor(len(by_recording)) - 1) * deviations, strict=True))
    alarms = 0
    for run in quiet:
        moved = replace(run.stretch, values=run.stretch.values + moves.get(run.stretch.sitting, np.zeros(1))[:, None])
        if run.at_start:
            run.player.kernel.start()
        alarms += int(run.player.kernel.follow(run.player.codes(moved, logs), run.ends).alarms.sum())
    return alarms
