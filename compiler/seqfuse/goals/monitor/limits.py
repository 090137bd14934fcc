"""The limits that users can write for a monitor. To add one, give it a key in problem/monitor.py, and a line here.

A limit on a weighted sum of the uses goes in `SUMS_OF_USES`. One on another time to the alarm goes in `STEERED`.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.figures import Figures
from ...model.limits import BudgetLimit, Limit, Limits, UsersTerms
from ...problem.definition import Problem
from ...problem.fitted import Rule
from ...problem.monitor import MOST_QUIET_PERIODS, USUAL_DETECT_CHANCE, USUAL_MISS, Battery, Monitor, periods_within
from ...problem.sensor import Sensor
from ...text import DAY
from .figures import FIGURES, PERCENTILES, USES, MonitorUnits
from .vector import time_between, weight_on, weights_on_uses

_READINGS_TO_ALARM = 20  # With no limit on its delay, a monitor is taken to need about this many.
_NO_COST = 1e-12  # Where the delay is minimised, a reading costs this, so that no scale is taken from its cost.

# By key, the weight of one use of a sensor. The limit is on the sum over a quiet day.
SUMS_OF_USES: dict[str, Callable[[Sensor], float]] = {"max_cost_per_day": lambda sensor: sensor.cost}


class Steered(NamedTuple):
    """A limit on a figure that is not linear, and so has no row. The search shortens the mean delay until it is met."""

    figure: str
    over_mean: float  # about that figure over the mean delay, as in any summary; it only sets the search's first try


STEERED = {"detect_within": Steered("delay_p99", over_mean=3.3)}


class FalseAlarmLimit(Limit):
    """Users give the least time between two, and its row is on their rate."""

    kind = "false_alarms"

    def in_users_terms(self, figures: Figures, samples: float, price: float) -> UsersTerms:
        return UsersTerms(self.written, time_between(self.row @ figures), price * self.bound / self.written)


class DelayLimit(Limit):
    kind = "delay"

    @property
    def can_be_met_exactly(self) -> bool:
        """A sensor that is never wrong, read every n periods, has a mean delay of just (n + 1) / 2."""
        return True


@dataclass(frozen=True, eq=False)
class LifeLimit(Limit):
    """Users give the least that the battery must last, and its row is on a day's cost."""

    battery: Battery

    kind = "battery"

    def as_written(self, value: float) -> float:
        return self.battery.life_at(value)

    def in_users_terms(self, figures: Figures, samples: float, price: float) -> UsersTerms:
        cost_of_a_second = (self.bound + self.battery.idle_per_day) / self.written
        return UsersTerms(self.written, self.as_written(self.row @ figures), price * cost_of_a_second)


def asked_of(problem: Problem) -> Monitor:
    """The problem's `[monitor]` table."""
    assert problem.monitor is not None
    return problem.monitor


def figure_limited_by(key: str) -> str:
    """The name of the figure that a limit on a time is on."""
    return STEERED[key].figure if key in STEERED else key


def delay_limits(problem: Problem) -> dict[str, float]:
    """All that are given, by their keys."""
    return {key: limit for key, limit in asked_of(problem).times.items() if key != "false_alarm_every"}


def delay_limits_by_case(problem: Problem) -> dict[tuple[str, ...], dict[str, float]]:
    """By the path of each table that has some: each level's, each watched fault's, or else the `[monitor]`'s."""
    usual = delay_limits(problem)
    if problem.faults:
        return {("faults", name): usual | own.times for name, own in problem.faults.items() if not own.unwatched}
    return {("levels", name): own.times for name, own in (problem.levels or {}).items()} or {("monitor",): usual}


def limit_name(path: tuple[str, ...], key: str) -> str:
    """Such as mean_delay, or faults.warm.mean_delay."""
    return key if len(path) == 1 else ".".join([*path, key])


def time_limits(problem: Problem) -> dict[str, float]:
    """On the false alarms and on all the delays, by their names."""
    by_case = delay_limits_by_case(problem).items()
    delays = {limit_name(path, key): limit for path, limits in by_case for key, limit in limits.items()}
    return {"false_alarm_every": asked_of(problem).false_alarm_every} | delays


