"""ESPHome's log: `[D][sensor:094]: 'Name': Sending state 1.5 V with 1 decimals of accuracy`, or `'Name' >> 1.5 V`."""

import re
from dataclasses import replace
from functools import partial

from ..cells import Cells, Source
from ..fields import Fields, Key, fields_in, read_fields

SIGNATURE = re.compile(r"^\[(?:[EWICDVS]|VV)\]\[[\w.]+(?::\d+)?\]")
_LINE = re.compile(r"\[([IDVS]|VV)\]\[([\w.]+)(?::\d+)?\](?:\[[^\]]*\])?: +(?:'(.*?)'(?::| -| (?=>>)) *)?(.*)")
_STATE = re.compile(r"(?:>>|Sending (?:initial )?state|New state(?: is|:)|(?=O(?:N|FF)$)) ?(?:'(.*)'|(\S+).*)")
_LOGGED_ON_CHANGE = ("binary_sensor", "switch", "text_sensor", "select", "number")
_OF_THE_FIRMWARE = re.compile(r"(api|wifi|ota|mqtt|app|component|logger|esp|i2c|uart|safe_mode|preferences|sntp|time)")


def _fields(line: str, levels: str, has_states: bool, lasting: set[str]) -> Fields:
    if not (found := _LINE.match(line)):
        return []
    level, component, entity, message = found.groups()
    if component == "sensor" or component in _LOGGED_ON_CHANGE:
        state = entity is not None and (component != "sensor" or level in levels) and _STATE.fullmatch(message.strip())
        lasting.update([entity] if state and component != "sensor" else [])
        return [(Key(entity, (component,)), state[1] or state[2] or "")] if state else []
    if has_states or level == "S" or _OF_THE_FIRMWARE.match(component):
        return []
    # A driver's own line, such as "Got temperature=21.5°C humidity=55.0%" or "'Scale': Got value 1234".
    fields = fields_in(re.sub(r"^Got value ", "Got value=", message), (component,))
    if entity and len(fields) == 1:
        return [(Key(entity, (fields[0][0].name,)), fields[0][1])]
    return [(key._replace(where=(component, entity or "")), value) for key, value in fields]


def read(source: Source) -> Cells:
    """Each reading is taken once: as the node logged its state, or else as the API sent it, or else from its driver."""
    states = {
        line[1] for line in source.lines if "][sensor" in line[2:10] and ("' >> " in line or "': Sending" in line)
    }
    lasting: set[str] = set()
    parse = partial(_fields, levels="DV" if states - {"S"} else "S", has_states=bool(states), lasting=lasting)
    cells = read_fields(source, parse)
    # A name may have digits in it, which `parse` sees as blanks.
    blanked = {re.sub(r"\d+", "0", name) for name in lasting}
    changes_only = frozenset(name for name in cells.columns if re.sub(r"\d+", "0", name) in blanked)
    return replace(cells, streams=frozenset(cells.columns), changes_only=changes_only)
