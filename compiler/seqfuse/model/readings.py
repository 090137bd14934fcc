"""A sensor's valid raw codes, with the mass and the log-likelihood ratio (LLR) of each."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..problem.sensor import Sensor

MOST_LISTED = 1 << 16  # A converter with more codes than this is cut into runs of codes.

# A wide converter starts as this many runs, and a run that is too coarse is cut into this many parts.
_FIRST_RUNS = 1024
_PARTS = 4

# A run is too coarse when it has more than this mass, or when its mass times the squared range of its LLR,
# which is about the evidence that averaging over it loses, is more than this.
_MOST_MASS_OF_A_RUN = 0.002
_MOST_LOSS_OF_A_RUN = 1e-9

CERTAIN = 30  # The nats that a reading counts for in a mean, when one hypothesis cannot give it at all.
_LEAST_SPREAD = 1e-7  # nats; under this, the hypotheses differ only by rounding
_NEUTRAL = 0.01  # A reading with less than this share of the sensor's spread is next to no evidence.
_NEVER = 1e-12  # A reading that comes with less than this chance does not come.


def log_ratio(mass: Floats) -> Floats:
    """log(mass[1] / mass[0]): infinite where one is 0, and nan where both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(mass[1]) - np.log(mass[0]))


@dataclass(frozen=True)
class Readings:
    """Runs of codes. Each run is a single code, unless the converter is wide."""

    edges: Ints  # each run's first code, then one past the last code of all
    mass: Floats  # (hypothesis, run), given a valid reading
    extremes: Floats  # (2, run): the least and the greatest LLR of a code in the run
    silent: Floats  # the chance of no valid reading, under H0 and H1
    has_outliers: bool = False  # whether any code may come far more often than its mass says
    # These are the nats below which and above which a map does not follow the LLR: for all runs, or for each.
    least_evidence: Floats | float = -np.inf
    most_evidence: Floats | float = np.inf
    resting: tuple[int, ...] = ()  # runs that a healthy unit may repeat for long, and so that a map must reach

    @cached_property
    def llr(self) -> Floats:
        return log_ratio(self.mass)

    @cached_property
    def divergence(self) -> Floats:
        """The mean evidence of a sample for the true hypothesis, under H0 and H1, in nats."""
        mean_llr = self.mass @ np.clip(np.nan_to_num(self.llr), -CERTAIN, CERTAIN)
        for_the_truth = np.array([-1, 1]) * mean_llr
        return np.asarray(np.maximum(for_the_truth, 0) * (1 - self.silent))

    @cached_property
    def spread(self) -> float:
        """The LLR's standard deviation if it were normal, from the Hellinger distance. It is at most 2.83."""
        return float(2 * np.linalg.norm(np.diff(np.sqrt(self.mass), axis=0)))

    @property
    def overlap(self) -> float:
        """A sample's Bhattacharyya coefficient, were silence evidence too: 1 for no evidence, 0 for certainty."""
        of_silence = np.sqrt(self.silent.prod())
        of_readings = np.sqrt((1 - self.silent).prod()) * (1 - self.spread**2 / 8)
        return float(of_silence + of_readings)

    @property
    def distance(self) -> float:
        """A sample's Bhattacharyya distance, in nats. Unlike the mean evidence, it gives rare readings little say."""
        return -float(np.log(max(self.overlap, _NEVER)))

    @property
    def chance_of_neutral(self) -> float:
        """The chance that a reading is next to no evidence, beside the sensor's other readings."""
        return float(self.mass[0] @ (np.abs(self.llr) < _NEUTRAL * self.spread))

    @property
    def chance_of_limited(self) -> float:
        """The chance of a reading whose evidence a map limits, under the hypothesis for which that is more."""
        return float((self.mass @ ((self.llr < self.least_evidence) | (self.llr > self.most_evidence))).max())

    @property
    def informative(self) -> bool:
        return self.spread > _LEAST_SPREAD

    def muted(self) -> "Readings":
        """The same codes, were they alike under both hypotheses."""
        return _without_evidence(int(self.edges[0]), int(self.edges[-1]) - 1, self.silent)


