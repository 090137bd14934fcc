"""Runs a monitor's C kernel through logs by their clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seqfuse_runtime.kernel import Followed, Kernel
from seqfuse_runtime.table import Table

from ....arrays import Ints
from ....judging.misleading import Passage
from ....logs.log import Logs, Stretch
from ....problem.definition import Problem
from ....problem.monitor import Monitor
from ...test.on_logs.runs import codes_of
from .clock import TimedStretch, row_time, timed_series
from .new_levels import LevelMoves
from .splices import has_moved_copies, spliced

# With no limit on its delay, a monitor is taken to need about this many readings for an alarm.
_READINGS_TO_ALARM = 20
# Multiples of these irrational numbers spread evenly between whole numbers, and are the same in every replay.
_STEP_BY_RECORDING = (1 + 5**0.5) / 2
_STEP_BY_STRETCH = 2**0.5


@dataclass(frozen=True)
class Quiet:
    """What a monitor did in a stretch in which nothing was wrong."""

    timed: TimedStretch
    seconds: float
    followed: Followed  # Each of its alarms is false.
    alarms_if_moved: int  # It would have raised this many, had the recordings' levels been further apart.


@dataclass(frozen=True)
class Onset:
    """The beginning of a stretch under H1. Times are in seconds."""

    source: str
    line: int
    recording: int
    delay: float | None  # It is None if the stretch ended before the alarm: the onset was missed.
    lasted: float  # This is the length of the stretch.
    at_start: bool  # No quiet rows lead up to it, so the monitor had only just started.
    # A monitor that has just started is awake. One that had been running might have slept up to this much longer.
    head_start: float


@dataclass(frozen=True)
class Watched:
    """What one or more tables of a monitor did on logs."""

    quiet: tuple[Quiet, ...] = ()
    onsets: tuple[Onset, ...] = ()
    readings: int = 0
    rereads: int = 0  # This many of the readings took a row that their sensor had read before.
    at_false_alarms: tuple[Passage, ...] = ()  # These are the rows that raised them.
    before_alarms: tuple[tuple[Onset, Passage], ...] = ()  # Each onset has its rows up to the alarm.

    def __add__(self, other: "Watched") -> "Watched":
        return Watched(
            self.quiet + other.quiet,
            self.onsets + other.onsets,
            self.readings + other.readings,
            self.rereads + other.rereads,
            self.at_false_alarms + other.at_false_alarms,
            self.before_alarms + other.before_alarms,
        )

    @property
    def quiet_time(self) -> float:
        """In seconds."""
        return sum(quiet.seconds for quiet in self.quiet)


def monitor_of(problem: Problem) -> Monitor:
    """The `[monitor]` of a problem that is known to have one."""
    assert problem.monitor is not None
    return problem.monitor


def usual_delay(problem: Problem) -> float:
    """About how many seconds the monitor has to raise its alarm, as far as its problem says."""
    monitor = monitor_of(problem)
    least_wait = min(problem.least_waits) * monitor.period
    return monitor.mean_delay or monitor.detect_within or _READINGS_TO_ALARM * least_wait


def as_watched_by(problem: Problem, logs: Logs) -> Logs:
    """The logs with the labels of `problem`: NAME_clear takes H1 for quiet, and the return to H0 for its onset."""
    if monitor_of(problem).clears is None:
        return logs
    return replace(logs, stretches=tuple(replace(stretch, label=1 - stretch.label) for stretch in logs.stretches))


def raw_codes(problem: Problem, columns: Sequence[int | None], stretch: Stretch) -> Ints:
    """The shape is (the table's sensor, row). `columns` is from `columns_of`."""
    codes = np.zeros((len(columns), len(stretch.lines)), np.int64)
    for index, (sensor, column) in enumerate(zip(problem.sensors.values(), columns, strict=True)):
        if column is not None:
            codes[index] = codes_of(sensor.adc, stretch.values[column])
    return codes


def _late_start(timed: TimedStretch, place: int, longest_wait: int) -> int:
    """How many periods into a quiet stretch, at this place in its series, a fresh monitor first wakes.

    A rig that makes each onset after the same quiet time would otherwise always meet the same moment of a sleep.
    """
    share = (timed.stretch.recording * _STEP_BY_RECORDING + place * _STEP_BY_STRETCH) % 1
    return int(share * min(longest_wait, timed.periods / 2))


def _follow_series(
    kernel: Kernel, problem: Problem, columns: Sequence[int | None], series: list[TimedStretch]
) -> list[Followed]:
    """The monitor starts afresh, and then only after an alarm. Under H1 it is followed to its first."""
    kernel.start()
    is_fresh = True
    slept = 0
    results = []
    for place, timed in enumerate(series):
        is_quiet = timed.stretch.label == 0
        late = _late_start(timed, place, max(kernel.table.waits)) if is_fresh and is_quiet else 0
        codes = raw_codes(problem, columns, timed.stretch)
        followed = kernel.follow(codes, np.maximum(timed.ends - late, 0), slept, to_alarm=not is_quiet)
        is_fresh = not is_quiet and followed.alarm_at is not None
        slept = followed.slept
        results.append(followed)
    return results


def _onset(timed: TimedStretch, followed: Followed, period: float, at_start: bool, head_start: float) -> Onset:
    return Onset(
        source=timed.stretch.source,
        line=int(timed.stretch.lines[0]),
        recording=timed.stretch.recording,
        delay=None if followed.alarm_at is None else followed.alarm_at * period,
        lasted=timed.periods * period,
        at_start=at_start,
        head_start=head_start if at_start else 0.0,
    )


def _rows_that_alarmed(stretch: Stretch, followed: Followed) -> Stretch:
    rows = np.flatnonzero(followed.alarms)
    return replace(stretch, lines=stretch.lines[rows], values=stretch.values[:, rows], times=None)


def _rows_before_alarm(stretch: Stretch, followed: Followed) -> Stretch:
    """All the rows, if there was no alarm."""
    return stretch.part(0, int(followed.alarms.argmax()) + 1) if followed.alarms.any() else stretch


def columns_of(table: Table, problem: Problem, logs: Logs) -> list[int | None]:
    """Each sensor's place in the logs, or None if the table does not read it. Raises LogError if one is not there."""
    maps = zip(problem.sensors, table.read_maps, strict=True)
    return [None if sensor_map is None else logs.index_of(name) for name, sensor_map in maps]


def _alarms_if_moved(
    kernel: Kernel, problem: Problem, columns: Sequence[int | None], timed: TimedStretch, moves: LevelMoves
) -> int:
    """The false alarms in a quiet stretch whose level is moved, or 0 if it has no move."""
    stretch = timed.stretch
    if stretch.recording not in moves:
        return 0
    moved = replace(stretch, values=stretch.values + moves[stretch.recording][:, None])
    kernel.start()
    return int(kernel.follow(raw_codes(problem, columns, moved), timed.ends).alarms.sum())


def _watch_recordings(table: Table, problem: Problem, logs: Logs, moves: LevelMoves) -> Watched:
    period = monitor_of(problem).period
    kernel = Kernel(table)
    head_start = (max(table.waits) - kernel.wait) * period
    columns = columns_of(table, problem, logs)
    quiet = []
    passage = partial(Passage, table, problem, logs.sensors)
    at_false_alarms = []
    before_alarms = []
    readings = 0
    rereads = 0
    for series in timed_series(logs, period):
        was_quiet = False
        for timed, followed in zip(series, _follow_series(kernel, problem, columns, series), strict=True):
            if timed.stretch.label == 0:
                if_moved = _alarms_if_moved(kernel, problem, columns, timed, moves)
                quiet.append(Quiet(timed, timed.periods * period, followed, if_moved))
                if followed.alarms.any():
                    at_false_alarms.append(passage(_rows_that_alarmed(timed.stretch, followed)))
            else:
                onset = _onset(timed, followed, period, not was_quiet, head_start)
                before_alarms.append((onset, passage(_rows_before_alarm(timed.stretch, followed))))
            was_quiet = timed.stretch.label == 0
            readings += int(followed.uses.sum())
            rereads += followed.rereads
    onsets = tuple(onset for onset, _ in before_alarms)
    return Watched(tuple(quiet), onsets, readings, rereads, tuple(at_false_alarms), tuple(before_alarms))


def watch(table: Table, problem: Problem, logs: Logs, moves: LevelMoves) -> Watched:
    """Runs the monitor through each recording. Raises LogError if the logs lack a sensor that it reads.

    Where the rows under H1 are moved copies of the quiet ones, the onsets are made by splicing the two.
    """
    if not has_moved_copies(logs):
        return _watch_recordings(table, problem, logs, moves)
    with_onsets = spliced(logs, usual_delay(problem) / row_time(logs.stretches, monitor_of(problem).period))
    quiet = _watch_recordings(table, problem, replace(logs, stretches=tuple(logs.under(0))), moves)
    made_up = _watch_recordings(table, problem, with_onsets, {})
    return replace(quiet, onsets=made_up.onsets, before_alarms=made_up.before_alarms)
