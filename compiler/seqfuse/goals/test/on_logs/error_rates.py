"""Error rates on logs, with intervals that allow for dependence within recordings and for differences between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from ....arrays import Floats
from ....learning.conditions import Conditions
from ....learning.dependence import CONFIDENCE, autocorrelation_time
from ....logs.recordings import count_recordings
from .runs import TestRun, by_recording, count_tests, wrong_in

# The errors alone show how errors cluster only if they come in this many bursts or more,
# and if the tests span this many autocorrelation times of the readings.
_LEAST_BURSTS = 10
_LEAST_TIMES_SPANNED = 50
# Evidence that is at one value for more than this share of the rows has met a cap, which hides how the readings move.
_CAPPED_SHARE = 0.5


def interval(rate: float, tests: float) -> tuple[float, float]:
    """Clopper and Pearson's two-sided interval at CONFIDENCE, for this many independent tests, whole or not."""
    tail = (1 - CONFIDENCE) / 2
    errors = rate * tests
    low = float(betaincinv(errors, tests - errors + 1, tail)) if rate > 0 else 0.0
    high = float(betaincinv(errors + 1, tests - errors, 1 - tail)) if rate < 1 and tests > 0 else 1.0
    return low, high


@dataclass(frozen=True)
class Rate:
    """An error rate on logs, with its confidence interval.

    `low` is for these recordings, since a failure on them is a failure. `high` is for new recordings like them.
    """

    rate: float | None  # It is None when no test finished.
    low: float
    high: float
    errors: int
    tests: int
    independent_tests: float  # `high` rests on this many,
    independent_tests_here: float = 0  # and `low` on this many.
    recordings: int = 0

    def interval_with(self, data_factor: float) -> Floats:
        """The interval, had the same rate been seen on this many times the data."""
        low, _ = interval(self.rate or 0, self.independent_tests_here * data_factor)
        _, high = interval(self.rate or 0, self.independent_tests * data_factor)
        return np.array([low, high])


def _centred(series: Sequence[Floats]) -> Floats:
    """The series end to end, each less its own mean, so that a difference between them is not taken for memory."""
    return np.concatenate([each - each.mean() if len(each) and np.ptp(each) else 0 * each for each in series])


def _by_table(runs: Sequence[TestRun]) -> list[list[TestRun]]:
    """One recording's runs, by the table that made them. Evidence from two tables is on two scales."""
    return [list(own) for _, own in groupby(runs, key=lambda run: id(run.player.table))]


def _varies(recording: Sequence[TestRun]) -> bool:
    return any(np.ptp(np.concatenate([run.readings for run in runs])) for runs in _by_table(recording))


def _memory_of_readings(recordings: Sequence[list[TestRun]]) -> float:
    """The autocorrelation time of what the table reads, in rows."""
    parts = [runs for recording in recordings for runs in _by_table(recording)]
    evidence = _centred([np.concatenate([run.evidence for run in runs]) for runs in parts])
    time = autocorrelation_time(evidence)
    if np.mean(np.diff(evidence, prepend=0) == 0) <= _CAPPED_SHARE:
        return time
    readings = _centred([np.concatenate([run.readings for run in runs]) for runs in parts])
    return max(time, autocorrelation_time(readings))


def _tests_per_observation(recordings: Sequence[list[TestRun]]) -> float:
    """How many tests in a row are worth one independent test.

    A few bursts of errors say little about how errors cluster, so then the readings have a say too.
    """
    runs = [run for own in recordings for run in own]
    tests = count_tests(runs)
    errors = int(wrong_in(runs).sum())
    time = autocorrelation_time(_centred([wrong_in(own).astype(float) for own in recordings]))
    memory = _memory_of_readings(recordings) * tests / sum(len(run.evidence) for run in runs)
    has_few_bursts = min(errors, tests - errors) < _LEAST_BURSTS * time
    return max(time, memory) if has_few_bursts or tests < _LEAST_TIMES_SPANNED * memory else time


def _independent_within(recordings: Sequence[list[TestRun]], tests: Floats) -> float:
    """How many independent tests the recordings are worth, were they all alike. One that never varies is worth one."""
    varies = np.array([_varies(recording) for recording in recordings])
    independent = np.ones(len(recordings))
    if varies.any():
        varying = [runs for runs, is_varying in zip(recordings, varies, strict=True) if is_varying]
        independent[varies] = np.maximum(tests[varies] / _tests_per_observation(varying), 1)
    return float(tests.sum() ** 2 / (tests**2 / independent).sum())


def _independent_between(errors: Floats, tests: Floats, recordings: int) -> float:
    """How many independent tests would give a rate as sure as the spread between recordings shows this one to be.

    This is Korn and Graubard's effective sample size for clusters, which allows for there being few of them.
    """
    rate = errors.sum() / tests.sum()
    squares = float(((errors - rate * tests) ** 2).sum())
    if recordings < 2 or not squares:
        return np.inf
    variance = squares / tests.sum() ** 2 * recordings / (recordings - 1)
    level = (1 + CONFIDENCE) / 2
    return float(rate * (1 - rate) / variance * (ndtri(level) / stdtrit(recordings - 1, level)) ** 2)


def rate_of(runs: Sequence[TestRun], conditions: Conditions) -> Rate:
    """The error rate of runs under one label."""
    recordings = [own for own in by_recording(runs) if count_tests(own)]
    if not recordings:
        return Rate(rate=None, low=0, high=1, errors=0, tests=0, independent_tests=0)
    tests = np.array([count_tests(own) for own in recordings], float)
    errors = np.array([wrong_in(own).sum() for own in recordings], float)
    count = count_recordings(tests.tolist())
    here = _independent_within(recordings, tests)
    independent = max(min(here, _independent_between(errors, tests, count)), 1) if conditions.may_differ else here
    rate = float(errors.sum() / tests.sum())
    low, _ = interval(rate, here)
    _, high = interval(rate, independent)
    return Rate(rate, low, high, int(errors.sum()), int(tests.sum()), independent, here, count)
