import numpy as np

from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.numerics.maps import fit_map
from tests.support.problems import gaussian, normal, problem


def fitted(sensor, unit=200, segment_price=1e-5):
    """The map, and its root mean square error in nats under H0."""
    numeric = numeric_problem(problem({"a": sensor}))
    (readings,) = numeric.readings
    sensor_map = fit_map(numeric.problem.sensors["a"], readings, unit, 12, segment_price)
    error = sensor_map.evidence(readings.edges[:-1]) / unit - readings.llr
    return sensor_map, np.sqrt(readings.mass[0] @ error**2)


def test_a_straight_llr_takes_one_segment_and_loses_only_its_rounding():
    sensor_map, error = fitted(gaussian())
    assert len(sensor_map.segments) == 1
    assert error < 0.5 / 200


def test_a_curved_llr_gets_more_segments_the_cheaper_they_are():
    curved = gaussian(h1=normal(0, 1.5))
    (few, large_error), (many, small_error) = (fitted(curved, segment_price=price) for price in (1e-2, 1e-5))
    assert len(few.segments) < len(many.segments)
    assert small_error < 0.01 < large_error
