"""Judges the error rates of runs against their limits. `fit`, `calibrate` and `replay` all judge here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....judging.misleading import Misled, Passage, misled_at, misled_lines, preferring_steady_in
from ....learning.counts import rounded
from ....learning.dependence import CONFIDENCE
from ....logs.log import Logs
from ....logs.reader.labels import LABELS
from ....logs.recordings import LEAST_RECORDINGS, file_names
from ....problem.definition import Problem
from ....problem.fitted import Fitted, Verdict
from ....text import columns, counted, figure, printable
from .clusters import COIN_RATE, Cluster, largest_clusters
from .error_rates import Rate, rate_of
from .new_levels import rate_at_new_levels
from .runs import Run, columns_read, under

# An optimal table sits right at its limits, so logs can only show it to be within some factor of them.
TOLERANCE = 1.5

# To find how much data would settle a verdict, the data is grown by this factor at a time, up to this many times.
_DATA_GROWTH = 1.2
_MOST_GROWTHS = 199


@dataclass(frozen=True)
class Target:
    """An error limit: `weights @ (alpha, beta) <= limit`."""

    weights: Floats
    limit: float


@dataclass(frozen=True)
class Judgement:
    """The error rates on some logs, and whether they support the limits."""

    alpha: Rate
    beta: Rate
    verdict: Verdict
    tolerance: float
    limits: dict[str, float]
    more_data: float | None  # If the verdict is undetermined, this many times the data would settle it.
    unfinished: int  # This many tests were cut off by the end of a recording or a change of label.
    clusters: tuple[Cluster, ...]
    more_recordings: tuple[int, int]  # So many more under H0, and under H1, make up LEAST_RECORDINGS.
    at_new_levels: tuple[float, float] | None  # These are alpha and beta, where all else supported the limits.
    same_conditions: bool  # The verdict then says nothing of recordings that differ from these.
    # If the verdict is failed, this names the sensors that pointed the wrong way in the clusters.
    misled: tuple[Misled, ...] = field(default=(), kw_only=True)

    def verdict_in_words(self) -> str:
        """The verdict, with what it means or what to do about it."""
        if self.verdict == "supported":
            scope = "in the conditions of these logs" if self.same_conditions else "on new recordings like these"
            return f"supported: {scope}, the errors are shown to be within {self.tolerance:g} times their limits."
        if self.verdict == "failed" and min(self.alpha.rate or 0, self.beta.rate or 0) > COIN_RATE:
            return "failed: most decisions are wrong under both labels. Are they swapped, or have the readings moved?"
        if self.verdict == "failed":
            return (
                "failed: an error rate is over its limit, beyond chance. If the errors are spread over the logs, "
                "`calibrate` can mend it. If they cluster in a few places, a sensor drifted there, and it cannot."
            )
        return f"undetermined: the logs neither support nor refute the limits. {self._what_would_settle_it()}"

    def not_supported(self) -> Self:
        """The judgement of a check that had to pass over some of the logs, which may be the very ones that fail."""
        return replace(self, verdict="undetermined", at_new_levels=None) if self.verdict == "supported" else self

    def _what_would_settle_it(self) -> str:
        if self.at_new_levels is not None:
            alpha, beta = self.at_new_levels
            return (
                "These recordings meet them, but their levels differ so much that new ones may not: at such levels "
                f"alpha is {figure(alpha, 2)} and beta {figure(beta, 2)}. Make more recordings, and fit to all."
            )
        if any(self.more_recordings):
            more = " and ".join(f"{count} under h{label}" for label, count in enumerate(self.more_recordings) if count)
            text = f"It takes {LEAST_RECORDINGS} recordings under each label, made apart. Make more: {more}."
            recordings_factor = LEAST_RECORDINGS / max(LEAST_RECORDINGS - max(self.more_recordings), 1)
            if self.more_data and self.more_data > rounded(recordings_factor, digits=2):
                text += f" In all it takes about {figure(self.more_data, 2)} times as much data."
            return text
        if not self.more_data:
            return "It takes finished tests under both labels, in every part of the logs."
        text = f"About {figure(self.more_data, 2)} times as much data would settle it"
        if self.same_conditions:
            return f"{text}."
        count = math.ceil((self.more_data - 1) * max(self.alpha.recordings, self.beta.recordings))
        return f"{text}: {counted(count, 'more recording')} like these under each label."

    def as_fitted(self, logs: Logs, warnings: Sequence[str]) -> Fitted:
        """The record for a problem file, with no margins."""
        return Fitted(
            logs=file_names(logs),
            label=logs.label,
            h0=list(logs.h0) or None,
            h1=list(logs.h1) or None,
            rows=logs.rows,
            recordings=[self.alpha.recordings, self.beta.recordings],
            same_conditions=self.same_conditions or None,
            verdict=self.verdict,
            alpha=_recorded_rate(self.alpha),
            beta=_recorded_rate(self.beta),
            warnings=list(warnings),
            tests=[self.alpha.tests, self.beta.tests],
            limits=self.limits,
        )

    def lines(self) -> list[str]:
        """The rates as a table for a terminal, and under it the unfinished tests and the clusters."""
        heading = ["", "limit", "rate", f"{CONFIDENCE:.0%} interval", "errors", "independent tests", "recordings"]
        lines = columns([heading, self._row("alpha", self.alpha), self._row("beta", self.beta)])
        if "weighted" in self.limits:
            lines.append(f"The limit of {self.limits['weighted']:g} is on their mean, weighted by the prior.")
        lines.append(f"{self.unfinished} test(s) were left unfinished by the end of a recording or a change of label.")
        for cluster in self.clusters:
            lines.append(
                f"Errors cluster in {printable(cluster.source)}, lines {cluster.first_line} to {cluster.last_line} "
                f"(h{cluster.label}): {cluster.errors} of {cluster.tests} tests."
            )
        return [*lines, *misled_lines(self.misled)]

    def _row(self, name: str, rate: Rate) -> list[str]:
        return [
            name,
            figure(self.limits.get(name)),
            figure(rate.rate, 3),
            f"{rate.low:.3g} to {rate.high:.3g}",
            f"{rate.errors} of {rate.tests}",
            f"{rate.independent_tests:.0f}",
            str(rate.recordings),
        ]


def _recorded_rate(rate: Rate) -> float | None:
    return None if rate.rate is None else rounded(rate.rate, digits=3)


def targets_of(problem: Problem, limits: dict[str, float]) -> list[Target]:
    """A target for each of `limits`, whose keys are "alpha", "beta" or "weighted"."""
    weights = {"alpha": np.array([1.0, 0.0]), "beta": np.array([0.0, 1.0]), "weighted": problem.chances}
    return [Target(weights[key], limit) for key, limit in limits.items()]


def _allowed_rate(targets: list[Target], label: int) -> float:
    return float(min(target.limit / target.weights[label] for target in targets if target.weights[label]))


def _are_within(rates: Sequence[float], targets: list[Target], factor: float) -> bool:
    return all(target.weights @ rates <= factor * target.limit for target in targets)


@dataclass(frozen=True)
class _Standard:
    """What rates must show."""

    targets: list[Target]
    tolerance: float
    least_recordings: int

    def verdict(self, rates: Sequence[Rate], data_factor: float = 1) -> Verdict:
        """The verdict on these rates, had they been seen on `data_factor` times as many recordings."""
        lows, highs = zip(*(rate.interval_with(data_factor) for rate in rates), strict=True)
        if _are_within(highs, self.targets, self.tolerance):
            has_enough = all(rate.recordings * data_factor >= self.least_recordings for rate in rates)
            return "supported" if has_enough else "undetermined"
        return "undetermined" if _are_within(lows, self.targets, factor=1) else "failed"

    def data_to_settle(self, rates: Sequence[Rate]) -> float | None:
        """How many times as much data, at the same rates, would give a verdict. None if that cannot be told."""
        if not all(rate.tests for rate in rates):
            return None
        for_recordings = self.least_recordings / min(rate.recordings for rate in rates)
        for data_factor in max(for_recordings, 1) * _DATA_GROWTH ** np.arange(_MOST_GROWTHS):
            if self.verdict(rates, data_factor) != "undetermined":
                return rounded(data_factor, digits=2)
        return None


def _passages(clusters: Sequence[Cluster], runs: Sequence[Run], problem: Problem, logs: Logs) -> Iterator[Passage]:
    """The rows of each cluster."""
    for cluster in clusters:
        for run in under(runs, cluster.label):
            lines = run.stretch.lines
            if run.stretch.source == cluster.source and cluster.first_line in lines:
                rows = np.flatnonzero((lines >= cluster.first_line) & (lines <= cluster.last_line))
                yield Passage(run.table, problem, logs.sensors, run.stretch.part(rows[0], rows[-1] + 1))


def judge(
    runs: Sequence[Run],
    table: Table,
    problem: Problem,
    logs: Logs,
    *,
    limits: dict[str, float] | None = None,
    tolerance: float = TOLERANCE,
    same_conditions: bool = False,
) -> Judgement:
    """The error rates of runs on `logs`, judged against the problem's limits or else against `limits`.

    `table` is the one that the verdict is for. In a cross-validation, the runs were made by tables like it.
    The limits have failed if an interval's bottom is over its limit and its top over `tolerance` times that.
    They are supported if each top is within that, there are enough recordings, and the table holds at new levels.
    """
    limits = limits or problem.errors.limits
    targets = targets_of(problem, limits)
    allowed_rates = [_allowed_rate(targets, label) for label in LABELS]
    standard = _Standard(targets, tolerance, least_recordings=0 if same_conditions else LEAST_RECORDINGS)
    rates = [rate_of(under(runs, label), same_conditions) for label in LABELS]
    verdict = standard.verdict(rates)
    more_data = standard.data_to_settle(rates) if verdict == "undetermined" else None

    at_new_levels = None
    if verdict == "supported" and not same_conditions:
        read = columns_read(table, problem, logs)
        alpha, beta = (
            rate_at_new_levels(under(runs, label), table, problem, read, rates[label].recordings, allowed_rates[label])
            for label in LABELS
        )
        at_new_levels = alpha, beta
        verdict = "supported" if _are_within(at_new_levels, targets, tolerance) else "undetermined"

    more_h0, more_h1 = (max(standard.least_recordings - rate.recordings, 0) for rate in rates)
    clusters = largest_clusters(runs, allowed_rates)
    passages = list(_passages(clusters, runs, problem, logs)) if verdict == "failed" else []
    return Judgement(
        alpha=rates[0],
        beta=rates[1],
        verdict=verdict,
        tolerance=tolerance,
        limits=limits,
        more_data=more_data,
        unfinished=sum(1 for run in runs if run.unfinished),
        clusters=clusters,
        more_recordings=(more_h0, more_h1),
        at_new_levels=at_new_levels,
        same_conditions=same_conditions,
        misled=preferring_steady_in(misled_at("where errors cluster", passages), problem, logs),
    )
