"""From a monitor's problem to its table and certificate, and to those of its fallbacks."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from seqfuse_runtime.formats.image import BASELINE_WORDS
from seqfuse_runtime.table import Table, sensors_read_by

from ...arrays import one_thread
from ...design.goal import Found, Options
from ...design.notes import cap_note, conflict_in_words, gap_note, too_large_error
from ...design.traps import evidence_that_turns, trap_warnings, window_that_discards
from ...errors import InfeasibleError
from ...model.advice import sensor_warnings
from ...model.far_readings import far_readings_notes
from ...model.fingerprint import name_checksum_of
from ...model.numeric import Numeric
from ...model.patience import Exposure
from ...notices import Notice
from ...numerics.candidate import size_of
from ...problem.definition import Problem
from ...text import DAY, YEAR, duration
from ...work import OutOfWorkError, WorkBudget
from . import tuning
from .baseline.choice import cheapest_follower, no_follower_error
from .certify import Assessment, assess, certificate_of
from .design import MonitorCertificate, MonitorDesign
from .fixed_levels import best_or_quickest, best_table, hopeless_delay, within_bytes
from .flapping import steadied
from .impossible import no_monitor_error, quickest
from .limits import (
    asked_of,
    flap_limit,
    limit_names,
    rules_of,
    yielding_limits,
)
from .margins import Finished
from .numeric import MonitorProblem, monitor_problem
from .tuned import tuned_table, tuning_notices


def _unread_notes(monitor: MonitorProblem, table: Table) -> Iterator[Notice]:
    """The sensors that others outdo share one note, since a fit can have many."""
    outdone = []
    usable = monitor.limits.allowed & monitor.informative
    for name, sensor_map, is_usable in zip(monitor.problem.sensors, table.maps, usable, strict=True):
        if sensor_map is None and name in monitor.obstacles:
            yield monitor.obstacles[name]
        elif sensor_map is None and is_usable:
            outdone.append(name)
        elif sensor_map is None:
            yield Notice("unread", "{sensor} is never read: it gives no evidence, or may not be read.", sensor=name)
    if outdone:
        subject = "{sensors} is" if len(outdone) == 1 else "{sensors} are"
        wording = subject + " never read: the others give more evidence for their cost and their waits."
        yield Notice("outdone", wording, sensors=", ".join(outdone))


def monitor_table(problem: Problem) -> Table | None:
    """The table that `compile` would give, or None. It takes no time to prove a bound, or to seek a way out."""
    with one_thread():
        monitor = monitor_problem(problem)
        work = WorkBudget()
        if problem.has_baselines:
            with suppress(InfeasibleError):
                return _with_baselines(problem, monitor, Options(), without=None).table
        if problem.has_baselines or hopeless_delay(monitor):
            return None
        found, meets_limits = best_or_quickest(monitor, work)
        if found is None or not meets_limits:
            return None
        return within_bytes(*steadied(monitor, found, work), tuning.MOST_MONITOR_BYTES, work).candidate.table


def _as_found(
    table: Table, problem: Problem, monitor: MonitorProblem, certificate: MonitorCertificate, notices: Sequence[Notice]
) -> Found:
    # Each sensor is taken to be read as often as it may be, so that its patience holds under every fallback too.
    exposures = [
        Exposure(sensor, readings, max(YEAR / (wait * monitor.period), 1), "year", bool(asked_of(problem).clears))
        for sensor, readings, wait in zip(problem.sensors.values(), monitor.readings, problem.least_waits, strict=True)
    ]
    periods = DAY / monitor.period
    return Found(table, problem, certificate, monitor, exposures, certificate.uses_per_day, periods, notices)


def _certified(
    problem: Problem, monitor: MonitorProblem, found: Finished, max_bytes: int | None, work: WorkBudget
) -> Found:
    """The table that was found, made steady and small enough, and certified."""
    aimed, found = steadied(monitor, found, work)
    found = free = within_bytes(aimed, found, tuning.MOST_MONITOR_BYTES, work)
    if max_bytes is not None:
        found = within_bytes(aimed, free, max_bytes, work)
        if size_of(found.candidate.table) > max_bytes:
            raise too_large_error(max_bytes, size_of(found.candidate.table))

    work.progress("proving the bound", None)
    table = found.candidate.table
    if aimed is not monitor:
        found = replace(found, assessment=assess(table, monitor), pricing=None)
    near = found.pricing if found.pricing and len(found.pricing.prices) == len(monitor.limits.each) else None
    certificate = certificate_of(table, monitor, found.assessment, None, near)
    if any(check.name == "flap_every" and not check.met for check in certificate.limits):
        conflict = conflict_in_words([*limit_names(problem, None), "flap_every"], False, None)
        raise InfeasibleError(
            f"{conflict} Halfway to the fault, the cheapest table raises its alarm every "
            f"{duration(monitor.halfway_every(table))}. Shorten flap_every, or allow longer delays or more cost."
        )
    freedoms = [
        "need not fit in a table",
        *["need suit only the hardest units"] * problem.has_sets,
        *["may flap"] * (aimed is not monitor),
    ]
    notes = cap_note(free.candidate, found.candidate, max_bytes)
    notes = notes or gap_note(certificate.gap or 0, " and ".join(freedoms))
    return _as_found(table, problem, monitor, certificate, [*notes, *far_readings_notes(table, monitor.readings)])


def _for_its_format(problem: Problem, found: Found) -> Found:
    """Where one of a problem's tables may need a node's levels, all are of the format that has them."""
    return replace(found, table=replace(found.table, baselines=(None,) * len(problem.sensors)))


def _on_one_sensor(
    problem: Problem, monitor: MonitorProblem, table: Table, assessment: Assessment, max_bytes: int | None
) -> Found:
    if max_bytes is not None and size_of(table) > max_bytes:
        raise too_large_error(max_bytes, size_of(table))
    return _as_found(table, problem, monitor, certificate_of(table, monitor, assessment, None), [])


def _as_tuned(problem: Problem, monitor: MonitorProblem, options: Options, is_fallback: bool) -> Found:
    name, table = tuned_table(problem)
    assessment = assess(table, monitor)
    notices = list(tuning_notices(problem, name, assessment.certified))
    if notices and is_fallback and options.is_strict:
        raise InfeasibleError(str(notices[0]))
    return replace(_on_one_sensor(problem, monitor, table, assessment, options.max_bytes), notices=notices)


def _with_baselines(problem: Problem, monitor: MonitorProblem, options: Options, without: str | None) -> Found:
    """The cheaper of two tables: one on the sensors whose levels are fixed, and one that follows a baseline."""
    work = WorkBudget(options.progress)
    fixed = None
    if monitor.usable.any() and not hopeless_delay(monitor):
        table, meets_limits = best_or_quickest(monitor, work)
        if table is not None and meets_limits:
            room = options.max_bytes and options.max_bytes - 4 * BASELINE_WORDS * int(monitor.usable.sum())
            fixed = _for_its_format(problem, _certified(problem, monitor, table, room, work))
    followed = cheapest_follower(monitor, fixed.certificate.objective if fixed else math.inf, work)
    if followed is not None and followed.meets_limits:
        assessment = Assessment(followed.certified, followed.certified, followed.certified)
        return _on_one_sensor(problem, monitor, followed.table, assessment, options.max_bytes)
    if fixed is None:
        raise no_follower_error(monitor, followed, without)
    return fixed


def solve(problem: Problem, options: Options) -> Found:
    monitor = monitor_problem(problem)
    if rules_of(problem):
        found = _as_tuned(problem, monitor, options, is_fallback=False)
        return replace(found, notices=[*found.notices, *trap_warnings(found.table, monitor, [window_that_discards])])
    if problem.has_baselines:
        found = _with_baselines(problem, monitor, options, without=None)
    else:
        work = WorkBudget(options.progress)
        found = _certified(problem, monitor, best_table(problem, monitor, work, without=None), options.max_bytes, work)
    traps = trap_warnings(found.table, monitor, [evidence_that_turns, window_that_discards])
    notices = [*found.notices, *_unread_notes(monitor, found.table), *sensor_warnings(monitor), *traps]
    return replace(found, notices=notices)


def _renamed(usual: MonitorDesign, usual_numeric: Numeric, problem: Problem, monitor: MonitorProblem) -> Found:
    """The usual table as the fallback for a sensor that it never reads. Its prices still prove a bound."""
    table = replace(usual.table, name=problem.name, name_checksum=name_checksum_of(problem))
    own = usual.certificate
    if witness := own.witness:
        by_key = dict(zip((limit.key for limit in usual_numeric.limits.each), witness.prices, strict=True))
        witness = replace(witness, prices=tuple(by_key.get(limit.key, 0.0) for limit in monitor.limits.each))
    assessment = Assessment(own.units, own.hardest or own.units, own.typical or own.units)
    return _as_found(table, problem, monitor, certificate_of(table, monitor, assessment, witness), [])


def _slower_if_need_be(problem: Problem, like: Numeric, options: Options, without: str) -> Found:
    """A miss is measured by the limit on the delay, so with a baseline that is lengthened, and never given up."""
    errors = []
    for factor in (1,) if options.is_strict else tuning.SLOWER_FALLBACKS:
        slower = problem.with_values({key: factor * limit for key, limit in yielding_limits(problem).items()})
        try:
            return _with_baselines(slower, monitor_problem(slower, like), options, without)
        except InfeasibleError as error:
            errors.append(error)
    raise errors[0]


def solve_without(sensor: str, usual: MonitorDesign, like: Numeric, options: Options) -> Found:
    """Where the delay cannot be met without the sensor, the fallback is the quickest monitor, unless it is strict."""
    problem = usual.problem.without(sensor)
    monitor = monitor_problem(problem, like)
    if sensor not in sensors_read_by(usual.table):
        return _renamed(usual, like, problem, monitor)
    if rules_of(problem) and monitor.limits.allowed.any():
        return _as_tuned(problem, monitor, options, is_fallback=True)
    if problem.has_baselines and monitor.limits.allowed.any():
        return _slower_if_need_be(problem, like, options, sensor)
    work = WorkBudget(options.progress)
    if options.is_strict or not monitor.usable.any():
        return _certified(problem, monitor, best_table(problem, monitor, work, sensor), options.max_bytes, work)

    searching = WorkBudget(options.progress, tuning.FALLBACK_WORK)
    try:
        found, meets_limits = (
            (quickest(monitor, searching), False)
            if hopeless_delay(monitor)
            else best_or_quickest(monitor, searching, is_thorough=False)
        )
    except OutOfWorkError:
        raise InfeasibleError("the search was given up, since the other sensors give very little evidence") from None
    if found is None:
        raise no_monitor_error(monitor, found, work, sensor)
    if not meets_limits:
        problem = problem.with_values(dict.fromkeys(yielding_limits(problem)))
        monitor = monitor_problem(problem, like)
    if flap_limit(problem):
        with suppress(InfeasibleError):
            return _certified(problem, monitor, found, options.max_bytes, work)
        problem = problem.with_values(dict.fromkeys(flap_limit(problem)))
        monitor = monitor_problem(problem, like)
    return _certified(problem, monitor, found, options.max_bytes, work)
