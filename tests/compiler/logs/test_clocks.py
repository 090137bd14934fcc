"""A log's recordings and times, and the columns that are no sensor."""

import numpy as np
import pandas as pd
import pytest

import seqfuse
from tests.support.log_layouts import epoch, stamp, write

ROWS = 1200
AT = np.arange(ROWS)
RANDOM = np.random.default_rng(2)
FLOW = RANDOM.normal(5, 1, ROWS).round(2)
LEVEL = RANDOM.normal(80, 3, ROWS).round(1)


def read(label=0, **columns):
    return seqfuse.Logs.from_frame({"flow": FLOW, "y": label} | columns, "y")


def rows_by_recording(logs):
    return np.bincount([stretch.recording for stretch in logs.stretches for _ in stretch.lines]).tolist()


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ({"time_s": AT + 3600 * (AT >= 500)}, [500, 700]),
        ({"time_s": AT + 60 * (AT >= 500)}, [1200]),
        ({"millis": AT % 700 * 1000}, [700, 500]),
        ({"millis": (2**32 - 500_000 + 1000 * AT) % 2**32}, [1200]),
        ({"millis": np.where(AT == 500, 7, 1000 * AT)}, [1200]),
        ({"when": [stamp(at + 86_400 * (at // 400)) for at in range(ROWS)]}, [400, 400, 400]),
        ({"when": pd.date_range("2026-03-29", periods=ROWS, freq="min", tz="Europe/Paris")}, [1200]),
        ({"hh": AT // 3600, "mm": AT // 60, "ss": AT % 60}, [1200]),
        ({"node": AT % 3, "time_s": AT // 3}, [400, 400, 400]),
    ],
)
def test_gaps_reboots_and_devices_begin_recordings(columns, rows):
    logs = read(**columns)
    assert logs.sensors == ("flow",)
    assert rows_by_recording(logs) == rows
    assert all((np.diff(stretch.times) > 0).all() for stretch in logs.stretches)


DATES = pd.date_range("2026-03-01", periods=ROWS, freq="h").strftime("%Y-%m-%d")
DAILY_SWING = (10 * np.sin(AT * np.pi / 12) + RANDOM.normal(0, 0.1, ROWS)).round(2)


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"date": DATES, "zeit": [f"{at % 24:02}:00:00" for at in AT]}, 3600),
        ({"date": DATES, "zeit": [f"{at % 24}:00" for at in AT]}, 3600),
        ({"date": DATES, "stunde": AT % 24}, 3600),
        ({"date": DATES, "q": AT % 24 + 1}, 3600),
        ({"time_s": 3600 * AT, "q": AT % 24, "warmth": DAILY_SWING}, 3600),
        ({"time_s": 7200 * AT, "hour": 2 * AT % 24, "day": AT // 12}, 7200),
        ({"time_s": 86_400 * AT, "weekday": AT % 7, "week": AT // 7}, 86_400),
    ],
)
def test_a_part_of_the_time_that_comes_in_turn_is_no_device(columns, step):
    (stretch,) = read(**columns).stretches
    assert set(np.diff(stretch.times)) == {step}


def test_a_change_of_label_is_no_new_recording():
    logs = read(label=AT // 300 % 2, time_s=AT)
    assert [stretch.recording for stretch in logs.stretches] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"t (ms)": 250 * AT}, 0.25),
        ({"q": 1000 * epoch(AT)}, 1),
        ({"q": epoch(AT // 10)}, 0.1),
        ({"when": 46_000 + AT / 1440}, 60),
        ({"date": "2026/03/01", "time": [f"10:{at // 60}:{at % 60}" for at in AT]}, 1),
    ],
)
def test_times_are_in_seconds(columns, step):
    np.testing.assert_allclose(np.diff(read(**columns).stretches[0].times), step, rtol=1e-4)


def two_parts(count, wrap=10**6, end=""):
    return [f"{at // 60 % wrap:02}:{at % 60:02}{end}" for at in count]


@pytest.mark.parametrize(
    ("columns", "step"),
    [
        ({"time (mm:ss)": two_parts(AT)}, 1),
        ({"Elapsed min:sec": two_parts(5 * AT)}, 5),
        ({"mm:ss": two_parts(10 * AT, wrap=60)}, 10),
        ({"mm:ss.0": two_parts(10 * AT, end=".5")}, 10),
        ({"mm:ss": two_parts(5 * AT[:720]) + [f"1:{cell}" for cell in two_parts(5 * AT[:480])]}, 5),
        ({"elapsed": two_parts(AT), "time": [f"10:{cell}" for cell in two_parts(AT)]}, 1),
        ({"elapsed": two_parts(AT), "millis": 1000 * AT}, 1),
        ({"time (h:mm)": two_parts(5 * AT)}, 300),
        ({"hh:mm": two_parts(5 * AT, wrap=24)}, 300),
        ({"time_s": 2 * AT, "lap (mm:ss)": two_parts(RANDOM.integers(3000, size=ROWS))}, 2),
    ],
)
def test_a_name_or_another_clock_tells_minutes_and_seconds_from_hours_and_minutes(columns, step):
    logs = read(**columns)
    (stretch,) = logs.stretches
    assert set(np.diff(stretch.times)) == {step}
    assert not logs.skipped


def test_two_parts_within_a_day_are_said_to_be_hours_and_minutes():
    logs = read(time=two_parts(5 * AT, wrap=24))
    assert set(np.diff(logs.stretches[0].times)) == {300}
    assert '--time "time:s"' in logs.skipped[0]


@pytest.mark.parametrize(("asked", "step"), [("time:s", 5), ("time:min", 300)])
def test_the_unit_of_two_parts_may_be_given(asked, step):
    logs = seqfuse.Logs.from_frame({"flow": FLOW, "y": 0, "time": two_parts(5 * AT)}, "y", time=asked)
    assert set(np.diff(logs.stretches[0].times)) == {step}


@pytest.mark.parametrize("beside", [{}, {"date": DATES}])
def test_a_time_whose_hours_a_spreadsheet_cut_off_is_refused(beside):
    with pytest.raises(seqfuse.LogError, match="cannot be read as times"):
        read(time=two_parts(10 * AT, wrap=60, end=".0"), **beside)


def test_a_clock_chips_nonsense_leaves_a_time_of_day_beside_its_date():
    dates = pd.date_range("2026-03-01", periods=ROWS, freq="5min")
    times = np.where(AT % 50 == 7, "45:85", dates.strftime("%H:%M"))
    (stretch,) = read(date=dates.strftime("%Y-%m-%d"), time=times).stretches
    assert np.ptp(stretch.times) == 300 * (ROWS - 1)


@pytest.mark.parametrize("asked", ["time", "none"])
def test_dates_name_no_sensors_when_another_clock_is_asked_for(asked):
    columns = {"date": DATES, "time": [f"{at % 24:02}:00:00" for at in AT], "flow": FLOW, "y": 0}
    assert seqfuse.Logs.from_frame(columns, "y", time=asked).sensors == ("flow",)


@pytest.mark.parametrize("wrap", [60, 1000])
def test_two_parts_that_pass_a_day_have_no_known_unit(wrap):
    logs = read(time=two_parts(5 * AT, wrap))
    (stretch,) = logs.stretches
    assert stretch.times is None
    assert "(mm:ss) or (hh:mm)" in logs.left_out["time"]


def test_the_unit_of_a_clock_is_not_guessed():
    logs = read(time=250 * AT)
    assert logs.stretches[0].times is None
    assert "end its name with _s or _ms" in logs.left_out["time"]


@pytest.mark.parametrize(
    ("header", "fast", "slow"),
    [
        (["time,sensor,value"], "{0},flow,{1}", "\n{0},level,{2}"),
        (["time,flow,level"], "{0},{1},", "{2}"),
        ([], "[{0}] flow={1}", "\n[{0}] level={2}"),
    ],
)
def test_a_slower_sensor_holds_its_last_value(tmp_path, header, fast, slow):
    lines = [(fast if at % 10 else fast + slow).format(stamp(at), FLOW[at], LEVEL[at]) for at in range(ROWS)]
    logs = seqfuse.read_logs(h0_logs=write(tmp_path / "log.csv", [*header, *lines]))
    np.testing.assert_array_equal(logs.stretches[0].values, [FLOW, LEVEL[AT // 10 * 10]])
    assert "Held each reading of level" in logs.skipped[-1]


def test_readings_that_fail_at_random_stay_missing():
    level = np.where(RANDOM.random(ROWS) < 0.4, np.nan, LEVEL)
    np.testing.assert_array_equal(read(time_s=AT, level=level).column(0, 1), level)


def test_a_label_may_be_an_entity_that_logs_only_its_changes(tmp_path):
    lines = [
        "entity_id,state,last_changed",
        f"binary_sensor.leak,off,{stamp(0)}",
        f"binary_sensor.leak,on,{stamp(700)}",
    ]
    lines += [f"sensor.flow,{flow},{stamp(at)}" for at, flow in enumerate(FLOW)]
    logs = seqfuse.read_logs(write(tmp_path / "history.csv", lines), label="binary_sensor.leak")
    assert (logs.sensors, logs.rows) == (("sensor.flow",), [700, 500])


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (1000 * AT + RANDOM.integers(20, size=ROWS), "moves one way only"),
        (AT // 60, "moves one way only"),
        (AT % 256, "moves one way only"),
        (AT % 4, "in turn"),
        (np.cumsum(RANDOM.exponential(size=ROWS)), "total"),
        (np.full(ROWS, 3), "constant"),
        (3 + (AT >= 600), "hardly changes"),
        (RANDOM.choice([4, 17, 20], ROWS), "an id or a code"),
        (np.where(AT % 500 < 200, 20, 22.5), "a setting"),
        (np.select([AT < 600, AT < 900], [0, 1], 3), "hardly changes"),
        (AT % 500 < 200, "name it with --sensors"),
        (AT >= 602, "hardly changes"),
        (3.05 - 0.03 * (AT >= 600) - 0.01 * (AT // 250), "battery"),
        (900 - AT / 2 + RANDOM.normal(0, 0.1, ROWS), "name it with --sensors"),
    ],
)
def test_what_is_no_sensor_is_left_out_whatever_its_name(column, reason):
    logs = read(label=AT >= 600, q=column)
    assert logs.sensors == ("flow",)
    assert reason in logs.left_out["q"]


@pytest.mark.parametrize(
    "column",
    [
        AT % 50 < 20,
        RANDOM.poisson(0.3, ROWS),
        (20 + AT / 600 + RANDOM.normal(0, 0.05, ROWS)).round(1),
        np.where(AT % 100 == 9, -127, LEVEL),
    ],
    ids=["a busy door", "clicks", "a slow rise", "a fault code"],
)
@pytest.mark.parametrize("name", ["q", "count", "time_of_flight"])
def test_an_odd_sensor_is_kept_as_it_is(name, column):
    logs = read(**{name: column})
    np.testing.assert_array_equal(logs.column(0, logs.index_of(name)), column)


def test_a_column_that_is_asked_for_is_a_sensor():
    assert seqfuse.Logs.from_arrays({"total": AT}, None, sensors=["total"]).sensors == ("total",)
