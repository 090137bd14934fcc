"""The CSV of Onset's HOBOware and HOBOconnect. Rows are numbered under "#", and an event has a row of its own."""

import re

import pandas as pd

from ..cells import Cells, Source, is_numeric
from ..fields import Key, names_of
from ..table import read_table

SIGNATURE = re.compile(r'^"?#"?[,;\t]"?Date', re.IGNORECASE)
# As in "Temp, °C (LGR S/N: 111, SEN S/N: 112, LBL: inlet)" and "Ch: 1 - Temperature (°C)".
_HEADING = re.compile(r"(?:(Ch: ?\d+) - )?(.*?)(?: *[,(].*?(?:(?:SEN S/N|LBL): ([^,)]*)\))?)?")


def read(source: Source) -> Cells:
    columns = (cells := read_table(source, SIGNATURE)).columns
    columns.pop("#", None)
    keys: dict[str, Key] = {}
    for place, heading in enumerate(columns):
        channel, name, sensor = found.groups() if (found := _HEADING.fullmatch(heading)) else ("", heading, "")
        key = Key(name, (sensor or channel or "",))
        keys[heading] = Key(name, (str(place),)) if key in keys.values() else key
    names = names_of(keys.values())
    has_readings = pd.DataFrame({name: own for name, own in columns.items() if is_numeric(own)}).notna().any(axis=1)
    cells.columns = {
        names[keys[heading]]: own[own.index.isin(has_readings.index[has_readings])] for heading, own in columns.items()
    }
    return cells
