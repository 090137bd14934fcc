"""A figure: one number that is promised of a table. `sweep`, `whatif`, `diff` and summaries all work from these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast

from ..text import DOWN, NEVER, UP, chance, duration, figure, mean_count, percent_at_most


@dataclass(frozen=True)
class Figure:
    name: str  # its key in the certificate
    heading: str
    unit: Literal["chance", "count", "amount", "share", "seconds"]
    more_is_better: bool = False  # It is always rounded to its worse side, so that the promise stays true.
    is_printed: bool = True  # Tables on a terminal leave the others to JSON and CSV.
    has_worst_case: bool = False  # With sets, it is a bound for every unit. The others are the hardest units'.
    digits: int = 4
    part: str | None = None  # which entry, where the certificate has one for each sensor
    case: tuple[str, ...] = ()  # the keys that lead to the figures of a fault or a level, where it is one of those

    def of(self, part: str) -> Self:
        return replace(self, part=part, heading=f"{part} {self.heading}")

    def under(self, kind: str, name: str) -> Self:
        return replace(self, case=(kind, name), heading=f"{name} {self.heading}")

    @property
    def path(self) -> tuple[str, ...]:
        """The keys that lead to its value."""
        return (*self.case, self.name) if self.part is None else (self.name, self.part)

    @property
    def key(self) -> str:
        return ".".join(self.path)

    def value_in(self, data: Mapping[str, Any]) -> float | None:
        """None for a figure that the table does not have, such as a battery's life with no battery."""
        value: Any = data
        for key in self.path:
            value = None if value is None else value.get(key)
        return cast(float | None, value)

    def in_words(self, value: float | None, limit: float = math.inf) -> str:
        """None is a dash. A tiny value is only said to be tiny, and under any `limit` on it."""
        rounding = DOWN if self.more_is_better else UP
        match self.unit:
            case _ if value is None:
                return "-"
            case "chance":
                return chance(value, self.digits, limit)
            case "count":
                return mean_count(value, self.digits, limit)
            case "share":
                return percent_at_most(value, decimals=3)
            case "seconds":
                return "never" if value >= NEVER else duration(value, rounding)
        return figure(value, self.digits, rounding)

    def cell(self, data: Mapping[str, Any]) -> str:
        return self.in_words(self.value_in(data))


LOWER_BOUND = Figure("lower_bound", "lower bound", "amount", more_is_better=True, is_printed=False)
GAP = Figure("gap", "gap", "share")
TABLE_BYTES = Figure("table_bytes", "bytes", "amount", digits=9)
