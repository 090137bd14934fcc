"""How likely a healthy sensor is to read the same code again."""

import math

import numpy as np

from ..arrays import Ints
from ..problem.family import Distribution
from ..problem.sensor import Sensor
from .members import Family, Places, families_of

# A code with over this share of the quiet readings is one that a healthy sensor may rest at for ever.
RESTING_SHARE = 0.5
_BETWEEN_TWO_CODES = 0.4  # Such a sensor gives each code at least this share where it lies between two.
_OFTEN = 0.15  # A rarer code comes 16 times in a row less than once in 1e12 readings.
# Codes that are rarer than this are not told apart: even these make the shortest run that is blamed rare enough.
_LEAST_CHANCE = 1 / 256
_PARTS = 256  # A stretch of codes that may hold a likelier one is cut into this many.
# A member that gives a valid reading less often than this is blamed for its missing readings first.
_LEAST_VALID = 1e-3
# A range is tried at these places. Steps of the golden ratio never all fall alike between two codes.
_PLACES = [step * (math.sqrt(5) - 1) / 2 % 1 for step in range(1, 65)]
_PLACES_BETWEEN_ENDS = 13  # A range with two ends needs only the first few.


def _heaviest_code(sensor: Sensor, member: Distribution, first: int, last: int, least: float) -> float:
    """The greatest mass of one code from `first` to `last`, or `least` if that is more."""
    heaviest = least
    edges = np.array([first, last + 1])
    wanted = np.array([True])
    while wanted.any():
        parts = np.linspace(edges[:-1][wanted], edges[1:][wanted], _PARTS + 1)
        edges = np.unique(parts.astype(np.int64))
        masses = member.masses(sensor.adc.cuts(edges))
        is_one_code = np.diff(edges) == 1
        heaviest = float(masses[is_one_code].max(initial=heaviest))
        # The stretches between two that were cut up were looked at before, and are passed over.
        is_within = np.isin(edges[:-1], parts[:-1].astype(np.int64))
        wanted = is_within & ~is_one_code & (masses > heaviest)
    return heaviest


def _chance_for_member(sensor: Sensor, member: Distribution, first: int, last: int) -> float:
    low, high = sensor.window
    valid = float(member.masses(sensor.adc.cuts(np.array([low, high + 1])))[0])
    if valid < _LEAST_VALID:
        return 0.0
    heaviest = _heaviest_code(sensor, member, first, last, least=_LEAST_CHANCE * valid)
    outliers = sensor.outliers or 0  # They may all be that same code.
    return ((1 - outliers) * heaviest + outliers) / ((1 - outliers) * valid + outliers)


def _chance_for_family(sensor: Sensor, family: Family, first: int, last: int) -> float:
    """It is searched for: at the corners, and then from the worst of them along each range in turn."""
    chances: dict[Places, float] = {}

    def worst_with(candidates: list[Places]) -> Places:
        for places in candidates:
            chances[places] = _chance_for_member(sensor, family.member(places), first, last)
        return max(chances, key=chances.__getitem__)

    worst = worst_with(family.corners)
    for index, along in enumerate(family.ranges):
        if chances[worst] >= 1:
            break
        places = _PLACES if along.is_endless else _PLACES[:_PLACES_BETWEEN_ENDS]
        worst = worst_with([(*worst[:index], place, *worst[index + 1 :]) for place in places])
    return chances[worst]


def chance_of_repeat(sensor: Sensor, first: int, last: int) -> float:
    """The most chance that a valid reading is one given code from `first` to `last`, under either hypothesis."""
    if first > last:
        return _LEAST_CHANCE
    families = [*families_of(sensor, 0), *families_of(sensor, 1)]
    return max(_LEAST_CHANCE, *(_chance_for_family(sensor, family, first, last) for family in families))


def chance_of_rest(sensor: Sensor, first: int, last: int) -> float:
    """The same under H0 alone, and with no outliers: how much of its time a quiet sensor may spend on one code."""
    plain = sensor.model_copy(update={"outliers": None})
    return max(_chance_for_family(plain, family, first, last) for family in families_of(sensor, 0))


def resting_runs(sensor: Sensor, edges: Ints) -> tuple[int, ...]:
    """The first and the last run of codes that a quiet member often repeats; none if no member rests on one.

    The members within a set lie between those at its corners. One at the end of a half range is left out.
    """
    cuts = sensor.adc.lower_edges(edges)
    members = (family.member(corner) for family in families_of(sensor, 0) for corner in family.corners)
    chances = np.max([member.masses(cuts) for member in members], axis=0)
    often = np.flatnonzero(chances > _OFTEN)
    return (int(often[0]), int(often[-1])) if chances.max() > _BETWEEN_TWO_CODES else ()
