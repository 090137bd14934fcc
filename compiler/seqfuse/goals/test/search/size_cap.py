"""The best table within a number of bytes: with fewer rows and segments first, then with fewer sensors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....design.notes import too_large_error
from ....errors import InfeasibleError
from ....numerics.candidate import Candidate, size_of
from ....progress import Progress
from ....work import WorkBudget
from .. import tuning
from ..numeric import NumericProblem
from .builder import TableBuilder
from .in_turn import turns_in_bytes
from .margins import table_for_sets
from .plan import Plan, plan_behind
from .search import table_for_variant


def _without_a_sensor(numeric: NumericProblem, plan: Plan, work: WorkBudget) -> tuple[NumericProblem, Plan] | None:
    """The problem without the least used sensor that can go, and a plan for it."""
    uses = plan.pricing.figures.by_sensor
    by_uses = np.argsort(uses, kind="stable").tolist()
    used = [sensor for sensor in by_uses if numeric.usable[sensor] and uses[sensor] > tuning.UNUSED]
    if len(used) < 2:
        return None
    for sensor in used[: tuning.SENSORS_TRIED_WITHOUT]:
        fewer = numeric.without_sensor(sensor)
        found = table_for_variant(fewer, work)
        if fewer_plan := plan_behind(found):
            return fewer, fewer_plan
    return None


def _ever_fewer_sensors(
    numeric: NumericProblem, plan: Plan | None, work: WorkBudget
) -> Iterator[tuple[NumericProblem, Plan]]:
    variant = None if plan is None else (numeric, plan)
    while variant is not None:
        yield variant
        variant = _without_a_sensor(*variant, work)


def _ever_smaller(numeric: NumericProblem, plan: Plan) -> list[TableBuilder]:
    """One builder for each size that a higher price on words gives."""
    builders: list[TableBuilder] = []
    for doublings in range(tuning.WORD_PRICE_DOUBLINGS):
        effort = replace(tuning.FINE, word_price=tuning.WORD_PRICE * 2.0**doublings, islands=False)
        builder = TableBuilder(numeric, plan, effort)
        if not builders or builder.draft_size < builders[-1].draft_size:
            builders.append(builder)
    return builders


def _smallest(builders: list[TableBuilder], known_size: int, most_bytes: int, work: WorkBudget) -> Candidate:
    """Polish can empty a region, so a draft that is too large may still fit. Raises InfeasibleError if none does."""
    smallest = known_size
    for builder in sorted(builders, key=lambda builder: builder.draft_size):
        found = builder.build(0, work) if builder.draft_size < smallest else None
        if found and size_of(found.table) <= most_bytes:
            return found
        if found:
            smallest = min(smallest, max(builder.draft_size, size_of(found.table)))
    raise too_large_error(most_bytes, smallest)


def _fit(numeric: NumericProblem, too_large: Candidate, most_bytes: int, work: WorkBudget) -> Candidate:
    """The drafts that are tried do not depend on `most_bytes`, so the size named when none fits is one that works."""
    best: Candidate | None = None
    oversized = []
    for variant, plan in _ever_fewer_sensors(numeric, plan_behind(too_large), work):
        if best and plan.pricing.bound > best.objective:
            break
        for builder in _ever_smaller(variant, plan):
            if builder.draft_size > most_bytes:
                oversized.append(builder)
                continue
            found = builder.build(0, work)
            if found and size_of(found.table) <= most_bytes:
                if best is None or found.objective < best.objective:
                    best = found
                break
    return best or _smallest(oversized, size_of(too_large.table), most_bytes, work)


def fit_in_bytes(numeric: NumericProblem, too_large: Candidate, most_bytes: int, progress: Progress) -> Candidate:
    """Raises InfeasibleError if no table is found that fits."""
    work = WorkBudget(progress, purpose=f"fitting in {most_bytes} bytes")
    if numeric.problem.in_turn is not None:
        return turns_in_bytes(numeric, too_large, most_bytes, work)
    if not numeric.problem.has_sets:
        return _fit(numeric, too_large, most_bytes, work)

    def solve(plain: NumericProblem, _any_table: bool) -> Candidate | None:
        found = table_for_variant(plain, work)
        return _fit(plain, found, most_bytes, work) if found else None

    best = table_for_sets(numeric, solve, any_table=False, work=work)
    if best is None or size_of(best.table) > most_bytes:
        raise InfeasibleError(
            f"no table found that meets the limits for every member of the sets in {most_bytes} bytes. "
            f"This was checked to work: --max-bytes {size_of(too_large.table)}"
        )
    return best
