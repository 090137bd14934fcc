"""Fits a monitor. Steady logs get a model, whose best table is then theirs. Any others get rules, tuned on them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ....design.on_logs import Proposal
from ....errors import ProblemError
from ....judging.outcomes import Fit
from ....judging.runs import Player
from ....learning.counts import rounded
from ....learning.recipe import Model, Recipe
from ....logs.log import Logs
from ....problem.definition import Problem
from ....problem.monitor import ROLES, Monitor, whole_periods
from ....problem.sensor import Baseline, Sensor
from ....text import HOUR, columns, duration, figure, printable
from ..limits import asked_of, rules_of
from ..summary import rule_in_words
from .memory import JITTER, Memory, memories_of
from .picking import FITTED_MISS
from .replay import lead_lines
from .signals import Signal
from .steady import own_players, players_for_cases, steady_players
from .tuning import Tunings

_DIGITS = 3
_OF_THE_MODEL_ALONE = ("dependent_samples", "drift", "few_samples", "correlated_sensors", "narrow_sets")
_LEAST_EXCESS = 0.25  # A rule's model has a fault that is this share of the threshold past it, and half an sd more.


@dataclass(frozen=True, kw_only=True)
class MonitorFit(Fit):
    """A monitor that was fitted to logs, with the memory of each sensor's noise."""

    memories: dict[str, Memory]

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        for name, sensor in self.problem.sensors.items():
            found["sensors"][name] |= {
                "memory": self.memories[name].seconds,
                "min_wait": sensor.min_wait,
                "baseline": sensor.baseline is not None,
            }
        return found

    def __str__(self) -> str:
        return "\n".join([*lead_lines(self.check, self.notices), "", super().__str__()])

    def _comment_on(self, name: str) -> str:
        if rules_of(self.problem):
            return "a rough model, for the certificate; the table is the first of [fitted.rules]"
        return f"{self.sensors[name].evidence:.3g} nats a reading; memory: {self._memory_in_words(name)}"

    def _memory_in_words(self, name: str) -> str:
        memory = self.memories[name]
        return duration(memory.seconds) if memory.rows > 1 else "none seen"

    def _sensor_lines(self) -> Iterator[str]:
        if rules_of(self.problem):
            tables = {"monitor": self.problem} | {
                ROLES[role].noun: own for role, own in self.problem.companions.items()
            }
            for noun, problem in tables.items():
                for place, (name, rule) in enumerate(rules_of(problem).items()):
                    yield printable(f"{'A fallback' if place else f'The {noun}'} {rule_in_words(name, rule)}.")
            yield "If something that the logs lack can fool the sensor that it reads, fit again without that one."
            return
        rows = [["sensor", "nats a reading", "memory", "min_wait"]]
        for name, sensor in self.problem.sensors.items():
            wait = duration(sensor.min_wait) if sensor.min_wait else "-"
            rows.append([name, figure(self.sensors[name].evidence, 3), self._memory_in_words(name), wait])
        yield from columns(rows)
        yield (
            "Nats measure evidence: the more a reading gives, the fewer an alarm takes. "
            "The memory is how long a sensor's noise takes to change, so that a second reading says something new. "
            "min_wait is the least time that the monitor leaves between readings; - is one period."
        )
        for name, fault in (self.problem.faults or {}).items():
            yield printable(f"The fault {name} moves {', '.join(fault.reads)}.")
        if self.problem.has_cases:
            yield "The table is made for a model that covers the levels in the logs, with any margins in [fitted]."
        else:
            yield "The readings are steady, so the table is the best one for their model, with any margins in [fitted]."
        if len(self.problem.sensors) > 1:
            checks = {"monitor": self.check} | {ROLES[role].noun: own for role, own in self.companions.items()}
            for noun, check in checks.items():
                yield printable(f"The {noun} reads {'only ' if len(check.reads) == 1 else ''}{', '.join(check.reads)}.")
            yield (
                "One sensor alone can raise an alarm. "
                "If something that the logs lack can fool one, fit again without it."
            )


def monitor_limits(alpha: float | None, beta: float | None, like: Problem | Monitor) -> dict[str, Any]:
    if alpha is not None or beta is not None:
        raise ProblemError("alpha and beta are a test's; set false_alarm_every and mean_delay under [monitor]")
    return {"monitor": like if isinstance(like, Monitor) else like.monitor}


def _waiting_for(problem: Problem, memories: Mapping[str, Memory]) -> Problem:
    """Each sensor waits for its noise to change. No `min_wait` falls, since a sensor may need it to warm up."""
    period = asked_of(problem).period
    sensors = dict(problem.sensors)
    for (name, sensor), least in zip(problem.sensors.items(), problem.least_waits, strict=True):
        periods = whole_periods(memories[name].seconds / JITTER, period)
        if periods > least:
            sensors[name] = sensor.replace(min_wait=float(f"{periods * period:.12g}"))
    return problem.replace(sensors=sensors)


