"""Measures a monitor's false alarms, delays and uses on logs, for the judge."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....judging.checks import BEST_TO_WORST, Check, Measure, Standard
from ....judging.misleading import misled_at
from ....judging.replay import Spending, overspending
from ....judging.runs import Player
from ....logs.log import Logs
from ....notices import Notice
from ....problem.definition import Problem
from ....problem.monitor import MISSED_AFTER, USUAL_WRONG_FAULT
from ....text import DAY, duration, percent
from ..figures import FIGURES, USES
from ..limits import asked_of, budgets_of, delay_limits_by_case, limit_name, miss_limit, untimely_share, usual_delay
from .clock import clock_notices, row_time
from .measures import MissedShare, Share, TimeBetweenFalseAlarms, WronglyNamed, measure_of_delays
from .new_levels import alarms_at_new_levels
from .replay import MOST_REREAD, FalseAlarms, MonitorReplay
from .runs import MonitorRun, Onset, as_watched_by, faults_named, legs_of
from .splices import has_moved_copies

# False alarms are listed as one cluster while they are closer than this share of the time that is allowed between them,
# and than this share of their stretch.
_CLUSTER_SHARE = 0.05
_REREAD = (
    "{share} of the readings took a row again, which adds false alarms: rows are about {step} apart. "
    "Log faster, or set min_wait to that, as `fit --like` does"
)
_UNNAMED = "{count} onset(s) count for no limit, since their label is none of {names}"
_NO_DISTURBANCE = "no row is labelled {names}, so the false alarms allow for that only as far as the quiet rows have it"


def _cost(problem: Problem, uses: Mapping[str, float | None]) -> float:
    return sum((uses[name] or 0) * sensor.cost for name, sensor in problem.sensors.items())


def spending(problem: Problem, uses: Mapping[str, float | None]) -> list[Spending]:
    """Each limit on a quiet day's uses, as it was asked for."""
    a_day = [uses[name] or 0 for name in problem.sensors]
    names = {"battery.life": "the cost a day that battery.life allows"}
    return [
        Spending(names.get(each.name, each.key_text), each.bound, float(each.row.by_sensor @ a_day))
        for each in budgets_of(problem)
    ]


def _false_alarms_in(run: MonitorRun, every_periods: float) -> Iterator[FalseAlarms]:
    rows = np.flatnonzero(run.followed.alarms)
    apart = np.diff(run.ends[rows]) > _CLUSTER_SHARE * min(every_periods, run.ends[-1])
    for cluster in filter(len, np.split(rows, np.flatnonzero(apart) + 1)):
        first_line, last_line = run.stretch.lines[cluster[[0, -1]]].tolist()
        count, named = int(run.followed.alarms[cluster].sum()), faults_named(run.player, run.followed.llrs[cluster])
        yield FalseAlarms(run.stretch.source, first_line, last_line, count, named, run.stretch.case)


def _true_onsets(runs: Sequence[MonitorRun], logs: Logs, period: float) -> list[Onset]:
    """Without those that are only where a fold cuts into a stretch of `logs`. Spliced ones all stay.

    Nor does a baseline answer for a fault that a fold has cut off from the quiet before it.
    """
    with_onsets = [(run.onset, any(run.player.table.baselines)) for run in runs if run.onset]
    if has_moved_copies(logs):
        return [onset for onset, _ in with_onsets]
    stretches = ((leg.timed.stretch, leg.at_start) for leg in legs_of(logs, period) if not leg.is_quiet)
    at_start = {(stretch.recording, int(stretch.lines[0])): is_first for stretch, is_first in stretches}
    return [
        onset
        for onset, follows in with_onsets
        if (place := (onset.recording, onset.line)) in at_start
        and not (follows and onset.at_start and not at_start[place])
    ]


def _check_delay(
    name: str, measure_of: Callable[[list[Onset]], Measure], onsets: list[Onset], standard: Standard
) -> Check:
    """The check of the onsets that follow quiet rows, if there are any, unless all together do worse.

    A recording that starts under H1 hides how the change built up, so it must not make up for a slow true onset.
    """
    after_quiet = [onset for onset in onsets if not onset.at_start]
    checks = [standard.check(name, measure_of(some)) for some in (after_quiet or onsets, onsets)]
    return max(checks, key=lambda check: BEST_TO_WORST.index(check.verdict))


