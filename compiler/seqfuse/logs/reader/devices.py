"""Finds which device wrote each row, by the names of columns alone; and refuses rows that mix several streams."""

import re

import numpy as np
import pandas as pd

from ...errors import LogError
from .cells import Cells, Column, find_column, is_numeric, plain_name

_DEVICE = r"(node|mote|device|board|station|host|logger|serial|mac|addr|address|eui)( ?(name|no|nr|num|number))?"
_DEVICE_NAME = re.compile(rf"{_DEVICE}|(.* )?({_DEVICE}|dev|sensor) ?(id|eui)")
_NAME_OF_TEXT = re.compile(rf"(.* ){_DEVICE}|u?u?id|sensor( name)?|probe|source")  # A reading may well be called so.
_ID_OF_A_MESSAGE = re.compile(r"(packet|pkt|msg|message|frame|seq|sequence|sample|reading|entry|record|row) id")
_INSPECTED_ROWS = 3000
_LEAST_ROWS = 5  # for each value of a column that names devices
_MOST_DEVICES, _MOST_IN_TURN = 32, 6
_NEARLY_ALL = 0.85
_SMOOTHER = 1 / 3  # Rows are of several streams if steps within each are this much smaller than those between rows.


def may_be_id(name: str) -> bool:
    return bool(re.fullmatch(r"(.* )?u?u?id|sensor|probe|channel|ch|unit|source|slave|port", plain_name(name)))


def names_a_device(name: str) -> bool:
    return bool(_DEVICE_NAME.fullmatch(plain_name(name)))


def is_device(name: str, column: Column) -> bool:
    if is_numeric(column):
        is_named = names_a_device(name) and not (column.dropna().astype(float) % 1).any()
    else:
        is_named = names_a_device(name) or bool(_NAME_OF_TEXT.fullmatch(plain_name(name)))
    return is_named and 0 < column.nunique() <= len(column) / _LEAST_ROWS


def device_columns(cells: Cells, asked: list[str] | None, taken: set[str]) -> list[str]:
    if asked is not None:
        return [find_column(name, cells.columns, "--device") for name in asked]
    return [name for name, column in cells.columns.items() if name not in taken and is_device(name, column)]


def by_device(columns: dict[str, Column], ids: list[Column]) -> dict[str, dict[str, Column]]:
    """Each device's part of the columns. A line with no id is of the same device as the last."""
    if not ids:
        return {"": columns}
    frame = pd.concat(ids, axis="columns", ignore_index=True).sort_index().ffill().bfill()
    numbers = frame.groupby(list(frame), sort=False, dropna=False).ngroup()
    names = [" ".join(map(str, row)) for row in frame[~numbers.duplicated()].to_numpy()]
    devices: dict[str, dict[str, Column]] = {name: {} for name in names}
    for name, column in columns.items():
        for number, own in column.groupby(numbers.reindex(column.index, method="ffill").fillna(0).to_numpy(int)):
            if len(names) == 1 or own.notna().any():
                devices[names[number]][name] = own
    return devices


def comes_in_turn(column: Column, most: int = _MOST_DEVICES) -> bool:
    """Whether the column goes round and round from 2 to `most` values."""
    codes, values = pd.factorize(column.iloc[:_INSPECTED_ROWS].dropna())
    if not 2 <= len(values) <= min(most, len(codes) / _LEAST_ROWS):
        return False
    followers = np.zeros((len(values), len(values)))
    np.add.at(followers, (codes[:-1], codes[1:]), 1)
    np.fill_diagonal(followers, 0)
    return bool(followers.max(axis=1).sum() > _NEARLY_ALL * (len(codes) - 1))


def refuse_mixed_streams(sensors: dict[str, Column], others: dict[str, Column]) -> None:
    """Raises LogError if a sensor jumps to and fro: in turn, or with one of the `others`, which are text and ids."""
    way_out = "or if they are of one stream, --device none"
    for sensor, column in sensors.items():
        values = column.iloc[:_INSPECTED_ROWS].dropna()
        if len(values) < _LEAST_ROWS * _MOST_IN_TURN:
            continue
        steps = values.diff().abs()
        for name, other in others.items():
            ids = other.reindex(values.index)
            is_few = name != sensor and 1 < ids.nunique() <= min(_MOST_DEVICES, len(values) / _LEAST_ROWS)
            takes_turns = is_few and comes_in_turn(ids) and not _ID_OF_A_MESSAGE.fullmatch(plain_name(name))
            if takes_turns or (is_few and 0 < values.groupby(ids).diff().abs().mean() < _SMOOTHER * steps.mean()):
                raise LogError(
                    f'its rows seem to be of several devices, by "{name}"; give --device "{name}", {way_out}'
                )
        for count in range(2, min(_MOST_IN_TURN + 1, values.nunique())):
            # Streams alternate throughout. A sensor that rings for a while does not.
            if (values.diff(count).abs() < steps / 2).mean() > _NEARLY_ALL:
                raise LogError(
                    f'"{sensor}" reads as {count} sensors or devices that alternate, line by line; print each with a '
                    f"name of its own, or give --device COLUMN, {way_out}"
                )
