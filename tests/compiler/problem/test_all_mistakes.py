"""A file's mistakes come all at once, with none that only follows from another, and no misleading suggestion."""

import pickle
from pathlib import Path

import pytest

from seqfuse import Problem, ProblemError, load_problem
from seqfuse.errors import MOST_MISTAKES_SHOWN, suggestion

NORMAL = {"dist": "normal", "mean": 0, "sd": 1}
FLOW = {"h0": NORMAL, "h1": NORMAL | {"mean": 1}}
GOOD = {"errors": {"alpha": 0.01, "beta": 0.01}, "sensors": {"flow": FLOW}}
BUDGETS = {"b": {"weights": {"flow": 1}, "max": 9}}

WRONG = """
period = 10
horizon = 0
[errors]
alpha = 5
[sensors.flow]
h0 = { dist = "normal", mean = 0, std = 1 }
h1 = { dist = "scipy.gamma", scael = "2" }
cost = -1
[sensors.FLOW]
h0 = { dist = "histogram", edges = [1, 0], p = [0.5] }
h1 = { dist = "poisson", mean = 1 }
adc = { scale = 0, min = 9, max = 1 }
valid = [2, 3]
[budgets.b]
weights = { heat = 1 }
"""
LINES = [
    'unknown key "period"; use one of format, name, id, prior, horizon,',
    "horizon: must be from 1",
    "errors: give alpha and beta",
    "errors.alpha: a probability",
    'sensors.flow.h0: unknown key "std"; did you mean "sd"?',
    'sensors.flow.h1: unknown key "scael"; did you mean "scale"?',
    'sensors.flow.h1: the key "a" is missing',
    "sensors.flow.h1.scael: must be a number",
    "sensors.flow.cost: must be greater than 0",
    "sensors.FLOW.h0.edges: each must be greater",
    "sensors.FLOW.h0.p: these probabilities sum to 0.5",
    "sensors.FLOW.adc: min (9) must be less than max (1)",
    "sensors.FLOW.adc.scale: must be greater than 0",
    'sensors: "flow" and "FLOW" would both be',
    'budgets.b: the key "max" is missing',
    'budgets.b.weights: unknown sensor "heat"; use one of flow, FLOW',
]


def error_of(keys):
    with pytest.raises(ProblemError) as caught:
        Problem(**keys)
    return caught.value


def with_flow(**keys):
    return GOOD | {"sensors": {"flow": FLOW | keys}}


def test_each_mistake_has_a_line_that_names_the_file(cli):
    Path("p.toml").write_text(WRONG)
    lines = cli("compile", "p.toml", "-o", "out", status=2).err.splitlines()
    for line, start in zip(lines, LINES, strict=True):
        assert line.startswith(f"p.toml: {start}")


def test_the_error_of_a_file_keeps_each_place_and_pickles(tmp_path):
    (tmp_path / "p.toml").write_text(WRONG)
    with pytest.raises(ProblemError) as caught:
        load_problem(tmp_path / "p.toml")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.mistakes) == (str(caught.value), caught.value.mistakes)
    assert (copy.cause, copy.place) == (str(copy).splitlines()[0], ())
    assert copy.mistakes[3].place == ("errors", "alpha")


def test_cause_and_place_are_the_first_mistakes():
    error = error_of(with_flow(cost="x", max_share=2))
    assert (error.cause, error.place) == ("must be a number, and is 'x'", ("sensors", "flow", "cost"))
    assert len(error.mistakes) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (with_flow(h0=NORMAL | {"sd": 0}, valid=[0, 1]), "h0.sd: must be greater"),
        (with_flow(acd={"min": 9000, "max": 9999}, valid=[9000, 9500]), 'did you mean "adc"?'),
        (with_flow(h0={"dist": "scipy.t", "DF": 3}), 'did you mean "df"?'),
        (with_flow(dropout=7), "dropout: a probability"),
        (GOOD | {"sensors": {"flow": {"H0": NORMAL, "h1": NORMAL}}}, 'did you mean "h0"?'),
        (GOOD | {"errors": {"alhpa": 0.1, "beta": 0.1}}, 'did you mean "alpha"?'),
        (with_flow(cost=0) | {"budgets": BUDGETS}, "cost: must be greater"),
        (GOOD | {"sensors": {"heat": FLOW}, "sensor": {"flow": FLOW}, "budgets": BUDGETS}, 'did you mean "sensors"?'),
        (GOOD | {"sensors": FLOW, "budgets": BUDGETS}, "write [sensors.NAME]"),
        (GOOD | {"format": 2, "novelty": 1}, "upgrade seqfuse"),
    ],
)
def test_one_mistake_draws_no_other(keys, message):
    (mistake,) = error_of(keys).mistakes
    assert message in str(mistake)


def test_many_mistakes_are_cut_short():
    error = error_of(GOOD | {"sensors": {f"s{index}": FLOW | {"cost": 0} for index in range(30)}})
    assert len(error.mistakes) == 30
    assert str(error).splitlines()[MOST_MISTAKES_SHOWN:] == ["and 10 more; mend these to see them"]


def test_one_long_list_does_not_crowd_out_the_rest():
    error = error_of(with_flow(h0={"dist": "categorical", "p": [7] * 500}, cost=0))
    assert [mistake.place[-1] for mistake in error.mistakes] == ["0", "1", "2", "cost"]


NAMES = ["prior", "cost", "mean", "valid", "max_share", "tests_per_day", "false_alarm_cost", "h0", "pump1", "p"]


@pytest.mark.parametrize(
    "typed",
    ["period", "price", "lost", "median", "invalid", "min_share", "tests_per_year", "false_alarm", "h2", "pump2", "q"],
)
def test_a_word_that_means_something_else_gets_the_list(typed):
    assert suggestion(typed, NAMES) == f"use one of {', '.join(NAMES)}"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("proir", "prior"),
        ("ocst", "cost"),
        ("costs", "cost"),
        ("vald", "valid"),
        ("MaxShare", "max_share"),
        ("test-per-day", "tests_per_day"),
        ("pmup1", "pump1"),
    ],
)
def test_a_slip_gets_the_name(typed, meant):
    assert suggestion(typed, NAMES) == f'did you mean "{meant}"?'


def test_a_slip_that_fits_two_names_gets_the_list():
    assert suggestion("mix", ["min", "max"]) == "use one of min, max"
