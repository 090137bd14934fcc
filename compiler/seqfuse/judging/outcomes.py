"""What `fit` and `calibrate` give: a problem, and the cross-validated replay that says how far to trust it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from seqfuse_runtime.files import StrPath

from ..files import write_text
from ..learning.diagnosis import Diagnosis
from ..learning.families import Keys
from ..notices import Notice
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..problem.load import read_problem_text
from ..problem.monitor import ROLES
from ..problem.save import problem_text, with_fitted
from ..text import columns, figure, printable
from .replay import Replay

# A sensor that tells nothing has a drift without bound, and the report's column must stay narrow.
_MOST_DRIFT_SHOWN = 1000


def _verdict_lines(check: Replay, companions: Mapping[str, Replay], unseen_by: str) -> Iterator[str]:
    yield from ["", f"Cross-validated replay, on rows that had no say in {unseen_by}:", *check.lines()]
    yield f"Verdict: {check.verdict_in_words()}"
    for role, own in companions.items():
        noun = ROLES[role].noun
        yield from ["", f"The {noun}:", *own.lines(), f"Verdict on the {noun}: {own.verdict_in_words()}"]


def _family_name(keys: Keys | list[Keys]) -> str:
    """What a fitted distribution is called in the report. A mixture is a family with its floor."""
    if isinstance(keys, list):
        return f"set of {len(keys)} histograms"
    if keys["dist"] == "histogram":
        return f"histogram ({len(keys['p'])})"
    return str(keys["parts"][0]["dist"] if keys["dist"] == "mixture" else keys["dist"])


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A problem that was fitted to logs, and what the logs say about how far to trust it."""

    problem: Problem
    check: Replay  # This is on rows that each fit had not seen,
    companions: dict[str, Replay]  # and so are these, by role.
    sensors: dict[str, Diagnosis]
    left_out: dict[str, str]  # Each column that was left out has its reason.
    skipped: tuple[str, ...]  # This is what the reader passed over or assumed.
    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notices))

    def write(self, path: StrPath) -> None:
        """Writes a commented problem file."""
        write_text(path, problem_text(self.problem, {name: self._comment_on(name) for name in self.sensors}))

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse fit --json` prints."""
        return {
            **self.check.to_dict(),
            **{role: self.companions[role].to_dict() if role in self.companions else None for role in ROLES},
            "sensors": {name: asdict(diagnosis) for name, diagnosis in self.sensors.items()},
            "left_out": self.left_out,
            "skipped": list(self.skipped),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        lines = [*self._sensor_lines(), *(f"Left out {printable(name)}: {why}." for name, why in self.left_out.items())]
        fitted = self.problem.fitted or Fitted()
        if isinstance(self.problem.in_turn, list):
            lines.append(f"A test reads {', '.join(self.problem.in_turn)} in turn, so that no one sensor decides.")
        if (margin := fitted.evidence_margin) > 1 and self.problem.monitor is None:
            lines.append(f"The recordings are few or differ, so a test gathers {margin:g} times the evidence.")
        if fitted.shift:
            lines.append("There is no log of the fault, so quiet readings stand in for it, moved by the shift.")
        return "\n".join([*lines, *_verdict_lines(self.check, self.companions, "the fit")])

    def _comment_on(self, name: str) -> str:
        diagnosis = self.sensors[name]
        return f"{diagnosis.evidence:.3g} nats a sample; autocorrelation time {diagnosis.autocorrelation_time:.3g}"

    def _sensor_lines(self) -> Iterator[str]:
        rows = [["sensor", "h0", "h1", "nats a sample", "autocorrelation time", "independent samples", "drift"]]
        for name, found in self.sensors.items():
            keys = self.problem.sensors[name].to_dict()
            families = _family_name(keys["h0"]), _family_name(keys["h1"])
            figures = figure(found.evidence, 3), figure(found.autocorrelation_time, 3)
            drift = min(found.drift, _MOST_DRIFT_SHOWN)
            rows.append([name, *families, *figures, f"{found.independent_samples:.0f}", f"{drift:.0%}"])
        yield from columns(rows)
        yield (
            "Nats measure evidence: the more a sample gives, the shorter the test. "
            "The autocorrelation time is how many samples in a row are worth one independent sample."
        )


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A problem with the margins that some logs call for, and how its table did on them."""

    problem: Problem
    margins: dict[str, float]  # by their keys in the problem's `fitted`
    check: Replay  # This is on rows that the margins were not chosen on.
    cost_before: float | None  # This is the `Replay.cost` on all the logs, with no margins.
    cost_after: float | None
    companions: dict[str, "Calibration"]  # by role
    notices: tuple[Notice, ...]  # These say what the margins could not allow for.

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notices))

    def write(self, path: StrPath, source: StrPath | None = None) -> None:
        """Writes a problem file: a copy of `source` with its comments, if that is given, and the margins."""
        fitted = self.problem.fitted or Fitted()
        text = with_fitted(read_problem_text(source), fitted) if source else problem_text(self.problem)
        write_text(path, text, source)

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse calibrate --json` prints."""
        return {
            **self.check.to_dict(),
            **self.margins,
            "cost_before": self.cost_before,
            "cost_after": self.cost_after,
            **{role: self.companions[role].to_dict() if role in self.companions else None for role in ROLES},
            "warnings": list(self.warnings),
        }

    def _change_in_words(self) -> str:
        margins = ", ".join(f"{key} = {margin:g}" for key, margin in self.margins.items())
        costs = f"{figure(self.cost_after)}, against {figure(self.cost_before)} with no margin"
        return f"{margins}. On the logs {self.check.cost_is_of} costs {costs}."

    def __str__(self) -> str:
        lines = [self._change_in_words()]
        lines += [f"For the {ROLES[role].noun}: {own._change_in_words()}" for role, own in self.companions.items()]
        checks = {role: own.check for role, own in self.companions.items()}
        return "\n".join([*lines, *_verdict_lines(self.check, checks, "the fit or the calibration")])
