"""The one place that asks which kind of table a problem is for."""

from typing import Any

from ..design.goal import Goal
from ..problem.definition import Problem


def goal_of(problem: Problem) -> Goal[Any]:
    """Only the code of the goal that is chosen is loaded."""
    if problem.monitor is None:
        from .test.goal import TEST

        return TEST
    from .monitor.goal import MONITOR

    return MONITOR
