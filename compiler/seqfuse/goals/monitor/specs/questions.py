"""What a lane asks of a sensor: whether it reads as one set of cases, or as another."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import SensorMap

from ....model.numeric import unit_and_readings
from ....model.readings import Readings
from ....model.shapes import fault_direction
from ....numerics.brackets import SetOfWalks
from ....numerics.maps import fit_map
from ....numerics.walk import Walk
from ....problem.family import Distribution
from ....problem.sensor import Dropout, Sensor
from ....problem.sets import OfCases
from ..obstacles import readings_to_alarm

# LLR units to a reading's sd: so many where a lane is short, and no fewer than the second where it is long.
_CELLS_PER_MOVE, _FEWEST_PER_MOVE = 8, 2.5
_LEAST_UNIT = 4
_CELLS, _MOST_CELLS = 300, 1200  # to the nats that decide
_SPARE_NATS = 2
_ROOM_FOR_ERRORS = 1.6  # Where a level may be off, a threshold may be so many times higher.
_BIAS = 0.06  # A fault that is passed over is partly learnt, so there a reading counts for more.
_SEGMENT_PRICE = 1e-3
_LIKELY_CODE = 0.3  # Rounding such a code's evidence would bias every sum, so the unit is made to fit it.
_MOST_READINGS = 5000  # A sensor that takes more to answer is taken not to tell the two apart.


def either(hypotheses: Iterable[Distribution]) -> Distribution:
    """The set of all their members."""
    listed = list(hypotheses)
    return listed[0] if all(each == listed[0] for each in listed) else OfCases.of(listed)


@dataclass(frozen=True, eq=False)
class Question:
    """Its evidence is for the `sensor`'s h1, and against its h0."""

    number: int
    sensor: Sensor
    hardest: Sensor
    readings: Readings
    decisive: float  # nats; no threshold is higher
    bias: float  # the share of a yes's mean evidence that is added to every reading's
    _walks: dict[tuple[str, int], Walk] = field(default_factory=dict)

    @property
    def is_answered(self) -> bool:
        return self.readings.informative and self.readings_to_answer(self.decisive) < _MOST_READINGS

    def readings_to_answer(self, nats: float) -> float:
        """Roughly, where the answer is yes."""
        return readings_to_alarm(self.readings, math.exp(nats)) + 0.5

    @cached_property
    def side(self) -> int:
        """1 or -1 for the way that a yes moves the readings, or 0 for neither."""
        return fault_direction(self.hardest, self.readings)

    @cached_property
    def unit(self) -> float:
        """LLR units to a nat."""
        spread, likeliest = self.readings.spread, int(self.readings.mass[0].argmax())
        unit = max(min(_CELLS_PER_MOVE / spread, max(_CELLS / self.decisive, _FEWEST_PER_MOVE / spread)), _LEAST_UNIT)
        step = min(abs(float(self.readings.llr[likeliest])), self.decisive)
        if self.readings.mass[0, likeliest] > _LIKELY_CODE and step * _MOST_CELLS > self.decisive:
            return max(round(step * unit), 1) / step
        return min(unit, _MOST_CELLS / self.decisive)

    @cached_property
    def sensor_map(self) -> SensorMap:
        evidence = self.readings.llr + self.bias * self.readings.divergence.min()
        return fit_map(self.hardest, self.readings, self.unit, self.decisive, _SEGMENT_PRICE, evidence)

    def walk(self, reads: Distribution, side: int, unit: Sensor | None = None) -> Walk:
        """Of the member of this set that gives most evidence, or with a `side` of -1 least; given that it answers.

        It is read by the question's own sensor, unless another `unit` is given.
        """
        unit = unit or self.sensor
        key = repr((reads, unit.tolerance)), side
        if key not in self._walks:
            sensor = unit.reading(reads, reads).model_copy(update={"dropout": Dropout()})
            walks = SetOfWalks(sensor, 0, self.sensor_map, unit=1)
            self._walks[key] = walks.highest if side > 0 else walks.lowest
        return self._walks[key]

    def drift(self, reads: Distribution, side: int) -> float:
        """That walk's mean, in nats."""
        walk = self.walk(reads, side)
        return float(walk.mass @ walk.moves) / self.unit


class Questions:
    """Each is worked out once, for a table and all its fallbacks."""

    def __init__(self, sensors: Mapping[str, Sensor], rarest: float, followed: int | None = None) -> None:
        """No answer need be wrong more seldom than with the chance `rarest`."""
        self._names, self._sensors = list(sensors), list(sensors.values())
        self._rarest, self._followed = rarest, followed
        self._known: dict[str, Question] = {}

    def following(self, number: int, sensors: Iterable[Sensor]) -> "Questions":
        """For these in their place, where that one's level may be off."""
        return Questions(dict(zip(self._names, sensors, strict=True)), self._rarest, number)

    def ask(
        self, number: int, no: Iterable[Distribution], yes: Iterable[Distribution], is_even: bool = False
    ) -> Question:
        """Readings beyond those of a yes count for it. If the question `is_even`, so do those beyond a no."""
        sensor = self._sensors[number].reading(either(no), either(yes))
        key = repr((number, sensor.h0, sensor.h1, is_even))
        if key not in self._known:
            unit, readings = unit_and_readings(self._names[number], sensor, is_even)
            room, bias = (_ROOM_FOR_ERRORS, 0 if is_even else _BIAS) if number == self._followed else (1, 0)
            decisive = _SPARE_NATS - room * math.log(self._rarest)
            self._known[key] = Question(number, sensor, unit.sensor, readings, decisive, bias)
        return self._known[key]


def crossing(low: Question, high: Question) -> int:
    """The first code that says more for the `high` question than for the `low` one."""
    readings = high.readings
    bulk = np.searchsorted(np.cumsum(readings.mass[0]), [1e-6, 1 - 1e-6]).clip(0, len(readings.llr) - 1)
    codes = readings.edges[bulk[0] : bulk[1] + 2]
    lead = high.sensor_map.evidence(codes) / high.unit - low.sensor_map.evidence(codes) / low.unit
    return int(codes[np.argmin(np.r_[0, np.cumsum(np.sign(lead[:-1]) * np.diff(codes))])])
