"""A table's rows while they are being worked on."""

from dataclasses import dataclass, field

import numpy as np

from seqfuse_runtime.table import Row

from ..arrays import runs_of


@dataclass(frozen=True)
class Draft:
    """Rows whose regions may be empty, and single LLRs that are pinned to an action whatever the row says.

    The first sample is pinned: all tests take it at LLR 0, so no boundary may cross that point unnoticed.
    """

    rows: tuple[Row, ...]
    pins: dict[tuple[int, int], int] = field(default_factory=dict)  # (row, LLR): action
    leaks: dict[int, int] = field(default_factory=dict)  # sensor: the number of its leaking codes; see leaks.py

    @property
    def span(self) -> tuple[int, int]:
        """LLRs from one that every row stops below to one that every row stops above."""
        marks = [0, *(bound for row in self.rows for bound in row.bounds), *(llr for _, llr in self.pins)]
        return min(marks) - 1, max(marks) + 1

    def pinned_rows(self) -> list[Row]:
        """The rows as the kernel would read them, one for each of the draft's."""
        low, high = self.span
        grid = [row.actions_at(np.arange(low, high + 1)) for row in self.rows]
        for (index, llr), action in self.pins.items():
            grid[index][llr - low] = action
        found = []
        for row, actions in zip(self.rows, grid, strict=True):
            runs = runs_of(actions)
            bounds = tuple(low + end - 1 for _, end in runs[:-1])
            found.append(Row(row.start, bounds, tuple(int(actions[start]) for start, _ in runs)))
        return found

    def table_rows(self) -> tuple[Row, ...]:
        """Without rows that repeat the one before, or that no test can reach."""
        kept: list[Row] = []
        for row in self.pinned_rows():
            if not kept or (row.bounds, row.actions) != (kept[-1].bounds, kept[-1].actions):
                kept.append(row)
            if max(row.actions) < 0:
                break
        return tuple(kept)
