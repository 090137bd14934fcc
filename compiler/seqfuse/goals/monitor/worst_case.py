"""Bounds on a monitor's false alarms and delays, when each reading may come from any member of its sensor's set.

As for a test, each is a backward pass that takes, in each state, the envelope that does most harm. The members
before an onset decide only where it finds the monitor, and the percentiles are for the worst place.

Envelopes lose something where a higher LLR is not always nearer the alarm, as among short rests. long_run.py does not,
and it weighs the places for the mean delay. Stored certificates that are not `is_long_run` do without it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats, Ints
from ...model.actions import DECIDE_H0, DECIDE_H1, is_read
from ...numerics.fixed_point import upper_fixed_point
from ...numerics.worst_case import BackwardStep, backward_step, worst_error
from ...problem.sensor import Sensor
from .delays import share_late, tick_for
from .evaluate import MonitorChain
from .long_run import Members

_SLACK = 1e-6  # the share of a value that may be given away to end an iteration
_RATE_TRIES = 40
_RATE_SPARE = 2e-4  # Each try at the rate of false alarms goes this share past Newton's step.
_NEXT_TO_THE_HARDEST = 1e-3
_LEAST_LONG_RUN_RATE = 1e-12  # A lower one would be lost in rounding, beside the chance of an alarm from a high LLR.
_LONGEST_DELAY = 1000  # times the hardest units' worst; a delay that reaches this is taken to be endless
_MOST_TICKS = 4000
_IN_BURSTS = 0.01  # of the late onsets may be so for the length of their bursts


@dataclass(frozen=True)
class _Cells:
    """A monitor's cells in the order of their harm under one hypothesis."""

    step: BackwardStep
    llrs: Ints
    actions: Ints
    waits: Floats

    @classmethod
    def of(cls, table: Table, sensors: Sequence[Sensor], hardest: MonitorChain, hypothesis: int) -> "_Cells":
        step, llrs = backward_step(table, sensors, hypothesis)
        return cls(step, llrs, hardest.actions[llrs + hardest.origin], hardest.waits[llrs + hardest.origin])

    @cached_property
    def origin(self) -> int:
        return int(np.flatnonzero(self.llrs == 0)[0])

    @cached_property
    def sources(self) -> Ints:
        """For each cell, the cell from which its next reading is taken."""
        return np.where(is_read(self.actions), np.arange(len(self.llrs)), self.origin)

    def after_reading(self, values: Floats) -> Floats:
        """For each cell, the most that the values can be on average after its next reading."""
        return self.step.after_readings(self.actions, values)[self.sources]


def _excess_alarms(cells: _Cells, rate: float, cycle: float) -> float:
    """The most that a cycle's chance of a false alarm can exceed `rate` times its periods, on average."""
    # Values are kept from 0 to 1, by a shift that is several cycles' worth.
    shift = 3 * rate * (cycle + float(cells.waits.max()))
    scale = 1 + shift
    reads = is_read(cells.actions)
    at_end = (cells.actions == DECIDE_H1) + shift - rate * cells.waits

    def back(values: Floats) -> Floats:
        reading = np.maximum(cells.after_reading(values) * scale - rate * cells.waits, shift / 3)
        return cells.step.raised(np.where(reads, reading, at_end) / scale)

    walds_bound = np.exp(-np.minimum((cells.llrs[-1] - cells.llrs) * math.log1p(1 / shift) / cells.llrs[-1], 600))
    values = upper_fixed_point(back, cells.step.raised, np.maximum(walds_bound, shift / scale), _SLACK)
    return float(cells.after_reading(values)[cells.origin]) * scale - shift


def _rate_by_envelopes(table: Table, sensors: Sequence[Sensor], hardest: MonitorChain) -> float:
    """One that no cycle exceeds. It keeps its precision however small it is."""
    cells = _Cells.of(table, sensors, hardest, hypothesis=0)
    cycle, alarms = hardest.cycle_sums[:2]
    rate = max(alarms / cycle * (1 + _RATE_SPARE), 1e-60)
    for _ in range(_RATE_TRIES):
        excess = _excess_alarms(cells, rate, cycle)
        if excess <= 0:
            return float(min(rate, 1))
        rate = (rate + excess / cycle) * (1 + _RATE_SPARE + min(excess / cycle / rate, 1) / 20)
    return 1


