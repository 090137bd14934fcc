"""Users' names as C identifiers and file names."""

import re
from collections.abc import Iterable, Iterator

from ..errors import Mistake

# These lengths are in bytes. They keep NAME_without_SENSOR.msgpack within the 255 that a file's name may have.
LONGEST_NAME = 100
_LONGEST_TABLE_NAME = 2 * LONGEST_NAME + 20  # A fallback's name holds both a table's and a sensor's.
_QUOTED_LENGTH = 40  # A message quotes this much of a name that is too long.

# Some file system refuses each of these: control characters, Windows' reserved ones and lone surrogates.
_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]')
# Python stands one of these in for each byte of a file's name that the locale has no character for.
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")

# With the output folder on the include path, NAME.h would hide these headers; the last clashes with a function.
_RESERVED_NAMES = """assert complex ctype errno features fenv float inttypes limits locale math setjmp signal
stdarg stdbool stddef stdint stdio stdlib string time unistd wchar arduino seqfuse seqfuse_health seqfuse_parts
seqfuse_internal"""


def c_word(name: str) -> str:
    """`name` with `_` for each character that C does not allow."""
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def c_name(name: str) -> str:
    """A table's name as the start of an identifier."""
    word = c_word(name)
    return f"table_{word}" if word[0].isdigit() else word


def fallback_name(table: str, sensor: str) -> str:
    """The name of the table that does without this sensor."""
    return f"{table}_without_{c_word(sensor)}"


def companion_name(table: str, role: str) -> str:
    return f"{table}_{role}"


def clear_id(identity: str | None) -> str:
    """The `id` of NAME_clear. It always has one, so that no firmware takes the all-clear for the alarm."""
    return f"{identity or ''}[monitor.clear]"


def check_id(identity: str) -> str:
    """Returns `identity` if it can tell one table from another, and else raises ValueError."""
    if not identity.strip():
        raise ValueError('it is blank; say what the table is for, as id = "over-current", or leave it out')
    if not identity.isprintable():
        raise ValueError(f"{identity[:_QUOTED_LENGTH]!r} has a character that cannot be seen; take it out")
    return identity


def check_table_name(name: str) -> str:
    """Returns `name` if the output files can take it, and else raises ValueError."""
    if _UNDECODED_BYTE.search(name):
        raise ValueError('this locale cannot spell the file\'s name; use a UTF-8 locale, or add name = "leak"')
    if not name or name[0] == "." or _NOT_IN_FILE_NAMES.search(name):
        raise ValueError(f"{name!r} cannot name the output files; use letters, digits and _")
    if len(name.encode()) > _LONGEST_TABLE_NAME:
        raise ValueError("it is too long for a file name; shorten it")
    if c_word(name).lower() in _RESERVED_NAMES.split():
        raise ValueError(f'{name}.h is the name of a header that the build needs; set another, as name = "leak"')
    return name


def mistakes_in_names(names: Iterable[str], kind: str, prefix: str) -> Iterator[Mistake]:
    """Each name needs a legal length, and a C macro of its own."""
    name_by_macro: dict[str, str] = {}
    for name in names:
        macro = c_word(name).upper()
        if not 0 < len(name.encode(errors="replace")) <= LONGEST_NAME:
            yield Mistake(f"a name needs 1 to {LONGEST_NAME} bytes; rename {name[:_QUOTED_LENGTH]!r}", (kind,))
        elif macro in name_by_macro:
            cause = f'"{name_by_macro[macro]}" and "{name}" would both be {prefix}_{macro} in C; rename one'
            yield Mistake(cause, (kind,))
        name_by_macro.setdefault(macro, name)
