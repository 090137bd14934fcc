"""Quick and smooth estimates of a plan's figures, for the search to steer by. Nothing here is certified.

Each set is taken to be its most harmful corner. A threshold may lie between two LLRs, as if it were tossed for.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats
from ....numerics.walk import Walk
from .plan import Plan, Stage, Watch
from .spec import Onset, Spec

# A reading that only just ends a burst leaves more doubt, and so a shorter rest. These bands are so many nats under
# the threshold, and have about so much of the doubt.
BAND_EDGES = np.array([0, 0.36, 0.8, 1.7])
_DOUBTS = np.array([0.85, 0.57, 0.3, 0.06])
_SPREAD_OF_A_CLIMB = 1.8  # its percentile over its mean
_TINY = 1e-100


Key = tuple[Onset | None, str]  # of a figure


class Thresholds(NamedTuple):
    """A stage's, in LLR units. Its first reading must reach `entry`, and the sum then stay at `low`, until `high`."""

    entry: float
    low: float
    high: float


class Settings(NamedTuple):
    rest: float  # periods, after a reading that leaves no doubt
    shortening: tuple[float, float]  # the share of that which all doubt takes off: after a look, and after a burst
    thresholds: tuple[Thresholds, ...]  # for each of the plan's stages
    naming_nats: float
    gain: float  # of any baseline

    def rests(self, least: int, is_whole: bool) -> Floats:
        """For each band of a look, and then for each of a burst."""
        rests = self.rest * (1 - np.outer(self.shortening, _DOUBTS - _DOUBTS[-1])).ravel()
        return np.asarray(np.maximum(np.floor(rests) if is_whole else rests, least))


def band_edges(stage: Stage) -> Floats:
    """In LLR units."""
    return np.asarray(BAND_EDGES * stage.question.unit * min(stage.question.readings.spread, 1))


class _Outcome(NamedTuple):
    passes: float
    readings: float  # after the first
    first_tails: Floats  # the chance that the first is above each band's upper edge
    exits: Floats  # the chance that a burst ends in each band


def _tails(masses: Floats, lowest: int, at: Floats) -> Floats:
    tails = np.append(np.cumsum(masses[::-1])[::-1], 0)
    return np.asarray(np.interp(at, lowest + np.arange(len(tails)), tails))


def _outcome(walk: Walk, thresholds: Thresholds, edges: Floats) -> _Outcome:
    entry, low, high = thresholds
    first_tails = _tails(walk.mass, walk.lowest, entry - edges)
    at_once = float(_tails(walk.mass, walk.lowest, np.array(high)))
    llrs = np.arange(math.floor(low), math.ceil(high))
    if entry >= high or not len(llrs):
        return _Outcome(at_once, 0, first_tails, np.zeros(len(edges)))

    def kept(lowest: float) -> Floats:
        return np.asarray((np.minimum(llrs + 1, high) - np.maximum(llrs, lowest)).clip(0))

    steps = np.arange(len(llrs))
    moves = walk.mass_at(np.arange(1 - len(llrs), len(llrs)))[len(llrs) - 1 + steps[:, None] - steps]  # (to, from)
    visits = np.linalg.solve(
        (1 + 1e-7) * np.eye(len(llrs)) - kept(low)[:, None] * moves, walk.mass_at(llrs) * kept(entry)
    )
    tails = _tails(np.convolve(visits, walk.mass), llrs[0] + walk.lowest, np.r_[high, low - edges])
    return _Outcome(at_once + tails[0], visits.sum(), first_tails, np.diff(tails[1:], append=visits.sum()))


class _Watched(NamedTuple):
    """What follows a look's reading, in one watch. An array has the quiet world, and then each onset's."""

    first_tails: Floats
    exits: Floats
    periods: Floats
    false_alarms: float  # This and the next are with the disturbances.
    uses: Floats


