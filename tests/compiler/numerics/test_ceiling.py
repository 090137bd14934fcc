import numpy as np
import pytest

from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.numerics.ceiling import cost_ceiling
from tests.support.problems import gaussian, problem


def test_the_ceiling_is_the_dearest_test_that_the_limits_allow():
    limits = numeric_problem(problem({"a": gaussian(cost=2, max_mean_uses=3), "b": gaussian(cost=5)})).limits
    assert cost_ceiling(limits, None, np.array([True, False])) == pytest.approx(6, rel=1e-5)
    assert cost_ceiling(limits, 10, np.array([True, True])) == pytest.approx(50, rel=1e-5)
    assert cost_ceiling(limits, None, np.array([True, True])) == np.inf
