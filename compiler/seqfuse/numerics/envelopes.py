"""A few walks that are, between them, at least as harmful as every member of a sensor's set.

Harm is the move towards the wrong decision. A walk is given by its tails: for each level of harm, the
chance of at least that much. Over a box of the set's ranges, the chance of reading above any value is
extreme at the corners. That bounds the chance of every stretch of codes, and so every tail, for all members
in the box at once. The walk with those tails is the box's envelope.

An envelope is a little worse than any one member, and the less so the smaller its box. So boxes are halved
for as long as that matters, and then those that matter little are merged. Neither can lose a member.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.table import SensorMap

from ..arrays import Floats, Ints
from ..model.members import Family, Places, families_of
from ..problem.sensor import Sensor

# A chance of this size stands for a member that never moves the LLR. See `worst_case.py`.
STALL = 1e-14

# A range in which the tails may not be monotone is cut into this many boxes; fewer each, where there are several.
GRID_BOXES = 32

# How much an envelope matters is judged on some S-shaped values of the LLR, like those that tables have.
_STEEPNESSES = (0.5, 1, 3)  # for each nat
_MIDDLES = (-1, 0, 1, 2, 4, 8)  # nats

_TOLERANCE = 3e-4  # An envelope may add this share to an error rate for each nat squared of a sample's moves.
_MOST_MEMBERS = 600  # that are worked out for one set, which takes under a second
_MOST_ENVELOPES = 24  # Each is one more convolution in every backward step.
_LOOSENING = 3  # While there would be more, the tolerance grows by this factor.


@dataclass(frozen=True)
class Envelopes:
    moves: Ints  # the levels of harm, in LLR units and in rising order
    masses: Floats  # (envelope, move)
    are_members: bool  # whether each is exactly a member, and there is no other


class Box(NamedTuple):
    family: Family
    low: Places
    high: Places

    @property
    def corners(self) -> list[Places]:
        return list(product(*zip(self.low, self.high, strict=True)))

    def halves(self, index: int) -> list["Box"]:
        middle = (self.low[index] + self.high[index]) / 2
        return [
            self._replace(high=(*self.high[:index], middle, *self.high[index + 1 :])),
            self._replace(low=(*self.low[:index], middle, *self.low[index + 1 :])),
        ]


def _boxes_of(family: Family) -> list[Box]:
    on_a_grid = sum(not each.is_monotone for each in family.ranges)
    steps = max(round(GRID_BOXES ** (1 / on_a_grid)), 2) if on_a_grid else 1
    cuts = [np.linspace(0, 1, 2 if each.is_monotone else steps + 1).tolist() for each in family.ranges]
    sides = product(*(pairwise(each) for each in cuts))
    return [Box(family, tuple(low for low, _ in box), tuple(high for _, high in box)) for box in sides]


@dataclass(frozen=True)
class Harm:
    """What a sensor's map does under one hypothesis."""

    sensor: Sensor
    hypothesis: int
    sensor_map: SensorMap
    unit: int
    side: int  # 1 if it is higher evidence that does harm, and -1 if lower
    _tails_by_member: dict[tuple[Family, Places], Floats] = field(default_factory=dict)

    @cached_property
    def _runs(self) -> tuple[Floats, Ints]:
        """The values at which each run of codes with equal evidence begins and the last ends; and each run's harm."""
        starts, evidence = self.sensor_map.runs()
        cuts = np.r_[-np.inf, self.sensor.adc.cuts(starts[1:]), np.inf]
        return cuts, self.side * evidence

    @cached_property
    def levels(self) -> Ints:
        return np.union1d(self._runs[1], [0])

    @cached_property
    def _stretches(self) -> tuple[Ints, Ints, Ints]:
        """Each longest stretch of runs that does at least some level of harm: that level, its start and its end."""
        ranks = np.r_[-1, np.searchsorted(self.levels, self._runs[1]), -1]

        def crossings(before: Ints, after: Ints) -> tuple[Ints, Ints]:
            """Each level that is reached between `before` and `after`, and where; by level, and then by place."""
            counts = np.maximum(after - before, 0)
            places = np.repeat(np.arange(len(counts)), counts)
            levels = after[places] - (np.arange(len(places)) - np.repeat(np.cumsum(counts) - counts, counts))
            order = np.lexsort((places, levels))
            return levels[order], places[order]

        levels, starts = crossings(ranks[:-1], ranks[1:])
        _, ends = crossings(ranks[1:], ranks[:-1])
        return levels, starts, ends

    @cached_property
    def first_boxes(self) -> list[Box]:
        return [box for family in families_of(self.sensor, self.hypothesis) for box in _boxes_of(family.folded())]

    @property
    def members_seen(self) -> int:
        return len(self._tails_by_member)

    def reading_tails(self, family: Family, places: Places) -> Floats:
        """(2, cut): the chance that this member reads up to each cut, and above it."""
        if (family, places) not in self._tails_by_member:
            cuts = self._runs[0]
            tails = np.array([cuts > 0, cuts < 0], dtype=float)  # These first values stay only at infinite cuts.
            finite = np.isfinite(cuts)
            tails[:, finite] = family.member(places).tails(cuts[finite])
            self._tails_by_member[family, places] = tails
        return self._tails_by_member[family, places]

    def tails(self, family: Family, corners: list[Places]) -> Floats:
        """For each level, an upper bound on the chance of at least that harm, for all members between these."""
        by_corner = np.array([self.reading_tails(family, corner) for corner in corners])
        least_below, least_above = by_corner.min(axis=0)
        most_below, most_above = by_corner.max(axis=0)
        levels, starts, ends = self._stretches
        # The two differences are equal, and the one of the smaller chances is the more precise.
        chances = np.where(
            most_below[ends] < 0.5, most_below[ends] - least_below[starts], most_above[starts] - least_above[ends]
        )
        tails = np.minimum.accumulate(np.bincount(levels, chances.clip(0), len(self.levels)).clip(0, 1))
        outliers = self.sensor.outliers or 0
        tails = (1 - outliers) * tails + outliers * (self.levels <= self._runs[1].max())
        lost = self.sensor.lost[self.hypothesis]
        return np.asarray((1 - lost) * tails + lost * (self.levels <= 0))

    @cached_property
    def _values(self) -> Floats:
        """(level, S-shaped value): each as a multiple of its value at no harm. That level itself has 0."""
        steepness, middle = np.array(list(product(_STEEPNESSES, _MIDDLES))).T
        exponents = np.clip(steepness * (middle - self.levels[:, None] / self.unit), None, 500)
        return np.asarray((1 + np.exp(steepness * middle)) / (1 + np.exp(exponents)) * (self.levels != 0)[:, None])

    def scores(self, tails: Floats) -> Floats:
        """The mean of each S-shaped value after one sample, and once the walk has moved. `tails` may be several.

        A walk that seldom moves does little harm before a horizon, and may do much without one.
        """
        masses = masses_from(tails)
        of_moves = masses @ self._values
        after_one_sample = of_moves + masses[..., self.levels == 0]
        once_moved = of_moves / (masses @ (self.levels != 0) + STALL)[..., None]
        return np.concatenate([after_one_sample, once_moved], axis=-1)


