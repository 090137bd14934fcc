from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import seqfuse
from seqfuse.model.readings import readings_of
from tests.support.paths import ROOT
from tests.support.problems import gaussian, problem
from tests.support.synthetic import gaussian_logs, noise


def test_independent_data_is_supported():
    found = seqfuse.fit(gaussian_logs(1, 20_000, (1.0, 0.7)), same_conditions=True)
    assert found.warnings == ()
    assert seqfuse.replay(seqfuse.compile(found.problem), gaussian_logs(2, 200_000, (1.0, 0.7))).verdict == "supported"


@pytest.mark.parametrize(
    ("lag", "cross", "shifts"),
    [(0.7, 0, (1.0,)), (0.4, 0, (0.8,)), (0.85, 0, (1.5,)), (0.6, 0.7, (1.0, 1.0))],
)
@pytest.mark.slow
def test_dependent_data_fails_and_calibrate_mends_it(lag, cross, shifts):
    logs = gaussian_logs(3, 40_000, shifts, lag, cross)
    fresh = gaussian_logs(4, 600_000, shifts, lag, cross)
    found = seqfuse.fit(logs, same_conditions=True)
    assert any("autocorrelation time" in warning for warning in found.warnings)
    assert any("correlated with each other" in warning for warning in found.warnings) == bool(cross)
    assert found.check.verdict == seqfuse.replay(seqfuse.compile(found.problem), fresh).verdict == "failed"

    # With two sensors, a budget makes the table use both, and must hold for the longer tests.
    calibration = seqfuse.calibrate(found.problem.with_sensor("s0", max_mean_uses=10) if cross else found.problem, logs)
    lasting = [warning for warning in found.warnings if "correlated with each other" in warning]
    assert calibration.problem.fitted.warnings == lasting
    design = seqfuse.compile(calibration.problem)
    after = seqfuse.replay(design, fresh)
    assert 0.01 / 20 < min(after.alpha.rate, after.beta.rate) <= max(after.alpha.rate, after.beta.rate) <= 0.01
    assert calibration.cost_after > 1.5 * calibration.cost_before
    assert not cross or after.uses["uses_h0.s0"][0] + after.uses["uses_h1.s0"][0] <= 2 * 10
    assert "margins in [fitted]" in str(design)


@pytest.mark.slow
def test_drift_is_named_and_no_margin_is_offered():
    random = np.random.default_rng(0)
    h0 = noise(random, 20_000)
    h1 = noise(random, 20_000) + 1.5
    h0[9000:12_000] += 1.5
    logs = seqfuse.Logs.from_arrays(h0, h1)
    found = seqfuse.fit(logs, same_conditions=True)
    assert any("drift" in warning for warning in found.warnings)
    cluster = found.check.clusters[0]
    assert (cluster.source, cluster.first_line, cluster.last_line) == (
        "h0",
        pytest.approx(9000, abs=400),
        pytest.approx(12_000, abs=400),
    )
    with pytest.raises(seqfuse.InfeasibleError, match="no margin helps"):
        seqfuse.calibrate(found.problem, logs)


@pytest.mark.parametrize("lag", [0, 0.7, 0.97])
@pytest.mark.slow
def test_intervals_cover_about_as_often_as_they_claim(lag):
    design = seqfuse.compile(problem({"s0": gaussian()}, 0.03, 0.03))
    truth = seqfuse.replay(design, gaussian_logs(0, 3_000_000, lag=lag))
    replays = [seqfuse.replay(design, gaussian_logs(seed, 15_000, lag=lag)) for seed in range(1, 151)]
    pairs = [(replay.alpha, truth.alpha) for replay in replays] + [(replay.beta, truth.beta) for replay in replays]
    assert 0.91 <= np.mean([found.low <= true.rate <= found.high for found, true in pairs]) <= 0.995


def test_no_test_crosses_a_change_of_label_and_a_short_log_is_undetermined():
    design = seqfuse.compile(problem({"x": gaussian()}))
    weak = {"x": np.tile([0.4] * 3 + [0.6] * 3, 20), "state": np.tile(["Dry"] * 3 + ["WET"] * 3, 20)}
    found = seqfuse.replay(design, seqfuse.Logs.from_frame(weak, "state", h0="dry", h1="wet", sensors=["x"]))
    assert (found.unfinished, found.alpha.tests, found.alpha.rate, found.verdict) == (
        40,
        0,
        None,
        "undetermined",
    )
    clear = np.random.default_rng(1).uniform(-0.1, 0.1, 100)
    found = seqfuse.replay(design, seqfuse.Logs.from_arrays(clear - 3, clear + 4, ["x"]), same_conditions=True)
    assert (found.alpha.tests, found.alpha.errors, found.verdict) == (50, 0, "undetermined")
    # A 95% interval takes 245 clean tests to show 1.5%.
    assert found.limits["alpha"].more_data == pytest.approx(245 / 50, rel=0.2)


