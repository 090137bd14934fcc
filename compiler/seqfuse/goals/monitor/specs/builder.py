"""Lays a plan out along the LLR's axis, as a table with lanes.

    rests | ... third look | second look | first look, at 0 | first stages | later stages | naming | alarms

So the rounds only ever lower the LLR, and all that leads towards an alarm raises it. A node goes by that when it tells
a stuck sensor from a large fault, and when it picks a moment to check on a sensor.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

from seqfuse_runtime.errors import TableError
from seqfuse_runtime.formats.image import MOST_MONITOR_REGIONS
from seqfuse_runtime.lanes import choice_of
from seqfuse_runtime.table import FIRST_FAULT, FRACTION_BITS, H0, H1, PASSED_OVER, Row, Segment, SensorMap, Table

from ....numerics.maps import codes_seen, joined_map, straight_map
from ..rules import summing_table
from .drift import baseline_words
from .estimate import BAND_EDGES, Settings, Thresholds, band_edges
from .naming import Naming
from .plan import Plan, Planner, Stage, Watch
from .questions import crossing
from .spec import Spec

_FIRST_REST = -32760
_NAMING_RANK = 1000
_OWN_MAPS = 2  # The lanes' choices and their exits come before their evidence.


@dataclass(eq=False)
class _Lane:
    """Its positions count from its `origin`, which is an LLR once the lanes are laid out."""

    rank: int  # A look has 0.
    sensor: int
    sensor_map: SensorMap
    waits: dict[int, int]  # from each of these positions on
    last: int  # of the positions at which it reads
    exits: list["_Exit"] = field(default_factory=list)
    without: "_Target | None" = None  # where it leads when its sensor is out
    origin: int = 0

    @property
    def sums(self) -> tuple[int, int]:
        """The least and the greatest, as positions."""
        evidence = self.sensor_map.runs()[1]
        return min(self.waits) + min(int(evidence.min()), 0), self.last + max(int(evidence.max()), 0)


class _Target(NamedTuple):
    """A position in a lane; or with no lane, an LLR."""

    lane: _Lane | None
    position: int

    @property
    def llr(self) -> int:
        return self.position + (self.lane.origin if self.lane else 0)


class _Exit(NamedTuple):
    """From the sum `first` on. The target is that of a sum of 0, and moves by `slope` with each unit."""

    first: float
    target: _Target
    slope: int = 0


def _mirrored(exits: list[_Exit], turn: int, end: int) -> Iterator[_Exit]:
    """The same, for sums under `end` that are `turn` less those that they were made for."""
    for own, following in zip(exits[::-1], [math.inf, *(each.first for each in exits[:0:-1])], strict=True):
        if turn - following + 1 < end:
            yield _Exit(
                turn - following + 1, own.target._replace(position=own.target.position + own.slope * turn), -own.slope
            )


def _moved(exits: list[_Exit], by: int) -> list[_Exit]:
    return [_Exit(first + by, to._replace(position=to.position - slope * by), slope) for first, to, slope in exits]


class _Builder:
    def __init__(self, spec: Spec, plan: Plan, settings: Settings) -> None:
        self._spec, self._plan, self._settings = spec, plan, settings
        thresholds = iter(settings.thresholds)
        self._thresholds = {watch: [next(thresholds) for _ in watch.stages] for watch in plan.watches}
        self._namings: dict[Naming, _Target] = {}
        self.lanes: list[_Lane] = []
        first_wait = plan.looks[plan.turns[0][0]][0].stages[0].wait
        self._rests = settings.rests(first_wait, is_whole=True).astype(int).tolist()
        self.rests = sorted(set(self._rests), reverse=True)

    def _lane(self, rank: int, stage: Stage, low: float, high: float) -> _Lane:
        lane = _Lane(rank, stage.question.number, stage.question.sensor_map, {int(low): stage.wait}, int(high) - 1)
        self.lanes.append(lane)
        return lane

    def _named(self, naming: Naming) -> _Target:
        if naming.question is None:
            return _Target(None, FIRST_FAULT + naming.onsets[0].fault)
        if naming not in self._namings:
            no, yes = map(self._named, naming.answers)
            edge = math.ceil(self._settings.naming_nats * naming.question.unit)
            lane = self._lane(_NAMING_RANK - naming.depth, Stage(naming.question, naming.wait), 1 - edge, edge)
            lane.exits, lane.without = (
                [_Exit(-math.inf, no), _Exit(1 - edge, _Target(lane, 0), 1), _Exit(edge, yes)],
                no,
            )
            self._namings[naming] = _Target(lane, 0)
        return self._namings[naming]

    def _confirmed(self, place: int, stage: Stage, own: Thresholds, no: _Target, yes: _Target) -> _Target:
        """A later stage. Its first reading has a lane of its own if that must wait for longer."""
        lane = self._lane(2 * place + 1, stage, own.low, own.high)
        lane.exits, lane.without = (
            [_Exit(-math.inf, no), _Exit(own.low, _Target(lane, 0), 1), _Exit(own.high, yes)],
            yes,
        )
        if not stage.outwaits:
            return _Target(lane, 0)
        wait = stage.outwaits if stage.outwaits <= self._spec.longest_wait else max(self.rests[0], stage.wait)
        first = self._lane(2 * place, Stage(stage.question, wait), 0, 1)
        first.exits, first.without = lane.exits, yes
        if not (count := (stage.outwaits - 1) // wait):
            return _Target(first, 0)
        counter = self._lane(2 * place, Stage(stage.question, wait), 0, count)  # Its readings only count the sleeps.
        counter.sensor_map, counter.without = _piecewise([(0, 1, 0)]), yes
        counter.exits = [_Exit(-math.inf, _Target(counter, 0), 1), _Exit(count, _Target(first, 0))]
        return _Target(counter, 0)

    def _watch(self, watch: Watch, backs: list[_Target]) -> list[_Exit]:
        """The exits of its first reading. `backs` are where each band of a look leads, and then each of a burst."""
        yes = self._named(watch.naming)
        thresholds = self._thresholds[watch]
        for step in watch.steps[:0:-1]:
            no = backs[-1]
            for place in step[::-1]:
                no = self._confirmed(place, watch.stages[place], thresholds[place], no, yes)
            yes = no
        stage, own = watch.stages[0], thresholds[0]

        def under(threshold: float, targets: list[_Target]) -> list[_Exit]:
            firsts = [*(threshold - band_edges(stage)[1:].round()).tolist(), -math.inf]
            return [_Exit(first, target) for first, target in zip(firsts, targets, strict=True)][::-1]

        exits = under(own.entry, backs[: len(BAND_EDGES)])
        if own.entry < own.high:
            lane = self._lane(1, stage, own.low, own.high)
            goes_on = _Target(lane, 0)
            lane.exits = [*under(own.low, backs[len(BAND_EDGES) :]), _Exit(own.low, goes_on, 1), _Exit(own.high, yes)]
            lane.without = backs[-1]
            exits.append(_Exit(own.entry, goes_on, 1))
        return [*exits, _Exit(own.high, yes)]

    def _look(self, watches: tuple[Watch, ...], rest: int | None, backs: list[_Target]) -> _Target:
        """Its sums lie under its own positions, so a missing reading is told from any other, and tried again."""
        stage = watches[-1].stages[0]
        sensor_map, exits = stage.question.sensor_map, self._watch(watches[-1], backs)
        if len(watches) > 1:
            low = watches[0].stages[0].question
            least = int(sensor_map.runs()[1].min())
            sensor_map, turn = joined_map(low.sensor_map, sensor_map, crossing(low, stage.question))
            exits = [
                *_mirrored(self._watch(watches[0], backs), turn, least),
                *(each._replace(first=max(each.first, least)) for each in exits),
            ]
        shift = -2 - int(sensor_map.runs()[1].max())
        waits = {0: stage.wait} if rest is None else {-1: max(rest, stage.wait), 0: stage.wait}
        lane = _Lane(0, stage.question.number, sensor_map.moved(evidence=shift), waits, 0, without=backs[-1])
        usual = min(waits)
        lane.exits = [
            *(each for each in _moved(exits, shift + usual) if each.first < usual),
            _Exit(usual, _Target(lane, 0)),
        ]
        self.lanes.append(lane)
        return _Target(lane, usual)

    def _spares(self, back: _Target) -> _Target:
        """Looks at the sensors that only confirm or name. With no table for the sensors that are left, a node lets
        them stand in for the first look's, and would be blind without these."""
        looked_at = {look[0].stages[0].question.number for look in self._plan.looks}
        for look in Planner(self._spec).spare_looks(sorted({lane.sensor for lane in self.lanes} - looked_at)):
            for watch in look:
                high = math.log(self._spec.periods_between_alarms) * watch.stages[0].question.unit
                self._thresholds[watch] = [Thresholds(0, 0, max(round(high), 1))]
            back = self._look(look, None, [back] * len(self._rests))
        return back

    def build(self, has_spares: bool) -> None:
        """From the last look to the first, since each leads to the next."""
        turns = self._plan.turns
        backs = [_Target(None, _FIRST_REST + self.rests.index(rest)) for rest in self._rests]
        for place in reversed(range(len(turns))):
            follows_a_rest = place > 0 and turns[place - 1][1]
            look = self._look(self._plan.looks[turns[place][0]], self.rests[0] if follows_a_rest else None, backs)
            backs = [look] * len(backs)
        first = self.lanes.pop()  # It must be the last of the looks, which end at LLR 0.
        if has_spares and first.without:
            first.without = self._spares(first.without)
        self.lanes.append(first)
        self.lanes.sort(key=lambda lane: (lane.rank, lane.rank and lane.sensor))
        end = 1 + sum(lane.sums[0] - lane.sums[1] - 1 for lane in self.lanes if lane.rank == 0)
        is_too_wide = end <= _FIRST_REST + len(self.rests)
        for lane in self.lanes:
            lane.origin = end - lane.sums[0]
            end = lane.origin + lane.sums[1] + 1
        if is_too_wide or end > FIRST_FAULT:
            raise TableError("its lanes do not fit in a table")


