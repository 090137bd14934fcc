"""What a simulation found: each figure of a certificate, beside its value on the C kernel."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from ..text import at_most, chance, columns, figure

_SIGMAS = 5  # A right figure is off by more standard errors than this less than once in a million.
_RARE_EVENTS = 3  # A rare event has no reliable standard error, so this many are allowed for as well.
FEW_ERRORS = 10  # A run that expects fewer wrong decisions than this says little about their rate.
# By default a run has this many tests, or fewer if they would take more than this many samples.
DEFAULT_TESTS = 1e5
DEFAULT_SAMPLES = 1e7
BATCH_READINGS = 4_000_000  # About this many readings are in memory at once.


@dataclass(frozen=True)
class Estimate:
    """One figure of the certificate, beside its simulated value."""

    certified: float
    simulated: float
    error: float  # This is the standard error of `simulated`.
    agrees: bool

    def as_bound(self) -> Self:
        """For a certified figure that is only the most that it can be."""
        return replace(self, agrees=self.agrees or self.simulated < self.certified)


@dataclass(frozen=True)
class Simulation:
    """The result of `tests` tests under each hypothesis, or of as many onsets. `figures` are by their keys."""

    tests: int
    figures: dict[str, Estimate]
    run: str  # in words
    remarks: list[str]
    totals: dict[str, float] = field(default_factory=dict)  # what else was counted

    @property
    def agrees(self) -> bool:
        """Whether every figure is as near to the certificate's as chance allows, or under one that is a bound."""
        return all(found.agrees for found in self.figures.values())

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        return {
            "tests": self.tests,
            "figures": {key: asdict(each) for key, each in self.figures.items()},
            **self.totals,
            "agrees": self.agrees,
        }

    def __str__(self) -> str:
        rows = [["", "certified", "simulated", "std. error", ""]]
        for name, found in sorted(self.figures.items()):
            # A chance or a count may be too small to mean anything, but a cost may be in any unit.
            in_words = chance if found.certified and name != "cost_per_day" else at_most
            error = in_words(found.error, 2) if found.error else "0"
            remark = "" if found.agrees else "DISAGREES"
            rows.append([name, in_words(found.certified), figure(found.simulated), error, remark])
        verdict = f"{self.run} on the C kernel: it {'agrees' if self.agrees else 'DISAGREES'} with the certificate."
        return "\n".join([verdict, "", *columns(rows), "", *self.remarks]).rstrip()


def estimate(certified: float, mean: float, variance: float, event_size: float, size: float) -> Estimate:
    """`mean` is a sum over `size` tests or days, and `event_size` is how much one rare event could add to the sum."""
    standard_error = math.sqrt(max(variance, 0) / size)
    tolerance = _SIGMAS * standard_error + _RARE_EVENTS * event_size / size
    return Estimate(certified, mean, standard_error, agrees=abs(mean - certified) <= tolerance)
