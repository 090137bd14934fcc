"""The CSV of Home Assistant's history: each entity's changes of state, with a thermostat's attributes beside them."""

import re

from ..cells import Cells, Column, Source, count_of, find_column
from ..fields import Key, names_of
from ..long_tables import by_sensor
from ..numbers import numbers_in
from ..table import read_table

SIGNATURE = re.compile(r'^"?entity_id\W+state\W+last_changed', re.IGNORECASE)
_ON_THE_HOUR = r"\d:00(?::00(?:\.0+)?)?(?:Z|[-+][\d:]+| [AP]M)?$(?<!:[1-5]\d:00)(?<!:0[1-9]:00)"


def _hourly_means(states: Column, times: Column, decimal: str | None) -> int:
    """How many rows are statistics, which the export puts before the first state that the recorder has kept."""
    count = 0
    while count < len(states) and re.search(_ON_THE_HOUR, str(times[states.index[count]])):
        count += 1
    means = numbers_in(states.iloc[:count], decimal)
    are_long = (means.round(6) - means).abs() > 0  # A state has a few decimals, and a mean has all.
    if count < 3 or (count == len(states) and not are_long.any()):
        return 0
    return count - int(not are_long.iloc[-1] and count < len(states))


def read(source: Source) -> Cells:
    cells = read_table(source, SIGNATURE, least_fields=3)
    entity, state, time = (find_column(name, cells.columns) for name in ("entity_id", "state", "last_changed"))
    streams: dict[Key, Column] = {}
    for value in [name for name in cells.columns if name not in (entity, time)]:
        pair = Cells({name: cells.columns[name] for name in (entity, value)})
        for name, column in by_sensor(pair, value, [entity]).columns.items():
            if value != state and column.notna().any():
                streams[Key(value, (name,))] = column
            elif value == state:
                means = _hourly_means(column, cells.columns[time], cells.decimal) * (not name.startswith("binary_"))
                source.notes += [f"Skipped {count_of(means, 'hourly mean')} of {name}."] * bool(means)
                streams[Key(name)] = column.iloc[means:]
    names = names_of(streams)
    columns = {names[key]: column for key, column in streams.items() if len(column)}
    return Cells({time: cells.columns[time], **columns}, cells.decimal, True, frozenset(columns))
