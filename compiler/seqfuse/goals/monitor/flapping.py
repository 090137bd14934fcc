"""Keeps an alarm and its all-clear from coming and going at a steady level between H0 and H1.

Up to halfway, the alarm seldom comes; from there on, the all-clear seldom does. So at any level the pair takes at
least as long as the one that is slow there. Each table is made as if its quiet units read halfway to its fault, with
`flap_every` between its false alarms.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from seqfuse_runtime.table import sensors_read_by

from ...model.hardest import Unit
from ...model.numeric import readings_for_a_map
from ...notices import Caution, Notice
from ...problem.monitor import USUAL_FLAP_EVERY
from ...text import DOWN, duration, figure, printable
from ...work import OutOfWorkError, WorkBudget
from . import tuning
from .between import HALFWAY, Between, figures_at
from .builder import TableShape
from .design import MonitorDesign
from .fixed_levels import hopeless_delay
from .limits import asked_of
from .margins import Finished
from .numeric import MonitorProblem
from .search import search
from .vector import time_between

_SHARES = (1, 0.2, 0.03)  # of the usual time, tried in turn
_LEAST_GAIN = 3  # A table that does not reach the usual time must flap this many times less, to be worth its cost.
_LEVELS = 7  # are tried across the band, and again round the worst of those


def flap_aim(monitor: MonitorProblem) -> float:
    """In seconds, or 0 for none. The usual time is at most that between false alarms, which the user accepts."""
    asked = asked_of(monitor.problem)
    if not (asked.clear or asked.clears) or not monitor.problem.has_fixed_levels:
        return 0
    return min(USUAL_FLAP_EVERY, asked.false_alarm_every) if asked.asked_flap_every is None else asked.asked_flap_every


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


def flapping_notices(alarm: MonitorDesign) -> Iterator[Notice]:
    """The steady level at which the pair comes and goes most often."""
    clear = alarm.clear
    if clear is None or not alarm.problem.has_fixed_levels:
        return
    levels, back = ([*map(Between, each.problem.sensors.values(), each.hardest_sensors)] for each in (alarm, clear))

    @cache
    def every(share: float) -> float:
        period = alarm.monitor.period
        each = figures_at(alarm.table, levels, share, period), figures_at(clear.table, back, 1 - share, period)
        return sum(time_between(figures.false_alarms_a_day) for figures in each)

    worst = min(np.linspace(0, 1, _LEVELS).tolist(), key=every)
    worst = min((worst + np.linspace(-1, 1, _LEVELS) / _LEVELS).clip(0, 1).tolist(), key=every)
    name = sensors_read_by(alarm.table)[0]
    level = levels[list(alarm.problem.sensors).index(name)].at(worst).h0.centre
    wording = "The alarm and its all-clear come and go most often where {sensor} stays at {level}: every {time}"
    words = {
        "sensor": printable(name),
        "level": figure(level),
        "time": duration(every(worst), DOWN),
        "seconds": every(worst),
    }
    least_asked = min(USUAL_FLAP_EVERY, alarm.monitor.false_alarm_every, asked_of(clear.problem).false_alarm_every)
    if alarm.monitor.asked_flap_every is None and every(worst) < least_asked:
        way_out = ". Allow longer delays or more cost, or set flap_every = 0 under [monitor.clear] if that will do"
        yield Caution("flaps", wording + way_out, **words)
    else:
        yield Notice("flapping", f"{wording}.", **words)
