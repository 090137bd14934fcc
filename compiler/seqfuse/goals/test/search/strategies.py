"""The ways to find a table, in the order in which they are tried.

Each has a problem in tests/compiler/goals/test/test_strategies.py that goes wrong without it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seqfuse_runtime.table import Row

from ....errors import ProblemError
from ....model.actions import WRONG_DECISION, Action
from ....model.figures import Figures
from ....model.limits import check_length
from ....numerics.candidate import Candidate, size_of, table_for
from ....numerics.prices import Pricing
from ....numerics.tuning import MOST_FIRSTS, SURE_FIRST
from .. import tuning
from ..bound.bounds import NOTABLE_SILENCE_DIFFERENCE
from ..bound.proof import horizon_is_too_short
from ..bound.relax import relax
from ..evaluate.table import evaluate_table
from ..numeric import NumericProblem
from ..tuning import COARSE, FINE, FINEST, Effort
from .by_states import StateSearch, searches_on_all_sensors, searches_on_few_codes
from .padding import Padding, paddings_for
from .plan import Plan, can_be_first, plan_of
from .state import SearchState
from .turns import Turns, shortest_round


@dataclass(frozen=True)
class Strategy:
    name: str
    run: Callable[[SearchState], SearchState]  # It returns the state as it is where it has nothing to add.


def _plan(
    state: SearchState,
    numeric: NumericProblem,
    effort: Effort,
    near: Pricing | None = None,
    first: Action | None = None,
) -> Plan | None:
    """A plan for `numeric`, which is a variant of the search's problem. None if its limits are out of reach."""
    relaxation = relax(numeric, effort.density, state.work, near=near, first=first)
    return plan_of(numeric, relaxation, first) if relaxation.pricing.feasible else None


def _no_samples(state: SearchState) -> SearchState:
    """Always decides the same way. That can meet a weighted limit, or be the least risk."""
    numeric = state.numeric
    for errors, decision in zip(np.eye(2), WRONG_DECISION, strict=True):
        figures = Figures.of_errors(errors, numeric.sensors)
        if not numeric.limits.missed(figures).any():
            table = table_for(numeric.problem, 1, [None] * numeric.sensors, [Row(0, (), (decision,))])
            state = state.with_candidate(Candidate(table, numeric.limits.objective @ figures))
    return state


def _first_effort(plan: Plan) -> Effort:
    return tuning.MANY_LIMITS if np.count_nonzero(plan.pricing.prices) > tuning.MANY_BINDING_LIMITS else COARSE


def _follow_the_relaxation(state: SearchState) -> SearchState:
    """The usual way: prices the limits, proves the bound, and builds a table from the best blend's plan."""
    numeric = state.numeric
    if (state.best and not state.best.objective) or horizon_is_too_short(numeric):
        return state
    if not numeric.has_evidence:
        return state.with_bound_from(state.witness) if state.best else state
    check_length(float(numeric.estimates.samples.max()))
    state, relaxation = state.priced(COARSE)
    if not relaxation.pricing.feasible or state.is_within(tuning.POLISH_GOAL):
        return state
    if not can_be_first(numeric).any():
        return state  # Only a coin flip could begin a test within the budgets.
    plan = plan_of(numeric, relaxation)
    return replace(state, plan=plan).with_table_from(plan, _first_effort(plan))


def _other_first_sensors(state: SearchState) -> SearchState:
    """The relaxation may flip a coin for its first action. A table cannot, so each choice is priced by itself."""
    plan = state.plan
    if plan is None or (plan.first_chances.array.max() >= SURE_FIRST and state.is_within(tuning.VERY_FAR)):
        return state
    numeric = state.numeric
    chances = plan.first_chances.reads
    likeliest = np.argsort(-chances, kind="stable")[: tuning.MOST_LIKELY_FIRSTS].tolist()
    likely = [sensor for sensor in likeliest if chances[sensor] > tuning.LIKELY_FIRST]
    by_evidence = np.argsort(-numeric.evidence_per_cost.sum(axis=0), kind="stable").tolist()
    others = [sensor for sensor in by_evidence if sensor not in likely]

    is_open = can_be_first(numeric)
    bounds: list[float] = []
    for first in likely + others:
        tried_enough = state.is_within(tuning.VERY_FAR) or len(bounds) >= MOST_FIRSTS
        if state.is_within(tuning.FAR) or (first in others and tried_enough):
            break
        forced = _plan(state, numeric, COARSE, plan.pricing, Action(first)) if is_open[first] else None
        if forced is not None:
            bounds.append(forced.pricing.bound)
            state = state.with_table_from(forced, COARSE)
    if state.best and len(bounds) >= len(likely) > 0:
        # Every table begins in one of these ways, so a finer one could at best reach the least of their bounds.
        state = replace(state, floor=max(state.floor, min(bounds) * (1 - tuning.POLISH_GOAL)))
    return state


