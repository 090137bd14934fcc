"""Warnings of what is legal in a sensor, but probably not meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..problem.definition import Problem
from ..problem.sensor import Sensor
from .hardest import Unit
from .readings import Readings

# Shares of all readings past which a key is more likely mistaken than meant.
_MOST_CLIPPED = 0.1
_RESTING_SHARE = 0.6  # One end may clip up to this share of one hypothesis,
_UNSEEN_SHARE = 1e-3  # if it clips no more than this of the other.
_MOST_DISCARDED = 0.1
_MOST_LOST = 0.9
_MOST_ON_ONE_CODE = 0.6
FEW_CODES = 16  # A converter with no more than this is coarse on purpose.


def _clipping(sensor: Sensor) -> Iterator[str]:
    adc = sensor.adc
    ends = adc.lower_edges(np.array([adc.min, adc.max + 1]))
    tails = [distribution.tails(ends) for distribution in (sensor.h0, sensor.h1)]
    for name, (below, above), (others_below, others_above) in zip(("h0", "h1"), tails, tails[::-1], strict=True):
        # A sensor that rests at an end of its range, as one for gas does in clean air, loses nothing there.
        clipped = sum(
            own
            for own, others in ((below[0], others_below[0]), (above[1], others_above[1]))
            if own > _RESTING_SHARE or others > _UNSEEN_SHARE
        )
        if clipped > _MOST_CLIPPED:
            yield (
                f"the adc covers {ends[0]:.6g} to {ends[1]:.6g}, and clips {clipped:.0%} of {name}; "
                "check its scale, offset, min and max"
            )


def _missing_readings(sensor: Sensor) -> Iterator[str]:
    discarded = sensor.discarded.max()
    if discarded > _MOST_DISCARDED:
        yield f"valid throws away {discarded:.0%} of good readings; it is in raw codes, so check the window"
    if sensor.lost.max() > _MOST_LOST:
        yield f"dropout is {sensor.lost.max():.0%}; it is the chance that no reading comes back"


def _lack_of_evidence(sensor: Sensor, unit: Unit, readings: Readings) -> Iterator[str]:
    is_count = sensor.h0.counts and sensor.h1.counts
    has_many_codes = sensor.adc.max - sensor.adc.min > FEW_CODES
    if unit.overlaps:
        under_h0, under_h1 = (f" ({words})" if words else "" for words in unit.words)
        yield f"its sets overlap, so it gives no evidence: a member of h0{under_h0} reads like one of h1{under_h1}"
    elif not readings.informative and sensor.h0 == sensor.h1:
        yield "it reads the same under h0 and h1, so it gives no evidence"
    elif not readings.informative:
        yield "its valid raw codes are alike under h0 and h1, so it gives no evidence"
    elif has_many_codes and not is_count and readings.mass.max(axis=1).min() > _MOST_ON_ONE_CODE:
        yield f"most readings fall on one raw code; check the adc's scale of {sensor.adc.scale:g}"


def sensor_warnings(problem: Problem, units: Sequence[Unit], all_readings: Sequence[Readings]) -> list[str]:
    """Those that hold for tests and monitors alike. `units` are the hardest, and `all_readings` are theirs."""
    warnings = []
    for (name, sensor), unit, readings in zip(problem.sensors.items(), units, all_readings, strict=True):
        found = [*_clipping(sensor), *_missing_readings(sensor), *_lack_of_evidence(sensor, unit, readings)]
        warnings += [f"sensors.{name}: {warning}" for warning in found]
    return warnings
