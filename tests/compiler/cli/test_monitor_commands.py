"""The commands on a monitor: what they write, print and refuse."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

import seqfuse
from tests.support.problems import switch
from tests.support.tools import run


@pytest.mark.slow
def test_the_summary_speaks_the_users_units(tank_monitor):
    first_line = str(tank_monitor).split("\n")[0]
    assert first_line.startswith("tank: a false alarm every ")
    assert " s to alarm on average, 99% within " in first_line
    assert first_line.endswith(" years on this battery")
    assert "tank_clear: a false alarm every " in str(tank_monitor)
    assert pickle.loads(pickle.dumps(tank_monitor)) == tank_monitor


def test_with_detect_within_the_gap_is_said_to_be_for_the_same_mean_delay(tank_monitor):
    problem = tank_monitor.problem.with_value(("monitor", "detect_within"), 60)
    assert "the same mean delay" in replace(tank_monitor, problem=problem).summary
    assert "the best possible" in tank_monitor.summary


def test_the_monitor_that_init_writes_compiles_without_a_warning(cli):
    cli("init", "leak.toml", "--monitor")
    assert "warning" not in cli("compile", "leak.toml", "-o", "out").err


def test_all_the_headers_build_together(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    (tmp_path / "use.c").write_text(
        '#include "tank_fallbacks.h"\n#include "tank_clear_fallbacks.h"\n'
        "#if TANK_PERIOD_MS != 250 || TANK_CLEAR_PERIOD_US != 250000\n#error\n#endif\n"
    )
    run("cc", "-std=c99", "-Wall", "-Werror", "-c", "use.c", cwd=tmp_path)
    assert seqfuse.load_design(tmp_path / "tank_without_level.msgpack").certificate.uses_per_day["level"] == 0


def test_patience_suits_years_of_readings(tank_monitor):
    patience = tank_monitor.patience["level"]
    readings_a_year = 4 * 86400 * 365.25
    assert readings_a_year * 0.2**patience.misses == pytest.approx(patience.false_blame, rel=1e-6)
    assert patience.false_blame <= 1e-6


def test_show_verifies_and_finds_a_false_figure(cli, tank_monitor):
    tank_monitor.write(".")
    shown = cli("show", "tank.msgpack", "--verify", "--json").json
    assert shown["verified"]
    assert shown["mean_delay"] <= 10 <= shown["delay_p99"]
    assert shown["false_alarm_every"] >= 3600
    assert shown.keys() >= {"worst_delay", "cost_per_day", "uses_per_day", "lower_bound", "gap", "table_bytes"}
    (fault,) = replace(tank_monitor, certificate=replace(tank_monitor.certificate, mean_delay=9.0)).verify()
    assert fault.startswith("mean_delay: stored 9,")


def test_no_other_problem_may_take_the_clear_tables_name(cli, tank_file):
    Path("tank.toml").write_text(tank_file.read_text().replace('"10 s"', '"250 ms"'))
    Path("tank_clear.toml").write_text(tank_file.read_text())
    errors = cli("compile", "tank.toml", "tank_clear.toml", "-o", "out", status=2).err
    assert 'tank.toml writes the table "tank_clear" too' in errors


def without_clear(design):
    monitor = design.problem.monitor.replace(clear=None)
    return replace(design, problem=design.problem.replace(monitor=monitor), companions={})


def test_the_clear_tables_go_when_the_problem_no_longer_has_them(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    written = without_clear(tank_monitor).write(tmp_path)
    assert set(tmp_path.iterdir()) == set(written)


def test_a_loaded_monitor_leaves_its_clear_table_alone(tank_monitor, tmp_path):
    written = tank_monitor.write(tmp_path)
    seqfuse.load_design(tmp_path / "tank.msgpack").write(tmp_path)
    assert set(tmp_path.iterdir()) == set(written)


def test_a_problem_that_is_merely_named_like_a_clear_table_stays(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    written = tank_monitor.clear.write(tmp_path)
    without_clear(tank_monitor).write(tmp_path)
    assert all(path.exists() for path in written)


def test_an_impossible_clear_table_is_named_and_nothing_is_written(cli, tank_file):
    Path("tank.toml").write_text(tank_file.read_text().replace('"1 min"', '"250 ms"'))
    assert "for [monitor.clear]: " in cli("compile", "tank.toml", "-o", "out", status=3).err
    assert not Path("out").exists()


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


def test_certify_takes_a_monitor_only_with_a_monitors_problem(tank_monitor):
    assert seqfuse.certify(tank_monitor.table, tank_monitor.problem).mean_delay == pytest.approx(
        tank_monitor.certificate.mean_delay
    )
    test = seqfuse.Problem(errors={"weighted": 0.1}, sensors={"level": tank_monitor.problem.sensors["level"]})
    with pytest.raises(seqfuse.InputError, match="a monitor's table"):
        seqfuse.certify(tank_monitor.table, test)


@pytest.mark.slow
def test_sweep_takes_times_with_units(cli, tank_file):
    arguments = "--vary", "mean_delay=250 ms,0.5min", "--csv", "s.csv", "--plot", "s.png", "-j", 1, "--json"
    hasty, slow = cli("sweep", tank_file, *arguments).json
    assert hasty["status"] != "ok"
    assert slow["value"] == 30 >= slow["mean_delay"]
    assert "uses_per_day.level" in Path("s.csv").read_text()
    assert "unknown unit" in cli("sweep", tank_file, "--vary", "period=1 ell", status=2).err


@pytest.mark.parametrize("key", ["errors", "alpha", "errors.beta"])
def test_a_sweep_of_a_tests_limit_names_the_monitors(cli, tank_file, key):
    said = cli("sweep", tank_file, "--vary", f"{key}=0.1", status=2).err
    assert said.endswith("a monitor has no error rates to vary; vary false_alarm_every or mean_delay\n")


def test_whatif_gives_the_same_table_under_other_truths(cli, tank_monitor):
    tank_monitor.write(".")
    arguments = "--vary", "level.h1.mean=2,1,0", "--csv", "w.csv", "--plot", "w.png", "--json"
    same, smaller, unseen = cli("whatif", "tank.msgpack", *arguments).json
    assert same["mean_delay"] == pytest.approx(tank_monitor.certificate.mean_delay)
    assert same["mean_delay"] < smaller["mean_delay"] < unseen["mean_delay"]
    assert unseen["false_alarm_every"] == pytest.approx(same["false_alarm_every"])
    assert "MISSED" in cli("whatif", "tank.msgpack", "--vary", "level.h0.mean=0.5").out
    assert "not about the truth" in cli("whatif", "tank.msgpack", "--vary", "mean_delay=1 s", status=2).err


def test_whatif_takes_a_truth_in_which_no_sensor_gives_evidence(tank_monitor):
    (point,) = seqfuse.whatif(tank_monitor.fallbacks["float */ switch"], "level.h1.mean", [0]).to_list()
    assert point["mean_delay"] == pytest.approx(point["false_alarm_every"], rel=0.05)
