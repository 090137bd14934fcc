"""The two lower bounds of a certificate: on all procedures, and on those that ignore silence.

A procedure ignores silence if, after a missing reading, it asks the same sensor again and goes on as if
nothing had happened. Every table of one row does. A table of several rows counts the samples, and so can
learn of silence: only the bound on all procedures covers it.
"""

from typing import NamedTuple

from ....design.certificate import Witness
from ....errors import ProblemError
from ....numerics.prices import Pricing
from ....work import WorkBudget
from ..numeric import NumericProblem
from .proof import lower_bound, witness_of
from .relax import relax

# A smaller difference in the chance of silence moves the bound by too little to mention.
NOTABLE_SILENCE_DIFFERENCE = 1e-4

_PRICE_DENSITY = 12  # lattice points to a typical move, on which prices are searched for


class Bound(NamedTuple):
    cost: float
    witness: Witness


def _endless(numeric: NumericProblem) -> NumericProblem:
    """A procedure that ignores silence does not know how many samples it has taken, so no horizon applies to it."""
    return numeric.with_problem(numeric.problem.replace(horizon=None))


def bound_on_all(numeric: NumericProblem, witness: Witness | None = None) -> Bound:
    """No procedure within the limits costs less. Without a `witness`, one is searched for."""
    if witness is None:
        witness = witness_of(numeric, relax(numeric, _PRICE_DENSITY, WorkBudget(), silence_tells=True).pricing)
    return Bound(lower_bound(numeric, witness), witness)


def bound_ignoring_silence(numeric: NumericProblem, witness: Witness) -> Bound:
    """No procedure that ignores silence and meets the limits costs less, however long its tests may be."""
    return Bound(lower_bound(_endless(numeric), witness, silence_tells=False), witness)


def find_bound_ignoring_silence(numeric: NumericProblem, near: Pricing | None = None) -> Bound | None:
    """Searches for its witness, from the prices `near`. None where silence says next to nothing, or none is found."""
    if numeric.silence_difference <= NOTABLE_SILENCE_DIFFERENCE or not numeric.has_evidence:
        return None
    endless = _endless(numeric)
    try:
        pricing = relax(endless, _PRICE_DENSITY, WorkBudget(), near=near).pricing
    except ProblemError:  # With no horizon, its tests would be too long to solve.
        return None
    return bound_ignoring_silence(numeric, witness_of(endless, pricing)) if pricing.feasible else None
