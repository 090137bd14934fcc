"""Puts the rows of logs on a monitor's clock, which counts whole periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....errors import LogError
from ....logs.log import Logs, Stretch
from ....notices import Notice
from ....problem.definition import Problem
from ....text import duration
from ..limits import asked_of

# Rows are missing between two stretches, such as those with a third label, if they are more steps apart than this.
_MOST_STEPS_BETWEEN = 3
# A time within this share of a period after a tick is on that tick: clocks in seconds since 1970 round so much.
_ROUNDING = 1e-3
# Floats count whole periods exactly up to about here.
_MOST_PERIODS = 1e15


@dataclass(frozen=True)
class TimedStretch:
    """A stretch, with the last period in which each of its rows is current. Its first period is 1."""

    stretch: Stretch
    ends: Ints

    @property
    def periods(self) -> int:
        """How long it lasts."""
        return int(self.ends[-1])


def clock_notices(problem: Problem, logs: Logs) -> list[Notice]:
    if all(stretch.times is not None for stretch in logs.stretches):
        return []
    wording = "where a log has no clock with a known unit, a row is taken to be one period, {period}"
    return [Notice("no_clock", wording, period=duration(asked_of(problem).period))]


def _usual_step(parts: Sequence[Floats] | Sequence[Ints]) -> float:
    """The median rise from one entry to the next, shared among entries that are equal. 0 if none rises."""
    steps = np.concatenate([np.diff(part) for part in parts] or [np.zeros(0)])
    rises = steps[steps > 0]
    return float(np.median(rises)) * len(rises) / len(steps) if len(rises) else 0.0


def row_time(stretches: Sequence[Stretch], period: float) -> float:
    """The usual seconds from one row to the next. With no clock, a row is one period."""
    return _usual_step([stretch.times for stretch in stretches if stretch.times is not None]) or period


def _follows(earlier: Stretch, later: Stretch, line_step: float, time_step: float) -> bool:
    """Whether `later` goes on where `earlier` ends, by their lines or by their clock."""
    if (earlier.recording, earlier.source) != (later.recording, later.source):
        return False
    if 0 < later.lines[0] - earlier.lines[-1] <= _MOST_STEPS_BETWEEN * max(line_step, 1):
        return True
    if earlier.times is None or later.times is None:
        return False
    return bool(later.times[0] - earlier.times[-1] <= _MOST_STEPS_BETWEEN * time_step)


def _place(stretch: Stretch) -> tuple[int, float, int]:
    return stretch.recording, 0.0 if stretch.times is None else stretch.times[0], stretch.lines[0]


def _unbroken_series(logs: Logs, period: float) -> Iterator[list[Stretch]]:
    stretches = sorted((stretch for stretch in logs.stretches if len(stretch.lines)), key=_place)
    line_step = _usual_step([stretch.lines for stretch in stretches])
    time_step = row_time(stretches, period)
    series: list[Stretch] = []
    for stretch in stretches:
        if series and not _follows(series[-1], stretch, line_step, time_step):
            yield series
            series = []
        series.append(stretch)
    if series:
        yield series


def _row_ends(series: list[Stretch], period: float) -> Ints:
    """The last period of each row of the series. A row is current until the next, and the last for a usual step."""
    clocks = [stretch.times for stretch in series if stretch.times is not None]
    if len(clocks) < len(series):
        return np.arange(1, sum(len(stretch.lines) for stretch in series) + 1)
    times = np.concatenate(clocks) - clocks[0][0]
    next_times = np.append(times[1:], times[-1] + (_usual_step([times]) or period))
    if not next_times[-1] / period < _MOST_PERIODS:
        raise LogError(
            f"{series[0].source}: its clock runs for more than {_MOST_PERIODS:g} periods of {duration(period)}; "
            "check the unit of its time column"
        )
    return np.asarray(np.ceil(next_times / period - _ROUNDING), dtype=np.int64)


def timed_series(logs: Logs, period: float) -> Iterator[list[TimedStretch]]:
    """Each series of stretches that a monitor can run through without a break, in time order."""
    for series in _unbroken_series(logs, period):
        cuts = np.cumsum([len(stretch.lines) for stretch in series])[:-1]
        timed = []
        periods_before = 0
        for stretch, ends in zip(series, np.split(_row_ends(series, period), cuts), strict=True):
            timed.append(TimedStretch(stretch, ends - periods_before))
            periods_before = int(ends[-1])
        yield timed


def quiet_time(logs: Logs, period: float) -> float:
    """How many seconds the stretches under H0 last."""
    return period * sum(timed.periods for series in timed_series(logs.of(logs.under(0)), period) for timed in series)
