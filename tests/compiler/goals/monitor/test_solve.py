"""The monitors that `compile` finds, against known optima and the kernel."""

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import H0
from tests.support.loosening import MOST_RISE, monitor_and_looser, rises
from tests.support.monitor_logs import tank
from tests.support.problems import between, counter, example, gaussian, hard, monitor, normal, switch
from tests.support.random_monitors import random_monitor, sound_design

# The best that any procedure can do, and the gap allowed. The optima are good to 0.05%. They come from a trial
# solver that shares no code with seqfuse: policy iteration on the Shiryaev-Roberts statistic, with cutting planes.
LEAK = {
    "pressure": {"h0": normal(300, 2), "h1": normal(299, 2), "adc": {"scale": 0.1, "min": 0, "max": 4095}, "cost": 4},
    "flow": {"h0": normal(5, 0.4), "h1": normal(6, 0.4), "adc": {"scale": 0.002, "min": 0, "max": 4095}, "cost": 240},
}
RATIONED = {
    name: sensor.replace(max_uses_per_day={"s1": 3000, "s2": 500}.get(name))
    for name, sensor in example("four_free").sensors.items()
}
WIDE = {"scale": 0.01, "min": -2048, "max": 2047}
OPTIMA = {
    "one sensor": (monitor({"a": gaussian()}, every=10_000, mean_delay=30), 9015, 0.01),
    "no rest": (monitor({"a": gaussian()}, every=10_000), 14.161, 0.015),
    "cheap and dear": (monitor(LEAK, every="1 year", mean_delay="2 min"), 31_211, 0.01),
    "on a battery": (monitor(RATIONED, every="30 days", max_cost_per_day=12_000), 67.118, 0.01),
    "a weak shift": (monitor({"a": gaussian(0.3)}, every=1000), 55.648, 0.02),
    "few clicks": (monitor({"a": counter(0.3, 0.45)}, every=3600), 101.22, 0.025),
    "two periods": (monitor({"a": gaussian(6, adc=WIDE)}, every="1 year", mean_delay=2), 35_478, 0.01),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_next_to_the_optimum(name):
    problem, optimum, gap = OPTIMA[name]
    result = seqfuse.compile(problem, fallbacks=False)
    certificate = result.certificate
    assert 0.995 * optimum < certificate.lower_bound < 1.0005 * optimum < 1.001 * certificate.objective
    assert certificate.objective < (1 + gap) * optimum
    assert all(limit.met for limit in certificate.limits)
    assert seqfuse.certify(result.table, problem, certificate.witness) == certificate


def test_a_perfect_sensor_is_polled_at_twice_the_delay():
    """An onset waits (d + 1) / 2 periods for a reading that comes every d."""
    certificate = seqfuse.compile(
        monitor({"a": switch(0, 1)}, period="1 ms", every="100 years", mean_delay="12 h")
    ).certificate
    assert certificate.cost_per_day == pytest.approx(1, rel=0.003)
    assert certificate.false_alarm_every == 1e30


@pytest.mark.parametrize("shift", [2, 40])
def test_a_delay_of_very_many_periods_still_has_its_bound(shift):
    problem = monitor({"a": gaussian(shift)}, period="1 ms", every="10 years", mean_delay="1 day")
    assert 0 <= seqfuse.compile(problem).certificate.gap < 0.01


def test_a_delay_of_one_period_takes_a_sensor_that_never_misses():
    certificate = seqfuse.compile(monitor({"a": switch(0, 1)}, period="100 ms", mean_delay="100 ms")).certificate
    assert certificate.mean_delay == 0.1
    assert all(limit.met for limit in certificate.limits)
    with pytest.raises(seqfuse.InfeasibleError):
        seqfuse.compile(monitor({"a": switch(0, 1 - 1e-10)}, period="100 ms", mean_delay="100 ms"))


@pytest.mark.parametrize("every", [60, 420, 2640])
def test_frequent_false_alarms_are_each_followed_by_a_rest(every):
    design = seqfuse.compile(monitor({"a": gaussian(2)}, every=every, mean_delay=120))
    assert design.certificate.gap < 0.01
    assert not design.verify()
    assert seqfuse.simulate(design, tests=3000).agrees


def test_with_rare_false_alarms_the_first_reading_is_taken_at_once():
    table = seqfuse.compile(monitor({"a": gaussian(2)}, every="1 year", mean_delay=120)).table
    assert table.waits[np.searchsorted(table.rows[0].bounds, 0)] == 1


def test_false_alarms_that_move_in_large_steps_do_not_cost_the_rests():
    assert seqfuse.compile(random_monitor(0), fallbacks=False).certificate.gap < 0.1


# The widest gap that each seed may have, or None where it is impossible. They are what seqfuse has reached.
RANDOM_GAPS = {1: 0.01, 3: 0.01, 4: 0.01, 5: 0.01, 12: 0.01, 14: 0.01, 22: None, 25: 0.01, 34: 0.01, 43: None}


@pytest.mark.parametrize("seed", RANDOM_GAPS)
@pytest.mark.slow
def test_random_monitors_agree_with_the_kernel_or_are_proved_impossible(seed):
    if RANDOM_GAPS[seed] is None:
        with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*checked to work"):
            seqfuse.compile(random_monitor(seed))
    else:
        assert sound_design(seed, fallbacks=False).certificate.gap <= RANDOM_GAPS[seed]


@pytest.mark.parametrize("delay", [2, 3, 4])
def test_a_round_delay_on_a_sure_sensor_still_lets_it_sleep(delay):
    # A wait of n periods gives a mean delay of (n + 1) / 2.
    design = seqfuse.compile(monitor({"x": gaussian(20)}, every="1 year", mean_delay=delay))
    assert design.certificate.uses_per_day["x"] <= 86_400 / (2 * delay - 1) * 1.001


def test_a_change_of_eight_sd_gives_a_monitor_within_its_limits():
    certificate = seqfuse.compile(tank(change=8, mean_delay="10 s")).certificate
    assert certificate.false_alarm_every >= 3600
    assert certificate.mean_delay <= 10


def test_a_strong_sensor_takes_two_rests_that_are_a_period_apart():
    """Rests of 4 and 5 in turn give a delay of 25/9, for two readings in nine periods."""
    design = seqfuse.compile(
        monitor({"a": gaussian(30, adc={"scale": 0.01, "min": -800, "max": 4000})}, mean_delay=25 / 9)
    )
    assert design.table.waits[:2] == (5, 4)
    assert design.certificate.cost_per_day == pytest.approx(86_400 * 2 / 9, rel=0.003)


def test_a_switch_takes_two_waits_in_turn():
    """Its quiet readings are all alike. A wait of 1 has a delay of 2.5, and one of 2 is too slow."""
    design = seqfuse.compile(monitor({"a": switch(0.001, 0.8)}, every="1 day", mean_delay=3))
    assert design.certificate.cost_per_day == pytest.approx(86_400 * 2 / 3, rel=0.003)
    assert seqfuse.simulate(design, tests=3000).agrees


def test_a_delay_of_one_period_reads_in_every_period():
    certificate = seqfuse.compile(hard("one_period")).certificate
    assert (certificate.mean_delay, certificate.uses_per_day) == (10, {"a": 8640})


def test_a_delay_of_one_period_takes_the_cheapest_sensor_that_is_sure_enough():
    sensors = {"sure": switch(0, 1, cost=9), "strong": gaussian(12, adc=WIDE, cost=2), "weak": gaussian(5)}
    certificate = seqfuse.compile(monitor(sensors, every=60, mean_delay=1), fallbacks=False).certificate
    assert certificate.cost_per_day == pytest.approx(2 * 86_400)


@pytest.mark.parametrize(("name", "most"), [("polled_cheaper", 850_000), ("polled_cheaper_one", 30_500)])
def test_it_costs_no_more_than_a_threshold_or_a_cusum(name, most):
    costs = seqfuse.compare(seqfuse.compile(hard(name), fallbacks=False)).objectives
    assert costs["optimal"] <= min(costs["polled"] * 1.001, costs["cusum"] * 1.001, most)


@pytest.mark.parametrize("delay", [3, 3.21])
def test_a_counter_is_confirmed_by_a_dear_sensor_no_more_often_than_it_must_be(delay):
    problem = hard("looser_dearer").with_value(("monitor", "mean_delay"), delay)
    assert seqfuse.compile(problem, fallbacks=False).certificate.cost_per_day < {3: 840_000, 3.21: 635_000}[delay]


@pytest.mark.slow
def test_with_tolerances_it_has_several_rests_and_is_near_the_bound():
    pressure = LEAK["pressure"] | {"h1": normal(between(high=298.5), 2), "tolerance": {"offset": 0.2}}
    flow = LEAK["flow"] | {"h1": normal(between(6.2), 0.4), "tolerance": {"gain": 0.02}}
    design = seqfuse.compile(monitor({"p": pressure, "f": flow}, every="1 year", mean_delay=120), fallbacks=False)
    assert design.table.rows[0].actions.count(H0) >= 4
    assert design.certificate.cost_per_day < 1.036 * 25_797  # the optimum on the hardest units
    assert design.longest_wait < 1.2 * 120


@pytest.mark.slow
def test_of_many_sensors_a_few_are_kept_with_all_the_rests():
    strengths = np.geomspace(1, 5, 16)
    sensors = {f"s{at}": gaussian(each / 2, cost=each**2.5) for at, each in enumerate(strengths)}
    design = seqfuse.compile(monitor(sensors, every="1 year", mean_delay=120), fallbacks=False)
    assert design.certificate.table_bytes <= 512
    assert design.certificate.gap < 0.006


@pytest.mark.parametrize("seed", [*range(16), 83])
@pytest.mark.slow
def test_a_looser_monitor_is_never_worse(seed):
    assert {words: rise for words, rise in rises(seed, monitor_and_looser).items() if rise > MOST_RISE} == {}
