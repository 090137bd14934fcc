"""The problems that newcomers write first: very strong sensors, and sensors with few codes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import seqfuse
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.states.proof import no_table_beats
from seqfuse_runtime import H0, H1, Kernel
from tests.support.loosening import MOST_RISE, rises
from tests.support.problems import gaussian, hard, normal, problem, switch, uniform

FAR_APART = {"h0": normal(500, 10), "h1": normal(3000, 10), "adc": {"min": 0, "max": 4095}}
STRONG = {
    "far apart": FAR_APART,
    "falling": {"h0": normal(3000, 10), "h1": normal(500, 10), "adc": {"min": 0, "max": 4095}},
    "30 sd": {"h0": normal(0), "h1": normal(30)},
    "15 sd": {"h0": normal(0), "h1": normal(15)},
    "24 bits": {"h0": normal(1e6, 50), "h1": normal(9e6, 4000), "adc": {"min": 0, "max": 2**24 - 1}},
    "on both sides": {
        "h0": normal(0),
        "h1": {"dist": "mixture", "weights": [0.5, 0.5], "parts": [normal(-90), normal(90)]},
    },
    "not touching": uniform(3),
    "a perfect switch": switch(0, 1),
}
FORMS = [{"alpha": 1e-12, "beta": 1e-12}, {"weighted": 1e-6}, {"false_alarm_cost": 100, "miss_cost": 100}]


@pytest.mark.parametrize("errors", FORMS, ids=lambda errors: next(iter(errors)))
@pytest.mark.parametrize("name", [pytest.param(it, marks=pytest.mark.slow) if it == "30 sd" else it for it in STRONG])
def test_one_reading_of_a_strong_sensor_settles_it(name, errors):
    for others, horizon in (({}, 10), ({"weak": gaussian(0.5)}, None)):
        certificate = seqfuse.compile(
            problem({**others, "a": STRONG[name]}, errors=errors, horizon=horizon)
        ).certificate
        assert certificate.objective == pytest.approx(1, abs=1e-6)


def test_a_reading_that_neither_hypothesis_gives_goes_to_the_nearer_one():
    kernel = Kernel(seqfuse.compile(problem({"a": FAR_APART}, alpha=1e-6, beta=1e-6, horizon=10)).table)
    assert [kernel.run(lambda _, code=code: code).action for code in (0, 1000, 2500, 4095)] == [H0, H0, H1, H1]


def best_by_trying_all(p0, p1, horizon, alpha, beta):
    """The least expected samples over every choice of action for each count of zeros and ones."""
    states = [(zeros, samples - zeros) for samples in range(horizon + 1) for zeros in range(samples + 1)]
    options = [("H0", "H1", "read") if sum(state) < horizon else ("H0", "H1") for state in states]
    best = np.inf
    for actions in product(*options):
        paths = dict.fromkeys(states, 0) | {(0, 0): 1}
        totals = {"H0": np.zeros(2), "H1": np.zeros(2), "read": np.zeros(2)}
        for (zeros, ones), action in zip(states, actions, strict=True):
            if paths[zeros, ones]:
                totals[action] += [paths[zeros, ones] * (1 - p) ** zeros * p**ones for p in (p0, p1)]
                if action == "read":
                    paths[zeros + 1, ones] += paths[zeros, ones]
                    paths[zeros, ones + 1] += paths[zeros, ones]
        if totals["H1"][0] < alpha and totals["H0"][1] < beta:
            best = min(best, totals["read"].mean())
    return best


@pytest.mark.parametrize(
    ("p0", "p1", "alpha", "beta"),
    [(0.02, 0.91, 0.02, 0.05), (0.2, 0.9, 0.11, 0.06), (0.05, 0.6, 0.15, 0.1), (0.3, 0.99, 0.03, 0.05)],
)
def test_a_short_test_on_a_switch_is_the_best_of_all_and_says_so(p0, p1, alpha, beta):
    model = problem({"a": switch(p0, p1)}, alpha, beta, horizon=3)
    design = seqfuse.compile(model)
    best = best_by_trying_all(p0, p1, 3, alpha, beta)
    assert design.certificate.expected_cost == pytest.approx(best, rel=1e-9)
    assert design.certificate.no_table_is_better
    assert design.verify() == []
    assert not no_table_beats(numeric_problem(model), 1.001 * best, design.certificate.witness.prices)


@pytest.mark.parametrize("horizon", [3, 4, 8, 20, None])
def test_two_out_of_three_is_found_at_any_horizon(horizon):
    certificate = seqfuse.compile(problem({"a": switch(0.02, 0.91)}, 0.02, 0.05, horizon=horizon)).certificate
    # Two readings, and a third when they differ.
    assert certificate.expected_cost == pytest.approx(2 + 0.02 * 0.98 + 0.91 * 0.09)


def test_two_switches_with_a_budget_reach_the_optimum_of_an_integer_program():
    sensors = {"a": switch(0.11, 0.89), "b": switch(0.24, 0.96, cost=3, max_mean_uses=1.5)}
    certificate = seqfuse.compile(problem(sensors, 0.02, 0.05, horizon=4)).certificate
    assert certificate.expected_cost == pytest.approx(2.49, abs=0.005)
    assert certificate.no_table_is_better


def test_a_false_claim_that_no_table_is_better_does_not_verify():
    loose = problem({"a": switch(0.02, 0.91)}, 0.1, 0.1, horizon=3)
    design = seqfuse.compile(problem({"a": switch(0.02, 0.91)}, 0.02, 0.05, horizon=3))
    certificate = seqfuse.certify(design.table, loose)
    assert not certificate.no_table_is_better
    faults = replace(design, problem=loose, certificate=replace(certificate, no_table_is_better=True)).verify()
    assert faults == ["no_table_is_better: stored True, computed False"]


def test_a_textbook_sprt_is_matched():
    """Novikov, Novikov and Farkhshatov (2022) give an SPRT with these errors and 167.57 samples."""
    certificate = seqfuse.compile(problem({"x": switch(0.2, 0.3)}, 0.010000707, 0.00999165)).certificate
    assert certificate.expected_cost == pytest.approx(167.57, rel=1e-3)


@pytest.mark.slow
def test_rare_counts_reach_their_bound():
    h0, h1 = ({"dist": "poisson", "mean": mean} for mean in (0.001, 0.01))
    certificate = seqfuse.compile(problem({"a": {"h0": h0, "h1": h1}}, 0.05, 0.05)).certificate
    assert 300.1 < certificate.lower_bound < certificate.expected_cost < 300.4


def motion_and_radar(motion_cost, horizon):
    sensors = {"pir": switch(0.002, 0.15, cost=motion_cost), "radar": switch(0.02, 0.95, cost=60)}
    return seqfuse.compile(problem(sensors, 1e-6, 1e-6, prior=0.3, horizon=horizon))


@pytest.mark.slow
def test_a_cheap_weak_switch_beside_a_dear_strong_one():
    """The radar alone takes 4.9 samples, at a cost of 294."""
    design = motion_and_radar(0.02, horizon=120)
    assert design.certificate.expected_cost < 2.7
    assert "It may be that no table is nearer" in design.notes[0]
    longer, shorter = (motion_and_radar(1, horizon).certificate for horizon in (120, 80))
    assert longer.expected_cost < 1.01 * longer.lower_bound < shorter.expected_cost


@pytest.mark.parametrize("seed", [*range(0, 24, 2), 9, 15, 222, 356])
@pytest.mark.slow
def test_a_looser_problem_is_never_worse(seed):
    assert {words: rise for words, rise in rises(seed).items() if rise > MOST_RISE} == {}


def test_a_threshold_steps_over_an_llr_that_holds_many_readings():
    certificate = seqfuse.compile(hard("no_table")).certificate
    assert max(certificate.alpha, certificate.beta) <= 0.05
    assert certificate.expected_samples < 3.38
