"""Finds a small change to an impossible problem that is checked to give a table."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ....errors import ProblemError
from ....model.limits import LONGEST_TEST, Limit
from ....problem.definition import Problem
from ....progress import Progress
from ....text import UP, rounded
from ....work import OutOfWorkError, WorkBudget
from .. import tuning
from ..bound.proof import horizon_is_too_short
from ..bound.relax import relax
from ..numeric import NumericProblem
from .plan import can_be_first
from .search import table_for_variant
from .strategies import FIRST_STRATEGIES, STRATEGIES, Strategy

_LOOSEST_ERROR = 0.4  # A test that errs more often is of no use to anyone.
_FROM_ZERO = 0.01  # A limit of 0 is loosened as if it were this.

# Neighbouring changes differ by a few percent, and the last is so large that nothing more would help.
_HORIZON_GROWTH = 50  # one part in this many
_ERROR_POWERS = [0.98**step for step in range(1, 180)]
_USE_FACTORS = [1.04**step for step in range(1, 360)]
_FIRST_STRIDE = 12  # Small changes are likelier, and cheaper to try, so the search begins this near the start.


Key = tuple[str, ...]  # the path to a limit in the problem file


class WayOut(NamedTuple):
    words: str  # such as "horizon = 42"
    problem: Problem


@dataclass(frozen=True)
class _Loosening:
    """Ever larger changes of one kind."""

    amounts: Sequence[Any]
    make: Callable[[Any], WayOut]
    ends_with_no_horizon: bool = False  # and with no other change

    def change(self, index: int) -> WayOut:
        return self.make(self.amounts[index])


def _horizon_change(problem: Problem, horizon: int | None) -> WayOut:
    return WayOut(f"horizon = {horizon}" if horizon else "no horizon", problem.replace(horizon=horizon))


def _longer_horizons(problem: Problem, horizon: int) -> _Loosening:
    horizons = []
    while horizon < tuning.LONGEST_OFFERED_HORIZON:
        horizon += 1 + horizon // _HORIZON_GROWTH
        horizons.append(horizon)
    return _Loosening([*horizons, None], partial(_horizon_change, problem), ends_with_no_horizon=True)


def _looser_errors(problem: Problem, kept: Collection[Key]) -> _Loosening:
    def make(power: float) -> WayOut:
        asked = problem.errors.limits
        looser = {key: min(rounded(limit**power, 2, UP), max(limit, _LOOSEST_ERROR)) for key, limit in asked.items()}
        looser |= {key: limit for key, limit in asked.items() if ("errors", key) in kept}
        if sum(looser.values()) >= 1:
            looser = asked
        return WayOut(
            " and ".join(f"{key} = {limit:g}" for key, limit in looser.items()), problem.replace(errors=looser)
        )

    return _Loosening(_ERROR_POWERS, make)


def _on_uses(numeric: NumericProblem, kept: Collection[Key]) -> list[Limit]:
    """The limits on uses that could be looser."""
    free = [limit for limit in numeric.limits.each if limit.key not in kept]
    return [limit for limit in free if not limit.is_on_errors and limit.written < limit.loosest]


def _looser_uses(problem: Problem, limits: Sequence[Limit]) -> _Loosening:
    def make(factor: float) -> WayOut:
        values = {}
        words = []
        for limit in limits:
            looser = min(rounded((limit.written or _FROM_ZERO) * factor, 2, UP), limit.loosest)
            values[limit.key] = looser
            words.append(f"{limit.key_text} = {looser:g}")
        return WayOut(", ".join(words), problem.with_values(values))

    return _Loosening(_USE_FACTORS, make)


def _longer_and_looser(problem: Problem, horizon: int, on_uses: Sequence[Limit]) -> _Loosening:
    """The horizon and the limits on uses grow by the same factor. In the end nothing holds a test back."""

    def make(factor: float) -> WayOut:
        longer = math.ceil(horizon * factor)
        first = _horizon_change(problem, longer if longer <= tuning.LONGEST_OFFERED_HORIZON else None)
        second = _looser_uses(first.problem, on_uses).make(factor)
        return WayOut(", ".join(filter(None, [first.words, second.words])), second.problem)

    return _Loosening(_USE_FACTORS, make)


def _loosenings(numeric: NumericProblem, conflict: NumericProblem, kept: Collection[Key]) -> list[_Loosening]:
    """Those that touch the conflict, in the order in which users would rather give way."""
    found = []
    if conflict.horizon is not None:
        found.append(_longer_horizons(numeric.problem, conflict.horizon))
    on_uses = _on_uses(numeric, kept)
    in_conflict = _on_uses(conflict, kept)
    if in_conflict:
        found.append(_looser_uses(numeric.problem, in_conflict))
    if 0 < len(in_conflict) < len(on_uses):
        found.append(_looser_uses(numeric.problem, on_uses))
    if numeric.horizon is not None and on_uses:
        found.append(_longer_and_looser(numeric.problem, numeric.horizon, on_uses))
    return [*found, _looser_errors(numeric.problem, kept)]


@dataclass(frozen=True)
class _Trials:
    """Tries the changes of one loosening, each by its index."""

    numeric: NumericProblem
    loosening: _Loosening

    @property
    def last(self) -> int:
        return len(self.loosening.amounts) - 1

    def _changed(self, index: int) -> NumericProblem:
        return self.numeric.with_problem(self.loosening.change(index).problem)

    def is_within_reach(self, index: int, work: WorkBudget) -> bool:
        """Whether a procedure that flips coins seems to meet the limits, and a table has a sensor to begin with."""
        numeric = self._changed(index)
        if horizon_is_too_short(numeric) or not numeric.has_evidence or numeric.estimates.samples.max() > LONGEST_TEST:
            return False
        if not can_be_first(numeric).any():
            return False
        try:
            return relax(numeric, tuning.REACH_DENSITY, work, any_blend=True).pricing.feasible
        except ProblemError:
            return False

    def first_within_reach(self, work: WorkBudget) -> int | None:
        """By bisection. If `work` runs out, it is the first that was seen to be, or None if none was."""
        too_small = -1
        enough = None
        with suppress(OutOfWorkError):
            if not self.is_within_reach(self.last, work):
                return None
            enough = self.last
            while enough - too_small > 1:
                middle = min((too_small + enough) // 2, 2 * too_small + _FIRST_STRIDE)
                if self.is_within_reach(middle, work):
                    enough = middle
                else:
                    too_small = middle
        return enough

    def gives_a_table(self, index: int, strategies: Sequence[Strategy], work: WorkBudget) -> bool:
        """`compile` begins with the same steps, so it finds a table too."""
        with suppress(OutOfWorkError):
            return work.left > 0 and table_for_variant(self._changed(index), work, strategies) is not None
        return False

    def past(self, edge: int, steps: Sequence[int]) -> list[int]:
        return sorted({min(edge + step, self.last) for step in steps})


def _safe_change(trials: _Trials, edge: int, reserve: float, work: WorkBudget) -> int | None:
    """One well past the `edge`, by quick searches. No second one is begun with less than `reserve` left."""
    first, *further = trials.past(edge, tuning.SAFE_STEPS_BACK)
    part = work.part(tuning.FIRST_TABLE_SHARE if further else 1)
    if trials.gives_a_table(first, FIRST_STRATEGIES, part):
        return first
    if further and part.left <= 0:
        # Tables take long here, so only the quickest is tried.
        further = [trials.last if trials.loosening.ends_with_no_horizon else further[-1]]
    for index in further:
        if work.left > reserve and trials.gives_a_table(index, FIRST_STRATEGIES, work):
            return index
    return None


def _least_change(trials: _Trials, reserve: float, work: WorkBudget) -> int | None:
    """About the first change that gives a table. If there is none, it tries to leave `reserve` of the work."""
    edge = trials.first_within_reach(work.part(tuning.BISECTION_SHARE))
    if edge is None:
        return None
    safe = _safe_change(trials, edge, reserve, work)
    spare = work.left - reserve if safe is None else work.left
    if spare <= 0:
        return safe
    closer = work.part(min(spare, tuning.CLOSER_WORK) / work.left)
    for index in trials.past(edge, tuning.CLOSE_STEPS_BACK):
        if (safe is None or index < safe) and trials.gives_a_table(
            index, STRATEGIES, closer.part(tuning.SHARE_OF_WORK)
        ):
            return index
    return safe


def way_out(
    numeric: NumericProblem, conflict: NumericProblem, progress: Progress, kept: Collection[Key] = ()
) -> WayOut | None:
    """None if none was found in time. `conflict` has the limits of which one must give, and those `kept` never do."""
    work = WorkBudget(progress, tuning.WAY_OUT_WORK, purpose="looking for a way out")
    loosenings = _loosenings(numeric, conflict, kept)
    for loosening in loosenings:
        if work.left <= 0:
            break
        reserve = 0 if loosening is loosenings[-1] else tuning.RESERVE * work.left
        index = _least_change(_Trials(numeric, loosening), reserve, work)
        if index is not None:
            return loosening.change(index)
    return None
