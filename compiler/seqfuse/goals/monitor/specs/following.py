"""Which baseline a table with lanes might follow, and estimates of its figures when it does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Floats
from ....errors import ProblemError
from ....model.baselines import Drifting, drifting
from ....model.shapes import shape_of
from .drift import covered_codes, reach_of
from .estimate import Estimator, Key, Settings
from .spec import Spec

_ERRORS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.52])  # shares of the least fault, between which the figures are smooth
_SCORES = np.linspace(-1, 7, 33)  # of the error, in its sd
_UNCLIPPED = 0.85  # of normal readings are within the reach.
_KEEPING_UP = 0.55
_BURST = 6  # readings that the certificate adds to a cycle
_ROUNDED_UP = 0.17  # sd that its grids and bands add to an error
# After disturbances, the error is greater by so many times one's pull. The chance of that is this factor times this
# power of the share of the time that is within the baseline's memory of one.
_AFTERMATH = np.array([[0.3, 0.6, 1, 1.7, 2.4], [1.6, 1.2, 0.6, 1, 1], [1, 1, 1, 2, 3]])
_CYCLES = np.arange(1, 30)
_TINY = 1e-30


def ways_to_follow(spec: Spec) -> Iterator[Spec]:
    """A table follows one baseline at most, and does without the other sensors that have one."""
    if spec.problem.has_baselines and spec.minimises_delay:
        cause = "a fault is missed after so many times the limit on the delay, so a baseline needs one"
        raise ProblemError(f"{cause}; add mean_delay or detect_within", ("monitor",))
    yield spec
    for number, sensor in enumerate(spec.sensors):
        if sensor.baseline and spec.limits.allowed[number] and np.diff(covered_codes(spec, number))[0] >= 0:
            yield spec.that_follows(number)


@dataclass(frozen=True, eq=False)
class FollowingEstimator(Estimator):
    """The means of another's estimates, over an error that is taken to be normal. Distances are in codes."""

    @cached_property
    def _model(self) -> Drifting:
        return drifting(list(self.spec.problem.sensors.values())[self.spec.followed or 0], 1)

    @cached_property
    def _at(self) -> list[Estimator]:
        questions = (watch.stages[0].question for watch in self.plan.looks[0])
        least = min(abs(shape_of(each.readings).shift) or self._model.quiet.spread for each in questions)
        return [Estimator(self.spec, self.plan, error) for error in least * _ERRORS]

    def looks(self, settings: Settings) -> list[Any]:
        return [each.looks(settings) for each in self._at]

    def _errors(self, settings: Settings) -> tuple[Floats, Floats, float]:
        """Some, with their chances; and what each cycle adds after an onset."""
        noise, gain, pace = self._model.quiet, settings.gain, self._model.pace * self.spec.period
        reach, drift = reach_of(noise), pace * (settings.rest + _BURST * self.plan.stages[0].wait)
        behind = drift / gain + 2 * noise.outliers * reach  # Near the reach, the level can no longer keep up.
        lag = behind / _UNCLIPPED * (1 + (behind / reach / _KEEPING_UP) ** 8) + _ROUNDED_UP * noise.spread + 0.5
        errors, chances = np.zeros(1), np.ones(1)
        for each in (each for each in self.spec.passing if self.spec.followed in each.reads):
            share = min((settings.rest / gain + each.lasts) / each.every, 0.3)
            errors = np.r_[errors, _AFTERMATH[0] * (each.lasts / settings.rest + 1) * gain * reach]
            chances = np.r_[chances, _AFTERMATH[1] * share ** _AFTERMATH[2]]
        normal = np.exp(-(_SCORES**2) / 2)
        errors = np.add.outer(errors, lag + noise.spread * math.sqrt(gain * 0.6) * _SCORES)
        chances = np.outer(chances, normal).ravel()
        return errors.ravel(), chances / chances.sum(), gain * reach + drift

    def figures(self, looks: list[Any], settings: Settings, is_whole: bool) -> dict[Key, float]:
        by_error = [each.figures(own, settings, is_whole) for each, own in zip(self._at, looks, strict=True)]
        errors, chances, pull = self._errors(settings)
        known = np.array([each.error for each in self._at])

        def at(key: Key, errors: Floats, beyond: float | None = None) -> Floats:
            values = np.log([max(each[key], _TINY) for each in by_error])
            return np.asarray(np.exp(np.interp(errors, [*known, 1.3 * known[-1]], [*values, beyond or values[-1]])))

        figures = {
            key: float(chances @ at(key, errors)) for key, value in by_error[0].items() if key[0] is None and value
        }
        figures = dict.fromkeys(by_error[0], 0.0) | figures
        for onset in self.onsets:
            last = onset.missed_after / self.spec.period
            passed_over = at((onset, "passed_over"), errors + pull * _CYCLES[:, None] - pull / 2, -_TINY).cumprod(
                axis=0
            )
            late = np.minimum.accumulate(np.r_[1, passed_over @ chances].clip(_TINY, 1))
            miss = math.exp(np.interp(last / settings.rest - 1, np.r_[0, _CYCLES], np.log(late)))
            first = by_error[0][onset, "passed_over"]
            climb = max(by_error[0][onset, "mean_delay"] - settings.rest * first / max(1 - first, _TINY), 1)
            del figures[onset, "passed_over"]
            figures[onset, "miss"] = miss
            figures[onset, "mean_delay"] = climb + settings.rest * (late[1:] - miss).clip(0).sum() + miss * last
            if "detect_within" in onset.times:
                cycles = np.interp(
                    -math.log(self.spec.untimely_share(onset)),
                    -np.log(late) + 1e-3 * np.r_[0, _CYCLES],
                    np.r_[0, _CYCLES],
                )
                figures[onset, "detect_within"] = climb + settings.rest * float(cycles)
        return figures