def _piecewise(pieces: list[tuple[int, int, int]]) -> SensorMap:
    """From each piece's first input, its value there and its slope. Of those that begin together, the last counts."""
    by_first = {first: (value, slope) for first, value, slope in pieces}
    segments = [
        Segment(next(run)[0], value << FRACTION_BITS, slope << FRACTION_BITS)
        for (value, slope, _), run in groupby(
            sorted(by_first.items()), key=lambda each: (*each[1], each[1][1] and each[0])
        )
    ]
    return SensorMap(tuple(segments), segments[-1].start)


def _exit_pieces(lane: _Lane) -> Iterator[tuple[int, int, int]]:
    least, most = lane.sums
    for first, target, slope in lane.exits:
        if (position := int(max(first, least))) <= most:
            yield lane.origin + position, target.llr + slope * position, slope


def _regions(builder: _Builder, lanes: list[_Lane]) -> list[tuple[int, int, int]]:
    """The first LLR of each, its action and its wait."""
    regions = [(_FIRST_REST + place, H0, rest) for place, rest in enumerate(builder.rests)]
    regions += [(lane.origin + first, lane.sensor, wait) for lane in lanes for first, wait in lane.waits.items()]
    return [next(run) for _, run in groupby([*regions, (FIRST_FAULT, H1, 1)], key=lambda each: each[1:])]


