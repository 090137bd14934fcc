import csv
from pathlib import Path

import pytest

import seqfuse
from seqfuse.analysis.sweep import varied
from tests.support.problems import SMALL, drifting, example, normal, problem
from tests.support.rules import tuned

ERRORS = [0.1, 0.08, 0.06, 0.04, 0.02, 0.01, 0.008, 0.006, 0.004, 0.002]


# The least expected samples at each of those errors, from the trial solver that goals/test/test_search.py describes.
OPTIMA = {
    "four_n100": [7.724, 8.835, 10.198, 12.006, 14.890, 17.748, 18.658, 19.826, 21.470, 24.347],
    "four_open": [7.724, 8.835, 10.198, 12.006, 14.886, 17.723, 18.620, 19.761, 21.345, 23.998],
}


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.slow
def test_the_sweep_over_the_error_rate_matches_the_optimum(name):
    found = seqfuse.sweep(example(name), "errors", ERRORS)
    assert [it["expected_samples"] for it in found.to_list()] == pytest.approx(OPTIMA[name], rel=0.001)


def test_a_sweep_marks_impossible_points_and_keeps_names_as_text(cli):
    Path("p.toml").write_text(SMALL.replace("flow", '"=1+1"'))
    points = cli(
        "sweep",
        "p.toml",
        "--vary",
        "horizon=2,30,none",
        "--csv",
        "s.csv",
        "--plot",
        "s.svg",
        "--json",
        "--jobs",
        1,
    ).json
    assert [it["status"] for it in points] == ["impossible", "ok", "ok"]
    rows = list(csv.reader(Path("s.csv").read_text().splitlines()))
    assert "uses.=1+1" in rows[0]
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row)
    assert ">=1+1<" in Path("s.svg").read_text()


def test_any_number_can_be_varied():
    model = problem({"a.b": {"h0": normal(0), "h1": {"dist": "mixture", "weights": [1], "parts": [normal(1)]}}})
    moved = varied(model, "sensors.a.b.h1.parts.0.mean", 50).sensors["a.b"]
    assert moved.adc.max * moved.adc.scale > moved.h1.parts[0].mean == 50
    assert varied(model, "a.b.max_mean_uses", 3).sensors["a.b"].max_mean_uses == 3
    assert varied(model, "beta", 0.1).errors.limits == {"alpha": 0.01, "beta": 0.1}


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


@pytest.mark.slow
def test_a_sweep_with_a_baseline_has_misses_and_no_bound():
    swept = seqfuse.sweep(drifting(6), "miss", [1e-5])
    (row,) = csv.DictReader(swept.to_csv().splitlines())
    assert 0 < float(row["miss"]) <= 1e-5
    assert row["lower_bound"] == row["gap"] == ""
    assert "missed" in str(swept)
    assert "gap" not in str(swept)
    assert list(seqfuse.plot_sweep(swept).axes[0].lines[0].get_ydata()) == [float(row["cost_per_day"])]


def test_a_converter_that_was_picked_for_a_baseline_is_picked_again():
    picked = drifting(adc=None, baseline={"drift": 1, "min": 0})
    assert varied(picked, "gas.baseline.min", 1e9).sensors["gas"].adc.offset == pytest.approx(1e9)
    assert varied(drifting(), "gas.baseline.min", 1e3).sensors["gas"].adc == drifting().sensors["gas"].adc


def test_a_sweep_varies_a_rule_or_says_that_it_leaves_it_out():
    design = tuned("fixed")
    of_the_rule = seqfuse.sweep(design.problem, "fitted.rules.gas.rest", [60, 30])
    assert [(each.table.waits[0], each.table.unit) for each in of_the_rule.designs] == [(60, 1), (30, 1)]
    assert of_the_rule.to_list()[0]["message"] is None
    of_a_limit = seqfuse.sweep(design.problem, "mean_delay", ["10 s"])
    (point,) = of_a_limit.to_list()
    assert point["mean_delay"] == pytest.approx(10, rel=0.05)
    assert "leaves [fitted.rules] out" in point["message"]
    assert point["message"] in str(of_a_limit)