def worst_false_alarms(table: Table, sensors: Sequence[Sensor], hardest: MonitorChain, is_long_run: bool) -> float:
    """In a period."""
    rate = _rate_by_envelopes(table, sensors, hardest)
    cycle, alarms = hardest.cycle_sums[:2]
    if not is_long_run or rate < max(alarms / cycle * (1 + _NEXT_TO_THE_HARDEST), _LEAST_LONG_RUN_RATE):
        return rate
    return min(rate, Members(table, sensors, hardest, 0).long_run_average(hardest.alarms / hardest.waits))


@dataclass(frozen=True)
class WorstDelays:
    """In periods. They are infinite where some member may never raise the alarm."""

    mean: float = math.inf
    at_worst_moment: float = math.inf
    percentile: Callable[[float], float] = lambda late_share: math.inf


def _worst_percentile(cells: _Cells, tick: int, late_share: float) -> float:
    """Each wait is rounded up to whole ticks. Infinite if it is too many of those."""
    going = cells.actions != DECIDE_H1
    waits = np.ceil(cells.waits / tick).astype(np.int64)
    by_wait = {wait: going & (cells.waits == wait) for wait in np.unique(cells.waits[going])}
    history = np.ones((min(int(waits.max()), _MOST_TICKS) + 1, len(waits)))  # a ring of the last ticks' chances
    survival = np.zeros((_MOST_TICKS, len(by_wait)))
    for now in range(_MOST_TICKS):
        later = np.where(now < waits, 1, history[(now - waits) % len(history), np.arange(len(waits))]) * going
        history[now % len(history)] = cells.after_reading(cells.step.raised(later))
        survival[now] = [history[now % len(history), where].max() for where in by_wait.values()]
        late = [share_late(survival[:, index], now + 1, wait / tick) for index, wait in enumerate(by_wait)]
        if max(late) <= late_share:
            return (now + 1) * tick
    return math.inf


def _percentile_by_rests(cells: _Cells, passed_over: float, hardest: MonitorChain, late_share: float) -> float:
    """Counts the rests and the bursts apart, so that no short wait is rounded up to a share of a long one.

    An onset meets at most one rest before its first whole burst, and one more each time that a burst passes it over.
    """
    rests = cells.actions == DECIDE_H0
    awake = hardest.with_waits(np.where(hardest.actions == DECIDE_H0, 1, hardest.region_waits))
    tick = tick_for(float(awake.times_to_alarm.max()) + 1)
    in_bursts = _worst_percentile(replace(cells, waits=np.where(rests, 1, cells.waits)), tick, _IN_BURSTS * late_share)
    count = math.ceil(math.log((1 - _IN_BURSTS) * late_share) / math.log(min(max(passed_over, 1e-300), 1 - 1e-9)))
    return in_bursts + count * float(cells.waits[rests].max())


def worst_delays(table: Table, sensors: Sequence[Sensor], hardest: MonitorChain, is_long_run: bool) -> WorstDelays:
    cells = _Cells.of(table, sensors, hardest, hypothesis=1)
    going = cells.actions != DECIDE_H1
    scale = _LONGEST_DELAY * hardest.worst_delay / hardest.period  # This keeps the values from 0 to 1.

    def back(values: Floats) -> Floats:
        return cells.step.raised(np.minimum(cells.waits / scale + cells.after_reading(values), 1) * going)

    guess = (hardest.waits + hardest.times_to_alarm[hardest.sources])[cells.llrs + hardest.origin] / scale
    values = upper_fixed_point(back, cells.step.raised, np.minimum(guess, 1), _SLACK)
    if values.max() >= 1:
        return WorstDelays()
    to_alarm = cells.after_reading(values)[::-1] * scale
    on_hardest = hardest.times_to_alarm[hardest.sources]
    if is_long_run and to_alarm[hardest.origin] + 1 > (on_hardest[hardest.origin] + 1) * (1 + _NEXT_TO_THE_HARDEST):
        to_alarm = np.minimum(to_alarm, Members(table, sensors, hardest, 1).times_to_alarm()[hardest.sources])
    by_place = (hardest.waits + 1) / 2 + to_alarm
    worst_place = float(by_place.max())
    mean = Members(table, sensors, hardest, 0).long_run_average(by_place) if is_long_run else worst_place
    tick = tick_for(worst_place)

    def percentile(late_share: float) -> float:
        found = min(_worst_percentile(cells, tick, late_share), math.ceil(worst_place / late_share))  # by Markov
        if not is_long_run or tick == 1 or table.rows[0].actions.count(DECIDE_H0) != 1:
            return found
        passed_over = worst_error(table, sensors, 1, float(hardest.visits.sum()))
        return min(found, _percentile_by_rests(cells, passed_over, hardest, late_share))

    return WorstDelays(mean, float((hardest.waits + to_alarm).max()), percentile)
