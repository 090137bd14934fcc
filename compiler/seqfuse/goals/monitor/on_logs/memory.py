"""Each sensor's memory: the time after which its quiet readings count as independent.

It is read from the variogram, which is half the mean square of the difference between readings a lag apart. That
rises with the lag while the noise is correlated, and then levels off. Slow drift only raises it at lags longer than
a monitor ever gathers evidence over, so it is compared with its own level there, and not with the variance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Floats, Ints
from ....logs.log import Logs, Stretch
from ....problem.definition import Problem
from ..limits import asked_of, first_mean_delay
from .clock import row_time

JITTER = 1.05  # A clock may put rows this much further apart than the period, and that calls for no second period.
# Readings count as independent once their correlation is under this, or under this many of its standard errors.
_FAINT_CORRELATION = 0.03
_STANDARD_ERRORS = 2
# The variogram is taken at up to this many lags, each a fixed factor longer than the last.
_LAGS = 48
# It needs this many lags to have a shape, and this many pairs of readings for a lag to count.
_SHORTEST_HORIZON = 8
_LEAST_PAIRS = 20
# The longest lag fits this many times in the longest stretch.
_HORIZONS_IN_A_STRETCH = 4
# Without a limit on the delay, changes over more rows than this are taken for drift.
_DEFAULT_HORIZON = 200


@dataclass(frozen=True)
class Memory:
    """How one sensor's readings depend on one another while nothing is wrong."""

    rows: int  # Readings this many rows apart count as independent. At 1, the logs show no memory.
    seconds: float
    wander: float = 0.0  # This share of their variance is slower than that: drift, or levels that differ.


def _ranks(values: Floats) -> Floats:
    """Each value's mean rank, so that a spike weighs no more than any other reading. A nan stays."""
    present = np.isfinite(values)
    _, level_of, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    ranks = np.full(len(values), np.nan)
    ranks[present] = (np.cumsum(counts) - counts / 2)[level_of]
    return ranks


def _variogram(ranks: Floats, stretch_of: Ints, lag: int) -> float:
    """It is nan if too few pairs of readings are this many rows apart in one stretch."""
    differences = (ranks[lag:] - ranks[:-lag])[stretch_of[lag:] == stretch_of[:-lag]]
    differences = differences[np.isfinite(differences)]
    return float(differences @ differences) / len(differences) / 2 if len(differences) >= _LEAST_PAIRS else math.nan


def memory_of(quiet: Sequence[Stretch], column: int, period: float, delay: float | None) -> Memory:
    """The memory of one column of some quiet stretches, for a monitor that has about `delay` seconds to decide."""
    step = row_time(quiet, period)
    lengths = [len(stretch.lines) for stretch in quiet]
    wanted = _DEFAULT_HORIZON if delay is None else delay / step
    horizon = max(min(wanted, max(lengths) / _HORIZONS_IN_A_STRETCH), _SHORTEST_HORIZON)
    ranks = _ranks(np.concatenate([stretch.values[column] for stretch in quiet]))
    stretch_of = np.repeat(np.arange(len(quiet)), lengths)
    lags = np.unique(np.geomspace(1, horizon, _LAGS).round().astype(np.int64))
    variogram = np.array([_variogram(ranks, stretch_of, lag) for lag in lags])

    is_known = np.isfinite(variogram)
    lags = lags[is_known]
    variogram = variogram[is_known]
    if not variogram.any():
        return Memory(rows=1, seconds=step, wander=float(len(np.unique(ranks[np.isfinite(ranks)])) > 1))
    level = variogram[lags >= lags[-1] / 2].mean()
    faint = max(_FAINT_CORRELATION, _STANDARD_ERRORS / math.sqrt(np.isfinite(ranks).sum()))
    rows = int(lags[np.argmax(variogram >= (1 - faint) * level)])
    settled = variogram[lags >= rows][: _LAGS // 4].mean()
    return Memory(rows, rows * step, wander=float(max(1 - settled / np.nanvar(ranks), 0)))


def memories_of(problem: Problem, logs: Logs) -> dict[str, Memory]:
    """For each sensor in the logs: while nothing is wrong or, if there is an all-clear and that is worse, under H1."""
    found, logs = {}, logs.undisturbed
    for name in filter(logs.has, problem.sensors):
        each = [
            memory_of(logs.under(label), logs.index_of(name), asked_of(own).period, first_mean_delay(own))
            for label, own in enumerate((problem, *problem.companions.values()))
            if logs.rows[label]
        ]
        found[name] = replace(
            max(each, key=lambda memory: memory.seconds), wander=max(memory.wander for memory in each)
        )
    return found
