"""What a certificate says of a problem's sets, in words."""

from ...text import at_most, chance, columns, percent, percent_at_most, printable
from ..monitor.certified import CertifiedMonitor
from .certified import Certified
from .numeric import NumericProblem
from .search.tolerances import Saving

WHAT_HOLDS = (
    "The error rates hold for every unit within the problem's ranges, lists and tolerances, even one that changes "
    "from reading to reading. The other figures are for the hardest units: those on which H0 and H1 look most alike."
)

_LEAST_SAVING = 0.005  # The prices that a saving comes from are no more exact than this.
_NOTABLE_EXCESS = 1.02  # of the worst case over the hardest units' error rate


def unit_rows(design: Certified) -> list[list[str]]:
    """A row of headings, and then the worst case, the hardest units and typical ones. Empty with no sets."""
    certificate = design.certificate
    hardest, typical = certificate.hardest, certificate.typical
    if hardest is None or typical is None:
        return []
    rows = [["units", "alpha", "beta", "samples", "cost"]]
    rows.append(["worst case", chance(certificate.alpha), chance(certificate.beta), "", ""])
    for name, units in (("hardest", hardest), ("typical", typical)):
        errors = chance(units.alpha), chance(units.beta)
        rows.append([name, *errors, at_most(units.expected_samples), at_most(units.expected_cost)])
    return rows


def hardest_unit_lines(design: Certified | CertifiedMonitor) -> list[str]:
    """Which members the hardest units are, for each sensor that the table reads."""
    lines = []
    for name, members in (design.certificate.hardest_units or {}).items():
        if not design.table.maps[design.table.sensors.index(name)]:
            continue
        words = [f"under {key.upper()}, {text}" for key, text in members.items() if text]
        lines.append(printable(f"The hardest {name}: {'; '.join(words)}."))
    return lines


def unit_lines(design: Certified) -> list[str]:
    """The hardest units beside typical ones, and which they are. Empty with no sets."""
    rows = unit_rows(design)
    return [*columns(rows), "", *hardest_unit_lines(design)] if rows else []


def _saving_in_words(saving: Saving) -> str:
    what = (
        f"Removing {saving.sensor}'s outliers"
        if saving.key == "outliers"
        else f"Calibrating {saving.sensor}'s {saving.key}"
    )
    if saving.share is None:
        return f"{what}: the saving was not worked out."
    if saving.share < _LEAST_SAVING:
        return f"{what} would save under {percent(_LEAST_SAVING)}."
    return f"{what} would save about {saving.share:.0%}."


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


def notes_on_sets(design: Certified, numeric: NumericProblem, savings: list[Saving]) -> list[str]:
    """What each tolerance costs, which sensors are never read, and what the worst case adds."""
    certificate = design.certificate
    notes = [_saving_in_words(saving) for saving in savings]
    for number, name in enumerate(design.problem.sensors):
        if design.table.maps[number] is None:
            notes.append(f"{name} is never read: {_why_unread(numeric, number)}.")
    hardest = certificate.hardest
    if (
        hardest
        and max(certificate.alpha - _NOTABLE_EXCESS * hardest.alpha, certificate.beta - _NOTABLE_EXCESS * hardest.beta)
        > 0
    ):
        notes.append(
            "Some members of the sets, or members that change, err more than the hardest units. "
            "The table pays to allow for them and the lower bound does not, which widens the gap."
        )
    return notes
