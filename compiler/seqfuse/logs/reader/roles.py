"""Tells the columns that cannot be a sensor's noise. Each is left out with its reason, unless the user names it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from .devices import comes_in_turn

_LEAST_STEPS = 20  # A sensor may well stand still, or rise, for fewer.
_SELDOM = 0.01  # of the steps
_ONE_WAY_SHARE = 0.94  # of the moves: a counter of 5 bits falls once in 32.
_IF_A_SENSOR = "; name it with --sensors if it is a sensor"


def moves_one_way(parts: Sequence[Floats]) -> bool:
    steps = np.concatenate([np.diff(part) for part in parts])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rises, falls) > max(_ONE_WAY_SHARE * (rises + falls), _LEAST_STEPS / 4)


def _hardly_changes(parts: Sequence[Floats]) -> bool:
    """A copy of the label that lags, as a valve does, changes once in each stretch."""
    steps = sum(len(part) - 1 for part in parts)
    changes = sum(np.count_nonzero(np.diff(part)) for part in parts)
    return bool(changes <= min(len(parts), steps / 10) + _SELDOM * steps)


def _are_codes(values: Floats) -> bool:
    """Whether a column has a few whole numbers, all common and unevenly spaced. A converter's steps are even."""
    levels, counts = np.unique(values[:2000], return_counts=True)
    if not 2 < len(levels) <= 8 or (levels % 1).any() or counts.min() < max(counts.mean() / 2, _LEAST_STEPS):
        return False
    return bool(np.diff(levels).max() > 2 * np.diff(levels).min())


def why_no_sensor(stretches: Sequence[Floats], labels: Sequence[int]) -> str | None:
    """A column is given in each stretch, with that one's label. A sensor may stand still under one of them."""
    by_label: dict[int, list[Floats]] = {}
    for stretch, label in zip(stretches, labels, strict=True):
        if len(part := stretch[np.isfinite(stretch)]):
            by_label.setdefault(label, []).append(part)
    parts = [part for own in by_label.values() for part in own]
    if not parts:
        return "it is empty"
    values = np.concatenate(parts)
    if not np.ptp(values):
        return "it is constant"
    if len(values) - len(parts) > _LEAST_STEPS and all(map(_hardly_changes, by_label.values())):
        return f"it hardly changes but with the label or the recording, as a setting or a battery does{_IF_A_SENSOR}"
    if moves_one_way(parts):
        return f"it moves one way only, as a counter or a total does{_IF_A_SENSOR}"
    if len(values) > 8 * _LEAST_STEPS and comes_in_turn(pd.Series(values)):
        return "it goes round the same values in turn, as a counter does; give it as --device if it names devices"
    if all(_are_codes(np.concatenate(own)) for own in by_label.values()):
        return f"it is an id or a code: a few whole numbers, unevenly spaced{_IF_A_SENSOR}"
    return None
