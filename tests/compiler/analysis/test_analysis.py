import csv
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import seqfuse
from seqfuse.analysis.sweep import varied
from tests.support.problems import SMALL, example, gaussian, normal, problem
from tests.support.tools import need, run

ERRORS = [0.1, 0.08, 0.06, 0.04, 0.02, 0.01, 0.008, 0.006, 0.004, 0.002]
# The least expected samples at each of those errors, from the trial solver that test_solver.py describes.
OPTIMA = {
    "four_n100": [7.724, 8.835, 10.198, 12.006, 14.890, 17.748, 18.658, 19.826, 21.470, 24.347],
    "four_open": [7.724, 8.835, 10.198, 12.006, 14.886, 17.723, 18.620, 19.761, 21.345, 23.998],
}


def simulated(method, model, truth, tests=60_000):
    """A baseline run in plain numpy: its error rate and each sensor's uses."""
    random, table = np.random.default_rng(truth), method.table
    rates = [(it.h0, it.h1)[truth].rate for it in model.sensors.values()]
    llr, uses = np.zeros(tests, int), np.zeros((tests, len(rates)))

    def read(sensor, who):
        llr[who] += table.maps[sensor].evidence(
            np.round(random.exponential(100 / rates[sensor], who.sum())).astype(int)
        )
        uses[who, sensor] += 1

    if not method.draws:
        for sensor, count in enumerate(method.uses.values()):
            for _ in range(round(count)):
                read(sensor, np.ones(tests, bool))
    actions, samples = table.rows[0].actions_at(llr), 0
    while (actions >= 0).any():
        sensors = np.full(tests, -1)
        for region, chances in enumerate(method.draws):
            sensors[actions == region] = random.choice(
                len(rates), (actions == region).sum(), p=[chances.get(it, 0) for it in model.sensors]
            )
        for sensor in range(len(rates)):
            read(sensor, sensors == sensor)
        samples += 1
        actions = np.where(actions >= 0, table.row(samples).actions_at(llr), actions)
    return np.mean(actions != (-1, -2)[truth]), uses.mean(axis=0)


@pytest.mark.parametrize("name", ["four_open", "four_n100"])
@pytest.mark.slow
def test_each_baseline_agrees_with_a_simulation(compiled, name):
    comparison = seqfuse.compare(compiled(name))
    methods = comparison.methods
    if name == "four_open":
        assert [methods[it].expected_cost for it in ("optimal", "random", "single")] == pytest.approx(
            [17.72, 19.44, 21.84], rel=0.003
        )
    assert methods["chernoff"].expected_cost is None
    assert methods["chernoff"].overruns["s1.max_mean_uses"] == pytest.approx(methods["chernoff"].uses["s1"] - 6)
    assert comparison.proposition_1 == pytest.approx(4.503 / 0.2692 - 15 * (0.3069 / 0.2692 - 1), rel=0.002)
    for method in list(methods.values())[1:]:
        (alpha, under_h0), (beta, under_h1) = (simulated(method, compiled(name).problem, truth) for truth in (0, 1))
        assert max(method.alpha, method.beta) <= 0.01
        assert (alpha, beta) == pytest.approx((method.alpha, method.beta), abs=0.0017)
        assert (under_h0 + under_h1) / 2 == pytest.approx(list(method.uses.values()), rel=0.01, abs=0.05)


def test_compare_says_when_selection_gains_nothing(cli):
    Path("p.toml").write_text(SMALL)
    assert "Selection gains next to nothing" in cli("compare", "p.toml").out


@pytest.mark.slow
def test_a_method_that_cannot_meet_the_limits_says_so():
    found = seqfuse.compare(problem({"a": gaussian(1.5, max_mean_uses=3), "b": gaussian(1.5, max_mean_uses=3)}))
    costs = {name: it["expected_cost"] for name, it in found.to_dict().items()}
    assert [name for name, cost in costs.items() if cost is None] == [
        "chernoff",
        "single",
        "fixed",
        "proposition_1",
    ]
    assert "cannot meet the limits" in str(found)


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.slow
def test_the_sweep_over_the_error_rate_matches_the_optimum(name):
    found = seqfuse.sweep(example(name), "errors", ERRORS)
    assert [it["expected_samples"] for it in found.to_list()] == pytest.approx(OPTIMA[name], rel=0.001)


@pytest.mark.slow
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
def test_the_report_in_a_browser(cli, tmp_path):
    need("chromium")
    from playwright.sync_api import sync_playwright

    names = ["<script>alert(1)</script>", "$x_1$", "=1+1", "_y"]
    model = problem({name: gaussian(1.5, max_mean_uses=2) for name in names}, horizon=40, fitted={"verdict": "failed"})
    seqfuse.compile(model).write(".")
    cli("report", "problem.msgpack", "-o", "report.html")
    with sync_playwright() as playwright:
        page, troubles = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda it: troubles.append(it))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request.url),
        )
        page.goto((tmp_path / "report.html").as_uri())
        drawn = page.eval_on_selector_all(
            "figure svg", "all => all.map(it => [it.getBBox().height, it.querySelectorAll('path').length])"
        )
        assert len(drawn) == 4 + 2 * len(names)
        assert all(height > 50 and paths > 4 for height, paths in drawn)
        assert page.locator("script").count() == 0
        assert set(names) <= set(page.locator("td").all_text_contents()) & set(
            page.locator("svg text").all_text_contents()
        )
        assert "verdict on the logs: failed" in page.inner_text("body")
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert troubles == []


def test_without_matplotlib_the_message_says_what_to_install(tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; from seqfuse.cli import main; main()"
    assert (
        "extra `report`"
        in run(sys.executable, "-c", program, "report", "t.msgpack", "-o", "r.html", cwd=tmp_path, status=2).stderr
    )
