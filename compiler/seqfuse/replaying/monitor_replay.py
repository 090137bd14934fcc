"""Replays a certified monitor on logs, and sets what it did there beside its certificate."""

from dataclasses import dataclass, replace
from typing import Any

from ..errors import LogError
from ..goals.monitor.design import MonitorDesign
from ..goals.monitor.figures import FIGURES
from ..goals.monitor.on_logs.advice import watch_warnings
from ..goals.monitor.on_logs.judge import MonitorJudgement, judge_monitor, measured_time
from ..goals.monitor.on_logs.new_levels import level_moves
from ..goals.monitor.on_logs.runs import as_watched_by, watch
from ..goals.monitor.on_logs.together import Together, run_together
from ..judging.failed_fit import failed_fit_warnings
from ..judging.misleading import preferring_steady_in
from ..learning.shifts import with_shift_of
from ..logs.log import Logs
from ..logs.recordings import unseen, without_copies
from ..text import at_most, columns, figure, mean_count
from .replay import SEEN_BEFORE, range_warnings

_CERTIFIED_KEYS = ("false_alarm_every", "mean_delay", "delay_p99", "cost_per_day", "uses_per_day")


@dataclass(frozen=True)
class MonitorReplay(MonitorJudgement):
    """What a monitor did on logs."""

    certified: dict[str, Any]  # These are the certificate's figures, by its own keys.
    warnings: tuple[str, ...]
    together: Together | None  # It is None unless the design has its `clear`.

    def __str__(self) -> str:
        times = {"false_alarm_every": self.limits["false_alarm_every"].value, "mean_delay": self.mean_delay}
        rows = [["", "on the logs", "certified"]]
        rows += [[key, measured_time(time), FIGURES[key].in_words(self.certified[key])] for key, time in times.items()]
        rows.append(["cost_per_day", figure(self.cost_per_day), at_most(self.certified["cost_per_day"])])
        for name, certified in self.certified["uses_per_day"].items():
            if certified or self.uses_per_day[name]:
                rows.append([f"uses_per_day.{name}", figure(self.uses_per_day[name]), mean_count(certified)])
        lines = self.lines("unseen recordings") if SEEN_BEFORE in self.warnings else self.lines()
        if self.together is not None:
            lines += ["", *self.together.lines(), "The verdict is on this table alone. Replay the all-clear's too."]
        return "\n".join([f"Verdict: {self.verdict_in_words()}", "", *lines, "", *columns(rows)])


def _with_the_all_clear(design: MonitorDesign, logs: Logs) -> tuple[Together | None, list[str]]:
    """What the two tables do by turns, or a warning if the logs cannot show that."""
    if not isinstance(design, MonitorDesign) or design.clear is None:
        return None, []
    try:
        return run_together(design, design.clear, logs), []
    except LogError as error:
        return None, [f"the all-clear could not be run by turns with it: {error}"]


def replay_monitor(design: MonitorDesign, logs: Logs, tolerance: float, same_conditions: bool) -> MonitorReplay:
    """What `replay` does for a monitor. Raises LogError if the logs lack a sensor that the table reads."""
    problem = design.problem

    def judged(part: Logs) -> MonitorJudgement:
        view = as_watched_by(problem, part)
        watched = watch(design.table, problem, view, {} if same_conditions else level_moves(view))
        return judge_monitor(watched, problem, tolerance, same_conditions=same_conditions)

    logs, warnings = without_copies(logs)
    new = unseen(logs, problem.fitted)
    together, clear_warnings = _with_the_all_clear(design, logs)
    warnings += [*range_warnings(problem, logs), *clear_warnings]
    if problem.fitted and problem.fitted.shift and not logs.rows[1]:
        logs = with_shift_of(problem, logs)
        new = with_shift_of(problem, new)
        warnings.append("there is no log of the fault, so onsets are made of quiet readings, moved by the fit's shift")
    judgement = judged(logs)
    if new.rows != logs.rows:
        judgement = judgement.with_verdict_of(judged(new))
        warnings += [SEEN_BEFORE, *failed_fit_warnings(problem.fitted)]
    misled = preferring_steady_in(judgement.misled, problem, as_watched_by(problem, logs))
    judgement = replace(judgement, misled=misled)
    return MonitorReplay(
        **vars(judgement),
        certified={key: getattr(design.certificate, key) for key in _CERTIFIED_KEYS},
        warnings=(*warnings, *watch_warnings(problem, logs, judgement)),
        together=together,
    )
