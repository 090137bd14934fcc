"""`compare` and `report` where a sensor has a baseline. The moving average is checked by writing it by hand."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.report import page
from tests.support.problems import drifting, gaussian, normal
from tests.support.rules import tuned

LIVES = 4000


@pytest.fixture(scope="module")
def design():
    """It follows `gas`. The other sensor has a fixed level, and is dear."""
    problem = drifting(5, drift=0.5)
    return seqfuse.compile(problem.replace(sensors={**problem.sensors, "dear": gaussian(3, cost=9)}), fallbacks=False)


@pytest.fixture(scope="module")
def comparison(design):
    return seqfuse.compare(design)


def by_hand(settings, pace, shift, polls, random):
    """For many lives that begin with the average right: when the alarm came or else the polls ended, and the uses."""
    errors, times, uses = np.zeros((3, LIVES))
    is_watching = np.ones(LIVES, bool)
    for poll in range(-50, polls):
        errors += pace * settings["wait"]
        distances = errors + shift * (poll >= 0) + random.normal(size=(settings["in_a_row"], LIVES))
        errors -= settings["gain"] * distances[0].clip(-settings["reach"], settings["reach"])
        if poll >= 0:
            run = np.cumprod(distances >= settings["threshold"], axis=0).sum(axis=0)
            readings = np.minimum(run + 1, settings["in_a_row"])
            times += is_watching * (settings["wait"] + (readings - 1) * settings["confirm_wait"])
            uses += is_watching * readings
            is_watching &= run < settings["in_a_row"]
    return times, uses, ~is_watching


@pytest.mark.slow
def test_a_moving_average_that_is_written_by_hand_has_about_those_figures(design, comparison):
    average = comparison.to_dict()["average"]
    assert average["false_alarm_every"] >= 86_400
    assert 0.95 * 60 < average["mean_delay"] <= 60
    assert average["miss"] <= 0.02
    assert 1 < average["cost_per_day"] / design.certificate.cost_per_day < 1.3

    settings, pace, random = average["settings"], 0.5 / 600, np.random.default_rng(0)
    times, uses, alarms = by_hand(settings, pace, 0, 1000, random)
    assert 1 < times.sum() / alarms.sum() / average["false_alarm_every"] < 5
    assert 86_400 * uses.sum() / times.sum() == pytest.approx(average["cost_per_day"], rel=0.05)
    times, _, alarms = by_hand(settings, -pace, 5, 20, random)
    delays = np.where(alarms, times - (settings["wait"] - 1) / 2, 1200)
    assert delays.mean() == pytest.approx(average["mean_delay"], rel=0.1)


@pytest.mark.slow
def test_only_a_fixed_level_gets_the_other_methods(comparison):
    sensors = {name: method.sensor for name, method in comparison.methods.items()}
    assert sensors == {"optimal": None, "polled": "dear", "cusum": "dear", "average": "gas"}
    assert "missed" in comparison.rows()[0]


@pytest.mark.slow
def test_the_report(design, comparison, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "compare", lambda *_, **__: comparison)
    seqfuse.write_report(design, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert all(words in text for words in ("a moving average", "reading less the level", ">baseline<"))
    assert not any(words in text for words in ("evidence (nats)", "evaluated exactly", "best possible, estimated"))


@pytest.mark.parametrize(
    ("change", "methods", "words"),
    [
        (lambda it: it.with_sensor("gas", h1=normal(0, 3)), ["optimal", "average"], "at no setting that was tried"),
        (lambda it: it.with_value(("monitor", "mean_delay"), None), ["optimal"], "add mean_delay or detect_within"),
    ],
)
def test_it_says_why_there_is_no_moving_average(change, methods, words):
    design = tuned("rising")
    comparison = seqfuse.compare(replace(design, problem=change(design.problem)))
    assert list(comparison.methods) == methods
    assert all(each in str(comparison) for each in (words, "No simpler method was found", "was tuned on logs"))
