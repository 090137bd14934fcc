"""Reads a plain table: finds its header, and tells its rows from the other lines, which pandas would let pass."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import repeat

from ...errors import LogError
from .cells import BITS, COMMENT, MISSING, UNIT, Cells, Source, count_of
from .clocks import part_of_time
from .lines import HEAD
from .numbers import BARE_HEX, NUMBER, Rows, cells_of, split

_SEPARATORS = "\t;|, "  # The earlier wins: commas and spaces often stand inside cells, and tabs seldom do.
_VALUE = re.compile(
    rf"{NUMBER.pattern}|\d[\da-fA-F]+|\d+:[0-5]\d(\.\d+)?( ?[APap][Mm])?"
    rf"|.{{0,20}}?(\d[-/.]\d\d?[-/.]\d|\d:\d\d?:\d|\d{{8}}[_T -]\d{{4}}).*"
)
_NO_NAME = re.compile(rf"{UNIT}|[(\[].*[)\]]|-|.*(\.\.\.|!|[:=] ?\d+)")  # units, or what a board says as it starts
_SUMMARY = re.compile(r"(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|st\w*d\w*|count)\W*", re.IGNORECASE)
_PROSE = re.compile(r"(?<!\S)(by|the|at|of|on|in|every|from|with|and)(?!\S)")
_QUOTED_LINES = re.compile(r'(?<![^,;\t|\n])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){1,50}"(?=[,;\t|\n]|\Z).*')
_TOLERATED_SHARE = 0.05  # of broken rows, other than those that a start, an end or a reboot has cut
_LONGEST_PREAMBLE = 100  # Rows above a header are the end of an earlier run, if it comes this soon.


@dataclass(frozen=True)
class _Layout:
    separator: str
    rows: list[list[str]]  # some usual ones, which are all as wide
    numeric: list[int]  # the places that mostly hold a number or a time


def _is_word(cell: str) -> bool:
    return not (_VALUE.fullmatch(cell) or cell.lower() in MISSING or cell.lower() in BITS or BARE_HEX.fullmatch(cell))


def _join_quoted_lines(source: Source) -> None:
    """Puts a row with line breaks in its text on its first line."""
    if any(count % 2 for count in set(map(str.count, source.lines, repeat('"')))):
        joined = _QUOTED_LINES.sub(
            lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), "\n".join(source.lines)
        )
        source.lines = joined.split("\n")


def _layout(source: Source) -> _Layout:
    def sample() -> list[str]:
        lines = source.lines[: HEAD // 2] + source.lines[HEAD // 2 :: len(source.lines) // HEAD + 1]
        lines = [line for line in lines if re.search(r"\d|\b(on|off|true|false)\b", line, re.I)]
        plain = [line for line in lines if not COMMENT.match(line)]
        return plain if len(plain) > len(lines) / 50 + (len(lines) > 20) else lines  # Each may start with "#2 pump".

    is_bracketed = [line[0] + line.rstrip()[-1] in ("()", "[]") for line in sample()]  # as Python prints a tuple
    if sum(is_bracketed) > len(is_bracketed) / 2:
        source.lines = [line.strip().strip("()[]") for line in source.lines]
    marks = Counter(frozenset(re.sub('"[^"]*"', "", line)) & set(_SEPARATORS[:-1]) for line in reversed(sample()))
    separator = min(max(marks, key=marks.__getitem__, default=""), key=_SEPARATORS.index, default=" ")
    if separator == " ":
        source.lines = [" ".join(line.split()) for line in source.lines]
    rows = [cells for line in sample() if not all(map(_is_word, filter(None, cells := split(line, separator))))]
    if not rows:
        raise LogError(
            "found no rows of numbers; a log is text with a line for each sample, such as 20.5,3 or flow:20.5"
        )
    [(width, _)] = Counter(map(len, reversed(rows))).most_common(1)
    rows = [cells for cells in rows if len(cells) == width]
    columns = enumerate(zip(*rows, strict=True))
    numeric = [at for at, cells in columns if sum(map(_is_word, cells)) < sum(1 for cell in cells if cell) / 2]
    return _Layout(separator if width > 1 else "\t", rows, numeric)


def _header_cells(line: str, separator: str) -> list[str]:
    """A comment loses its mark and any caption, and a name its colon."""
    line = re.sub(r'^\s*("?)(?:#+|//|%)(?![",;\t])\s*(?:[\w ]+:\s*|Columns )?', r"\1", line)
    return [cell.removesuffix(":") for cell in split(line, separator)]


def _names_under(header: list[str], layout: _Layout) -> list[str] | None:
    """A name for each field, if the header fits the rows."""
    first, last = layout.rows[min(1, len(layout.rows) - 1)], layout.rows[min(2, len(layout.rows) - 1)]
    unnamed = max(at + 1 for row in layout.rows for at, cell in enumerate(row) if cell) - len(header)
    if unnamed <= 0:
        return None if any(header[len(first) :]) else header
    if all(map(part_of_time, header[:-1])) and len(header) > 3:  # The last name is that of several probes.
        return [*header, *(f"{header[-1]}_{count + 2}" for count in range(unnamed))]
    # R writes a name before each row, with none above it; and a space may part a date from its time.
    is_counted = first[0].isdecimal() and last[0].isdecimal() and float(last[0]) - float(first[0]) == 1
    return ["column1", *header] if unnamed == 1 and (is_counted or not NUMBER.fullmatch(first[0])) else None


def _find_header(source: Source, layout: _Layout) -> tuple[int, list[str]] | None:
    """Its line, and a name for each field. Raises LogError for names that stand above rows and do not fit them."""
    ranked: list[tuple[tuple[int, ...], list[str]]] = []
    first_row, unfit = 0, None
    for number, line in enumerate(source.lines[:HEAD]):
        cells, is_comment = _header_cells(line, layout.separator), bool(COMMENT.match(line))
        names = [cell for cell in cells if cell.lower() not in MISSING and not _VALUE.fullmatch(cell)]
        asked = sum(map(source.asked.has_named, cells))
        if len(cells) == len(layout.rows[0]) and any(_VALUE.fullmatch(cells[at]) for at in layout.numeric):
            is_row = not is_comment and not any(_is_word(cells[at]) for at in layout.numeric)
            first_row = first_row or number * is_row
        if not asked and (2 * len(names) <= len(cells) - (cells[:1] == [""]) or (is_comment and _PROSE.search(line))):
            continue
        fitting = _names_under(cells, layout)
        # A terminal may catch some rows before the board starts again, and prints its header.
        may_come_late = not ranked and not is_comment and layout.separator != " " and len(cells) == len(names) > 1
        if fitting and (not first_row or (may_come_late and fitting == cells)):
            are_names = sum(1 for cell in cells if _NO_NAME.fullmatch(cell)) < len(cells) / 2
            ranked.append(((asked, fitting == cells, not is_comment, are_names, len(set(names)), number), fitting))
        elif not first_row and not is_comment and layout.separator != " ":
            unfit = (number, len(cells)) if len(cells) > 1 or layout.separator == "," else None
    if ranked:
        rank, fitting = max(ranked)
        return rank[-1], fitting
    # Under one name, "20,5" may be one number.
    if unfit and unfit[0] == first_row - 1 and (unfit[1] > 1 or re.fullmatch(r"-?\d+,\d+", source.lines[first_row])):
        raise LogError(
            f"line {unfit[0]} has {count_of(unfit[1], 'name')}, and the rows have {len(layout.rows[0])} fields; "
            "name each field, or start that line with # if it is no header"
        )
    return None


def _names_by_place(layout: _Layout) -> list[str]:
    """For a table with no header. Words that stand before its numbers in each row are their names."""
    row = layout.rows[len(layout.rows) // 2]
    captions = {at: row[at - 1] for at in layout.numeric if at and at - 1 not in layout.numeric}
    is_captioned = len(set(captions.values())) == len(captions) > 1 and layout.separator == " "
    return [captions[at] if is_captioned and at in captions else f"column{at + 1}" for at in range(len(row))]


def _kind_of(line: str, cells: list[str], widths: range, layout: _Layout) -> str:
    fits = len(cells) >= widths.start and not any(cells[widths.stop - 1 :])
    readings = [cells[at] for at in layout.numeric if at < len(cells) and cells[at]]
    words = list(filter(_is_word, readings))
    values = len(readings) - len(words)
    if COMMENT.match(line):
        # A first column of text may hold "#2 pump", unless that is a row for "2 pump" which someone struck out.
        is_text = fits and values and not words and 0 not in layout.numeric and layout.separator != " "
        return "row" if is_text and all(row[0] != cells[0].lstrip("#/% ") for row in layout.rows) else "comment"
    if cells and 0 in layout.numeric and _SUMMARY.fullmatch(cells[0]):
        return "other line"
    if not fits:
        return "broken row" if values > len(words) or not cells else "other line"
    is_sentence = layout.separator == " " or any(" " in word for word in words)
    return "other line" if words and (not values or (is_sentence and len(words) >= values)) else "row"


def _refuse_many(kinds: dict[str, list[int]], rows: int, source: Source, layout: _Layout) -> None:
    last = next(number for number in reversed(range(len(source.lines))) if source.lines[number].strip())
    excused = {1, last, *(number - 1 for number in (*kinds["other line"], *kinds["header"]))}
    broken = [number for number in kinds["broken row"] if number not in excused]
    if len(broken) > _TOLERATED_SHARE * rows:
        line = source.lines[broken[0]]
        if not (cells := split(line, layout.separator)):
            raise LogError(f'line {broken[0]} opens a " and does not close it; close it, or take it out')
        raise LogError(
            f"line {broken[0]} has {len(cells)} fields, and most rows have {len(layout.rows[0])}: {line[:60]!r}; "
            f"with {len(broken):,} so, too many would be skipped: complete each, or start it with #"
        )


def _as_header(cells: list[str], names: list[str]) -> list[str] | None:
    """The names from here on, if the cells are the header again, or a new one that has most of its names."""
    if cells == names or (len(cells) > 1 and cells[1:] == names[1 - len(cells) :]):  # A cut row may run into the first.
        return names
    is_new = 2 * len(set(filter(None, names)) & set(cells)) >= max(len(names), 3)
    return cells if is_new and not any(map(_VALUE.fullmatch, cells)) else None


def _rows_by_names(
    source: Source, layout: _Layout, start: int, names: list[str], least_fields: int
) -> dict[tuple[str, ...], Rows]:
    kinds: dict[str, list[int]] = defaultdict(list)
    tables: dict[tuple[str, ...], Rows] = defaultdict(lambda: Rows([], []))
    rows, plain_shapes = tables[tuple(names)], set[bytes]()
    for number, line in enumerate(source.lines):
        if number == start or not line.strip(' \t",;|-'):
            continue
        # A log may have millions of lines. One that differs from an earlier row in its numbers alone is a row.
        if (shape := line.encode().translate(None, b"0123456789.+-")) not in plain_shapes:
            cells = split(line, layout.separator)
            kind = _kind_of(line, cells, range(min(least_fields, len(names)), len(names) + 1), layout)
            if number < start <= _LONGEST_PREAMBLE:
                kind = "title" if kind == "comment" else "other line"
            elif start and (header := _as_header(_header_cells(line, layout.separator), names)):
                least_fields = least_fields if header == names else len(header)
                kind, names, rows, plain_shapes = "header", header, tables[tuple(header)], set()
            if kind != "row":
                kinds[kind].append(number)
                continue
            if len(cells) <= max(len(names), len(layout.rows[0])):
                plain_shapes.add(shape)
        rows.numbers.append(number)
        rows.texts.append(line)
    _refuse_many(kinds, sum(len(own.texts) for own in tables.values()), source, layout)
    for kind in ("comment", "other line", "broken row"):
        source.skipped(kind, kinds[kind])
    return {own: rows for own, rows in tables.items() if rows.texts}


def read_table(source: Source, header: re.Pattern[str] | None = None, least_fields: int | None = None) -> Cells:
    """A logger that knows its `header` gives a pattern for it; and `least_fields`, if rows leave off empty ones."""
    _join_quoted_lines(source)
    layout = _layout(source)
    if header and (start := next((at for at, line in enumerate(source.lines[:HEAD]) if header.search(line)), 0)):
        names = split(source.lines[start], layout.separator)
    else:
        start, names = _find_header(source, layout) or (0, _names_by_place(layout))
    if not start:
        source.notes.append(f"Found no header, and called the columns {', '.join(names)}.")
    tables = _rows_by_names(source, layout, start, names, least_fields or len(layout.rows[0]))
    return cells_of(tables, layout.separator, source)
