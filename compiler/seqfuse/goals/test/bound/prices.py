"""The prices on a test's limits, found by solving Bayes tests."""

import math

import numpy as np

from ....arrays import Bools, Floats
from ....model.figures import Figures, Weights
from ....model.limits import Limits
from ....numerics.ceiling import cost_ceiling
from ....numerics.prices import LEAST_USE_PRICE, Pricing, maximise_bound
from ....work import WorkBudget, pricing_program_size
from .bayes import BayesSolver


def bound_at(solver: BayesSolver, limits: Limits, prices: Floats) -> float:
    """By weak duality, no procedure that meets the limits costs less than this."""
    figure_prices = limits.figure_prices(prices)
    a_use_pays = (figure_prices.uses[:, solver.allowed] < 0).any()
    if a_use_pays and (solver.horizon is None or not figure_prices.errors.all()):
        return -math.inf  # Only a Bayes test with a horizon says how much such a use can earn.
    # Where one error is free, making it always costs nothing.
    priced_cost = solver.solve(figure_prices, only_cost=True).priced_cost if figure_prices.errors.all() else 0
    return priced_cost - float(prices @ limits.bounds)


def _with_dear_uses(limits: Limits, prices: Floats, must_cost: Bools) -> Floats:
    """The shares' prices are scaled down until none of these sensors pays, as one may at prices for a horizon."""
    of_shares = np.where([limit.can_be_diluted for limit in limits.each], prices, 0)
    relief = -limits.rows.combined(of_shares).uses[:, must_cost]
    without_shares = limits.figure_prices(prices - of_shares).uses[:, must_cost]
    most_relief = float((relief / without_shares).max(initial=0))
    if most_relief < 1:
        return prices
    return prices - of_shares * (1 - (1 - LEAST_USE_PRICE) / most_relief)


def find_prices(
    solver: BayesSolver, limits: Limits, start: Floats, radius: float, tolerance: float, work: WorkBudget
) -> Pricing:
    """Maximises the bound, from the prices `start` and a box of this relative `radius` round them.

    It ends when the bound can rise by less than the share `tolerance`, or is seen to rise without end.
    """

    def cheapest(figure_prices: Weights) -> tuple[float, Figures]:
        policy = solver.solve(figure_prices)
        work.spend("pricing the limits", policy.size + pricing_program_size(len(start)))
        return policy.priced_cost, policy.figures()

    must_cost = solver.allowed & (solver.horizon is None)
    horizon = solver.horizon and math.ceil(solver.horizon * solver.lattice.duration)
    ceiling = cost_ceiling(limits, horizon, solver.allowed) if limits.each else math.inf
    return maximise_bound(
        cheapest, limits, _with_dear_uses(limits, start, must_cost), radius, tolerance, must_cost, ceiling
    )
