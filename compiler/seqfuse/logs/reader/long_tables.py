"""Finds the sensors of a long table, which has a row for each reading: one column names it, and one has its value."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .cells import words_of
from .clocks import Clock
from .devices import comes_in_turn, has_id_name
from .numbers import holds_readings
from .raw_sheet import RawSheet, preview

_VALUE_NAME = re.compile(r"(sensor |raw |field )?(value|val|state|reading|measurement|payload|data|wert|valeur|valor)")
# Of several columns with these names, the earliest here that varies is the one that names the sensors.
_KEY_NAMES = (
    *("entity id", "statistic id", "entity", "field", "metric", "variable", "parameter", "quantity", "signal"),
    *("sensor", "sensor name", "sensor type", "topic", "channel", "series", "key", "name", "type", "tag", "item"),
    *("measurement", "sensor id", "id"),
)
_PLACE_NAMES = ("location", "room", "zone", "place")
# A column with more distinct cells than these names no sensors.
_MOST_SENSORS = 500


@dataclass(frozen=True)
class LongLayout:
    """The columns that make a table long."""

    keys: list[str]  # Their cells, joined by points, are a sensor's name.
    value: str


def _plain(name: str) -> str:
    return " ".join(words_of(name))


def _could_be_key(cells: Any) -> bool:
    if preview(cells).nunique() > _MOST_SENSORS:
        return False
    return bool(0 < cells.nunique() <= min(_MOST_SENSORS, len(cells) / 2))


def _splits_the_same_times(cells: Any, clock: Clock | None) -> bool:
    """Whether the column's values take turns, or else each has a block of rows in which the clock starts again."""
    if comes_in_turn(cells, _MOST_SENSORS):
        return True
    if clock is None:
        return False
    codes, values = pd.factorize(cells)
    changes = np.flatnonzero(np.diff(codes))
    return bool(0 < len(changes) == len(values) - 1 and (np.diff(clock.ticks)[changes] < 0).all())


def _main_key(raw: RawSheet, texts: list[str], numbers: list[str], clock: Clock | None) -> str | None:
    """The column that names the sensors: by its own name, or else by how its text divides the rows."""
    candidates = [name for name in (*texts, *numbers) if _could_be_key(raw.columns[name])]
    named = sorted((n for n in candidates if _plain(n) in _KEY_NAMES), key=lambda n: _KEY_NAMES.index(_plain(n)))
    varying = [name for name in named if raw.columns[name].nunique() > 1]
    unnamed = [name for name in candidates if name in texts and not has_id_name(name)]
    dividing = [name for name in unnamed if _splits_the_same_times(raw.columns[name], clock)]
    return next(iter([*varying, *dividing, *(name for name in named if name in texts)]), None)


def _further_keys(raw: RawSheet, key: str, texts: list[str], clock: Clock | None) -> list[str]:
    """The columns that tell apart sensors of one name, as InfluxDB's tags do."""
    keys = [key]
    for name in texts:
        if name == key or (has_id_name(name) and _plain(name) not in _KEY_NAMES):
            continue
        frame = pd.DataFrame({column: raw.columns[column] for column in (*keys, name)})
        if not _could_be_key(frame[name]) or len(frame.drop_duplicates()) == len(frame[keys].drop_duplicates()):
            continue
        is_tag = "_field" in raw.columns or _plain(name) in _KEY_NAMES or _plain(name) in _PLACE_NAMES
        if not is_tag and clock is not None:
            stamped = frame.assign(**{"": clock.ticks})
            is_tag = not stamped.duplicated().any() and stamped.duplicated([*keys, ""]).mean() > 1 / 4
        if is_tag:
            keys.insert(-1, name)
    return keys


def long_layout(raw: RawSheet, clock: Clock | None, taken: set[str]) -> LongLayout | None:
    """How the table is long, or None if it has a column for each sensor. Those `taken` are something else."""
    free = [name for name in raw.columns if name not in taken]
    numbers = [name for name in free if holds_readings(raw.columns[name], raw)]
    # InfluxDB numbers its tables, and leaves a column empty.
    readings = [
        name for name in numbers if not has_id_name(name) and name != "table" and len(preview(raw.columns[name]))
    ]
    named = [name for name in free if _VALUE_NAME.fullmatch(_plain(name)) and name != "_measurement"]
    value = next(iter([*(name for name in named if name in numbers), *named]), None)
    is_export = any(_plain(name) in ("entity id", "field") for name in free)
    if value is not None and (value in numbers or is_export):
        # Beside other readings, a column called "value" is just one more.
        if not is_export and any(name != value and _plain(name) not in _KEY_NAMES for name in readings):
            return None
        numbered = [name for name in numbers if name != value]
        texts = [name for name in free if name not in numbers and name != value]
    elif len(readings) == 1:
        value = readings[0]
        numbered = []
        texts = [name for name in free if name not in numbers and not has_id_name(name)]
    else:
        return None
    key = _main_key(raw, texts, numbered, clock)
    if key is None or (value not in named and raw.columns[key].nunique() == 1):
        return None
    return LongLayout(_further_keys(raw, key, texts, clock), value)


def follows_label(raw: RawSheet, layout: LongLayout, label: str) -> bool:
    """Whether each name comes under one label only. Then the names are a second label, and no sensors'."""
    labels = raw.columns[label]
    by_name = labels.groupby([raw.columns[key] for key in layout.keys], observed=True)
    return bool(labels.nunique() > 1 and by_name.nunique().max() == 1)


def _name_part(key: str, cell: object) -> str:
    """A numbered sensor is called after its column, as in "channel 2"."""
    return f"{key} {cell:.15g}" if isinstance(cell, int | float | np.number) else str(cell).strip()


def cells_by_sensor(raw: RawSheet, layout: LongLayout) -> dict[str, Any]:
    """Each sensor's cells, as a pandas series whose index is their rows in the table."""
    keys = [raw.columns[key] for key in layout.keys]
    sensors: dict[str, Any] = {}
    for key_cells, cells in raw.columns[layout.value].groupby(keys, sort=False, dropna=False, observed=True):
        parts = [_name_part(key, cell) for key, cell in zip(layout.keys, key_cells, strict=True) if not pd.isna(cell)]
        name = ".".join(parts)
        if name:
            sensors[name] = pd.concat([sensors[name], cells]).sort_index() if name in sensors else cells
    return sensors
