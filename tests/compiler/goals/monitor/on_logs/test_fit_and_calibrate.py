import json

import numpy as np
import pytest

import seqfuse
from seqfuse import Monitor, calibrate, fit, replay
from tests.support.monitor_logs import logs_of, noise, recordings, tank

EVENTS = {"quiet": 3000, "after": 400, "onsets": 4}


def quiet_recordings(seed, count, rows):
    random = np.random.default_rng(seed)
    return logs_of([[(0, noise(random, rows))] for _ in range(count)])


@pytest.fixture(scope="module")
def correlated():
    return recordings(1, 12, correlation=0.6, change=3, **EVENTS)


@pytest.fixture(scope="module")
def fitted(correlated):
    return fit(correlated, like=tank(change=9, sensor={"cost": 7}, mean_delay="60 s"))


@pytest.fixture(scope="module")
def design(fitted):
    return seqfuse.compile(fitted.problem)


@pytest.mark.slow
def test_a_fit_keeps_the_monitor_and_waits_for_the_noise_to_fade(fitted, tmp_path):
    like = tank(mean_delay="60 s")
    sensor = fitted.problem.sensors["level"]
    assert (fitted.problem.monitor, sensor.adc, sensor.cost) == (like.monitor, like.sensors["level"].adc, 7)
    assert 0.005 < 0.6**sensor.min_wait < 0.08
    assert len(fitted.check.onsets) == 48
    assert fitted.check.quiet_time == 48 * 3000
    assert fitted.check.verdict == fitted.problem.fitted.verdict == "supported"
    fitted.write(tmp_path / "problem.toml")
    assert seqfuse.load_problem(tmp_path / "problem.toml") == fitted.problem


def test_the_summary_and_the_file_agree_that_independent_readings_show_no_memory(tmp_path):
    found = fit(recordings(1, 3, change=3, **EVENTS), like=tank(change=9, mean_delay="60 s"))
    found.write(tmp_path / "problem.toml")
    assert "none seen" in str(found)
    assert "memory: none seen" in (tmp_path / "problem.toml").read_text()


def test_it_holds_on_new_recordings_with_far_fewer_false_alarms_for_the_waits(fitted, design):
    new = recordings(2, 12, correlation=0.6, change=3, **EVENTS)
    waiting = replay(design, new)
    hasty = replay(seqfuse.compile(fitted.problem.with_sensor("level", min_wait=None)), new)
    assert waiting.verdict == "supported"
    assert hasty.false_alarm_count > 3 * max(waiting.false_alarm_count, 3)


def test_recordings_that_the_fit_has_seen_support_nothing(design, correlated):
    replayed = replay(design, correlated)
    assert {replayed.verdict, *(check.verdict for check in replayed.limits.values())} == {"undetermined"}
    assert replayed.quiet_time == 48 * 3000
    assert "has seen" in replayed.warnings[0]
    assert "unseen recordings" in str(replayed)


def test_a_memory_longer_than_the_delay_allows_gets_a_rule():
    logs = recordings(3, 2, quiet=5000, after=500, change=8, correlation=0.97, step=0.5)
    found = fit(logs, like=tank(mean_delay="12 s", false_alarm_every="1 year"))
    assert found.problem.least_waits[0] == 1 < 3 < found.memories["level"].seconds
    assert 5 < found.problem.fitted.rules["level"].threshold < 8
    assert found.check.verdict != "supported"


@pytest.mark.parametrize(("own", "step", "expected"), [(None, 1.02, None), (None, 3, 3), ("5 s", 1, 5)])
def test_a_wait_is_at_least_a_row_and_never_falls(own, step, expected):
    logs = recordings(4, 2, quiet=3000, after=300, change=8, step=step)
    found = fit(logs, like=tank(sensor={"min_wait": own}, mean_delay=None), same_conditions=True)
    assert found.problem.sensors["level"].min_wait == expected


def test_logs_too_slow_for_the_delay_give_a_table_and_say_so():
    found = fit(recordings(5, 2, quiet=300, after=300, step=600), like=tank())
    assert found.check.verdict == "failed"
    assert any("a reading only every 10 min" in warning for warning in found.warnings)
    assert seqfuse.compile(found.problem).verify() == []


def test_labels_that_read_alike_give_a_table_that_is_likely_to_fail():
    found = fit(recordings(0, 2, quiet=500, after=500, change=0), like=tank())
    assert found.check.verdict in ("likely_to_fail", "failed")
    assert "likely to fail" in str(found).split("\n\n")[0]
    assert "likely to fail" in seqfuse.compile(found.problem).summary


def test_a_fold_that_cuts_into_an_event_makes_no_onset():
    logs = recordings(6, 1, quiet=1000, after=1000, change=8)
    found = fit(logs, like=Monitor(period=1, false_alarm_every="1 h"))
    assert [onset.line for onset in found.check.onsets] == [1002]
    assert found.check.verdict == "undetermined"


@pytest.mark.slow
def test_quiet_logs_alone_do_with_a_shift():
    found = fit(quiet_recordings(7, 10, 6000), like=tank(), shift={"level": -3})
    assert found.check.verdict == "supported"
    design = seqfuse.compile(found.problem)
    on_quiet = replay(design, quiet_recordings(8, 10, 6000))
    on_events = replay(design, recordings(9, 10, quiet=300, after=200, change=-3, onsets=15))
    assert on_quiet.quiet_time == 60_000
    assert on_quiet.mean_delay == pytest.approx(on_events.mean_delay, rel=0.2)
    assert replay(design, recordings(9, 2, quiet=300, after=200, change=-6)).missed == 0


