"""The figures of a table for a spec on fixed levels. Each is a bound for every member of the sets.

An onset falls in some place's wait, with a chance in proportion to its length. So each of its figures is worked out
for every place, and then averaged over a long quiet run.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ....arrays import Floats
from ....problem.monitor import periods_within, whole_periods
from ....problem.sensor import Sensor
from ....text import DAY, NEVER
from .clocks import Clocks, clocks_of
from .machine import Machine
from .spec import Onset, Spec
from .world import MOST_TICKS, World

# The share of a figure that a box of a set may add to that of its members.
FINE, ROUGH = 5e-4, 2e-2
NO_CLOCKS = Clocks([], [])

_TICKS = (400, 2500)  # to a delay. Each wait is rounded to whole ticks, so there are as many as this much work allows:
_WORK = 4e7  # the ticks times the cells times their moves
_USUAL_RATIO = 4  # of a percentile to the mean
_TRIES = 8
RAREST = 9e-13  # No chance is claimed to be less, since its digits would be those of the rounding.


def tick_for(machine: Machine, periods: float) -> int:
    """Where every wait is a whole number of these, nothing is lost."""
    count = float(np.clip(_WORK / sum(each.size for each in machine.landings), *_TICKS))
    exact = math.gcd(*machine.waits[~machine.alarms].tolist())
    return exact * math.ceil(periods / count / exact)


@dataclass(frozen=True)
class Chances:
    """Of no alarm, or of an alarm, within each number of ticks from each cell's reading."""

    machine: Machine
    by_tick: Floats  # (tick, cell); the last holds for all later times
    tick: int

    @cached_property
    def _sums(self) -> Floats:
        """From each tick to the last. They are summed from there, where the chances of no alarm are small."""
        return np.cumsum(self.tick * self.by_tick[::-1], axis=0)[::-1]

    def by_place(self, periods: int, before_a_reading: int) -> Floats:
        """Within so many periods of an onset at an even moment of each place's wait."""
        cells, waits = self.machine.cells, self.machine.waits

        def sum_from(first: Floats) -> Floats:
            ticks = np.minimum(first // self.tick, len(self.by_tick) - 1).astype(np.int64)
            return np.asarray(self._sums[ticks, cells] - (first - ticks * self.tick) * self.by_tick[ticks, cells])

        read = sum_from(np.maximum(periods - waits, 0)) - sum_from(np.full(len(waits), periods))
        return np.asarray((read + before_a_reading * np.maximum(waits - periods, 0)) / waits).clip(0, 1)


@dataclass(frozen=True)
class Onsets:
    """What follows an onset in each place. Times are in periods."""

    machine: Machine
    sensors: Sequence[Sensor]  # Their h1 is what they then read.
    fault: int

    @cached_property
    def _world(self) -> World:
        return World(self.machine, self.sensors, 1, NO_CLOCKS)

    @cached_property
    def _to_alarm(self) -> Floats:
        """From the reading that is due."""
        machine = self.machine
        return np.asarray(
            self._world.total(machine.waits * (1.0 - machine.alarms), machine.alarms, FINE)[0, machine.cells]
        )

    @property
    def delays(self) -> Floats:
        return np.asarray((self.machine.waits + 1) / 2 + self._to_alarm)

    @property
    def worst_delay(self) -> float:
        return float((self.machine.waits + self._to_alarm).max())

    @property
    def wrong_names(self) -> Floats:
        machine = self.machine
        is_wrong = machine.alarms & (machine.faults != self.fault)
        return np.asarray(self._world.total(is_wrong.astype(float), machine.alarms, ROUGH)[0, machine.cells].clip(0, 1))

    def unalarmed(self, periods: float, negligible: float = 0) -> Chances:
        """Up to about so many periods; or with a `negligible` chance, until it is that."""
        tick = tick_for(self.machine, periods)
        rows = []
        for row in self._world.chances(-(-self.machine.waits // tick), self.machine.alarms, of_an_end=False):
            rows.append(row)
            if row.max() <= negligible or (not negligible and len(rows) * tick > periods):
                break
        return Chances(self.machine, np.array(rows), tick)

    def early(self, periods: int) -> Floats:
        """The chance of an alarm within so many periods."""
        machine = self.machine
        tick = min(tick_for(machine, periods), int(machine.waits[~machine.alarms].min()))  # Waits are rounded down.
        if periods // tick >= MOST_TICKS:  # The chance of one is at most the mean count.
            rate = self._world.average(machine.alarms / machine.waits, ROUGH)
            return np.asarray(rate * (periods + machine.waits.max()) + self._world.leads[machine.cells]).clip(0, 1)
        rows = islice(self._world.chances(machine.waits // tick, machine.alarms, of_an_end=True), periods // tick + 1)
        return Chances(machine, np.array(list(rows)), tick).by_place(periods, before_a_reading=0)


class Bounds:
    """Each is worked out when it is first asked for. Times are in seconds."""

    def __init__(self, machine: Machine, spec: Spec) -> None:
        self.machine, self.spec = machine, spec
        self._quiet = World(machine, spec.sensors, 0, clocks_of(machine.table, spec.passing))
        self._onsets = {
            onset: Onsets(machine, [*map(Sensor.reading, spec.sensors, onset.reads, onset.reads)], onset.fault)
            for onset in spec.onsets
        }
        self._known: dict[tuple[Onset, str], float] = {}
        self._unalarmed: dict[Onset, Chances] = {}

    @cached_property
    def false_alarm_every(self) -> float:
        rate = self._quiet.average(self.machine.alarms / self.machine.waits, ROUGH)
        return self.spec.period * min(1 / max(rate, 1e-30), self.spec.most_periods_claimed)

    @cached_property
    def uses_per_day(self) -> Floats:
        read_next, waits = self.machine.sensors[self.machine.cells], self.machine.waits
        rates = [self._quiet.average((read_next == sensor) / waits, FINE) for sensor in range(len(self.spec.sensors))]
        return np.asarray(np.multiply(rates, DAY / self.spec.period))

    def _percentile(self, onset: Onset, late_share: float) -> float:
        """In periods. The quiet run's worst members are sought only at a few times, which others suggest."""
        usual = self.of(onset, "mean_delay") / self.spec.period
        if usual * self.spec.period >= NEVER:
            return math.inf
        if onset not in self._unalarmed:
            negligible = min(self.spec.untimely_share(onset), late_share) / 100
            self._unalarmed[onset] = self._onsets[onset].unalarmed(_USUAL_RATIO * usual, negligible)
        chances = self._unalarmed[onset]
        longest = len(chances.by_tick) * chances.tick + int(self.machine.waits.max())
        periods, aim = 0, late_share
        for _ in range(_TRIES):
            shares = self._quiet.shares
            times = range(periods + 1, longest + 1)
            periods += 1 + bisect_left(times, True, key=lambda time: float(shares @ chances.by_place(time, 1)) <= aim)
            late = chances.by_place(periods, 1)
            if (reached := self._quiet.average(late, ROUGH / 4)) <= late_share:
                return periods
            aim = late_share * min(float(self._quiet.shares @ late) / reached, 1)
        return (
            longest if chances.by_place(longest, 1).max() <= late_share else math.ceil(usual / late_share)
        )  # by Markov

    def _figure(self, onset: Onset, name: str) -> float:
        after, period = self._onsets[onset], self.spec.period
        match name:
            case "mean_delay":
                return period * self._quiet.average(after.delays, FINE)
            case "worst_delay":
                return period * after.worst_delay
            case "delay_p99":
                return period * self._percentile(onset, 0.01)
            case "detect_within" if self.spec.untimely_share(onset) == 0.01:
                return self.of(onset, "delay_p99")
            case "detect_within":
                return period * self._percentile(onset, self.spec.untimely_share(onset))
            case "wrong_fault":
                return self._quiet.average(after.wrong_names, ROUGH)
            case "late":
                periods = periods_within(onset.times["detect_within"], period)
                return self._quiet.average(after.unalarmed(periods).by_place(periods, 1), ROUGH)
        return self._quiet.average(after.early(whole_periods(onset.times["not_before"], period) - 1), ROUGH)

    def of(self, onset: Onset, name: str) -> float:
        """One of an onset's figures."""
        if (onset, name) not in self._known:
            self._known[onset, name] = min(max(self._figure(onset, name), RAREST), NEVER)
        return self._known[onset, name]
