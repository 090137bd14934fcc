"""The judge: from what logs show of one limit, to a verdict on it. `fit`, `calibrate` and `replay` all judge here."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass

from ..learning.conditions import Conditions
from ..learning.counts import rounded
from ..problem.fitted import Verdict
from ..text import counted, figure

# An optimal table sits right at its limits, so logs can only show it to be within some factor of them.
TOLERANCE = 1.5
# These many times the data are tried, to find how much would settle a verdict.
_DATA_FACTORS = [1.1**power for power in range(500)]
BEST_TO_WORST: tuple[Verdict, ...] = ("supported", "undetermined", "likely_to_fail", "failed")


def ratio(value: float, unit: float) -> float:
    """`value / unit`, where either may be 0."""
    return value / unit if unit else math.inf if value else 0.0


@dataclass(kw_only=True)
class Measure(ABC):
    """What logs show of the figure that one limit is on. Each kind of limit is a subclass."""

    limit: float
    value: float | None  # It is None where nothing happened to measure it by.
    recordings: int  # This many bear on it,
    bearing: str  # which are those of which this can be said, as "with an onset".

    @abstractmethod
    def interval(self, data_factor: float) -> tuple[float, float]:
        """The figure's confidence interval, had there been this many times the data."""

    @abstractmethod
    def more_data(self, data_factor: float) -> str:
        """What to record, to have this many times the data."""

    def instead_of_data(self) -> str:
        """What it takes where no amount of such data would settle the verdict."""
        return "more recordings or a looser limit, since one whose level lay a little further out would break it"

    def overrun(self, value: float) -> float:
        """How many times worse than the limit this value of the figure is."""
        return ratio(value, self.limit)

    def in_words(self, value: float) -> str:
        return figure(value, 3)

    def limit_in_words(self) -> str:
        return self.in_words(self.limit)


@dataclass(frozen=True)
class Check:
    """One limit on logs: its figure there, that figure's confidence interval, and the verdict."""

    limit: float
    value: float | None
    low: float
    high: float | None  # It is None where the logs set no upper end.
    recordings: int
    verdict: Verdict
    more_data: float | None  # This many times the data would settle it: 1 if its interval does, None if none would.
    lacking: tuple[str, ...]  # Each says what more a verdict would take.
    overrun: float  # The value is this many times worse than the limit.
    cells: tuple[str, str, str]  # These are the limit, the value and the interval, in words.


@dataclass(frozen=True)
class Standard:
    """What it takes to support a limit."""

    conditions: Conditions
    tolerance: float = TOLERANCE

    def _verdict(self, measure: Measure, data_factor: float) -> Verdict:
        at_best, at_worst = sorted(map(measure.overrun, measure.interval(data_factor)))
        if at_worst <= self.tolerance:
            return "supported"
        return "failed" if at_best > 1 else "undetermined"

    def _data_to_settle(self, measure: Measure) -> float | None:
        """More data only narrows an interval, so a verdict that is settled stays so."""
        first = bisect_left(_DATA_FACTORS, True, key=lambda factor: self._verdict(measure, factor) != "undetermined")
        return rounded(_DATA_FACTORS[first], digits=2) if first < len(_DATA_FACTORS) else None

    def check(self, key: str, measure: Measure) -> Check:
        """A limit is supported if all of the interval is within the tolerance, on enough recordings.

        Short of that, it has failed if all of the interval is past the limit.
        """
        verdict = self._verdict(measure, 1)
        more_data = self._data_to_settle(measure) if verdict == "undetermined" else 1.0
        lacking = []
        if (too_few := self.conditions.least_recordings - measure.recordings) > 0:
            lacking.append(f"{counted(too_few, 'more recording')} {measure.bearing}")
        if verdict == "undetermined" and measure.recordings:
            lacking.append(f"{measure.more_data(more_data)} for {key}" if more_data else measure.instead_of_data())
        low, high = measure.interval(1)
        interval = f"{measure.in_words(low)} {'or more' if math.isinf(high) else f'to {measure.in_words(high)}'}"
        value = "-" if measure.value is None else measure.in_words(measure.value)
        return Check(
            limit=measure.limit,
            value=measure.value,
            low=low,
            high=None if math.isinf(high) else high,
            recordings=measure.recordings,
            verdict="undetermined" if verdict == "supported" and lacking else verdict,
            more_data=more_data,
            lacking=tuple(lacking),
            overrun=measure.overrun(measure.value) if measure.value else 0,
            cells=(measure.limit_in_words(), value, interval if measure.recordings else "-"),
        )
