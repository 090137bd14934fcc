"""Lanes in the C, against their format."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqfuse_runtime import H0, H1, Kernel, TableError, encode
from seqfuse_runtime.formats.image import decode, layout
from seqfuse_runtime.lanes import llr_in_lanes
from seqfuse_runtime.table import INT32_MAX, LOWEST_READING
from tests.runtime.formats.test_image import flipped
from tests.support.tables import MONITOR, lane_monitors

readings = st.lists(st.none() | st.integers(-25, 25) | st.integers(LOWEST_READING, INT32_MAX), max_size=30)


@given(lane_monitors(), readings)
def test_each_step_is_the_exit_of_the_sum_through_the_lanes_map(table, codes):
    kernel, (row,) = Kernel(table), table.rows
    for code in codes:
        sensor, llr, _ = kernel.status
        expected = llr_in_lanes(table, llr, sensor, code)
        action = kernel.step(code)
        rests = row.action(expected) == H0
        assert (action, kernel.status.llr) == ((row.action(0), 0) if rests else (row.action(expected), expected))
        if action == H1:
            kernel.start()


@given(lane_monitors())
def test_lanes_come_back_from_their_image(table):
    assert decode(encode(table)) == table


def test_the_check_refuses_a_lane_map_that_is_missing_or_out_of_place():
    table = replace(MONITOR, baselines=(None, None), lane_maps=MONITOR.maps)
    entry = layout(table).directory[-1]
    assert decode(encode(table)).lane_maps == MONITOR.maps
    for word, bits in ((7, entry), (7, 1), (7, 1 << 16), (2, 1 << 24), (2, 2 << 24), (2, 0xFD << 24)):
        with pytest.raises(TableError, match="structure"):
            decode(flipped(table, word, bits))
