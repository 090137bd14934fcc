"""The paper's closed forms for the expected samples. They ignore overshoot, so they are approximations."""

from collections.abc import Mapping

import numpy as np

from ....problem.definition import Problem
from ..design import TestCertificate
from ..numeric import NumericProblem, numeric_problem


def _is_the_papers_problem(numeric: NumericProblem) -> bool:
    problem = numeric.problem
    has_equal_costs = len({sensor.cost for sensor in problem.sensors.values()}) == 1
    has_plain_limits = all(limit.is_on_errors or limit.key[-1] == "max_mean_uses" for limit in numeric.limits.each)
    return has_equal_costs and has_plain_limits and problem.errors.alpha is not None


def approximate_bounds(problem: Problem, certificate: TestCertificate | None = None) -> Mapping[str, float]:
    """`proposition_1`; and, given a certificate, `from_uses`: the tighter form from each hypothesis's uses.

    Empty where they do not apply. They need limits on alpha and beta, equal costs, no limit on uses but
    `max_mean_uses`, and a sensor with none.
    """
    problem.require_test("approximate_bounds")
    numeric = numeric_problem(problem)
    is_free = np.array([sensor.max_mean_uses is None for sensor in problem.sensors.values()])
    if not _is_the_papers_problem(numeric) or not (is_free & numeric.informative).any():
        return {}
    best_free = numeric.divergence[:, is_free].max(axis=1)
    with_free_sensors = float(problem.chances @ (numeric.estimates.evidence / best_free))
    # (hypothesis, sensor): the samples of the best free sensor that one use saves.
    savings = numeric.divergence / best_free[:, None] - 1
    best_savings = np.maximum(savings.max(axis=0), 0)
    budgets = np.array([sensor.max_mean_uses or 0 for sensor in problem.sensors.values()])

    found = {}
    # Budgets larger than a whole test cannot be used in full, as Proposition 1 takes them to be.
    if budgets[best_savings > 0].sum() <= with_free_sensors:
        found["proposition_1"] = with_free_sensors - float(best_savings @ budgets)
    if certificate is not None:
        uses = np.array([list(certificate.uses_h0.values()), list(certificate.uses_h1.values())])
        found["from_uses"] = with_free_sensors - float(problem.chances @ (savings * uses)[:, ~is_free].sum(axis=1))
    return found
