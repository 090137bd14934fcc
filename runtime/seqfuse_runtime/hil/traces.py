"""The readings that a device is tested with: some aimed at every edge of its table, and some random."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ..kernel import Kernel
from ..lanes import Lane, lane_at, lanes_of, next_llrs
from ..table import FAR_RUN, H1, INT32_MAX, LANE_EXITS, LOWEST_READING, SensorMap, Table
from .learnt import Learnt, learnt_of
from .reach import Reach, Readings, reach_of

# These are the readings at which a value wraps in a narrower type, or in a subtraction.
_EXTREME_READINGS = (
    LOWEST_READING,
    LOWEST_READING + 1,
    -(2**24),
    -65537,
    -32769,
    -1,
    0,
    32768,
    65536,
    2**24,
    INT32_MAX - 1,
    INT32_MAX,
)
# A table with no horizon gets this many skips on end, which is enough to wrap a count kept in a byte.
_LONG_SKIP = 300

# Random readings are mostly mild, so that tests last. A reading's weight halves where its evidence is
# this share of the table's span of LLRs, and beyond that falls with this power.
_MILD_SHARE_OF_SPAN = 1 / 8
_WEIGHT_POWER = 4
# Skips are frequent enough to fall in most long tests, and rare enough to leave them moving.
_SKIP_CHANCE = 0.05
# After a decision, neither a step nor a skip may change anything.
_AFTER_A_DECISION = (0, None)
# This many readings move a level, or show where it is.
_PROBES = 16


@dataclass(frozen=True)
class Traces:
    """Each of `readings` is one test's. `covered` counts what they are aimed at, by kind."""

    readings: frozenset[Readings]
    covered: dict[str, int]


@dataclass(frozen=True)
class _Target:
    """One thing to test, and the traces that do so. Its `kind` is a key of `Traces.covered`."""

    kind: str
    traces: tuple[Readings, ...]


@dataclass(frozen=True)
class _CodePool:
    """One sensor's runs of codes with equal evidence, to draw random readings from."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]  # Each is one past its run's last code.
    cumulative_chances: NDArray[np.float64]

    def draw(self, random: np.random.Generator) -> int | None:
        """A code, or now and then a skip."""
        run = int(np.searchsorted(self.cumulative_chances, random.random()))
        if random.random() < _SKIP_CHANCE:
            return None
        return int(random.integers(self.starts[run], self.ends[run]))


def _side_target(reach: Reach, row: int, nearest_llr: int | None) -> _Target:
    if nearest_llr is None:
        return _Target("unreachable_sides", ())
    path = reach.path(row, reach.llrs == nearest_llr)
    return _Target("boundary_sides", (path or (),))


def _boundary_targets(table: Table, reach: Reach) -> Iterator[_Target]:
    """On each side of each boundary, the nearest LLR that a test can reach in that region."""
    for index, row in enumerate(table.rows):
        reached_llrs = reach.llrs[reach.in_row(index)]
        regions = np.searchsorted(row.bounds, reached_llrs)
        for boundary in range(len(row.bounds)):
            below = reached_llrs[regions == boundary]
            above = reached_llrs[regions == boundary + 1]
            yield _side_target(reach, index, below[-1] if len(below) else None)
            yield _side_target(reach, index, above[0] if len(above) else None)


def _wait_targets(table: Table, reach: Reach) -> Iterator[_Target]:
    """Each wait of a monitor that readings can reach, and then a skip, which after a rest goes on from LLR 0."""
    if not table.is_monitor:
        return
    (row,) = table.rows
    regions = np.searchsorted(row.bounds, reach.llrs)
    for region, action in enumerate(row.actions):
        path = reach.path(0, regions == region)
        if path is not None and action != H1:
            yield _Target("waits", ((*path, None),))


def _path_to_sensor(table: Table, reach: Reach, sensor: int) -> Readings | None:
    """The fewest readings after which the table asks for `sensor`; None if it never does."""
    for row in range(len(table.rows)):
        path = reach.path(row, reach.actions(row) == sensor)
        if path is not None:
            return path
    return None


def _map_targets(sensor_map: SensorMap, path: Readings) -> Iterator[_Target]:
    """Each segment's middle and both sides of its ends, the extreme readings and a skip, each after `path`."""
    for segment, last in zip(sensor_map.segments, sensor_map.last_codes, strict=True):
        middle = (segment.start + last) // 2
        below = max(segment.start - 1, LOWEST_READING)
        above = min(last + 1, INT32_MAX)
        codes = (below, segment.start, middle, last, above)
        yield _Target("segments", tuple((*path, code) for code in codes))
    for code in _EXTREME_READINGS:
        yield _Target("extreme_readings", ((*path, code),))
    yield _Target("skips", ((*path, None),))


