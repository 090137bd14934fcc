"""Each strategy, and each optional step of building a table, has a problem that goes wrong without it."""

import math
from dataclasses import replace

import pytest

from seqfuse.goals.test import tuning
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.search import builder
from seqfuse.goals.test.search.dither import Dither
from seqfuse.goals.test.search.search import search
from seqfuse.goals.test.search.strategies import FIRST_STRATEGIES, STRATEGIES
from seqfuse.work import WorkBudget
from tests.support.problems import gaussian, normal, problem, switch, uniform
from tests.support.random_problems import random_problem

# For each strategy: a problem, and the least share by which its cost rises without that strategy.
NEEDED_BY = {
    "no samples": (problem({"a": gaussian(0)}, errors={"weighted": 0.02}, prior=0.01), 1),
    "follow the relaxation": (problem(), 1),
    "other first sensors": (
        problem({"a": gaussian(), "b": gaussian(5, max_mean_uses=0.6), "c": gaussian(4, cost=6)}),
        0.1,
    ),
    "finer tables": (problem({"a": gaussian(0.3)}), 0.001),
    "padded shares": (problem({"a": gaussian(0), "b": gaussian(1.5, max_share=0.25)}, horizon=18), 1),
    "states of short tests": (random_problem(1104), 0.002),
    "states of few codes": (problem({"a": switch(0.1, 0.8)}, horizon=9), 0.04),
    "sensors in turn": (problem({name: switch(0, 1, max_share=0.4) for name in "abc"}), 1),
}


def cost(model, strategies):
    best = search(numeric_problem(model), WorkBudget(), strategies=strategies).best
    return best.objective if best else math.inf


@pytest.mark.parametrize("name", [strategy.name for strategy in STRATEGIES])
@pytest.mark.slow
def test_each_strategy_is_needed(name):
    model, loss = NEEDED_BY[name]
    others = [strategy for strategy in STRATEGIES if strategy.name != name]
    assert cost(model, others) > (1 + loss) * cost(model, STRATEGIES)


def test_a_sensor_with_a_budget_of_less_than_one_sample_is_not_read_first():
    model = problem({"a": gaussian(1.5), "b": gaussian(4, max_mean_uses=0.9)})
    assert cost(model, FIRST_STRATEGIES) < 1.02 * cost(model, STRATEGIES)


@pytest.mark.slow
def test_widths_are_matched_where_a_strong_and_a_weak_sensor_share_llrs(monkeypatch):
    model = problem({"a": gaussian(0.15), "b": gaussian(1, max_mean_uses=8)}, alpha=1e-4, beta=1e-4)
    matched = cost(model, FIRST_STRATEGIES)
    monkeypatch.setattr(builder, "match_widths", lambda numeric, layout, evaluator, current, left_alone: current)
    assert cost(model, FIRST_STRATEGIES) > 1.1 * matched


def test_late_rows_use_up_the_room_that_whole_llrs_leave_under_many_limits(monkeypatch):
    sensors = {f"s{at}": gaussian(1 - at / 40, max_mean_uses=0.5 + (at == 0)) for at in range(11)}
    model = problem({**sensors, "free": gaussian(0.7)})
    monkeypatch.setattr(tuning, "MANY_LIMITS", replace(tuning.MANY_LIMITS, cells=600, islands=False))
    with_late_rows = cost(model, FIRST_STRATEGIES)
    monkeypatch.setattr(tuning, "MANY_LIMITS", replace(tuning.MANY_LIMITS, late_rows=0))
    assert cost(model, FIRST_STRATEGIES) > 1.001 * with_late_rows


def test_a_limit_on_an_error_that_is_nearly_free_is_met_by_the_first_table():
    wider = {"h0": normal(0), "h1": normal(0, 3), "max_mean_uses": 2}
    model = problem({"a": {"h0": normal(0), "h1": normal(1)}, "b": wider}, alpha=1e-6, prior=1e-9, horizon=60)
    assert cost(model, FIRST_STRATEGIES) < 1.002 * 8.6753  # the proved bound


def test_dither_rations_a_sensor_that_mostly_says_nothing(monkeypatch):
    model = problem({"a": gaussian(), "b": uniform(0.05, max_mean_uses=4, cost=0.2)})
    tuned = cost(model, FIRST_STRATEGIES)
    monkeypatch.setattr(Dither, "matched", lambda self, evaluator, current, planned: current)
    assert cost(model, FIRST_STRATEGIES) > 1.002 * tuned
    monkeypatch.setattr(builder, "dither_of", lambda number, sensor, plain: None)
    assert cost(model, FIRST_STRATEGIES) > 1.1 * tuned
