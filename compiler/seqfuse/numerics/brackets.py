"""Bounds the mean of any values after one reading, for every member of a sensor's set.

An envelope serves only values that rise with the move. Here each box of the set has its tails bounded from both
sides. The mean of some values is the first, plus each later rise or fall times the chance of getting that far. So a
rise is given the upper tail, and a fall the lower one.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import SensorMap

from ..arrays import Floats, Ints
from ..model.members import Family, Places
from ..problem.sensor import Sensor
from .envelopes import Box, Harm, halved, masses_from
from .walk import Walk


@dataclass(frozen=True)
class Brackets:
    """Values are (state, move): what each move would lead to from each state."""

    upper: Floats  # (box, move): the most chance of at least that move
    lower: Floats  # the least
    boxes: tuple[Box, ...]

    def means(self, values: Floats) -> Floats:
        """(box, state)."""
        steps = np.diff(values, prepend=0).T
        return np.asarray(self.upper @ steps.clip(min=0) + self.lower @ steps.clip(max=0))

    def worst_weights(self, values: Floats) -> Floats:
        """(state, move): the weights that give the greatest of those means. They sum to 1; some may be under 0."""
        boxes = self.means(values).argmax(axis=0)
        return masses_from(np.where(np.diff(values, prepend=0) > 0, self.upper[boxes], self.lower[boxes]))


@dataclass(frozen=True)
class SetOfWalks:
    """What a sensor's map adds to the LLR under one hypothesis."""

    sensor: Sensor
    hypothesis: int
    sensor_map: SensorMap
    unit: int
    _known: dict[tuple[Family, tuple[Places, ...]], tuple[Floats, Floats]] = field(default_factory=dict)

    @cached_property
    def _up(self) -> Harm:
        return Harm(self.sensor, self.hypothesis, self.sensor_map, self.unit, side=1)

    @cached_property
    def _down(self) -> Harm:
        return Harm(self.sensor, self.hypothesis, self.sensor_map, self.unit, side=-1)

    @property
    def moves(self) -> Ints:
        return self._up.levels

    def _lower_tails(self, family: Family, corners: list[Places]) -> Floats:
        return np.append(1, 1 - self._down.tails(family, corners)[:0:-1])

    def _bracket(self, family: Family, corners: list[Places]) -> tuple[Floats, Floats]:
        key = family, tuple(corners)
        if key not in self._known:
            self._known[key] = np.r_[1, self._up.tails(family, corners)[1:]], self._lower_tails(family, corners)
        return self._known[key]

    @property
    def is_one_member(self) -> bool:
        boxes = self._up.first_boxes
        return len(boxes) == 1 and not boxes[0].low and not self.sensor.outliers

    def _outermost(self, side: int) -> Walk:
        corners = dict.fromkeys((box.family, corner) for box in self._down.first_boxes for corner in box.corners)
        members = (masses_from(self._bracket(family, [corner])[side < 0]) for family, corner in corners)
        return Walk.of(self.moves, max(members, key=lambda masses: side * float(masses @ self.moves)))

    @property
    def lowest(self) -> Walk:
        """Of the members at the set's corners, that with the least mean move."""
        return self._outermost(-1)

    @property
    def highest(self) -> Walk:
        return self._outermost(1)

    def _of_boxes(self, boxes: list[Box]) -> Brackets:
        upper, lower = np.array([self._bracket(box.family, box.corners) for box in boxes]).swapaxes(0, 1)
        return Brackets(upper, lower, tuple(boxes))

    @property
    def coarsest(self) -> Brackets:
        return self._of_boxes(self._up.first_boxes)

    def brackets(self, values: Floats, visits: Floats, tolerance: float, coarser: Brackets | None = None) -> Brackets:
        """No box adds more than `tolerance` to the worst members' means of these values, over these visits."""

        def means(family: Family, corners: list[Places]) -> Floats:
            upper, lower = self._bracket(family, corners)
            return np.asarray(rises @ upper + falls @ lower)

        def excess(boxes: Floats, members: Floats) -> Floats:
            return np.asarray((boxes - members).clip(min=0) @ visits - tolerance)

        steps = np.diff(values, prepend=0)
        rises, falls = steps.clip(min=0), steps.clip(max=0)
        return self._of_boxes(halved(self._up, means, excess, coarser.boxes if coarser else ()))
