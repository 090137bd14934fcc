"""The pipeline for a monitor: its own table, the one that watches for the return to H0, and their fallbacks."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from seqfuse_runtime.files import StrPath

from .certifier.patience import Patience, monitor_patience
from .codegen.folder import write_folder
from .errors import InfeasibleError, ProblemError
from .monitors.certified import CertifiedMonitor
from .monitors.design import design_monitor
from .present.monitor import headline, summary
from .present.notes import no_fallback_note, patience_note, stuck_sensor_notes
from .problem.definition import Problem
from .progress import Progress
from .text import printable


@dataclass(frozen=True)
class MonitorDesign(CertifiedMonitor):
    """A monitor's table with its problem and its certificate, and what `compile` had to say about it."""

    notes: tuple[str, ...] = ()  # why the gap is wide, what a size cap cost, which fallbacks are missing
    warnings: tuple[str, ...] = ()  # what is legal in the problem, but probably wrong
    fallbacks: dict[str, "MonitorDesign"] = field(default_factory=dict)  # by the sensor that each does without
    patience: dict[str, Patience] = field(default_factory=dict)  # empty unless fallbacks were asked for
    clear: "MonitorDesign | None" = None  # NAME_clear, where `compile` was given a `[monitor.clear]`
    max_bytes: int | None = None  # the cap on the table's size that `compile` was given

    @property
    def summary(self) -> str:
        """The certificate in words, as at the top of the header."""
        return summary(self)

    def __str__(self) -> str:
        """The summary that `compile` and `show` print."""
        lines = [self.summary]
        for fallback in self.fallbacks.values():
            lines.append(f"Fallback {printable(fallback.table.name)}: {headline(fallback)}.")
        lines += [patience_note(name, patience) for name, patience in self.patience.items()]
        lines += map(printable, self.notes)
        if self.clear is not None:
            lines += ["", "The next table watches for the return to H0: its alarm is the all-clear.", str(self.clear)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """What `compile --json` and `show --json` print. Times are in seconds."""
        return {
            "name": self.table.name,
            "period": self.monitor.period,
            **self.certificate.to_dict(),
            "fitted": self.problem.fitted.to_dict() if self.problem.fitted else None,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "fallbacks": {name: fallback.to_dict() for name, fallback in self.fallbacks.items()},
            "patience": {name: asdict(patience) for name, patience in self.patience.items()},
            "clear": self.clear.to_dict() if self.clear else None,
        }

    def write(self, folder: StrPath) -> list[Path]:
        """Writes the output folder, with NAME_clear too: all of it or, on an error, none. Returns its files."""
        return write_folder(Path(folder), [self] if self.clear is None else [self, self.clear])


def _design(problem: Problem, max_bytes: int | None, progress: Progress, without: str | None = None) -> MonitorDesign:
    """For a fallback, `without` is the sensor that it may not read."""
    result = design_monitor(problem, max_bytes, progress, without)
    return MonitorDesign(result.table, problem, result.certificate, result.notes, result.warnings, max_bytes=max_bytes)


def _with_fallbacks(design: MonitorDesign, max_bytes: int | None, progress: Progress) -> MonitorDesign:
    problem = design.problem
    fallbacks = {}
    notes = list(design.notes)
    for name in problem.sensors:
        try:
            fallbacks[name] = _design(problem.without(name), max_bytes, progress, without=name)
        except (InfeasibleError, ProblemError) as error:
            notes.append(no_fallback_note(name, error))
    notes += stuck_sensor_notes(problem, design.table)
    patience = monitor_patience(problem, design.hardest_sensors, design.monitor.period)
    return replace(design, notes=tuple(notes), fallbacks=fallbacks, patience=patience)


def _clear_design(problem: Problem, max_bytes: int | None, progress: Progress) -> MonitorDesign:
    """Its errors say that they are not about the monitor itself.

    It has no warnings of its own: they would be about the same sensors, with h0 and h1 the wrong way round.
    """
    try:
        return replace(_design(problem.clearing(), max_bytes, progress), warnings=())
    except InfeasibleError as error:
        raise InfeasibleError(f"for [monitor.clear]: {error}", error.proved) from None
    except ProblemError as error:
        raise error.within("for [monitor.clear]") from None


def compile_monitor(problem: Problem, max_bytes: int | None, fallbacks: bool, progress: Progress) -> MonitorDesign:
    """What `compile` does for a problem with a `[monitor]`."""
    design = _design(problem, max_bytes, progress)
    clear = _clear_design(problem, max_bytes, progress) if design.monitor.clear else None
    if fallbacks:
        design = _with_fallbacks(design, max_bytes, progress)
        clear = clear and _with_fallbacks(clear, max_bytes, progress)
    return replace(design, clear=clear)
