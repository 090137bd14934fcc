"""Finds the columns of a log that tell the time, and the best clock among them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...text import DAY, HOUR, MINUTE
from .cells import words_of
from .dates import Stamps, stamps_in
from .numbers import holds_readings, plain_numbers
from .raw_sheet import RawSheet

_UNIT_WORDS = {
    1e-9: "ns nanos nanoseconds",
    1e-6: "us µs μs usec micros microseconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1.0: "s sec secs second seconds",
    MINUTE: "min mins minute minutes",
    HOUR: "h hr hrs hour hours",
}
_SECONDS_OF_UNIT = {word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()}
_CLOCK_WORD = re.compile(r".*(time|stamp|epoch).*|date|clock|elapsed|ticks?|ts?|ms|millis.*|micros.*|sec(ond)?s?")
_SHORT_PARTS = {"hh": "hour", "hr": "hour", "mm": "minute", "min": "minute", "ss": "second", "sec": "second"}
_COUNTER_WORD = re.compile(r"index|idx|samples?|count(er)?|seq(uence)?|row|frame|packet|record|no|nr")

# These are the seconds from 1970 to 2001 and to 2049. A clock within them is taken to count from 1970.
_EPOCH_RANGE = (1e9, 2.5e9)
_SPREADSHEET_DAYS = (36_900, 54_400)  # These are the same years, in days from 1900.
_EPOCH_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# An unsigned counter of 8, 16 or 32 bits goes back to 0 at one of these.
_COUNTER_WRAPS = (2.0**8, 2.0**16, 2.0**32)
# A column may be the seconds of a minute, or the milliseconds of a second.
_WRAPS_OF_UNIT = {1.0: (MINUTE,), 1e-3: (1000.0,)}
# A column with no clock's name may also be a packet's last few digits or bits.
_ROUND_WRAPS = (10.0, 60.0, 100.0, 1000.0, 10_000.0, *(2.0**bits for bits in range(4, 16)))

# A sensor may well rise for a few steps. It takes more than these to call it a clock.
_LEAST_STEPS = 5
# A column that moves one way in more than this share of its steps is no sensor, whatever its name.
_ONE_WAY_SHARE = 0.98
# A column with a clock's name may stand still or start again, so it need only rise this much more often than it falls.
_RISES_PER_FALL = 8
# A coarse clock with no such name is known by at least this many ticks, nearly all of them evenly spaced.
_LEAST_EVEN_TICKS = 8
_EVEN_SHARE = 0.9


@dataclass(frozen=True)
class Clock:
    """The time of each row, as the log gives it."""

    name: str
    ticks: Floats  # None is nan.
    unit: float | None  # This is the seconds in a tick, if the log tells it.
    wraps: tuple[float, ...] = ()  # The ticks may go back to 0 at any one of these.
    assumed: str | None = None  # This is a sentence on how the clock was read, if it could be read otherwise.

    @property
    def stamps_changes(self) -> bool:
        """Whether it is Home Assistant's clock, which has a row only when a value changes."""
        return self.name == "last_changed"

    def take(self, rows: Ints) -> "Clock":
        """The clock of these rows alone."""
        return replace(self, ticks=self.ticks[rows])


def _ticks_evenly(steps: Floats) -> bool:
    """Whether a column goes up by one and the same whole step, every so many rows."""
    ticks = np.flatnonzero(steps > 0)
    if len(ticks) < _LEAST_EVEN_TICKS or (steps % 1).any():
        return False
    waits = np.diff(ticks)
    is_usual_wait = np.abs(waits - np.median(waits)) <= max(1, np.median(waits) / 10)
    is_usual_step = steps[ticks] == np.median(steps[ticks])
    return bool(min(is_usual_wait.mean(), is_usual_step.mean()) > _EVEN_SHARE)


