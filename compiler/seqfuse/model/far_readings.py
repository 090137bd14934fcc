"""Keeps a fault that is larger than the problem's own from reading as all clear.

Far out, the likelihood ratio often turns round: a reading of 11 is far likelier under N(5, 1) than under N(6, 0.2),
though neither gives it. A map that followed it there would miss the largest faults. So once the evidence has
risen, it may not fall again at codes that the other hypothesis hardly ever gives.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from seqfuse_runtime.table import Table, sensors_read_by

from ..arrays import Bools, Floats
from ..notices import Notice
from ..problem.distributions import Histogram, Mixture
from ..problem.sensor import Sensor
from .hardest import open_ends
from .members import families_of
from .readings import Readings
from .shapes import fault_direction

# A code is far out if no member of the other hypothesis has more than this share of its readings there or beyond.
_RARE_TAIL = 0.1
_RARE_STATE = 0.01  # In a histogram or a mixture, those readings may be a healthy state of their own.
# A far reading counts for this share of what its hypothesis' own do on average; in a half range, for all of it.
_FLOOR_SHARE = 0.5
_MOST_FLOOR = 1.0  # nats
_NOTABLE_CHANCE = 0.02  # Limiting the evidence of fewer readings than this costs too little to mention.


def _is_rare(sensor: Sensor, hypothesis: int, side: int, readings: Readings) -> Bools:
    """For each run of codes, whether the hypothesis hardly ever reads that far to this side."""
    own = (sensor.h0, sensor.h1)[hypothesis]
    share = _RARE_STATE if any(isinstance(each, Histogram | Mixture) for each in own.extremes) else _RARE_TAIL
    cuts = sensor.adc.lower_edges(readings.edges[:-1] if side > 0 else readings.edges[1:])
    members = (family.member(corner) for family in families_of(sensor, hypothesis) for corner in family.corners)
    return np.asarray(np.max([member.tails(cuts)[side > 0] for member in members], axis=0) <= share)


def _far_sides(sensor: Sensor, readings: Readings, is_clear: bool) -> Iterator[tuple[int, int]]:
    """Each hypothesis that may read further out than it says, and 1 or -1 for the side on which."""
    direction = fault_direction(sensor, readings)
    if direction:
        yield 1, direction
    if direction and is_clear:
        yield 0, -direction  # The all-clear has the fault for its H0, and a larger one must not end the alarm.


def evidence_limits(sensor: Sensor, readings: Readings, is_clear: bool) -> Floats:
    """(2, run): the least and the most nats that a map may give. `readings` are the sensor's hardest unit's."""
    limits = np.outer([-np.inf, np.inf], np.ones(len(readings.llr)))
    half_ranges = open_ends(sensor)
    for hypothesis, side in {*half_ranges, *_far_sides(sensor, readings, is_clear)}:
        sign = 1 if hypothesis else -1
        is_half_range = (hypothesis, side) in half_ranges
        floor = min(float(readings.divergence[hypothesis]) * (1 if is_half_range else _FLOOR_SHARE), _MOST_FLOOR)
        outwards = np.arange(len(readings.llr))[::side]
        evidence = sign * np.nan_to_num(readings.llr[outwards])
        is_past_the_other = np.cumsum(readings.mass[1 - hypothesis, outwards]) > 0.5
        far = outwards[np.cumsum(is_past_the_other & (evidence >= floor)) > 0]
        # A half range has members out there, however often the other hypothesis reads there too.
        if not is_half_range:
            far = far[_is_rare(sensor, 1 - hypothesis, side, readings)[far]]
        limits[1 - hypothesis, far] = sign * floor
    return limits


def far_readings_notes(table: Table, readings: Sequence[Readings]) -> list[Notice]:
    """A note on the sensors for which it costs something that a larger fault is caught too, if there are any."""
    by_name = dict(zip(table.sensors, readings, strict=True))
    names = ", ".join(name for name in sensors_read_by(table) if by_name[name].chance_of_limited > _NOTABLE_CHANCE)
    wording = (
        "Readings of {sensors} that are beyond the fault count for it, so that a larger fault is caught too. "
        "The lower bound is for a procedure that may miss one, so the gap includes what that costs."
    )
    return [Notice("far_readings", wording, sensors=names)] if names else []
