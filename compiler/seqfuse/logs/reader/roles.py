"""Tells the columns that are no sensor by how they move: constants, settings, ids and second labels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from .cells import words_of
from .clocks import counts_time
from .devices import comes_in_turn
from .labels import LABELS
from .raw_sheet import PREVIEWED_ROWS

_LABEL_WORD = re.compile(r"label(led)?|class|truth|annotation|anomaly|fault|scenario|phase")
_SETTING_WORD = re.compile(r"set|setpoint|setting|target|threshold|gain|mode|config|version|firmware|fw|run|trial")

# A sensor may well stand still for a few steps. It takes more than these to call it something else.
_STEPS_TO_CALL_STILL = 20
# A setting or a label has no more values than these, and keeps each for this many rows on average.
_MOST_LEVELS = 8
_LEAST_MEAN_STAY = 100
# A sensor that flickers, or gives a fault code, keeps some value for fewer rows than these.
_LEAST_STAY = 20
# A sensor that moves this often under each label goes back at some point. A meter's total never does.
_MOVES_OF_A_TOTAL = 20


def _is_second_label(levels: list[set[float]]) -> bool:
    """Whether a column is 0 under one hypothesis, and whole numbers other than 0 under the other."""
    quiet, active = sorted(levels, key=lambda values: values != {0})
    return quiet == {0} and bool(active) and all(value and value.is_integer() for value in active)


def _why_a_slow_column_is_no_sensor(name: str, parts: Sequence[Floats], labels: Sequence[int]) -> str | None:
    """A slow sensor moves to the next value and often back. What a person sets moves in other ways."""
    levels: list[set[float]] = [set() for _ in LABELS]
    for part, label in zip(parts, labels, strict=True):
        levels[label].update(np.unique(part).tolist())
    if _is_second_label(levels):
        return "it is a second label: 0 under one hypothesis, and never under the other"
    if any(_LABEL_WORD.fullmatch(word) for word in words_of(name)):
        return "it is a second label: it has the name of one, and seldom changes"
    if any(_SETTING_WORD.fullmatch(word) for word in words_of(name)):
        return "it is a setting: it has the name of one, and seldom changes"
    stays = np.concatenate([np.diff(np.flatnonzero(np.diff(part))) for part in parts])
    values = sorted(levels[0] | levels[1])
    if (stays < _LEAST_STAY).any():
        return None
    if len(values) == 2:
        # A switch, such as a door's, reads 0 in one of its states.
        return None if 0 in values else "it is a setting: it has two values, and never flickers between them"
    jumps = np.abs(np.concatenate([np.diff(part) for part in parts]))
    if jumps.max() > 1.5 * jumps[jumps > 0].min():
        return "it is a setting: it stands still, and then jumps by uneven amounts"
    only_rises = all((np.diff(part) >= 0).all() for part in parts)
    if only_rises and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return "it numbers the parts of the log"
    return None


def _are_codes(values: Floats) -> bool:
    """Whether a column has a few whole numbers, all common and unevenly spaced. A converter's steps are even."""
    levels, counts = np.unique(values, return_counts=True)
    if not 2 < len(levels) <= _MOST_LEVELS or (levels % 1).any() or counts.min() < len(values) / (2 * len(levels)):
        return False
    return bool(np.diff(levels).max() > 2 * np.diff(levels).min())


def _is_total(by_label: Sequence[Sequence[Floats]]) -> bool:
    """Whether a column often moves under each label, and always the same way."""
    steps = [np.concatenate([np.diff(part) for part in parts]) for parts in by_label]
    is_one_way = all((own >= 0).all() for own in steps) or all((own <= 0).all() for own in steps)
    return is_one_way and all(np.count_nonzero(own) >= _MOVES_OF_A_TOTAL for own in steps)


def why_no_sensor(name: str, stretches: Sequence[Floats], labels: Sequence[int]) -> str | None:
    """Why a column is no sensor, or None if it may be one. It is given in each stretch, with that one's label."""
    parts = [stretch[np.isfinite(stretch)] for stretch in stretches]
    if not any(len(part) for part in parts):
        return "it is empty"
    values = np.concatenate(parts)
    if np.ptp(values) == 0:
        return "it is constant"
    steps = sum(max(len(part) - 1, 0) for part in parts)
    changes = sum(np.count_nonzero(np.diff(part)) for part in parts)
    if not changes:
        return "it changes only with the recording or the label" if steps > _STEPS_TO_CALL_STILL else None
    by_label = [[part for part, own in zip(parts, labels, strict=True) if own == label] for label in set(labels)]
    if counts_time(name, values) or _is_total(by_label):
        return "it is a clock, a counter or a total"
    if steps > _STEPS_TO_CALL_STILL * _MOST_LEVELS and comes_in_turn(pd.Series(values)):
        return "it goes round the same values in turn, as a counter does"
    if steps >= _LEAST_MEAN_STAY * changes and len(np.unique(values)) <= _MOST_LEVELS:
        return _why_a_slow_column_is_no_sensor(name, parts, labels)
    # A sensor that jumps with the label has uneven levels too, so each label is looked at alone.
    has_codes = all(_are_codes(np.concatenate(own)[:PREVIEWED_ROWS]) for own in by_label)
    if steps > _STEPS_TO_CALL_STILL * _MOST_LEVELS and has_codes:
        return "it is an id or a code: a few whole numbers, unevenly spaced"
    return None
