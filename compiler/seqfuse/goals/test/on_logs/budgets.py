"""What tests spend of each budget, on logs and under the model."""

from dataclasses import dataclass

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....model.figures import Figures
from ....problem.definition import Problem
from ..evaluate.table import evaluate_table
from ..limits import limits_of


@dataclass(frozen=True)
class BudgetUse:
    """One budget of a problem, and how much of it a mean test takes."""

    name: str
    bound: float  # Any `uses_margin` of the problem has been taken off.
    spent: float


def _budget_uses(problem: Problem, figures: Figures) -> list[BudgetUse]:
    budgets = [limit for limit in limits_of(problem).each if limit.is_budget]
    return [BudgetUse(limit.name, limit.bound, limit.row @ figures) for limit in budgets]


def budgets_spent(problem: Problem, uses: Floats) -> list[BudgetUse]:
    """Each budget, as spent by tests with these mean uses, whose shape is (label, sensor)."""
    return _budget_uses(problem, Figures.of_uses(uses))


def budgets_certified(problem: Problem, table: Table) -> list[BudgetUse]:
    """Each budget, as spent by the table under the problem's model. The order is that of `budgets_spent`."""
    return _budget_uses(problem, evaluate_table(table, problem).figures)
