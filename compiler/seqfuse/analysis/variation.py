"""Figures against one number that is varied: what `sweep` and `whatif` both give."""

import csv
import io
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from ..design.figure import Figure
from ..design.goal import Design
from ..errors import SeqfuseError
from ..text import columns, on_one_line, printable
from .keys import Value, value_in_words


@dataclass(frozen=True)
class Variation(ABC):
    """For each of `values` at `key`, `designs` has the design, or the error that says why there is none."""

    key: str
    values: tuple[Value, ...]
    designs: tuple[Design | SeqfuseError, ...]
    figures: list[Figure]

    _flags: ClassVar[tuple[str, ...]] = ()  # keys of a point that CSV has after its status

    @abstractmethod
    def to_list(self) -> list[dict[str, Any]]:
        """One dict for each value, with its `key`, `value`, `status`, `message` and figures."""

    def to_csv(self) -> str:
        """The points as CSV. A user's name never begins a cell, so that no spreadsheet takes it for a formula."""
        text = io.StringIO()
        writer = csv.writer(text)
        first = ("value", "status", *self._flags)
        writer.writerow([*first, *(figure.key for figure in self.figures), "message"])
        for point in self.to_list():
            figures = [figure.value_in(point) for figure in self.figures]
            writer.writerow([*(point[key] for key in first), *figures, point["message"]])
        return text.getvalue()

    @property
    def shown(self) -> list[Figure]:
        """The figures for a terminal or a plot, less those that no point has."""
        points = self.to_list()
        return [each for each in self.figures if each.is_printed and any(each.value_in(p) is not None for p in points)]

    def _cells(self, point: dict[str, Any], shown: list[Figure]) -> dict[str, str]:
        """By their headings, for a point that has figures."""
        return {figure.heading: figure.cell(point) for figure in shown}

    def __str__(self) -> str:
        shown = self.shown
        headings = ["status"]
        rows = []
        notes = []
        for point in self.to_list():
            value = value_in_words(self.key, point["value"])
            if point["status"] == "ok":
                cells = self._cells(point, shown)
                headings = list(cells)
                rows.append([value, *cells.values()])
            else:
                rows.append([value, point["status"]])
                notes.append(printable(on_one_line(f"At {value}: {point['message']}")).rstrip())
        padded = [row + [""] * (1 + len(headings) - len(row)) for row in rows]
        return "\n".join([*columns([[self.key, *headings], *padded]), *notes])
