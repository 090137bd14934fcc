"""A monitor's problem in the form that the numerics take."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Bools, Floats, Ints
from ...model.numeric import Numeric, units_and_readings
from ...notices import Caution
from ...problem.definition import Problem
from ...text import DAY
from .between import HALFWAY, Between, time_to_alarm
from .limits import asked_of, first_mean_delay, longest_wait_of, monitor_limits, steered_limits, tightened
from .obstacles import obstacle_of


@dataclass(frozen=True)
class MonitorProblem(Numeric):
    """Its `problem` has any margins in its limits."""

    obstacles: dict[str, Caution]  # by the names of sensors that no monitor on fixed levels can be built on
    left_out: frozenset[int] = frozenset()  # sensors that a search is to do without

    # If its hardest quiet units are put halfway to the fault, this is the real problem; see flapping.py.
    real: "MonitorProblem | None" = None

    def only(self, sensors: Iterable[int]) -> "MonitorProblem":
        return replace(self, left_out=frozenset(range(len(self.units))) - set(sensors))

    def with_mean_delay(self, mean_delay: float | None) -> "MonitorProblem":
        return replace(self, limits=monitor_limits(self.problem, mean_delay))

    def with_false_alarms(self, every: float) -> "MonitorProblem":
        problem = self.problem.with_value(("monitor", "false_alarm_every"), every)
        mean_delay = None if self.minimises_delay else self.limits.named("mean_delay").written
        return replace(self, problem=problem, limits=monitor_limits(problem, mean_delay))

    @cached_property
    def levels_between(self) -> list[Between]:
        return [*map(Between, self.problem.sensors.values(), self.hardest)]

    def halfway_every(self, table: Table) -> float:
        """The mean seconds to the alarm, at a steady level halfway to the fault."""
        return time_to_alarm(table, self.levels_between, HALFWAY, self.period)

    @cached_property
    def allowed(self) -> Bools:
        is_left_out = np.isin(np.arange(len(self.units)), list(self.left_out))
        return np.asarray(self.limits.allowed & ~is_left_out)

    @cached_property
    def usable(self) -> Bools:
        """The sensors worth reading against a fixed level."""
        sensors = self.problem.sensors.items()
        is_fit = np.array([sensor.baseline is None and name not in self.obstacles for name, sensor in sensors])
        return np.asarray(self.allowed & self.informative & is_fit & (self.least_waits <= self.longest_wait))

    @property
    def period(self) -> float:
        return asked_of(self.problem).period

    @cached_property
    def least_waits(self) -> Ints:
        return np.array(self.problem.least_waits)

    @property
    def steered(self) -> dict[str, float]:
        """The limits on percentiles, which the search for the quickest monitor leaves out."""
        return {} if self.minimises_delay else steered_limits(self.problem)

    @property
    def longest_wait(self) -> int:
        return asked_of(self.problem).most_periods if self.minimises_delay else longest_wait_of(self.problem)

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
    asked = asked_of(problem)
    units, readings = units_and_readings(problem, like, is_clear=bool(asked.clears))
    obstacles = {
        name: obstacle.about(f"sensors.{name}")
        for (name, sensor), unit, own in zip(problem.sensors.items(), units, readings, strict=True)
        if not sensor.baseline and (obstacle := obstacle_of(sensor, unit, own, asked.false_alarm_every / asked.period))
    }
    # With only a deadline, the row of the mean delay is just to steer by. The late onsets may take the mean past it.
    mean_delay = asked.mean_delay or ((deadline := first_mean_delay(problem)) and deadline + asked.period)
    return MonitorProblem(problem, monitor_limits(problem, mean_delay), units, readings, obstacles)
