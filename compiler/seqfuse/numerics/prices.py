"""Finds the prices on the limits that give the best bound, by cutting planes inside a moving box.

The bound is a concave function of the prices. Each Bayes test gives a plane that lies above it, and
touches it at that test's prices. A linear program finds the highest point under all planes so far,
within a box round the best prices yet, and the next Bayes test is solved there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..model.figures import Figures, Weights
from ..model.limits import Limits
from .linear import LinearProgram

# The linear program works in scaled prices, where 1 makes a limit weigh as much as the whole cost.
_LEAST_ERROR_PRICE = 1e-7  # The Bayes test needs both errors to cost something.
_RUNAWAY_PRICE = 1e7  # Past this the limits cannot be met, though nothing proves it.
_PRICE_NEAR_ZERO = 0.1  # The box round a use's price is sized as if that were this much greater, so it can leave 0.

LEAST_USE_PRICE = 1e-3  # of a sensor's cost. Shares can push a price to 0, and only a horizon then ends a test.

_LEAST_RADIUS = 1e-4
_MOST_RADIUS = 4
_GROW = 2
_SHRINK = 0.7

_LEAST_PROBES = 120
_PROBES_PER_LIMIT = 40
_OVER_THE_CEILING = 1.1  # A coarse lattice gives no true bound, so go well past the ceiling before the proof.


class BlendPart(NamedTuple):
    share: float  # the chance of running this test
    prices: Floats  # on the limits, at which it is the Bayes test


@dataclass(frozen=True)
class Pricing:
    """The best prices found, and the blend of Bayes tests that meets the limits at about their bound."""

    prices: Floats  # for each limit
    bound: float
    blend: list[BlendPart]
    figures: Figures  # of the blend
    feasible: bool  # whether the blend meets the limits


class _Probe(NamedTuple):
    """The Bayes test at some prices on the limits."""

    prices: Floats
    bound: float
    figures: Figures


class _Proposal(NamedTuple):
    """The highest point under the planes, within the box."""

    point: Floats  # scaled prices
    bound: float  # that the planes promise there
    shares: Floats  # of each probe, in the best blend of them
    at_top: Bools  # for each limit, whether its price is at the top of the box


class _Planes:
    """The linear program. Its variables are the bound over `cost`, and the scaled prices."""

    def __init__(self, limits: Limits, must_cost: Bools, first: Figures) -> None:
        """`must_cost` says which sensors' prices must stay above 0."""
        self._limits = limits
        self.cost = limits.cost_scale(first)
        scales = limits.scales(limits.samples @ first)
        self.price_units = self.cost / scales
        self._rows = limits.rows.divided_by(scales)
        self._bounds = limits.bounds / scales
        self._program = LinearProgram(np.r_[-1, np.zeros(len(scales))])
        self._floors = self._keep_uses_dear(must_cost)

    def _keep_uses_dear(self, must_cost: Bools) -> int:
        """Adds a row for each use whose price a share could push down to 0, and returns how many."""
        uses = self._rows.uses
        at_risk = (uses < 0).any(axis=0) & must_cost
        relative = uses[:, at_risk].T * self.cost / self._limits.objective.uses[at_risk, None]
        self._program.add(np.c_[np.zeros(len(relative)), relative], low=LEAST_USE_PRICE - 1)
        return len(relative)

    def room(self, figures: Figures) -> Floats:
        """How far these figures are within each limit, scaled."""
        return self._bounds - self._rows @ figures

    def add(self, figures: Figures) -> None:
        self._program.add(np.r_[1, self.room(figures)][None], high=self._limits.objective @ figures / self.cost)

    def propose(self, centre: Floats, radius: float) -> _Proposal | None:
        """An error's price changes by a factor, and a use's by an amount, since that can be 0."""
        on_errors = self._limits.on_errors
        reach = radius * (centre + _PRICE_NEAR_ZERO)
        low = np.where(on_errors, np.maximum(centre / (1 + radius), _LEAST_ERROR_PRICE), np.maximum(centre - reach, 0))
        high = np.maximum(np.where(on_errors, centre * (1 + radius), centre + reach), low)
        self._program.bound(np.r_[-np.inf, low], np.r_[np.inf, high])
        solution = self._program.solve()
        if solution is None:
            return None
        point = np.clip(solution[1:], low, high)
        shares = np.maximum(self._program.row_prices[self._floors :], 0)
        return _Proposal(point, solution[0] * self.cost, shares, at_top=point >= high * (1 - 1e-9))


def maximise_bound(
    cheapest: Callable[[Weights], tuple[float, Figures]],
    limits: Limits,
    start: Floats,
    radius: float,
    tolerance: float,
    must_cost: Bools,
    ceiling: float,
) -> Pricing:
    """The cutting planes of `find_prices`, for any kind of procedure.

    `cheapest` gives the least priced cost at some prices on the figures, and the figures that reach it.
    The sensors `must_cost` keep a price above 0. No procedure within the limits costs more than `ceiling`.
    """

    def probe_at(prices: Floats) -> _Probe:
        priced_cost, figures = cheapest(limits.figure_prices(prices))
        return _Probe(prices, priced_cost - float(prices @ limits.bounds), figures)

    probes = [probe_at(start)]
    best = probes[0].bound
    figures = probes[0].figures
    blend = [BlendPart(1.0, start)]
    if not limits.each:
        return Pricing(start, best, blend, figures, feasible=True)

    planes = _Planes(limits, must_cost, figures)
    centre = start / planes.price_units
    feasible = False
    for _ in range(_LEAST_PROBES + _PROBES_PER_LIMIT * len(start)):
        if best > _OVER_THE_CEILING * ceiling or centre.max() > _RUNAWAY_PRICE:
            feasible = False
            break
        planes.add(probes[-1].figures)
        proposal = planes.propose(centre, radius)
        if proposal is None:
            break
        parts = zip(proposal.shares, probes, strict=True)
        blend = [BlendPart(share, probe.prices) for share, probe in parts if share > 1e-9]
        figures = Figures.blend(proposal.shares, [probe.figures for probe in probes])

        # The box holds a price down where the blend breaks its limit, and holds one up where that has room.
        room = planes.room(figures)
        feasible = not (proposal.at_top & (room < -1e-6)).any()
        paid_for_room = float(proposal.point @ np.maximum(room, 0)) * planes.cost
        promised = proposal.bound - best
        negligible = tolerance * max(abs(best), 1e-3 * planes.cost)
        box_binds = not feasible or paid_for_room >= negligible
        if feasible and promised < negligible and (not box_binds or radius >= _MOST_RADIUS):
            break

        probes.append(probe_at(proposal.point * planes.price_units))
        gained = probes[-1].bound - best
        if box_binds and (gained > promised / 2 or promised < negligible):
            radius = min(_GROW * radius, _MOST_RADIUS)
        elif gained < -promised:
            radius = max(_SHRINK * radius, _LEAST_RADIUS)
        if gained > 0:
            best = probes[-1].bound
            centre = proposal.point
    return Pricing(centre * planes.price_units, best, blend, figures, feasible)
