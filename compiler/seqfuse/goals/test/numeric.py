"""A test's problem in the form that the numerics take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...model.figures import Figures, Weights
from ...model.hardest import Unit
from ...model.limits import BudgetLimit, Limit
from ...model.numeric import Numeric, unit_and_readings, units_and_readings
from ...model.readings import readings_of
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from .estimates import Estimates, estimates_of
from .limits import limits_of

# Evidence past this many nats a sample mostly overshoots the thresholds, so it makes a sensor no better.
_MOST_USEFUL_EVIDENCE = 3

# Grids are sized by the typical move. These bounds, in nats, keep them from being vast or coarse.
_LEAST_TYPICAL_MOVE = 1e-3
_MOST_TYPICAL_MOVE = 1.0

_FEW_CODES = 30  # The worst case follows each of this many codes by itself.


@dataclass(frozen=True)
class NumericProblem(Numeric):
    # Whether more evidence must never lead away from a decision, so that single LLRs keep their region's action.
    needs_ordered_rows: bool = False

    def with_problem(self, problem: Problem) -> "NumericProblem":
        """The same sensors under the limits of another problem."""
        return replace(self, problem=problem, limits=limits_of(problem))

    def with_sensors(self, changed: Mapping[str, Sensor]) -> "NumericProblem":
        """With other sensors under these names."""
        problem = self.problem.replace(sensors={**self.problem.sensors, **changed})
        parts = [
            unit_and_readings(name, changed[name]) if name in changed else (unit, readings)
            for name, unit, readings in zip(problem.sensors, self.units, self.readings, strict=True)
        ]
        units, readings = zip(*parts, strict=True)
        return NumericProblem(problem, limits_of(problem), units, readings)

    def on_typical_units(self) -> "NumericProblem":
        sensors = list(self.problem.sensors.values())
        return replace(self, units=tuple(map(Unit, sensors)), readings=tuple(map(readings_of, sensors)))

    def on_hardest_units(self) -> "NumericProblem":
        """The problem with no sets that has the hardest units for its sensors.

        The worst case of a set with many codes is bounded as if more evidence always did more harm. That
        is loose for a table that it is not true of.
        """
        sensors = zip(self.problem.sensors.values(), self.readings, strict=True)
        has_many_codes = any(sensor.has_sets and len(readings.llr) > _FEW_CODES for sensor, readings in sensors)
        plain = self.problem.model_copy(update={"sensors": dict(zip(self.problem.sensors, self.hardest, strict=True))})
        return replace(self, problem=plain, needs_ordered_rows=has_many_codes)

    def with_limits(self, limits: Iterable[Limit]) -> "NumericProblem":
        """The same sensors and objective, under rows that no problem file need be able to state."""
        return replace(self, limits=self.limits.with_each(limits))

    def without_sensor(self, sensor: int) -> "NumericProblem":
        """With one more limit, that keeps a table from reading this sensor."""
        only_this = np.arange(self.sensors) == sensor
        return self.with_limits([*self.limits.each, BudgetLimit(("unread",), 0, Weights.of_uses([only_this] * 2), 0)])

    @property
    def sensors(self) -> int:
        return len(self.readings)

    @property
    def horizon(self) -> int | None:
        return self.problem.horizon

    @cached_property
    def divergence(self) -> Floats:
        """(hypothesis, sensor): the mean evidence of a sample, in nats."""
        return np.array([readings.divergence for readings in self.readings]).T

    @cached_property
    def evidence_per_cost(self) -> Floats:
        """(hypothesis, sensor): nats for a unit of cost. It is 0 for a sensor that is no use."""
        useful = np.minimum(self.divergence, _MOST_USEFUL_EVIDENCE)
        return np.asarray(useful / self.limits.cost.by_sensor * (self.usable & self.informative))

    @property
    def has_evidence(self) -> bool:
        """Whether any sensor that may be read says anything."""
        return bool(self.evidence_per_cost.any())

    @cached_property
    def estimates(self) -> Estimates:
        return estimates_of(self.problem, self.limits, self.divergence, self.evidence_per_cost)

    @property
    def silence_difference(self) -> float:
        """By how much a missing reading is likelier under one hypothesis, for the sensor where that is most."""
        return max(float(np.ptp(readings.silent)) for readings in self.readings)

    def typical_move(self, figures: Figures | None = None) -> float:
        """The size of a sample's move in nats, for a test with these figures; without them, for the best sensors."""
        uses = np.zeros(self.sensors) if figures is None else figures.by_sensor * self.informative
        if not uses.any():
            uses = np.bincount(self.evidence_per_cost.argmax(axis=1), minlength=self.sensors).astype(float)
        variance = np.average([readings.spread**2 for readings in self.readings], weights=uses)
        return min(max(math.sqrt(variance), _LEAST_TYPICAL_MOVE), _MOST_TYPICAL_MOVE)


def numeric_problem(problem: Problem, like: Numeric | None = None) -> NumericProblem:
    return NumericProblem(problem, limits_of(problem), *units_and_readings(problem, like))
