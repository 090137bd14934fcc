"""Names the sensors whose evidence pointed the wrong way where a table erred.

Sensors that the table does not read are weighed too, since a table made without the others would turn to them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..learning.diagnosis import diagnose, evidence_of
from ..logs.log import Logs
from ..problem.definition import Problem
from ..text import printable
from .runs import Run

# A sensor points one way if its mean evidence is this many standard errors from zero.
_STANDARD_ERRORS = 2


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


def _evidence_for_the_truth(passages: Sequence[Run], problem: Problem, name: str, column: int) -> Floats:
    """The evidence of each of a sensor's readings, positive where it favours the row's own label."""
    values = np.concatenate([passage.stretch.values[column] for passage in passages])
    signs = np.concatenate([np.full(len(passage.stretch.lines), 2 * passage.stretch.label - 1) for passage in passages])
    evidence = signs * evidence_of(problem.sensors[name], values)
    return np.asarray(evidence[np.isfinite(evidence)])


def _direction(evidence: Floats) -> int:
    """1 for the right way, -1 for the wrong way, and 0 where chance may explain either."""
    if not len(evidence) or abs(evidence.mean()) <= _STANDARD_ERRORS * evidence.std() / math.sqrt(len(evidence)):
        return 0
    return 1 if evidence.mean() > 0 else -1


def _preferring_steady(names: Sequence[str], problem: Problem, logs: Logs) -> tuple[str, ...]:
    """Only those that are not known to drift, if there are any. One that does may mislead in turn.

    Logs can show a sensor's drift if they have it under both labels.
    """
    shown = [name for name in filter(logs.has, names) if all(np.isfinite(each).any() for each in logs.columns(name))]
    diagnoses = diagnose({name: problem.sensors[name] for name in shown}, logs)[0] if shown else {}
    return tuple([name for name in names if name not in shown or not diagnoses[name].drifts] or names)


def misled_at(errors: str, passages: Sequence[Run], problem: Problem, logs: Logs) -> tuple[Misled, ...]:
    """The finding on the rows of `logs` at which tables erred; or none, if no sensor that they read pointed wrong."""
    if not passages:
        return ()
    directions = {
        name: _direction(_evidence_for_the_truth(passages, problem, name, logs.index_of(name)))
        for name in filter(logs.has, problem.sensors)
        if problem.sensors[name].baseline is None  # Which way such a one points depends on the level at the time.
    }
    wrong = [name for name, direction in directions.items() if direction < 0]
    read = {name for passage in passages for name in passage.player.reads}
    if read.isdisjoint(wrong):
        return ()
    longest = max((passage.stretch for passage in passages), key=lambda stretch: len(stretch.lines))
    finding = Misled(
        errors=errors,
        read=tuple(name for name in wrong if name in read),
        unread=tuple(name for name in wrong if name not in read),
        others=_preferring_steady([name for name in problem.sensors if directions.get(name, 1) > 0], problem, logs),
        source=longest.source,
        first_line=int(longest.lines[0]),
        last_line=int(longest.lines[-1]),
        unchecked=tuple(name for name in problem.sensors if name not in directions),
    )
    return (finding,)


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
