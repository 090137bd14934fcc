"""Makes a table hold for every member of a problem's sets, by designing it for the hardest units with margins.

Where the sets are ordered, as offsets, rates and outliers are, the hardest units are the worst case, and
the first table holds. Otherwise the worst case is some factor above their errors. That factor is measured
on one table, and allowed for in the next.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Floats
from ....model.actions import WRONG_DECISION
from ....model.figures import Weights
from ....model.hardest import can_fall_silent
from ....model.limits import Limits
from ....numerics.candidate import Candidate
from ....numerics.tuning import MARGIN_SPARES, MOST_LOG_INFLATION, SETTLED_MARGIN
from ....work import WorkBudget, slow_worst_case_size, worst_case_size
from .. import tuning
from ..evaluate.fleet import FleetEvaluation, evaluate_fleet
from ..numeric import NumericProblem
from .turns import Turns, shortest_round

# Finds a table for a problem with no sets. The flag says that the first one found will do.
Solve = Callable[[NumericProblem, bool], Candidate | None]

_TINY = 1e-200  # stands for an error rate of 0 in a logarithm


@dataclass(frozen=True)
class _Margins:
    inflation: Floats  # for alpha and beta: the worst case over the hardest units' rate
    reserve: Floats  # for each limit: how much of it is kept back for typical units

    def applied_to(self, numeric: NumericProblem) -> NumericProblem:
        limits = numeric.limits.reweighted(lambda weights: Weights.of(weights.errors * self.inflation, weights.uses))
        each = [replace(limit, bound=limit.bound - kept) for limit, kept in zip(limits.each, self.reserve, strict=True)]
        return replace(numeric, limits=limits.with_each(each))

    def halfway_to(self, other: "_Margins") -> "_Margins":
        return _Margins(np.sqrt(self.inflation * other.inflation), (self.reserve + other.reserve) / 2)


def _log_errors(evaluation: FleetEvaluation) -> Floats:
    """(2, hypothesis): the logarithms of the worst case, and of the hardest units' rates."""
    return np.log(np.maximum([evaluation.certified.errors, evaluation.hardest.figures.errors], _TINY))


def _exponents(now: FleetEvaluation, before: FleetEvaluation | None) -> Floats:
    """The worst case falls as the hardest units' rate does, to these powers."""
    worst, hardest = _log_errors(now)
    exponents = np.asarray(worst / np.minimum(hardest, -1e-9))
    if before is not None:
        worst_change, hardest_change = _log_errors(now) - _log_errors(before)
        moved = np.abs(hardest_change) > tuning.LEAST_SECANT
        exponents[moved] = worst_change[moved] / hardest_change[moved]
    return np.asarray(np.clip(exponents, tuning.LEAST_EXPONENT, 1))


def _next_inflation(limits: Limits, now: FleetEvaluation, before: FleetEvaluation | None, spare: float) -> Floats:
    worst, hardest = _log_errors(now)
    exponents = _exponents(now, before)
    if not limits.on_errors.any():
        # In the Bayes form, what counts is how the worst case changes with the hardest units' rate.
        return np.asarray(np.exp(np.clip(worst - hardest + np.log(exponents), 0, MOST_LOG_INFLATION)))
    overrun = np.zeros(2)
    for limit in limits.only_on_errors().each:
        overrun[limit.row.errors > 0] = (limit.row @ now.certified) / limit.bound
    to_fall = np.log(np.maximum(overrun, tuning.LEAST_OVERRUN) * (1 + spare))
    inflation = worst - hardest + to_fall * (1 / exponents - 1) + math.log1p(spare)
    return np.asarray(np.exp(np.clip(inflation, 0, MOST_LOG_INFLATION)))


def _next_reserve(limits: Limits, reserve: Floats, now: FleetEvaluation, spare: float) -> Floats:
    hardest = now.hardest.figures
    overrun = limits.rows @ now.typical - limits.bounds
    # Typical units' tests are shorter, so a change to the hardest units' uses changes theirs by less.
    leverage = max(limits.samples @ hardest, 1) / max(limits.samples @ now.typical, 1)
    unused = limits.bounds - limits.rows @ hardest
    needed = np.maximum(reserve, unused) + leverage * overrun + spare * limits.scales(1)
    return np.where(~limits.on_errors & (overrun > 0), needed, reserve)


def _is_hopeless(limits: Limits, now: FleetEvaluation, before: FleetEvaluation | None) -> bool:
    """Whether a missed error has stopped falling, though the hardest units' rate still does."""
    if before is None or not (limits.missed(now.certified) & limits.on_errors).any():
        return False
    worst_change, hardest_change = _log_errors(now) - _log_errors(before)
    return bool(((hardest_change < -1) & (worst_change > -tuning.LEAST_SECANT)).any())


