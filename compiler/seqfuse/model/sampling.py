"""Random raw codes from a problem's sensors."""

import math
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.kernel import MISSING

from ..arrays import Ints
from ..problem.sensor import Sensor
from .baselines import drifting, side_of
from .hardest import hardest_unit
from .readings import readings_of

_CLEAR_OF_THE_END = 6  # A level keeps the readings this many sd within the converter's window.
_TAIL = 0.01  # Of a set, the hardest member is taken to be the one whose tail of this share is nearest the other set.


class Sampler:
    """Draws the codes that a driver would return, including those outside the `valid` window."""

    def __init__(self, sensor: Sensor) -> None:
        # Run i has the codes from _edges[i] up to _edges[i + 1], and they are taken as equally likely.
        self._edges = readings_of(sensor.replace(valid=None, dropout=0)).edges
        self._cumulative = np.cumsum(sensor.masses(self._edges), axis=1)  # The shape is (hypothesis, run).
        self._lost = sensor.lost

    def draw(self, hypothesis: int, count: int, random: np.random.Generator) -> Ints:
        """`count` readings, with MISSING where none comes back."""
        cumulative = self._cumulative[hypothesis]
        runs = np.searchsorted(cumulative, random.random(count) * cumulative[-1], side="right")
        within_run = (random.random(count) * np.diff(self._edges)[runs]).astype(np.int64)
        lost = random.random(count) < self._lost[hypothesis]
        return np.where(lost, MISSING, self._edges[runs] + within_run)


class Trial(NamedTuple):
    """A sensor to try a monitor on. Its level rises by `swing` and falls back, again and again, as `Drifts` has it."""

    sensor: Sensor  # with no sets and no baseline, at the lowest of those levels
    pace: float = 0.0  # codes a second
    swing: float = 0.0  # codes

    def rise_at(self, seconds: float) -> int:
        """The codes that the level then adds to a reading."""
        return round(self.swing - abs(seconds * self.pace % (2 * self.swing) - self.swing)) if self.swing else 0


def _levels(sensor: Sensor) -> tuple[float, float]:
    """The lowest and the highest that the baseline's `min` and `max`, and the converter, leave room for."""
    assert sensor.baseline is not None
    model, adc = drifting(sensor, side_of(sensor)), sensor.adc
    margin = _CLEAR_OF_THE_END * max(model.quiet.spread, model.faulty.spread)
    centres = sensor.h0.extremes[0].centre, sensor.h1.extremes[0].centre
    low = adc.offset + adc.scale * (sensor.window[0] + margin) - min(centres)
    high = adc.offset + adc.scale * (sensor.window[1] - margin) - max(centres)
    least, most = sensor.baseline.min, sensor.baseline.max
    ends = np.array([low, high] if low < high else [(low + high) / 2] * 2)
    low, high = ends.clip(-math.inf if least is None else least, most)
    return low, high


def trial_of(sensor: Sensor, seconds: float = 0.0) -> Trial:
    """Its hardest unit. A baseline moves as fast as it may, and turns after so many seconds, or where it must."""
    if sensor.baseline is None:
        return Trial(hardest_unit(sensor).sensor)
    # A unit keeps its member of each set, and its tolerance moves both alike. So the closest blends are no unit.
    side = side_of(sensor)
    h0 = max(sensor.h0.extremes, key=lambda member: side * member.quantiles([-side * _TAIL])[0])
    h1 = min(sensor.h1.extremes, key=lambda member: side * member.quantiles([side * _TAIL])[0])
    unit = sensor.model_copy(update={"h0": h0, "h1": h1, "tolerance": None})
    low, high = _levels(unit)
    pace = sensor.baseline.drift / sensor.baseline.per
    swing = min(pace * seconds, high - low)
    at_lowest = hardest_unit(unit.at_level((low + high - swing) / 2)).sensor
    return Trial(at_lowest, pace / sensor.adc.scale, swing / sensor.adc.scale)
