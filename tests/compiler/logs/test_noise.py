"""What the reader skips in a log, what it says of that, and where it will not guess."""

import numpy as np
import pytest

import seqfuse
from tests.support.log_layouts import ESP32_BOOT, LAYOUTS, write

RANDOM = np.random.default_rng(1)
PRESSURE = RANDOM.normal(1000, 20, 200).round()
FLOW = RANDOM.normal(5, 0.4, 200).round(2)
HEADER = "ms,pressure,flow"


def rows(form):
    return [form.format(ms=1000 * at, p=int(PRESSURE[at]), f=FLOW[at]) for at in range(len(FLOW))]


ROWS = rows("{ms},{p},{f:.2f}")


@pytest.fixture
def read(tmp_path):
    return lambda lines, **options: seqfuse.read_logs(h0_logs=write(tmp_path / "log.txt", lines), **options)


def said(logs):
    return [sentence.split("log.txt: ")[1] for sentence in logs.skipped]


def assert_readings(logs, *columns):
    found = [logs.column(0, index) for index in range(len(logs.sensors))]
    np.testing.assert_allclose(found, columns or [PRESSURE, FLOW])


@pytest.mark.parametrize(
    ("extra", "sentences"),
    [
        (["reset: watchdog", "v1.2", HEADER], ["Skipped 2 other lines, from line 102: 'reset: watchdog'."]),
        (["100000,99"], ["Skipped 1 broken row, at line 102: '100000,99'."]),
        (["# paused"], ["Skipped 1 comment, at line 102: '# paused'."]),
        (["WiFi lost, retry, 3"], ["Skipped 1 other line, at line 102: 'WiFi lost, retry, 3'."]),
        (["100000,9\0\0\0" + "9,5.00"], ["Skipped noise in 1 line, from line 102."]),
    ],
)
def test_it_says_what_it_skipped_and_keeps_the_line_numbers(read, extra, sentences):
    logs = read([HEADER, *ROWS[:100], *extra, *ROWS[100:]])
    assert said(logs) == sentences
    assert_readings(logs)
    assert logs.stretches[0].lines[99:101].tolist() == [101, 102 + len(extra)]


def test_a_row_of_several_lines_has_the_number_of_its_first(read):
    logs = read(["note,pressure,flow", *rows('"one\ntwo",{p},{f}')])
    assert logs.stretches[0].lines[:3].tolist() == [2, 4, 6]


@pytest.mark.parametrize("cut", ["200000,99", "200000,990,", "200000,990,5."])
def test_a_cut_last_line_is_no_reading(tmp_path, cut):
    (tmp_path / "log.txt").write_text("\n".join([HEADER, *ROWS, cut]))
    logs = seqfuse.read_logs(h0_logs=tmp_path)
    assert_readings(logs)
    assert f"at line 202: '{cut}'" in logs.skipped[0]


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    (tmp_path / "log.txt").write_text("\n".join([HEADER, *ROWS]))
    assert_readings(seqfuse.read_logs(h0_logs=tmp_path))


@pytest.mark.parametrize("noise", ["\udcfc\udc8d\udc9dl\udce0", "\udcfc\udce4\udce0", "\udcff\udcff\1"])
def test_noise_before_the_header_is_no_part_of_a_name(read, noise):
    assert read([noise + "pressure,flow", *rows("{p},{f}")]).sensors == ("pressure", "flow")


def test_rows_from_before_a_late_header_are_read(read):
    assert_readings(read([*ROWS[:150], HEADER, *ROWS[150:]]))


@pytest.mark.parametrize(
    ("form", "sensors"),
    [
        ("{p},{f}", ("column1", "column2")),
        ("{ms}\t{p}\t{f}", ("column2", "column3")),
        ("Pressure {p} hPa Flow {f}", ("Pressure", "Flow")),
        ("Pressure: {p} hPa | Flow rate: {f} L/min", ("Pressure", "Flow rate")),
        ("BME: t={p}\nDHT: t={f}", ("BME.t", "DHT.t")),
        ("pipe: {p} {f}", ("pipe", "pipe_2")),
        ("[D][sensor:094]: 'A': Sending state {p} V\n[D][sensor:094]: 'B': Sending state {f} V", ("A", "B")),
        ("T={p}C I={f}A", ("T", "I")),
        ("pressure:{p:X},flow:{f}", ("pressure", "flow")),
    ],
)
def test_a_log_needs_no_header(read, form, sensors):
    logs = read([*ESP32_BOOT, *rows(form)])
    assert logs.sensors == sensors
    assert_readings(logs)


@pytest.mark.parametrize("form", ["0x{p:04X},{f}", "{p:X},{f}", "{p:04x},{f}"])
def test_hex_is_read_and_noted(read, form):
    logs = read(["pressure,flow", *rows(form)])
    assert_readings(logs)
    assert said(logs) == ['Read "pressure" as unsigned hex.']


@pytest.mark.parametrize("word", ["unavailable", "unknown", "ERR", "ovf"])
@pytest.mark.parametrize("layout", ["plain", "Home Assistant", "Arduino, pairs"])
def test_a_word_for_a_failed_reading_is_a_missing_one(read, layout, word):
    failed = np.arange(len(FLOW)) % 17 == 3
    cells = [[word if fails else str(p), str(f)] for fails, p, f in zip(failed, PRESSURE, FLOW, strict=True)]
    assert_readings(read(LAYOUTS[layout](["pressure", "flow"], cells)), np.where(failed, np.nan, PRESSURE), FLOW)


def test_a_row_that_was_struck_out_is_a_comment(read):
    assert_readings(read(["site,pressure,flow", "#main,5000,1", *rows("main,{p},{f}")]))


def test_many_broken_rows_are_refused(read):
    with pytest.raises(
        seqfuse.LogError, match="line 4 has 2 fields, and most rows have 3: '1,2'; with 20 so, too many"
    ):
        read([HEADER, *("1,2" if at % 10 == 2 else row for at, row in enumerate(ROWS))])


def test_a_thousands_mark_that_splits_each_row_is_refused(read):
    with pytest.raises(seqfuse.LogError, match="line 1 has 3 names, and the rows have 4 fields"):
        read([HEADER, *rows("{ms},2,{p:03},{f}")])


@pytest.mark.parametrize(("mark", "decimal"), [(",", "."), (".", ",")])
def test_it_asks_what_a_mark_is_that_could_be_either(read, mark, decimal):
    lines = ["ms;pressure", *(line.replace(",", mark) for line in rows("{ms};{p:,}"))]
    with pytest.raises(seqfuse.LogError, match="or a thousands mark; give the decimal mark as --decimal"):
        read(lines)
    assert_readings(read(lines, decimal=decimal), PRESSURE)


def test_another_column_may_show_which_mark_is_which(read):
    logs = read(["pressure;flow", *rows("{p:,};{f}")])
    assert_readings(logs)
    assert "thousands marks" in logs.skipped[0]


def test_a_comma_between_semicolons_is_decimal_with_a_word_of_warning(read):
    logs = read(["ms;level", *(f"{1000 * at};{p + 1000:,.0f}" for at, p in enumerate(PRESSURE))])
    assert_readings(logs, PRESSURE / 1000 + 1)
    assert "if that is a thousands mark" in logs.skipped[0]
