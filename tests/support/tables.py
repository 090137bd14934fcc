"""Hypothesis strategies for valid tables, and two monitors that need no search."""

from dataclasses import replace

from hypothesis import strategies as st

from seqfuse.goals.monitor.evaluate import chain_of
from seqfuse.goals.monitor.figures import units_on
from seqfuse.goals.monitor.rules import rule_table
from seqfuse.problem.fitted import Rule
from seqfuse_runtime.formats.health import MOST_COUNT, MOST_LOOK_COUNT, storable_count
from seqfuse_runtime.lanes import choice_of
from seqfuse_runtime.table import (
    H0,
    H1,
    INT32_MAX,
    INT32_MIN,
    PASSED_OVER,
    TURNED,
    WHOLE_GAIN,
    BaselineWords,
    HealthLimits,
    Look,
    Row,
    Segment,
    SensorMap,
    Table,
)
from tests.support.problems import drifting

int32s = st.integers(INT32_MIN, INT32_MAX) | st.integers(-20, 20) | st.sampled_from([INT32_MIN, INT32_MAX])

_counts = st.integers(1, MOST_COUNT).map(storable_count)
_limits = st.builds(HealthLimits, _counts, _counts | st.none(), st.booleans(), st.booleans())


_looks = st.builds(Look, *[st.integers(1, MOST_LOOK_COUNT).map(lambda n: storable_count(n, MOST_LOOK_COUNT))] * 2)


def node_fields(sensors):
    """What only a node reads of a table."""
    health, looks = (st.just(()) | st.tuples(*[each | st.none()] * sensors).filter(any) for each in (_limits, _looks))
    return st.fixed_dictionaries(
        {"health": health, "looks": looks, "name_checksum": st.none() | st.integers(1, 0xFFFE)}
    )


@st.composite
def maps(draw, codes, evidence):
    starts = sorted(draw(st.sets(codes, min_size=1, max_size=6)))
    highest, segments = max(starts[-1], draw(codes)), []
    for start, end in zip(starts, [*starts[1:], highest + 1], strict=True):
        shift = draw(st.integers(0, 1) | st.just(max((end - start).bit_length() - 12, 0)))
        first, last = (draw(st.integers(-evidence * 256, evidence * 256)) * 256 for _ in range(2))
        slope = int((last - first) / max((end - 1 - start) >> shift, 1))
        silent = draw(st.integers(0, 7)) == 0
        segments.append(Segment(start, no_reading=True) if silent else Segment(start, first, slope, shift))
    return SensorMap(tuple(segments), highest)


@st.composite
def tables(draw, sensors=None, codes=int32s, sizes=(5, 300, 16_000), horizon=None):
    sensors, size = sensors or draw(st.integers(1, 4)), draw(st.sampled_from(sizes))
    decisions, rows = st.sampled_from([H0, H1]), []
    for start in sorted({0, horizon or 0} | draw(st.sets(st.integers(0, horizon or 12), max_size=3))):
        bounds = sorted(
            {-draw(st.integers(1, 2 * size)), draw(st.integers(0, 2 * size))}
            | draw(st.sets(st.integers(-size, size), max_size=4))
        )
        inner = decisions if start == horizon else st.sampled_from([*range(sensors)] * 4 + [H0, H1])
        rows.append(Row(start, tuple(bounds), (draw(decisions), *(draw(inner) for _ in bounds[1:]), draw(decisions))))
    return Table(
        draw(st.integers(1, 500)),
        0,
        tuple(draw(maps(codes, size)) for _ in range(sensors)),
        tuple(rows),
        **draw(node_fields(sensors)),
    )


@st.composite
def monitors(draw, sizes=(5, 300, 16_000)):
    sensors, size = draw(st.integers(1, 3)), draw(st.sampled_from(sizes))
    bounds = sorted(
        {-draw(st.integers(1, 2 * size)), draw(st.integers(0, 2 * size))}
        | draw(st.sets(st.integers(-size, size), max_size=8))
    )
    inner = st.sampled_from([*range(sensors), H0] * 3 + [H1])
    actions = [H0, *(draw(inner) for _ in bounds[1:]), H1]
    actions[sum(bound < 0 for bound in bounds)] = draw(st.integers(0, sensors - 1))
    waits = tuple(draw(st.integers(1, 9) | st.integers(1, 2**32 - 1)) for _ in actions)
    sensor_maps = tuple(draw(maps(int32s, size)) for _ in range(sensors))
    return Table(
        draw(st.integers(1, 500)),
        0,
        sensor_maps,
        (Row(0, tuple(bounds), tuple(actions)),),
        waits=waits,
        **draw(node_fields(sensors)),
    )


