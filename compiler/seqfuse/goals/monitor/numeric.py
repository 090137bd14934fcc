"""A monitor's problem in the form that the numerics take."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.numeric import Numeric, units_and_readings
from ...problem.definition import Problem
from ...problem.monitor import LONGEST_WAIT
from ...text import DAY
from .limits import asked_of, first_mean_delay, monitor_limits, steered_limits, tightened


@dataclass(frozen=True)
class MonitorProblem(Numeric):
    """Its `problem` has any margins in its limits."""

    left_out: frozenset[int] = frozenset()  # sensors that a search is to do without

    def only(self, sensors: Iterable[int]) -> "MonitorProblem":
        return replace(self, left_out=frozenset(range(len(self.units))) - set(sensors))

    def with_mean_delay(self, mean_delay: float | None) -> "MonitorProblem":
        return replace(self, limits=monitor_limits(self.problem, mean_delay))

    @cached_property
    def allowed(self) -> Bools:
        is_left_out = np.isin(np.arange(len(self.units)), list(self.left_out))
        return np.asarray(self.limits.allowed & ~is_left_out)

    @cached_property
    def usable(self) -> Bools:
        """The sensors worth reading against a fixed level."""
        has_fixed_level = np.array([sensor.baseline is None for sensor in self.problem.sensors.values()])
        return np.asarray(self.allowed & self.informative & has_fixed_level & (self.least_waits <= self.longest_wait))

    @property
    def period(self) -> float:
        return asked_of(self.problem).period

    @cached_property
    def least_waits(self) -> Ints:
        return np.array(self.problem.least_waits)

    @property
    def longest_wait(self) -> int:
        """In periods. No sleep is longer than a deadline."""
        return min([LONGEST_WAIT, *(int(most / self.period + 1e-9) for most in steered_limits(self.problem).values())])

    @property
    def minimises_delay(self) -> bool:
        return bool(self.limits.objective.errors.any())

    @property
    def periods_between_alarms(self) -> float:
        """The least that the limits allow."""
        return DAY / self.period / self.limits.named("false_alarm_every").bound

    def typical_move(self, uses: Floats) -> float:
        """The size of a reading's move in nats, for a monitor with these uses of each sensor; at most 1."""
        variances = [readings.spread**2 for readings in self.readings]
        return min(float(np.sqrt(np.average(variances, weights=uses * self.usable + 1e-30 * self.usable))), 1)


def monitor_problem(problem: Problem, like: Numeric | None = None) -> MonitorProblem:
    problem = tightened(problem)
    sensors = units_and_readings(problem, like, is_clear=bool(asked_of(problem).clears))
    return MonitorProblem(problem, monitor_limits(problem, first_mean_delay(problem)), *sensors)
