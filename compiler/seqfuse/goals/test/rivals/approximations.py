"""The paper's closed form for the expected samples. It ignores overshoot, so it is an approximation."""

import numpy as np

from ....arrays import Floats
from ..numeric import NumericProblem


def with_free_sensors(numeric: NumericProblem) -> tuple[float, Floats]:
    """The samples of a test that reads only sensors with no budget; and (hypothesis, sensor) those that a use saves."""
    is_free = [sensor.max_mean_uses is None for sensor in numeric.problem.sensors.values()]
    best_free = numeric.divergence[:, is_free].max(axis=1)
    samples = float(numeric.problem.chances @ (numeric.estimates.evidence / best_free))
    return samples, numeric.divergence / best_free[:, None] - 1


def proposition_1(numeric: NumericProblem) -> float | None:
    """The expected cost. None where it does not apply.

    It needs limits on alpha and beta, equal costs, no limit on uses but `max_mean_uses`, and a sensor with none.
    """
    sensors = numeric.problem.sensors.values()
    cost, *other_costs = {sensor.cost for sensor in sensors}
    has_plain_limits = all(limit.is_on_errors or limit.key[-1] == "max_mean_uses" for limit in numeric.limits.each)
    has_free_sensor = numeric.informative[[sensor.max_mean_uses is None for sensor in sensors]].any()
    if other_costs or not has_plain_limits or numeric.problem.errors.alpha is None or not has_free_sensor:
        return None
    samples, savings = with_free_sensors(numeric)
    best_savings = np.maximum(savings.max(axis=0), 0)
    budgets = np.array([sensor.max_mean_uses or 0 for sensor in sensors])
    if budgets[best_savings > 0].sum() > samples:
        return None  # Budgets larger than a whole test cannot be used in full, as the proposition takes them to be.
    return cost * (samples - float(best_savings @ budgets))
