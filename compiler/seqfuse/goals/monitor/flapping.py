"""Keeps an alarm and its all-clear from coming and going at a steady level between H0 and H1.

Up to halfway, the alarm seldom comes; from there on, the all-clear seldom does. So at any level the pair takes at
least as long as the one that is slow there. Each table is made as if its quiet units read halfway to its fault, with
`flap_every` between its false alarms.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from seqfuse_runtime.table import sensors_read_by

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
from .between import HALFWAY, Between, time_to_alarm
from .builder import TableShape
from .design import MonitorDesign
from .fixed_levels import hopeless_delay
from .limits import asked_of
from .margins import Finished
from .numeric import MonitorProblem
from .search import search

_SHARES = (1, 0.2, 0.03)  # of the usual time, tried in turn
_LEAST_GAIN = 3  # A table that does not reach the usual time must flap this many times less, to be worth its cost.
_BISECTIONS = 9
_BESIDE = 0.04  # of the band, to each side of the level at which both tables take as long


def flap_aim(monitor: MonitorProblem) -> float:
    """In seconds, or 0 for none. The usual time is at most that between false alarms, which the user accepts."""
    asked = asked_of(monitor.problem)
    if not (asked.clear or asked.clears) or not monitor.problem.has_fixed_levels:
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


def steadied(monitor: MonitorProblem, found: Finished, work: WorkBudget) -> tuple[MonitorProblem, Finished]:
    """A table that flaps seldom enough, or less, with the problem that it was made for; or else these."""
    aim = flap_aim(monitor)
    if asked_of(monitor.problem).asked_flap_every and (name := _two_sided(monitor.problem, monitor.levels_between)):
        cause = f"it is not certified where a fault may read on both sides of h0, as for {printable(name)}; delete it"
        raise ProblemError(cause, ("monitor", "clear", "flap_every"))
    if not aim or (reached := monitor.halfway_every(found.candidate.table)) >= aim:
        return monitor, found
    halfway = _halfway(monitor)
    shares = _SHARES[:1] if asked_of(monitor.problem).asked_flap_every else _SHARES
    for every in (share * aim for share in shares if share == 1 or share * aim > _LEAST_GAIN * reached):
        aimed = halfway.with_false_alarms(max(every, monitor.period))
        with suppress(OutOfWorkError):
            searching = WorkBudget(work.progress, tuning.FALLBACK_WORK)
            if (
                aimed.usable.any()
                and not hopeless_delay(aimed)
                and (steady := search(aimed, TableShape(), searching, is_thorough=False))
            ):
                return aimed, steady
    return monitor, found


def _worst_level(alarm: MonitorDesign, clear: Design, levels: Sequence[Between]) -> tuple[float, float]:
    """Its share of the way to H1, and the mean seconds for the pair there. One's time falls as the other's rises."""
    back, period = [*map(Between, clear.problem.sensors.values(), clear.hardest_sensors)], alarm.monitor.period

    @cache
    def times(share: float) -> tuple[float, float]:
        return time_to_alarm(alarm.table, levels, share, period), time_to_alarm(clear.table, back, 1 - share, period)

    even = HALFWAY
    for step in HALFWAY ** np.arange(2, 2 + _BISECTIONS):
        even += step * np.sign(times(even)[0] - times(even)[1])
    worst = min((even, max(even - _BESIDE, 0), min(even + _BESIDE, 1), 0, 1), key=lambda share: sum(times(share)))
    return worst, sum(times(worst))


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
    share, every = _worst_level(alarm, clear, levels)
    if every >= NEVER:
        yield Notice("flapping", "No steady level makes the alarm and its all-clear come and go.", seconds=NEVER)
        return
    name = sensors_read_by(alarm.table)[0]
    own = levels[list(problem.sensors).index(name)]
    level = f"{share:.0%} of the way to h1" if own.is_categorical else f"at {figure(own.at(share).h0.centre, 3)}"
    wording = "The alarm and its all-clear come and go most often where {sensor} stays {level}: {time} apart"
    words = {"sensor": printable(name), "level": level, "time": duration(every, DOWN), "seconds": every}
    least_asked = min(USUAL_FLAP_EVERY, alarm.monitor.false_alarm_every, asked_of(clear.problem).false_alarm_every)
    if alarm.monitor.asked_flap_every is None and every < least_asked:
        way_out = ". Allow longer delays or more cost, or set flap_every = 0 under [monitor.clear] if that will do"
        yield Caution("flaps", wording + way_out, **words)
    else:
        yield Notice("flapping", f"{wording}.", **words)
