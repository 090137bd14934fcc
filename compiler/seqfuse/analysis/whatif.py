"""One finished table's exact figures, for each value of a number that describes the truth."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from ..arrays import one_thread
from ..errors import InputError, ProblemError, suggestion
from ..goals.monitor.certificate import MonitorCertificate
from ..goals.monitor.certified import CertifiedMonitor
from ..goals.monitor.certify import certify_monitor
from ..goals.monitor.summary import FIGURE_HEADINGS, MONITOR_FIGURES, figure_in_words
from ..goals.test.bound.bounds import Bound
from ..goals.test.certificate import Certificate
from ..goals.test.certified import Certified
from ..goals.test.certify import certificate_of
from ..goals.test.evaluate.table import evaluate_table
from ..goals.test.numeric import numeric_problem
from ..model.limits import LONGEST_TEST
from ..problem.definition import Problem
from ..progress import Progress, silent
from ..text import at_most, chance, columns, printable
from .keys import Value, changed_problem, first_name, full_path, listed_values, set_at, value_in_words

_FIGURES = ("alpha", "beta", "expected_cost", "expected_samples", "samples_h0", "samples_h1", "risk")
# These would take a search for prices at each value, and say nothing of the table itself.
_NOT_WORKED_OUT = ("lower_bound", "gap", "witness", "no_table_is_better")

# The percentiles of a test's length are found sample by sample. So a point is given up where its tests are past
# the compiler's own limit, and also this many times as long as the table was made for.
_MOST_SLOWDOWN = 10

_SENSOR_TRUTHS = ("h0", "h1", "tolerance", "outliers", "dropout", "cost")
_IS_A_LIMIT = "it is a limit that the table was made to meet"
_WHY_NOT_A_TRUTH = {
    **dict.fromkeys(("errors", "error", "budgets", "max_mean_uses", "max_share"), _IS_A_LIMIT),
    "max_uses_per_day": _IS_A_LIMIT,
    "monitor": "its period and limits are what the table was made for",
    "min_wait": "it is built into the table's waits",
    **dict.fromkeys(("horizon", "in_turn"), "it is built into the table's rows"),
    "adc": "the table is made for this converter's codes",
    "valid": "the window is built into the firmware",
    "invalid": "those codes are built into the firmware",
    **dict.fromkeys(("name", "format", "fitted", "tests_per_day"), "it changes nothing that a test does"),
}

_STILL_SETS = (
    "Some hypotheses are still sets: alpha and beta are the worst case over them, "
    "and the other figures are for the hardest units."
)
_MONITOR_STILL_SETS = (
    "Some hypotheses are still sets: the false alarms and the delays are the worst case over them, "
    "and the costs are for the hardest units."
)


def _check_is_truth(name: str, truths: Iterable[str], key: str) -> None:
    if name in _WHY_NOT_A_TRUTH:
        raise InputError(
            f"{key} is not about the truth: {_WHY_NOT_A_TRUTH[name]}. "
            "Vary a sensor's h0, h1, tolerance, outliers or dropout; or use `seqfuse sweep` for a new table"
        )
    if name not in truths:
        raise InputError(f'there is no "{name}" to vary; {suggestion(name, truths)}')


def _with_truth(problem: Problem, key: str, value: Value) -> Problem:
    """`problem` with `value` in place of the number or range at `key`. Every sensor keeps its converter."""
    keys = problem.to_dict()
    path = full_path(keys, key)
    top, _, in_sensors = path.partition(".")
    tops = ("prior", "sensors") if problem.monitor is None else ("sensors",)
    _check_is_truth(top, (*tops, *problem.sensors), key)
    if top == "sensors":
        name = first_name(keys["sensors"], f"{in_sensors}.")
        own_key, _, inner_key = in_sensors.removeprefix(name).removeprefix(".").partition(".")
        _check_is_truth(own_key, _SENSOR_TRUTHS, key)
        if inner_key and own_key in ("tolerance", "dropout"):
            keys["sensors"][name].setdefault(own_key, {})  # The problem may have left the whole table out.
    set_at(keys, path, value)
    return changed_problem(keys, key, value)


@dataclass(frozen=True)
class _Point:
    """It has a certificate, or else a message on why there is none."""

    has_sets: bool
    certificate: Certificate | MonitorCertificate | None = None
    message: str | None = None

    def to_dict(self, is_monitor: bool) -> dict[str, Any]:
        keys = [field.name for field in fields(MonitorCertificate if is_monitor else Certificate)]
        status = {"status": "ok" if self.certificate else "endless", "message": self.message}
        if self.certificate is None:
            figures: dict[str, Any] = dict.fromkeys(keys)
        else:
            figures = self.certificate.to_dict() | {key: None for key in _NOT_WORKED_OUT if key in keys}
            figures["limits"] = [limit | {"binds": None, "price": None} for limit in figures["limits"]]
        return {**status, "worst_case": self.has_sets, **figures}


def _point(design: Certified, truth: Problem) -> _Point:
    numeric = numeric_problem(truth)
    own = design.certificate
    try:
        samples = evaluate_table(design.table, truth, numeric.hardest).figures.samples.max()
        if samples > max(LONGEST_TEST, _MOST_SLOWDOWN * max(own.samples_h0, own.samples_h1)):
            return _Point(truth.has_sets, message=f"a test all but never ends: it takes {samples:,.0f} samples")
        return _Point(truth.has_sets, certificate_of(design.table, numeric, Bound(0, own.witness)))
    except ProblemError as error:
        return _Point(truth.has_sets, message=str(error))


def _monitor_point(design: CertifiedMonitor, truth: Problem) -> _Point:
    try:
        return _Point(truth.has_sets, certify_monitor(design.table, truth, design.certificate.witness))
    except ProblemError as error:
        return _Point(truth.has_sets, message=str(error))


def _figure_cells(point: dict[str, Any], is_monitor: bool) -> list[str]:
    """The cells after the value in the printed row of a point that has figures."""
    missed = ", ".join(limit["name"] for limit in point["limits"] if not limit["met"])
    if is_monitor:
        names = "false_alarm_every", "mean_delay", "delay_p99", "cost_per_day"
        cells = [figure_in_words(name, point[name]) for name in names]
    else:
        cells = [chance(point["alpha"]), chance(point["beta"])]
        cells += [at_most(point[name]) for name in ("expected_cost", "samples_h0", "samples_h1")]
    return [*cells, f"MISSED: {missed}" if missed else "met"]


@dataclass(frozen=True)
class WhatIf:
    """A table's figures for each of `values` at `key`. Read them with `to_list`."""

    key: str
    sensors: tuple[str, ...]
    values: tuple[Value, ...]
    _points: tuple[_Point, ...]
    is_monitor: bool = False

    def to_list(self) -> list[dict[str, Any]]:
        """One dict for each value, with the certificate's keys; those of its bounds and prices are None.

        `status` is "ok", or "endless" with no figures. `worst_case` is whether any hypothesis is still a set.
        """
        pairs = zip(self.values, self._points, strict=True)
        return [{"key": self.key, "value": value, **point.to_dict(self.is_monitor)} for value, point in pairs]

    def to_csv(self) -> str:
        """The points as CSV. A user's name never begins a cell, so that no spreadsheet takes it for a formula."""
        text = io.StringIO()
        writer = csv.writer(text)
        headings = ("value", "status", "worst_case", *(MONITOR_FIGURES if self.is_monitor else _FIGURES))
        uses_key = "uses_per_day" if self.is_monitor else "uses"
        writer.writerow([*headings, *(f"{uses_key}.{name}" for name in self.sensors), "message"])
        for point in self.to_list():
            uses = [(point[uses_key] or {}).get(name) for name in self.sensors]
            writer.writerow([*(point[name] for name in headings), *uses, point["message"]])
        return text.getvalue()

    def __str__(self) -> str:
        of_tests = ("alpha", "beta", "expected cost", "samples H0", "samples H1")
        headings = [self.key, *(FIGURE_HEADINGS if self.is_monitor else of_tests), "limits"]
        rows = [headings]
        notes = []
        for point in self.to_list():
            value = value_in_words(self.key, point["value"])
            if point["status"] == "ok":
                rows.append([value, *_figure_cells(point, self.is_monitor)])
            else:
                cells = [value, point["status"]]
                rows.append(cells + [""] * (len(headings) - len(cells)))
                notes.append(printable(f"At {value}: {point['message']}."))
        if any(point.has_sets for point in self._points):
            notes.append(_MONITOR_STILL_SETS if self.is_monitor else _STILL_SETS)
        return "\n".join([*columns(rows), *notes])


def whatif(
    design: Certified | CertifiedMonitor, key: str, values: Iterable[Value | str], *, progress: Progress = silent
) -> WhatIf:
    """The same table's exact figures for each value at the dotted `key`, such as "sensors.flow.h1.mean".

    A value replaces a range, and what is still a set stays a worst case. Raises InputError for a key that is
    not about the truth, and ProblemError for a value that the key cannot have.
    """
    if not isinstance(design, Certified | CertifiedMonitor):
        raise InputError(f"whatif takes a Design, not {type(design).__name__}; call compile or load_design first")
    listed = listed_values(key, values)
    truths = [_with_truth(design.problem, key, value) for value in listed]
    points = []
    with one_thread():
        for number, truth in enumerate(truths):
            progress("evaluating", number / len(truths))
            points.append(_point(design, truth) if isinstance(design, Certified) else _monitor_point(design, truth))
    return WhatIf(key, tuple(design.problem.sensors), listed, tuple(points), isinstance(design, CertifiedMonitor))
