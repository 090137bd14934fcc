"""A table with a baseline, on the sensor that it reads. Distances are in codes, and count towards the fault.

The *error* is the sensor's true level less the one that the node has: at an error over 0, readings look like the fault.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import H0, H1, WHOLE_GAIN, BaselineWords, Table

from ....arrays import Floats, Ints
from ....errors import ProblemError
from ....model.baselines import Bins, Drifting, Noise, covered_codes, drifting, quiet_codes
from ....problem.definition import Problem
from ..limits import asked_of


@dataclass(frozen=True)
class Follower:
    name: str
    sensor: Drifting
    words: BaselineWords
    llrs: Ints  # those at which a burst goes on
    rest: int  # periods
    wait: int
    pace: float  # the most by which the level moves in a period
    # `min` and `max` may hold the node's level back. The error is then at most the first, or at least the second.
    held_errors: tuple[float, float]

    @property
    def tick(self) -> float:
        return 1 / (1 << self.words.fraction)

    @property
    def rounding(self) -> float:
        """The most by which a code is off its reading, at any level."""
        return 0.5 + self.tick

    @property
    def gain(self) -> float:
        return min(self.words.gain / WHOLE_GAIN, 1)

    @property
    def reach(self) -> float:
        return self.words.reach * self.tick

    @cached_property
    def steps(self) -> tuple[Floats, Ints]:
        """The least distance for each evidence that a reading can add, in rising order; and that evidence."""
        words = self.words
        starts = np.arange(256) * (1 << words.shift) - words.offset
        ticks = np.r_[0, starts[(starts > 0) & (starts <= words.span)]] - words.reach
        return np.r_[-np.inf, ticks[1:] * self.tick], words.evidence(ticks)

    @property
    def threshold(self) -> float:
        """The least distance that adds to the sum."""
        distances, evidence = self.steps
        return float(distances[np.argmax(evidence > 0)])

    def cells(self, sums: Ints) -> Ints:
        """Where each sum leads: its place in `llrs`; or after those, the rest and then the alarm."""
        places = np.where(sums == 0, 1, sums) - self.llrs[0]
        return np.where(places < 0, len(self.llrs), np.where(places >= len(self.llrs), len(self.llrs) + 1, places))

    def first_cells(self, distances: Floats) -> Ints:
        """Where a first reading at each distance leads."""
        starts, evidence = self.steps
        return self.cells(evidence)[np.searchsorted(starts, distances, side="right") - 1]

    def pull(self, distances: Floats, gain: float) -> Floats:
        """By how much a first reading at each distance moves the level, but for a tick."""
        return gain * np.clip(distances, -self.reach, self.reach)

    def bins(self, noise: Noise, count: int) -> Bins:
        """Beyond the outermost, all readings do the same."""
        return noise.bins(count, 4 * self.reach + self.words.span * self.tick, self.rounding)

    def spread_at(self, gain: float) -> float:
        """About the sd of the error, once it has settled at this gain."""
        return self.sensor.quiet.spread * math.sqrt(gain / (2 - gain))


def follower_of(table: Table, problem: Problem) -> Follower | None:
    """None if the table reads no sensor that has a baseline. Raises ProblemError where only one of the two has it."""
    read = [number for number, sensor_map in enumerate(table.read_maps) if sensor_map]
    sensors = list(problem.sensors.items())
    followed = [number for number in read if table.baselines and table.baselines[number]]
    if not followed:
        for name, sensor in (sensors[number] for number in read):
            if sensor.baseline:
                raise ProblemError("the table takes its level to be fixed; compile it again", ("sensors", name))
        return None
    number = followed[0]
    name, sensor = sensors[number]
    words, sensor_map, (row,) = table.baselines[number], table.maps[number], table.rows
    assert words is not None
    assert sensor_map is not None
    if (
        row.actions != (H0, number, H1)
        or sensor_map.runs()[1].any()
        or (words.span + words.offset) >> words.shift > 255
    ):
        raise ProblemError("this table with a baseline is of no shape that can be certified; compile it again")

    model = drifting(sensor, words.side)
    least, most = [words.side * code for code in covered_codes(sensor, model)][:: words.side]
    held_least, held_most = (words.side * words.code_of(level, sensor_map) for level in (words.least, words.most))
    llrs = np.arange(row.bounds[0] + 1, row.bounds[1] + 1)
    pace = model.pace * asked_of(problem).period
    return Follower(
        name, model, words, llrs, table.waits[0], table.waits[1], pace, (most - held_most, least - held_least)
    )


def backstop_of(table: Table, problem: Problem) -> float | None:
    """Steady readings past this raise the alarm whatever the level was, by `min` or `max`. None without that key."""
    follower = follower_of(table, problem)
    assert follower is not None
    sensor, words = problem.sensors[follower.name], follower.words
    sensor_map = table.maps[list(problem.sensors).index(follower.name)]
    if sensor_map is None or math.isinf(quiet_codes(sensor)[words.side > 0]):
        return None
    return sensor.adc.offset + sensor.adc.scale * (
        words.code_of(words.most, sensor_map) + words.side * follower.threshold
    )
