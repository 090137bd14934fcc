"""Reads a column of dates, times of day or both as seconds."""

import re
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...text import DAY, HOUR, MINUTE
from .raw_sheet import is_numeric, preview

_TIME = r"(?<![\d:])(?P<hour>\d+):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,:]\d+)?))?(?![\d.])"
_PARTS = re.compile(rf"^(?P<date>.*?)T?{_TIME} ?(?P<half>[AaPp](?=\.?[Mm]))?(?:.*? (?P<year>\d{{4}})$)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|.*(?:\d[- ]{_MONTH}|\b{_MONTH} +\d).*", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z| ?[-+][\d:]+)?")
_ISO_TIME = re.compile(r"([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?")
_YEAR_FIRST = re.compile(r"\d{4}")

# A column is of dates or times if this share of its cells are. A clock chip that fails prints nonsense.
_READABLE_SHARE = 0.9
# The parts of a million stamps, all at once, would take hundreds of megabytes.
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Stamps:
    """A column of dates or times."""

    seconds: Floats  # They count from 1970 if there is a date, or else from midnight. An unreadable cell is nan.
    has_date: bool
    has_time: bool
    assumed: str | None = None  # This says how the dates were read, if they could be read in two ways.


def _seconds_of(moments: Any) -> Floats:
    """The seconds in pandas's durations, or from 1970 to its dates."""
    if moments.dtype.kind == "M":
        moments = moments - pd.Timestamp(0, unit="s", tz=moments.dt.tz)
    return np.asarray(moments.dt.total_seconds().to_numpy(float, na_value=np.nan))


def _parse_dates(dates: Any, day_first: bool) -> Floats:
    # pandas warns of each date that can only be read the other way round.
    with warnings.catch_warnings(action="ignore"):
        return _seconds_of(pd.to_datetime(dates, format="mixed", dayfirst=day_first, errors="coerce", utc=True))


def _midnights(dates: Any) -> tuple[Floats, str | None]:
    """The start of each date in seconds, and what was assumed. Of 1/2 and 2/1, the closer run of days is taken."""
    date_of_row, distinct = pd.factorize(dates.fillna("").str.strip(" ,_-"))
    distinct = pd.Series(distinct, dtype=object)
    if distinct.str.fullmatch(r"\d{0,3}").all():  # These count the days for which a terminal has run.
        return pd.to_numeric(distinct, errors="coerce").to_numpy(float)[date_of_row] * DAY, None
    distinct = distinct.where(distinct.str.fullmatch(_DATE), "")
    # A system log leaves out the year. A leap year has every date.
    distinct = distinct.str.replace(r"^([A-Za-z]+ +\d\d?)$", r"\1 2000", regex=True)
    month_first = _parse_dates(distinct, day_first=False)
    if distinct.str.match(_YEAR_FIRST).any():
        return month_first[date_of_row], None
    day_first = _parse_dates(distinct, day_first=True)
    is_day_first = np.nansum(np.abs(np.diff(day_first))) < np.nansum(np.abs(np.diff(month_first)))
    assumed = None
    if not np.array_equal(np.diff(day_first), np.diff(month_first), equal_nan=True):
        assumed = f"with the {'day' if is_day_first else 'month'} first, which puts them closer together"
    return (day_first if is_day_first else month_first)[date_of_row], assumed


def _times_of_day(parts: Any) -> Floats:
    hours = parts["hour"].to_numpy(float, na_value=np.nan)
    half = parts["half"].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    seconds = parts["second"].fillna("0").str.replace("[,:]", ".", regex=True).to_numpy(float)
    return np.asarray(hours * HOUR + parts["minute"].to_numpy(float, na_value=np.nan) * MINUTE + seconds)


def _dates_and_times(text: Any) -> tuple[Any, Floats]:
    """The date in each cell as text, and its time of day in seconds. Both are missing for a cell with no time."""
    dates = []
    seconds = []
    for start in range(0, len(text), _ROWS_AT_ONCE):
        parts = text.iloc[start : start + _ROWS_AT_ONCE].str.extract(_PARTS).astype(object)
        dates.append((parts["date"] + " " + parts["year"].fillna("")).map(sys.intern, na_action="ignore"))
        seconds.append(_times_of_day(parts))
    return pd.concat(dates).astype(object), np.concatenate(seconds)


def _parse_text(text: Any) -> Stamps | None:
    some = preview(text)
    if some.str.fullmatch(_ISO).mean() >= _READABLE_SHARE:
        moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True, cache=False)
        return Stamps(_seconds_of(moments), has_date=True, has_time=True)
    # This is the quick way for a serial monitor's stamps. The hours of an uptime may pass 23, and it cannot read those.
    if some.str.fullmatch(_ISO_TIME).all():
        moments = pd.to_datetime("1970-01-01T" + text, format="ISO8601", errors="coerce", utc=True, cache=False)
        if moments.count() == text.count():
            return Stamps(_seconds_of(moments), has_date=False, has_time=True)
    if some.str.fullmatch(_DATE).mean() >= _READABLE_SHARE and not some.str.contains(":").any():
        midnights, assumed = _midnights(text)
        return Stamps(midnights, has_date=True, has_time=False, assumed=assumed)
    if some.str.match(_PARTS).mean() < _READABLE_SHARE:
        return None
    dates, seconds = _dates_and_times(text)
    if (dates.str.strip().fillna("") != "").mean() < 1 / 2:
        return Stamps(seconds, has_date=False, has_time=True)
    # A spreadsheet may write midnight as the date alone.
    midnights, assumed = _midnights(dates.fillna(text))
    return Stamps(midnights + np.nan_to_num(seconds), has_date=True, has_time=True, assumed=assumed)


def stamps_in(cells: Any) -> Stamps | None:
    """The dates or times in a pandas series, or None if it holds something else."""
    if cells.dtype.kind in "mM":  # These are numpy's durations and dates.
        seconds = _seconds_of(cells)
        return Stamps(seconds, has_date=cells.dtype.kind == "M", has_time=bool(np.nansum(seconds % DAY)))
    if is_numeric(cells) or not any(re.search(r"\d[-/.: ]", str(cell)) for cell in preview(cells)):
        return None
    if _parse_text(preview(cells).astype(str).str.strip()) is None:
        return None
    text = cells if isinstance(cells.dtype, pd.StringDtype) else cells.map(str, na_action="ignore")
    is_padded = any(cell != cell.strip() for cell in preview(text))
    stamps = _parse_text(text.str.strip() if is_padded else text)
    if stamps is None or np.isfinite(stamps.seconds).sum() < _READABLE_SHARE * cells.count():
        return None
    return stamps
