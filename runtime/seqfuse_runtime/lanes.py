"""A monitor as a finite machine: the LLRs at which it reads, and where each reading takes it.

In a table with lanes, the LLR also says which question is being asked. Each lane is a stretch of LLRs with its own
sensor and map, and the table's exits lead from a sum to the next LLR. In any other table, each sensor has one lane.
"""

from dataclasses import dataclass

import numpy as np

from .table import H0, H1, LANE_CHOICES, LANE_EXITS, PASSED_OVER, Ints, SensorMap, Table

_SENSOR_SHIFT = 8  # A choice has the number of the lane's map in its low byte.


@dataclass(frozen=True)
class Lane:
    """The LLRs at which a sensor is read through one map."""

    sensor: int
    sensor_map: SensorMap  # With a baseline, it takes a reading's distance from the level, in codes.
    llrs: Ints
    moves: Ints  # each evidence that it can add, in rising order; a missing reading adds 0
    landings: Ints  # (LLR, move): the next LLR, before any rest sends that back to 0


def choice_of(sensor: int, map_number: int) -> int:
    """What the map LANE_CHOICES gives within such a lane."""
    return sensor << _SENSOR_SHIFT | map_number


def lane_at(table: Table, llr: int) -> tuple[int, SensorMap | None]:
    """The sensor whose reading counts at this LLR, and the map that it goes through."""
    if not table.lane_maps:
        sensor = table.rows[0].action(llr)
        return sensor, table.maps[sensor]
    sensor, number = divmod(table.lane_maps[LANE_CHOICES].value(llr), 1 << _SENSOR_SHIFT)
    return sensor, table.lane_maps[number] if number < len(table.lane_maps) else None


def exits(table: Table, sums: Ints) -> Ints:
    """The LLR that each sum leads to."""
    return table.lane_maps[LANE_EXITS].evidence(sums) if table.lane_maps else sums


def llr_in_lanes(table: Table, llr: int, sensor: int, code: int | None) -> int:
    """After a reading, as in seqfuse_lanes.c."""
    own_sensor, sensor_map = lane_at(table, llr)
    if code is not None:
        llr += sensor_map.value(code) if sensor_map and sensor == own_sensor else PASSED_OVER
    return int(exits(table, np.array(llr)))


def next_llrs(table: Table, landings: Ints) -> Ints:
    """The LLR of the reading after each landing. After a rest it is 0, and so it is when an alarm is over."""
    return np.where(np.isin(table.rows[0].actions_at(landings), (H0, H1)), 0, landings)


def _lanes_at(table: Table, llrs: Ints) -> list[Lane]:
    choices = table.lane_maps[LANE_CHOICES].evidence(llrs) if table.lane_maps else table.rows[0].actions_at(llrs)
    lanes = []
    for choice in np.unique(choices):
        own = llrs[choices == choice]
        sensor, sensor_map = lane_at(table, int(own[0]))
        assert sensor_map is not None
        moves = np.union1d(sensor_map.runs()[1], [0])
        sums = own[:, None] + moves
        every_exit = exits(table, np.arange(sums[0, 0], sums[-1, -1] + 1))
        lanes.append(Lane(sensor, sensor_map, own, moves, every_exit[sums - sums[0, 0]]))
    return lanes


def lanes_of(table: Table) -> list[Lane]:
    """With just the LLRs that readings can reach."""
    reached = new = np.array([0])
    while len(new):
        landings = np.concatenate([lane.landings.ravel() for lane in _lanes_at(table, new)])
        distinct = np.flatnonzero(np.bincount(landings - landings.min())) + landings.min()
        new = np.setdiff1d(next_llrs(table, distinct), reached)
        reached = np.union1d(reached, new)
    return _lanes_at(table, reached)
