"""The best table on the sensors whose levels are fixed, made small enough; or why there is none."""

import numpy as np

from ...arrays import Floats
from ...errors import InfeasibleError
from ...model.limits import check_length
from ...numerics.candidate import size_of
from ...problem.definition import Problem
from ...text import duration
from ...work import WorkBudget
from . import tuning
from .builder import TableShape
from .impossible import meets_delay_limits, no_monitor_error, quickest
from .limits import (
    first_mean_delay,
    has_margins,
)
from .margins import Finished
from .numeric import MonitorProblem
from .obstacles import SLOW_SEARCH_READINGS, readings_to_alarm
from .search import search

# The rough delay was up to 1.5 times the true one in trials. A search on all but useless sensors takes minutes.
_HOPELESS_FACTOR = 3


def within_bytes(monitor: MonitorProblem, found: Finished, most_bytes: int, work: WorkBudget) -> Finished:
    """With fewer rests and coarser maps, until it fits. Failing that, the smallest found."""
    for rests, price in tuning.SMALLER_MONITORS:
        if size_of(found.candidate.table) <= most_bytes:
            break
        smaller = search(monitor, TableShape(rests, price * tuning.MONITOR_WORD_PRICE), work, is_thorough=False)
        if smaller and size_of(smaller.candidate.table) < size_of(found.candidate.table):
            found = smaller
    return found


def best_or_quickest(
    monitor: MonitorProblem, work: WorkBudget, is_thorough: bool = True
) -> tuple[Finished | None, bool]:
    """The best table and True; or, where none meets the limits, the quickest one if any, and False."""
    free = monitor.with_mean_delay(None)
    if not free.usable.any():
        return None, False
    check_length(float(_readings_to_alarm(free).min()))
    found = search(monitor, TableShape(), work, is_thorough) if monitor.usable.any() else None
    if found is not None:
        return found, True
    # At the very edge of what can be done, the quickest monitor may be the only one that is found.
    fallback = None if monitor.minimises_delay else quickest(monitor, work)
    if fallback is None or not meets_delay_limits(monitor, fallback):
        return fallback, False
    return fallback, True


def best_table(problem: Problem, monitor: MonitorProblem, work: WorkBudget, without: str | None) -> Finished:
    delay = hopeless_delay(monitor)
    if delay is not None and _readings_to_alarm(monitor).min() > SLOW_SEARCH_READINGS:
        advice = (
            f" The best sensor that it may read would take roughly {duration(delay)} to show an onset. "
            "Allow such a delay, or more false alarms; or check h0, h1 and the tolerances, which read nearly alike."
        )
        error = no_monitor_error(monitor, None, work, without, advice)
    else:
        found, meets_limits = best_or_quickest(monitor, work)
        if found is not None and meets_limits:
            return found
        error = no_monitor_error(monitor, found, work, without)
    if not has_margins(problem):
        raise error
    tighter = (
        "All this is of the limits as the margins in [fitted] tighten them. "
        "Loosen the limits in the problem file, and calibrate again."
    )
    raise InfeasibleError(f"{error}\n{tighter}", error.proved)


def _readings_to_alarm(monitor: MonitorProblem) -> Floats:
    """Roughly how many readings each usable sensor takes from an onset to the alarm, at its fastest."""
    between_alarms = monitor.periods_between_alarms / monitor.least_waits
    return np.array([*map(readings_to_alarm, monitor.readings, between_alarms)])[monitor.usable]


def hopeless_delay(monitor: MonitorProblem) -> float | None:
    """Roughly the seconds that the quickest sensor takes, if that is so far over the limit that no search need try."""
    limit = first_mean_delay(monitor.problem)
    if not limit or not monitor.usable.any():
        return None
    least = float((_readings_to_alarm(monitor) * monitor.least_waits[monitor.usable]).min()) * monitor.period
    return least if least > _HOPELESS_FACTOR * limit else None