def _sensor_targets(table: Table, reach: Reach) -> Iterator[_Target]:
    """The targets in the map of each sensor that a test can ask for."""
    for sensor, sensor_map in enumerate(table.maps):
        if sensor_map is None:
            continue
        path = _path_to_sensor(table, reach, sensor)
        if path is not None:
            yield from _map_targets(sensor_map, path)


def _codes_of(lane: Lane) -> list[int | None]:
    """One for each of its moves."""
    starts, evidence = lane.sensor_map.runs()
    by_move = dict(zip(evidence.tolist(), np.maximum(starts, LOWEST_READING).tolist(), strict=True))
    return [by_move.get(move) for move in lane.moves.tolist()]


def _paths_in_lanes(table: Table, lanes: list[Lane]) -> dict[int, Readings]:
    """The fewest readings to each LLR at which the table reads."""
    steps = {
        llr: dict(zip(after, codes, strict=True))
        for lane, codes in zip(lanes, map(_codes_of, lanes), strict=True)
        for llr, after in zip(lane.llrs.tolist(), next_llrs(table, lane.landings).tolist(), strict=True)
    }
    paths: dict[int, Readings] = {0: ()}
    queue = [0]
    for llr in queue:
        new = {after: (*paths[llr], code) for after, code in steps[llr].items() if after not in paths}
        paths |= new
        queue += new
    return paths


def _lane_targets(table: Table) -> Iterator[_Target]:
    """Each lane's map; and the least and the greatest sum by which it comes to each exit and each wait."""
    lanes = lanes_of(table)
    paths = _paths_in_lanes(table, lanes)
    exit_starts = [segment.start for segment in table.lane_maps[LANE_EXITS].segments]
    for lane in lanes:
        yield from _map_targets(lane.sensor_map, paths[lane.llrs[0]])
        codes, sums = _codes_of(lane), lane.llrs[:, None] + lane.moves
        for kind, parts in (
            ("boundary_sides", np.searchsorted(exit_starts, sums, side="right")),
            ("waits", np.searchsorted(table.rows[0].bounds, lane.landings)),
        ):
            for part in np.unique(parts):
                places = np.argwhere(parts == part)[np.argsort(sums[parts == part])[[0, -1]]]
                yield _Target(kind, tuple((*paths[lane.llrs[at]], codes[move], None) for at, move in places))


def _row_targets(table: Table, fixed: Table) -> Iterator[_Target]:
    reach = reach_of(fixed)
    for targets in (_boundary_targets, _wait_targets, _sensor_targets, _length_targets):
        yield from targets(table, reach)


def _length_targets(table: Table, reach: Reach) -> Iterator[_Target]:
    """A test that goes to the horizon and past it; or, with no horizon, a long one."""
    if table.horizon is None:
        yield _Target("skips", ((None,) * _LONG_SKIP,))
        return
    horizon_row = [row.start for row in table.rows].index(table.horizon)
    anywhere = np.ones(len(reach.llrs), bool)
    path = reach.path(horizon_row, anywhere)
    if path is not None:
        yield _Target("horizon", ((*path, None, 0),))


def _probed(table: Table, learnt: Learnt, readings: Readings) -> Readings:
    """The readings, and then some that climb from under the level to the alarm. Only a burst's LLRs show the level."""
    kernel = Kernel(table)
    for reading in readings:
        kernel.step(reading)
    level = kernel.level(learnt.sensor)
    code = learnt.code if level is None else round(level)
    side = learnt.baseline.side
    climb = np.linspace(-learnt.reach, 3 * learnt.reach, _PROBES).round().astype(int)
    return (*readings, *(min(max(code + side * int(step), LOWEST_READING), INT32_MAX) for step in climb))


