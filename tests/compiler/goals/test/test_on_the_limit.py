"""Round numbers put the best table exactly on a limit. What is claimed must be true there too."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.design.certificate import Witness
from seqfuse.goals.test.bound.proof import lower_bound
from seqfuse.goals.test.bound.relax import relax
from seqfuse.goals.test.limits import limits_of
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.states.proof import no_table_beats
from seqfuse.model.figures import Figures
from seqfuse.work import WorkBudget
from tests.support.optimum import compared, tiny_problem
from tests.support.problems import gaussian, problem, switch


@pytest.mark.parametrize("seed", [*range(10), 37])
@pytest.mark.slow
def test_a_tiny_problem_reaches_the_optimum_of_an_integer_program(seed):
    keys = tiny_problem(seed)
    certificate, best = compared(keys)
    if certificate is None:
        assert best == float("inf")
        return
    assert certificate.objective == pytest.approx(best, rel=5e-3)
    if best:
        numeric = numeric_problem(seqfuse.Problem(**keys))
        assert not no_table_beats(numeric, 1.001 * best, certificate.witness.prices)


def test_a_budget_is_missed_by_more_than_rounding_only():
    limits = limits_of(problem({"a": switch(0, 1, max_mean_uses=1)}))
    assert not limits.missed(Figures.of_uses([[1 + 1e-15], [1 + 1e-15]])).any()
    assert limits.missed(Figures.of_uses([[1 + 1e-12], [1 + 1e-12]])).any()


def test_a_limit_that_equals_a_switchs_own_error_is_warned_of_and_no_table_is_called_the_best():
    design = seqfuse.compile(problem({"a": switch(0.05, 0.95)}, alpha=0.05, beta=0.1))
    assert not design.certificate.no_table_is_better
    (warning,) = design.warnings
    assert warning.startswith("errors.alpha: one reading of a errs exactly this often")
    as_advised = seqfuse.compile(problem({"a": switch(0.05, 0.95)}, alpha=float(warning.split()[-1]), beta=0.1))
    assert as_advised.certificate.expected_cost == pytest.approx(1)
    assert not as_advised.warnings


@pytest.mark.parametrize(("names", "share"), [("ab", 0.5), ("ab", 0.6), ("abc", 0.4)])
@pytest.mark.slow
def test_strong_sensors_with_shares_are_each_read_once(names, share):
    design = seqfuse.compile(problem({name: gaussian(6, max_share=share) for name in names}))
    assert design.certificate.expected_cost == pytest.approx(len(names), rel=5e-3)
    assert design.verify() == []


@pytest.mark.slow
def test_two_like_sensors_share_the_work_exactly():
    """One of them alone takes 9.29 samples, and a test that decides only after pairs overshoots a little more."""
    certificate = seqfuse.compile(problem({name: gaussian(max_share=0.5) for name in "ab"})).certificate
    assert certificate.uses["a"] == pytest.approx(certificate.uses["b"], rel=1e-12)
    assert 9.29 < certificate.expected_cost < 9.65


def test_prices_at_which_a_use_pays_give_no_false_bound_without_a_horizon():
    numeric = numeric_problem(problem({"a": gaussian(2, max_share=0.5), "filler": gaussian(0)}))
    pricing = relax(numeric, 8, WorkBudget()).pricing
    paying = (*pricing.prices[:2] * 10, 50)
    assert lower_bound(numeric, Witness(0.05, paying)) <= pricing.bound

    near = replace(pricing, prices=np.array(paying))
    assert relax(numeric, 8, WorkBudget(), near=near).pricing.bound == pytest.approx(pricing.bound, rel=2e-3)


def test_a_horizon_of_two_is_not_taken_for_a_long_one_beside_a_perfect_switch():
    model = problem({"a": switch(0, 1, max_share=0.5), "b": gaussian(0.5)}, prior=0.1, horizon=2)
    certificate = seqfuse.compile(model).certificate
    assert 1.9 < certificate.lower_bound < certificate.expected_cost < 1.961
