"""Works out a monitor's certificate from its table and its problem alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.formats.image import encode, table_crc
from seqfuse_runtime.table import Table

from ...arrays import Floats, one_thread
from ...design.certificate import (
    LEAST_BINDING_WORTH,
    LimitCheck,
    gap_between,
    hardest_units_in_words,
    less_rounding,
)
from ...errors import ProblemError
from ...model.fingerprint import check_same_sensors
from ...model.numeric import Numeric
from ...numerics.prices import Pricing
from ...numerics.stationary import EndlessError
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from ...work import WorkBudget
from .baseline.bounds import bounds_of
from .baseline.follower import follower_of
from .bound import lower_bound, relax, witness_of
from .deadline import best_deadline, deadline_bound
from .design import MonitorCertificate, MonitorWitness
from .evaluate import MonitorChain, chain_of
from .figures import PERCENTILES, MonitorUnits, battery_life, on_worst_units, units_on
from .limits import asked_of, figure_limited_by, miss_limit, overrun, rules_of, steered_limits
from .numeric import MonitorProblem, monitor_problem
from .vector import time_between

NEAR_ITS_LIMIT = 0.9  # A percentile moves in whole periods, so a steered limit binds from this share of it on.
_ROUNDING = 1e-9


def chain_on(table: Table, problem: Problem, units: Sequence[Sensor]) -> MonitorChain:
    chain = chain_of(table, units, asked_of(problem).period)
    try:
        assert chain.figures
    except EndlessError:
        raise ProblemError("on these sensors this monitor may never raise its alarm, or never rest") from None
    return chain


@dataclass(frozen=True)
class Assessment:
    """A monitor's figures on all the units that its problem allows. With no sets, the three are the same."""

    certified: MonitorUnits  # the worst case of false alarms and delays, with the hardest units' uses
    hardest: MonitorUnits
    typical: MonitorUnits

    def rows(self, monitor: Numeric) -> Floats:
        """What each limit's row reaches. One on uses must hold for both the hardest and the typical units."""
        rows = monitor.limits.rows
        return np.maximum(rows @ self.certified.vector, rows @ self.typical.vector)

    def missed(self, monitor: Numeric) -> list[bool]:
        limits = monitor.limits
        return list(map(bool, limits.missed(self.certified.vector) | limits.missed(self.typical.vector)))

    def meets(self, monitor: MonitorProblem, steered: dict[str, float]) -> bool:
        """Whether it meets each row's limit, and these others."""
        return not any(self.missed(monitor)) and overrun(steered, self.certified) <= 1 + _ROUNDING


def _halfway_to_the_fault(table: Table, monitor: MonitorProblem, real: MonitorProblem) -> Assessment:
    """The real delays, with the uses halfway. The false alarms meet their limit only if the real ones meet theirs."""
    certified = assess(table, real).certified
    halfway = chain_on(table, monitor.problem, monitor.hardest).figures
    in_proportion = certified.false_alarm_every * monitor.periods_between_alarms / real.periods_between_alarms
    every = min(time_between(halfway.false_alarms_a_day), in_proportion)
    uses = {
        name: max(own, there)
        for (name, own), there in zip(certified.uses_per_day.items(), halfway.by_sensor, strict=True)
    }
    units = replace(certified, false_alarm_every=every, uses_per_day=uses)
    return Assessment(units, units, units)


def assess(table: Table, monitor: MonitorProblem, is_long_run: bool = True) -> Assessment:
    problem = monitor.problem
    if monitor.real:
        return _halfway_to_the_fault(table, monitor, monitor.real)
    if follower := follower_of(table, problem):
        bounds = bounds_of(follower, problem)
        return Assessment(bounds, bounds, bounds)
    chain = chain_on(table, problem, monitor.hardest)
    hardest = units_on(chain, problem.sensors)
    if not problem.has_sets:
        return Assessment(hardest, hardest, hardest)
    sensors = list(problem.sensors.values())
    certified = on_worst_units(hardest, table, sensors, chain, is_long_run)
    # Long percentiles are rounded up. The worst case bounds every unit's too, and may be rounded more finely.
    hardest, typical = (
        replace(units, **{name: min(getattr(units, name), getattr(certified, name)) for name in PERCENTILES})
        for units in (hardest, units_on(chain_on(table, problem, sensors), problem.sensors))
    )
    return Assessment(certified, hardest, typical)


def _steered_checks(problem: Problem, certified: MonitorUnits, delay_price: float) -> Iterator[LimitCheck]:
    for key, most in steered_limits(problem).items():
        reached = getattr(certified, figure_limited_by(key))
        binds = reached > NEAR_ITS_LIMIT * most
        price = delay_price * certified.mean_delay / reached if binds else 0.0
        yield LimitCheck(key, "delay", most, reached, reached / most <= 1 + _ROUNDING, binds, price)


def _miss_check(problem: Problem, certified: MonitorUnits) -> Iterator[LimitCheck]:
    if (reached := certified.miss) is not None:
        most = miss_limit(problem)
        yield LimitCheck("miss", "miss", most, reached, reached <= most, reached > most / 2, 0.0)


