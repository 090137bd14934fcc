"""A table, the problem that it was made for, and its certificate: what NAME.msgpack holds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from seqfuse_runtime.formats.bundle import Bundle
from seqfuse_runtime.table import Table

from ...model.hardest import hardest_unit
from ...problem.definition import Problem
from ...problem.sensor import Sensor
from .certificate import Certificate
from .certify import certify_again

DAYS_A_YEAR = 365.25

# With sets, another machine may halve other boxes, and settle on slightly other hardest units.
_SETS_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Tolerances:
    """The shares by which a figure may differ when it is computed again."""

    figures: float
    bound: float  # This is for the lower bound and the gap.

    def for_problem(self, problem: Problem) -> "Tolerances":
        """These, or the wider ones that a problem with sets needs."""
        return Tolerances(_SETS_TOLERANCE, _SETS_TOLERANCE) if problem.has_sets else self

    def agree(self, name: str, stored: float, found: float) -> bool:
        tolerance = self.bound if name.startswith(("gap", "lower_bound")) else self.figures
        return math.isclose(stored, found, rel_tol=tolerance, abs_tol=tolerance if name.startswith("gap") else 0)


# Another machine sums in another order, and there the bound's iteration may end a step sooner or later.
_TOLERANCES = Tolerances(figures=1e-8, bound=1e-5)


def differences(stored: Any, found: Any, tolerances: Tolerances, name: str = "") -> list[str]:
    """Compares plain data, nested to any depth. `name` is the dotted path to it."""
    if isinstance(found, dict | list) and type(stored) is type(found) and len(stored) == len(found):
        faults = []
        for key in found if isinstance(found, dict) else range(len(found)):
            faults += differences(stored[key], found[key], tolerances, f"{name}.{key}".lstrip("."))
        return faults
    if isinstance(found, float) and isinstance(stored, float | int):
        agree = tolerances.agree(name, stored, found)
        return [] if agree else [f"{name}: stored {stored:.10g}, computed {found:.10g}"]
    return [] if stored == found else [f"{name}: stored {stored}, computed {found}"]


@dataclass(frozen=True)
class Certified:
    table: Table
    problem: Problem
    certificate: Certificate

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        return cls(bundle.table, Problem(**bundle.problem), Certificate.from_dict(bundle.certificate))

    def to_bundle(self) -> Bundle:
        return Bundle(self.table, self.problem.to_dict(), self.certificate.to_dict())

    def verify(self) -> list[str]:
        """Computes the certificate again. Returns each figure that differs and each limit that is missed."""
        found = certify_again(self.table, self.problem, self.certificate)
        found = replace(found, hardest_units=self.certificate.hardest_units)  # These are words, and no figures.
        faults = differences(self.certificate.to_dict(), found.to_dict(), _TOLERANCES.for_problem(self.problem))
        for check in found.limits:
            if not check.met:
                faults.append(f"{check.name}: {check.reached:.10g} is over {check.limit:.10g}")
        return faults

    @cached_property
    def hardest_sensors(self) -> list[Sensor]:
        """The plain sensors that the certificate's costs are for. With no sets, they are the problem's own."""
        return [hardest_unit(sensor).sensor for sensor in self.problem.sensors.values()]

    @property
    def daily(self) -> dict[str, Any] | None:
        """The certificate in an operator's terms; None without `tests_per_day`."""
        tests = self.problem.tests_per_day
        if tests is None:
            return None
        quiet_tests_a_year = DAYS_A_YEAR * tests * float(self.problem.chances[0])
        uses = {name: tests * each for name, each in self.certificate.uses.items()}
        return {
            "false_alarms_per_year": quiet_tests_a_year * self.certificate.alpha,
            "uses_per_day": uses,
            "cost_per_day": {name: uses[name] * sensor.cost for name, sensor in self.problem.sensors.items()},
        }
