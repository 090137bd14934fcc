"""Reads log files. pandas parses them; the checks here are for what it would let pass in silence."""

import io
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seqfuse_runtime.files import StrPath, read_bytes

from ..arrays import Bools, Ints
from ..errors import LogError
from ..progress import Progress, silent
from .columns import Sheet, sheet_of
from .dialect import COMMENT, MISSING, Dialect, as_utf8, sniff
from .log import Logs

MOST_BYTES = 512 << 20
Paths = StrPath | Iterable[StrPath]
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", "")


def _files(paths: Paths) -> list[Path]:
    """Folders are replaced by their logs, with numbers in names in order."""
    found = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not os.path.isdir(path):
            found.append(path)
            continue
        inside = [
            file
            for file in path.rglob("*")
            if file.is_file()
            and file.suffix.lower() in _SUFFIXES
            and not re.search(r"(^|/)(\.|~\$|readme|license)", file.relative_to(path).as_posix().lower())
        ]
        if not inside:
            raise LogError(f"{path}: has no log in it; logs end in {', '.join(_SUFFIXES[:-1])}")
        found += sorted(inside, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))
    return found


def _data_lines(data: bytes, dialect: Dialect) -> Bools:
    """Which lines are rows. Raises LogError for one with the wrong number of fields."""
    text = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    odd_start = np.isin(text[starts], list(b"#/% \t\n" + (dialect.separator + dialect.header[:1]).encode()))
    odd_start |= np.isin(
        text[np.minimum(starts + 1, len(text) - 1)],
        list(b'#/%"' + dialect.header[1:2].encode()[: not dialect.header[1:2].isdigit()]),
    )

    marks, quotes = np.flatnonzero(text == ord(dialect.separator)), np.flatnonzero(text == ord('"'))
    before: Ints = np.asarray(np.searchsorted(quotes, starts))
    if len(quotes):
        marks = marks[(np.searchsorted(quotes, marks) - before[np.searchsorted(ends, marks)]) % 2 == 0]
    fields = np.diff(np.searchsorted(marks, np.r_[0, ends])) + 1
    unclosed = (np.searchsorted(quotes, ends) - before) % 2 == 1

    rows, header = np.arange(len(ends)) >= dialect.first, dialect.header.encode().split()
    for at in np.flatnonzero(rows & (odd_start | unclosed | (fields != len(dialect.names)))).tolist():
        line = data[starts[at] : ends[at]]
        if (
            not line.strip(b' \t"' + dialect.separator.encode())
            or line.split() == header
            or COMMENT.match(line[:40].decode(errors="ignore"))
        ):
            rows[at] = False
        elif unclosed[at]:
            raise LogError(f'line {at + 1} opens a " and does not close it; keep each row on one line')
        elif fields[at] != len(dialect.names):
            raise LogError(
                f"line {at + 1} has {fields[at]} fields, and the other rows have {len(dialect.names)}: "
                f"{line[:60].decode(errors='replace')!r}; complete it, or start it with #"
            )
    return rows


def _parse(data: bytes, wanted: set[str]) -> tuple[Any, Ints, str]:
    """The data frame, each row's line number, and the decimal mark."""
    data = as_utf8(data)
    dialect = sniff(data, wanted)
    if dialect.separator == " ":
        data = re.sub(rb"[ \t]{2,}|\t", b" ", data).replace(b" \n", b"\n").replace(b"\n ", b"\n")
    rows = _data_lines(data, dialect)
    if not rows.any():
        raise LogError("there are no rows under its header")
    ends = np.r_[0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1]
    edges = ends[np.flatnonzero(np.diff(rows, prepend=False, append=False))]
    data = b"".join(data[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    spellings = [spelling for word in MISSING for spelling in (word, word.upper(), word.title(), "NaN")]
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=dialect.separator,
            decimal=dialect.decimal if dialect.decimal != dialect.separator else ".",
            header=None,
            names=range(len(dialect.names)),
            skipinitialspace=dialect.separator != " ",
            skip_blank_lines=False,
            keep_default_na=False,
            # A label may be "none"; sheet_of sees to the missing cells of text columns.
            na_values={at: [""] if name.lower() in wanted else spellings for at, name in enumerate(dialect.names)},
        )
    except ValueError as error:
        raise LogError(f"cannot be read as a table: {error}") from None
    if len(frame) != rows.sum():
        raise LogError('a stray " joins two rows; put quotes round whole cells only')
    frame.columns = dialect.names
    return frame, np.flatnonzero(rows) + 1, dialect.decimal


def _read(path: Path, label: str | int, values: tuple[object, object], sensors: Sequence[str] | None) -> Sheet:
    data = read_bytes(path, MOST_BYTES, "log", LogError)
    wanted = {name.lower() for name in ([label] if isinstance(label, str) else sensors or [])}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame, lines, decimal = _parse(data, wanted)
        del data
        return sheet_of(frame, str(path), lines, label, values, sensors, decimal)
    except LogError as error:
        raise LogError(f"{path}: {error}") from None


def read_logs(
    paths: Paths = (),
    *,
    label: str | None = None,
    h0: object = None,
    h1: object = None,
    h0_logs: Paths = (),
    h1_logs: Paths = (),
    sensors: Sequence[str] | None = None,
    progress: Progress = silent,
) -> Logs:
    """Logs whose column `label` is `h0` or `h1` (by default 0 or 1); or else, files and folders for each label.

    `sensors` names the columns to take. By default they are all that hold numbers and are not a time, an
    index or constant.
    """
    labelled, apart = _files(paths), [_files(h0_logs), _files(h1_logs)]
    if bool(labelled) == any(apart) or bool(labelled) != (label is not None) or (any(apart) and not all(apart)):
        raise LogError("give either LOG... with --label COLUMN, or both --h0-log PATH and --h1-log PATH")
    jobs: list[tuple[Path, str | int]] = [(path, label or "") for path in labelled]
    jobs += [(path, truth) for truth, files in enumerate(apart) for path in files]
    places = [os.path.realpath(path) for path, _ in jobs]
    if twice := [path for (path, _), place in zip(jobs, places, strict=True) if places.count(place) > 1]:
        raise LogError(f"{twice[0]}: is given twice, and would count as more data than it is; give it once")
    sheets = []
    for done, (path, truth) in enumerate(jobs):
        progress(f"reading {path.name}", done / len(jobs))
        sheets.append(_read(path, truth, (h0, h1), sensors))
    return Logs.from_sheets(sheets, chosen=sensors is not None)
