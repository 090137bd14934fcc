"""Warnings of faults that a table would miss although its certificate is right, each with the key that mends it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ..model.hardest import can_fall_silent
from ..model.members import families_of
from ..model.numeric import Numeric
from ..model.readings import Readings
from ..model.shapes import Shape, fault_direction, shape_of
from ..notices import Caution
from ..problem.sensor import Sensor

_CLEAR_EVIDENCE = 1.0  # nats; a reading that counts less than this for H0 is no all-clear


# The key that moves a family's readings, and 1 if they rise with it.
_LOCATION_KEYS = {"mean": 1, "loc": 1, "rate": -1}


@dataclass(frozen=True)
class ReadSensor:
    """One sensor that the table reads."""

    table: Table
    number: int
    sensor: Sensor
    readings: Readings

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.readings)

    @property
    def has_direction(self) -> bool:
        """Whether a fault can be larger than h1's."""
        return bool(fault_direction(self.sensor, self.readings))

    def value(self, code: int) -> float:
        return self.sensor.adc.offset + self.sensor.adc.scale * code


def key_for_larger_faults(read: ReadSensor) -> str:
    keys = read.sensor.h1.extremes[0].to_dict()
    for key, sign in _LOCATION_KEYS.items():
        if key in keys:
            end = "min" if sign * read.shape.direction > 0 else "max"
            nearest = (min if end == "min" else max)(
                each.to_dict().get(key, keys[key]) for each in read.sensor.h1.extremes
            )
            return f"write {key} = {{ {end} = {nearest:g} }} in h1"
    return "make h1 a list, with the largest fault in it too"


def _turning_code(read: ReadSensor) -> int | None:
    """The first valid code, on the far side of h1, that the table counts clearly for H0."""
    table = read.table
    sensor_map = table.maps[read.number]
    assert sensor_map is not None
    codes = read.readings.edges[:-1][:: read.shape.direction]
    nats = sensor_map.evidence(codes) / table.unit
    is_beyond = read.shape.direction * (codes - read.shape.means[1]) > 0
    turned = codes[is_beyond & (nats < -_CLEAR_EVIDENCE)]
    return int(turned[0]) if len(turned) else None


def _some_fault_reads_past(read: ReadSensor, value: float) -> bool:
    """Whether most readings of some member of h1 are beyond `value`, so that the certificate covers them."""
    members = (family.member(corner) for family in families_of(read.sensor, 1) for corner in family.corners)
    far_side = 1 if read.shape.direction > 0 else 0
    return any(member.tails(np.array([value]))[far_side][0] > 0.5 for member in members)


def evidence_that_turns(read: ReadSensor) -> Iterator[Caution]:
    code = _turning_code(read) if read.has_direction else None
    if code is not None and not _some_fault_reads_past(read, read.value(code)):
        yield Caution(
            "evidence_turns",
            "its evidence turns round: a reading of {reading:.6g} is beyond the fault, and counts for H0 "
            "since h0 often reads there. To cover a fault of that size too, {remedy}",
            reading=read.value(code),
            remedy=key_for_larger_faults(read),
        )


def discarding(read: ReadSensor, harm: str, other_way: str) -> Iterator[Caution]:
    """A warning if `valid` ends short of the converter's end, on the fault's side."""
    sensor = read.sensor
    if sensor.valid is None or not read.has_direction:
        return
    rises = read.shape.direction > 0
    edge, end = (sensor.window[1], sensor.adc.max) if rises else (sensor.window[0], sensor.adc.min)
    if edge != end:
        wording = (
            "valid discards readings {side} {reading:.6g}, so {harm}. "
            "Widen valid to code {end}, and list any error code under invalid{other_way}"
        )
        fields = {"side": "above" if rises else "below", "reading": read.value(edge), "end": end}
        yield Caution("valid_discards", wording, **fields, harm=harm, other_way=other_way)


def window_that_discards(read: ReadSensor, other_way: str = "") -> Iterator[Caution]:
    """Where h1 has members that give no readings, the certificate covers those."""
    if not can_fall_silent(read.sensor, 1):
        yield from discarding(read, "a large fault gives no evidence", other_way)


def trap_warnings(
    table: Table, numeric: Numeric, traps: Sequence[Callable[[ReadSensor], Iterator[Caution]]]
) -> Iterator[Caution]:
    """Looks for these traps in each sensor that the table reads."""
    for number, (name, sensor) in enumerate(numeric.problem.sensors.items()):
        if table.maps[number] is not None:
            read = ReadSensor(table, number, sensor.in_range, numeric.readings[number])
            yield from (warning.about(f"sensors.{name}") for trap in traps for warning in trap(read))
