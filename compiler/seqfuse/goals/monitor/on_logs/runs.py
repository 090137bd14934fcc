"""Runs a monitor's C kernel through logs by their clock."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.kernel import Followed

from ....arrays import Ints
from ....judging.runs import Player, Run
from ....logs.log import Logs, Stretch
from ....problem.definition import Problem
from ..limits import asked_of, usual_delay
from .clock import TimedStretch, row_time, timed_series
from .splices import has_moved_copies, spliced

# Multiples of these irrational numbers spread evenly between whole numbers, and are the same in every replay.
_STEP_BY_RECORDING = (1 + 5**0.5) / 2
_STEP_BY_STRETCH = 2**0.5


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

    @property
    def waited(self) -> float:
        """The delay or, if it was missed, the time for which there was no alarm."""
        return self.lasted if self.delay is None else self.delay


@dataclass(frozen=True)
class MonitorRun(Run):
    """What a monitor did in one stretch."""

    ends: Ints  # Each row has the last period in which it is current.
    seconds: float
    followed: Followed
    onset: Onset | None  # With none, nothing was wrong, and each alarm is false.

    def rows_at_fault(self) -> Run:
        """The rows that raised false alarms; or after an onset, those up to the alarm."""
        alarms = np.flatnonzero(self.followed.alarms)
        if self.onset:
            return Run(self.player, self.stretch.part(0, alarms[0] + 1) if len(alarms) else self.stretch)
        return Run(self.player, self.stretch.rows(alarms))


def as_watched_by(problem: Problem, logs: Logs) -> Logs:
    """The logs with the labels of `problem`: NAME_clear takes H1 for quiet, and the return to H0 for its onset."""
    if asked_of(problem).clears is None:
        return logs
    return logs.of(replace(stretch, label=1 - stretch.label) for stretch in logs.stretches)


def _late_start(timed: TimedStretch, place: int, longest_wait: int) -> int:
    """How many periods into a quiet stretch, at this place in its series, a fresh monitor first wakes.

    A rig that makes each onset after the same quiet time would otherwise always meet the same moment of a sleep.
    """
    share = (timed.stretch.recording * _STEP_BY_RECORDING + place * _STEP_BY_STRETCH) % 1
    return int(share * min(longest_wait, timed.periods / 2))


def _follow(player: Player, logs: Logs) -> Iterator[MonitorRun]:
    """The monitor starts afresh in each series, and then only after an alarm. Under H1 it is followed to its first."""
    period = asked_of(player.problem).period
    kernel = player.kernel
    longest_wait = max(player.table.waits)
    for series in timed_series(logs, period):
        kernel.start()
        head_start = (longest_wait - kernel.wait) * period
        is_fresh = True
        slept = 0
        for place, timed in enumerate(series):
            stretch = timed.stretch
            is_quiet = stretch.label == 0
            late = _late_start(timed, place, longest_wait) if is_fresh and is_quiet else 0
            ends = np.maximum(timed.ends - late, 0)
            followed = kernel.follow(player.codes(stretch, logs), ends, slept, to_alarm=not is_quiet)
            is_fresh = not is_quiet and followed.alarm_at is not None
            slept = followed.slept

            at_start = place == 0 or series[place - 1].stretch.label == 1
            onset = Onset(
                source=stretch.source,
                line=int(stretch.lines[0]),
                recording=stretch.recording,
                delay=None if followed.alarm_at is None else followed.alarm_at * period,
                lasted=timed.periods * period,
                at_start=at_start,
                head_start=head_start if at_start else 0.0,
            )
            yield MonitorRun(player, stretch, timed.ends, onset.lasted, followed, None if is_quiet else onset)


def watch(player: Player, logs: Logs) -> list[MonitorRun]:
    """Where the rows under H1 are moved copies of the quiet ones, the onsets are made by splicing the two."""
    problem = player.problem
    logs = as_watched_by(problem, logs)
    if not has_moved_copies(logs):
        return list(_follow(player, logs))
    with_onsets = spliced(logs, usual_delay(problem) / row_time(logs.stretches, asked_of(problem).period))
    return [*_follow(player, logs.of(logs.under(0))), *(run for run in _follow(player, with_onsets) if run.onset)]


def rows_read(player: Player, logs: Logs) -> Iterator[tuple[Stretch, int, float]]:
    """Each reading takes the row that is then current."""
    period = asked_of(player.problem).period
    for series in timed_series(logs, period):
        player.kernel.start()
        due = player.kernel.wait  # This is the period of the next reading.
        periods_before = 0
        for timed in series:
            ends = (timed.ends + periods_before).tolist()
            periods_before = ends[-1]
            while due <= ends[-1]:
                yield timed.stretch, bisect_left(ends, due), due * period
                due += player.kernel.wait
