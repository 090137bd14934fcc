"""A replay runs a monitor and its all-clear by turns, as firmware does."""

import os
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import seqfuse
from seqfuse import replay
from seqfuse.goals.monitor.on_logs.together import Together
from seqfuse_runtime import H1, Kernel
from tests.support.monitor_logs import logs_of, recordings, tank


@pytest.fixture(scope="module")
def switch():
    """Each table reads every 10 s, and raises its alarm at the first reading that is on the other side."""
    clear = {"false_alarm_every": "1 h"}
    return seqfuse.compile(tank(change=15, sensor={"min_wait": "10 s"}, mean_delay=None, clear=clear))


def write_log(path, **columns):
    np.savetxt(path, np.transpose(list(columns.values())), "%g", ",", header=",".join(columns), comments="")


def test_a_lasting_disturbance_is_one_false_alarm_and_delays_count_as_wrong(switch):
    disturbed = np.r_[np.zeros(25), np.full(50, 15), np.zeros(29)]  # The alarm stands from 30 s to 80 s.
    replayed = replay(switch, logs_of([[(0, disturbed), (1, np.full(50, 15)), (0, np.zeros(20))]]))
    assert replayed.false_alarm_count == 5
    assert replayed.together == Together(124, 50 + 6, 1, 50, 6, 0)
    assert "wrong state 35.6% of the time" in str(replayed)


def test_an_alarm_stands_through_rows_with_no_label(switch):
    logs = seqfuse.Logs.from_frame(
        {"level": np.repeat([0, 15], [104, 120]), "fault": np.repeat([0, 1, np.nan, 1], [104, 50, 20, 50])},
        "fault",
        sensors=["level"],
    )
    assert replay(switch, logs).together == Together(104, 0, 0, 100, 6, 0)


def by_hand(design, logs, periods_a_row):
    """The loop of the manual's firmware, one period at a time."""
    periods = np.zeros((2, 2))
    false_alarms = [0, 0]
    adc = design.problem.sensors["level"].adc
    for recording in {stretch.recording for stretch in logs.stretches}:
        state = 0
        kernel = Kernel(design.table)
        slept = 0
        for stretch in (each for each in logs.stretches if each.recording == recording):
            for code in np.repeat(adc.codes(stretch.values[0]), periods_a_row):
                periods[stretch.label, state] += 1
                slept += 1
                if slept < kernel.wait:
                    continue
                slept = 0
                if kernel.step(int(code)) == H1:
                    false_alarms[state] += state == stretch.label
                    state = 1 - state
                    kernel = Kernel((design, design.clear)[state].table)
    return periods[0].sum(), periods[0, 1], false_alarms[0], periods[1].sum(), periods[1, 0], false_alarms[1]


@pytest.mark.parametrize("step", [1, 3])
def test_it_agrees_with_the_loop_of_firmware(step):
    design = seqfuse.compile(tank(clear={"false_alarm_every": "1 h", "mean_delay": "50 s", "flap_every": 0}))
    logs = recordings(0, 2, quiet=3000, after=1500, correlation=0.8, onsets=2, step=step)
    together = replay(design, logs).together
    assert min(together.false_alarms, together.false_all_clears) > 0
    assert astuple(together) == by_hand(design, logs, step)


def test_the_command_takes_the_all_clear_beside_the_table_only_if_it_is_its_own(cli, switch, tmp_path):
    switch.write(tmp_path)
    write_log(tmp_path / "log.csv", level=np.repeat([0, 15], [104, 50]), fault=np.repeat([0, 1], [104, 50]))
    command = "replay", tmp_path / "tank.msgpack", tmp_path / "log.csv", "--label", "fault", "--json"
    assert cli(*command, status=1).json["together"]["wrong_during_faults"] == 6

    seqfuse.compile(switch.problem.with_sensor("level", cost=2)).write(tmp_path / "other")
    (tmp_path / "other" / "tank_clear.msgpack").replace(tmp_path / "tank_clear.msgpack")
    with_another = cli(*command, status=1)
    (tmp_path / "tank_clear.msgpack").unlink()
    for outcome in (with_another, cli(*command, status=1)):
        assert outcome.json["together"] is None
        assert "the all-clear was not run" in outcome.err


