"""Solves a problem's relaxation: the best procedure that may flip coins and compute with real numbers."""

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....model.actions import Action
from ....model.figures import Figures
from ....model.limits import check_length
from ....numerics.lattice import Lattice, lattice_of
from ....numerics.prices import Pricing
from ....work import WorkBudget
from ..numeric import NumericProblem
from .bayes import BayesSolver
from .prices import bound_at, find_prices

# The first box round the prices: wide round Wald's approximation, narrow round those of a like problem.
_COLD_RADIUS = 0.5
_NEW_LATTICE_RADIUS = 0.2
_WARM_RADIUS = 0.01

_SLACK_HORIZON = 4e-4  # A horizon that adds less than this share of the cost gets no rows of its own.
_MOST_PADDING = 0.5  # of a long horizon; the tests themselves take at most a third of it
_LEAST_REFINEMENT = 1.5  # The prices are found again only on a lattice that is this many times finer.

# What a lattice may cost.
_LEAST_WIDTH = 4  # nats; a grid is at least about this wide, however loose the limits
_CHEAP_WORK = 3e4  # the horizon times the squared number of typical moves across a grid that takes no time
_STEPS_WITH_NO_HORIZON = 300  # the backward steps that take about as long as a policy iteration
_MOST_DENSE_CELLS = 2400
_MOST_BAND_ENTRIES = 6e6
_MOVES_ACROSS_A_BAND = 16
_MOVES_ACROSS_A_BANDED_GRID = 100

# Samples are grouped only while the thresholds stay this many moves apart, for each unit of the density.
# At the usual density, a test then still takes well over a hundred moves.
_LEAST_MOVES_ACROSS = 5
_LEAST_MOVES = 200  # within the horizon, so that rounding it to whole moves loses little


@dataclass(frozen=True)
class Relaxation:
    solver: BayesSolver  # Its horizon is None where the problem's is too long to matter.
    pricing: Pricing


def lattice_step(numeric: NumericProblem, figures: Figures | None, density: float) -> float:
    """The nats between points, for `density` points to a typical move of a test with these figures.

    The lattice is denser where that takes no time, and less dense where it would take too much memory.
    """
    width = max(numeric.estimates.width, _LEAST_WIDTH)
    move = numeric.typical_move(figures)
    cheap = width / (density * math.sqrt(_CHEAP_WORK / (numeric.horizon or _STEPS_WITH_NO_HORIZON)))
    if width > _MOVES_ACROSS_A_BANDED_GRID * move:
        finest = math.sqrt(width * _MOVES_ACROSS_A_BAND * move / _MOST_BAND_ENTRIES)
    else:
        finest = width / _MOST_DENSE_CELLS
    return max(min(move / density, cheap), finest)


def _group_size(numeric: NumericProblem, density: float) -> int:
    """How many samples to take as one move: a power of 2.

    The work for each price falls with it, and where every sample says little, the prices hardly change.
    """
    if numeric.silence_difference or not numeric.usable.any():
        return 1  # Silence is evidence that `spread` does not count.
    strongest = max(numeric.readings[sensor].spread for sensor in np.flatnonzero(numeric.usable))
    by_width = (numeric.estimates.width / (_LEAST_MOVES_ACROSS * density * strongest)) ** 2
    by_horizon = (numeric.horizon or math.inf) / _LEAST_MOVES
    return 1 << math.floor(math.log2(max(min(by_width, by_horizon), 1)))


def solver_on(
    numeric: NumericProblem, lattice: Lattice, horizon: int | None, first: Action | None = None
) -> BayesSolver:
    # A sensor whose readings say nothing may still tell by its silence.
    tells = lattice.divergence[0] > 1e-12
    moves = None if horizon is None else max(round(horizon / lattice.duration), 1)
    return BayesSolver(lattice, moves, numeric.usable | (numeric.limits.allowed & tells), first)


def _first_prices(numeric: NumericProblem) -> Floats:
    """Wald's approximation for the limits on errors, and 0 for those on uses."""
    prices = np.zeros(len(numeric.limits.each))
    for index, limit in enumerate(numeric.limits.each):
        if limit.is_on_errors:
            prices[index] = numeric.estimates.error_worth[limit.row.errors > 0].sum() / limit.bound
    return prices


