"""A table that is set up to run on logs, and the part of a run that all kinds share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.kernel import MISSING, Kernel
from seqfuse_runtime.table import Table

from ..arrays import Floats, Ints
from ..logs.log import Logs, Stretch
from ..notices import Notice
from ..problem.definition import Problem
from ..problem.sensor import Adc
from ..text import percent

# A converter may clip the tails on purpose, but not more than this share of the readings.
_MOST_CLIPPED = 0.2


def codes_of(adc: Adc, values: Floats) -> Ints:
    """The raw codes of readings, with the kernel's MISSING for each nan."""
    missing = np.isnan(values)
    return np.where(missing, MISSING, adc.codes(np.where(missing, adc.offset, values)))


@dataclass(frozen=True)
class Player:
    """A table, with the problem whose converters turn a log's readings into its raw codes."""

    table: Table
    problem: Problem

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.table)

    @cached_property
    def reads(self) -> dict[str, int]:
        """Each sensor that the table reads, with its place in the table."""
        return {name: index for index, name in enumerate(self.problem.sensors) if self.table.read_maps[index]}

    def codes(self, stretch: Stretch, logs: Logs) -> Ints:
        """The raw codes of a stretch of `logs`, with the shape (sensor, row).

        Raises LogError if the logs lack a sensor that the table reads.
        """
        codes = np.zeros((len(self.problem.sensors), len(stretch.lines)), np.int64)
        for name, index in self.reads.items():
            codes[index] = codes_of(self.problem.sensors[name].adc, stretch.values[logs.index_of(name)])
        return codes


@dataclass(frozen=True)
class Run:
    """Rows that a table was run on. Each kind of table adds what it did there."""

    player: Player
    stretch: Stretch


def range_notices(problem: Problem, logs: Logs) -> Iterator[Notice]:
    for name in filter(logs.has, problem.sensors):
        sensor = problem.sensors[name]
        values = np.concatenate(logs.columns(name))
        low, high = sensor.adc.lower_edges(np.array([sensor.window[0], sensor.window[1] + 1]))
        clipped = float(np.mean((values < low) | (values > high))) if len(values) else 0
        if clipped > _MOST_CLIPPED:
            wording = "{share} of {sensor} is outside its {limit}: it has drifted, or is in another unit"
            limit = "valid window" if sensor.valid else "adc"
            yield Notice("out_of_range", wording, share=percent(clipped), sensor=name, limit=limit)
