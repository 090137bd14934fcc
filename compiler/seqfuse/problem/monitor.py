"""The `[monitor]` table, and which keys belong to a monitor and which to a test. See docs/reference.md."""

import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, NamedTuple

from pydantic import AfterValidator

from ..errors import Mistake, ProblemError
from ..text import DAY, duration
from .schema import NonNegative, Part, Positive, Probability, Text, cross_check
from .times import Time, TimeOrZero

LONGEST_WAIT = 2**32 - 1  # The kernel gives a wait in periods, as a uint32_t.
MOST_QUIET_PERIODS = 1e15  # More between false alarms would ask for chances that floats cannot resolve.
USUAL_MISS = 0.001
USUAL_WRONG_FAULT = 0.001
USUAL_DETECT_CHANCE = 0.99
USUAL_FLAP_EVERY = DAY
MISSED_AFTER = 20  # limits on the delay; an onset with no alarm by then is missed
_LEAST_MISS, _MOST_MISS = 1e-12, 0.5
_LEAST_SHARE = 1e-9  # of onsets that may be late or named wrongly
_ROUNDING = 1e-12  # A time this close to whole periods is those periods: 0.3 / 0.1 is not quite 3.


class Role(NamedTuple):
    """What a companion is: a table that is made with another, and has that one's name and then its role's."""

    key: tuple[str, ...]  # of the table in the problem file that asks for it
    noun: str
    job: str

    @property
    def heading(self) -> str:
        return f"[{'.'.join(self.key)}]"


ROLES = {
    "clear": Role(
        ("monitor", "clear"), "all-clear", "raises the all-clear, so its H0 is the fault, and its H1 all being well"
    )
}

# For each kind of table: the keys that only a test has, with what a monitor has in their place.
TEST_KEYS = {
    "problem": {
        "errors": "give false_alarm_every and mean_delay under [monitor]",
        "prior": "its costs are those while nothing is wrong; limit them with max_cost_per_day under [monitor]",
        "horizon": "limit the time to an alarm with detect_within under [monitor]",
        "in_turn": "it picks each sensor by the evidence so far; limit one reading's say with a sensor's outliers",
        "tests_per_day": "it picks its own waits, in whole numbers of the period under [monitor]",
    },
    "sensors": {
        "max_mean_uses": "give max_uses_per_day",
        "max_share": "give max_uses_per_day",
    },
    "budgets": {"under": "its max is on the uses a day while nothing is wrong; delete this key"},
}
# Only a monitor's sensors have these keys. Each comes with what a test has in its place.
MONITOR_SENSOR_KEYS = {
    "min_wait": "count the wait in the sensor's cost",
    "max_uses_per_day": "give max_mean_uses",
    "baseline": "a test has no time to learn a level in; give a tolerance",
}
MONITOR_CASE_KEYS = dict.fromkeys(("faults", "levels", "disturbances"), "give each sensor's h0 or h1 as a list")
MONITOR_FITTED_KEYS = dict.fromkeys(
    ("replayed", "delay_margin", "rules", "room", "clear"), "delete it, and calibrate again"
)


def no_monitors_error(command: str) -> ProblemError:
    """The error of a command that is for tests, and was given a monitor."""
    way_out = "see a monitor's figures with `show`, `simulate`, `sweep` and `whatif`"
    return ProblemError(f"{command} is for tests, and this is a monitor; {way_out}")


def whole_periods(seconds: float, period: float) -> int:
    """A time rounded up to whole periods, and at least 1."""
    return max(1, math.ceil(seconds / period * (1 - _ROUNDING)))


def periods_within(seconds: float, period: float) -> int:
    """A time rounded down to whole periods."""
    return math.floor(seconds / period * (1 + _ROUNDING))


def too_long_a_wait(seconds: float, period: float, place: tuple[str, ...]) -> Iterator[Mistake]:
    """The mistake of a time that the kernel cannot count, if this is one."""
    if whole_periods(seconds, period) > LONGEST_WAIT:
        longest = duration(LONGEST_WAIT * period)
        yield Mistake(f"a wait has 32 bits, or {longest} at this period; shorten it, or lengthen the period", place)


def too_short_a_time(seconds: float, period: float, place: tuple[str, ...]) -> Iterator[Mistake]:
    if seconds < period * (1 - _ROUNDING):
        cause = f"{duration(seconds)} is less than one period, {duration(period)}"
        yield Mistake(f"{cause}; lengthen it, or shorten the period", place)


class Battery(Part):
    """What the node runs on, in the unit of the sensors' costs."""

    capacity: Positive
    idle_per_day: NonNegative = 0.0  # The node spends this much with no readings at all.
    life: Time | None = None  # the least that it must last

    _synonyms: ClassVar[Mapping[str, str]] = {"idle": "idle_per_day", "sleep_per_day": "idle_per_day"}

    def life_at(self, cost_per_day: float) -> float:
        """In seconds, with this cost of readings."""
        return DAY * self.capacity / (self.idle_per_day + cost_per_day)

    def cost_for(self, life: float) -> float:
        """The most that a day's readings may cost."""
        return DAY * self.capacity / life - self.idle_per_day

    @cross_check("capacity", "idle_per_day", "life")
    def _check_life(self) -> Iterator[Mistake]:
        if self.life is not None and self.cost_for(self.life) <= 0:
            cause = f"idle_per_day alone empties the battery in {duration(self.life_at(0))}"
            yield Mistake(f"{cause}; shorten it, and check that both are in the unit of cost", ("life",))


