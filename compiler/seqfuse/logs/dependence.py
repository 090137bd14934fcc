"""How many independent observations a series is worth, and error rates whose intervals allow for that."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chdtri

from ..arrays import Bools, Floats

CONFIDENCE = 0.95
_BATCHES = 20
_LONGEST = 1 << 17  # A longer series is summed in groups first.


def autocorrelation_time(series: Floats) -> float:
    """The variance of the series' mean, over what independent values would give. At least 1; nan is missing."""
    present = np.isfinite(series)
    if present.sum() < 10 or not np.ptp(series[present]):
        return 1.0
    centred = np.where(present, series - series[present].mean(), 0)
    total, group = float(centred @ centred), len(centred) // _LONGEST + 1
    sums = np.add.reduceat(centred, np.arange(0, len(centred), group))

    # Geyer's initial monotone sequence: sum pairs of lags for as long as they stay positive.
    size = 1 << (2 * len(sums)).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(sums, size)) ** 2)[: len(sums) // 2 * 2]
    pairs = np.maximum(np.minimum.accumulate(covariance[0::2] + covariance[1::2]), 0)
    time = max((2 * pairs.sum() - covariance[0]) / total, 1)

    # Slow drift is too faint at any one lag for that, but shows in the spread of long batches.
    batches = np.array([part.sum() for part in np.array_split(centred, _BATCHES)])
    slow = float(batches @ batches) / total * _BATCHES / (_BATCHES - 1)
    return float(slow if slow > time * chdtri(_BATCHES - 1, 0.02) / (_BATCHES - 1) else time)


def interval(rate: float, tests: float) -> tuple[float, float]:
    """Clopper and Pearson's, for this many independent tests, whole or not."""
    tail, errors = (1 - CONFIDENCE) / 2, rate * tests
    low = float(betaincinv(errors, tests - errors + 1, tail)) if rate > 0 else 0.0
    return low, float(betaincinv(errors + 1, tests - errors, 1 - tail)) if rate < 1 and tests else 1.0


@dataclass(frozen=True)
class Rate:
    rate: float | None  # None without a finished test
    low: float
    high: float
    errors: int
    tests: int
    independent_tests: float


def rate_of(wrong: Bools, dependence: float) -> Rate:
    """`wrong` is in time order. `dependence`, in tests, is that of the readings.

    A few bursts of errors say little about how errors cluster, so then the readings have a say too.
    """
    tests, errors = len(wrong), int(wrong.sum())
    if not tests:
        return Rate(None, 0, 1, 0, 0, 0)
    time = autocorrelation_time(wrong.astype(float))
    if min(errors, tests - errors) < 10 * time or tests < 50 * dependence:
        time = max(time, dependence)
    independent = max(tests / time, 1)
    return Rate(errors / tests, *interval(errors / tests, independent), errors, tests, independent)
