"""A table's figures on all the units that a problem's sets allow."""

from dataclasses import dataclass

from seqfuse_runtime.table import Table

from ....arrays import Bools
from ....model.figures import Figures
from ....model.limits import Limits
from ....numerics.worst_case import worst_error
from ..numeric import NumericProblem
from .table import TableEvaluation, evaluate_table


@dataclass(frozen=True)
class FleetEvaluation:
    """With no sets, all three have the same figures."""

    hardest: TableEvaluation
    typical: Figures
    certified: Figures  # the worst case of each error, and the uses of the hardest units

    @property
    def with_typical_uses(self) -> Figures:
        return Figures.of(self.certified.errors, self.typical.uses)

    def missed(self, limits: Limits) -> Bools:
        """Limits on uses must hold for both the hardest and the typical units."""
        return limits.missed(self.certified) | limits.missed(self.with_typical_uses)


def evaluate_fleet(table: Table, numeric: NumericProblem, needs_typical: bool = True) -> FleetEvaluation:
    """Without `needs_typical`, the hardest units stand in for typical ones, which saves time."""
    problem = numeric.problem
    hardest = evaluate_table(table, problem, numeric.hardest)
    figures = hardest.figures
    if not problem.has_sets:
        return FleetEvaluation(hardest, figures, figures)
    sensors = list(problem.sensors.values())
    worst = [max(worst_error(table, sensors, truth, figures.samples[truth]), figures.errors[truth]) for truth in (0, 1)]
    typical = evaluate_table(table, problem).figures if needs_typical else figures
    return FleetEvaluation(hardest, typical, Figures.of(worst, figures.uses))