def _miss(share: float) -> float:
    if not _LEAST_MISS <= share <= _MOST_MISS:
        raise ValueError(f"must be from {_LEAST_MISS:g} to {_MOST_MISS:g}, and is {share:g}; for 1% write 0.01")
    return share


def _wrong_fault(share: float) -> float:
    if share < _LEAST_SHARE:
        raise ValueError(f"must be at least {_LEAST_SHARE:g}, and is {share:g}")
    return share


def _detect_chance(share: float) -> float:
    if not 0.5 <= share <= 1 - _LEAST_SHARE:
        raise ValueError(
            f"it is the share of alarms that come in time: from 0.5 to {1 - _LEAST_SHARE!r}, not {share:g}"
        )
    return share


class MonitorLimits(Part):
    """What a monitor must meet, with times in seconds. The `[monitor.clear]` table has these keys too.

    A new one also needs its line in goals/monitor/limits.py.
    """

    false_alarm_every: Time
    mean_delay: Time | None = None
    detect_within: Time | None = None
    max_cost_per_day: Positive | None = None
    miss: Annotated[Probability, AfterValidator(_miss)] | None = None  # With a baseline, None is USUAL_MISS.

    _synonyms: ClassVar[Mapping[str, str]] = {
        "alpha": "false_alarm_every",
        "arl": "false_alarm_every",
        "beta": "mean_delay",
        "delay": "mean_delay",
        "max_delay": "detect_within",
        "cost_per_day": "max_cost_per_day",
        "max_sleep": "max_wait",
        "misses": "miss",
        "tick": "period",
        "interval": "period",
    }

    @property
    def times(self) -> dict[str, float]:
        """The limits on times that are given, by their keys."""
        return {key: getattr(self, key) for key in _TIME_LIMITS if getattr(self, key) is not None}

    def _mistakes_at(self, period: float, place: tuple[str, ...]) -> Iterator[Mistake]:
        """The times that are too short or too long for this period."""
        for key, seconds in self.times.items():
            yield from too_short_a_time(seconds, period, (*place, key))
            if key != "false_alarm_every":
                yield from too_long_a_wait(seconds, period, (*place, key))
            elif seconds > MOST_QUIET_PERIODS * period:
                cause = f"it is past the limit of {MOST_QUIET_PERIODS:g} periods"
                yield Mistake(f"{cause}; shorten it, or lengthen the period", (*place, key))


_TIME_LIMITS = [key for key, kind in inspect.get_annotations(MonitorLimits).items() if kind in (Time, Time | None)]
TIME_KEYS = (
    *("period", *_TIME_LIMITS, "min_wait", "max_wait", "life", "flap_every", "per", "memory", "rest", "wait"),
    *("not_before", "lasts", "every"),
)


class ClearLimits(MonitorLimits):
    """The `[monitor.clear]` table."""

    flap_every: TimeOrZero | None = None  # None is USUAL_FLAP_EVERY, or as near as the other limits allow.


class Monitor(ClearLimits):
    """The `[monitor]` table. Times may be given with units, and are kept in seconds."""

    period: Time
    max_wait: Time | None = None  # It holds for the all-clear too.
    wrong_fault: Annotated[Probability, AfterValidator(_wrong_fault)] | None = None  # None is USUAL_WRONG_FAULT.
    detect_chance: Annotated[Probability, AfterValidator(_detect_chance)] | None = None  # None is USUAL_DETECT_CHANCE.
    battery: Battery | None = None
    clear: ClearLimits | None = None
    clears: Text | None = None  # NAME_clear's own problem has NAME here, which says that its h0 and h1 are swapped.

    @cross_check("period", *_TIME_LIMITS)
    def _check_times(self) -> Iterator[Mistake]:
        yield from self._mistakes_at(self.period, ())

    @property
    def most_periods(self) -> int:
        """Of any one sleep."""
        return min(periods_within(self.max_wait, self.period), LONGEST_WAIT) if self.max_wait else LONGEST_WAIT

    @property
    def asked_flap_every(self) -> float | None:
        """As it was written, for an alarm or for its all-clear."""
        return (self.clear or self).flap_every

    @cross_check("period", "flap_every", "clear", "clears")
    def _check_flap_every(self) -> Iterator[Mistake]:
        if self.flap_every is not None and self.clears is None:
            yield Mistake("it is about an alarm and its all-clear; move it under [monitor.clear]", ("flap_every",))
        elif (self.asked_flap_every or 0) > MOST_QUIET_PERIODS * self.period:
            yield Mistake(
                f"it is past the limit of {MOST_QUIET_PERIODS:g} periods; shorten it", ("clear", "flap_every")
            )

    @cross_check("period", "max_wait")
    def _check_max_wait(self) -> Iterator[Mistake]:
        if self.most_periods < 1:
            cause = f"it is less than one period, {duration(self.period)}; lengthen it, or shorten the period"
            yield Mistake(cause, ("max_wait",))

    @cross_check("period", "clear")
    def _check_clear_times(self) -> Iterator[Mistake]:
        if self.clear is not None:
            yield from self.clear._mistakes_at(self.period, ("clear",))
