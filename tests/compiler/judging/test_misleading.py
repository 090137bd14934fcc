"""A failed check names the sensors that pointed the wrong way."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse import Logs, Monitor, Problem
from seqfuse.judging.misleading import misled_at
from seqfuse.judging.runs import Player, Run
from seqfuse.logs.log import Stretch
from tests.support.monitor_logs import recordings, tank

SENSORS = ("light", "lamp", "sound")
LIMITS = Monitor(period="1 s", false_alarm_every="30 days", mean_delay="30 s")


def room(odd_label=None, sensors=SENSORS):
    """Five days. On the last, the two sensors of light read under `odd_label` as they should under the other."""
    random = np.random.default_rng(0)
    stretches = []
    for day in range(5):
        for label, lines in enumerate([np.arange(2, 1002), np.arange(1002, 3002)]):
            lit = 1 - label if (day, label) == (4, odd_label) else label
            means = {"light": 4 * lit, "lamp": 3 * lit, "sound": 2 * label}
            values = np.array([random.normal(means[name], 1, len(lines)) for name in sensors])
            stretches.append(Stretch(f"day{day}.csv", label, lines, values, day))
    return Logs(sensors, tuple(stretches), {}, 0)


def room_problem(**keys):
    level = {name: tank(change).sensors["level"] for name, change in zip(SENSORS, (4, 3, 2), strict=True)}
    return Problem(sensors=level, **keys)


def compiled(problem):
    return seqfuse.compile(problem, fallbacks=False)


def assert_blames_the_light(judgement, lines):
    (found,) = judgement.misled
    assert "light" in found.read
    assert ({*found.read, *found.unread}, found.others, found.source) == ({"light", "lamp"}, ("sound",), "day4.csv")
    assert (found.first_line, found.last_line) == pytest.approx(lines, abs=60)  # A monitor may sleep for two delays.
    assert "`--sensors sound`" in judgement.lines()[-1]


def test_a_fit_names_the_sensor_that_raised_false_alarms():
    (found,) = seqfuse.fit(room(0, ("light", "sound")), like=LIMITS, same_conditions=True).check.misled
    assert (found.read, found.others, found.source) == (("light",), ("sound",), "day4.csv")


def test_the_table_of_a_fold_may_have_fewer_sensors_than_the_problem():
    problem = room_problem(errors={"alpha": 0.01, "beta": 0.01})
    of_fold = problem.replace(sensors={"lamp": problem.sensors["lamp"]})
    logs = room(0)
    (found,) = misled_at("", [Run(Player(compiled(of_fold).table, of_fold), logs.stretches[-2])], problem, logs)
    assert (found.read, found.unread, found.others) == (("lamp",), ("light",), ("sound",))


@pytest.mark.slow
def test_a_failed_fit_names_them_when_only_some_sensors_have_a_turn():
    logs = room(0)
    random = np.random.default_rng(1)
    stretches = [
        replace(each, values=np.vstack([random.normal(size=len(each.lines)), each.values])) for each in logs.stretches
    ]
    fitted = seqfuse.fit(replace(logs, sensors=("noise", *SENSORS), stretches=tuple(stretches)))
    assert "noise" not in fitted.problem.in_turn
    assert set(fitted.check.misled[0].read) == {"light", "lamp"}


@pytest.mark.parametrize("keys", [{"monitor": LIMITS}, {"errors": {"alpha": 0.01, "beta": 0.01}}])
def test_a_replay_names_them_under_either_label(keys):
    design = compiled(room_problem(**keys))
    assert_blames_the_light(seqfuse.replay(design, room(0)), (2, 1001))
    assert_blames_the_light(seqfuse.replay(design, room(1)), (1002, 3001))
    assert seqfuse.replay(design, room()).misled == ()


@pytest.mark.parametrize("keys", [{"monitor": LIMITS}, {"errors": {"alpha": 0.01, "beta": 0.01}}])
def test_a_sensor_that_drifts_is_offered_only_for_want_of_another(keys):
    problem = room_problem(**keys)
    problem = problem.replace(sensors={**problem.sensors, "warmth": problem.sensors["sound"].replace(cost=100)})
    logs = room(0)
    # It reads as `sound` does, but a day's level is lower by half the difference between the labels.
    stretches = [
        replace(each, values=np.vstack([each.values, each.values[2] - (each.recording == 1)]))
        for each in logs.stretches
    ]
    logs = replace(logs, sensors=(*SENSORS, "warmth"), stretches=tuple(stretches))
    design = compiled(problem)
    (found,) = seqfuse.replay(design, logs).misled
    assert found.others == ("sound",)
    for stretch in logs.stretches:
        stretch.values[2] = stretch.values[3]
    (found,) = seqfuse.replay(design, logs).misled
    assert found.others == ("sound", "warmth")


def test_calibrate_does_without_them():
    assert seqfuse.calibrate(room_problem(monitor=LIMITS), room(0)).check.reads == ("sound",)


def test_an_only_sensor_cannot_be_done_without():
    design = compiled(tank(change=15, false_alarm_every="1 day"))
    text = str(seqfuse.replay(design, recordings(0, 4, 5000, 50, change=15, spikes=0.05)))
    assert "level pointed the wrong way at the false alarms" in text
    assert "--sensors" not in text


@pytest.mark.parametrize(("logged", "advised"), [(SENSORS, "sound"), (SENSORS[:2], "lamp,sound")])
def test_the_command_checks_the_sensors_that_the_table_does_not_read(cli, tmp_path, logged, advised):
    problem = room_problem(monitor=LIMITS)
    for name in ("lamp", "sound"):
        problem = problem.with_sensor(name, cost=1000)
    compiled(problem).write(tmp_path)
    arguments = []
    for stretch in room(0, logged).stretches[-2:]:
        path = tmp_path / f"h{stretch.label}.csv"
        np.savetxt(path, stretch.values.T, "%.2f", ",", header=",".join(logged), comments="")
        arguments += [f"--h{stretch.label}-log", path]
    said = cli("replay", tmp_path / "problem.msgpack", *arguments, status=1).out
    assert f"`--sensors {advised}`" in said
    assert ("were not loaded, and may have pointed the wrong way too: lamp, sound" in said) == (logged != SENSORS)


@pytest.mark.slow
def test_a_fit_says_that_its_monitor_rests_on_one_sensor():
    like = room_problem(monitor=LIMITS.replace(clear=LIMITS.times)).with_sensor("lamp", cost=100)
    like = like.with_sensor("sound", cost=100)
    fitted = seqfuse.fit(room(), like=like, same_conditions=True)
    assert fitted.to_dict()["reads"] == fitted.to_dict()["clear"]["reads"] == ["light"]
    assert "The monitor reads only light.\nThe all-clear reads only light." in str(fitted)
