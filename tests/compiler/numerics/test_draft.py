from seqfuse.numerics.draft import Draft
from seqfuse_runtime.table import H0, H1, Row


def test_a_pin_splits_a_region_and_rows_that_no_test_reaches_are_dropped():
    reading = Row(0, (-5, 5), (H0, 0, H1))
    rows = (reading, Row(3, reading.bounds, reading.actions), Row(4, (-5, 5), (H0, 0, H1)), Row(6, (0,), (H0, H1)))
    draft = Draft((*rows, Row(9, (1,), (H0, H1))), pins={(0, 2): 1})
    assert draft.table_rows() == (Row(0, (-5, 1, 2, 5), (H0, 0, 1, 0, H1)), rows[1], rows[3])