def _has_long_horizon(numeric: NumericProblem) -> bool:
    """Whether it pays to find the prices without the horizon first. It does sooner, the dearer each probe is."""
    if numeric.horizon is None:
        return False
    probes_are_dear = numeric.horizon > 200 or len(numeric.limits.each) > 8
    samples = max(numeric.estimates.samples.max(), 1)  # The estimate for a very strong sensor is a part of one.
    return bool(numeric.horizon > (3 if probes_are_dear else 10) * samples)


@dataclass(frozen=True)
class _PriceSearch:
    """What stays the same from one lattice to the next."""

    numeric: NumericProblem
    first: Action | None
    tolerance: float
    work: WorkBudget

    def on(self, lattice: Lattice, prices: Floats, radius: float) -> Relaxation:
        numeric = self.numeric
        solver = solver_on(numeric, lattice, numeric.horizon, self.first)
        if _has_long_horizon(numeric):
            # A long horizon changes the prices little, and a probe without one is far cheaper.
            endless = solver_on(numeric, lattice, None, self.first)
            rough = find_prices(endless, numeric.limits, prices, radius, self.tolerance, self.work)
            if rough.feasible:
                if self._horizon_is_slack(solver, rough):
                    return Relaxation(endless, rough)
                prices = rough.prices
                radius = _WARM_RADIUS
        return Relaxation(solver, find_prices(solver, numeric.limits, prices, radius, self.tolerance, self.work))

    def _padding_may_not_fit(self, figures: Figures) -> bool:
        """A blend with no horizon leaves out any samples that only dilute a share."""
        for limit in self.numeric.limits.each:
            if limit.can_be_diluted:
                padding = (limit.row @ figures - limit.bound) / -limit.row.by_sensor.min()
                if padding > _MOST_PADDING * (self.numeric.horizon or 0):
                    return True
        return False

    def _horizon_is_slack(self, solver: BayesSolver, without_it: Pricing) -> bool:
        if math.isinf(self.tolerance):
            return False  # Prices that rough say nothing of it.
        if self._padding_may_not_fit(without_it.figures):
            return False
        return bound_at(solver, self.numeric.limits, without_it.prices) < without_it.bound * (1 + _SLACK_HORIZON)


def relax(
    numeric: NumericProblem,
    density: float,
    work: WorkBudget,
    *,
    near: Pricing | None = None,
    first: Action | None = None,
    silence_tells: bool = False,
    any_blend: bool = False,
) -> Relaxation:
    """The best prices on a lattice with `density` points to a typical move, starting `near` others.

    With `first`, only procedures that begin with that action count. With `any_blend`, it ends as soon as
    the limits are seen to be within reach. `silence_tells` is as in `lattice_of`.
    """
    # There is no use in finding prices more exactly than the lattice gives them.
    tolerance = math.inf if any_blend else 0.1 / density**4 + 1e-5
    search = _PriceSearch(numeric, first, tolerance, work)
    prices = near.prices if near else _first_prices(numeric)
    radius = _WARM_RADIUS if near else _COLD_RADIUS
    figures = near.figures if near else None
    group = _group_size(numeric, density)
    while True:
        # A sum of samples moves further than one, by the root of their number.
        step = lattice_step(numeric, figures, density / math.sqrt(group))
        reach = numeric.estimates.reach
        lattice = lattice_of(
            numeric.readings, step, reach, silence_tells=silence_tells, charge_for_gain=True, group=group
        )
        relaxation = search.on(lattice, prices, radius)
        pricing = relaxation.pricing
        if not pricing.feasible:
            if group == 1:
                return relaxation
            group = 1  # Groups cost a little, which can be too much for limits that are only just within reach.
            continue
        check_length(float(pricing.figures.samples.max()))

        # Budgets can move the work to weaker sensors than the lattice was chosen for.
        figures = pricing.figures
        if lattice_step(numeric, figures, density / math.sqrt(group)) > step / _LEAST_REFINEMENT:
            return relaxation
        prices = pricing.prices
        radius = _NEW_LATTICE_RADIUS
