"""A sensor with a baseline, as its noise and its fault's size. Distances are in codes, and count towards the fault.

A unit keeps its member of each set. Whatever moves all of a member's readings alike, as an offset does, is then part
of the level, and is learnt with it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..problem.family import Distribution
from ..problem.sensor import MOST_CODES, Adc, Sensor, Tolerance
from .hardest import open_ends

_ONE_SD = 0.158655  # the share of normal readings that are further than one sd out, on each side
_CLEAR_OF_THE_END = 4  # sd
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class Bins:
    """Each reading of each member falls in a bin with that bin's chance, and then lies between its two ends."""

    mass: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Noise:
    """How far readings are from their member's centre, under one hypothesis and given that one comes back."""

    members: list[Distribution]
    code_sizes: list[float]  # in the sensor's unit, at each end of its gain; under 0 where the fault lowers readings
    outliers: float
    lost: float

    @property
    def retries(self) -> float:
        """The mean number of readings that are lost before one comes back."""
        return self.lost / max(1 - self.lost, 1e-12)

    def honest_tails(self, distances: Floats) -> tuple[Floats, Floats]:
        """The most chance, for any member, of reading up to each distance; and of reading over it."""
        flat = distances.ravel()
        each = [
            member.tails(member.centre + size * flat)[:: 1 if size > 0 else -1]
            for member in self.members
            for size in self.code_sizes
        ]
        below, above = np.max(each, axis=0).reshape(2, *distances.shape)
        return below, above

    def tails(self, distances: Floats) -> tuple[Floats, Floats]:
        """The same, with outliers wherever they make it most."""
        below, above = (self.outliers + (1 - self.outliers) * each for each in self.honest_tails(distances))
        return below, above

    def _width(self, tail: float) -> float:
        widths = [np.ptp(member.quantiles([tail, -tail])) for member in self.members]
        return float(max(widths) / min(map(abs, self.code_sizes)))

    @cached_property
    def spread(self) -> float:
        """Its sd, were it normal. The rounding to codes is part of it."""
        return math.hypot(self._width(_ONE_SD) / 2, 12**-0.5)

    def bins(self, count: int, furthest: float, rounding: float) -> Bins:
        """About so many, narrowest near the centre. Past `furthest` one has no end. Each reaches `rounding` further."""
        scale = 2 * self.spread
        reach = math.asinh(min(furthest, self._width(_NEGLIGIBLE) / 2 + scale) / scale)
        of_the_bulk = scale * np.arctanh(np.linspace(-1, 1, count)[1:-1])
        edges = np.union1d(of_the_bulk, scale * np.sinh(np.linspace(-reach, reach, count // 10)))
        below, above = self.honest_tails(edges)
        # The lowest member and the highest are paired by their quantiles.
        lowest, highest = np.maximum.accumulate(below), np.maximum.accumulate(1 - above)
        chances = np.union1d(np.r_[lowest, highest].clip(0, 1), [0, 1])
        low = np.r_[-np.inf, edges][np.searchsorted(lowest, chances[:-1], side="right")]
        high = np.r_[edges, np.inf][np.searchsorted(highest, chances[1:], side="left")]
        pairs, bin_of = np.unique([low, high], axis=1, return_inverse=True)
        mass = np.bincount(bin_of.ravel(), np.diff(chances)) * (1 - self.outliers)
        low, high = np.c_[pairs, [-np.inf, np.inf]]
        return Bins(np.r_[mass, self.outliers], low - rounding, high + rounding)


@dataclass(frozen=True)
class Drifting:
    side: int  # 1 if the fault raises the readings, and -1 if it lowers them
    shift: float  # the least by which it does; 0 or less if some member of h1 does not
    pace: float  # the most by which the level moves in a second
    quiet: Noise
    faulty: Noise


def _centres(hypothesis: Distribution) -> Floats:
    return np.array([member.centre for member in hypothesis.extremes])


def side_of(sensor: Sensor) -> int:
    return 1 if _centres(sensor.h1).mean() >= _centres(sensor.h0).mean() else -1


def sides_of(sensor: Sensor) -> set[int]:
    """Each on which some member of h1 centres beyond all of h0."""
    quiet, faulty = _centres(sensor.h0), _centres(sensor.h1)
    return {side for side in (-1, 1) if (side * faulty).max() > (side * quiet).max()} or {side_of(sensor)}


class _AboutTheLevel(Tolerance):
    centre: float = Field(exclude=True)

    @property
    def pivot(self) -> float:
        return self.centre


def as_distances(sensor: Sensor, error: float = 0, give_or_take: float = 0) -> Sensor:
    """With no baseline: its codes are those that a lane takes, where the true level is over the node's by so many.

    A lane measures from the whole code at or under the level. A unit's own offset is learnt with that.
    """
    centre, scale = sensor.h0.extremes[0].centre, sensor.adc.scale
    gain = (sensor.tolerance or Tolerance()).gain
    tolerance = _AboutTheLevel.model_construct(offset=(give_or_take + 0.5) * scale, gain=gain, centre=centre)
    adc = Adc.model_construct(
        scale=scale, offset=centre - (error + 0.5) * scale, min=1 - MOST_CODES // 2, max=MOST_CODES // 2 - 1
    )
    return sensor.model_copy(
        update={"baseline": None, "tolerance": tolerance, "adc": adc, "valid": None, "invalid": None}
    )


def drifting(sensor: Sensor, side: int) -> Drifting:
    gain = (sensor.tolerance or Tolerance()).gain
    scale = sensor.adc.scale
    shift = float((side * _centres(sensor.h1)).min() - (side * _centres(sensor.h0)).max()) * (1 - gain) / scale
    if {(0, side), (1, -side)} & set(open_ends(sensor.in_range)):
        shift = 0.0
    code_sizes = sorted({side * scale / (1 + gain), side * scale / (1 - gain)})
    quiet, faulty = (
        Noise(hypothesis.extremes, code_sizes, sensor.outliers or 0.0, float(lost))
        for hypothesis, lost in zip((sensor.h0, sensor.h1), sensor.lost, strict=True)
    )
    pace = sensor.baseline.drift / sensor.baseline.per * (1 + gain) / scale if sensor.baseline else 0.0
    return Drifting(side, shift, pace, quiet, faulty)


def quiet_codes(sensor: Sensor) -> tuple[float, float]:
    """The least and the most at which quiet readings may centre, by the baseline's `min` and `max`."""
    baseline = sensor.baseline
    if baseline is None or baseline.min is baseline.max is None:
        return -math.inf, math.inf
    centres = _centres(sensor.h0)
    ends = np.array([-math.inf, math.inf])
    for index, (level, centre) in enumerate([(baseline.min, centres.min()), (baseline.max, centres.max())]):
        side = 2 * index - 1
        if level is not None and (0, side) not in open_ends(sensor.in_range):
            ends[index] = level + centre + side * (sensor.tolerance or Tolerance()).reach(level + centre)
    least, most = (ends - sensor.adc.offset) / sensor.adc.scale
    return float(least), float(most)


def covered_codes(sensor: Sensor, model: Drifting) -> tuple[float, float]:
    """The `quiet_codes` that leave room in the window for the noise and the fault. With none, the first is higher."""
    (least, most), (low, high) = quiet_codes(sensor), sensor.window
    rooms = [_CLEAR_OF_THE_END * model.quiet.spread, model.shift + _CLEAR_OF_THE_END * model.faulty.spread]
    below, above = rooms[:: model.side]
    return max(least, low + below), min(most, high - above)
