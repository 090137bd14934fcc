"""Tasmota's console, and its messages as an MQTT client prints them: a topic, and then JSON."""

import re
from dataclasses import replace
from functools import partial

from ..cells import Asked, Cells, Source
from ..fields import Fields, Key, fields_in, read_fields

_OF_SENSORS = ("SENSOR", "STATUS8", "STATUS10")
SIGNATURE = re.compile(rf'\b(?:{"|".join(_OF_SENSORS)})(?: =)? \{{"')
_MESSAGE = re.compile(r"(?:^| )(\S*?)/?(\w+)(?: =)? (\{.*)")


def _fields(line: str, asked: Asked) -> Fields:
    """Other messages, such as STATE, are on the firmware, and only a label is taken from them."""
    if not (found := _MESSAGE.search(line)):
        return []
    device = "/".join(part for part in found[1].split("/") if part not in ("tele", "stat"))
    is_device = asked.device != []
    fields = [
        (Key(key.name, () if key.name == "Time" else tuple(part for part in key.where if part != "StatusSNS")), value)
        for key, value in fields_in(found[3], () if is_device else (device,))
        if (found[2] in _OF_SENSORS and key.name not in ("TotalStartTime", "Id")) or key.name == asked.label
    ]
    return [(Key("device"), device or "tasmota"), *fields] if fields and is_device else fields


def read(source: Source) -> Cells:
    cells = read_fields(source, partial(_fields, asked=source.asked))
    return replace(cells, streams=frozenset(cells.columns.keys() - {"device", "Time"}))