@pytest.mark.slow
def test_calibration_mends_correlated_noise_for_a_limit_far_longer_than_the_logs():
    problem = tank(change=3, false_alarm_every="2 days", mean_delay="60 s")
    logs = recordings(10, 2, quiet=2000, after=300, change=3, correlation=0.5, onsets=10)
    calibration = calibrate(problem, logs)
    assert calibration.check.verdict == "undetermined"
    assert calibration.cost_after > calibration.cost_before

    new = recordings(11, 20, quiet=20_000, after=300, change=3, correlation=0.5, onsets=5)
    assert replay(seqfuse.compile(problem), new).verdict == "failed"
    design = seqfuse.compile(calibration.problem)
    replayed = replay(design, new)
    assert replayed.false_alarm_count <= replayed.quiet_time / problem.monitor.false_alarm_every
    assert replayed.mean_delay < 66
    assert "has seen" in replay(design, logs).warnings[0]


@pytest.mark.slow
def test_calibration_mends_a_lag_for_the_all_clear_too():
    limits = {"false_alarm_every": "1 day", "mean_delay": "40 s"}
    problem = tank(change=15, clear=limits, **limits)
    random = np.random.default_rng(12)
    lagging = np.r_[np.zeros(20), np.full(180, 15)]
    parts = [(0, np.zeros(200)), (1, lagging)] * 20
    made = [[(label, level[: random.integers(120, 200)]) for label, level in parts] for _ in range(2)]
    logs = logs_of([[(label, level + random.normal(size=len(level))) for label, level in each] for each in made])
    calibration = calibrate(problem, logs)
    assert calibration.check.mean_delay < 40
    # To the all-clear, the lag is 20 s in which the alarm should stand and the sensor says otherwise.
    assert calibration.clear.check.false_alarm_count <= 2
    assert seqfuse.compile(calibration.problem).clear.verify() == []


def test_a_false_alarm_that_chance_may_explain_settles_nothing():
    random = np.random.default_rng(14)
    days = [noise(random, 3000) for _ in range(2)]
    days[0][1000:1003] = 15
    problem = tank(change=15, false_alarm_every="6 h", mean_delay=None)
    calibration = calibrate(problem, logs_of([[(0, day)] for day in days]))
    assert calibration.check.verdict == "undetermined"
    assert calibration.check.false_alarm_count <= 3


@pytest.mark.slow
def test_fit_and_calibrate_both_say_which_part_they_could_not_check():
    random = np.random.default_rng(15)
    # Without the first recording, there is no onset.
    logs = logs_of([[(0, noise(random, 3000)), (1, 8 + noise(random, 150))], [(0, 2 + noise(random, 3000))]])
    fitted = fit(logs, like=Monitor(period="1 s", false_alarm_every="1 day", mean_delay="1 min"))
    for outcome in (fitted, calibrate(fitted.problem, logs)):
        assert any("it was not replayed" in warning for warning in outcome.warnings)


def test_calibration_mends_spikes():
    problem = tank(change=15, false_alarm_every="1 day")
    logs, new = (recordings(seed, 2, 20_000, 100, change=15, spikes=0.02, onsets=4) for seed in (13, 14))
    assert replay(seqfuse.compile(problem), new).false_alarm_count > 20
    replayed = replay(seqfuse.compile(calibrate(problem, logs).problem), new)
    assert replayed.false_alarm_count <= 2
    assert replayed.mean_delay < 30


def write_log(path, seed):
    stretches = recordings(seed, 1, quiet=600, after=200, change=8, onsets=2).stretches
    rows = [(value, "leak" if each.label else "dry") for each in stretches for value in each.values[0]]
    lines = [f"{2000 * index},{value:.2f},{state}" for index, (value, state) in enumerate(rows)]
    path.write_text("\n".join(["millis,level,state", *lines]) + "\n")
    return path


@pytest.mark.slow
def test_the_commands_go_from_limits_and_logs_to_a_calibrated_pair(cli, tmp_path):
    first, second, third = (write_log(tmp_path / f"day{seed}.csv", seed) for seed in (1, 2, 3))
    limits = tmp_path / "limits.toml"
    limits.write_text('[monitor]\nperiod = "1 s"\nfalse_alarm_every = "1 day"\nclear.false_alarm_every = "1 h"\n')
    tank_file = tmp_path / "tank.toml"
    fit_command = ("fit", first, second, "--label", "state", "--h1", "leak", "--like", limits, "-o", tank_file)
    assert "false_alarm_every" in cli(*fit_command, "--alpha", 0.01, status=2).err
    found = json.loads(cli(*fit_command, "--json").out)
    assert found["sensors"]["level"]["min_wait"] == 2
    assert (found["quiet_time"], found["clear"]["quiet_time"]) == (4800, 1600)

    calibrated = json.loads(cli("calibrate", tank_file, first, second, "-o", tank_file, "--json").out)
    assert calibrated["clear"]["evidence_margin"] == seqfuse.load_problem(tank_file).fitted.clear.evidence_margin
    cli("compile", tank_file, "-o", tmp_path)
    replayed = json.loads(cli("replay", tmp_path / "tank.msgpack", third, "--json", status=1).out)
    assert [onset["line"] for onset in replayed["onsets"]] == [602, 1402]
    assert max(onset["delay"] for onset in replayed["onsets"]) < 20
    assert "day3.csv, line 802: alarm after" in cli("replay", tmp_path / "tank_clear.msgpack", third, status=1).out
