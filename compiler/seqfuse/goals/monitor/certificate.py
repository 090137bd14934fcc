"""What is promised of one monitor's table on one problem."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from ..test.certificate import LimitCheck


@dataclass(frozen=True)
class MonitorUnits:
    """A monitor's exact figures on one kind of unit. The fields are as in `MonitorCertificate`."""

    false_alarm_every: float
    mean_delay: float
    delay_p99: float
    worst_delay: float
    cost_per_day: float
    uses_per_day: dict[str, float]


@dataclass(frozen=True)
class MonitorCertificate:
    """Exact figures for the integer table as the kernel runs it, if the problem's model holds.

    Times are in seconds. With sets, the false alarms and the delays are bounds for every member, and the
    costs and uses are the hardest units'.
    """

    false_alarm_every: float  # the mean time between false alarms; at most 1e30, which stands for never
    mean_delay: float  # from an onset at any moment of a long quiet run to the alarm
    delay_p99: float
    worst_delay: float  # the mean, for an onset at the worst moment
    cost_per_day: float  # while nothing is wrong
    uses_per_day: dict[str, float]
    minimised: str  # "cost_per_day" or "mean_delay"
    lower_bound: float  # on that, for any procedure within the limits
    gap: float | None  # what was minimised / lower_bound - 1; None when the bound is 0
    battery_life: float | None  # while nothing is wrong; None without a `battery`
    # Their kinds are "false_alarms", "delay" and "budget". For false alarms, `limit` is the least time between two.
    limits: tuple[LimitCheck, ...]
    table_bytes: int
    table_crc: int
    witness: dict[str, Any]  # plain data, from which the bound can be computed again
    # These three are None for a problem with no sets.
    hardest: MonitorUnits | None = None
    typical: MonitorUnits | None = None
    hardest_units: dict[str, dict[str, str]] | None = None

    @property
    def objective(self) -> float:
        """What the compiler minimised."""
        return self.cost_per_day if self.minimised == "cost_per_day" else self.mean_delay

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the msgpack file."""
        return {**asdict(self), "limits": [asdict(limit) for limit in self.limits]}

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {"limits": tuple(LimitCheck(**limit) for limit in keys["limits"])}
        for key in ("hardest", "typical"):
            if keys.get(key) is not None:
                parts[key] = MonitorUnits(**keys[key])
        return cls(**{**keys, **parts})
