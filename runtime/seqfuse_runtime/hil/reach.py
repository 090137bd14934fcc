"""Which LLRs a table can reach in each row, and readings that lead there.

The search is breadth-first over (samples, LLR). An LLR is held as a cell: its index in `Reach.llrs`.
A skip counts a sample and leaves the LLR alone, so a test can wait at any LLR that reads a sensor.
Within a row, the search therefore stops once one more sample reaches nothing new.
A monitor's rest ends a path as a decision does, since it leads back to where the search began.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..table import LOWEST_READING, Ints, SensorMap, Table

Readings = tuple[int | None, ...]  # None is a skip.
Mask = NDArray[np.bool_]  # It has one entry for each cell.

# A row that gives tiny evidence could go on reaching new LLRs for very long, so its search stops here.
_MOST_SAMPLES_IN_A_ROW = 3000


@dataclass(frozen=True)
class _Moves:
    """Each amount by which one sensor can change the LLR, in rising order, and a code that does so."""

    evidence: Ints
    codes: Ints


@dataclass(frozen=True)
class _Layer:
    """The cells that a test can be in after `samples` samples, when the row with the index `row` is in force."""

    samples: int
    row: int
    reached: Mask


@dataclass(frozen=True)
class _Grid:
    """A table as cells, and how one sample leads from cell to cell."""

    llrs: Ints  # The two ends stand for all LLRs beyond them.
    actions: list[Ints]  # For each row, the action in each cell.
    moves: dict[int, _Moves]  # By sensor.

    def cells_reading(self, layer: _Layer, sensor: int) -> Ints:
        """The cells of `layer` in which the table asks for `sensor`."""
        return np.flatnonzero(layer.reached & (self.actions[layer.row] == sensor))

    def undecided(self, layer: _Layer) -> Mask:
        """The cells of `layer` in which a test goes on, and so in which a skip leaves it."""
        return layer.reached & (self.actions[layer.row] >= 0)

    def step_forward(self, layer: _Layer) -> Mask:
        """The cells that one more sample leads to from `layer`."""
        reached = self.undecided(layer)
        for sensor, moves in self.moves.items():
            origins = self.cells_reading(layer, sensor)
            if len(origins):
                landings = _all_sums(origins, moves.evidence, len(self.llrs))
                reached[np.clip(landings, 0, len(self.llrs) - 1)] = True
        return reached

    def step_back(self, layer: _Layer, cell: int) -> tuple[int | None, int]:
        """A reading that leads from `layer` to `cell`, and the cell that it leads from."""
        if self.undecided(layer)[cell]:
            return None, cell
        for sensor, moves in self.moves.items():
            origins = self.cells_reading(layer, sensor)
            if cell == 0:
                # The lowest cell stands for all below it, so the move furthest down gets there if any does.
                choices = np.zeros_like(origins)
            else:
                # From each origin, try the least move that gets as far as `cell`.
                choices = np.minimum(np.searchsorted(moves.evidence, cell - origins), len(moves.evidence) - 1)
            landings = np.clip(origins + moves.evidence[choices], 0, len(self.llrs) - 1)
            hits = np.flatnonzero(landings == cell)
            if len(hits):
                return int(moves.codes[choices[hits[0]]]), int(origins[hits[0]])
        raise AssertionError("every reached LLR has a step that leads to it")


def _all_sums(origins: Ints, moves: Ints, cell_count: int) -> Ints:
    """Each distinct sum of an origin and a move. Both are in rising order.

    The sums are where the convolution of the two sets is not zero, which an FFT finds without trying each pair.
    """
    # Origins span at most `cell_count` and moves twice that, so at this length the convolution does not wrap.
    length = 4 * cell_count
    origin_spectrum = np.fft.rfft(np.bincount(origins - origins[0]), length)
    move_spectrum = np.fft.rfft(np.bincount(moves - moves[0]), length)
    pair_counts = np.fft.irfft(origin_spectrum * move_spectrum)
    # The counts are whole numbers, but for rounding.
    sums: Ints = np.flatnonzero(pair_counts > 0.5) + origins[0] + moves[0]
    return sums


def _moves_of(sensor_map: SensorMap, cell_count: int) -> _Moves:
    codes = np.maximum(sensor_map.runs()[0], LOWEST_READING)
    evidence = sensor_map.evidence(codes)
    # All moves that cross the whole grid are alike.
    distinct, first_run = np.unique(np.clip(evidence, -cell_count, cell_count), return_index=True)
    return _Moves(distinct, codes[first_run])


def _grid_of(table: Table) -> _Grid:
    lowest, highest = table.span
    llrs = np.arange(lowest - 1, highest + 2)
    actions = [row.actions_at(llrs) for row in table.rows]
    moves = {
        sensor: _moves_of(sensor_map, len(llrs))
        for sensor, sensor_map in enumerate(table.maps)
        if sensor_map is not None
    }
    return _Grid(llrs, actions, moves)


@dataclass(frozen=True)
class Reach:
    """Where a table's tests can get to. `reach_of` makes one. A `row` is an index into the table's rows."""

    _grid: _Grid
    _layers: tuple[_Layer, ...]  # They are in order of samples, and leave out counts that reach nothing new.

    @property
    def llrs(self) -> Ints:
        """The LLR of each cell. The two ends stand for all LLRs beyond them."""
        return self._grid.llrs

    def actions(self, row: int) -> Ints:
        """For each cell, what `row` does there."""
        return self._grid.actions[row]

    def in_row(self, row: int) -> Mask:
        """For each cell, whether a test can be there while `row` is in force."""
        reached = [layer.reached for layer in self._layers if layer.row == row]
        return np.asarray(np.any(reached, axis=0))

    def path(self, row: int, cells: Mask) -> Readings | None:
        """The fewest readings that end at one of `cells` in `row`; None if none do."""
        for index, layer in enumerate(self._layers):
            if layer.row != row:
                continue
            found = np.flatnonzero(layer.reached & cells)
            if len(found):
                return self._readings_to(index, int(found[0]))
        return None

    def _readings_to(self, layer_index: int, cell: int) -> Readings:
        backwards: list[int | None] = []
        steps = list(pairwise(self._layers[: layer_index + 1]))
        for before, after in reversed(steps):
            reading, cell = self._grid.step_back(before, cell)
            backwards.append(reading)
            # Skips wait out the sample counts that have no layer.
            skip_count = after.samples - before.samples - 1
            backwards += [None] * skip_count
        return tuple(reversed(backwards))


def reach_of(table: Table) -> Reach:
    """Searches `table`, row by row, from an LLR of 0."""
    grid = _grid_of(table)
    layers = [_Layer(samples=0, row=0, reached=grid.llrs == 0)]
    next_rows = [*table.rows[1:], None]
    for index, (row, next_row) in enumerate(zip(table.rows, next_rows, strict=True)):
        end = row.start + _MOST_SAMPLES_IN_A_ROW
        if next_row is not None:
            end = min(end, next_row.start)
        for samples in range(row.start + 1, end):
            reached = grid.step_forward(layers[-1])
            newly_reached = reached & ~layers[-1].reached
            if not newly_reached.any():
                break
            layers.append(_Layer(samples, index, reached))
        if next_row is not None:
            layers.append(_Layer(next_row.start, index + 1, grid.step_forward(layers[-1])))
    return Reach(grid, tuple(layers))
