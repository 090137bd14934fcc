"""From labelled logs to a problem, with a cross-validated replay to say how far it can be trusted."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from seqfuse_runtime.files import StrPath

from ..arrays import one_thread
from ..errors import InfeasibleError, LogError, ProblemError
from ..files import write_text
from ..goals.test.on_logs.judge import Judgement, judge
from ..goals.test.on_logs.runs import Run, columns_read, run_over
from ..goals.test.search.impossible import any_table
from ..learning.diagnosis import Diagnosis, diagnose
from ..learning.families import Keys
from ..learning.fit_warnings import BLOCK_NOT_REPLAYED, REPLAY_FAILED, superseded_by_calibration
from ..learning.recipe import Recipe
from ..learning.stuck import with_stuck_after
from ..logs.log import Logs
from ..logs.recordings import FOLDS, best_witness, checksums, folds, without_copies
from ..problem.definition import Errors, Problem
from ..problem.fitted import Fitted
from ..problem.monitor import Monitor
from ..problem.save import problem_text
from ..progress import Progress, silent
from ..text import columns, figure, printable

if TYPE_CHECKING:
    from .monitor_fit import MonitorFit

_DEFAULT_ERROR_LIMIT = 0.01
# A sensor that tells nothing has a drift without bound, and the report's column must stay narrow.
_MOST_DRIFT_SHOWN = 1000
_COLUMNS_EXPLAINED = (
    "Nats measure evidence: the more a sample gives, the shorter the test. "
    "The autocorrelation time is how many samples in a row are worth one independent sample."
)


def _family_name(keys: Keys | list[Keys]) -> str:
    """What a fitted distribution is called in the report. A mixture is a family with its floor."""
    if isinstance(keys, list):
        return f"set of {len(keys)} histograms"
    if keys["dist"] == "histogram":
        return f"histogram ({len(keys['p'])})"
    return str(keys["parts"][0]["dist"] if keys["dist"] == "mixture" else keys["dist"])


@dataclass(frozen=True)
class Fit:
    """A problem that was fitted to logs, and what the logs say about how far to trust it."""

    problem: Problem
    sensors: dict[str, Diagnosis]
    left_out: dict[str, str]  # Each column that was left out has its reason.
    check: Judgement  # This is of the cross-validated replay.
    warnings: tuple[str, ...]
    skipped: tuple[str, ...] = ()  # This is what the reader passed over or assumed.

    def write(self, path: StrPath) -> None:
        """Writes a commented problem file."""
        notes = {
            name: f"{diagnosis.evidence:.3g} nats a sample; autocorrelation time {diagnosis.autocorrelation_time:.3g}"
            for name, diagnosis in self.sensors.items()
        }
        write_text(path, problem_text(self.problem, notes))

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse fit --json` prints."""
        return {
            **asdict(self.check),
            "sensors": {name: asdict(diagnosis) for name, diagnosis in self.sensors.items()},
            "left_out": self.left_out,
            "skipped": list(self.skipped),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        heading = ["sensor", "h0", "h1", "nats a sample", "autocorrelation time", "independent samples", "drift"]
        rows = [self._row(name) for name in self.sensors]
        left_out = [f"Left out {printable(name)}: {reason}." for name, reason in self.left_out.items()]
        lines = [
            *columns([heading, *rows]),
            _COLUMNS_EXPLAINED,
            *left_out,
            "",
            *self._safeguards(),
            "Cross-validated replay, on rows that each fit had not seen:",
            *self.check.lines(),
            f"Verdict: {self.check.verdict_in_words()}",
        ]
        return "\n".join(lines)

    def _safeguards(self) -> list[str]:
        """What the problem does for the sake of new recordings."""
        fitted = self.problem.fitted or Fitted()
        lines = []
        if isinstance(self.problem.in_turn, list):
            lines.append(f"A test reads {', '.join(self.problem.in_turn)} in turn, so that no one sensor decides.")
        if fitted.evidence_margin > 1:
            lines.append(
                f"The recordings are few or differ, so a test gathers {fitted.evidence_margin:g} times the evidence."
            )
        if fitted.shift:
            lines.append("There is no log of the fault, so beta is for the quiet readings, moved by the shift.")
        return [*lines, ""] if lines else []

    def _row(self, name: str) -> list[str]:
        keys = self.problem.sensors[name].to_dict()
        diagnosis = self.sensors[name]
        return [
            name,
            _family_name(keys["h0"]),
            _family_name(keys["h1"]),
            figure(diagnosis.evidence, 3),
            figure(diagnosis.autocorrelation_time, 3),
            f"{diagnosis.independent_samples:.0f}",
            f"{min(diagnosis.drift, _MOST_DRIFT_SHOWN):.0%}",
        ]


def errors_for(alpha: float | None, beta: float | None, like: Problem | Monitor | None) -> Errors:
    """The error limits of a fit: those given, or else those of `like`, or else 0.01.

    A monitor has none. Raises ProblemError if they are not valid limits.
    """
    if isinstance(like, Monitor) or (like and like.monitor):
        if alpha is not None or beta is not None:
            raise ProblemError("alpha and beta are a test's; set false_alarm_every and mean_delay under [monitor]")
        return Errors.model_construct()
    earlier = like.errors.limits if like else {}
    if like and earlier and alpha is None and beta is None:
        return like.errors
    if alpha is None:
        alpha = earlier.get("alpha", _DEFAULT_ERROR_LIMIT)
    if beta is None:
        beta = earlier.get("beta", _DEFAULT_ERROR_LIMIT)
    return Errors(alpha=alpha, beta=beta)


def _cross_validate(
    recipe: Recipe, logs: Logs, to_check: Logs, problem: Problem, progress: Progress
) -> tuple[list[Run], list[str]]:
    """The runs on each fold of a table fitted to the other folds, and a warning for each fold with no table.

    `logs` have been prepared to fit to, and `to_check` are the same rows as a node would take them.
    """
    runs = []
    warnings = []
    all_folds = folds(logs)
    for index, (fold, checked) in enumerate(zip(all_folds, folds(to_check), strict=True)):
        progress("cross-validating", (index + 1) / (len(all_folds) + 1))
        try:
            refitted = recipe.refitted(problem, fold.others)
            table = any_table(refitted)
        except (ProblemError, InfeasibleError, LogError):
            warnings.append(BLOCK_NOT_REPLAYED.format(index + 1, len(all_folds)))
        else:
            runs.extend(run_over(table, refitted, checked.held_out))
    return runs, warnings


def fit(
    logs: Logs,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    like: Problem | Monitor | None = None,
    shift: Mapping[str, float] | None = None,
    same_conditions: bool = False,
    progress: Progress = silent,
) -> "Fit | MonitorFit":
    """A problem for new recordings like `logs`, with these error limits: by default 0.01.

    With `like`, it is that problem with new distributions and dropouts, so its tables suit the same firmware.
    It may be a monitor's problem or just a `Monitor`, and then each `min_wait` is set too.
    With quiet logs alone, `shift` has the least change that matters in each sensor that a fault moves.
    With `same_conditions`, the problem and its verdict are for the conditions of these very logs, and tests are short.
    Raises LogError if the logs are too short, or no table can be made from them.
    """
    errors = errors_for(alpha, beta, like)
    if not shift and not logs.rows[1] and isinstance(like, Problem) and like.fitted:
        shift = like.fitted.shift
    if isinstance(like, Monitor) or (like and like.monitor):
        from .monitor_fit import fit_monitor

        return fit_monitor(logs, like, shift, same_conditions, progress)
    with one_thread():
        progress("fitting", 0)
        logs, copy_warnings = without_copies(logs)
        recipe = Recipe.for_logs(logs, like, shift, same_conditions)
        prepared = recipe.prepared(logs)
        model = recipe.model(prepared)
        try:
            problem, table, is_less_robust = recipe.first_with_a_table(model, errors)
        except (ProblemError, InfeasibleError) as error:
            raise LogError(f"no table can be made from these logs: {error}") from None
        diagnoses, warnings = diagnose(problem.sensors, prepared, FOLDS)
        to_check = recipe.to_check(logs) or prepared
        runs, fold_warnings = _cross_validate(recipe, prepared, to_check, problem, progress)
        check = judge(runs, table, problem, prepared, same_conditions=same_conditions)
    if fold_warnings:
        check = check.not_supported()

    margin = (problem.fitted or Fitted()).evidence_margin
    if check.verdict == "failed":
        warnings.insert(0, REPLAY_FAILED)
    elif margin > 1:
        warnings = [warning for warning in warnings if not superseded_by_calibration(warning)]
    warnings += [*recipe.fault_code_warnings(), *model.warnings, *fold_warnings, *copy_warnings]
    if is_less_robust:
        warnings.append(
            "the limits leave no room for the usual margin and turns, so a shift will fool the table sooner"
        )
    if logs.unlabelled:
        warnings.append(f"{logs.unlabelled} rows have neither label, and were left out")
    witness = best_witness(logs, columns_read(table, problem, logs) or model.best)
    fitted = check.as_fitted(logs, warnings).replace(
        evidence_margin=margin,
        shift=recipe.shift or None,
        witness=witness,
        seen=checksums(logs, witness),
    )
    left_out = logs.left_out | recipe.left_out
    problem = recipe.with_id(with_stuck_after(problem, prepared))
    return Fit(problem.replace(fitted=fitted), diagnoses, left_out, check, tuple(warnings), logs.skipped)