def untimely_share(problem: Problem, limits: Collection[str]) -> float:
    """Of the onsets of a case with these limits, that may be late; and early. A window with both ends has half each."""
    ends = sum(key in limits for key in ("not_before", "detect_within"))
    return round(1 - (asked_of(problem).detect_chance or USUAL_DETECT_CHANCE), 15) / max(ends, 1)


def steered_limits(problem: Problem) -> dict[str, float]:
    return {key: limit for key, limit in delay_limits(problem).items() if key != "mean_delay"}


def longest_wait_of(problem: Problem) -> int:
    """In periods. No sleep is longer than `max_wait`, or than a deadline."""
    asked = asked_of(problem)
    return min([asked.most_periods, *(periods_within(most, asked.period) for most in steered_limits(problem).values())])


def late_share_of(key: str) -> float | None:
    """The share of onsets that may be later than this limit. None unless it is on a percentile."""
    return PERCENTILES.get(figure_limited_by(key))


def first_mean_delay(problem: Problem) -> float | None:
    """The limit on the mean delay; or, where there are only others, the least of those."""
    return asked_of(problem).mean_delay or min(steered_limits(problem).values(), default=None)


def usual_delay(problem: Problem, case: str | None = None) -> float:
    """About how many seconds the monitor has to raise its alarm, as far as its problem or this case of it says."""
    own = next((limits for path, limits in delay_limits_by_case(problem).items() if path[1:] == (case,)), {})
    if limit := own.get("mean_delay") or own.get("detect_within"):
        return limit
    least_wait = min(problem.least_waits) * asked_of(problem).period
    return first_mean_delay(problem) or max(
        [_READINGS_TO_ALARM * least_wait, *(2 * rule.rest for rule in rules_of(problem).values())]
    )


def overrun(limits: dict[str, float], reached: MonitorUnits) -> float:
    """The most that any of these delays is of its limit."""
    return max((getattr(reached, figure_limited_by(key)) / limit for key, limit in limits.items()), default=0.0)


def rules_of(problem: Problem) -> dict[str, Rule]:
    """Those that logs have set in place of a search, by their sensors."""
    return (problem.fitted and problem.fitted.rules) or {}


def miss_limit(problem: Problem) -> float:
    return asked_of(problem).miss or USUAL_MISS


def limits_on(problem: Problem, name: str) -> dict[str, float]:
    """What a table that reads only this sensor must meet, by the names of the figures."""
    limits = {figure_limited_by(key): limit for key, limit in asked_of(problem).times.items()}
    number = list(problem.sensors).index(name)
    most_uses = [each.bound / weight for each in budgets_of(problem) if (weight := each.row.by_sensor[number])]
    if problem.sensors[name].baseline:
        limits["miss"] = miss_limit(problem)
    return limits | ({USES.name: float(min(most_uses))} if most_uses else {})


def figures_on(reached: MonitorUnits, name: str) -> dict[str, float]:
    """The figures that `limits_on` are on."""
    return vars(reached) | {USES.name: reached.uses_per_day[name]}


def overruns(limits: dict[str, float], figures: dict[str, float]) -> dict[str, float]:
    """How many times worse each of the figures is than its limit."""
    ratios = {key: max(figures[key], 1e-300) / max(limit, 1e-200) for key, limit in limits.items()}
    return {
        key: 1 / ratio if key in FIGURES and FIGURES[key].more_is_better else ratio for key, ratio in ratios.items()
    }


def flap_limit(problem: Problem) -> dict[tuple[str, ...], float]:
    """By its key, if one was given."""
    asked = asked_of(problem)
    key = ("monitor", "clear", "flap_every") if asked.clear else ("monitor", "flap_every")
    return {key: asked.asked_flap_every} if asked.asked_flap_every else {}


def yielding_limits(problem: Problem) -> dict[tuple[str, ...], float]:
    """A fallback may be slower, or flap more, but never raises more false alarms."""
    return {("monitor", key): limit for key, limit in delay_limits(problem).items()} | flap_limit(problem)


