"""Why no monitor can be built on a sensor, where that shows without a search."""

import math

from ...model.hardest import Unit, can_go_blind
from ...model.readings import Readings, readings_of
from ...model.shapes import fault_direction, shape_of
from ...notices import Caution
from ...problem.sensor import Sensor

SLOW_SEARCH_READINGS = 500  # With more readings than this from an onset to the alarm, a search can take minutes.


def readings_to_alarm(readings: Readings, between_alarms: float) -> float:
    """Roughly, after an onset, if there are to be this many readings between false alarms."""
    evidence = min(max(float(readings.divergence[1]), 1e-300), 1e3)
    return math.log1p(between_alarms * evidence) / evidence


def _sets_cross(sensor: Sensor, readings: Readings) -> bool:
    """Whether the fault moves a typical unit's readings, and the hardest units' only in their shape."""
    direction = fault_direction(sensor, readings_of(sensor)) if sensor.has_sets else 0
    return direction != 0 and direction != fault_direction(sensor, readings)


def obstacle_of(sensor: Sensor, unit: Unit, readings: Readings, between_alarms: float) -> Caution | None:
    """`readings` are those of its hardest `unit`."""
    if can_go_blind(sensor):
        wording = (
            "some member of h1 reads outside the `valid` window, and would never raise the alarm; "
            "widen valid, or give the range an end"
        )
        return Caution("fault_is_invalid", wording)
    is_slow = readings.informative and readings_to_alarm(readings, between_alarms) > SLOW_SEARCH_READINGS
    if is_slow and _sets_cross(sensor, readings):
        wording = (
            "its sets overlap: a member of h0 ({h0}) and one of h1 ({h1}) both read about {mean:.3g}; "
            "narrow the tolerances or the ranges"
        )
        mean = sensor.adc.offset + sensor.adc.scale * float(shape_of(readings).means.mean())
        return Caution("sets_overlap", wording, h0=unit.words[0], h1=unit.words[1], mean=mean)
    return None
