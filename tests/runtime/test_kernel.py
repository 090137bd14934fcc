"""The C kernel on the host, on tests and on monitors."""

import subprocess
import sys
from bisect import bisect_left
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqfuse_runtime import (
    H0,
    H1,
    MISSING,
    InputError,
    Kernel,
    encode,
)
from seqfuse_runtime.formats.image import decode
from tests.support.reference import ModelKernel, ModelMonitor, clip
from tests.support.tables import MONITOR, baseline_monitors, int32s, monitors, tables

(ROW,) = MONITOR.rows


@settings(max_examples=200)
@given(tables(), st.lists(int32s | st.none(), max_size=20))
def test_the_c_kernel_equals_the_model_step_by_step(table, readings):
    kernel, model = Kernel(table), ModelKernel(encode(table))
    assert decode(encode(table)) == table
    for reading in readings:
        if model.action >= 0 and reading is not None:
            assert table.maps[model.action].evidence(np.array([reading])) == model.evidence(model.action, reading)
        kernel.step(reading)
        model.step(reading)
        assert kernel.status == (model.action, model.llr, model.samples)


def test_batches_equal_single_steps(compiled):
    kernel, log = Kernel(compiled("four_n100").table), np.random.default_rng(0).integers(0, 300, (1500, 4))
    log[::7] = MISSING
    batch, rows = kernel.run_log(log), iter(log.tolist())
    assert len(batch.decisions) > 10
    for decision, samples in zip(batch.decisions, batch.samples, strict=True):
        status = kernel.run(lambda sensor: None if (code := next(rows)[sensor]) == MISSING else code)
        assert (status.action, status.samples) == (decision, samples)


def test_callbacks_by_name(compiled):
    kernel = Kernel(compiled("four_n100").table)
    assert kernel.run({"s1": lambda: 600, "s2": lambda: 0, "s3": lambda: 600, "s4": lambda: 0}).action == H0
    assert kernel.run([lambda: 0, lambda: 600] * 2).action == H1
    with pytest.raises(InputError, match="give a function"):
        kernel.run({})
    with pytest.raises(InputError, match="int32_t"):
        kernel.step(2**31)


def test_the_runtime_needs_neither_scipy_nor_the_compiler(compiled, out):
    compiled("four_open")
    program = (
        "import sys; sys.modules.update(scipy=None, seqfuse=None, pydantic=None); import seqfuse_runtime as rt;"
        "[getattr(rt, name) for name in rt.__all__];"
        f"print(rt.Kernel(rt.load_table({str(out / 'four_open.msgpack')!r})).run([lambda: 0, lambda: 600] * 2).action)"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == H1


def settle(table, llr):
    """The action, the LLR and the wait once the evidence has come to `llr`."""
    (row,) = table.rows
    region = bisect_left(row.bounds, llr)
    if row.actions[region] == H0:
        return row.action(0), 0, table.waits[region]
    return row.actions[region], llr, table.waits[region]


@settings(max_examples=100)
@given(monitors(), st.lists(int32s | st.none(), max_size=20))
def test_a_monitor_equals_its_definition_step_by_step(table, readings):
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


# Each is so many readings at one distance from the first, in eighths of the reach; or any code; or a skip.
_STRETCHES = st.tuples(st.integers(1, 6), st.integers(-30, 30).map(lambda eighths: eighths / 8) | int32s | st.none())


@settings(max_examples=120)
@given(baseline_monitors(), st.integers(0, 16), st.lists(_STRETCHES, min_size=8, max_size=16))
def test_a_baseline_equals_the_model_step_by_step(table, sixteenths, stretches):
    image = encode(table)
    assert decode(image) == table
    first = table.rows[0].action(0)
    words, lowest, highest = table.baselines[first], table.maps[first].segments[0].start, table.maps[first].highest
    centre = lowest + (highest - lowest) * sixteenths / 16
    kernel, other, model = Kernel(table), Kernel(table), ModelMonitor(image)
    for count, reading in [(words.learning, 0.0), *stretches]:
        if isinstance(reading, float):
            reading = clip(round(centre + reading * words.reach / 2**words.fraction), -(2**31), 2**31 - 1)
        for _ in range(count):
            kernel.step(reading)
            model.step(reading)
            assert (*kernel.status[:2], kernel.wait) == (model.action, model.llr, model.wait)
            if (level := model.levels[first]).now is not None:
                assert kernel.level(first) == (words.code_of(level.now, table.maps[first]) if level.readings else None)
            if model.action == H1:  # The same table stands for its all-clear.
                kernel, other, model, alarmed = other, kernel, ModelMonitor(image), model
                kernel.take_over(other)
                model.take_over(alarmed)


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
