"""Picks the LLR's unit for sensors with few codes, so that their rounded moves lose nothing."""

import math

import numpy as np

from ....arrays import Floats
from ....model.readings import Readings
from .. import tuning
from ..numeric import NumericProblem


def code_count(readings: Readings) -> int:
    """The codes that a sensor gives, rare ones aside."""
    return int(np.count_nonzero(readings.mass.max(axis=0) > tuning.RARE_MOVE))


def least_rounding_unit(numeric: NumericProblem, uses: Floats, wanted: int, shares: tuple[float, float]) -> int:
    """The unit between these `shares` of the one `wanted` that best suits a test with these `uses` of each sensor.

    Many codes' rounding errors cancel. A few codes' do not, and make the LLR drift from its true value.
    And where all moves share a factor, as -15 and 45 do, a test reaches only one LLR in that many, so
    its error rates move in coarse steps.
    """
    llrs = []
    weights = []
    for readings, times in zip(numeric.readings, uses, strict=True):
        if times > tuning.UNUSED and code_count(readings) < tuning.FEW_MOVES:
            counted = np.isfinite(readings.llr) & (readings.mass.max(axis=0) > tuning.RARE_MOVE)
            llrs.append(readings.llr[counted])
            weights.append(times * readings.mass[:, counted].sum(axis=0))
    if not sum(map(len, llrs)):
        return wanted
    units = np.arange(math.ceil(shares[0] * wanted), math.floor(shares[1] * wanted) + 1)
    exact = np.outer(units, np.concatenate(llrs))
    moves = np.round(exact)
    drift = ((moves - exact) / units[:, None]) ** 2 @ np.concatenate(weights)
    shares_a_factor = np.array([math.gcd(*each) > 1 for each in moves.astype(int).tolist()])
    return int(units[np.lexsort((drift, shares_a_factor))[0]])
