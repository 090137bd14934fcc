"""Steps the C kernel through logs as `replay` does: a test takes a row a sample, and a monitor goes by the clock."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from seqfuse_runtime.kernel import MISSING, Kernel
from seqfuse_runtime.table import H0, Table

from ..goals.monitor.on_logs.clock import TimedStretch, timed_series
from ..goals.test.on_logs.runs import codes_of
from ..logs.log import Logs, Stretch
from ..problem.definition import Problem
from .steps import Maps, Step


@dataclass(frozen=True)
class _Rows:
    """A stretch, with the raw codes of the sensors that the table reads."""

    stretch: Stretch
    codes: dict[int, Sequence[int]]

    @classmethod
    def of(cls, stretch: Stretch, problem: Problem, columns: dict[int, int]) -> "_Rows":
        adcs = [sensor.adc for sensor in problem.sensors.values()]
        codes = {sensor: codes_of(adcs[sensor], stretch.values[column]) for sensor, column in columns.items()}
        return cls(stretch, {sensor: each.tolist() for sensor, each in codes.items()})


def _take_step(kernel: Kernel, maps: Maps, rows: _Rows, index: int) -> Step:
    """Feeds the kernel from one row. After a decision it starts again."""
    sensor, llr_before, samples_before = kernel.status
    raw = rows.codes[sensor][index]
    code = None if raw == MISSING else raw
    action = kernel.step(code)
    llr = llr_before + maps.evidence(sensor, code)
    is_watching = kernel.table.is_monitor and action >= 0
    step = Step(
        row=int(rows.stretch.lines[index]),
        sensor=sensor,
        code=code,
        llr=llr,
        action=action,
        is_first=samples_before == 0,
        rests=is_watching and kernel.table.rows[0].action(llr) == H0,
        wait=kernel.wait if is_watching else None,
        source=rows.stretch.source,
    )
    if action < 0:
        kernel.start()
    return step


def _monitor_steps(
    kernel: Kernel, maps: Maps, series: list[TimedStretch], problem: Problem, columns: dict[int, int], period: float
) -> Iterator[Step]:
    """Each reading takes the row that is then current."""
    kernel.start()
    due = kernel.wait  # This is the period of the next reading.
    periods_before = 0
    for timed in series:
        rows = _Rows.of(timed.stretch, problem, columns)
        ends = (timed.ends + periods_before).tolist()
        periods_before = ends[-1]
        while due <= ends[-1]:
            yield replace(_take_step(kernel, maps, rows, bisect_left(ends, due)), time=due * period)
            due += kernel.wait


def steps_on_logs(table: Table, problem: Problem, logs: Logs) -> Iterator[Step]:
    """The table starts afresh in each recording. Raises LogError if the logs lack a sensor that it reads."""
    kernel = Kernel(table)
    maps = Maps(table)
    columns = {sensor: logs.index_of(name) for sensor, name in enumerate(problem.sensors) if maps.reads(sensor)}
    if problem.monitor is not None:
        for series in timed_series(logs, problem.monitor.period):
            yield from _monitor_steps(kernel, maps, series, problem, columns, problem.monitor.period)
        return
    for stretch in logs.stretches:
        rows = _Rows.of(stretch, problem, columns)
        kernel.start()
        for index in range(len(stretch.lines)):
            yield _take_step(kernel, maps, rows, index)
