"""Finds the sensors of a long table, which has a row for each reading: one column names it, and one has its value."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from .cells import Cells, Column, Source, find_column, has_column, plain_name
from .clocks import Clock
from .devices import comes_in_turn, is_device
from .numbers import holds_numbers

_VALUE_NAME = re.compile(r"(sensor |raw |field )?(value|val|state|reading|measurement|payload|data|wert|valeur|valor)")
# Of several columns with these names, the earliest here that varies names the sensors, and the others tell them apart.
_KEY_NAMES = (
    *("entity id", "statistic id", "entity", "field", "metric", "variable", "parameter", "quantity", "signal"),
    *("sensor", "sensor name", "sensor type", "topic", "channel", "series", "key", "name", "type", "tag", "item"),
    *("measurement", "sensor id", "id", "location", "room", "zone", "place"),
)
_SURE_KEYS = _KEY_NAMES.index("key")  # Those before it name sensors even above readings that are not called "value".
_MOST_SENSORS = 500


def by_sensor(cells: Cells, value: str, keys: Sequence[str]) -> Cells:
    """With a column for each sensor in place of `value`. Those `keys` that tell sensors apart make up their names."""
    frame = pd.DataFrame({key: cells.columns[key] for key in keys}).reindex(cells.columns[value].index)
    distinct, used = frame.drop_duplicates(), list[str]()
    for key in keys:
        if len(distinct.drop_duplicates([*used, key])) > (len(distinct.drop_duplicates(used)) if used else 1):
            used.insert(-1, key)
    used = used or [keys[0]]
    columns = {name: column for name, column in cells.columns.items() if name not in (value, *keys)}
    others = set(columns)
    for own, column in cells.columns[value].groupby([frame[key] for key in used], sort=False, dropna=False):
        named = [(key, cell) for key, cell in zip(used, own, strict=True) if not pd.isna(cell)]
        if name := ".".join(f"{key} {cell:.15g}" if pd.api.types.is_number(cell) else str(cell) for key, cell in named):
            columns[name] = column
    return replace(cells, columns=columns, streams=frozenset(columns.keys() - others))


def _parts_the_times(column: Column, clock: Clock | None) -> bool:
    """Whether the column's values take turns, or else each has a block of rows in which the clock starts again."""
    firsts = column.index[column != column.shift()][1:]
    in_blocks = clock and len(firsts) and (clock.ticks.diff().reindex(firsts) < 0).all()
    return bool(in_blocks) or comes_in_turn(column, _MOST_SENSORS)


def unfolded(cells: Cells, clock: Clock | None, reasons: dict[str, str], source: Source) -> Cells:
    """The cells by sensor if the table is long, or else as they are. `reasons` has the columns that are no sensor."""
    asked = source.asked
    if cells.streams or any(has_column(name, cells.columns) for name in asked.sensors or ()):
        return cells
    free = {name: own for name, own in cells.columns.items() if name not in reasons and not asked.has_named(name)}
    named = sorted((n for n in free if plain_name(n) in _KEY_NAMES), key=lambda n: _KEY_NAMES.index(plain_name(n)))
    free = {name: own for name, own in free.items() if name in named or not is_device(name, own)}
    numbers = [name for name, own in free.items() if holds_numbers(own, cells.decimal) and own.notna().any()]
    value = next((name for name in numbers if _VALUE_NAME.fullmatch(plain_name(name))), None)
    if value is None and len(numbers) != 1:
        return cells
    keys = [name for name in named if name != value and (name not in numbers or len(numbers) == 2)] if value else []
    value = value or numbers[0]
    texts = [name for name in dict.fromkeys([*named, *free]) if name not in (*numbers, *keys)]
    keys += [
        name for name in texts if plain_name(name) in _KEY_NAMES[:_SURE_KEYS] or _parts_the_times(free[name], clock)
    ]
    keys = [key for key in keys if 0 < free[key].nunique() <= min(_MOST_SENSORS, len(free[key]) / 2)]
    if keys and asked.label and has_column(asked.label, cells.columns):  # Names that follow the label are a second one.
        labels = cells.columns[find_column(asked.label, cells.columns)]
        keys = [key for key in keys if labels.nunique() < 2 or labels.groupby(free[key]).nunique().max() > 1]
    is_named = len(numbers) == 1 and _VALUE_NAME.fullmatch(plain_name(value))
    if not any(is_named or free[key].nunique() > 1 for key in keys):
        return cells
    reasons |= {name: "it only describes a reading" for name in numbers if name not in (value, *keys)}
    source.notes.append(f'Read a long table, with the names of sensors in "{keys[0]}" and readings in "{value}".')
    return by_sensor(cells, value, keys)
