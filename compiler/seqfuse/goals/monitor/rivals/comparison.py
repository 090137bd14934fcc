"""A monitor beside what firmware commonly runs, each tuned to the same limits and evaluated as it is."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from seqfuse_runtime.table import sensors_read_by

from ....design.comparison import NEXT_TO_NOTHING, Bar, Comparison
from ....problem.definition import Problem
from ....progress import Progress
from ....text import DOWN, NEVER, duration, figure, heading_in, printable
from ....work import WorkBudget
from ..baseline.follower import follower_of
from ..design import MonitorDesign
from ..figures import BASELINE_FIGURES, FIGURES, MonitorUnits, battery_life
from ..flapping import flap_aim
from ..limits import rules_of
from ..margins import Finished
from ..numeric import MonitorProblem, monitor_problem
from .average import best_average
from .cusum import Cusum
from .polled import Polled
from .simple import best_rival

METHODS = {
    "optimal": "this table",
    "polled": "a polled threshold",
    "cusum": "a CUSUM at a fixed rate",
    "average": "a moving average with a threshold",
}
_RIVALS = {"polled": Polled, "cusum": Cusum}
_ON_HARDEST_UNITS = "All figures are on the hardest units. Each method keeps the limits on every member of the sets."
_FIXED_ON_HARDEST_UNITS = "The figures of polled and cusum are on the hardest units."
_ONLY_FIXED_LEVELS = "polled and cusum need a fixed level, so they are not tried on a sensor that has a baseline."
_HOW_AVERAGED = (
    "average was tuned by the same search as a table with a baseline, and has the same certified bounds, "
    "for any drift and any unit."
)
_MAY_FLAP = "The simpler methods are not kept from flapping with an all-clear, which the table spends energy on."
_NO_DELAY_TO_MEET = "A moving average is tuned only to a limit on the delay; add mean_delay or detect_within."
_ON_THE_MODEL = (
    "All figures are on the model. The simpler methods are tuned to it, while the table was tuned on logs, "
    "so the model favours them."
)


@dataclass(frozen=True)
class MonitorMethod:
    """`figures` is None where the method cannot meet the limits. Times are in seconds."""

    figures: MonitorUnits | None = None
    battery_life: float | None = None
    sensor: str | None = None  # the one that a simpler method reads
    settings: dict[str, float | str] = field(default_factory=dict)  # what it was tuned to

    def to_dict(self) -> dict[str, Any]:
        figures = asdict(self.figures) if self.figures else {each.name: None for each in fields(MonitorUnits)}
        return {**figures, "battery_life": self.battery_life, "sensor": self.sensor, "settings": dict(self.settings)}


def _how_it_averages(settings: dict[str, float | str]) -> str:
    gain, reach, margin = (figure(float(settings[key]), 3) for key in ("gain", "reach", "margin"))
    return (
        f". Each poll, but no reading that confirms one, moves the average by {gain} of its distance, counted up to "
        f"{reach}. It starts from the first {settings['learning']} readings. A reading that falls short of the "
        f"threshold by under {margin} need not end the run"
    )


def _how_it_runs(name: str, method: MonitorMethod) -> str:
    if method.figures is None:
        return "met the limits at no setting that was tried" if name == "average" else "cannot meet the limits"
    settings = method.settings
    reads = f"reads {method.sensor} every {duration(float(settings['wait']))}"
    if name == "cusum":
        return f"{reads}, and raises the alarm at an evidence of {figure(float(settings['threshold']), 3)} nats"
    past = f"at or {settings['side']} {figure(float(settings['threshold']), 6)}"
    if name == "average":
        past = f"{figure(float(settings['threshold']), 4)} or more {settings['side']} the average"
    alarm = f"one reading {past}"
    if settings["in_a_row"] != 1:
        alarm = f"{settings['in_a_row']} readings in a row {past}, {duration(float(settings['confirm_wait']))} apart"
    return f"{reads}, and raises the alarm on {alarm}" + (_how_it_averages(settings) if name == "average" else "")


@dataclass(frozen=True)
class MonitorComparison(Comparison):
    """The methods of `METHODS` that suit the problem, by name."""

    methods: dict[str, MonitorMethod]
    minimised: str  # "cost_per_day" or "mean_delay"
    on_hardest_units: bool  # whether the problem has sets, and the table's figures are not bounds for them all
    remarks: tuple[str, ...] = ()  # on what the figures are for

    @property
    def objectives(self) -> dict[str, float]:
        """What was minimised, for each method that meets the limits."""
        return {name: getattr(each.figures, self.minimised) for name, each in self.methods.items() if each.figures}

    def to_dict(self) -> dict[str, Any]:
        methods = {name: method.to_dict() for name, method in self.methods.items()}
        return {**methods, "minimised": self.minimised, "on_hardest_units": self.on_hardest_units}

    def rows(self) -> list[list[str]]:
        objectives = self.objectives
        optimal = self.methods["optimal"].to_dict()
        shown = [
            each
            for each in (FIGURES | BASELINE_FIGURES).values()
            if each.is_printed and each.value_in(optimal) is not None
        ]
        ratio_heading = "delay against optimal" if self.minimised == "mean_delay" else "cost against optimal"
        rows = [["method", *(each.heading for each in shown), ratio_heading]]
        for name, method in self.methods.items():
            ratio = f"{objectives[name] / objectives['optimal']:,.2f} times" if method.figures else "-"
            rows.append([name, *(each.cell(method.to_dict()) for each in shown), "" if name == "optimal" else ratio])
        return rows

    def bars(self, cost_unit: str | None) -> tuple[str, dict[str, Bar]]:
        title = "mean delay (s)" if self.minimised == "mean_delay" else heading_in("cost a day", cost_unit)
        return title, {name: Bar(self.objectives.get(name)) for name in self.methods}

    def notes(self) -> list[str]:
        """How each simpler method runs, and what the figures are for."""
        rivals = {name: method for name, method in self.methods.items() if name != "optimal"}
        lines = [printable(f"{name}: {METHODS[name]} {_how_it_runs(name, method)}.") for name, method in rivals.items()]
        return [*lines, *self.remarks]

    def conclusion(self) -> str:
        others = self.objectives
        best = others.pop("optimal")
        if not others:
            return (
                "Neither of the simpler methods meets the limits."
                if len(self.methods) == 3
                else "No simpler method was found that meets the limits."
            )
        name = min(others, key=lambda name: others[name])
        gain = 1 - best / others[name]
        where = "on the hardest units" if self.on_hardest_units else "here"
        if gain < -NEXT_TO_NOTHING:
            return f"The table is {-gain:.1%} worse {where} than {METHODS[name]}."
        if gain < NEXT_TO_NOTHING:
            return f"The table gains next to nothing {where}: {METHODS[name]} would do as well."
        does = f"is {gain:.1%} quicker" if self.minimised == "mean_delay" else f"costs {gain:.1%} less"
        text = f"The table {does} than the best simpler method, {METHODS[name]}"
        own, other = (self.methods[each].battery_life or NEVER for each in ("optimal", name))
        if self.minimised == "mean_delay" or own >= NEVER:
            return f"{text}."
        return f"{text}, and the battery lasts {duration(own, DOWN)} against {duration(other, DOWN)}."


def _method(problem: Problem, found: Finished | None) -> MonitorMethod:
    if found is None:
        return MonitorMethod()
    figures, (name,) = found.assessment.hardest, sensors_read_by(found.candidate.table)
    return MonitorMethod(figures, battery_life(problem, figures.cost_per_day), name, found.settings)


def _average(monitor: MonitorProblem, name: str, progress: Progress) -> MonitorMethod:
    found = best_average(monitor.problem, name, progress)
    if found is None:
        return MonitorMethod()
    figures, settings = found
    return MonitorMethod(figures, battery_life(monitor.problem, figures.cost_per_day), name, settings)


def compare(design: MonitorDesign, progress: Progress) -> MonitorComparison:
    problem, certificate = design.problem, design.certificate
    methods = {"optimal": MonitorMethod(certificate.hardest or certificate.units, certificate.battery_life)}
    monitor = monitor_problem(problem)
    follower = follower_of(design.table, problem)
    remarks = []
    if follower is None or monitor.usable.any():
        work = WorkBudget(progress, purpose="tuning the simpler methods")
        for name, rival in _RIVALS.items():
            on_each_sensor = (rival(monitor, sensor) for sensor in np.flatnonzero(monitor.usable).tolist())
            methods[name] = _method(problem, best_rival(on_each_sensor, work))
        if problem.has_sets:
            remarks.append(_FIXED_ON_HARDEST_UNITS if follower else _ON_HARDEST_UNITS)
    if flap_aim(monitor.problem):
        remarks.append(_MAY_FLAP)
    if problem.has_baselines:
        remarks.append(_ONLY_FIXED_LEVELS)
    if follower and monitor.minimises_delay:
        remarks.append(_NO_DELAY_TO_MEET)
    elif follower:
        methods["average"] = _average(monitor, follower.name, progress)
        remarks.append(_HOW_AVERAGED)
    if rules_of(problem):
        remarks.append(_ON_THE_MODEL)
    return MonitorComparison(methods, certificate.minimised, problem.has_sets and not follower, tuple(remarks))