def test_fit_finds_families_converters_dropout_and_what_is_no_sensor(cli):
    random = np.random.default_rng(5)
    rows = 6000
    state = np.repeat([0, 1], rows)
    columns = {
        "when": pd.date_range("2026-01-01", periods=2 * rows, freq="s"),
        "n": np.arange(2 * rows),
        "firmware": 3,
        "level": np.round(random.normal(20 + state, 1) * 8) / 8,
        "clicks": random.poisson(2 + state),
        "gap": np.where(random.random(2 * rows) < 0.1 + 0.2 * state, np.nan, random.exponential(1 + state)),
        "two peaks": random.normal(4 * (random.random(2 * rows) < 0.3 + 0.4 * state)),
    }
    pd.DataFrame({**columns, "state": state}).to_csv("log.csv", index=False)
    said = cli("fit", "log.csv", "--label", "state", "-o", "p.toml", "--same-conditions", "--json").json
    assert list(said["left_out"]) == ["when", "n", "firmware"]
    sensors = seqfuse.load_problem("p.toml").sensors
    assert [sensors[name].h1.parts[0].dist for name in ("level", "clicks", "gap")] == [
        "normal",
        "poisson",
        "exponential",
    ]
    assert sensors["two peaks"].h1.dist == "histogram"
    assert (sensors["level"].adc.scale, sensors["clicks"].adc.scale) == (0.125, 1)
    assert sensors["gap"].lost == pytest.approx([0.1, 0.3], abs=0.02)
    assert all(np.abs(readings_of(sensor).llr).max() < 12 for sensor in sensors.values())
    cli("compile", "p.toml", "-o", "out")
    for text in (Path("out/p.h").read_text(), cli("show", "out/p.msgpack").out):
        assert f"Verdict on those held out: {said['verdict']}" in text


REAL = ROOT.parent / "shared" / "logs"


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the public occupancy, beacon and activity logs")
def test_real_logs(cli):
    occupancy = REAL / "occupancy/datatraining.txt"
    assert "warning" in cli("fit", occupancy, "--label", "Occupancy", "--sensors", "CO2", "-o", "co2.toml").err
    spots = "--label", "spot", "--h0", "west", "--h1", "east"
    cli("fit", REAL / "beacon/train.csv", *spots, "-o", "beacon.toml")
    cli("compile", "co2.toml", "beacon.toml", "-o", ".", "--jobs", 1)

    def verdict(*arguments):
        return cli("replay", *arguments, "--json", status=(0, 1)).json["verdict"]

    assert verdict("co2.msgpack", REAL / "occupancy/datatest2.txt", "--label", "Occupancy") == "failed"
    assert verdict("beacon.msgpack", REAL / "beacon/test.csv", *spots) != "failed"
    assert verdict("beacon.msgpack", REAL / "beacon/other_date.csv", *spots) == "failed"
    activity = seqfuse.read_logs(h0_logs=REAL / "activity/walking", h1_logs=REAL / "activity/cycling")
    assert (activity.rows, len(activity.sensors), len(activity.stretches)) == ([7200, 7200], 6, 30)


def test_fitting_again_keeps_the_firmwares_scaling_and_the_users_keys(cli):
    for name, seed in (("first.csv", 1), ("second.csv", 2)):
        values = noise(np.random.default_rng(seed), 4000)[:, 0] + np.repeat([0, 2], 2000)
        values[::200] = -127
        pd.DataFrame({"x": values, "state": np.repeat([0, 1], 2000)}).to_csv(name, index=False)
    assert (
        "x reads -127, far from all else, 20 times" in cli("fit", "first.csv", "--label", "state", "-o", "p.toml").err
    )
    edited = Path("p.toml").read_text().replace("cost = 1.0", "cost = 7")
    Path("p.toml").write_text(edited)
    before = seqfuse.load_problem("p.toml").sensors["x"]
    cli("fit", "second.csv", "--label", "state", "--like", "p.toml", "-o", "p.toml")
    after = seqfuse.load_problem("p.toml").sensors["x"]
    assert (after.adc, after.cost, Path("p.toml.bak").read_text()) == (before.adc, 7, edited)
    assert after.h1 != before.h1
