"""Sets the two things that decide most of a draft: its alarm's threshold, and the length of its rests.

Each is found by a search in one dimension on exact figures, so the steps of a sensor with few codes or of a
short wait cannot mislead it, as they can polish.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from seqfuse_runtime.table import Row

from ...arrays import Floats, Ints
from ...model.actions import DECIDE_H0
from ...model.limits import ROUNDING, USES_ROUNDING
from ...numerics.draft import Draft
from ...numerics.tuning import SPARE_BAND
from . import tuning
from .delays import delay_percentile
from .draft import EvaluatedMonitor, MonitorEvaluator
from .evaluate import MonitorChain
from .limits import late_share_of
from .numeric import MonitorProblem

_MOST_TRIES = 40
_SELDOM_REACHED = 1e-5  # A threshold gains next to nothing by taking in an LLR with fewer visits than this.
_LEVEL_STEPS = 2**20  # to a factor of e


def highest_within(excess: Callable[[int], float], start: int, slope: float, ends: tuple[int, int], near: float) -> int:
    """The highest number between `ends` whose `excess` is not above 0, or any within `near` of that; else the lowest.

    The excess rises with the number, at about this `slope`.
    """
    low, high = ends[0] - 1, ends[1] + 1  # the highest that is known to be within, and the lowest known not to be
    at, last = start, None
    for tries in range(_MOST_TRIES):
        at = min(max(at, low + 1), high - 1)
        over = excess(at)
        low, high = (at, high) if over <= 0 else (low, at)
        if high - low == 1 or -near < over <= 0:
            break
        if last is not None:
            slope = max((over - last[1]) / (at - last[0]), slope / 3)
        last = at, over
        at = math.floor(at - (over + near / 2) / slope)
        if ends[0] <= low and high <= ends[1] and (tries % 3 == 2 or not low <= at < high):
            at = (low + high) // 2
    return max(low, ends[0])


def _log_overrun(reached: float, most: float) -> float:
    return math.log(max(reached, 1e-300) / most)


def lateness(monitor: MonitorProblem, chain: MonitorChain) -> float:
    """The logarithm of the most that a chain reaches of any steered limit."""
    limits = monitor.steered.items()
    shares = [(late_share_of(key) or 0, most) for key, most in limits]
    return max(_log_overrun(delay_percentile(chain, share), most) for share, most in shares) - USES_ROUNDING


def longest_in_time(
    monitor: MonitorProblem, chain_at: Callable[[int], MonitorChain], least: int, most: int, guess: int
) -> int | None:
    """The longest wait from `least` to `most` that meets the steered limits, if any does."""
    excess = cache(lambda wait: lateness(monitor, chain_at(wait)))
    wait = highest_within(excess, guess, 1 / guess, (least, most), tuning.NEAR_PERCENTILE * (most > tuning.SHORT_REST))
    return wait if excess(wait) <= 0 else None


def with_threshold(evaluator: MonitorEvaluator, current: EvaluatedMonitor, most: float) -> EvaluatedMonitor:
    """With the lowest threshold that gives at most this many false alarms a day."""
    draft = current.draft
    bounds = draft.rows[0].bounds

    @cache
    def at(threshold: int) -> EvaluatedMonitor:
        moved = draft.with_bound(0, len(bounds) - 1, threshold)
        return current if moved == draft else evaluator.evaluate(moved) or current

    def excess(threshold: int) -> float:
        return max(_log_overrun(at(threshold).figures.false_alarms_a_day, most) + 3 * ROUNDING, -SPARE_BAND)

    safe, least_rise = bounds[-1], tuning.NEAR_FALSE_ALARMS / 2
    while (over := excess(safe)) > 0 and safe < bounds[-1] + tuning.MOST_THRESHOLD_RISE * evaluator.unit:
        safe += math.ceil(min(over + least_rise, SPARE_BAND) * evaluator.unit)
        least_rise *= 4

    # With few codes, most LLRs are never reached, and a threshold among those changes nothing.
    lowest = max(bounds[-2] + 1 if len(bounds) > 1 else evaluator.lowest, evaluator.lowest * evaluator.starts_asleep)
    reached = at(safe).chain.llrs[at(safe).presence > _SELDOM_REACHED]
    tried = np.unique(np.r_[safe, min(lowest, safe), reached[(lowest < reached) & (reached < safe)]])[::-1].tolist()
    nats_apart = (tried[0] - tried[-1] + 1) / len(tried) / evaluator.unit
    ends = 0, len(tried) - 1
    return at(tried[highest_within(lambda index: excess(tried[index]), 0, nats_apart, ends, tuning.NEAR_FALSE_ALARMS)])


@dataclass(frozen=True)
class Rests:
    """Lays out a draft's rests anew. In each, R is to grow back to some level."""

    evaluator: MonitorEvaluator
    current: EvaluatedMonitor
    bounds: Ints  # the highest LLR of each
    ends: Floats  # for each cell, the chance that a cycle of the calmest units ends there with a rest
    may_split: bool

    @classmethod
    def of(cls, evaluator: MonitorEvaluator, current: EvaluatedMonitor, most: int) -> "Rests":
        """They are evenly spaced in R. One in which few cycles end joins the next."""
        calmest = current.chains[-1]
        rests = calmest.actions == DECIDE_H0
        top = int(calmest.llrs[rests].max())
        bounds = np.unique(top + np.floor(np.log(np.arange(1, most + 1) / most) * evaluator.unit).astype(np.int64))
        ends = calmest.visits * rests
        chances = np.bincount(np.searchsorted(bounds, calmest.llrs[rests]), ends[rests], len(bounds))
        kept = bounds[chances >= min(tuning.LEAST_REST_SHARE, chances.max())]
        return cls(evaluator, current, np.r_[kept[:-1], top], ends, may_split=most > 1)

    def _draft(self, level: float) -> Draft:
        """The commonest rest is split in two that are a period apart, so that its mean need not be whole."""
        monitor, draft, llrs = self.evaluator.monitor, self.current.draft, self.current.chain.llrs
        regions = np.searchsorted(self.bounds, llrs)
        count = len(self.bounds)
        chances = np.bincount(regions, self.ends)[:count] + 1e-300
        shares = np.bincount(regions, self.ends * np.exp(llrs.clip(max=0) / self.evaluator.unit))[:count] / chances
        least = int(monitor.least_waits[draft.pins[0, 0]])
        lengths = np.clip(level * (1 - shares), least, self.evaluator.longest_rest)
        bounds, waits = self.bounds.tolist(), lengths.round().astype(np.int64).tolist()

        commonest = int(chances.argmax())
        if lengths[commonest] < tuning.SHORT_REST:
            waits[commonest], fraction = int(lengths[commonest]), lengths[commonest] % 1
            below = np.cumsum(self.ends * (regions == commonest)) / chances[commonest]
            cut = min(int(np.searchsorted(below, fraction, side="right")), bounds[commonest] - int(llrs[0])) - 1
            if self.may_split and cut >= self.evaluator.margin and below[cut] > tuning.LEAST_REST_SHARE:
                bounds.insert(commonest, int(llrs[cut]))
                waits.insert(commonest, waits[commonest] + 1)
        waits = np.maximum.accumulate(waits[::-1])[::-1].tolist()

        (row,) = draft.rows
        after = row.actions.count(DECIDE_H0)
        row = Row(0, (*bounds, *row.bounds[after:]), (DECIDE_H0,) * len(bounds) + row.actions[after:])
        # After a false alarm R is 0, as it nearly is in the longest rest.
        first_wait = waits[0] if self.evaluator.starts_asleep else draft.waits[-1]
        return replace(draft, rows=(row,), waits=(*waits, *draft.waits[after:-1], first_wait))

    def at(self, level: float) -> EvaluatedMonitor:
        return self.evaluator.evaluate(self._draft(level), like=self.current) or self.current


