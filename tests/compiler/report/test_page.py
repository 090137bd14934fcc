import html
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.codegen.stamp import problem_hash
from seqfuse.report.levels import curves_of
from seqfuse.report.monitor_curves import sample_run
from seqfuse.report.plots.levels import plot_levels
from seqfuse.report.plots.monitor import plot_run, run_caption
from tests.support.problems import gaussian, normal, problem
from tests.support.rules import tuned
from tests.support.tools import need, run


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
        assert "Verdict on those held out: failed" in page.inner_text("body")
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert troubles == []


def test_without_matplotlib_the_message_says_what_to_install(tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; from seqfuse.cli import main; main()"
    assert (
        "extra `report`"
        in run(sys.executable, "-c", program, "report", "t.msgpack", "-o", "r.html", cwd=tmp_path, status=2).stderr
    )


@pytest.mark.parametrize("kind", ["falling", "fixed"])
def test_a_rules_sensor_is_drawn_with_what_a_reading_adds(kind):
    axes = seqfuse.plot_sensor(tuned(kind), "gas").axes[1]
    ((readings, added),) = (line.get_data() for line in axes.lines)
    assert axes.get_ylabel() == "added to the sum"
    assert abs(readings[added > 0]).min() == pytest.approx(1.8, abs=0.1)  # This is its threshold.


def test_a_sample_run_learns_a_level_that_drifts():
    design = tuned("falling")
    steps = (run := sample_run(design)).steps
    assert steps[-1].is_alarm
    assert steps[-1].time > run.onset > design.certificate.learning_time
    assert all(100 < step.baseline < 130 for step in steps)
    assert [axes.get_ylabel() for axes in plot_run(design, run).axes] == ["reading", "sum", "sleep before (s)"]
    blind = sample_run(replace(design, problem=design.problem.with_sensor("gas", h1=normal(-0.01))))
    assert 1200 <= blind.steps[-1].time - blind.onset < 1300
    assert "before its alarm" in run_caption(blind)


def test_the_report_is_a_record_of_the_whole_problem_in_its_units(tmp_path):
    sensor = gaussian(3) | {"unit": "<b>kPa"}
    monitor = {"period": 1, "false_alarm_every": "1 day", "mean_delay": 30}
    design = seqfuse.compile(seqfuse.Problem(name="tank", cost_unit="µJ", monitor=monitor, sensors={"x": sensor}))
    seqfuse.write_report(design, tmp_path / "tank.html")
    page = (tmp_path / "tank.html").read_text()
    (tmp_path / "tank.toml").write_text(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]))
    assert problem_hash(seqfuse.load_problem(tmp_path / "tank.toml").to_dict()) in page
    for words in ("true level of x (&lt;b&gt;kPa)", "cost a day (µJ)", "the longest sleep", "Evidence counts in nats"):
        assert words in page
    assert "A node blames x after 8 missing readings or" in page
    assert "LLR" not in page
    assert "<b>" not in page
    design.write(tmp_path)
    assert "with x in <b>kPa" in (tmp_path / "tank.h").read_text()


def test_the_curves_against_the_level_pass_through_the_certificate():
    monitor = {"period": 1, "false_alarm_every": "1 day", "mean_delay": 30}
    design = seqfuse.compile(seqfuse.Problem(monitor=monitor, sensors={"x": gaussian(2)}))
    curves, certificate = curves_of(design, "x"), design.certificate
    quiet, faulty = (np.abs(curves.levels - level).argmin() for level in (0, 2))
    assert curves.false_alarm_every[quiet] == pytest.approx(certificate.false_alarm_every, rel=0.05)
    assert curves.delays[faulty, 0] == pytest.approx(certificate.mean_delay, rel=0.1)
    assert np.isnan(curves.delays[0, 0])


def test_with_a_baseline_only_the_delay_is_drawn_against_the_level():
    [axes] = plot_levels(tuned("falling"), "gas").axes
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("delay", "true level of gas, from its baseline")


@pytest.mark.slow
def test_the_report_lists_the_tables_beside_it_only_if_they_are_of_the_same_compile(cli, tmp_path):
    monitor = {"period": 1, "false_alarm_every": "1 day", "mean_delay": 30}
    clear = {"clear": {"false_alarm_every": "1 day", "mean_delay": 60}}
    model = seqfuse.Problem(name="tank", monitor=monitor | clear, sensors={"x": gaussian(3), "y": gaussian(2)})
    design = seqfuse.compile(model)
    design.write(".")
    cli("report", "tank.msgpack", "-o", "whole.html")
    for each in (design.clear, design.fallbacks["x"], design.clear.fallbacks["y"]):
        row = f"<td>{each.goal.headline(each)}</td><td>0x{each.certificate.table_crc:08X}</td>"
        assert row in (tmp_path / "whole.html").read_text()
    cli("report", "tank_clear.msgpack", "-o", "clear.html")
    assert "H0 is the fault" in (tmp_path / "clear.html").read_text()
    assert "nothing is wrong" not in (tmp_path / "clear.html").read_text()
    assert "come and go most often" in (tmp_path / "whole.html").read_text()
    seqfuse.compile(model.with_sensor("y", h1=normal(2.5))).write("other")
    for path in (tmp_path / "other").glob("tank_without_x.*"):
        shutil.copy(path, tmp_path)
    assert "leaves out the tables" in cli("report", "tank.msgpack", "-o", "mixed.html").err
    assert "tank_without" not in (tmp_path / "mixed.html").read_text()
