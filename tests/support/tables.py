"""Hypothesis strategies for valid tables."""

from hypothesis import strategies as st

from seqfuse_runtime.table import H0, H1, INT32_MAX, INT32_MIN, Row, Segment, SensorMap, Table

int32s = st.integers(INT32_MIN, INT32_MAX) | st.integers(-20, 20) | st.sampled_from([INT32_MIN, INT32_MAX])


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
    return Table(draw(st.integers(1, 500)), 0, tuple(draw(maps(codes, size)) for _ in range(sensors)), tuple(rows))
