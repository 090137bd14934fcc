"""Says where in the logs the errors cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from ....arrays import Ints, runs_of
from ....judging.runs import Run
from ....logs.log import LABELS
from .runs import TestRun, count_tests, under

# A coin errs this often, so a rate above it means that something is the wrong way round.
COIN_RATE = 0.5

# Clusters are sought in about this many windows of a label's tests, none too short to show a rate.
_WINDOWS = 50
_SHORTEST_WINDOW = 10
# A window stands out if its errors would be this unlikely even at this many times the allowed rate.
_CLUSTER_SIGNIFICANCE = 1e-4
_CLUSTER_RATE_FACTOR = 2
# This keeps a report short.
_LISTED_CLUSTERS = 5


@dataclass(frozen=True)
class Cluster:
    """Lines in which errors are far more common than the limit allows."""

    source: str
    first_line: int
    last_line: int
    label: int
    errors: int
    tests: int


def _cluster_of(run: TestRun, wrong_tests: Ints) -> tuple[Cluster, Run]:
    """The cluster that reaches from the first to the last of these tests, by their indices in the run; and its rows."""
    first, last = wrong_tests[[0, -1]].tolist()
    rows = run.stretch.part(run.ends[first - 1] if first else 0, run.ends[last])
    first_line, last_line = rows.lines[[0, -1]].tolist()
    cluster = Cluster(rows.source, first_line, last_line, rows.label, errors=len(wrong_tests), tests=last - first + 1)
    return cluster, Run(run.player, rows)


def _clusters_in(run: TestRun, window: int, allowed_rate: float) -> Iterator[tuple[Cluster, Run]]:
    """A cluster for each unbroken series of windows, of `window` tests each, that have far too many errors."""
    if not run.wrong.any():
        return
    starts = np.arange(0, len(run.wrong), window)
    errors = np.add.reduceat(run.wrong.astype(int), starts)
    tests = np.diff(starts, append=len(run.wrong))
    chance_of_so_many = bdtrc(errors - 1, tests, min(_CLUSTER_RATE_FACTOR * allowed_rate, COIN_RATE))
    stands_out = chance_of_so_many < _CLUSTER_SIGNIFICANCE
    for first, end in runs_of(stands_out):
        if stands_out[first]:
            wrong_tests = first * window + np.flatnonzero(run.wrong[first * window : end * window])
            yield _cluster_of(run, wrong_tests)


def largest_clusters(runs: Sequence[TestRun], allowed_rates: Sequence[float]) -> list[tuple[Cluster, Run]]:
    """The clusters with the most errors. `allowed_rates` has the highest error rate that each label may have."""
    clusters: list[tuple[Cluster, Run]] = []
    for label in LABELS:
        labelled = under(runs, label)
        window = max(count_tests(labelled) // _WINDOWS, _SHORTEST_WINDOW)
        for run in labelled:
            clusters += _clusters_in(run, window, allowed_rates[label])
    return sorted(clusters, key=lambda found: -found[0].errors)[:_LISTED_CLUSTERS]