def masses_from(tails: Floats) -> Floats:
    return np.asarray(-np.diff(tails, append=0))


def _widest_range(harm: Harm, box: Box) -> int:
    """The index of the range along which the box's members differ most."""
    shape = (2,) * len(box.low)
    below = np.array([harm.reading_tails(box.family, corner)[0] for corner in box.corners]).reshape(*shape, -1)
    differences = [np.abs(np.diff(below, axis=index)).sum() for index in range(len(shape))]
    # Far along a half range, all members read alike at the cuts, and only it is worth halving.
    endless = [
        1e-12 * (high - low) * each.is_endless for each, low, high in zip(box.family.ranges, *box[1:], strict=True)
    ]
    return int(np.argmax(np.add(differences, endless)))


def halved(
    harm: Harm,
    scores_of: Callable[[Family, list[Places]], Floats],
    excess_of: Callable[[Floats, Floats], Floats],
    boxes: Sequence[Box] = (),
) -> list[Box]:
    """Boxes that hold the whole set, each halved until it is little worse than the worst members.

    `scores_of` gives bounds for all members between some corners. `excess_of` takes those of each box, and the
    greatest that any member has. It is above 0 for a box that is too coarse. It may go on from earlier `boxes`.
    """
    boxes = boxes or harm.first_boxes
    scores: dict[Box, Floats] = {}
    members: dict[tuple[Family, Places], Floats] = {}
    while True:
        for box in boxes:
            scores[box] = scores_of(box.family, box.corners)
            for corner in box.corners:
                if (box.family, corner) not in members:
                    members[box.family, corner] = scores_of(box.family, [corner])
        excess = excess_of(np.array(list(scores.values())), np.max(list(members.values()), axis=0))
        if excess.max() <= 0 or harm.members_seen > _MOST_MEMBERS:
            return list(scores)
        box = list(scores)[int(excess.argmax())]
        boxes = box.halves(_widest_range(harm, box))
        if box in boxes:
            return list(scores)  # It is as narrow as a double allows.
        del scores[box]


