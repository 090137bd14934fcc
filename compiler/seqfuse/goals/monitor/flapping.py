"""Keeps an alarm and its all-clear from coming and going at a steady level between H0 and H1.

Up to halfway, the alarm seldom comes; from there on, the all-clear seldom does. So at any level the pair takes at
least as long as the one that is slow there. Each table is made as if its quiet units read halfway to its fault, with
`flap_every` between its false alarms. Where faults lie on both sides, each halfway level joins the quiet ones.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from operator import itemgetter

import numpy as np

from seqfuse_runtime.table import Table, sensors_read_by

from ...design.goal import Design
from ...errors import ProblemError
from ...model.hardest import Unit
from ...model.numeric import readings_for_a_map
from ...notices import Caution, Notice
from ...problem.definition import Problem
from ...problem.monitor import USUAL_FLAP_EVERY
from ...text import DOWN, NEVER, duration, figure, printable
from ...work import OutOfWorkError, WorkBudget
from . import tuning
from .between import HALFWAY, Between, time_to_alarm, with_halfway_levels
from .builder import TableShape
from .design import MonitorDesign
from .fixed_levels import hopeless_delay
from .limits import asked_of
from .margins import Finished
from .numeric import MonitorProblem, monitor_problem
from .search import search

_SHARES = (1, 0.2, 0.03)  # of the usual time, tried in turn
_LEAST_GAIN = 3  # A table that does not reach the usual time must flap this many times less, to be worth its cost.
_BISECTIONS = 9
_BESIDE = 0.04  # of the band, to each side of the level at which both tables take as long

Timer = Callable[[Table, Sequence[Between], float, float], float]  # as `time_to_alarm`


def flap_aim(problem: Problem) -> float:
    """In seconds, or 0 for none. The usual time is at most that between false alarms, which the user accepts."""
    asked = asked_of(problem)
    if not (asked.clear or asked.clears) or not problem.has_fixed_levels:
        return 0
    return min(USUAL_FLAP_EVERY, asked.false_alarm_every) if asked.asked_flap_every is None else asked.asked_flap_every


def _two_sided(problem: Problem, levels: Sequence[Between]) -> str | None:
    return next((name for name, each in zip(problem.sensors, levels, strict=True) if each.is_two_sided), None)


def _halfway(real: MonitorProblem) -> MonitorProblem:
    units = [
        Unit(each.at(HALFWAY)) if is_usable else unit
        for each, unit, is_usable in zip(real.levels_between, real.units, real.usable, strict=True)
    ]
    is_clear = bool(asked_of(real.problem).clears)
    readings = [
        readings_for_a_map(each.sensor, unit.sensor, is_clear)
        for each, unit in zip(real.levels_between, units, strict=True)
    ]
    return replace(real, units=tuple(units), readings=tuple(readings), real=real)


def _aims(monitor: MonitorProblem, table: Table) -> Iterator[MonitorProblem]:
    """Problems whose tables would flap less than this one, the steadiest first."""
    aim, asked = flap_aim(monitor.problem), asked_of(monitor.problem).asked_flap_every
    if aim and (name := _two_sided(monitor.problem, monitor.levels_between)):
        if asked:
            cause = f"it is not certified where a fault may read on both sides of h0, as for {printable(name)}"
            raise ProblemError(f"{cause}; delete it", ("monitor", "clear", "flap_every"))
        yield monitor_problem(with_halfway_levels(monitor.problem).model_copy(update={"fitted": None}))
    elif aim and (reached := monitor.halfway_every(table)) < aim:
        halfway = _halfway(monitor)
        for share in _SHARES[:1] if asked else _SHARES:
            if share == 1 or share * aim > _LEAST_GAIN * reached:
                yield halfway.with_false_alarms(max(share * aim, monitor.period))


def steadied(monitor: MonitorProblem, found: Finished, work: WorkBudget) -> tuple[MonitorProblem, Finished]:
    """A table that flaps seldom enough, or less, with the problem that it was made for; or else these."""
    for aimed in _aims(monitor, found.candidate.table):
        with suppress(OutOfWorkError):
            searching = WorkBudget(work.progress, tuning.FALLBACK_WORK)
            if (
                aimed.usable.any()
                and not hopeless_delay(aimed)
                and (steady := search(aimed, TableShape(), searching, is_thorough=False))
            ):
                return aimed, steady
    return monitor, found


def _worst_level(alarm: MonitorDesign, clear: Design, levels: Sequence[Between], time: Timer) -> tuple[float, float]:
    """The mean seconds for the pair there, and its share of the way to H1. One's time falls as the other's rises."""
    back, period = [Between(each.sensor.swapped(), each.hardest.swapped()) for each in levels], alarm.monitor.period

    @cache
    def times(share: float) -> tuple[float, float]:
        return time(alarm.table, levels, share, period), time(clear.table, back, 1 - share, period)

    even = HALFWAY
    for step in HALFWAY ** np.arange(2, 2 + _BISECTIONS):
        even += step * np.sign(times(even)[0] - times(even)[1])
    worst = min((even, max(even - _BESIDE, 0), min(even + _BESIDE, 1), 0, 1), key=lambda share: sum(times(share)))
    return sum(times(worst)), worst


def flapping_notices(alarm: MonitorDesign) -> Iterator[Notice]:
    """The steady level at which the pair comes and goes most often."""
    clear, problem = alarm.clear, alarm.problem
    if clear is None or not problem.has_fixed_levels:
        return
    levels = [*map(Between, problem.sensors.values(), alarm.hardest_sensors)]
    if name := _two_sided(problem, levels):
        wording = "How often the alarm and its all-clear flap is not known, since {sensor} has faults on both sides."
        yield Notice("flapping_unknown", wording, sensor=printable(name))
        return
    yield from notices_on_ways(alarm, clear, [levels], time_to_alarm)


def notices_on_ways(alarm: MonitorDesign, clear: Design, ways: list[list[Between]], time: Timer) -> Iterator[Notice]:
    """Each way has every sensor's levels, from quiet to one fault."""
    (every, share), levels = min(((_worst_level(alarm, clear, way, time), way) for way in ways), key=itemgetter(0))
    if every >= NEVER:
        yield Notice("flapping", "No steady level makes the alarm and its all-clear come and go.", seconds=NEVER)
        return
    name = sensors_read_by((clear if alarm.table.lane_maps else alarm).table)[0]
    own = levels[list(alarm.problem.sensors).index(name)]
    level = f"{share:.0%} of the way to h1" if own.is_categorical else f"at {figure(own.at(share).h0.centre, 3)}"
    wording = "The alarm and its all-clear come and go most often where {sensor} stays {level}: {time} apart"
    words = {"sensor": printable(name), "level": level, "time": duration(every, DOWN), "seconds": every}
    least_asked = min(USUAL_FLAP_EVERY, alarm.monitor.false_alarm_every, asked_of(clear.problem).false_alarm_every)
    if alarm.monitor.asked_flap_every is None and every < least_asked:
        way_out = ". Allow longer delays or more cost, or set flap_every = 0 under [monitor.clear] if that will do"
        yield Caution("flaps", wording + way_out, **words)
    else:
        yield Notice("flapping", f"{wording}.", **words)
