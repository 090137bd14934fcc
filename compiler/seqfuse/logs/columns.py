"""One table of cells as numbers and labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import LogError, suggestion
from ..problem.schema import LARGEST
from .dialect import MISSING

UNLABELLED = -1
_READING = re.compile(r"[^\w\s]?[-+]?\d[\d.,' ]*\s?[^\d\s:/-]{0,4}")  # "12.5 V" and "1,234.5" too
_DATE = re.compile(r"\d+\.\d+\.\d+")


@dataclass(frozen=True)
class Sheet:
    source: str
    lines: Ints  # of each row
    labels: Ints  # 0, 1 or UNLABELLED
    columns: dict[str, Floats]  # nan for an empty cell
    left_out: dict[str, str]  # column: why


def find_column(name: str, names: Sequence[str]) -> str:
    """The column called `name`; failing that, the one that differs from it only in letter case."""
    matches = [it for it in names if it == name] or [it for it in names if it.lower() == name.strip().lower()]
    if len(matches) > 1:
        raise LogError(f'two columns are called "{name}"; rename one')
    if not matches:
        raise LogError(f'there is no column "{name}"; {suggestion(name, filter(None, names))}')
    return matches[0]


def _spelling(value: object) -> str:
    """One form for all the ways to write a label: "Leak " and "leak"; 1, "1.0" and "TRUE"."""
    text = str(value).strip().casefold()
    try:
        return repr(float({"true": "1", "false": "0"}.get(text, text).replace(",", ".")) + 0)
    except ValueError:
        return text


def _labels(column: Any, lines: Ints, values: tuple[object, object]) -> Ints:
    if (values[0] is None) != (values[1] is None):
        raise LogError("give both --h0 and --h1, or neither")
    named = values[0] is not None
    wanted = [_spelling(value) for value in (values if named else (0, 1))]
    if wanted[0] == wanted[1]:
        raise LogError(f'--h0 and --h1 are both "{values[0]}"; give two different labels')
    index, seen = pd.factorize(column)
    truths = []
    for at, value in enumerate(seen):
        spelling = _spelling(value)
        if spelling not in wanted and not named and spelling not in MISSING:
            raise LogError(
                f'line {lines[np.argmax(index == at)]} has the label "{value}", which is not 0 or 1; name the labels '
                f"with --h0 and --h1 (this log has {', '.join(map(str, seen[:6]))})"
            )
        truths.append(wanted.index(spelling) if spelling in wanted else UNLABELLED)
    if not set(truths) - {UNLABELLED}:
        has = ", ".join(map(str, seen[:6])) or "none"
        raise LogError(f"no row has either label (this log has {has}); check --label, --h0 and --h1")
    return np.asarray(np.array([*truths, UNLABELLED])[index])


def _parse_text(column: Any, decimal: str) -> tuple[Floats, Bools, bool]:
    """The numbers, the cells that are neither a number nor empty, and whether most look like readings."""
    index, seen = pd.factorize(column)
    text = pd.Series([*seen, ""], dtype=object).astype(str).str.strip().str.lower()  # index -1 is an empty cell
    empty, plain = text.isin(MISSING).to_numpy(), text.replace({"true": "1", "false": "0"})
    if decimal == ",":  # pandas has parsed some cells already; in the others a point is a mistake.
        parsed = np.array([*(not isinstance(cell, str) for cell in seen), True])
        plain = plain.where(parsed, plain.str.replace(".", "!", regex=False).str.replace(",", ".", regex=False))
    numbers = np.where(empty, np.nan, pd.to_numeric(plain, errors="coerce").to_numpy(float))
    some = text[~empty][:500].tolist()
    numeric = sum(bool(_READING.fullmatch(cell)) and not _DATE.fullmatch(cell) for cell in some) > len(some) / 2
    return numbers[index], (~empty & ~(np.abs(numbers) <= LARGEST))[index], numeric


def _numbers(name: str, column: Any, lines: Ints, decimal: str, needed: bool) -> Floats | None:
    """None for a column of text. Raises LogError for a stray cell in a column of numbers."""
    if column.dtype.kind in "mM":
        values, bad = np.full(len(column), np.nan), np.ones(len(column), bool)
    elif column.dtype.kind in "biuf":
        values = column.to_numpy(float, na_value=np.nan)
        bad = np.abs(values) > LARGEST
    else:
        # A look at some rows spares parsing a million time stamps.
        values, bad, numeric = _parse_text(column.iloc[:: len(column) // 2000 + 1], decimal)
        if not (needed := needed or numeric) and bad.any() and not np.isfinite(values).any():
            return None
        values, bad, _ = _parse_text(column, decimal)
    if not bad.any():
        return np.asarray(values)
    if not needed and bad.sum() > 10 * np.isfinite(values).sum():
        return None
    raise LogError(
        f'line {lines[bad.argmax()]} has "{column.iloc[bad.argmax()]}" under "{name}", which is not a plain finite '
        f'number with "{decimal}" as its decimal mark; correct or empty the cell, or choose columns with --sensors'
    )


def sheet_of(
    frame: Any,
    source: str,
    lines: Ints,
    label: str | int,
    values: tuple[object, object],
    sensors: Sequence[str] | None,
    decimal: str = ".",
) -> Sheet:
    """`label` is the name of a column, or the truth of every row."""
    names, label_name = [str(name).strip() for name in frame.columns], None
    if isinstance(label, str):
        label_name = find_column(label, names)
        labels = _labels(frame.iloc[:, names.index(label_name)], lines, values)
    else:
        labels = np.full(len(frame), label)
    columns, left_out = {}, {}
    for name in [it for it in names if it and it != label_name] if sensors is None else sensors:
        if (found := find_column(name, names)) == label_name:
            raise LogError(f'"{name}" is the label, and cannot be a sensor too')
        numbers = _numbers(name, frame.iloc[:, names.index(found)], lines, decimal, sensors is not None)
        if numbers is None:
            left_out[name] = "text, or a date"
        else:
            columns[name] = numbers
    for at, name in enumerate(names if sensors is None else []):
        if not name and frame.iloc[:, at].notna().any():
            left_out[f"column {at + 1}"] = "it has no name"
    return Sheet(source, lines, labels, columns, left_out)
