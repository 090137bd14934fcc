import shutil
import sys
from dataclasses import replace

import pytest

import seqfuse
from seqfuse.report.monitor_curves import sample_run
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
