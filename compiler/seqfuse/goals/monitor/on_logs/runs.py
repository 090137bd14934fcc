"""Runs a monitor's C kernel through logs by their clock."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.kernel import Course, Followed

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
    sitting: int
    delay: float | None  # It is None if the stretch ended before the alarm: the onset was missed.
    lasted: float  # This is the length of the stretch.
    at_start: bool  # No quiet rows lead up to it, so the monitor had only just started.
    # A monitor that has just started is awake. One that had been running might have slept up to this much longer.
    head_start: float
    case: str | None = None  # This is the fault or level that its label names,
    named: str | None = None  # and this the fault that its alarm named.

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
    at_start: bool  # No quiet rows lead up to it.

    def rows_at_fault(self) -> Run:
        """The rows that raised false alarms; or after an onset, those up to the alarm."""
        alarms = np.flatnonzero(self.followed.alarms)
        if self.onset:
            return Run(self.player, self.stretch.part(0, alarms[0] + 1) if len(alarms) else self.stretch)
        return Run(self.player, self.stretch.rows(alarms))


def faults_named(player: Player, llrs: Ints) -> tuple[str, ...]:
    """By alarms at these LLRs, each once. A problem with no faults has no names."""
    names = list(player.problem.faults or ())
    return tuple(dict.fromkeys(names[player.table.fault_at(llr)] for llr in llrs.tolist())) if names else ()


def as_watched_by(problem: Problem, logs: Logs) -> Logs:
    """The logs with the labels of `problem`: NAME_clear takes H1 for quiet, and the return to H0 for its onset."""
    if asked_of(problem).clears is None:
        return logs
    return logs.of(replace(stretch, label=1 - stretch.label) for stretch in logs.stretches)


@dataclass(frozen=True)
class Leg:
    """A stretch on a monitor's way through logs."""

    timed: TimedStretch
    place: int  # in its series; the monitor starts afresh at 0, and otherwise only after an alarm
    at_start: bool  # No quiet rows lead up to it.
    is_judged: bool  # The others only lead up to made-up onsets.

    @property
    def is_quiet(self) -> bool:
        return self.timed.stretch.label == 0


def legs_of(logs: Logs, period: float, judges_quiet: bool = True) -> Iterator[Leg]:
    for series in timed_series(logs, period):
        for place, timed in enumerate(series):
            at_start = place == 0 or series[place - 1].stretch.label == 1
            yield Leg(timed, place, at_start, judges_quiet or timed.stretch.label == 1)


@dataclass(frozen=True)
class Route:
    """Logs as a monitor goes through them. Under H1 it is followed to its first alarm."""

    logs: Logs
    legs: list[Leg]

    @classmethod
    def of(cls, problem: Problem, logs: Logs) -> "Route":
        """Where the rows under H1 are moved copies of the quiet ones, the onsets are made by splicing the two."""
        logs = as_watched_by(problem, logs)
        period = asked_of(problem).period
        if not has_moved_copies(logs):
            return cls(logs, list(legs_of(logs, period)))
        legs = list(legs_of(logs.of(logs.under(0)), period))
        for fault in logs.faults:
            delay_rows = usual_delay(problem, fault) / row_time(logs.stretches, period)
            legs += legs_of(spliced(logs.with_only(fault), delay_rows), period, judges_quiet=False)
        return cls(logs, legs)

    @cached_property
    def row_ends(self) -> Ints:
        return np.cumsum([len(leg.timed.ends) for leg in self.legs])

    @cached_property
    def periods(self) -> Ints:
        return np.array([leg.timed.periods for leg in self.legs])

    @cached_property
    def rows(self) -> Stretch:
        """Those of all the legs, end to end."""
        stretches = [leg.timed.stretch for leg in self.legs]
        values = np.hstack([stretch.values for stretch in stretches])
        return Stretch("", 0, np.concatenate([stretch.lines for stretch in stretches]), values)

    def course(self, player: Player) -> Course:
        """A fresh monitor wakes late in a quiet stretch, by up to its longest wait.

        A rig that makes each onset after the same quiet time would otherwise always meet the same moment of a sleep.
        """
        shares = np.array(
            [leg.timed.stretch.recording * _STEP_BY_RECORDING + leg.place * _STEP_BY_STRETCH for leg in self.legs]
        )
        is_quiet = np.array([leg.is_quiet for leg in self.legs])
        late = shares % 1 * np.minimum(max(player.table.waits), self.periods / 2) * is_quiet
        legs = np.column_stack([self.row_ends, [leg.place == 0 for leg in self.legs], ~is_quiet, late])
        ends = np.concatenate([leg.timed.ends for leg in self.legs])
        return Course(player.codes(self.rows, self.logs), ends, legs.astype(np.int64))


def watch(player: Player, logs: Logs) -> list[MonitorRun]:
    route = Route.of(player.problem, logs)
    if not route.legs:
        return []
    period = asked_of(player.problem).period
    laps = player.kernel.run_course(route.course(player))
    head_start = (max(player.table.waits) - player.kernel.wait) * period
    runs = []
    by_leg = (np.split(each, route.row_ends[:-1]) for each in (laps.alarms, laps.llrs))
    for number, (leg, alarms, llrs) in enumerate(zip(route.legs, *by_leg, strict=True)):
        stretch, alarm_at = leg.timed.stretch, int(laps.alarm_at[number]) or None
        followed = Followed(
            laps.uses[number], alarms, llrs, alarm_at, int(laps.rereads[number]), int(laps.slept[number])
        )
        onset = Onset(
            source=stretch.source,
            line=int(stretch.lines[0]),
            recording=stretch.recording,
            sitting=stretch.sitting,
            delay=alarm_at and alarm_at * period,
            lasted=leg.timed.periods * period,
            at_start=leg.at_start,
            head_start=head_start if leg.at_start else 0.0,
            case=stretch.case,
            named=next(iter(faults_named(player, llrs[alarms > 0])), None),
        )
        if leg.is_judged:
            runs.append(
                MonitorRun(
                    player,
                    stretch,
                    leg.timed.ends,
                    onset.lasted,
                    followed,
                    None if leg.is_quiet else onset,
                    leg.at_start,
                )
            )
    return runs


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