def _without_evidence(low: int, high: int, silent: Floats) -> Readings:
    return Readings(np.array([low, high + 1]), np.ones((2, 1)), np.zeros((2, 1)), silent)


class _Runs(NamedTuple):
    """Runs of codes in any order, each from `first` to before `end`. The other fields are as in `Readings`."""

    first: Ints
    end: Ints
    mass: Floats
    extremes: Floats

    def only(self, kept: Bools | Ints) -> "_Runs":
        return _Runs(self.first[kept], self.end[kept], self.mass[:, kept], self.extremes[:, kept])


def _survey(sensor: Sensor, first: Ints, end: Ints) -> _Runs:
    """A run's extreme LLRs are taken to be those of its first code, its last code and its mean."""
    last = np.maximum(end - 1, first + 1)
    # Every fourth of these stretches lies between two runs, and is passed over.
    stretches = sensor.masses(np.column_stack([first, first + 1, last, end]).ravel())
    head = stretches[:, 0::4]
    middle = stretches[:, 1::4]
    tail = stretches[:, 2::4]
    mass = head + middle + tail
    llrs = np.array([log_ratio(head), log_ratio(np.where(end - first > 1, tail, head)), log_ratio(mass)])
    unknown = np.isnan(llrs).any(axis=0)
    extremes = [np.where(unknown, -np.inf, llrs.min(axis=0)), np.where(unknown, np.inf, llrs.max(axis=0))]
    return _Runs(first, end, mass, np.array(extremes))


def _too_coarse(runs: _Runs) -> Bools:
    lowest, highest = np.clip(runs.extremes, -50, 50)  # The range of two infinite LLRs is then a number.
    mass = runs.mass.sum(axis=0)
    loss = mass * np.minimum(highest - lowest, 1) ** 2
    can_be_cut = (runs.end - runs.first > 1) & (len(mass) < MOST_LISTED)
    return np.asarray(can_be_cut & ((loss > _MOST_LOSS_OF_A_RUN) | (mass > _MOST_MASS_OF_A_RUN)))


def _fine_runs(sensor: Sensor, low: int, high: int) -> _Runs:
    """Cuts the codes from `low` to `high` until the LLR is next to constant in each run that has any mass."""
    edges = np.linspace(low, high + 1, _FIRST_RUNS + 1).astype(np.int64)
    first = edges[:-1]
    end = edges[1:]
    finished = []
    while len(first):
        runs = _survey(sensor, first, end)
        coarse = _too_coarse(runs)
        finished.append(runs.only(~coarse))
        cuts = first[coarse, None] + (end - first)[coarse, None] * np.arange(_PARTS + 1) // _PARTS
        has_codes = np.diff(cuts) > 0
        first = cuts[:, :-1][has_codes]
        end = cuts[:, 1:][has_codes]
    runs = _Runs(*(np.concatenate(field, axis=-1) for field in zip(*finished, strict=True)))
    return runs.only(np.argsort(runs.first))


def _single_codes(sensor: Sensor, low: int, high: int) -> _Runs:
    edges = np.arange(low, high + 2)
    mass = sensor.masses(edges)
    llr = log_ratio(mass)
    return _Runs(edges[:-1], edges[1:], mass, np.array([llr, llr]))


def readings_of(sensor: Sensor) -> Readings:
    """The sensor's codes within its `valid` window."""
    low, high = sensor.window
    runs = _single_codes(sensor, low, high) if high - low < MOST_LISTED else _fine_runs(sensor, low, high)
    silent = np.minimum(sensor.lost + sensor.discarded, 1)
    if silent.max() > 1 - _NEVER:
        # Silence is never evidence, and under one hypothesis there is nothing else.
        return _without_evidence(low, high, silent)
    total = runs.mass.sum(axis=1)
    edges = np.append(runs.first, high + 1)
    return Readings(edges, runs.mass / total[:, None], runs.extremes - log_ratio(total), silent)
