"""Finds the sensors of a long table, which has a row for each reading: one column names it, and one has its value."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from .cells import Cells, Source, find_column, has_column, plain_name
from .devices import comes_in_turn, is_device
from .numbers import holds_numbers

_VALUE_NAME = re.compile(r"(sensor |raw |field )?(value|val|state|reading|measurement|payload|data|wert|valeur|valor)")
# Of several columns with these names, the earliest here that varies names the sensors, and the others tell them apart.
_KEY_NAMES = (
    *("entity id", "statistic id", "entity", "field", "metric", "variable", "parameter", "quantity", "signal"),
    *("sensor", "sensor name", "sensor type", "topic", "channel", "series", "key", "name", "type", "tag", "item"),
    *("measurement", "sensor id", "id", "location", "room", "zone", "place"),
)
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
    for own, column in cells.columns[value].groupby([frame[key] for key in used], sort=False, dropna=False):
        named = [(key, cell) for key, cell in zip(used, own, strict=True) if not pd.isna(cell)]
        if name := ".".join(f"{key} {cell:.15g}" if pd.api.types.is_number(cell) else str(cell) for key, cell in named):
            columns[name] = column
    return replace(cells, columns=columns, are_sensors=True)


def unfolded(cells: Cells, others: set[str], source: Source) -> Cells:
    """The cells by sensor if the table is long, or else as they are. The `others` are clocks and the like."""
    asked = source.asked
    if cells.are_sensors or any(has_column(name, cells.columns) for name in asked.sensors or ()):
        return cells
    free = {name: column for name, column in cells.columns.items() if name not in others and not asked.has_named(name)}
    named = sorted((n for n in free if plain_name(n) in _KEY_NAMES), key=lambda n: _KEY_NAMES.index(plain_name(n)))
    texts = [name for name, column in free.items() if not holds_numbers(column, cells.decimal)]
    free = {name: column for name, column in free.items() if name in named or not is_device(name, column)}
    numbers = [name for name, column in free.items() if name not in texts and column.notna().any()]
    values = [name for name in numbers if _VALUE_NAME.fullmatch(plain_name(name))][:1] or numbers
    has_value_name = len(values) == 1 and _VALUE_NAME.fullmatch(plain_name(values[0]))
    if len(values) != 1 or set(numbers) - {*values, *named}:  # Beside other readings, a "value" is just one more.
        return cells
    keys = [name for name in named if name != values[0] and (name in texts or has_value_name)]
    keys += [name for name in texts if name in free and name not in keys and comes_in_turn(free[name], _MOST_SENSORS)]
    keys = [key for key in keys if (not has_value_name) < free[key].nunique() <= min(_MOST_SENSORS, len(free[key]) / 2)]
    if keys and asked.label and has_column(asked.label, cells.columns):
        labels = cells.columns[find_column(asked.label, cells.columns)]
        keys = [key for key in keys if labels.nunique() < 2 or labels.groupby(free[key]).nunique().max() > 1]
    if not keys:
        return cells
    source.notes.append(f'Read a long table, with the names of sensors in "{keys[0]}" and readings in "{values[0]}".')
    return by_sensor(cells, values[0], keys)
