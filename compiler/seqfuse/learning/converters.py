"""Chooses which of a sensor's codes are readings: all that a fault of any size may give, and no fault code."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..model.shapes import Shape
from ..problem.sensor import MOST_CODES, Adc, Sensor, are_readings, window_of
from .counts import Counts

_REACH = 11  # The converter reaches this many times the fault's shift, or the noise, beyond the readings in the logs,
_MOST_REACH = MOST_CODES // 4  # and at most this many codes.


@dataclass(frozen=True)
class Converter:
    """What the firmware is built with."""

    adc: Adc
    valid: list[int] | None
    invalid: list[int] | None = None

    @classmethod
    def of(cls, sensor: Sensor) -> "Converter":
        return cls(sensor.adc, sensor.valid, sensor.invalid)

    @property
    def window(self) -> tuple[int, int]:
        """The first and last code that count as a reading."""
        return window_of(self.adc, self.valid)

    def is_reading(self, value: float) -> bool:
        """Whether a node takes this value for a reading."""
        return bool(are_readings(self.adc.codes(np.array(value)), self.window, self.invalid))

    def keys(self) -> dict[str, object]:
        """Its keys in a sensor's table."""
        return {"adc": self.adc.to_dict(), "valid": self.valid, "invalid": self.invalid}


def _shape_of(counts: Counts) -> Shape:
    shares = counts.shares
    codes = np.arange(shares.shape[1])
    means = shares @ codes
    return Shape(means, np.sqrt((shares * (codes - means[:, None]) ** 2).sum(axis=1)))


def _end(edge: int, reach: int, faults: Collection[int], is_open: bool) -> tuple[int, int]:
    """The last code of the window and that of the converter, above readings that go up to the code `edge`."""
    beyond = [code for code in faults if code > edge]
    if is_open and max(beyond, default=edge) < edge + _MOST_REACH:
        last = max([edge + reach, *(code + 1 for code in beyond)])
        return last, last
    # The window stops halfway to a fault code, and the converter's end stands for no reading.
    last = min([edge + (_MOST_REACH if is_open else reach), *((code + edge) // 2 for code in beyond)])
    return last, last + 1


def converter_for(
    counts: Counts, fault_codes: Collection[float], any_level: bool = False, any_side: bool = False
) -> Converter:
    """A converter with the step of `counts.adc`. With `any_level`, it has room for units that read far from these.

    On the fault's side, a reading past its end counts as that end, and only the fault codes themselves are left out.
    A fault that has no side may read on either, and so may several faults, which is `any_side`.
    """
    adc = counts.adc
    shape = _shape_of(counts)
    is_switch = adc.max - adc.min == 1
    far = max(adc.max - adc.min, abs(adc.max + adc.offset / adc.scale)) if any_level else 1
    reach = 0 if is_switch else min(math.ceil(_REACH * max(abs(shape.shift), shape.sds.max(), far)), _MOST_REACH)
    faults = sorted({math.ceil((code - adc.offset) / adc.scale - 0.5) for code in fault_codes})
    side = shape.direction if shape.has_direction and not any_side else 0
    high, last = _end(adc.max, reach, faults, is_open=side >= 0)
    low, first = (-code for code in _end(-adc.min, reach, [-code for code in faults], is_open=side <= 0))
    return Converter(
        adc.replace(min=first, max=last), [low, high], [code for code in faults if low < code < high] or None
    )
