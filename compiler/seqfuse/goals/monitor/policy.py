"""The best monitor at given prices on false alarms, delay and uses. It may compute with real numbers.

Its state is the Shiryaev-Roberts statistic R. A wait of d periods, and a reading with likelihood ratio L,
take that to (R + d) L, and an alarm takes it to 0. While nothing is wrong, the mean delay is the time
average of 1 + R. So all the figures are time averages on one chain, and policy iteration finds the best.

R is kept on nodes: 0, and then evenly spaced in its logarithm. A value between two is split between them
with its mean kept, which tells the procedure more than it could know. A long wait may be a fraction of a
period. Both can only help it, so its cost is a lower bound.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...numerics.chain import Chain
from ...numerics.lattice import Lattice

_SETTLED = 1e-9  # of the price of delay: an iteration that gains less than this ends
_USUAL_ITERATIONS = 8  # After these, what seems left to gain may be only rounding,
_TRACE = 1e-6  # which this share of the price of delay is enough to cover.
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Prices:
    false_alarm: float
    delay: float  # for each period, and each unit of 1 + R
    uses: Floats  # for each sensor


class Waits(NamedTuple):
    """In periods."""

    least: Ints  # before a reading of each sensor
    whole: int  # Up to this, a wait is a whole number.
    longest: int


@dataclass(frozen=True)
class Choices:
    """What to do at each node, just after a reading."""

    alarms: Bools
    sensors: Ints
    waits: Floats  # periods


@dataclass(frozen=True)
class Policy:
    nodes: Floats  # the values of R
    choices: Choices
    visits: Floats  # to each node, in a period
    rests: Bools  # the nodes at which it waits for longer than it must
    false_alarms: float  # in a period
    mean_delay: float  # periods
    uses: Floats  # of each sensor, in a period
    priced_cost: float  # for a period
    shortfall: float  # No procedure costs less than `priced_cost`, if the price of delay is this much higher.
    costs: dict[int, Floats] = field(default_factory=dict)  # by sensor: the cost of each node if that is read next


def _waiting(start: Floats, waits: Floats) -> Floats:
    """The sum of 1 + R over a wait from R = `start`."""
    return waits * (start + (waits + 1) / 2)


@dataclass(frozen=True)
class Nodes:
    """The values of R at the lattice's points from `low` to `high`, after one for 0."""

    lattice: Lattice
    low: int
    high: int

    @cached_property
    def values(self) -> Floats:
        return np.append(0, np.exp(self.lattice.step * np.arange(self.low, self.high + 1)))

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self.lattice.walks[0], self.high - self.low + 1)

    def reading(self, sensor: int) -> Floats:
        """(node, node): where a quiet reading takes R. Past the last node, R is taken to be at it."""
        count = len(self.values)
        matrix = np.zeros((count, count))
        matrix[1:, 1:] = self._chain.rows(sensor, np.arange(count - 1))
        matrix[1:, -1] += self._chain.above[sensor]
        # A move below the first node is split between that and 0.
        under_h1 = Chain([self.lattice.walks[1][sensor]], count - 1)
        kept_mean = np.minimum(under_h1.below[0] * self.values[1:] / self.values[1], self._chain.below[sensor])
        matrix[1:, 1] += kept_mean
        matrix[1:, 0] = self._chain.below[sensor] - kept_mean
        matrix[0, 0] = 1
        return matrix

    def between(self, values: Floats) -> tuple[Ints, Floats]:
        """For each value of R, the node below it, and the share that goes to the one above."""
        lower = np.clip(np.searchsorted(self.values, values, side="right") - 1, 0, len(self.values) - 2)
        share = (values - self.values[lower]) / (self.values[lower + 1] - self.values[lower])
        return lower, np.minimum(share, 1)


