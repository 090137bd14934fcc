"""Reads a column of cells as numbers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats
from ...errors import LogError
from ...problem.schema import LARGEST
from .cells import BARE_HEX, BITS, HEX, MISSING, STAMP, count_of
from .decimals import COULD_BE_THOUSANDS, SAY_WHICH
from .raw_sheet import RawSheet, is_numeric, preview

# This matches what a person would take for a reading, such as "12.5 V" or "1,234".
_READING = re.compile(r"[^\w\s#]?[-+]?\d[\d.,' ]*\s?([^\d\s:/-]{1,4}(/\w+)?)?")
# Decimal numbers with a few mistakes are told from hex by this share of cells that have a letter.
_LETTERED_HEX_SHARE = 0.1

# A column with more than this many words for each number is text, not numbers with mistakes.
_WORDS_PER_NUMBER = 10
# Up to this share of a column's cells may be words such as "ovf", which are then missing readings.
_TOLERATED_WORDS = 0.01
# A word that comes this often is how the logger writes a failed reading, whatever its share.
_LEAST_REPEATS = 5


@dataclass(frozen=True)
class _Parsed:
    """One column, read as numbers."""

    numbers: Floats
    stray: Bools  # These cells are neither empty nor a plain finite number.
    is_hex: bool = False
    grouped: str | None = None  # This is the first cell that had a thousands mark.


def _looks_like_a_reading(cell: object) -> bool:
    text = str(cell).strip()
    return bool(_READING.fullmatch(text)) and not STAMP.match(text)


def _is_bare_hex(filled: Any) -> bool:
    """Whether the cells are hex with no 0x, as Arduino's `print(x, HEX)` writes it."""
    if not filled.str.fullmatch(BARE_HEX).all():
        return False
    # A reading such as "21C" has the same letter at its end each time, and "1E3" may be a thousand.
    lettered = filled[filled.str.contains("[a-df]")]
    return len(lettered) > _LETTERED_HEX_SHARE * len(filled) and lettered.str[-1].nunique() > 2


def _without_unit_letter(text: Any) -> Any:
    """The cells less the A, C or F that each whole number among them ends in."""
    whole = text[text.str.fullmatch(r"-?\d+[acf]?")]
    has_unit = whole.str[-1].nunique() == 1 and whole.iloc[0][-1].isalpha()
    return text.where(~text.index.isin(whole.index), text.str[:-1]) if has_unit else text


def _with_decimal_points(text: Any, raw: RawSheet) -> tuple[Any, str | None]:
    """The cells as Python writes numbers, and the first from which a thousands mark was dropped.

    A point or comma is taken for one only if some cell proves it to be one, or the decimal mark is known.
    """
    decimal = raw.decimal
    mark = "," if decimal == "." else "."
    is_grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}' ]\d{{3}})+(?:\{decimal}\d+)?")
    grouped = text[is_grouped]
    example = None
    if len(grouped) and (raw.decimal_is_known or grouped.str.contains(rf"[{decimal}' ]|\{mark}.*\{mark}").any()):
        text = text.where(~is_grouped, grouped.str.replace(f"[{mark}' ]", "", regex=True))
        example = grouped.iloc[0]
    if decimal == ",":
        # Here a point is a mistake, so it is made unreadable.
        text = text.str.replace(".", "!", regex=False).str.replace(",", ".", regex=False)
    return text, example


def _parse_text(cells: Any, raw: RawSheet) -> _Parsed:
    """Reads a column that pandas did not take for numbers. Each distinct cell is parsed once."""
    cell_of_row, distinct = pd.factorize(cells)
    # pandas has parsed some cells already. It gives an empty cell the index -1, which picks the last entry.
    written = [cell if isinstance(cell, str) else str(cell).replace(".", raw.decimal) for cell in distinct]
    text = pd.Series([*written, ""], dtype=object).str.replace(r"\s+#.*", "", regex=True).str.strip().str.lower()
    text = _without_unit_letter(text) if raw.drops_units else text
    empty = text.isin(MISSING).to_numpy()
    is_hex = ~empty if _is_bare_hex(text[~empty]) else text.str.fullmatch(f"(?=.{{,18}}$){HEX}").to_numpy(bool)
    plain, grouped = _with_decimal_points(text.map(lambda cell: BITS.get(cell, cell)).astype(object), raw)
    numbers = np.where(empty, np.nan, pd.to_numeric(plain, errors="coerce").to_numpy(float))
    numbers[is_hex] = [int(cell, 16) for cell in text[is_hex]]
    stray = ~empty & ~(np.abs(numbers) <= LARGEST)
    return _Parsed(numbers[cell_of_row], stray[cell_of_row], bool(is_hex.any()), grouped)


