"""Runs the C kernel over logs, one test after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.kernel import MISSING
from seqfuse_runtime.table import H0, H1

from ....arrays import Bools, Floats, Ints
from ....judging.runs import Player, Run
from ....logs.log import LABELS, Logs, Stretch
from ....problem.definition import Problem
from ....problem.sensor import Sensor

# A sensor with a smaller share of the uses than this has too little say to be worth adding to the evidence.
_LEAST_SHARE = 0.02
# These uses are added to each sensor's, so that shares are defined when no test finished.
_LEAST_USES = 1e-9


@dataclass(frozen=True)
class TestRun(Run):
    """The tests that finished in one stretch."""

    wrong: Bools  # Each test has an entry, in time order.
    uses: Ints  # The shape is (test, sensor).
    ends: Ints  # Each test has the index of the row after its last.
    evidence: Floats  # Each row has its own, summed over the sensors in proportion to their use.
    readings: Floats  # Each row has a like sum of its raw codes, each as a share of its converter's range.

    @property
    def unfinished(self) -> bool:
        """Whether the stretch ended in the middle of a test."""
        rows_used = int(self.ends[-1]) if len(self.ends) else 0
        return rows_used < len(self.stretch.lines)


def _held(sensor: Sensor, codes: Ints) -> Ints:
    """The raw codes, with the last reading in place of each that is missing or outside the `valid` window."""
    is_reading = sensor.are_readings(codes)
    last_reading = np.maximum.accumulate(np.where(is_reading, np.arange(len(codes)), is_reading.argmax()))
    return np.asarray(codes[last_reading])


def _run_stretch(player: Player, stretch: Stretch, codes: Ints) -> TestRun:
    batch = player.kernel.run_log(codes.T)
    uses = batch.uses.astype(np.int64)
    total_uses = uses.sum(axis=0) + _LEAST_USES
    evidence, readings = np.zeros((2, codes.shape[1]))
    sensors = zip(player.problem.sensors.values(), player.table.read_maps, strict=True)
    for (sensor, sensor_map), own, share in zip(sensors, codes, total_uses / total_uses.sum(), strict=True):
        if sensor_map is not None and share > _LEAST_SHARE:
            evidence += share * np.where(own == MISSING, 0, sensor_map.evidence(own))
            readings += share * _held(sensor, own) / (sensor.adc.max - sensor.adc.min)
    wrong = batch.decisions == (H1, H0)[stretch.label]
    return TestRun(player, stretch, wrong, uses, np.cumsum(batch.samples), evidence, readings)


def run_tests(player: Player, logs: Logs) -> list[TestRun]:
    """A run for each stretch of `logs`, in which each sample takes one row."""
    return [_run_stretch(player, stretch, player.codes(stretch, logs)) for stretch in logs.stretches]


def rows_read(player: Player, logs: Logs) -> Iterator[tuple[Stretch, int, None]]:
    for stretch in logs.stretches:
        player.kernel.start()
        yield from ((stretch, row, None) for row in range(len(stretch.lines)))


def under(runs: Sequence[TestRun], label: int) -> list[TestRun]:
    """The runs on stretches with this label."""
    return [run for run in runs if run.stretch.label == label]


def count_tests(runs: Sequence[TestRun]) -> int:
    """How many tests finished in the runs."""
    return sum(len(run.wrong) for run in runs)


def wrong_in(runs: Sequence[TestRun]) -> Bools:
    """Whether each test erred, the runs end to end."""
    return np.concatenate([run.wrong for run in runs]) if runs else np.zeros(0, bool)


def by_recording(runs: Sequence[TestRun]) -> list[list[TestRun]]:
    """The runs of each recording, where those that follow on from one another are one."""
    recordings: dict[int, list[TestRun]] = {}
    for run in runs:
        recordings.setdefault(run.stretch.sitting, []).append(run)
    return list(recordings.values())


def mean_uses(runs: Sequence[TestRun], problem: Problem) -> Floats:
    """How often a test read each sensor, with the shape (label, sensor). A label with no finished test has nan."""
    place = {name: index for index, name in enumerate(problem.sensors)}  # A fold's table may have fewer sensors.
    totals = np.zeros((len(LABELS), len(place)))
    for run in runs:
        totals[run.stretch.label, [place[name] for name in run.player.problem.sensors]] += run.uses.sum(axis=0)
    return totals / [[count_tests(under(runs, label)) or np.nan] for label in LABELS]
