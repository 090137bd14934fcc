"""A problem's sensors as the numerics take them: each one's hardest unit, and that unit's readings."""

from dataclasses import replace

from ..errors import ProblemError
from ..problem.definition import Problem
from ..problem.sensor import Sensor
from .far_readings import evidence_limits
from .hardest import Unit, hardest_unit
from .readings import Readings, readings_of


def unit_and_readings(name: str, sensor: Sensor, is_clear: bool = False) -> tuple[Unit, Readings]:
    try:
        unit = hardest_unit(sensor)
        readings = readings_of(unit.sensor)
        least, most = evidence_limits(sensor, readings, is_clear)
        return unit, replace(readings, has_outliers=bool(sensor.outliers), least_evidence=least, most_evidence=most)
    except ProblemError as error:
        raise ProblemError(error.cause, ("sensors", name)) from None


def units_and_readings(problem: Problem) -> tuple[tuple[Unit, ...], tuple[Readings, ...]]:
    """Each sensor's hardest unit. Raises ProblemError where a distribution gives no masses for its sensor's codes."""
    is_clear = bool(problem.monitor and problem.monitor.clears)
    units, readings = zip(*(unit_and_readings(*named, is_clear) for named in problem.sensors.items()), strict=True)
    return units, readings
