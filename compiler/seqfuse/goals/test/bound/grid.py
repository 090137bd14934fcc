"""A stretch of the lattice, and one sample's move on it for all actions at once.

Masses and values here are in the measure of H0. Under H1, a cell weighs its likelihood ratio times as much.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....arrays import Floats, Ints
from ....model.actions import PerAction, action_count
from ....numerics.chain import Chain
from ....numerics.lattice import Lattice

_BLOCK = 8  # Cells are taken this many at a time, which turns a convolution into a fast matrix product.

# Fourier transforms are faster once the moves range over this many cells. They round every value by a share of
# the greatest, so they are used only where that is at most this many times the least.
_FEWEST_MOVES_TO_TRANSFORM = 200
_MOST_RANGE_TO_TRANSFORM = 1e6


@dataclass(frozen=True)
class _Blocks:
    """The convolution as a matrix product, on a vector that is padded for the moves that leave the grid."""

    matrix: Floats  # (place in a window, cell in a block * action)
    windows: Ints  # (block, place in a window): the index into the padded vector
    padded: Floats  # scratch space, whose padding stays 0
    inside: slice  # the grid's own part of the padded vector


def _fast_length(least: int) -> int:
    """A length of at least `least` whose factors are small, so that its Fourier transform is fast."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells` points of the lattice, from the point `low` on. Point 0 is the LLR 0."""

    lattice: Lattice
    low: int
    cells: int

    @classmethod
    def covering(cls, lattice: Lattice, low: int, high: int) -> "Grid":
        """The least grid of whole blocks with the points from `low` to `high`."""
        blocks = -((low - high - 1) // _BLOCK)
        return cls(lattice, low, blocks * _BLOCK)

    @property
    def high(self) -> int:
        return self.low + self.cells - 1

    @property
    def origin(self) -> int:
        """The cell of LLR 0, where every test starts."""
        return -self.low

    @property
    def sensors(self) -> int:
        return self.chain.sensors

    @cached_property
    def nats(self) -> Floats:
        """Each cell's LLR."""
        return self.lattice.step * np.arange(self.low, self.high + 1, dtype=float)

    @cached_property
    def ratio(self) -> Floats:
        """Each cell's likelihood ratio."""
        return np.exp(self.nats)

    @cached_property
    def chain(self) -> Chain:
        """The walks under H0."""
        return Chain(self.lattice.walks[0], self.cells)

    @cached_property
    def false_alarms(self) -> PerAction:
        """(cell, action): the chance that this action is the one that ends a test in a false alarm."""
        return PerAction.of(self.chain.above.T, h1=1)

    @cached_property
    def misses(self) -> PerAction:
        """(cell, action): likewise for a miss, in the measure of H0."""
        under_h1 = Chain(self.lattice.walks[1], self.cells)
        return PerAction(PerAction.of(under_h1.below.T, h0=1).array * self.ratio[:, None])

    @cached_property
    def offsets(self) -> Ints:
        """Where each cell's actions begin in a flattened (cell, action) array."""
        return action_count(self.sensors) * np.arange(self.cells)

    def padding_to(self, wider: "Grid") -> tuple[int, int]:
        """The cells that a wider grid has below and above this one."""
        return self.low - wider.low, wider.high - self.high

    @cached_property
    def _moves(self) -> range:
        """From the least to the greatest move of any sensor. It includes 0."""
        moves = np.concatenate([[0], *self.chain.moves])
        return range(int(moves.min()), int(moves.max()) + 1)

    @cached_property
    def _kernels(self) -> Floats:
        """(sensor, move): the chance of each of `_moves`."""
        return self.chain.kernels[:, self.cells + self._moves.start : self.cells + self._moves.stop]

    @cached_property
    def _spectra(self) -> tuple[int, NDArray[np.complex128]]:
        """A length on which no move wraps round into the grid, and each sensor's transform at that length."""
        length = 2 * _fast_length((self.cells + max(-self._moves.start, self._moves.stop) + 1) // 2)
        kernels = np.zeros((self.sensors, length))
        for kernel, chances in zip(kernels, self._kernels, strict=True):
            kernel[:] = np.bincount(-np.array(self._moves) % length, chances, length)
        return length, np.fft.rfft(kernels)

    @cached_property
    def _blocks(self) -> _Blocks:
        least = self._moves.start
        width = len(self._moves)
        kernels = PerAction.of(self._kernels.T).array
        matrix = np.zeros((width + _BLOCK - 1, _BLOCK, action_count(self.sensors)))
        for cell in range(_BLOCK):
            matrix[cell : cell + width, cell] = kernels
        return _Blocks(
            matrix=matrix.reshape(len(matrix), -1),
            windows=np.arange(0, self.cells, _BLOCK)[:, None] + np.arange(len(matrix)),
            padded=np.zeros(self.cells + width - 1),
            inside=slice(-least, self.cells - least),
        )

    def expect(self, value: Floats) -> Floats:
        """(cell, action): the mean of `value` one sample on. It is 0 for a decision, and outside the grid."""
        if len(self._moves) >= _FEWEST_MOVES_TO_TRANSFORM and value.max() < _MOST_RANGE_TO_TRANSFORM * value.min():
            length, spectra = self._spectra
            return PerAction.of(np.fft.irfft(spectra * np.fft.rfft(value, length))[:, : self.cells].T).array
        blocks = self._blocks
        blocks.padded[blocks.inside] = value
        return (blocks.padded.take(blocks.windows) @ blocks.matrix).reshape(self.cells, -1)

    def push(self, mass: Floats) -> Floats:
        """Where the mass is one sample on, when `mass[cell, action]` of it takes each action."""
        blocks = self._blocks
        by_window = mass.reshape(len(blocks.windows), -1) @ blocks.matrix.T
        return np.asarray(np.bincount(blocks.windows.ravel(), by_window.ravel())[blocks.inside], dtype=float)
