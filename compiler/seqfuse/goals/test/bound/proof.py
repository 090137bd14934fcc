"""What is proved of all procedures: a lower bound on their cost, or that none meets the limits."""

import math
from statistics import NormalDist

import numpy as np

from ....arrays import Floats
from ....design.certificate import Witness
from ....model.limits import LONGEST_TEST
from ....model.readings import Readings, log_ratio
from ....numerics.ceiling import cost_ceiling, evidence_ceiling
from ....numerics.lattice import lattice_of
from ....numerics.prices import Pricing
from ....work import WorkBudget, bayes_test_size
from ..numeric import NumericProblem
from .bayes import BayesSolver
from .prices import bound_at
from .relax import lattice_step, solver_on

# Lattice points to a typical move. A bound is low by about 1 / (6 * density^2).
_BOUND_DENSITY = 48
_IMPOSSIBLE_DENSITIES = (3, 16)  # Most conflicts are wide enough to show on the first, which is far cheaper.

_LONG_HORIZON = 300  # With a shorter one, a search for prices is about as quick as a proof without them.
_LONG_HORIZON_DENSITY = 4
_ERROR_WORTH = 100  # Priced at this many times the dearest test, the errors all but decide the bound alone.

_WARM_START_COARSENESS = 4
_LOST_IN_RUNS = 1.01  # The overlap is of runs of codes, whose means hide far less than 1% of the evidence.
_NEVER = 1e-30  # A reading with less than this chance settles no test, however sure it would make one.


def witness_of(numeric: NumericProblem, pricing: Pricing) -> Witness:
    return Witness(lattice_step(numeric, pricing.figures, _BOUND_DENSITY), tuple(pricing.prices.tolist()))


def _true_solver(numeric: NumericProblem, step: float, silence_tells: bool) -> BayesSolver:
    reach = numeric.estimates.reach
    lattice = lattice_of(numeric.readings, step, reach, silence_tells=silence_tells, charge_for_gain=False)
    return solver_on(numeric, lattice, numeric.horizon)


def lower_bound(numeric: NumericProblem, witness: Witness, silence_tells: bool = True) -> float:
    """No procedure that meets the limits, whether it flips coins or not, has a lower objective.

    Without `silence_tells`, the claim is narrower: see `lattice_of`.
    """
    solver = _true_solver(numeric, witness.step, silence_tells)
    prices = np.array(witness.prices)
    figure_prices = numeric.limits.figure_prices(prices)
    if numeric.horizon is None and figure_prices.errors.all():
        coarser = _true_solver(numeric, _WARM_START_COARSENESS * witness.step, silence_tells)
        solver.start_from(coarser.solve(figure_prices))
    return max(bound_at(solver, numeric.limits, prices), 0)


def _overlap_stays_too_large(numeric: NumericProblem) -> bool:
    """Whether the Bhattacharyya bound proves that the errors cannot be met in time. It needs no lattice.

    A sample shrinks the overlap between the hypotheses by at most the best sensor's factor, and a
    decision within the error limits has an overlap of at most about sqrt(alpha) + sqrt(beta).
    """
    errors = numeric.problem.design_errors
    if numeric.horizon is None or not errors:
        return False
    if "weighted" in errors:
        most_overlap = math.sqrt(errors["weighted"] / numeric.problem.chances.prod())
    else:
        alpha = errors["alpha"]
        beta = errors["beta"]
        most_overlap = math.sqrt(alpha * (1 - beta)) + math.sqrt(beta * (1 - alpha))
    allowed = np.flatnonzero(numeric.limits.allowed)
    of_one_sample = min((numeric.readings[sensor].overlap for sensor in allowed), default=1)
    return max(1 - _LOST_IN_RUNS * (1 - of_one_sample), 0) ** numeric.horizon > most_overlap


def _fixed_length(numeric: NumericProblem) -> float:
    """About the samples that a test of fixed length needs, if its LLR is normal."""
    separation = -sum(NormalDist().inv_cdf(error) for error in numeric.estimates.errors)
    best_divergence = numeric.divergence.mean(axis=0)[numeric.usable].max()
    return float(separation**2 / (2 * best_divergence))


