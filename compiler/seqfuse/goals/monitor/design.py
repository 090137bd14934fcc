"""What a monitor's certificate and design have beyond those of any table."""

from dataclasses import dataclass, fields
from typing import Any

from ...design.certificate import Certificate, Witness
from ...design.goal import Design
from ...problem.monitor import Monitor
from .figures import MonitorUnits
from .limits import asked_of


@dataclass(frozen=True)
class Deadline:
    """The settings of the bound for a limit on a percentile; see deadline.py."""

    key: str  # of the limit
    alarm_price: float  # in readings
    free: int  # the last ticks of the stretch, whose readings are not counted


@dataclass(frozen=True)
class MonitorWitness(Witness):
    """With the defaults, it gives the figures of a stored certificate that lacks these keys."""

    whole_waits: int = 0  # In the bound, waits up to this are whole periods.
    is_long_run: bool = False  # whether the figures over sets are tightened as long_run.py does
    deadline: Deadline | None = None  # With none, a bound for `detect_within` is for the table's own mean delay.


@dataclass(frozen=True, kw_only=True)
class MonitorCertificate(Certificate, MonitorUnits):
    """With sets, the false alarms and the delays are bounds for every member, and the costs are the hardest units'."""

    minimised: str  # "cost_per_day" or "mean_delay"
    battery_life: float | None
    witness: MonitorWitness | None
    hardest: MonitorUnits | None = None
    typical: MonitorUnits | None = None

    tolerances = (1e-6, 1e-4)  # The figures come from linear solves, and the bound from an iteration.

    @property
    def units(self) -> MonitorUnits:
        """The certified figures by themselves."""
        return MonitorUnits(**{each.name: getattr(self, each.name) for each in fields(MonitorUnits)})


@dataclass(frozen=True)
class MonitorDesign(Design):
    certificate: MonitorCertificate

    @property
    def monitor(self) -> Monitor:
        """The problem's `[monitor]` table."""
        return asked_of(self.problem)

    @property
    def clear(self) -> Design | None:
        """NAME_clear, where `compile` was given a `[monitor.clear]`."""
        return self.companions.get("clear")

    @property
    def longest_wait(self) -> float:
        """In seconds."""
        return self.monitor.period * max(self.table.waits)

    @property
    def values(self) -> dict[str, Any]:
        period, sensors = self.monitor.period, self.problem.sensors
        shortest = {name: period * wait for name, wait in zip(sensors, self.problem.least_waits, strict=True)}
        return {"period": period, "longest_wait": self.longest_wait, "shortest_waits": shortest, **super().values}
