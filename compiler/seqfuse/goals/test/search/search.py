"""Looks for the best table, by one strategy after another."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....design.certificate import Witness
from ....errors import ProblemError
from ....model.limits import check_length
from ....numerics.candidate import Candidate
from ....numerics.prices import Pricing
from ....work import WorkBudget
from .. import tuning
from ..bound.proof import horizon_is_too_short, lower_bound
from ..numeric import NumericProblem
from .in_turn import table_with_turns
from .margins import table_for_sets, table_in_turn
from .state import SearchState
from .strategies import IN_TURN, STRATEGIES, Strategy


@dataclass(frozen=True)
class SearchResult:
    numeric: NumericProblem
    best: Candidate | None
    strategy: str | None  # the name of the one that found `best`
    # No procedure does better. Where silence differs between the hypotheses, that holds only of those that ignore
    # it; and if there is a horizon too, this is a mere estimate.
    bound: float
    witness: Witness  # of that bound
    pricing: Pricing | None  # of the relaxation, if it came to that
    steps: int  # of work


def search(
    numeric: NumericProblem, work: WorkBudget, *, any_table: bool = False, strategies: Sequence[Strategy] = STRATEGIES
) -> SearchResult:
    """With `any_table`, it ends at the first table and proves no bound.

    Raises ProblemError if tests would be too long, and OutOfWorkError if `work` runs out.
    """
    if numeric.problem.in_turn is not None:
        return _search_in_turn(numeric, work, any_table)
    if numeric.problem.has_sets:
        return _search_sets(numeric, work, any_table, strategies)
    steps_before = work.steps
    state = SearchState.start(numeric, work, any_table)
    winner = None
    for strategy in strategies:
        before = state.best
        state = strategy.run(state)
        if state.best is not before:
            winner = strategy.name
    return SearchResult(
        numeric, state.best, winner, state.bound, state.witness, state.pricing, work.steps - steps_before
    )


def _search_in_turn(numeric: NumericProblem, work: WorkBudget, any_table: bool) -> SearchResult:
    """The bound is for tests that are free to choose their sensors, so the gap shows what `in_turn` costs."""
    steps_before = work.steps
    best = table_with_turns(numeric, work, any_table)
    state = SearchState.start(numeric.on_hardest_units(), work, any_table=False)
    if numeric.has_evidence and not (best and any_table) and not horizon_is_too_short(state.numeric):
        state, _ = state.priced(tuning.COARSE)
    winner = IN_TURN.name if best else None
    return SearchResult(numeric, best, winner, state.bound, state.witness, state.pricing, work.steps - steps_before)


def _search_sets(
    numeric: NumericProblem, work: WorkBudget, any_table: bool, strategies: Sequence[Strategy]
) -> SearchResult:
    """The hardest units are members of the sets, so their bound is one for the sets too."""
    steps_before = work.steps
    results: list[SearchResult] = []

    def solve(plain: NumericProblem, any_table: bool) -> Candidate | None:
        try:
            results.append(search(plain, work, any_table=any_table, strategies=strategies))
        except ProblemError:
            # Tests would be too long. Unless that is so for typical units too, it is the sets that are at fault.
            check_length(float(numeric.on_typical_units().estimates.samples.max()))
            results.append(search(plain, work, strategies=()))
        return results[-1].best

    best = table_for_sets(numeric, solve, any_table, work)
    winner = results[-1].strategy if best else None
    first = results[0]
    is_far = best is None or best.objective > first.bound * (1 + tuning.VERY_FAR)
    if is_far and first.best and not (best and any_table) and IN_TURN in strategies:
        in_turn = table_in_turn(numeric, work)
        if in_turn and (best is None or in_turn.objective < best.objective):
            best = in_turn
            winner = IN_TURN.name
    bound = lower_bound(numeric, first.witness, silence_tells=False) if best and first.bound else 0
    return SearchResult(numeric, best, winner, bound, first.witness, first.pricing, work.steps - steps_before)


def table_for_variant(
    numeric: NumericProblem, work: WorkBudget, strategies: Sequence[Strategy] = STRATEGIES
) -> Candidate | None:
    """Any table for a variant of the user's problem, whose tests may be too long to solve."""
    try:
        return search(numeric, work, any_table=True, strategies=strategies).best
    except ProblemError:
        return None
