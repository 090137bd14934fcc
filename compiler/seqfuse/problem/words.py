"""A problem's own keys in words: the model that a table was made for."""

import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from ..text import DAY, HOUR, MINUTE, YEAR, printable
from .cases import MOST_CASES
from .definition import Problem
from .monitor import TIME_KEYS

_LONGEST_LIST = 16  # A longer one, such as a fitted histogram's, is summed up and not listed.
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_TIME_UNITS = (("year", YEAR), ("day", DAY), ("h", HOUR), ("min", MINUTE), ("s", 1.0), ("ms", 1e-3))
_SHORT_DIGITS = 4  # A time is given in the largest unit that takes no more digits than this.
# The summary has the name and what `fit` found, and the format says nothing of the model.
_NOT_OF_THE_MODEL = ("format", "name", "fitted")


def _text_in_words(text: str) -> str:
    return printable(json.dumps(text, ensure_ascii=False))


def key_in_words(*path: str) -> str:
    """A path of keys as TOML spells it."""
    return ".".join(key if _BARE_KEY.fullmatch(key) else _text_in_words(key) for key in path)


def _number_in_words(number: float) -> str:
    """With all its digits, so that two numbers that differ never look the same."""
    return repr(number + 0.0).removesuffix(".0")


def _time_in_words(seconds: float) -> str:
    for unit, size in _TIME_UNITS:
        count = float(f"{seconds / size:.{_SHORT_DIGITS}g}")
        if count >= 1 and math.isclose(count * size, seconds, rel_tol=1e-15):
            plural = "s" if size >= DAY and count != 1 else ""
            return f'"{_number_in_words(count)} {unit}{plural}"'
    return f'"{_number_in_words(seconds)} s"'


def _long_list_in_words(items: list[Any]) -> str:
    """Its checksum makes the line change when any item does."""
    checksum = zlib.crc32(" ".join(map(value_in_words, items)).encode())
    if all(isinstance(item, int | float) for item in items):
        what = f"numbers from {min(items):.6g} to {max(items):.6g}"
    else:
        what = "entries"
    return f"[{len(items)} {what}, checksum {checksum:08x}]"


def value_in_words(value: Any) -> str:
    """Plain data on one line, as in a problem file."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key_in_words(key)} = {value_in_words(item)}" for key, item in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        is_long = len(value) > _LONGEST_LIST
        return _long_list_in_words(value) if is_long else f"[{', '.join(map(value_in_words, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return _text_in_words(value) if isinstance(value, str) else _number_in_words(value)


def setting_in_words(path: tuple[str, ...], value: Any) -> str:
    """Like `value_in_words` for the value at this path of keys, but a time has a unit."""
    is_time = path[-1] in TIME_KEYS and path[0] != "budgets" and isinstance(value, float)
    return _time_in_words(value) if is_time else value_in_words(value)


def _is_table(path: tuple[str, ...], value: Any) -> bool:
    """Whether a problem file usually gives these keys under a heading, and not on one line."""
    is_named = len(path) == 2 and path[0] in ("sensors", "budgets", *MOST_CASES)
    return isinstance(value, dict) and (len(path) == 1 or is_named or path == ("monitor", "clear"))


def _table_lines(path: tuple[str, ...], keys: Mapping[str, Any]) -> Iterator[str]:
    tables = {key: value for key, value in keys.items() if _is_table((*path, key), value)}
    if path and len(tables) < len(keys):
        yield f"[{key_in_words(*path)}]"
    for key, value in keys.items():
        if key == "reads" and key not in tables:
            yield from (f"{key_in_words(key, name)} = {value_in_words(each)}" for name, each in value.items())
        elif key not in tables:
            yield f"{key_in_words(key)} = {setting_in_words((*path, key), value)}"
    for key, table in tables.items():
        yield from _table_lines((*path, key), table)


def model_lines(problem: Problem) -> list[str]:
    """The problem as its file might say it, a key to a line, with the defaults and the converters filled in."""
    keys = {key: value for key, value in problem.to_dict().items() if key not in _NOT_OF_THE_MODEL}
    for sensor in keys["sensors"].values():
        if not any(sensor["dropout"].values()):
            del sensor["dropout"]
    return list(_table_lines((), keys))
