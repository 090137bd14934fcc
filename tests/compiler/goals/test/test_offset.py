import pytest

import seqfuse
from tests.support.problems import counter, gaussian, normal, problem, switch


@pytest.mark.parametrize(
    "sensor", [gaussian(1), gaussian(-2), gaussian(h1=normal(0, 3)), gaussian(h0=normal(0, 2), h1=normal(3, 0.7))]
)
def test_the_offset_that_is_named_doubles_the_false_alarms(sensor):
    design = seqfuse.compile(problem({"a": sensor}, horizon=60))
    (point,) = seqfuse.whatif(design, "a.h0.mean", [design.doubling_offset.offset]).to_list()
    assert point["alpha"] == pytest.approx(2 * design.certificate.alpha, rel=0.03)
    assert str(design).count("doubles the false alarms") == 1


@pytest.mark.parametrize("sensor", [switch(0.1, 0.8), counter(2, 5), gaussian(2, tolerance={"offset": 0.1})])
def test_no_offset_is_named_for_counts_or_with_a_tolerance(sensor):
    assert "doubles" not in str(seqfuse.compile(problem({"a": sensor})))
