"""Says where in the logs the errors cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from ....arrays import Ints, runs_of
from ....logs.reader.labels import LABELS
from .runs import Run, count_tests, under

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


def _cluster_of(run: Run, wrong_tests: Ints) -> Cluster:
    """The cluster that reaches from the first to the last of these tests, which are indices into the run."""
    first_test = int(wrong_tests[0])
    last_test = int(wrong_tests[-1])
    first_row = run.ends[first_test - 1] if first_test else 0
    last_row = run.ends[last_test] - 1
    return Cluster(
        source=run.stretch.source,
        first_line=int(run.stretch.lines[first_row]),
        last_line=int(run.stretch.lines[last_row]),
        label=run.stretch.label,
        errors=len(wrong_tests),
        tests=last_test - first_test + 1,
    )


def _clusters_in(run: Run, window: int, allowed_rate: float) -> Iterator[Cluster]:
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


def largest_clusters(runs: Sequence[Run], allowed_rates: Sequence[float]) -> tuple[Cluster, ...]:
    """The clusters with the most errors. `allowed_rates` has the highest error rate that each label may have."""
    clusters: list[Cluster] = []
    for label in LABELS:
        labelled = under(runs, label)
        window = max(count_tests(labelled) // _WINDOWS, _SHORTEST_WINDOW)
        for run in labelled:
            clusters.extend(_clusters_in(run, window, allowed_rates[label]))
    clusters.sort(key=lambda cluster: -cluster.errors)
    return tuple(clusters[:_LISTED_CLUSTERS])
