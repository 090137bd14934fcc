"""Sets a plan's thresholds and rests by its estimates: smoothly at first, and then in whole numbers."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from ....arrays import Floats
from ....numerics.smooth import least_at
from ..limits import miss_limit
from .estimate import Estimator, Key, Settings, Thresholds
from .plan import Stage, fools
from .spec import DELAYS

_STRETCH_PRICE = 30  # A share by which a delay is over its limit counts as so many shares of the cost.
_FALSE_ALARM_PRICE = 1000
_FIRST_NATS = 4.0  # where a later stage confirms
_DEEPEST = 5  # nats
_NARROW = 1.3  # sd of a reading's evidence
_REST_STEPS = 4  # to a period: each band's rest is rounded by itself
_LONGEST_REST = 1e9  # periods
_RESTS_IN_A_DISTURBANCE = 4
_GAINS = (1 / 64, 1 / 4)  # of a baseline. A longer memory would take the certificate too fine a grid.
_MISSES_AMONG_WRONG_NAMES = 0.7
_WEIGHT_OF_A_MISS = 0.2  # A factor in the misses is worth only this power of it in a delay.
_LEAST_SAVING = 2e-4
_SWEEPS = 4


@dataclass
class Tuner:
    """Where the delays cannot be met, or have no limit, it finds the least factor by which they are over."""

    estimator: Estimator
    corrections: dict[Key, float] = field(default_factory=dict)  # each certified figure over its estimate
    spare: float = 0  # It aims this share inside each limit.
    rarer: float = 1  # and for false alarms that are this many times rarer than theirs
    _last: Floats | None = None  # the variables that were last found

    @cached_property
    def _limits(self) -> dict[Key, float]:
        """On the delays, in periods; and on any misses, which grow with the rest too."""
        spec = self.estimator.spec
        if spec.minimises_delay:
            return {(onset, "mean_delay"): 1 for onset in self.estimator.onsets}
        onsets = self.estimator.onsets
        limits: dict[Key, float] = {
            (each, key): each.times[key] / spec.period for each in onsets for key in DELAYS if key in each.times
        }
        # A fault that has been learnt as the level may yet be given any name.
        miss = min(
            miss_limit(spec.problem),
            _MISSES_AMONG_WRONG_NAMES * spec.wrong_fault if len(spec.problem.faults or ()) > 1 else 1,
        )
        return limits | {(each, "miss"): miss for each in onsets if spec.followed is not None}

    @cached_property
    def _budgets(self) -> Floats:
        """(budget, sensor): the share of it that one use in every period takes."""
        spec = self.estimator.spec
        rows = [each.row.by_sensor / each.bound for each in spec.limits.each if each.is_budget and each.bound]
        return np.reshape(rows, (-1, len(spec.sensors))) * spec.periods_in_a_day

    @cached_property
    def _least_rest(self) -> int:
        """Beside a wait for a disturbance to pass, a far shorter rest gains little, and makes its clock too fine."""
        stages = self.estimator.plan.stages
        least = 1 if self.estimator.spec.followed is None else stages[0].wait + 1  # A rest must differ from a retry.
        outwaits = max(stage.outwaits for stage in stages)
        return max(min(outwaits // _RESTS_IN_A_DISTURBANCE, self.estimator.spec.longest_wait), least)

    @cached_property
    def _has_bands(self) -> bool:
        """A deadline is met by the longest rest, and a disturbance's clock is wound down only by that."""
        spec = self.estimator.spec
        is_plain = (
            not (spec.is_small or spec.passing)
            and spec.followed is None
            and all(key == "mean_delay" for _, key in self._limits)
        )
        return is_plain and len(self.estimator.plan.turns) == 1

    def _overruns(self, looks: Any, settings: Settings, is_whole: bool) -> tuple[float, float, Floats, Floats]:
        """As logarithms: the cost; and over their limits, the false alarms, each delay and each budget."""
        spec = self.estimator.spec
        found = self.estimator.figures(looks, settings, is_whole)
        figures = {key: value * self.corrections.get(key, 1) for key, value in found.items()}
        uses = np.array([figures[None, str(number)] for number in range(len(spec.sensors))])
        return (
            math.log(uses @ [sensor.cost for sensor in spec.sensors]),
            math.log(figures[None, "false_alarms"] * spec.periods_between_alarms * self.rarer) + 5 * self.spare,
            np.array(
                [
                    math.log(figures[key] / limit) * (_WEIGHT_OF_A_MISS if key[1] == "miss" else 1)
                    for key, limit in self._limits.items()
                ]
            )
            + self.spare,
            np.log(self._budgets @ uses + 1e-30) + self.spare,
        )

    def lateness(self, settings: Settings) -> float:
        """The greatest factor by which a delay is over its limit."""
        return math.exp(self._overruns(self.estimator.looks(settings), settings, True)[2].max())

    def score(self, settings: Settings) -> float:
        """The logarithm of the cost, and much more for each limit that is missed."""
        cost, false_alarms, delays, budgets = self._overruns(self.estimator.looks(settings), settings, True)
        over = max(false_alarms, 0) + budgets.max(initial=0)
        return float(cost + _STRETCH_PRICE * delays.max(initial=0) + _FALSE_ALARM_PRICE * over)

    # The variables are the stretch of the delays, the logarithm of the rest, its shortenings, the logarithm of
    # any baseline's gain, and for each stage its entry, its depth and its top, in nats.

    @cached_property
    def _firsts(self) -> list[bool]:
        return [place == 0 for watch in self.estimator.plan.watches for place in range(len(watch.stages))]

    def _settings(self, variables: Floats, naming_nats: float) -> Settings:
        thresholds = []
        for stage, (entry, depth, high) in zip(self.estimator.plan.stages, variables[5:].reshape(-1, 3), strict=True):
            entry = min(entry, high)
            thresholds.append(Thresholds(*(stage.question.unit * each for each in (entry, entry - depth, high))))
        return Settings(
            math.exp(variables[1]), (variables[2], variables[3]), tuple(thresholds), naming_nats, math.exp(variables[4])
        )

    def _highest(self, stage: Stage) -> float:
        """In nats. A disturbance could hold the sum within a wide lane for so long that a baseline would drift away."""
        spec, question = self.estimator.spec, stage.question
        if spec.followed is None or not any(fools(each, question) for each in spec.passing):
            return question.decisive
        return min(_NARROW * math.sqrt(2 * question.readings.divergence[1]), 0.99 * question.decisive)

    @cached_property
    def _ranges(self) -> Floats:
        longest = min(self.estimator.spec.longest_wait, _LONGEST_REST)
        ranges: list[tuple[float, float]] = [
            (0, 40),
            (math.log(self._least_rest), math.log(longest)),
            *[(0, self._has_bands)] * 2,
        ]
        ranges.append((0, 0) if self.estimator.spec.followed is None else (math.log(_GAINS[0]), math.log(_GAINS[1])))
        for stage, is_first in zip(self.estimator.plan.stages, self._firsts, strict=True):
            top = 1 / stage.question.unit, self._highest(stage)
            if top[1] < stage.question.decisive:
                ranges += [(-top[1] / 3, top[1] * is_first), (0, 0), top]
            else:
                ranges += [(-_DEEPEST, top[1]), (0, _DEEPEST), top] if is_first else [(-2 * _DEEPEST, 0), (0, 0), top]
        return np.array(ranges, dtype=float)

    def _start(self) -> Floats:
        spec, plan = self.estimator.spec, self.estimator.plan
        delay = min(limit for (_, name), limit in self._limits.items() if name in DELAYS)
        rest = max(
            delay / (1 if spec.followed is None else 3),
            *(20 * stage.wait * spec.minimises_delay for stage in plan.stages),
        )
        nats = math.log(spec.periods_between_alarms / rest + 3) * (1 if spec.followed is None else 2)
        variables = [0, math.log(rest), 0.7, 0.7, math.log(_GAINS[0] * _GAINS[1]) / 2]
        for watch in plan.watches:
            shared = max((nats - _FIRST_NATS) / max(len(watch.steps) - 1, 1), _FIRST_NATS)
            variables += [0, 0, nats if len(watch.stages) == 1 else _FIRST_NATS]
            variables += [-3, 0, shared] * (len(watch.stages) - 1)
        return np.array(variables).clip(*self._ranges.T)

    def _smoothly(self, start: Floats, naming_nats: float) -> Floats:
        is_free = self._ranges[:, 0] < self._ranges[:, 1]
        # So scaled, the cost curves about alike along each variable.
        spreads = [min(stage.question.readings.spread, 3) for stage in self.estimator.plan.stages]
        scales = np.r_[1, 1, 3, 3, 3, np.outer(spreads, [2, 4, 0]).ravel() + np.tile([0, 0, 20], len(spreads))][is_free]

        def variables_at(scaled: Floats) -> Floats:
            variables = start.copy()
            variables[is_free] = scaled * scales
            return variables

        @cache
        def at(scaled: tuple[float, ...]) -> tuple[float, Floats]:
            variables = variables_at(np.array(scaled))
            settings = self._settings(variables, naming_nats)
            cost, false_alarms, delays, budgets = self._overruns(self.estimator.looks(settings), settings, False)
            return cost / 3 + 3 * variables[0], -np.r_[false_alarms / 10, delays - variables[0], budgets]

        first = start[is_free] / scales
        first[0] = max(-at(tuple(first))[1].min(), 0)
        found = least_at(
            lambda scaled: at(tuple(scaled))[0],
            first,
            bounds=self._ranges[is_free] / scales[:, None],
            constraints={"type": "ineq", "fun": lambda scaled: at(tuple(scaled))[1]},
            options={"maxiter": 30, "ftol": 3e-5 if self.estimator.spec.followed is None else 1e-3, "eps": 2e-3},
        )
        return variables_at(found) if np.isfinite(found).all() else start

    def _rested(self, settings: Settings) -> Settings:
        """With the longest rest that meets the delays; or, if that is longer, the shortest that meets the budgets."""
        looks = self.estimator.looks(settings)
        steps = _REST_STEPS if self._has_bands else 1
        least, most = steps * self._least_rest, int(steps * min(self.estimator.spec.longest_wait, _LONGEST_REST))

        @cache
        def overruns(count: int) -> tuple[float, float, Floats, Floats]:
            return self._overruns(looks, settings._replace(rest=count / steps), True)

        guess = round(settings.rest * steps)
        count = _first_where(lambda count: overruns(count)[2].max() > 0, guess, least, most) - 1
        if count < least and self.estimator.spec.followed is not None:
            count = guess  # A baseline that is read ever faster is only pulled further.
        if len(self._budgets):
            count = max(count, _first_where(lambda count: overruns(count)[3].max() <= 0, guess, least, most))
        return settings._replace(rest=min(max(count, least), most) / steps)

    def settled(self, settings: Settings) -> Settings:
        """With its tops raised until the false alarms are rare enough, and its rest to suit. All are whole numbers."""
        stages = self.estimator.plan.stages
        lasts = [*self._firsts[1:], True]
        for _ in range(12):
            settings = self._rested(settings)
            excess = self._overruns(self.estimator.looks(settings), settings, True)[1]
            raised = tuple(
                own._replace(
                    high=min(
                        own.high + math.ceil(excess * stage.question.unit * 0.7),
                        math.ceil(self._highest(stage) * stage.question.unit),
                    )
                )
                if excess > 0 and (is_last or not is_first)
                else own
                for own, stage, is_first, is_last in zip(settings.thresholds, stages, self._firsts, lasts, strict=True)
            )
            if raised == settings.thresholds:
                break
            settings = settings._replace(thresholds=raised)
        return settings

    def _neighbours(self, settings: Settings, place: int, size: int) -> Iterator[Settings]:
        entry, low, high = settings.thresholds[place]
        for step in (size, -size):
            options = [(entry + step, low + step, high), (entry, low, high + step)]
            for each in [*options, (entry, low + step, high)] if self._firsts[place] else options:
                own = self._in_order(Thresholds(*each), place)
                if own != settings.thresholds[place]:
                    yield settings._replace(
                        thresholds=(*settings.thresholds[:place], own, *settings.thresholds[place + 1 :])
                    )

    def _in_order(self, own: Thresholds, place: int) -> Thresholds:
        """In whole numbers. A later stage begins at 0, which must be within it."""
        high = max(round(own.high), 1)
        entry = min(round(own.entry), high if self._firsts[place] else 0)
        return Thresholds(entry, min(round(own.low), entry) if self._firsts[place] else entry, high)

    def polished(self, settings: Settings, nats: tuple[float, ...] = (0,)) -> Settings:
        """Moves one threshold at a time, by so many nats and at least one unit, for as long as that gains."""
        thresholds = tuple(map(self._in_order, settings.thresholds, range(len(settings.thresholds))))
        best = self.settled(settings._replace(thresholds=thresholds))
        least = self.score(best)
        for size in nats:
            for place, stage in enumerate(self.estimator.plan.stages):
                for _ in range(_SWEEPS):
                    tries = map(self.settled, self._neighbours(best, place, max(round(size * stage.question.unit), 1)))
                    better = next((each for each in tries if self.score(each) < least - _LEAST_SAVING), None)
                    if better is None:
                        break
                    best, least = better, self.score(better)
        return best

    def best(self, naming_nats: float) -> Settings:
        """Not yet polished."""
        start = self._start() if self._last is None else self._last
        self._last = self._smoothly(start, naming_nats)
        tries = (self._settings(each, naming_nats) for each in (start, self._last))
        return min((self.polished(each, nats=()) for each in tries), key=self.score)


def _first_where(holds: Callable[[int], Any], guess: int, least: int, most: int) -> int:
    """The least number that it holds for, if it holds for all above that; or one more than `most`."""
    low = high = min(max(guess, least), most)
    step = max(low // 200, 1)
    while low > least and holds(low):
        low, high, step = max(low - step, least), low, 4 * step
    while high < most and not holds(high):
        low, high, step = high, min(high + step, most), 4 * step
    return low + bisect_left(range(low, high + 1), True, key=lambda count: bool(holds(count)))
