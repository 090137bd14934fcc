"""Reads a column of dates, times of day or both as seconds, with one format for all its cells."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .cells import Column, is_numeric, preview

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# These turn a cell into its format, in this order. What is left of the date is numbers of one or two digits.
_DIRECTIVES = (
    (r" (?:GMT|UTC)[-+].*", ""),  # as JavaScript writes a time zone
    (r"(?<=:\d\d)((?:\.\d+)? ?)[-+]\d\d:?\d\d$", r"\1%z"),
    (r"\d\d?:\d\d?:\d\d?([.,:])\d+", r"%H:%M:%S\1%f"),
    (r"\d\d?:\d\d?:\d\d?", "%H:%M:%S"),
    (r"\d\d?:\d\d", "%H:%M"),
    (r"%H(.*?)[AP]M\b", r"%I\1%p"),
    (r"^(?:19|20)\d{6}(\D?)\d{6}", r"%Y%m%d\1%H%M%S"),
    (r"(?<=\d[_ T])\d\d([-.])\d\d\1\d\d$", r"%H\1%M\1%S"),
    (r"\b\d{4}\b", "%Y"),
    (rf"\b(?:{_MONTH})\b", "%b"),
    (rf"\b(?:{_MONTH})[a-z]+", "%B"),
    (r"\b(?:mon|tue|wed|thu|fri|sat|sun)\b", "%a"),
    (r"\b[a-z]{3,6}day\b", "%A"),
    (r" (?-i:[A-Z]{3,4})$", ""),  # the name of a time zone
)
_ISO = re.compile(r"%Y([-/])%m\1%d[ T]%H:%M(:%S(\.%f)?)?(Z| ?%z)?")
_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d?:\d\d?(\.\d+)?")
_READABLE_SHARE = 0.9  # A clock chip that fails prints nonsense.


@dataclass(frozen=True)
class Stamps:
    seconds: Column  # from 1970, or with no date from midnight
    has_date: bool
    has_time: bool
    order: str | None = None  # "day" or "month", whichever was taken to come first where either could


def _seconds(moments: Column) -> Column:
    if moments.dtype.kind == "M":
        moments = moments - pd.Timestamp(0, unit="s", tz=moments.dt.tz)
    return moments.dt.total_seconds()


def _formats(cell: str) -> list[str]:
    """Those that the cell may have."""
    for pattern, directive in _DIRECTIVES:
        cell = re.sub(pattern, directive, cell, count=1, flags=re.IGNORECASE)
    count = len(re.findall(r"\d+", cell))
    if "%b" in cell.lower():
        orders = ["dy"[:count]]
    elif "%Y" in cell:
        orders = ["md"[:count]] if cell.startswith("%Y") else ["md", "dm"]
    else:
        orders = ["mdy", "dmy", "ymd"] if count else [""]
    blanked = re.sub(r"\d+", "%{}", re.sub("[{}]", "", cell))
    return [blanked.format(*order) for order in orders if len(order) == count and ("d" in order or "%M" in cell)]


def _parse(text: Column, form: str) -> Column:
    options = {"format": "ISO8601"} if _ISO.fullmatch(form) else {"format": form, "exact": False}
    try:
        return _seconds(pd.to_datetime(text, errors="coerce", utc=True, **options))
    except (ValueError, re.error):  # It is no format.
        return pd.Series(np.nan, text.index)


def stamps_in(column: Column) -> Stamps | None:
    """The dates or times in a column, or None if it holds something else."""
    if column.dtype.kind in "mM":
        seconds = _seconds(column)
        return Stamps(seconds, column.dtype.kind == "M", has_time=bool((seconds % 86_400).any()))
    some = preview(column)
    if not len(some) or (is_numeric(column) and not some.between(1.99e13, 2.1e13).all()):  # 20250304090000
        return None
    text = column.map("{:.0f}".format) if is_numeric(column) else column.dropna().astype(str).str.strip()
    some = preview(text)
    example = max(some.iloc[len(some) // 2 :][:3], key=len)
    if re.search(r"[ap]\.m\.", example, re.IGNORECASE):
        return stamps_in(text.str.replace(r"\.[mM]\.", "m", regex=True))
    if _DURATION.fullmatch(example):
        if some.str.match(r"([01]?\d|2[0-3]):").all():  # pandas reads a time of day far sooner with a date.
            return Stamps(_parse("1970-01-01 " + text, "%Y-%m-%d %H:%M"), has_date=False, has_time=True)
        return Stamps(_seconds(pd.to_timedelta(text, errors="coerce")), has_date=False, has_time=True)
    # Of 1/2 and 2/1, the order is taken that reads more of the cells, and then that which keeps the days closer.
    if not some.str.contains(r":\d\d:\d\d[.,:]\d").all():  # What follows the format is ignored.
        example = re.sub(r"(:\d\d:\d\d)[.,:]\d+", r"\1", example)
    tried = {form: _parse(some, form) for form in _formats(example)}
    most = max((own.count() for own in tried.values()), default=0)
    spans = {form: own.dropna().diff().abs().sum() for form, own in tried.items() if own.count() == most}
    if most < _READABLE_SHARE * len(some):
        return None
    form = min(spans, key=spans.__getitem__)
    order = ("day" if form.find("%d") < form.find("%m") else "month") if len(spans) > 1 else None
    seconds = _parse(text, form)
    return Stamps(seconds if "%d" in form else seconds % 86_400, "%d" in form, "%M" in form, order)
