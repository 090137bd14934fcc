"""Names the sensors whose evidence pointed the wrong way where a table erred.

Sensors that the table does not read are weighed too, since a table made without the others would turn to them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import Table, sensors_read_by

from ..arrays import Floats
from ..learning.diagnosis import Diagnosis, diagnose, evidence_of
from ..logs.columns import LABELS
from ..logs.log import Logs, Stretch
from ..logs.recordings import FOLDS
from ..problem.definition import Problem
from ..text import printable

# A sensor points one way if its mean evidence is this many standard errors from zero.
_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Passage:
    """Rows of one stretch at which a table erred. They need not follow one another."""

    table: Table
    problem: Problem  # The table of a fold was made from one like it, which may have had fewer sensors.
    columns: tuple[str, ...]  # These name the sensors of the stretch.
    stretch: Stretch


@dataclass(frozen=True)
class Misled:
    """Which way the sensors pointed at one kind of error."""

    errors: str  # This says which errors, as in "at the false alarms".
    read: tuple[str, ...]  # These pointed the wrong way, and the table reads them.
    unread: tuple[str, ...]  # These pointed the wrong way too.
    others: tuple[str, ...]  # These pointed the right way, or are not in the logs.
    source: str  # This and the lines are of the passage with the most rows.
    first_line: int
    last_line: int
    unchecked: tuple[str, ...] = ()  # These are the ones that are not in the logs.


def _evidence_for_the_truth(passages: Sequence[Passage], name: str) -> Floats:
    """The evidence of each of a sensor's readings, positive where it favours the row's own label."""
    by_problem: dict[int, list[Passage]] = {}
    for passage in passages:
        by_problem.setdefault(id(passage.problem), []).append(passage)
    parts = []
    for own in by_problem.values():
        column = [each.lower() for each in own[0].columns].index(name.lower())
        values = np.concatenate([passage.stretch.values[column] for passage in own])
        signs = np.concatenate([np.full(len(passage.stretch.lines), 2 * passage.stretch.label - 1) for passage in own])
        parts.append(signs * evidence_of(own[0].problem.sensors[name], values))
    evidence = np.concatenate(parts)
    return np.asarray(evidence[np.isfinite(evidence)])


def _direction(evidence: Floats) -> int:
    """1 for the right way, -1 for the wrong way, and 0 where chance may explain either."""
    if not len(evidence) or abs(evidence.mean()) <= _STANDARD_ERRORS * evidence.std() / math.sqrt(len(evidence)):
        return 0
    return 1 if evidence.mean() > 0 else -1


def misled_at(errors: str, passages: Sequence[Passage]) -> tuple[Misled, ...]:
    """The finding on these passages, or none if no sensor that was read pointed the wrong way."""
    if not passages:
        return ()
    names = list(passages[0].problem.sensors)
    logged = {name.lower() for name in passages[0].columns}
    directions = {name: _direction(_evidence_for_the_truth(passages, name)) for name in names if name.lower() in logged}
    wrong = [name for name, direction in directions.items() if direction < 0]
    tables = {id(passage.table): passage.table for passage in passages}.values()
    read = {name for table in tables for name in sensors_read_by(table)}
    if read.isdisjoint(wrong):
        return ()
    longest = max((passage.stretch for passage in passages), key=lambda stretch: len(stretch.lines))
    finding = Misled(
        errors=errors,
        read=tuple(name for name in wrong if name in read),
        unread=tuple(name for name in wrong if name not in read),
        others=tuple(name for name in names if directions.get(name, 1) > 0),
        source=longest.source,
        first_line=int(longest.lines[0]),
        last_line=int(longest.lines[-1]),
        unchecked=tuple(name for name in names if name not in directions),
    )
    return (finding,)


def preferring_steady(findings: Sequence[Misled], diagnoses: Mapping[str, Diagnosis]) -> tuple[Misled, ...]:
    """Of the `others`, only those that are not known to drift, if there are any. One that does may mislead in turn."""
    drifting = {name for name, diagnosis in diagnoses.items() if diagnosis.drifts}
    return tuple(
        replace(found, others=tuple(name for name in found.others if name not in drifting) or found.others)
        for found in findings
    )


def _has_readings_under_both(logs: Logs, name: str) -> bool:
    if name.lower() not in map(str.lower, logs.sensors):
        return False
    return all(np.isfinite(logs.column(label, logs.index_of(name))).any() for label in LABELS)


def preferring_steady_in(findings: Sequence[Misled], problem: Problem, logs: Logs) -> tuple[Misled, ...]:
    """As `preferring_steady`, by these logs. They can show a sensor's drift if they have it under both labels."""
    others = {name for found in findings for name in found.others}
    judged = {name: problem.sensors[name] for name in sorted(others) if _has_readings_under_both(logs, name)}
    return preferring_steady(findings, diagnose(judged, logs, FOLDS)[0] if judged else {})


def misled_lines(findings: Sequence[Misled]) -> Iterator[str]:
    """A sentence for each finding, and one on how to do without the sensors."""
    if not findings:
        return
    for found in findings:
        text = (
            f"{', '.join(found.read)} pointed the wrong way {found.errors}: "
            f"see {found.source}, lines {found.first_line} to {found.last_line}."
        )
        if found.unread:
            text += f" So did {', '.join(found.unread)}, which the table does not read."
        yield printable(text)
    wrong = {name for found in findings for name in (*found.read, *found.unread)}
    others = dict.fromkeys(name for found in findings for name in found.others if name not in wrong)
    if not others:
        yield "No other sensor did better. Check the labels there; if no margin helps, it takes another sensor."
        return
    unchecked = [name for name in others if any(name in found.unchecked for found in findings)]
    if unchecked:
        yield printable(f"These were not loaded, and may have pointed the wrong way too: {', '.join(unchecked)}.")
    yield printable(
        f"If the labels there are right, try a fit with these sensors instead: `--sensors {','.join(others)}`. "
        "If --like names a whole problem, delete the rest from that file instead."
    )