def _parse(cells: Any, raw: RawSheet) -> _Parsed:
    if cells.dtype.kind in "mM":  # These are numpy's durations and dates.
        return _Parsed(np.full(len(cells), np.nan), stray=np.ones(len(cells), bool))
    if is_numeric(cells):
        numbers = cells.to_numpy(float, na_value=np.nan)
        return _Parsed(numbers, stray=np.abs(numbers) > LARGEST)
    return _parse_text(cells, raw)


def holds_readings(cells: Any, raw: RawSheet) -> bool:
    """Whether a column is numbers, if with mistakes or units, and not text or dates. An empty one is."""
    if is_numeric(cells):
        return True
    some = preview(cells)
    parsed = _parse(some, raw)
    if parsed.stray.sum() <= _WORDS_PER_NUMBER * np.isfinite(parsed.numbers).sum():
        # Levels such as "low", "medium" and "high" are no switch with a mistake in it.
        return not parsed.stray.any() or any(re.search(r"\d", str(cell)) for cell in some[~parsed.stray])
    return bool(sum(map(_looks_like_a_reading, some)) > len(some) / 2)


def plain_numbers(cells: Any, raw: RawSheet) -> Floats:
    """A column's numbers, with nan for each cell that is none."""
    parsed = _parse(cells, raw)
    return np.where(parsed.stray, np.nan, parsed.numbers) if parsed.stray.any() else parsed.numbers


def _could_be_signed(numbers: Floats) -> bool:
    """Whether the numbers lie only at the two ends of 16 or 32 bits, as small signed ones would."""
    filled = numbers[np.isfinite(numbers)]
    quarters = [np.unique(filled // (size // 4)).tolist() for size in (1 << 16, 1 << 32)]
    return [0, 3] in quarters


def readings(name: str, cells: Any, raw: RawSheet, notes: list[str]) -> Floats:
    """The numbers in `cells`, which are some or all of a column of `raw`. A rare word is a missing reading.

    Raises LogError for many words, or for a number that is not written plainly.
    """
    parsed = _parse(cells, raw)
    if parsed.is_hex:
        warning = "; its codes lie at both ends of the range, so print them in decimal if they are signed"
        notes.append(f'Read "{name}" as unsigned hex{warning if _could_be_signed(parsed.numbers) else ""}.')
    if parsed.grouped:
        notes.append(f'Took the marks in "{name}" for thousands marks, as in "{parsed.grouped}".')
    strays = cells[parsed.stray]
    if not len(strays):
        return parsed.numbers
    repeats = strays.value_counts()
    if repeats[repeats < _LEAST_REPEATS].sum() <= _TOLERATED_WORDS * len(cells) and len(strays) < len(cells):
        misprinted = strays[strays.isin(list(filter(_looks_like_a_reading, repeats.index)))]
        if not len(misprinted):
            found = count_of(len(strays), "cell")
            notes.append(f'Took {found} of "{name}" for missing readings, such as "{strays.iloc[0]}".')
            return np.where(parsed.stray, np.nan, parsed.numbers)
        strays = misprinted
    found = f'line {raw.lines[strays.index[0]]} has "{strays.iloc[0]}" under "{name}"'
    if COULD_BE_THOUSANDS.fullmatch(str(strays.iloc[0]).strip()):
        raise LogError(f"{found}, which could have a decimal comma or a thousands mark; {SAY_WHICH}")
    raise LogError(
        f'{found}, which is not a plain finite number with "{raw.decimal}" as its decimal mark and no unit; '
        "correct or empty the cell, or choose columns with --sensors"
    )
