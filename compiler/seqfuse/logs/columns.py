"""Turns one table of cells into rows of readings, each with its label, time and recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import LogError
from .reader.alignment import Aligned, Series, align, are_scattered, hold_slow_columns, series_of
from .reader.cells import count_of
from .reader.clocks import Clock, find_clock
from .reader.devices import device_of_each_row, ids_in_turn, named_ids
from .reader.labels import LabelColumn, label_column
from .reader.long_tables import LongLayout, cells_by_sensor, follows_label, long_layout
from .reader.numbers import holds_readings, readings
from .reader.raw_sheet import RawSheet, find_column, has_column
from .reader.timelines import is_shuffled, recordings_of, runs_backwards, spread, timeline_of, usual_step


@dataclass(frozen=True)
class Sheet:
    """One file or data frame. Its arrays have an entry for each row, and each recording's rows are together."""

    source: str
    lines: Ints
    label: LabelColumn | int  # A number is the hypothesis of every row.
    columns: dict[str, Floats]  # An empty cell is nan.
    recordings: Ints  # They are numbered from 0.
    times: Floats | None  # These are in seconds.
    left_out: dict[str, str]  # Each column that was left out has its reason.
    notes: list[str]  # Each is a sentence on what was passed over or assumed.


@dataclass(frozen=True)
class _Structure:
    """What the columns of a table that are no readings say of its rows."""

    clock: Clock | None
    devices: Ints  # Each row has its device's number.
    long: LongLayout | None
    reasons: dict[str, str]  # Each of those columns has the reason why it is no sensor.


def _structure_of(raw: RawSheet, label: str | None, sensors: Sequence[str]) -> _Structure:
    """The table's clock, devices and layout. The label and the sensors that were asked for are none of those."""
    names = list(raw.columns)
    known = {find_column(name, names) for name in (*sensors, label or "") if has_column(name, names)}
    is_wide = any(has_column(name, names) for name in sensors)

    def clock_within(ids: list[str]) -> tuple[Clock | None, dict[str, str]]:
        order = np.argsort(device_of_each_row(raw, ids), kind="stable")
        return find_clock(raw, order, taken={*known, *ids})

    ids = named_ids(raw, known)
    clock, reasons = clock_within(ids)
    long = None if is_wide else long_layout(raw, clock, taken={*known, *reasons, *raw.unnamed})
    if long and label and has_column(label, names) and follows_label(raw, long, find_column(label, names)):
        long = None
    if long:
        ids = [name for name in ids if name not in long.keys]
    elif in_turn := ids_in_turn(raw, taken={*known, *ids}):
        ids += in_turn
        clock, reasons = clock_within(ids)
    reasons = dict.fromkeys(raw.unnamed, "it has no name") | reasons | dict.fromkeys(ids, "it is a device's id")
    return _Structure(clock, device_of_each_row(raw, ids), long, reasons)


def _chosen_cells(
    raw: RawSheet, cells: dict[str, Any], reasons: dict[str, str], label: str | None, sensors: Sequence[str] | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The cells of `sensors`, or by default of all that hold numbers; and the reason for each that is left out."""
    if sensors is not None:
        for sensor in sensors:
            if label is not None and has_column(sensor, [label]) and sensor not in cells.keys() - {label}:
                raise LogError(f'"{sensor}" is the label, and cannot be a sensor too')
        return {sensor: cells[find_column(sensor, list(cells))] for sensor in sensors}, {}
    left_out = {}
    for name in cells:
        if name in reasons:
            left_out[name] = reasons[name]
        elif name != label and not holds_readings(cells[name], raw):
            left_out[name] = "it is text"
    return {name: column for name, column in cells.items() if name != label and name not in left_out}, left_out


def _rows_of_each_device(devices: Ints) -> list[Ints]:
    return np.split(np.argsort(devices, kind="stable"), np.cumsum(np.bincount(devices))[:-1])


def _rows_as_they_are(columns: dict[str, Floats], structure: _Structure, notes: list[str]) -> list[Aligned]:
    """Each device's rows, from a table that has a row for each reading of the fastest sensor."""
    parts = []
    for rows in _rows_of_each_device(structure.devices):
        recordings = np.zeros(len(rows), int)
        if structure.clock:
            if runs_backwards(structure.clock.ticks[rows]):
                notes.append("Read the rows from the end, since the newest comes first.")
                rows = rows[::-1]
            elif is_shuffled(structure.clock.take(rows)):
                notes.append(f'Sorted the rows by "{structure.clock.name}", since they were in no order.')
                rows = rows[np.argsort(structure.clock.ticks[rows], kind="stable")]
            recordings = recordings_of(timeline_of(structure.clock.take(rows)))
        parts.append(hold_slow_columns(columns, rows, recordings))
    return parts


def _rows_from_series(series: dict[str, Series], label: str | None, structure: _Structure) -> list[Aligned]:
    """Each device's rows, from a table in which each sensor has rows of its own."""
    parts = []
    for device in range(structure.devices.max() + 1):
        own = {}
        for name, whole in series.items():
            is_own = structure.devices[whole.rows] == device
            if is_own.any():
                own[name] = replace(whole, rows=whole.rows[is_own], values=whole.values[is_own])
        if own:
            parts.append(align(own, label, structure.clock))
    return parts


def _joined(parts: list[Aligned], name: str) -> Floats:
    """One column of all the devices' rows."""
    columns = [part.columns[name] if name in part.columns else np.full(len(part.rows), np.nan) for part in parts]
    return columns[0] if len(columns) == 1 else np.concatenate(columns)


def _recordings_and_times(parts: list[Aligned], clock: Clock | None, notes: list[str]) -> tuple[Ints, Floats | None]:
    if len(parts) > 1:
        notes.append(f"Took the rows of {len(parts)} devices for recordings of their own.")
    if clock is None:
        return np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts]), None
    if clock.assumed:
        notes.append(clock.assumed)
    timelines = [timeline_of(clock.take(part.rows)) for part in parts]
    if gaps := sum(int(timeline.gaps.sum()) for timeline in timelines):
        notes.append(f'Began a new recording at {count_of(gaps, "gap")} in "{clock.name}".')
    if restarts := sum(int(timeline.restarts.sum()) for timeline in timelines):
        notes.append(f'Began a new recording at {count_of(restarts, "place")} where "{clock.name}" goes back.')
    recordings: list[Ints] = []
    for timeline in timelines:
        recordings.append(recordings_of(timeline) + (recordings[-1][-1] + 1 if recordings else 0))
    if clock.unit is None:
        return np.concatenate(recordings), None
    ticks = [spread(timeline.ticks, usual_step(timeline.ticks)) for timeline in timelines]
    return np.concatenate(recordings), np.concatenate(ticks) * clock.unit


