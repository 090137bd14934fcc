"""Puts sensors that were read at different rates into rows, at the rate of the fastest.

A slower sensor's last value is held while it is fresh, as a node would read the same register again. Otherwise its
slowness would pass for dropout.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...errors import LogError
from .clocks import Clock, counts_time
from .timelines import Timeline, runs_backwards, spread, timeline_of, usual_step

# A sensor is slower than the fastest if its interval is this many times as long.
_SLOWER = 1.2
# A slower sensor's value is fresh for this many of its own intervals.
_FRESH_INTERVALS = 1.5
# A reading further than this many intervals from every row has a row of its own.
_REACH_INTERVALS = 0.75
# Sensors are about as fast as the fastest if they have this share of its readings.
_AS_FAST_SHARE = 0.9

# A sparse column has a rate of its own if this share of its readings come after about the usual wait.
_REGULAR_SHARE = 0.8
_LEAST_WAITS = 3
# Two columns are written in rows of their own if less than this share of one's readings are beside the other's.
_SHARED_ROWS = 0.05
# Sensors take turns in a log, and are not in blocks, if the sensor changes this often for each restart of the clock.
_TURNS_PER_RESTART = 4


@dataclass(frozen=True)
class Series:
    """One sensor's readings, with the row that each is in."""

    rows: Ints
    values: Floats
    lasts: bool = False  # Only changes are logged, so each value holds until the next.


@dataclass(frozen=True)
class Aligned:
    """Readings in rows, oldest first."""

    rows: Ints  # Each takes its time, line and label from this row of the table.
    columns: dict[str, Floats]
    held: list[str]  # These sensors' values were held.


def series_of(values: Floats) -> Series:
    """The filled cells of a column."""
    rows = np.flatnonzero(~np.isnan(values))
    return Series(rows, values[rows])


def _varies(values: Floats) -> bool:
    filled = values[~np.isnan(values)]
    return bool(len(filled) and np.ptp(filled))


def _regular_wait(values: Floats) -> int | None:
    """For how many rows a reading is fresh, if the column is filled at a steady rate but not in every row."""
    waits = np.diff(np.flatnonzero(~np.isnan(values)))
    if len(waits) < _LEAST_WAITS:
        return None
    usual = np.median(waits)
    regular = waits[(waits > 1) & (np.abs(waits - usual) <= max(1, usual / 4))]
    return int(regular.max()) if len(regular) >= _REGULAR_SHARE * len(waits) else None


def are_scattered(columns: dict[str, Floats]) -> bool:
    """Whether the rows are not those of the fastest sensor, as where each sensor is written in rows of its own."""
    filled = {name: ~np.isnan(values) for name, values in columns.items()}
    varying = [name for name, values in columns.items() if _varies(values)]
    if not varying:
        return False
    fullest = max(varying, key=lambda name: filled[name].sum())
    if filled[fullest].all():
        return False
    if _regular_wait(columns[fullest]):
        return True
    # A sensor that took over from another halfway through is never beside it either, but they do not take turns.
    apart = [name for name in varying if filled[fullest][filled[name]].mean() < _SHARED_ROWS]
    return any(np.count_nonzero(np.diff(filled[name])) > 2 * _LEAST_WAITS for name in apart)


def hold_slow_columns(columns: dict[str, Floats], rows: Ints, recordings: Ints) -> Aligned:
    """These `rows` of the columns. One that is filled at a steady, slower rate is held within each recording."""
    aligned = {}
    held = []
    places = np.arange(len(rows))
    for name, column in columns.items():
        values = column if np.array_equal(rows, np.arange(len(column))) else column[rows]
        wait = _regular_wait(values) if np.isnan(values).any() else None
        if wait:
            last = np.maximum.accumulate(np.where(np.isnan(values), 0, places))
            values = np.where((places - last < wait) & (recordings[last] == recordings), values[last], np.nan)
            held.append(name)
        aligned[name] = values
    return Aligned(rows, aligned, held)


def _fastest(sensors: dict[str, Series], label: str | None) -> str:
    """The first to be logged of the sensors that have about the most readings. A counter or constant sets no pace."""
    counts = {name: len(series.rows) for name, series in sensors.items()}
    varying = [name for name, series in sensors.items() if name != label and _varies(series.values)]
    counts = {name: counts[name] for name in varying if not counts_time(name, sensors[name].values)} or counts
    fast = [name for name, count in counts.items() if count >= _AS_FAST_SHARE * max(counts.values())]
    return min(fast, key=lambda name: sensors[name].rows[0])


