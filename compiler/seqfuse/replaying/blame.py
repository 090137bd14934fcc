"""Where a node that looks after its sensors' health would have stopped trusting one."""

import math
from collections.abc import Iterator, Sequence

from seqfuse_runtime.table import H1, REPEATS_BEYOND_MAP, Table

from ..model.patience import LEAST_PATIENCE
from .steps import Maps, Step


def _most_repeats(table: Table, sensor: int, code: int) -> float:
    """The run of this code at which the sensor is blamed."""
    limits, sensor_map = table.health[sensor], table.maps[sensor]
    assert limits is not None
    assert sensor_map is not None
    lowest = sensor_map.segments[0].start
    if (limits.spares_lowest and code <= lowest) or (limits.spares_highest and code >= sensor_map.highest):
        return math.inf
    if limits.blames_beyond and not lowest <= code <= sensor_map.highest:
        return REPEATS_BEYOND_MAP
    return limits.repeats or math.inf


def _first_blame(maps: Maps, sensor: int, steps: Sequence[Step]) -> str | None:
    """It counts as seqfuse_health.c and seqfuse_stuck.c do."""
    limits = maps.table.health[sensor]
    if limits is None:
        return None
    patience = max(limits.misses, LEAST_PATIENCE)
    misses = 0
    run = 0
    last_code = None
    has_raised = False  # the sum, by its last reading
    for before, step in zip([None, *steps], steps, strict=False):
        if before is not None and before.action == H1 and has_raised:
            run = 0
        if step.sensor != sensor:
            continue
        if step.code is None or not maps.is_reading(sensor, step.code):
            misses += 1
            if misses == patience:
                return (
                    f"as dead at row {step.row}, after {misses} missing readings. If it is healthy, raise its dropout"
                )
            continue
        misses = 0
        llr_before = 0 if before is None or before.rests or step.is_first else before.llr
        has_raised = step.llr > llr_before
        carries_the_sum = has_raised and llr_before != 0
        run = run + 1 if step.code == last_code else 1
        last_code = step.code
        if run >= _most_repeats(maps.table, sensor, step.code) and not carries_the_sum:
            return (
                f"as stuck at row {step.row}, after {run} equal codes. If it is healthy, give it a larger stuck_after"
            )
    return None


def blame_notes(table: Table, steps: Sequence[Step]) -> Iterator[str]:
    """A sentence for each sensor that would have been blamed, about the first time."""
    maps = Maps(table)
    for sensor in range(len(table.health)):
        blame = _first_blame(maps, sensor, steps)
        if blame is not None:
            yield f"A node would have blamed {table.sensors[sensor]} {blame}."
