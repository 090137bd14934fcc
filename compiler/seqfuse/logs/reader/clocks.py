"""Finds a log's clock, by the types and names of its columns."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import LogError
from ...text import DAY, HOUR, MINUTE
from .cells import Cells, Column, find_column, plain_name, preview
from .dates import Stamps, stamps_in
from .numbers import holds_numbers, numbers_in

_UNIT_WORDS = {
    1e-9: "nanoseconds ns nanos",
    1e-6: "microseconds us µs μs usec micros",
    1e-3: "milliseconds ms msec msecs millis millisecond",
    1.0: "seconds s sec secs second",
    MINUTE: "minutes min mins minute",
    HOUR: "hours h hr hrs hour",
}
_UNITS = {word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()}
_CLOCK_WORD = re.compile(
    r"(date|up|run|unix)?time(stamp)?|stamp|epoch|date|clock|elapsed|ticks?|ts?|when|unix|utc|line"
)
_PARTS = {"year": 1970, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0}  # with what a missing one is
_SHORT_PARTS = {"hh": "hour", "hr": "hour", "mm": "minute", "min": "minute", "ss": "second", "sec": "second"}
_SINCE_1970 = (1e9, 2.5e9)  # the seconds to 2001 and to 2049
_SINCE_1900 = (36_900, 54_400)  # the same years, in a spreadsheet's days
_WRAPS = (MINUTE, 2.0**8, 1000.0, 2.0**16, 2.0**32)  # A count of time goes back to 0 at one of these.
_TWO_PARTS = r"^ *(\d+):([0-5]\d) *$"  # It takes no fraction: a spreadsheet cuts 10:12:34.5 to 12:34.5.
_STOPWATCH = r"^ *(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?) *$"  # It may go on from 59:59 to 1:00:00.
_NAMES_OF_DATES = ("time", "timestamp", "datetime", "date time")
_ONE_WAY_SHARE, _LEAST_TICKS = 0.6, 5


@dataclass(frozen=True)
class Clock:
    name: str
    ticks: Column
    unit: float | None  # the seconds in a tick, if that is known
    wrap: float | None = None  # With none, it tells the date, and never starts again.
    assumed: str | None = None
    order: str | None = None  # as in `Stamps`


def part_of_time(name: str) -> str | None:
    part = _SHORT_PARTS.get(name.lower(), name.lower().removesuffix("s"))
    return part if part in _PARTS else None


def _runs_one_way(ticks: Column, devices: list[Column]) -> bool:
    signs = np.sign((ticks.groupby(devices).diff() if devices else ticks.diff()).dropna())
    return bool(abs(signs.sum()) > _ONE_WAY_SHARE * signs.abs().sum())


def _of_numbers(name: str, ticks: Column, unit: float | None) -> Clock:
    step, middle = ticks.diff().abs().replace(0, np.nan).dropna().median(), ticks.median()
    for each in [unit] if unit else list(_UNIT_WORDS)[:4]:
        if _SINCE_1970[0] <= middle * each <= _SINCE_1970[1]:
            assumed = f'Took "{name}" for {_UNIT_WORDS[each].split()[0]} since 1970.'
            return Clock(name, ticks, each, assumed=None if unit else assumed)
    is_whole_seconds = abs(step * DAY - np.round(step * DAY)) < 0.05 and 0.001 < step * 10_000 % 1 < 0.999
    if not unit and _SINCE_1900[0] < middle < _SINCE_1900[1] and is_whole_seconds:
        return Clock(name, ticks, DAY, assumed=f'Took "{name}" for days since 1900, as a spreadsheet counts them.')
    return Clock(name, ticks, unit, next((wrap for wrap in _WRAPS if ticks.max() < wrap), np.inf))


def _numeric(name: str, column: Column, devices: list[Column], decimal: str | None, is_asked: bool) -> Clock | None:
    """A name such as "millis" makes a clock. One that a sensor may have, as "t" or "rise_time", must rise as well."""
    words = plain_name(name).split()
    of_time = [word for word in words if word in _UNITS or _CLOCK_WORD.fullmatch(word)]
    is_sure = is_asked or (
        words == of_time and len("".join(words)) > 1 and words not in (["min"], ["hr"], ["ts"], ["line"])
    )
    ticks = numbers_in(column, decimal).dropna()
    units = [_UNITS[word] for word in words if word in _UNITS]
    # The "h" of "rain (mm/h)" or the "min" of "temp_min" is no unit of a clock.
    has_name = is_sure or words == of_time or any(map(_CLOCK_WORD.fullmatch, words))
    if not len(ticks) or not (has_name or abs(ticks.iloc[0]) >= _SINCE_1970[0]):
        return None
    clock = _of_numbers(name, ticks, units[-1] if units and has_name else None)
    rises = (ticks.diff() > 0).sum() > max((ticks.diff() < 0).sum() / 2, _LEAST_TICKS) and _runs_one_way(ticks, devices)
    is_dated = clock.wrap is None
    return clock if is_sure or (rises and (has_name or is_dated)) or (words == of_time and is_dated) else None


def _of_two_parts(name: str, column: Column, unit: float | None, has_date: bool) -> Clock | None:
    """`12:34` may be hours and minutes, or minutes and seconds. Beside a date, a time of day is left to `Stamps`."""
    if named := re.search(r"\b(?:(h+ m+)|m+ s+|min sec)\b", plain_name(name)):
        unit = unit or (MINUTE if named[1] else 1.0)
    pattern, some = _STOPWATCH if unit == 1 else _TWO_PARTS, preview(column).astype(str)
    if not some.str.match(pattern).mean() > 1 / 2 or (some.str.count(":") > 1).all():
        return None
    parts = column.astype(str).str.extract(pattern).astype(float).dropna(how="all").fillna(0)
    ticks = parts.dot(np.array([HOUR, MINUTE, 1])[-parts.shape[1] :])
    if unit == 1 or ticks.quantile(0.99) > DAY / MINUTE:
        return Clock(name, ticks, unit, HOUR if ticks.max() < HOUR and unit != MINUTE else np.inf)
    assumed = f'Took "{name}" for hours and minutes. For minutes and seconds, give --time "{name}:s".'
    return None if has_date else Clock(name, ticks * MINUTE, 1.0, DAY, None if unit else assumed)


def _of_stamps(stamps: dict[str, Stamps]) -> list[Clock]:
    dates = [name for name, own in stamps.items() if not own.has_time]
    times = [name for name, own in stamps.items() if not own.has_date]
    if dates and times:
        date, time = stamps[dates[0]], stamps[times[0]].seconds
        seconds = date.seconds.reindex(time.index).ffill() + time
        stamps = {f"{dates[0]} and {times[0]}": replace(date, seconds=seconds)}
    return [
        Clock(name, own.seconds.dropna(), 1.0, None if own.has_date else DAY, assumed, own.order)
        for name, own in stamps.items()
        for assumed in [own.order and f'Read the dates of "{name}" with the {own.order} first.']
    ]


def _of_parts(parts: dict[str, Column], decimal: str | None) -> Stamps:
    frame = pd.DataFrame({part: numbers_in(column, decimal) for part, column in parts.items()})
    frame = frame.assign(**{part: default for part, default in _PARTS.items() if part not in parts})
    frame = frame.assign(year=frame.year.where(frame.year >= 100, frame.year + 2000)).where(frame.abs() < 3000).dropna()
    found = stamps_in(pd.to_datetime(frame[["year", "month", "day"]].astype(int), errors="coerce"))
    assert found
    seconds = found.seconds + frame.hour * HOUR + frame.minute * MINUTE + frame.second
    return Stamps(seconds, has_date="day" in parts, has_time=True)


def find_clock(
    cells: Cells, asked: list[str] | None, devices: list[str], taken: set[str]
) -> tuple[Clock | None, dict[str, str]]:
    """The best clock, if there is any; and each column that tells the time, with the reason why it is no sensor."""
    columns = {name: column for name, column in cells.columns.items() if name not in taken}
    parts = {part: name for name in columns if (part := part_of_time(name))}
    unit, free = None, columns
    if asked is not None:
        name, _, unit_name = ",".join(asked).rpartition(":")
        asked, unit = (name.split(","), _UNITS[unit_name]) if unit_name in _UNITS else (asked, None)
        columns = {own: cells.columns[own] for name in asked for own in [find_column(name, cells.columns, "--time")]}
        parts = dict(zip(list(_PARTS)[3 * (len(asked) == 3) :], columns, strict=False)) if len(asked) > 2 else {}
    stamps = {name: own for name, column in (columns | free).items() if (own := stamps_in(column))}
    reasons = dict.fromkeys(stamps, "it is a date or a time")
    stamps = {name: own for name, own in stamps.items() if name in columns}
    if {"hour", "minute"} <= parts.keys():
        joined = _of_parts({part: columns[name] for part, name in parts.items()}, cells.decimal)
        if asked or "second" in parts or _runs_one_way(joined.seconds, []):  # "hr" and "min" may be readings.
            stamps[", ".join(parts.values())] = joined
            reasons |= dict.fromkeys(parts.values(), "it is part of a date or a time")
    has_date = any(own.has_date for own in stamps.values())
    counts = [found for name, column in columns.items() if (found := _of_two_parts(name, column, unit, has_date))]
    for found in counts:
        stamps.pop(found.name, None)
        unknown = f', whose unit is not known; end its name with (mm:ss) or (hh:mm), or give --time "{found.name}:s"'
        reasons[found.name] = "it is a clock" + ("" if found.unit else unknown)
    clocks = _of_stamps(stamps)
    ids = [cells.columns[name] for name in devices]
    for name, column in columns.items():
        is_free = name not in reasons and holds_numbers(column, cells.decimal)
        if clock := is_free and _numeric(name, column, ids, cells.decimal, is_asked=asked is not None):
            clocks.append(_of_numbers(name, clock.ticks, unit) if unit else clock)
            unknown = f', whose unit is not known; end its name with _s or _ms, or give --time "{name}:ms"'
            reasons[name] = "it is a clock" + ("" if clocks[-1].unit else unknown)
    clocks += counts  # The first of equals is taken, and these may be a guess.
    unread = [name for name in columns if name not in reasons and (asked or plain_name(name) in _NAMES_OF_DATES)]
    has_time = any(clock.name not in stamps or stamps[clock.name].has_time for clock in clocks)
    if not has_time and unread and len(cell := preview(columns[unread[0]])[:1]):
        raise LogError(
            f'line {cell.index[0]} has "{cell.iloc[0]}" under "{unread[0]}", which cannot be read as times; write '
            "them all in one way, such as 2026-03-01 14:00:00, or give --time none"
        )

    def merit(clock: Clock) -> tuple[bool, bool, bool, int]:
        moves = int(np.count_nonzero(np.diff(clock.ticks)))
        is_calendar = clock.wrap is None or (clock.wrap == DAY and not clock.assumed)
        return clock.unit is not None, moves > len(clock.ticks) / 100, is_calendar, moves

    # One that jumps about, as the milliseconds that a reading took do, tells no time. Dates may be in any order.
    moving = [own for own in clocks if merit(own)[-1] and (asked or own.wrap is None or _runs_one_way(own.ticks, ids))]
    return max(moving, key=merit, default=None), reasons