def _is_slow(now: FleetEvaluation) -> bool:
    """Whether tests are long and the margin wide. Tables then cost much to refine, and gain little by it."""
    worst, hardest = _log_errors(now)
    is_long = now.hardest.figures.samples.max() > tuning.LONG_TEST_OF_SETS
    return bool(is_long and (worst - hardest).max() > tuning.WIDE_LOG_INFLATION)


def _with_margins(
    numeric: NumericProblem, plain: NumericProblem, solve: Solve, any_table: bool, work: WorkBudget
) -> Candidate | None:
    """Tables are made for `plain`, and judged on `numeric`."""
    limits = numeric.limits
    margins = _Margins(np.full(2, 1 + tuning.FIRST_MARGIN), np.zeros(len(limits.each)))
    solved: _Margins | None = None
    before: FleetEvaluation | None = None
    best: Candidate | None = None
    spent_before = work.spent
    hurried = False
    for spare in MARGIN_SPARES:
        found = solve(margins.applied_to(plain), any_table or hurried)
        if found is None:
            if solved is None:
                break
            margins = margins.halfway_to(solved)
            continue
        work.spend("finding the worst case", worst_case_size(len(numeric.units)))
        now = evaluate_fleet(found.table, numeric)
        is_met = not now.missed(limits).any()
        objective = limits.objective @ now.certified
        if is_met and (best is None or objective < best.objective):
            best = replace(found, objective=objective)

        solved = margins
        was_hurried = hurried
        hurried = hurried or _is_slow(now) or work.spent - spent_before > tuning.MARGIN_WORK
        spare = max(spare, tuning.HURRIED_SPARE) if hurried else spare
        margins = _Margins(
            _next_inflation(limits, now, before, spare), _next_reserve(limits, solved.reserve, now, spare)
        )
        has_settled = np.abs(np.log(margins.inflation / solved.inflation)).max() < SETTLED_MARGIN + spare
        is_near_bound = objective < (limits.objective @ now.hardest.figures) * (1 + tuning.POLISH_GOAL)
        has_no_errors_to_limit = not limits.on_errors.any()
        if is_met and (any_table or has_settled or (has_no_errors_to_limit and is_near_bound)):
            break
        if was_hurried and best is not None:
            break
        if _is_hopeless(limits, now, before):
            break
        if _is_slow(now):
            work.spend("finding the worst case", slow_worst_case_size(now.hardest.figures.samples.max()))
        before = now
    return best


def _silent_hypothesis(numeric: NumericProblem) -> int | None:
    """The one hypothesis, if there is just one, under which some member may give next to no valid readings."""
    sensors = [
        sensor
        for sensor, is_read in zip(numeric.problem.sensors.values(), numeric.usable & numeric.informative, strict=True)
        if is_read
    ]
    silent = [truth for truth in (0, 1) if any(can_fall_silent(sensor, truth) for sensor in sensors)]
    return silent[0] if len(silent) == 1 else None


def _ending_in(solve: Solve, last_row: Row) -> Solve:
    def solve_and_end(numeric: NumericProblem, any_table: bool) -> Candidate | None:
        found = solve(numeric, any_table)
        if found is None or (found.table.horizon or math.inf) <= last_row.start:
            return found
        rows = (*(row for row in found.table.rows if row.start < last_row.start), last_row)
        return replace(found, table=replace(found.table, rows=rows))

    return solve_and_end


def table_in_turn(numeric: NumericProblem, work: WorkBudget) -> Candidate | None:
    """Reading the sensors in turn gives all units the same shares, so it needs no room for typical ones."""
    sensors = shortest_round(numeric) if numeric.limits.can_be_diluted and numeric.has_evidence else None
    if sensors is None:
        return None
    return table_for_sets(numeric, lambda plain, _: Turns(plain, sensors).best_table(work), True, work)


def table_for_sets(numeric: NumericProblem, solve: Solve, any_table: bool, work: WorkBudget) -> Candidate | None:
    """Its objective has the worst case of the errors."""
    plain = numeric.on_hardest_units()
    silent = _silent_hypothesis(numeric)
    if silent is not None and numeric.horizon is not None:
        # Such a member can hold a test at any LLR until the horizon. So time must not change the decision
        # against it, and a test that runs out of time decides for its hypothesis.
        endless = plain.with_problem(plain.problem.replace(horizon=None))
        last_row = Row(numeric.horizon, (), (WRONG_DECISION[1 - silent],))
        found = _with_margins(numeric, endless, _ending_in(solve, last_row), any_table, work)
        if found is not None:
            return found
    return _with_margins(numeric, plain, solve, any_table, work)
