"""Warnings on how a monitor and some logs suit one another."""

from collections.abc import Iterator

from ....logs.log import Logs
from ....problem.definition import Problem
from ....text import duration, figure, percent, printable
from .clock import row_time
from .judge import MonitorJudgement
from .runs import monitor_of

# Logs may exceed a limit on uses by this factor without a warning, since their uses are noisy.
_BUDGET_SLACK = 1.05


def daily_budgets(problem: Problem, judgement: MonitorJudgement) -> Iterator[tuple[str, float | None, float]]:
    """The key of each limit on a quiet day's uses, its value if it has one, and what the logs take of it."""
    uses = {name: count or 0 for name, count in judgement.uses_per_day.items()}
    yield "max_cost_per_day", monitor_of(problem).max_cost_per_day, judgement.cost_per_day or 0
    for name, sensor in problem.sensors.items():
        yield f"sensors.{name}.max_uses_per_day", sensor.max_uses_per_day, uses[name]
    for name, budget in problem.budgets.items():
        yield f"budgets.{name}.max", budget.max, sum(weight * uses[key] for key, weight in budget.weights.items())


def watch_warnings(problem: Problem, logs: Logs, judgement: MonitorJudgement) -> Iterator[str]:
    """What a replay of this monitor assumed, and where its figures may mislead."""
    monitor = monitor_of(problem)
    if monitor.clears is not None:
        yield f"this is the all-clear of {printable(monitor.clears)}: H1 is its quiet, and a return to H0 its onset"
    if logs.unlabelled:
        yield f"{logs.unlabelled} rows have neither label, and were left out"
    if any(stretch.times is None for stretch in logs.stretches):
        yield f"where a log has no clock, a row is taken to be one period, {duration(monitor.period)}"
    if judgement.rereads_rows:
        step = duration(row_time(logs.stretches, monitor.period))
        yield (
            f"{percent(judgement.reread)} of the readings took a row again, which adds false alarms: rows are about "
            f"{step} apart. Log faster, or set min_wait to that, as `fit --like` does"
        )
    for key, most, spent in daily_budgets(problem, judgement):
        if most is not None and spent > _BUDGET_SLACK * most:
            yield f"{printable(key)} is {figure(most)}, and the logs take {figure(spent, 3)}"
