"""The recording as the unit of evidence: how many there are, how they are held out, and which a fit has seen.

Levels shift from one recording to the next, so rows of one recording say little about another.
"""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..problem.fitted import Fitted
from ..text import printable
from .log import Logs, Stretch
from .reader.labels import LABELS

# With fewer under a label, the spread between recordings is too unsure to support a limit on new ones.
LEAST_RECORDINGS = 10
# Each fold costs a table, so they are few.
FOLDS = 5
# A recording with less than this share of the mean one's data counts as part of a recording.
_FULL_SHARE = 0.25
# A recording is known by its first changes of reading, so it is still known once more rows have been added to it.
_CHANGES_IN_A_DIGEST = 32
_DIGEST_BYTES = 5
# This many rows, from the first that changes, tell nearly all recordings apart.
_ROWS_OF_A_START = 20
# This keeps the record in a problem file short.
_LISTED_LOGS = 10


@dataclass(frozen=True)
class Fold:
    """Some rows that are held out, and all the others."""

    held_out: Logs
    others: Logs


def recordings_under(logs: Logs, label: int) -> dict[int, list[Stretch]]:
    """The stretches with this label, by the number of their recording."""
    recordings: dict[int, list[Stretch]] = {}
    for stretch in logs.under(label):
        recordings.setdefault(stretch.recording, []).append(stretch)
    return recordings


def key_of(stretch: Stretch) -> tuple[int, int]:
    """Its label and its recording. A recording's rows under one label are seen, or copied, as a whole."""
    return stretch.label, stretch.recording


def recording_keys(logs: Logs) -> set[tuple[int, int]]:
    """The `key_of` each stretch."""
    return {key_of(stretch) for stretch in logs.stretches}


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
    """How many recordings there are under H0, and under H1."""
    counts = []
    for label in LABELS:
        recordings = recordings_under(logs, label).values()
        counts.append(count_recordings([sum(len(stretch.lines) for stretch in own) for own in recordings]))
    return counts


def _deal_recordings(logs: Logs, labels: list[int]) -> dict[int, int]:
    """The fold of each recording that has rows under one of `labels`.

    They are dealt in turn, those with both labels first, so that no fold takes all of one label's recordings.
    """
    numbers = [list(recordings_under(logs, label)) for label in labels]
    mixed = [number for number in numbers[0] if number in numbers[1]] if len(numbers) > 1 else []
    fold_of = {number: place % FOLDS for place, number in enumerate(mixed)}
    for own in numbers:
        pure = [number for number in own if number not in fold_of]
        fold_of |= {number: place % FOLDS for place, number in enumerate(pure, start=len(mixed))}
    return fold_of


def folds(logs: Logs) -> list[Fold]:
    """Up to FOLDS ways to hold out whole recordings, so that each row is held out once.

    A label with one recording is cut into contiguous blocks instead, which show drift but never earn `supported`.
    """
    held_out: list[list[Stretch]] = [[] for _ in range(FOLDS)]
    with_several = [label for label, count in enumerate(recording_counts(logs)) if count > 1]
    fold_of = _deal_recordings(logs, with_several)
    for stretch in logs.stretches:
        if stretch.label in with_several:
            held_out[fold_of[stretch.recording]].append(stretch)
    for fold, block in enumerate(logs.blocks(FOLDS)):
        held_out[fold] += [stretch for stretch in block.stretches if stretch.label not in with_several]

    result = []
    for own in filter(None, held_out):
        others = [stretch for part in held_out if part is not own for stretch in part]
        # Blocks of one stretch keep their order, since the sort is stable.
        others.sort(key=lambda stretch: stretch.recording)
        result.append(Fold(replace(logs, stretches=tuple(own)), replace(logs, stretches=tuple(others))))
    return result


def _digest(readings: Floats) -> str:
    """A short checksum of where the readings first change, and to what."""
    present = readings[np.isfinite(readings)] + 0.0  # Adding 0 makes -0.0 and 0.0 the same bytes.
    changes = np.flatnonzero(np.diff(present, prepend=np.nan))[:_CHANGES_IN_A_DIGEST]
    data = changes.astype("<i8").tobytes() + present[changes].astype("<f8").tobytes()
    return hashlib.blake2b(data, digest_size=_DIGEST_BYTES).hexdigest()


def _digests(logs: Logs, column: int) -> dict[tuple[int, int], str]:
    """One sensor's checksum for each label and recording."""
    return {
        (label, number): _digest(np.concatenate([stretch.values[column] for stretch in own]))
        for label in LABELS
        for number, own in recordings_under(logs, label).items()
    }


def without(logs: Logs, left_out: Collection[tuple[int, int]]) -> Logs:
    """The logs without the stretches that have these keys."""
    kept = [stretch for stretch in logs.stretches if key_of(stretch) not in left_out]
    return replace(logs, stretches=tuple(kept))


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


def without_copies(logs: Logs) -> tuple[Logs, list[str]]:
    """The logs with each recording only once, and a warning if some were copies."""
    copies = {(label, number) for label in LABELS for number in _copies_among(recordings_under(logs, label))}
    count = len({number for _, number in copies})
    warnings = [f"{count} recording(s) repeat another row for row, and were left out"] if copies else []
    return without(logs, copies), warnings


def file_names(logs: Logs) -> list[str]:
    """The names of the first few files, without their folders, so that no path reaches a header."""
    names = list(dict.fromkeys(printable(Path(stretch.source).name) for stretch in logs.stretches))
    if len(names) <= _LISTED_LOGS:
        return names
    return [*names[:_LISTED_LOGS], f"and {len(names) - _LISTED_LOGS} more"]


def checksums(logs: Logs, witness: str) -> list[str]:
    """What a problem file keeps to know these recordings again, by their readings of the sensor `witness`."""
    return sorted(set(_digests(logs, logs.index_of(witness)).values()))


def best_witness(logs: Logs, sensors: Iterable[str]) -> str:
    """The first of the sensors that tell the most recordings apart. A switch may read the same in every quiet one."""
    return max(sensors, key=lambda name: len(checksums(logs, name)))


def unseen(logs: Logs, fitted: Fitted | None, by_margin_too: bool = True) -> Logs:
    """The recordings that had no say in a problem's distributions and, unless that is turned off, in its margins."""
    if fitted is None:
        return logs
    names = [name.lower() for name in logs.sensors]
    if fitted.witness is None or fitted.witness.lower() not in names:
        # All that can be told is whether these are the very same logs.
        return replace(logs, stretches=()) if (file_names(logs), logs.rows) == (fitted.logs, fitted.rows) else logs
    seen = {*(fitted.seen or ()), *((fitted.seen_by_margin or ()) if by_margin_too else ())}
    digests = _digests(logs, logs.index_of(fitted.witness))
    return without(logs, {key for key, digest in digests.items() if digest in seen})
