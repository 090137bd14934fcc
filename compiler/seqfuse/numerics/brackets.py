"""Bounds the mean of any values after one reading, for every member of a sensor's set.

An envelope serves only values that rise with the move. Here each box of the set has its tails bounded from both
sides. The mean of some values is the first, plus each later rise or fall times the chance of getting that far. So a
rise is given the upper tail, and a fall the lower one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import SensorMap

from ..arrays import Floats, Ints
from ..model.members import Family, Places
from ..problem.sensor import Sensor
from .envelopes import Harm, halved, masses_from
from .walk import Walk


@dataclass(frozen=True)
class Brackets:
    """Values are (state, move): what each move would lead to from each state."""

    upper: Floats  # (box, move): the most chance of at least that move
    lower: Floats  # the least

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
        return np.r_[1, self._up.tails(family, corners)[1:]], self._lower_tails(family, corners)

    @property
    def lowest(self) -> Walk:
        """Of the members at the set's corners, that with the least mean move."""
        corners = dict.fromkeys((box.family, corner) for box in self._down.first_boxes for corner in box.corners)
        members = (masses_from(self._lower_tails(family, [corner])) for family, corner in corners)
        return Walk.of(self.moves, min(members, key=lambda masses: float(masses @ self.moves)))

    def brackets(self, values: Floats, visits: Floats, tolerance: float) -> Brackets:
        """No box adds more than `tolerance` to the worst members' means of these values, over these visits."""

        def means(family: Family, corners: list[Places]) -> Floats:
            upper, lower = self._bracket(family, corners)
            return np.asarray(rises @ upper + falls @ lower)

        steps = np.diff(values, prepend=0)
        rises, falls = steps.clip(min=0), steps.clip(max=0)
        boxes = halved(self._up, means, lambda boxes, members: (boxes - members).clip(min=0) @ visits - tolerance)
        return Brackets(*np.array([self._bracket(box.family, box.corners) for box in boxes]).swapaxes(0, 1))
