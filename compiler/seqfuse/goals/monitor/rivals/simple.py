"""What the simpler monitors share. Each reads one sensor, and is a chain for the evaluator of tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....model.actions import DECIDE_H0, DECIDE_H1
from ....numerics.walk import Walk
from ....problem.monitor import LONGEST_WAIT
from ....text import DAY
from ..evaluate import MonitorChain
from ..figures import units_on
from ..limits import STEERED, first_mean_delay, overrun, steered_limits
from ..numeric import MonitorProblem

_ROUNDING = 1e-9  # A figure within this share of its limit is on it, and meets it.


@dataclass(frozen=True)
class SensorLimits:
    """A monitor's limits for a method that reads only one sensor. Times are in periods."""

    least_wait: int
    between_alarms: float  # at least
    between_readings: float  # on average and at least, for the budgets
    mean_delay: float | None  # at most; None where it is minimised
    detect_within: float | None  # about what the steered limits come to, as one on the 99th percentile
    overrun: Callable[[MonitorChain], float] | None  # the most that a chain reaches of any steered limit


def limits_for(monitor: MonitorProblem, sensor: int) -> SensorLimits:
    """The sensor must be usable, so that no budget on it is 0."""
    budgets = [limit for limit in monitor.limits.each if not limit.is_on_errors and limit.row.by_sensor[sensor] > 0]
    days_a_use = max((float(limit.row.by_sensor[sensor]) / limit.bound for limit in budgets), default=0)
    mean_delay = first_mean_delay(monitor.problem)
    steered = steered_limits(monitor.problem)
    p99_over_mean = STEERED["detect_within"].over_mean
    as_p99 = min((most * (p99_over_mean / STEERED[key].over_mean) for key, most in steered.items()), default=None)
    only_this = dict([list(monitor.problem.sensors.items())[sensor]])
    return SensorLimits(
        overrun=(lambda chain: overrun(steered, units_on(chain, only_this))) if steered else None,
        least_wait=int(monitor.least_waits[sensor]),
        between_alarms=monitor.periods_between_alarms * (1 - _ROUNDING),
        between_readings=days_a_use * DAY / monitor.period * (1 - _ROUNDING),
        mean_delay=mean_delay and mean_delay / monitor.period * (1 + _ROUNDING),
        detect_within=as_p99 and as_p99 / monitor.period * (1 + _ROUNDING),
    )


@dataclass(frozen=True)
class SimpleMonitor:
    """A method at its best. `chain` knows only the one sensor that it reads."""

    sensor: int
    settings: dict[str, float | str]
    chain: MonitorChain

    def objective(self, monitor: MonitorProblem) -> float:
        """The mean delay where that is minimised, and else the cost a day."""
        figures = self.chain.figures
        if monitor.minimises_delay:
            return figures.mean_delay
        return float(figures.uses[0, 0] * monitor.limits.cost.by_sensor[self.sensor])


def counting_chain(
    walks: list[Walk], alarm_at: int, idle_wait: int, busy_wait: int, unit: int, period: float
) -> MonitorChain:
    """A count that moves by `walks` under H0 and H1, and never falls under 0. It waits `idle_wait` at 0."""
    counts = np.arange(-1, alarm_at + 1)
    actions = np.zeros_like(counts)
    actions[0] = DECIDE_H0  # The evaluator starts again at 0 from here.
    actions[-1] = DECIDE_H1
    waits = np.where(counts <= 0, idle_wait, busy_wait)
    return MonitorChain(counts, actions, waits, ([walks[0]], [walks[1]]), unit, period)


def wait_in_time(chain_at: Callable[[int], MonitorChain], wait: int, least: int, limits: SensorLimits) -> int | None:
    """The longest wait from `least` to `wait` that meets the steered limits, if any does.

    The delay grows at most in proportion to the wait, so cutting the wait in that proportion passes over none.
    """
    wait = min(wait, LONGEST_WAIT)
    while wait >= least:
        too_slow = limits.overrun(chain_at(wait)) / (1 + _ROUNDING) if limits.overrun else 0
        if too_slow <= 1:
            return wait
        wait = min(wait - 1, math.ceil(wait / too_slow))
    return None
