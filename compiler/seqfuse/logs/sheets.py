"""Turns the cells of one log into rows of readings, each with its label, time and recording."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import LogError
from ..text import HOUR, MINUTE
from .reader.cells import Cells, Column, Source, count_of, find_column, has_column, plain_name
from .reader.clocks import Clock, find_clock
from .reader.devices import by_device, device_columns, may_be_id, refuse_mixed_streams
from .reader.labels import LabelColumn, label_column
from .reader.long_tables import unfolded
from .reader.numbers import holds_numbers, readings
from .reader.timelines import Timeline, timeline_of, usual_step

# A gap begins a recording if it is longer than both of these. Where the clock has no unit, a step counts as a second.
GAP_SECONDS, GAP_STEPS = 5 * MINUTE, 20
# Recordings are apart after this long. A log of changes alone may be silent so long, too.
APART = 6 * HOUR


@dataclass(frozen=True)
class Sheet:
    """What one device wrote in one file or data frame. The arrays have an entry for each row, oldest first."""

    source: str
    device: str
    lines: Ints
    label: LabelColumn | int  # A number is the hypothesis of every row.
    columns: dict[str, Floats]  # A missing reading is nan.
    recordings: Ints  # from 0
    sittings: Ints  # from 0. Recordings that follow on from one another have one number.
    times: Floats | None  # in seconds
    clock: Clock | None  # with the ticks of the first row and the last alone
    left_out: dict[str, str]  # Each column that was left out has its reason.
    notes: list[str]


def _recordings_and_sittings(rows: Timeline, clock: Clock | None, cells: Cells, notes: list[str]) -> tuple[Ints, Ints]:
    if clock is None:
        return np.zeros(len(rows.lines), int), np.zeros(len(rows.lines), int)
    step = usual_step(rows.moments)
    steps = np.diff(rows.moments, prepend=rows.moments[0])
    seconds = steps * (clock.unit or 1 / step) * (steps > GAP_STEPS * step)
    gaps = seconds > (APART if cells.changes_only >= rows.columns.keys() else GAP_SECONDS)
    if gaps.any():
        notes.append(f'Began a new recording at {count_of(int(gaps.sum()), "gap")} in "{clock.name}".')
    if rows.restarts.any():
        places = count_of(int(rows.restarts.sum()), "place")
        notes.append(f'Began a new recording at {places} where "{clock.name}" goes back.')
    recordings = np.cumsum(gaps | rows.restarts, dtype=np.int64)
    # A clock that was wrong for a while, as before it is set, shows no time to have passed when it is right again.
    times = clock.ticks.reindex(rows.lines, method="nearest").to_numpy() if clock.wrap is None else rows.moments
    is_real = np.bincount(recordings)[recordings] > GAP_STEPS / 2
    latest = np.maximum.accumulate(np.where(is_real, times, times[is_real.argmax()]))
    return recordings, np.cumsum(gaps & (np.diff(latest, prepend=latest[0]) * (clock.unit or 0) > APART))


def _sensors_among(cells: Cells, label: str | None, source: Source, reasons: dict[str, str]) -> dict[str, Column]:
    """The readings of the columns that were asked for, or else of all that hold numbers. Adds to `reasons`."""
    if source.asked.sensors is not None:
        chosen = {name: find_column(name, cells.columns) for name in source.asked.sensors}
        if label in chosen.values():
            raise LogError(f'"{label}" is the label, and cannot be a sensor too')
    else:
        for name, column in cells.columns.items():
            if name != label and not holds_numbers(column, cells.decimal):
                reasons.setdefault(name, "it is text")
            elif name != label and plain_name(name).endswith(" id"):
                reasons.setdefault(name, "it is an id; give it as --device if it names devices")
        chosen = {name: name for name in cells.columns if name != label and name not in reasons}
    return {name: readings(name, cells.columns[own], cells.decimal, source.notes) for name, own in chosen.items()}


def sheets_of(cells: Cells, source: Source, title: str, hypothesis: int | None) -> list[Sheet]:
    """A sheet for each device. With no label column, all rows are under the `hypothesis`. Raises LogError."""
    asked, notes = source.asked, source.notes
    if not any(map(len, cells.columns.values())):
        raise LogError("there are no rows")
    named = {name for name in cells.columns if has_column(name, [*(asked.sensors or ()), asked.label or ""])}
    named |= cells.streams
    ids = device_columns(cells, asked.device, named)
    clock, reasons = find_clock(cells, asked.time, ids, {*named, *ids})
    cells = unfolded(cells, clock, reasons, source)
    ids = [name for name in ids if name in cells.columns]
    reasons |= dict.fromkeys(ids, "it is a device's id")
    label = None if asked.label is None else find_column(asked.label, cells.columns)
    doubtful = {
        name: column
        for name, column in cells.columns.items()
        if name not in (label, *reasons, *named) and (may_be_id(name) or not holds_numbers(column, cells.decimal))
    }
    columns = _sensors_among(cells, label, source, reasons)
    sensors = list(columns)
    if labels := label and label_column(label, cells.columns[label]):
        columns[labels.name] = pd.Series(labels.text_of_row, cells.columns[labels.name].index).replace(-1, np.nan)
    if clock and clock.assumed:
        notes.append(clock.assumed)

    sheets = []
    for device, own in by_device(columns, [cells.columns[name] for name in ids]).items():
        if not (present := [name for name in sensors if name in own]):
            continue
        if lacking := [name for name in (*(asked.sensors or ()), *filter(None, [label])) if name not in own]:
            raise LogError(f'the device {device} has no "{lacking[0]}"; to read all as one, give --device none')
        if asked.device is None:
            refuse_mixed_streams({name: own[name] for name in present}, doubtful)
        rows = timeline_of(own, label, clock, cells.changes_only, notes)
        texts = np.nan_to_num(rows.columns.pop(label), nan=-1).astype(int) if label else None
        sheets.append(
            Sheet(
                title,
                device,
                rows.lines,
                replace(labels, text_of_row=texts) if labels and texts is not None else hypothesis or 0,
                rows.columns,
                *_recordings_and_sittings(rows, clock, cells, notes),
                rows.moments * clock.unit if clock and clock.unit else None,
                clock and replace(clock, ticks=clock.ticks.reindex(rows.lines[[0, -1]], method="nearest")),
                {} if asked.sensors else reasons,
                notes,
            )
        )
    if not sheets:
        found = "; ".join(f"{name}: {reason}" for name, reason in reasons.items()) or "there is no other"
        raise LogError(f"no column is a sensor ({found}); name some with --sensors")
    if len(sheets) > 1:
        notes.append(f"Took the rows of {len(sheets)} devices for recordings of their own.")
    return sheets
