"""What a finished table does when one sensor reads otherwise than it was designed for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.table import Table

from ....model.actions import DECIDE_H1
from ....numerics.stationary import EndlessError
from ....numerics.walk import Walks, walks_of
from ....problem.family import Distribution
from ....problem.sensor import Sensor
from .forward import TableChain, visit_sizes


@dataclass(frozen=True)
class Outcome:
    """Exact figures under one truth."""

    alarm: float  # the chance of deciding H1
    cost: float


@dataclass(frozen=True)
class Response:
    """A table on plain sensors. It keeps their walks, so that each question costs one forward pass."""

    table: Table
    sensors: Sequence[Sensor]
    walks: Walks

    @classmethod
    def of(cls, table: Table, sensors: Sequence[Sensor]) -> "Response":
        return cls(table, sensors, walks_of(table.maps, sensors))

    def outcome(self, hypothesis: int, sensor: int, truth: Distribution) -> Outcome | None:
        """When `sensor` reads `truth`, and all else follows `hypothesis`. None if a test may then never end."""
        changed = self.sensors[sensor].model_copy(update={"h0": truth, "h1": truth})
        walks = list(self.walks[hypothesis])
        (walks[sensor],) = walks_of([self.table.maps[sensor]], [changed])[hypothesis]
        chain = TableChain(self.table.rows, walks, self.table.span)
        try:
            totals = chain.trace(visit_sizes(chain.llrs / self.table.unit)[hypothesis]).totals
        except EndlessError:
            return None
        return Outcome(float(totals[DECIDE_H1]), float(totals.reads @ np.array([each.cost for each in self.sensors])))
