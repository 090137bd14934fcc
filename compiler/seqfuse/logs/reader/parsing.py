"""Finds the rows in the plain text of one log, and has pandas parse them."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import LogError
from .cells import MISSING, head_of
from .decimals import decimal_mark
from .dialect import sniff
from .pairs import are_pairs, rows_of_pairs
from .raw_sheet import RawSheet, raw_sheet_of
from .rows import Rows, rows_of_table
from .terminals import LineStamps


def find_rows(data: bytes, asked: Sequence[str], notes: list[str]) -> list[Rows]:
    """The rows of a log's plain text, which is either a table or lines that name their own readings.

    `asked` has the columns that the user has named. Adds to `notes` what was skipped or assumed.
    Raises LogError, with a line number where one line is at fault.
    """
    wanted = {name.lower() for name in asked}
    head = head_of(data)
    dialect = sniff(head, wanted)
    # Any sentence with the right number of words could pass for the header of a table with spaces.
    header = dialect.header if dialect and dialect.separator != " " else []
    if are_pairs(head) and (len(header) < 2 or are_pairs(header)):
        return rows_of_pairs(data, wanted, notes)
    if dialect is None:
        raise LogError("found no rows of numbers; a log needs a line for each sample, such as 20.5,3 or flow:20.5")
    if dialect.doubt:
        raise LogError(dialect.doubt)
    if not dialect.header:
        notes.append(f"Found no header, and called the columns {', '.join(dialect.names)}.")
    elif dialect.names[1:] == dialect.header:
        notes.append("Took the first field for the name of its row, since the header has one name too few.")
    return rows_of_table(data, dialect, notes)


def _read_csv(rows: Rows, decimal: str, label: str | None) -> Any:
    spellings = [spelling for word in MISSING for spelling in (word, word.upper(), word.title(), "NaN")]
    places = range(len(rows.names))
    # A label may be "none", so its column keeps its words.
    is_label = [label is not None and name.lower() == label.lower() for name in rows.names]
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(rows.text),
                sep=rows.separator,
                decimal=decimal if decimal != rows.separator else ".",
                usecols=places,
                index_col=False,
                skipinitialspace=rows.separator != " ",
                skip_blank_lines=False,
                keep_default_na=False,
                na_values={str(place): [""] if is_label[place] else spellings for place in places},
            )
    except (ValueError, OverflowError) as error:
        raise LogError(f"cannot be read as a table: {error}") from None
    if len(frame) != len(rows.lines):
        raise LogError('a stray " joins two rows; put quotes round whole cells only')
    return frame.set_axis(rows.names, axis="columns")


def _in_one_frame(tables: list[Rows], decimal: str, label: str | None) -> tuple[Any, Ints]:
    """All the rows in the order of their lines, with each column that any of them has; and those lines."""
    frames = [_read_csv(rows, decimal, label) for rows in tables]
    if len(frames) == 1:
        return frames[0], tables[0].lines
    lines = np.concatenate([rows.lines for rows in tables])
    named = [frame.loc[:, frame.columns != ""] for frame in frames]
    for frame in named:
        if frame.columns.has_duplicates:
            raise LogError(f'two columns are called "{frame.columns[frame.columns.duplicated()][0]}"; rename one')
    return pd.concat(named, ignore_index=True).iloc[np.argsort(lines)].reset_index(drop=True), np.sort(lines)


def parse_rows(
    tables: list[Rows], stamps: LineStamps | None, label: str | None, decimal: str | None, notes: list[str]
) -> RawSheet:
    """The cells of the rows, with the stamps of their lines. `decimal` is the mark, if the user has given it."""
    if not tables:
        raise LogError("there are no rows under its header")
    decimal, is_known = (decimal, True) if decimal else decimal_mark(tables, notes)
    if decimal == "," and tables[0].are_pairs:
        notes.append("Took each comma between two digits for a decimal mark.")
    frame, lines = _in_one_frame(tables, decimal, label)
    if stamps:
        frame.insert(0, stamps.name, stamps.of(lines), allow_duplicates=True)
    return replace(
        raw_sheet_of(frame, lines), decimal=decimal, decimal_is_known=is_known, drops_units=tables[0].are_pairs
    )
