"""A monitor with cases beside what one would run without it: a plain monitor for each fault, side by side."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import Table

from ....design.comparison import NEXT_TO_NOTHING, Bar
from ....problem.cases import MOST_CASES
from ....problem.definition import Problem
from ....progress import Progress
from ....text import DOWN, duration
from ..certify import assess
from ..design import MonitorDesign
from ..figures import MonitorUnits, battery_life
from ..limits import asked_of, budgets_of
from ..numeric import monitor_problem
from ..rivals.comparison import MonitorComparison, MonitorMethod
from ..solve import monitor_table
from .bounds import Bounds
from .machine import machine_of
from .spec import DELAYS, Onset, onsets_of, spec_of

_SEPARATE = (
    "separate: a plain monitor for each fault, with an even share of the false alarms and of any budgets. Each takes "
    "its own readings and knows of no disturbance, and nothing says how often the wrong one is first."
)
_NO_WINDOWS = "No simpler method is tried, since a plain monitor cannot be told not_before."
_UNDISTURBED = "With a baseline, the figures of separate leave the disturbances out."


@dataclass(frozen=True)
class SpecComparison(MonitorComparison):
    """Its methods are "optimal", and "separate" unless there are windows."""

    too_many_false_alarms: bool = False  # for the separate monitors, once the disturbances are counted

    def bars(self, cost_unit: str | None) -> tuple[str, dict[str, Bar]]:
        title, bars = super().bars(cost_unit)
        return title, bars | ({"separate": Bar(None)} if self.too_many_false_alarms else {})

    def notes(self) -> list[str]:
        return list(self.remarks)

    def conclusion(self) -> str:
        separate = self.methods.get("separate")
        if separate is None or separate.figures is None:
            return _NO_WINDOWS if separate is None else "No table for each fault was found that meets the limits."
        if self.too_many_false_alarms:
            every = duration(separate.figures.false_alarm_every, DOWN)
            return f"A plain monitor for each fault is fooled by the disturbances, as often as every {every}."
        gain = 1 - self.objectives["optimal"] / self.objectives["separate"]
        if abs(gain) < NEXT_TO_NOTHING:
            return "The table gains next to nothing here: a plain monitor for each fault would do as well."
        words = ("is", "quicker", "slower") if self.minimised == "mean_delay" else ("costs", "less", "more")
        return f"The table {words[0]} {abs(gain):.1%} {words[1 + (gain < 0)]} than a plain monitor for each fault."


def _alone(problem: Problem, onset: Onset, count: int) -> Problem:
    asked = asked_of(problem)
    limits = {key: onset.times.get(key) for key in DELAYS} | {"false_alarm_every": count * asked.false_alarm_every}
    sensors = {
        name: each.replace(h1=reads) for (name, each), reads in zip(problem.sensors.items(), onset.reads, strict=True)
    }
    monitor = asked.replace(**limits, wrong_fault=None, detect_chance=None, clear=None)
    alone = problem.replace(monitor=monitor, sensors=sensors, fitted=None, **dict.fromkeys(MOST_CASES))
    return alone.with_values({each.key: each.as_written(each.bound / count) for each in budgets_of(alone)})


def _figures(table: Table, alone: Problem, problem: Problem) -> MonitorUnits:
    units = assess(table, monitor_problem(alone)).certified
    if problem.has_baselines or not problem.disturbances:
        return units
    spec, machine = spec_of(alone.replace(disturbances=problem.disturbances)), machine_of(table)
    # After an alarm it is let off the rest of that disturbance.
    held_off = np.where(machine.alarms, math.ceil(max((each.lasts for each in spec.passing), default=1)), machine.waits)
    bounds = Bounds(replace(machine, waits=held_off), spec)
    return replace(units, false_alarm_every=bounds.false_alarm_every)


def _side_by_side(problem: Problem, each: list[MonitorUnits]) -> MonitorMethod:
    together = MonitorUnits(
        false_alarm_every=1 / sum(1 / own.false_alarm_every for own in each),
        mean_delay=max(own.mean_delay for own in each),
        delay_p99=max(own.delay_p99 for own in each),
        worst_delay=max(own.worst_delay for own in each),
        cost_per_day=sum(own.cost_per_day for own in each),
        uses_per_day={name: sum(own.uses_per_day[name] for own in each) for name in problem.sensors},
        miss=max((own.miss for own in each if own.miss is not None), default=None),
    )
    return MonitorMethod(together, battery_life(problem, together.cost_per_day))


def compare(design: MonitorDesign, progress: Progress) -> SpecComparison:
    problem, certificate, onsets = design.problem, design.certificate, list(onsets_of(design.problem))
    methods = {"optimal": MonitorMethod(certificate.units, certificate.battery_life)}
    if any("not_before" in onset.times for onset in onsets):
        return SpecComparison(methods, certificate.minimised, False)
    each = []
    for number, onset in enumerate(onsets):
        progress("compiling a monitor for each fault", number / len(onsets))
        alone = _alone(problem, onset, len(onsets))
        if table := monitor_table(alone):
            each.append(_figures(table, alone, problem))
    separate = methods["separate"] = _side_by_side(problem, each) if len(each) == len(onsets) else MonitorMethod()
    is_fooled = separate.figures and separate.figures.false_alarm_every < 0.99 * design.monitor.false_alarm_every
    remarks = (_SEPARATE, *[_UNDISTURBED] * bool(problem.has_baselines and problem.disturbances))
    return SpecComparison(methods, certificate.minimised, False, remarks, bool(is_fooled))
