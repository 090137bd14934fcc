"""Looks for the cheapest monitor that follows one sensor's baseline.

A local search on estimates gives its settings. How far the certified figures are from the estimated ones is measured
on one table, and allowed for in the next.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import product

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....model.baselines import drifting, side_of
from ....numerics.smooth import least_at
from ....problem.definition import Problem
from ....problem.fitted import Rule
from ....text import DAY
from ....work import WorkBudget
from ..figures import MonitorUnits
from ..limits import asked_of, figures_on, limits_on, longest_wait_of, overruns, usual_delay
from ..rules import rule_table, step_of
from .bounds import bounds_of
from .estimate import MEMORIES_TO_LEARN, Estimator, Settings
from .follower import follower_of

LEAST_SHIFT = 0.01  # sd; a smaller fault is not searched for
_LEAST_GAIN = 1 / 256  # A longer memory would take the certificate finer grids than there is time for.
# Where it costs next to nothing, the gain is this: a higher one misses more faults that creep in, and a lower one
# takes longer to learn.
_USUAL_GAIN = 1 / 32
_PULL_TO_THE_USUAL_GAIN = 0.002
_STEP = 0.7  # The sum's steps are at most this many sd,
_STEPS = (12, 50)  # but so that there are from the first of these to twice the second to the alarm.
_SPARES = (0.002, 0.003, 0.005, 0.02, 0.05, 0.12)  # Each round aims this share further inside the limits.
_RARE = ("false_alarm_every", "miss")
_RARE_WEIGHT = 0.15  # A factor in one of those is worth only this power of it in a delay.
_NEAR_ENOUGH = 0.008  # A table is kept once the next one would save under this share.
_HOPELESS = 0.4  # Estimates that miss a limit by this much, as a weighted logarithm, are not worth a certificate.
_MOST_CORRECTION = 30
_FALSE_ALARM_LAG = 1.5


@dataclass(frozen=True)
class Attempt:
    name: str  # of its sensor
    table: Table
    certified: MonitorUnits
    meets_limits: bool


@dataclass
class FollowerSearch:
    """The variables are the logarithms of the rest and the gain, the threshold over the fault's size, the depth in
    sd, and the logarithms of the alarm's sum and of the cap in sd."""

    problem: Problem
    name: str
    # Each certified figure over its estimate. At first, these are the usual ones.
    corrections: dict[str, float] = field(default_factory=lambda: {"false_alarm_every": 0.55, "miss": 1.2})
    step: float | None = None  # in codes, once it is settled

    @cached_property
    def estimator(self) -> Estimator:
        sensor, period = self.problem.sensors[self.name], asked_of(self.problem).period
        model = drifting(sensor, side_of(sensor))
        wait = self.problem.least_waits[list(self.problem.sensors).index(self.name)]
        return Estimator(model, wait, model.pace * period, usual_delay(self.problem) / period)

    @cached_property
    def _limits(self) -> dict[str, float]:
        return limits_on(self.problem, self.name)

    def _settings(self, variables: Floats) -> Settings:
        rest, gain, threshold, depth, alarm_at, cap = variables
        spread, shift = self.estimator.spread, self.estimator.sensor.shift
        rest, gain, alarm_at, cap = np.exp([rest, gain, alarm_at, cap])
        step = self.step or spread / 2
        return Settings(rest, gain, threshold * shift, depth * spread, alarm_at * spread, cap * spread, step)

    def _estimates(self, variables: Floats) -> dict[str, float]:
        """In the certificate's units."""
        period = asked_of(self.problem).period
        units = {"miss": 1, "uses_per_day": DAY / period}
        found = self.estimator.figures(self._settings(variables))
        return {key: value * units.get(key, period) * self.corrections.get(key, 1) for key, value in found.items()}

    def _excesses(self, figures: dict[str, float]) -> Floats:
        each = overruns(self._limits, figures)
        return np.array(
            [math.log(max(value, 1e-30)) * (_RARE_WEIGHT if key in _RARE else 1) for key, value in each.items()]
        )

    @cached_property
    def _ranges(self) -> Floats:
        estimator = self.estimator
        size = estimator.sensor.shift / estimator.spread
        longest = max(min(2 * estimator.delay_limit, longest_wait_of(self.problem)), estimator.wait)
        caps = [max(0.5, size / 8), size / 2 + 3]
        logarithms = np.log(
            [[estimator.wait, longest], [_LEAST_GAIN, 0.7], [max(size / 8, 0.5), 100 + 40 / size], caps]
        )
        return np.array([*logarithms[:2], [0.2, 0.8], [0, 4], *logarithms[2:]])

    def _first_tries(self) -> Iterator[Floats]:
        estimator, ranges = self.estimator, self._ranges
        size = estimator.sensor.shift / estimator.spread
        alarm_at = 2 * math.log(self._limits["false_alarm_every"] / usual_delay(self.problem) + 3) / size
        # A gentle cap, a generous one, and an alarm on one reading.
        ends = [(max(alarm_at, size), size / 4), (max(alarm_at, size), size / 2 + 1), (size / 8, size / 2 + 1)]
        for rest, gain, end in product([0.02, 0.1, 0.4, 1.2], [0.01, 0.03, 0.1, 0.3], ends):
            logarithms = np.log([rest * estimator.delay_limit, gain, *end])
            yield np.array([*logarithms[:2], 0.5, 0.2, *logarithms[2:]]).clip(*ranges.T)

    def _solved(self, start: Floats, ranges: Floats, spare: float) -> Floats:
        """The cheapest settings within the limits; or those that miss them least."""

        @cache
        def at(variables: tuple[float, ...]) -> tuple[float, Floats]:
            figures = self._estimates(np.array(variables))
            preference = _PULL_TO_THE_USUAL_GAIN * (variables[1] - math.log(_USUAL_GAIN)) ** 2
            return math.log(figures["uses_per_day"]) + preference, self._excesses(figures) + spare

        # The last variable is the most by which a limit is missed, which is dearer than any cost.
        found = least_at(
            lambda x: at(tuple(x[:-1]))[0] / 10 + 3 * x[-1],
            np.r_[start.clip(*ranges.T), max(at(tuple(start))[1].max(), 0)],
            bounds=[*ranges, (0, None)],
            constraints={"type": "ineq", "fun": lambda x: x[-1] - at(tuple(x[:-1]))[1]},
            options={"maxiter": 60, "ftol": 2e-5, "eps": 2e-3},
        )
        return found[:-1]

    @cached_property
    def first(self) -> Floats:
        start = min(self._first_tries(), key=lambda each: self._excesses(self._estimates(each)).max())
        return self._solved(start, self._ranges, spare=0)

    @property
    def estimated_cost(self) -> float:
        """A day's. It is infinite where the limits are far out of reach."""
        figures = self._estimates(self.first)
        is_hopeless = self._excesses(figures).max() > _HOPELESS
        return math.inf if is_hopeless else figures["uses_per_day"] * self.problem.sensors[self.name].cost

    def _rule(self, variables: Floats) -> Rule:
        settings, estimator = self._settings(variables), self.estimator
        scale, period = self.problem.sensors[self.name].adc.scale, asked_of(self.problem).period
        rest = round(settings.rest) * period
        usual_step = min(max(_STEP * estimator.spread, settings.alarm_at / _STEPS[1]), settings.alarm_at / _STEPS[0])
        return Rule(
            threshold=estimator.sensor.side * settings.threshold * scale,
            memory=rest / settings.gain,
            learning=math.ceil(MEMORIES_TO_LEARN / settings.gain),
            cap=settings.cap * scale,
            reach=estimator.reach(settings.threshold) * scale,
            alarm_at=settings.alarm_at * scale,
            depth=settings.depth * scale,
            step=(self.step or usual_step) * scale,
            rest=rest,
            wait=estimator.wait * period,
        )

    def _on_the_lattice(self, variables: Floats, spare: float) -> Floats:
        """The best settings near these whose rest is whole periods, and whose depth is whole steps."""
        step_in_sd = self._settings(variables).step / self.estimator.spread
        ranges = self._ranges.copy()
        ranges[3] = step_in_sd * round(variables[3] / step_in_sd)
        variables = self._solved(variables, ranges, spare)
        ranges[0] = math.log(max(math.floor(math.exp(variables[0]) + 0.01), self.estimator.wait))
        return self._solved(variables, ranges, spare)

    def best(self, work: WorkBudget) -> Attempt:
        """The cheapest table found that meets the limits, or else the one that came nearest."""
        variables = self.first
        sensor = self.problem.sensors[self.name]
        self.step = step_of(self._rule(variables), sensor) / sensor.adc.scale
        tried: list[tuple[float, Attempt]] = []  # each after the most by which it misses a limit
        for spare in _SPARES:
            work.spend("following the baseline")
            variables = self._on_the_lattice(variables, spare)
            estimates = self._estimates(variables)
            met = [each.certified.uses_per_day[self.name] for _, each in tried if each.meets_limits]
            if met and estimates["uses_per_day"] > (1 - _NEAR_ENOUGH) * min(met):
                break
            if tried and self._excesses(estimates).max() > _HOPELESS / 4:
                break
            table = rule_table(self.problem, self.name, self._rule(variables))
            follower = follower_of(table, self.problem)
            assert follower is not None
            certified = bounds_of(follower, self.problem)
            figures = figures_on(certified, self.name)
            excess = float(self._excesses(figures).max())
            tried.append((max(excess, 0), Attempt(self.name, table, certified, excess <= 0)))
            for key, estimate in estimates.items():
                ratio = np.clip(figures[key] / estimate, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
                # The certified false alarms fall more slowly than the estimated ones.
                lag = _FALSE_ALARM_LAG if key == "false_alarm_every" and ratio < 1 and len(tried) > 1 else 1
                self.corrections[key] = self.corrections.get(key, 1) * float(ratio) ** lag
        return min(tried, key=lambda each: (each[0], each[1].certified.cost_per_day))[1]
