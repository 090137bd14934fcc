"""What is promised of one table on one problem. Each goal adds its own figures."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import TypeAdapter

from ..model.numeric import Numeric

LEAST_BINDING_WORTH = 1e-4  # A limit binds when all of it, at its price, is worth this share of the objective.
_BOUND_ROUNDING = 1e-9  # Where a table is optimal, rounding can put the bound this share above it.
# With sets, another machine may halve other boxes, and settle on slightly other hardest units.
SETS_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Witness:
    """All that it takes to compute a lower bound again: any prices give one, on any lattice."""

    step: float  # of the lattice, in nats
    prices: tuple[float, ...]  # for each limit


@dataclass(frozen=True)
class LimitCheck:
    """One limit, beside what the table reaches."""

    name: str
    kind: str  # such as "error", "budget" or "delay"; "horizon" only where the table breaks it
    limit: float  # as the table was designed: less any margin in [fitted]
    reached: float
    met: bool
    binds: bool  # whether a looser limit would lower the cost
    price: float  # by how much, for each unit of the limit


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """Exact figures for the integer table as the kernel runs it, if the problem's model holds."""

    lower_bound: float | None  # on what was minimised, for any procedure within the limits; None if none is proved
    gap: float | None  # what was minimised / lower_bound - 1; None with no bound, or when that is 0 and this is not
    limits: tuple[LimitCheck, ...]
    table_bytes: int
    table_crc: int
    witness: Witness | None
    # These three are None for a problem with no sets. The first two have the figures on those kinds of unit.
    hardest: Any = None
    typical: Any = None
    hardest_units: dict[str, dict[str, str]] | None = None  # by sensor, then "h0" and "h1": the members, in words

    # Another machine rounds otherwise, so a figure and a bound that are computed again may differ by these shares.
    tolerances: ClassVar[tuple[float, float]]

    if TYPE_CHECKING:

        @property
        def minimised(self) -> str:
            """The name of the figure that the search made as small as it could."""

    @property
    def objective(self) -> float:
        return float(getattr(self, self.minimised))

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the msgpack file."""
        return asdict(self, dict_factory=lambda items: {k: list(v) if isinstance(v, tuple) else v for k, v in items})

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> Self:
        """A key that has a default may be left out, as it is in older files."""
        return TypeAdapter(cls).validate_python(keys)

    def differences(self, found: Self) -> Iterator[str]:
        """Each figure that is another in `found`, which was computed again, and each limit that is missed there."""
        tolerances = self.tolerances if found.hardest is None else (SETS_TOLERANCE, SETS_TOLERANCE)
        found = replace(found, hardest_units=self.hardest_units)  # These are words, and no figures.
        yield from _differences(self.to_dict(), found.to_dict(), tolerances)
        for check in found.limits:
            if not check.met:
                side = "under" if check.reached < check.limit * (1 - _BOUND_ROUNDING) else "over"
                yield f"{check.name}: {check.reached:.10g} is {side} {check.limit:.10g}"


def _differences(stored: Any, found: Any, tolerances: tuple[float, float], name: str = "") -> Iterator[str]:
    """Compares plain data, nested to any depth. `name` is the dotted path to it."""
    if isinstance(found, dict | list) and type(stored) is type(found) and len(stored) == len(found):
        for key in found if isinstance(found, dict) else range(len(found)):
            yield from _differences(stored[key], found[key], tolerances, f"{name}.{key}".lstrip("."))
    elif isinstance(found, float) and isinstance(stored, float | int):
        tolerance = tolerances[name.startswith(("gap", "lower_bound"))]
        if not math.isclose(stored, found, rel_tol=tolerance, abs_tol=tolerance if name.startswith("gap") else 0):
            yield f"{name}: stored {stored:.10g}, computed {found:.10g}"
    elif stored != found:
        yield f"{name}: stored {stored}, computed {found}"


def less_rounding(bound: float, objective: float) -> float:
    return min(bound, objective) if bound < objective * (1 + _BOUND_ROUNDING) else bound


def gap_between(objective: float, bound: float) -> float | None:
    if bound:
        return objective / bound - 1
    return None if objective else 0.0


def hardest_units_in_words(numeric: Numeric) -> dict[str, dict[str, str]]:
    named_units = zip(numeric.problem.sensors, numeric.units, strict=True)
    return {name: {"h0": unit.words[0], "h1": unit.words[1]} for name, unit in named_units if any(unit.words)}
