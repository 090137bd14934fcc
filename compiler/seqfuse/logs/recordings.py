"""The recording as the unit of evidence: how many there are, and which are copies.

Levels shift from one recording to the next, so rows of one recording say little about another.
"""

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..notices import Notice
from .log import LABELS, Logs, Stretch

# A recording with less than this share of the mean one's data counts as part of a recording.
_FULL_SHARE = 0.25
# This many rows, from the first that changes, tell nearly all recordings apart.
_ROWS_OF_A_START = 20


def recordings_under(logs: Logs, label: int, apart: bool = False) -> dict[int, list[Stretch]]:
    """The stretches with this label, by the number of their recording; or of their sitting, to be `apart`."""
    recordings: dict[int, list[Stretch]] = {}
    for stretch in logs.under(label):
        recordings.setdefault(stretch.sitting if apart else stretch.recording, []).append(stretch)
    return recordings


def recording_keys(logs: Logs) -> set[tuple[int, int]]:
    """Each label and recording. A recording's rows under one label are seen, or copied, as a whole."""
    return {(stretch.label, stretch.recording) for stretch in logs.stretches}


def recording_of_rows(logs: Logs, label: int) -> Ints:
    """For each row of `logs.column(label, ...)`, its recording, counted from 0."""
    stretches = logs.under(label)
    _, numbers = np.unique([stretch.recording for stretch in stretches], return_inverse=True)
    return np.repeat(numbers, [len(stretch.lines) for stretch in stretches])


def count_recordings(sizes: Sequence[float]) -> int:
    """How many recordings these count as, given how much each holds. Many scraps do not make up for a long one."""
    if not any(sizes):
        return 0
    full_size = _FULL_SHARE * np.mean([size for size in sizes if size])
    return round(float(np.minimum(np.array(sizes) / full_size, 1).sum()))


def recording_counts(logs: Logs) -> list[int]:
    """How many recordings there are that are apart, under H0 and under H1."""
    counts = []
    for label in LABELS:
        recordings = recordings_under(logs, label, apart=True).values()
        counts.append(count_recordings([sum(len(stretch.lines) for stretch in own) for own in recordings]))
    return counts


def without(logs: Logs, left_out: Collection[tuple[int, int]]) -> Logs:
    """The logs without the stretches that have these keys."""
    return logs.of(stretch for stretch in logs.stretches if (stretch.label, stretch.recording) not in left_out)


def _copies_among(recordings: dict[int, list[Stretch]]) -> list[int]:
    """The numbers of those that repeat another, or the start of another, as a log does that was saved as it grew."""
    copies = []
    kept: dict[tuple[int, bytes], list[Floats]] = {}  # Only recordings that start alike need to be compared.
    longest_first = sorted(recordings.items(), key=lambda item: -sum(len(stretch.lines) for stretch in item[1]))
    for number, own in longest_first:
        values = own[0].values if len(own) == 1 else np.hstack([stretch.values for stretch in own])
        is_changed = (values != values[:, :1]).any(axis=0)
        # Recordings in which nothing ever changes are alike without being copies.
        if not is_changed.any():
            continue
        change = int(is_changed.argmax())
        alike = kept.setdefault((change, values[:, change : change + _ROWS_OF_A_START].tobytes()), [])
        if any(np.array_equal(other[:, : values.shape[1]], values, equal_nan=True) for other in alike):
            copies.append(number)
        else:
            alike.append(values)
    return copies


def without_copies(logs: Logs) -> tuple[Logs, list[Notice]]:
    """The logs with each recording only once, and a warning if some were copies."""
    copies = {(label, number) for label in LABELS for number in _copies_among(recordings_under(logs, label))}
    count = len({number for _, number in copies})
    wording = "{count} recording(s) repeat another row for row, and were left out"
    return without(logs, copies), [Notice("copies", wording, count=count)] if copies else []
