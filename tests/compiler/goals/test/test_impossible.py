"""What is said of a problem with no table is read back from the message, and checked."""

import re

import pytest

import seqfuse
from seqfuse.goals.test.bound.proof import is_plainly_impossible
from seqfuse.goals.test.limits import limits_of
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.search.search import search, table_for_variant
from seqfuse.work import WorkBudget
from tests.support.problems import example, gaussian, normal, problem, switch
from tests.support.random_problems import random_problem

MOST_PASSES = 10


def refusal_of(model):
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(model)
    return refusal.value


def named_in(refusal):
    return re.search(r"these together: (.*?)\.(?: |$)", str(refusal), re.MULTILINE)[1].split(", ")


def way_out_in(refusal):
    return re.search(r"checked to work: (.*)\.$", str(refusal), re.MULTILINE)[1]


def with_only(model, names):
    """The problem less each limit on uses that is not named, and less its horizon unless that is."""
    budgets = {name: budget for name, budget in model.budgets.items() if f"budgets.{name}" in names}
    model = model.replace(budgets=budgets, horizon=model.horizon if f"horizon = {model.horizon}" in names else None)
    for limit in limits_of(model).each:
        if limit.key[0] == "sensors" and limit.name not in names:
            model = model.with_value(limit.key, None)
    return model


def changed_as(model, words):
    keys = {limit.key_text: limit.key for limit in limits_of(model).each}
    for change in re.split(", | and ", words):
        key, _, value = change.partition(" = ")
        if key in keys:
            model = model.with_value(keys[key], float(value))
        else:
            model = model.replace(horizon=None if change == "no horizon" else int(value))
    return model


def has_table(model):
    return table_for_variant(numeric_problem(model), WorkBudget()) is not None


def check_conflict(model, refusal):
    """The named limits are impossible by themselves, and none of them can be spared."""
    names = named_in(refusal)
    assert refusal.proved
    pricing = search(numeric_problem(with_only(model, names)), WorkBudget(), any_table=True).pricing
    assert pricing is None or not pricing.feasible
    for spared in set(names) - set(model.errors.limits):
        assert has_table(with_only(model, set(names) - {spared})), spared


@pytest.fixture
def budgets(monkeypatch):
    """Every work budget that is made, other than the parts of one."""
    made = []

    def recorded(*arguments, **keys):
        made.append(WorkBudget(*arguments, **keys))
        return made[-1]

    for module in (
        "goals.test.solve",
        "goals.test.search.impossible",
        "goals.test.search.conflict",
        "goals.test.search.way_out",
    ):
        monkeypatch.setattr(f"seqfuse.{module}.WorkBudget", recorded)
    return made


def test_wrong_culprit_the_budget_is_named():
    adc = {"adc": {"scale": 0.05, "offset": -50, "min": 0, "max": 4095}, "valid": [5, 4090]}
    sensors = {
        "mox": {"h0": normal(3, 3), "h1": normal(5, 3), "cost": 0.6, **adc},
        "ndir": {"h0": normal(1), "h1": normal(8), "cost": 12, **adc},
    }
    battery = {"weights": {"mox": 0.6, "ndir": 12}, "max": 3, "under": "h0"}
    model = problem(sensors, alpha=9.5e-7, prior=1e-6, horizon=25, budgets={"battery": battery})
    refusal = refusal_of(model)
    assert named_in(refusal) == ["alpha", "beta", "budgets.battery", "horizon = 25"]
    assert has_table(with_only(model, ["horizon = 25"]))
    seqfuse.compile(changed_as(model, way_out_in(refusal)))


def test_slow_impossible_a_long_horizon_is_refused_with_little_work(budgets):
    refusal = refusal_of(problem({"a": {"h0": normal(0), "h1": normal(0.04)}}, horizon=10_000))
    assert (refusal.proved, named_in(refusal)) == (True, ["alpha", "beta", "horizon = 10000"])
    assert way_out_in(refusal) == "no horizon"
    assert sum(work.spent for work in budgets) < MOST_PASSES / 2


