"""Works out a monitor's certificate from its table and its problem alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqfuse_runtime.formats.image import layout
from seqfuse_runtime.table import Table

from ...arrays import Floats, one_thread
from ...errors import ProblemError
from ...model.figures import Figures
from ...model.fingerprint import check_same_sensors
from ...numerics.prices import Pricing
from ...numerics.stationary import EndlessError
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from ...work import WorkBudget
from ..test.certificate import LimitCheck
from .bound import bound_step, lower_bound, relax
from .certificate import MonitorCertificate, MonitorUnits
from .delays import delay_percentile
from .evaluate import MonitorChain, chain_of
from .numeric import DAY, NEVER, MonitorProblem, monitor_figures, monitor_problem, time_between
from .worst_case import worst_delays, worst_false_alarms

_LEAST_BINDING_WORTH = 1e-4  # A limit binds when all of it, at its price, is worth this share of the objective.
_NEAR_ITS_LIMIT = 0.9  # The percentile moves in whole periods, so `detect_within` binds from this share of it on.
_ROUNDING = 1e-9


def _chain(table: Table, problem: Problem, units: Sequence[Sensor]) -> MonitorChain:
    if problem.monitor is None or not table.is_monitor:
        raise ProblemError("a monitor's table needs a problem with [monitor], and a test's table one without")
    check_same_sensors(table, problem)
    chain = chain_of(table, units, problem.monitor.period)
    try:
        assert chain.figures
    except EndlessError:
        raise ProblemError("on these sensors this monitor may never raise its alarm, or never rest") from None
    return chain


def _units_of(problem: Problem, chain: MonitorChain) -> MonitorUnits:
    false_alarms, mean_delay = chain.figures.errors.tolist()
    uses = chain.figures.uses[0]
    return MonitorUnits(
        false_alarm_every=time_between(false_alarms),
        mean_delay=mean_delay,
        delay_p99=delay_percentile(chain),
        worst_delay=chain.worst_delay,
        cost_per_day=float(uses @ [sensor.cost for sensor in problem.sensors.values()]),
        uses_per_day=dict(zip(problem.sensors, uses.tolist(), strict=True)),
    )


def unit_figures(table: Table, problem: Problem, units: Sequence[Sensor] | None = None) -> MonitorUnits:
    """The exact figures on these plain sensors; by default, on typical units.

    Raises ProblemError if the table is for other sensors, or may never raise its alarm on these.
    """
    with one_thread():
        return _units_of(problem, _chain(table, problem, units or list(problem.sensors.values())))


def as_figures(units: MonitorUnits) -> Figures:
    false_alarms = DAY / units.false_alarm_every if units.false_alarm_every < NEVER else 0
    return monitor_figures(false_alarms, units.mean_delay, np.array(list(units.uses_per_day.values())))


@dataclass(frozen=True)
class Assessment:
    """A monitor's figures on all the units that its problem allows. With no sets, the three are the same."""

    certified: MonitorUnits  # the worst case of false alarms and delays, with the hardest units' uses
    hardest: MonitorUnits
    typical: MonitorUnits

    def rows(self, monitor: MonitorProblem) -> Floats:
        """What each limit's row reaches. One on uses must hold for both the hardest and the typical units."""
        rows = monitor.limits.rows
        return np.maximum(rows @ as_figures(self.certified), rows @ as_figures(self.typical))

    def missed(self, monitor: MonitorProblem) -> list[bool]:
        limits = monitor.limits
        missed = limits.missed(as_figures(self.certified)) | limits.missed(as_figures(self.typical))
        # No delay is under one period, so a limit of just that leaves none of the usual room for rounding.
        if self.certified.mean_delay <= monitor.period:
            missed &= [limit.kind != "delay" for limit in limits.each]
        return list(map(bool, missed))

    def is_too_late(self, detect_within: float | None) -> bool:
        return detect_within is not None and self.certified.delay_p99 > detect_within * (1 + _ROUNDING)


def assess(table: Table, monitor: MonitorProblem) -> Assessment:
    problem = monitor.problem
    chain = _chain(table, problem, monitor.hardest)
    hardest = _units_of(problem, chain)
    if not problem.has_sets:
        return Assessment(hardest, hardest, hardest)
    sensors = list(problem.sensors.values())
    delays = worst_delays(table, sensors, chain)
    false_alarms = worst_false_alarms(table, sensors, chain) * DAY / monitor.period
    certified = replace(
        hardest,
        false_alarm_every=min(time_between(false_alarms), hardest.false_alarm_every),
        mean_delay=min(delays.mean * monitor.period, NEVER),
        delay_p99=min(delays.percentile * monitor.period, NEVER),
        worst_delay=min(delays.at_worst_moment * monitor.period, NEVER),
    )
    # Long percentiles are rounded up. The worst case bounds every unit's too, and may be rounded more finely.
    hardest, typical = (
        replace(units, delay_p99=min(units.delay_p99, certified.delay_p99))
        for units in (hardest, _units_of(problem, _chain(table, problem, sensors)))
    )
    return Assessment(certified, hardest, typical)


