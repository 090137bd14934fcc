"""A fitted table does not blame a sensor for the runs of equal codes that its own logs have."""

import numpy as np
import pytest

import seqfuse
from seqfuse.learning.stuck import with_stuck_after

ROWS = 3000
HELD = 30


@pytest.fixture(scope="module")
def logs():
    random = np.random.default_rng(0)

    def under(mean):
        slow = np.repeat(random.normal(mean, 1, ROWS // HELD), HELD).round(2)
        return {
            "slow": slow,
            "quick": random.normal(mean, 1, ROWS).round(1),
            "door": random.random(ROWS) < 0.1 + mean / 9,
        }

    return seqfuse.Logs.from_arrays(under(0), under(3), ["slow", "quick", "door"])


@pytest.fixture(scope="module")
def problem(logs):
    return seqfuse.fit(logs, alpha=0.1, beta=0.1).problem


def test_only_a_sensor_that_repeats_itself_gets_a_limit(problem):
    limits = {name: sensor.stuck_after for name, sensor in problem.sensors.items()}
    assert limits.pop("slow") >= 4 * HELD
    assert limits == {"quick": None, "door": None}


def test_without_it_a_node_would_blame_the_healthy_sensor(problem, logs):
    slow = seqfuse.Problem(errors=problem.errors, sensors={"slow": problem.sensors["slow"]})
    assert "blamed" not in str(seqfuse.trace(seqfuse.compile(slow), logs))
    assert "blamed slow as stuck" in str(
        seqfuse.trace(seqfuse.compile(slow.with_sensor("slow", stuck_after=None)), logs)
    )


@pytest.mark.parametrize("own", [0, 5000])
def test_a_more_patient_limit_stays(problem, logs, own):
    assert with_stuck_after(problem.with_sensor("slow", stuck_after=own), logs).sensors["slow"].stuck_after == own


def blame_on_its_own_logs(quiet, faulty, **keys):
    logs = seqfuse.Logs.from_arrays({"x": quiet}, {"x": faulty}, ["x"])
    problem = seqfuse.Problem(errors={"alpha": 0.1, "beta": 0.1}, sensors={"x": keys})
    return list(seqfuse.trace(seqfuse.compile(with_stuck_after(problem, logs)), logs).notes)


def test_independent_readings_in_coarser_steps_than_the_adc_are_not_blamed():
    random = np.random.default_rng(0)
    quiet, faulty = (random.normal(mean, 0.6, ROWS).round() for mean in (0, 2))
    h0, h1 = ({"dist": "normal", "mean": mean, "sd": 0.7} for mean in (0, 2))
    assert blame_on_its_own_logs(quiet, faulty, h0=h0, h1=h1, adc={"scale": 0.01, "min": -999, "max": 999}) == []


def test_runs_under_the_fault_do_not_cut_short_those_of_a_counter_that_is_mostly_0():
    random = np.random.default_rng(0)
    quiet = random.poisson(0.004, ROWS)
    faulty = np.repeat(random.poisson(10, ROWS // 10), 10)
    h0, h1 = ({"dist": "poisson", "mean": mean} for mean in (0.004, 10))
    assert blame_on_its_own_logs(quiet, faulty, h0=h0, h1=h1) == []


def test_a_monitors_fit_sets_it_too_and_never_for_a_switch_that_rests():
    random = np.random.default_rng(0)
    quiet, faulty = (
        {"slow": np.repeat(random.normal(mean, 1, 300), 10).round(2), "door": np.repeat(random.random(300) < p, 10)}
        for mean, p in ((0, 0.1), (4, 0.9))
    )
    like = seqfuse.Monitor(period=1, false_alarm_every=1000)
    sensors = seqfuse.fit(seqfuse.Logs.from_arrays(quiet, faulty, ["slow", "door"]), like=like).problem.sensors
    assert sensors["slow"].stuck_after >= 40
    assert sensors["door"].stuck_after == 0
