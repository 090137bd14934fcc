"""The CSV of Home Assistant's history: each entity's changes of state, with a thermostat's attributes beside them."""

import re

from ....errors import LogError
from ....text import HOUR
from ..cells import Cells, Column, Source, count_of, find_column
from ..dates import stamps_in
from ..fields import Key, names_of
from ..long_tables import by_sensor
from ..numbers import numbers_in
from ..table import read_table

SIGNATURE = re.compile(r"^(?=.*\bentity_id\b)(?=.*\bstate\b)[^{]*\blast_changed\b", re.IGNORECASE)


def _hourly_means(states: Column, seconds: Column, decimal: str | None) -> Column:
    """The statistics that the export puts before the first state that it has. They are on the hour, and not rounded."""
    times = seconds.reindex(states.index).sort_values(kind="stable")
    leading = numbers_in(states[times.index[(times % HOUR == 0).cummin()]], decimal)
    is_long = (leading.round(6) - leading).abs() > 0
    return leading[is_long[::-1].cummax()[::-1]]


def read(source: Source) -> Cells:
    cells = read_table(source, SIGNATURE, least_fields=3)
    entity, state, time = (find_column(name, cells.columns) for name in ("entity_id", "state", "last_changed"))
    stamps = stamps_in(cells.columns[time])
    streams: dict[Key, Column] = {}
    for value in [name for name in cells.columns if name not in (entity, time)]:
        pair = Cells({name: cells.columns[name] for name in (entity, value)})
        for name, column in by_sensor(pair, value, [entity]).columns.items():
            if value == state and stamps and len(means := _hourly_means(column, stamps.seconds, cells.decimal)) > 1:
                source.notes.append(f"Skipped {count_of(len(means), 'hourly mean')} of {name}.")
                column = column.drop(means.index)
            if column.notna().any():
                streams[Key(name) if value == state else Key(value, (name,))] = column
    if not streams:
        raise LogError("it has no states, but at most hourly means; export days that the recorder has still kept")
    columns = {name: streams[key] for key, name in names_of(streams).items()}
    return Cells({time: cells.columns[time], **columns}, cells.decimal, frozenset(columns), frozenset(columns))
