"""What the relaxation's blend of Bayes tests does, summed over stretches of time: the plan for a table."""

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Bools, Floats
from ....model.actions import Action, PerAction, action_count, is_read
from ....model.figures import Weights
from ....model.limits import ROUNDING
from ....numerics.candidate import Candidate
from ....numerics.prices import Pricing
from ....numerics.tuning import STRAY_VISITS
from .. import tuning
from ..bound.grid import Grid
from ..bound.policy import Policy
from ..bound.relax import Relaxation
from ..numeric import NumericProblem


@dataclass(frozen=True)
class Plan:
    """The blend, summed over epochs: stretches of time that no row will split."""

    pricing: Pricing
    starts: list[int]  # each epoch's first sample count; a horizon that shapes the rows is the last
    nats: Floats  # each cell's LLR
    samples: Floats  # (epoch, cell, sensor): expected uses, the first sample aside
    regret: PerAction  # (epoch, cell, action): the share of the cost lost by always taking that action there
    first_chances: PerAction  # the chance of each first action
    break_even_llr: float  # in nats: where the two decisions cost the same
    overshoot: float  # nats by which a table's thresholds lie further out, where the plan takes samples in groups
    first: Action  # the sensor that the table begins with
    first_is_forced: bool  # whether the prices were found for that first sensor alone

    @property
    def step(self) -> float:
        """The nats from one cell to the next."""
        return float(self.nats[1] - self.nats[0])

    @property
    def width(self) -> float:
        """The nats from the lowest LLR at which a test goes on to the highest."""
        reading = self.nats[is_read(self.regret.least()).any(axis=0)]
        return float(np.ptp(np.r_[0, self.break_even_llr, reading]) + 2 * self.step)


def _epochs(horizon: int | None) -> list[int]:
    """They are short at both ends, where the policy changes fastest."""
    if horizon is None:
        return [0]
    growing = np.geomspace(1, horizon, tuning.PLAN_EPOCHS).astype(int)
    even = range(0, horizon, horizon // tuning.PLAN_EPOCHS + 1)
    return sorted({*growing.tolist(), *(horizon - growing).tolist(), *even})


def _guiding_prices(numeric: NumericProblem, pricing: Pricing) -> Weights:
    """The figures' prices by which thresholds are placed and rows are joined.

    An error that is nearly free would be ignored in both, and overrun many times. So it is priced higher.
    """
    limits = numeric.limits
    least = np.zeros(len(pricing.prices))
    on_errors = limits.on_errors
    least[on_errors] = tuning.LEAST_ERROR_WORTH * limits.cost_scale(pricing.figures) / limits.bounds[on_errors]
    return limits.figure_prices(np.maximum(pricing.prices, least))


def _follow_blend(numeric: NumericProblem, relaxation: Relaxation, starts: list[int]) -> tuple[Policy, Floats, Floats]:
    """The policy at the guiding prices; the blend's visits on its grid; and the blend's chance of each first action."""
    solver = relaxation.solver
    first_chances = np.zeros(action_count(numeric.sensors))
    visits_by_grid: dict[Grid, Floats] = {}  # The solver's grid may grow from one policy to the next.
    for share, prices in relaxation.pricing.blend:
        policy = solver.solve(numeric.limits.figure_prices(prices))
        visits_by_grid.setdefault(policy.grid, np.zeros((len(starts), policy.grid.cells, len(first_chances))))
        visits_by_grid[policy.grid] += share * policy.visits(starts).array
        first_chances[policy.first] += share
    best = solver.solve(_guiding_prices(numeric, relaxation.pricing))
    padded = [np.pad(each, [(0, 0), grid.padding_to(best.grid), (0, 0)]) for grid, each in visits_by_grid.items()]
    return best, np.sum(padded, axis=0), first_chances


def _regret(policy: Policy, visits: Floats, starts: list[int], cost: float) -> PerAction:
    """Each epoch is judged at its middle."""
    presence = visits.sum(axis=2) + STRAY_VISITS / (1 + policy.grid.ratio)
    regret = np.zeros(visits.shape)
    for epoch, (start, end) in enumerate(zip(starts, [*starts[1:], starts[-1] + 1], strict=True)):
        choices = policy.choices((policy.horizon or 0) - (start + end - 1) // 2)
        if start == policy.horizon:
            choices.reads[:] = np.inf
        over_the_best = choices.array - choices.array.min(axis=1, keepdims=True)
        regret[epoch] = presence[epoch, :, None] * over_the_best / cost
    return PerAction(regret)


def _in_samples(starts: list[int], horizon: int | None) -> list[int]:
    """From counts of the lattice's moves, of which the last is the horizon."""
    return [round(start * (horizon or 0) / max(starts[-1], 1)) for start in starts]


def is_sticky(numeric: NumericProblem, sensor: int) -> bool:
    """Whether most of the sensor's readings are no evidence."""
    return numeric.readings[sensor].chance_of_neutral > tuning.STICKY


def can_be_first(numeric: NumericProblem) -> Bools:
    """For each sensor, whether it is worth reading, and the budgets allow one sample of it in every test."""
    overruns = np.zeros(numeric.sensors, dtype=bool)
    for limit in numeric.limits.each:
        if limit.is_budget:
            overruns |= limit.row.by_sensor > limit.bound * (1 + ROUNDING)
    return numeric.usable & ~overruns


def _likeliest_first(numeric: NumericProblem, chances: Floats) -> Action:
    """Among those that can be first in every test. Of equal chances, it has the most evidence for its cost."""
    sticky = np.array([is_sticky(numeric, sensor) for sensor in range(numeric.sensors)])
    tie_break = 1e-9 * numeric.evidence_per_cost.sum(axis=0) / numeric.evidence_per_cost.max()
    merits = chances + (sticky & (chances > tuning.STICKY_FIRST)) + tie_break
    is_open = can_be_first(numeric)
    return Action(int(np.argmax(np.where(is_open, merits, -1) if is_open.any() else merits)))


def plan_of(numeric: NumericProblem, relaxation: Relaxation, forced_first: Action | None = None) -> Plan:
    """`forced_first` is the first action that the relaxation was held to, if any."""
    pricing = relaxation.pricing
    starts = _epochs(relaxation.solver.horizon)
    policy, visits, first_chances = _follow_blend(numeric, relaxation, starts)
    prior = min(max(numeric.problem.prior, tuning.LEAST_PLAN_CHANCE), 1 - tuning.LEAST_PLAN_CHANCE)
    cell_weights = 1 - prior + prior * policy.grid.ratio  # from the measure of H0 to that of both hypotheses
    false_alarm_price, miss_price = _guiding_prices(numeric, pricing).errors
    firsts = PerAction(first_chances)
    group = relaxation.solver.lattice.group
    return Plan(
        pricing=pricing,
        starts=_in_samples(starts, numeric.horizon),
        nats=policy.grid.nats,
        samples=PerAction(visits).reads * group * cell_weights[:, None],
        regret=_regret(policy, visits, starts, max(numeric.limits.objective @ pricing.figures, 1e-30)),
        first_chances=firsts,
        break_even_llr=float(np.log(false_alarm_price / miss_price)),
        overshoot=tuning.OVERSHOOT * numeric.typical_move(pricing.figures) * (math.sqrt(group) - 1),
        first=_likeliest_first(numeric, firsts.reads) if forced_first is None else forced_first,
        first_is_forced=forced_first is not None,
    )


@dataclass(frozen=True)
class Planned(Candidate):
    plan: Plan  # that it was built from


def plan_behind(candidate: Candidate | None) -> Plan | None:
    return candidate.plan if isinstance(candidate, Planned) else None
