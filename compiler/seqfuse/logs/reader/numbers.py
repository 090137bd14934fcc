"""Has pandas split rows into cells, and reads cells as numbers."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import LogError
from ...problem.schema import LARGEST
from .cells import BITS, MISSING, Cells, Column, Source, count_of, has_column, is_numeric, preview

NUMBER = re.compile(r"[-+]?(?:0[xX][\da-fA-F]+|(?:\d[\d.,']*|[.,]\d+)(?:[eE][-+]?\d+)?)")
BARE_HEX = re.compile(r"[\da-fA-F]{1,8}")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SAY_WHICH = "give the decimal mark as --decimal . or --decimal ,"
_READING = re.compile(r"[^\w\s#]?[-+]?\d[\d.,' ]*\s?([^\d\s:/-]{1,4}(/\w+)?)?")  # such as "12.5 V" or "1,234"
_NO_READING = {spelling for word in MISSING for spelling in (word, word.upper(), word.title(), "NaN")}
_SAMPLED_ROWS = 300
# Up to this share of a column may be words such as "ovf". One that comes so often is how its logger writes a failure.
_TOLERATED_WORDS, _LEAST_REPEATS = 0.01, 5


class Rows(NamedTuple):
    """Lines that have the same columns."""

    numbers: list[int]
    texts: list[str]


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. It has none if a quote stays open."""
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return []
    return [cell.strip() for cell in cells] if reader.line_num == 1 else []


def is_hex(cells: Iterable[object]) -> bool:
    """Whether the cells are hex with no 0x, as Arduino prints it. Degrees, as in "21C", end in the same letter."""
    filled = [str(cell) for cell in cells if str(cell).lower() not in MISSING]
    lettered = [cell for cell in filled if not cell.isdigit()]
    is_mixed = len(lettered) > len(filled) / 10 and len({cell[-1] for cell in lettered}) > 2
    return is_mixed and all(map(BARE_HEX.fullmatch, filled))


def _decimal_mark(columns: list[list[str]], separator: str, notes: list[str]) -> str | None:
    """The mark that some of these cells show. Raises LogError where 1.010 stands beside 990."""
    marked = [cell for column in columns for cell in column if NUMBER.fullmatch(cell) and re.search("[.,]", cell)]
    marks = [re.findall("[.,]", cell) for cell in marked if not _COULD_BE_THOUSANDS.fullmatch(cell)]
    if proofs := [own[-1] for own in marks if own.count(own[-1]) == 1]:
        return max(".,", key=proofs.count)
    for column in columns:
        example = next(filter(_COULD_BE_THOUSANDS.fullmatch, column), None)
        hundreds = [cell for cell in column if re.fullmatch(r"[-+]?[1-9]\d\d", cell)]
        if example and (len(hundreds) == 1 or len(set(hundreds)) > 1):  # One that repeats is a fault code, as -127 is.
            raise LogError(f'"{example}" could have a decimal mark or a thousands mark; {_SAY_WHICH}')
    if marked and not marks and separator == ";":  # Programs use semicolons where the comma is the decimal mark.
        notes.append(f'Took "{marked[0]}" to have a decimal mark; if that is a thousands mark, {_SAY_WHICH}')
        return "," if "," in marked[0] else "."
    return None


def cells_of(tables: Mapping[tuple[str, ...], Rows], separator: str, source: Source) -> Cells:
    """The columns of rows that stand under each of these headers. One with no name is dropped."""
    samples: dict[str, list[str]] = {}
    for names, rows in tables.items():
        for text in rows.texts[:: len(rows.texts) // _SAMPLED_ROWS + 1]:
            for name, cell in zip(names, split(text, separator), strict=False):
                samples.setdefault(name, []).append(cell)
    decimal = source.asked.decimal or _decimal_mark(list(samples.values()), separator, source.notes)
    source.lines.clear()  # A large log is held in memory in no more than two forms at once.
    parts: dict[str, list[Column]] = {}
    for names, rows in tables.items():
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise LogError(f'two columns are called "{twice[0]}"; rename one')
        places = {str(place): name for place, name in enumerate(names)}
        data = io.BytesIO("\n".join([separator.join(places), *rows.texts, ""]).encode())
        rows.texts.clear()
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    data,
                    sep=separator,
                    decimal="," if decimal == "," else ".",
                    usecols=list(places),
                    index_col=False,
                    skipinitialspace=separator != " ",
                    skip_blank_lines=False,
                    keep_default_na=False,
                    # A label may be "none", so its column keeps its words.
                    na_values={
                        at: [""] if has_column(name, [source.asked.label or ""]) else _NO_READING
                        for at, name in places.items()
                    },
                    dtype={at: object for at, name in places.items() if is_hex(samples.get(name, ()))},
                ).set_axis(np.array(rows.numbers))
        except (ValueError, OverflowError) as error:
            raise LogError(f"cannot be read as a table: {error}") from None
        for at, name in places.items():
            parts.setdefault(name, []).append(frame[at])
    columns = {name: own[0] if len(own) == 1 else pd.concat(own).sort_index() for name, own in parts.items() if name}
    return Cells(columns, decimal)


