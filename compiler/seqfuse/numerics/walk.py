"""What one sample adds to the LLR, as a distribution over whole numbers of cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqfuse_runtime.table import SensorMap

from ..arrays import Floats, Ints
from ..problem.sensor import Sensor


@dataclass(frozen=True)
class Walk:
    """The distribution of one sample's move: `mass[i]` is the chance of moving by `lowest + i` cells."""

    lowest: int
    mass: Floats
    beyond: tuple[float, float] = (0, 0)  # the chance of a move that leaves any grid, below and above

    @classmethod
    def of(cls, moves: Ints, mass: Floats, beyond: tuple[float, float] = (0, 0)) -> Self:
        """The walk that makes each of `moves` with the chance beside it in `mass`. A move may be repeated."""
        possible = mass > 0
        if not possible.any():
            return cls(0, np.zeros(1), beyond)
        lowest = int(moves[possible].min())
        return cls(lowest, np.bincount(moves[possible] - lowest, mass[possible]).astype(float), beyond)

    @classmethod
    def standing_still(cls) -> Self:
        return cls(0, np.ones(1))

    @property
    def moves(self) -> Ints:
        """The move that each entry of `mass` is the chance of."""
        return self.lowest + np.arange(len(self.mass))

    def mass_at(self, moves: Ints) -> Floats:
        return np.asarray(np.interp(moves, self.moves, self.mass, left=0, right=0))

    @property
    def chance_of_staying(self) -> float:
        return float(self.mass[self.moves == 0].sum())

    @property
    def mean_distance(self) -> float:
        return float(np.abs(self.moves) @ self.mass)

    def coarser(self, stride: int) -> Self:
        """The walk on every `stride`th cell that has the same mean."""
        cell, remainder = np.divmod(self.moves, stride)
        rounded_up = self.mass * remainder / stride
        return self.of(np.r_[cell, cell + 1], np.r_[self.mass - rounded_up, rounded_up], self.beyond)


# Each sensor's walk under H0, and each sensor's walk under H1.
Walks = tuple[list[Walk], list[Walk]]


def _sensor_walks(sensor_map: SensorMap | None, sensor: Sensor) -> list[Walk]:
    """Under H0 and H1."""
    if sensor_map is None:
        return [Walk.standing_still(), Walk.standing_still()]
    starts, evidence = sensor_map.runs()
    # The kernel clamps, so the first and the last run of codes reach to the converter's ends.
    edges = np.r_[min(sensor.adc.min, starts[0]), starts[1:], max(sensor.adc.max, starts[-1]) + 1]
    moves = np.r_[evidence, 0]  # The last is for a missing reading.
    masses = zip(sensor.masses(edges), sensor.lost, strict=True)
    return [Walk.of(moves, np.r_[(1 - lost) * mass, lost]) for mass, lost in masses]


def walks_of(maps: Sequence[SensorMap | None], sensors: Iterable[Sensor]) -> Walks:
    """What each sensor's map adds to the LLR."""
    pairs = [_sensor_walks(*pair) for pair in zip(maps, sensors, strict=True)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