def _limit_checks(
    monitor: MonitorProblem, assessment: Assessment, prices: Floats, objective: float
) -> list[LimitCheck]:
    asked = monitor.problem.monitor
    assert asked is not None
    checks = []
    for limit, value, missed, row_price in zip(
        monitor.limits.each, assessment.rows(monitor), assessment.missed(monitor), prices.tolist(), strict=True
    ):
        most, reached, price = limit.in_users_terms(as_figures(assessment.certified), 0, row_price)
        reached = reached if limit.is_on_errors else float(value)
        binds = bool(row_price * limit.bound > _LEAST_BINDING_WORTH * objective and value > limit.bound / 2)
        if limit.kind == "delay" and asked.detect_within is not None:
            binds = binds and asked.mean_delay is not None and reached > _NEAR_ITS_LIMIT * most
            percentile = assessment.certified.delay_p99
            is_met = not assessment.is_too_late(asked.detect_within)
            is_near = percentile > _NEAR_ITS_LIMIT * asked.detect_within
            worth = price * reached / percentile if is_near else 0.0
            checks.append(LimitCheck("detect_within", "delay", asked.detect_within, percentile, is_met, is_near, worth))
        if limit.kind != "delay" or asked.mean_delay is not None:
            checks.append(LimitCheck(limit.name, limit.kind, most, reached, not missed, binds, price if binds else 0.0))
    return checks


def witness_of(monitor: MonitorProblem, pricing: Pricing) -> dict[str, Any]:
    return {"step": bound_step(monitor, pricing), "prices": pricing.prices.tolist()}


def _for_the_bound(monitor: MonitorProblem, certified: MonitorUnits) -> MonitorProblem:
    """A percentile is no time average. With `detect_within`, the bound is for the table's own mean delay."""
    asked = monitor.problem.monitor
    assert asked is not None
    return monitor if asked.detect_within is None else monitor.with_mean_delay(certified.mean_delay)


def certificate_of(
    table: Table,
    monitor: MonitorProblem,
    assessment: Assessment,
    witness: dict[str, Any] | None,
    near: Pricing | None = None,
) -> MonitorCertificate:
    """Without a `witness`, prices for the bound are searched for, starting `near` others."""
    problem = monitor.problem
    certified = assessment.certified
    bounded = _for_the_bound(monitor, certified)
    has_evidence = bool(bounded.usable.any())  # Under another truth there may be none, and then no bound is sought.
    if not has_evidence:
        witness = {"step": 1.0, "prices": [0.0] * len(bounded.limits.each)}
    elif witness is None:
        witness = witness_of(bounded, relax(bounded, WorkBudget(), near).pricing)
    prices = np.array(witness["prices"])
    objective = certified.mean_delay if monitor.minimises_delay else certified.cost_per_day
    bound = lower_bound(bounded, witness["step"], prices) if has_evidence else 0.0
    if bound < objective * (1 + _ROUNDING):
        bound = min(bound, objective)
    battery = problem.monitor.battery if problem.monitor else None
    image = layout(table)
    certificate = MonitorCertificate(
        **vars(certified),
        minimised="mean_delay" if monitor.minimises_delay else "cost_per_day",
        lower_bound=bound,
        gap=objective / bound - 1 if bound else None,
        battery_life=None
        if battery is None
        else DAY * battery.capacity / (battery.idle_per_day + certified.cost_per_day),
        limits=tuple(_limit_checks(monitor, assessment, prices, objective)),
        table_bytes=4 * len(image.words),
        table_crc=image.crc,
        witness=witness,
    )
    if not problem.has_sets:
        return certificate
    named = zip(problem.sensors, monitor.units, strict=True)
    words = {name: {"h0": unit.words[0], "h1": unit.words[1]} for name, unit in named if any(unit.words)}
    return replace(certificate, hardest=assessment.hardest, typical=assessment.typical, hardest_units=words)


def certify_monitor(table: Table, problem: Problem, witness: dict[str, Any] | None = None) -> MonitorCertificate:
    """The false alarms, delays and uses of `table` as the kernel runs it, without simulation.

    `problem` may be another model of the same sensors; `limits` then shows which limits are missed.
    """
    with one_thread():
        _chain(table, problem, list(problem.sensors.values()))
        monitor = monitor_problem(problem)
        return certificate_of(table, monitor, assess(table, monitor), witness)