def _spelt_out(cell: object, decimal: str | None) -> object:
    """A cell as pandas reads a number. Thousands marks are dropped once it is known which they are."""
    if not isinstance(cell, str):
        return cell
    text = re.sub(r"\s+#.*", "", cell).strip().lower()
    if re.fullmatch(r"0x[\da-f]{1,16}", text):
        return float(int(text, 16))
    mark = {".": ",", ",": "."}.get(decimal or "", "")
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}' ]\d{{3}})+(?:\{decimal or '.'}\d+)?", text):
        text = re.sub(f"[{mark}' ]", "", text)
    return BITS.get(text) or (text.replace(".", "!").replace(",", ".") if decimal == "," else text)


def _parse(column: Column, decimal: str | None) -> tuple[Column, Column]:
    """The column's numbers; and its cells that are neither a number nor missing."""
    if is_numeric(column):
        numbers = column.astype(float)
        strays = column[numbers.abs() > LARGEST]
        return numbers.where(numbers.abs() <= LARGEST) if len(strays) else numbers, strays
    cell_of_row, distinct = pd.factorize(column.astype(object))
    cells = pd.Series([*distinct, ""], dtype=object)  # An empty cell has the index -1.
    if is_hex(preview(column)):
        cells = cells.map(lambda cell: f"0x{cell}" if BARE_HEX.fullmatch(str(cell)) else cell)
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    odd = numbers.isna() | (decimal == ",")
    numbers[odd] = pd.to_numeric(cells[odd].map(lambda cell: _spelt_out(cell, decimal)), errors="coerce").astype(float)
    numbers = numbers.where(numbers.abs() <= LARGEST)
    is_stray = numbers.isna() & ~cells[numbers.isna()].map(lambda cell: str(cell).strip().lower()).isin(MISSING)
    return pd.Series(numbers.to_numpy()[cell_of_row], column.index), column[is_stray.to_numpy()[cell_of_row]]


def numbers_in(column: Column, decimal: str | None) -> Column:
    """With nan for each cell that is no number."""
    return _parse(column, decimal)[0]


def holds_numbers(column: Column, decimal: str | None) -> bool:
    """Whether a column is numbers, if with mistakes or units, and not text or dates. An empty one is."""
    if is_numeric(column) or column.dtype.kind in "mM":
        return is_numeric(column)
    some = preview(column)
    numbers, strays = _parse(some, decimal)
    if len(strays) <= 10 * numbers.count():
        # Levels such as "low", "medium" and "high" are no switch with a mistake in it.
        return not len(strays) or any(re.search(r"\d", str(cell)) for cell in some[numbers.notna()])
    return sum(1 for cell in some if _READING.fullmatch(str(cell)) and str(cell).count(".") < 2) > len(some) / 2


def readings(name: str, column: Column, decimal: str | None, notes: list[str]) -> Column:
    """The numbers, in which a rare word is missing. Raises LogError for many words, or for a misprinted number."""
    numbers, strays = _parse(column, decimal)
    some = [] if is_numeric(column) else list(map(str, preview(column)))
    if is_hex(some) or any(cell.lower().startswith("0x") for cell in some):
        notes.append(f'Read "{name}" as unsigned hex.')
    elif grouped := [cell for cell in some if _COULD_BE_THOUSANDS.match(cell) and decimal and decimal not in cell[:4]]:
        notes.append(f'Took the marks in "{name}" for thousands marks, as in "{grouped[0]}".')
    if not len(strays):
        return numbers
    repeats = strays.value_counts()
    if repeats[repeats < _LEAST_REPEATS].sum() <= _TOLERATED_WORDS * len(column) and len(strays) < len(column):
        misprinted = strays[strays.isin([cell for cell in repeats.index if _READING.fullmatch(str(cell))])]
        if not len(misprinted):
            count = count_of(len(strays), "cell")
            notes.append(f'Took {count} of "{name}" for missing readings, such as "{strays.iloc[0]}".')
            return numbers
        strays = misprinted
    found = f'line {strays.index[0]} has "{strays.iloc[0]}" under "{name}"'
    if _COULD_BE_THOUSANDS.fullmatch(str(strays.iloc[0]).strip()):
        raise LogError(f"{found}, which could have a decimal comma or a thousands mark; {_SAY_WHICH}")
    raise LogError(
        f'{found}, which is not a plain finite number with "{decimal or "."}" as its decimal mark and no unit; '
        "correct or empty the cell, or choose columns with --sensors"
    )
