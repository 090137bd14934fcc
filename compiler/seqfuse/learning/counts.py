"""Chooses a sensor's converter from its readings, and counts the readings by raw code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..problem.sensor import Adc, round_step

# A converter has at most about this many codes, which keeps the counts small and the fit quick.
_MOST_CODES = 16_000
# This many readings are enough to find a step and a range, and this many to find quartiles.
_READINGS_FOR_RANGE = 100_000
_READINGS_FOR_QUARTILES = 50_000
# The bulk of the readings lies between these quantiles. A reading is wild if it is this many bulks further out.
_BULK_QUANTILES = (0.001, 0.999)
_WILD_DISTANCE = 2
# Readings are on a grid if none is further from it than this share of a step: logs round what they print.
_GRID_TOLERANCE = 0.02
# Readings with no step of their own get this many codes between their quartiles, which loses next to no evidence.
_CODES_BETWEEN_QUARTILES = 50
# `round_step` divides a step by up to this much, since it rounds down to 1, 2 or 5 times a power of ten.
_ROUNDING_ALLOWANCE = 2.5
# A step must be above zero even if the readings have no spread at all.
_LEAST_STEP = 1e-29
# Codes stay within this distance of zero, and so well inside 32 bits.
_FURTHEST_CODE = 2**30

# Each label's rows are cut into this many blocks of time, which show drift, and try a fit on unseen rows.
BLOCKS = 5
# Distributions are scored on about this many bins.
_BINS = 48
# A code with more than this share of the readings, such as a saturated one, gets a bin to itself.
_HEAVY_SHARE = 0.05


def rounded(value: float, digits: int = 6) -> float:
    """The value to this many significant digits, so that it is short in a problem file."""
    return float(f"{value:.{digits}g}")


def thinned(values: Floats, most: int) -> Floats:
    """Evenly spaced entries of `values`, and no more than `most` of them."""
    stride = len(values) // most + 1
    return values[::stride]


def _range_without_wild_values(values: Floats, subset: Floats) -> tuple[float, float]:
    bulk_low, bulk_high = np.quantile(subset, _BULK_QUANTILES, method="nearest")
    reach = _WILD_DISTANCE * (bulk_high - bulk_low) if bulk_high > bulk_low else math.inf
    return max(values.min(), bulk_low - reach), min(values.max(), bulk_high + reach)


def _own_grid(values: Floats, low: float, high: float) -> tuple[float, float] | None:
    """The step and offset of the grid that the values from `low` to `high` lie on, if there is a coarse one."""
    levels = np.unique(values[(values >= low) & (values <= high)])
    step = rounded(float(np.diff(levels).min()), digits=7) if len(levels) > 1 else 1.0
    places = (levels - levels[0]) / step
    on_grid = np.abs(places - places.round()).max() < _GRID_TOLERANCE
    if not on_grid or (high - low) / step > _MOST_CODES:
        return None
    # Rounding may carry the phase up to 1, which is the same as 0.
    phase = round(float(levels[0]) / step % 1, ndigits=3) % 1
    return step, rounded(phase * step)


def _fine_step(columns: Sequence[Floats], width: float) -> float:
    """A round step that is fine against the narrower label's spread, and gives `width` few enough codes."""
    spreads = []
    for column in columns:
        quartiles = np.nanquantile(thinned(column, _READINGS_FOR_QUARTILES), [0.25, 0.75])
        spreads.append(float(np.ptp(quartiles)))
    narrowest = min((spread for spread in spreads if spread), default=0)
    fine_enough = narrowest / _CODES_BETWEEN_QUARTILES
    finest_allowed = width / _MOST_CODES * _ROUNDING_ALLOWANCE
    return round_step(max(fine_enough, finest_allowed, _LEAST_STEP))


def adc_for(columns: Sequence[Floats]) -> Adc:
    """A converter for the readings under each label: their own step if it is coarse, and their range less wild ones."""
    values = np.concatenate([column[np.isfinite(column)] for column in columns])
    subset = thinned(values, _READINGS_FOR_RANGE)
    low, high = _range_without_wild_values(values, subset)
    grid = _own_grid(subset, low, high)
    if grid is None:
        step = _fine_step(columns, high - low)
        offset = 0.0
    else:
        step, offset = grid
    if max(-low, high) / step > _FURTHEST_CODE:
        offset = float(low)
    # Halves are rounded down, as in `Adc.codes`.
    first = math.ceil((low - offset) / step - 0.5)
    last = math.ceil((high - offset) / step - 0.5)
    return Adc(scale=step, offset=offset, min=first, max=max(last, first + 1))


@dataclass(frozen=True)
class Counts:
    """A sensor's readings, counted by block, label and raw code."""

    adc: Adc
    codes: Floats  # The shape is (block, label, code).
    missing: Floats  # The shape is (block, label).
    device: Adc  # This is the converter that the firmware has: `adc` itself, unless that was fixed before.

    @property
    def shares(self) -> Floats:
        """Each code's share of a label's readings, with the shape (label, code)."""
        totals = self.codes.sum(axis=0)
        return np.asarray(totals / np.maximum(totals.sum(axis=1, keepdims=True), 1))

    @property
    def values(self) -> Floats:
        """What each code reads as, in the sensor's own unit."""
        return self.adc.offset + self.adc.scale * np.arange(self.adc.min, self.adc.max + 1.0)

    def edges(self, cuts: Ints) -> Floats:
        """Where `cuts`, which are indices of codes, lie in the sensor's own unit."""
        return self.adc.lower_edges(self.adc.min + cuts)

    def cuts(self) -> Ints:
        """Where bins begin and end, as indices of codes: shared by the labels, and finer in the tails."""
        pooled = self.shares.mean(axis=0)
        occupied = np.flatnonzero(pooled)
        inner = cuts_between(occupied) if len(occupied) <= _BINS // 2 else _quantile_cuts(pooled)
        return np.unique(np.r_[0, inner, len(pooled)].astype(np.int64))


def cuts_between(codes: Ints) -> Ints:
    """Cuts that give each of these codes a bin, which reaches halfway to the next."""
    return (codes[:-1] + codes[1:] + 1) // 2


def _quantile_cuts(shares: Floats) -> Ints:
    """Cuts at quantiles that are spaced by a cosine, and so crowd into the tails, where the evidence is strong."""
    levels = (1 - np.cos(np.pi * np.arange(1, _BINS) / _BINS)) / 2
    cuts = np.searchsorted(np.cumsum(shares), levels)
    is_heavy = shares[np.minimum(cuts, len(shares) - 1)] > _HEAVY_SHARE
    return np.concatenate([cuts, cuts[is_heavy] + 1])


def counts_of(adc: Adc, device: Adc, columns: Sequence[Floats]) -> Counts:
    """The readings under each label, counted by the codes of `adc`. A nan counts as missing."""
    code_count = adc.max - adc.min + 1
    codes = np.zeros((BLOCKS, len(columns), code_count))
    missing = np.zeros((BLOCKS, len(columns)))
    for label, column in enumerate(columns):
        for block, readings in enumerate(np.array_split(column, BLOCKS)):
            indices = adc.codes(readings[np.isfinite(readings)]) - adc.min
            codes[block, label] = np.bincount(indices, minlength=code_count)
            missing[block, label] = np.isnan(readings).sum()
    return Counts(adc, codes, missing, device)
