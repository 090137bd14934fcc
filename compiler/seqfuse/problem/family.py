"""What every family of distributions provides."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .schema import Part

MOST_BINS = 65_536  # This gives a histogram or a categorical one bin for each code of a 16-bit converter.

# Quantiles are found by bisection on asinh(x / _LINEAR_RANGE). That scale is linear near 0 and logarithmic
# beyond, so one search finds a number of any size to the same relative precision.
_LINEAR_RANGE = 1e-3
_SEARCH_REACH = 80.0  # On that scale this is about 3e31, past the largest number that a problem may hold.
_BISECTIONS = 60  # This many halvings of the whole reach leave a step near a float's precision.

Tails = tuple[Floats, Floats]


def running_sums(masses: Floats) -> Tails:
    """The mass before and from each index, each summed from its own end."""
    before = np.r_[0, np.cumsum(masses)]
    onward = np.r_[np.cumsum(masses[::-1])[::-1], 0]
    return before, onward


class Distribution(Part):
    """What a sensor reads under one hypothesis. A family must give `tails`, and the rest follows from them."""

    @abstractmethod
    def tails(self, x: Floats) -> Tails:
        """P(X <= x) and P(X > x), each precise where it is small."""

    def masses(self, edges: Floats) -> Floats:
        """P(edges[i] < X <= edges[i + 1]), for rising edges that may be infinite.

        Differences of tails serve a smooth density. A family that can have a tiny mass between two large
        ones must sum it directly.
        """
        finite = np.isfinite(edges)
        below = (edges > 0).astype(float)  # These first values stay only at the infinite edges.
        above = (edges < 0).astype(float)
        below[finite], above[finite] = self.tails(edges[finite])
        # The smaller tail is the more precise one to take differences of.
        masses = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        return np.asarray(masses.clip(0))

    @property
    def counts(self) -> bool:
        """Whether all its values are whole numbers."""
        return False

    @property
    def half_turn(self) -> float:
        """For an angle, half a turn: its values wrap to within that of 0. For any other reading, 0."""
        return 0.0

    @property
    def most_codes(self) -> float:
        """The most codes for which its masses can be had in seconds."""
        return math.inf

    @property
    def extremes(self) -> list["Distribution"]:
        """Distributions that between them cover its readings: itself, or for a set its corners."""
        return [self]

    @cached_property
    def centre(self) -> float:
        """Its mean, but for the furthest 1% on each side."""
        return float(self.quantiles(np.linspace(0.01, 0.99, 99).tolist()).mean())

    def quantiles(self, levels: list[float]) -> Floats:
        """The least x with P(X <= x) >= level; for a negative level, with P(X > x) <= -level."""
        level = np.array(levels)
        low = np.full(len(level), -_SEARCH_REACH)
        high = np.full(len(level), _SEARCH_REACH)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below, above = self.tails(_LINEAR_RANGE * np.sinh(middle))
            reached = np.where(level > 0, below >= level, above <= -level)
            low = np.where(reached, low, middle)
            high = np.where(reached, middle, high)
        return np.asarray(_LINEAR_RANGE * np.sinh(high))
