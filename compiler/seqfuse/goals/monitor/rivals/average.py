"""A moving average of the readings, with an alarm on so many in a row that are far from it.

That is a `Rule` whose cap is one fine step. A reading past the threshold then counts 1, and one that is more than a
few steps short of it ends the run. So it is tuned and certified as any table with a baseline is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Floats
from ....problem.definition import Problem
from ....problem.fitted import Rule
from ....progress import Progress
from ....work import WorkBudget
from ..baseline.estimate import Settings
from ..baseline.follower import follower_of
from ..baseline.search import LEAST_SHIFT, Attempt, FollowerSearch
from ..figures import MonitorUnits
from ..limits import asked_of

_IN_A_ROW = (1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32)
_THRESHOLDS = (0.05, 0.95)  # as shares of the fault's size
_STEPS = 63  # From its reach to the fault. Rounded down to a power of two, a step still keeps evidence within a byte.
_MOST_CERTIFIED = 2  # lengths of run, of those that look cheapest
_NEARLY_MET = 0.01


@dataclass
class _AverageSearch(FollowerSearch):
    """Of its variables, only the rest, the gain and the threshold are free."""

    in_a_row: int = 1

    def __post_init__(self) -> None:
        shift = self.estimator.sensor.shift
        self.step = (self.estimator.reach(shift) + shift) / _STEPS

    def _settings(self, variables: Floats) -> Settings:
        settings = super()._settings(variables)
        cap = settings.step * (2 if self.in_a_row == 1 else 1)  # No rule raises the alarm at a sum of 1.
        return settings._replace(cap=cap, alarm_at=(self.in_a_row - 0.5) * cap)

    @cached_property
    def _ranges(self) -> Floats:
        return np.array([*super()._ranges[:2], _THRESHOLDS, *np.zeros((3, 2))])

    def _first_tries(self) -> Iterator[Floats]:
        tries = {(*each[:2], threshold, 0, 0, 0) for each in super()._first_tries() for threshold in (0.3, 0.5, 0.7)}
        return map(np.array, sorted(tries))

    def _rule(self, variables: Floats) -> Rule:
        rule = super()._rule(variables)
        return rule.replace(alarm_at=self.in_a_row * rule.cap)

    @cached_property
    def rank(self) -> tuple[float, float]:
        """By how much its estimates miss the limits, and then their cost."""
        return max(self._excesses(self._estimates(self.first)).max(), _NEARLY_MET), self.estimated_cost


def _settings_of(found: Attempt, problem: Problem) -> dict[str, float | str]:
    """As its table has them, in seconds and in the sensor's unit."""
    follower = follower_of(found.table, problem)
    assert follower is not None
    period, scale = asked_of(problem).period, problem.sensors[found.name].adc.scale
    distances, evidence = follower.steps
    highest = int(follower.llrs[-1])
    return {
        "wait": follower.rest * period,
        "confirm_wait": follower.wait * period,
        "in_a_row": highest // int(evidence[-1]) + 1,
        "side": "above" if follower.words.side > 0 else "below",
        "threshold": float(distances[-1]) * scale,
        "margin": float(distances[-1] - distances[np.argmax(evidence >= -highest)]) * scale,
        "gain": follower.gain,
        "reach": follower.reach * scale,
        "learning": follower.words.learning,
    }


def best_average(problem: Problem, name: str, progress: Progress) -> tuple[MonitorUnits, dict[str, float | str]] | None:
    """The figures and the settings of the cheapest one found on this sensor, if any meets the limits."""
    searches: list[_AverageSearch] = []
    for number, in_a_row in enumerate(_IN_A_ROW):
        progress("tuning a moving average", number / len(_IN_A_ROW))
        search = _AverageSearch(problem, name, in_a_row=in_a_row)
        if search.estimator.sensor.shift < LEAST_SHIFT * search.estimator.spread:
            return None
        searches.append(search)
        if any(each.rank[0] == _NEARLY_MET and each.rank < search.rank for each in searches):
            break  # Longer runs would cost more still.
    hopeful = sorted(searches, key=lambda each: each.rank)[:_MOST_CERTIFIED]
    attempts = [each.best(WorkBudget(progress)) for each in hopeful if math.isfinite(each.estimated_cost)]
    met = [each for each in attempts if each.meets_limits]
    best = min(met, key=lambda each: each.certified.cost_per_day, default=None)
    return (best.certified, _settings_of(best, problem)) if best else None
