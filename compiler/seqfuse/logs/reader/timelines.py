"""Puts one device's readings in order of time, in a row for each reading of the fastest sensor.

A slower sensor's last value is held while it is fresh, as a node would read the same register again. Otherwise its
slowness would pass for dropout.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints
from ...errors import LogError
from ...text import DAY
from .cells import Column
from .clocks import Clock
from .roles import moves_one_way

# The distances are in usual steps.
_JITTER = 2  # A clock that falls no further was set right, or two rows changed places.
_WRAP = 5  # A counter has wrapped round if that leaves no longer a step.
_SLOWER = 1.2
_FRESH = 1.5  # of the slower sensor's own steps
_REACH = 0.75  # A reading that is further from every row has one of its own.
_SHUFFLED_SHARE, _LEAST_SHUFFLED = 0.25, 10  # Dates that fall so often are in no order, and no reboots.


@dataclass(frozen=True)
class Timeline:
    """Rows, oldest first."""

    lines: Ints
    columns: dict[str, Floats]
    moments: Floats  # in ticks. They go on through a restart of the clock, so they never fall.
    restarts: Bools  # The clock went back before each of these rows.


def usual_step(ticks: Floats) -> float:
    """The median of the steps forward, or 1 if there is none."""
    steps = np.diff(ticks)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _moments(ticks: Floats, wrap: float | None) -> tuple[Floats, Ints]:
    """Ticks that never fall, and for each how often the clock has started again."""
    step = usual_step(ticks)
    if wrap is not None and wrap < np.inf:
        ticks = np.unwrap(ticks, period=wrap, discont=None if wrap == DAY else wrap - _WRAP * step)
    before, middle, after = ticks[:-2], ticks[1:-1], ticks[2:]
    is_garbled = (before <= after) & (after - before <= _WRAP * step) & ((middle < before) | (middle > after))
    ticks = np.r_[ticks[:1], np.where(is_garbled, (before + after) / 2, middle), ticks[1:][-1:]]
    steps = np.diff(ticks, prepend=ticks[0])
    restarts = steps < -_JITTER * step
    return np.maximum.accumulate(ticks + np.cumsum(np.where(restarts, step - steps, 0))), np.cumsum(restarts)


def _spread(moments: Floats) -> Floats:
    """With the rows that share a moment spread evenly up to the next, and over one usual step at most."""
    moments = np.maximum.accumulate(moments)
    if np.diff(moments).all():
        return moments
    distinct, firsts, counts = np.unique(moments, return_index=True, return_counts=True)
    lengths = np.minimum(np.diff(distinct, append=np.inf), usual_step(distinct))
    places = np.arange(len(moments)) - np.repeat(firsts, counts)
    return np.maximum.accumulate(moments + places * np.repeat(lengths / counts, counts))


def _own_cells(columns: dict[str, Column], fullest: Column) -> dict[str, Column]:
    """Without the empty cells that only show that a sensor was not due. Those that come at random are dropouts."""
    sparse = {name: own.notna() for name, own in columns.items() if own.hasnans and own.count()}
    if not any(own.index.equals(fullest.index) and fullest[own].notna().mean() < 0.05 for own in sparse.values()):
        waits = {name: np.diff(np.flatnonzero(own)) for name, own in sparse.items() if own.sum() > 3}
        steady = {name: abs(own - np.median(own)) <= max(1, np.median(own) / 4) for name, own in waits.items()}
        sparse = {name: sparse[name] for name, own in waits.items() if np.mean((own > 1) & steady[name]) > 0.8}
    return columns | {name: columns[name].dropna() for name in sparse}


def _fastest(sensors: dict[str, Column]) -> str:
    """The first to be logged of those with about the most readings. A constant or a counter sets no pace."""
    moving = {name: own for name, own in sensors.items() if own.max() > own.min() and not moves_one_way([own.values])}
    sensors = moving or sensors
    most = max(map(len, sensors.values()))
    return min(sensors, key=lambda name: (len(sensors[name]) < 0.9 * most, sensors[name].index[0]))


def _oldest_first(ticks: Column, pace: Column, clock: Clock, notes: list[str]) -> Column:
    own = ticks[pace.index].to_numpy()
    steps = np.diff(own)
    if (steps < 0).sum() > 2 * (steps > 0).sum() + 1:
        notes.append(f'Read the rows from the end, since by "{clock.name}" the newest comes first.')
        return ticks[::-1]
    falls = (steps < -_JITTER * usual_step(np.sort(own))).sum()
    if clock.wrap is None and falls > max(_SHUFFLED_SHARE * len(steps), _LEAST_SHUFFLED):
        notes.append(f'Sorted the rows by "{clock.name}", since they were in no order.')
        return ticks.sort_values(kind="stable")
    return ticks


def _look_up(at: Floats, moments: Floats, values: Floats, within: float | None, direction: str) -> Floats:
    given = pd.DataFrame({"at": moments, "value": values})
    found = pd.merge_asof(pd.DataFrame({"at": at}), given, on="at", tolerance=within, direction=direction)
    return np.asarray(found["value"].to_numpy(float))


def _grid(when: dict[str, Floats], places: dict[str, Ints], fastest: str, label: str | None) -> tuple[Floats, Ints]:
    """The moments and places of the rows. Where the fastest sensor was silent, the others still have theirs."""
    grid, rows, step = when[fastest], places[fastest], usual_step(when[fastest])
    for name in [name for name in when if name not in (fastest, label)]:
        # Halfway between two rows, jitter would toss readings to and fro. So their usual offset is taken off.
        turns = (when[name] - _look_up(when[name], grid, grid, None, "nearest")) / step
        when[name] = when[name] - step * np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
        is_far = np.isnan(_look_up(when[name], grid, grid, _REACH * step, "nearest"))
        grid, order = np.unique(np.r_[grid, when[name][is_far]], return_index=True)
        rows = np.r_[rows, places[name][is_far]][order]
    return grid, rows


def timeline_of(
    columns: dict[str, Column], label: str | None, clock: Clock | None, lasting: Collection[str], notes: list[str]
) -> Timeline:
    """One of the columns may be the `label`. A value of it, or of the `lasting` ones, holds until the next."""
    sensors = [name for name in columns if name != label]
    columns = _own_cells(columns, max((columns[name] for name in sensors), key=pd.Series.count))
    fastest = _fastest({name: columns[name] for name in sensors})
    is_beside = label and columns[fastest].index.isin(columns[label].index).mean() > 1 / 2
    beside = {label: columns.pop(label)} if label and is_beside else {}
    lines = reduce(pd.Index.union, (column.index for column in columns.values()))
    timed = lines.to_series().astype(float)
    if clock:
        timed = clock.ticks.reindex(lines, method="ffill").fillna(clock.ticks.iloc[0])
        timed = _oldest_first(timed, columns[fastest], clock, notes)
    lines, ticks, wrap = timed.index, timed.to_numpy(float), clock.wrap if clock else None
    whole = np.arange(len(lines))
    places = {name: whole if len(own) == len(lines) else whole[lines.isin(own.index)] for name, own in columns.items()}
    values = {name: column.reindex(lines[places[name]]).to_numpy(float) for name, column in columns.items()}
    (moments, runs), rows = _moments(ticks, wrap), places[fastest]

    if any(len(own) < len(lines) for own in places.values()):
        in_blocks = (np.diff(ticks) < 0).sum() > (np.diff(ticks[rows]) < 0).sum()
        for own in places.values() if in_blocks else ():
            moments[own], runs[own] = _moments(ticks[own], wrap)
        if in_blocks or (clock and np.mean(np.diff(ticks[rows], prepend=np.nan) == 0) < 0.1):
            when = {name: _spread(moments[own]) for name, own in places.items()}
        elif any(len(own) > len(rows) / 2 > 2 and (own[0] > rows[-1] or own[-1] < rows[0]) for own in places.values()):
            raise LogError("its sensors come one after another, with no clock to match them by; give --time")
        else:  # The order of the lines says more than their stamps: each reading of the fastest sensor opens a round.
            when = {name: np.searchsorted(rows, own, "right").astype(float) for name, own in places.items()}
        grid, rows = _grid(when, places, fastest, label)
        if slow := [name for name in sensors if usual_step(when[name]) > _SLOWER * usual_step(when[fastest])]:
            notes.append(f"Held each reading of {', '.join(slow)} until the next was due, since others come faster.")
        for name, at in when.items():
            within = None if name == label or name in lasting else _FRESH * usual_step(at) * (name in slow)
            values[name] = _look_up(grid, _look_up(at, grid, grid, None, "nearest"), values[name], within, "backward")
    values |= {name: column.reindex(lines[rows]).to_numpy(float) for name, column in beside.items()}
    restarts = np.diff(np.maximum.accumulate(runs[rows]), prepend=runs[rows[0]]) > 0
    return Timeline(lines[rows].to_numpy(), values, _spread(moments[rows]), restarts)
