"""A table's rows while they are being worked on, and their exact figures."""

from dataclasses import dataclass, field, replace

import numpy as np

from seqfuse_runtime.table import Row

from ..arrays import Ints, runs_of
from ..model.actions import Action, is_read


def row_of(start: int, lowest_llr: int, actions: Ints) -> Row:
    """The row with these actions at the LLRs from `lowest_llr` on."""
    runs = runs_of(actions)
    bounds = tuple(lowest_llr + end - 1 for _, end in runs[:-1])
    return Row(start, bounds, tuple(int(actions[first]) for first, _ in runs))


def only_decides(row: Row) -> bool:
    return not any(is_read(action) for action in row.actions)


@dataclass(frozen=True)
class Draft:
    """Rows whose regions may be empty, and single LLRs that are pinned to an action whatever the row says.

    The first sample is pinned: all tests take it at LLR 0, so no boundary may cross that point unnoticed.
    """

    rows: tuple[Row, ...]
    pins: dict[tuple[int, int], Action] = field(default_factory=dict)  # by the row's index and the LLR
    dithers: dict[int, int] = field(default_factory=dict)  # by sensor: how many of its codes dither; see dither.py
    waits: tuple[int, ...] = ()  # of a monitor: for each region of its one row

    @property
    def span(self) -> tuple[int, int]:
        """LLRs from one that every row decides below to one that every row decides above."""
        bounds = [bound for row in self.rows for bound in row.bounds]
        pinned = [llr for _, llr in self.pins]
        return min(0, *bounds, *pinned) - 1, max(0, *bounds, *pinned) + 1

    @property
    def sensors(self) -> list[int]:
        """Those that some row or pin reads."""
        actions = {*self.pins.values(), *(action for row in self.rows for action in row.actions)}
        return sorted(action for action in actions if is_read(action))

    def with_bound(self, row: int, place: int, llr: int) -> "Draft":
        rows = list(self.rows)
        bounds = list(rows[row].bounds)
        bounds[place] = llr
        rows[row] = replace(rows[row], bounds=tuple(bounds))
        return replace(self, rows=tuple(rows))

    def with_pin(self, row: int, llr: int, action: int) -> "Draft":
        return replace(self, pins={**self.pins, (row, llr): Action(action)})

    def with_dither(self, sensor: int, codes: int) -> "Draft":
        return replace(self, dithers={**self.dithers, sensor: codes})

    def pinned_rows(self) -> list[Row]:
        """The rows as the kernel would read them, one for each of the draft's."""
        low, high = self.span
        actions = [row.actions_at(np.arange(low, high + 1)) for row in self.rows]
        for (index, llr), action in self.pins.items():
            actions[index][llr - low] = action
        return [row_of(row.start, low, each) for row, each in zip(self.rows, actions, strict=True)]

    def table_rows(self) -> tuple[Row, ...]:
        """Without rows that repeat the one before, or that no test can reach."""
        kept: list[Row] = []
        for row in self.pinned_rows():
            if not kept or (row.bounds, row.actions) != (kept[-1].bounds, kept[-1].actions):
                kept.append(row)
            if only_decides(row):
                break
        return tuple(kept)
