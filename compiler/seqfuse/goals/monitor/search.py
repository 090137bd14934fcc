"""Looks for the best monitor on sensors whose levels are fixed.

It follows the relaxation on all the sensors. Unless that comes next to the bound, it also tries each sensor alone,
and the simpler methods on it. So it never does worse than those.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from seqfuse_runtime.table import sensors_read_by

from ...arrays import Floats
from ...model.repeats import RESTING_SHARE
from ...numerics.prices import Pricing
from ...numerics.tuning import MOST_FIRSTS, SURE_FIRST
from ...work import WorkBudget
from . import tuning
from .bound import Relaxation, policy_at, relax, rough_bound
from .builder import MonitorBuilder, TableShape
from .limits import STEERED
from .margins import Finished, finished, first_margins, objective_of, with_margins
from .numeric import MonitorProblem
from .plan import MonitorPlan, plan_of
from .rivals.cusum import Cusum
from .rivals.polled import Polled
from .rivals.simple import best_rival


def _relaxed(monitor: MonitorProblem, work: WorkBudget) -> tuple[Floats, Relaxation]:
    """The first margins, and the relaxation within those. They guess the mean delay that meets the steered limits."""
    limits = monitor.limits
    margins, on_delay = first_margins(monitor), limits.where("mean_delay")
    means = [most / STEERED[key].over_mean for key, most in monitor.steered.items()]
    for factor in tuning.STEERING_GUESSES:
        for mean in means:
            margins[on_delay] = np.maximum(limits.bounds[on_delay] / max(factor * mean, monitor.period), 1)
        relaxation = relax(replace(monitor, limits=with_margins(limits, margins)), work)
        if relaxation.pricing.feasible or (margins[on_delay] == 1).all():
            break
    return margins, relaxation


def _with_fewer_sensors(
    monitor: MonitorProblem, relaxation: Relaxation, word_price: float, work: WorkBudget
) -> tuple[MonitorProblem, Relaxation]:
    """Without those that save less than their words are worth. The next best sensor at each node takes their place."""
    pricing, worth = relaxation.pricing, word_price * tuning.WORDS_OF_A_SENSOR * relaxation.pricing.bound
    policy = policy_at(monitor, relaxation.solver, monitor.limits.figure_prices(pricing.prices))
    visits = policy.visits * ~policy.choices.alarms
    read = np.flatnonzero(pricing.figures.by_sensor).tolist()

    def cost_without(sensor: int | None) -> float:
        return float(visits @ np.min([policy.costs[other] for other in kept if other != sensor], axis=0))

    kept = read.copy()
    while len(kept) > 1 and cost_without(least := min(kept, key=cost_without)) < cost_without(None) + worth:
        kept.remove(least)
    if kept == read:
        return monitor, relaxation
    # At its price, a rationed sensor is no better than the next, and yet its budget may be needed.
    fewer = relax(monitor.only(kept), work, pricing)
    is_worth_it = fewer.pricing.feasible and fewer.pricing.bound < pricing.bound + 2 * worth * (len(read) - len(kept))
    return (monitor.only(kept), fewer) if is_worth_it else (monitor, relaxation)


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
    is_thorough: bool
    best: Finished | None = None

    @property
    def aimed(self) -> MonitorProblem:
        return replace(self.monitor, limits=with_margins(self.monitor.limits, self.margins))

    def may_gain(self, bound: float, share: float = tuning.LEAST_MONITOR_GAIN) -> bool:
        """Whether the best table is over a relaxation's bound by this share."""
        if self.monitor.steered:
            # Its mean delay is a guess. A short guess leaves a rest of a whole period less than twice that.
            guess = self.aimed.limits.named("mean_delay").bound / self.monitor.period
            bound *= tuning.LEAST_STEERED_COST * (1 - 0.5 / guess)
        return bound * (1 + share) < objective_of(self.best)

    def _shapes(self, plan: MonitorPlan, first: int) -> Iterator[TableShape]:
        monitor, level = self.monitor, plan.rest_levels[first]
        if monitor.steered:
            yield replace(self.shape, is_for_deadline=True, bias=0)
        # To start asleep gains only where a fair share of the rests would follow a false alarm.
        # The worst case over sets would charge that wait to every lower LLR.
        is_frequent = monitor.periods_between_alarms < tuning.FREQUENT_FALSE_ALARMS * plan.mean_delay
        starts = (False, True) if is_frequent and not (monitor.problem.has_sets or monitor.real) else (False,)
        is_short = self.is_thorough and level < tuning.SHORT_REST
        is_strong = monitor.readings[first].divergence[0] > tuning.STRONG_READING
        is_rough = (is_short and is_strong) or (
            self.is_thorough and level < tuning.ROUGH_LEVEL * monitor.least_waits[first]
        )
        for (bias, rests), starts_asleep in product(tuning.STARTS if is_rough else tuning.STARTS[:1], starts):
            yield replace(self.shape, starts_asleep=starts_asleep, bias=bias, rests=min(rests, self.shape.rests))
        if is_short and monitor.readings[first].mass[0].max() > RESTING_SHARE:
            yield from (replace(self.shape, alternates=True, bias=bias) for bias in tuning.BIASES)

    def follow(self, monitor: MonitorProblem, relaxation: Relaxation) -> None:
        """The blend may draw its sensor after a rest. A table cannot, so where that matters each is priced apart."""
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
            for shape in self._shapes(plan, first):
                if self.may_gain(plan.relaxation.pricing.bound, tuning.MONITOR_NEAR):
                    builder = MonitorBuilder(monitor, plan, first, shape, self.work)
                    margins = first_margins(monitor) if shape.is_for_deadline else self.margins
                    self.best = finished(self.monitor, builder.table, margins, self.best, self.work)

    def on_one_sensor(self, sensor: int) -> None:
        """The best table on it alone, and the simpler methods."""
        alone = self.aimed.only([sensor])
        if not self.may_gain(rough_bound(alone, self.pricing, self.work)):
            return
        read = sensors_read_by(self.best.candidate.table) if self.best else []
        if self.monitor.usable.sum() > 1 and read != [list(alone.problem.sensors)[sensor]]:
            relaxation = relax(alone, self.work)
            if relaxation.pricing.feasible:
                self.follow(alone, relaxation)
        rivals = Polled(self.monitor, sensor), Cusum(self.monitor, sensor)
        self.best = best_rival(rivals, self.work, self.best, starts=(False, True))


def search(monitor: MonitorProblem, shape: TableShape, work: WorkBudget, is_thorough: bool = True) -> Finished | None:
    """Unless it `is_thorough`, it is content with any table that follows the relaxation."""
    margins, relaxation = _relaxed(monitor, work)
    state = _Search(monitor, shape, work, margins, relaxation.pricing, is_thorough)
    if relaxation.pricing.feasible:
        state.follow(*_with_fewer_sensors(state.aimed, relaxation, shape.word_price, work))
    for sensor in np.flatnonzero(monitor.usable).tolist():
        if (is_thorough or state.best is None) and state.may_gain(relaxation.pricing.bound):
            state.on_one_sensor(sensor)
    return state.best and replace(state.best, pricing=relaxation.pricing if relaxation.pricing.feasible else None)
