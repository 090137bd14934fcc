"""The pipeline for a monitor: its own table, the one that watches for the return to H0, and their fallbacks."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from seqfuse_runtime.files import StrPath

from .arrays import one_thread
from .codegen.folder import write_folder
from .design.fallbacks import fallbacks_of
from .errors import InfeasibleError, ProblemError
from .goals.monitor.certified import CertifiedMonitor
from .goals.monitor.design import MonitorResult, design_fallback, design_monitor, exposures_in_monitor
from .goals.monitor.summary import headline, summary
from .model.patience import Patience, patience_of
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


def _design_of(result: MonitorResult, max_bytes: int | None) -> MonitorDesign:
    return MonitorDesign(
        result.table, result.problem, result.certificate, result.notes, result.warnings, max_bytes=max_bytes
    )


def _with_fallbacks(usual: MonitorResult, max_bytes: int | None, is_strict: bool, progress: Progress) -> MonitorDesign:
    def fallback(sensor: str) -> MonitorDesign:
        return _design_of(design_fallback(usual, sensor, max_bytes, is_strict, progress), max_bytes)

    design = _design_of(usual, max_bytes)
    monitor = usual.monitor
    fallbacks, notes = fallbacks_of(design, fallback, monitor.readings, monitor.usable, max_bytes)
    patience = patience_of(usual.problem, exposures_in_monitor(usual.problem, monitor.readings, monitor.period))
    return replace(design, notes=(*design.notes, *notes), fallbacks=fallbacks, patience=patience)


def _clear_result(problem: Problem, max_bytes: int | None, progress: Progress) -> MonitorResult:
    """Its errors say that they are not about the monitor itself.

    It has no warnings of its own: they would be about the same sensors, with h0 and h1 the wrong way round.
    """
    try:
        return replace(design_monitor(problem.clearing(), max_bytes, progress), warnings=())
    except InfeasibleError as error:
        raise InfeasibleError(f"for [monitor.clear]: {error}", error.proved) from None
    except ProblemError as error:
        raise error.within("for [monitor.clear]") from None


def compile_monitor(
    problem: Problem, progress: Progress, max_bytes: int | None = None, fallbacks: bool = False, is_strict: bool = False
) -> MonitorDesign:
    """What `compile` does for a problem with a `[monitor]`."""

    def finished(result: MonitorResult) -> MonitorDesign:
        return _with_fallbacks(result, max_bytes, is_strict, progress) if fallbacks else _design_of(result, max_bytes)

    with one_thread():
        usual = design_monitor(problem, max_bytes, progress)
        clear = _clear_result(problem, max_bytes, progress) if problem.monitor and problem.monitor.clear else None
        return replace(finished(usual), clear=finished(clear) if clear else None)
