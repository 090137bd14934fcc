"""Which recordings a fit or a margin has seen, by checksums of one sensor's readings."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..learning.shifts import with_shift_of
from ..logs.cases import with_cases
from ..logs.log import LABELS, Logs
from ..logs.recordings import recordings_under
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..text import printable

# A recording is known by its first changes of reading, so it is still known once more rows have been added to it.
_CHANGES_IN_A_DIGEST = 32
_DIGEST_BYTES = 5
# This keeps the record in a problem file short.
_LISTED_LOGS = 10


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


def file_names(logs: Logs) -> list[str]:
    """The names of the first few files, without their folders, so that no path reaches a header."""
    names = list(dict.fromkeys(printable(Path(stretch.source).name) for stretch in logs.stretches))
    if len(names) <= _LISTED_LOGS:
        return names
    return [*names[:_LISTED_LOGS], f"and {len(names) - _LISTED_LOGS} more"]


def _checksums(logs: Logs, sensor: str) -> list[str]:
    return sorted(set(_digests(logs, logs.index_of(sensor)).values()))


def witness_and_checksums(logs: Logs, sensors: Iterable[str], earlier: Fitted) -> tuple[str, list[str]]:
    """The sensor by which a problem file knows these recordings again, and their checksums.

    It stays that of the `earlier` record, whose checksums would otherwise be lost. Or else it is the first of the
    `sensors` that tell the most recordings apart, since a switch may read the same in every quiet one.
    """
    if earlier.witness is not None and logs.has(earlier.witness):
        sensors = [earlier.witness]
    return max(((name, _checksums(logs, name)) for name in sensors), key=lambda found: len(found[1]))


def _unseen(logs: Logs, fitted: Fitted, by_margin_too: bool) -> Logs:
    if fitted.witness is None or not logs.has(fitted.witness):
        # All that can be told is whether these are the very same logs.
        return logs.of([]) if (file_names(logs), logs.rows) == (fitted.logs, fitted.rows) else logs
    seen = {*(fitted.seen or ()), *((fitted.seen_by_margin or ()) if by_margin_too else ())}
    digests = _digests(logs, logs.index_of(fitted.witness))
    # What follows on from a recording that was seen is no news either.
    sittings = {(each.label, each.sitting) for each in logs.stretches if digests[each.label, each.recording] in seen}
    return logs.of(each for each in logs.stretches if (each.label, each.sitting) not in sittings)


def with_cases_of(problem: Problem, logs: Logs) -> Logs:
    """Where it has only one fault, that is the case of all rows under H1, whatever their label."""
    faults = list(problem.faults or ())
    return with_cases(logs, problem.alarming, problem.disturbances or (), faults[0] if len(faults) == 1 else None)


def all_and_unseen(problem: Problem, logs: Logs, by_margin_too: bool = True) -> tuple[Logs, Logs]:
    """The logs; and those that had no say in the distributions or, unless that is turned off, in the margins.

    If they are quiet and the problem was fitted with a shift, both get moved copies under H1.
    """
    fitted = problem.fitted or Fitted()
    unseen = _unseen(logs, fitted, by_margin_too)
    if fitted.shift and not logs.rows[1]:
        return with_shift_of(problem, logs), with_shift_of(problem, unseen)
    return logs, unseen
