"""Each key of `[monitor]` is a limit to every command, with no list of them but the schema's."""

import re
from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.problem.monitor import MonitorLimits
from seqfuse.problem.save import problem_text
from tests.support.monitor_logs import recordings, tank
from tests.support.problems import drifting, gaussian, monitor, switch

LOOSE = {"false_alarm_every": 1e9, "mean_delay": 100}


@pytest.mark.parametrize("key", MonitorLimits.model_fields)
def test_no_limit_is_passed_over(key):
    sensor = {
        "h0": {"dist": "normal", "mean": 0, "sd": 1},
        "h1": {"dist": "normal", "mean": 6 if key == "miss" else 3, "sd": 1},
    }
    value, baseline = (0.01, {"drift": 1, "per": "1 h"}) if key == "miss" else (5000, None)
    problem = seqfuse.Problem(
        monitor={"period": 1, key: value, **LOOSE}, sensors={"a": sensor | {"baseline": baseline}}
    )
    design = seqfuse.compile(problem, fallbacks=False)
    assert key in [limit.name for limit in design.certificate.limits]

    # Readings that are always half way keep it awake, and so break any limit on its uses.
    random = np.random.default_rng(0)
    logs = seqfuse.Logs.from_arrays({"a": random.normal(1.5, 0.3, 5000)}, {"a": random.normal(3, 1, 500)})
    replayed = seqfuse.replay(design, logs)
    assert key in [*replayed.limits, *(notice.fields.get("budget") for notice in replayed.notices)]

    with pytest.raises(seqfuse.ProblemError, match=r"it goes under \[monitor\]"):
        problem.replace(**{key: 1})


def test_a_sure_sensor_is_read_as_often_as_max_wait_asks():
    design = seqfuse.compile(monitor({"a": switch(0, 1)}, period=60, mean_delay="6 h", max_wait="3 h"))
    certificate = design.certificate
    assert (design.longest_wait, certificate.cost_per_day) == (3 * 3600, pytest.approx(8))
    assert 7.99 < certificate.lower_bound <= 8
    assert [(limit.reached, limit.binds) for limit in certificate.limits if limit.name == "max_wait"] == [
        (10_800, True)
    ]
    assert "max_wait           at most 3.0 h" in str(design)


@pytest.mark.parametrize(("max_wait", "gap"), [(3, 0.01), (10, 0.03)])
def test_with_short_sleeps_it_gathers_evidence_before_it_begins_a_burst(max_wait, gap):
    design = seqfuse.compile(monitor({"a": gaussian()}, every=10_000, mean_delay=30, max_wait=max_wait))
    assert design.longest_wait == max_wait
    assert design.certificate.lower_bound > max(86_400 / max_wait, 11_000)
    assert design.certificate.gap < gap
    assert seqfuse.simulate(design, tests=3000).agrees


def test_max_wait_holds_for_the_fallbacks_and_the_all_clear():
    clear = {"false_alarm_every": 1e5, "mean_delay": 600}
    sensors = {"a": gaussian(5), "b": gaussian(6, cost=3)}
    design = seqfuse.compile(monitor(sensors, mean_delay=300, max_wait=40, clear=clear))
    tables = [design, *design.fallbacks.values(), design.clear, *design.clear.fallbacks.values()]
    assert [each.longest_wait for each in tables] == [40] * 6


@pytest.mark.slow
def test_max_wait_holds_with_a_baseline():
    assert seqfuse.compile(drifting(monitor={"max_wait": 7})).longest_wait == 7


def test_a_table_that_sleeps_past_max_wait_does_not_verify():
    design = seqfuse.compile(tank())
    problem = design.problem.with_value(("monitor", "max_wait"), 5)
    sleepy = replace(design, problem=problem, certificate=seqfuse.certify(design.table, problem))
    assert sleepy.verify() == [f"max_wait: {design.longest_wait:g} is over 5"]


def test_a_rule_from_logs_keeps_to_max_wait():
    logs = recordings(0, 6, quiet=2000, after=200, change=4, shift=1, onsets=3)
    fitted = seqfuse.fit(logs, like=tank(change=4, max_wait=4)).problem
    assert fitted.fitted.rules
    assert seqfuse.compile(fitted).longest_wait <= 4
    with pytest.raises(seqfuse.ProblemError, match="sleeps for longer than max_wait; run `seqfuse calibrate`"):
        seqfuse.compile(fitted.with_value(("monitor", "max_wait"), 2))


