"""What `compile` makes of problems with a baseline, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse import InfeasibleError, ProblemError
from seqfuse.model.numeric import unit_and_readings
from seqfuse.model.patience import Exposure, with_health
from seqfuse_runtime import H1, Kernel
from seqfuse_runtime.table import sensors_read_by
from tests.support.problems import drifting, example, gaussian, normal, problem
from tests.support.tables import MONITOR


def time_to_alarm(design, reads, seconds):
    kernel, adc, now = Kernel(design.table), design.problem.sensors["gas"].adc, 0
    random = np.random.default_rng(0)
    while (now := now + kernel.wait) < seconds:
        if kernel.step(int(adc.codes(np.array(reads(now) + 5 * random.normal())))) == H1:
            return now
    return None


@pytest.mark.slow
def test_the_summary_says_what_it_cannot_do_and_that_is_so(compiled):
    design = compiled("gas")
    claim = design.certificate
    assert design.verify() == []
    assert "best possible" not in design.summary
    assert "from power-up" in design.summary
    backstop = float(design.summary.partition("until the readings rise past ")[2].split()[0].rstrip("."))
    assert 900 < backstop < 925

    def ramp(share):
        return lambda now: 400 + share * claim.slowest_ramp * now

    seconds = 300 / claim.slowest_ramp
    assert time_to_alarm(design, ramp(1), seconds) is not None
    assert time_to_alarm(design, ramp(0.2), seconds) is None
    # A slower one is caught by the `max`, and so is a fault at power-up.
    assert ramp(0.2)(time_to_alarm(design, ramp(0.2), 20 * seconds)) == pytest.approx(backstop, abs=15)
    assert time_to_alarm(design, lambda now: 925, 600) is not None
    assert time_to_alarm(design, lambda now: 900, 86_400) is None


@pytest.mark.slow
def test_the_cheaper_kind_of_sensor_is_read_and_the_other_is_its_fallback():
    gas = drifting().sensors["gas"]
    for costs, first, second in (((1, 5), "gas", "fixed"), ((5, 1), "fixed", "gas")):
        sensors = {"gas": gas.replace(cost=costs[0]), "fixed": gaussian(4, cost=costs[1])}
        design = seqfuse.compile(drifting().replace(sensors=sensors))
        assert (sensors_read_by(design.table), sensors_read_by(design.fallbacks[first].table)) == ([first], [second])
        assert (design.certificate.miss is None) == (first == "fixed")
        assert all(each.table.baselines and each.verify() == [] for each in (design, *design.fallbacks.values()))


@pytest.mark.slow
def test_a_deadline_and_a_budget_hold():
    design = seqfuse.compile(drifting(monitor={"mean_delay": None, "detect_within": 150}, max_uses_per_day=4000))
    assert 110 < design.certificate.delay_p99 <= 150
    assert [limit.name for limit in design.certificate.limits] == [
        "false_alarm_every",
        "detect_within",
        "gas.max_uses_per_day",
        "miss",
    ]
    with pytest.raises(InfeasibleError, match=r"gas.max_uses_per_day.*The nearest follows gas"):
        seqfuse.compile(drifting(max_uses_per_day=100))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"h1": normal(0, 3)}, "must read higher on average"),
        ({"h1": [normal(4), normal(-4)]}, "must read higher on average"),
        ({"adc": {"scale": 0.1, "min": 0, "max": 100}}, "do h0 and h1 both fit in its adc"),
        ({"baseline": {"drift": 0, "min": 3000}}, "do h0 and h1 both fit in its adc"),
        ({"drift": 3000}, "give less drift"),
    ],
)
def test_what_no_baseline_can_do_is_refused_with_its_cause(keys, said):
    with pytest.raises(InfeasibleError, match=said):
        seqfuse.compile(drifting(**keys))


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: drifting(baseline=1), "say how fast it may move"),
        (lambda: drifting(baseline={"drift": -1}), "baseline.drift"),
        (lambda: drifting(baseline={"drift": 1, "min": 2, "max": 1}), "must be at most max"),
        (lambda: drifting(baseline=None), "monitor.miss: only a fault that is learnt"),
        (lambda: drifting(monitor={"miss": 0}), "monitor.miss: must be from"),
        (lambda: problem({"a": gaussian(baseline={"drift": 0})}), "a test has no time to learn a level"),
        (lambda: seqfuse.compile(drifting(monitor={"mean_delay": None})), "add mean_delay or detect_within"),
    ],
)
def test_mistakes_are_named(make, said):
    with pytest.raises(ProblemError, match=said):
        make()


def test_a_converter_that_is_picked_has_room_for_any_level():
    sensor = drifting(adc=None).sensors["gas"]
    assert sensor.adc.scale * min(-sensor.adc.min, sensor.adc.max) > 50_000
    bounded = drifting(adc=None, baseline={"drift": 0, "min": 1e6, "max": 1e6 + 9}).sensors["gas"]
    assert abs(bounded.adc.codes(np.array(1e6))) < 10_000


def test_a_table_for_a_fixed_level_is_not_certified_for_a_baseline():
    fixed = example("gas").alone()
    fixed = fixed.with_values({("monitor", "miss"): None, ("sensors", "gas", "baseline"): None})
    with pytest.raises(ProblemError, match="takes its level to be fixed"):
        seqfuse.certify(seqfuse.compile(fixed, fallbacks=False).table, example("gas"))


@pytest.mark.slow
def test_a_strong_sensor_that_is_slow_to_read_alarms_on_one_reading():
    assert seqfuse.compile(drifting(-20, min_wait=20), fallbacks=False).certificate.cost_per_day < 1.02 * 86_400 / 119


@pytest.mark.parametrize("stuck_after", [None, 20])
@pytest.mark.parametrize(("shift", "is_clear"), [(6, False), (-6, True)])
def test_a_fault_that_saturates_the_converter_is_never_blamed(shift, is_clear, stuck_after):
    sensor = drifting(shift, stuck_after=stuck_after).sensors["gas"]
    exposure = Exposure(sensor, unit_and_readings("gas", sensor)[1], 1e6, "year", is_clear)
    (limits,) = with_health(replace(MONITOR, maps=(None,)), [exposure]).health
    assert (limits.spares_highest, limits.spares_lowest) == (True, False)
