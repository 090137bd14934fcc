"""A test's figures, and what its certificate and design have beyond those of any table."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from ...design.certificate import Certificate, Witness
from ...design.figure import Figure
from ...design.goal import Design
from ...problem.definition import Problem
from ...text import DAY, YEAR

DOUBLING_OFFSET = "doubling_offset"  # the code of a hint


@dataclass(frozen=True, kw_only=True)
class UnitFigures:
    """A test's exact figures on one kind of unit."""

    alpha: float
    beta: float
    expected_samples: float  # this and the other expectations are weighted by the prior
    expected_cost: float
    risk: float | None  # in the Bayes form, the sampling cost plus that of the errors
    uses: dict[str, float]
    uses_h0: dict[str, float]
    uses_h1: dict[str, float]
    samples_h0: float
    samples_h1: float


@dataclass(frozen=True, kw_only=True)
class TestCertificate(Certificate, UnitFigures):
    """With sets, `alpha` and `beta` are upper bounds for every member, and the other figures are the hardest units'."""

    lower_bound: float  # A test always has one.
    witness: Witness
    discarded: dict[str, float]  # readings in a test that come back, but fall outside the `valid` window
    samples_p99: int  # percentiles of a test's length
    samples_p999: int
    longest_test: int | None
    # The bound for procedures that ignore silence. None unless it lies between the other and the table.
    lower_bound_ignoring_silence: float | None = None
    gap_ignoring_silence: float | None = None
    witness_ignoring_silence: Witness | None = None
    no_table_is_better: bool = False  # whether it is proved that none is cheaper by 0.01% or more
    hardest: UnitFigures | None = None
    typical: UnitFigures | None = None

    tolerances = (1e-8, 1e-5)  # Sums may be in another order, and the bound's iteration end a step sooner or later.

    @property
    def nearest_bound(self) -> float:
        """The bound that the summary leads with: among procedures that ignore silence, where that is stated."""
        return self.lower_bound_ignoring_silence or self.lower_bound

    @property
    def minimised(self) -> str:
        return "expected_cost" if self.risk is None else "risk"


_FIGURES = (
    Figure("alpha", "alpha", "chance", has_worst_case=True),
    Figure("beta", "beta", "chance", has_worst_case=True),
    Figure("expected_cost", "expected cost", "amount", digits=5),
    Figure("risk", "risk", "amount", digits=5),
    Figure("expected_samples", "samples", "count", digits=5, is_printed=False),
    Figure("samples_h0", "samples H0", "count"),
    Figure("samples_h1", "samples H1", "count"),
    Figure("samples_p99", "99% within", "count", is_printed=False),
    Figure("longest_test", "longest test", "count", is_printed=False),
    Figure("false_alarms_per_year", "false alarms a year", "count", is_printed=False),
)
_USES = Figure("uses", "uses", "count")


def figures_of(problem: Problem) -> list[Figure]:
    return [*_FIGURES, *map(_USES.of, problem.sensors)]


@dataclass(frozen=True)
class TestDesign(Design):
    certificate: TestCertificate

    @property
    def doubling_offset(self) -> SimpleNamespace | None:
        """With no sets, a `sensor` and the `offset` in it that would double the false alarms."""
        return next((SimpleNamespace(**each.fields) for each in self.notices if each.code == DOUBLING_OFFSET), None)

    @property
    def daily(self) -> dict[str, Any] | None:
        """The certificate in an operator's terms; None without `tests_per_day`."""
        tests = self.problem.tests_per_day
        if tests is None:
            return None
        quiet_tests_a_year = YEAR / DAY * tests * float(self.problem.chances[0])
        uses = {name: tests * each for name, each in self.certificate.uses.items()}
        return {
            "false_alarms_per_year": quiet_tests_a_year * self.certificate.alpha,
            "uses_per_day": uses,
            "cost_per_day": {name: uses[name] * sensor.cost for name, sensor in self.problem.sensors.items()},
        }

    @property
    def values(self) -> dict[str, Any]:
        return super().values | (self.daily or {})
