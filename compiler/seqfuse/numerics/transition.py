"""One sample of a test, when each cell of the grid has an action."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, runs_of
from ..model.actions import is_read
from .chain import Chain, Matrix

# Moves are scattered when they cover less than one in this many of the cells between the least and the greatest.
_CELLS_PER_SCATTERED_MOVE = 6

# This few moves, on a grid with this many cells for each, are cheaper one at a time than as one convolution.
_MOST_SINGLE_MOVES = 12
_CELLS_PER_SINGLE_MOVE = 200


@dataclass(frozen=True)
class _Convolution:
    """Takes the mass in the cells `sources` to the cells `targets`, which are the part `kept` of the result."""

    sources: slice
    targets: slice
    kept: slice
    kernel: Floats
    mode: Literal["full", "valid"]


@dataclass(frozen=True)
class Transition:
    """Moves mass by one sample. Mass in a cell that decides, or that leaves the grid, is dropped."""

    chain: Chain
    actions: Ints  # for each cell

    @cached_property
    def sensors(self) -> list[int]:
        """The sensors that some cell reads."""
        return sorted(set(self.actions[is_read(self.actions)].tolist()))

    @cached_property
    def most_moves(self) -> int:
        """The number of distinct moves of the sensor that has most."""
        return max((len(self.chain.moves[sensor]) for sensor in self.sensors), default=0)

    @cached_property
    def widest_moves(self) -> int:
        """The cells from the least to the greatest move of the sensor that reaches furthest."""
        moves = [self.chain.moves[sensor] for sensor in self.sensors]
        return max((int(each[-1] - each[0]) + 1 for each in moves if len(each)), default=0)

    @cached_property
    def is_scattered(self) -> bool:
        """Whether the moves are few and far apart, so that a convolution would mostly add zeros."""
        return self.chain.is_sparse(self.sensors) and _CELLS_PER_SCATTERED_MOVE * self.most_moves < self.widest_moves

    @cached_property
    def matrix(self) -> Matrix:
        """(from, to): the chance of each move within the grid."""
        return self.chain.matrix({sensor: np.flatnonzero(self.actions == sensor) for sensor in self.sensors})

    @cached_property
    def exits(self) -> Floats:
        """(2, cell): the chance of leaving the grid, below and above."""
        reads = is_read(self.actions)
        places = np.where(reads, self.actions, 0), np.arange(self.chain.cells)
        return np.where(reads, [self.chain.below[places], self.chain.above[places]], 0.0)

    def push(self, mass: Floats) -> Floats:
        """Where the mass in each cell is one sample later."""
        if self.is_scattered:
            return np.asarray(self._transposed @ mass)
        after = np.zeros(len(mass))
        for part in self._convolutions:
            after[part.targets] += np.convolve(part.kernel, mass[part.sources], part.mode)[part.kept]
        return after

    @cached_property
    def _transposed(self) -> Matrix:
        return self.matrix.T

    @cached_property
    def _convolutions(self) -> list[_Convolution]:
        found = []
        for start, end in runs_of(self.actions):
            sensor = int(self.actions[start])
            if is_read(sensor):
                found += [self._convolution(sensor, moves, start, end) for moves in self._groups_of_moves(sensor)]
        return [part for part in found if part is not None]

    def _groups_of_moves(self, sensor: int) -> list[Ints]:
        moves = self.chain.moves[sensor]
        if len(moves) <= _MOST_SINGLE_MOVES and _CELLS_PER_SINGLE_MOVE * len(moves) < self.chain.cells:
            return list(moves[:, None])
        return [moves] if len(moves) else []

    def _convolution(self, sensor: int, moves: Ints, start: int, end: int) -> _Convolution | None:
        """Makes these moves from the cells `start` to before `end`. None if they all leave the grid."""
        cells = self.chain.cells
        kernel = self.chain.kernels[sensor]
        least, greatest = int(moves[0]), int(moves[-1])
        low = max(0, start + least)
        high = min(cells, end + greatest)
        if low >= high:
            return None
        sources = slice(start, end)
        targets = slice(low, high)
        if 2 * (greatest - least) < high - low:
            skipped = low - start - least
            kept = slice(skipped, skipped + high - low)
            return _Convolution(sources, targets, kept, kernel[cells + least : cells + greatest + 1], "full")
        # The kernel is long beside the targets, so only the part of it that ends among them is used.
        reaching = kernel[cells + low - end + 1 : cells + high - start]
        return _Convolution(sources, targets, slice(0, high - low), reaching, "valid")
