"""Which hypothesis each row of a log is under."""

import numpy as np
import pytest

import seqfuse
from tests.support.monitor_logs import tank


def read(labels, **given):
    flow = np.random.default_rng(0).normal(size=len(labels))
    return seqfuse.Logs.from_frame({"flow": flow, "State": labels}, "state", **given)


@pytest.mark.parametrize(
    ("given", "h0", "h1", "rows"),
    [
        ({"h0": 0, "h1": [1, 2]}, ("0",), ("1", "2"), [2, 2]),
        ({"h0": ["0"], "h1": ["1,2", "3"]}, ("0",), ("1", "2", "3"), [2, 3]),
        ({"h0": "1,0", "h1": 3}, ("1", "0"), ("3",), [3, 1]),
        ({"h0": 0}, ("0",), ("1", "2", "3"), [2, 3]),
        ({"h0": [], "h1": (1, 2, 3)}, ("0",), ("1", "2", "3"), [2, 3]),
    ],
)
def test_a_hypothesis_may_have_several_labels(given, h0, h1, rows):
    logs = read([0, 0, 1, 2, None, 3], **given)
    assert (logs.label, logs.h0, logs.h1, logs.rows) == ("State", h0, h1, rows)


def test_a_label_with_a_comma_stays_whole():
    assert read(["none", "leak, small", "none"], h1="Leak, small").h1 == ("leak, small",)


def test_the_default_labels_need_no_remembering():
    logs = read([0, 1, 0])
    assert (logs.h0, logs.h1) == ((), ())


def test_a_label_that_no_row_has_is_only_noted():
    logs = read(["dry", "wet", "dry"], h0="dry", h1=["wet", "flooded"])
    assert logs.h1 == ("wet", "flooded")
    assert logs.skipped == ('No row has the label "flooded".',)


def test_h0_is_not_guessed_among_several_labels():
    with pytest.raises(seqfuse.LogError, match="are damp, dry; say with --h0"):
        read(["dry", "wet", "damp"], h1="wet")


def test_logs_may_be_under_one_hypothesis(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("flow\n1\n3\n2\n")
    assert seqfuse.read_logs(h0_logs=path).rows == [3, 0]
    assert seqfuse.read_logs(h1_logs=path).rows == [0, 3]
    assert seqfuse.Logs.from_arrays([1, 3, 2], None).rows == [3, 0]


def test_a_label_is_the_same_however_it_was_typed():
    assert read(["dry", "Dry.", "\N{FULLWIDTH LATIN SMALL LETTER D}ry", "wet"], h0="dry").rows == [3, 1]


def test_a_label_that_only_the_fits_logs_had_goes_unmentioned(cli, tmp_path):
    fitted = {"label": "people", "h0": ["0"], "h1": ["1", "2"]}
    seqfuse.compile(tank(change=15, mean_delay=None).replace(fitted=fitted)).write(tmp_path)
    (tmp_path / "log.csv").write_text("level,people\n" + 30 * "0.5,0\n" + 30 * "14.5,2\n")
    command = "replay", tmp_path / "tank.msgpack", tmp_path / "log.csv"
    assert "No row has" not in cli(*command, status=1).err
    assert 'No row has the label "1".' in cli(*command, "--h0", "0", "--h1", "1,2", status=1).err
