"""Says why there is no monitor, with the least delay and the most frequent false alarms that were checked to work."""

import math
from dataclasses import replace

import numpy as np

from ...design.notes import conflict_in_words
from ...errors import InfeasibleError
from ...model.advice import sensor_warnings
from ...model.hardest import can_fall_silent
from ...text import DOWN, UP, rounded
from ...work import WorkBudget
from . import tuning
from .bound import lower_bound, relax, witness_of
from .builder import TableShape
from .limits import asked_of, delay_limits, figure_limited_by, monitor_limits, overrun, steered_limits
from .margins import Finished
from .numeric import MonitorProblem
from .search import search

_DIGITS = 3
_LEAST_PERIODS_BETWEEN = 10  # A monitor with more false alarms than this is of no use to anyone.
_BISECTIONS = 7


def quickest(monitor: MonitorProblem, work: WorkBudget) -> Finished | None:
    """The monitor with the least mean delay, within all the other limits."""
    return search(monitor.with_mean_delay(None), TableShape(), work)


def meets_delay_limits(monitor: MonitorProblem, found: Finished) -> bool:
    return found.assessment.meets(monitor, steered_limits(monitor.problem))


def _least_delays(monitor: MonitorProblem, found: Finished) -> str:
    """The limits on delay that the quickest monitor misses, at what it reaches."""
    limits = delay_limits(monitor.problem)
    reached = {key: getattr(found.assessment.certified, figure_limited_by(key)) * (1 + 1e-8) for key in limits}
    missed = [(key, value) for key, value in reached.items() if value > limits[key]]
    return " and ".join(f'{key} = "{rounded(value, _DIGITS, UP):.15g} s"' for key, value in missed)


def _with_false_alarms(monitor: MonitorProblem, every: float) -> MonitorProblem:
    problem = monitor.problem.with_value(("monitor", "false_alarm_every"), every)
    return replace(monitor, problem=problem, limits=monitor_limits(problem, monitor.limits.named("mean_delay").written))


def _most_false_alarms(monitor: MonitorProblem, found: Finished, work: WorkBudget) -> str | None:
    """Bisects on the relaxation's least delay, taking the quickest table to be as far above that as it is now."""
    too_slow = overrun(delay_limits(monitor.problem), found.assessment.certified)
    wanted = found.pricing.bound / too_slow / (1 + tuning.MONITOR_GAP_GOAL)
    least = _LEAST_PERIODS_BETWEEN * monitor.period
    works = least
    too_rare = asked_of(monitor.problem).false_alarm_every
    for _ in range(_BISECTIONS if least < too_rare else 0):
        middle = math.sqrt(works * too_rare)
        if relax(_with_false_alarms(monitor, middle).with_mean_delay(None), work).pricing.bound <= wanted:
            works = middle
        else:
            too_rare = middle
    for every in (
        rounded(works * share, _DIGITS, DOWN) for share in tuning.FALSE_ALARM_SHARES if works * share > least
    ):
        looser = _with_false_alarms(monitor, every)
        table = quickest(looser, work)
        if table is not None and meets_delay_limits(looser, table):
            return f'false_alarm_every = "{every:.15g} s"'
    return None


def _is_proved(monitor: MonitorProblem, found: Finished | None) -> bool:
    """Whether the least mean delay of any procedure is over the limit on it."""
    asked = asked_of(monitor.problem)
    if found is None or asked.mean_delay is None:
        return False
    free = monitor.with_mean_delay(None)
    return lower_bound(free, witness_of(free, found.pricing)) > asked.mean_delay


def _blindness(monitor: MonitorProblem) -> list[str]:
    return [
        f"sensors.{name}: some member of h1 reads outside the `valid` window, and would never raise the alarm; "
        "widen valid, or give the range an end"
        for name, sensor in monitor.problem.sensors.items()
        if can_fall_silent(sensor, 1)
    ]


def no_monitor_error(
    monitor: MonitorProblem, found: Finished | None, work: WorkBudget, without: str | None
) -> InfeasibleError:
    """`found` is the quickest monitor, if any. For a fallback, `without` is the sensor that it may not read."""
    lacking = "" if without is None else f" without {without}"
    warnings = [*sensor_warnings(monitor), *_blindness(monitor)]
    below = "".join(f"\n  {warning}" for warning in warnings)
    if not monitor.usable.any():
        silent = any(np.ptp(readings.silent) for readings in monitor.readings)
        return InfeasibleError(f"no monitor{lacking}: no sensor that it may read gives evidence.{below}", not silent)

    proved = _is_proved(monitor, found)
    given = ("sensors", without, "max_uses_per_day")  # The user did not write this one.
    budgets = [limit.name for limit in monitor.limits.each if limit.is_budget and limit.key != given]
    text = conflict_in_words([*asked_of(monitor.problem).times, *budgets], proved, without)
    if found is not None and without is None:
        ways = filter(None, [_least_delays(monitor, found), _most_false_alarms(monitor, found, work)])
        text += f" This was checked to work: {'; or '.join(ways)}."
    return InfeasibleError(text + below, proved)
