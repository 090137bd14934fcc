"""When to stop trusting a sensor that gives no readings, or the same one again and again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from seqfuse_runtime.formats.health import MOST_COUNT, storable_count
from seqfuse_runtime.table import HealthLimits, SensorMap, Table

from ..problem.sensor import Sensor, Tolerance
from .baselines import side_of, sides_of
from .hardest import open_ends, silence_in_sets
from .readings import Readings
from .repeats import RESTING_SHARE, chance_of_repeat, chance_of_rest

# This is the chance of blaming a healthy sensor that is aimed at: for each test, or for each year of a monitor.
_FALSE_BLAME = {"test": 1e-9, "year": 1e-6}
_RARE_RUN = 1e-9  # However seldom a sensor is read, a run that is blamed is rarer than this.
# A real sensor misses a reading or repeats one now and then, even where its model never does.
# This is SEQFUSE_LEAST_PATIENCE in seqfuse_parts.h.
LEAST_PATIENCE = 8


@dataclass(frozen=True)
class Patience:
    """After `misses` missing readings in a row, the sensor is blamed."""

    misses: int
    false_blame: float  # at most this chance that a healthy sensor is
    per: str = "test"  # That chance is for each "test", or for each "year" of a monitor.


@dataclass(frozen=True)
class Exposure:
    """A sensor's chances of being blamed while healthy: each use of it can begin a run."""

    sensor: Sensor
    readings: Readings  # These are its hardest unit's.
    uses: float
    per: str  # The uses are for each "test", or for each "year" of a monitor.
    is_clear: bool = False  # The table is an all-clear, so the fault lies on the side of its H0.

    @property
    def chance_of_miss(self) -> float:
        """Under the hypothesis that is worse for it, and for the member of its set that is."""
        silent = max(float(self.readings.silent.max()), silence_in_sets(self.sensor.in_range))
        invalid_outliers = (self.sensor.outliers or 0) if self.sensor.valid else 0
        return min(silent + invalid_outliers, 1)

    def rare_run(self, chance: float) -> int:
        """How many events of this chance in a row are rare enough to blame the sensor for."""
        with_a_logarithm = min(max(chance, 1e-300), 1 - 1e-12)
        rare = min(_FALSE_BLAME[self.per] / self.uses, _RARE_RUN)
        return math.ceil(math.log(rare) / math.log(with_a_logarithm))

    @property
    def misses(self) -> int:
        """The shortest run of missing readings that the model lets one blame."""
        return storable_count(self.rare_run(self.chance_of_miss))

    @property
    def readings_in_a_look(self) -> float:
        """A look goes on until the sensor answers, or is blamed."""
        return 1 / max(1 - self.chance_of_miss, 1 / self.patience.misses)

    @property
    def patience(self) -> Patience:
        misses = max(self.misses, LEAST_PATIENCE)
        return Patience(misses, min(self.uses * self.chance_of_miss**misses, 1), self.per)


def _with_a_baseline(exposure: Exposure, sensor_map: SensorMap | None) -> HealthLimits:
    """The level may lie anywhere between two codes. A large fault may hold the sensor at that end of its window."""
    sensor = exposure.sensor
    tolerance = (sensor.tolerance or Tolerance()).replace(offset=sensor.adc.scale / 2)
    at_any_level = replace(exposure, sensor=sensor.in_range.model_copy(update={"tolerance": tolerance}))
    limits = _health_limits(at_any_level, sensor_map)
    sides = [-side_of(sensor)] if exposure.is_clear else sides_of(sensor)
    return replace(
        limits, spares_highest=limits.spares_highest or 1 in sides, spares_lowest=limits.spares_lowest or -1 in sides
    )


def _health_limits(exposure: Exposure, sensor_map: SensorMap | None) -> HealthLimits:
    """An end of the map is spared if a healthy sensor may stay there for good, as a switch or a saturated one does."""
    sensor = exposure.sensor
    if sensor.baseline is not None:
        return _with_a_baseline(exposure, sensor_map)
    if sensor.stuck_after is not None:
        return HealthLimits(exposure.misses, storable_count(sensor.stuck_after) or None)
    low, high = sensor.window
    lowest = sensor.adc.min if sensor_map is None else sensor_map.segments[0].start
    highest = sensor.adc.max if sensor_map is None else sensor_map.highest
    rests_low, rests_high = (chance_of_rest(sensor, end, end) > RESTING_SHARE for end in (low, high))
    if high - low < 2 or chance_of_rest(sensor, low + 1, high - 1) <= RESTING_SHARE:
        for spares_lowest, spares_highest in product((rests_low, True), (rests_high, True)):
            first = max(low + rests_low, lowest + 1) if spares_lowest else low
            last = min(high - rests_high, highest - 1) if spares_highest else high
            # The first reading of a run is no repeat.
            needed = 1 + exposure.rare_run(chance_of_repeat(sensor, first, last))
            if first <= last and needed <= MOST_COUNT:
                repeats = storable_count(max(needed, LEAST_PATIENCE))
                return HealthLimits(exposure.misses, repeats, spares_lowest, spares_highest)
    # It may rest at some code in mid-range, and a word cannot say which. But none is beyond its map.
    ends = {side for _, side in open_ends(sensor)}
    return HealthLimits(exposure.misses, None, rests_low or -1 in ends, rests_high or 1 in ends, blames_beyond=True)


def with_health(table: Table, exposures: Sequence[Exposure]) -> Table:
    """The table with the limits at which each sensor is blamed, so that they go wherever it goes.

    A sensor that it never reads has them too, since a fallback that was built into the firmware may read it.
    """
    return replace(table, health=tuple(map(_health_limits, exposures, table.maps)))
