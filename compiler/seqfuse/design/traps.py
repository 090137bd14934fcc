"""Warnings of faults that a table would miss although its certificate is right, each with the key that mends it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ..goals.test.certified import Certified
from ..goals.test.evaluate.response import Response
from ..goals.test.numeric import NumericProblem
from ..model.hardest import can_fall_silent
from ..model.members import families_of
from ..model.readings import Readings
from ..model.shapes import Shape, fault_direction, shape_of
from ..problem.definition import Problem
from ..problem.distributions import Mixture
from ..problem.family import Distribution
from ..problem.sensor import Sensor
from ..problem.sets import spans_in
from ..text import percent

_CLEAR_EVIDENCE = 1.0  # nats; a reading that counts less than this for H0 is no all-clear

_LEAST_MODE_WEIGHT = 0.1  # A rarer part of a mixture is a model of noise, such as the floor that `fit` writes.
_LEAST_MODE_DISTANCE = 0.5  # Parts whose medians are fewer of H0's standard deviations apart are one fault.
_NOTABLE_MISSES = 2  # times the certified beta

# The key that moves a family's readings, and 1 if they rise with it.
_LOCATION_KEYS = {"mean": 1, "loc": 1, "rate": -1}


@dataclass(frozen=True)
class _ReadSensor:
    """One sensor that the table reads."""

    table: Table
    number: int
    name: str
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


def _key_for_larger_faults(read: _ReadSensor) -> str:
    keys = read.sensor.h1.extremes[0].to_dict()
    for key, sign in _LOCATION_KEYS.items():
        if key in keys:
            end = "min" if sign * read.shape.direction > 0 else "max"
            nearest = (min if end == "min" else max)(
                each.to_dict().get(key, keys[key]) for each in read.sensor.h1.extremes
            )
            return f"write {key} = {{ {end} = {nearest:g} }} in h1"
    return "make h1 a list, with the largest fault in it too"


def _turning_code(read: _ReadSensor) -> int | None:
    """The first valid code, on the far side of h1, that the table counts clearly for H0."""
    table = read.table
    sensor_map = table.maps[read.number]
    assert sensor_map is not None
    codes = read.readings.edges[:-1][:: read.shape.direction]
    nats = sensor_map.evidence(codes) / table.unit
    is_beyond = read.shape.direction * (codes - read.shape.means[1]) > 0
    turned = codes[is_beyond & (nats < -_CLEAR_EVIDENCE)]
    return int(turned[0]) if len(turned) else None


def _some_fault_reads_past(read: _ReadSensor, value: float) -> bool:
    """Whether most readings of some member of h1 are beyond `value`, so that the certificate covers them."""
    members = (family.member(corner) for family in families_of(read.sensor, 1) for corner in family.corners)
    far_side = 1 if read.shape.direction > 0 else 0
    return any(member.tails(np.array([value]))[far_side][0] > 0.5 for member in members)


def _evidence_that_turns(read: _ReadSensor) -> Iterator[str]:
    code = _turning_code(read) if read.has_direction else None
    if code is not None and not _some_fault_reads_past(read, read.value(code)):
        yield (
            f"its evidence turns round: a reading of {read.value(code):.6g} is beyond the fault, and counts for H0 "
            f"since h0 often reads there. To cover a fault of that size too, {_key_for_larger_faults(read)}"
        )


def _fault_modes(read: _ReadSensor) -> dict[int, Distribution]:
    """The parts of h1's mixture that look like faults of their own, by index. Empty unless there are several."""
    spans = spans_in(read.sensor.h1)
    mixture = spans[0].typical
    if len(spans) > 1 or not isinstance(mixture, Mixture):
        return {}
    healthy = read.sensor.h0.extremes[0]
    if isinstance(healthy, Mixture) and healthy.weights == mixture.weights:
        return {}  # It is the shape of the sensor's noise.
    modes = {
        index: part
        for index, (weight, part) in enumerate(zip(mixture.weights, mixture.parts, strict=True))
        if weight >= _LEAST_MODE_WEIGHT and part != healthy  # With h0 as a part, a fault shows now and then.
    }
    if len(modes) < 2:
        return {}
    medians = [part.quantiles([0.5])[0] for part in modes.values()]
    return modes if np.ptp(medians) > _LEAST_MODE_DISTANCE * read.shape.sds[0] * read.sensor.adc.scale else {}


def _mixture_of_faults(read: _ReadSensor, design: Certified, numeric: NumericProblem) -> Iterator[str]:
    modes = _fault_modes(read)
    if not modes:
        return
    response = Response.of(design.table, numeric.hardest)
    outcomes = {index: response.outcome(1, read.number, part) for index, part in modes.items()}
    missed, index = max(((1 - each.alarm, index) for index, each in outcomes.items() if each), default=(0, 0))
    if missed > _NOTABLE_MISSES * design.certificate.beta:
        yield (
            f"h1's mixture draws its part anew for each reading. A fault that stays at parts.{index} is missed in "
            f"{percent(missed)} of tests. For one fault or another, write h1 as a list: h1 = [{{ ... }}, {{ ... }}]. "
            "Faults that show on different sensors need a table each"
        )


def _window_that_discards(read: _ReadSensor, is_monitor: bool = False) -> Iterator[str]:
    sensor = read.sensor
    if sensor.valid is None or not read.has_direction:
        return
    shape = read.shape
    edge, end = (sensor.window[1], sensor.adc.max) if shape.direction > 0 else (sensor.window[0], sensor.adc.min)
    if edge == end:
        return
    cause = f"valid discards readings {'above' if shape.direction > 0 else 'below'} {read.value(edge):.6g}"
    widen = f"Widen valid to code {end}, and list any error code under invalid"
    if can_fall_silent(sensor, 1):
        # A test's beta with a horizon, and a monitor's delay, cover the faults that give no readings.
        if read.table.horizon is None and not is_monitor:
            yield f"{cause}, so on the largest faults in h1 a test never ends. {widen}; or give a horizon"
    else:
        other_way = "" if is_monitor else f"; or, with a horizon, {_key_for_larger_faults(read)}"
        yield f"{cause}, so a large fault gives no evidence. {widen}{other_way}"


def _sensors_read(table: Table, problem: Problem, readings: Sequence[Readings]) -> Iterator[_ReadSensor]:
    for number, (name, sensor) in enumerate(problem.sensors.items()):
        if table.maps[number] is not None:
            yield _ReadSensor(table, number, name, sensor, readings[number])


def trap_warnings(design: Certified, numeric: NumericProblem) -> list[str]:
    """Each warning begins with the key of its sensor."""
    warnings = []
    for read in _sensors_read(design.table, design.problem, numeric.readings):
        found = [*_evidence_that_turns(read), *_mixture_of_faults(read, design, numeric), *_window_that_discards(read)]
        warnings += [f"sensors.{read.name}: {warning}" for warning in found]
    return warnings


def monitor_trap_warnings(table: Table, problem: Problem, readings: Sequence[Readings]) -> list[str]:
    """The same for a monitor, but for the mixture of faults, which is judged by a test's misses."""
    return [
        f"sensors.{read.name}: {warning}"
        for read in _sensors_read(table, problem, readings)
        for warning in (*_evidence_that_turns(read), *_window_that_discards(read, is_monitor=True))
    ]