def _level_targets(table: Table, learnt: Learnt) -> Iterator[_Target]:
    """A level that is learnt from uneven readings, followed, lost to a far run, and held at each end."""
    code, reach, side, count = learnt.code, learnt.reach, learnt.baseline.side, len(learnt.readings)
    lowest, highest = learnt.ends

    def away(distance: int) -> int:
        """A code on the side where a monitor rests."""
        return min(max(code - side * distance, lowest), highest)

    def target(kind: str, *traces: Readings) -> _Target:
        return _Target(kind, tuple(_probed(table, learnt, readings) for readings in traces))

    uneven = tuple(away(reach * (at * 5 % 7) // 4) for at in range(count + _PROBES))
    yield target("levels", uneven)
    yield target("levels", (*learnt.readings, *(away(at * reach // _PROBES) for at in range(_PROBES))))
    for end in (lowest, highest):
        yield target("levels", (end,) * (count + 1))
    # The first is just short of being far. The last is on the fault's side, and comes while it is still learning.
    for before, far in ((learnt.readings, 2 * reach - 2), (learnt.readings, 3 * reach), ((code,), -3 * reach)):
        runs = ((away(far),) * length for length in (FAR_RUN - 1, FAR_RUN, FAR_RUN + count))
        yield target("far_runs", *((*before, *run) for run in runs))


def _code_pool(table: Table, sensor_map: SensorMap) -> _CodePool:
    starts, evidence = sensor_map.runs()
    ends = np.append(starts[1:], sensor_map.highest + 1)
    lowest, highest = table.span
    mild_evidence = _MILD_SHARE_OF_SPAN * (highest - lowest + 1)
    weights = 1 / (1 + (evidence / mild_evidence) ** _WEIGHT_POWER)
    cumulative_weights = np.cumsum(weights)
    return _CodePool(starts, ends, cumulative_weights / cumulative_weights[-1])


def _random_targets(table: Table, fixed: Table, learnt: Learnt | None, steps: int, seed: int) -> Iterator[_Target]:
    """Random tests of about `steps` steps in all. With a baseline, they come after learning, and keep to its level."""
    random = np.random.default_rng(seed)
    kernel = Kernel(table)
    pool_of = cache(partial(_code_pool, table))
    steps_left = steps
    while steps_left > 0:
        readings: list[int | None] = []
        action = kernel.start()
        for code in learnt.readings if learnt else ():
            action = kernel.step(code)
        while action >= 0 and len(readings) < steps_left:
            sensor_map = lane_at(fixed, kernel.status.llr)[1] if table.lane_maps else fixed.maps[action]
            reading = pool_of(sensor_map).draw(random)
            if learnt and reading is not None and (level := kernel.level(action)) is not None:
                reading = min(max(reading + round(level) - learnt.code, LOWEST_READING), INT32_MAX)
            readings.append(reading)
            action = kernel.step(reading)
        trace = (*readings, *_AFTER_A_DECISION)
        steps_left -= len(trace)
        yield _Target("random_tests", (trace,))


def traces_for(table: Table, random_steps: int, seed: int) -> Traces:
    """The directed traces for `table`, and about `random_steps` steps of random ones. A seed gives the same again."""
    learnt = learnt_of(table)
    fixed = learnt.as_fixed(table) if learnt else table
    targets = [
        *(_lane_targets(fixed) if table.lane_maps else _row_targets(table, fixed)),
        *_random_targets(table, fixed, learnt, random_steps, seed),
    ]
    if learnt:
        targets = [
            *(replace(each, traces=tuple(learnt.readings + trace for trace in each.traces)) for each in targets),
            *_level_targets(table, learnt),
        ]
    readings = frozenset(trace for target in targets for trace in target.traces)
    covered = Counter(target.kind for target in targets)
    return Traces(readings, dict(covered))
