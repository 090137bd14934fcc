"""Faults, levels and disturbances in a problem file."""

import tomllib

import pytest

from seqfuse import Problem, ProblemError
from seqfuse.problem.save import problem_text
from tests.support.problems import between, example, normal
from tests.support.specs import reads, sensor, spec

A, TWO = {"a": sensor()}, {"a": sensor(), "b": sensor()}
HIGH = {"high": reads(a=3)}
WINDOW = {**reads(a=3), "detect_within": 60}
DOOR = {**reads(a=3), "lasts": 10, "every": 1000}
CLEAR = {"clear": {"false_alarm_every": 1000}}
DRIFTING = {"a": sensor(baseline={"drift": 0})}


@pytest.mark.parametrize("name", ["motor", "co_alarm", "solvent"])
def test_a_problem_comes_back_from_its_text_and_its_keys(name):
    problem = example(name)
    assert Problem(**problem.to_dict()) == problem
    assert Problem(**{"name": name, **tomllib.loads(problem_text(problem))}) == problem


@pytest.mark.parametrize(
    ("sensors", "monitor", "cases", "message"),
    [
        (A, {}, {"faults": {"x": reads(aa=3)}}, 'faults.x.reads: unknown sensor "aa"'),
        (A, {}, {"faults": {"x": {"reads": {}}}}, "faults.x.reads: it names no sensor"),
        (A, {}, {"faults": {"x": {"h1": normal(3)}}}, "reads"),
        (A, {}, {"faults": {f"f{n}": reads(a=n + 1) for n in range(9)}}, "faults: give 1 to 8"),
        (A, {}, {"faults": {"too-hot": reads(a=3), "too_hot": reads(a=-3)}}, "FAULT_TOO_HOT"),
        (A, {}, {"faults": {"x": {**reads(a=3), "mean_delay": 0.5}}}, "faults.x.mean_delay"),
        (A, {}, {"faults": {"x": {**reads(a=3), "unwatched": True}}}, "all are unwatched"),
        (A, {"mean_delay": None}, {"faults": {"x": WINDOW, "y": reads(a=-3)}}, "faults.y: other faults have a limit"),
        ({"a": sensor(h1=normal(1))}, {}, {"faults": HIGH}, "sensors.a.h1: with .faults."),
        (A, {}, {"disturbances": {"door": DOOR}}, 'the key "h1" is missing'),
        (A, {}, {"faults": HIGH, "disturbances": {"door": DOOR | {"lasts": 2000}}}, "door.lasts: .* never passes"),
        (A, {}, {"faults": HIGH, "levels": {"x": WINDOW}}, "do not go with"),
        (A, {}, {"levels": {"x": reads(a=3)}}, "levels.x: give it not_before"),
        (A, {}, {"levels": {"x": WINDOW | {"not_before": 60}}}, "levels.x.not_before: must be less"),
        (A, {}, {"levels": {"x": {**reads(a=3), "not_before": 60}}}, "none must raise the alarm"),
        (A, {"mean_delay": 30}, {"levels": {"x": WINDOW}}, "monitor.mean_delay: each level has its own"),
        (TWO, {}, {"levels": {"x": WINDOW, "y": WINDOW | reads(b=3)}}, "on one sensor"),
        (DRIFTING, {}, {"levels": {"x": WINDOW}}, "sensors.a.baseline"),
        (DRIFTING, CLEAR, {"faults": HIGH}, "monitor.clear: with a baseline"),
        ({"a": DRIFTING["a"] | {"h0": normal(between(0, 1))}}, {}, {"faults": HIGH}, "sensors.a.h0: .* one mean"),
        (TWO, CLEAR, {"faults": HIGH | {"y": reads(b=3)}}, "a sensor that every fault moves"),
        ({"a": sensor(h1=normal(1))}, {"wrong_fault": 0.1}, {}, "monitor.wrong_fault"),
        (A, {"detect_chance": 0.9}, {"faults": HIGH}, "monitor.detect_chance"),
    ],
)
def test_a_mistake_is_named(sensors, monitor, cases, message):
    with pytest.raises(ProblemError, match=message):
        spec(sensors, monitor, **cases)


def test_a_test_has_no_cases():
    with pytest.raises(ProblemError, match="faults"):
        Problem(errors={"alpha": 0.01, "beta": 0.01}, sensors=A, faults=HIGH)
