"""Finds a small set of limits that is proved to be in conflict, by dropping limits for as long as the proof holds."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ....errors import ProblemError
from ....model.limits import Limit
from ....numerics.prices import Pricing
from ....work import OutOfWorkError, WorkBudget
from .. import tuning
from ..bound.proof import could_be_proved_impossible, is_plainly_impossible, proves_impossible
from ..bound.relax import relax
from ..numeric import NumericProblem


class _Group(NamedTuple):
    """Limits that are dropped together."""

    limits: list[Limit]
    horizon: bool = False

    def dropped_from(self, numeric: NumericProblem) -> NumericProblem | None:
        """None if it has none of them."""
        kept = [limit for limit in numeric.limits.each if limit not in self.limits]
        if self.horizon and numeric.horizon is not None:
            return numeric.with_problem(numeric.problem.replace(horizon=None)).with_limits(kept)
        return numeric.with_limits(kept) if len(kept) < len(numeric.limits.each) else None


def _is_proved(numeric: NumericProblem, work: WorkBudget) -> bool:
    """Searches for prices that prove these limits to be in conflict. False also if `work` runs out."""
    if is_plainly_impossible(numeric):
        return True
    if not could_be_proved_impossible(numeric):
        return False
    with suppress(OutOfWorkError, ProblemError):  # The latter says that tests would be too long to solve.
        pricing = relax(numeric, tuning.REACH_DENSITY, work, silence_tells=True, any_blend=True).pricing
        return not pricing.feasible and proves_impossible(numeric, pricing, work)
    return False


def _groups(numeric: NumericProblem, pricing: Pricing | None, given: Limit | None) -> Iterator[_Group]:
    """Large groups come first. No limit on errors is in any, since a constant decision meets all the others."""
    on_uses = [limit for limit in numeric.limits.each if not limit.is_on_errors and limit is not given]
    yield _Group(on_uses)
    yield _Group([], horizon=True)
    yield _Group([limit for limit in on_uses if limit.can_be_diluted])
    if pricing is not None:
        prices = dict(zip(numeric.limits.each, pricing.prices, strict=True))
        yield _Group([limit for limit in on_uses if not prices[limit] and not limit.forbids_sensors])
    for limit in on_uses:
        yield _Group([limit])


def proved_conflict(
    numeric: NumericProblem, pricing: Pricing | None, given: Limit | None, work: WorkBudget
) -> NumericProblem | None:
    """The problem with as few of its limits, and its horizon, as were proved impossible. None if nothing was.

    `pricing` is that of the search that found no table. The limit `given` is never dropped.
    """
    if pricing is not None and pricing.feasible:
        return None
    is_proved = is_plainly_impossible(numeric)
    if not is_proved and pricing is not None:
        is_proved = proves_impossible(numeric, pricing, WorkBudget(work.progress))
    is_proved = is_proved or _is_proved(numeric, work.part(tuning.SHARE_OF_WORK))

    conflict = numeric
    failed = set()
    for group in _groups(numeric, pricing, given):
        fewer = group.dropped_from(conflict)
        if fewer is None or (fewer.limits.each, fewer.horizon) in failed:
            continue
        if _is_proved(fewer, work.part(tuning.SHARE_OF_WORK)):
            conflict = fewer
            is_proved = True
        else:
            failed.add((fewer.limits.each, fewer.horizon))
    return conflict if is_proved else None