def wait_check(problem: Problem, table: Table) -> Iterator[LimitCheck]:
    asked, longest = asked_of(problem), max(table.waits)
    if asked.max_wait is not None:
        is_met, binds = longest <= asked.most_periods, longest >= asked.most_periods
        yield LimitCheck("max_wait", "wait", asked.max_wait, longest * asked.period, is_met, binds, 0.0)


def _flapping_check(monitor: MonitorProblem, table: Table) -> Iterator[LimitCheck]:
    if least := asked_of(monitor.problem).asked_flap_every:
        reached = monitor.halfway_every(table)
        yield LimitCheck("flap_every", "flapping", least, reached, reached >= least, reached < 2 * least, 0.0)


def limit_checks(
    monitor: Numeric, assessment: Assessment, prices: Sequence[float] | None, objective: float
) -> Iterator[LimitCheck]:
    """With no `prices`, a limit binds if the table is near it."""
    problem = monitor.problem
    row_prices = prices or [0.0] * len(monitor.limits.each)
    for limit, value, missed, row_price in zip(
        monitor.limits.each, assessment.rows(monitor), assessment.missed(monitor), row_prices, strict=True
    ):
        most, reached, price = limit.in_users_terms(assessment.certified.vector, 0, row_price)
        reached = reached if limit.is_on_errors else limit.as_written(float(value))
        if prices:
            binds = bool(row_price * limit.bound > LEAST_BINDING_WORTH * objective and value > limit.bound / 2)
        else:
            binds = bool(value > limit.bound * (0.5 if limit.kind == "false_alarms" else NEAR_ITS_LIMIT))
        if limit.name == "mean_delay" and steered_limits(problem):
            yield from _steered_checks(problem, assessment.certified, price)
            if asked_of(problem).mean_delay is None:
                continue
            binds = binds and reached > NEAR_ITS_LIMIT * most
        yield LimitCheck(limit.name, limit.kind, most, reached, not missed, binds, price if binds else 0.0)


def _witness_for(monitor: MonitorProblem, certified: MonitorUnits, near: Pricing | None) -> MonitorWitness:
    """A steered limit has no row, so the prices are those for the table's own mean delay."""
    if not monitor.steered:
        return witness_of(monitor, near or relax(monitor, WorkBudget()).pricing)
    witness = witness_of(monitor, relax(monitor.with_mean_delay(certified.mean_delay), WorkBudget(), near).pricing)
    key = max(monitor.steered, key=lambda key: overrun({key: monitor.steered[key]}, certified))
    return replace(witness, deadline=best_deadline(monitor, witness, key, certified.cost_per_day))


def _bound(monitor: MonitorProblem, certified: MonitorUnits, witness: MonitorWitness) -> float:
    if not monitor.steered:
        return lower_bound(monitor, witness)
    if witness.deadline is None:
        return lower_bound(monitor.with_mean_delay(certified.mean_delay), witness)
    for_the_mean = lower_bound(monitor, witness) if asked_of(monitor.problem).mean_delay else 0
    return max(deadline_bound(monitor, witness, witness.deadline), for_the_mean)


def certificate_of(
    table: Table,
    monitor: MonitorProblem,
    assessment: Assessment,
    witness: MonitorWitness | None,
    near: Pricing | None = None,
) -> MonitorCertificate:
    """Without a `witness`, one is made. `near` is the problem's pricing, if that is known."""
    problem = monitor.problem
    certified = assessment.certified
    minimised = "mean_delay" if monitor.minimises_delay else "cost_per_day"
    objective = getattr(certified, minimised)
    bound: float | None
    if problem.has_baselines or rules_of(problem):
        witness = bound = None
    elif monitor.usable.any():
        witness = witness or _witness_for(monitor, certified, near)
        bound = less_rounding(_bound(monitor, certified, witness), objective)
    else:  # Under another truth there may be no evidence, and then no bound is sought.
        witness, bound = MonitorWitness(1.0, (0.0,) * len(monitor.limits.each), is_long_run=True), 0.0
    checks = [
        *limit_checks(monitor, assessment, witness.prices if witness else None, objective),
        *_miss_check(problem, certified),
        *wait_check(problem, table),
        *_flapping_check(monitor, table),
    ]
    certificate = MonitorCertificate(
        **vars(certified),
        minimised=minimised,
        lower_bound=bound,
        gap=None if bound is None else gap_between(objective, bound),
        battery_life=battery_life(problem, certified.cost_per_day),
        # A rule is judged on logs. Its model is a rough one, and what it misses there is no part of the promise.
        limits=tuple(check for check in checks if check.met or not rules_of(problem)),
        table_bytes=len(encode(table)),
        table_crc=table_crc(table),
        witness=witness,
    )
    if not problem.has_sets or certified.miss is not None:
        return certificate
    words = hardest_units_in_words(monitor)
    return replace(certificate, hardest=assessment.hardest, typical=assessment.typical, hardest_units=words)


def certify(table: Table, problem: Problem, witness: MonitorWitness | None = None) -> MonitorCertificate:
    """Raises ProblemError if the table is for other sensors, or may never raise its alarm on these."""
    with one_thread():
        check_same_sensors(table, problem)
        if follower_of(table, problem) is None:
            chain_on(table, problem, list(problem.sensors.values()))
        monitor = monitor_problem(problem)
        return certificate_of(table, monitor, assess(table, monitor, witness is None or witness.is_long_run), witness)
