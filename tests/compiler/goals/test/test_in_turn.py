"""Problems with `in_turn`."""

import math

import pytest

import seqfuse
from seqfuse_runtime.kernel import Kernel
from tests.support.problems import between, gaussian, normal, problem, switch, uniform

THREE = {"strong": gaussian(3), "fair": gaussian(1.5), "weak": gaussian(1), "useless": gaussian(0)}
CASES = {
    "plain": problem(THREE, in_turn=3),
    "long tests": problem({"a": gaussian(0.3), "b": gaussian(0.2)}, in_turn=2),
    "switches": problem({name: switch(0.1, 0.8) for name in "abc"}, in_turn=3),
    "certain sensors": problem({"a": uniform(2), "b": uniform(3)}, in_turn=2),
    "one sensor": problem(in_turn=4),
    "tiny errors": problem(THREE, 1e-12, 1e-9, in_turn=3),
    "loose errors": problem(THREE, 0.4, 0.4, in_turn=3),
    "a horizon": problem(THREE, 1e-3, 1e-3, in_turn=["weak", "fair"], horizon=31),
    "dropout": problem({"a": gaussian(dropout=0.4), "b": gaussian(2, valid=[-100, 200])}, in_turn=2),
    "weighted": problem(THREE, errors={"weighted": 1e-3}, prior=0.1, in_turn=3),
    "bayes": problem(THREE, errors={"false_alarm_cost": 1e3, "miss_cost": 1e4}, in_turn=3),
    "sixteen": problem({f"s{index}": gaussian(4 - index / 5) for index in range(16)}, in_turn=16),
    "sets": problem(
        {"a": gaussian(2, outliers=0.02), "b": gaussian(2, h0=normal(0, between(0.7, 1.2)))}, 1e-4, 1e-4, in_turn=2
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_limits_are_met_and_the_kernel_agrees(name):
    design = seqfuse.compile(CASES[name])
    assert all(limit.met for limit in seqfuse.certify(design.table, design.problem).limits)
    assert seqfuse.simulate(design, tests=20_000, seed=1).agrees
    assert design.certificate.table_bytes < 200 * len(design.problem.sensors) + 100


def test_no_decision_comes_before_each_has_been_asked():
    design = seqfuse.compile(problem(THREE, in_turn=["weak", "strong", "fair"]))
    batch = Kernel(design.table).run_log([[400] * 4] * 9)
    assert batch.uses.tolist() == [[1, 1, 1, 0]] * 3


def test_one_shifted_sensor_is_outvoted():
    sensors = {"a": gaussian(3.1, outliers=0.02), "b": gaussian(3, outliers=0.02), "c": gaussian(3, outliers=0.02)}
    shifted = {"a": gaussian(6, h0=normal(3)), "b": gaussian(3), "c": gaussian(3)}
    free, in_turn = (
        seqfuse.certify(seqfuse.compile(problem(sensors, 1e-4, 1e-4, in_turn=key)).table, problem(shifted)).alpha
        for key in (None, 3)
    )
    assert in_turn < 0.03 < 0.5 < free


def test_like_sensors_lose_little_and_the_cost_is_shown():
    twins = {"a": gaussian(0.5), "b": gaussian(0.5)}
    assert seqfuse.compile(problem(twins, in_turn=2)).certificate.gap < 0.02
    design = seqfuse.compile(problem(THREE, in_turn=["weak", "useless", "strong"]))
    assert f"costs at most {math.ceil(100 * design.certificate.gap)}% more" in str(design)
    assert "have no turn: useless" in str(design)


def test_a_number_takes_the_best_for_their_cost():
    sensors = THREE | {"strong": gaussian(3, cost=100)}
    uses = seqfuse.compile(problem(sensors, in_turn=2)).certificate.uses
    assert [name for name in uses if uses[name]] == ["fair", "weak"]


def test_a_fallback_reads_the_others_in_turn():
    design = seqfuse.compile(problem(THREE, in_turn=["strong", "fair", "weak"]), fallbacks=True)
    uses = design.fallbacks["strong"].certificate.uses
    assert uses["strong"] == 0
    assert min(uses["fair"], uses["weak"]) >= 1


@pytest.mark.slow
def test_a_cap_on_the_size_takes_fewer_rounds():
    assert seqfuse.compile(CASES["long tests"], max_bytes=200).certificate.table_bytes <= 200
    with pytest.raises(seqfuse.InfeasibleError, match=r"use --max-bytes \d+"):
        seqfuse.compile(CASES["long tests"], max_bytes=60)


def test_a_budget_that_the_turns_break_is_named_with_the_way_out():
    sensors = THREE | {"weak": gaussian(1, max_mean_uses=0.5)}
    with pytest.raises(seqfuse.InfeasibleError, match=r"max_mean_uses.*in_turn.*checked to work: no in_turn"):
        seqfuse.compile(problem(sensors, in_turn=3))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"in_turn": ["strong", "fiar"]}, 'did you mean "fair"'),
        ({"in_turn": ["weak", "weak"]}, "named twice"),
        ({"in_turn": 0}, "1 to 16"),
        ({"in_turn": True}, "how many"),
        ({"in_turn": "weak"}, "their names"),
        ({"in_turn": 3, "horizon": 2}, "does not fit in a horizon of 2"),
    ],
)
def test_mistakes(keys, cause):
    with pytest.raises(seqfuse.ProblemError, match=cause):
        problem(THREE, **keys)