def _on_one_axis(timeline: Timeline, stride: float) -> Floats:
    """The ticks, with each restart of the clock moved on by `stride`, so that they never fall."""
    return np.asarray(timeline.ticks + stride * np.cumsum(timeline.restarts))


def _moments(sensors: dict[str, Series], fastest: str, clock: Clock | None) -> dict[str, Floats]:
    """When each reading was taken, on one axis that never falls. Raises LogError if the log does not show it."""
    rows = np.unique(np.concatenate([series.rows for series in sensors.values()]))
    pace = sensors[fastest].rows
    turns = np.count_nonzero(np.diff(np.isin(rows, pace)))
    whole = None if clock is None else timeline_of(clock.take(rows))
    restarts = 0 if whole is None else int(whole.restarts.sum())
    take_turns = len(sensors) == 1 or turns > _TURNS_PER_RESTART * max(restarts, 1)
    is_coarse = clock is None or np.mean(np.diff(clock.ticks[pace], prepend=np.nan) == 0) > 1 - _AS_FAST_SHARE
    if take_turns and is_coarse:
        # The order of the lines says more than their stamps: each reading of the fastest sensor opens a round.
        rounds = {name: np.searchsorted(pace, series.rows, "right") for name, series in sensors.items()}
        return {name: spread(numbers.astype(float), 1) for name, numbers in rounds.items()}
    if clock is None or whole is None:
        if any(len(series.rows) != len(pace) for series in sensors.values()):
            raise LogError("its sensors have different numbers of readings, and no clock to match them by; add one")
        return {name: np.arange(len(pace), dtype=float) for name in sensors}
    stride = 4 * (np.ptp(clock.ticks) + np.ptp(whole.ticks)) + 1
    if take_turns:
        # A slow sensor may have missed a restart or a midnight, so these are counted along the whole log.
        axis = _on_one_axis(whole, stride)
        stamps = {name: axis[np.searchsorted(rows, series.rows)] for name, series in sensors.items()}
    else:
        stamps = {name: _on_one_axis(timeline_of(clock.take(s.rows)), stride) for name, s in sensors.items()}
    return {name: spread(own, usual_step(own)) for name, own in stamps.items()}


def _nearest(grid: Floats, moments: Floats) -> Ints:
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, moments)


def _in_step(moments: Floats, grid: Floats, interval: float) -> Floats:
    """The moments less their usual offset from the grid. Halfway between rows, jitter would toss them to and fro."""
    turns = (moments - grid[_nearest(grid, moments)]) / interval
    phase = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
    return np.asarray(moments - phase * interval)


def align(sensors: dict[str, Series], label: str | None, clock: Clock | None) -> Aligned:
    """One device's sensors, none of them empty, in a row for each reading of the fastest.

    One of them may be the `label`. Raises LogError if nothing shows which readings belong together.
    """
    fastest = _fastest(sensors, label)
    if clock is not None and runs_backwards(clock.ticks[sensors[fastest].rows]):
        # Numbering the rows from the end makes the log one that is oldest first.
        last = len(clock.ticks) - 1
        turned = {name: replace(s, rows=last - s.rows[::-1], values=s.values[::-1]) for name, s in sensors.items()}
        aligned = align(turned, label, replace(clock, ticks=clock.ticks[::-1]))
        return replace(aligned, rows=last - aligned.rows)
    moments = _moments(sensors, fastest, clock)
    grid = moments[fastest]
    rows = sensors[fastest].rows
    interval = usual_step(grid)
    for name, series in sensors.items():
        if name not in (fastest, label):
            # Where the fastest sensor was silent, the others still have their rows.
            moments[name] = _in_step(moments[name], moments[fastest], interval)
            is_far = np.abs(moments[name] - grid[_nearest(grid, moments[name])]) > _REACH_INTERVALS * interval
            grid, order = np.unique(np.r_[grid, moments[name][is_far]], return_index=True)
            rows = np.r_[rows, series.rows[is_far]][order]

    columns = {}
    held = []
    for name, series in sensors.items():
        row_of_reading = _nearest(grid, moments[name])
        latest = np.searchsorted(row_of_reading, np.arange(len(grid)), "right") - 1
        is_fresh = row_of_reading[latest] == np.arange(len(grid))
        own_interval = usual_step(moments[name])
        if series.lasts or own_interval > _SLOWER * interval:
            is_held = series.lasts | (grid - moments[name][latest] < _FRESH_INTERVALS * own_interval)
            held += [name] if name != label and (is_held & ~is_fresh & (latest >= 0)).any() else []
            is_fresh |= is_held
        columns[name] = np.where(is_fresh & (latest >= 0), series.values[latest], np.nan)
    return Aligned(rows, columns, held)
