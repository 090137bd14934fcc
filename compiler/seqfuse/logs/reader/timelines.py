"""Cuts one device's rows into recordings, at gaps in time and where the clock starts again."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...text import HOUR, MINUTE
from .clocks import Clock

# A gap is longer than both of these. Each recording counts as fresh evidence, and a short pause brings none.
GAP_INTERVALS = 20
GAP_SECONDS = 5 * MINUTE
# A log of changes is silent while nothing changes, so there it takes a silence as long as a night.
GAP_SECONDS_BETWEEN_CHANGES = 6 * HOUR
# Where the clock's unit is not known, a gap is this many intervals: five minutes, if a row came each second.
GAP_COUNTS = 300
# This many such gaps, if of about one length, are the pauses of a logger that works in bursts.
_LEAST_BURSTS = 10

# A clock that falls by no more than this many intervals was set right, or two rows changed places.
_JITTER_INTERVALS = 2
# A clock that falls in this share of its steps, and this many times, is that of shuffled rows and not of reboots.
_SHUFFLED_SHARE = 0.25
_LEAST_SHUFFLED = 10
# A clock has wrapped round if that leaves a step of no more than this many intervals.
_WRAP_INTERVALS = 5
# A time of day that falls by more than this share of a day has passed midnight. One that falls less was set back.
_MIDNIGHT_SHARE = 0.5


@dataclass(frozen=True)
class Timeline:
    """Each row's place in time."""

    ticks: Floats  # These never fall within a recording, though rows may share one.
    restarts: Bools  # The clock went back before each of these rows.
    gaps: Bools  # A gap came before each of these rows.


def usual_step(ticks: Floats) -> float:
    """The median of the steps forward, or 1 if there is none."""
    steps = np.diff(ticks)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def runs_backwards(ticks: Floats) -> bool:
    """Whether the newest row comes first."""
    steps = np.diff(ticks)
    return bool((steps < 0).sum() > 2 * (steps > 0).sum() + 1)


def is_shuffled(clock: Clock) -> bool:
    """Whether the rows are in no order of time. Only a clock with a date, which never wraps, can show it."""
    steps = np.diff(clock.ticks)
    is_far_back = steps < -_JITTER_INTERVALS * usual_step(np.sort(clock.ticks))
    return not clock.wraps and bool(is_far_back.sum() > max(_SHUFFLED_SHARE * len(steps), _LEAST_SHUFFLED))


def _unwrapped(clock: Clock, step: float) -> Floats:
    """The ticks, counted on past midnight or past a counter's top."""
    wrap = next((wrap for wrap in sorted(clock.wraps) if clock.ticks.max() < wrap), None)
    if wrap is None:
        return clock.ticks
    is_time_of_day = len(clock.wraps) == 1
    longest = _MIDNIGHT_SHARE * wrap if is_time_of_day else min(_WRAP_INTERVALS * step, wrap / 2)
    wrapped = np.diff(clock.ticks) + wrap <= longest
    return np.asarray(clock.ticks + wrap * np.r_[0, np.cumsum(wrapped)])


def _without_strays(ticks: Floats, step: float) -> Floats:
    """The ticks, less any one that was garbled: it lies far from two neighbours that agree."""
    before, middle, after = ticks[:-2], ticks[1:-1], ticks[2:]
    agree = (before <= after) & (after - before <= GAP_INTERVALS * step)
    is_stray = agree & ((middle < before) | (middle > after))
    if not is_stray.any():
        return ticks
    return np.concatenate([ticks[:1], np.where(is_stray, (before + after) / 2, middle), ticks[-1:]])


def spread(ticks: Floats, step: float) -> Floats:
    """The ticks, with the rows that share one spread evenly up to the next, and over one `step` at most."""
    firsts = np.flatnonzero(np.r_[True, np.diff(ticks) != 0])
    if len(firsts) == len(ticks):
        return ticks
    counts = np.diff(np.r_[firsts, len(ticks)])
    to_next = np.r_[np.diff(ticks[firsts]), step]
    lengths = np.where(to_next > 0, np.minimum(to_next, step), step)
    places = np.arange(len(ticks)) - np.repeat(firsts, counts)
    return np.asarray(ticks + places * np.repeat(lengths / counts, counts))


def _gaps(steps: Floats, step: float, clock: Clock) -> Bools:
    if clock.unit is not None:
        seconds = GAP_SECONDS_BETWEEN_CHANGES if clock.stamps_changes else GAP_SECONDS
        return steps > max(GAP_INTERVALS * step, seconds / clock.unit)
    is_gap = steps > GAP_COUNTS * step
    pauses = steps[is_gap]
    if len(pauses) >= _LEAST_BURSTS:
        return np.asarray(steps > 2 * np.median(pauses))
    return is_gap


def timeline_of(clock: Clock) -> Timeline:
    """The timeline of one device's rows, oldest first."""
    step = usual_step(clock.ticks)
    ticks = _without_strays(_unwrapped(clock, step), step)
    restarts = np.r_[False, np.diff(ticks) < -_JITTER_INTERVALS * step]
    runs = [np.maximum.accumulate(run) for run in np.split(ticks, np.flatnonzero(restarts))]
    ticks = np.concatenate(runs)
    gaps = np.r_[False, _gaps(np.diff(ticks), step, clock)]
    return Timeline(ticks, restarts, gaps)


def recordings_of(timeline: Timeline) -> Ints:
    """For each row, the number of its recording, from 0."""
    return np.asarray(np.cumsum(timeline.restarts | timeline.gaps))
