"""`fit` and `calibrate` hold out recordings in one way, for tests and monitors alike."""

import pickle

import numpy as np
import pytest

import seqfuse
from seqfuse.fitting.folds import folds_of
from seqfuse.judging.seen import all_and_unseen
from seqfuse.logs.recordings import recording_keys
from tests.support.problems import gaussian, problem
from tests.support.synthetic import gaussian_logs, recordings

MONITOR = seqfuse.Monitor(period="1 s", false_alarm_every="1 h", mean_delay="20 s")
ERRORS = {"alpha": 0.05, "beta": 0.05}
SWITCH = {"h0": {"dist": "bernoulli", "p": 0.01}, "h1": {"dist": "bernoulli", "p": 0.9}}


@pytest.mark.parametrize("count", [2, 3, 7, 12])
def test_folds_hold_out_whole_recordings_and_each_once(count):
    logs = recordings(1, count, 30)
    held_out = [key for fold in folds_of(logs) for key in recording_keys(fold.held_out)]
    assert sorted(held_out) == sorted(recording_keys(logs))
    for fold in folds_of(logs):
        assert not recording_keys(fold.held_out) & recording_keys(fold.others)
        assert min(fold.others.rows) > 0


def test_one_recording_is_cut_into_blocks():
    assert [(fold.held_out.rows, fold.others.rows) for fold in folds_of(gaussian_logs(1, 100))] == [
        ([20, 20], [80, 80])
    ] * 5


@pytest.mark.parametrize("limits", [ERRORS, {"like": MONITOR.replace(mean_delay="10 min")}], ids=["test", "monitor"])
def test_a_fold_that_leaves_nothing_to_fit_to_is_passed_over_and_costs_the_verdict(limits):
    logs = recordings(1, 2, 400, (4.0,))
    logs.stretches[2].values[:] = logs.stretches[3].values[:] = np.nan
    fitted = seqfuse.fit(logs, same_conditions=True, **limits)
    for outcome in (fitted, seqfuse.calibrate(fitted.problem, logs)):
        assert any("it was not replayed" in warning for warning in outcome.warnings)
        # A monitor misses the onset that has no readings, which is half of them.
        assert outcome.check.verdict == ("likely_to_fail" if "like" in limits else "undetermined")
        assert pickle.loads(pickle.dumps(outcome)) == outcome


# A monitor has no turns, so it takes a budget to make it read both sensors.
RATIONED = seqfuse.Problem(monitor=MONITOR, sensors={"s0": {**SWITCH, "max_uses_per_day": 1000}, "s1": gaussian(2)})


@pytest.mark.parametrize("limits", [ERRORS, {"like": RATIONED}], ids=["test", "monitor"])
def test_a_switch_that_is_still_in_every_quiet_recording_does_not_make_new_ones_look_seen(limits):
    first, second = (recordings(seed, 10, 500, (0.0, 2.0)) for seed in (1, 2))
    for stretch in (*first.stretches, *second.stretches):
        stretch.values[0] = stretch.label * (stretch.values[0] > -1.5)
    fitted = seqfuse.fit(first, **limits)
    assert fitted.check.reads == ("s0", "s1")
    assert all_and_unseen(fitted.problem, second)[1].rows == second.rows
    assert all_and_unseen(fitted.problem, first)[1].rows == [0, 0]


@pytest.mark.parametrize(
    "like",
    [problem({"s0": gaussian(2)}, 0.02, 0.02), seqfuse.Problem(monitor=MONITOR, sensors={"s0": gaussian(2)})],
    ids=["test", "monitor"],
)
@pytest.mark.slow
def test_fit_checks_on_the_fault_codes_that_a_node_would_take_for_readings(like):
    logs = recordings(1, 10, 1000, (2.0,))
    for stretch in logs.under(0):
        stretch.values[0, :200] = 255
    limits = {"like": like.monitor} if like.monitor else {"alpha": 0.02, "beta": 0.02}
    with_a_window = seqfuse.fit(logs, **limits).check
    assert with_a_window.verdict == ("undetermined" if like.monitor else "supported")  # A monitor needs longer logs.
    assert seqfuse.fit(logs, like=like).check.verdict == "failed"


@pytest.mark.parametrize("limits", [{"errors": ERRORS}, {"monitor": MONITOR}], ids=["test", "monitor"])
def test_logs_that_lack_a_sensor_are_not_taken_for_too_short(limits):
    with pytest.raises(seqfuse.LogError, match='no column "other"'):
        seqfuse.calibrate(seqfuse.Problem(sensors={"other": gaussian(2)}, **limits), gaussian_logs(1, 500))
