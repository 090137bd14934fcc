"""A table as values: what the kernel adds for each reading, and what it does at each LLR."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

H0, H1 = -1, -2
INT32_MIN, INT32_MAX = -(2**31), 2**31 - 1
FRACTION_BITS = 16

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Segment:
    """From code `start` on, the evidence is `(base + ((code - start) >> shift) * slope) >> 16`.

    The image keeps `shift` and `no_reading` in the low byte of `base`, where they take part in the
    sum. So `base` here is a multiple of 256, and `intercept` is what the kernel really adds.
    """

    start: int
    base: int = 0
    slope: int = 0
    shift: int = 0
    no_reading: bool = False

    @property
    def intercept(self) -> int:
        return self.base + self.shift + 0x80 * self.no_reading

    def runs(self, last: int) -> tuple[Ints, Ints]:
        """The first code and the evidence of each run of codes with equal evidence, up to code `last`."""
        steps = (last - self.start) >> self.shift
        ends = [(self.intercept + along * self.slope) >> FRACTION_BITS for along in (0, steps)]
        if self.slope >= 0:
            distance = (np.arange(ends[0] + 1, ends[1] + 1) << FRACTION_BITS) - self.intercept
        else:
            distance = self.intercept + 1 - (np.arange(ends[0], ends[1], -1) << FRACTION_BITS)
        along = np.concatenate([[0], -(-distance // max(abs(self.slope), 1))])
        along = along[np.diff(along, prepend=-1) > 0]
        return self.start + (along << self.shift), (self.intercept + along * self.slope) >> FRACTION_BITS


@dataclass(frozen=True)
class SensorMap:
    """Raw codes to evidence. A code below the first segment or above `highest` counts as that end."""

    segments: tuple[Segment, ...]
    highest: int

    @property
    def last_codes(self) -> list[int]:
        """The last code of each segment."""
        return [*(segment.start - 1 for segment in self.segments[1:]), self.highest]

    def runs(self) -> tuple[Ints, Ints]:
        """The first code and the evidence of each run of codes with equal evidence."""
        parts = [segment.runs(last) for segment, last in zip(self.segments, self.last_codes, strict=True)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def evidence(self, codes: Ints) -> Ints:
        starts, values = self.runs()
        return values[np.maximum(np.searchsorted(starts, codes, side="right") - 1, 0)]


@dataclass(frozen=True)
class Row:
    """What to do from `start` samples on: `actions[i]` for an LLR up to `bounds[i]`, else the last."""

    start: int
    bounds: tuple[int, ...]
    actions: tuple[int, ...]

    def action(self, llr: int) -> int:
        return self.actions[bisect_left(self.bounds, llr)]

    def actions_at(self, llrs: Ints) -> Ints:
        return np.array(self.actions, dtype=np.int64)[np.searchsorted(self.bounds, llrs)]


@dataclass(frozen=True)
class Table:
    """The contents of an image, and the names that a msgpack file adds to it."""

    unit: int  # LLR units in a nat
    fingerprint: int
    maps: tuple[SensorMap | None, ...]  # None for a sensor that is never asked for
    rows: tuple[Row, ...]
    name: str = field(default="table", compare=False)
    sensor_names: tuple[str, ...] = field(default=(), compare=False)

    @property
    def sensors(self) -> tuple[str, ...]:
        """The sensors' names; their numbers, as text, for a bare image."""
        return self.sensor_names or tuple(map(str, range(len(self.maps))))

    @property
    def horizon(self) -> int | None:
        """The most samples that a test can take, whatever the readings; None for no limit."""
        return next((row.start for row in self.rows if max(row.actions) < 0), None)

    @property
    def span(self) -> tuple[int, int]:
        """The least range of LLRs that holds 0 and every boundary."""
        bounds = [bound for row in self.rows for bound in row.bounds]
        return min([0, *bounds]), max([0, *(bound + 1 for bound in bounds)])

    def row(self, samples: int) -> Row:
        """The row in force after `samples` samples."""
        return self.rows[bisect_right(self.rows, samples, key=lambda row: row.start) - 1]

    def describe(self, action: int) -> str:
        if 0 <= action < len(self.maps):
            return f"read {self.sensors[action]}"
        return {H0: "decide H0", H1: "decide H1"}.get(action, f"error {action}")
