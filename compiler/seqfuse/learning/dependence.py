"""How many independent observations a series is worth."""

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats

CONFIDENCE = 0.95
# Drift itself lengthens the autocorrelation time, so no more than this much of it may excuse a difference of level.
LONGEST_EXCUSING_TIME = 20

# Fewer values than this say nothing about how they depend on one another.
_LEAST_VALUES = 10
# A longer series is summed in groups first, which keeps its Fourier transform quick.
_LONGEST_SERIES = 1 << 17
# Drift is sought in the sums of this many batches: few enough to be long, and enough to have a variance.
_BATCHES = 20
# The batches' estimate is noisy, so it is believed only when chance would give it less often than this.
_DRIFT_SIGNIFICANCE = 0.02


def _time_from_lags(centred: Floats, sum_of_squares: float) -> float:
    """Geyer's initial monotone sequence: pairs of lags are summed for as long as they stay positive."""
    group = len(centred) // _LONGEST_SERIES + 1
    sums = np.add.reduceat(centred, np.arange(0, len(centred), group))
    # Padding to over twice the length keeps the transform from wrapping the series round.
    padded_length = 1 << (2 * len(sums)).bit_length()
    power = np.abs(np.fft.rfft(sums, padded_length)) ** 2
    even_length = len(sums) // 2 * 2
    covariance = np.fft.irfft(power)[:even_length]
    pairs = covariance[0::2] + covariance[1::2]
    monotone = np.maximum(np.minimum.accumulate(pairs), 0)
    return max(float((2 * monotone.sum() - covariance[0]) / sum_of_squares), 1.0)


def _time_from_batches(centred: Floats, sum_of_squares: float) -> float:
    """The method of batch means, which sees slow drift that is too faint at any one lag."""
    sums = np.array([batch.sum() for batch in np.array_split(centred, _BATCHES)])
    return float(sums @ sums) / sum_of_squares * _BATCHES / (_BATCHES - 1)


def autocorrelation_time(series: Floats) -> float:
    """The variance of the series' mean, over what independent values would give. At least 1; nan is missing."""
    present = np.isfinite(series)
    if present.sum() < _LEAST_VALUES or np.ptp(series[present]) == 0:
        return 1.0
    centred = np.where(present, series - series[present].mean(), 0)
    sum_of_squares = float(centred @ centred)
    from_lags = _time_from_lags(centred, sum_of_squares)
    from_batches = _time_from_batches(centred, sum_of_squares)
    degrees_of_freedom = _BATCHES - 1
    most_by_chance = from_lags * chdtri(degrees_of_freedom, _DRIFT_SIGNIFICANCE) / degrees_of_freedom
    return from_batches if from_batches > most_by_chance else from_lags