@dataclass(frozen=True)
class Alternation:
    """In place of `Rests`, for a sensor whose quiet readings are nearly all alike, so that no noise can pick a rest.

    It waits after one such reading and rests after two, and those two waits may be a period apart.
    """

    evaluator: MonitorEvaluator
    current: EvaluatedMonitor

    @classmethod
    def of(cls, evaluator: MonitorEvaluator, current: EvaluatedMonitor) -> "Alternation":
        walk = evaluator.walks[0][0][current.draft.pins[0, 0]]
        highest_rest = min(3 * int(walk.moves[walk.mass.argmax()]) // 2, -2)
        return cls(evaluator, evaluator.evaluate(reading_on(current.draft, highest_rest), like=current) or current)

    def at(self, level: float) -> EvaluatedMonitor:
        draft = self.current.draft
        least = self.evaluator.monitor.least_waits[draft.pins[0, 0]]
        waits = np.clip([int(level + 0.5), int(level)], least, self.evaluator.longest_rest).tolist()
        return self.evaluator.evaluate(replace(draft, waits=(*waits, *draft.waits[2:])), self.current) or self.current


def reading_on(draft: Draft, highest_rest: int) -> Draft:
    """With one rest, and above it one region that reads the first sensor up to LLR 0, as soon as it can."""
    (row,), first = draft.rows, draft.pins[0, 0]
    above = next(at for at, bound in enumerate((*row.bounds, math.inf)) if bound >= 0)
    row = Row(0, (highest_rest, -1, *row.bounds[above:]), (DECIDE_H0, first, *row.actions[above:]))
    return replace(draft, rows=(row,), waits=(draft.waits[0], draft.waits[-1], *draft.waits[above:]))


def level_for(resting: Callable[[float], EvaluatedMonitor], mean_delay: float, start: float) -> float:
    """The highest level of the rests that is within this mean delay."""

    def excess(steps: int) -> float:
        return _log_overrun(resting(math.exp(steps / _LEVEL_STEPS)).figures.mean_delay, mean_delay) - USES_ROUNDING

    first, last = (round(math.log(level) * _LEVEL_STEPS) for level in (start, 10 * start))
    return math.exp(highest_within(excess, first, 1 / _LEVEL_STEPS, (0, last), tuning.NEAR_DELAY) / _LEVEL_STEPS)
