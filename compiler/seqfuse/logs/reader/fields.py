"""Reads lines that name their own readings: `flow:5.1,level:3`, `Flow = 5.1 L/min` or JSON."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ...errors import LogError
from .cells import COMMENT, UNIT, Cells, Source, is_numeric, preview
from .numbers import Rows, cells_of, is_hex

# A date, a time or a number. In "1,5" the comma may be a decimal mark, but in "1,5,2" and "1,5.2" it is a separator.
_NUMBER = re.compile(
    r"([-+0-9](?<![\w.].)(?:(?<=[:= ].)\d*+,\d++(?![.,]\d)"
    r"|\d*+(?:[-/.]\d++[-/.]\d++(?:[ T]\d++:[\d:.]++(?:Z|[-+][\d:]+)?)?"
    r"|\.\d++(?:[eE][-+]?\d+)?|:\d\d:\d\d[\d.]*+|(?:x|e[-+])?[\dA-Fa-f]++\b)?)(?<![-+]))",
    re.ASCII,
)
# A line is parsed with a blank in place of each number, so that one parse serves all lines of its shape.
_BLANK = re.compile(r"98765(\d{6})")
_WORD = r"[^\W\d][\w./-]*+"
_NAME = rf"(?<![\w.-]){_WORD}(?: {_WORD}){{0,4}}(?: \d++)?(?: ?[(\[][^()\[\]:=]{{0,20}}[)\]])?"
_TEXT = r"\"[^\"]*+\"|'[^']*+'|[^\s,;|:={}\[\]()\"']++(?![\"']? *[:=])"
_FIELD = re.compile(
    rf"(?:[\"']?({_NAME})[\"']? *+[:=] *+)?(?:(\d++)(?![\"']? *[:=])( ?{UNIT}(?![\w/])(?! *[:=]))?|({_TEXT}))?"
)
_NAMED_NUMBER = re.compile(
    r"(?<![\w:])[^\W\d]\w*+(?: \d(?=:))?(?: ?[(\[][^:=]*[)\]])?[\"']? *[:=] *[\"\[(]?[-+]?\.?\d++(?!\w*:)"
)
# In "Sample 41: x=1" and "Node 3: x=1" the number is a value, but in "Probe 2: x=1" it is part of a name.
_NUMBERED = r"(?i)\b(?!sensor|probe|ch)([^\W\d]+) (\d+): *(?=[^\W\d][\w ]*[:=])"
_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)

# A field is a message, and no sensor, if it comes far less often than the commonest one and has few values.
_RARE_SHARE, _FEW_VALUES = 0.2, 3
_MOST_FIELDS = 500


class Key(NamedTuple):
    """One stream of values. Those that differ in any part are never pooled."""

    name: str
    where: tuple[str, ...] = ()  # such as the chip, the object in JSON, or the tags
    unit: str = ""


Fields = list[tuple[Key, str]]


def has_fields(head: list[str]) -> bool:
    """Whether most lines with a digit give a number its name, and no header stands above them."""
    first, second, *_ = [line for line in head if line.strip() and not COMMENT.match(line)] + ["", ""]
    if not re.search("[:=]", first) and any(first.count(mark) == second.count(mark) > 1 for mark in ",;\t"):
        return False
    with_digits = [line for line in head if re.search(r"\d", line) and not COMMENT.match(line)]
    return sum(1 for line in with_digits if _NAMED_NUMBER.search(line)) > len(with_digits) / 2


def _flattened(value: object, name: str, where: tuple[str, ...]) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict):
        for inner_name, inner in value.items():
            yield from _flattened(inner, inner_name, (*where, name) if name else where)
    elif isinstance(value, list):
        for inner in value:
            yield from _flattened(inner, name, where)
    else:
        yield Key(name, where), str(value)


def fields_in(line: str, where: tuple[str, ...] = ()) -> Fields:
    """A value with no name is one more of the name before it. A word with no value says where the next are from."""
    if COMMENT.match(line):
        return []
    if start := re.search(r'\{\s*"', line):
        try:
            inner, before = _JSON.raw_decode(line, start.start())[0], line[: start.start()]
            topic = [word for word in before.split() if not _BLANK.search(word) or "/" in word]
            return [*fields_in(before), *_flattened(inner, "", (*where, *topic))]
        except (ValueError, RecursionError):
            return []
    fields, last, words = [], "column", where
    for name, number, unit, text in _FIELD.findall(re.sub(_NUMBERED, r"\1=\2 ", line)):
        if name in ("Y", "Z", "y", "z") and (axis := re.fullmatch(r"(.+ )[XYxy]", last)):
            name = axis[1] + name  # "Rotation X: 1, Y: 2"
        last = name or last
        if number or (name and text) or text == "nan":
            fields.append((Key(last, words, unit.strip()), number or text.strip("\"'")))
        elif name or text:
            words = (*where, (name or text).strip("\"'"))
    return fields


def names_of(keys: Iterable[Key]) -> dict[Key, str]:
    """Each stream's name, with as much of its place and unit as tells it from others of that name."""
    namesakes = defaultdict(set)
    for key in keys:
        namesakes[key.name].add(key)
    names = {}
    for name, own in namesakes.items():
        shared = set.intersection(*(set(key.where) for key in own))
        has_units = len({key.unit for key in own} - {""}) > 1  # A failed reading may print with none.
        for key in own:
            place = [part for part in key.where if part not in shared]
            names[key] = f"{'.'.join([*place, name])} {key.unit * has_units}".strip()
    return names


