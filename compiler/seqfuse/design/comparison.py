"""A table beside the simpler methods that it replaces, each tuned to the same limits and evaluated as it is."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..text import columns

NEXT_TO_NOTHING = 0.02  # A gain of under this share is not worth a change of method.


class Bar(NamedTuple):
    """What a method reaches of what is minimised. It has no `value` where it cannot meet the limits."""

    value: float | None
    breaks_a_budget: bool = False


class Comparison(ABC):
    """What `compare` found. The table itself is the method "optimal"."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""

    @abstractmethod
    def rows(self) -> list[list[str]]:
        """A row of headings, and then one for each method."""

    @abstractmethod
    def bars(self, cost_unit: str | None) -> tuple[str, dict[str, Bar]]:
        """The name of what is minimised, with its unit, and each method's."""

    @abstractmethod
    def conclusion(self) -> str:
        """One sentence on what the optimum gains."""

    def notes(self) -> list[str]:
        return []

    def __str__(self) -> str:
        return "\n\n".join(
            "\n".join(part) for part in (columns(self.rows()), self.notes(), [self.conclusion()]) if part
        )
