"""The pipeline for a monitor: a problem goes in, and a certified table comes out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import Table, sensors_read_by

from ...arrays import Floats, one_thread
from ...design.traps import monitor_trap_warnings
from ...errors import InfeasibleError
from ...model.advice import sensor_warnings
from ...model.far_readings import far_readings_notes
from ...model.fingerprint import name_checksum_of
from ...model.limits import check_length
from ...model.looks import with_looks
from ...model.patience import Exposure, with_health
from ...model.readings import Readings
from ...numerics import tuning
from ...numerics.candidate import size_of
from ...problem.definition import Problem
from ...progress import Progress
from ...text import YEAR, duration, percent_at_most
from ...work import OutOfWorkError, WorkBudget
from .calibrated import has_margins
from .certificate import MonitorCertificate
from .certify import certificate_of, witness_of
from .impossible import meets_delay_limits, no_monitor_error, quickest
from .margins import Finished, finished_table
from .numeric import DAY, MonitorProblem, monitor_problem
from .search import Shape

# The rough delay was up to 1.5 times the true one in trials. A search on all but useless sensors takes minutes.
_HOPELESS_FACTOR = 3
# With fewer readings than this to an alarm, the search is quick, and gives a way out that was checked.
_SLOW_SEARCH_READINGS = 500
_DELAY_ROOM = 0.4  # periods; this is just short of the next step down


@dataclass(frozen=True)
class MonitorResult:
    table: Table
    certificate: MonitorCertificate
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    problem: Problem
    monitor: MonitorProblem  # the same with its margins, as the numerics take it
    found: Finished


def _within_bytes(monitor: MonitorProblem, found: Finished, most_bytes: int, work: WorkBudget) -> Finished:
    """With fewer rests and coarser maps, until it fits. Failing that, the smallest found."""
    for rests, price in tuning.SMALLER_MONITORS:
        if size_of(found.candidate.table) <= most_bytes:
            break
        smaller = finished_table(monitor, Shape(rests, price * tuning.MONITOR_WORD_PRICE), work)
        if smaller and size_of(smaller.candidate.table) < size_of(found.candidate.table):
            found = smaller
    return found


def _capped(monitor: MonitorProblem, found: Finished, max_bytes: int, work: WorkBudget) -> tuple[Finished, str]:
    """The table within the cap, and a note of what that cost."""
    capped = _within_bytes(monitor, found, max_bytes, work)
    size = size_of(capped.candidate.table)
    if size > max_bytes:
        raise InfeasibleError(
            f"no table found that meets the limits in {max_bytes} bytes. "
            f"The smallest found has {size}: use --max-bytes {size}"
        )
    extra = max(capped.candidate.objective / found.candidate.objective - 1, 0)
    free_size = size_of(found.candidate.table)
    return capped, f"The cap of {max_bytes} bytes costs {extra:.2%} more than the best table, which has {free_size}."


def _gap_note(monitor: MonitorProblem, certificate: MonitorCertificate) -> list[str]:
    if (certificate.gap or 0) <= tuning.MONITOR_GAP_GOAL:
        return []
    gap = percent_at_most(certificate.gap or 0, decimals=2)
    best_possible = "an ideal procedure, which need not fit in a table"
    if monitor.problem.has_sets:
        best_possible += " and need suit only the hardest units"
    return [
        f"The gap is {gap}, over the goal of {tuning.MONITOR_GAP_GOAL:.0%}. The limits still hold. The gap is to "
        f"{best_possible}; whether any table is nearer to that is not known."
    ]


def _unread_notes(monitor: MonitorProblem, table: Table) -> list[str]:
    """The sensors that others outdo share one note, since a fit can have many."""
    notes = []
    outdone = []
    for name, sensor_map, is_usable in zip(monitor.problem.sensors, table.maps, monitor.usable, strict=True):
        if sensor_map is None and is_usable:
            outdone.append(name)
        elif sensor_map is None:
            notes.append(f"{name} is never read: it gives no evidence, or may not be read.")
    if outdone:
        subject = f"{', '.join(outdone)} {'is' if len(outdone) == 1 else 'are'}"
        notes.append(f"{subject} never read: the others give more evidence for their cost and their waits.")
    return notes


def _just_inside_the_delay(monitor: MonitorProblem, fastest: Finished, work: WorkBudget) -> Finished | None:
    """A table for a mean delay that is a little shorter, if the fastest table shows that there is room for one.

    A sensor that settles it in one reading has delays in steps of half a period. A round limit then lies right on
    a step, which the search can neither meet nor leave.
    """
    asked = monitor.problem.monitor and monitor.problem.monitor.mean_delay
    shorter = (asked or 0) - _DELAY_ROOM * monitor.period
    if shorter <= fastest.assessment.certified.mean_delay:
        return None
    found = finished_table(monitor.with_mean_delay(shorter), Shape(), work)
    is_cheaper = found is not None and found.assessment.hardest.cost_per_day < fastest.assessment.hardest.cost_per_day
    return found if found is not None and is_cheaper and meets_delay_limits(monitor, found) else None


def _search(monitor: MonitorProblem, work: WorkBudget) -> tuple[Finished | None, bool]:
    """The best table and True; or, where none meets the limits, the quickest one if any, and False."""
    if not monitor.usable.any():
        return None, False
    evidence = max(
        readings.divergence[1] for readings, usable in zip(monitor.readings, monitor.usable, strict=True) if usable
    )
    check_length(math.log1p(monitor.periods_between_alarms * evidence) / evidence)
    found = finished_table(monitor, Shape(), work)
    if found is not None:
        return found, True
    # At the very edge of what can be done, the quickest monitor may be the only one that is found.
    fallback = None if monitor.minimises_delay else quickest(monitor, work)
    if fallback is None or not meets_delay_limits(monitor, fallback):
        return fallback, False
    return _just_inside_the_delay(monitor, fallback, work) or fallback, True


def _best_table(problem: Problem, monitor: MonitorProblem, work: WorkBudget, without: str | None) -> Finished:
    delay = hopeless_delay(monitor)
    if delay is not None and _readings_to_alarm(monitor).min() > _SLOW_SEARCH_READINGS:
        raise InfeasibleError(
            f"no table found: the best sensor that it may read would take roughly {duration(delay)} to show an onset. "
            "Allow such a delay, or more false alarms; or check h0, h1 and the tolerances, which read nearly alike"
        )
    found, meets_limits = _search(monitor, work)
    if found is not None and meets_limits:
        return found
    error = no_monitor_error(monitor, found, work, without)
    if not has_margins(problem):
        raise error
    tighter = (
        "All this is of the limits as the margins in [fitted] tighten them. "
        "Loosen the limits in the problem file, and calibrate again."
    )
    raise InfeasibleError(f"{error}\n{tighter}", error.proved)


def _readings_to_alarm(monitor: MonitorProblem) -> Floats:
    """Roughly how many readings each usable sensor takes from an onset to the alarm, at its fastest."""
    evidence = np.array([readings.divergence[1] for readings in monitor.readings])[monitor.usable]
    evidence = np.clip(evidence, 1e-300, 1e3)  # This keeps the ratio below defined.
    readings_between_alarms = monitor.periods_between_alarms / monitor.least_waits[monitor.usable]
    return np.asarray(np.log1p(readings_between_alarms * evidence) / evidence)


def hopeless_delay(monitor: MonitorProblem) -> float | None:
    """Roughly the seconds that the quickest sensor takes, if that is so far over the limit that no search need try."""
    asked = monitor.problem.monitor
    limit = asked and (asked.mean_delay or asked.detect_within)
    if not limit or not monitor.usable.any():
        return None
    least = float((_readings_to_alarm(monitor) * monitor.least_waits[monitor.usable]).min()) * monitor.period
    return least if least > _HOPELESS_FACTOR * limit else None


def monitor_table(problem: Problem) -> Table | None:
    """The table that `compile` would give, or None. It takes no time to prove a bound, or to seek a way out."""
    with one_thread():
        monitor = monitor_problem(problem)
        if hopeless_delay(monitor):
            return None
        work = WorkBudget()
        found, meets_limits = _search(monitor, work)
        if found is None or not meets_limits:
            return None
        return _within_bytes(monitor, found, tuning.MOST_MONITOR_BYTES, work).candidate.table


def least_delays(problem: Problem) -> dict[str, float]:
    """What `mean_delay` and `detect_within` reach on the quickest table that keeps the other limits, if it is found."""
    with one_thread():
        monitor = monitor_problem(problem)
        found = None if hopeless_delay(monitor) or not monitor.usable.any() else quickest(monitor, WorkBudget())
    if found is None:
        return {}
    return {"mean_delay": found.assessment.certified.mean_delay, "detect_within": found.assessment.certified.delay_p99}


def _for_a_node(monitor: MonitorProblem, found: Finished, max_bytes: int | None) -> Table:
    """The table with the words that say when to blame each sensor, and when to look at it."""
    exposures = exposures_in_monitor(monitor.problem, monitor.readings, monitor.period)
    table = with_health(found.candidate.table, exposures)
    uses = np.array(list(found.assessment.certified.uses_per_day.values()))
    least_waits = monitor.problem.least_waits
    return with_looks(table, exposures, monitor.limits, uses, least_waits, max_bytes, DAY / monitor.period)


def _result(
    problem: Problem, monitor: MonitorProblem, found: Finished, max_bytes: int | None, work: WorkBudget
) -> MonitorResult:
    """The table that was found, made small enough and certified."""
    found = _within_bytes(monitor, found, tuning.MOST_MONITOR_BYTES, work)
    notes = []
    if max_bytes is not None and size_of(found.candidate.table) > max_bytes:
        found, note = _capped(monitor, found, max_bytes, work)
        notes.append(note)

    work.progress("proving the bound", None)
    table = _for_a_node(monitor, found, max_bytes)
    near = found.pricing if len(found.pricing.prices) == len(monitor.limits.each) else None
    had_margins = problem.has_sets or (problem.monitor is not None and problem.monitor.detect_within is not None)
    witness = None if had_margins or near is None else witness_of(monitor, near)
    certificate = certificate_of(table, monitor, found.assessment, witness, near)
    notes = [*(notes or _gap_note(monitor, certificate)), *far_readings_notes(table, monitor.readings)]
    return MonitorResult(table, certificate, tuple(notes), (), problem, monitor, found)


def design_monitor(problem: Problem, max_bytes: int | None, progress: Progress) -> MonitorResult:
    """Raises InfeasibleError when there is no table."""
    with one_thread():
        monitor = monitor_problem(problem)
        work = WorkBudget(progress)
        result = _result(problem, monitor, _best_table(problem, monitor, work, without=None), max_bytes, work)
        warnings = sensor_warnings(problem, monitor.units, monitor.readings)
        warnings += monitor_trap_warnings(result.table, problem, monitor.readings)
        return replace(result, notes=(*result.notes, *_unread_notes(monitor, result.table)), warnings=tuple(warnings))


def _renamed(usual: MonitorResult, problem: Problem, monitor: MonitorProblem) -> MonitorResult:
    """The usual table as the fallback for a sensor that it never reads. Its prices still prove a bound."""
    table = replace(usual.table, name=problem.name, name_checksum=name_checksum_of(problem))
    witness = usual.certificate.witness
    by_key = dict(zip((limit.key for limit in usual.monitor.limits.each), witness["prices"], strict=True))
    prices = [by_key.get(limit.key, 0.0) for limit in monitor.limits.each]
    certificate = certificate_of(table, monitor, usual.found.assessment, {**witness, "prices": prices})
    return MonitorResult(table, certificate, (), (), problem, monitor, usual.found)


def design_fallback(
    usual: MonitorResult, sensor: str, max_bytes: int | None, is_strict: bool, progress: Progress
) -> MonitorResult:
    """The monitor without this sensor. Where the delay cannot be met, it is the quickest, unless `is_strict`."""
    problem = usual.problem.without(sensor)
    monitor = monitor_problem(problem, like=usual.monitor)
    if sensor not in sensors_read_by(usual.table):
        return _renamed(usual, problem, monitor)
    work = WorkBudget(progress)
    if is_strict or not monitor.usable.any():
        return _result(problem, monitor, _best_table(problem, monitor, work, sensor), max_bytes, work)

    searching = WorkBudget(progress, tuning.FALLBACK_WORK)
    try:
        found, meets_limits = (
            (quickest(monitor, searching), False) if hopeless_delay(monitor) else _search(monitor, searching)
        )
    except OutOfWorkError:
        raise InfeasibleError("the search was given up, since the other sensors give very little evidence") from None
    if found is None:
        raise no_monitor_error(monitor, found, work, sensor)
    if not meets_limits:
        problem = problem.with_values(dict.fromkeys(problem.yielding_limits))
        monitor = monitor_problem(problem, like=usual.monitor)
    return _result(problem, monitor, found, max_bytes, work)


def exposures_in_monitor(problem: Problem, readings: Sequence[Readings], period: float) -> list[Exposure]:
    """For each sensor, as if it were read as often as it may be. So they hold under every fallback too."""
    return [
        Exposure(sensor, own, max(YEAR / (wait * period), 1), "year")
        for sensor, own, wait in zip(problem.sensors.values(), readings, problem.least_waits, strict=True)
    ]
