"""A finished table on a problem's sensors. The kernel's state is a Markov chain, so its figures are sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....errors import ProblemError
from ....model.figures import Figures
from ....model.fingerprint import check_same_sensors
from ....numerics.stationary import EndlessError
from ....numerics.walk import walks_of
from ....problem.definition import Problem
from ....problem.sensor import Sensor
from .forward import ChainTrace, TableChain, figures_of, visit_sizes


@dataclass(frozen=True)
class TableEvaluation:
    """A table's exact figures, and the lengths of its tests."""

    table: Table
    chains: list[TableChain]  # under H0 and H1
    traces: list[ChainTrace]

    @property
    def figures(self) -> Figures:
        return figures_of(self.traces)

    def survival(self, hypothesis: int) -> Iterator[float]:
        """The chance that a test takes more than n samples, for n = 0, 1, 2... without end."""
        if self.table.horizon is None:
            return self.chains[hypothesis].survival()
        return chain(self.traces[hypothesis].survival.tolist(), repeat(0.0))

    def survival_down_to(self, least: float, chances: Floats) -> Floats:
        """(hypothesis, n): `survival`, until its mean is at most `least` when H0 and H1 have these chances."""
        found = []
        for under_h0, under_h1 in zip(self.survival(0), self.survival(1), strict=True):
            found.append((under_h0, under_h1))
            if chances[0] * under_h0 + chances[1] * under_h1 <= least:
                break
        return np.array(found).T


def evaluate_table(table: Table, problem: Problem, units: Sequence[Sensor] | None = None) -> TableEvaluation:
    """On these `units` of the problem's sensors; by default, on typical ones.

    Raises ProblemError if the table is for other sensors, or if a test on these may never end.
    """
    check_same_sensors(table, problem)
    chains = [
        TableChain(table.rows, walks, table.span) for walks in walks_of(table.maps, units or problem.sensors.values())
    ]
    sizes = visit_sizes(chains[0].llrs / table.unit)
    try:
        traces = [each.trace(size) for each, size in zip(chains, sizes, strict=True)]
    except EndlessError:
        raise ProblemError("on these sensors a test with this table may never end") from None
    return TableEvaluation(table, chains, traces)
