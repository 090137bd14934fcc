"""Faults, levels and disturbances in `replay`, `fit` and `calibrate`."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import seqfuse
from seqfuse import Logs, Problem
from seqfuse.errors import LogError, ProblemError
from seqfuse.problem.monitor import Monitor

LIMITS = {"period": "1 min", "false_alarm_every": "2 days", "mean_delay": "20 min"}
MEANS = {"ok": 5, "warm": 8.2, "cold": 1.8, "door": 10}
DAY = [("ok", 300), ("door", 4), ("ok", 300), ("warm", 120), ("ok", 400), ("cold", 120), ("ok", 200)]


def normal(mean):
    return {"dist": "normal", "mean": mean, "sd": 0.3}


def fridge(**keys):
    air = {"h0": normal(5), "adc": {"scale": 0.0625, "min": -880, "max": 2000}}
    faults = {
        "warm": {"reads": {"air": normal({"min": 8})}},
        "cold": {"reads": {"air": normal({"max": 2})}, "mean_delay": "10 min"},
    }
    door = {"reads": {"air": normal({"min": 6, "max": 14})}, "lasts": "5 min", "every": "12 h"}
    usual = {"monitor": LIMITS, "sensors": {"air": air}, "faults": faults, "disturbances": {"door": door}}
    return Problem(**{"name": "fridge", **usual, **keys})


@cache
def design():
    return seqfuse.compile(fridge())


def frame(day=DAY, days=12, means=MEANS, wander=0.0, seed=0):
    """A recording a day, with a row a minute. Its level swings by `wander`."""
    random = np.random.default_rng(seed)
    state = np.repeat(*zip(*day, strict=True))
    minutes = np.arange(len(state))
    recordings = []
    for number in range(days):
        level = wander * np.sin(minutes / 200 + random.uniform(0, 7))
        air = np.array([means[each] for each in state]) + level + random.normal(0, 0.3, len(state))
        columns = {"air": np.round(air * 16) / 16, "hum": random.normal(50, 1, len(state)).round(1), "state": state}
        recordings.append(pd.DataFrame({"time_s": 60 * minutes + number * 1e6, **columns}))
    return pd.concat(recordings)


def logs(*args, **keys):
    return Logs.from_frame(frame(*args, **keys), "state", h0="ok")


def verdicts(check):
    return {key: each.verdict for key, each in check.limits.items()}


def test_each_onset_is_held_to_its_own_faults_limit_and_a_disturbance_is_quiet():
    replayed = seqfuse.replay(design(), logs())
    assert [(onset.case, onset.named) for onset in replayed.onsets] == [("warm", "warm"), ("cold", "cold")] * 12
    assert replayed.quiet_time == 12 * 1204 * 60
    for name, limit in (("warm", 1200), ("cold", 600)):
        check = replayed.limits[f"faults.{name}.mean_delay"]
        assert check.limit == limit
        assert check.value == pytest.approx(np.mean([each.delay for each in replayed.onsets if each.case == name]))
    assert replayed.limits["faults.warm.wrong_fault"].value == 0
    assert replayed.verdict == "undetermined"  # Twelve onsets cannot show one wrong name in a thousand.


def test_wrong_names_break_wrong_fault():
    replayed = seqfuse.replay(design(), logs(means=MEANS | {"cold": 9}))
    assert verdicts(replayed)["faults.cold.wrong_fault"] == "failed"
    assert replayed.limits["faults.warm.wrong_fault"].value == 0
    assert "wrongly named warm" in str(replayed)


def test_an_alarm_in_a_disturbance_is_false_and_says_what_it_named():
    replayed = seqfuse.replay(design(), logs([("ok", 300), ("door", 100), ("ok", 300)]))
    assert not replayed.onsets
    assert verdicts(replayed)["false_alarm_every"] == "failed"
    assert {(each.named, each.during) for each in replayed.false_alarms} == {(("warm",), "door")}


def test_one_fault_that_turns_into_another_is_two_onsets():
    replayed = seqfuse.replay(design(), logs([("ok", 300), ("warm", 120), ("cold", 120)], days=1))
    assert [(each.named, each.at_start) for each in replayed.onsets] == [("warm", False), ("cold", True)]


def test_onsets_that_name_no_fault_support_nothing():
    replayed = seqfuse.replay(design(), logs([("ok", 1000), ("hot", 120)], means=MEANS | {"hot": 9}))
    assert {(onset.case, onset.named) for onset in replayed.onsets} == {(None, "warm")}
    assert verdicts(replayed)["faults.warm.mean_delay"] == "undetermined"
    assert {"unnamed_onsets", "no_disturbance"} <= {notice.code for notice in replayed.notices}


def test_detect_chance_is_the_share_that_is_judged():
    problem = fridge(monitor=LIMITS | {"detect_within": "40 min", "detect_chance": 0.6})
    replayed = seqfuse.replay(seqfuse.compile(problem), logs())
    assert replayed.limits["faults.cold.detect_within"].cells[0] == "40% after 40 min"
    assert verdicts(replayed)["faults.cold.detect_within"] == "supported"


def with_levels():
    levels = {
        "mild": {"reads": {"air": normal(8)}, "not_before": "30 min", "detect_within": "90 min"},
        "hot": {"reads": {"air": normal(14)}, "detect_within": "10 min"},
    }
    return fridge(monitor=LIMITS | {"mean_delay": None}, faults=None, disturbances=None, levels=levels)


def test_a_levels_window_is_judged_on_its_own_onsets_alone():
    compiled, day = seqfuse.compile(with_levels()), [("ok", 300), ("mild", 120)]
    in_time, early = (seqfuse.replay(compiled, logs(day, means=MEANS | {"mild": mean})) for mean in (8, 14))
    assert in_time.limits["levels.mild.not_before"].value == in_time.limits["levels.mild.detect_within"].value == 0
    assert verdicts(early)["levels.mild.not_before"] == "failed"
    assert verdicts(in_time)["levels.hot.detect_within"] == "undetermined"
    assert "10 more recordings with an onset of hot" in in_time.lacking


def test_the_command_needs_no_labels_where_they_name_cases(cli):
    frame().replace({"state": {"warm": "Warm"}}).to_csv("log.csv", index=False)
    design().write(".")
    replayed = json.loads(cli("replay", "fridge.msgpack", "log.csv", "--label", "state", "--json", status=1).out)
    assert [onset["case"] for onset in replayed["onsets"]] == ["warm", "cold"] * 12
    assert replayed["quiet_time"] == 12 * 1204 * 60


def test_a_shift_both_ways_gives_two_faults_that_replay_makes_up_again(cli):
    frame([("ok", 2000)]).to_csv("quiet.csv", index=False)
    Path("limits.toml").write_text("[monitor]\n" + "\n".join(f'{key} = "{each}"' for key, each in LIMITS.items()))
    cli("fit", "--h0-log", "quiet.csv", "--like", "limits.toml", "--shift", "air=+-3", "-o", "two.toml")
    problem = seqfuse.load_problem("two.toml")
    assert problem.fitted.shift == {"air": [3, -3]}
    assert problem.faults["air_high"].reads["air"].written["mean"] == {"min": pytest.approx(8, abs=0.02)}
    assert problem.faults["air_low"].reads["air"].written["mean"] == {"max": pytest.approx(2, abs=0.02)}
    assert problem.sensors["air"].h0.centre == pytest.approx(5, abs=0.02)

    compiled = seqfuse.compile(problem)
    assert compiled.certificate.faults["air_low"]["mean_delay"] <= 1200 / problem.fitted.delay_margin
    assert "other limits" not in str(compiled)
    replayed = seqfuse.replay(compiled, logs([("ok", 2000)], seed=1))
    assert {(onset.case, onset.named) for onset in replayed.onsets} == {("air_high",) * 2, ("air_low",) * 2}
    assert verdicts(replayed)["faults.air_low.mean_delay"] == verdicts(replayed)["false_alarm_every"] == "supported"


def test_the_sets_cover_the_wander_and_one_recording_is_enough_to_fit():
    fitted = seqfuse.fit(logs([("ok", 6000)], days=1, wander=0.6), like=Monitor(**LIMITS), shift={"air": [4, -3]})
    assert fitted.problem.sensors["air"].h0.written["mean"] == pytest.approx({"min": 4.4, "max": 5.6}, abs=0.12)
    assert {onset.case for onset in fitted.check.onsets} == {"air_high", "air_low"}
    assert (fitted.check.false_alarm_count, fitted.check.missed, fitted.check.verdict) == (0, 0, "undetermined")


def test_a_shift_within_the_wander_is_refused():
    with pytest.raises(LogError, match="air wanders by as much as the shift"):
        seqfuse.fit(logs([("ok", 6000)], days=1, wander=0.6), like=Monitor(**LIMITS), shift={"air": [1, -1]})


@pytest.mark.parametrize("wander", [0, 0.5])
def test_each_label_that_is_asked_for_is_a_fault_of_the_sensors_that_it_moves(wander):
    day = [part for part in DAY if part[0] != "door"]
    like = Monitor(**LIMITS, wrong_fault=0.25)
    fitted = seqfuse.fit(logs(day, wander=wander), like=like, faults=["warm", "cold"])
    assert {name: list(fault.reads) for name, fault in fitted.problem.faults.items()} == {
        "warm": ["air"],
        "cold": ["air"],
    }
    assert fitted.check.missed == 0
    assert seqfuse.replay(seqfuse.compile(fitted.problem), logs(day, 40, wander=wander, seed=1)).verdict == "supported"


def test_several_labels_are_still_one_fault_unless_each_is_asked_for():
    pooled = logs([("ok", 600), ("warm", 120), ("ok", 600), ("door", 120)], days=5)
    assert seqfuse.fit(pooled, like=Monitor(**LIMITS)).problem.faults is None


@pytest.mark.slow
def test_like_keeps_disturbances_limits_and_the_faults_that_the_logs_lack():
    fitted = seqfuse.fit(logs(DAY[:2] + DAY[4:]), like=fridge())
    problem = fitted.problem
    assert (problem.disturbances, problem.faults["warm"]) == (fridge().disturbances, fridge().faults["warm"])
    assert problem.faults["cold"].mean_delay == 600
    assert problem.faults["cold"].reads["air"].centre == pytest.approx(1.8, abs=0.05)
    assert problem.sensors["air"].h0.sd == pytest.approx(0.3, abs=0.01)  # The door is no part of it.
    assert "fault_not_fitted" in {notice.code for notice in fitted.notices}
    assert verdicts(fitted.check)["faults.warm.mean_delay"] == "undetermined"


@pytest.mark.slow
def test_a_shift_takes_the_names_of_the_faults_that_go_its_way():
    fitted = seqfuse.fit(logs([("ok", 600), ("door", 4), ("ok", 600)]), like=fridge(), shift={"air": [-4, 4]})
    assert list(fitted.problem.faults) == ["warm", "cold"]
    assert fitted.problem.faults["warm"].reads["air"].written["mean"] == {"min": pytest.approx(9, abs=0.02)}
    assert fitted.check.missed == 0


def test_calibrate_gives_margins_and_keeps_the_model():
    problem = seqfuse.calibrate(fridge(), logs()).problem
    assert problem.replace(fitted=None) == fridge()
    limits = {check.name: check.limit for check in seqfuse.compile(problem).certificate.limits}
    assert limits["false_alarm_every"] == pytest.approx(60 * 2880**1.2)
    assert (limits["faults.warm.mean_delay"], limits["faults.cold.mean_delay"]) == (960, 480)


def test_calibrate_does_not_hide_logs_that_are_off_the_model():
    assert seqfuse.calibrate(fridge(), logs(means=MEANS | {"ok": 2.5})).check.verdict == "failed"


WITH_CLEAR = Monitor(**LIMITS, clear={"false_alarm_every": "1 day", "mean_delay": "20 min"})


@pytest.mark.parametrize(
    ("day", "keys", "message"),
    [
        (DAY, {"like": Monitor(**LIMITS), "faults": ["warm", "cold"]}, "line 300 .* none of the faults warm, cold"),
        (DAY, {"like": Monitor(**LIMITS), "faults": ["wram"]}, 'no row under h1 has the label "wram"'),
        (DAY, {"faults": ["warm", "cold", "door"]}, "a test has one fault"),
        (DAY, {"like": with_levels()}, r"\[levels\]"),
        (DAY[:1], {"shift": {"air": [3, -3]}}, "a test has one fault"),
        (DAY[:1], {"like": Monitor(**LIMITS), "shift": {"air": [3, 2]}}, "the same way twice"),
        (DAY[:1], {"like": WITH_CLEAR, "shift": {"air": [3, -3]}}, "monitor.clear"),
    ],
)
def test_what_fit_cannot_do_is_refused_by_name(day, keys, message):
    with pytest.raises(LogError, match=message):
        seqfuse.fit(logs(day), **keys)


def test_calibrate_refuses_levels_by_name():
    with pytest.raises(ProblemError, match="levels"):
        seqfuse.calibrate(with_levels(), logs([("ok", 300)]))


@pytest.mark.slow
def test_with_a_baseline_each_fault_is_a_step_from_the_level_before_it():
    rows = frame([part for part in DAY if part[0] != "door"])
    rows["air"] += rows["time_s"] // 1e6 - 6  # Each recording has a level of its own.
    like = fridge(disturbances=None).with_sensor("air", baseline={"drift": 0.02, "per": "1 h"})
    fitted = seqfuse.fit(Logs.from_frame(rows, "state", h0="ok"), like=like)
    quiet = fitted.problem.sensors["air"].h0
    assert (quiet.mean, quiet.sd) == pytest.approx((5, 0.3), abs=0.01)
    assert fitted.problem.faults["cold"].reads["air"].written["mean"] == {"max": pytest.approx(1.8, abs=0.1)}
    assert (fitted.check.missed, fitted.check.limits["faults.cold.miss"].value) == (0, 0)