def _sensor_series(cells: dict[str, Any], columns: dict[str, Floats], structure: _Structure) -> dict[str, Series]:
    if not structure.long:
        return {name: series_of(values) for name, values in columns.items()}
    lasts = structure.clock is not None and structure.clock.stamps_changes
    return {name: Series(cells[name].index.to_numpy(), values, lasts) for name, values in columns.items()}


def _label_series(cells: Any, labels: LabelColumn) -> Series:
    """A label that is logged now and then, as a sensor is, holds until the next."""
    is_filled = labels.text_of_row >= 0
    return Series(cells.index.to_numpy()[is_filled], labels.text_of_row[is_filled].astype(float), lasts=True)


def _refuse_repeated_names(raw: RawSheet, label: str | None, sensors: Sequence[str] | None) -> None:
    for name in raw.repeated:
        if sensors is None or has_column(name, [*sensors, label or ""]):
            raise LogError(f'two columns are called "{name}"; rename one')


def _cells_of_long_table(raw: RawSheet, long: LongLayout, notes: list[str]) -> dict[str, Any]:
    keys = " and ".join(f'"{key}"' for key in long.keys)
    notes.append(f'Read a long table, with the names of sensors in {keys} and readings in "{long.value}".')
    return cells_by_sensor(raw, long)


def _unused_in_long_table(raw: RawSheet, long: LongLayout, reasons: dict[str, str], used: set[str]) -> dict[str, str]:
    unused = [name for name in raw.columns if name not in (*used, long.value, *long.keys)]
    return {name: reasons.get(name, "it only describes a reading") for name in unused}


def _labels_of_rows(labels: LabelColumn, parts: list[Aligned], rows: Ints) -> LabelColumn:
    """The label of each row of `parts`: as it was put in step with them, or else from the table's own `rows`."""
    if any(labels.name in part.columns for part in parts):
        return replace(labels, text_of_row=np.nan_to_num(_joined(parts, labels.name), nan=-1).astype(int))
    return replace(labels, text_of_row=labels.text_of_row[rows])


def sheet_of(raw: RawSheet, source: str, label: str | int, sensors: Sequence[str] | None, notes: list[str]) -> Sheet:
    """The readings in a table. `notes` has what was said of it so far, and is added to.

    `label` is the name of a column, or else the hypothesis of every row. The columns taken are `sensors`, or by
    default all that hold numbers and are no clock or id.
    Raises LogError for a column that is not there, or a cell that cannot be read.
    """
    if not len(raw.lines):
        raise LogError("there are no rows")
    asked_label = label if isinstance(label, str) else None
    _refuse_repeated_names(raw, asked_label, sensors)
    structure = _structure_of(raw, asked_label, sensors or ())
    long = structure.long

    cells = _cells_of_long_table(raw, long, notes) if long else raw.columns
    all_cells = cells | raw.columns
    label_name = None if asked_label is None else find_column(asked_label, list(all_cells))
    labels = None if label_name is None else label_column(label_name, all_cells[label_name])
    chosen, left_out = _chosen_cells(raw, cells, {} if long else structure.reasons, label_name, sensors)
    if long and sensors is None:
        left_out |= _unused_in_long_table(raw, long, structure.reasons, used={*cells, label_name or ""})
    columns = {name: readings(name, column, raw, notes) for name, column in chosen.items()}

    if long or are_scattered(columns):
        series = _sensor_series(chosen, columns, structure)
        # A label in most rows is read from them. One that has rows of its own is put in step as a sensor is.
        if labels and (labels.name not in raw.columns or np.mean(labels.text_of_row >= 0) <= 1 / 2):
            series[labels.name] = _label_series(all_cells[labels.name], labels)
        parts = _rows_from_series(series, label_name, structure)
    else:
        parts = _rows_as_they_are(columns, structure, notes)
    if not parts:
        raise LogError("no sensor in it has a reading; check its columns")
    if held := [name for name in columns if any(name in part.held for part in parts)]:
        notes.append(f"Held each reading of {', '.join(held)} until the next was due, since other rows come faster.")

    rows = np.concatenate([part.rows for part in parts])
    recordings, times = _recordings_and_times(parts, structure.clock, notes)
    row_label = _labels_of_rows(labels, parts, rows) if labels else int(label)
    columns = {name: _joined(parts, name) for name in columns}
    return Sheet(source, raw.lines[rows], row_label, columns, recordings, times, left_out, notes)
