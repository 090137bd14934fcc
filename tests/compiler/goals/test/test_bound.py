"""The lattice, the Bayes test and the prices, each against what theory says of it."""

from functools import cache

import numpy as np
import pytest

from seqfuse.design.certificate import Witness
from seqfuse.goals.test.bound.bayes import BayesSolver
from seqfuse.goals.test.bound.grid import Grid
from seqfuse.goals.test.bound.proof import horizon_is_too_short, lower_bound, proves_impossible, witness_of
from seqfuse.goals.test.bound.relax import relax
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.model.figures import Weights
from seqfuse.numerics.lattice import lattice_of
from seqfuse.work import WorkBudget
from tests.support.problems import example, gaussian, problem, switch, uniform


def lattice(numeric, step):
    return lattice_of(numeric.readings, step, 40, silence_tells=True, charge_for_gain=False)


def solver(numeric, step, horizon):
    return BayesSolver(lattice(numeric, step), horizon, numeric.usable)


@pytest.mark.parametrize("sensor", [gaussian(), gaussian(9), switch(0, 0.3), uniform(0.2, dropout={"h1": 0.4})])
def test_the_lattice_keeps_each_hypothesis_a_distribution(sensor):
    (h0,), (h1,) = lattice(numeric_problem(problem({"a": sensor})), 0.3).walks
    assert h0.mass.sum() + sum(h0.beyond) == pytest.approx(1, abs=1e-12)
    assert h1.mass.sum() + sum(h1.beyond) == pytest.approx(1, abs=1e-12)


def test_the_bayes_cost_rises_to_that_of_a_plain_recursion_as_the_lattice_gets_finer():
    p0, p1, false_alarm, miss = 0.2, 0.7, 60, 90

    @cache
    def plain(zeros, ones):
        h0, h1 = ((1 - p) ** zeros * p**ones for p in (p0, p1))
        reading = (h0 + h1) / 2 + plain(zeros + 1, ones) + plain(zeros, ones + 1) if zeros + ones < 9 else np.inf
        return min(false_alarm * h0, miss * h1, reading)

    numeric = numeric_problem(problem({"a": switch(p0, p1)}))
    prices = Weights.of([false_alarm, miss], [[0.5], [0.5]])
    costs = [solver(numeric, step, horizon=9).solve(prices).priced_cost for step in (0.8, 0.2, 0.003125)]
    assert costs[0] < costs[1] < costs[2] <= plain(0, 0) * (1 + 1e-12)
    assert costs[2] == pytest.approx(plain(0, 0), rel=1e-4)


@pytest.mark.parametrize("horizon", [None, 15])
def test_a_policys_figures_give_its_cost_even_after_the_grid_has_grown(horizon):
    bayes = solver(numeric_problem(example("four_free")), 0.05, horizon)
    prices = Weights.of([40, 70], [[0.5, 0.6, 0.5, 0.4]] * 2)
    policy = bayes.solve(prices)
    assert bayes.solve(Weights.of([4e4, 7e4], prices.uses)).grid.cells > policy.grid.cells
    assert prices @ policy.figures() == pytest.approx(policy.priced_cost, rel=1e-5)


@pytest.mark.parametrize("value_range", [1e3, 1e30])
@pytest.mark.parametrize("step", [0.2, 0.01])
def test_the_mean_one_sample_on_is_a_plain_sum_however_unlike_the_values_are(step, value_range):
    """The fine lattice with the narrow range is the one that takes Fourier transforms."""
    grid = Grid.covering(lattice(numeric_problem(example("four_free")), step), -150, 200)
    value = np.geomspace(1, value_range, grid.cells)
    for sensor in range(grid.sensors):
        plain = grid.chain.matrix({sensor: np.arange(grid.cells)}) @ value
        assert grid.expect(value)[:, sensor] == pytest.approx(plain, rel=1e-11)


def test_a_long_horizon_costs_the_same_as_none():
    numeric = numeric_problem(problem())
    prices = Weights.of([200, 200], [[0.5], [0.5]])
    by_induction, by_iteration = (solver(numeric, 0.05, horizon).solve(prices) for horizon in (2000, None))
    assert by_induction.priced_cost == pytest.approx(by_iteration.priced_cost, rel=1e-5)


def test_the_blend_meets_the_limits_at_the_bound_and_no_other_prices_beat_it():
    numeric = numeric_problem(example("four_n100"))
    pricing = relax(numeric, 8, WorkBudget()).pricing
    assert numeric.limits.rows @ pricing.figures == pytest.approx([0.01, 0.01, 6, 9], rel=1e-4)
    assert numeric.limits.objective @ pricing.figures == pytest.approx(pricing.bound, rel=1e-4)
    best = lower_bound(numeric, Witness(0.02, tuple(pricing.prices)))
    assert 17.7477 * 0.999 < best < 17.7477  # the optimum of test_search.py
    for factors in np.random.default_rng(0).uniform(0.7, 1.4, (4, 4)):
        assert lower_bound(numeric, Witness(0.02, tuple(factors * pricing.prices))) < best


@pytest.mark.parametrize("sensor", [gaussian(0.2), switch(0, 0.01), uniform(0.02)])
def test_a_group_of_samples_is_a_distribution_with_as_much_evidence_as_its_uses(sensor):
    readings = numeric_problem(problem({"a": sensor})).readings
    grouped = lattice_of(readings, 0.1, 40, silence_tells=True, charge_for_gain=True, group=8)
    (h0,), (h1,) = grouped.walks
    assert [walk.mass.sum() + sum(walk.beyond) for walk in (h0, h1)] == pytest.approx([1, 1], abs=1e-9)
    overlap = h0.mass @ np.exp(h0.moves * grouped.step / 2)
    assert overlap == pytest.approx(readings[0].overlap ** grouped.uses[0, 0], rel=1e-4)


def test_prices_found_on_groups_of_samples_give_nearly_the_best_bound(monkeypatch):
    numeric = numeric_problem(problem({"a": gaussian(0.3)}, horizon=400))

    def group_and_bound():
        relaxation = relax(numeric, 8, WorkBudget())
        return relaxation.solver.lattice.group, lower_bound(numeric, witness_of(numeric, relaxation.pricing))

    group, best = group_and_bound()
    assert group == 1
    monkeypatch.setattr("seqfuse.goals.test.bound.relax._LEAST_MOVES_ACROSS", 2)
    assert group_and_bound() == (2, pytest.approx(best, rel=2e-4))


def test_impossibility_is_proved_only_where_it_holds():
    """With a shift of one sd, errors of 1% take (2 * 2.326)^2 = 21.6 samples at the most."""
    assert horizon_is_too_short(numeric_problem(problem(horizon=10)))
    assert not horizon_is_too_short(numeric_problem(problem(horizon=22)))
    for horizon, impossible in ((21, True), (22, False)):
        numeric = numeric_problem(problem(horizon=horizon))
        pricing = relax(numeric, 8, WorkBudget()).pricing
        assert pricing.feasible != impossible
        assert proves_impossible(numeric, pricing) == impossible
