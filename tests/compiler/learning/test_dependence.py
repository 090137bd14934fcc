import numpy as np
import pytest

from seqfuse.learning.dependence import autocorrelation_time
from tests.support.synthetic import noise


@pytest.mark.parametrize("lag", [0, 0.5, 0.9])
def test_the_autocorrelation_time_of_an_ar1_series(lag):
    series = noise(np.random.default_rng(0), 300_000, lag=lag)[:, 0]
    assert autocorrelation_time(series) == pytest.approx((1 + lag) / (1 - lag), rel=0.1)
