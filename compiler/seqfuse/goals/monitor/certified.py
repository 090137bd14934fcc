"""A monitor's table, the problem that it was made for, and its certificate: what NAME.msgpack holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from seqfuse_runtime.formats.bundle import Bundle
from seqfuse_runtime.table import Table

from ...errors import ProblemError
from ...model.hardest import hardest_unit
from ...problem.definition import Problem
from ...problem.monitor import Monitor
from ...problem.sensor import Sensor
from ..test.certified import Tolerances, differences
from .certificate import MonitorCertificate
from .certify import certify_monitor

# A monitor's figures come from linear solves and its bound from an iteration, which another machine rounds otherwise.
_TOLERANCES = Tolerances(figures=1e-6, bound=1e-4)


@dataclass(frozen=True)
class CertifiedMonitor:
    table: Table
    problem: Problem
    certificate: MonitorCertificate

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        return cls(bundle.table, Problem(**bundle.problem), MonitorCertificate.from_dict(bundle.certificate))

    def to_bundle(self) -> Bundle:
        return Bundle(self.table, self.problem.to_dict(), self.certificate.to_dict())

    @property
    def monitor(self) -> Monitor:
        """The problem's `[monitor]` table."""
        if self.problem.monitor is None:
            raise ProblemError("a monitor's table needs a problem with a [monitor]; add one")
        return self.problem.monitor

    @cached_property
    def hardest_sensors(self) -> list[Sensor]:
        """The plain sensors that the certificate's costs are for. With no sets, they are the problem's own."""
        return [hardest_unit(sensor).sensor for sensor in self.problem.sensors.values()]

    def verify(self) -> list[str]:
        """Computes the certificate again. Returns each figure that differs and each limit that is missed."""
        stored = self.certificate
        found = certify_monitor(self.table, self.problem, stored.witness)
        found = replace(found, witness=stored.witness, hardest_units=stored.hardest_units)  # These are no figures.
        faults = differences(stored.to_dict(), found.to_dict(), _TOLERANCES.for_problem(self.problem))
        for check in found.limits:
            if not check.met:
                side = "under" if check.kind == "false_alarms" else "over"
                faults.append(f"{check.name}: {check.reached:.10g} is {side} {check.limit:.10g}")
        return faults
