"""What `fit` does so that its tables survive a shift, and what it does with quiet logs alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import seqfuse
from seqfuse.learning.faults import fault_codes_in
from seqfuse_runtime import H1, Kernel
from tests.support.problems import gaussian, problem
from tests.support.synthetic import gaussian_logs, recordings


def worst_rate(fitted, logs):
    seen = seqfuse.replay(seqfuse.compile(fitted.problem), logs)
    return max(seen.alpha.rate, seen.beta.rate)


@pytest.mark.slow
def test_a_table_survives_the_spread_between_recordings():
    shifts = (2.2, 2.0, 1.8, 1.5, 0.0)
    logs = recordings(1, 6, 500, shifts, level_sd=0.5)
    later = recordings(2, 200, 300, shifts, level_sd=0.5)
    fitted = seqfuse.fit(logs)
    assert worst_rate(fitted, later) < 0.015 < 0.03 < worst_rate(seqfuse.fit(logs, same_conditions=True), later)
    assert sorted(fitted.problem.in_turn) == ["s0", "s1", "s2", "s3"]
    assert fitted.problem.fitted.evidence_margin == 3
    assert "set of 2 histograms" in str(fitted)


def test_steady_recordings_pay_for_no_margin_and_no_lists(tmp_path):
    fitted = seqfuse.fit(recordings(1, 12, 3000, (1.0, 0.8)))
    assert (fitted.check.verdict, fitted.problem.fitted.evidence_margin, fitted.warnings) == ("supported", 1, ())
    assert {sensor.h1.dist for sensor in fitted.problem.sensors.values()} == {"normal"}
    fitted.write(tmp_path / "problem.toml")
    assert seqfuse.load_problem(tmp_path / "problem.toml") == fitted.problem
    assert not seqfuse.compile(fitted.problem).warnings


def test_spikes_become_outliers():
    random = np.random.default_rng(0)
    h0, h1 = random.normal([[0], [1]], 1, (2, 5000))
    h0[::50] = random.uniform(20, 200, 100)
    assert seqfuse.fit(seqfuse.Logs.from_arrays(h0, h1)).problem.sensors["s0"].outliers == pytest.approx(0.02, rel=0.1)


NOISE = np.random.default_rng(0).normal(22, 1, 2000).round(2)
COUNTS = np.random.default_rng(0).poisson(3, 2000).astype(float)


@pytest.mark.parametrize(
    ("readings", "added", "expected"),
    [
        (NOISE, [-127], [-127]),
        (NOISE, [85] * 5 + [-127] * 300, [-127, 85]),
        (NOISE, [0] * 10, [0]),
        (NOISE, [-4000] * 4 + [7000] * 4, [-4000, 7000]),
        (NOISE, [-999] * 4 + [-127] * 4, [-999, -127]),
        (np.abs(NOISE - 22) * 600, [-999] * 4, [-999]),
        (COUNTS, [65535] * 3, [65535]),
        (NOISE, [500, 600, 700], []),  # These are spikes.
        (NOISE, [0] * 400, []),  # It is often switched off.
        (np.minimum(NOISE * 11, 255).round(), [], []),  # It saturates.
        (np.zeros(2000), [1] * 5, []),  # It is a switch,
        (np.zeros(2000), [255] * 5, []),  # and so is this.
        (COUNTS, [-1] * 3, []),
    ],
)
def test_what_is_a_fault_code(readings, added, expected):
    assert sorted(fault_codes_in([np.r_[readings, added]])) == expected


def test_a_fault_code_is_left_out_and_never_decides():
    logs = gaussian_logs(1, 3000, (2.0,))
    logs.stretches[1].values[0, ::100] = -127
    fitted = seqfuse.fit(logs)
    assert fitted.problem.sensors["s0"].h1.mean == pytest.approx(2, abs=0.1)
    assert "s0 reads -127, far from all else, 30 times" in fitted.warnings[0]
    design = seqfuse.compile(fitted.problem)
    assert not design.warnings
    dead = seqfuse.replay(design, seqfuse.Logs.from_arrays([-127.0] * 500, [-127.0] * 500, ["s0"]))
    assert dead.alpha.tests == dead.beta.tests == 0


def test_a_fit_for_the_same_conditions_keeps_a_fault_code_and_says_so():
    logs = gaussian_logs(1, 3000, (2.0,))
    logs.stretches[1].values[0, ::100] = -127
    warnings = seqfuse.fit(logs, same_conditions=True).warnings
    assert any("s0 reads -127, far from all else, 30 times. If that is a fault" in each for each in warnings)


def decisions_on(problem, values):
    (sensor,) = problem.sensors.values()
    table = seqfuse.compile(problem).table
    codes = sensor.adc.codes(np.array(values, float)).tolist()
    return [Kernel(table).run(lambda _, code=code: code, max_samples=500).action for code in codes]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("how", ["labels", "drifting", "shift", "same_conditions"])
def test_no_fault_is_too_large_to_be_read(how, side):
    logs = recordings(1, 3, 1000, (2.0 * side,), level_sd=0.3 * (how == "drifting"))
    if how == "shift":
        fitted = seqfuse.fit(seqfuse.Logs.from_arrays(logs.column(0, 0), None), shift={"s0": 2.0 * side})
    else:
        fitted = seqfuse.fit(logs, same_conditions=how == "same_conditions")
    assert decisions_on(fitted.problem, [side * value for value in (7, 20, 1e6)]) == [H1] * 3


@pytest.mark.parametrize("shift", [None, {"s0": 3}])
def test_a_fault_code_on_the_side_of_the_fault_hides_no_other_reading(shift):
    quiet, faulty = (np.random.default_rng(0).normal(mean, 1, 3000).round(1) for mean in (20, 23))
    quiet[::200] = 85
    problem = seqfuse.fit(seqfuse.Logs.from_arrays(quiet, None if shift else faulty), shift=shift).problem
    assert decisions_on(problem, [70, 84.9, 85, 85.1, 300]) == [H1, H1, 0, H1, H1]


def test_the_code_at_which_a_fault_saturates_the_sensor_is_no_fault_code():
    faulty = np.r_[NOISE + 3, [255] * 100]
    assert fault_codes_in([NOISE, faulty]) == {}
    assert fault_codes_in([np.r_[NOISE, [255] * 100], faulty]) == {255: 200}
    assert fault_codes_in([NOISE + 6, faulty]) == {255: 100}


def test_a_fault_far_larger_than_any_in_the_logs_is_still_seen():
    design = seqfuse.compile(seqfuse.fit(recordings(1, 3, 1000, (2.0, 1.5), level_sd=0.3)).problem)
    assert seqfuse.replay(design, recordings(2, 3, 1000, (15.0, 12.0))).beta.rate == 0


def test_like_a_data_sheet_it_weighs_costs_and_keeps_within_the_horizon():
    sensors = {"s0": gaussian(1, cost=1000), "s1": gaussian(1), "s2": gaussian(1)}
    fitted = seqfuse.fit(gaussian_logs(1, 3000, (1.5, 1.4, 1.3)), like=problem(sensors, horizon=45))
    assert sorted(fitted.problem.in_turn) == ["s1", "s2"]
    assert fitted.problem.fitted.evidence_margin == 2
    assert any("no room for the usual margin" in warning for warning in fitted.warnings)


def quiet(logs):
    return replace(logs, stretches=tuple(logs.under(0)))


@pytest.mark.parametrize("amount", [1.5, -1.5])
@pytest.mark.slow
def test_a_shift_covers_that_change_and_any_larger(amount):
    fitted = seqfuse.fit(quiet(recordings(1, 12, 2000, (0, 0), level_sd=0.1)), shift={"S0": amount})
    assert (fitted.check.verdict, fitted.left_out) == ("supported", {"s1": "it has no --shift"})
    design = seqfuse.compile(fitted.problem)
    assert not design.warnings
    for factor in (1, 3, 1000):
        assert seqfuse.replay(design, recordings(2, 20, 1000, (factor * amount,), level_sd=0.1)).beta.rate < 0.01
    later = quiet(recordings(3, 12, 2000, level_sd=0.1))
    assert seqfuse.replay(design, later).verdict == "supported"
    assert seqfuse.calibrate(fitted.problem, later).problem.fitted.shift == {"s0": amount}


@pytest.mark.parametrize(
    ("draw", "level", "amount", "family"),
    [
        (lambda random, mean: random.poisson(mean, 5000), 0.5, 1.5, "poisson"),
        (lambda random, mean: random.poisson(mean, 5000), 6, -4, "poisson"),
        (lambda random, p: random.random(5000) < p, 0.01, 0.3, "bernoulli"),
        (lambda random, p: random.random(5000) < p, 0, 0.5, "bernoulli"),
        (lambda random, mean: random.normal(mean, 0.01, 5000), 101_325, 0.02, "normal"),
        (lambda random, mean: random.normal(mean, 1, 5000), 0, 1e6, "normal"),
        (lambda random, mean: np.full(5000, mean), 3.3, -0.2, "normal"),
    ],
)
@pytest.mark.slow
def test_shifts_of_other_sensors(draw, level, amount, family):
    random = np.random.default_rng(0)
    h0, later_h0, later_h1 = (draw(random, each).astype(float) for each in (level, level, level + amount))
    fitted = seqfuse.fit(seqfuse.Logs.from_arrays(h0, None, ["x"]), shift={"x": amount})
    assert fitted.problem.sensors["x"].to_dict()["h1"]["dist"] == family
    assert worst_rate(fitted, seqfuse.Logs.from_arrays(later_h0, later_h1, ["x"])) <= 0.01


def test_the_command_takes_shifts_and_names_their_mistakes(cli):
    values = np.random.default_rng(0).normal(20, 1, 3000).round(2)
    values[::300] = -127
    pd.DataFrame({"temp": values}).to_csv("quiet.csv", index=False)
    fit = "fit", "--h0-log", "quiet.csv", "-o", "p.toml"
    assert "no log of the fault" in cli(*fit, "--shift", "temp=-2").out
    assert "warning" not in cli("compile", "p.toml", "-o", "out").err
    for arguments, cause in [
        ([], "--shift SENSOR=AMOUNT"),
        (["--shift", "temp"], "write SENSOR=AMOUNT"),
        (["--shift", "tmp=2"], '"temp"'),
        (["--shift", "temp=0"], "the least change that matters"),
        (["--shift", "temp=nan"], "the least change that matters"),
        (["--shift", "temp=1", "--shift", "temp=-1"], "twice"),
    ]:
        assert cause in cli(*fit, *arguments, status=2).err


def test_the_problem_file_remembers_the_labels(cli):
    for seed in (1, 2):
        people = np.repeat([0, 1, 2, 3], 600)
        sound = np.random.default_rng(seed).normal(2.0 * (people > 0)).round(2)
        pd.DataFrame({"sound": sound, "people": people}).to_csv(f"{seed}.csv", index=False)
    cli("fit", "1.csv", "--label", "people", "--h0", "0", "--h1", "1,2", "--h1", "3", "-o", "p.toml")
    assert 'h1 = ["1", "2", "3"]' in Path("p.toml").read_text()
    cli("calibrate", "p.toml", "2.csv", "-o", "q.toml")
    cli("compile", "q.toml", "-o", "out")
    seen = cli("replay", "out/q.msgpack", "2.csv", "--json", status=1).json
    assert seen["beta"]["tests"] > 2.5 * seen["alpha"]["tests"] > 0


def test_like_a_fit_for_the_same_conditions_it_takes_turns_again():
    logs = gaussian_logs(1, 1000, (2.0, 2.0))
    bare = seqfuse.fit(logs, same_conditions=True).problem
    assert bare.in_turn is None
    assert sorted(seqfuse.fit(logs, like=bare).problem.in_turn) == ["s0", "s1"]
