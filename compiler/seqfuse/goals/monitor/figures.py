"""A monitor's figures. To add one, give it a field in `MonitorUnits`, a row in `FIGURES`, and its value in `units_on`.

For a percentile of the delay, a line in `PERCENTILES` gives the value, and its worst case over sets too. Any other
figure is the hardest units', unless `on_worst_units` bounds it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqfuse_runtime.table import Table

from ...design.figure import Figure
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from ...text import DAY, NEVER
from .delays import LATE_SHARE, delay_percentile
from .evaluate import MonitorChain
from .vector import MonitorVector, time_between
from .worst_case import worst_delays, worst_false_alarms


@dataclass(frozen=True, kw_only=True)
class MonitorUnits:
    """A monitor's exact figures on one kind of unit. Times are in seconds.

    Certificates store these, so a new one defaults to None, for the files that lack it.
    """

    false_alarm_every: float  # the mean time between false alarms; at most `NEVER`
    mean_delay: float  # from an onset at any moment of a long quiet run to the alarm
    delay_p99: float
    worst_delay: float  # the mean, for an onset at the worst moment
    cost_per_day: float  # while nothing is wrong
    uses_per_day: dict[str, float]
    # Only a table that follows a baseline has these.
    miss: float | None = None  # the share of onsets with no alarm within `MISSED_AFTER` limits on the delay
    learning_time: float | None = None  # from a start until the delays hold
    slowest_ramp: float | None = None  # that is caught if it goes on, in the sensor's unit a second
    # By their names, and then those of `FAULT_FIGURES` or `LEVEL_FIGURES`. The delays above are the slowest one's.
    faults: dict[str, dict[str, float]] | None = None
    levels: dict[str, dict[str, float]] | None = None

    @property
    def vector(self) -> MonitorVector:
        return MonitorVector.having(
            false_alarms_a_day=DAY / self.false_alarm_every if self.false_alarm_every < NEVER else 0,
            mean_delay=self.mean_delay,
            uses_a_day=np.array(list(self.uses_per_day.values())),
        )


FIGURES = {
    figure.name: figure
    for figure in (
        Figure("false_alarm_every", "false alarm every", "seconds", more_is_better=True, has_worst_case=True),
        Figure("mean_delay", "mean delay", "seconds", has_worst_case=True),
        Figure("delay_p99", "99% within", "seconds", has_worst_case=True),
        Figure("worst_delay", "worst delay", "seconds", has_worst_case=True, is_printed=False),
        Figure("cost_per_day", "cost a day", "amount"),
        Figure("battery_life", "battery life", "seconds", more_is_better=True),
    )
}
BASELINE_FIGURES = {
    figure.name: figure
    for figure in (
        Figure("miss", "missed", "chance", digits=3),
        Figure("learning_time", "time to learn", "seconds", is_printed=False),
        Figure("slowest_ramp", "slowest ramp a second", "amount", is_printed=False),
    )
}
FAULT_FIGURES = {
    "mean_delay": FIGURES["mean_delay"],
    "delay_p99": replace(FIGURES["delay_p99"], is_printed=False),
    "wrong_fault": Figure("wrong_fault", "named wrongly", "chance", digits=2, is_printed=False),
}
LEVEL_FIGURES = {name: Figure(name, name, "chance", digits=2) for name in ("early", "late")}
PERCENTILES = {"delay_p99": LATE_SHARE}  # by their names: the share of onsets that may take longer
USES = Figure("uses_per_day", "uses a day", "count")


def figures_of(problem: Problem) -> list[Figure]:
    of_baselines = BASELINE_FIGURES.values() if problem.has_baselines else ()
    of_cases = [
        figure.under(kind, name)
        for kind, cases, figures in (
            ("faults", problem.faults, FAULT_FIGURES),
            ("levels", problem.levels, LEVEL_FIGURES),
        )
        for name in cases or ()
        for figure in figures.values()
    ]
    return [*FIGURES.values(), *of_baselines, *of_cases, *map(USES.of, problem.sensors)]


def units_on(chain: MonitorChain, sensors: Mapping[str, Sensor]) -> MonitorUnits:
    """`sensors` are those of the chain, in its order."""
    vector = chain.figures
    percentiles: dict[str, Any] = {name: delay_percentile(chain, share) for name, share in PERCENTILES.items()}
    return MonitorUnits(
        false_alarm_every=time_between(vector.false_alarms_a_day),
        mean_delay=vector.mean_delay,
        worst_delay=chain.worst_delay,
        cost_per_day=float(vector.by_sensor @ [sensor.cost for sensor in sensors.values()]),
        uses_per_day=dict(zip(sensors, vector.by_sensor.tolist(), strict=True)),
        **percentiles,
    )


def on_worst_units(
    hardest: MonitorUnits, table: Table, sensors: list[Sensor], chain: MonitorChain, is_long_run: bool
) -> MonitorUnits:
    """The figures on the `hardest` units, whose `chain` this is, with bounds for all members where there are such."""
    delays = worst_delays(table, sensors, chain, is_long_run)
    false_alarms = worst_false_alarms(table, sensors, chain, is_long_run) * DAY / chain.period
    percentiles: dict[str, Any] = {
        name: min(delays.percentile(share) * chain.period, NEVER) for name, share in PERCENTILES.items()
    }
    return replace(
        hardest,
        false_alarm_every=min(time_between(false_alarms), hardest.false_alarm_every),
        mean_delay=min(delays.mean * chain.period, NEVER),
        worst_delay=min(delays.at_worst_moment * chain.period, NEVER),
        **percentiles,
    )


def battery_life(problem: Problem, cost_per_day: float) -> float | None:
    """In seconds, while nothing is wrong. None with no `battery`."""
    battery = problem.monitor.battery if problem.monitor else None
    return None if battery is None else battery.life_at(cost_per_day)
