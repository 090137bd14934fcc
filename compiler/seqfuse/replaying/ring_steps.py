"""Sets the steps that a node kept beside those that its table gives on the same codes.

A ring does not hold a baseline. But that stands still in a burst, so each step leaves fewer levels that give them all.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from seqfuse_runtime.formats.ring import MOST_COUNT, Ring, RingStep
from seqfuse_runtime.lanes import lane_at
from seqfuse_runtime.table import H0, TURNED, Table

from .steps import DECISIONS, ENDINGS, Maps, Step, has_nats

_ANY_LEVEL = range(TURNED + 1)


@dataclass(frozen=True)
class RingCheck:
    steps: tuple[Step, ...]
    confirmed: int  # The table gives this many of them.
    differences: tuple[str, ...]  # Each is a sentence on a step that it does not give.
    looks: tuple[int, ...]  # At these places the node only looked whether a sensor is well.


class _Way(NamedTuple):
    """How a step may have come about."""

    before: RingStep
    levels: range  # in ticks; a baseline was one of these
    is_learning: bool = False


def _start(table: Table) -> RingStep:
    """The state before the first sample, as if a step had led to it."""
    return RingStep(sensor=0, code=None, llr=0, action=table.rows[0].action(0), count=0)


def _next_by_table(maps: Maps, before: RingStep, code: int | None, baseline: float | None = None) -> RingStep:
    """The step that the kernel makes from the state that `before` left."""
    table = maps.table
    llr = maps.llr_after(before.llr, before.action, code, baseline)
    if not table.is_monitor:
        samples = min(before.count + 1, MOST_COUNT)
        return RingStep(before.action, code, llr, table.row(samples).action(llr), samples)
    (row,) = table.rows
    wait = min(table.waits[bisect_left(row.bounds, llr)], MOST_COUNT)
    if row.action(llr) == H0:
        return RingStep(before.action, code, 0, row.action(0), wait)
    return RingStep(before.action, code, llr, row.action(llr), wait)


def _is_measured(maps: Maps, kept: RingStep) -> bool:
    """Whether it is a reading of a sensor that has a baseline."""
    return maps.baseline_words(kept.sensor) is not None and maps.is_reading(kept.sensor, kept.code)


def _code_of(maps: Maps, sensor: int, level: int) -> float:
    words, sensor_map = maps.baseline_words(sensor), maps.table.maps[sensor]
    assert words is not None
    assert sensor_map is not None
    return words.code_of(level, sensor_map)


def _levels_in_lanes(maps: Maps, before: RingStep, kept: RingStep, levels: range) -> range:
    """The least range that holds them all. A lane measures in whole codes, and may take both sides alike."""
    words, own_map = maps.baseline_words(kept.sensor), maps.table.maps[kept.sensor]
    _, lane_map = lane_at(maps.table, before.llr)
    if not (words and own_map and lane_map and levels and kept.code is not None):
        return range(0)
    first, last = (each >> words.fraction for each in (levels[0], levels[-1]))
    at_no_distance = kept.code - own_map.segments[0].start
    edges = sorted({first, last + 1, *(at_no_distance + 1 - lane_map.runs()[0]).clip(first, last + 1).tolist()})
    giving = [
        (start, end)
        for start, end in pairwise(edges)
        if _next_by_table(maps, before, kept.code, own_map.segments[0].start + start) == kept
    ]
    return range(giving[0][0] << words.fraction, giving[-1][1] << words.fraction) if giving else range(0)


def _levels_that_give(maps: Maps, before: RingStep, kept: RingStep, levels: range) -> range:
    """Those of `levels`, in ticks, from which the kept reading leads to the kept state."""
    words = maps.baseline_words(kept.sensor)
    assert words is not None
    levels = range(max(levels.start, words.least), min(levels.stop, words.most + 1))

    def fall(level: int) -> int:
        return -maps.llr_after(before.llr, kept.sensor, kept.code, _code_of(maps, kept.sensor, level))

    if maps.table.lane_maps:
        return _levels_in_lanes(maps, before, kept, levels)
    if kept.llr == 0:  # It rested.
        levels = levels[bisect_left(levels, -maps.table.rows[0].bounds[0], key=fall) :]
    else:
        levels = levels[bisect_left(levels, -kept.llr, key=fall) : bisect_right(levels, -kept.llr, key=fall)]
    if levels and _next_by_table(maps, before, kept.code, _code_of(maps, kept.sensor, levels[0])) == kept:
        return levels
    return range(0)


def _ways_to(maps: Maps, origins: list[RingStep], kept: RingStep, in_burst: list[range]) -> Iterator[_Way]:
    """The likeliest first. Where the health functions ended a test, the table has a say only in the sensor."""
    for before in origins:
        if before.action != kept.sensor or not maps.reads(kept.sensor):
            continue
        for levels in in_burst if before.llr else [_ANY_LEVEL]:
            if kept.action in ENDINGS:
                yield _Way(before, levels)
            elif _is_measured(maps, kept) and (fewer := _levels_that_give(maps, before, kept, levels)):
                yield _Way(before, fewer)
            elif _next_by_table(maps, before, kept.code) == kept:
                yield _Way(before, levels, is_learning=_is_measured(maps, kept))


def _is_look(table: Table, before: RingStep, kept: RingStep) -> bool:
    """A look leaves the evidence and the table's action as they were, unless it ends in blame."""
    return kept.sensor < len(table.maps) and kept.llr == before.llr and kept.action in (before.action, *ENDINGS)


