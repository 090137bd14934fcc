"""Any bytes give logs or a LogError, and any table reads back the same from each layout."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seqfuse
from tests.support.log_layouts import LAYOUTS, write

NAMES = ["pressure", "flow", "CO2", "temp_1", "Füllstand", "a0", "Vbat", "x"]
PIECES = [
    *(b"\n", b"\n", b"\r", b",", b";", b"\t", b" ", b'"', b"#", b":", b"=", b"-", b".", b"\0", b"\xff\xfe", b"\xc3"),
    *(b"0", b"1", b"17", b"1,234", b"2.5", b"1e999", b"9" * 30, b"0x1F", b"nan", b"inf", b"on", b"unavailable"),
    *(b"ms", b"id", b"state", b"value", b"sensor", b"flow", b"12:00:00", b" -> ", b"2026-03-01", b"31/02/99", b"{"),
    *(b"%", b"(", b"'", b"hour", b"minute", b"node", b"Mar 4", b" PM", b"98765000009", b"_value", b"}", b"[", b"\\"),
]
pieces = st.sampled_from(PIECES) | st.binary(max_size=3)


@st.composite
def tables(draw):
    """Names, and rows of cells. The readings are noise, since a ramp or a constant is rightly left out."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    rows = draw(st.integers(30, 60))
    columns = []
    for _ in names:
        form = draw(st.sampled_from(["{:.0f}", "{:.1f}", "{:.3f}", "{:.4e}"]))
        columns.append(map(form.format, random.normal(draw(st.sampled_from([0, -70, 300, 1e5])), 20, rows)))
    return names, [list(row) for row in zip(*columns, strict=True)]


@st.composite
def damaged_logs(draw):
    layout = LAYOUTS[draw(st.sampled_from(sorted(LAYOUTS)))]
    names, rows = draw(tables())
    data = "\n".join(layout(names, rows[: draw(st.integers(2, 30))])).encode(errors="surrogateescape")
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(pieces) + data[start + draw(st.integers(0, 30)) :]
    return data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "log.txt"


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=5)
@given(table=tables(), line_end=st.sampled_from(["\n", "\r\n"]))
def test_a_table_reads_back_the_same(path, layout, table, line_end):
    names, rows = table
    logs = seqfuse.read_logs(h0_logs=write(path, LAYOUTS[layout](names, rows), line_end))
    assert logs.sensors == tuple(names)
    [stretch] = logs.stretches
    np.testing.assert_allclose(stretch.values.T, np.array(rows, float), rtol=1e-14)
    np.testing.assert_allclose(np.diff(stretch.times), 1, rtol=1e-5)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(
    data=st.binary() | st.lists(pieces, max_size=60).map(b"".join) | damaged_logs(),
    label=st.sampled_from([None, None, None, "flow"]),
)
@pytest.mark.slow
def test_any_bytes_give_logs_or_a_log_error(path, data, label):
    path.write_bytes(data)
    with suppress(seqfuse.LogError):
        logs = seqfuse.read_logs(path, label=label, h0=0) if label else seqfuse.read_logs(h0_logs=path)
        for stretch in logs.stretches:
            assert stretch.values.shape == (len(logs.sensors), len(stretch.lines))
            assert not np.isinf(stretch.values).any()
            assert stretch.lines.min() >= 1
            assert stretch.lines.max() <= data.count(b"\n") + data.count(b"\r") + 1
            assert stretch.times is None or (np.diff(stretch.times) >= 0).all()
