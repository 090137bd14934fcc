"""A monitor's problem file: times, its own keys, and the problems derived from it."""

import tomllib
from datetime import timedelta

import pytest

from seqfuse import Problem, ProblemError, load_problem, write_example
from seqfuse.problem.save import problem_text
from seqfuse.text import duration

LEVEL = {"h0": {"dist": "normal", "mean": 0, "sd": 1}, "h1": {"dist": "normal", "mean": 1, "sd": 1}}


def monitor(sensor=None, top=None, **keys):
    limits = {"period": "1 s", "false_alarm_every": "1 year"} | keys
    return Problem(monitor=limits, sensors={"level": LEVEL | (sensor or {})}, **(top or {}))


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        (90, 90),
        ("90", 90),
        ("9ms", 0.009),
        ("1.5 Minutes", 90),
        ("1 h 30 min", 5400),
        ("1e3 s", 1000),
        ("2 weeks", 1209600),
        ("1 yr", 31557600),
        (timedelta(minutes=2), 120),
    ],
)
def test_a_time_is_kept_in_seconds(given, seconds):
    assert monitor(period=given).monitor.period == seconds


@pytest.mark.parametrize("given", ["", "min", "-2 s", "0 s", "2 parsecs", "1,5 s", "3 M", "1e999 s", "1 h 30", True])
def test_what_is_no_time_is_refused(given):
    with pytest.raises(ProblemError, match=r"^monitor\.mean_delay: "):
        monitor(mean_delay=given)


def test_a_time_is_shown_in_a_unit_that_suits_it():
    times = [0.25, 45, 119.99, 8100, 30 * 86400, 31557601]
    assert [duration(time) for time in times] == ["250 ms", "45 s", "2.0 min", "2.25 h", "30 days", "1.0 years"]


@pytest.mark.parametrize(("wait", "periods"), [(None, 1), (0, 1), ("300 ms", 3), ("301 ms", 4), ("1.1 s", 11)])
def test_min_wait_rounds_up_to_whole_periods(wait, periods):
    assert monitor({"min_wait": wait}, period="100 ms").least_waits == [periods]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": {"errors": {"weighted": 0.1}}}, "errors: .*false_alarm_every"),
        ({"top": {"prior": 0.5}}, "prior: .*max_cost_per_day"),
        ({"top": {"horizon": 9}}, "horizon: .*detect_within"),
        ({"top": {"tests_per_day": 9}}, "tests_per_day: .*period"),
        ({"top": {"budgets": {"bus": {"weights": {"level": 1}, "max": 9, "under": "h0"}}}}, "bus.under: .*a day"),
        ({"top": {"mean_delay": 9}}, r"goes under \[monitor\]"),
        ({"sensor": {"max_mean_uses": 9}}, "max_mean_uses: .*max_uses_per_day"),
        ({"sensor": {"max_share": 0.5}}, "max_share: .*max_uses_per_day"),
        ({"alpha": 0.01}, 'did you mean "false_alarm_every"'),
        ({"mean_delay": "500 ms"}, "mean_delay: 500 ms is less than one period"),
        ({"clear": {"false_alarm_every": 0.5}}, "clear.false_alarm_every: .*less than one period"),
        ({"period": "1 ms", "sensor": {"min_wait": "50 days"}}, "min_wait: a wait has 32 bits"),
        ({"false_alarm_every": 1e20}, "past the limit"),
    ],
)
def test_a_mistake_in_a_monitor_names_the_way_out(keys, message):
    with pytest.raises(ProblemError, match=message) as caught:
        monitor(**keys)
    assert len(caught.value.mistakes) == 1


def test_a_test_refuses_a_monitors_keys():
    with pytest.raises(ProblemError, match=r"max_uses_per_day: .*max_mean_uses"):
        Problem(errors={"weighted": 0.1}, sensors={"level": LEVEL | {"max_uses_per_day": 9}})


def test_clearing_swaps_the_hypotheses_and_takes_its_own_limits():
    problem = monitor({"dropout": {"h1": 0.1}}, mean_delay=60, clear={"false_alarm_every": "1 day"})
    clearing = problem.clearing()
    assert clearing.name == "problem_clear"
    assert clearing.monitor.to_dict() == {"period": 1, "false_alarm_every": 86400, "clears": "problem"}
    assert clearing.sensors["level"].h0 == problem.sensors["level"].h1
    assert list(clearing.sensors["level"].lost) == [0.1, 0]


def test_the_example_survives_saving_and_changing(tmp_path):
    write_example(tmp_path / "leak.toml", monitor=True)
    problem = load_problem(tmp_path / "leak.toml")
    assert Problem(**problem.to_dict()) == problem
    assert Problem(**tomllib.loads(problem_text(problem))) == problem
    assert problem.without("flow").sensors["flow"].max_uses_per_day == 0
    assert problem.with_value(("monitor", "mean_delay"), 30).monitor.mean_delay == 30
