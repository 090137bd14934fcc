"""Moves the quiet levels of recordings further apart, to stand for recordings that have not been made.

False alarms grow exponentially with a shift of level. So where levels differ, most false alarms come from the rare
recording that lies furthest out, and a dozen recordings with none do not show that there will be none.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from ....arrays import Floats
from ....logs.log import Logs, Stretch
from ....logs.recordings import LEAST_RECORDINGS, recordings_under

# The furthest of the recordings is moved to about where the furthest of this many would lie, if levels were normal.
_RECORDINGS_STOOD_FOR = 1000

LevelMoves = dict[int, Floats]  # Each recording has what to add to each sensor's readings.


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


def level_moves(logs: Logs) -> LevelMoves:
    """What spreads the recordings' quiet levels out. It is next to nothing where they agree.

    There are no moves with too few recordings for a verdict, since those tell next to nothing of the spread.
    """
    by_recording = recordings_under(logs, 0)
    if len(by_recording) < LEAST_RECORDINGS:
        return {}
    levels = np.array([_levels(stretches) for stretches in by_recording.values()])  # The shape is (recording, sensor).
    deviations = np.nan_to_num(levels - [_median(sensor_levels) for sensor_levels in levels.T])
    return dict(zip(by_recording, (_spread_factor(len(by_recording)) - 1) * deviations, strict=True))
