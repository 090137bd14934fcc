"""The one place that asks which kind of table a problem is for."""

from typing import Any

from ..design.goal import Goal
from ..problem.definition import Problem
from ..problem.monitor import Monitor


def goal_of(problem: Problem | Monitor | None) -> Goal[Any]:
    """Only the code of the goal that is chosen is loaded. `fit` may have just a `[monitor]` to go by, or nothing."""
    if problem is None or (isinstance(problem, Problem) and problem.monitor is None):
        from .test.goal import TEST

        return TEST
    if isinstance(problem, Problem) and problem.has_cases:
        from .monitor.specs.goal import SPECS

        return SPECS
    from .monitor.goal import MONITOR

    return MONITOR
