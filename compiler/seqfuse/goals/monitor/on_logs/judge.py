"""Judges what a monitor did on logs against all its limits, and puts that in words."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ....judging.misleading import Misled, misled_at, misled_lines
from ....learning.dependence import CONFIDENCE
from ....logs.recordings import LEAST_RECORDINGS
from ....problem.definition import Problem
from ....problem.fitted import Verdict
from ....text import DAY, columns, counted, duration, figure, percent, printable
from ...test.on_logs.judge import TOLERANCE
from ..delays import LATE_SHARE
from .lacking import MOST_REREAD, what_is_lacking
from .measures import (
    Check,
    Standard,
    check_false_alarms,
    check_late_share,
    check_mean_delay,
    mean_delay,
    waits_for_alarm,
    with_starts_apart,
)
from .runs import Onset, Quiet, Watched, monitor_of

# False alarms are listed as one cluster while they are closer than this share of the time that is allowed between them,
# and than this share of their stretch.
_CLUSTER_SHARE = 0.05
_LISTED = 10  # The text lists this many clusters, and this many onsets.


@dataclass(frozen=True)
class FalseAlarms:
    """One false alarm, or several close together."""

    source: str
    first_line: int
    last_line: int
    count: int


@dataclass(frozen=True)
class MonitorJudgement:
    """A monitor's figures on some logs, and whether they support its limits. Times are in seconds."""

    verdict: Verdict
    tolerance: float
    limits: dict[str, Check]  # Each limit on a time has its own, by its key in `[monitor]`.
    lacking: tuple[str, ...]  # If the verdict is undetermined, each of these says what more it would take.
    quiet_time: float
    false_alarms: tuple[FalseAlarms, ...]
    onsets: tuple[Onset, ...]
    mean_delay: float | None  # It is that of `limits`, if it is there. A missed onset adds its time, and no alarm.
    cost_per_day: float | None  # This and the uses are while nothing is wrong, and None with no quiet time.
    uses_per_day: dict[str, float | None]
    reread: float  # This share of the readings took a row that their sensor had read before.
    same_conditions: bool  # The verdict then says nothing of recordings that differ from these.
    misled: tuple[Misled, ...]  # If a limit has failed, these name the sensors that pointed the wrong way.

    @property
    def false_alarm_count(self) -> int:
        """How many there were in all."""
        return sum(cluster.count for cluster in self.false_alarms)

    @property
    def missed(self) -> int:
        """How many onsets had no alarm."""
        return sum(onset.delay is None for onset in self.onsets)

    @property
    def rereads_rows(self) -> bool:
        """Whether the monitor reads faster than the logs were written."""
        return self.reread > MOST_REREAD

    def not_supported(self) -> Self:
        """The judgement of a check that passed over some of the logs, which may be the very ones that fail."""
        limits = {
            key: replace(check, verdict="undetermined") if check.verdict == "supported" else check
            for key, check in self.limits.items()
        }
        if self.verdict != "supported":
            return replace(self, limits=limits)
        return replace(self, verdict="undetermined", limits=limits, lacking=("a replay on new recordings",))

    def with_verdict_of(self, on_new: "MonitorJudgement") -> Self:
        """Recordings that a fit has seen can refute its limits, but only the new ones among them can support them."""
        limits = dict(self.limits)
        for key, new in on_new.limits.items():
            limits[key] = replace(limits[key], recordings=new.recordings)
            if limits[key].verdict != "failed":
                limits[key] = replace(limits[key], verdict=new.verdict, more_data=new.more_data)
        if self.verdict == "failed":
            return replace(self, limits=limits)
        return replace(self, verdict=on_new.verdict, limits=limits, lacking=on_new.lacking)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        every = self.limits["false_alarm_every"].value
        counts = {"false_alarm_count": self.false_alarm_count, "missed": self.missed}
        return {**asdict(self), "false_alarm_every": every, **counts}

    def _doubts(self) -> Iterator[str]:
        """A sentence on each limit for which more logs like these would end in `failed`."""
        for key, check in self.limits.items():
            overrun = _overrun(key, check)
            if overrun > self.tolerance:
                yield (
                    f"They miss {key} by a factor of {figure(overrun, 2)}, which may be chance; "
                    "if it is not, more logs will show that it fails."
                )

    def verdict_in_words(self) -> str:
        """The verdict, with what it means or what to do about it."""
        if self.verdict == "supported":
            scope = "in the conditions of these logs" if self.same_conditions else "on new recordings like these"
            return f"supported: {scope}, the limits are shown to hold within a factor of {self.tolerance:g}."
        if self.verdict == "undetermined":
            lacking = f"It takes {'; '.join(self.lacking)}."
            return " ".join(["undetermined: the logs neither support nor refute the limits.", *self._doubts(), lacking])
        broken = " and ".join(key for key, check in self.limits.items() if check.verdict == "failed")
        if self.rereads_rows:
            return f"failed: {broken} broke beyond chance, with rows read more than once."
        return (
            f"failed: {broken} broke beyond chance. If the errors are spread over the logs, `fit --like` and "
            "`calibrate` can mend it. If they gather in a few places, a sensor drifted there, and no margin helps."
        )

    def lines(self, recordings_heading: str = "recordings") -> list[str]:
        """The limits as a table for a terminal, and under it the false alarms and the onsets."""
        heading = ["", "limit", "on the logs", f"{CONFIDENCE:.0%} interval", recordings_heading, "verdict"]
        rows = [_row(key, check) for key, check in self.limits.items()]
        return [
            *columns([heading, *rows]),
            *self._false_alarm_lines(),
            *self._onset_lines(),
            *misled_lines(self.misled),
        ]

    def _false_alarm_lines(self) -> Iterator[str]:
        if not self.quiet_time:
            yield "The logs have no quiet time."
            return
        yield f"{counted(self.false_alarm_count, 'false alarm')} in {duration(self.quiet_time)} of quiet."
        for cluster in self.false_alarms[:_LISTED]:
            place = f"line {cluster.first_line}"
            if cluster.last_line != cluster.first_line:
                place = f"lines {cluster.first_line} to {cluster.last_line}"
            yield f"  {printable(cluster.source)}, {place}: {counted(cluster.count, 'false alarm')}"
        yield from _rest_line(self.false_alarms)

    def _onset_lines(self) -> Iterator[str]:
        yield f"{counted(len(self.onsets), 'onset')}, {self.missed} missed." if self.onsets else "No onsets."
        for onset in self.onsets[:_LISTED]:
            outcome = f"alarm after {measured_time(onset.delay)}"
            if onset.delay is None:
                outcome = f"missed in {measured_time(onset.lasted)}"
            mark = " (the monitor starts here)" if onset.at_start else ""
            yield f"  {printable(onset.source)}, line {onset.line}: {outcome}{mark}"
        yield from _rest_line(self.onsets)
        yield from self._short_onset_line()
        of_all = mean_delay(self.onsets)
        if measured_time(of_all) != measured_time(self.mean_delay):
            with_them = measured_time(of_all)
            yield f"mean_delay leaves out the onsets at which the monitor starts. With them it is {with_them}."

    def _short_onset_line(self) -> Iterator[str]:
        check = self.limits.get("mean_delay") or self.limits.get("detect_within")
        short = [onset for onset in self.onsets if check and onset.delay is None and onset.lasted < check.limit]
        if check and short:
            yield (
                f"Of those missed, {len(short)} lasted less than the limit of {duration(check.limit)} in the logs. "
                "That time counts towards the mean delay all the same."
            )