def _origins(table: Table, earlier: RingStep | None) -> list[RingStep]:
    """The states that the next step may come from. After a blame, a monitor goes on with the evidence that it had."""
    if earlier is not None and earlier.action >= 0:
        return [earlier, _start(table)]
    if earlier is not None and earlier.action in ENDINGS and table.is_monitor:
        return [_start(table), replace(earlier, action=table.rows[0].action(earlier.llr))]
    return [_start(table)]


def _state_in_words(table: Table, state: RingStep) -> str:
    count = f"a wait of {state.count}" if table.is_monitor else f"{state.count} samples"
    action = DECISIONS.get(state.action) or table.describe(state.action)
    evidence = f"evidence {state.llr / table.unit:+.3f}" if has_nats(table) else f"a sum of {state.llr:+}"
    return f"{evidence}, {count} and {action}"


def _difference(maps: Maps, before: RingStep, kept: RingStep) -> str:
    table = maps.table
    if before.action != kept.sensor or not maps.reads(kept.sensor):
        return (
            f"the node went on to {table.describe(kept.sensor)}, and the table to {table.describe(before.action)}. "
            "A node does so only while that sensor is blamed, and the certificate is not in force"
        )
    if _is_measured(maps, kept):
        return f"the node has {_state_in_words(table, kept)}; the table gives that from no baseline that fits the burst"
    expected = _next_by_table(maps, before, kept.code)
    return f"the node has {_state_in_words(table, kept)}; the table gives {_state_in_words(table, expected)}"


def _shown(maps: Maps, place: int, kept: RingStep, way: _Way | None, is_first: bool) -> Step:
    """A ring holds the LLR after a rest. That before it is known only from the step before, and any baseline."""
    step = Step(place, kept.sensor, kept.code, kept.llr, kept.action, is_first)
    words = maps.baseline_words(kept.sensor)
    if way and words and len(way.levels) <= 2 << words.shift:
        step = replace(step, baseline=_code_of(maps, kept.sensor, way.levels[len(way.levels) // 2]))
    if not maps.table.is_monitor or kept.action < 0:
        return step
    step = replace(step, wait=kept.count)
    if way is None:
        return step
    if _is_measured(maps, kept):
        return replace(step, rests=kept.llr == 0 and not way.is_learning, is_learning=way.is_learning)
    llr = maps.llr_after(way.before.llr, kept.sensor, kept.code)
    return replace(step, llr=llr, rests=maps.table.rows[0].action(llr) == H0)


def check_ring(table: Table, ring: Ring) -> RingCheck:
    """Each step must follow from the one before, or from a start, which a node may make at any time.

    The oldest step has none before it. So unless it follows from a start, it is taken as it is.
    """
    maps = Maps(table)
    start = _start(table)
    steps = []
    differences = []
    confirmed = 0
    looks = []
    earlier: RingStep | None = None
    in_burst = [_ANY_LEVEL]  # The levels that are left, for each step at which the burst may have begun.
    for place, kept in enumerate(ring.steps, 1):
        origins = _origins(table, earlier)
        # The oldest step of a burst might follow from a start whatever its sum, and so says nothing of the level.
        is_opaque = earlier is None and kept.llr != 0 and _is_measured(maps, kept)
        ways = [] if is_opaque else list(_ways_to(maps, origins, kept, in_burst))
        way = next(iter(ways), None)
        is_look = way is None and any(_is_look(table, origin, kept) for origin in origins)
        if is_look:
            looks.append(place)
        else:
            in_burst = list(dict.fromkeys(each.levels for each in ways)) or [_ANY_LEVEL]
        if way is not None or is_look:
            confirmed += 1
        elif earlier is not None:
            differences.append(f"Step {place}: {_difference(maps, origins[0], kept)}.")
        is_first = way is not None and way.before == start and way.before is not earlier
        steps.append(_shown(maps, place, kept, way, is_first))
        earlier = kept
    return RingCheck(tuple(steps), confirmed, tuple(differences), tuple(looks))