def _to_be_tuned(sensor: Sensor, name: str, recipe: Recipe) -> Sensor:
    if recipe.like is None:
        # Each has a baseline for now, so that the problem can hold a limit on misses.
        return sensor.replace(**recipe.columns[name].for_any_level.keys(), baseline=Baseline(drift=0))
    # A baseline's `min` and `max` are from the centre of the h0 that they were written for.
    earlier = recipe.like.sensors[name]
    return sensor.replace(h0=earlier.h0.extremes[0], h1=earlier.h1) if earlier.baseline else sensor


def _rough_model(sensor: Sensor, name: str, tunings: Tunings, like: Problem | None) -> Sensor:
    """Normal noise of the logs' size, and a fault that the sensor's rules can see."""
    earlier = like.sensors[name] if like else None
    outliers = (
        earlier.outliers if like and earlier and not (like.fitted and like.fitted.seen) else None
    )  # the user's own
    trials = next((pick.trials for pick in tunings.own.picks if pick.trials.name == name), None)
    first = tunings.own.picks[0].trials
    signal = trials.signal if trials else Signal(first.route, tunings.logs.index_of(name), first.signal.delay)
    rules = [tuning.rules.get(name) for tuning in (tunings.own, *tunings.companions.values())]
    baseline, level, side = None, signal.level, signal.side
    spreads = [float(each.std()) if len(each) else 0 for each in (signal.quiet, signal.faulty)]
    if tunings.has_baseline(name):
        memory = (rules[0] and rules[0].memory) or first.delay
        drift = signal.drift(max(round(memory / first.row_time), 1)) * HOUR / first.row_time
        baseline = (sensor.baseline or Baseline(drift=0)).replace(drift=rounded(drift, _DIGITS), per=HOUR)
        level = sensor.h0.centre if earlier else 0
        spreads = [signal.noise()] * 2
    sds = [rounded(max(spread, sensor.adc.scale / 2), _DIGITS) for spread in spreads]

    means = [side * level, side * level + abs(signal.change)]  # These count towards the fault.
    for label, rule in zip((1, 0), rules, strict=False):
        if rule is not None:
            start = means[1 - label] if rule.level is None else side * rule.level
            way = 2 * label - 1
            least = start + way * ((1 + _LEAST_EXCESS) * abs(rule.threshold) + sds[label] / 2)
            if rule.level is None:
                means[1] = max(means[1], means[0] + abs(least - start))
            else:
                means[label] = way * max(way * means[label], way * least)
    digits = _DIGITS + math.ceil(math.log10(max(map(abs, means)) / min(sds) + 1))
    h0, h1 = (
        {"dist": "normal", "mean": rounded(side * mean, digits), "sd": sd} for mean, sd in zip(means, sds, strict=True)
    )
    return sensor.replace(h0=h0, h1=h1, baseline=baseline, outliers=outliers)


def _with_misses(problem: Problem, monitor: Monitor, sensors: dict[str, Sensor]) -> Problem:
    """The problem with these sensors and limits, and a limit on misses just if there is a baseline."""
    has_baselines = any(sensor.baseline for sensor in sensors.values())
    clear = monitor.clear and monitor.clear.replace(miss=(monitor.clear.miss or FITTED_MISS) if has_baselines else None)
    monitor = monitor.replace(miss=(monitor.miss or FITTED_MISS) if has_baselines else None, clear=clear)
    return problem.replace(monitor=monitor, sensors=sensors)


def propose(limits: dict[str, Any], recipe: Recipe, model: Model, logs: Logs) -> Proposal:
    monitor: Monitor = limits["monitor"]
    no_misses = monitor.replace(miss=None, clear=monitor.clear and monitor.clear.replace(miss=None))
    plain = recipe.problem(model, {"monitor": no_misses})
    memories = memories_of(plain, logs)
    outcome = partial(MonitorFit, memories=memories)

    def refit(part: Logs) -> list[Player]:
        refitted = recipe.refitted(plain, part)
        return own_players(_waiting_for(refitted, memories_of(refitted, part)))

    if plain.has_cases:
        plain = _with_misses(plain, monitor, plain.sensors)
        players = players_for_cases(_waiting_for(plain, memories))
        return Proposal(players, refit, [], harmless=("dependent_samples",), outcome=outcome)
    if not plain.has_baselines and (players := steady_players(_waiting_for(plain, memories), memories, logs)):
        return Proposal(players, refit, [], harmless=("dependent_samples",), outcome=outcome)

    sensors = {name: _to_be_tuned(each, name, recipe) for name, each in plain.sensors.items()}
    tunings = Tunings(_with_misses(plain, monitor, sensors), logs, may_choose=recipe.like is None)
    modelled = {name: _rough_model(each, name, tunings, recipe.like) for name, each in sensors.items()}
    players = tunings.players(_with_misses(plain, monitor, modelled))
    return Proposal(players, tunings.players_from, tunings.notices, harmless=_OF_THE_MODEL_ALONE, outcome=outcome)
