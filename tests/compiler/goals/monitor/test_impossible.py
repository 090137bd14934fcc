"""What is said of a problem that has no monitor."""

import re

import pytest

import seqfuse
from tests.support.problems import between, gaussian, hard, monitor, normal, switch


def test_an_impossible_monitor_gets_two_ways_out_that_work():
    hasty = monitor({"a": gaussian()}, every=10_000, mean_delay=10)
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*false_alarm_every, mean_delay") as refusal:
        seqfuse.compile(hasty)
    delay, every = re.search(r'mean_delay = "(.*?) s"; or false_alarm_every = "(.*?) s"', str(refusal.value)).groups()
    assert 14.161 < float(delay) < 14.5
    assert float(every) > 900
    for key, value in (("mean_delay", delay), ("false_alarm_every", every)):
        assert all(
            limit.met for limit in seqfuse.compile(hasty.with_value(("monitor", key), float(value))).certificate.limits
        )


def test_a_hopeless_delay_is_refused_without_a_search():
    with pytest.raises(
        seqfuse.InfeasibleError, match=r"proved impossible.*would take roughly [\d.]+ h to show an onset"
    ):
        seqfuse.compile(monitor({"x": gaussian(0.04)}, every="30 days", mean_delay="5 min"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("open_valid", "outside the `valid` window"), ("slow_overlap", r"its sets overlap.*both read about 39\.5")],
)
def test_what_no_limit_could_mend_is_named_with_no_search_and_no_offer(name, cause):
    stages = []
    with pytest.raises(seqfuse.InfeasibleError, match=cause) as refusal:
        seqfuse.compile(hard(name), progress=lambda stage, share: stages.append(stage))
    assert "checked to work" not in str(refusal.value)
    assert "pricing the limits" not in stages


def test_a_sensor_on_which_a_fault_reads_as_silence_is_left_for_another():
    blind = gaussian(h1=normal(between(2)), valid=[-390, 390])
    design = seqfuse.compile(monitor({"a": blind, "b": gaussian(2, cost=9)}, mean_delay=60), fallbacks=False)
    assert design.certificate.uses_per_day["a"] == 0
    assert any("sensors.a" in warning and "would never raise the alarm" in warning for warning in design.warnings)


def test_a_fault_that_widens_the_noise_is_no_overlap_whatever_the_offset():
    louder = gaussian(h1=normal(0.5, 2.5), tolerance={"offset": 0.4})
    assert seqfuse.compile(monitor({"a": louder}, mean_delay=200)).certificate.mean_delay <= 200


def test_one_period_is_proved_too_short_for_a_sensor_that_misses_once_in_a_billion():
    strong = gaussian(8, adc={"scale": 0.02, "min": -400, "max": 800})
    with pytest.raises(seqfuse.InfeasibleError, match=r'proved impossible.*mean_delay = "1.01 s"'):
        seqfuse.compile(monitor({"a": strong}, every=40, mean_delay=1))


def test_an_offered_deadline_compiles_where_a_budget_makes_the_rests_long():
    rationed = monitor({"a": switch(0, 1)}, detect_within=100, max_cost_per_day=86.4)
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(rationed)
    within = float(re.search(r'detect_within = "(.*?) s"', str(refusal.value))[1])
    assert (
        1000 <= seqfuse.compile(rationed.with_value(("monitor", "detect_within"), within)).longest_wait <= within < 1030
    )
