"""Looks for the cheapest table with lanes.

Estimates choose a plan and tune it. How far the certified figures are from those is measured on one table, and allowed
for in the next.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from seqfuse_runtime.errors import TableError

from ....work import WorkBudget
from .builder import table_of
from .certify import Checked
from .estimate import Estimator, Key, Settings
from .following import FollowingEstimator
from .plan import Plan, Planner
from .spec import Spec
from .tuner import Tuner

_MOST_CERTIFIED = 3  # plans
_POLISH = (1.5, 0.4, 0)  # nats
_MOST_CORRECTION = 1e4
_FAR = 1.3  # times a limit
_NAMING_SHARE = 0.7  # of the wrong names may come of wrong answers, and the rest of onsets just before a false alarm


class _Effort(NamedTuple):
    spares: tuple[float, ...]  # Each round aims this share further inside the limits.
    near_enough: float  # A table is kept once the next one would save under this share.


_ON_FIXED_LEVELS = _Effort((1e-4, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1), 0.002)
_WITH_A_BASELINE = _Effort((0.02, 0.02, 0.04, 0.08, 0.15), 0.08)  # Its certificate takes far longer.


def _naming_nats(spec: Spec, plan: Plan) -> float:
    """By Wald's bound, each answer is wrong with a chance of at most e to the minus so many."""
    depth = max(watch.naming.depth for watch in plan.watches)
    return math.log(max(depth, 1) / (_NAMING_SHARE * min(spec.wrong_fault, 0.01)))


def _tuned(spec: Spec, plan: Plan, work: WorkBudget, rarer: float = 1) -> tuple[float, Tuner, Settings]:
    work.spend("choosing the lanes")
    tuner = Tuner((Estimator if spec.followed is None else FollowingEstimator)(spec, plan), rarer=rarer)
    settings = tuner.best(_naming_nats(spec, plan))
    return tuner.score(settings), tuner, settings


def _best_plan(planner: Planner, plan: Plan, work: WorkBudget) -> tuple[float, Tuner, Settings]:
    """Each watch takes the way to confirm that would be best if it were the only one."""
    fooled = sum(planner.fooled_share(watch) > 0 for watch in plan.watches)
    for watch in plan.watches:
        ways = planner.ways_to_confirm(watch)
        if len(plan.watches) == 1:
            return min(
                (_tuned(planner.spec, plan.with_watch(watch, way), work) for way in ways), key=lambda each: each[0]
            )
        if len(ways) > 1:
            # Where disturbances can fool some, those make nearly all the false alarms.
            sharing = (planner.fooled_share(watch) and fooled) or len(plan.watches)
            ways.sort(key=lambda way: _tuned(planner.spec, Plan(((way,),), ((0,),)), work, sharing)[0])
        plan = plan.with_watch(watch, ways[0])
    return _tuned(planner.spec, plan, work)


def _certified(checked: Checked, key: Key) -> float:
    """In the units of its estimate."""
    spec, bounds, (onset, name) = checked.spec, checked.bounds, key
    if onset is not None:
        return bounds.of(onset, name) / (1 if name == "miss" else spec.period)
    if name == "false_alarms":
        return spec.period / bounds.false_alarm_every
    return float(bounds.uses_per_day[int(name)]) / spec.periods_in_a_day


def _corrected(tuner: Tuner, settings: Settings, checked: Checked) -> Settings:
    estimator = tuner.estimator
    wrong = max((check.reached / check.limit for check in checked.missed if check.kind == "naming"), default=0)
    for key, estimate in estimator.figures(estimator.looks(settings), settings, is_whole=True).items():
        if estimate:
            tuner.corrections[key] = min(
                max(_certified(checked, key) / estimate, 1 / _MOST_CORRECTION), _MOST_CORRECTION
            )
    if not wrong:
        return settings
    spec = checked.spec
    slowest = max(checked.bounds.of(onset, "mean_delay") for onset in estimator.onsets)
    if slowest / checked.bounds.false_alarm_every > (1 - _NAMING_SHARE) * spec.wrong_fault / 10:
        tuner.rarer = 1.2 * wrong * checked.bounds.false_alarm_every / spec.asked.false_alarm_every
    return settings._replace(naming_nats=settings.naming_nats + min(math.log(1.2 * wrong), 2))


def shortfall(checked: Checked) -> tuple[bool, float, float]:
    """By which to sort tables. One that misses only its delays is of some use: as a fallback, and as a way out."""
    most = max((max(each.reached / each.limit, each.limit / each.reached) for each in checked.missed), default=0)
    return any(each.kind not in ("delay", "window", "naming") for each in checked.missed), most, checked.objective


def _is_hopeless(tried: list[Checked]) -> bool:
    """Whether the last three tables are all far from the limits, and come no nearer; or a baseline's is very far."""
    misses = [shortfall(each)[1] for each in tried[-3:]]
    if tried[-1].spec.followed is not None and misses[-1] > _MOST_CORRECTION:
        return True
    return len(misses) == 3 and min(misses) > max(_FAR, misses[0] / _FAR)


def _rounds(tuner: Tuner, settings: Settings, work: WorkBudget) -> list[Checked]:
    spec = tuner.estimator.spec
    tried: dict[Settings, Checked] = {}
    effort = _ON_FIXED_LEVELS if spec.followed is None else _WITH_A_BASELINE
    for number, tuner.spare in enumerate(effort.spares):
        work.spend("certifying")
        last = settings
        if spec.followed is None:
            settings = tuner.polished(settings, _POLISH if number < 2 else _POLISH[-1:])
        elif number:
            settings = tuner.best(settings.naming_nats)
        if settings in tried and not tried[settings].missed:
            break
        is_met = last in tried and not tried[last].missed
        if is_met and tuner.score(settings) > _aimless(tuner, last) - effort.near_enough:
            break
        if settings not in tried:
            tried[settings] = Checked(table_of(spec, tuner.estimator.plan, settings), spec)
            if _is_hopeless(list(tried.values())):
                break
            settings = _corrected(tuner, settings, tried[settings])
    return list(tried.values())


def _aimless(tuner: Tuner, settings: Settings) -> float:
    """The score with nothing to spare."""
    return replace(tuner, spare=0).score(settings)


def search(specs: Iterable[Spec], work: WorkBudget) -> Checked | None:
    """The best table found for any of these that meets the limits, or else the one that came nearest."""
    tried: list[Checked] = []
    plans = (_best_plan(planner, plan, work) for planner in map(Planner, specs) for plan in planner.plans())
    for _, tuner, settings in sorted(plans, key=lambda each: each[0])[:_MOST_CERTIFIED]:
        if tuner.estimator.spec.followed is not None and tuner.lateness(settings) > _FAR:
            continue  # Its certificate would take long to say the same.
        with suppress(TableError):
            tried += _rounds(tuner, settings, work)
        if any(not each.missed for each in tried):
            break
    return min(tried, key=shortfall, default=None)
