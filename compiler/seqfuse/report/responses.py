"""A table's chance of an alarm, and its cost, against the true mean of one sensor."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, one_thread
from ..goals.test.design import TestDesign
from ..goals.test.evaluate.response import Response
from ..model.members import families_of
from ..model.readings import Readings, readings_of
from ..model.shapes import is_count, middle_codes, shape_of, with_offset
from ..problem.distributions import Exponential, Histogram
from ..problem.family import Distribution
from ..problem.sensor import Sensor

_POINTS = 25  # Each is an exact evaluation, and this many make a smooth curve.
_REACH = 2  # The curve goes this many times the fault's shift beyond h1, where evidence may turn round,
_HEALTHY_REACH = 0.5  # and this many beyond h0.
_LEAST_REACH = 0.5  # standard deviations, which stand in for a smaller shift
_LEAST_MEAN = 0.02  # A mean that must be positive stays above this share of the hypothesis's own.
_STEEPEST_TILT = 30  # nats for each count
_BISECTIONS = 50


@dataclass(frozen=True)
class Curve:
    """All else follows one hypothesis. Its figures are nan where a test may never end."""

    means: Floats  # in the sensor's own unit
    alarm: Floats
    cost: Floats
    certified: tuple[float, float]  # the least and the greatest mean in the hypothesis's set


def mean_of(sensor: Sensor, readings: Readings, member: Distribution) -> float:
    """Of its readings, with those beyond the valid codes at the nearest of them."""
    cuts = np.r_[-np.inf, sensor.adc.lower_edges(readings.edges[1:-1]), np.inf]
    return sensor.adc.offset + sensor.adc.scale * float(member.masses(cuts) @ middle_codes(readings))


def _tilted(sensor: Sensor, readings: Readings, hypothesis: int, mean: float) -> Distribution:
    """The masses times e^(t x), with the t that gives this mean. A Poisson or a Bernoulli stays one."""
    values = sensor.adc.offset + sensor.adc.scale * middle_codes(readings)
    with np.errstate(divide="ignore"):
        logs = np.log(readings.mass[hypothesis])
    low, high = -float(_STEEPEST_TILT), float(_STEEPEST_TILT)
    for _ in range(_BISECTIONS):
        tilt = (low + high) / 2
        exponents = logs + tilt * values
        masses = np.exp(exponents - exponents.max())
        masses /= masses.sum()
        low, high = (tilt, high) if masses @ values < mean else (low, tilt)
    return Histogram.model_construct(edges=sensor.adc.lower_edges(readings.edges).tolist(), p=masses.tolist())


def with_mean(sensor: Sensor, readings: Readings, hypothesis: int, mean: float) -> Distribution:
    """The hypothesis's typical member, moved to this mean in the way that suits its kind."""
    if is_count(sensor):
        return _tilted(sensor, readings, hypothesis, mean)
    typical = (sensor.h0, sensor.h1)[hypothesis]
    own_mean = mean_of(sensor, readings, typical)
    if all(isinstance(member, Exponential) for member in typical.extremes):
        return Exponential.model_construct(rate=1 / max(mean, _LEAST_MEAN * own_mean))
    return with_offset(typical, mean - own_mean)


def _means_to_try(sensor: Sensor, readings: Readings) -> Floats:
    shape = shape_of(readings)
    step = shape.direction * max(abs(shape.shift), _LEAST_REACH * shape.sds.max())
    ends = np.sort([shape.means[0] - _HEALTHY_REACH * step, shape.means[1] + _REACH * step])
    low, high = sensor.adc.offset + sensor.adc.scale * ends.clip(sensor.adc.min, sensor.adc.max)
    return np.linspace(low, high, _POINTS)


def covered_means(sensor: Sensor, readings: Readings, hypothesis: int) -> tuple[float, float]:
    """The least and the greatest in the hypothesis's set."""
    families = families_of(sensor, hypothesis)
    corners = [mean_of(sensor, readings, family.member(corner)) for family in families for corner in family.corners]
    return min(corners), max(corners)


def _curve(response: Response, number: int, sensor: Sensor, readings: Readings, hypothesis: int) -> Curve:
    certified = covered_means(sensor, readings, hypothesis)
    grid = _means_to_try(sensor, readings)
    means = np.union1d(grid, np.clip(certified, grid[0], grid[-1]))
    outcomes = [response.outcome(hypothesis, number, with_mean(sensor, readings, hypothesis, mean)) for mean in means]
    alarm, cost = np.array([(each.alarm, each.cost) if each else (np.nan, np.nan) for each in outcomes]).T
    return Curve(means, alarm, cost, certified)


def curves_of(design: TestDesign, name: str) -> list[Curve]:
    """With the other sensors, as typical units, under H0 and under H1."""
    sensor = design.problem.sensors[name]
    number = design.table.sensors.index(name)
    readings = readings_of(sensor)
    with one_thread():
        response = Response.of(design.table, list(design.problem.sensors.values()))
        return [_curve(response, number, sensor, readings, hypothesis) for hypothesis in (0, 1)]
