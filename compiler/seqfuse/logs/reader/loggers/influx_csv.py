"""InfluxDB's annotated CSV. A series is a field, a measurement and the tags, which are the columns with no "_"."""

import re

from ..cells import Cells, Source, find_column
from ..devices import is_device
from ..long_tables import by_sensor
from ..table import read_table

SIGNATURE = re.compile(r"^(?!#)(?=.*\b_value\b).*\b_field\b", re.IGNORECASE)


def read(source: Source) -> Cells:
    source.lines = ["" if line.startswith("#") else line for line in source.lines]
    cells = read_table(source, SIGNATURE)
    columns = {name: own for name, own in cells.columns.items() if name not in ("result", "table", "_start", "_stop")}
    tags = [
        name
        for name, column in columns.items()
        if name[0] != "_" and not source.asked.has_named(name)
        if source.asked.device is not None or not is_device(name, column)
    ]
    keys = sorted([find_column("_field", columns), *tags], key=lambda name: name != "entity_id")
    cells.columns = columns
    return by_sensor(cells, find_column("_value", columns), [*keys, *columns.keys() & {"_measurement"}])
