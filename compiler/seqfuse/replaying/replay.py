"""Replays a certified table on logs, and sets what it did there beside its certificate."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from seqfuse_runtime.errors import InputError

from ..arrays import Floats
from ..design.goal import Design
from ..goals.monitor.design import MonitorDesign
from ..goals.test.design import TestCertificate, TestDesign
from ..goals.test.on_logs.budgets import budgets_spent
from ..goals.test.on_logs.judge import TOLERANCE, Judgement, judge
from ..goals.test.on_logs.runs import Run, mean_uses, run_over
from ..judging.failed_fit import failed_fit_warnings
from ..learning.shifts import with_shift_of
from ..logs.columns import LABELS
from ..logs.log import Logs
from ..logs.recordings import key_of, recording_keys, unseen, without_copies
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..text import columns, figure, mean_count, percent

if TYPE_CHECKING:
    from .monitor_replay import MonitorReplay

# Logs may exceed a budget by this factor without a warning, since their mean uses are noisy.
_BUDGET_SLACK = 1.05
# A converter may clip the tails on purpose, but not more than this share of the readings.
_MOST_CLIPPED = 0.2

SEEN_BEFORE = "the fit or its margin has seen some of these recordings; only others can support the limits"

_ReplayedAndCertified = tuple[float | None, float]


@dataclass(frozen=True)
class Replay(Judgement):
    """What a table did on logs.

    The keys of `uses` are samples_h0, samples_h1, uses_h0.SENSOR and uses_h1.SENSOR. Each value is (on the logs,
    certified), and the first is None if no test finished under that label.
    """

    uses: dict[str, _ReplayedAndCertified]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse replay --json` prints."""
        uses = {key: {"replayed": replayed, "certified": certified} for key, (replayed, certified) in self.uses.items()}
        return {**asdict(self), "uses": uses}

    def __str__(self) -> str:
        rows = [["", "on the logs", "certified"]]
        for key, (replayed, certified) in self.uses.items():
            if replayed or certified:
                rows.append([key, figure(replayed), mean_count(certified)])
        return "\n".join([f"Verdict: {self.verdict_in_words()}", "", *self.lines(), "", *columns(rows)])


def _none_for_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _compared_uses(uses: Floats, certificate: TestCertificate) -> dict[str, _ReplayedAndCertified]:
    """`Replay.uses`, from the mean uses on the logs, whose shape is (label, sensor)."""
    compared = {}
    for label, certified in enumerate((certificate.uses_h0, certificate.uses_h1)):
        compared[f"samples_h{label}"] = (_none_for_nan(uses[label].sum()), sum(certified.values()))
        for name, replayed in zip(certified, uses[label], strict=True):
            compared[f"uses_h{label}.{name}"] = (_none_for_nan(replayed), certified[name])
    return compared


def _budget_warnings(problem: Problem, uses: Floats) -> Iterator[str]:
    # The logs must keep to the budgets as they were asked for, not as a margin has shrunk them.
    for budget in budgets_spent(problem.replace(fitted=None), uses):
        if budget.spent > _BUDGET_SLACK * budget.bound:
            yield f"{budget.name} is {budget.bound:g}, and the logs take {budget.spent:.3g}"


def range_warnings(problem: Problem, logs: Logs) -> Iterator[str]:
    for name, sensor in problem.sensors.items():
        if name.lower() not in map(str.lower, logs.sensors):
            continue
        values = np.concatenate([logs.column(label, logs.index_of(name)) for label in LABELS])
        low, high = sensor.adc.lower_edges(np.array([sensor.window[0], sensor.window[1] + 1]))
        clipped = float(np.mean((values < low) | (values > high))) if len(values) else 0
        if clipped > _MOST_CLIPPED:
            limit = "valid window" if sensor.valid else "adc"
            yield f"{percent(clipped)} of {name} is outside its {limit}: it has drifted, or is in another unit"


def _warnings(problem: Problem, logs: Logs, uses: Floats) -> Iterator[str]:
    if logs.unlabelled:
        yield f"{logs.unlabelled} rows have neither label, and were left out"
    yield from _budget_warnings(problem, uses)
    yield from range_warnings(problem, logs)


def _with_verdict_of(judgement: Judgement, on_new: Judgement) -> Judgement:
    """Recordings that a fit has seen can refute its limits, but only new ones can support them."""
    if judgement.verdict == "failed":
        return judgement
    return replace(
        judgement,
        verdict=on_new.verdict,
        more_data=on_new.more_data,
        more_recordings=on_new.more_recordings,
        at_new_levels=on_new.at_new_levels,
    )


def replay(
    design: Design, logs: Logs, *, tolerance: float = TOLERANCE, same_conditions: bool = False
) -> "Replay | MonitorReplay":
    """Runs the C kernel over `logs` in time order, a row for each sample, and judges its errors.

    The limits are supported if the errors on new recordings are shown to be within `tolerance` times them. With
    `same_conditions`, or for a table that was fitted so, one recording may do. In the Bayes form, the limits are
    the certified rates. Raises LogError if the logs lack a sensor that the table reads.
    A monitor is run by the logs' clock, and judged on its false alarms and delays.
    """
    if not 1 <= tolerance < math.inf:
        raise InputError(f"the tolerance is a factor on the limits, 1 or more; it is {tolerance}")
    problem = design.problem
    fitted = problem.fitted or Fitted()
    if isinstance(design, MonitorDesign):
        from .monitor_replay import replay_monitor

        return replay_monitor(design, logs, tolerance, same_conditions or bool(fitted.same_conditions))
    assert isinstance(design, TestDesign)
    certificate = design.certificate
    logs, warnings = without_copies(logs)
    new = unseen(logs, problem.fitted)
    if fitted.shift and not logs.rows[1]:
        logs = with_shift_of(problem, logs)
        new = with_shift_of(problem, new)
        warnings.append("there is no log of the fault, so beta is for the quiet readings, moved by the fit's shift")

    def judge_runs(runs: list[Run]) -> Judgement:
        limits = problem.errors.limits or {"alpha": certificate.alpha, "beta": certificate.beta}
        is_same = same_conditions or bool(fitted.same_conditions)
        return judge(runs, design.table, problem, logs, limits=limits, tolerance=tolerance, same_conditions=is_same)

    runs = run_over(design.table, problem, logs)
    judgement = judge_runs(runs)
    if new.rows != logs.rows:
        new_ones = recording_keys(new)
        judgement = _with_verdict_of(judgement, judge_runs([run for run in runs if key_of(run.stretch) in new_ones]))
        warnings += [SEEN_BEFORE, *failed_fit_warnings(problem.fitted)]
    uses = mean_uses(runs, len(problem.sensors))
    return Replay(
        **vars(judgement),
        uses=_compared_uses(uses, certificate),
        warnings=(*warnings, *_warnings(problem, logs, uses)),
    )