@dataclass(frozen=True, eq=False)
class Estimator:
    spec: Spec
    plan: Plan
    error: float = 0  # codes by which any baseline is off, on the side that does harm

    def __post_init__(self) -> None:
        vars(self)["_watched"] = lru_cache(64)(self._watched)  # A search changes one watch at a time.

    @cached_property
    def onsets(self) -> list[Onset]:
        return [onset for watch in self.plan.watches for onset in watch.onsets]

    @cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """(mode, disturbance): whether it is under way; and each mode's share of the time."""
        under_way = np.array(list(product((0.0, 1.0), repeat=len(self.spec.passing))))
        shares = np.array([each.share for each in self.spec.passing])
        return under_way, np.where(under_way, shares, 1 - shares).prod(axis=1)

    @cached_property
    def _walks(self) -> dict[tuple[Watch, int], tuple[list[Walk], list[Walk]]]:
        """For each stage: in the quiet world and after each onset, and under each disturbance."""
        walks, units = {}, self.spec.sensors_at(self.spec.followed, 0, self.error)
        for watch in self.plan.watches:
            for place, stage in enumerate(watch.stages):
                question = stage.question
                quiet, walk = units[question.number].h0, partial(question.walk, unit=units[question.number])
                after = [walk(each.reads[question.number], -1 if each in watch.onsets else 1) for each in self.onsets]
                disturbed = [walk(each.reads.get(question.number, quiet), 1) for each in self.spec.passing]
                walks[watch, place] = [walk(quiet, 1), *after], disturbed
        return walks

    def _outcomes(self, watch: Watch, place: int, thresholds: Thresholds) -> tuple[list[Floats], Floats]:
        """A stage's fields in each world; and by mode, its chance of a yes and its readings after the first."""
        usual, disturbed = self._walks[watch, place]
        edges = band_edges(watch.stages[place])
        known = {
            key: _outcome(walk, thresholds, edges)
            for key, walk in {id(each): each for each in usual + disturbed}.items()
        }
        of_each = np.array([known[id(each)][:2] for each in disturbed]).reshape(-1, 2)
        by_mode = (self._modes[0][:, :, None] * of_each).max(axis=1, initial=0).clip(known[id(usual[0])][:2])
        return [*map(np.array, zip(*(known[id(each)] for each in usual), strict=True))], by_mode.T

    def _watched(self, watch: Watch, thresholds: tuple[Thresholds, ...], naming_nats: float) -> _Watched:
        """The chances of having `passed` a step, and of a stage being `asked`, are by world and then by mode."""
        worlds, shares = 1 + len(self.onsets), self._modes[1]
        passed, periods, uses = np.r_[np.ones(worlds), shares], np.zeros(worlds), np.zeros(len(self.spec.sensors))
        for step in watch.steps:
            asked, passed = passed, np.zeros(len(passed))
            for place in step:
                stage = watch.stages[place]
                (passes, readings, tails, bands), (in_modes, by_mode) = self._outcomes(watch, place, thresholds[place])
                tries = 1 / (1 - stage.question.sensor.lost[[0, *[1] * len(self.onsets)]])
                if place == 0:
                    first_tails, exits = tails, bands
                if stage.outwaits:
                    asked[worlds:] = shares * asked[worlds:].sum()
                periods += asked[:worlds] * (
                    stage.wait * (readings + (place > 0)) * tries + max(stage.outwaits - stage.wait, 0)
                )
                uses[stage.question.number] += asked[worlds:] @ (by_mode + (place > 0)) * tries[0]
                passes = np.r_[passes, in_modes].clip(0, 1)
                asked, passed = asked * (1 - passes), passed + asked * passes
            exits[:, -1] += asked[:worlds] * (step[0] > 0)
        periods[1:] += passed[1:worlds] * [watch.naming.periods(each, naming_nats) for each in self.onsets]
        return _Watched(first_tails, exits, periods, float(passed[worlds:].sum()), uses)

    def looks(self, settings: Settings) -> list[Any]:
        """Each look's watches together. Its `exits` are for its own bands and then a burst's."""
        thresholds, looks = iter(settings.thresholds), []
        for look in self.plan.looks:
            each = [
                self._watched(watch, tuple(next(thresholds) for _ in watch.stages), settings.naming_nats)
                for watch in look
            ]
            tails, exits, periods, false_alarms, uses = (np.sum(parts, axis=0) for parts in zip(*each, strict=True))
            both = np.maximum(tails[:, :1], 1)  # Where the two sides' thresholds cross, a reading still takes only one.
            first = look[0].stages[0]
            retries = first.question.sensor.lost / (1 - first.question.sensor.lost)
            uses[first.question.number] += 1 + retries[0]
            exits = np.hstack([np.diff(np.minimum(tails, 1), append=1), exits / both])
            periods = periods / both[:, 0] + first.wait * retries[[0, *[1] * len(self.onsets)]]
            looks.append(_Watched(tails, exits, periods, false_alarms, uses))
        return looks

    def _waits(self, settings: Settings, is_whole: bool) -> Iterator[Floats]:
        """After each turn, for each of its exits."""
        turns = self.plan.turns
        for (_, rests), (following, _) in zip(turns, [*turns[1:], turns[0]], strict=True):
            least = self.plan.looks[following][0].stages[0].wait
            yield settings.rests(least, is_whole) if rests else np.full(2 * len(BAND_EDGES), float(least))

    def figures(self, looks: list[Any], settings: Settings, is_whole: bool) -> dict[Key, float]:
        """Times are in periods, and rates are for a period. The uses are by the sensors' numbers."""
        turns = [looks[look] for look, _ in self.plan.turns]
        waits = np.array(list(self._waits(settings, is_whole)))  # (turn, exit)
        exits, bursts = np.array([each.exits for each in turns]), np.array([each.periods for each in turns])
        spent, passed_over = bursts + (exits * waits[:, None]).sum(axis=2), exits.sum(axis=2).clip(_TINY, 1)
        cycle = spent[:, 0].sum()

        before = np.cumprod(np.vstack([np.ones(spent.shape[1]), passed_over]), axis=0)
        to_alarm = np.empty((len(turns) + 1, spent.shape[1]))  # from each turn's reading
        to_alarm[-1] = (before[:-1] * spent).sum(axis=0) / np.maximum(1 - before[-1], 1e-12)
        for turn in reversed(range(len(turns))):
            to_alarm[turn] = spent[turn] + passed_over[turn] * to_alarm[turn + 1]
        asleep = exits[:, 0] * waits
        # An onset within another fault's burst waits out the rest that follows.
        in_a_burst = to_alarm[:-1] + (1 - 1 / len(self.plan.watches)) * settings.rest / len(self.plan.looks)
        means = (
            (asleep * (waits + 1) / 2).sum() + asleep.sum(axis=1) @ to_alarm[1:] + bursts[:, 0] @ in_a_burst
        ) / cycle

        figures: dict[Key, float] = {
            (None, "false_alarms"): max(sum(each.false_alarms for each in turns), _TINY) / cycle,
            **{(None, str(at)): uses / cycle for at, uses in enumerate(np.sum([each.uses for each in turns], axis=0))},
        }
        for world, onset in enumerate(self.onsets, 1):
            figures[onset, "mean_delay"] = means[world]
            if self.spec.followed is not None:
                figures[onset, "passed_over"] = before[-1, world]
            if "detect_within" in onset.times:
                count = max((1 - passed_over[:, world]).sum() / max(1 - passed_over[:, world].min(), _TINY), 1)
                each = min(before[-1, world] ** (1 / count), 1 - 1e-9)
                figures[onset, "detect_within"] = _percentile(
                    means[world], cycle / count, each, self.spec.untimely_share(onset)
                )
        return figures


def _percentile(mean: float, gap: float, passed_over: float, late_share: float) -> float:
    """Where the onset's looks are `gap` apart, and each passes it over with this chance."""
    passed_over = max(passed_over, _TINY)
    whole = math.floor(math.log(late_share) / math.log(passed_over))
    climb = max(mean - gap * (0.5 + passed_over / (1 - passed_over)), 0)
    return gap * (whole + (1 - late_share / passed_over**whole) / (1 - passed_over)) + _SPREAD_OF_A_CLIMB * climb