def counts_time(name: str, values: Floats) -> bool:
    """Whether a column's values, in the order of one device's rows, move as those of a clock or a counter do."""
    steps = np.diff(values[np.isfinite(values)])
    falls = int((steps < 0).sum())
    rises = int((steps > 0).sum())
    forward = max(rises, falls)
    if len(steps) <= _LEAST_STEPS or not forward:
        return False
    words = words_of(name)
    has_clock_name = any(map(_CLOCK_WORD.fullmatch, words))
    if forward <= _RISES_PER_FALL * min(rises, falls):
        return has_clock_name and _epoch_unit(values) is not None  # The rows may have been shuffled.
    if forward > _ONE_WAY_SHARE * len(steps) or _epoch_unit(values) or has_clock_name:
        return True
    return (forward > _LEAST_STEPS and any(map(_COUNTER_WORD.fullmatch, words))) or _ticks_evenly(steps)


def _epoch_unit(values: Floats) -> float | None:
    middle = np.nanmedian(values)
    return next((unit for unit in _EPOCH_UNITS if _EPOCH_RANGE[0] <= middle * unit <= _EPOCH_RANGE[1]), None)


def _filled(ticks: Floats) -> Floats:
    """A row with no time of its own has that of the row before."""
    return np.asarray(pd.Series(ticks).ffill().bfill().to_numpy()) if np.isnan(ticks).any() else ticks


def _are_spreadsheet_days(ticks: Floats, steps: Floats) -> bool:
    """Whether the ticks are recent days, in steps that are whole seconds and no round fractions."""
    step = np.median(steps)
    is_whole_seconds = round(step * DAY) > 0 and abs(step * DAY - round(step * DAY)) < 0.05
    is_round = abs(step * 10_000 - round(step * 10_000)) < 0.001
    return bool(
        _SPREADSHEET_DAYS[0] < ticks.min() <= ticks.max() < _SPREADSHEET_DAYS[1] and is_whole_seconds and not is_round
    )


def _own_wrap(ticks: Floats, step: float) -> tuple[float, ...]:
    """Where a counter wraps, if it falls again and again from its very top. Reboots come at any count."""
    tops = ticks[:-1][np.diff(ticks) < 0]
    return (float(ticks.max()) + step,) if np.count_nonzero(tops == ticks.max()) > max(len(tops) / 2, 1) else ()


def _numeric_clock(name: str, values: Floats) -> Clock | None:
    """The clock in a column that `counts_time`. None if it is likelier a total, such as a meter's."""
    words = words_of(name)
    has_clock_name = any(_CLOCK_WORD.fullmatch(word) for word in words)
    ticks = _filled(values)
    units = [_SECONDS_OF_UNIT[word] for word in words if word in _SECONDS_OF_UNIT]
    # The "h" of "rain (mm/h)" or the "min" of "temp_min" is no unit of a clock.
    if units and (has_clock_name or len(words) == 1 or words[0] == "t"):
        wraps = (*_COUNTER_WRAPS, *_WRAPS_OF_UNIT.get(units[-1], ()))
        return Clock(name, ticks, units[-1], () if _epoch_unit(values) == units[-1] else wraps)
    if unit := _epoch_unit(values):
        return Clock(name, ticks, unit, assumed=f'Took "{name}" for {_EPOCH_UNITS[unit]} since 1970.')
    steps = np.abs(np.diff(ticks))
    steps = steps[steps > 0]
    if _are_spreadsheet_days(ticks, steps):
        return Clock(name, ticks, DAY, assumed=f'Took "{name}" for days since 1900, as a spreadsheet counts them.')
    is_steady = np.mean(np.abs(steps - np.median(steps)) <= np.median(steps) / 10) > _EVEN_SHARE
    if has_clock_name:
        return Clock(name, ticks, None, _COUNTER_WRAPS)
    wraps = (*_COUNTER_WRAPS, *_ROUND_WRAPS, *_own_wrap(ticks, float(np.median(steps))))
    return Clock(name, ticks, None, wraps) if is_steady else None


def _reason_for(clock: Clock | None) -> str:
    if clock is None:
        return "it moves one way only, as a total does"
    if clock.unit:
        return "it is a clock"
    if any(map(_CLOCK_WORD.fullmatch, words_of(clock.name))):
        return "it is a clock, whose unit is not known; end its name with _s or _ms to give one"
    return "it is a counter or a clock"


