"""From logs to a monitor's problem, with a cross-validated replay to say how far it can be trusted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from seqfuse_runtime.files import StrPath

from ..arrays import one_thread
from ..compiling import compile
from ..errors import InfeasibleError, LogError, ProblemError
from ..files import write_text
from ..goals.monitor.numeric import monitor_problem
from ..goals.monitor.on_logs.advice import watch_warnings
from ..goals.monitor.on_logs.clock import row_time
from ..goals.monitor.on_logs.holding_out import problems_of_tables, record_of, verdict_lines, with_true_onsets
from ..goals.monitor.on_logs.judge import MonitorJudgement, judge_monitor
from ..goals.monitor.on_logs.memory import Memory
from ..goals.monitor.on_logs.new_levels import level_moves
from ..goals.monitor.on_logs.runs import Watched, as_watched_by, monitor_of, watch
from ..goals.monitor.on_logs.waits import Waiting, with_waits
from ..goals.monitor.solve import hopeless_delay
from ..goals.test.on_logs.runs import columns_read
from ..judging.misleading import preferring_steady
from ..learning.diagnosis import Diagnosis, diagnose
from ..learning.fit_warnings import BLOCK_NOT_REPLAYED, MEMORY_TOO_LONG, REPLAY_FAILED, superseded_by_calibration
from ..learning.recipe import Model, Recipe
from ..learning.stuck import with_stuck_after
from ..logs.log import Logs
from ..logs.recordings import FOLDS, checksums, folds, without_copies
from ..problem.definition import Problem
from ..problem.monitor import Monitor
from ..problem.save import problem_text
from ..progress import Progress
from ..text import columns, duration, figure, printable

_COLUMNS_EXPLAINED = (
    "Nats measure evidence: the more a reading gives, the fewer an alarm takes. "
    "The memory is how long a sensor's noise takes to change, so that a second reading says something new. "
    "min_wait is the least time that the monitor leaves between readings; - is one period."
)


@dataclass(frozen=True)
class MonitorFit:
    """A monitor that was fitted to logs, and what the logs say about how far to trust it."""

    problem: Problem
    sensors: dict[str, Diagnosis]
    memories: dict[str, Memory]
    reads: tuple[str, ...]  # The monitor's table reads these sensors,
    clear_reads: tuple[str, ...]  # and NAME_clear, if there is one, these.
    left_out: dict[str, str]  # Each column that was left out has its reason.
    check: MonitorJudgement  # This is of the cross-validated replay,
    clear: MonitorJudgement | None  # and this of NAME_clear's.
    warnings: tuple[str, ...]
    skipped: tuple[str, ...]  # This is what the reader passed over or assumed.

    def write(self, path: StrPath) -> None:
        """Writes a commented problem file."""
        notes = {
            name: f"{self.sensors[name].evidence:.3g} nats a reading; a memory of {duration(memory.seconds)}"
            for name, memory in self.memories.items()
        }
        write_text(path, problem_text(self.problem, notes))

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse fit --json` prints."""
        sensors = {
            name: {**asdict(self.sensors[name]), "memory": self.memories[name].seconds, "min_wait": sensor.min_wait}
            for name, sensor in self.problem.sensors.items()
        }
        return {
            **self.check.to_dict(),
            "clear": self.clear and {**self.clear.to_dict(), "reads": list(self.clear_reads)},
            "sensors": sensors,
            "reads": list(self.reads),
            "left_out": self.left_out,
            "skipped": list(self.skipped),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        rows = [["sensor", "nats a reading", "memory", "min_wait"]]
        for name, sensor in self.problem.sensors.items():
            memory = self.memories[name]
            remembered = duration(memory.seconds) if memory.rows > 1 else "none seen"
            wait = duration(sensor.min_wait) if sensor.min_wait else "-"
            rows.append([name, figure(self.sensors[name].evidence, 3), remembered, wait])
        lines = [*columns(rows), _COLUMNS_EXPLAINED]
        lines += [f"Left out {printable(name)}: {why}." for name, why in self.left_out.items()]
        if len(self.problem.sensors) > 1:
            lines += _reads_lines(self.reads, self.clear_reads)
        if self.problem.fitted and self.problem.fitted.shift:
            lines.append("There is no log of the fault, so onsets are made of quiet readings, moved by the shift.")
        lines += ["", "Cross-validated replay, on rows that each fit had not seen:"]
        return "\n".join([*lines, *verdict_lines(self.check, self.clear)])


def _reads_lines(reads: tuple[str, ...], clear_reads: tuple[str, ...]) -> Iterator[str]:
    for table, names in (("monitor", reads), ("all-clear", clear_reads)):
        if names:
            yield printable(f"The {table} reads {'only ' if len(names) == 1 else ''}{', '.join(names)}.")
    yield "One sensor alone can raise an alarm. If something that the logs lack can fool one, fit again without it."


def _problem_of(like: Problem | Monitor, model: Model) -> Problem:
    if isinstance(like, Monitor):
        return Problem(monitor=like, sensors=model.sensors)
    return like.replace(name="problem", sensors=model.sensors, fitted=None)


def _no_table_error(problem: Problem, logs: Logs) -> LogError:
    """It has the compiler's own cause and way out, for the monitor with the shortest waits."""
    step = duration(row_time(logs.stretches, monitor_of(problem).period))
    text = f"no monitor can be made from these logs, whose rows are {step} apart"
    for own in problems_of_tables(problem):
        delay = hopeless_delay(monitor_problem(own))
        if delay:
            return LogError(
                f"{text}: its best sensor would take roughly {duration(delay)} to tell the labels apart. "
                "Check the labels; or allow a longer mean_delay or detect_within, or log faster"
            )
    try:
        compile(problem, fallbacks=False)
    except (ProblemError, InfeasibleError) as error:
        text += f": {error}"
    return LogError(text)


def _cross_validate(
    recipe: Recipe, like: Problem | Monitor, whole: Waiting, logs: Logs, progress: Progress
) -> tuple[list[MonitorJudgement], list[str]]:
    """For each table, the judgement of those that were fitted without each fold; and a warning for a fold with none."""
    problems = problems_of_tables(whole.problem)
    views = [as_watched_by(problem, logs) for problem in problems]
    moves = [{} if recipe.same_conditions else level_moves(view) for view in views]
    watched = [Watched() for _ in problems]
    warnings = []
    all_folds = folds(logs)
    for number, fold in enumerate(all_folds, start=1):
        progress("cross-validating", number / (len(all_folds) + 1))
        try:
            refitted = with_waits(_problem_of(like, recipe.model(fold.others)), fold.others)
            tables = refitted.tables
        except (ProblemError, InfeasibleError, LogError):
            tables = []
        if not tables:
            warnings.append(BLOCK_NOT_REPLAYED.format(number, len(all_folds)))
        for index, table in enumerate(tables):
            own = problems_of_tables(refitted.problem)[index]
            watched[index] += watch(table, own, as_watched_by(own, fold.held_out), moves[index])
    judgements = [
        judge_monitor(with_true_onsets(seen, view), problem, same_conditions=recipe.same_conditions)
        for seen, view, problem in zip(watched, views, problems, strict=True)
    ]
    return [each.not_supported() if warnings else each for each in judgements], warnings


def _memory_warnings(waiting: Waiting) -> Iterator[str]:
    if math.isfinite(waiting.longest_wait):
        cut = [name for name, memory in waiting.memories.items() if memory.seconds > waiting.longest_wait]
        yield MEMORY_TOO_LONG.format(duration(waiting.longest_wait), ", ".join(cut))


def fit_monitor(
    logs: Logs, like: Problem | Monitor, shift: Mapping[str, float] | None, same_conditions: bool, progress: Progress
) -> MonitorFit:
    """What `fit` does for a monitor. A `Monitor` alone leaves the sensors and their converters to the logs."""
    with one_thread():
        progress("fitting", 0)
        logs, copy_warnings = without_copies(logs)
        recipe = Recipe.for_logs(logs, like if isinstance(like, Problem) else None, shift, same_conditions)
        prepared = recipe.prepared(logs)
        model = recipe.model(prepared)
        waiting = with_waits(_problem_of(like, model), prepared)
        problem = waiting.problem
        if not waiting.tables:
            raise _no_table_error(problem, logs)
        diagnoses, diagnosis_warnings = diagnose(problem.sensors, prepared, FOLDS)
        judgements, fold_warnings = _cross_validate(recipe, like, waiting, prepared, progress)
    judgements = [replace(each, misled=preferring_steady(each.misled, diagnoses)) for each in judgements]
    check = judgements[0]
    clear = judgements[1] if len(judgements) > 1 else None

    warnings = [REPLAY_FAILED] if any(each.verdict == "failed" for each in judgements) else []
    warnings += _memory_warnings(waiting)
    # The diagnosis warns of dependence between one row and the next, which the waits have dealt with.
    warnings += [warning for warning in diagnosis_warnings if not superseded_by_calibration(warning)]
    warnings += [*recipe.fault_code_warnings(), *model.warnings, *fold_warnings, *copy_warnings]
    reads = tuple(columns_read(waiting.tables[0], problem, logs))
    witness = reads[0]
    fitted = record_of(logs, check, clear).replace(
        warnings=warnings, shift=recipe.shift or None, witness=witness, seen=checksums(logs, witness)
    )
    return MonitorFit(
        problem=recipe.with_id(with_stuck_after(problem, prepared)).replace(fitted=fitted),
        sensors=diagnoses,
        memories=waiting.memories,
        reads=reads,
        clear_reads=tuple(columns_read(waiting.tables[1], problem, logs)) if clear else (),
        left_out=logs.left_out | recipe.left_out,
        check=check,
        clear=clear,
        warnings=(*warnings, *watch_warnings(problem, logs, check)),
        skipped=logs.skipped,
    )
