"""A baseline that has been learnt from steady readings. Until its next rest, it is a map like any other."""

from dataclasses import dataclass, replace

import numpy as np

from ..lanes import lanes_of
from ..table import FRACTION_BITS, LOWEST_READING, TURNED, BaselineWords, Ints, Segment, SensorMap, Table


@dataclass(frozen=True)
class Learnt:
    """A table's first sensor, which alone can be read after a rest, once it has given `readings`."""

    sensor: int
    baseline: BaselineWords
    sensor_map: SensorMap  # This is the table's own, which only says which codes are readings.
    code: int

    @property
    def readings(self) -> tuple[int, ...]:
        return (self.code,) * self.baseline.learning

    @property
    def reach(self) -> int:
        """In whole codes, rounded up."""
        return -(-self.baseline.reach >> self.baseline.fraction)

    @property
    def ends(self) -> tuple[int, int]:
        """The lowest code that is a reading, and the highest."""
        valid = _valid_ranges(self.sensor_map)
        return valid[0][0], valid[-1][1]

    def _ticks(self, codes: Ints) -> Ints:
        return (codes - self.sensor_map.segments[0].start) << self.baseline.fraction ^ self.baseline.turn

    def _fixed_map(self) -> SensorMap:
        """A flat segment for each run of codes with equal evidence."""
        words, own = self.baseline, self.sensor_map
        level = np.clip(self._ticks(np.array(self.code)), words.least, words.most)
        steps = np.clip(level + (np.arange(256) << words.shift) - words.offset - words.reach, 0, TURNED)
        starts = np.array([segment.start for segment in own.segments])
        near_steps = starts[0] + ((steps ^ words.turn) >> words.fraction)
        codes = np.unique(np.clip(np.r_[starts, near_steps, near_steps + 1], starts[0], own.highest))
        is_silent = np.array([segment.no_reading for segment in own.segments])
        evidence = words.evidence(self._ticks(codes) - level) * ~is_silent[np.searchsorted(starts, codes, "right") - 1]
        runs = zip(codes.tolist(), evidence.tolist(), strict=True)
        return SensorMap(tuple(Segment(code, adds << FRACTION_BITS) for code, adds in runs), own.highest)

    def as_fixed(self, table: Table) -> Table:
        """A table with no baseline, whose start is where `table` stands after `readings`."""
        if table.lane_maps:
            measured = [lane.sensor_map for lane in lanes_of(table) if lane.sensor == self.sensor]
            lane_maps = tuple(each.moved(self.code * (each in measured)) for each in table.lane_maps)
            return replace(table, lane_maps=lane_maps, baselines=(None,) * len(table.maps))
        maps = tuple(self._fixed_map() if number == self.sensor else each for number, each in enumerate(table.maps))
        return replace(table, maps=maps, baselines=())


def _valid_ranges(sensor_map: SensorMap) -> list[tuple[int, int]]:
    ranges = zip(sensor_map.segments, sensor_map.last_codes, strict=True)
    return [(max(segment.start, LOWEST_READING), last) for segment, last in ranges if not segment.no_reading]


def learnt_of(table: Table) -> Learnt | None:
    """At a level in the middle of those that the table believes. None if it follows no baseline."""
    sensor = table.rows[0].action(0)
    baseline, sensor_map = (table.baselines[sensor], table.maps[sensor]) if table.baselines else (None, None)
    if baseline is None or sensor_map is None or not (valid := _valid_ranges(sensor_map)):
        return None
    least, most = sorted(round(baseline.code_of(level, sensor_map)) for level in (baseline.least, baseline.most))
    first, last = max(valid, key=lambda codes: min(codes[1], most) - max(codes[0], least))
    code = (max(first, least) + min(last, most)) // 2
    return Learnt(sensor, baseline, sensor_map, min(max(code, first), last))