def _template(text: str, blanks: int) -> str:
    """For `str.format`, with the numbers of a line."""
    text = text.replace("{", "{{").replace("}", "}}").replace("\t", " ").replace('"', "'")
    return _BLANK.sub(lambda blank: f"{{{blank[1]}}}" if int(blank[1]) < blanks else blank[0], text)


def _rows_by_keys(source: Source, parse: Callable[[str], Fields]) -> dict[tuple[Key, ...], Rows]:
    tables: dict[tuple[Key, ...], Rows] = defaultdict(lambda: Rows([], []))
    shapes: dict[tuple[str, ...], tuple[tuple[Key, ...], str, Rows | None]] = {}
    for number, line in enumerate(source.lines):
        pieces = _NUMBER.split(line)
        values, shape = pieces[1::2], tuple(pieces[::2])
        if shape not in shapes:
            pieces[1::2] = [f"98765{place:06}" for place in range(len(values))]
            fields = parse("".join(pieces))
            keys = tuple(key for key, _ in fields)
            text = "\t".join(_template(value, len(values)) for _, value in fields)
            shapes[shape] = keys, text, None if _BLANK.search(repr(keys)) else tables[keys]
        keys, text, rows = shapes[shape]
        if rows is None:  # A number is part of a name, as in "Probe 2: 21.5".
            filled = [[_template(part, len(values)).format(*values) for part in (key.name, *key.where)] for key in keys]
            rows = tables[
                tuple(Key(name, tuple(where), key.unit) for key, (name, *where) in zip(keys, filled, strict=True))
            ]
        rows.numbers.append(number)
        rows.texts.append(text.format(*values))
    return tables


def read_fields(source: Source, parse: Callable[[str], Fields] = fields_in) -> Cells:
    """A column for each stream that `parse` finds in the lines. It must treat all numbers alike."""
    by_keys = _rows_by_keys(source, parse)
    names = names_of(key for keys in by_keys for key in keys)
    counts: Counter[str] = Counter()
    for keys, rows in by_keys.items():
        counts.update({names[key]: len(rows.texts) for key in keys})
    most = max(counts.values(), default=0)
    tables: dict[tuple[str, ...], Rows] = defaultdict(lambda: Rows([], []))
    messages: list[int] = []
    for keys, rows in by_keys.items():
        own = [names[key] for key in keys]
        is_common = any(counts[name] >= _RARE_SHARE * most or source.asked.has_named(name) for name in own)
        if not is_common and (not own or len(set(rows.texts)) < _FEW_VALUES):
            messages += [number for number in rows.numbers if source.lines[number].strip()]
            continue
        places = [own[:at].count(name) for at, name in enumerate(own)]
        table = tables[tuple(f"{name}_{place + 1}" if place else name for name, place in zip(own, places, strict=True))]
        table.numbers.extend(rows.numbers)
        table.texts.extend(rows.texts)
    if len(tables) > _MOST_FIELDS or any(len(own) > _MOST_FIELDS for own in tables):
        raise LogError(f"it names more than {_MOST_FIELDS} readings; print a line for each sample, with the same names")
    source.skipped("other line", messages)
    del by_keys
    cells = cells_of(tables, "\t", source)
    if cells.decimal == "," and not source.asked.decimal:
        source.notes.append("Took each comma between two digits for a decimal mark.")
    for name, column in cells.columns.items():
        if not is_numeric(column) and any(re.fullmatch(r"-?\d+[ACF]", str(cell)) for cell in preview(column)):
            cells.columns[name] = (
                column if is_hex(preview(column)) else column.replace(r"(?<=\d)[ACF]$", "", regex=True)
            )
        cells.columns[name] = cells.columns[name].sort_index()
    return cells
