"""What `fit` and `calibrate` share for a monitor: its two tables, held-out rows, and the record of a verdict."""

from dataclasses import replace

from ....logs.log import Logs
from ....logs.recordings import file_names
from ....problem.definition import Problem
from ....problem.fitted import Fitted, Replayed
from .judge import MonitorJudgement
from .runs import Watched, monitor_of
from .splices import has_moved_copies


def problems_of_tables(problem: Problem) -> list[Problem]:
    """The monitor's own problem and, if it has a `[monitor.clear]`, that of NAME_clear."""
    return [problem] if monitor_of(problem).clear is None else [problem, problem.clearing()]


def with_true_onsets(watched: Watched, logs: Logs) -> Watched:
    """Without the onsets that are only where a fold cuts into a stretch of `logs`. Spliced ones all stay."""
    if has_moved_copies(logs):
        return watched
    starts = {(stretch.recording, int(stretch.lines[0])) for stretch in logs.under(1)}
    return replace(watched, onsets=tuple(onset for onset in watched.onsets if (onset.recording, onset.line) in starts))


def _verdict_record(judgement: MonitorJudgement) -> Fitted:
    replayed = Replayed(
        quiet_time=float(f"{judgement.quiet_time:.6g}"),
        false_alarms=judgement.false_alarm_count,
        onsets=len(judgement.onsets),
        missed=judgement.missed,
        mean_delay=judgement.mean_delay and float(f"{judgement.mean_delay:.4g}"),
        limits={key: check.limit for key, check in judgement.limits.items()},
    )
    return Fitted(verdict=judgement.verdict, replayed=replayed)


def record_of(logs: Logs, check: MonitorJudgement, clear: MonitorJudgement | None) -> Fitted:
    """The `[fitted]` table for these logs and verdicts, with no margins."""
    return _verdict_record(check).replace(
        logs=file_names(logs),
        label=logs.label,
        h0=list(logs.h0) or None,
        h1=list(logs.h1) or None,
        rows=logs.rows,
        same_conditions=check.same_conditions or None,
        clear=clear and _verdict_record(clear),
    )


def verdict_lines(check: MonitorJudgement, clear: MonitorJudgement | None) -> list[str]:
    """The figures and the verdict of each table, for a terminal."""
    lines = [*check.lines(), f"Verdict: {check.verdict_in_words()}"]
    if clear is not None:
        heading = "The all-clear, for which H1 is quiet and a return to H0 is an onset:"
        lines += ["", heading, *clear.lines(), f"Verdict on the all-clear: {clear.verdict_in_words()}"]
    return lines
