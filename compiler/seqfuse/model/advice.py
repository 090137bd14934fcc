"""Warnings of what is legal in a sensor, but probably not meant."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..notices import Caution
from ..problem.family import Distribution
from ..problem.sensor import Sensor
from .hardest import Unit
from .numeric import Numeric
from .readings import Readings

# Shares of all readings past which a key is more likely mistaken than meant.
_MOST_CLIPPED = 0.1
_RESTING_SHARE = 0.6  # One end may clip up to this share of one hypothesis,
_UNSEEN_SHARE = 1e-3  # if it clips no more than this of the other.
_MOST_DISCARDED = 0.1
_MOST_LOST = 0.9
_MOST_ON_ONE_CODE = 0.6
FEW_CODES = 16  # A converter with no more than this is coarse on purpose.


def _clipping(sensor: Sensor, names: Sequence[str] = ("h0", "h1")) -> Iterator[Caution]:
    adc = sensor.adc
    ends = adc.lower_edges(np.array([adc.min, adc.max + 1]))
    tails = [distribution.tails(ends) for distribution in (sensor.h0, sensor.h1)]
    for name, (below, above), (others_below, others_above) in zip(names, tails, tails[::-1], strict=True):
        # A sensor that rests at an end of its range, as one for gas does in clean air, loses nothing there.
        clipped = sum(
            own
            for own, others in ((below[0], others_below[0]), (above[1], others_above[1]))
            if own > _RESTING_SHARE or others > _UNSEEN_SHARE
        )
        if clipped > _MOST_CLIPPED:
            wording = (
                "the adc covers {low:.6g} to {high:.6g}, and clips {share:.0%} of {state}; "
                "check its scale, offset, min and max"
            )
            yield Caution("clipped", wording, low=ends[0], high=ends[1], share=clipped, state=name)


def _missing_readings(sensor: Sensor) -> Iterator[Caution]:
    discarded = sensor.discarded.max()
    if discarded > _MOST_DISCARDED:
        wording = "valid throws away {share:.0%} of good readings; it is in raw codes, so check the window"
        yield Caution("valid_wastes", wording, share=discarded)
    if sensor.lost.max() > _MOST_LOST:
        wording = "dropout is {share:.0%}; it is the chance that no reading comes back"
        yield Caution("high_dropout", wording, share=sensor.lost.max())


def _lack_of_evidence(sensor: Sensor, unit: Unit, readings: Readings) -> Iterator[Caution]:
    is_count = sensor.h0.counts and sensor.h1.counts
    has_many_codes = sensor.adc.max - sensor.adc.min > FEW_CODES
    if unit.overlaps:
        under_h0, under_h1 = (f" ({words})" if words else "" for words in unit.words)
        wording = "its sets overlap, so it gives no evidence: a member of h0{h0} reads like one of h1{h1}"
        yield Caution("sets_overlap", wording, h0=under_h0, h1=under_h1)
    elif not readings.informative and sensor.h0 == sensor.h1:
        yield Caution("no_evidence", "it reads the same under h0 and h1, so it gives no evidence")
    elif not readings.informative:
        yield Caution("no_evidence", "its valid raw codes are alike under h0 and h1, so it gives no evidence")
    elif has_many_codes and not is_count and readings.mass.max(axis=1).min() > _MOST_ON_ONE_CODE:
        wording = "most readings fall on one raw code; check the adc's scale of {scale:g}"
        yield Caution("coarse_adc", wording, scale=sensor.adc.scale)


def converter_warnings(sensor: Sensor, cases: Mapping[str, Distribution]) -> list[Caution]:
    """For a sensor that may read as each of these cases does, by their names."""
    pairs = {name: sensor.reading(sensor.h0, reads).in_range for name, reads in cases.items() if reads != sensor.h0}
    found = [
        each for name, pair in pairs.items() for each in (*_clipping(pair, ("h0", name)), *_missing_readings(pair))
    ]
    return list({str(each): each for each in found}.values())


def sensor_warnings(numeric: Numeric) -> Iterator[Caution]:
    for (name, sensor), unit, readings in zip(
        numeric.problem.sensors.items(), numeric.units, numeric.readings, strict=True
    ):
        found = [
            *_clipping(sensor.in_range),
            *_missing_readings(sensor.in_range),
            *_lack_of_evidence(sensor, unit, readings),
        ]
        yield from (warning.about(f"sensors.{name}") for warning in found)
