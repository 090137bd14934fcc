"""Applies the margins that `calibrate` wrote under `[fitted]` to a monitor's limits."""

from ...problem.definition import Problem
from ...problem.monitor import MOST_QUIET_PERIODS, Monitor


def margins_of(problem: Problem) -> dict[str, float]:
    """The three margins by their keys. A margin of 1 is none."""
    fitted = problem.fitted
    return {
        "evidence_margin": fitted.evidence_margin if fitted else 1.0,
        "delay_margin": (fitted and fitted.delay_margin) or 1.0,
        "uses_margin": fitted.uses_margin if fitted else 1.0,
    }


def has_margins(problem: Problem) -> bool:
    """Whether tables are made for tighter limits than those asked for."""
    return max(margins_of(problem).values()) > 1


def _divided(limit: float | None, margin: float, least: float = 0) -> float | None:
    return None if limit is None else max(limit / margin, least)


def _time_between_false_alarms(monitor: Monitor, power: float) -> float:
    """The limit with its periods raised to this power, which widens the alarm's threshold by about that factor."""
    periods = monitor.false_alarm_every / monitor.period
    if periods >= MOST_QUIET_PERIODS ** (1 / power):
        return MOST_QUIET_PERIODS * monitor.period
    return max(float(monitor.period * periods**power), monitor.false_alarm_every)


def tightened(problem: Problem) -> Problem:
    """The problem that a table is made for: its limits have the margins in them, and it has no `[fitted]`."""
    monitor = problem.monitor
    if monitor is None or not has_margins(problem):
        return problem
    evidence, delay, uses = margins_of(problem).values()
    limits = monitor.replace(
        false_alarm_every=_time_between_false_alarms(monitor, evidence),
        mean_delay=_divided(monitor.mean_delay, delay, least=monitor.period),
        detect_within=_divided(monitor.detect_within, delay, least=monitor.period),
        max_cost_per_day=_divided(monitor.max_cost_per_day, uses),
    )
    sensors = {
        name: sensor.replace(max_uses_per_day=_divided(sensor.max_uses_per_day, uses))
        for name, sensor in problem.sensors.items()
    }
    budgets = {name: budget.replace(max=budget.max / uses) for name, budget in problem.budgets.items()}
    return problem.replace(monitor=limits, sensors=sensors, budgets=budgets, fitted=None)
