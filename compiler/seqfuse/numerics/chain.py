"""Each sensor's walk, confined to a grid of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, Ints
from .walk import Walk

# A matrix that is either a dense array or a scipy.sparse CSR array. scipy has no types that say so.
Matrix = Any

# A sensor that stays in its cell with more than this chance never ends a test.
_STILL = 1 - 1e-9

# A sparse matrix is the faster one when a row has this many cells for each move, on a grid of at least this size.
_CELLS_PER_SPARSE_MOVE = 12
_FEWEST_SPARSE_CELLS = 300


@dataclass(frozen=True)
class Chain:
    """Each sensor's walk under one hypothesis, on a grid of `cells` cells."""

    walks: Sequence[Walk]
    cells: int

    @property
    def sensors(self) -> int:
        return len(self.walks)

    @cached_property
    def kernels(self) -> Floats:
        """(sensor, cells + move): the chance of each move. The two ends hold those that leave from any cell."""
        kernels = np.zeros((self.sensors, 2 * self.cells + 1))
        for kernel, walk in zip(kernels, self.walks, strict=True):
            places = np.clip(walk.moves, -self.cells, self.cells) + self.cells
            kernel[:] = np.bincount(places, walk.mass, len(kernel))
            kernel[[0, -1]] += walk.beyond
        return kernels

    @cached_property
    def below(self) -> Floats:
        """(sensor, cell): the chance of leaving the grid at its lower end."""
        return np.cumsum(self.kernels[:, : self.cells], axis=1)[:, ::-1]

    @cached_property
    def above(self) -> Floats:
        """(sensor, cell): the chance of leaving the grid at its upper end."""
        return np.cumsum(self.kernels[:, : self.cells : -1], axis=1)

    @cached_property
    def moves(self) -> list[Ints]:
        """For each sensor, its possible moves that can end within the grid, in rising order."""
        return [np.flatnonzero(kernel[1:-1]) + 1 - self.cells for kernel in self.kernels]

    @property
    def chance_of_staying(self) -> Floats:
        """For each sensor, the chance that a sample leaves the LLR where it is."""
        return self.kernels[:, self.cells]

    @property
    def stands_still(self) -> Bools:
        """For each sensor, whether it all but never moves the LLR."""
        return self.chance_of_staying > _STILL

    def is_sparse(self, sensors: Sequence[int]) -> bool:
        """Whether these sensors have so few moves that a sparse matrix serves them best."""
        most_moves = max((len(self.moves[sensor]) for sensor in sensors), default=0)
        return self.cells > max(_CELLS_PER_SPARSE_MOVE * most_moves, _FEWEST_SPARSE_CELLS)

    def matrix(self, cells_by_sensor: dict[int, Ints]) -> Matrix:
        """(from, to): the chance of each move when each sensor is read in its cells. Other rows are 0."""
        if cells_by_sensor and self.is_sparse(list(cells_by_sensor)):
            return self._sparse_matrix(cells_by_sensor)
        dense = np.zeros((self.cells, self.cells))
        for sensor, sources in cells_by_sensor.items():
            dense[sources] = self.rows(sensor, sources)
        return dense

    def rows(self, sensor: int, sources: Ints) -> Floats:
        """(source, to): the chance of each move when `sensor` is read in these cells, as a dense array."""
        return np.asarray(self._windows[sensor, self.cells - sources])

    def moves_from(self, sensor: int, sources: Ints) -> Matrix:
        """Like `rows`, but sparse where that is the faster."""
        if len(sources) > _FEWEST_SPARSE_CELLS and self.is_sparse([sensor]):
            return self._sparse_matrix({sensor: sources})[sources]
        return self.rows(sensor, sources)

    @cached_property
    def _windows(self) -> Floats:
        """(sensor, cells - from, to): a view of the kernels."""
        return sliding_window_view(self.kernels, self.cells, axis=1)

    def _sparse_matrix(self, cells_by_sensor: dict[int, Ints]) -> Matrix:
        from scipy.sparse import csr_array

        chances, rows, columns = [], [], []
        for sensor, sources in cells_by_sensor.items():
            moves = self.moves[sensor]
            targets = sources[:, None] + moves
            source, move = np.nonzero((targets >= 0) & (targets < self.cells))
            chances.append(self.kernels[sensor, self.cells + moves][move])
            rows.append(sources[source])
            columns.append(targets[source, move])
        places = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.concatenate(chances), places), shape=(self.cells, self.cells))