def horizon_is_too_short(numeric: NumericProblem) -> bool:
    """Whether it is proved, with no search for prices, that the errors cannot be met in time.

    A long horizon that looks too short is worth one Bayes test on a coarse lattice, at prices that are guessed.
    """
    if _overlap_stays_too_large(numeric):
        return True
    if not numeric.has_evidence or not _LONG_HORIZON < (numeric.horizon or 0) < _fixed_length(numeric):
        return False
    limits = numeric.limits.only_on_errors()
    if not limits.each or numeric.estimates.samples.max() > LONGEST_TEST:
        return False
    solver = _true_solver(numeric, lattice_step(numeric, None, _LONG_HORIZON_DENSITY), silence_tells=True)
    ceiling = cost_ceiling(limits, numeric.horizon, solver.allowed)
    return bound_at(solver, limits, _ERROR_WORTH * ceiling / limits.bounds) > ceiling


def _divergence(mass: Floats) -> Floats:
    """The mean evidence of an outcome under H0 and H1, from its chances: (hypothesis, outcome). It may be infinite."""
    for_the_truth = np.array([[-1], [1]]) * log_ratio(mass)
    return np.asarray((mass * np.where(mass > _NEVER, for_the_truth, 0)).sum(axis=1))


def _outcomes(readings: Readings) -> Floats:
    """(hypothesis, outcome): the chance of each run of codes, and then of silence."""
    return np.column_stack([readings.mass * (1 - readings.silent[:, None]), readings.silent])


def _budgets_are_too_small(numeric: NumericProblem) -> bool:
    """Whether Wald's inequality proves it: a test gathers at least the evidence that its decision carries.

    Unlike a proof by prices, this serves where the uses are limited under only one hypothesis.
    """
    errors = numeric.problem.design_errors
    if not errors:
        return False
    alpha, beta = errors["weighted"] / numeric.problem.chances if "weighted" in errors else errors.values()
    if alpha + beta >= 1:
        return False
    needed = _divergence(np.array([[1 - alpha, alpha], [beta, 1 - beta]]))
    divergence = _LOST_IN_RUNS * np.array([_divergence(_outcomes(readings)) for readings in numeric.readings]).T
    return any(
        evidence_ceiling(numeric.limits, numeric.horizon, truth, divergence[truth]) < needed[truth] for truth in (0, 1)
    )


def _can_tell(numeric: NumericProblem) -> bool:
    """Whether a sensor that may be read says anything, by its readings or by its silence."""
    by_silence = np.array([readings.silent[0] != readings.silent[1] for readings in numeric.readings])
    return bool((numeric.limits.allowed & (numeric.informative | by_silence)).any())


def is_plainly_impossible(numeric: NumericProblem) -> bool:
    """Whether that is proved without any prices, of a problem whose limits no constant decision meets."""
    return not _can_tell(numeric) or _budgets_are_too_small(numeric) or horizon_is_too_short(numeric)


def could_be_proved_impossible(numeric: NumericProblem) -> bool:
    """Whether it is worth searching for prices: a proof needs the limits to cap a test's cost."""
    return numeric.has_evidence and math.isfinite(cost_ceiling(numeric.limits, numeric.horizon, numeric.usable))


def proves_impossible(numeric: NumericProblem, pricing: Pricing, work: WorkBudget | None = None) -> bool:
    """Whether the bound at these prices is above the most that the limits let any procedure cost."""
    for density in _IMPOSSIBLE_DENSITIES:
        step = lattice_step(numeric, None, density)
        solver = _true_solver(numeric, step, silence_tells=True)
        ceiling = cost_ceiling(numeric.limits, numeric.horizon, solver.allowed)
        if math.isinf(ceiling):
            return False
        if work is not None:
            work.spend("proving that the limits conflict", _size_of_proof(numeric, solver))
        if bound_at(solver, numeric.limits, pricing.prices) > ceiling:
            return True
    return False


def _size_of_proof(numeric: NumericProblem, solver: BayesSolver) -> float:
    cells = math.ceil(numeric.estimates.reach / solver.lattice.step)
    moves = max(len(walk.mass) for walk in solver.lattice.walks[0])
    return bayes_test_size(cells, moves, numeric.sensors, numeric.horizon)
