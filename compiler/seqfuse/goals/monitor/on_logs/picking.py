"""Picks the rule that is likeliest to hold on new recordings, from how all of them did on the logs.

A rule's chance of holding follows from its counts, and from how few they are. New recordings will read somewhat higher
or lower, so that is averaged over the thresholds around its own. The best then lies midway between the threshold at
which false alarms break their limit and the one at which the delay does.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ....arrays import Bools, Floats
from ....judging.checks import TOLERANCE
from ....learning.counts import rounded
from ....problem.fitted import Rule
from ..figures import PERCENTILES, USES
from ..limits import asked_of
from ..summary import AMPLE_ROOM
from .trials import THRESHOLD_STEP, Outcomes, Trials

FITTED_MISS = 0.1  # Logs have too few onsets to show a smaller share, so this is the limit unless one is given.
# Beyond chance, new recordings differ from the logs by about these sd: in the logarithms of the false alarms and of the
# delay, in the share caught, and in that of the uses.
_ALARMS_SD, _DELAY_SD, _CAUGHT_SD, _USES_SD = 0.4, 0.22, 0.055, 0.05
_MODEL_SD = 1.5  # of the logarithm of the false alarms that the noise alone should give
_NEAR, _FAR = 0.6, 1.0  # octaves; a threshold is as good as those about this near,
_SAY_OF_THE_FAR = 0.05  # and those further off settle a tie
# For what the logs lack, a fixed level is better than a baseline, since it catches a fault that creeps in; and several
# readings are better than one, which a spike can fool. Each is taken if it has this share of the other's chance,
# and a fixed level also if it has ample room.
_NEARLY = 0.95
_DIGITS = 3


def _around(chances: Floats, octaves: float) -> Floats:
    places = np.arange(chances.shape[1]) * math.log2(THRESHOLD_STEP)
    weights = np.exp(-(((places - places[:, None]) / octaves) ** 2) / 2)
    return np.asarray(chances @ weights * math.log2(THRESHOLD_STEP) / octaves / math.sqrt(2 * math.pi))


def _best(scores: Floats) -> tuple[int, int]:
    across, down = np.unravel_index(np.argmax(scores), scores.shape)
    return int(across), int(down)


@dataclass(frozen=True)
class Pick:
    """The arrays have the shape (shape, threshold)."""

    trials: Trials
    outcomes: Outcomes

    @cached_property
    def _false_alarms(self) -> Floats:
        """A lower threshold may have fewer by luck, or by never ending its burst. That is not counted on."""
        counts = np.where(self.outcomes.is_tried, self.outcomes.false_alarms, np.inf)
        return np.maximum.accumulate(counts, axis=1)

    @property
    def _allowed(self) -> float:
        return self.outcomes.quiet_time / self.trials.limits["false_alarm_every"]

    @cached_property
    def _overrun_by_noise(self) -> Floats:
        """How many times the limit the false alarms would be on normal noise. Short logs cannot show a rare one."""
        trials = self.trials
        lengths, noises = trials.block_noises
        memory, cap, run = (np.array(each, float)[:, None, None] for each in zip(*trials.shapes, strict=True))
        gain = np.nan_to_num(np.minimum(trials.rest / (memory * trials.delay), 1))
        spreads = np.sqrt(noises**2 + noises[0] ** 2 * gain / (2 - gain)) + 1e-300
        heights = trials.thresholds[:, None] * (1 + cap * run / np.maximum(lengths, run))
        in_a_cycle = (ndtr(-heights / spreads) * (lengths >= np.minimum(run, lengths[-1]))).max(axis=-1)
        return np.asarray(in_a_cycle * trials.limits["false_alarm_every"] / trials.rest + 1e-300)

    @cached_property
    def _caught(self) -> Floats:
        """As a share."""
        return np.asarray(self.outcomes.is_caught.sum(axis=-1) / max(self.outcomes.is_caught.shape[-1], 1))

    @cached_property
    def _mean_delays(self) -> Floats:
        return np.asarray(self.outcomes.waited.sum(axis=-1) / np.maximum(self.outcomes.is_caught.sum(axis=-1), 0.1))

    @cached_property
    def _delay_overrun(self) -> Floats:
        limits = self.trials.limits
        percentiles = {name: share for name, share in PERCENTILES.items() if name in limits}
        overruns = [
            np.quantile(self.outcomes.waited, 1 - share, axis=-1) / limits[name] for name, share in percentiles.items()
        ]
        if "mean_delay" in limits or not overruns:
            overruns.append(self._mean_delays / limits.get("mean_delay", self.trials.delay))
        return np.asarray(np.max(overruns, axis=0) + 1e-9)

    @property
    def _miss(self) -> float:
        return asked_of(self.trials.problem).miss or FITTED_MISS

    @cached_property
    def _scores(self) -> Floats:
        alarms, onsets = self._false_alarms, self.outcomes.waited.shape[-1]
        with np.errstate(divide="ignore"):
            room_on_alarms = np.log((TOLERANCE * self._allowed + 0.5) / (alarms + 0.5))
            room_on_uses = np.log(self.trials.limits.get(USES.name, math.inf) / self.outcomes.uses_per_day)
        scores = [
            room_on_alarms / np.sqrt(1 / (alarms + 1) + _ALARMS_SD**2),
            -np.log(self._overrun_by_noise) / _MODEL_SD,
            np.log(TOLERANCE / self._delay_overrun) / math.sqrt(0.5 / onsets + _DELAY_SD**2),
            (self._caught - 1 + 2 * self._miss) / math.sqrt(0.16 / onsets + _CAUGHT_SD**2),
            room_on_uses / _USES_SD,
        ]
        chances = np.prod(ndtr(scores), axis=0)
        around = _around(chances, _NEAR) + _SAY_OF_THE_FAR * _around(chances, _FAR)
        # A threshold that catches nothing is no table, however its neighbours did.
        return np.where(self.outcomes.is_tried & (self._caught > 0), around, -1 / (1 + around))

    @cached_property
    def _place(self) -> tuple[int, int]:
        shapes = self.trials.shapes
        preferences = np.array([_NEARLY ** ((each.memory is not None) + (each.run == 1)) for each in shapes])
        scores = np.where(self._scores > 0, self._scores * preferences[:, None], self._scores)
        is_fixed = np.array([each.memory is None for each in shapes])
        of_the_fixed = _best(np.where(is_fixed[:, None], scores, -np.inf))
        has_ample_room = is_fixed.any() and self._room_of(of_the_fixed[0]) >= AMPLE_ROOM
        return of_the_fixed if has_ample_room else _best(scores)

    @property
    def chance(self) -> float:
        """Roughly, that the rule holds on new recordings."""
        return float(self._scores[self._place])

    @property
    def cost_per_day(self) -> float:
        return float(self.outcomes.uses_per_day[self._place]) * self.trials.problem.sensors[self.trials.name].cost

    @property
    def rule(self) -> Rule:
        across, down = self._place
        return self.trials.rule(self.trials.shapes[across], self.trials.thresholds[down])

    @cached_property
    def _is_quiet_enough(self) -> Bools:
        return np.asarray((self._false_alarms <= self._allowed) & (self._overrun_by_noise <= 1))

    @cached_property
    def _is_quick_enough(self) -> Bools:
        return np.asarray((self._delay_overrun <= 1 + 1e-6) & (self._caught >= 1 - self._miss))

    @property
    def can_stand_in(self) -> bool:
        """As a fallback, which may be slower but must raise no more false alarms."""
        return bool(self._is_quiet_enough[self._place] and self._caught[self._place] >= 0.5)

    @property
    def room(self) -> float:
        return self._room_of(self._place[0])

    def _room_of(self, across: int) -> float:
        """The highest threshold of this shape that meets the delay, over the lowest that meets the false alarms."""
        thresholds = self.trials.thresholds
        high = thresholds[self._is_quick_enough[across]].max(initial=0)
        low = thresholds[self._is_quiet_enough[across]].min(initial=THRESHOLD_STEP * thresholds[0])
        return rounded(high / low, _DIGITS)

    @property
    def allowed_limits(self) -> dict[str, float]:
        """For each of the two limits, the best that some rule reached while it kept to the other."""
        on_logs = self.outcomes.quiet_time / (self._false_alarms + 1)
        between = np.minimum(on_logs, self.trials.limits["false_alarm_every"] / self._overrun_by_noise)
        found = {
            "false_alarm_every": between[self._is_quick_enough].max(initial=0),
            "mean_delay": self._mean_delays[self._is_quiet_enough & (self._caught >= 1 - self._miss)].min(
                initial=math.inf
            ),
        }
        return {key: float(value) for key, value in found.items() if 0 < value < math.inf}
