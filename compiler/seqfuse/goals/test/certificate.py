"""What is promised of one table on one problem."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from .bound.proof import Witness

_WITNESS_KEYS = ("witness", "witness_ignoring_silence")


@dataclass(frozen=True)
class LimitCheck:
    """One limit, beside what the table reaches."""

    name: str
    kind: str  # such as "error", "budget" or "share"; "horizon" only where the table breaks it
    limit: float  # as the table was designed: less any margin in [fitted]
    reached: float
    met: bool
    binds: bool  # whether a looser limit would lower the cost
    price: float  # by how much, for each unit of the limit


@dataclass(frozen=True)
class UnitFigures:
    """A table's exact figures on one kind of unit from a problem's sets. The fields are as in `Certificate`."""

    alpha: float
    beta: float
    expected_samples: float
    expected_cost: float
    risk: float | None
    uses: dict[str, float]
    uses_h0: dict[str, float]
    uses_h1: dict[str, float]
    samples_h0: float
    samples_h1: float


@dataclass(frozen=True)
class Certificate:
    """Exact figures for the integer table as the kernel runs it, if the problem's model holds.

    With sets, `alpha` and `beta` are upper bounds for every member, and the other figures are the hardest units'.
    """

    alpha: float
    beta: float
    expected_samples: float  # this and the other expectations are weighted by the prior
    expected_cost: float
    risk: float | None  # in the Bayes form, the sampling cost plus that of the errors
    lower_bound: float  # on the expected cost, or the risk, of any procedure within the limits
    gap: float | None  # (cost or risk) / lower_bound - 1; None when the bound is 0 and the cost is not
    uses: dict[str, float]
    uses_h0: dict[str, float]
    uses_h1: dict[str, float]
    discarded: dict[str, float]  # readings in a test that come back, but fall outside the `valid` window
    samples_h0: float
    samples_h1: float
    samples_p99: int  # percentiles of a test's length
    samples_p999: int
    longest_test: int | None
    limits: tuple[LimitCheck, ...]
    table_bytes: int
    table_crc: int
    witness: Witness
    # The same three for procedures that ignore silence. None unless that bound lies between the other and the table.
    lower_bound_ignoring_silence: float | None = None
    gap_ignoring_silence: float | None = None
    witness_ignoring_silence: Witness | None = None
    no_table_is_better: bool = False  # whether it is proved that none is cheaper by 0.01% or more
    # These three are None for a problem with no sets.
    hardest: UnitFigures | None = None
    typical: UnitFigures | None = None
    hardest_units: dict[str, dict[str, str]] | None = None  # by sensor, then "h0" and "h1": the members, in words

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the msgpack file."""
        keys = {**asdict(self), "limits": [asdict(limit) for limit in self.limits]}
        for key in _WITNESS_KEYS:
            if keys[key] is not None:
                keys[key]["prices"] = list(keys[key]["prices"])
        return keys

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> Self:
        """A key that has a default may be left out, as it is in older files."""
        parts: dict[str, Any] = {"limits": tuple(LimitCheck(**limit) for limit in keys["limits"])}
        for key in _WITNESS_KEYS:
            if keys.get(key) is not None:
                parts[key] = Witness(keys[key]["step"], tuple(keys[key]["prices"]))
        for key in ("hardest", "typical"):
            if keys.get(key) is not None:
                parts[key] = UnitFigures(**keys[key])
        return cls(**{**keys, **parts})

    @property
    def nearest_bound(self) -> float:
        """The bound that the summary leads with: among procedures that ignore silence, where that is stated."""
        return self.lower_bound_ignoring_silence or self.lower_bound

    @property
    def objective(self) -> float:
        """What the compiler minimised: the risk in the Bayes form, and else the expected cost."""
        return self.expected_cost if self.risk is None else self.risk
