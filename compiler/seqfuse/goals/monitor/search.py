"""Looks for the best monitor on sensors whose levels are fixed."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...numerics.prices import Pricing
from ...numerics.tuning import MOST_FIRSTS, SURE_FIRST
from ...work import WorkBudget
from . import tuning
from .bound import Relaxation, relax, rough_bound, rough_periods
from .builder import MonitorBuilder, MonitorPlan, TableShape, plan_of
from .limits import STEERED, steered_limits
from .margins import Finished, finished, first_margins, objective_of, with_margins
from .numeric import MonitorProblem


def _relaxed(monitor: MonitorProblem, work: WorkBudget) -> tuple[Floats, Relaxation]:
    """The first margins, and the relaxation within those. They guess the mean delay that meets the steered limits."""
    limits = monitor.limits
    margins, on_delay = first_margins(monitor), limits.where("mean_delay")
    means = [most / STEERED[key].over_mean for key, most in steered_limits(monitor.problem).items()]
    for factor in tuning.STEERING_GUESSES:
        for mean in means:
            margins[on_delay] = np.maximum(limits.bounds[on_delay] / max(factor * mean, monitor.period), 1)
        relaxation = relax(replace(monitor, limits=with_margins(limits, margins)), work)
        if relaxation.pricing.feasible or (margins[on_delay] == 1).all():
            break
    return margins, relaxation


def _first_sensors(monitor: MonitorProblem, plan: MonitorPlan) -> list[int]:
    """The sensors that the blend reads after a rest, the likeliest first; then the others that it reads at all."""
    uses = plan.relaxation.pricing.figures.by_sensor
    order = np.lexsort((-uses, -plan.first_uses)).tolist()
    return [sensor for sensor in order if monitor.usable[sensor] and uses[sensor] > 0][:MOST_FIRSTS]


@dataclass
class _Search:
    monitor: MonitorProblem
    shape: TableShape
    work: WorkBudget
    margins: Floats
    pricing: Pricing
    best: Finished | None = None

    @property
    def aimed(self) -> MonitorProblem:
        return replace(self.monitor, limits=with_margins(self.monitor.limits, self.margins))

    def may_gain(self, bound: float, share: float = tuning.LEAST_MONITOR_GAIN) -> bool:
        return bound * (1 + share) < objective_of(self.best)

    def _starts(self) -> tuple[bool, ...]:
        """To start asleep gains only where a fair share of the rests would follow a false alarm."""
        monitor = self.monitor
        delay = self.best.assessment.hardest.mean_delay / monitor.period if self.best else rough_periods(monitor)
        return (False, True) if monitor.periods_between_alarms < tuning.FREQUENT_FALSE_ALARMS * delay else (False,)

    def follow(self, monitor: MonitorProblem, relaxation: Relaxation) -> None:
        """The blend may draw its sensor after a rest. A table cannot, so where that matters each is priced by itself."""
        free_plan = plan_of(monitor, relaxation)
        for first in _first_sensors(monitor, free_plan):
            plan = free_plan
            if not self.may_gain(relaxation.pricing.bound):
                return
            if free_plan.first_uses[first] < SURE_FIRST * free_plan.first_uses.sum():
                forced = relax(monitor, self.work, relaxation.pricing, first)
                if not forced.pricing.feasible:
                    continue
                plan = plan_of(monitor, forced)
            for starts_asleep in self._starts():
                if self.may_gain(plan.relaxation.pricing.bound, tuning.MONITOR_NEAR):
                    shape = replace(self.shape, starts_asleep=starts_asleep)
                    builder = MonitorBuilder(monitor, plan, first, shape, self.work)
                    self.best = finished(self.monitor, builder.table, self.margins, self.best, self.work)

    def on_one_sensor(self, sensor: int) -> None:
        alone = self.aimed.only([sensor])
        if not self.may_gain(rough_bound(alone, self.pricing, self.work)):
            return
        if self.monitor.usable.sum() > 1 and self.pricing.feasible:
            relaxation = relax(alone, self.work)
            if relaxation.pricing.feasible and np.delete(self.pricing.figures.by_sensor, sensor).any():
                self.follow(alone, relaxation)


def search(monitor: MonitorProblem, shape: TableShape, work: WorkBudget) -> Finished | None:
    margins, relaxation = _relaxed(monitor, work)
    state = _Search(monitor, shape, work, margins, relaxation.pricing)
    if relaxation.pricing.feasible:
        state.follow(state.aimed, relaxation)
    for sensor in np.flatnonzero(monitor.usable).tolist():
        if state.may_gain(relaxation.pricing.bound):
            state.on_one_sensor(sensor)
    return state.best and replace(state.best, pricing=relaxation.pricing if relaxation.pricing.feasible else None)
