"""Bounds for a limit on the share of onsets that are later than a deadline.

Take any stretch of time that is as long as the deadline, with the onset at its start or not at all. There the monitor
is a test. It may raise the alarm in a quiet stretch only as often as its false alarms allow, and must raise it in
nearly all the others. So it spends at least what the cheapest such test does while nothing is wrong.

It spends at the same rate all through the stretch, though readings near the end come too late to be of much use. So
the bound is higher if those are given for free, and what is spent on the others is spread over less time.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count

import numpy as np

from ...arrays import Floats
from ...numerics.lattice import Lattice, lattice_of, outcomes_of
from ...text import DAY
from .design import Deadline, MonitorWitness
from .limits import late_share_of, steered_limits
from .numeric import MonitorProblem

_REACH = 60  # nats
_SPARE_NATS = 9  # beyond the price of a reading at one end of the grid, and that of a false alarm at the other
_MOST_WAIT = 32  # ticks; a longer least wait is taken as this
_MOST_ALARM_PRICE = 1e11  # readings; with more, a reading's price would be lost in rounding
_SETTLED = 1e-3  # of a reading's price
_COARSER = 4  # times the step of the proof, while its two settings are searched for
_PRICE_FACTOR = 2.5  # between the prices of a false alarm that are tried,
_FREE_STEPS = 12  # and this many lengths of the free part
_MOST_CLIMBS = 20
_USUAL_WORTH = 0.04  # The limit on false alarms is worth about this share of the cost.


@dataclass(frozen=True)
class _Stretch:
    """Values are in the price of the cheapest reading, for each logarithm of the price of a late onset.

    Evidence multiplies that price. Times are in ticks, each of which is the shortest of the least waits.
    """

    monitor: MonitorProblem
    key: str  # of the limit
    step: float
    use_prices: Floats

    @cached_property
    def _sensors(self) -> list[int]:
        return [int(sensor) for sensor in np.flatnonzero(self.monitor.allowed)]

    @cached_property
    def _lattice(self) -> Lattice:
        return lattice_of(self.monitor.readings, self.step, _REACH, silence_tells=True, charge_for_gain=False)

    @cached_property
    def _periods(self) -> int:
        return int(steered_limits(self.monitor.problem)[self.key] / self.monitor.period + 1e-9)

    @cached_property
    def _tick(self) -> int:
        return int(self.monitor.least_waits[self._sensors].min())

    @cached_property
    def ticks(self) -> int:
        return math.ceil(self._periods / self._tick)

    @cached_property
    def cheapest(self) -> float:
        return float(self.use_prices[self._sensors].min())

    @cached_property
    def false_alarms(self) -> float:
        return self._periods / self.monitor.periods_between_alarms

    def _late_prices(self, alarm_price: float) -> Floats:
        return np.asarray(np.exp(np.arange(-_SPARE_NATS, max(math.log(alarm_price), 0) + _SPARE_NATS, self.step)))

    def _after_reading(self, sensor: int, values: Floats) -> Floats:
        """Values rise from 0, so to take them as 0 below the grid and as level above it can only lower them."""
        walk = self._lattice.walks[0][sensor]
        lowest, highest = walk.moves[[0, -1]]
        padded = np.r_[np.zeros(max(-lowest, 0)), values, np.full(max(highest, 0), values[-1])]
        return np.asarray(np.correlate(padded[max(lowest, 0) :], walk.mass)[: len(values)])

    def _backwards(self, alarm_price: float, free: float) -> Iterator[tuple[Floats, float]]:
        """The values with more and more ticks left, and the most by which the last least wait lowered any."""
        waits = np.minimum(self.monitor.least_waits // self._tick, _MOST_WAIT)
        longest = int(waits[self._sensors].max())
        history = deque([np.minimum(self._late_prices(alarm_price), alarm_price)], longest + 1)
        for left in count(1):
            values = history[-1]
            for sensor in self._sensors:
                # The first reading of the stretch may have been waited for before it.
                if 0 <= (after := left - waits[sensor]) < self.ticks:
                    price = self.use_prices[sensor] / self.cheapest * (after >= free)
                    values = np.minimum(values, price + self._after_reading(sensor, history[-waits[sensor]]))
            history.append(values)
            yield values, float((history[0] - values).max()) if left > free + 2 * longest else math.inf
            if left == self.ticks - 1 + longest:
                return

    def _least_cost(self, values: Floats, alarm_price: float) -> float:
        late_share = late_share_of(self.key) or 0
        return float((values - late_share * self._late_prices(alarm_price)).max()) - alarm_price * self.false_alarms

    def ticks_needed(self, alarm_price: float) -> float:
        """No test meets both limits in fewer, however much it spends. Infinite if those are more than there are."""
        passes = enumerate(self._backwards(alarm_price, math.inf))
        return next((ticks for ticks, (values, _) in passes if self._least_cost(values, alarm_price) <= 0), math.inf)

    def cost_a_day(self, deadline: Deadline) -> float:
        fall = 0.0
        for values, fall in self._backwards(deadline.alarm_price, deadline.free):  # noqa: B007
            if fall < _SETTLED:
                break  # Were each reading this much dearer, no more time could lower the values.
        cost = self._least_cost(values, deadline.alarm_price) / (1 + fall if fall < _SETTLED else 1)
        paid_periods = min((self.ticks - deadline.free) * self._tick, self._periods)
        return cost * self.cheapest / paid_periods * DAY / self.monitor.period


def _budget_prices(monitor: MonitorProblem, witness: MonitorWitness) -> Floats:
    return np.asarray(witness.prices * ~monitor.limits.on_errors)


def _stretch(monitor: MonitorProblem, witness: MonitorWitness, key: str, step: float) -> _Stretch:
    return _Stretch(monitor, key, step, monitor.limits.figure_prices(_budget_prices(monitor, witness)).uses[0])


def deadline_bound(monitor: MonitorProblem, witness: MonitorWitness, deadline: Deadline) -> float:
    """No procedure that meets the deadline, the limit on false alarms and the budgets costs less a day."""
    priced_cost = _stretch(monitor, witness, deadline.key, witness.step).cost_a_day(deadline)
    # No sleep is longer than the deadline, so something is read once in each.
    once_in_each = monitor.limits.cost.by_sensor[monitor.allowed].min() * DAY / (monitor.longest_wait * monitor.period)
    return float(max(priced_cost - _budget_prices(monitor, witness) @ monitor.limits.bounds, once_in_each))


def _best_settings(stretch: _Stretch, cost_a_day: float) -> Deadline:
    """Climbs to those that give the highest bound, for a table that has this cost."""
    monitor = stretch.monitor
    between_alarms = monitor.periods_between_alarms * monitor.period / DAY
    usual_price = _USUAL_WORTH * cost_a_day * between_alarms / stretch.cheapest
    most_free = min(stretch.ticks_needed(min(usual_price, _MOST_ALARM_PRICE)), stretch.ticks - 1)

    def settings(price: int, free: int) -> Deadline:
        alarm_price = min(usual_price * _PRICE_FACTOR**price, _MOST_ALARM_PRICE)
        return Deadline(stretch.key, alarm_price, round(most_free * min(max(free / _FREE_STEPS, 0), 1)))

    bound_at = cache(stretch.cost_a_day)
    here = (0, _FREE_STEPS // 2)
    for _ in range(_MOST_CLIMBS):
        steps = [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (0, -_FREE_STEPS)]
        before = bound_at(settings(*here))
        here = max(((here[0] + up, here[1] + on) for up, on in steps), key=lambda at: bound_at(settings(*at)))
        if bound_at(settings(*here)) <= before + _SETTLED * cost_a_day:
            break
    return settings(*here)


def best_deadline(monitor: MonitorProblem, witness: MonitorWitness, key: str, cost_a_day: float) -> Deadline:
    return _best_settings(_stretch(monitor, witness, key, _COARSER * witness.step), cost_a_day)


def is_too_soon(monitor: MonitorProblem, key: str, step: float) -> bool:
    """Whether it is proved that no procedure meets this deadline, with so few false alarms or within some budget."""
    free = _Stretch(monitor, key, step, np.ones(len(monitor.units)))
    # With nothing to pay for readings, only the ratio of the two prices matters, and the grid holds all of those.
    if free.false_alarms < 1 and math.isinf(free.ticks_needed(1 / free.false_alarms)):
        return True
    on_every_sensor = (each for each in monitor.limits.each if each.row.by_sensor[monitor.allowed].all())
    for budget in on_every_sensor:
        stretch = replace(free, use_prices=budget.row.by_sensor)
        if stretch.cost_a_day(_best_settings(replace(stretch, step=_COARSER * step), budget.bound)) > budget.bound:
            return True
    return False


def least_late_after_one(monitor: MonitorProblem) -> float:
    """The share of onsets that no procedure catches in their first period, by Neyman and Pearson's lemma.

    It needs no lattice, so it holds however small it is.
    """
    outcomes = [outcomes_of(monitor.readings[sensor], silence_tells=True) for sensor in np.flatnonzero(monitor.allowed)]
    alarm_prices = np.exp(np.arange(-_REACH, _REACH, 0.5))
    priced = np.min([[np.minimum(mass[1], price * mass[0]).sum() for price in alarm_prices] for mass in outcomes], 0)
    return float((priced - alarm_prices / monitor.periods_between_alarms).max())
