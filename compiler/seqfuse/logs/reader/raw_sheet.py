"""The cells of one log by column, before any is known as a clock, a label or a reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...arrays import Ints
from ...errors import LogError, suggestion

# This many rows are enough to tell what a column holds.
PREVIEWED_ROWS = 2000


@dataclass(frozen=True)
class RawSheet:
    """Each column is a pandas series, whose index counts the rows from 0."""

    columns: dict[str, Any]
    lines: Ints  # Each row has its line number.
    decimal: str = "."
    decimal_is_known: bool = False  # Some number has shown the mark to be the decimal one, or the user has said so.
    drops_units: bool = False  # The log named each value, and so may well have put a unit after it.
    unnamed: tuple[str, ...] = ()  # These columns had no name in the header, and are called by their places.
    repeated: tuple[str, ...] = ()  # Several columns had each of these names, and only the first is kept.


def raw_sheet_of(frame: Any, lines: Ints) -> RawSheet:
    """The table in a pandas data frame. An index of dates becomes a column."""
    columns: dict[str, Any] = {}
    unnamed = []
    repeated = []
    for place, title in enumerate(frame.columns):
        name = str(title).strip()
        cells = frame.iloc[:, place].reset_index(drop=True)
        if not name:
            if cells.isna().all():
                continue
            name = f"column {place + 1}"
            unnamed.append(name)
        if name in columns:
            repeated.append(name)
        columns.setdefault(name, cells)
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        columns.setdefault(str(frame.index.name or "index"), pd.Series(frame.index))
    return RawSheet(columns, lines, unnamed=tuple(unnamed), repeated=tuple(repeated))


def preview(cells: Any) -> Any:
    """Some of a column's filled cells, from all along it."""
    some = cells.iloc[:: len(cells) // PREVIEWED_ROWS + 1].dropna()
    return some if len(some) else cells.dropna().iloc[:PREVIEWED_ROWS]


def is_numeric(cells: Any) -> bool:
    """Whether pandas holds the column as booleans, integers or floats."""
    return cells.dtype.kind in "biuf"


def has_column(name: str, names: Sequence[str]) -> bool:
    """Whether `find_column` has anything to find."""
    return name.strip().lower() in map(str.lower, names)


def find_column(name: str, names: Sequence[str]) -> str:
    """The column called `name`; failing that, the one that differs from it only in letter case.

    Raises LogError unless there is exactly one.
    """
    matches = [column for column in names if column == name]
    if not matches:
        matches = [column for column in names if column.lower() == name.strip().lower()]
    if len(matches) > 1:
        raise LogError(f'two columns are called "{name}"; rename one')
    if not matches:
        raise LogError(f'there is no column "{name}"; {suggestion(name, filter(None, names))}')
    return matches[0]
