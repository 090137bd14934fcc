"""From a problem with cases to its table and certificate, and to those of its fallbacks; or why there is none."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from seqfuse_runtime.table import sensors_read_by

from ....design.goal import Found, Options
from ....design.notes import conflict_in_words, too_large_error
from ....errors import InfeasibleError
from ....model.advice import converter_warnings
from ....model.fingerprint import name_checksum_of
from ....model.numeric import Numeric
from ....model.patience import Exposure
from ....notices import Notice
from ....numerics.candidate import size_of
from ....problem.definition import Problem
from ....problem.monitor import USUAL_WRONG_FAULT
from ....problem.words import key_in_words
from ....text import DOWN, NEVER, UP, YEAR, rounded
from ....work import WorkBudget
from ..design import MonitorDesign
from ..limits import asked_of
from .certify import Checked
from .dose import Dose
from .flapping import steadied
from .following import ways_to_follow
from .plan import Planner
from .search import search
from .spec import Spec, onsets_of, spec_of

Values = dict[tuple[str, ...], float]

_OF_BASELINES = " A table follows only one baseline, whose adc must have room for each fault."
_OF_MAX_WAIT = " Try a longer max_wait: a disturbance may span a hundred sleeps at most, and a window some hundreds."
_DIGITS = 3
_NEAR_STRETCHES = (1.01, 1.05, 1.25)  # times what the nearest table reached
_STRETCHES = (1.1, 1.3, 2, 4, 10, 50)  # times the limits, where no table came near
_WHILE_PULLED = (1.3, 4)  # In a longer delay, disturbances pull a baseline too far.


def yielding_limits(problem: Problem) -> Values:
    """A fallback may be slower, name faults less surely, not watch for one, or as a last resort ignore disturbances."""
    limits: Values = {}
    for onset in onsets_of(problem):
        limits |= {(*onset.path, key): seconds for key, seconds in onset.times.items()} or {onset.path: 1}
    limits |= {("disturbances", name): 1 for name in problem.heeded}
    wrong_fault = asked_of(problem).wrong_fault or USUAL_WRONG_FAULT
    return limits | ({("monitor", "wrong_fault"): wrong_fault} if problem.faults and wrong_fault < 1 else {})


def _best(spec: Spec, work: WorkBudget) -> tuple[Checked | None, list[str]]:
    """The best table, or the nearest; and the names of the limits that are in conflict, if it does not meet them."""
    if any("not_before" in onset.times for onset in spec.onsets):
        dose = Dose(spec)
        return dose.search(work) if spec.limits.allowed[dose.number] else (None, ["max_uses_per_day"])
    nearest = search(ways_to_follow(spec), work)
    if nearest is None:
        return None, [onset.label(key) for onset in spec.onsets for key in onset.times]
    return nearest, [check.name for check in nearest.checks if nearest.missed and (check.binds or not check.met)]


def _looser_limits(spec: Spec, nearest: Checked | None, conflict: list[str]) -> Iterator[Values]:
    limits = {onset.label(key): (onset, key) for onset in spec.onsets for key in onset.times}
    missed = nearest.missed if nearest else []
    late = [check for check in missed if check.name in limits and check.reached < NEVER]
    if nearest and late:
        reached = {check.name: nearest.bounds.of(*limits[check.name]) for check in late}
        for factor in _NEAR_STRETCHES[0 if late == missed else -1 :]:
            yield {
                (*limits[name][0].path, limits[name][1]): rounded(factor * time, _DIGITS, UP)
                for name, time in reached.items()
            }
    stretched = [limits[name] for name in conflict if name in limits] if nearest is None else limits.values()
    least = max((check.reached / check.limit for check in late), default=1)
    stretches = _WHILE_PULLED if spec.passing and spec.problem.has_baselines else _STRETCHES
    for factor in (least * each for each in stretches if stretched):
        yield {
            (*onset.path, key): max(rounded(onset.times[key] / factor, _DIGITS, DOWN), spec.period)
            if key == "not_before"
            else rounded(onset.times[key] * factor, _DIGITS, UP)
            for onset, key in stretched
        }


def _way_out(
    spec: Spec, nearest: Checked | None, conflict: list[str], work: WorkBudget
) -> tuple[Checked, Values] | None:
    """A table for looser limits on the delays, with those."""
    for values in _looser_limits(spec, nearest, conflict):
        if max(values.values()) < spec.period * 2**31:
            found, still_in_conflict = _best(spec_of(spec.problem.with_values(values), spec), work)
            if found and not still_in_conflict:
                return found, values
    return None


def _most_seeing(spec: Spec) -> Planner:
    return min(map(Planner, ways_to_follow(spec)), key=lambda planner: (len(planner.unseen), len(planner.confused)))


def _check_that_cases_show(spec: Spec, without: str | None) -> None:
    """Raises InfeasibleError where no thresholds can do."""
    planner = _most_seeing(spec)
    if onsets := planner.unseen:
        cause = "tells {} from h0"
        way_out = "Check that they do not overlap, with any tolerance; and that min_wait is within any detect_within."
        way_out += _OF_BASELINES * spec.problem.has_baselines
    elif spec.wrong_fault < 1 and (onsets := planner.confused):
        cause, way_out = "tells {} apart", "Add one, or make them one fault, with a list of what it reads."
    else:
        return
    names = " and ".join(key_in_words(*onset.path) if spec.problem.alarming else "h1" for onset in onsets)
    cause = f"no sensor that it may read {cause.format(names)}."
    raise InfeasibleError(f"no monitor without {without}: {cause}" if without else f"no monitor: {cause} {way_out}")


def _table(spec: Spec, options: Options, without: str | None) -> Checked:
    """For a fallback that need not be strict, its spec may have looser limits."""
    _check_that_cases_show(spec, without)
    work = WorkBudget(options.progress)
    found, conflict = _best(spec, work)
    if found is None or conflict:
        way_out = None if without and options.is_strict else _way_out(spec, found, conflict, work)
        if without is None or way_out is None:
            own = [name for name in conflict if name != f"{without}.max_uses_per_day"]
            text = conflict_in_words(dict.fromkeys(["false_alarm_every", *own]), False, without)
            if way_out:
                keys = (
                    f'{key_in_words(*key[key[0] == "monitor" :])} = "{value:.15g} s"'
                    for key, value in way_out[1].items()
                )
                text += f" This was checked to work: {' and '.join(keys)}."
            elif without is None and spec.asked.max_wait:
                text += _OF_MAX_WAIT
            elif without is None:
                text += " No longer delay was found to help. Allow more false alarms or more cost, or add a sensor."
            raise InfeasibleError(text)
        found = way_out[0]
    found = steadied(found, work)
    if options.max_bytes is None or size_of(found.table) <= options.max_bytes:
        return found
    smaller, conflict = _best(replace(spec_of(found.spec.problem, spec), is_small=True), work)
    smallest = found if smaller is None or conflict else min(found, smaller, key=lambda each: size_of(each.table))
    if size_of(smallest.table) > options.max_bytes:
        raise too_large_error(options.max_bytes, size_of(smallest.table))
    return smallest


def _as_found(checked: Checked) -> Found:
    spec, certificate = checked.spec, checked.certificate
    exposures = [
        Exposure(unit.sensor, readings, max(YEAR / (wait * spec.period), 1), "year")
        for unit, readings, wait in zip(spec.units, spec.readings, spec.problem.least_waits, strict=True)
    ]
    return Found(
        checked.table, spec.problem, certificate, spec, exposures, certificate.uses_per_day, spec.periods_in_a_day
    )


def _notices(spec: Spec, read: list[str]) -> Iterator[Notice]:
    if unread := [name for name in spec.problem.sensors if name not in read]:
        wording = (
            "{sensors} " + ("is" if len(unread) == 1 else "are") + " never read: the best table found does without."
        )
        if spec.passing and any(spec.problem.sensors[name].baseline for name in unread):
            wording += (
                " Disturbances pull a baseline and so hide faults: a larger miss under [monitor] may let it serve."
            )
        yield Notice("outdone", wording, sensors=", ".join(unread))
    for number, (name, sensor) in enumerate(spec.problem.sensors.items()):
        cases = {onset.name if spec.problem.alarming else "h1": onset.reads[number] for onset in spec.onsets}
        yield from (warning.about(f"sensors.{name}") for warning in converter_warnings(sensor, cases))


def solve(problem: Problem, options: Options) -> Found:
    checked = _table(spec_of(problem), options, without=None)
    return replace(_as_found(checked), notices=list(_notices(checked.spec, sensors_read_by(checked.table))))


def _giving_up(spec: Spec) -> Spec:
    """Without the faults that no sensor is left to show, and with no limit on names if some cannot be told apart."""
    planner = _most_seeing(spec)
    if spec.problem.faults and 0 < len(planner.unseen) < len(spec.onsets):
        spec = spec_of(spec.problem.with_values({(*onset.path, "unwatched"): True for onset in planner.unseen}), spec)
    if _most_seeing(spec).confused:
        spec = spec_of(spec.problem.with_value(("monitor", "wrong_fault"), 1), spec)
    return spec


def solve_without(sensor: str, usual: MonitorDesign, like: Numeric, options: Options) -> Found:
    spec = spec_of(usual.problem.without(sensor), like)
    if sensor not in sensors_read_by(usual.table):
        table = replace(usual.table, name=spec.problem.name, name_checksum=name_checksum_of(spec.problem))
        return _as_found(Checked(table, spec))
    if options.is_strict:
        return _as_found(_table(spec, options, sensor))
    spec = _giving_up(spec)
    if spec.passing:
        with suppress(InfeasibleError):
            return _as_found(_table(spec, options, sensor))
        # False alarms are better than a blind node.
        spec = spec_of(
            spec.problem.with_values({("disturbances", each.name, "ignored"): True for each in spec.passing})
        )
    return _as_found(_table(spec, options, sensor))
