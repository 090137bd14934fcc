"""Users' names as C identifiers and file names."""

import re
from collections.abc import Iterable

from ..errors import ProblemError

LONGEST_NAME = 100  # bytes, so that NAME_without_SENSOR.msgpack is a legal file name

# With the output folder on the include path, NAME.h would hide these headers; the last clashes with a function.
_TAKEN = """assert complex ctype errno features fenv float inttypes limits locale math setjmp signal stdarg stdbool
stddef stdint stdio stdlib string time unistd wchar arduino seqfuse seqfuse_health"""


def c_word(name: str) -> str:
    """`name` with `_` for each character that C does not allow."""
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def c_name(name: str) -> str:
    """A table's name as the start of an identifier."""
    word = c_word(name)
    return f"table_{word}" if word[0].isdigit() else word


def fallback_name(table: str, sensor: str) -> str:
    return f"{table}_without_{c_word(sensor)}"


def check_table_name(name: str) -> str:
    if not name or name[0] == "." or re.search(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]', name):
        raise ValueError(f"{name!r} cannot name the output files; use letters, digits and _")
    if len(name.encode()) > 2 * LONGEST_NAME + 20:
        raise ValueError("it is too long for a file name; shorten it")
    if c_word(name).lower() in _TAKEN.split():
        raise ValueError(f'{name}.h is the name of a header that the build needs; set another, as name = "leak"')
    return name


def check_sensor_names(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if not 0 < len(name.encode(errors="replace")) <= LONGEST_NAME:
            raise ProblemError(f"a name needs 1 to {LONGEST_NAME} bytes; rename {name[:40]!r}", ("sensors",))
        macro = c_word(name).upper()
        if macro in seen:
            cause = f'"{seen[macro]}" and "{name}" would both be SENSOR_{macro} in C; rename one'
            raise ProblemError(cause, ("sensors",))
        seen[macro] = name
