"""Looks for the best monitor on plain sensors."""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.candidate import Candidate
from ...numerics.prices import Pricing
from ...numerics.tuning import MOST_FIRSTS, SURE_FIRST
from ...work import WorkBudget
from . import tuning
from .bound import relax
from .builder import MonitorBuilder, MonitorPlan, plan_of
from .numeric import MonitorProblem


@dataclass(frozen=True)
class TableShape:
    """How large a table may be, and how it starts."""

    rests: int = tuning.MONITOR_RESTS
    word_price: float = tuning.MONITOR_WORD_PRICE
    starts_asleep: bool = False  # with a rest before its first reading, and so after each false alarm


@dataclass(frozen=True)
class MonitorSearch:
    best: Candidate | None
    pricing: Pricing


def _first_sensors(monitor: MonitorProblem, plan: MonitorPlan) -> list[int]:
    """The sensors that the blend reads after a rest, the likeliest first; then the others that it reads at all."""
    uses = plan.relaxation.pricing.figures.by_sensor
    order = np.lexsort((-uses, -plan.first_uses)).tolist()
    return [sensor for sensor in order if monitor.usable[sensor] and uses[sensor] > 0][:MOST_FIRSTS]


def search(monitor: MonitorProblem, shape: TableShape, work: WorkBudget, near: Pricing | None = None) -> MonitorSearch:
    """The blend may draw its sensor after a rest. A table cannot, so where that matters each is priced by itself."""
    relaxation = relax(monitor, work, near)
    pricing = relaxation.pricing
    if not pricing.feasible:
        return MonitorSearch(None, pricing)
    free_plan = plan_of(monitor, relaxation)
    best: Candidate | None = None
    for first in _first_sensors(monitor, free_plan):
        plan = free_plan
        if free_plan.first_uses[first] < SURE_FIRST * free_plan.first_uses.sum():
            forced = relax(monitor, work, pricing, first)
            if not forced.pricing.feasible or forced.pricing.bound > (best.objective if best else math.inf):
                continue
            plan = plan_of(monitor, forced)
        enough = pricing.bound * (1 + tuning.MONITOR_POLISH_GOAL)
        builder = MonitorBuilder(monitor, plan, first, shape.rests, shape.word_price, shape.starts_asleep)
        found = builder.build(enough, work)
        if found and (best is None or found.objective < best.objective):
            best = found
        if best and best.objective < pricing.bound * (1 + tuning.MONITOR_NEAR):
            break
    return MonitorSearch(best, pricing)
