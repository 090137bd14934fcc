"""The prices on a monitor's limits, and the lower bound that follows from them."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...model.figures import Figures, Weights
from ...numerics.lattice import lattice_of
from ...numerics.prices import Pricing, maximise_bound
from ...text import DAY
from ...work import WorkBudget
from .design import MonitorWitness
from .limits import asked_of
from .numeric import MonitorProblem
from .policy import Nodes, Policy, PolicySolver, Prices, Waits
from .vector import MonitorVector

# Nodes to a typical move, and the most nodes. A bound is low by about 0.2 / density^2.
_PRICE_GRID = (5, 450)
_BOUND_GRID = (20, 1400)
_FEWEST_NODES = 150

_LEAST_NODE = 0.02  # Under this R, or under
_LEAST_NODE_OF_DELAY = 2e-3  # this share of the delay in periods, the cost is next to linear in R.
_TOP_NODE = 30  # times the periods between false alarms: the best monitor has raised its alarm long before
_REACH = 60  # nats
_WHOLE_WAITS = 16  # A fraction of a period on a longer wait saves under 0.1%.

_TOLERANCE = 2e-4
_COLD_RADIUS = 1
_WARM_RADIUS = 0.05
_PROBE_SIZE = 0.015  # passes


@dataclass(frozen=True)
class Relaxation:
    solver: PolicySolver
    pricing: Pricing


def _evidence(monitor: MonitorProblem) -> Floats:
    """Each sensor's nats a reading after the onset, of which more than one is of little use. 0 if it is not usable."""
    return np.minimum([readings.divergence[1] for readings in monitor.readings], 1) * monitor.usable


def rough_delay(monitor: MonitorProblem) -> tuple[float, float]:
    """In periods: to gather enough evidence at full speed, and to wait for a burst within the budgets."""
    limits = monitor.limits
    most_uses = 1 / monitor.least_waits
    at_full_speed = math.log1p(monitor.periods_between_alarms) / float((_evidence(monitor) * most_uses).max())
    for limit in limits.each:
        if not limit.is_on_errors:
            counted = limit.row.by_sensor > 0
            allowed = limit.bound / limit.row.by_sensor[counted] * monitor.period / DAY
            most_uses[counted] = np.minimum(most_uses[counted], allowed)
    return at_full_speed, 2 / float((_evidence(monitor) * most_uses).max())


def _first_prices(monitor: MonitorProblem) -> Floats:
    """Each limit is taken to be worth about the objective, but that on false alarms, which is worth a tenth."""
    limits = monitor.limits
    at_full_speed, within_budgets = rough_delay(monitor)
    if monitor.minimises_delay:
        worth = np.where(limits.on_errors, at_full_speed / 10, within_budgets / len(limits.each)) * monitor.period
    else:
        costs = limits.cost.by_sensor[monitor.usable] / _evidence(monitor)[monitor.usable]
        cost_a_day = 2 * float(costs.min()) * DAY / limits.named("mean_delay").bound
        worth = cost_a_day / 10 * limits.where("false_alarm_every") + cost_a_day * limits.where("mean_delay")
    return np.asarray(np.divide(worth, limits.bounds, out=np.zeros(len(worth)), where=limits.bounds > 0))


def rough_periods(monitor: MonitorProblem) -> float:
    return (
        sum(rough_delay(monitor))
        if monitor.minimises_delay
        else monitor.limits.named("mean_delay").bound / monitor.period
    )


def _range(monitor: MonitorProblem) -> tuple[float, float]:
    """The logarithms of the least and the greatest R to keep."""
    delay = rough_periods(monitor)
    greatest = _TOP_NODE * max(monitor.periods_between_alarms, delay, float(monitor.least_waits[monitor.usable].max()))
    return math.log(max(_LEAST_NODE, _LEAST_NODE_OF_DELAY * delay)), math.log(greatest)


def _step(monitor: MonitorProblem, uses: Floats, grid: tuple[int, int]) -> float:
    low, high = _range(monitor)
    density, most_nodes = grid
    return min(max(monitor.typical_move(uses) / density, (high - low) / most_nodes), (high - low) / _FEWEST_NODES)


