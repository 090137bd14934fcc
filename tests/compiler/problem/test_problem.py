import pytest

from seqfuse import Problem, ProblemError

FLOW = {"h0": {"dist": "normal", "mean": 0, "sd": 1}, "h1": {"dist": "normal", "mean": 1, "sd": 1}}
PROBLEM = Problem(
    prior=0.25,
    horizon=30,
    errors={"alpha": 0.01, "beta": 0.02},
    sensors={"flow": FLOW, "flow.spare": FLOW},
    budgets={"battery": {"weights": {"flow": 2}, "max": 10}},
)


def test_chances_are_of_h0_and_then_h1():
    assert PROBLEM.chances.tolist() == [0.75, 0.25]


def test_with_value_changes_one_number_and_nothing_else():
    shared = PROBLEM.with_value(("sensors", "flow.spare", "max_share"), 0.5)
    assert shared == PROBLEM.with_sensor("flow.spare", max_share=0.5)
    assert PROBLEM.sensors["flow.spare"].max_share is None
    assert PROBLEM.with_value(("budgets", "battery", "max"), 3).budgets["battery"].max == 3
    assert PROBLEM.with_value(("errors", "beta"), 0.1).errors.limits == {"alpha": 0.01, "beta": 0.1}
    assert PROBLEM.with_value(("horizon",), None) == PROBLEM.replace(horizon=None)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (("sensors", "flow", "max_share"), "sensors.flow.max_share: a probability lies between 0 and 1"),
        (("sensors", "flow", "share"), 'sensors.flow: unknown key "share"'),
        (("sensors", "heat", "cost"), 'sensors: there is no table "heat"'),
        (("prior", "h1"), 'there is no table "prior"'),
    ],
)
def test_with_value_checks_the_path_and_the_value(key, message):
    with pytest.raises(ProblemError, match=message):
        PROBLEM.with_value(key, 2)
