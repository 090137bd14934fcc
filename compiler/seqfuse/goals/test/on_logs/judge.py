"""Measures a test's error rates and uses on logs, for the judge."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ....arrays import Floats
from ....judging.checks import Check, Measure, Standard
from ....judging.misleading import misled_at
from ....judging.replay import Replay, Spending, overspending
from ....judging.runs import Player
from ....learning.counts import rounded
from ....logs.log import LABELS, Logs
from ....model.figures import Figures
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....text import counted, figure, mean_count, printable
from ..limits import error_weights, limits_of
from .clusters import COIN_RATE, Cluster, largest_clusters
from .error_rates import Rate, rate_of
from .new_levels import rate_at_new_levels
from .runs import TestRun, mean_uses, under

_CERTIFIED = ("alpha", "beta", "samples_h0", "samples_h1", "uses_h0", "uses_h1")


def spending(problem: Problem, figures: Figures) -> list[Spending]:
    """Each of the problem's budgets, less any `uses_margin`, as tests with these figures spend it."""
    return [Spending(each.name, each.bound, each.row @ figures) for each in limits_of(problem).each if each.is_budget]


@dataclass(kw_only=True)
class _ErrorRate(Measure):
    """Alpha, beta, or their weighted mean."""

    parts: list[tuple[float, Rate]]  # Each label that counts has its weight and its rate.
    at_new_levels: float  # The interval reaches at least this far.

    def interval(self, data_factor: float) -> tuple[float, float]:
        low, high = np.sum([weight * rate.interval_with(data_factor) for weight, rate in self.parts], axis=0).tolist()
        return low, max(high, self.at_new_levels)

    def more_data(self, data_factor: float) -> str:
        return f"about {figure(data_factor, 2)} times as much data"


def _error_rate(limit: float, weights: Floats, rates: Sequence[Rate], at_new_levels: Sequence[float]) -> _ErrorRate:
    labels = [label for label in LABELS if weights[label]]
    has_tests = all(rates[label].tests for label in labels)
    under_label = f"under h{labels[0]}" if len(labels) == 1 else "under each label"
    return _ErrorRate(
        limit=limit,
        value=float(weights @ [rate.rate or 0 for rate in rates]) if has_tests else None,
        recordings=min(rates[label].recordings for label in labels),
        bearing=under_label if has_tests else f"{under_label}, new and long enough for a test to end",
        parts=[(weights[label], rates[label]) for label in labels],
        at_new_levels=float(weights @ at_new_levels),
    )


@dataclass(frozen=True, kw_only=True)
class TestReplay(Replay):
    """What a test did on logs."""

    alpha: Rate
    beta: Rate
    unfinished: int  # This many tests were cut off by the end of a recording or a change of label.
    clusters: tuple[Cluster, ...]
    # The keys are samples_h0, samples_h1, uses_h0.SENSOR and uses_h1.SENSOR. Each value is (on the logs, certified).
    # The first is None if no test finished under that label, and the second if there is no certificate.
    uses: dict[str, tuple[float | None, float | None]]

    cost_is_of = "a test"

    def record(self) -> Fitted:
        alpha, beta = (each.rate and rounded(each.rate, digits=3) for each in (self.alpha, self.beta))
        return Fitted(
            recordings=[self.alpha.recordings, self.beta.recordings],
            verdict=self.verdict,
            alpha=alpha,
            beta=beta,
            tests=[self.alpha.tests, self.beta.tests],
            limits={key: check.limit for key, check in self.limits.items()},
        )

    def _figures(self) -> dict[str, Any]:
        return {
            "alpha": asdict(self.alpha),
            "beta": asdict(self.beta),
            "unfinished": self.unfinished,
            "clusters": [asdict(cluster) for cluster in self.clusters],
            "uses": {key: {"replayed": pair[0], "certified": pair[1]} for key, pair in self.uses.items()},
        }

    def _cause_of_failure(self) -> str:
        if min(self.alpha.rate or 0, self.beta.rate or 0) > COIN_RATE:
            return "Most decisions are wrong under both labels. Are they swapped, or have the readings moved?"
        return super()._cause_of_failure()

    def _details(self) -> Iterator[str]:
        for label, rate in enumerate((self.alpha, self.beta)):
            worth = f"which count as {rate.independent_tests:.0f} independent ones"
            yield f"Under h{label}: {counted(rate.errors, 'error')} in {counted(rate.tests, 'test')}, {worth}."
        yield f"{self.unfinished} test(s) were left unfinished by the end of a recording or a change of label."
        for cluster in self.clusters:
            yield (
                f"Errors cluster in {printable(cluster.source)}, lines {cluster.first_line} to {cluster.last_line} "
                f"(h{cluster.label}): {cluster.errors} of {cluster.tests} tests."
            )

    def _beside_certified(self) -> Iterator[list[str]]:
        for key, (replayed, certified) in self.uses.items():
            if replayed or certified:
                yield [key, figure(replayed), mean_count(certified or 0)]


def _uses_by_key(uses: Floats, problem: Problem, certified: Mapping[str, Any]) -> dict[str, Any]:
    pairs = {}
    for label in LABELS:
        pairs[f"samples_h{label}"] = uses[label].sum(), certified.get(f"samples_h{label}")
        for name, replayed in zip(problem.sensors, uses[label], strict=True):
            pairs[f"uses_h{label}.{name}"] = replayed, certified.get(f"uses_h{label}", {}).get(name)
    return {key: (None if math.isnan(ours) else float(ours), theirs) for key, (ours, theirs) in pairs.items()}


def judge(
    runs: Sequence[TestRun], player: Player, logs: Logs, standard: Standard, certified: Mapping[str, Any]
) -> TestReplay:
    """In the Bayes form, which has no limits, the certified rates serve for them."""
    problem = player.problem
    limits = problem.errors.limits or {key: certified[key] for key in ("alpha", "beta")}
    weights = {key: error_weights(problem, key) for key in limits}
    allowed = [min(limits[key] / each[label] for key, each in weights.items() if each[label]) for label in LABELS]
    rates = [rate_of(under(runs, label), standard.conditions) for label in LABELS]

    def checks_with(at_new_levels: Sequence[float]) -> dict[str, Check]:
        return {
            key: standard.check(key, _error_rate(limits[key], weights[key], rates, at_new_levels)) for key in limits
        }

    checks = checks_with([0, 0])
    # New levels take long to try, so that is left until all else supports the limits.
    if standard.conditions.may_differ and all(check.verdict == "supported" for check in checks.values()):
        checks = checks_with(
            [rate_at_new_levels(under(runs, at), player, logs, rates[at].recordings, allowed[at]) for at in LABELS]
        )

    clusters = largest_clusters(runs, allowed)
    uses = mean_uses(runs, problem)
    costs = [sensor.cost for sensor in problem.sensors.values()]
    replayed = TestReplay(
        limits=checks,
        standard=standard,
        reads=tuple(player.reads),
        cost=float(problem.chances @ np.nan_to_num(uses) @ costs),
        certified={key: certified[key] for key in _CERTIFIED if certified},
        # The logs must keep to the budgets as they were asked for, not as a margin has shrunk them.
        notices=tuple(overspending(spending(problem.replace(fitted=None), Figures.of_uses(uses)))),
        alpha=rates[0],
        beta=rates[1],
        unfinished=sum(run.unfinished for run in runs),
        clusters=tuple(cluster for cluster, _ in clusters),
        uses=_uses_by_key(uses, problem, certified),
    )
    if replayed.verdict != "failed":
        return replayed
    return replace(replayed, misled=misled_at("where errors cluster", [rows for _, rows in clusters], problem, logs))