def _solver(
    monitor: MonitorProblem, step: float, for_proof: bool, whole_waits: int, first: int | None = None
) -> PolicySolver:
    """For a proof, silence is evidence, and even a sensor that tells by nothing else may be read."""
    lattice = lattice_of(monitor.readings, step, _REACH, silence_tells=for_proof, charge_for_gain=not for_proof)
    low, high = _range(monitor)
    nodes = Nodes(lattice, math.floor(low / step), math.ceil(high / step))
    allowed = monitor.allowed if for_proof else monitor.usable
    waits = Waits(monitor.least_waits, whole_waits, asked_of(monitor.problem).most_periods)
    return PolicySolver(nodes, waits, allowed, first)


def policy_at(monitor: MonitorProblem, solver: PolicySolver, prices: Weights) -> Policy:
    """`prices` are on the figures of a day, and a policy's are on those of a period."""
    periods = DAY / monitor.period
    false_alarm, delay = prices.errors
    return solver.solve(Prices(false_alarm * periods, delay * monitor.period, prices.uses[0] * periods))


def _vector_of(monitor: MonitorProblem, policy: Policy) -> Figures:
    periods = DAY / monitor.period
    return MonitorVector.having(
        false_alarms_a_day=policy.false_alarms * periods,
        mean_delay=policy.mean_delay * monitor.period,
        uses_a_day=policy.uses * periods,
    )


def _cost_ceiling(monitor: MonitorProblem) -> float:
    """Reading the dearest sensor as often as it can be read."""
    if monitor.minimises_delay:
        return math.inf
    return float((monitor.limits.objective.by_sensor / monitor.least_waits).max()) * DAY / monitor.period


def relax(
    monitor: MonitorProblem, work: WorkBudget, near: Pricing | None = None, first: int | None = None
) -> Relaxation:
    """The best prices, starting `near` others. With `first`, for monitors that read that sensor after each rest."""
    per_cost = _evidence(monitor) / (1 if monitor.minimises_delay else monitor.limits.cost.by_sensor)
    uses = near.figures.by_sensor if near else (per_cost == per_cost.max()).astype(float)
    solver = _solver(monitor, _step(monitor, uses, _PRICE_GRID), for_proof=False, whole_waits=_WHOLE_WAITS, first=first)

    def cheapest(prices: Weights) -> tuple[float, Figures]:
        work.spend("pricing the limits", _PROBE_SIZE)
        policy = policy_at(monitor, solver, prices)
        return policy.priced_cost, _vector_of(monitor, policy)

    start, radius = (near.prices, _WARM_RADIUS) if near else (_first_prices(monitor), _COLD_RADIUS)
    no_floors = np.zeros(len(monitor.readings), dtype=bool)
    pricing = maximise_bound(cheapest, monitor.limits, start, radius, _TOLERANCE, no_floors, _cost_ceiling(monitor))
    return Relaxation(solver, pricing)


def witness_of(monitor: MonitorProblem, pricing: Pricing) -> MonitorWitness:
    step = _step(monitor, pricing.figures.by_sensor, _BOUND_GRID)
    return MonitorWitness(step, tuple(pricing.prices.tolist()), _WHOLE_WAITS, is_long_run=True)


def lower_bound(monitor: MonitorProblem, witness: MonitorWitness) -> float:
    """No procedure that meets the limits, and raises its alarms on readings, has a lower objective."""
    limits, prices = monitor.limits, np.array(witness.prices)
    figure_prices = limits.figure_prices(prices)
    coarse, solver = (_solver(monitor, times * witness.step, True, witness.whole_waits) for times in (4, 1))
    solver.start_from(policy_at(monitor, coarse, figure_prices))
    policy = policy_at(monitor, solver, figure_prices)
    bound = policy.priced_cost - float(prices @ limits.bounds)
    extra_price = policy.shortfall / monitor.period
    if monitor.minimises_delay:
        return max(bound / (1 + extra_price), 0)
    return max(bound - extra_price * limits.named("mean_delay").bound, 0)


def rough_bound(monitor: MonitorProblem, pricing: Pricing, work: WorkBudget) -> float:
    """A quick bound at these prices, which is infinite if it shows that the limits cannot be met."""
    work.spend("pricing the limits", _PROBE_SIZE)
    limits = monitor.limits
    solver = _solver(monitor, _step(monitor, pricing.figures.by_sensor, _PRICE_GRID), True, _WHOLE_WAITS)
    policy = policy_at(monitor, solver, limits.figure_prices(pricing.prices))
    bound = policy.priced_cost - float(pricing.prices @ limits.bounds)
    return math.inf if bound > 2 * _cost_ceiling(monitor) else bound