class PolicySolver:
    """Finds the best monitor for one set of prices after another, each time from the last."""

    def __init__(self, nodes: Nodes, waits: Waits, allowed: Bools, first: int | None) -> None:
        """With `first`, only that sensor is read after a rest. That is what a table does, but it gives no bound."""
        self.nodes = nodes
        self._least_waits, self._whole_waits, self._longest_wait = waits
        self._first = first
        self._readings = {int(sensor): nodes.reading(int(sensor)) for sensor in np.flatnonzero(allowed)}
        self._choices: Choices | None = None

    def start_from(self, other: Policy) -> None:
        """Takes over a policy on other nodes."""
        nearest = np.minimum(np.searchsorted(other.nodes, self.nodes.values), len(other.nodes) - 1)
        choices = other.choices
        self._choices = Choices(choices.alarms[nearest], choices.sensors[nearest], choices.waits[nearest])

    def _first_guess(self, prices: Prices) -> Choices:
        """The sensor with the most evidence, after the wait that would suit it if one reading were enough."""
        values = self.nodes.values
        best = max(self._readings, key=lambda sensor: self.nodes.lattice.divergence[1, sensor])
        sensor = best if self._first is None else self._first
        level = np.sqrt(2 * prices.uses[sensor] / prices.delay)
        waits = np.clip(level - values, self._least_waits[sensor], self._longest_wait)
        return Choices(values * prices.delay > prices.false_alarm, np.full(len(values), sensor), waits.round())

    def _evaluate(self, choices: Choices, prices: Prices) -> tuple[Policy, Floats]:
        """The policy's figures, and each node's cost beside that of R = 0."""
        from scipy.linalg import lu_factor, lu_solve

        values = self.nodes.values
        reads = ~choices.alarms
        waits = choices.waits * reads
        lower, share = self.nodes.between(values + waits)
        moves = np.zeros((len(values), len(values)))
        moves[choices.alarms, 0] = 1
        for sensor, reading in self._readings.items():
            here = reads & (choices.sensors == sensor)
            moves[here] = reading[lower[here]] * (1 - share[here, None]) + reading[lower[here] + 1] * share[here, None]
        use_prices = prices.uses * self.nodes.lattice.uses[0]
        costs = np.where(
            reads, use_prices[choices.sensors] + prices.delay * _waiting(values, waits), prices.false_alarm
        )

        # The cost at R = 0 is 0, so the first unknown is the cost of a period. Costs grow like R, hence the scaling.
        sizes = values + waits[0]
        system = (np.eye(len(values)) - moves) * sizes
        system[:, 0] = waits
        factors = lu_factor(system / sizes[:, None], overwrite_a=True, check_finite=False)
        solution = lu_solve(factors, costs / sizes, check_finite=False)
        visits = np.maximum(lu_solve(factors, np.eye(1, len(values))[0], trans=1, check_finite=False) / sizes, 0)
        readings = np.bincount(choices.sensors, visits * reads, len(prices.uses))
        policy = Policy(
            nodes=values,
            choices=choices,
            visits=visits,
            rests=reads & (waits > self._least_waits[choices.sensors] * (1 + 1e-9)),
            false_alarms=float(visits[choices.alarms].sum()),
            mean_delay=float(visits @ _waiting(values, waits)),
            uses=readings * self.nodes.lattice.uses[0],
            priced_cost=float(solution[0]),
            shortfall=0,
        )
        return policy, np.r_[0, solution[1:] * sizes[1:]]

    def _best_waits(self, sensor: int, relative: Floats, rate: float, prices: Prices) -> tuple[Floats, Floats, Floats]:
        """For each node: the best wait before reading this sensor, its cost, and the cost of the least wait."""
        values = self.nodes.values
        after = self._readings[sensor] @ relative + prices.uses[sensor] * self.nodes.lattice.uses[0, sensor]

        def cost_of(start: Floats, waits: Floats) -> Floats:
            later = np.interp(start + waits, values, after)
            return np.asarray(prices.delay * _waiting(start, waits) - rate * waits + later)

        # Between two nodes the cost of waiting until R has some value is a parabola, with its lowest point here.
        slopes = np.diff(after) / np.diff(values)
        targets = np.clip((rate - slopes) / prices.delay - 0.5, values[:-1], values[1:])
        from_zero = cost_of(np.zeros(len(targets)), targets)
        # The best wait that is allowed ends in one of the dips, or is as near to one as it may be.
        beside = np.r_[np.inf, from_zero, np.inf]
        dips = targets[(from_zero <= beside[:-2]) & (from_zero < beside[2:])]

        least = float(self._least_waits[sensor])
        whole = np.arange(least, max(least, min(self._whole_waits, self._longest_wait)) + 1)
        longer = np.clip(dips[:, None] - values, whole[-1], self._longest_wait)
        waits = np.vstack([np.repeat(whole[:, None], len(values), axis=1), longer])
        costs = cost_of(values, waits)
        best = costs.argmin(axis=0), np.arange(len(values))
        return waits[best], costs[best], costs[0]

    def _improve(self, relative: Floats, rate: float, prices: Prices) -> tuple[Choices, Floats, Floats]:
        """The best choices, each node's cost with those, and (sensor, node): its cost with each sensor."""
        sensors = np.array(list(self._readings))
        options = [self._best_waits(sensor, relative, rate, prices) for sensor in self._readings]
        waits, costs, at_least = (np.array(part) for part in zip(*options, strict=True))
        if self._first is not None:
            others = sensors != self._first
            would_rest = waits[~others][0] > self._least_waits[self._first]
            would_rest[0] = True
            waits[others] = self._least_waits[sensors[others], None]
            costs[others] = np.where(would_rest, np.inf, at_least[others])
        best = costs.argmin(axis=0)
        nodes = np.arange(len(best))
        reading = costs[best, nodes]
        alarms = prices.false_alarm + reading[0] < reading
        alarms[-1] = True
        improved = np.minimum(reading, prices.false_alarm + reading[0])
        return Choices(alarms, sensors[best], waits[best, nodes]), improved, costs

    def _is_settled(self, relative: Floats, rate: float, prices: Prices) -> bool:
        """Whether no choice gains anything, once the price of delay is a trace higher.

        That trace is paid over the whole of each wait, so it covers rounding even where waits are very long.
        """
        _, improved, _ = self._improve(relative, rate, replace(prices, delay=prices.delay * (1 + _TRACE)))
        return bool((improved >= relative).all())

    def solve(self, prices: Prices) -> Policy:
        choices = self._choices or self._first_guess(prices)
        for iteration in range(_MOST_ITERATIONS):
            policy, relative = self._evaluate(choices, prices)
            choices, improved, costs = self._improve(relative, policy.priced_cost, prices)
            # Every step adds at least 1 + R to the delay, so this much more on its price covers what is left to gain.
            gains = (relative - improved) / (1 + self.nodes.values)
            shortfall = max(float(gains.max()), 0)
            if gains[:-1].max() < _SETTLED * prices.delay:
                break
            if iteration >= _USUAL_ITERATIONS and self._is_settled(relative, policy.priced_cost, prices):
                shortfall = _TRACE * prices.delay
                break
        self._choices = policy.choices
        return replace(policy, shortfall=shortfall, costs=dict(zip(self._readings, costs, strict=True)))
