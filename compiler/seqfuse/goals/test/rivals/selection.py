"""Three simple rules for choosing the sensor of a sequential probability ratio test (SPRT)."""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....model.figures import Figures
from ....model.limits import LONGEST_TEST
from ....numerics.smooth import least_at
from ..numeric import NumericProblem
from .sprt import SprtTuner, Tuned

# A sensor is ruled out by this share of Wald's figures. With limits on alpha and beta they are lower
# bounds, and otherwise only a guess.
_SURE_SHARE = 0.9
_GUESSED_SHARE = 0.5

# The shares of each budget left unplanned, in turn, until the exact figures are within the limits.
_SPARE_SHARES = (0, 2e-4, 1e-3, 5e-3, 0.03)
_LEAST_CHANCE = 1e-7  # A smaller chance of a sensor is the optimiser's rounding.


class Selected(NamedTuple):
    tuned: Tuned
    draws: Floats  # (region, sensor): the chance of reading each sensor


def _cheapest(numeric: NumericProblem, found: list[Selected]) -> Selected | None:
    return min(found, key=lambda selected: numeric.limits.objective @ selected.tuned.figures, default=None)


def _rough_figures(numeric: NumericProblem, evidence: Floats, chances: Floats) -> Figures:
    """Wald's approximation of the uses, when a test needs this much evidence under H0 and H1."""
    samples = evidence / np.maximum(numeric.divergence @ chances, 1e-12)
    return Figures.of_uses(np.outer(samples, chances))


def _is_ruled_out(numeric: NumericProblem, chances: Floats, best: Selected | None) -> bool:
    """Whether Wald's figures show that these chances break a limit, or cost more than the best so far."""
    limits = numeric.limits
    share = _SURE_SHARE if numeric.problem.errors.alpha else _GUESSED_SHARE
    least = _rough_figures(numeric, share * numeric.estimates.evidence, chances)
    breaks_a_limit = limits.missed(least).any() or least.uses.max() > (numeric.horizon or LONGEST_TEST)
    if breaks_a_limit and limits.on_errors.any():
        return True
    return best is not None and limits.cost @ least > limits.objective @ best.tuned.figures


def single(tuner: SprtTuner) -> Selected | None:
    """The best one sensor."""
    numeric = tuner.numeric

    def rough_cost(chances: Floats) -> float:
        return numeric.limits.cost @ _rough_figures(numeric, numeric.estimates.evidence, chances)

    found: list[Selected] = []
    for only_this in sorted(np.eye(numeric.sensors)[numeric.usable & numeric.informative], key=rough_cost):
        if not _is_ruled_out(numeric, only_this, _cheapest(numeric, found)):
            tuned = tuner.tune(numeric.limits, only_this[None])
            if tuned:
                found.append(Selected(tuned, only_this[None]))
    return _cheapest(numeric, found)


def _best_chances(numeric: NumericProblem, evidence: Floats, start: Floats, spare: float) -> Floats:
    """The cheapest chances by Wald's approximation, that leave the share `spare` of each budget."""
    limits = numeric.limits
    at_start = _rough_figures(numeric, evidence, start)
    scales = limits.scales(limits.samples @ at_start)
    bounds = limits.bounds * (1 - spare) / scales - 1e-9

    def cost(chances: Floats) -> float:
        return limits.cost @ _rough_figures(numeric, evidence, chances) / (limits.cost @ at_start)

    def room(chances: Floats) -> Floats:
        left = bounds - limits.rows @ _rough_figures(numeric, evidence, chances) / scales
        return np.append(1, left[~limits.on_errors])  # The optimiser takes no empty constraint.

    found = least_at(
        cost,
        start,
        bounds=[(0, float(usable)) for usable in numeric.usable],
        constraints=[{"type": "eq", "fun": lambda chances: chances.sum() - 1}, {"type": "ineq", "fun": room}],
        options={"ftol": 1e-10, "maxiter": 300},
    )
    found = np.where(found > _LEAST_CHANCE, found, 0)
    return np.asarray(found / found.sum()) if found.sum() else start


def random(tuner: SprtTuner, alone: Selected | None) -> Selected | None:
    """A sensor drawn anew for each sample. `alone` is the best one sensor, which is such a rule too.

    The chances come from Wald's approximation, corrected each time by the exact figures.
    """
    numeric = tuner.numeric
    found = [alone] if alone else []
    chances = numeric.usable / numeric.usable.sum()
    evidence = numeric.estimates.evidence
    for spare in _SPARE_SHARES:
        chances = _best_chances(numeric, evidence, chances, spare)
        if _rough_figures(numeric, evidence, chances).samples.max() > LONGEST_TEST:
            break
        tuned = tuner.tune(numeric.limits.only_on_errors(), chances[None])
        if tuned is None:
            break
        if not numeric.limits.missed(tuned.figures).any():
            found.append(Selected(tuned, chances[None]))
            if spare:
                break
        evidence = np.maximum(tuned.figures.samples * (numeric.divergence @ chances), 1e-9)
    return _cheapest(numeric, found)


def chernoff(tuner: SprtTuner) -> Selected | None:
    """The best sensor for the likelier hypothesis, by likelihood or by posterior. It knows no budgets."""
    numeric = tuner.numeric
    best_sensors = (numeric.divergence / numeric.limits.cost.by_sensor).argmax(axis=1)
    draws = np.eye(numeric.sensors)[best_sensors]
    chance_of_h0, chance_of_h1 = numeric.problem.chances
    even_posterior = round(math.log(chance_of_h0 / chance_of_h1) * tuner.unit)
    switches = {0} if best_sensors[0] == best_sensors[1] else {-1, 0, even_posterior}
    tried = [tuner.tune(numeric.limits.only_on_errors(), draws, switch) for switch in sorted(switches)]
    return _cheapest(numeric, [Selected(tuned, draws) for tuned in tried if tuned])