def _checks_of_onsets(player: Player, onsets: Sequence[Onset], standard: Standard) -> Iterator[tuple[str, Check]]:
    """Each fault or level is held to its own limits."""
    problem = player.problem
    # With a baseline, a fault that is there at the start is learnt as the level, and no limit is on those.
    follows = any(player.table.baselines)
    wrong_fault = asked_of(problem).wrong_fault or USUAL_WRONG_FAULT
    for path, limits in delay_limits_by_case(problem).items():
        case = path[-1] if problem.alarming else None
        own = [onset for onset in onsets if case in (None, onset.case) and not (follows and onset.at_start)]
        untimely = untimely_share(problem, limits) if problem.has_cases else None
        for key, limit in limits.items():
            name = limit_name(path, key)
            yield name, _check_delay(name, partial(measure_of_delays, key, limit, untimely, case), own, standard)
        shares: dict[str, Share] = {}
        if follows:
            shares["miss"] = MissedShare(miss_limit(problem), MISSED_AFTER * usual_delay(problem, case), own)
        if len(problem.faults or ()) > 1 and wrong_fault < 1:
            shares["wrong_fault"] = WronglyNamed(wrong_fault, own)
        for key, share in shares.items():
            yield limit_name(path, key), standard.check(limit_name(path, key), share.of_case(case))


def measure(runs: Sequence[MonitorRun], player: Player, logs: Logs, standard: Standard) -> MonitorReplay:
    """The runs against the limits as they were asked for, with no margins."""
    problem = player.problem
    monitor = asked_of(problem)
    logs = as_watched_by(problem, logs)
    quiet = [run for run in runs if not run.onset]
    onsets = _true_onsets(runs, logs, monitor.period)
    at_new_levels = alarms_at_new_levels(quiet, logs) if standard.conditions.may_differ else 0
    between = TimeBetweenFalseAlarms(monitor.false_alarm_every, quiet, at_new_levels)
    checks = {"false_alarm_every": standard.check("false_alarm_every", between)}
    checks |= _checks_of_onsets(player, onsets, standard)

    quiet_time = sum(run.seconds for run in quiet)
    uses: dict[str, float | None] = dict.fromkeys(problem.sensors)
    if quiet_time:
        a_day = np.sum([run.followed.uses for run in quiet], axis=0) * DAY / quiet_time
        uses = dict(zip(problem.sensors, a_day.tolist(), strict=True))

    logged = quiet if has_moved_copies(logs) else runs
    reread = sum(run.followed.rereads for run in logged) / max(sum(int(run.followed.uses.sum()) for run in logged), 1)
    notices = clock_notices(problem, logs)
    also_lacking = []
    if problem.alarming and (unnamed := sum(onset.case is None for onset in onsets)):
        notices.append(Notice("unnamed_onsets", _UNNAMED, count=unnamed, names=", ".join(problem.alarming)))
        also_lacking.append("a label for each onset that names its fault or level")
    if unseen := [name for name in problem.disturbances or () if all(run.stretch.case != name for run in quiet)]:
        notices.append(Notice("no_disturbance", _NO_DISTURBANCE, names=" or ".join(unseen)))
    if reread > MOST_REREAD:
        also_lacking.append("logs with a row for each reading")
        step = duration(row_time(logs.stretches, monitor.period))
        notices.append(Notice("rows_reread", _REREAD, share=percent(reread), step=step))

    every_periods = monitor.false_alarm_every / monitor.period
    in_order = sorted(quiet, key=lambda run: (run.stretch.recording, run.stretch.lines[0]))
    return MonitorReplay(
        limits=checks,
        standard=standard,
        reads=tuple(player.reads),
        cost=_cost(problem, uses) if quiet_time else None,
        notices=(*notices, *overspending(spending(problem, uses))),
        also_lacking=tuple(also_lacking),
        quiet_time=quiet_time,
        false_alarms=tuple(cluster for run in in_order for cluster in _false_alarms_in(run, every_periods)),
        onsets=tuple(sorted(onsets, key=lambda onset: (onset.recording, onset.line))),
        uses_per_day=uses,
        reread=reread,
        room=problem.fitted.room if problem.fitted else None,
        is_all_clear=monitor.clears is not None,
    )


def judge(
    runs: Sequence[MonitorRun], player: Player, logs: Logs, standard: Standard, certified: Mapping[str, Any]
) -> MonitorReplay:
    """What `measure` gives, and which way the sensors pointed at the errors that broke a limit."""
    replayed = measure(runs, player, logs, standard)
    failed = {key: check.limit for key, check in replayed.limits.items() if check.verdict == "failed"}
    errors = {}
    if failed.pop("false_alarm_every", None):
        errors["at the false alarms"] = [run for run in runs if not run.onset and run.followed.alarms.any()]
    if any(not key.endswith(("wrong_fault", "not_before")) for key in failed):
        late = {onset for onset in replayed.onsets if onset.waited >= usual_delay(player.problem, onset.case)}
        errors["while alarms were late"] = [run for run in runs if run.onset in late]
    view = as_watched_by(player.problem, logs)
    misled = [
        found
        for words, own in errors.items()
        for found in misled_at(words, [run.rows_at_fault() for run in own], player.problem, view)
    ]
    keys = (*FIGURES, USES.name, *(kind for kind in ("faults", "levels") if certified.get(kind)))
    return replace(replayed, misled=tuple(misled), certified={key: certified[key] for key in keys if certified})
