from dataclasses import replace

import pytest

import seqfuse
from seqfuse.model.sampling import trial_of
from tests.support.problems import drifting, normal, switch
from tests.support.rules import tuned


def test_the_kernel_agrees_with_the_certificate(cli, tank_monitor):
    tank_monitor.write(".")
    simulated = cli("simulate", "tank.msgpack", "--tests", 20000, "--json").json
    assert simulated["false_alarms"] > 100
    assert simulated["tests"] == pytest.approx(20000, rel=0.05)


@pytest.mark.parametrize("key", ["mean_delay", "cost_per_day", "false_alarm_every"])
def test_simulate_finds_a_false_figure(tank_monitor, key):
    factor = 2 if key == "false_alarm_every" else 1.05
    wrong = replace(tank_monitor.certificate, **{key: factor * getattr(tank_monitor.certificate, key)})
    assert "DISAGREES" in str(seqfuse.simulate(replace(tank_monitor, certificate=wrong), tests=20000))


def test_simulate_expects_no_false_alarms_of_a_monitor_that_has_none():
    monitor = {"period": 1, "false_alarm_every": "1 year", "mean_delay": 60}
    design = seqfuse.compile(seqfuse.Problem(monitor=monitor, sensors={"door": switch(0, 1)}))
    simulation = seqfuse.simulate(design, tests=500)
    assert simulation.agrees
    assert simulation.figures["false_alarms_per_day"].certified == 0
    assert "So short a run" not in str(simulation)


@pytest.mark.parametrize("kind", ["rising", "falling", "fixed"])
def test_the_kernel_agrees_with_a_rules_certificate(kind):
    simulation = seqfuse.simulate(tuned(kind), tests=20000)
    assert simulation.agrees
    assert simulation.tests == pytest.approx(20000, rel=0.3)
    assert ("miss" in simulation.figures) == ("bounds for any drift" in str(simulation)) == (kind != "fixed")


@pytest.mark.parametrize("key", ["mean_delay", "cost_per_day", "false_alarm_every", "miss"])
def test_a_bound_disagrees_only_where_it_is_too_good(key):
    design = tuned("rising")
    factor = {"false_alarm_every": 10, "miss": 0.1}.get(key, 0.6)
    wrong = replace(design.certificate, **{key: factor * getattr(design.certificate, key)})
    figures = seqfuse.simulate(replace(design, certificate=wrong), tests=20000).figures
    assert [name for name in figures if not figures[name].agrees] == [key.replace("alarm_every", "alarms_per_day")]


def test_the_level_moves_as_the_problem_says():
    design = tuned("rising")
    faster = replace(design, problem=design.problem.with_value(("sensors", "gas", "baseline", "drift"), 3))
    figures = seqfuse.simulate(faster, tests=5000).figures
    assert not figures["false_alarms_per_day"].agrees
    assert not figures["miss"].agrees


def test_a_missed_onset_counts_as_twenty_limits():
    design = tuned("rising")
    unseen = replace(design, problem=design.problem.with_sensor("gas", h1=normal(0.01)))
    figures = seqfuse.simulate(unseen, tests=500).figures
    assert figures["miss"].simulated > 0.98
    assert 0.98 * 1200 < figures["mean_delay"].simulated <= 1200


def test_a_tolerance_is_part_of_the_level():
    design = tuned("rising")
    tolerant = design.problem.with_sensor("gas", tolerance={"offset": 1})
    assert seqfuse.simulate(replace(design, problem=tolerant), tests=5000).agrees


@pytest.mark.parametrize(
    ("ends", "lowest", "highest"), [({"min": 100, "max": 130}, 100, 130), ({"min": 2000}, 2000, 2048 - 4 - 6)]
)
def test_the_level_stays_within_its_ends_and_the_converter(ends, lowest, highest):
    trial = trial_of(drifting(baseline={"drift": 1, **ends}).sensors["gas"], seconds=1e6)
    levels = [trial.rise_at(time) / 16 - trial.sensor.adc.offset for time in range(200)]
    assert (min(levels), max(levels)) == pytest.approx((lowest, highest), abs=0.6)
    assert levels[1] - levels[0] == 1
