"""InfluxDB's line protocol: `measurement,tag=value field=value,field=value nanoseconds`."""

import re
from dataclasses import replace
from functools import partial

from ..cells import Asked, Cells, Source
from ..devices import names_a_device
from ..fields import Fields, Key, read_fields

_NAME = r'(?:[^ ,="\\]|\\.)++'
_PAIR = re.compile(rf'({_NAME})=("(?:[^"\\]|\\.)*"|{_NAME})')
_PAIRS = rf'{_NAME}=(?:"(?:[^"\\]|\\.)*"|{_NAME})'
_LINE = re.compile(rf"(?!#)({_NAME})((?:,{_PAIRS})*) ({_PAIRS}(?:,{_PAIRS})*)(?: (\d{{10,}}))?")
SIGNATURE = re.compile(rf"^(?={_NAME},|.* \d{{10,}}$){_LINE.pattern}$")


def _fields(line: str, asked: Asked) -> Fields:
    if not (found := _LINE.fullmatch(line.strip())):
        return []
    tags, values = (
        {name.replace("\\", ""): own.replace("\\", "") for name, own in _PAIR.findall(found[at])} for at in (2, 3)
    )
    own_columns = [name for name in tags if asked.has_named(name) or (asked.device is None and names_a_device(name))]
    fields = [(Key(name), tags.pop(name)) for name in own_columns] + [(Key("time"), found[4])] * bool(found[4])
    for name, value in values.items():
        # Home Assistant writes each state as "value", in a measurement that is called after its unit.
        name = (tags.get("entity_id") or found[1]) if name == "value" and not asked.has_named(name) else name
        value = re.sub(r"(?<=\d)[iu]$", "", {"t": "1", "f": "0"}.get(value.lower(), value)).strip('"')
        fields.append((Key(name, (found[1], *tags.values())), value))
    return fields


def read(source: Source) -> Cells:
    cells = read_fields(source, partial(_fields, asked=source.asked))
    return replace(
        cells, streams=frozenset(name for name in cells.columns if name != "time" and not names_a_device(name))
    )
