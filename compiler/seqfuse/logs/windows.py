"""Chooses a sensor's `valid` window: wide enough for any real reading, and short of the fault codes."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..problem.sensor import MOST_CODES, Adc, window_of
from .counts import Counts

# The window reaches this many times the fault's shift, or the noise, beyond the readings in the logs.
# `compile` warns of one that ends within 10.
_REACH = 11


@dataclass(frozen=True)
class Converter:
    """What the firmware is built with."""

    adc: Adc
    valid: list[int] | None

    @property
    def window(self) -> tuple[int, int]:
        """The first and last code that count as a reading."""
        return window_of(self.adc, self.valid)

    def keys(self) -> dict[str, object]:
        """Its keys in a sensor's table."""
        return {"adc": self.adc.to_dict(), "valid": self.valid}


def _reach_in_codes(counts: Counts) -> int:
    totals = counts.codes.sum(axis=0)  # The shape is (label, code).
    if np.count_nonzero(totals.sum(axis=0)) <= 2 and totals.shape[1] <= 2:
        return 0  # It is a switch.
    codes = np.arange(totals.shape[1])
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), 1)
    means = shares @ codes
    sds = np.sqrt((shares * (codes - means[:, None]) ** 2).sum(axis=1))
    return min(math.ceil(_REACH * max(np.ptp(means), sds.max(), 1)), MOST_CODES // 4)


def converter_for(counts: Counts, fault_codes: Collection[float], open_side: int = 0) -> Converter:
    """A converter with the step of `counts.adc`, whose first and last codes stand for no reading.

    `open_side` is 1 or -1 if a fault may raise or lower the readings without bound. The window then reaches the
    converter's end on that side, unless a fault code lies there.
    """
    adc = counts.adc
    reach = _reach_in_codes(counts)
    faults = [(code - adc.offset) / adc.scale for code in fault_codes]
    # The window stops halfway to a fault code.
    below = [math.ceil((code + adc.min) / 2) for code in faults if code < adc.min]
    above = [math.floor((code + adc.max) / 2) for code in faults if code > adc.max]
    low = max([adc.min - reach, *below])
    high = min([adc.max + reach, *above])
    first = low if open_side < 0 and not below else low - 1
    last = high if open_side > 0 and not above else high + 1
    return Converter(adc.replace(min=first, max=last), [low, high])