def _refined(harm: Harm) -> tuple[list[Floats], float]:
    """The tails of each box's envelope, once none is much worse than the worst members; and how much that is."""
    first_masses = (masses_from(harm.tails(box.family, box.corners)) for box in harm.first_boxes)
    squared_move = min(float(masses @ (harm.levels / harm.unit) ** 2) for masses in first_masses)
    tolerance = _TOLERANCE * min(max(squared_move, 1e-4), 1)
    boxes = halved(
        harm,
        lambda family, corners: harm.scores(harm.tails(family, corners)),
        lambda scores, worst_members: (scores / (worst_members + STALL)).max(axis=1) - 1 - tolerance,
    )
    return [harm.tails(box.family, box.corners) for box in boxes], tolerance


def _merged_under(harm: Harm, envelopes: Floats, ceiling: Floats) -> Floats | None:
    """Joins each envelope to the first that keeps its scores under `ceiling`. None if too many are left."""
    merged = envelopes[:1].copy()
    for tails in envelopes[1:]:
        joined = np.maximum(merged, tails)
        fits = np.flatnonzero((harm.scores(joined) <= ceiling).all(axis=1))
        if len(fits):
            merged[fits[0]] = joined[fits[0]]
        elif len(merged) < _MOST_ENVELOPES:
            merged = np.vstack([merged, tails])
        else:
            return None
    return merged


def _merged(harm: Harm, envelopes: list[Floats], tolerance: float) -> Floats:
    """Takes the greater tails of several envelopes, wherever that makes the worst no worse."""
    scores = harm.scores(np.array(envelopes))
    worst = scores.max(axis=0)
    worst_first = np.array(envelopes)[np.argsort(-(scores / (worst + STALL)).max(axis=1), kind="stable")]
    while (merged := _merged_under(harm, worst_first, worst * (1 + tolerance) + STALL)) is None:
        tolerance *= _LOOSENING
    return merged


def envelopes_of(sensor: Sensor, hypothesis: int, sensor_map: SensorMap, unit: int) -> Envelopes:
    harm = Harm(sensor, hypothesis, sensor_map, unit, side=-1 if hypothesis else 1)
    families = families_of(sensor, hypothesis)
    are_members = not sensor.outliers and not any(family.ranges for family in families)
    if are_members:
        tails = np.array([harm.tails(family, [()]) for family in families])
    else:
        tails = _merged(harm, *_refined(harm))
    return Envelopes(harm.levels, masses_from(tails), are_members)