def _limits(problem: Problem, mean_delay: float | None) -> Iterator[Limit]:
    """Stored certificates hold a price for each limit in this order."""
    monitor = asked_of(problem)
    sensors = len(problem.sensors)
    every = monitor.false_alarm_every
    yield FalseAlarmLimit(
        ("monitor", "false_alarm_every"), every, weight_on("false_alarms_a_day", sensors), DAY / every
    )
    if mean_delay is not None:
        yield DelayLimit(("monitor", "mean_delay"), mean_delay, weight_on("mean_delay", sensors), mean_delay)
    for key, weight in SUMS_OF_USES.items():
        if (most := getattr(monitor, key)) is not None:
            yield BudgetLimit(("monitor", key), most, weights_on_uses([*map(weight, problem.sensors.values())]), most)
    if (battery := monitor.battery) and (life := battery.life):
        costs = weights_on_uses([sensor.cost for sensor in problem.sensors.values()])
        yield LifeLimit(("monitor", "battery", "life"), life, costs, battery.cost_for(life), battery)
    for only_this, (name, sensor) in zip(np.eye(sensors), problem.sensors.items(), strict=True):
        if (most := sensor.max_uses_per_day) is not None:
            yield BudgetLimit(("sensors", name, "max_uses_per_day"), most, weights_on_uses(only_this), most)
    for name, budget in problem.budgets.items():
        weights = weights_on_uses([budget.weights.get(sensor, 0) for sensor in problem.sensors])
        yield BudgetLimit(("budgets", name, "max"), budget.max, weights, budget.max)


def budgets_of(problem: Problem) -> list[Limit]:
    """The limits on uses, as the problem has them."""
    return [limit for limit in _limits(problem, mean_delay=None) if limit.is_budget]


def limit_names(problem: Problem, without: str | None) -> list[str]:
    """All that hold, but for the one that keeps a fallback `without` its sensor, which the user did not write."""
    asked = asked_of(problem)
    budgets = [limit.name for limit in budgets_of(problem) if limit.key != ("sensors", without, "max_uses_per_day")]
    return [*asked.times, *["miss"] * problem.has_baselines, *["max_wait"] * bool(asked.max_wait), *budgets]


def monitor_limits(problem: Problem, mean_delay: float | None) -> Limits:
    """With a limit on the `mean_delay`, the cost a day is minimised, and without one the mean delay."""
    sensors = len(problem.sensors)
    if mean_delay is None:
        cost = weights_on_uses(np.full(sensors, _NO_COST))
        objective = weight_on("mean_delay", sensors)
    else:
        cost = objective = weights_on_uses([sensor.cost for sensor in problem.sensors.values()])
    return Limits(tuple(_limits(problem, mean_delay)), cost, objective, weights_on_uses(np.ones(sensors)))


def may_be_read(problem: Problem) -> list[str]:
    return [
        name
        for name, is_allowed in zip(problem.sensors, monitor_limits(problem, None).allowed, strict=True)
        if is_allowed
    ]


def has_margins(problem: Problem) -> bool:
    """Whether `calibrate` has had tables made for tighter limits than those asked for."""
    return problem.fitted is not None and max(problem.fitted.margins.values()) > 1


def _time_between_false_alarms(monitor: Monitor, power: float) -> float:
    """The limit with its periods raised to this power, which widens the alarm's threshold by about that factor."""
    periods = monitor.false_alarm_every / monitor.period
    if periods >= MOST_QUIET_PERIODS ** (1 / power):
        return MOST_QUIET_PERIODS * monitor.period
    return max(float(monitor.period * periods**power), monitor.false_alarm_every)


def tightened(problem: Problem) -> Problem:
    """The problem that a table is made for: its limits have the margins in them, and it has no `[fitted]`."""
    if problem.fitted is None or not has_margins(problem):
        return problem
    monitor = asked_of(problem)
    margins = problem.fitted.margins
    values: dict[tuple[str, ...], float | None] = {
        ("fitted",): None,
        ("monitor", "false_alarm_every"): _time_between_false_alarms(monitor, margins["evidence_margin"]),
    }
    for path, limits in delay_limits_by_case(problem).items():
        for key in limits.keys() - {"not_before"}:
            values[(*path, key)] = max(limits[key] / margins["delay_margin"], monitor.period)
    for budget in budgets_of(problem):
        values[budget.key] = budget.as_written(budget.bound / margins["uses_margin"])
    return problem.with_values(values)
