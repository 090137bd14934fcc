"""The fewest rows that take given actions at given LLRs and sample counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Ints
from ....model.actions import DECIDE_H0, DECIDE_H1, is_read


@dataclass(frozen=True)
class Decisions:
    """The action at each of some LLRs. At any other LLR, any action will do."""

    llrs: Ints  # in rising order
    actions: Ints

    @property
    def regions(self) -> int:
        return 1 + int(np.count_nonzero(np.diff(self.actions)))

    def joined(self, other: "Decisions") -> "Decisions | None":
        """None if the two take different actions at some LLR."""
        llrs, first, places = np.unique(np.r_[self.llrs, other.llrs], return_index=True, return_inverse=True)
        actions = np.r_[self.actions, other.actions]
        return Decisions(llrs, actions[first]) if (actions[first][places] == actions).all() else None

    def within(self, band: tuple[int, int]) -> "Decisions":
        """With the decisions just outside the band."""
        return Decisions(np.r_[band[0] - 1, self.llrs, band[1] + 1], np.r_[DECIDE_H0, self.actions, DECIDE_H1])

    def row(self, start: int) -> Row:
        """A missing reading can bring a test to an LLR that is not listed. It then reads on, where it can."""
        last = np.flatnonzero(np.diff(self.actions))
        low = self.llrs[last]
        high = self.llrs[last + 1] - 1
        reads_below = is_read(self.actions[last])
        reads_above = is_read(self.actions[last + 1])
        bounds = np.select([reads_below == reads_above, reads_below], [(low + high) // 2, high], low)
        return Row(start, tuple(bounds.tolist()), tuple(self.actions[np.r_[last, -1]].tolist()))


def rows_for(layers: Sequence[Decisions], band: tuple[int, int]) -> list[Row]:
    """`layers` are for 0, 1, 2... samples, and the last only decides. Outside `band` a test always decides."""
    rows = []
    start = 0
    pending = layers[0].within(band)
    for samples in range(1, len(layers) - 1):
        layer = layers[samples].within(band)
        joined = pending.joined(layer)
        if joined is not None and joined.regions <= pending.regions + layer.regions:
            pending = joined
        else:
            rows.append(pending.row(start))
            start = samples
            pending = layer
    rows.append(pending.row(start))
    if len(layers) > 1:
        rows.append(layers[-1].within(band).row(len(layers) - 1))
    return rows
