"""A table as values: what the kernel adds for each reading, and what it does at each LLR."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# An action is a sensor's number, from 0, or one of these two decisions.
H0 = -1
H1 = -2

INT32_MIN = -(2**31)
INT32_MAX = 2**31 - 1
LOWEST_READING = INT32_MIN + 1  # The code under it is SEQFUSE_NO_READING.

# A segment's base and slope are fixed-point numbers, with this many bits below one LLR unit.
FRACTION_BITS = 16
# The image keeps a segment's `shift` and `no_reading` in these bits of its base.
SHIFT_MASK = 0x1F
NO_READING = 0x80

REPEATS_BEYOND_MAP = 16  # This is in seqfuse_internal.h too.

# These are in seqfuse_internal.h or seqfuse_baseline.c too.
WHOLE_GAIN = 4096
TURNED = 2**31 - 1
FAR_RUN = 4
LANE_CHOICES, LANE_EXITS = 0, 1
PASSED_OVER = 0x20000
FIRST_FAULT = 32760
MOST_FAULTS = 8

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Segment:
    """From code `start` on, the evidence is `(base + ((code - start) >> shift) * slope) >> 16`.

    The image keeps `shift` and `no_reading` in the low byte of `base`, where they take part in the
    sum. So `base` here is a multiple of 256, and `intercept` is what the kernel really adds.
    """

    start: int
    base: int = 0
    slope: int = 0
    shift: int = 0
    no_reading: bool = False

    @property
    def intercept(self) -> int:
        """The fixed-point evidence at the code `start`."""
        flag = NO_READING if self.no_reading else 0
        return self.base + self.shift + flag

    def runs(self, last: int) -> tuple[Ints, Ints]:
        """The first code and the evidence of each run of codes with equal evidence, up to code `last`."""
        steps = self._steps_that_begin_runs((last - self.start) >> self.shift)
        codes = self.start + (steps << self.shift)
        evidence = (self.intercept + steps * self.slope) >> FRACTION_BITS
        return codes, evidence

    def _steps_that_begin_runs(self, last_step: int) -> Ints:
        """Step 0, and each step up to `last_step` at which the evidence changes. A step is `1 << shift` codes.

        A segment can have billions of codes, so this goes through the values of the evidence instead.
        """
        first_evidence = self.intercept >> FRACTION_BITS
        last_evidence = (self.intercept + last_step * self.slope) >> FRACTION_BITS
        # The distances are how far the fixed-point sum must move to give each later value.
        if self.slope >= 0:
            values_reached = np.arange(first_evidence + 1, last_evidence + 1)
            distances = (values_reached << FRACTION_BITS) - self.intercept
        else:
            values_left = np.arange(first_evidence, last_evidence, -1)
            distances = self.intercept + 1 - (values_left << FRACTION_BITS)
        # This division rounds up. A flat segment has no distances to divide.
        later_steps = -(-distances // max(abs(self.slope), 1))
        steps = np.concatenate([[0], later_steps])
        # A steep segment passes several values in one step.
        is_new = np.diff(steps, prepend=-1) > 0
        return steps[is_new]


@dataclass(frozen=True)
class SensorMap:
    """Raw codes to evidence. A code below the first segment or above `highest` counts as that end."""

    segments: tuple[Segment, ...]
    highest: int

    @property
    def last_codes(self) -> list[int]:
        """The last code of each segment."""
        return [*(segment.start - 1 for segment in self.segments[1:]), self.highest]

    def runs(self) -> tuple[Ints, Ints]:
        """The first code and the evidence of each run of codes with equal evidence."""
        codes = []
        evidence = []
        for segment, last in zip(self.segments, self.last_codes, strict=True):
            segment_codes, segment_evidence = segment.runs(last)
            codes.append(segment_codes)
            evidence.append(segment_evidence)
        return np.concatenate(codes), np.concatenate(evidence)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        return self.runs()

    def evidence(self, codes: Ints) -> Ints:
        """What the kernel adds to the LLR for each of `codes`."""
        run_starts, run_evidence = self._runs
        runs = np.searchsorted(run_starts, codes, side="right") - 1
        return run_evidence[np.maximum(runs, 0)]

    def value(self, code: int) -> int:
        return int(self.evidence(np.array(code)))

    def moved(self, codes: int = 0, evidence: int = 0) -> "SensorMap":
        """The map that gives so much more evidence, at codes that are so much higher."""
        segments = (
            replace(
                each, start=each.start + codes, base=each.base + (evidence << FRACTION_BITS) * (not each.no_reading)
            )
            for each in self.segments
        )
        return SensorMap(tuple(segments), self.highest + codes)


@dataclass(frozen=True)
class Row:
    """What to do from `start` samples on: `actions[i]` for an LLR up to `bounds[i]`, else the last."""

    start: int
    bounds: tuple[int, ...]
    actions: tuple[int, ...]

    def action(self, llr: int) -> int:
        """The sensor to read, or the decision, at `llr`."""
        return self.actions[bisect_left(self.bounds, llr)]

    def actions_at(self, llrs: Ints) -> Ints:
        """The action at each of `llrs`."""
        return np.array(self.actions, dtype=np.int64)[np.searchsorted(self.bounds, llrs)]


@dataclass(frozen=True)
class HealthLimits:
    """The runs that a healthy sensor all but never gives. The health functions blame one that does."""

    misses: int  # These are missing readings in a row. Firmware may be more patient.
    repeats: int | None  # These are equal codes in a row. With None, any number may come.
    # The lowest code of the sensor's map, or the highest, may repeat for ever; and so may those beyond it.
    spares_lowest: bool = False
    spares_highest: bool = False
    blames_beyond: bool = False  # With no limit on repeats, codes beyond the map still have one of REPEATS_BEYOND_MAP.


@dataclass(frozen=True)
class Look:
    """When a node reads a sensor that the table has not asked for, to see whether it is well."""

    interval: int  # It does so once the sensor has gone unread for this many of the table's readings,
    least_wait: int  # and waits at least this many periods first.


@dataclass(frozen=True)
class BaselineWords:
    """How a node follows a sensor's level, and what a reading's distance from it adds. See docs/formats.md.

    These are the image's words, in order. Levels and distances are in *ticks*: codes with `fraction` more bits.
    """

    gain: int  # out of WHOLE_GAIN
    learning: int  # readings
    fraction: int
    turn: int  # 0, or TURNED where the fault lowers the codes
    least: int
    most: int
    reach: int
    span: int
    offset: int
    shift: int
    handed: int
    pace: int

    @property
    def side(self) -> int:
        """1 if the fault raises the codes, and -1 if it lowers them."""
        return -1 if self.turn else 1

    def gain_at(self, readings: int) -> float:
        """The share by which the level moves with its reading of this number, from 1."""
        return min(max(WHOLE_GAIN >> (readings.bit_length() - 1), self.gain), WHOLE_GAIN) / WHOLE_GAIN

    def evidence(self, distances: Ints) -> Ints:
        """What the node adds to the LLR for a reading that is so many ticks past the level, towards the fault."""
        stored = (np.clip(distances + self.reach, 0, self.span) + self.offset) >> self.shift & 0xFF
        return np.asarray(stored - 128 + (stored >= 128))

    def code_of(self, level: int, sensor_map: SensorMap) -> float:
        """A level as a raw code."""
        return sensor_map.segments[0].start + (level ^ self.turn) / (1 << self.fraction)


@dataclass(frozen=True)
class Table:
    """The contents of an image, and the names that a msgpack file adds to it."""

    unit: int  # This many LLR units make a nat.
    fingerprint: int
    maps: tuple[SensorMap | None, ...]  # None for a sensor that is never asked for, unless it may stand in
    rows: tuple[Row, ...]
    name: str = field(default="table", compare=False)
    sensor_names: tuple[str, ...] = field(default=(), compare=False)
    # A monitor has one row, and here the periods to wait before the next reading, for each of its regions.
    # A region with H0 is a rest: the LLR goes back to 0, and after the wait the sensor at LLR 0 is read.
    waits: tuple[int, ...] = ()
    # This is the `id` of its problem, if that is known. The image has it only within the fingerprint.
    identity: str | None = field(default=None, compare=False)
    # These are by sensor. A table of the first release has none.
    health: tuple[HealthLimits | None, ...] = ()
    looks: tuple[Look | None, ...] = ()
    name_checksum: int | None = None  # With no `id`, this tells the table from another for the same sensors.
    # By sensor, in a monitor with lanes or whose problem has a baseline. It is of format 3, and only a node runs it.
    baselines: tuple[BaselineWords | None, ...] = ()
    lane_maps: tuple[SensorMap, ...] = ()  # LANE_CHOICES, LANE_EXITS, and then the lanes' evidence; see lanes.py
    fault_names: tuple[str, ...] = field(default=(), compare=False)

    @property
    def kind(self) -> str:
        return "monitor" if self.is_monitor else "test"

    @property
    def is_monitor(self) -> bool:
        return bool(self.waits)

    @property
    def read_maps(self) -> tuple[SensorMap | None, ...]:
        """`maps`, without those that a fallback has only for a node's stand-ins."""
        actions = {action for row in self.rows for action in row.actions}
        return tuple(each if number in actions else None for number, each in enumerate(self.maps))

    @property
    def sensors(self) -> tuple[str, ...]:
        """The sensors' names; their numbers, as text, for a bare image."""
        return self.sensor_names or tuple(map(str, range(len(self.maps))))

    @property
    def horizon(self) -> int | None:
        """The most samples that a test can take, whatever the readings; None for no limit."""
        for row in self.rows:
            only_decides = max(row.actions) < 0
            if only_decides:
                return row.start
        return None

    @property
    def span(self) -> tuple[int, int]:
        """The least range of LLRs that holds 0 and both sides of every boundary."""
        bounds = [bound for row in self.rows for bound in row.bounds]
        lowest = min([0, *bounds])
        highest = max([0, *(bound + 1 for bound in bounds)])
        return lowest, highest

    def row(self, samples: int) -> Row:
        """The row in force after `samples` samples."""
        rows_begun = bisect_right(self.rows, samples, key=lambda row: row.start)
        return self.rows[rows_begun - 1]

    def fault_at(self, llr: int) -> int:
        """The number of the fault that an alarm at this LLR names."""
        return llr - FIRST_FAULT if 0 <= llr - FIRST_FAULT < MOST_FAULTS else 0

    def describe(self, action: int) -> str:
        """An action in words, such as "read flow". Any number that is no action is called an error."""
        if 0 <= action < len(self.maps):
            return f"read {self.sensors[action]}"
        return {H0: "decide H0", H1: "decide H1"}.get(action, f"error {action}")


def sensors_read_by(table: Table) -> list[str]:
    """The names of the sensors that a table ever reads, in its own order."""
    return [name for name, sensor_map in zip(table.sensors, table.read_maps, strict=True) if sensor_map is not None]
