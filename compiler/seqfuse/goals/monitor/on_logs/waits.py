"""Sets each sensor's `min_wait` from its memory, as far as the limits on the delay leave room."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.table import Table

from ....logs.log import Logs
from ....problem.definition import Problem
from ....problem.monitor import whole_periods
from ..solve import monitor_table
from .clock import row_time
from .holding_out import problems_of_tables
from .memory import Memory, memory_of
from .runs import monitor_of

# Where the memories leave no table, waits are cut to these shares of the delay in turn, and at last to one row.
_SHARES_OF_THE_DELAY = (1 / 4, 1 / 10, 1 / 30)
# A clock's jitter may put rows this much further apart than the period, and that calls for no second period.
_JITTER = 1.05


@dataclass(frozen=True)
class Waiting:
    """A monitor whose sensors wait for their noise to fade."""

    problem: Problem
    tables: list[Table]  # These are in the order of `problems_of_tables`.
    memories: dict[str, Memory]
    longest_wait: float  # Longer memories were cut to this many seconds. It is infinite if none was.


def _memories(problem: Problem, logs: Logs) -> dict[str, Memory]:
    """Each sensor's memory while nothing is wrong or, if there is an all-clear and that is longer, under H1."""
    found: dict[str, list[Memory]] = {name: [] for name in problem.sensors}
    for label, own in enumerate(problems_of_tables(problem)):
        monitor = monitor_of(own)
        delay = monitor.mean_delay or monitor.detect_within
        for name, memories in found.items():
            memories.append(memory_of(logs.under(label), logs.index_of(name), monitor.period, delay))
    return {name: max(memories, key=lambda memory: memory.seconds) for name, memories in found.items()}


def _waiting_for(problem: Problem, memories: Mapping[str, Memory], longest: float) -> Problem:
    """No `min_wait` falls, since a sensor may need it to warm up."""
    period = monitor_of(problem).period
    sensors = dict(problem.sensors)
    for (name, sensor), least in zip(problem.sensors.items(), problem.least_waits, strict=True):
        periods = whole_periods(min(memories[name].seconds, longest) / _JITTER, period)
        if periods > least:
            sensors[name] = sensor.replace(min_wait=float(f"{periods * period:.12g}"))
    return problem.replace(sensors=sensors)


def _longest_waits(problem: Problem, memories: Mapping[str, Memory], step: float) -> Iterator[float]:
    """The caps to try on a wait, in falling order. None is under `step`: logs show nothing of closer readings."""
    yield math.inf
    limits = [monitor_of(own) for own in problems_of_tables(problem)]
    delay = min(monitor.mean_delay or monitor.detect_within or math.inf for monitor in limits)
    longest_memory = max(memory.seconds for memory in memories.values())
    period = limits[0].period
    whole_caps = [period * np.floor(share * delay / period) for share in _SHARES_OF_THE_DELAY]
    caps = dict.fromkeys(max(float(cap), step, period) for cap in (*whole_caps, 0))
    yield from (cap for cap in caps if cap < longest_memory)


def _tables(problem: Problem) -> list[Table] | None:
    tables = []
    for own in problems_of_tables(problem):
        table = monitor_table(own)
        if table is None:
            return None
        tables.append(table)
    return tables


def with_waits(problem: Problem, logs: Logs) -> Waiting:
    """The monitor with the longest waits that give tables. If none do, it has the shortest, and no tables."""
    memories = _memories(problem, logs)
    for longest in _longest_waits(problem, memories, row_time(logs.stretches, monitor_of(problem).period)):
        waiting = _waiting_for(problem, memories, longest)
        tables = _tables(waiting)
        if tables is not None:
            break
    return Waiting(waiting, tables or [], memories, longest)