def write_tables_that_read_a_sensor_each(folder):
    # A 1 from `rises` all but proves the fault, and a 0 from `falls` that it is over.
    rises = {"h0": {"dist": "bernoulli", "p": 1e-9}, "h1": {"dist": "bernoulli", "p": 0.5}}
    falls = {"h0": {"dist": "bernoulli", "p": 0.5}, "h1": {"dist": "bernoulli", "p": 1 - 1e-9}}
    problem = tank(mean_delay=None, clear={"false_alarm_every": "1 h", "flap_every": 0})
    seqfuse.compile(problem.replace(sensors={"rises": rises, "falls": falls}), fallbacks=False).write(folder)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="this system gives a pipe no path")
def test_a_pipe_is_read_only_once(cli, tmp_path):
    write_tables_that_read_a_sensor_each(tmp_path)
    reader, writer = os.pipe()
    with open(writer, "w") as log:
        log.write("rises,fault\n" + 50 * "0,0\n" + 50 * "1,1\n")
    with open(reader):
        outcome = cli("replay", tmp_path / "tank.msgpack", f"/dev/fd/{reader}", "--label", "fault", status=1)
    assert "1 onset, 0 missed" in outcome.out


def test_logs_that_lack_a_sensor_of_the_all_clear_still_get_a_verdict(cli, tmp_path):
    write_tables_that_read_a_sensor_each(tmp_path)
    fault = np.repeat([0, 1, 0], 50)
    command = "replay", tmp_path / "tank.msgpack", tmp_path / "log.csv", "--label", "fault", "--json"

    write_log(tmp_path / "log.csv", rises=fault, falls=fault, fault=fault)
    assert cli(*command, status=1).json["together"]["wrong_while_quiet"] == 1
    write_log(tmp_path / "log.csv", rises=fault, fault=fault)
    lacking = cli(*command, status=1)
    assert (lacking.json["together"], lacking.json["missed"]) == (None, 0)
    assert "the all-clear could not be run" in lacking.err


@pytest.mark.slow
def test_a_fallback_is_replayed_alone_with_no_warning(cli, switch, tmp_path):
    level = switch.problem.sensors["level"]
    seqfuse.compile(switch.problem.replace(sensors={"level": level, "spare": level}), fallbacks=True).write(tmp_path)
    write_log(tmp_path / "log.csv", level=np.zeros(100))
    outcome = cli("replay", tmp_path / "tank_without_spare.msgpack", "--h0-log", tmp_path / "log.csv", status=1)
    assert "0 false alarms" in outcome.out
    assert "all-clear" not in outcome.out + outcome.err


@pytest.mark.slow
def test_a_fitted_all_clear_comes_after_a_fault_that_fades():
    def day(seed):
        rows = np.arange(8640)
        is_on = (rows % 1440 >= 700) & (rows % 1440 < 750)
        steam = lfilter([1], [1, -1 + 1 / 120], 0.5 * is_on)
        level = 50 + 4 * np.sin(rows / 1400 + seed) + np.random.default_rng(seed).normal(0, 0.25, len(rows))
        return seqfuse.Logs.from_frame({"time_s": 10 * rows, "rh": (level + steam).round(1), "on": is_on}, "on")

    clear = {"false_alarm_every": "1 day", "mean_delay": "20 min"}
    limits = seqfuse.Monitor(period=10, false_alarm_every="30 days", mean_delay="3 min", clear=clear)
    together = seqfuse.replay(seqfuse.compile(seqfuse.fit(day(0), like=limits).problem), day(1)).together
    assert together.wrong_while_quiet < 6 * 1.5 * 3600  # Each of six alarms ends within an hour and a half.
