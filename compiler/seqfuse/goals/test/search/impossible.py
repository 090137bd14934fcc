"""Says why a search found no table."""

from contextlib import suppress

from seqfuse_runtime.table import Table

from ....design.notes import conflict_in_words
from ....errors import InfeasibleError, ProblemError
from ....model.hardest import can_fall_silent
from ....model.limits import LONGEST_TEST, Limit
from ....problem.definition import Problem
from ....progress import Progress, silent
from ....work import OutOfWorkError, WorkBudget
from .. import tuning
from ..advice import warnings_about
from ..limits import yielding_limits
from ..numeric import NumericProblem, numeric_problem
from .conflict import proved_conflict
from .search import SearchResult, search, table_for_variant
from .tolerances import tolerance_that_fits
from .way_out import WayOut, way_out


def _no_evidence_error(numeric: NumericProblem, warnings: str) -> Exception:
    sensors = numeric.problem.sensors.values()
    if all(sensor.h0 == sensor.h1 for sensor in sensors) and not numeric.silence_difference:
        return InfeasibleError("proved impossible: every sensor has the same h0 and h1; correct them", proved=True)
    return ProblemError(
        "no sensor's raw codes differ measurably between h0 and h1, so a test would never end; "
        f"check their distributions, adc, valid and dropout.{warnings}"
    )


def _names(numeric: NumericProblem, given: Limit | None, is_proved: bool) -> list[str]:
    """The limits and the horizon, as the user wrote them."""
    names = [limit.name for limit in numeric.limits.each if limit is not given]
    if numeric.horizon is not None:
        names.append(f"horizon = {numeric.horizon}")
    if numeric.problem.in_turn is not None and not is_proved:
        names.append("in_turn")
    has_margins = any(limit.bound not in (0, limit.written) for limit in numeric.limits.each)
    return [*names, "less the margins in [fitted]"] if has_margins else names


def _silent_members(numeric: NumericProblem) -> list[str]:
    """A sentence for each sensor whose sets reach beyond its window."""
    sentences = []
    for name, sensor in numeric.problem.sensors.items():
        keys = [key for truth, key in enumerate(("h0", "h1")) if can_fall_silent(sensor, truth)]
        if keys:
            sentences.append(
                f"Some members of {name}'s {' and '.join(keys)} read mostly outside its valid window, which is no "
                "evidence: widen the window, or end the ranges within it."
            )
    return sentences


def _close_sets(numeric: NumericProblem) -> list[str]:
    """Past `LONGEST_TEST`, a warning says this."""
    samples = float(numeric.estimates.samples.max()) if numeric.problem.has_sets and numeric.has_evidence else 0
    if not tuning.LONG_TEST_OF_SETS < samples <= LONGEST_TEST:
        return []
    return [f"The sets are close: on the hardest units a test would take about {samples:,.0f} samples."]


def _without_turns(numeric: NumericProblem, progress: Progress) -> WayOut | None:
    """The way out that frees a table to choose its sensors, if that gives one."""
    if numeric.problem.in_turn is None:
        return None
    free = numeric.with_problem(numeric.problem.replace(in_turn=None))
    work = WorkBudget(progress, tuning.WAY_OUT_WORK, purpose="looking for a way out")
    with suppress(OutOfWorkError):
        return WayOut("no in_turn", free.problem) if table_for_variant(free, work) else None
    return None


def no_table_error(
    result: SearchResult, progress: Progress, with_way_out: bool, without: str | None = None
) -> Exception:
    """The error to raise for a search that found no table. `without` is the sensor that a fallback may not read."""
    numeric = result.numeric
    warnings = "".join(f"\n  {warning}" for warning in warnings_about(numeric))
    if not numeric.informative.any() and not any(unit.overlaps for unit in numeric.units):
        return _no_evidence_error(numeric, warnings)

    # The limit that keeps a fallback from its sensor is not one that the user wrote.
    given = next((limit for limit in numeric.limits.each if limit.key == ("sensors", without, "max_mean_uses")), None)
    work = WorkBudget(progress, tuning.CONFLICT_WORK, purpose="finding the limits in conflict")
    if not numeric.informative.any():
        text = "proved impossible: no sensor gives evidence, since a healthy unit can read as a faulty one does."
        fits = tolerance_that_fits(numeric, progress) if with_way_out else []
        return InfeasibleError(" ".join([text, *fits]) + warnings, proved=True)
    conflict = proved_conflict(numeric, result.pricing, given, work)
    is_proved = conflict is not None
    text = conflict_in_words(_names(conflict or numeric, given, is_proved), is_proved, without)
    text = " ".join([text, *_silent_members(numeric), *_close_sets(numeric)])
    if with_way_out:
        change = _without_turns(numeric, progress) or way_out(numeric, conflict or numeric, progress)
        text += f" This was checked to work: {change.words}." if change else " A short search found no way out."
        text = " ".join([text, *tolerance_that_fits(numeric, progress)])
    return InfeasibleError(text + warnings, is_proved)


def loosened(result: SearchResult, progress: Progress) -> Problem | None:
    """For a fallback with no table: the problem with the least change to its yielding limits that gives one."""
    numeric = result.numeric
    if not numeric.has_evidence:
        return None
    kept = [limit.key for limit in numeric.limits.each if limit.key not in yielding_limits(numeric.problem)]
    work = WorkBudget(progress, tuning.CONFLICT_WORK, purpose="finding the limits in conflict")
    change = way_out(numeric, proved_conflict(numeric, result.pricing, None, work) or numeric, progress, kept)
    return change.problem if change else None


def any_table(problem: Problem, way_out: bool = False) -> Table:
    """A table close to the best, quickly: no bound is proved. With `way_out`, an error offers one."""
    result = search(numeric_problem(problem), WorkBudget(), any_table=True)
    if result.best is None:
        raise no_table_error(result, silent, way_out)
    return result.best.table
