"""A monitor's image, and the C that runs it."""

import struct
import zlib
from bisect import bisect_left
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqfuse_runtime import H0, H1, MISSING, InputError, Kernel, TableError, encode
from seqfuse_runtime.formats.image import MOST_MONITOR_REGIONS, decode, fingerprint, layout
from seqfuse_runtime.table import Row
from tests.support.tables import MONITOR, int32s, monitors

(ROW,) = MONITOR.rows


def settle(table, llr):
    """The action, the LLR and the wait once the evidence has come to `llr`."""
    (row,) = table.rows
    region = bisect_left(row.bounds, llr)
    if row.actions[region] == H0:
        return row.action(0), 0, table.waits[region]
    return row.actions[region], llr, table.waits[region]


@settings(max_examples=100)
@given(monitors(), st.lists(int32s | st.none(), max_size=20))
def test_the_c_equals_the_definition_step_by_step(table, readings):
    assert decode(encode(table)) == table
    kernel = Kernel(table)
    action, llr, wait = settle(table, 0)
    samples = 0
    for reading in readings:
        assert (*kernel.status, kernel.wait) == (action, llr, samples, wait)
        kernel.step(reading)
        if action != H1:
            evidence = 0 if reading in (None, -(2**31)) else table.maps[action].evidence(np.array([reading]))[0]
            action, llr, wait = settle(table, llr + evidence)
            samples += 1


def test_the_most_regions_fit_and_no_more():
    def with_regions(count):
        row = Row(0, tuple(range(3 - count, 2)), (*[H0] * (count - 3), 0, 1, H1))
        return replace(MONITOR, rows=(row,), waits=tuple(range(1, count + 1)))

    kernel = Kernel(with_regions(MOST_MONITOR_REGIONS))
    assert (kernel.step(-100), kernel.wait) == (0, 1)
    with pytest.raises(TableError, match="at most 48 regions"):
        encode(with_regions(MOST_MONITOR_REGIONS + 1))


@pytest.mark.parametrize(
    "change",
    [
        {"waits": (0, *MONITOR.waits[1:])},
        {"waits": (2**32, *MONITOR.waits[1:])},
        {"waits": MONITOR.waits[1:]},
        {"rows": (ROW, replace(ROW, start=5))},
        {"rows": (replace(ROW, actions=(H0, H0, H0, H0, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(H0, H0, H0, H1, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(0, H0, H0, 0, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(H0, H0, H0, 0, 0, 2, H1)),)},
        {"maps": (MONITOR.maps[0], None)},
    ],
)
def test_a_monitor_that_cannot_run_is_refused(change):
    with pytest.raises(TableError):
        Kernel(replace(MONITOR, **change))


@pytest.mark.parametrize(
    ("word", "bits", "cause"),
    [(0, 0x40 << 24, "newer"), (0, 0x80 << 24, "newer"), (-15, 1 << 8, "structure"), (-23, 1 << 8, "structure")],
)
def test_reserved_bits_are_refused(word, bits, cause):
    words = layout(MONITOR).words
    words[word] |= bits
    body = struct.pack(f"<{len(words) - 1}I", *words[:-1])
    with pytest.raises(TableError, match=cause):
        decode(body + struct.pack("<I", zlib.crc32(body)))


def test_a_watch_equals_single_steps():
    readings = np.random.default_rng(0).integers(-70, 70, (2, 2000))
    readings[:, ::7] = MISSING
    watch = Kernel(MONITOR).watch(readings)

    kernel, now, uses, alarms = Kernel(MONITOR), 0, [0, 0], []
    while uses[sensor := kernel.status.action] < readings.shape[1]:
        now += kernel.wait
        code = readings[sensor, uses[sensor]]
        uses[sensor] += 1
        if kernel.step(None if code == MISSING else code) == H1:
            alarms.append(now)
            kernel.start()
    assert len(alarms) > 10
    assert (watch.periods, list(watch.uses), list(watch.alarms)) == (now, uses, alarms)


def test_a_delay_runs_from_the_start_of_a_period_to_the_end_of_the_alarms():
    kernel = Kernel(MONITOR)
    # Quiet readings come at 5, 305 and 605. After an onset, the alarm comes a period after the next of those.
    watch = kernel.watch(np.full((2, 3), -10), [0, 4, 5, 304, 305], after_onset=np.full((2, 4), 100))
    assert (watch.periods, list(watch.delays)) == (605, [6, 2, 301, 2])
    assert kernel.watch(np.full((2, 1), -10)).periods == 300


def test_wrong_batches_are_refused():
    readings = np.zeros((2, 2), int)
    with pytest.raises(InputError, match="use watch"):
        Kernel(MONITOR).run_streams(readings)
    with pytest.raises(InputError, match="not a monitor"):
        Kernel(replace(MONITOR, waits=())).watch(readings)
    with pytest.raises(InputError, match="rising order"):
        Kernel(MONITOR).watch(readings, [2, 1], readings)
    with pytest.raises(InputError, match="give after_onset"):
        Kernel(MONITOR).watch(readings, [1])


def test_the_period_is_in_the_fingerprint():
    sensors = [("flow", 1.0, 0.0, 0, 255)]
    assert len({fingerprint(sensors), fingerprint(sensors, period=1), fingerprint(sensors, period=2)}) == 3


@settings(max_examples=60)
@given(monitors(), st.lists(st.tuples(int32s | st.just(MISSING), st.integers(0, 6)), min_size=2, max_size=30))
def test_following_a_log_in_two_parts_equals_stepping_by_the_clock(table, rows):
    codes, lengths = np.array(rows).T
    readings = np.tile(codes, (len(table.maps), 1))
    ends = np.cumsum(lengths)
    stepped = Kernel(table)
    uses = np.zeros(len(table.maps), int)
    alarms = np.zeros(len(rows), int)
    now = stepped.wait
    while now <= ends[-1]:
        row = bisect_left(ends, now)
        uses[stepped.status.action] += 1
        if stepped.step(None if codes[row] == MISSING else codes[row]) == H1:
            alarms[row] += 1
            stepped.start()
        now += stepped.wait

    kernel = Kernel(table)
    cut = len(rows) // 2
    first = kernel.follow(readings[:, :cut], ends[:cut])
    second = kernel.follow(readings[:, cut:], ends[cut:] - ends[cut - 1], first.slept)
    assert (first.uses + second.uses).tolist() == uses.tolist()
    assert [*first.alarms, *second.alarms] == alarms.tolist()
    assert (kernel.status.llr, kernel.wait - second.slept) == (stepped.status.llr, now - ends[-1])


@pytest.mark.parametrize(
    ("ends", "slept", "message"),
    [([1], 0, "an end for each"), ([2, 1], 0, "rising order"), ([1, 2], -1, "slept"), ([1, 2], 2**33, "slept")],
)
def test_following_refuses_a_wrong_clock(ends, slept, message):
    with pytest.raises(InputError, match=message):
        Kernel(MONITOR).follow(np.zeros((len(MONITOR.maps), 2), int), ends, slept)
