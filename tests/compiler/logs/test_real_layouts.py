"""Logs as common tools and sketches write them, where a misreading would give a wrong table and no error."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import seqfuse

ROWS = 400
LABEL = np.arange(ROWS) // 100 % 2
X = np.random.default_rng(0).normal(300, 2, ROWS).round(1)
Y = np.random.default_rng(1).normal(5, 0.3, ROWS).round(2)


@pytest.fixture
def read(tmp_path):
    def read(lines, label=None):
        path = tmp_path / "log.txt"
        path.write_text("\n".join(lines) + "\n")
        return seqfuse.read_logs(path, label=label) if label else seqfuse.read_logs(h0_logs=path)

    return read


def table(**columns):
    return [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]


def history(entity, seconds, states):
    moments = [datetime(2026, 3, 1) + timedelta(seconds=int(second)) for second in seconds]
    return [f"{entity},{state},{moment.isoformat()}.000Z" for state, moment in zip(states, moments, strict=True)]


def quiet(logs, name):
    return logs.column(0, logs.index_of(name)).tolist()


def recordings(logs):
    return len({stretch.recording for stretch in logs.stretches})


def test_a_sensor_that_was_once_unavailable_still_sets_the_pace(read):
    seconds = 30 * np.arange(ROWS)
    fast = history("sensor.p", seconds, [*X[:50], "unavailable", *X[51:]])
    logs = read(["entity_id,state,last_changed", *fast, *history("sensor.t", seconds[::10], Y[::10])])
    np.testing.assert_equal(quiet(logs, "sensor.p"), [*X[:50], np.nan, *X[51:]])


def test_home_assistant_names_attributes_that_most_rows_leave_off(read):
    header = "entity_id,state,last_changed,current_temperature,hvac_action"
    assert quiet(read([header, *history("sensor.p", range(ROWS), X)]), "sensor.p") == X.tolist()


def test_an_hour_with_no_change_begins_no_recording_but_a_day_does(read):
    waits = np.where(np.arange(ROWS) % 20, 10, 3600)
    waits[205] = 86_400
    assert recordings(read(["entity_id,state,last_changed", *history("sensor.p", np.cumsum(waits), X)])) == 2


@pytest.mark.parametrize(
    ("name", "step", "wrap"), [("seq", 1, 50), ("n", 1, 128), ("ms", 40, 1000), ("packet_id", 1, 16), ("msgId", 1, 4)]
)
def test_a_counter_that_wraps_makes_no_recordings(read, name, step, wrap):
    logs = read(table(**{name: np.arange(ROWS) * step % wrap}, x=X))
    assert (logs.sensors, recordings(logs), quiet(logs, "x")) == (("x",), 1, X.tolist())


def test_a_total_that_rises_now_and_then_is_no_sensor(read):
    pulses = np.random.default_rng(0).poisson(0.3, ROWS)
    logs = read(table(pulses=pulses, litres=np.cumsum(pulses), leak=LABEL), "leak")
    assert logs.sensors == ("pulses",)


def test_a_sensor_that_jumps_from_rail_to_rail_is_no_code(read):
    light = 1021 * LABEL + np.random.default_rng(0).integers(3, size=ROWS)
    assert read(table(x=X, light=light, door=LABEL), "door").sensors == ("x", "light")


def test_the_axes_of_two_quantities_are_kept_apart(read):
    lines = []
    for x, y in zip(X, Y, strict=True):
        lines += [f"Acceleration X: {x}, Y: {x}, Z: {x} m/s^2", f"Rotation X: {y}, Y: {y}, Z: {y} rad/s", ""]
    logs = read(lines)
    assert len(logs.sensors) == 6
    assert (quiet(logs, "Acceleration Y"), quiet(logs, "Rotation Y")) == (X.tolist(), Y.tolist())


def test_line_protocol_may_end_in_an_integer(read):
    lines = [f"pipe,host=a x={X[row]},leak={LABEL[row]}i {1_770_000_000 + row}000000000" for row in range(ROWS)]
    logs = read(lines, "leak")
    assert (logs.sensors, logs.rows) == (("x",), [200, 200])


def test_a_count_before_each_line_is_no_part_of_a_name(read):
    logs = read([f"Sample {row}: x={X[row]} y={Y[row]}" for row in range(ROWS)])
    assert (logs.sensors, quiet(logs, "y")) == (("x", "y"), Y.tolist())


def test_a_slow_sensor_with_few_values_is_no_message(read):
    lines = [f"x:{X[row]}" + ("" if row % 20 else f"\ntemp:{20 + row // 100 % 2 + row // 300}") for row in range(ROWS)]
    logs = read([*lines, *lines])
    assert "temp" in (*logs.sensors, *logs.left_out)
    assert logs.rows == [2 * ROWS, 0]


@pytest.mark.parametrize(("form", "name"), [("x:{},y:{}", "x"), ("{},{}", "column1")])
def test_a_board_that_boots_for_each_reading(read, form, name):
    boot = [
        "ets Jun  8 2016 00:22:57",
        "rst:0x5 (DEEPSLEEP_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
        "configsip: 0, SPIWP:0xee",
        "mode:DIO, clock div:1",
        "load:0x3fff0030,len:1184",
        "load:0x40078000,len:13160",
        "entry 0x400805e4",
    ]
    logs = read([line for x, y in zip(X, Y, strict=True) for line in (*boot, form.format(x, y))])
    assert quiet(logs, name) == X.tolist()
    assert "Skipped 2,800 boot messages" in logs.skipped[0]


def test_shuffled_rows_are_one_recording_in_order_of_time(read):
    order = np.random.default_rng(0).permutation(ROWS)
    stamped = read(table(time=[datetime(2026, 3, 1) + timedelta(seconds=int(row)) for row in order], x=X[order]))
    counted = [read(table(**{name: 1_770_000_000 + order}, x=X[order])) for name in ("time", "time_s")]
    for logs in (stamped, *counted):
        assert (logs.sensors, recordings(logs), quiet(logs, "x")) == (("x",), 1, X.tolist())


def test_names_that_follow_the_label_make_no_long_table(read):
    logs = read(table(type=np.array(["sit", "walk"])[LABEL], value=X, moving=LABEL), "moving")
    assert (logs.sensors, logs.rows) == (("value",), [200, 200])


def test_channels_may_be_named_by_numbers(read):
    logs = read(table(**{"410": X, "435": Y, "460": X + 1}, ripe=LABEL), "ripe")
    assert (logs.sensors, logs.rows) == (("410", "435", "460"), [200, 200])


def test_a_fault_code_beside_three_decimals_hints_at_no_thousands(read):
    cells = [f"{y:.3f}" if row % 20 else "-127" for row, y in enumerate(Y)]
    assert quiet(read(table(volts=cells)), "volts") == [float(cell) for cell in cells]
