"""Says why there is no monitor, with the least delay and the most frequent false alarms that were checked to work."""

import math

import numpy as np

from ...design.notes import conflict_in_words
from ...errors import InfeasibleError, ProblemError
from ...model.advice import sensor_warnings
from ...model.limits import USES_ROUNDING
from ...numerics.prices import Pricing
from ...text import DOWN, UP, rounded
from ...work import WorkBudget
from . import tuning
from .bound import lower_bound, relax, witness_of
from .builder import TableShape
from .deadline import is_too_soon, least_late_after_one
from .limits import asked_of, delay_limits, figure_limited_by, limit_names, overrun
from .margins import Finished
from .numeric import MonitorProblem
from .search import search

_DIGITS = 3
_LEAST_PERIODS_BETWEEN = 10  # A monitor with more false alarms than this is of no use to anyone.
_BISECTIONS = 7


def quickest(monitor: MonitorProblem, work: WorkBudget) -> Finished | None:
    """The monitor with the least mean delay, within all the other limits."""
    return search(monitor.with_mean_delay(None), TableShape(), work, is_thorough=False)


def _reached(monitor: MonitorProblem, found: Finished) -> dict[str, float]:
    """The least that each limit on the delay may be. No sleep is longer than a deadline."""
    longest_wait = monitor.period * max(found.candidate.table.waits)
    return {
        key: max(getattr(found.assessment.certified, figure_limited_by(key)), longest_wait * (key in monitor.steered))
        for key in delay_limits(monitor.problem)
    }


def meets_delay_limits(monitor: MonitorProblem, found: Finished) -> bool:
    is_awake_in_time = max(found.candidate.table.waits) <= monitor.longest_wait
    return is_awake_in_time and found.assessment.meets(monitor, monitor.steered)


def _least_delays(monitor: MonitorProblem, found: Finished) -> str | None:
    """The limits on delay that the quickest monitor misses, at what it reaches, if a problem may have those."""
    limits = delay_limits(monitor.problem)
    missed = {
        key: rounded(value, _DIGITS, UP) for key, value in _reached(monitor, found).items() if value > limits[key]
    }
    try:
        monitor.problem.with_values({("monitor", key): value for key, value in missed.items()})
    except ProblemError:
        return None
    return " and ".join(f'{key} = "{value:.15g} s"' for key, value in missed.items())


def _most_false_alarms(monitor: MonitorProblem, found: Finished, pricing: Pricing, work: WorkBudget) -> str | None:
    """Bisects on the relaxation's least delay, taking the quickest table to be as far above that as it is now."""
    too_slow = overrun(delay_limits(monitor.problem), found.assessment.certified)
    wanted = pricing.bound / too_slow / (1 + tuning.MONITOR_GAP_GOAL)
    least = _LEAST_PERIODS_BETWEEN * monitor.period
    works = least
    too_rare = asked_of(monitor.problem).false_alarm_every
    for _ in range(_BISECTIONS if least < too_rare else 0):
        middle = math.sqrt(works * too_rare)
        if relax(monitor.with_false_alarms(middle).with_mean_delay(None), work).pricing.bound <= wanted:
            works = middle
        else:
            too_rare = middle
    for every in (
        rounded(works * share, _DIGITS, DOWN) for share in tuning.FALSE_ALARM_SHARES if works * share > least
    ):
        looser = monitor.with_false_alarms(every)
        table = quickest(looser, work)
        if table is not None and meets_delay_limits(looser, table):
            return f'false_alarm_every = "{every:.15g} s"'
    return None


def _is_proved(monitor: MonitorProblem, pricing: Pricing) -> bool:
    """`pricing` is that of the least mean delay."""
    free, most = monitor.with_mean_delay(None), asked_of(monitor.problem).mean_delay
    witness = witness_of(free, pricing)
    if most is not None:
        after_one_period = monitor.period * (1 + least_late_after_one(monitor))
        if after_one_period > most * (1 + USES_ROUNDING) or lower_bound(free, witness) > most:
            return True
    return any(is_too_soon(monitor, key, witness.step) for key in monitor.steered)


def no_monitor_error(
    monitor: MonitorProblem, found: Finished | None, work: WorkBudget, without: str | None, advice: str = ""
) -> InfeasibleError:
    """`found` is the quickest monitor, if any. For a fallback, `without` is the sensor that it may not read."""
    lacking = "" if without is None else f" without {without}"
    too_slow = [
        f"sensors.{name}: its min_wait is longer than {' or '.join(monitor.steered)}, and no sleep may be"
        for name, wait in zip(monitor.problem.sensors, monitor.least_waits, strict=True)
        if wait > monitor.longest_wait
    ]
    below = "".join(f"\n  {warning}" for warning in [*monitor.obstacles.values(), *too_slow, *sensor_warnings(monitor)])
    free = monitor.with_mean_delay(None)
    if not free.usable.any():
        may_tell = monitor.obstacles or any(np.ptp(readings.silent) for readings in monitor.readings)
        lack = "can show every fault" if monitor.obstacles else "gives evidence"
        return InfeasibleError(f"no monitor{lacking}: no sensor that it may read {lack}.{below}", not may_tell)

    pricing = found.pricing if found and found.pricing else relax(free, work).pricing
    proved = _is_proved(monitor, pricing)
    text = conflict_in_words(limit_names(monitor.problem, without), proved, without)
    if found is not None and without is None:
        ways = list(filter(None, [_least_delays(monitor, found), _most_false_alarms(monitor, found, pricing, work)]))
        text += f" This was checked to work: {'; or '.join(ways)}." if ways else ""
    return InfeasibleError(text + advice + below, proved)
