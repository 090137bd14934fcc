"""One design for each value of a number in the problem."""

import csv
import io
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from seqfuse_runtime.errors import InputError, SeqfuseError

from ..compiling import Design
from ..errors import InfeasibleError, ToolError
from ..fleet import compile_many
from ..goals.monitor.summary import MONITOR_FIGURES, figure_in_words
from ..monitor_design import MonitorDesign
from ..problem.definition import Problem
from ..problem.sensor import pick_adc
from ..progress import Progress, silent
from ..text import at_most, chance, columns, figure, on_one_line, percent_at_most, printable
from .keys import Value, changed_problem, full_path, listed_values, set_at, value_in_words


def varied(problem: Problem, key: str, value: Value) -> Problem:
    """`problem` with the number at the dotted `key` changed. "errors" is all the error limits or costs."""
    keys = problem.to_dict()
    if problem.monitor is not None:
        if full_path(keys, key).startswith("monitor.clear"):
            raise InputError(f"{key}: a sweep leaves NAME_clear out; sweep a monitor with h0 and h1 exchanged")
        if key in ("errors", "error", "alpha", "beta", "errors.alpha", "errors.beta"):
            raise InputError(f"{key}: a monitor has no error rates to vary; vary false_alarm_every or mean_delay")
        keys["monitor"].pop("clear", None)
    for name, sensor in problem.sensors.items():
        varies_distribution = key.removeprefix("sensors.").startswith(f"{name}.h")  # The next key is h0 or h1.
        if varies_distribution and sensor.adc == pick_adc(sensor.h0, sensor.h1, sensor.tolerance):
            del keys["sensors"][name]["adc"]  # It was picked to suit the old distributions.
    if key in ("errors", "error"):
        keys["errors"] = dict.fromkeys(keys["errors"], value)
    else:
        set_at(keys, full_path(keys, key), value)
    return changed_problem(keys, key, value)


def _status(outcome: Design | MonitorDesign | SeqfuseError) -> str:
    if not isinstance(outcome, SeqfuseError):
        return "ok"
    if isinstance(outcome, InfeasibleError):
        return "impossible" if outcome.proved else "not found"
    return "past a limit"


def _test_cells(point: dict[str, Any]) -> list[str]:
    return [at_most(point["expected_cost"], 5), chance(point["alpha"]), chance(point["beta"])]


def _monitor_cells(point: dict[str, Any]) -> list[str]:
    names = "cost_per_day", "false_alarm_every", "mean_delay", "delay_p99", "battery_life"
    return [figure_in_words(name, point[name]) for name in names]


@dataclass(frozen=True)
class _Columns:
    """What a sweep gives of each certificate."""

    figures: tuple[str, ...]
    uses: str  # This is the figure that has a number for each sensor.
    headings: tuple[str, ...]
    cells: Callable[[dict[str, Any]], list[str]]  # It gives a point's printed cells under `headings`.


_OF_TESTS = _Columns(
    ("expected_cost", "expected_samples", "risk", "alpha", "beta", "lower_bound", "gap", "table_bytes"),
    "uses",
    ("expected cost", "alpha", "beta"),
    _test_cells,
)
_OF_MONITORS = _Columns(
    (*MONITOR_FIGURES, "lower_bound", "gap", "table_bytes"),
    "uses_per_day",
    ("cost a day", "false alarm every", "mean delay", "99% within", "battery"),
    _monitor_cells,
)


@dataclass(frozen=True)
class Sweep:
    """For each of `values` at `key`, `designs` has the design, or the error where there is no table."""

    key: str
    sensors: tuple[str, ...]
    values: tuple[Value, ...]
    designs: tuple[Design | MonitorDesign | SeqfuseError, ...]
    is_monitor: bool = False

    @property
    def _columns(self) -> _Columns:
        return _OF_MONITORS if self.is_monitor else _OF_TESTS

    def to_list(self) -> list[dict[str, Any]]:
        """One dict for each value. `status` is "ok", "impossible", "not found" or "past a limit"."""
        names = (*self._columns.figures, self._columns.uses)
        points = []
        for value, outcome in zip(self.values, self.designs, strict=True):
            point: dict[str, Any] = {"key": self.key, "value": value, "status": _status(outcome)}
            if not isinstance(outcome, SeqfuseError):
                point |= {name: getattr(outcome.certificate, name) for name in names}
                point["message"] = None
            else:
                point |= dict.fromkeys(names)
                point["message"] = str(outcome)
            points.append(point)
        return points

    def to_csv(self) -> str:
        """The points as CSV. A user's name never begins a cell, so that no spreadsheet takes it for a formula."""
        text = io.StringIO()
        writer = csv.writer(text)
        given = self._columns
        by_sensor = [f"{given.uses}.{name}" for name in self.sensors]
        writer.writerow(["value", "status", *given.figures, *by_sensor, "message"])
        for point in self.to_list():
            figures = [point[name] for name in given.figures]
            uses = [(point[given.uses] or {}).get(name) for name in self.sensors]
            writer.writerow([point["value"], point["status"], *figures, *uses, point["message"]])
        return text.getvalue()

    def __str__(self) -> str:
        headings = [self.key, *self._columns.headings, "gap", "bytes"]
        headings += [f"{name} {'a day' if self.is_monitor else 'uses'}" for name in self.sensors]
        rows = [headings]
        notes = []
        for point in self.to_list():
            value = value_in_words(self.key, point["value"])
            if point["status"] == "ok":
                uses = map(figure, point[self._columns.uses].values())
                gap = percent_at_most(point["gap"] or 0, decimals=3)
                rows.append([value, *self._columns.cells(point), gap, str(point["table_bytes"]), *uses])
            else:
                cells = [value, point["status"]]
                rows.append(cells + [""] * (len(headings) - len(cells)))
                notes.append(printable(on_one_line(f"At {value}: {point['message']}")).rstrip())
        return "\n".join([*columns(rows), *notes])


def sweep(
    problem: Problem,
    key: str,
    values: Iterable[Value | str],
    *,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Compiles `problem` for each value at the dotted `key`, such as "errors" or "sensors.flow.h1.mean".

    A time may be text with a unit, such as "2 min". The result has it in seconds.
    """
    listed = listed_values(key, values)
    problems = [varied(problem, key, value) for value in listed]
    designs = tuple(compile_many(problems, executor, fallbacks=False, progress=progress))
    for outcome in designs:
        if isinstance(outcome, ToolError):  # This is no finding about a value, as the other errors are.
            raise outcome
    return Sweep(key, tuple(problem.sensors), listed, designs, is_monitor=problem.monitor is not None)