def _finer_tables(state: SearchState) -> SearchState:
    """Finer prices, a finer unit and islands, for as long as that closes much of the gap."""
    if state.plan is None or state.is_within(tuning.NEAR):
        return state
    efforts = [FINE, FINEST] if _first_effort(state.plan) is COARSE else [tuning.MANY_LIMITS_FINEST]
    last = state.best_plan or state.plan
    state, relaxation = state.priced(FINE)
    if last.first_is_forced:
        finer = _plan(state, state.numeric, FINE, last.pricing, last.first)
    else:
        finer = plan_of(state.numeric, relaxation) if relaxation.pricing.feasible else None
    plan = replace(finer or last, first=last.first)

    for effort in efforts:
        if state.is_within(tuning.NEAR):
            break
        before = state.best
        state = state.with_table_from(plan, effort)
        if (
            before
            and state.best
            and state.best.objective - state.floor > tuning.STALLED * (before.objective - state.floor)
        ):
            break
    return state


def _pays_for_its_bytes(found: Candidate, best: Candidate) -> bool:
    more_words = (size_of(found.table) - size_of(best.table)) / 4
    return found.objective * (1 + tuning.WORD_PRICE * more_words) < best.objective


def _state_by_state(state: SearchState, searches: Callable[[NumericProblem, Plan], list[StateSearch]]) -> SearchState:
    """Searches the action in each state, where single LLRs hold too many tests for polish."""
    # This search would learn from silence, which a table should do only where it has no other way.
    if state.plan is None or (state.best_plan and state.numeric.silence_difference > NOTABLE_SILENCE_DIFFERENCE):
        return state
    for search in searches(state.numeric, state.plan):
        if state.is_within(tuning.STATE_GAP):
            break
        found = search.run(state.best.objective if state.best else np.inf, state.work)
        if found and (state.best is None or _pays_for_its_bytes(found, state.best)):
            state = state.with_candidate(found)
    return state


def _padded_table(state: SearchState, padding: Padding) -> Candidate | None:
    """Finds a table for the other sensors, pads it, and tries again if the padding was not as planned."""
    numeric = state.numeric
    pricing = relax(padding.muted, COARSE.density, state.work).pricing if padding.muted.has_evidence else None
    if pricing is None or not pricing.feasible:
        return None
    planned = padding.needed_by(pricing.figures)
    for spare in tuning.PADDING_SPARES:
        rest = SearchState.start(padding.rest(planned, spare), state.work, state.any_table)
        for strategy in _UNPADDED_STRATEGIES:
            rest = strategy.run(rest)
        if rest.best is None:
            continue
        table = padding.added_to(rest.best.table)
        figures = evaluate_table(table, numeric.problem, numeric.hardest).figures
        if not numeric.limits.missed(figures).any():
            return Candidate(table, numeric.limits.objective @ figures)
        planned = padding.part_of(figures)
    return None


def _padded_shares(state: SearchState) -> SearchState:
    """Makes room under a share by reading a cheap sensor for no evidence at all."""
    if state.plan is None or not state.numeric.limits.can_be_diluted:
        return state
    for padding in paddings_for(state.numeric, state.plan.pricing):
        if not state.is_within(tuning.FAR):
            with suppress(ProblemError):  # Without the filler's evidence, tests may be too long.
                state = state.with_candidate(_padded_table(state, padding))
    return state


def _sensors_in_turn(state: SearchState) -> SearchState:
    """Meets the shares exactly, where they leave no room for a table that picks its sensors by the LLR."""
    if state.plan is None or not state.numeric.limits.can_be_diluted or state.is_within(tuning.VERY_FAR):
        return state
    sensors = shortest_round(state.numeric)
    found = Turns(state.numeric, sensors).best_table(state.work) if sensors else None
    return (
        state.with_candidate(found) if found and (not state.best or _pays_for_its_bytes(found, state.best)) else state
    )


# These two are enough for most problems, and are all that a quick search tries.
FIRST_STRATEGIES = (
    Strategy("no samples", _no_samples),
    Strategy("follow the relaxation", _follow_the_relaxation),
)
_REFINEMENTS = (
    Strategy("states of few codes", partial(_state_by_state, searches=searches_on_few_codes)),
    Strategy("other first sensors", _other_first_sensors),
    Strategy("finer tables", _finer_tables),
    Strategy("states of short tests", partial(_state_by_state, searches=searches_on_all_sensors)),
)
_UNPADDED_STRATEGIES = (*FIRST_STRATEGIES, *_REFINEMENTS)
IN_TURN = Strategy("sensors in turn", _sensors_in_turn)
STRATEGIES = (
    *FIRST_STRATEGIES,
    Strategy("padded shares", _padded_shares),
    *_REFINEMENTS,
    IN_TURN,
)