def _overrun(key: str, check: Check) -> float:
    """How many times worse than its limit a figure is, or 0 if the logs give no figure."""
    if not check.value:
        return 0
    if key == "false_alarm_every":
        return check.limit / check.value
    return check.value / (LATE_SHARE if key == "detect_within" else check.limit)


def _rest_line(items: Sequence[object]) -> Iterator[str]:
    if len(items) > _LISTED:
        yield f"  and {len(items) - _LISTED} more, which --json lists"


def measured_time(seconds: float | None) -> str:
    """A time on the logs, in words."""
    if seconds is None:
        return "-"
    return duration(seconds) if seconds else "0 s"


def _row(key: str, check: Check) -> list[str]:
    if key == "detect_within":
        limit = f"{LATE_SHARE:.0%} after {duration(check.limit)}"
        value = "-" if check.value is None else percent(check.value)
        interval = f"{percent(check.low)} to {percent(check.high or 1)}"
    else:
        limit = duration(check.limit)
        value = measured_time(check.value)
        upper_end = "or more" if check.high is None else f"to {measured_time(check.high)}"
        interval = f"{measured_time(check.low)} {upper_end}"
    return [key, limit, value, interval if check.low or check.recordings else "-", str(check.recordings), check.verdict]


def _false_alarms_in(quiet: Quiet, every_periods: float) -> Iterator[FalseAlarms]:
    rows = np.flatnonzero(quiet.followed.alarms)
    if not len(rows):
        return
    apart = np.diff(quiet.timed.ends[rows]) > _CLUSTER_SHARE * min(every_periods, quiet.timed.periods)
    stretch = quiet.timed.stretch
    for cluster in np.split(rows, np.flatnonzero(apart) + 1):
        first_line, last_line = stretch.lines[cluster[[0, -1]]].tolist()
        yield FalseAlarms(stretch.source, first_line, last_line, int(quiet.followed.alarms[cluster].sum()))


