"""The dotted keys of `--vary`, within a problem's plain data."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError, ProblemError, suggestion
from ..problem.cases import MOST_CASES
from ..problem.definition import Problem
from ..problem.monitor import ROLES, TIME_KEYS, Monitor
from ..problem.times import parse_time
from ..text import duration

Value = float | int | None


def _starts_with(path: str, name: str) -> bool:
    """Whether a dotted path is `name`, or leads into it."""
    return path == name or path.startswith(f"{name}.")


def first_name(keys: Any, path: str) -> str:
    """The key or index of `keys` that a dotted path starts with. Names may hold dots, so the longest is taken."""
    is_list = isinstance(keys, list)
    names = [str(index) for index in range(len(keys))] if is_list else list(keys)
    matches = [name for name in names if _starts_with(path, name)]
    if matches:
        return max(matches, key=len)
    if is_list or "." in path:
        unknown = path.split(".")[0]
        raise InputError(f'there is no "{unknown}" to vary; {suggestion(unknown, names)}')
    return path  # It may be an optional key that the problem left out.


def set_at(keys: Any, path: str, value: Value) -> None:
    """Sets the value at a dotted path within nested dicts and lists."""
    name = first_name(keys, path)
    place = int(name) if isinstance(keys, list) else name
    if name == path:
        keys[place] = value
        return
    rest = path.removeprefix(f"{name}.")
    if not isinstance(keys[place], dict | list):
        raise InputError(f'"{name}" is a value, and has no "{rest}" in it; vary {name} itself')
    set_at(keys[place], rest, value)


def full_path(keys: dict[str, Any], key: str) -> str:
    """`key` with the table that it may leave out: "alpha" is "errors.alpha", and "flow.cost" "sensors.flow.cost"."""
    if key.split(".")[0] in Problem.model_fields:
        return key
    for table in ("errors", "sensors", *MOST_CASES):
        if any(_starts_with(key, name) for name in keys.get(table, ())):
            return f"{table}.{key}"
    is_of_monitor = "monitor" in keys and key.split(".")[0] in Monitor.model_fields
    return f"monitor.{key}" if is_of_monitor else key


def is_time(key: str) -> bool:
    """Whether the values at a dotted key are times."""
    return key.rpartition(".")[2] in TIME_KEYS


def _plain_number(key: str, value: Any) -> Any:
    """One of numpy's numbers as Python's own, which JSON can hold; and a time with a unit as its seconds."""
    if is_time(key) and isinstance(value, str):
        try:
            return parse_time(value)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
    return value.item() if hasattr(value, "item") else value


def listed_values(key: str, values: Iterable[Value | str]) -> tuple[Value, ...]:
    """Raises InputError if there are none."""
    listed = tuple(_plain_number(key, value) for value in values)
    if not listed:
        raise InputError(f"give at least one value for {key}")
    return listed


def value_in_words(key: str, value: Value) -> str:
    if value is None:
        return "none"
    return duration(value) if is_time(key) else f"{value:g}"


def without_rules(problem: Problem) -> Problem:
    """The problem as its model has it: with no table that logs have set, and no limit that is left to logs."""
    if not (problem.fitted and problem.fitted.rules):
        return problem
    of_companions = [("fitted", role, "rules") for role in ROLES if getattr(problem.fitted, role)]
    return problem.with_values(dict.fromkeys([("fitted", "rules"), *of_companions]))


def changed_problem(keys: dict[str, Any], key: str, value: Value) -> Problem:
    """The problem with these keys. Its mistakes say which value they come from."""
    try:
        return Problem(**keys)
    except ProblemError as error:
        raise error.within(f"with {key} = {value}") from None
