"""One step of a table, and what the table makes of a code."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.lanes import llr_in_lanes
from seqfuse_runtime.table import H0, H1, BaselineWords, Table

DECISIONS = {H0: "H0", H1: "H1"}
# A node's health functions can end a test in these ways too: SEQFUSE_SENSOR_DEAD and SEQFUSE_UNDECIDED.
ENDINGS = {-72: "sensor dead", -74: "undecided"}


@dataclass(frozen=True, slots=True)
class Step:
    """A sample, and what the table did next."""

    row: int  # This is the line in a log's file, or the place in a ring, from 1.
    sensor: int
    code: int | None  # It is None where no reading came back.
    llr: int  # This is the evidence so far in the table's unit, before any rest sends it back to 0.
    action: int  # This is the next sensor, a decision, or one of ENDINGS.
    is_first: bool  # The table started with this step.
    rests: bool = False
    wait: int | None = None  # These are a monitor's periods until its next reading.
    time: float | None = None  # These are a monitor's seconds since its recording began.
    source: str | None = None  # This is the log's file.
    baseline: float | None = None  # The reading was measured from this code. A ring gives it roughly, or not at all.
    is_learning: bool = False  # The reading went only to learn the baseline.


def has_nats(table: Table) -> bool:
    """A rule's sum is no log-likelihood ratio: it counts how far the readings are past a threshold."""
    return not table.is_monitor or table.unit > 1


@dataclass(frozen=True)
class Maps:
    """A table's maps, for looking up one code at a time, at which `SensorMap.evidence` is slow."""

    table: Table

    @cached_property
    def _runs(self) -> dict[int, tuple[list[int], list[int]]]:
        runs = {sensor: each.runs() for sensor, each in enumerate(self.table.maps) if each is not None}
        return {sensor: (starts.tolist(), evidence.tolist()) for sensor, (starts, evidence) in runs.items()}

    def reads(self, sensor: int) -> bool:
        return sensor in self._runs

    def baseline_words(self, sensor: int) -> BaselineWords | None:
        return self.table.baselines[sensor] if sensor < len(self.table.baselines) else None

    def llr_after(self, llr: int, sensor: int, code: int | None, baseline: float | None = None) -> int:
        """What a reading makes of the LLR, before any rest. While a sensor's baseline is being learnt, give none."""
        if self.table.lane_maps:
            return self._llr_in_lanes(llr, sensor, code, baseline)
        if code is None:
            return llr
        words, sensor_map = self.baseline_words(sensor), self.table.maps[sensor]
        if words and sensor_map and baseline is not None and self.is_reading(sensor, code):
            distance = min(max(code, sensor_map.segments[0].start), sensor_map.highest) - baseline
            ticks = round(words.side * distance * (1 << words.fraction))
            return llr + int(words.evidence(np.array(ticks))) or 1  # As in sqf_follow, only a rest leads to 0.
        starts, evidence = self._runs[sensor]
        return llr + evidence[max(bisect_right(starts, code) - 1, 0)]

    def _llr_in_lanes(self, llr: int, sensor: int, code: int | None, baseline: float | None) -> int:
        sensor_map = self.table.maps[sensor]
        if not self.baseline_words(sensor):
            return llr_in_lanes(self.table, llr, sensor, code)
        if code is None or sensor_map is None or not self.is_reading(sensor, code):
            return llr_in_lanes(self.table, llr, sensor, None)
        code = min(max(code, sensor_map.segments[0].start), sensor_map.highest)
        return 0 if baseline is None else llr_in_lanes(self.table, llr, sensor, code - math.floor(baseline))

    def is_reading(self, sensor: int, code: int | None) -> bool:
        """Whether a code came back, and is within the `valid` window."""
        sensor_map = self.table.maps[sensor]
        if code is None or sensor_map is None:
            return False
        begun = bisect_right(sensor_map.segments, code, key=lambda segment: segment.start)
        return not sensor_map.segments[max(begun - 1, 0)].no_reading
