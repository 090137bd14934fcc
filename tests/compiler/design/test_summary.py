"""Figures are fit for a person, and are rounded so that what they promise stays true."""

import re
from dataclasses import replace

import pytest

import seqfuse
from tests.support.problems import gaussian, problem, uniform

# An exponent past 12 either way, a bound of 0, or a number that is none.
UNUSABLE = re.compile(r"\de[-+](1[3-9]|[2-9]\d|\d{3})\b|of at most 0 |at most 0\.0+%|\b(nan|inf)\b")


def test_a_tests_summary_rounds_each_figure_to_its_safe_side(compiled):
    design = compiled("four_open")
    figures = {"expected_samples": 17.00001, "lower_bound": 16.99999, "gap": 0.0000101}
    limits = (replace(design.certificate.limits[0], reached=0.00900001),)
    summary = replace(design, certificate=replace(design.certificate, limits=limits, **figures)).summary
    assert "17.001 samples a test on average: at most 0.002% above the best possible (16.999)" in summary
    assert " 0.009001 " in summary


@pytest.fixture(scope="module")
def sure_monitor():
    sensors = {"a": gaussian(14, valid=[-390, 1000], adc={"scale": 0.05, "min": -400, "max": 1200}), "b": gaussian(3)}
    limits = {"period": 1, "false_alarm_every": "1 day", "mean_delay": 20, "battery": {"capacity": 1e6}}
    return seqfuse.compile(seqfuse.Problem(monitor=limits, sensors=sensors), fallbacks=True)


def all_that_is_said(design, folder):
    headers = [
        path.read_text() for path in design.write(folder) if path.name.startswith("problem") and ".h" in path.name
    ]
    return "\n".join([str(design), str(seqfuse.simulate(design, tests=100)), *headers])


@pytest.mark.parametrize(
    "sensor", [gaussian(33, adc={"scale": 0.1, "min": -200, "max": 600}, valid=[-170, 590]), uniform(1)]
)
def test_a_test_that_all_but_never_errs_has_usable_figures(sensor, tmp_path):
    design = seqfuse.compile(problem({"a": sensor, "b": gaussian()}, tests_per_day=24), fallbacks=True)
    assert design.certificate.alpha < 1e-20
    said = all_that_is_said(design, tmp_path) + str(seqfuse.whatif(design, "prior", [0.1]))
    assert "a chance of under 1e-12 a test" in said
    assert not UNUSABLE.search(said)


def test_the_report_on_such_a_test_has_usable_figures(tmp_path):
    sensor = gaussian(33, adc={"scale": 0.1, "min": -200, "max": 600})
    seqfuse.write_report(seqfuse.compile(problem({"a": sensor}, tests_per_day=24)), tmp_path / "report.html")
    words = re.sub(r"<style.*?</style>|<[^>]*>", " ", (tmp_path / "report.html").read_text(), flags=re.DOTALL)
    assert "a false alarm in under 1 in a trillion tests" in words
    assert not UNUSABLE.search(words)


def test_a_monitor_that_all_but_never_errs_has_usable_figures(sure_monitor, tmp_path):
    said = all_that_is_said(sure_monitor, tmp_path)
    assert "a chance of under 1e-12 a year" in said
    assert not UNUSABLE.search(said)


def test_a_monitors_summary_rounds_each_figure_to_its_safe_side(sure_monitor):
    figures = {"false_alarm_every": 59.99, "mean_delay": 10.001, "delay_p99": 20.001, "worst_delay": 30.001}
    figures |= {"battery_life": 29.999, "cost_per_day": 100.001, "lower_bound": 99.999, "gap": 0.000101}
    first, second = sure_monitor.certificate.limits
    limits = replace(first, limit=40.001, reached=40.099), replace(second, limit=50.099, reached=50.001)
    certificate = replace(sure_monitor.certificate, limits=limits, **figures)
    summary = " ".join(replace(sure_monitor, certificate=certificate).summary.split())
    for words in (
        "every 59.9 s; 10.1 s to alarm on average, 99% within 20.1 s; 29.9 s on this battery",
        "is 100.1 a day: at most 0.02% above the best possible (99.99 a day)",
        "false_alarm_every at least 40 s 40 s",
        "mean_delay at most 50.1 s 50.1 s",
        "the worst moment takes 30.1 s",
    ):
        assert words in summary
