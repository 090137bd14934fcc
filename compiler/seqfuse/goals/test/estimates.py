"""Wald's approximations of the best test. They ignore budgets and overshoot, and only set scales and starts."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...model.limits import Limits
from ...problem.definition import Problem

_LEAST_RATE = 1e-110  # Just under the least error that a table can be designed for.
_MOST_RATE = 0.499  # At a half, a test needs no evidence, and the formulas below divide by that.
_SPARE_NATS = 20  # Evidence this far past both thresholds' distance is taken to settle any test.


@dataclass(frozen=True)
class Estimates:
    """Each field has an entry for H0 and one for H1."""

    errors: Floats  # alpha and beta
    error_worth: Floats  # alpha and beta times their prices
    evidence: Floats  # that a test needs on average, in nats. By Wald's inequality, it needs no less.
    samples: Floats

    @property
    def width(self) -> float:
        """The nats from the lower threshold to the upper."""
        return -float(np.log(self.errors).sum())

    @property
    def reach(self) -> float:
        """Evidence past this many nats is taken to settle any test."""
        return _SPARE_NATS + self.width


def _errors(limits: Limits, error_worth: Floats) -> Floats:
    """Where one limit is on both errors, they share it as they do the cost."""
    if not limits.on_errors.any():
        return np.asarray(np.clip(error_worth / limits.objective.errors, _LEAST_RATE, _MOST_RATE))
    rates = np.zeros(2)
    for limit in limits.only_on_errors().each:
        weights = limit.row.errors
        if weights.all():
            rates = np.clip(limit.bound * error_worth / error_worth.sum() / weights, _LEAST_RATE, _MOST_RATE)
        else:
            rates[weights > 0] = max(limit.bound / weights.sum(), _LEAST_RATE)
    return rates


def _evidence_needed(own_error: float, other_error: float) -> float:
    """The divergence between the decision's distributions, under the hypothesis whose error is `own_error`."""
    when_wrong = own_error * math.log(own_error / (1 - other_error))
    when_right = (1 - own_error) * math.log((1 - own_error) / other_error)
    return when_wrong + when_right


def estimates_of(problem: Problem, limits: Limits, divergence: Floats, evidence_per_cost: Floats) -> Estimates:
    """For a test that reads only the best sensor for the true hypothesis. The arrays are (hypothesis, sensor)."""
    best_rate = evidence_per_cost.max(axis=1)
    best_rate = np.where(best_rate > 0, best_rate, 1 / limits.cost.uses.max())
    # One nat more of the upper threshold divides alpha by e, and is paid for under H1; and the other way round.
    error_worth = (problem.chances / best_rate)[::-1]
    alpha, beta = errors = _errors(limits, error_worth)
    evidence = np.array([_evidence_needed(alpha, beta), _evidence_needed(beta, alpha)])
    best_divergence = divergence[[0, 1], evidence_per_cost.argmax(axis=1)]
    return Estimates(errors, error_worth, evidence, evidence / np.maximum(best_divergence, 1e-30))
