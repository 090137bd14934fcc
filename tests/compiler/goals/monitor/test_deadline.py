"""`detect_within`: the table that is made for it, and the bound."""

import json
import math

import pytest
from scipy.stats import norm

import seqfuse
from tests.support.paths import FIXTURES
from tests.support.problems import gaussian, hard, monitor, normal, switch

DAY = 86_400
WIDE = {"scale": 0.01, "min": -2048, "max": 2047}


def compiled(sensor, within, **limits):
    return seqfuse.compile(monitor({"a": sensor}, detect_within=within, **limits), fallbacks=False)


def test_the_percentile_is_on_its_limit():
    design = compiled(gaussian(), 100)
    certificate = design.certificate
    assert 96 <= certificate.delay_p99 <= 100
    assert [limit.name for limit in certificate.limits] == ["false_alarm_every", "detect_within"]
    assert certificate.cost_per_day < 11_300
    assert certificate.gap < 0.35
    assert design.verify() == []


@pytest.mark.slow
def test_a_long_deadline_takes_one_test_in_each():
    """By Wald, a test that passes over 1% of faults takes about log(100) / divergence quiet readings, or a few more."""
    design = compiled(gaussian(), 3000)
    walds_cost = math.log(100) / 0.5 * DAY / 3000
    assert walds_cost < design.certificate.lower_bound < design.certificate.cost_per_day < 1.05 * walds_cost
    assert 0.97 * 3000 < design.longest_wait <= 3000
    assert seqfuse.simulate(design, tests=5000).agrees


def test_the_bound_is_just_under_what_a_switch_needs():
    """It never errs while quiet, and shows half the faults. Seven readings in each deadline miss under 1%.

    A procedure that takes only six now and then is on the limit with 6.72 of them.
    """
    certificate = compiled(switch(0, 0.5), 7000, every=1e15).certificate
    assert 0.99 * 6.72 < certificate.lower_bound * 7000 / DAY <= 6.72 * 7000 / (7000 - 7)
    assert certificate.cost_per_day * 7000 / DAY < 7.1


def test_with_a_mean_delay_too_the_bound_is_the_higher_of_the_two():
    both, mean = compiled(gaussian(), 1000, mean_delay=50), compiled(gaussian(), None, mean_delay=50)
    assert both.certificate.lower_bound == pytest.approx(mean.certificate.lower_bound, rel=2e-3)


@pytest.mark.parametrize(("within", "is_proved"), [(30, True), (45, False)])
def test_a_deadline_is_proved_too_soon_only_if_a_test_of_that_length_fails(within, is_proved):
    assert (norm.isf(within / 1e6) + norm.isf(0.01) > math.sqrt(within)) == is_proved
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        compiled(gaussian(), within)
    assert refusal.value.proved == is_proved


def test_no_sleep_is_longer_than_the_deadline(cli):
    said = json.loads(cli("compile", FIXTURES / "hard" / "sleeps_past_deadline.toml", "-o", "out", "--json").out)
    assert 0.995 * 14_400 < said["longest_wait"] <= 14_400
    assert said["gap"] < 0.01
    assert (
        json.loads(cli("show", "out/sleeps_past_deadline.msgpack", "--json").out)["longest_wait"]
        == said["longest_wait"]
    )


@pytest.mark.slow
def test_nor_is_one_with_a_baseline():
    sure = {"h0": normal(0), "h1": normal(30), "baseline": {"drift": 0, "per": "1 h"}}
    assert 980 < compiled(sure, 1000, every="1 year").longest_wait <= 1000


def test_a_sensor_that_warms_up_for_longer_than_the_deadline_is_not_read():
    sensors = {"slow": switch(0, 1, min_wait=101), "dear": switch(0, 1, cost=50)}
    design = seqfuse.compile(monitor(sensors, detect_within=100), fallbacks=False)
    assert design.certificate.uses_per_day == {"slow": 0, "dear": pytest.approx(DAY / 100)}


@pytest.mark.slow
def test_a_tight_deadline_with_imperfect_readings_has_a_bound_of_some_use():
    certificate = seqfuse.compile(hard("within_gap")).certificate
    assert certificate.cost_per_day < 3800
    assert certificate.lower_bound > 1600


@pytest.mark.parametrize(
    ("sensors", "within", "cost"),
    [
        ({"a": gaussian(9, adc=WIDE)}, 1, DAY),
        ({"a": switch(0, 1)}, 2, DAY / 2),
        ({"a": switch(0, 1, min_wait=10)}, 10, DAY / 10),
        ({"a": switch(0, 1), "slow": switch(0, 1, min_wait=600)}, 30, DAY / 30),
    ],
)
def test_a_deadline_of_one_or_two_waits_has_a_table_and_a_bound(sensors, within, cost):
    certificate = seqfuse.compile(monitor(sensors, detect_within=within), fallbacks=False).certificate
    assert (certificate.cost_per_day, certificate.lower_bound) == pytest.approx((cost, cost), rel=2e-3)


def test_a_budget_under_the_bound_is_proved_too_small():
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*detect_within, max_cost_per_day"):
        compiled(gaussian(), 3000, max_cost_per_day=250)


def test_a_refusal_names_a_min_wait_that_is_longer_than_the_deadline():
    with pytest.raises(seqfuse.InfeasibleError, match=r"sensors.a: its min_wait is longer than detect_within"):
        compiled(gaussian(8, min_wait=12), 10)
