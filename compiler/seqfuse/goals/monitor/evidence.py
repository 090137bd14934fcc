"""The ways in which a monitor's evidence departs from the log-likelihood ratio."""

from dataclasses import replace

import numpy as np

from seqfuse_runtime.table import FRACTION_BITS, SensorMap

from ...arrays import Floats
from ...model.readings import Readings
from . import tuning


def one_unit_higher(sensor_map: SensorMap) -> SensorMap:
    segments = tuple(
        segment if segment.no_reading else replace(segment, base=segment.base + (1 << FRACTION_BITS))
        for segment in sensor_map.segments
    )
    return replace(sensor_map, segments=segments)


def with_the_noise_kept(readings: Readings, floor: float) -> Floats:
    """Each run's LLR, but for those under `floor`, which all lead to the longest rest.

    Those are spaced by their chances while nothing is wrong, so that a boundary among them can pick between two rests.
    """
    from scipy.special import ndtri

    from_the_fault = np.abs(np.arange(len(readings.llr)) - readings.mass[1].argmax())
    low = np.lexsort((-from_the_fault, readings.llr))[: (readings.llr < floor).sum()]
    scores = ndtri((np.cumsum(readings.mass[0, low]) - readings.mass[0, low] / 2).clip(0, 1))
    scores = scores.clip(-tuning.NOISE_KEPT, tuning.NOISE_KEPT) / 2
    evidence = readings.llr.copy()
    evidence[low] = floor + scores - scores.max(initial=-tuning.NOISE_KEPT / 2)
    return evidence


def bias_of(readings: Readings, nats_a_reading: float) -> float:
    """Each wait adds to R, and a sum of evidence leaves that out. A little more for each reading makes up for most.

    A quiet sensor's sum must still fall.
    """
    return float(min(nats_a_reading, tuning.MOST_BIAS * readings.divergence[0]))
