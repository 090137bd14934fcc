"""`seqfuse_pick` takes a table only in place of one for the same job."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import encode, load_table
from tests.support.paths import CSRC
from tests.support.tables import following
from tests.support.tools import run

TAKEN, OTHER_SENSORS, OTHER_KIND = 0, -69, -73
PICK = """
#include <stdio.h>
#include "seqfuse.h"
static uint32_t images[2][1024];
int main(int count, char **paths)
{
    int why;
    for (int at = 1; at < count; at++)
        if (!fread(images[at - 1], 1, sizeof images[0], fopen(paths[at], "rb"))) return 1;
    seqfuse_pick(images[1], sizeof images[1], images[0], &why);
    return printf("%d", why) < 0;
}
"""
ERRORS = {"alpha": 0.05, "beta": 0.05}


@pytest.fixture(scope="module")
def pick(tmp_path_factory):
    """Why firmware that was built with one table passes over another."""
    folder = tmp_path_factory.mktemp("pick")
    (folder / "pick.c").write_text(PICK)
    run("cc", f"-I{CSRC}", "pick.c", CSRC / "seqfuse_pick.c", CSRC / "seqfuse_check.c", "-o", "pick", cwd=folder)

    def why(built_in, delivered):
        (folder / "old.bin").write_bytes(encode(built_in.table))
        (folder / "new.bin").write_bytes(encode(delivered.table))
        return int(run(folder / "pick", "old.bin", "new.bin", cwd=folder).stdout)

    return why


def current(shift, **keys):
    h0, h1 = ({"dist": "normal", "mean": mean, "sd": 1} for mean in (10, 10 + shift))
    sensor = {"h0": h0, "h1": h1, "adc": {"scale": 0.1, "min": 0, "max": 255}}
    return seqfuse.Problem(sensors={"current": sensor}, **keys)


def test_an_under_current_table_never_replaces_an_over_current_one(pick):
    over = seqfuse.compile(current(2, id="over", errors=ERRORS))
    assert pick(over, seqfuse.compile(current(3, id="over", name="other", errors=ERRORS))) == TAKEN
    for identity in ("under", None):
        under = seqfuse.compile(current(-2, id=identity, errors=ERRORS))
        assert pick(over, under) == pick(under, over) == OTHER_SENSORS
    assert encode(over.table).startswith(b"SQF\x01")


@pytest.mark.parametrize("limits", [{"errors": ERRORS}, {"monitor": {"period": 1, "false_alarm_every": 1000}}])
def test_with_no_id_only_a_table_of_the_same_name_is_taken(pick, limits):
    over, newer, under = (
        seqfuse.compile(current(shift, name=name, **limits))
        for shift, name in ((2, "over"), (3, "over"), (-2, "under"))
    )
    assert (pick(over, newer), pick(over, under)) == (TAKEN, OTHER_SENSORS)
    assert seqfuse.diff(over, newer).deliverable
    assert "another name" in seqfuse.diff(over, under).obstacles[0]

    # Tables and firmware of earlier releases know no name, and the fingerprint is as it was.
    released = replace(under, table=replace(under.table, name_checksum=None))
    assert pick(over, released) == pick(released, over) == TAKEN


@pytest.mark.parametrize("identity", [None, "over"])
def test_the_all_clear_never_replaces_the_alarm(pick, identity):
    monitor = {"period": 1, "false_alarm_every": 1000, "clear": {"false_alarm_every": 1000}}
    design = seqfuse.compile(current(2, id=identity, monitor=monitor))
    assert pick(design, design.clear) == pick(design.clear, design) == OTHER_SENSORS
    assert pick(design.clear, design.clear) == TAKEN


def test_a_monitor_with_a_baseline_and_one_with_none_never_replace_each_other(pick):
    table = following()
    followed, newer, plain = (
        SimpleNamespace(table=each) for each in (table, replace(table, waits=(9, 1, 1)), replace(table, baselines=()))
    )
    assert pick(followed, newer) == TAKEN
    assert pick(followed, plain) == pick(plain, followed) == OTHER_KIND


def test_a_table_with_an_id_is_certified_on_a_model_without_one(tmp_path):
    design = seqfuse.compile(current(2, id='ü */ "x"', errors=ERRORS))
    design.write(tmp_path)
    run("cc", "-fsyntax-only", tmp_path / "problem.h")
    for table in (design.table, load_table(tmp_path / "problem.msgpack")):
        assert seqfuse.certify(table, current(2, errors=ERRORS)).alpha == design.certificate.alpha


@pytest.mark.parametrize("monitor", [False, True])
def test_init_writes_a_new_id_each_time(tmp_path, monitor):
    paths = [tmp_path / folder / 'a "leak".toml' for folder in "ab"]
    for path in paths:
        seqfuse.write_example(path, monitor=monitor)
    one, other = (seqfuse.Problem(**{**tomllib.loads(path.read_text()), "name": "leak"}).id for path in paths)
    assert one.startswith("a__leak_-")
    assert one != other


def test_a_fit_keeps_the_id_of_the_problem_that_it_is_like(tmp_path):
    logs = seqfuse.Logs.from_arrays(*np.random.default_rng(0).normal([[10], [13]], 1, (2, 1000)), ["current"])
    seqfuse.fit(logs, like=current(2, id="over", errors=ERRORS)).write(tmp_path / "fitted.toml")
    assert seqfuse.load_problem(tmp_path / "fitted.toml").id == "over"
    assert seqfuse.fit(logs, like=current(2, errors=ERRORS)).problem.id is None  # Its firmware would refuse one.


@pytest.mark.parametrize("like", [None, seqfuse.Monitor(period=1, false_alarm_every=1000)])
def test_a_new_fit_has_an_id_of_its_own(like):
    def id_of(fault):
        logs = seqfuse.Logs.from_arrays(*np.random.default_rng(0).normal([[10], [fault]], 1, (2, 500)), ["current"])
        return seqfuse.fit(logs, like=like).problem.id

    assert None is not id_of(13) == id_of(13) != id_of(7)


@pytest.mark.parametrize(("identity", "cause"), [(" ", "blank"), (7, "text in quotes"), ("a\u200bb", "cannot be seen")])
def test_a_wrong_id_is_a_mistake(identity, cause):
    with pytest.raises(seqfuse.ProblemError, match=f"id: .*{cause}"):
        current(2, id=identity, errors=ERRORS)
