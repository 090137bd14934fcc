"""What `compile` has to say about a test's search: why a gap is wide, and what the sets cost."""

from collections.abc import Iterator

from seqfuse_runtime.table import Table

from ...design.notes import gap_note
from ...notices import Notice
from ...numerics.candidate import Candidate
from ...text import percent, percent_at_most
from .bound.bounds import NOTABLE_SILENCE_DIFFERENCE
from .design import TestCertificate
from .numeric import NumericProblem
from .search.in_turn import sensors_in_turn
from .search.tolerances import Saving
from .tuning import GAP_GOAL

_LEAST_SAVING = 0.005  # The prices that a saving comes from are no more exact than this.
_NOTABLE_EXCESS = 1.02  # of the worst case over the hardest units' error rate


def _turns_note(numeric: NumericProblem, table: Table, certificate: TestCertificate) -> Notice:
    names = list(numeric.problem.sensors)
    wording = "It reads {sensors} in turn, and decides only once it has asked each."
    gap = certificate.gap if certificate.gap_ignoring_silence is None else certificate.gap_ignoring_silence
    if gap is not None:
        wording += " That costs at most {gap} more than the best test that is free to choose."
    named = numeric.problem.in_turn if isinstance(numeric.problem.in_turn, list) else []
    passed_over = ", ".join(name for name in named if table.maps[names.index(name)] is None)
    if passed_over:
        wording += " These give no evidence or may not be read, and have no turn: {passed_over}."
    sensors = ", ".join(names[sensor] for sensor in sensors_in_turn(numeric))
    return Notice("in_turn", wording, sensors=sensors, gap=percent_at_most(gap or 0, 0), passed_over=passed_over)


def notes_on_the_gap(numeric: NumericProblem, best: Candidate, certificate: TestCertificate) -> Iterator[Notice]:
    """`best` is the table before any cap on its size."""
    if numeric.problem.in_turn is not None:
        yield _turns_note(numeric, best.table, certificate)
    elif not certificate.no_table_is_better:
        bound = certificate.nearest_bound
        yield from gap_note(best.objective / bound - 1 if bound else 0, "may choose at random")
        is_evidence = numeric.silence_difference > NOTABLE_SILENCE_DIFFERENCE
        if is_evidence and certificate.gap_ignoring_silence is None and (certificate.gap or 0) > GAP_GOAL:
            yield Notice(
                "silence",
                "Missing readings are likelier under one hypothesis. The bound allows for procedures that weigh each "
                "as evidence, while this table only counts it as a sample.",
            )


def _saving_note(saving: Saving) -> Notice:
    what = "Removing {sensor}'s outliers" if saving.key == "outliers" else "Calibrating {sensor}'s {key}"
    if saving.share is None:
        worth = ": the saving was not worked out."
    elif saving.share < _LEAST_SAVING:
        worth = f" would save under {percent(_LEAST_SAVING)}."
    else:
        worth = " would save about {share:.0%}."
    return Notice("saving", what + worth, sensor=saving.sensor, key=saving.key, share=saving.share)


def _why_unread(numeric: NumericProblem, sensor: int) -> str:
    if not numeric.limits.allowed[sensor]:
        return "a limit of 0 rules it out"
    if numeric.units[sensor].overlaps:
        return "its sets overlap, so some unit reads the same under H0 as another does under H1"
    if not numeric.informative[sensor]:
        return "it gives no evidence"
    if numeric.problem.in_turn is not None:
        return "in_turn leaves it out"
    shares = numeric.evidence_per_cost[:, sensor] / numeric.evidence_per_cost.max(axis=1)
    if shares.max() < 1:
        share = percent_at_most(shares.max(), decimals=1)
        return f"for its cost, its hardest unit gives at most {share} of the best sensor's evidence"
    return "the best table found does without it"


def notes_on_sets(
    numeric: NumericProblem, table: Table, certificate: TestCertificate, savings: list[Saving]
) -> Iterator[Notice]:
    """What each tolerance costs, which sensors are never read, and what the worst case adds."""
    yield from map(_saving_note, savings)
    for number, name in enumerate(numeric.problem.sensors):
        if table.maps[number] is None:
            yield Notice("unread", "{sensor} is never read: {cause}.", sensor=name, cause=_why_unread(numeric, number))
    hardest = certificate.hardest or certificate
    if certificate.alpha > _NOTABLE_EXCESS * hardest.alpha or certificate.beta > _NOTABLE_EXCESS * hardest.beta:
        yield Notice(
            "worse_than_hardest",
            "Some members of the sets, or members that change, err more than the hardest units. "
            "The table pays to allow for them and the lower bound does not, which widens the gap.",
        )
