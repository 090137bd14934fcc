"""Makes a monitor meet what polish does not see: the worst case over sets, and the steered limits.

Polish meets limits on the hardest units' means. How far the certified figures are above those is measured
on one table, and allowed for in the next.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...numerics.candidate import Candidate
from ...numerics.prices import Pricing
from ...numerics.tuning import MARGIN_SPARES, MOST_LOG_INFLATION, SETTLED_MARGIN
from ...work import WorkBudget
from . import tuning
from .bound import rough_periods
from .certify import Assessment, assess
from .limits import STEERED, overrun, steered_limits
from .numeric import MonitorProblem
from .search import TableShape, search


@dataclass(frozen=True)
class Finished:
    """A table that meets every limit."""

    candidate: Candidate  # Its objective is the certified one.
    assessment: Assessment
    pricing: Pricing  # of the problem with the margins


def _with_margins(monitor: MonitorProblem, margins: Floats) -> MonitorProblem:
    each = [
        replace(limit, bound=limit.bound / margin) for limit, margin in zip(monitor.limits.each, margins, strict=True)
    ]
    return replace(monitor, limits=monitor.limits.with_each(each))


def _steered(monitor: MonitorProblem) -> dict[str, float]:
    return {} if monitor.minimises_delay else steered_limits(monitor.problem)


def _first_margins(monitor: MonitorProblem) -> Floats:
    limits = monitor.limits
    on_delay = limits.where("mean_delay")
    margins = np.ones(len(limits.each))
    if monitor.problem.has_sets:
        margins[limits.where("false_alarm_every")] += tuning.FIRST_FALSE_ALARM_MARGIN
        margins[on_delay] += tuning.FIRST_DELAY_MARGIN
    for key, most in _steered(monitor).items():
        likely_mean = max(most / STEERED[key].over_mean, monitor.period)
        margins[on_delay] = np.maximum(margins[on_delay], limits.bounds[on_delay] / likely_mean)
    return margins


def _next_margins(monitor: MonitorProblem, assessment: Assessment, spare: float) -> Floats:
    limits = monitor.limits
    on_false_alarms, on_delay = limits.where("false_alarm_every"), limits.where("mean_delay")
    bounds = np.maximum(limits.bounds, 1e-300)
    overruns = assessment.rows(monitor) / bounds
    overruns[on_delay] = np.maximum(overruns[on_delay], overrun(_steered(monitor), assessment.certified))
    on_hardest = limits.rows @ assessment.hardest.vector / bounds
    margins = np.divide(overruns, on_hardest, out=np.ones(len(bounds)), where=on_hardest > 0)
    # The worst case of false alarms falls more slowly than the hardest units' do, at about half the pace at worst.
    margins[on_false_alarms] *= max(overruns[on_false_alarms].item(), 1) ** tuning.FALSE_ALARM_LAG
    return np.where(margins > 1, np.minimum(margins * (1 + spare), np.exp(MOST_LOG_INFLATION)), 1)


def _table_of_shape(monitor: MonitorProblem, shape: TableShape, work: WorkBudget) -> Finished | None:
    margins = _first_margins(monitor)
    solved = np.ones(len(margins))  # the last margins that gave a table; at first, none at all
    near: Pricing | None = None
    best: Finished | None = None
    for spare in MARGIN_SPARES:
        result = search(_with_margins(monitor, margins), shape, work, near)
        if result.best is None:
            if np.abs(np.log(margins / solved)).max() < SETTLED_MARGIN:
                break
            margins = np.sqrt(margins * solved)
            continue
        work.spend("certifying")
        assessment = assess(result.best.table, monitor)
        is_met = assessment.meets(monitor, _steered(monitor))
        objective = monitor.limits.objective @ assessment.certified.vector
        if is_met and (best is None or objective < best.candidate.objective):
            best = Finished(replace(result.best, objective=objective), assessment, result.pricing)

        near = result.pricing
        solved = margins
        margins = _next_margins(monitor, assessment, spare)
        # A limit's share of the objective says how much a change of its margin would gain.
        worth = near.prices * monitor.limits.bounds / solved / result.best.objective
        if is_met and worth @ np.log(solved / margins) < tuning.MONITOR_POLISH_GOAL:
            break
        if assessment.certified.mean_delay > tuning.HOPELESS_DELAY * assessment.hardest.mean_delay:
            break
    return best


def _may_gain_by_starting_asleep(monitor: MonitorProblem, awake: Finished | None) -> bool:
    """Only where a fair share of the rests would follow a false alarm."""
    if monitor.problem.has_sets:
        return False  # Their worst case would charge the long wait at LLR 0 to every LLR below it.
    if awake is None:
        delay = rough_periods(monitor)
    elif awake.candidate.objective < awake.pricing.bound * (1 + tuning.MONITOR_NEAR):
        return False
    else:
        delay = awake.assessment.hardest.mean_delay / monitor.period
    return monitor.periods_between_alarms < tuning.FREQUENT_FALSE_ALARMS * delay


def finished_table(monitor: MonitorProblem, shape: TableShape, work: WorkBudget) -> Finished | None:
    """The best found that meets all the limits. It takes its first reading at once, unless that costs something."""
    awake = _table_of_shape(monitor, shape, work)
    if not _may_gain_by_starting_asleep(monitor, awake):
        return awake
    asleep = _table_of_shape(monitor, replace(shape, starts_asleep=True), work)
    if awake is None or asleep is None:
        return awake or asleep
    gains = asleep.candidate.objective * (1 + tuning.MONITOR_POLISH_GOAL) < awake.candidate.objective
    return asleep if gains else awake
