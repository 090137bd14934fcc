"""The limits that users can write, each turned into a row over a test's figures.

To add one, write a function that yields it, and list that in `_READERS`. A plain upper limit on a sum of
uses is a `BudgetLimit`. Anything else gets a class of its own, which overrides what differs from
`Limit`, and an entry in `KINDS`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Floats
from ...model.figures import Figures, Weights
from ...model.limits import BudgetLimit, Limit, Limits, UsersTerms
from ...problem.definition import Problem

_ONLY_UNDER = {"h0": np.array([1.0, 0.0]), "h1": np.array([0.0, 1.0])}


class ErrorLimit(Limit):
    """On alpha, on beta, or on their mean under the prior."""

    kind = "error"

    @staticmethod
    def small_step(limit: float) -> tuple[str, float]:
        return "10%", limit / 10


class ShareLimit(Limit):
    """On one sensor's uses over all uses. As a row, that is: its uses - share * all uses <= 0."""

    kind = "share"
    loosest = 1

    def in_users_terms(self, figures: Figures, samples: float, price: float) -> UsersTerms:
        reached = self.written + self.row @ figures / samples if samples else 0
        return UsersTerms(self.written, reached, price * samples)

    @staticmethod
    def small_step(limit: float) -> tuple[str, float]:
        return "0.01", 0.01


KINDS: dict[str, type[Limit]] = {kind.kind: kind for kind in (ErrorLimit, BudgetLimit, ShareLimit)}


def shares_of(limits: Limits) -> Floats:
    """For each sensor, the most that it may have of all uses."""
    shares = limits.allowed.astype(float)
    for limit in limits.each:
        if isinstance(limit, ShareLimit) and limit.can_be_diluted:
            shares[limit.row.by_sensor.argmax()] *= limit.written
    return shares


def _mean_uses(problem: Problem, weights: Floats, under: str | None = None) -> Weights:
    """Weighs each sensor's expected uses by `weights`: under "h0" or "h1", or else under the prior."""
    chances = problem.chances if under is None else _ONLY_UNDER[under]
    return Weights.of_uses(np.outer(chances, weights))


def _budget(problem: Problem, key: tuple[str, ...], written: float, row: Weights) -> BudgetLimit:
    """A budget, less the margin that `calibrate` may have set on all of them."""
    margin = problem.fitted.uses_margin if problem.fitted else 1
    return BudgetLimit(key, written, row, written / margin)


def error_weights(problem: Problem, key: str) -> Floats:
    """The limit with this key is on `weights @ (alpha, beta)`."""
    return {"alpha": _ONLY_UNDER["h0"], "beta": _ONLY_UNDER["h1"], "weighted": problem.chances}[key]


def _error_limits(problem: Problem) -> Iterator[Limit]:
    for key, bound in problem.design_errors.items():
        row = Weights.of_errors(error_weights(problem, key), len(problem.sensors))
        yield ErrorLimit(("errors", key), problem.errors.limits[key], row, bound)


def _sensor_limits(problem: Problem) -> Iterator[Limit]:
    for only_this, (name, sensor) in zip(np.eye(len(problem.sensors)), problem.sensors.items(), strict=True):
        if sensor.max_mean_uses is not None:
            row = _mean_uses(problem, only_this)
            yield _budget(problem, ("sensors", name, "max_mean_uses"), sensor.max_mean_uses, row)
        if sensor.max_share is not None:
            row = _mean_uses(problem, only_this - sensor.max_share)
            yield ShareLimit(("sensors", name, "max_share"), sensor.max_share, row, 0)


def _shared_budgets(problem: Problem) -> Iterator[Limit]:
    for name, budget in problem.budgets.items():
        weights = np.array([budget.weights.get(sensor, 0) for sensor in problem.sensors])
        yield _budget(problem, ("budgets", name, "max"), budget.max, _mean_uses(problem, weights, budget.under))


# Stored certificates hold a price for each limit in this order, so a new kind goes last.
_READERS: tuple[Callable[[Problem], Iterator[Limit]], ...] = (_error_limits, _sensor_limits, _shared_budgets)


def limits_of(problem: Problem) -> Limits:
    """What a table for this problem minimises, and the limits that it must meet."""
    sensors = len(problem.sensors)
    cost = _mean_uses(problem, np.array([sensor.cost for sensor in problem.sensors.values()]))
    error_costs = np.array([problem.errors.false_alarm_cost or 0, problem.errors.miss_cost or 0])
    return Limits(
        each=tuple(limit for reader in _READERS for limit in reader(problem)),
        cost=cost,
        objective=cost + Weights.of_errors(problem.chances * error_costs, sensors),
        samples=_mean_uses(problem, np.ones(sensors)),
    )


def yielding_limits(problem: Problem) -> dict[tuple[str, ...], float]:
    """A fallback may loosen any limit but that on false alarms; and one of 0, which rules a sensor out for good."""
    limits = {("horizon",): problem.horizon, **{each.key: each.written for each in limits_of(problem).each}}
    return {key: limit for key, limit in limits.items() if limit and key != ("errors", "alpha")}
