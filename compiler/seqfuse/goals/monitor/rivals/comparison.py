"""A monitor beside what firmware commonly runs, each tuned to the same limits and evaluated exactly."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ....arrays import one_thread
from ....problem.definition import Problem
from ....progress import Progress
from ....text import columns, duration, figure, printable
from ..certificate import MonitorUnits
from ..certified import CertifiedMonitor
from ..delays import delay_percentile
from ..design import design_monitor
from ..numeric import DAY, monitor_problem, time_between
from ..summary import FIGURE_HEADINGS, figure_cells, figure_in_words
from .cusum import best_cusum
from .polled import best_polled
from .simple import SimpleMonitor

METHODS = {
    "optimal": "this table",
    "polled": "a polled threshold",
    "cusum": "a CUSUM at a fixed rate",
}
_TUNERS = {"polled": best_polled, "cusum": best_cusum}
_NEXT_TO_NOTHING = 0.02  # A gain of under this share is not worth a change of method.
_ON_HARDEST_UNITS = (
    "All figures are on the hardest units. The simpler methods are tuned for those alone, "
    "while the table keeps its limits on every member of the sets."
)


@dataclass(frozen=True)
class MonitorMethod:
    """`figures` is None where the method cannot meet the limits. Times are in seconds."""

    figures: MonitorUnits | None = None
    battery_life: float | None = None
    sensor: str | None = None  # the one that a simpler method reads
    settings: dict[str, float | str] = field(default_factory=dict)  # what it was tuned to; docs/monitors.md lists them

    def to_dict(self) -> dict[str, Any]:
        figures = asdict(self.figures) if self.figures else {each.name: None for each in fields(MonitorUnits)}
        return {**figures, "battery_life": self.battery_life, "sensor": self.sensor, "settings": dict(self.settings)}


def _how_it_runs(name: str, method: MonitorMethod) -> str:
    if method.figures is None:
        return "cannot meet the limits"
    settings = method.settings
    reads = f"reads {method.sensor} every {duration(float(settings['wait']))}"
    if name == "cusum":
        return f"{reads}, and raises the alarm at {figure(float(settings['threshold']), 3)} nats"
    past = f"at or {settings['side']} {figure(float(settings['threshold']), 6)}"
    if settings["in_a_row"] == 1:
        return f"{reads}, and raises the alarm on one reading {past}"
    apart = duration(float(settings["confirm_wait"]))
    return f"{reads}, and raises the alarm on {settings['in_a_row']} readings in a row {past}, {apart} apart"


@dataclass(frozen=True)
class MonitorComparison:
    """Each method of `METHODS`, by name."""

    methods: dict[str, MonitorMethod]
    minimised: str  # "cost_per_day" or "mean_delay"
    on_hardest_units: bool  # whether the problem has sets

    @property
    def objectives(self) -> dict[str, float]:
        """What was minimised, for each method that meets the limits."""
        return {name: getattr(each.figures, self.minimised) for name, each in self.methods.items() if each.figures}

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        methods = {name: method.to_dict() for name, method in self.methods.items()}
        return {**methods, "minimised": self.minimised, "on_hardest_units": self.on_hardest_units}

    def rows(self) -> list[list[str]]:
        """A row of headings, and then one for each method."""
        objectives = self.objectives
        battery = ["battery life"] if self.methods["optimal"].battery_life else []
        ratio_heading = "delay against optimal" if self.minimised == "mean_delay" else "cost against optimal"
        rows = [["method", *FIGURE_HEADINGS, *battery, ratio_heading]]
        for name, method in self.methods.items():
            cells = figure_cells(method.figures) if method.figures else ["-" for _ in FIGURE_HEADINGS]
            if battery:
                cells.append(figure_in_words("battery_life", method.battery_life))
            ratio = f"{objectives[name] / objectives['optimal']:,.2f} times" if method.figures else "-"
            rows.append([name, *cells, "" if name == "optimal" else ratio])
        return rows

    def notes(self) -> list[str]:
        """How each simpler method runs, and what the figures are for."""
        lines = [printable(f"{name}: {METHODS[name]} {_how_it_runs(name, self.methods[name])}.") for name in _TUNERS]
        return [*lines, _ON_HARDEST_UNITS] if self.on_hardest_units else lines

    def conclusion(self) -> str:
        """One sentence on what the optimum gains."""
        others = self.objectives
        best = others.pop("optimal")
        if not others:
            return "Neither of the simpler methods meets the limits."
        name = min(others, key=lambda name: others[name])
        gain = 1 - best / others[name]
        where = "on the hardest units" if self.on_hardest_units else "here"
        if gain < -_NEXT_TO_NOTHING:
            return f"The table is {-gain:.1%} worse {where} than {METHODS[name]}."
        if gain < _NEXT_TO_NOTHING:
            return f"The table gains next to nothing {where}: {METHODS[name]} would do as well."
        does = f"is {gain:.1%} quicker" if self.minimised == "mean_delay" else f"costs {gain:.1%} less"
        return f"The optimal table {does} than the best simpler method, {METHODS[name]}."

    def __str__(self) -> str:
        return "\n".join([*columns(self.rows()), "", *self.notes(), "", self.conclusion()])


def battery_life(problem: Problem, cost_per_day: float) -> float | None:
    """In seconds, or None with no `battery`."""
    battery = problem.monitor.battery if problem.monitor else None
    return None if battery is None else DAY * battery.capacity / (battery.idle_per_day + cost_per_day)


def _method(problem: Problem, found: SimpleMonitor | None) -> MonitorMethod:
    if found is None:
        return MonitorMethod()
    chain = found.chain
    name = list(problem.sensors)[found.sensor]
    false_alarms, mean_delay = chain.figures.errors.tolist()
    uses = float(chain.figures.uses[0, 0])
    figures = MonitorUnits(
        false_alarm_every=time_between(false_alarms),
        mean_delay=mean_delay,
        delay_p99=delay_percentile(chain),
        worst_delay=chain.worst_delay,
        cost_per_day=uses * problem.sensors[name].cost,
        uses_per_day=dict.fromkeys(problem.sensors, 0.0) | {name: uses},
    )
    return MonitorMethod(figures, battery_life(problem, figures.cost_per_day), name, found.settings)


def compare_monitor(source: Problem | CertifiedMonitor, progress: Progress) -> MonitorComparison:
    """What `compare` does for a monitor. It leaves `[monitor.clear]` out."""
    if isinstance(source, Problem):
        problem = source
        certificate = design_monitor(problem, None, progress).certificate
    else:
        problem = source.problem
        certificate = source.certificate
    own_figures = MonitorUnits(**{each.name: getattr(certificate, each.name) for each in fields(MonitorUnits)})
    methods = {"optimal": MonitorMethod(certificate.hardest or own_figures, certificate.battery_life)}
    with one_thread():
        monitor = monitor_problem(problem)
        for number, (name, tune) in enumerate(_TUNERS.items()):
            progress("tuning the simpler methods", number / len(_TUNERS))
            methods[name] = _method(problem, tune(monitor))
    return MonitorComparison(methods, certificate.minimised, problem.has_sets)