def _checks(watched: Watched, problem: Problem, standard: Standard) -> dict[str, Check]:
    monitor = monitor_of(problem)
    checks = {"false_alarm_every": check_false_alarms(watched.quiet, monitor.false_alarm_every, standard)}
    for key, check_of in (("mean_delay", check_mean_delay), ("detect_within", check_late_share)):
        if key in monitor.times:
            check = partial(check_of, limit=monitor.times[key], standard=standard)
            checks[key] = with_starts_apart(check, watched.onsets)
    return checks


def _uses_per_day(watched: Watched, problem: Problem) -> dict[str, float | None]:
    if not watched.quiet_time:
        return dict.fromkeys(problem.sensors)
    uses = np.sum([quiet.followed.uses for quiet in watched.quiet], axis=0) * DAY / watched.quiet_time
    return dict(zip(problem.sensors, uses.tolist(), strict=True))


def _misled(watched: Watched, checks: dict[str, Check]) -> Iterator[Misled]:
    """Which way the sensors pointed at the errors that broke a limit."""
    failed = {key: check.limit for key, check in checks.items() if check.verdict == "failed"}
    if failed.pop("false_alarm_every", None):
        yield from misled_at("at the false alarms", watched.at_false_alarms)
    if failed:
        waits = zip(watched.onsets, waits_for_alarm(watched.onsets), strict=True)
        late = {onset for onset, wait in waits if wait >= min(failed.values())}
        yield from misled_at("while alarms were late", [rows for onset, rows in watched.before_alarms if onset in late])


def judge_monitor(
    watched: Watched, problem: Problem, tolerance: float = TOLERANCE, *, same_conditions: bool = False
) -> MonitorJudgement:
    """The figures of `watched`, judged against the limits of `problem` as they were asked for, with no margins.

    They have failed if some limit is broken beyond chance. They are supported if each is shown to hold within
    `tolerance` times itself, on enough recordings.
    """
    monitor = monitor_of(problem)
    standard = Standard(tolerance, 1 if same_conditions else LEAST_RECORDINGS)
    checks = _checks(watched, problem, standard)
    reread = watched.rereads / max(watched.readings, 1)
    has_failed = any(check.verdict == "failed" for check in checks.values())
    lacking = () if has_failed else tuple(what_is_lacking(checks, watched, reread, standard.recordings))
    every_periods = monitor.false_alarm_every / monitor.period
    quiet = sorted(watched.quiet, key=lambda part: (part.timed.stretch.recording, part.timed.stretch.lines[0]))
    uses = _uses_per_day(watched, problem)
    cost = sum((uses[name] or 0) * sensor.cost for name, sensor in problem.sensors.items())
    return MonitorJudgement(
        verdict="failed" if has_failed else "undetermined" if lacking else "supported",
        tolerance=tolerance,
        limits=checks,
        lacking=lacking,
        quiet_time=watched.quiet_time,
        false_alarms=tuple(cluster for part in quiet for cluster in _false_alarms_in(part, every_periods)),
        onsets=tuple(sorted(watched.onsets, key=lambda onset: (onset.recording, onset.line))),
        mean_delay=checks["mean_delay"].value if "mean_delay" in checks else mean_delay(watched.onsets),
        cost_per_day=cost if watched.quiet_time else None,
        uses_per_day=uses,
        reread=reread,
        same_conditions=same_conditions,
        misled=tuple(_misled(watched, checks)),
    )
