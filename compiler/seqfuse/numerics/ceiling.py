"""The most that the limits let any procedure cost. A lower bound above it proves that there is none."""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..model.limits import Limits
from .linear import LinearProgram

_ROUNDING = 1e-6  # far more than the few sums here can lose
_LEAST_COVER = 0.5  # The linear program is asked for a cover of 1. With less than this, it has failed.


def _caps_on_uses(limits: Limits, horizon: int | None) -> tuple[Floats, Floats]:
    """Rows over (hypothesis * sensor), and their bounds: the limits on uses, and the horizon under each hypothesis."""
    scales = limits.scales(1)
    on_uses = ~limits.on_errors
    rows = limits.rows.divided_by(scales).uses[on_uses].reshape(-1, 2 * limits.sensors)
    bounds = (limits.bounds / scales)[on_uses]
    if horizon is None:
        return rows, bounds
    lengths = np.kron(np.eye(2), np.ones(limits.sensors))
    return np.vstack([rows, lengths]), np.append(bounds, [horizon, horizon])


def _most_of(weights: Floats, rows: Floats, bounds: Floats) -> float:
    """The most that `weights @ uses` can be, where `rows @ uses <= bounds`. Each weight is over 0.

    Any non-negative mix of the rows that outweighs each use's weight caps the total. A linear program
    suggests the mix, and it is checked here, so that the program's tolerances cannot make it wrong.
    """
    if not len(weights):
        return 0
    if not len(rows):
        return math.inf
    cover = rows.T * (weights.max() / weights[:, None])  # (use, row): the row's weight on the use, over its own
    program = LinearProgram(bounds)
    program.add(cover, low=1)
    solution = program.solve()
    if solution is None:
        return math.inf
    mix = np.maximum(solution, 0)
    least_cover = (cover @ mix).min()
    if least_cover < _LEAST_COVER:
        return math.inf
    return float(weights.max() * (bounds @ mix) / least_cover) * (1 + _ROUNDING)


def cost_ceiling(limits: Limits, horizon: int | None, allowed: Bools) -> float:
    """For procedures that read only the `allowed` sensors. It is infinite where the limits set none."""
    rows, bounds = _caps_on_uses(limits, horizon)
    allowed_uses = np.tile(allowed, 2)
    costs = limits.objective.uses.ravel()[allowed_uses]
    return float(limits.objective.errors.sum()) + _most_of(costs, rows[:, allowed_uses], bounds)


def evidence_ceiling(limits: Limits, horizon: int | None, hypothesis: int, divergence: Floats) -> float:
    """The most evidence that budgets and the horizon let a test gather on average, under one hypothesis.

    `divergence` is each sensor's mean evidence under it. Shares are left out, so no use makes room for another.
    """
    counted = limits.allowed & (divergence > 0)
    if np.isinf(divergence[counted]).any():
        return math.inf
    rows, bounds = _caps_on_uses(limits.with_each(limit for limit in limits.each if limit.is_budget), horizon)
    by_hypothesis = rows.reshape(len(rows), 2, limits.sensors)
    return _most_of(divergence[counted], by_hypothesis[:, hypothesis, counted], bounds)
