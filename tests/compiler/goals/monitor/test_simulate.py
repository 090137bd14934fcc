from dataclasses import replace

import pytest

import seqfuse
from tests.support.problems import switch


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
