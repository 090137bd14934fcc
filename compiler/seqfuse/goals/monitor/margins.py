"""Makes a monitor meet what its search does not see: the worst case over sets, and the steered limits.

A search meets limits on a few units' means. How far the certified figures are above those is measured on one
table, and allowed for in the next.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats
from ...model.limits import Limits
from ...numerics.candidate import Candidate
from ...numerics.prices import Pricing
from ...numerics.tuning import MARGIN_SPARES, MOST_LOG_INFLATION
from ...text import NEVER
from ...work import WorkBudget, worst_case_size
from . import tuning
from .certify import Assessment, assess
from .limits import overrun
from .numeric import MonitorProblem
from .vector import MonitorVector


@dataclass(frozen=True)
class Drafted:
    table: Table
    figures: MonitorVector  # as its search sees them
    settings: dict[str, float | str] = field(default_factory=dict)  # of a simpler method, in the user's terms


@dataclass(frozen=True)
class Finished:
    """A table that meets every limit."""

    candidate: Candidate  # Its objective is the certified one.
    assessment: Assessment
    settings: dict[str, float | str]
    pricing: Pricing | None = None  # of its problem's relaxation, where that is known


def objective_of(found: Finished | None) -> float:
    return found.candidate.objective if found else math.inf


def with_margins(limits: Limits, margins: Floats) -> Limits:
    return limits.with_each(
        replace(limit, bound=limit.bound / margin) for limit, margin in zip(limits.each, margins, strict=True)
    )


def first_margins(monitor: MonitorProblem) -> Floats:
    limits, sensors = monitor.limits, monitor.problem.sensors.values()
    on_false_alarms = tuning.FIRST_FALSE_ALARM_MARGIN * monitor.problem.has_sets
    on_delay = tuning.FIRST_DELAY_MARGIN * any(sensor.has_quiet_sets for sensor in sensors)
    return np.asarray(1 + on_false_alarms * limits.where("false_alarm_every") + on_delay * limits.where("mean_delay"))


def _next_margins(monitor: MonitorProblem, drafted: Drafted, assessment: Assessment, spare: float) -> Floats:
    limits = monitor.limits
    on_false_alarms, on_delay = limits.where("false_alarm_every"), limits.where("mean_delay")
    bounds = np.maximum(limits.bounds, 1e-300)
    overruns = assessment.rows(monitor) / bounds
    overruns[on_delay] = np.maximum(overruns[on_delay], overrun(monitor.steered, assessment.certified))
    as_seen = limits.rows @ drafted.figures / bounds
    margins = np.divide(overruns, as_seen, out=np.ones(len(bounds)), where=as_seen > 0)
    # The worst case of false alarms falls more slowly than the hardest units' do, at about half the pace at worst.
    margins[on_false_alarms] *= max(overruns[on_false_alarms].item(), 1) ** tuning.FALSE_ALARM_LAG
    spares = np.minimum(spare, (margins - 1) * spare / MARGIN_SPARES[0])  # A slight margin needs only a slight spare.
    return np.where(margins > 1, np.minimum(margins * (1 + spares), np.exp(MOST_LOG_INFLATION)), 1)


def finished(
    monitor: MonitorProblem,
    draft_for: Callable[[Limits], Drafted | None],
    margins: Floats,
    best: Finished | None,
    work: WorkBudget,
) -> Finished | None:
    """`best`, unless this search has a better table. It is asked for the limits with these margins first."""
    limits = monitor.limits
    to_beat = min(objective_of(best) * (1 - tuning.LEAST_MONITOR_GAIN), NEVER)
    for spare in MARGIN_SPARES:
        aims = with_margins(limits, margins)
        drafted = draft_for(aims)
        if drafted is None or limits.missed(drafted.figures).any():
            break
        objective = limits.objective @ drafted.figures
        # Wider margins cost more, and only the steered limits' may be far too wide at first.
        if objective > to_beat * (1 + tuning.STEERING_DOUBT * bool(monitor.steered)):
            break
        work.spend("certifying", worst_case_size(len(drafted.table.maps)) * monitor.problem.has_sets)
        assessment = assess(drafted.table, monitor)
        is_met = assessment.meets(monitor, monitor.steered)
        objective = limits.objective @ assessment.certified.vector
        if is_met and objective < to_beat:
            to_beat = objective
            best = Finished(Candidate(drafted.table, objective), assessment, drafted.settings)

        tried, margins = margins, _next_margins(monitor, drafted, assessment, spare)
        worth = np.where(limits.where("false_alarm_every"), tuning.FALSE_ALARM_WORTH, 1)
        if is_met and worth @ np.log(tried / margins).clip(min=0) < tuning.MONITOR_POLISH_GOAL:
            break
        if not is_met and aims.missed(drafted.figures).any():
            break
        if assessment.certified.mean_delay > tuning.HOPELESS_DELAY * assessment.hardest.mean_delay:
            break
    return best
