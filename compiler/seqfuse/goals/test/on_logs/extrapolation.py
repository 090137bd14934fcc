"""From the errors at the margins tried so far, to the margin that would meet the limits.

Dependence slows the rate at which errors fall as the thresholds widen, but they still fall exponentially. So a line
is fitted to the log-odds of an error against the margin. A block bootstrap shows how sure that line is: the logs
are cut into chunks, and the line is fitted again to many resamples of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ....arrays import Floats, Ints
from ....logs.log import LABELS
from .runs import TestRun, under, wrong_in

# Chunks are few, so that each is long against the dependence between tests.
_CHUNKS = 30
# This many resamples leave some tens of them beyond the quantile that counts as safe.
_RESAMPLES = 1000

# With no margin at all, a decision is a coin's. These imagined tests anchor the line when few margins show errors.
_ANCHOR_TESTS = 4
_ANCHOR_ERRORS = 2
# The tail matters, and the line bends at its start. So a margin weighs its share of the widest, and this much more.
_BASE_WEIGHT = 0.1
# The regression starts from the observed log-odds, and is then close after this many steps.
_REGRESSION_STEPS = 8
# A step moves the log-odds by no more than this, and a variance is no less than this, or a margin with no errors
# would send the line off without bound.
_LONGEST_STEP = 3
_LEAST_VARIANCE = 1e-9


@dataclass(frozen=True)
class Tally:
    """What a table with one margin did in each chunk of the logs. The arrays have the shape (label, chunk)."""

    margin: float
    errors: Floats
    tests: Floats

    @property
    def fewest_tests(self) -> int:
        """How many tests finished under the label that had fewer."""
        return int(self.tests.sum(axis=1).min())


@dataclass(frozen=True)
class _Trends:
    """Straight lines through the points (centre, level). The arrays have the shape (label, resample, 1)."""

    centre: Floats
    level: Floats
    slope: Floats

    def at(self, margins: Floats) -> Floats:
        """The lines' values, with the shape (label, resample, margin)."""
        return self.level + self.slope * (margins - self.centre)


def _chunk_of_each_test(runs: Sequence[TestRun]) -> Ints:
    """In which of the equal chunks of the runs' rows, end to end, each test took its last sample."""
    last_rows = []
    rows_before = 0
    for run in runs:
        last_rows.append(rows_before + run.ends - 1)
        rows_before += len(run.stretch.lines)
    return np.concatenate(last_rows) * _CHUNKS // rows_before


def tally_of(margin: float, runs: Sequence[TestRun]) -> Tally:
    """The tally of a table with this margin. There must be runs under both labels."""
    errors = np.zeros((len(LABELS), _CHUNKS))
    tests = np.zeros((len(LABELS), _CHUNKS))
    for label in LABELS:
        labelled = under(runs, label)
        chunks = _chunk_of_each_test(labelled)
        errors[label] = np.bincount(chunks, weights=wrong_in(labelled), minlength=_CHUNKS)
        tests[label] = np.bincount(chunks, minlength=_CHUNKS)
    return Tally(margin, errors, tests)


def _resampled(counts: list[Floats], draws: Ints, anchor: float) -> Floats:
    """The totals in each resample, with the shape (label, resample, margin), and `anchor` as a first margin's.

    `counts` has the shape (margin, label, chunk). `draws` is how often each chunk was drawn: (label, resample, chunk).
    """
    totals = np.einsum("mlc,lrc->lrm", np.array(counts), draws)
    anchors = np.full((len(LABELS), _RESAMPLES, 1), anchor)
    return np.concatenate([anchors, totals], axis=2)


def _least_squares(margins: Floats, values: Floats, weights: Floats) -> _Trends:
    """The weighted least-squares lines along the last axis, held level where they would rise."""
    weights = weights / weights.sum(axis=2, keepdims=True)
    centre = (weights * margins).sum(axis=2, keepdims=True)
    level = (weights * values).sum(axis=2, keepdims=True)
    offsets = margins - centre
    covariance = (weights * offsets * values).sum(axis=2, keepdims=True)
    variance = (weights * offsets * offsets).sum(axis=2, keepdims=True)
    return _Trends(centre, level, slope=np.minimum(covariance / variance, 0))


def _logistic_regression(margins: Floats, errors: Floats, tests: Floats) -> _Trends:
    """The log-odds of an error as lines in the margin, by iteratively reweighted least squares."""
    importance = margins / margins[-1] + _BASE_WEIGHT
    # Half a test more on each side keeps the log-odds finite where there is no error.
    log_odds = np.log((errors + 0.5) / (tests - errors + 0.5))
    for _ in range(_REGRESSION_STEPS):
        chance = expit(log_odds)
        variance = tests * chance * (1 - chance) + _LEAST_VARIANCE
        step = np.clip((errors - tests * chance) / variance, -_LONGEST_STEP, _LONGEST_STEP)
        lines = _least_squares(margins, log_odds + step, importance * variance)
        log_odds = lines.at(margins)
    return lines


def needed_margins(tallies: Sequence[Tally], limits: Sequence[tuple[Floats, float]], grid: Floats) -> Floats:
    """For each resample, the least margin on `grid` that meets the limits, or inf if none does.

    Each of `limits` has weights, and the most that `weights @ (alpha, beta)` may be.
    The margins of `tallies`, and those of `grid`, must rise. The resamples are the same on every call.
    """
    equal_chances = np.full(_CHUNKS, 1 / _CHUNKS)
    draws = np.random.default_rng(0).multinomial(_CHUNKS, equal_chances, (len(LABELS), _RESAMPLES))
    margins = np.r_[0, [tally.margin for tally in tallies]]
    errors = _resampled([tally.errors for tally in tallies], draws, _ANCHOR_ERRORS)
    tests = _resampled([tally.tests for tally in tallies], draws, _ANCHOR_TESTS)
    rates = expit(_logistic_regression(margins, errors, tests).at(grid))
    meets_all = np.ones((_RESAMPLES, len(grid)), bool)
    for weights, limit in limits:
        meets_all &= np.einsum("l,lrg->rg", weights, rates) <= limit
    return np.where(meets_all.any(axis=1), grid[meets_all.argmax(axis=1)], np.inf)
