"""Runs many rules through logs on the C kernel, once. Any part of the logs can then be scored without running again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....judging.runs import Player
from ....learning.counts import rounded
from ....logs.log import Logs
from ....problem.definition import Problem
from ....problem.fitted import Rule
from ....problem.monitor import whole_periods
from ....text import DAY
from ..figures import USES
from ..limits import asked_of, limits_on
from ..rules import rule_table
from .clock import row_time
from .memory import JITTER
from .runs import Route
from .signals import Signal

THRESHOLDS = 22  # Each is this factor under the last,
THRESHOLD_STEP = 2 ** (1 / 3)
_LEAST_THRESHOLD = 0.3  # down to this share of a code.

_RESTS_IN_A_DELAY = 2  # On public logs, more frequent readings did not hold more often.
_MOST_READINGS_IN_A_DELAY = 64  # More would make the certificate's chain too long.
_MEMORIES = (0.5, 1, 4, 16)  # delays
# An all-clear takes over the level from before the fault. A short memory would follow a fading fault for ever.
_MEMORIES_OF_AN_ALL_CLEAR = (4, 16)
_CAPS = (0.25, 1, 4)  # thresholds
_RUNS = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # So much of a delay's readings, each at the cap, raise the alarm;
_HIGHEST_SUM = 32  # which is at no more than this many thresholds.
_STEPS = 4  # The sum has this many in a cap or a threshold,
_MOST_STEPS = 64  # but no more than this many, or twice that, to the alarm.
_REACH = 4  # thresholds
_READINGS_TO_LEARN = 2  # A longer start would miss faults that come soon after one. The level goes on improving.
_BURSTS_ROOM = 1.3  # Under a budget, first readings alone take at most one part in this of it.
_DIGITS = 4

# Lower thresholds are not tried once false alarms, without the two worst tenths of the logs, are this many times
# the limit and the delay is met; or are only this many delays apart.
_HOPELESS = 4
_TENTHS = 10


class Shape(NamedTuple):
    """A rule but for its threshold."""

    memory: float | None  # in delays; None for a fixed level
    cap: float  # in thresholds
    run: int  # readings


class Outcomes(NamedTuple):
    """The arrays have the shape (shape, threshold), and then any axis that is named. Thresholds fall."""

    is_tried: Bools
    false_alarms: Ints
    quiet_time: float
    uses_per_day: Floats
    waited: Floats  # by onset, in seconds: until the alarm, or else as long as the fault lasted
    is_caught: Bools  # by onset


@dataclass(frozen=True)
class Trials:
    """Of one sensor, for a monitor that has about `delay` seconds."""

    problem: Problem
    route: Route
    name: str
    delay: float
    follows: tuple[bool, ...]  # whether to try a fixed level, a baseline, or both
    is_brief: bool = False  # It tries only a few shapes, to tell whether the sensor is worth more.

    @cached_property
    def row_time(self) -> float:
        return row_time(self.route.logs.stretches, asked_of(self.problem).period)

    @cached_property
    def signal(self) -> Signal:
        return Signal(self.route, self.route.logs.index_of(self.name), max(round(self.delay / self.row_time), 1))

    @cached_property
    def limits(self) -> dict[str, float]:
        return limits_on(self.problem, self.name)

    def _in_whole_periods(self, seconds: float) -> float:
        period = asked_of(self.problem).period
        return float(f"{min(whole_periods(seconds, period), asked_of(self.problem).most_periods) * period:.12g}")

    @cached_property
    def wait(self) -> float:
        """Logs show nothing of readings that are closer than their rows."""
        least = self.problem.sensors[self.name].min_wait or 0
        a_row = max(self.row_time / JITTER, self.row_time - asked_of(self.problem).period / 2)
        return self._in_whole_periods(max(least, a_row, self.delay / _MOST_READINGS_IN_A_DELAY))

    @cached_property
    def rest(self) -> float:
        period = asked_of(self.problem).period
        within_budget = _BURSTS_ROOM * DAY / self.limits.get(USES.name, math.inf)
        return self._in_whole_periods(max(self.delay / _RESTS_IN_A_DELAY - period / 2, self.wait, within_budget))

    @cached_property
    def block_noises(self) -> tuple[Floats, Floats]:
        return self.signal.block_noises(max(round(self.wait / self.row_time), 1))

    @cached_property
    def shapes(self) -> list[Shape]:
        tried = _MEMORIES_OF_AN_ALL_CLEAR if asked_of(self.problem).clears else _MEMORIES
        memories = [each for each in (None, *tried) if (each is not None) in self.follows]
        runs = sorted({max(round(share * self.delay / self.wait), 1) for share in _RUNS})
        if self.is_brief:
            return [Shape(memory, 1, runs[len(runs) // 2]) for memory in memories[::2]]
        return [Shape(*each) for each in product(memories, _CAPS, runs) if each[1] * each[2] <= _HIGHEST_SUM]

    @cached_property
    def thresholds(self) -> Floats:
        least = _LEAST_THRESHOLD * self.problem.sensors[self.name].adc.scale
        each = max(self.signal.furthest, least) / THRESHOLD_STEP ** np.arange(THRESHOLDS)
        return np.asarray(each[each >= least])

    def rule(self, shape: Shape, threshold: float) -> Rule:
        threshold = rounded(threshold, _DIGITS)
        cap = shape.cap * threshold
        return Rule(
            threshold=self.signal.side * threshold,
            level=rounded(self.signal.level, 12) if shape.memory is None else None,
            memory=shape.memory and max(rounded(shape.memory * self.delay), self.rest),
            learning=None if shape.memory is None else _READINGS_TO_LEARN,
            cap=cap,
            reach=_REACH * threshold,
            alarm_at=rounded(shape.run * cap, 12),
            step=max(min(cap, threshold) / _STEPS, shape.run * cap / _MOST_STEPS),
            rest=self.rest,
            wait=self.wait,
        )

    def player(self, rule: Rule) -> Player:
        return Player(rule_table(self.problem, self.name, rule), self.problem)

    @cached_property
    def _is_quiet(self) -> Bools:
        return np.array([leg.is_quiet and leg.is_judged for leg in self.route.legs])

    @cached_property
    def _onset_legs(self) -> Ints:
        """Those that follow quiet rows, if there are any. The others hide how the change built up."""
        faults = [place for place, leg in enumerate(self.route.legs) if not leg.is_quiet]
        return np.array([place for place in faults if not self.route.legs[place].at_start] or faults, np.int64)

    def _runs(self) -> Iterator[tuple[tuple[int, int], Ints, Ints, float]]:
        """For each rule's place: the row of each false alarm, each onset's alarm or 0, and its quiet readings."""
        route, period = self.route, asked_of(self.problem).period
        course = route.course(self.player(self.rule(self.shapes[0], self.thresholds[0])))
        quiet_rows = np.flatnonzero(np.repeat(self._is_quiet, np.diff(route.row_ends, prepend=0)))
        quiet_time = route.periods @ self._is_quiet * period
        for across, shape in enumerate(self.shapes):
            for down, threshold in enumerate(self.thresholds):
                laps = self.player(self.rule(shape, threshold)).kernel.run_course(course)
                places = (
                    np.flatnonzero(laps.alarms[quiet_rows]) if laps.alarm_counts @ self._is_quiet else quiet_rows[:0]
                )
                rows = np.repeat(quiet_rows[places], laps.alarms[quiet_rows[places]])
                yield (across, down), rows, laps.alarm_at[self._onset_legs], laps.uses.sum(axis=1) @ self._is_quiet
                by_tenth = np.sort(np.bincount(places * _TENTHS // max(len(quiet_rows), 1), minlength=_TENTHS))
                delays = period * laps.alarm_at[self._onset_legs]
                is_quick = delays.all() and delays.sum() <= self.delay * len(delays)
                between = self.limits["false_alarm_every"] / _HOPELESS if is_quick else _HOPELESS * self.delay
                if by_tenth[:-2].sum() > quiet_time / between + _HOPELESS:
                    break

    @cached_property
    def _results(self) -> list[tuple[tuple[int, int], Ints, Ints, float]]:
        return list(self._runs())

    def _rows_in(self, part: Logs) -> Bools:
        """For each row of the route, whether `part` has it under either label."""
        lines: dict[tuple[str, int], list[Ints]] = {}
        for stretch in part.stretches:
            lines.setdefault((stretch.source, stretch.recording), []).append(stretch.lines)
        known = {key: np.concatenate(each) for key, each in lines.items()}
        stretches = [leg.timed.stretch for leg in self.route.legs]
        return np.concatenate([np.isin(each.lines, known.get((each.source, each.recording), [])) for each in stretches])

    def outcomes(self, part: Logs | None = None) -> Outcomes:
        """On all the logs, or on a part."""
        route, period = self.route, asked_of(self.problem).period
        is_in = np.ones(route.row_ends[-1], bool) if part is None else self._rows_in(part)
        starts = np.r_[0, route.row_ends[:-1]]
        shares = np.add.reduceat(is_in.astype(int), starts) / (route.row_ends - starts)
        onsets = is_in[starts[self._onset_legs]]
        size = len(self.shapes), len(self.thresholds)
        is_tried, false_alarms, uses = np.zeros(size, bool), np.zeros(size, np.int64), np.zeros(size)
        alarm_at = np.zeros((*size, onsets.sum()))
        for place, rows, alarms, readings in self._results:
            is_tried[place], false_alarms[place], uses[place] = True, is_in[rows].sum(), readings
            alarm_at[place] = alarms[onsets]
        waited = period * np.where(alarm_at > 0, alarm_at, route.periods[self._onset_legs][onsets])
        quiet_periods = route.periods * self._is_quiet
        uses_per_day = uses * DAY / max(quiet_periods.sum() * period, period)
        return Outcomes(
            is_tried, false_alarms, float(quiet_periods @ shares * period), uses_per_day, waited, alarm_at > 0
        )
