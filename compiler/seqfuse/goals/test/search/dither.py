"""Coin flips for a kernel that has none, from readings that carry no evidence.

A sensor that mostly says nothing, and sometimes settles the test, would hold a test at one LLR until it
does: no boundary could ration it. So some of its neutral codes add one unit instead of none, and how
many of them do is tuned like a boundary.
"""

from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import FRACTION_BITS, Segment, SensorMap

from ....model.figures import Figures
from ....numerics.knobs import Knob
from ....numerics.polish import Evaluator
from ....numerics.tuning import NEAREST_PLACES
from ....problem.sensor import Sensor
from .. import tuning
from .evaluated import EvaluatedDraft


@dataclass(frozen=True)
class Dither:
    """A segment of a sensor's map whose `codes` codes all add nothing."""

    sensor: int
    plain: SensorMap
    segment: int  # its index
    codes: int

    def map(self, dithering: int) -> SensorMap:
        """The map in which the segment's first `dithering` codes add one unit."""
        start = self.plain.segments[self.segment].start
        parts = []
        if dithering > 0:
            parts.append(Segment(start, base=1 << FRACTION_BITS))
        if dithering < self.codes:
            parts.append(Segment(start + dithering))
        segments = list(self.plain.segments)
        segments[self.segment : self.segment + 1] = parts
        return replace(self.plain, segments=tuple(segments))

    def matched(
        self, evaluator: Evaluator[EvaluatedDraft], current: EvaluatedDraft, planned: Figures
    ) -> EvaluatedDraft:
        """Set, by bisection, so that the sensor has about its planned uses. More dither means fewer uses."""

        def is_overused(evaluated: EvaluatedDraft) -> bool:
            return bool((evaluated.figures - planned).by_sensor[self.sensor] > 0)

        if not is_overused(current):
            return current
        too_few = 0
        enough = self.codes
        while True:
            middle = (too_few + enough + 1) // 2
            current = evaluator.evaluate(current.draft.with_dither(self.sensor, middle)) or current
            if is_overused(current):
                too_few = middle
            else:
                enough = middle
            if enough - too_few <= max(1, enough // tuning.DITHER_PRECISION):
                return current

    def knob(self, evaluator: Evaluator[EvaluatedDraft], current: EvaluatedDraft, radius: float) -> Knob | None:
        """Other settings, their effects taken from the exact evaluation of a neighbouring one."""
        now = current.draft.dithers.get(self.sensor, 0)
        nudge = 1 if now < self.codes else -1
        nudged = evaluator.evaluate(current.draft.with_dither(self.sensor, now + nudge))
        if nudged is None:
            return None
        slope = current.sensitivity.scope.measures @ (nudged.figures - current.figures) / nudge
        reach = max(int(min(radius, tuning.DITHER_REACH) * now), NEAREST_PLACES)
        nearby = now + np.linspace(-reach, reach, tuning.DITHER_OPTIONS).round().astype(int)
        others = np.setdiff1d(np.clip(nearby, 0, self.codes), [now])
        settings = np.r_[now, others]
        return Knob(
            lambda draft, codes: draft.with_dither(self.sensor, codes), settings, np.outer(settings - now, slope)
        )


def dither_of(number: int, sensor: Sensor, plain: SensorMap) -> Dither | None:
    """None unless most readings, under some hypothesis, fall in a segment that adds nothing."""
    found = None
    for index, (segment, last) in enumerate(zip(plain.segments, plain.last_codes, strict=True)):
        _, evidence = segment.runs(last)
        is_neutral = not segment.no_reading and not evidence.any()
        if is_neutral and sensor.masses(np.array([segment.start, last + 1])).max() > tuning.STICKY:
            found = Dither(number, plain, index, last + 1 - segment.start)
    return found
