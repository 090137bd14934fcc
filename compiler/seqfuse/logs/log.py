"""Labelled readings in time order."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, runs_of
from ..errors import LogError
from .columns import UNLABELLED, Sheet, find_column, sheet_of

_CLOCK_LIKE = re.compile(r"time|date|stamp|epoch|index|sample|count|tick|milli|second|^(t|n|i|id|row|seq|ms|no)$", re.I)


@dataclass(frozen=True)
class Stretch:
    """Rows of one file that follow one another and have one label. No test crosses its ends."""

    source: str
    label: int
    lines: Ints
    values: Floats  # (sensor, row), in the sensors' own units; nan for no reading

    def part(self, start: int, end: int) -> "Stretch":
        return replace(self, lines=self.lines[start:end], values=self.values[:, start:end])


def _not_a_sensor(name: str, parts: list[Floats]) -> str | None:
    """`parts` is the column in each stretch."""
    parts = [part[np.isfinite(part)] for part in parts]
    if not any(map(len, parts)):
        return "it is empty"
    steps = np.concatenate([np.diff(part) for part in parts])
    if not steps.any() and (len(steps) > 20 or np.ptp(np.concatenate(parts)) == 0):
        return "it is constant" if np.ptp(np.concatenate(parts)) == 0 else "it changes only with the file or label"
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    if len(steps) > 5 and (
        max(rising, falling) > 0.98 * len(steps) or (_CLOCK_LIKE.search(name) and falling < rising / 8)
    ):
        return "a time or an index"
    return None


@dataclass(frozen=True)
class Logs:
    """Made by `read_logs`, `Logs.from_frame` or `Logs.from_arrays`."""

    sensors: tuple[str, ...]
    stretches: tuple[Stretch, ...]
    left_out: dict[str, str]  # column: why
    unlabelled: int  # rows with neither label

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        label: str,
        *,
        h0: object = None,
        h1: object = None,
        sensors: Sequence[str] | None = None,
    ) -> Self:
        """From a pandas data frame, or a dict of columns, whose column `label` is `h0` or `h1` (0 or 1)."""
        frame = _frame(frame)
        sheet = sheet_of(frame, "data frame", np.arange(len(frame)), label, (h0, h1), sensors)
        return cls.from_sheets([sheet], chosen=sensors is not None)

    @classmethod
    def from_arrays(cls, h0: Any, h1: Any, sensors: Sequence[str] | None = None) -> Self:
        """From the readings under each hypothesis: data frames, dicts of columns, or arrays (row, sensor)."""
        sheets = []
        for truth, data in enumerate((h0, h1)):
            frame = _frame(data)
            if not isinstance(data, pd.DataFrame | Mapping):
                if sensors is not None and len(sensors) != frame.shape[1]:
                    raise LogError(f"h{truth} has {frame.shape[1]} columns, for {len(sensors)} sensors' names")
                frame.columns = sensors or [f"s{at}" for at in range(frame.shape[1])]
            sheets.append(sheet_of(frame, f"h{truth}", np.arange(len(frame)), truth, (None, None), sensors))
        return cls.from_sheets(sheets, chosen=sensors is not None)

    @classmethod
    def from_sheets(cls, sheets: Sequence[Sheet], chosen: bool) -> Self:
        """Unless the columns were `chosen`, those that are no sensor are left out."""
        left_out = {name: why for sheet in sheets for name, why in sheet.left_out.items()}
        names = [name for name in sheets[0].columns if name not in left_out]
        for sheet in sheets:
            known = {name.lower() for name in (*names, *left_out)}
            left_out |= {name: "not in every log" for name in sheet.columns if name.lower() not in known}
            here = {name.lower() for name in sheet.columns}
            left_out |= {name: "not in every log" for name in names if name.lower() not in here}
        names = [name for name in names if name not in left_out]
        runs = [[run for run in runs_of(sheet.labels) if sheet.labels[run[0]] != UNLABELLED] for sheet in sheets]

        def column(sheet: Sheet, name: str) -> Floats:
            return sheet.columns[find_column(name, list(sheet.columns))]

        for name in [] if chosen else names:
            parts = [column(sheet, name)[a:b] for sheet, each in zip(sheets, runs, strict=True) for a, b in each[:1000]]
            if why := _not_a_sensor(name, parts):
                left_out[name] = why
        if not (names := [name for name in names if name not in left_out]):
            reasons = "; ".join(f"{name}: {why}" for name, why in left_out.items()) or "there is no other"
            raise LogError(f"no column of the logs is a sensor ({reasons}); name some with --sensors")
        stretches = []
        for sheet, each in zip(sheets, runs, strict=True):
            values = np.array([column(sheet, name) for name in names])
            stretches += [
                Stretch(sheet.source, int(sheet.labels[a]), sheet.lines[a:b], values[:, a:b]) for a, b in each
            ]
        unlabelled = sum(int((sheet.labels == UNLABELLED).sum()) for sheet in sheets)
        return cls(tuple(names), tuple(stretches), left_out, unlabelled)

    def under(self, label: int) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.label == label]

    @property
    def rows(self) -> list[int]:
        """Under H0 and H1."""
        return [sum(len(stretch.lines) for stretch in self.under(label)) for label in (0, 1)]

    def column(self, label: int, sensor: int) -> Floats:
        """One sensor's readings under one label, the stretches end to end."""
        return np.concatenate([np.zeros(0), *(stretch.values[sensor] for stretch in self.under(label))])

    def need_rows(self, least: int) -> None:
        for label, rows in enumerate(self.rows):
            if rows < least:
                raise LogError(
                    f"the logs have {rows} rows under h{label}, and {least} are needed; log more, or check the labels"
                )

    def _cut(self, count: int) -> Iterator[tuple[int, Stretch]]:
        for label, rows in enumerate(self.rows):
            edges, at = np.arange(count + 1) * rows // count, 0
            for stretch in self.under(label):
                cuts = np.clip(edges - at, 0, len(stretch.lines))
                yield from (
                    (int(block), stretch.part(cuts[block], cuts[block + 1])) for block in np.flatnonzero(np.diff(cuts))
                )
                at += len(stretch.lines)

    def blocks(self, count: int) -> list[Self]:
        """Each label's rows, cut into this many contiguous blocks of equal length."""
        parts = list(self._cut(count))
        return [replace(self, stretches=tuple(it for block, it in parts if block == wanted)) for wanted in range(count)]


def _frame(data: Any) -> Any:
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise LogError(f"give a data frame, a dict of columns or a 2-D array: {error}") from None
