"""A sensor's hardest unit: the plain pair of distributions, from its sets, that a table is designed on."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..problem.distributions import Histogram
from ..problem.sensor import Sensor
from ..problem.sets import blend
from .closest import Blend, closest_blends
from .members import families_of
from .readings import readings_of

_OVERLAPPING = 1e-4  # nats; two members whose LLR has a smaller spread are one, to the precision of the search
_NAMED_WEIGHT = 0.02  # A blend is described by the members with at least this weight,
_MOST_NAMED = 3  # and by at most this many.
_BISECTIONS = 100
_MASS_AT_AN_END = 0.4  # A member with an endless sd has half of its readings at each end of the converter.
_MOSTLY = 0.5  # A member with more than this share of its readings outside the `valid` window is taken for silent.
_HARDLY_EVER = 1e-6


@dataclass(frozen=True)
class Unit:
    sensor: Sensor  # with no sets
    words: tuple[str, str] = ("", "")  # which members it has under H0 and H1
    overlaps: bool = False  # whether some reading's distribution is in both sets, so that the sensor says nothing


def _describe(parts: Blend, outliers: float | None) -> str:
    named = [(weight, member.family.describe(member.places)) for weight, member in parts if weight >= _NAMED_WEIGHT]
    if len(named) == 1:
        words = named[0][1]
    else:
        listed = [f"{weight:.0%} ({words})" for weight, words in named[:_MOST_NAMED]]
        is_all = 0 < len(named) <= _MOST_NAMED
        words = "a blend of " + " and ".join(listed if is_all else [*listed, "other members"])
    return ", ".join(filter(None, [words, "outliers where they mislead most" if outliers else ""]))


def _with_outliers(own: Floats, other: Floats, share: float) -> Floats | None:
    """Huber's least favourable masses: the outliers go where `other` is likeliest beside `own`.

    That clips the LLR. None if the outliers are enough to make the two alike.
    """
    extra = share / (1 - share)
    if np.maximum(other - own, 0).sum() <= extra:
        return None
    too_little = 0.0
    enough = 1.0
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        if np.maximum(middle * other - own, 0).sum() < extra:
            too_little = middle
        else:
            enough = middle
    return np.asarray(np.maximum(own, too_little * other))


def _tabulated(sensor: Sensor, edges: Ints, masses: Floats) -> Sensor:
    """The sensor with these masses, (hypothesis, run), on the runs of codes between `edges`."""
    values = sensor.adc.lower_edges(edges).tolist()
    h0, h1 = (Histogram.model_construct(edges=values, p=(each / each.sum()).tolist()) for each in masses)
    return sensor.model_copy(update={"h0": h0, "h1": h1})


def hardest_unit(sensor: Sensor) -> Unit:
    if not sensor.has_sets:
        return Unit(sensor)
    blends = closest_blends(sensor)
    h0, h1 = (blend([weight for weight, _ in each], [member.distribution for _, member in each]) for each in blends)
    plain = sensor.model_copy(update={"h0": h0, "h1": h1, "tolerance": None, "outliers": None})
    words = _describe(blends[0], sensor.outliers), _describe(blends[1], sensor.outliers)
    alike = Unit(plain.model_copy(update={"h1": h0}), words, overlaps=True)
    readings = readings_of(plain)
    if readings.spread < _OVERLAPPING:
        return alike
    if not sensor.outliers and len(blends[0]) == len(blends[1]) == 1:
        return Unit(plain, words)

    # A blend's masses are worked out once here, since it may have hundreds of members.
    edges = np.union1d(readings.edges, [sensor.adc.min, sensor.adc.max + 1])
    masses = plain.masses(edges)
    if sensor.outliers:
        valid = np.isin(edges[:-1], readings.edges[:-1])
        spoilt = [_with_outliers(masses[own, valid], masses[1 - own, valid], sensor.outliers) for own in (0, 1)]
        if spoilt[0] is None or spoilt[1] is None:
            return alike
        masses[:, valid] = spoilt
    return Unit(_tabulated(plain, edges, masses), words)


def _most_discarded(sensor: Sensor, hypothesis: int) -> float:
    """The greatest share of readings that are outside the `valid` window, at any corner of the set."""
    if sensor.valid is None or not sensor.has_sets:
        return 0.0
    window = sensor.adc.cuts(np.array([sensor.window[0], sensor.window[1] + 1]))
    corners = (family.member(corner) for family in families_of(sensor, hypothesis) for corner in family.corners)
    return max(1 - float(member.masses(window)[0]) for member in corners)


def can_fall_silent(sensor: Sensor, hypothesis: int) -> bool:
    """Whether most readings of some corner of the set are outside the `valid` window."""
    return _most_discarded(sensor, hypothesis) > _MOSTLY


def can_go_blind(sensor: Sensor) -> bool:
    """Whether some fault of the set all but never reads within the `valid` window."""
    return _most_discarded(sensor, 1) > 1 - _HARDLY_EVER


def silence_in_sets(sensor: Sensor) -> float:
    """The most chance of no valid reading for a member of either set. The hardest unit is seldom that member.

    One that reads mostly outside the window is left out, since nothing tells it from a broken sensor.
    """
    discarded = np.minimum([_most_discarded(sensor, hypothesis) for hypothesis in (0, 1)], _MOSTLY)
    return float(np.max(sensor.lost + (1 - sensor.lost) * discarded))


def open_ends(sensor: Sensor) -> tuple[tuple[int, int], ...]:
    """Each hypothesis that a half range takes to an end of the converter, with 1 or -1 for that end."""
    inner_codes = sensor.adc.cuts(np.array([sensor.adc.min + 1, sensor.adc.max]))
    ends = set()
    for hypothesis in (0, 1) if sensor.has_sets else ():
        endless = [each for each in families_of(sensor, hypothesis) if any(along.is_endless for along in each.ranges)]
        for member in (family.member(corner) for family in endless for corner in family.corners):
            below, above = member.tails(inner_codes)
            ends |= {(hypothesis, side) for side, mass in ((-1, below[0]), (1, above[1])) if mass > _MASS_AT_AN_END}
    return tuple(sorted(ends))
