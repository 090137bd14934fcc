"""A problem with cases, in the form that its search and its certifier take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import Bools
from ....model.baselines import as_distances
from ....model.hardest import Unit, hardest_unit
from ....model.numeric import Numeric
from ....model.readings import readings_of
from ....problem.cases import Fault
from ....problem.definition import Problem
from ....problem.family import Distribution
from ....problem.monitor import MISSED_AFTER, USUAL_WRONG_FAULT, Monitor, periods_within
from ....problem.sensor import Sensor
from ....text import DAY
from ..limits import asked_of, limit_name, monitor_limits, tightened, untimely_share
from .questions import Questions, either

DELAYS = ("mean_delay", "detect_within")


@dataclass(frozen=True, eq=False)
class Onset:
    """A case that may raise the alarm: a fault, a level, or the h1 of a problem that has neither."""

    path: tuple[str, ...]  # of its table in the problem file
    fault: int  # the number that its alarm must give
    reads: list[Distribution]  # for each sensor
    times: dict[str, float]  # its limits, in seconds

    @property
    def name(self) -> str:
        return self.path[-1]

    @property
    def missed_after(self) -> float:
        """In seconds, where there is a baseline."""
        return MISSED_AFTER * (self.times.get("mean_delay") or self.times["detect_within"])

    @property
    def must_alarm(self) -> bool:
        return set(self.times) != {"not_before"}

    def label(self, key: str) -> str:
        """The name of one of its limits."""
        return limit_name(self.path, key)


class Passing(NamedTuple):
    """A disturbance. Times are in periods."""

    name: str
    reads: dict[int, Distribution]  # by the numbers of the sensors that it moves
    lasts: float
    every: float

    @property
    def share(self) -> float:
        """Of the time in which one may be under way."""
        return float(-np.expm1(-self.lasts / self.every))


@dataclass(frozen=True)
class Spec(Numeric):
    """Its `units` are sensors whose h1 is all that they read in any case, which is what their health is judged by."""

    onsets: list[Onset]
    passing: list[Passing]
    questions: Questions
    followed: int | None = None  # the sensor whose baseline the table is to follow
    is_small: bool = False  # whether to leave out all that only saves a little energy

    @cached_property
    def asked(self) -> Monitor:
        """With any margins in it, as `limits` and `onsets` have them."""
        return asked_of(tightened(self.problem))

    @property
    def period(self) -> float:
        return self.asked.period

    @cached_property
    def sensors(self) -> list[Sensor]:
        """As the lanes take them."""
        return self.sensors_at(self.followed)

    def sensors_at(self, followed: int | None, error: float = 0, give_or_take: float = 0) -> list[Sensor]:
        """Where the level of the sensor of this number is off by so many codes."""
        sensors = enumerate(self.problem.sensors.values())
        return [as_distances(each, error, give_or_take) if at == followed else each for at, each in sensors]

    @cached_property
    def readable(self) -> list[int]:
        """The numbers of the sensors that a table may read."""
        each = enumerate(zip(self.sensors, self.limits.allowed, self.problem.least_waits, strict=True))
        return [
            at
            for at, (sensor, is_allowed, wait) in each
            if is_allowed and wait <= self.longest_wait and not sensor.baseline
        ]

    def that_follows(self, number: int) -> "Spec":
        return replace(self, followed=number, questions=self.questions.following(number, self.sensors_at(number)))

    @cached_property
    def usable(self) -> Bools:
        """None can stand in for another: a sensor's own map adds nothing in a table with lanes."""
        return np.zeros(len(self.units), dtype=bool)

    @property
    def minimises_delay(self) -> bool:
        return not any(onset.times for onset in self.onsets)

    @property
    def periods_in_a_day(self) -> float:
        return DAY / self.period

    @property
    def periods_between_alarms(self) -> float:
        return self.asked.false_alarm_every / self.period

    @property
    def most_periods_claimed(self) -> float:
        """Between false alarms. The digits of a longer time would be those of the rounding."""
        return max(1e12, 2 * self.periods_between_alarms)

    @property
    def wrong_fault(self) -> float:
        return self.asked.wrong_fault or USUAL_WRONG_FAULT

    def untimely_share(self, onset: Onset) -> float:
        """That may be late; and that may be early. A window with both ends has half for each."""
        return untimely_share(self.problem, onset.times)

    @property
    def longest_wait(self) -> int:
        """In periods. No sleep is longer than `max_wait`, or than a deadline."""
        deadlines = (onset.times["detect_within"] for onset in self.onsets if "detect_within" in onset.times)
        return min([self.asked.most_periods, *(periods_within(each, self.period) for each in deadlines)])


def _reads(problem: Problem, named: Mapping[str, Distribution]) -> list[Distribution]:
    return [named.get(name, sensor.h0) for name, sensor in problem.sensors.items()]


def onsets_of(problem: Problem) -> Iterator[Onset]:
    asked = asked_of(problem)
    usual = {key: limit for key, limit in asked.times.items() if key in DELAYS}
    if not problem.alarming:
        yield Onset(("monitor",), 0, [sensor.h1 for sensor in problem.sensors.values()], usual)
    for number, (name, case) in enumerate(problem.alarming.items()):
        if not isinstance(case, Fault):
            yield Onset(("levels", name), 0, _reads(problem, case.reads), case.times)
        elif not case.unwatched:
            yield Onset(("faults", name), number, _reads(problem, case.reads), usual | case.times)


def units_in(problem: Problem, onset: Onset) -> list[Sensor]:
    """Sensors to try a table on, with the onset as their h1. One that cannot show it is a typical unit."""
    sensors = map(Sensor.reading, problem.sensors.values(), (each.h0 for each in problem.sensors.values()), onset.reads)
    return [each.typical if each.h1 == each.h0 or hardest_unit(each.in_range).overlaps else each for each in sensors]


def spec_of(problem: Problem, like: Numeric | None = None) -> Spec:
    """`like` has the same sensors and cases, so that what was worked out of those is kept."""
    aimed = tightened(problem)
    asked = asked_of(aimed)
    period, names = asked.period, list(problem.sensors)
    passing = [
        Passing(
            name, {names.index(key): own for key, own in each.reads.items()}, each.lasts / period, each.every / period
        )
        for name, each in problem.heeded.items()
    ]
    limits, onsets = monitor_limits(aimed, None), list(onsets_of(aimed))
    if isinstance(like, Spec) and like.followed is None:
        return replace(like, problem=problem, limits=limits, onsets=onsets)
    units = tuple(
        Unit(sensor.reading(sensor.h0, either([sensor.h1, *(each.reads[at] for each in passing if at in each.reads)])))
        for at, sensor in enumerate(problem.sensors.values())
    )
    readings = tuple(readings_of(unit.sensor.in_range) for unit in units)
    questions = Questions(
        problem.sensors, min(period / asked.false_alarm_every, asked.wrong_fault or USUAL_WRONG_FAULT)
    )
    return Spec(problem, limits, units, readings, onsets, passing, questions)
