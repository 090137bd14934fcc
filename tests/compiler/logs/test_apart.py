"""Only recordings that are apart count as such, and one that was seen stays seen."""

import numpy as np
import pytest

import seqfuse
from seqfuse.judging.seen import all_and_unseen
from tests.support.log_layouts import stamp, write
from tests.support.synthetic import recordings

ROWS, HOUR, DAY = 600, 3600, 86_400
CLOCKS = {
    "seconds": ("second", str),
    "dates": ("time", stamp),
    "dates that could be month first": ("time", lambda second: stamp(second, "%d/%m/%Y %H:%M:%S")),
}


def lines_of(burst, start, clock):
    label = np.arange(ROWS) >= ROWS / 2
    values = np.random.default_rng(burst).normal(300 - 9 * label, 2).round(1)
    return [f"{clock(start + at)},{values[at]},{int(label[at])}" for at in range(ROWS)]


def read(folder, name, bursts, in_files):
    files = bursts if in_files else [[line for burst in bursts for line in burst]]
    for number, lines in enumerate(files):
        write(folder / f"{number}.csv", [f"{name},pressure,leak", *lines])
    return seqfuse.read_logs(folder, label="leak")


def sittings(logs):
    return len({stretch.sitting for stretch in logs.stretches})


@pytest.mark.parametrize("in_files", [False, True])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    ("every", "count"), [(ROWS, 1), (1000, 1), (3 * HOUR, 1), (500, 1), (DAY, 11), (7 * DAY + HOUR, 11)]
)
def test_bursts_and_files_that_follow_on_are_one(tmp_path, in_files, clock, every, count):
    name, time = CLOCKS[clock]
    assert sittings(read(tmp_path, name, [lines_of(at, at * every, time) for at in range(11)], in_files)) == count


@pytest.mark.parametrize("wrong", ["1970-01-01T00:00:0{}.000Z", "2165-01-01T00:00:0{}.000Z"])
def test_a_clock_that_is_wrong_after_each_boot_shows_no_time_to_have_passed(tmp_path, wrong):
    unset = [f"{wrong.format(at)},300,0" for at in range(5)]
    assert sittings(read(tmp_path, "time", [[*unset, *lines_of(at, at * 1000, stamp)] for at in range(4)], False)) == 1


def test_files_follow_on_whatever_their_names(tmp_path):
    order = np.random.default_rng(0).permutation(12)
    assert sittings(read(tmp_path, "time", [lines_of(at, int(at) * 1000, stamp) for at in order], True)) == 1


@pytest.mark.parametrize("clock", CLOCKS)
def test_files_of_the_same_times_are_of_other_units_or_boots(tmp_path, clock):
    name, time = CLOCKS[clock]
    assert sittings(read(tmp_path, name, [lines_of(at, 0, time) for at in range(12)], in_files=True)) == 12


@pytest.mark.parametrize("name", ["run_id", "run", "session_id", "second"])
def test_neither_a_runs_number_nor_a_reboot_shows_that_time_has_passed(tmp_path, name):
    bursts = [lines_of(at, 0, str if name == "second" else lambda _, run=at: run) for at in range(12)]
    assert sittings(read(tmp_path, name, bursts, in_files=False)) == 1


@pytest.mark.parametrize(("every", "verdict"), [(1000, "undetermined"), (DAY, "supported")])
def test_one_sitting_earns_no_verdict(tmp_path, every, verdict):
    logs = read(tmp_path, "second", [lines_of(at, at * every, str) for at in range(12)], in_files=False)
    assert seqfuse.fit(logs, alpha=0.05, beta=0.05).check.verdict == verdict
    assert ("12 recordings count as 1" in logs.skipped[-1]) == (verdict == "undetermined")


@pytest.mark.slow
def test_what_any_fit_or_calibration_saw_stays_seen():
    first, second, third, fourth, new = (recordings(seed, 3, 300, shifts=(4.0, 3.0)) for seed in range(5))
    problem = seqfuse.fit(first, alpha=0.05, beta=0.05).problem
    for logs in (second, third):
        problem = seqfuse.calibrate(problem, logs).problem
    problem = seqfuse.fit(fourth, like=problem).problem
    unseen = [all_and_unseen(problem, logs)[1].rows for logs in (first, second, third, fourth, new)]
    assert unseen == [[0, 0]] * 4 + [new.rows]
