"""Where a sensor's readings lie, and which way a fault moves them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..problem.distributions import Categorical
from ..problem.family import Distribution
from ..problem.sensor import Sensor
from .members import Miscalibrated
from .readings import Readings

# A fault has a direction if it moves the mean by this many standard deviations, of the wider hypothesis;
_CLEAR_SHIFT = 0.2
# or by this many, and by more than this many times what it does to the standard deviation.
_LEAST_SHIFT = 0.02
_SHIFT_OVER_SPREAD = 2


@dataclass(frozen=True)
class Shape:
    """The mean and the standard deviation of the valid raw codes, each under H0 and H1."""

    means: Floats
    sds: Floats

    @property
    def shift(self) -> float:
        """In codes, from H0 to H1."""
        return float(self.means[1] - self.means[0])

    @property
    def direction(self) -> int:
        """1 if a fault raises the readings, and -1 if it lowers them."""
        return -1 if self.shift < 0 else 1

    @property
    def has_direction(self) -> bool:
        """False for a mere change of spread or shape."""
        sd = self.sds.max()
        least = np.clip(_SHIFT_OVER_SPREAD * np.ptp(self.sds), _LEAST_SHIFT * sd, _CLEAR_SHIFT * sd)
        return bool(abs(self.shift) > least)


def middle_codes(readings: Readings) -> Floats:
    """Of each run of codes."""
    return (readings.edges[:-1] + readings.edges[1:] - 1) / 2


def shape_of(readings: Readings) -> Shape:
    codes = middle_codes(readings)
    means = readings.mass @ codes
    return Shape(means, np.sqrt((readings.mass * (codes - means[:, None]) ** 2).sum(axis=1)))


def fault_direction(sensor: Sensor, readings: Readings) -> int:
    """1 or -1 for the side on which a larger fault reads, or 0 for neither. Categories and angles have no order."""
    shape = shape_of(readings)
    is_unordered = sensor.h1.half_turn or isinstance(sensor.h1.extremes[0], Categorical)
    return shape.direction if shape.has_direction and not is_unordered else 0


def is_count(sensor: Sensor) -> bool:
    """Whether it is a counter or a switch, for which an offset means nothing."""
    return sensor.h0.counts and sensor.h1.counts


def with_offset(distribution: Distribution, offset: float) -> Distribution:
    return Miscalibrated.model_construct(true=distribution, gain=1.0, offset=offset)
