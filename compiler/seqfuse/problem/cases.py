"""Faults, levels and disturbances: named cases, each with what some sensors then read. See docs/fridge.md."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from seqfuse_runtime.table import MOST_FAULTS

from ..errors import Mistake, suggestion
from ..text import duration
from .family import Distribution
from .monitor import Monitor, too_short_a_time
from .names import mistakes_in_names
from .schema import Part, Switch, cross_check
from .sensor import Sensor
from .sets import Hypothesis, OfCases
from .times import Time

# The certificate follows every disturbance's clock at once, so each one more multiplies its work.
MOST_CASES = {"faults": MOST_FAULTS, "levels": 12, "disturbances": 4}


class Case(Part):
    """A sensor that it does not name reads as its h0."""

    reads: dict[str, Hypothesis]

    _synonyms: ClassVar[Mapping[str, str]] = {
        "h1": "reads",
        "sensors": "reads",
        "readings": "reads",
        "delay": "mean_delay",
        "within": "detect_within",
        "max_delay": "detect_within",
        "min_delay": "not_before",
        "duration": "lasts",
        "interval": "every",
    }

    @property
    def times(self) -> dict[str, float]:
        """Those that are given, by their keys."""
        return {key: value for key, value in self if isinstance(value, float)}

    @cross_check("reads")
    def _check_reads(self) -> Iterator[Mistake]:
        if not self.reads:
            yield Mistake('it names no sensor; write reads.NAME = { dist = "normal", mean = 8, sd = 1 }', ("reads",))


class Fault(Case):
    """One `[faults.NAME]` table. It must raise the alarm, and be named. Its limits default to the `[monitor]`'s."""

    mean_delay: Time | None = None
    detect_within: Time | None = None
    unwatched: Switch | None = None  # A fallback has this where none of its sensors shows the fault.


class Level(Case):
    """One `[levels.NAME]` table: one size of the only fault, with the window in which its alarm must come."""

    not_before: Time | None = None
    detect_within: Time | None = None

    @cross_check("not_before", "detect_within")
    def _check_window(self) -> Iterator[Mistake]:
        if self.not_before is None and self.detect_within is None:
            yield Mistake("give it not_before, detect_within or both")
        elif self.not_before and self.detect_within and self.not_before >= self.detect_within:
            yield Mistake(f"must be less than detect_within, {duration(self.detect_within)}", ("not_before",))


class Disturbance(Case):
    """One `[disturbances.NAME]` table. It comes at random, passes, and must not raise the alarm."""

    lasts: Time
    every: Time
    ignored: Switch | None = None  # A fallback has this where it would otherwise have no table.

    @cross_check("lasts", "every")
    def _check_that_it_passes(self) -> Iterator[Mistake]:
        if self.lasts >= self.every:
            cause = f"one that lasts {duration(self.lasts)} and comes every {duration(self.every)} never passes"
            yield Mistake(f"{cause}; exchange the two, or add what it reads to h0 as a list", ("lasts",))


def with_readings_of(cases: Mapping[str, Case], name: str, sensor: Any) -> Any:
    """A sensor's keys, which have not been checked, with all that it reads in these cases as its h1."""
    if isinstance(sensor, Sensor):
        sensor = {key: getattr(sensor, key) for key in sensor.model_fields_set}
    if not isinstance(sensor, dict):
        return sensor
    own: list[Distribution | None] = [case.reads.get(name) for case in cases.values()]
    return sensor | {"h1": OfCases.of(own)}


def mistakes_in_case_names(
    kind: str, cases: Mapping[str, Any], reads: Mapping[str, Any], sensors: list[str]
) -> Iterator[Mistake]:
    """`reads` has the sensors that each case names."""
    if not 0 < len(cases) <= MOST_CASES[kind]:
        yield Mistake(f"give 1 to {MOST_CASES[kind]}, each as [{kind}.NAME]; there are {len(cases)}", (kind,))
    if kind == "faults":
        yield from mistakes_in_names(cases, kind, "FAULT")
    for name in cases:
        for sensor in reads[name]:
            if sensor not in sensors:
                yield Mistake(f'unknown sensor "{sensor}"; {suggestion(sensor, sensors)}', (kind, name, "reads"))


def _mistakes_in_times(kind: str, cases: Mapping[str, Case], period: float) -> Iterator[Mistake]:
    for name, case in cases.items():
        for key, seconds in case.times.items():
            yield from too_short_a_time(seconds, period, (kind, name, key))


def mistakes_in_faults(faults: Mapping[str, Fault], monitor: Monitor) -> Iterator[Mistake]:
    yield from _mistakes_in_times("faults", faults, monitor.period)
    watched = {name: fault for name, fault in faults.items() if not fault.unwatched}
    if not watched:
        yield Mistake("all are unwatched; delete that key", ("faults",))
    if not (monitor.mean_delay or monitor.detect_within) and any(fault.times for fault in watched.values()):
        for name in (name for name, fault in watched.items() if not fault.times):
            cause = (
                "other faults have a limit on their delay; give it mean_delay or detect_within, here or in [monitor]"
            )
            yield Mistake(cause, ("faults", name))


def mistakes_in_levels(
    levels: Mapping[str, Level], monitor: Monitor, sensors: Mapping[str, Sensor]
) -> Iterator[Mistake]:
    yield from _mistakes_in_times("levels", levels, monitor.period)
    named = list(dict.fromkeys(sensor for level in levels.values() for sensor in level.reads))
    if len(named) > 1:
        yield Mistake(f"levels are certified on one sensor, and these name {' and '.join(named)}", ("levels",))
    for name in (name for name, sensor in sensors.items() if sensor.baseline):
        yield Mistake("levels are not certified with a baseline; give a tolerance", ("sensors", name, "baseline"))
    for key in ("mean_delay", "detect_within"):
        if getattr(monitor, key):
            yield Mistake("each level has its own window; delete it, and give them detect_within", ("monitor", key))
    if not any(level.detect_within for level in levels.values()):
        yield Mistake("none must raise the alarm; give one of them detect_within", ("levels",))
