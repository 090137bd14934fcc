"""What the steps of the reader hand to one another, and what a log's cells look like."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...errors import LogError, suggestion

Column = Any  # a pandas series of cells, indexed by the numbers of the lines that have one

MISSING = (
    *("", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "-", "--", "?", "."),
    *("unavailable", "unknown", "undefined"),
)
BITS = {"true": "1", "false": "0", "on": "1", "off": "0", "high": "1", "low": "0", "yes": "1", "no": "0"}
COMMENT = re.compile(r'\s*"?(#(?!N/A)|//|%)')
UNIT = (
    r"(?:[°*º] ?[CFK]?|%(?: ?RH)?|deg ?[CF]?|Celsius|lux|lx|pp[mb]|dB[mA]?|rpm|psi|(?:mm|in)Hg|[gl]pm|min|sec|[CFK]"
    r"|[numµμcdhkM]?(?:Pa|bar|Hz|Wh|[Oo]hms?|Ω|rad|[VAWTNLlgms]))(?:/\w+(?:\^\d)?)?"
)
_PREVIEWED_CELLS = 2000
_QUOTED_CHARACTERS = 60


@dataclass(frozen=True)
class Asked:
    """What the user has said of the columns. None leaves it to the log, and an empty list means that it has none."""

    label: str | None = None
    sensors: Sequence[str] | None = None
    time: list[str] | None = None
    device: list[str] | None = None
    decimal: str | None = None

    def has_named(self, name: str) -> bool:
        return has_column(name, [*(self.sensors or ()), *(self.device or ()), *filter(None, [self.label])])


@dataclass
class Source:
    """One log, as it is read."""

    asked: Asked
    lines: list[str] = field(default_factory=list)  # Line 0 is empty, so that a line's index is its number.
    notes: list[str] = field(default_factory=list)  # sentences on what was skipped or assumed

    def skipped(self, what: str, numbers: Sequence[int]) -> None:
        if len(numbers):
            first = min(numbers)
            place = f"{'at' if len(numbers) == 1 else 'from'} line {first}"
            quote = self.lines[first].strip()[:_QUOTED_CHARACTERS]
            self.notes.append(f"Skipped {count_of(len(numbers), what)}, {place}: {quote!r}.")


@dataclass
class Cells:
    """A log's columns, before any is known as a clock, a label or a reading."""

    columns: dict[str, Column]
    decimal: str | None = None  # the mark, if the user or some number has shown it
    streams: frozenset[str] = frozenset()  # These columns are known to be readings or states, whatever their names.
    changes_only: frozenset[str] = frozenset()  # A value of these columns holds until the next.


def preview(column: Column) -> Column:
    """Some of a column's filled cells, from all along it."""
    some = column.iloc[:: len(column) // _PREVIEWED_CELLS + 1].dropna()
    return some if len(some) else column.dropna().iloc[:_PREVIEWED_CELLS]


def is_numeric(column: Column) -> bool:
    return column.dtype.kind in "biuf"


def plain_name(name: str) -> str:
    """A name's words in lower case: "nodeID" gives "node id"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def has_column(name: str, names: Iterable[str]) -> bool:
    return name.strip().lower() in map(str.lower, names)


def find_column(name: str, names: Iterable[str], flag: str = "") -> str:
    """The column called `name`, or else the only one that differs from it in letter case alone. Raises LogError."""
    names = list(names)
    matches = [name] if name in names else [each for each in names if each.lower() == name.strip().lower()]
    if len(matches) > 1:
        raise LogError(f'two columns are called "{name}"; rename one')
    if not matches:
        way_out = f", or give {flag} none" if flag else ""
        raise LogError(f'there is no column "{name}"; {suggestion(name, names)}{way_out}')
    return matches[0]


def count_of(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"
