"""What `compile` has to say about a search: why a gap is wide, and what a cap on the size cost."""

from seqfuse_runtime.table import REPEATS_BEYOND_MAP, HealthLimits, Table

from ...model.patience import LEAST_PATIENCE
from ...numerics.candidate import Candidate, size_of
from ...numerics.tuning import GAP_GOAL, SETS_GAP_GOAL
from ...problem.definition import Problem
from ...text import on_one_line, percent_at_most
from .bound.bounds import NOTABLE_SILENCE_DIFFERENCE
from .certificate import Certificate
from .numeric import NumericProblem
from .offset import DoublingOffset
from .search.in_turn import sensors_in_turn

NO_FALLBACK = "No fallback without"  # This begins the note on each sensor that has none.


def no_fallback_note(sensor: str, error: Exception) -> str:
    return f"{NO_FALLBACK} {sensor}: {on_one_line(str(error))}"


def loosened_note(sensor: str, strict: Problem, made: Problem) -> str | None:
    """Says which limits the fallback that was `made` has given up or loosened, if any."""
    limits = made.yielding_limits
    changes = [
        f"{'.'.join(key)} {f'= {limits[key]:g}' if key in limits else 'is given up'}"
        for key, asked in strict.yielding_limits.items()
        if limits.get(key) != asked
    ]
    if not changes:
        return None
    return f"The limits cannot be met without {sensor}, so its fallback has looser ones: {', '.join(changes)}."


def gap_note(best: Candidate, certificate: Certificate) -> str | None:
    """Says what is known of a wide gap. `best` is the table before any cap on its size."""
    bound = certificate.nearest_bound
    gap = best.objective / bound - 1 if bound else 0
    goal = GAP_GOAL if certificate.hardest is None else SETS_GAP_GOAL
    if gap <= goal or certificate.no_table_is_better:
        return None
    return (
        f"The gap is {percent_at_most(gap, decimals=2)}, over the goal of {goal:.1%}. The lower bound covers "
        "procedures that choose at random, which the kernel cannot. This is the best table found; "
        "whether any table is nearer the bound is not known."
    )


def turns_note(numeric: NumericProblem, table: Table, certificate: Certificate) -> str:
    """Says what `in_turn` costs. It stands in for the note on a wide gap."""
    names = list(numeric.problem.sensors)
    in_turn = [names[sensor] for sensor in sensors_in_turn(numeric)]
    text = f"It reads {', '.join(in_turn)} in turn, and decides only once it has asked each."
    gap = certificate.gap if certificate.gap_ignoring_silence is None else certificate.gap_ignoring_silence
    if gap is not None:
        text += (
            f" That costs at most {percent_at_most(gap, decimals=0)} more than the best test that is free to choose."
        )
    named = numeric.problem.in_turn if isinstance(numeric.problem.in_turn, list) else []
    passed_over = [name for name in named if table.maps[names.index(name)] is None]
    if passed_over:
        text += f" These give no evidence or may not be read, and have no turn: {', '.join(passed_over)}."
    return text


def silence_note(numeric: NumericProblem, certificate: Certificate) -> str | None:
    """Says what a wide gap is measured against, where silence is evidence and the headline has only one bound."""
    is_evidence = numeric.silence_difference > NOTABLE_SILENCE_DIFFERENCE
    if certificate.no_table_is_better:
        return None
    if not is_evidence or certificate.gap_ignoring_silence is not None or (certificate.gap or 0) <= GAP_GOAL:
        return None
    return (
        "Missing readings are likelier under one hypothesis. The bound allows for procedures that weigh each "
        "as evidence, while this table only counts it as a sample."
    )


def offset_note(doubling: DoublingOffset) -> str:
    return (
        f"An offset of about {doubling.offset:+.2g} in {doubling.sensor} doubles the false alarms; "
        "to allow for one, give it tolerance = { offset = ... }."
    )


def cap_note(free: Candidate, capped: Candidate, most_bytes: int) -> str:
    extra = max(capped.objective / free.objective - 1, 0)
    return f"The cap of {most_bytes} bytes costs {extra:.2%} more than the best table, which has {size_of(free.table)}."


def _repeats_in_words(limits: HealthLimits) -> str:
    return f"{REPEATS_BEYOND_MAP} far from its usual ones" if limits.blames_beyond else str(limits.repeats or "never")


def blame_note(table: Table) -> str:
    """Says when a node blames each sensor."""
    runs = [
        f"{name} {max(limits.misses, LEAST_PATIENCE)} or {_repeats_in_words(limits)}"
        for name, limits in zip(table.sensors, table.health, strict=True)
        if limits is not None
    ]
    return (
        f"A node blames a sensor after this many missing readings in a row, or equal codes: {', '.join(runs)}. "
        "It tries that sensor again, ever more seldom, and takes it back once it is well."
    )
