"""Whether firmware that was built with one table takes another in the field, as `seqfuse_pick` decides it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from seqfuse_runtime.table import Table

from ..problem.definition import Problem
from ..problem.words import key_in_words, value_in_words
from .changes import Change

_UNKNOWN_CAUSE = "it was made for other sensors (their names, order or adc), another period or another id"
_OTHER_NAME = 'it has another name, and neither has an id; if it is for the same job, give it OLD\'s name = "..."'

# Every header says these things, in the first release too. See codegen/header.py.
_SCALING = re.compile(r"^/\* (.+): raw = round\(\(x - (\S+)\) / (\S+)\), from (-?\d+) to (-?\d+)", re.MULTILINE)
_PERIOD = re.compile(r"^#define \w+_PERIOD_SECONDS (\S+) ", re.MULTILINE)
_ID = re.compile(r'^ \*   id = "((?:.|\n \* {7})*)"$', re.MULTILINE)
_LINE_BREAK = re.compile(r"\n \* +")


@dataclass(frozen=True)
class Interface:
    """What firmware must agree on with a table: all that goes into its fingerprint."""

    id: str | None
    period: float | None
    converters: dict[str, dict[str, float]]  # These are by sensor, in order.

    @classmethod
    def of_problem(cls, problem: Problem) -> Self:
        converters = {name: sensor.adc.to_dict() for name, sensor in problem.sensors.items()}
        return cls(problem.id, problem.monitor.period if problem.monitor else None, converters)

    @classmethod
    def of_header(cls, header: str) -> Self | None:
        """What the header's comments say of it; None if they cannot be read."""
        identity = _ID.search(header)
        period = _PERIOD.search(header)
        with suppress(ValueError):
            converters = {
                name: {"scale": float(scale), "offset": float(offset), "min": int(lowest), "max": int(highest)}
                for name, offset, scale, lowest, highest in _SCALING.findall(header)
            }
            if converters:
                id_text = _LINE_BREAK.sub(" ", identity[1]) if identity else None
                return cls(id_text, float(period[1]) if period else None, converters)
        return None


def _kind(table: Table) -> str:
    return "monitor" if table.is_monitor else "test"


def _differences(old: Interface, new: Interface) -> Iterator[str]:
    for change in (
        Change(("id",), old.id, new.id),
        Change(("monitor", "period"), old.period, new.period),
        Change(("sensors",), list(old.converters), list(new.converters)),
    ):
        if change.old != change.new:
            yield str(change)
    for name, was in old.converters.items():
        now = new.converters.get(name, was)
        if now != was:
            changed = [key for key in was if was[key] != now[key]]
            yield from (str(Change(("sensors", name, "adc", key), was[key], now[key])) for key in changed)
            # A converter that the file leaves out is picked from the distributions, and so changes with them.
            yield f"if the hardware is the same, write adc = {value_in_words(was)} in [{key_in_words('sensors', name)}]"


def obstacles(old: Table, new: Table, old_interface: Interface | None, new_interface: Interface | None) -> list[str]:
    """Why `seqfuse_pick` would pass over `new` in firmware that has `old`; empty if it would take it.

    The images alone decide that. The interfaces, where they are known, only say what differs.
    """
    if old.is_monitor != new.is_monitor:
        return [f"OLD is a {_kind(old)}, and NEW is a {_kind(new)}"]
    if (old.fingerprint, len(old.maps)) == (new.fingerprint, len(new.maps)):
        names = {old.name_checksum, new.name_checksum} - {None}
        return [_OTHER_NAME] if len(names) > 1 else []
    if old_interface is not None and new_interface is not None:
        return list(_differences(old_interface, new_interface)) or [_UNKNOWN_CAUSE]
    if len(old.maps) != len(new.maps):
        return [f"the number of sensors: {len(old.maps)} -> {len(new.maps)}"]
    return [_UNKNOWN_CAUSE]
