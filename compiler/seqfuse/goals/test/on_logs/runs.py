"""Runs the C kernel over logs, one test after another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.kernel import MISSING, Kernel
from seqfuse_runtime.table import H0, H1, SensorMap, Table

from ....arrays import Bools, Floats, Ints
from ....logs.columns import LABELS
from ....logs.log import Logs, Stretch
from ....problem.definition import Problem
from ....problem.sensor import Adc, Sensor

# A sensor with a smaller share of the uses than this has too little say to be worth adding to the evidence.
_LEAST_SHARE = 0.02
# These uses are added to each sensor's, so that shares are defined when no test finished.
_LEAST_USES = 1e-9


@dataclass(frozen=True)
class Run:
    """The tests that finished in one stretch."""

    table: Table
    stretch: Stretch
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


@dataclass(frozen=True)
class _UsedSensor:
    """A sensor that the table reads."""

    index: int  # This is its place in the table.
    column: int  # This is its place in the logs.
    model: Sensor
    sensor_map: SensorMap

    def evidence(self, codes: Ints) -> Ints:
        """What the table adds to the LLR for each raw code: nothing for a missing one."""
        return np.where(codes == MISSING, 0, self.sensor_map.evidence(codes))

    def held(self, codes: Ints) -> Ints:
        """The raw codes, with the last reading in place of each that is missing or outside the `valid` window."""
        is_reading = self.model.are_readings(codes)
        last_reading = np.maximum.accumulate(np.where(is_reading, np.arange(len(codes)), is_reading.argmax()))
        return np.asarray(codes[last_reading])


def codes_of(adc: Adc, values: Floats) -> Ints:
    """The raw codes of readings, with the kernel's MISSING for each nan."""
    missing = np.isnan(values)
    return np.where(missing, MISSING, adc.codes(np.where(missing, adc.offset, values)))


def columns_read(table: Table, problem: Problem, logs: Logs) -> dict[str, int]:
    """Where each sensor that the table reads is in the logs. Raises LogError if one is not there."""
    maps = zip(problem.sensors, table.read_maps, strict=True)
    return {name: logs.index_of(name) for name, sensor_map in maps if sensor_map is not None}


def _used_sensors(table: Table, problem: Problem, logs: Logs) -> list[_UsedSensor]:
    used = []
    for index, (name, sensor_map) in enumerate(zip(problem.sensors, table.read_maps, strict=True)):
        if sensor_map is not None:
            used.append(_UsedSensor(index, logs.index_of(name), problem.sensors[name], sensor_map))
    return used


def _mixed_series(sensors: list[_UsedSensor], codes: Ints, uses: Ints) -> tuple[Floats, Floats]:
    """`Run.evidence` and `Run.readings`. The shape of `codes` is (sensor, row), and that of `uses` (test, sensor)."""
    total_uses = uses.sum(axis=0) + _LEAST_USES
    shares = total_uses / total_uses.sum()
    evidence = np.zeros(codes.shape[1])
    readings = np.zeros(codes.shape[1])
    for sensor in sensors:
        if shares[sensor.index] > _LEAST_SHARE:
            evidence += shares[sensor.index] * sensor.evidence(codes[sensor.index])
            adc = sensor.model.adc
            readings += shares[sensor.index] * sensor.held(codes[sensor.index]) / (adc.max - adc.min)
    return evidence, readings


def _run_stretch(kernel: Kernel, sensors: list[_UsedSensor], stretch: Stretch) -> Run:
    codes = np.zeros((len(kernel.table.maps), len(stretch.lines)), np.int64)
    for sensor in sensors:
        codes[sensor.index] = codes_of(sensor.model.adc, stretch.values[sensor.column])
    batch = kernel.run_log(codes.T)
    uses = batch.uses.astype(np.int64)
    wrong_decision = H1 if stretch.label == 0 else H0
    evidence, readings = _mixed_series(sensors, codes, uses)
    return Run(
        kernel.table,
        stretch,
        wrong=batch.decisions == wrong_decision,
        uses=uses,
        ends=np.cumsum(batch.samples),
        evidence=evidence,
        readings=readings,
    )


def run_over(table: Table, problem: Problem, logs: Logs) -> list[Run]:
    """A run for each stretch of `logs`, in which each sample takes one row.

    Raises LogError if the logs lack a sensor that the table reads.
    """
    kernel = Kernel(table)
    sensors = _used_sensors(table, problem, logs)
    return [_run_stretch(kernel, sensors, stretch) for stretch in logs.stretches]


def under(runs: Sequence[Run], label: int) -> list[Run]:
    """The runs on stretches with this label."""
    return [run for run in runs if run.stretch.label == label]


def count_tests(runs: Sequence[Run]) -> int:
    """How many tests finished in the runs."""
    return sum(len(run.wrong) for run in runs)


def wrong_in(runs: Sequence[Run]) -> Bools:
    """Whether each test erred, the runs end to end."""
    return np.concatenate([run.wrong for run in runs]) if runs else np.zeros(0, bool)


def by_recording(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs of each recording."""
    recordings: dict[int, list[Run]] = {}
    for run in runs:
        recordings.setdefault(run.stretch.recording, []).append(run)
    return list(recordings.values())


def mean_uses(runs: Sequence[Run], sensors: int) -> Floats:
    """How often a test read each sensor, with the shape (label, sensor). A label with no finished test has nan."""
    means = np.full((len(LABELS), sensors), np.nan)
    for label in LABELS:
        labelled = under(runs, label)
        tests = count_tests(labelled)
        if tests:
            means[label] = sum(run.uses.sum(axis=0) for run in labelled) / tests
    return means
