"""A problem in the form that the numerics take: its limits as rows, and its sensors as masses on codes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools
from ..errors import ProblemError
from ..problem.definition import Problem
from ..problem.sensor import Sensor
from .far_readings import evidence_limits
from .hardest import Unit, hardest_unit
from .limits import Limits
from .readings import Readings, readings_of
from .repeats import resting_runs


@dataclass(frozen=True)
class Numeric:
    """Each goal adds what its own search needs."""

    problem: Problem
    limits: Limits
    units: tuple[Unit, ...]  # for each sensor, its hardest; with no sets, that is the sensor itself
    readings: tuple[Readings, ...]  # of each of those

    @property
    def hardest(self) -> list[Sensor]:
        """Each sensor as a plain pair of distributions: what a table is designed on, and its costs refer to."""
        return [unit.sensor for unit in self.units]

    @cached_property
    def informative(self) -> Bools:
        """For each sensor, whether its readings are any evidence."""
        return np.array([readings.informative for readings in self.readings])

    @cached_property
    def usable(self) -> Bools:
        """The sensors worth reading. One that says nothing can only help to dilute another's share."""
        return self.limits.allowed & (self.informative | self.limits.can_be_diluted)


def readings_for_a_map(sensor: Sensor, plain: Sensor, is_clear: bool) -> Readings:
    """Those of a `plain` sensor that a table is designed on, with what a map must do for all units of the real one."""
    readings = readings_of(plain)
    least, most = evidence_limits(sensor, readings, is_clear)
    resting = resting_runs(sensor, readings.edges)
    return replace(
        readings, has_outliers=bool(sensor.outliers), least_evidence=least, most_evidence=most, resting=resting
    )


def unit_and_readings(name: str, sensor: Sensor, is_clear: bool = False) -> tuple[Unit, Readings]:
    """Raises ProblemError where a distribution gives no masses for its sensor's codes."""
    sensor = sensor.in_range
    try:
        unit = hardest_unit(sensor)
        return unit, readings_for_a_map(sensor, unit.sensor, is_clear)
    except ProblemError as error:
        raise ProblemError(error.cause, ("sensors", name)) from None


def units_and_readings(
    problem: Problem, like: Numeric | None, is_clear: bool = False
) -> tuple[tuple[Unit, ...], tuple[Readings, ...]]:
    """`like` has sensors that read the same, so that their hardest units need not be sought again."""
    if like is not None:
        return like.units, like.readings
    units, readings = zip(*(unit_and_readings(*named, is_clear) for named in problem.sensors.items()), strict=True)
    return units, readings
