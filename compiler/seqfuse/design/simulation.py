"""What a simulation found: each figure of a certificate, beside its value on the C kernel."""

import math
from dataclasses import asdict, dataclass
from typing import Any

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


@dataclass(frozen=True)
class Simulation:
    """The result of `tests` tests under each hypothesis.

    The keys of `figures` are alpha, beta, samples_h0, samples_h1, uses_h0.SENSOR and uses_h1.SENSOR.
    """

    tests: int
    figures: dict[str, Estimate]

    @property
    def agrees(self) -> bool:
        """Whether every figure is as near to the certificate's as chance allows."""
        return all(found.agrees for found in self.figures.values())

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        return {**asdict(self), "agrees": self.agrees}

    @property
    def verdict(self) -> str:
        return "agrees with the certificate" if self.agrees else "DISAGREES with the certificate"

    def figure_lines(self) -> list[str]:
        """The figures in columns."""
        rows = [["", "certified", "simulated", "std. error", ""]]
        for name, found in sorted(self.figures.items()):
            # A chance or a count may be too small to mean anything, but a cost may be in any unit.
            in_words = chance if found.certified and name != "cost_per_day" else at_most
            error = in_words(found.error, 2) if found.error else "0"
            remark = "" if found.agrees else "DISAGREES"
            rows.append([name, in_words(found.certified), figure(found.simulated), error, remark])
        return columns(rows)

    def __str__(self) -> str:
        run = f"{self.tests:,} tests under each hypothesis on the C kernel"
        lines = [f"{run}: it {self.verdict}.", "", *self.figure_lines()]
        rare = [key for key in ("alpha", "beta") if 0 < self.figures[key].certified * self.tests < FEW_ERRORS]
        if rare:
            lines += ["", f"So few tests say little about {' and '.join(rare)}; raise --tests."]
        return "\n".join(lines)


def estimate(certified: float, mean: float, variance: float, event_size: float, size: float) -> Estimate:
    """`mean` is a sum over `size` tests or days, and `event_size` is how much one rare event could add to the sum."""
    standard_error = math.sqrt(max(variance, 0) / size)
    tolerance = _SIGMAS * standard_error + _RARE_EVENTS * event_size / size
    return Estimate(certified, mean, standard_error, agrees=abs(mean - certified) <= tolerance)