@pytest.mark.parametrize("seed", [37, 83, 97, 120, 141, 158, 336, 1026])
@pytest.mark.slow
def test_a_random_conflict_is_real_and_small_and_its_way_out_compiles(seed, budgets):
    model = random_problem(seed)
    refusal = refusal_of(model)
    assert sum(work.spent for work in budgets) < MOST_PASSES
    check_conflict(model, refusal)
    seqfuse.compile(changed_as(model, way_out_in(refusal)))


def test_limits_that_take_no_part_are_not_named():
    sensors = {"a": gaussian(max_mean_uses=3, max_share=1), "off": gaussian(0, max_mean_uses=0)}
    assert named_in(refusal_of(problem(sensors, horizon=100))) == ["alpha", "beta", "a.max_mean_uses"]


def test_the_way_out_loosens_only_the_limits_in_conflict():
    model = problem({"a": gaussian(max_mean_uses=3), "useless": gaussian(0, max_mean_uses=5)})
    # The best test reads it 9.3 times.
    assert re.fullmatch(r"a\.max_mean_uses = (9\.[3-9]|10)", way_out_in(refusal_of(model)))


def test_budgets_that_are_all_under_one_sample_are_loosened_to_just_over_one(budgets):
    model = problem({name: switch(0.05, 0.95, max_mean_uses=0.5) for name in "abcdef"}, horizon=6)
    assert way_out_in(refusal_of(model)) == ", ".join(f"{name}.max_mean_uses = 1.1" for name in "abcdef")
    assert sum(work.spent for work in budgets) < MOST_PASSES


def test_a_budget_under_one_hypothesis_is_proved_too_small_by_walds_inequality():
    # Under H0 a sample gives 0.5 nats, and errors of 1% need 0.98 * log(99) = 4.5.
    def model(most):
        return problem(budgets={"battery": {"weights": {"a": 1}, "max": most, "under": "h0"}})

    refusal = refusal_of(model(8.8))
    assert (refusal.proved, named_in(refusal)) == (True, ["alpha", "beta", "budgets.battery"])
    assert not is_plainly_impossible(numeric_problem(model(9.01)))


def test_a_fallback_names_only_what_the_user_wrote():
    sensors = {"a": gaussian(max_mean_uses=3), "b": gaussian(2)}
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(problem(sensors), require_fallbacks=True)
    conflict = "no procedure without b meets these together: alpha, beta, a.max_mean_uses."
    assert f"No fallback without b: proved impossible: {conflict}" in str(refusal.value).splitlines()


def test_no_table_found_claims_nothing_unchecked():
    refusal = refusal_of(problem({"a": switch(0.1, 0.9)}, alpha=0.06, beta=0.49, horizon=1))
    assert not refusal.proved
    assert str(refusal) == (
        "no table found for these together: alpha, beta, horizon = 1. That is no proof that there is none. "
        "This was checked to work: horizon = 2."
    )


def test_sensors_that_differ_only_in_their_silence_are_not_proved_impossible():
    with pytest.raises(seqfuse.ProblemError, match="raw codes"):
        seqfuse.compile(problem({"a": gaussian(0, dropout={"h0": 0.1, "h1": 0.9})}))


@pytest.mark.slow
def test_an_impossible_problem_names_its_conflict_and_a_way_out_that_works():
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*alpha, beta.*horizon = 20") as refusal:
        seqfuse.compile(example("four_impossible"))
    horizon = int(re.search(r"checked to work: horizon = (\d+)", str(refusal.value))[1])
    assert refusal.value.proved
    assert horizon < 45
    assert seqfuse.compile(example("four_impossible").replace(horizon=horizon)).certificate.alpha <= 0.01


@pytest.mark.parametrize(
    ("sensors", "message"),
    [
        (
            {"a": gaussian(max_mean_uses=3)},
            r"proved impossible.*a\.max_mean_uses.*work: a\.max_mean_uses = 9\.[345]",
        ),
        ({"a": gaussian(max_share=0.4), "b": gaussian(max_share=0.4)}, r"proved impossible.*max_share"),
        ({"a": gaussian(0)}, "proved impossible: every sensor has the same"),
    ],
)
def test_what_is_proved_impossible_says_so(sensors, message):
    with pytest.raises(seqfuse.InfeasibleError, match=message):
        seqfuse.compile(problem(sensors))
