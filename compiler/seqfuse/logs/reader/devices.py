"""Finds the columns that say which device wrote each row."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Ints
from .cells import words_of
from .dates import stamps_in
from .numbers import holds_readings
from .raw_sheet import PREVIEWED_ROWS, RawSheet, is_numeric

_DEVICE = r"(node|mote|device|dev|board|station|host|logger|serial|mac|addr|address)"
_ID_NAME = re.compile(rf"(.* )?(id|uid|uuid|eui|{_DEVICE}( ?(id|name|no|nr|num|number))?|sensorid)")
# These names are an id's only above text, since a sketch may well call its reading "sensor".
_TEXT_ID_NAME = re.compile(r"sensor( name)?|probe|source")
# An id of one of these numbers what a device sends, and not the device.
_SENT = {"packet", "pkt", "msg", "message", "frame", "seq", "sequence", "sample", "reading", "entry", "record", "row"}
_TIME_PARTS = {"time", "month", "day", "weekday", "dow", "hour", "hours", "hr", "hh", "minute", "minutes", "second"}
_HOURS_OF_A_DAY = (set(range(24)), set(range(1, 25)))

# A column with fewer rows than these for each of its values numbers the rows, and not the devices.
_LEAST_ROWS = 5
# More values than these, one after another, are a packet counter's.
_MOST_IN_TURN = 32
# Values come in turn if this share of them is followed by the usual next one.
_IN_TURN_SHARE = 0.9
# Rows in turn are of several devices if a column's steps are this much smaller within a device than between rows.
_SMOOTHER = 0.5


def has_id_name(name: str) -> bool:
    """Whether a column is called as a device's id would be, such as "mote_id" or "Node"."""
    return bool(_ID_NAME.fullmatch(" ".join(words_of(name))))


def comes_in_turn(cells: Any, most: int = _MOST_IN_TURN) -> bool:
    """Whether the column goes round and round from 2 to `most` values."""
    codes, values = pd.factorize(cells.iloc[:PREVIEWED_ROWS], use_na_sentinel=False)
    if not 2 <= len(values) <= min(most, len(codes) / _LEAST_ROWS) or pd.isna(values).any():
        return False
    followers = np.zeros((len(values), len(values)))
    np.add.at(followers, (codes[:-1], codes[1:]), 1)
    np.fill_diagonal(followers, 0)
    return bool(followers.max(axis=1).sum() > _IN_TURN_SHARE * (len(codes) - 1))


def named_ids(raw: RawSheet, taken: set[str]) -> list[str]:
    """The columns, other than those `taken`, whose names and values are those of a device's id."""
    ids = []
    for name, cells in raw.columns.items():
        is_text_id = _TEXT_ID_NAME.fullmatch(" ".join(words_of(name))) and not holds_readings(cells, raw)
        if name in taken or _SENT.intersection(words_of(name)) or not (has_id_name(name) or is_text_id):
            continue
        count = cells.nunique()
        is_counter = is_numeric(cells) and count > _MOST_IN_TURN and (cells.astype(float).diff() == 1).mean() > 1 / 2
        has_fractions = is_numeric(cells) and (cells.dropna().astype(float) % 1 != 0).any()
        if 0 < count <= len(cells) / _LEAST_ROWS and not is_counter and not has_fractions:
            ids.append(name)
    return ids


def _tells_devices_apart(cells: Any, ids: Any) -> bool:
    """Whether a column has a level of its own for each id, or else is a stamp that each round of ids shares."""
    values = cells.astype(float) if is_numeric(cells) else pd.Series(pd.factorize(cells)[0])
    between = values.diff().abs()
    within = values.groupby(ids).diff().abs()
    is_shared_stamp = (between == 0).mean() > 1 / 3 and (within > 0).mean() > _IN_TURN_SHARE
    return bool(is_shared_stamp or 0 < within.mean() < _SMOOTHER * between.mean())


def _is_part_of_the_time(name: str, cells: Any) -> bool:
    """The hour of an hourly log comes in turn as an id does, and each round of it shares a date."""
    if _TIME_PARTS.intersection(words_of(name)):
        return True
    some = cells.iloc[:PREVIEWED_ROWS]
    if is_numeric(some):
        return set(some) in _HOURS_OF_A_DAY
    return stamps_in(some) is not None


def ids_in_turn(raw: RawSheet, taken: set[str]) -> list[str]:
    """The columns that are ids whatever their names: their values come in turn, and other columns follow them."""
    in_turn = [name for name, cells in raw.columns.items() if name not in taken and comes_in_turn(cells)]
    others = [cells.iloc[:PREVIEWED_ROWS] for name, cells in raw.columns.items() if name not in in_turn]
    with np.errstate(all="ignore"):
        return [
            name
            for name in in_turn
            if not _is_part_of_the_time(name, raw.columns[name])
            and any(_tells_devices_apart(cells, raw.columns[name].iloc[:PREVIEWED_ROWS]) for cells in others)
        ]


def device_of_each_row(raw: RawSheet, ids: list[str]) -> Ints:
    """The devices are numbered from 0, as they first appear. A row with no id is of the same one as the last."""
    if not ids:
        return np.zeros(len(raw.lines), int)
    frame = pd.DataFrame({name: raw.columns[name].ffill().bfill() for name in ids})
    return np.asarray(frame.groupby(ids, sort=False, dropna=False, observed=True).ngroup().to_numpy())
