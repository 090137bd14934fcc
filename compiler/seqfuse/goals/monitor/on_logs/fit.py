"""Sets each `min_wait` of a fitted monitor from its sensor's memory, as far as the limits on the delay leave room."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....design.goal import Options
from ....design.on_logs import Proposal
from ....errors import InfeasibleError, LogError, ProblemError
from ....judging.outcomes import Fit
from ....judging.runs import Player
from ....learning.recipe import Model, Recipe
from ....logs.log import Logs
from ....notices import Notice
from ....problem.definition import Problem
from ....problem.monitor import ROLES, Monitor, whole_periods
from ....text import columns, duration, figure, printable
from ..limits import asked_of, first_mean_delay
from ..numeric import monitor_problem
from ..solve import hopeless_delay, monitor_table, solve
from .clock import row_time
from .memory import Memory, memory_of

# Where the memories leave no table, waits are cut to these shares of the delay in turn, and at last to one row.
_SHARES_OF_THE_DELAY = (1 / 4, 1 / 10, 1 / 30)
# A clock's jitter may put rows this much further apart than the period, and that calls for no second period.
_JITTER = 1.05
_LONG_MEMORY = (
    "to meet the delay, a sensor may have to be read again after only {wait}, before its noise has changed. Such "
    "readings repeat one another and add false alarms, which `seqfuse calibrate` allows for. The memory is longer "
    "for {sensors}"
)


@dataclass(frozen=True, kw_only=True)
class MonitorFit(Fit):
    """A monitor that was fitted to logs, with the memories that its waits are set by."""

    memories: dict[str, Memory]

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        for name, sensor in self.problem.sensors.items():
            found["sensors"][name] |= {"memory": self.memories[name].seconds, "min_wait": sensor.min_wait}
        return found

    def _comment_on(self, name: str) -> str:
        return f"{self.sensors[name].evidence:.3g} nats a reading; a memory of {duration(self.memories[name].seconds)}"

    def _sensor_lines(self) -> Iterator[str]:
        rows = [["sensor", "nats a reading", "memory", "min_wait"]]
        for name, sensor in self.problem.sensors.items():
            memory = self.memories[name]
            remembered = duration(memory.seconds) if memory.rows > 1 else "none seen"
            wait = duration(sensor.min_wait) if sensor.min_wait else "-"
            rows.append([name, figure(self.sensors[name].evidence, 3), remembered, wait])
        yield from columns(rows)
        yield (
            "Nats measure evidence: the more a reading gives, the fewer an alarm takes. "
            "The memory is how long a sensor's noise takes to change, so that a second reading says something new. "
            "min_wait is the least time that the monitor leaves between readings; - is one period."
        )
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


def _with_companions(problem: Problem) -> list[Problem]:
    return [problem, *problem.companions.values()]


def _memories(problem: Problem, logs: Logs) -> dict[str, Memory]:
    """Each sensor's memory while nothing is wrong or, if there is an all-clear and that is longer, under H1."""
    found: dict[str, list[Memory]] = {name: [] for name in problem.sensors}
    for label, own in enumerate(_with_companions(problem)):
        period, delay = asked_of(own).period, first_mean_delay(own)
        for name, memories in found.items():
            memories.append(memory_of(logs.under(label), logs.index_of(name), period, delay))
    return {name: max(memories, key=lambda memory: memory.seconds) for name, memories in found.items()}


def _waiting_for(problem: Problem, memories: Mapping[str, Memory], longest: float) -> Problem:
    """No `min_wait` falls, since a sensor may need it to warm up."""
    period = asked_of(problem).period
    sensors = dict(problem.sensors)
    for (name, sensor), least in zip(problem.sensors.items(), problem.least_waits, strict=True):
        periods = whole_periods(min(memories[name].seconds, longest) / _JITTER, period)
        if periods > least:
            sensors[name] = sensor.replace(min_wait=float(f"{periods * period:.12g}"))
    return problem.replace(sensors=sensors)


def _longest_waits(problem: Problem, memories: Mapping[str, Memory], logs: Logs) -> list[float]:
    """The caps to try on a wait, in falling order. None is under a row: logs show nothing of closer readings."""
    delay = min(first_mean_delay(own) or math.inf for own in _with_companions(problem))
    longest_memory = max(memory.seconds for memory in memories.values())
    period = asked_of(problem).period
    shortest = max(row_time(logs.stretches, period), period)
    whole_caps = [period * np.floor(share * delay / period) for share in _SHARES_OF_THE_DELAY]
    caps = dict.fromkeys(max(float(cap), shortest) for cap in (*whole_caps, 0))
    return [math.inf, *(cap for cap in caps if cap < longest_memory)]


def _with_waits(problem: Problem, memories: Mapping[str, Memory], logs: Logs) -> tuple[list[Player], float]:
    """The tables with the longest waits that give all of them, and the cap on those waits. There may be no tables."""
    for longest in _longest_waits(problem, memories, logs):
        players = []
        for own in _with_companions(_waiting_for(problem, memories, longest)):
            if (table := monitor_table(own)) is None:
                break
            players.append(Player(table, own))
        else:
            return players, longest
    return [], longest


def _no_table_error(problem: Problem, logs: Logs) -> LogError:
    """It has the compiler's own cause and way out."""
    step = duration(row_time(logs.stretches, asked_of(problem).period))
    text = f"no monitor can be made from these logs, whose rows are {step} apart"
    for own in _with_companions(problem):
        if delay := hopeless_delay(monitor_problem(own)):
            return LogError(
                f"{text}: its best sensor would take roughly {duration(delay)} to tell the labels apart. "
                "Check the labels; or allow a longer mean_delay or detect_within, or log faster"
            )
    try:
        for own in _with_companions(problem):
            solve(own, Options())
    except (ProblemError, InfeasibleError) as error:
        text += f": {error}"
    return LogError(text)


def propose(plain: Problem, recipe: Recipe, model: Model, logs: Logs) -> Proposal:
    """The monitor whose sensors wait the longest for their noise to fade."""
    memories = _memories(plain, logs)
    players, longest = _with_waits(plain, memories, logs)
    if not players:
        raise _no_table_error(_waiting_for(plain, memories, longest), logs)

    def refit(part: Logs) -> list[Player]:
        refitted = recipe.refitted(plain, part)
        return _with_waits(refitted, _memories(refitted, part), part)[0]

    cut = [name for name, memory in memories.items() if memory.seconds > longest]
    notices = [Notice("long_memory", _LONG_MEMORY, wait=duration(longest), sensors=", ".join(cut))] if cut else []
    return Proposal(players, refit, notices, waits_for_noise=True, outcome=partial(MonitorFit, memories=memories))
