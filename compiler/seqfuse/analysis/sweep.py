"""One design for each value of a number in the problem."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ..design.figure import GAP, LOWER_BOUND, TABLE_BYTES
from ..design.goal import Design
from ..errors import InfeasibleError, InputError, SeqfuseError, ToolError
from ..fleet import compile_many
from ..goals.choice import goal_of
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..progress import Progress, silent
from .keys import Value, changed_problem, full_path, listed_values, set_at, without_rules
from .variation import Variation

_ON_THE_MODEL = (
    "The sweep leaves [fitted.rules] out, so these are the best tables on the model, and no logs have judged them. "
    "To vary the rule itself, name one of its keys, as in fitted.rules.SENSOR.alarm_at."
)


def varied(problem: Problem, key: str, value: Value) -> Problem:
    """`problem` with the number at the dotted `key` changed. "errors" is all the error limits or costs."""
    if key.rpartition(".")[2] == "flap_every" and problem.companions:  # It shapes the alarm's own table too.
        return problem.with_value(("monitor", "clear", "flap_every"), value)
    keys = problem.alone().to_dict()
    for name, role in ROLES.items():
        if full_path(keys, key).startswith(".".join(role.key)):
            raise InputError(f"{key}: a sweep leaves NAME_{name} out; sweep a monitor with h0 and h1 exchanged")
    if "errors" not in keys and key.removeprefix("errors.") in ("errors", "error", "alpha", "beta"):
        raise InputError(f"{key}: a monitor has no error rates to vary; vary false_alarm_every or mean_delay")
    for name, sensor in problem.sensors.items():
        varies_readings = key.removeprefix("sensors.").startswith((f"{name}.h0", f"{name}.h1", f"{name}.baseline"))
        varies_readings |= f".reads.{name}." in key and not full_path(keys, key).startswith("disturbances")
        if varies_readings and sensor.adc == sensor.replace(adc=None, valid=None, invalid=None).adc:
            del keys["sensors"][name]["adc"]  # It was picked to suit the old distributions.
    if key in ("errors", "error"):
        keys["errors"] = dict.fromkeys(keys["errors"], value)
    else:
        set_at(keys, full_path(keys, key), value)
    return changed_problem(keys, key, value)


def _status(error: SeqfuseError) -> str:
    if isinstance(error, InfeasibleError):
        return "impossible" if error.proved else "not found"
    return "past a limit"


@dataclass(frozen=True)
class Sweep(Variation):
    note: str | None = None  # on every point that has a table

    def to_list(self) -> list[dict[str, Any]]:
        """One dict for each value. `status` is "ok", "impossible", "not found" or "past a limit"."""
        points = []
        for value, outcome in zip(self.values, self.designs, strict=True):
            if isinstance(outcome, Design):
                data, status, message = outcome.values, "ok", self.note
            else:
                data, status, message = {}, _status(outcome), str(outcome)
            figures = {figure.path[0]: data.get(figure.path[0]) for figure in self.figures}
            points.append({"key": self.key, "value": value, "status": status, **figures, "message": message})
        return points

    def __str__(self) -> str:
        return "\n".join(filter(None, [super().__str__(), self.note]))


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
    # A rule would give the same table for every value.
    searched = problem if key.startswith("fitted.rules.") else without_rules(problem)
    problems = [varied(searched, key, value) for value in listed]
    designs = tuple(compile_many(problems, executor, fallbacks=False, progress=progress))
    for outcome in designs:
        if isinstance(outcome, ToolError):  # This is no finding about a value, as the other errors are.
            raise outcome
    figures = [*goal_of(problem).figures(problem), LOWER_BOUND, GAP, TABLE_BYTES]
    return Sweep(key, listed, designs, figures, None if searched is problem else _ON_THE_MODEL)