@pytest.mark.parametrize(
    ("sensor", "max_wait", "words"),
    [({}, 0.5, "max_wait: it is less than one period"), ({"min_wait": 11}, 10, "min_wait: a node may wait 11 s")],
)
def test_a_max_wait_that_no_sleep_could_keep_is_a_mistake(sensor, max_wait, words):
    with pytest.raises(seqfuse.ProblemError, match=words):
        monitor({"a": gaussian(**sensor)}, max_wait=max_wait)


def test_a_budget_that_needs_longer_sleeps_is_proved_to_conflict_with_max_wait():
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*max_wait, max_cost_per_day"):
        seqfuse.compile(monitor({"a": gaussian(5)}, mean_delay=3600, max_wait=60, max_cost_per_day=1000))


BATTERY = {"capacity": 3_000_000, "idle_per_day": 1000, "life": "1000 days"}  # That leaves 2,000 a day.


def test_a_batterys_life_gives_the_table_of_the_cost_that_it_allows():
    by_life, by_cost = (
        seqfuse.compile(monitor({"a": gaussian(2, cost=2)}, **limit))
        for limit in ({"battery": BATTERY}, {"max_cost_per_day": 2000})
    )
    assert (by_life.table.rows, by_life.table.waits) == (by_cost.table.rows, by_cost.table.waits)
    limit, on_cost = by_life.certificate.limits[-1], by_cost.certificate.limits[-1]
    assert (limit.name, limit.limit, limit.binds) == ("battery.life", 1000 * 86_400, True)
    assert limit.limit <= limit.reached == pytest.approx(by_life.certificate.battery_life)
    assert limit.price * limit.limit == pytest.approx(on_cost.price * 3000)
    assert re.search(r"battery.life +at least 2.73 years +2.7\d years +tight: 10% less", str(by_life))
    assert by_life.verify() == []


def test_a_life_that_the_delay_does_not_allow_is_named_with_a_delay_that_does():
    hasty = monitor({"a": gaussian(2, cost=2)}, mean_delay=30, battery=BATTERY)
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*mean_delay, battery.life") as refusal:
        seqfuse.compile(hasty)
    delay = float(re.search(r'mean_delay = "(.*?) s"', str(refusal.value))[1])
    assert seqfuse.compile(hasty.with_value(("monitor", "mean_delay"), delay)).certificate.battery_life >= 1000 * 86_400


def test_a_margin_on_the_uses_lengthens_the_life_by_what_the_readings_save():
    problem = monitor({"a": gaussian(2)}, battery=BATTERY).replace(fitted={"uses_margin": 2})
    assert seqfuse.compile(problem).certificate.limits[-1].limit == pytest.approx(1500 * 86_400)


def test_logs_that_would_shorten_the_life_get_a_warning():
    design = seqfuse.compile(tank(mean_delay=None, battery=BATTERY))
    restless = seqfuse.Logs.from_arrays(
        {"level": np.random.default_rng(0).normal(0.9, 1, 20_000)}, {"level": [2] * 500}
    )
    assert any("that battery.life allows is 2000" in warning for warning in seqfuse.replay(design, restless).warnings)


def test_a_life_is_saved_and_swept_as_a_time(tmp_path):
    problem = monitor({"a": gaussian(4)}, battery=BATTERY)
    (tmp_path / "problem.toml").write_text(problem_text(problem))
    assert seqfuse.load_problem(tmp_path / "problem.toml") == problem
    rows = seqfuse.sweep(problem, "battery.life", ["500 days", "2000 days"]).to_list()
    assert [row["battery_life"] / 86_400 for row in rows] == pytest.approx([500, 2000], rel=0.005)


def test_a_life_that_sleep_alone_does_not_allow_is_a_mistake():
    with pytest.raises(
        seqfuse.ProblemError, match=r"battery.life: idle_per_day alone empties the battery in 8.21 years"
    ):
        monitor({"a": gaussian()}, battery=BATTERY | {"life": "10 years"})
