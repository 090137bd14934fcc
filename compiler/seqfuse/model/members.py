"""The members of a sensor's set under one hypothesis: its distributions, as units within tolerance read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from ..arrays import Floats
from ..problem.family import Distribution, Tails
from ..problem.ranges import Range, Span
from ..problem.sensor import Sensor
from ..problem.sets import spans_in

Places = tuple[float, ...]  # one from 0 to 1 for each range


class Miscalibrated(Distribution):
    """What a unit reads that gives `gain * x + offset` for a true value of x."""

    true: Distribution
    gain: float
    offset: float

    def tails(self, x: Floats) -> Tails:
        return self.true.tails((x - self.offset) / self.gain)

    def masses(self, edges: Floats) -> Floats:
        return self.true.masses((edges - self.offset) / self.gain)


@dataclass(frozen=True, eq=False)
class Family:
    """One span of a set, with the sensor's tolerance as further ranges. Outliers are not part of it."""

    span: Span
    tolerances: tuple[Range, ...]
    pivot: float = 0

    @property
    def ranges(self) -> tuple[Range, ...]:
        return (*self.span.ranges, *self.tolerances)

    @property
    def corners(self) -> list[Places]:
        return list(product((0.0, 1.0), repeat=len(self.ranges)))

    def member(self, places: Sequence[float]) -> Distribution:
        own = len(self.span.ranges)
        true = self.span.member(places[:own])
        errors = {each.name: each.value(place) for each, place in zip(self.tolerances, places[own:], strict=True)}
        if not errors:
            return true
        gain, offset = errors.get("gain", 0), errors.get("offset", 0)
        return Miscalibrated.model_construct(true=true, gain=1 + gain, offset=offset - gain * self.pivot)

    def folded(self) -> "Family":
        """The same members, where an offset only widens a range of normal means. One range takes fewer boxes."""
        is_of_means = self.span.keys["dist"] == "normal" and self.span.paths == (("mean",),)
        if not is_of_means or [each.name for each in self.tolerances] != ["offset"]:
            return self
        (means,), (offsets,) = self.span.ranges, self.tolerances
        outwards = math.copysign(offsets.end, means.end - means.start)
        wider = replace(means, start=means.start - outwards, end=means.end + outwards)
        return Family(replace(self.span, ranges=(wider,)), ())

    def describe(self, places: Sequence[float]) -> str:
        """Such as "mean 298, offset +0.3". It is empty where there is nothing to choose."""
        words = [self.span.label] if self.span.label else []
        for each, place in zip(self.ranges, places, strict=True):
            value = each.value(place)
            if each in self.tolerances:
                words.append(f"gain {100 * value:+.3g}%" if each.name == "gain" else f"offset {value:+.4g}")
            else:
                words.append(
                    f"{each.name} without end" if each.is_endless and place == 1 else f"{each.name} {value:.6g}"
                )
        return ", ".join(words)


def families_of(sensor: Sensor, hypothesis: int) -> list[Family]:
    sizes = sensor.tolerance.to_dict() if sensor.tolerance else {}
    tolerances = tuple(Range(name, -size, size) for name, size in sizes.items() if size)
    pivot = sensor.tolerance.pivot if sensor.tolerance else 0
    return [Family(span, tolerances, pivot) for span in spans_in((sensor.h0, sensor.h1)[hypothesis])]
