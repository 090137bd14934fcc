"""A monitor's lower bound, where the optimum has a closed form."""

import pytest

import seqfuse
from tests.support.problems import monitor, switch


def test_the_bound_on_the_cost_is_just_under_that_of_polling_a_perfect_sensor():
    """An onset waits (d + 1) / 2 periods for a reading that comes every d, and no other spacing is as good."""
    certificate = seqfuse.compile(
        monitor({"a": switch(0, 1)}, every=1e15, mean_delay=50.5), fallbacks=False
    ).certificate
    assert 0.997 * 86_400 / 100 < certificate.lower_bound <= 86_400 / 100


def test_the_bound_on_the_delay_is_just_under_that_of_polling_a_perfect_sensor():
    asked = monitor({"a": switch(0, 1, cost=3)}, period=2, every=1e15, max_cost_per_day=3 * 86_400 / 200)
    assert 0.997 * 101 < seqfuse.compile(asked, fallbacks=False).certificate.lower_bound <= 101


def test_the_bound_knows_that_a_wait_is_a_whole_number_of_periods():
    """Waits of 1 and 2 in turn give a delay of 4/3 for two readings in three periods. Waits of 5/3 would be cheaper."""
    design = seqfuse.compile(monitor({"a": switch(0, 1)}, every=1e15, mean_delay=4 / 3), fallbacks=False)
    assert design.certificate.lower_bound == pytest.approx(86_400 * 2 / 3, rel=1e-3)