def table_of(spec: Spec, plan: Plan, settings: Settings) -> Table:
    """Raises TableError if the plan is too large for one."""
    with suppress(TableError):
        return _table(spec, plan, settings, has_spares=not spec.is_small)
    return _table(spec, plan, settings, has_spares=False)


def _table(spec: Spec, plan: Plan, settings: Settings, has_spares: bool) -> Table:
    builder = _Builder(spec, plan, settings)
    builder.build(has_spares)
    lanes, problem = builder.lanes, spec.problem
    read = {lane.sensor for lane in lanes}
    maps = list(dict.fromkeys(lane.sensor_map for lane in lanes))
    choices = [
        (lane.origin + min(lane.waits), choice_of(lane.sensor, _OWN_MAPS + maps.index(lane.sensor_map)), 0)
        for lane in lanes
    ]
    exits = [piece for lane in lanes for piece in _exit_pieces(lane)]
    exits.append((lanes[-1].origin + lanes[-1].sums[1] + 1, FIRST_FAULT, 0) if exits[-1][2] else exits[-1])
    if len(read) > 1:  # A lone sensor has no stand-in.
        exits += [(PASSED_OVER + lane.origin + min(lane.waits), lane.without.llr, 0) for lane in lanes if lane.without]
    firsts, actions, waits = zip(*_regions(builder, lanes), strict=True)
    if len(actions) > MOST_MONITOR_REGIONS:
        raise TableError("its lanes do not fit in a table")
    sensors = list(problem.sensors.values())
    own_maps = {
        at: straight_map(each, each.window, (0, 0), None if each.baseline else codes_seen(spec.readings[at]))
        for at, each in enumerate(sensors)
        if at in read
    }
    table = summing_table(problem, own_maps, Row(0, tuple(first - 1 for first in firsts[1:]), actions), waits)
    baselines = tuple(
        baseline_words(spec, at, settings.gain, own_maps[at]) if at in read and each.baseline else None
        for at, each in enumerate(sensors)
    )
    return replace(table, baselines=baselines, lane_maps=(_piecewise(choices), _piecewise(exits), *maps))
