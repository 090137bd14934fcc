"""A monitor's problem in the form that the numerics take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.numeric import Numeric, units_and_readings
from ...problem.definition import Problem
from ...text import DAY
from .limits import asked_of, first_mean_delay, monitor_limits, tightened


@dataclass(frozen=True)
class MonitorProblem(Numeric):
    """Its `problem` has any margins in its limits."""

    def with_mean_delay(self, mean_delay: float | None) -> "MonitorProblem":
        return replace(self, limits=monitor_limits(self.problem, mean_delay))

    @cached_property
    def usable(self) -> Bools:
        """The sensors worth reading against a fixed level."""
        has_fixed_level = np.array([sensor.baseline is None for sensor in self.problem.sensors.values()])
        return np.asarray(self.limits.allowed & self.informative & has_fixed_level)

    @property
    def period(self) -> float:
        return asked_of(self.problem).period

    @cached_property
    def least_waits(self) -> Ints:
        return np.array(self.problem.least_waits)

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
