"""One finished table's certified figures, for each value of a number that describes the truth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import one_thread
from ..design.figure import Figure
from ..design.goal import Design
from ..errors import InputError, ProblemError, suggestion
from ..problem.cases import MOST_CASES
from ..problem.definition import Problem
from ..progress import Progress, silent
from .keys import Value, changed_problem, first_name, full_path, listed_values, set_at, without_rules
from .variation import Variation

# These would take a search for prices at each value, and say nothing of the table itself.
_NOT_WORKED_OUT = ("lower_bound", "gap", "witness", "no_table_is_better")

_SENSOR_TRUTHS = ("h0", "h1", "tolerance", "outliers", "dropout", "cost", "baseline")
_IS_A_LIMIT = "it is a limit that the table was made to meet"
_WHY_NOT_A_TRUTH = {
    **dict.fromkeys(("errors", "error", "budgets", "max_mean_uses", "max_share"), _IS_A_LIMIT),
    **dict.fromkeys(("max_uses_per_day", "mean_delay", "detect_within", "not_before"), _IS_A_LIMIT),
    "monitor": "its period and limits are what the table was made for",
    "min_wait": "it is built into the table's waits",
    **dict.fromkeys(("horizon", "in_turn"), "it is built into the table's rows"),
    "adc": "the table is made for this converter's codes",
    "valid": "the window is built into the firmware",
    "invalid": "those codes are built into the firmware",
    **dict.fromkeys(("name", "format", "tests_per_day", "unit", "cost_unit"), "it changes nothing that a test does"),
    "fitted": "it is what the logs gave, and is built into the table",
}


def _check_is_truth(name: str, truths: Iterable[str], key: str) -> None:
    if name in _WHY_NOT_A_TRUTH:
        raise InputError(
            f"{key} is not about the truth: {_WHY_NOT_A_TRUTH[name]}. "
            "Vary a sensor's h0, h1, tolerance, outliers, dropout or baseline, or what a case reads; "
            "or use `seqfuse sweep` for a new table"
        )
    if name not in truths:
        raise InputError(f'there is no "{name}" to vary; {suggestion(name, truths)}')


def _with_truth(problem: Problem, key: str, value: Value) -> Problem:
    """`problem` with `value` in place of the number or range at `key`. Every sensor keeps its converter."""
    keys = problem.to_dict()
    path = full_path(keys, key)
    top, _, inside = path.partition(".")
    _check_is_truth(top, [*(name for name in ("prior", "sensors", *MOST_CASES) if name in keys), *problem.sensors], key)
    if top in MOST_CASES:
        in_case = inside.removeprefix(first_name(keys[top], f"{inside}.")).removeprefix(".")
        _check_is_truth(in_case.partition(".")[0], ("reads", "lasts", "every"), key)
    if top == "sensors":
        name = first_name(keys["sensors"], f"{inside}.")
        own_key, _, inner_key = inside.removeprefix(name).removeprefix(".").partition(".")
        _check_is_truth(own_key, _SENSOR_TRUTHS, key)
        if own_key == "baseline" and not (inner_key and problem.sensors[name].baseline):
            raise InputError(
                f"{key}: whether a level is followed is built into the table. "
                "Vary the drift, per, min or max of a baseline that the problem has"
            )
        if inner_key and own_key in ("tolerance", "dropout"):
            keys["sensors"][name].setdefault(own_key, {})  # The problem may have left the whole table out.
    set_at(keys, path, value)
    return changed_problem(keys, key, value)


@dataclass(frozen=True)
class WhatIf(Variation):
    design: Design
    truths: tuple[Problem, ...]

    _flags = ("worst_case",)

    def to_list(self) -> list[dict[str, Any]]:
        """One dict for each value, with the certificate's keys; those of its bounds and prices are None.

        `status` is "ok", or "endless" with no figures. `worst_case` is whether any hypothesis is still a set.
        """
        points = []
        for value, truth, outcome in zip(self.values, self.truths, self.designs, strict=True):
            point: dict[str, Any] = {
                "key": self.key,
                "value": value,
                "status": "ok",
                "message": None,
                "worst_case": truth.has_sets,
            }
            if isinstance(outcome, Design):
                point |= {key: None if key in _NOT_WORKED_OUT else each for key, each in outcome.values.items()}
                point["limits"] = [vars(limit) | {"binds": None, "price": None} for limit in outcome.certificate.limits]
            else:
                point |= {**dict.fromkeys(self.design.values), "status": "endless", "message": str(outcome)}
            points.append(point)
        return points

    def _cells(self, point: dict[str, Any], shown: list[Figure]) -> dict[str, str]:
        missed = ", ".join(limit["name"] for limit in point["limits"] if not limit["met"])
        cells = super()._cells(point, [figure for figure in shown if not figure.part])
        return cells | {"limits": f"MISSED: {missed}" if missed else "met"}

    def __str__(self) -> str:
        holds = next((self.design.goal.what_holds(truth) for truth in self.truths if truth.has_sets), None)
        still_sets = f"\nSome hypotheses are still sets, so this is their worst case. {holds}" if holds else ""
        if not holds and self.design.problem.has_baselines:
            return f"{super().__str__()}\n{self.design.goal.what_holds(self.design.problem)}"
        return super().__str__() + still_sets


def _under(design: Design, truth: Problem) -> Design | ProblemError:
    try:
        return replace(design, problem=truth, certificate=design.goal.certify_under(design, truth))
    except ProblemError as error:
        return error


def whatif(design: Design, key: str, values: Iterable[Value | str], *, progress: Progress = silent) -> WhatIf:
    """The same table's certified figures for each value at the dotted `key`, such as "sensors.flow.h1.mean".

    A value replaces a range, and what is still a set stays a worst case. Raises InputError for a key that is
    not about the truth, and ProblemError for a value that the key cannot have.
    """
    if not isinstance(design, Design):
        raise InputError(f"whatif takes a Design, not {type(design).__name__}; call compile or load_design first")
    listed = listed_values(key, values)
    truths = [_with_truth(without_rules(design.problem), key, value) for value in listed]
    points = []
    with one_thread():
        for number, truth in enumerate(truths):
            progress("evaluating", number / len(truths))
            points.append(_under(design, truth))
    return WhatIf(key, listed, tuple(points), design.figures, design, tuple(truths))
