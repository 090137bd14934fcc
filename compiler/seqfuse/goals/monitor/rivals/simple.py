"""What the simpler monitors share. Each is a table that reads one sensor, so `compile` can write it too."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seqfuse_runtime.table import H0, H1, Row, SensorMap, Table

from ....model.limits import ROUNDING, USES_ROUNDING, Limits
from ....numerics.candidate import table_for
from ....text import DAY
from ....work import WorkBudget
from ..evaluate import MonitorChain, chain_of
from ..limits import STEERED
from ..margins import Drafted, Finished, finished, objective_of
from ..numeric import MonitorProblem
from ..settle import longest_in_time


@dataclass(frozen=True)
class SensorLimits:
    """A monitor's limits for a method that reads only one sensor. Times are in periods."""

    least_wait: int
    longest_wait: int
    between_alarms: float  # at least
    between_readings: float  # on average and at least, for the budgets
    mean_delay: float | None  # at most; None where it is minimised
    detect_within: float | None  # about what the steered limits come to, as one on the 99th percentile


@dataclass(frozen=True)
class Rival(ABC):
    """A method on one sensor. The sensor must be usable, so that no budget on it is 0."""

    monitor: MonitorProblem
    sensor: int

    @abstractmethod
    def tuned(self, limits: SensorLimits) -> Drafted | None:
        """At its best on the hardest units, or None if it cannot meet the limits."""

    def in_periods(self, limits: Limits) -> SensorLimits:
        monitor, sensor = replace(self.monitor, limits=limits), self.sensor
        budgets = [limit for limit in limits.each if limit.is_budget and limit.row.by_sensor[sensor] > 0]
        days_a_use = max((float(limit.row.by_sensor[sensor]) / limit.bound for limit in budgets), default=0)
        on_the_limit = 1 + USES_ROUNDING / 2
        mean_delay = (
            None if monitor.minimises_delay else limits.named("mean_delay").bound / monitor.period * on_the_limit
        )
        means = [most / STEERED[key].over_mean / monitor.period * on_the_limit for key, most in monitor.steered.items()]
        within = STEERED["detect_within"].over_mean * min(means) if means else None
        between_alarms = monitor.periods_between_alarms * (1 + 3 * ROUNDING)
        between_readings = days_a_use * DAY / monitor.period / on_the_limit
        least_wait = int(monitor.least_waits[sensor])
        return SensorLimits(least_wait, monitor.longest_wait, between_alarms, between_readings, mean_delay, within)

    def counting_table(self, sensor_map: SensorMap, unit: int, alarm_at: int, idle_wait: int, busy_wait: int) -> Table:
        """A count that never falls under 0. It waits `idle_wait` there."""
        maps = [sensor_map if number == self.sensor else None for number in range(len(self.monitor.units))]
        regions = [(-1, H0, idle_wait), (0, self.sensor, idle_wait), (alarm_at - 1, self.sensor, busy_wait)]
        bounds, actions, waits = zip(*regions[: 2 + (alarm_at > 1)], strict=True)
        return replace(table_for(self.monitor.problem, unit, maps, [Row(0, bounds, (*actions, H1))]), waits=(*waits, 1))

    def chain(self, table: Table) -> MonitorChain:
        return chain_of(table, self.monitor.hardest, self.monitor.period)

    def wait_in_time(self, table_at: Callable[[int], Table], wait: int, least: int, limits: SensorLimits) -> int | None:
        """The longest from `least` to `wait` that meets the steered limits, if any does."""
        if limits.detect_within is None:
            return wait
        return longest_in_time(self.monitor, lambda each: self.chain(table_at(each)), least, wait, wait)

    def objective(self, drafted: Drafted | None) -> float:
        return self.monitor.limits.objective @ drafted.figures if drafted else math.inf

    def draft_for(self, limits: Limits, starts_asleep: bool = True) -> Drafted | None:
        """The method itself waits before its first reading, as before any other."""
        drafted = self.tuned(self.in_periods(limits))
        if drafted is None or starts_asleep:
            return drafted
        rest, _, *others = drafted.table.waits
        table = replace(drafted.table, waits=(rest, int(self.monitor.least_waits[self.sensor]), *others))
        return replace(drafted, table=table, figures=self.chain(table).figures)


def best_rival(
    rivals: Iterable[Rival], work: WorkBudget, best: Finished | None = None, starts: tuple[bool, ...] = (True,)
) -> Finished | None:
    """`best`, unless one of these does better, within the limits on every member of the sets."""
    # A percentile is slow to find, so each is first tuned without it. That can only flatter it.
    flattered = [
        (each.objective(each.tuned(replace(each.in_periods(each.monitor.limits), detect_within=None))), each)
        for each in rivals
    ]
    for objective, rival in sorted(flattered, key=lambda pair: pair[0]):
        for starts_asleep in starts:
            if objective < objective_of(best):
                draft_for = partial(rival.draft_for, starts_asleep=starts_asleep)
                best = finished(rival.monitor, draft_for, np.ones(len(rival.monitor.limits.each)), best, work)
    return best
