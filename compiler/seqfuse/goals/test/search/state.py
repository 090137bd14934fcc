"""What a search knows so far. Each strategy takes one of these values, and returns the next."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ....design.certificate import Witness
from ....numerics.candidate import Candidate
from ....numerics.prices import Pricing
from ....work import WorkBudget, polish_size
from .. import tuning
from ..bound.proof import lower_bound, witness_of
from ..bound.relax import Relaxation, relax
from ..numeric import NumericProblem
from ..tuning import Effort
from .builder import TableBuilder
from .plan import Plan, plan_behind


@dataclass(frozen=True)
class SearchState:
    numeric: NumericProblem
    work: WorkBudget
    any_table: bool  # whether the first table found will do; no bound is then proved
    witness: Witness  # of `bound`
    bound: float = 0  # as in `SearchResult`
    floor: float = 0  # about the least that a table can cost, which is above `bound` where coin flips matter
    best: Candidate | None = None
    pricing: Pricing | None = None  # of the problem as it is, with the first action left open
    plan: Plan | None = None  # the first that was made from such prices

    @classmethod
    def start(cls, numeric: NumericProblem, work: WorkBudget, any_table: bool) -> Self:
        no_prices = Witness(step=1.0, prices=(0.0,) * len(numeric.limits.each))
        return cls(numeric, work, any_table, no_prices)

    @property
    def best_plan(self) -> Plan | None:
        """The plan of the best table."""
        return plan_behind(self.best)

    def is_within(self, gap: float) -> bool:
        """Whether there is a table that is at most this share above the least that one can cost."""
        return self.best is not None and (self.any_table or self.best.objective <= self.floor * (1 + gap))

    def with_candidate(self, found: Candidate | None) -> Self:
        """Keeps the cheaper table."""
        if found is None or (self.best and found.objective >= self.best.objective * (1 - tuning.LEAST_GAIN)):
            return self
        return replace(self, best=found)

    def with_table_from(self, plan: Plan, effort: Effort) -> Self:
        """Builds a table, and keeps it if it is the cheaper."""
        codes = max(len(readings.llr) for readings in self.numeric.readings)
        # Its maps and its first drafts take about as long as a round of polish.
        self.work.spend("laying out a table", polish_size(effort.cells, codes, plan.starts[-1]))
        effort = replace(effort, islands=effort.islands and not self.numeric.needs_ordered_rows)
        enough = math.inf if self.any_table else self.floor * (1 + effort.goal)
        return self.with_candidate(TableBuilder(self.numeric, plan, effort).build(enough, self.work))

    def with_bound_from(self, witness: Witness) -> Self:
        """Proves a bound, and keeps it if it is the higher."""
        self.work.spend("proving the bound")
        bound = lower_bound(self.numeric, witness, silence_tells=False)
        if bound <= self.bound:
            return self
        return replace(self, bound=bound, witness=witness, floor=max(self.floor, bound))

    def priced(self, effort: Effort) -> tuple[Self, Relaxation]:
        """Prices the problem as it is, from the last prices if there are any, and proves their bound."""
        relaxation = relax(self.numeric, effort.density, self.work, near=self.pricing)
        pricing = relaxation.pricing
        if not pricing.feasible:
            return replace(self, pricing=self.pricing or pricing), relaxation
        state = replace(self, pricing=pricing)
        return state if self.any_table else state.with_bound_from(witness_of(self.numeric, pricing)), relaxation