@st.composite
def _baselines(draw):
    """A map that adds nothing, and a baseline for it. Its words may reach the ends of their ranges."""
    width = draw(st.sampled_from([1, 255, 4095, 2**24 - 1]))
    lowest = draw(st.sampled_from([INT32_MIN + 1, -width // 2, 0, INT32_MAX - width]))
    segments = (Segment(lowest, no_reading=width > 1 and draw(st.booleans())), Segment(lowest + 1))
    fraction = 31 - width.bit_length()
    shift = draw(st.integers(max(min(fraction, 24) - 4, 0), 24))
    reach = draw(st.integers(1, min(126 << shift, 2**29)))
    threshold = draw(st.integers(0, min(reach, (128 << shift) - reach)))
    least, most = draw(st.just([0, TURNED]) | st.lists(st.integers(0, TURNED), min_size=2, max_size=2).map(sorted))
    return SensorMap(segments, lowest + width), BaselineWords(
        gain=draw(st.integers(1, WHOLE_GAIN)),
        learning=draw(st.integers(1, 4)),
        fraction=fraction,
        turn=draw(st.sampled_from([0, TURNED])),
        least=least,
        most=most,
        reach=reach,
        span=reach + threshold + (draw(st.just(126) | st.integers(1, 126)) << shift) - 1,
        offset=(128 << shift) - reach - threshold,
        shift=shift,
        handed=threshold * 2,
        pace=draw(st.integers(0, threshold)),
    )


@st.composite
def baseline_monitors(draw):
    """Of format 3. The first sensor to be read has a baseline, and each other may."""
    table = draw(monitors(sizes=(5, 300)))
    first = table.rows[0].action(0)
    pairs = [
        draw(_baselines() if number == first else _baselines() | st.just((fixed, None)))
        for number, fixed in enumerate(table.maps)
    ]
    sensor_maps, baselines = zip(*pairs, strict=True)
    return replace(table, maps=sensor_maps, baselines=baselines)


@st.composite
def lane_monitors(draw):
    """Of format 3, with lanes whose maps may give anything."""
    table = draw(monitors(sizes=(300,)))
    silent = SensorMap((Segment(0),), 0)
    evidence = draw(st.lists(maps(int32s, 300), min_size=1, max_size=3))
    choices = st.builds(choice_of, st.integers(0, len(table.maps) - 1), st.integers(2, 1 + len(evidence)))
    firsts = sorted(draw(st.sets(st.integers(-600, 600), min_size=1, max_size=4)))
    lanes = SensorMap(tuple(Segment(first, draw(choices) << 16) for first in firsts), firsts[-1])
    exits = draw(maps(st.integers(-900, 900) | st.just(PASSED_OVER), 300))
    count = len(table.maps)
    return replace(table, maps=(silent,) * count, baselines=(None,) * count, lane_maps=(lanes, exits, *evidence))


def following(side=1, **sensor):
    """A monitor of `drifting`, whose fault is on this side. It learns from 6 readings, and an sd is 16 codes."""
    sum_keys = {"cap": 3, "reach": 3.5, "alarm_at": 9, "depth": 1, "step": 0.25}
    rule = Rule(threshold=2 * side, memory=200, learning=6, rest=20, wait=1, **sum_keys)
    return rule_table(drifting(4 * side, **sensor), "gas", rule)


# For build systems: a problem with a baseline and a given rule, and a main that returns 0 if the node follows it.
FOLLOWING_TOML = """
[monitor]
period = "1 s"
false_alarm_every = "1 hour"
mean_delay = "5 min"
[sensors.pressure]
h0 = { dist = "normal", mean = 0, sd = 5 }
h1 = { dist = "normal", mean = 60, sd = 5 }
adc = { min = 0, max = 4095 }
baseline = { drift = 1, per = "1 h" }
[fitted]
rules.pressure = {threshold=30, memory=100, learning=4, cap=30, reach=30, alarm_at=60, step=5, rest=9, wait=1}
"""
FOLLOWING_MAIN = """#include "leak_fallbacks.h"
LEAK_SETUP(setup);
int main(void)
{
    seqfuse_node node;
    int taken = 0;
    seqfuse_node_wake(&node, &setup);
    for (int action = seqfuse_node_start(&node); action >= 0; taken++)
        action = seqfuse_node_step(&node, (taken < 20 ? 2000 : 2100) + taken % 3);
    return taken != 22;
}
"""

# A reading from -100 to 100 adds itself to the LLR, and one above that is no reading.
_ADDS_ITSELF = SensorMap((Segment(-100, -100 << 16, 1 << 16), Segment(101, no_reading=True)), highest=101)
# The longest rest is a day at a period of a millisecond.
MONITOR = Table(
    unit=10,
    fingerprint=0,
    maps=(_ADDS_ITSELF, _ADDS_ITSELF),
    rows=(Row(0, (-60, -20, -5, 10, 40, 120), (H0, H0, H0, 0, 0, 1, H1)),),
    name="watch",
    sensor_names=("cheap", "dear"),
    waits=(86_400_000, 70_000, 300, 5, 2, 1, 1),
)


def unit_figures(table, problem, units=None):
    """A monitor's exact figures on these plain sensors; by default, on typical units."""
    return units_on(chain_of(table, units or list(problem.sensors.values()), problem.monitor.period), problem.sensors)