def _stamp_clock(name: str, stamps: Stamps) -> Clock:
    assumed = f'Read the dates of "{name}" {stamps.assumed}.' if stamps.assumed else None
    return Clock(name, _filled(stamps.seconds), 1.0, () if stamps.has_date else (DAY,), assumed)


def _with_dates_joined(stamps: dict[str, Stamps]) -> dict[str, Stamps]:
    """The columns, with a date and a time of day made into one."""
    dates = [name for name, column in stamps.items() if column.has_date and not column.has_time]
    times = [name for name, column in stamps.items() if column.has_time and not column.has_date]
    if not dates or not times:
        return stamps
    date = stamps[dates[0]]
    joined = replace(date, seconds=_filled(date.seconds) + stamps[times[0]].seconds, has_time=True)
    return {f"{dates[0]} and {times[0]}": joined}


def _part_of_time(name: str) -> str:
    return _SHORT_PARTS.get(name.lower(), name.lower().removesuffix("s"))


def _clock_chip(raw: RawSheet) -> dict[str, Stamps]:
    """The time in columns called hour, minute and second, and the date in year, month and day, as far as given."""
    named = {_part_of_time(name): name for name in raw.columns}

    def numbers(*parts: str) -> dict[str, Floats]:
        if not all(part in named for part in parts):
            return {}
        return {part: plain_numbers(raw.columns[named[part]], raw) for part in parts}

    time = numbers("hour", "minute", "second")
    if not time:
        return {}
    seconds = time["hour"] * HOUR + time["minute"] * MINUTE + time["second"]
    stamps = {"hour, minute, second": Stamps(seconds, has_date=False, has_time=True)}
    if date := numbers("year", "month", "day"):
        year = np.where(date["year"] < 100, date["year"] + 2000, date["year"])
        digits = pd.Series(year * 10_000 + date["month"] * 100 + date["day"]).map("{:.0f}".format)
        midnights = stamps_in(pd.to_datetime(digits, format="%Y%m%d", errors="coerce"))
        stamps |= {"year, month, day": midnights} if midnights else {}
    return stamps


def _merit(clock: Clock) -> tuple[bool, bool, bool, int]:
    """Best is a clock that has a unit, and moves in more than whole days; then a calendar's; then the finest."""
    is_daily = clock.unit == 1 and not (clock.ticks % DAY).any()
    is_calendar = not set(clock.wraps) & set(_COUNTER_WRAPS)
    return clock.unit is not None, not is_daily, is_calendar, int(np.count_nonzero(np.diff(clock.ticks)))


def find_clock(raw: RawSheet, order: Ints, taken: set[str]) -> tuple[Clock | None, dict[str, str]]:
    """The best clock, if there is any, and each column that tells the time or counts, with the reason to say so.

    `order` has the rows of each device together. The columns in `taken` are known to be something else.
    """
    stamps = {}
    clocks = []
    reasons = {}
    for name, cells in raw.columns.items():
        if name in taken:
            continue
        if holds_readings(cells, raw):
            values = plain_numbers(cells, raw)
            if counts_time(name, values[order]):
                clock = _numeric_clock(name, values[order])
                reasons[name] = _reason_for(clock)
                clocks += [clock.take(np.argsort(order))] if clock else []
        elif column := stamps_in(cells):
            stamps[name] = column
            reasons[name] = "it is a date or a time"
    if chip := _clock_chip(raw):
        parts = ", ".join(chip).split(", ")
        names = [name for name in raw.columns if _part_of_time(name) in parts]
        reasons |= dict.fromkeys(names, "it is part of a date or a time")
        stamps |= chip
    for name, column in _with_dates_joined(stamps).items():
        if np.isfinite(column.seconds).any():
            clocks.append(_stamp_clock(name, column))
    moving = [clock for clock in clocks if np.ptp(clock.ticks) > 0]
    return max(moving, key=_merit, default=None), reasons
