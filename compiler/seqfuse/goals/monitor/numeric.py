"""A monitor's problem in the form that the numerics take.

A monitor's figures have the layout of a test's, so that the same prices and polish serve both. Its two
ways to be wrong are its false alarms a day and its mean delay in seconds. Its uses are those of a quiet
day, and it has none under H1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, Ints
from ...model.figures import Figures, Weights
from ...model.hardest import Unit
from ...model.limits import BudgetLimit, Limit, Limits, UsersTerms
from ...model.readings import Readings
from ...model.sensors import units_and_readings
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from .calibrated import tightened

DAY = 86_400  # seconds
NEVER = 1e30  # seconds between false alarms, where there are none

_FALSE_ALARMS = (1.0, 0.0)
_DELAY = (0.0, 1.0)
_NO_COST = 1e-12  # Where the delay is minimised, a reading costs this, so that no scale is taken from its cost.


def monitor_figures(false_alarms_a_day: float, mean_delay: float, uses_a_day: Floats) -> Figures:
    return Figures.of([false_alarms_a_day, mean_delay], [uses_a_day, np.zeros(len(uses_a_day))])


def time_between(false_alarms_a_day: float) -> float:
    return DAY / max(false_alarms_a_day, DAY / NEVER)


class _MonitorLimit(Limit):
    @property
    def key_text(self) -> str:
        return self.key[-1] if self.key[0] == "monitor" else super().key_text


class FalseAlarmLimit(_MonitorLimit):
    """Users give the least time between two, and its row is on their rate."""

    kind = "false_alarms"

    def in_users_terms(self, figures: Figures, samples: float, price: float) -> UsersTerms:
        return UsersTerms(self.written, time_between(self.row @ figures), price * self.bound / self.written)


class DelayLimit(_MonitorLimit):
    kind = "delay"


class CostLimit(_MonitorLimit):
    kind = "budget"


def _quiet_uses(weights: ArrayLike) -> Weights:
    return Weights.of_uses(np.outer([1, 0], np.asarray(weights)))


def _limits(problem: Problem, mean_delay: float | None) -> Iterator[Limit]:
    monitor = problem.monitor
    assert monitor is not None
    sensors = len(problem.sensors)
    every = monitor.false_alarm_every
    yield FalseAlarmLimit(
        ("monitor", "false_alarm_every"), every, Weights.of_errors(_FALSE_ALARMS, sensors), DAY / every
    )
    if mean_delay is not None:
        yield DelayLimit(("monitor", "mean_delay"), mean_delay, Weights.of_errors(_DELAY, sensors), mean_delay)
    if monitor.max_cost_per_day is not None:
        costs = _quiet_uses([sensor.cost for sensor in problem.sensors.values()])
        yield CostLimit(("monitor", "max_cost_per_day"), monitor.max_cost_per_day, costs, monitor.max_cost_per_day)
    for only_this, (name, sensor) in zip(np.eye(sensors), problem.sensors.items(), strict=True):
        most = sensor.max_uses_per_day
        if most is not None:
            yield BudgetLimit(("sensors", name, "max_uses_per_day"), most, _quiet_uses(only_this), most)
    for name, budget in problem.budgets.items():
        weights = _quiet_uses([budget.weights.get(sensor, 0) for sensor in problem.sensors])
        yield BudgetLimit(("budgets", name, "max"), budget.max, weights, budget.max)


def monitor_limits(problem: Problem, mean_delay: float | None) -> Limits:
    """With a limit on the `mean_delay`, the cost a day is minimised, and without one the mean delay."""
    sensors = len(problem.sensors)
    if mean_delay is None:
        cost = _quiet_uses(np.full(sensors, _NO_COST))
        objective = Weights.of_errors(_DELAY, sensors)
    else:
        cost = objective = _quiet_uses([sensor.cost for sensor in problem.sensors.values()])
    return Limits(tuple(_limits(problem, mean_delay)), cost, objective, _quiet_uses(np.ones(sensors)))


@dataclass(frozen=True)
class MonitorProblem:
    problem: Problem
    limits: Limits
    units: tuple[Unit, ...]  # each sensor's hardest
    readings: tuple[Readings, ...]

    def with_mean_delay(self, mean_delay: float | None) -> "MonitorProblem":
        return replace(self, limits=monitor_limits(self.problem, mean_delay))

    @property
    def period(self) -> float:
        assert self.problem.monitor is not None
        return self.problem.monitor.period

    @property
    def hardest(self) -> list[Sensor]:
        return [unit.sensor for unit in self.units]

    @cached_property
    def least_waits(self) -> Ints:
        return np.array(self.problem.least_waits)

    @cached_property
    def usable(self) -> Bools:
        return np.logical_and(self.limits.allowed, [readings.informative for readings in self.readings])

    @property
    def minimises_delay(self) -> bool:
        return bool(self.limits.objective.errors.any())

    @property
    def periods_between_alarms(self) -> float:
        """The least that the limits allow."""
        false_alarms = self.limits.each[0]
        return DAY / self.period * float(false_alarms.row.errors[0]) / false_alarms.bound

    def typical_move(self, uses: Floats) -> float:
        """The size of a reading's move in nats, for a monitor with these uses of each sensor; at most 1."""
        variances = [readings.spread**2 for readings in self.readings]
        return min(float(np.sqrt(np.average(variances, weights=uses * self.usable + 1e-30 * self.usable))), 1)


def monitor_problem(problem: Problem, like: MonitorProblem | None = None) -> MonitorProblem:
    """Where only `detect_within` limits the delay, the mean delay is at first held to that.

    `like` is a monitor whose sensors read the same, so that their hardest units need not be sought again.
    """
    problem = tightened(problem)
    monitor = problem.monitor
    assert monitor is not None
    mean_delay = monitor.detect_within if monitor.mean_delay is None else monitor.mean_delay
    units, readings = units_and_readings(problem) if like is None else (like.units, like.readings)
    return MonitorProblem(problem, monitor_limits(problem, mean_delay), units, readings)
