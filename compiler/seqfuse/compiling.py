"""The pipeline: a problem goes in, and a certified table comes out."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seqfuse_runtime.errors import InputError, TableError
from seqfuse_runtime.files import StrPath
from seqfuse_runtime.formats.bundle import Bundle, load_bundle
from seqfuse_runtime.formats.image import table_crc
from seqfuse_runtime.table import Table

from .arrays import one_thread
from .codegen.folder import write_folder
from .design.fallbacks import fallbacks_of, wants_fallbacks
from .design.traps import trap_warnings
from .errors import InfeasibleError, ProblemError
from .goals.test.advice import warnings_about
from .goals.test.bound.bounds import NOTABLE_SILENCE_DIFFERENCE, Bound, bound_on_all, find_bound_ignoring_silence
from .goals.test.bound.proof import Witness
from .goals.test.certificate import Certificate
from .goals.test.certified import Certified
from .goals.test.certify import certificate_of, exposures_in_test, with_bound_ignoring_silence, with_proof_of_best
from .goals.test.certify import certify as certify_test
from .goals.test.notes import NO_FALLBACK, cap_note, gap_note, offset_note, silence_note, turns_note
from .goals.test.numeric import NumericProblem, numeric_problem
from .goals.test.offset import DoublingOffset, doubling_offset
from .goals.test.search.impossible import loosened, no_table_error
from .goals.test.search.search import SearchResult, search
from .goals.test.search.size_cap import fit_in_bytes
from .goals.test.search.tolerances import savings
from .goals.test.sets import notes_on_sets
from .goals.test.summary import headline, summary
from .model.far_readings import far_readings_notes
from .model.looks import with_looks
from .model.patience import Patience, patience_of, with_health
from .numerics.candidate import Candidate, size_of
from .problem.definition import Problem
from .progress import Progress, silent
from .text import printable
from .work import WorkBudget

if TYPE_CHECKING:  # The code for monitors is loaded only for a monitor.
    from .goals.monitor.certificate import MonitorCertificate
    from .monitor_design import MonitorDesign


@dataclass(frozen=True)
class Design(Certified):
    """A table with its problem and its certificate, and what `compile` had to say about it."""

    notes: tuple[str, ...] = ()  # why the gap is wide, what a size cap cost, which fallbacks are missing
    warnings: tuple[str, ...] = ()  # what is legal in the problem, but probably wrong
    fallbacks: dict[str, "Design"] = field(default_factory=dict)  # by the sensor that each does without
    patience: dict[str, Patience] = field(default_factory=dict)  # empty unless fallbacks were asked for
    doubling_offset: DoublingOffset | None = None  # with no sets, an offset that doubles the false alarms
    max_bytes: int | None = None  # the cap on the table's size that `compile` was given

    @property
    def summary(self) -> str:
        """The certificate in words, as at the top of the header."""
        return summary(self)

    def __str__(self) -> str:
        """The summary that `compile` and `show` print."""
        lines = [self.summary]
        if self.doubling_offset:
            lines.append(printable(offset_note(self.doubling_offset)))
        for fallback in self.fallbacks.values():
            lines.append(f"Fallback {printable(fallback.table.name)}: {headline(fallback)}.")
        return "\n".join([*lines, *map(printable, self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """What `compile --json` and `show --json` print."""
        fitted = self.problem.fitted
        return {
            "name": self.table.name,
            **self.certificate.to_dict(),
            **(self.daily or {}),
            "fitted": fitted.to_dict() if fitted else None,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "fallbacks": {name: fallback.to_dict() for name, fallback in self.fallbacks.items()},
            "patience": {name: asdict(patience) for name, patience in self.patience.items()},
        }

    def write(self, folder: StrPath) -> list[Path]:
        """Writes the output folder: all of it or, on an error, none. Returns its files."""
        return write_folder(Path(folder), [self])


def _certificate(result: SearchResult, best: Candidate) -> Certificate:
    """Takes over the search's bound where that is proved, and else proves one."""
    numeric = result.numeric
    searched = Bound(result.bound, result.witness)
    if not numeric.silence_difference or not best.objective:
        return certificate_of(best.table, numeric, searched)
    if numeric.silence_difference <= NOTABLE_SILENCE_DIFFERENCE:
        return certificate_of(best.table, numeric, bound_on_all(numeric, result.witness))
    ignoring_silence = searched if numeric.horizon is None else find_bound_ignoring_silence(numeric, result.pricing)
    return with_bound_ignoring_silence(certificate_of(best.table, numeric, bound_on_all(numeric)), ignoring_silence)


def _design(result: SearchResult, max_bytes: int | None, progress: Progress, without: str | None = None) -> Design:
    """For a fallback, `without` is the sensor that it may not read."""
    numeric = result.numeric
    best = result.best
    if best is None:
        raise no_table_error(result, progress, with_way_out=without is None, without=without)
    best_found = best
    notes = []
    if max_bytes is not None and size_of(best.table) > max_bytes:
        capped = fit_in_bytes(numeric, best, max_bytes, progress)
        notes.append(cap_note(best, capped, max_bytes))
        best = capped

    progress("certifying", None)
    certificate = with_proof_of_best(_certificate(result, best), numeric)
    if not all(check.met for check in certificate.limits):
        raise InfeasibleError("no table found: the best one misses a limit by a hair. Loosen the limits a little")
    on_the_gap = gap_note(best_found, certificate), silence_note(numeric, certificate)
    if numeric.problem.in_turn is not None:
        on_the_gap = turns_note(numeric, best.table, certificate), None
    notes += far_readings_notes(best.table, numeric.readings)
    if numeric.problem.has_sets and without is None:
        certified = Certified(best.table, numeric.problem, certificate)
        # Savings are priced for a test that is free to choose its sensors.
        saved = savings(numeric, result.pricing, progress) if numeric.problem.in_turn is None else []
        notes += notes_on_sets(certified, numeric, saved)
    exposures = exposures_in_test(numeric.problem, numeric.readings, certificate)
    uses = np.array(list(certificate.uses.values()))
    table = with_health(best.table, exposures)
    table = with_looks(table, exposures, numeric.limits, uses, numeric.problem.least_waits, max_bytes)
    certificate = replace(certificate, table_bytes=size_of(table), table_crc=table_crc(table))
    return Design(table, numeric.problem, certificate, (*filter(None, on_the_gap), *notes), max_bytes=max_bytes)


def _with_fallbacks(design: Design, numeric: NumericProblem, is_strict: bool, progress: Progress) -> Design:
    problem = numeric.problem

    def fallback(sensor: str) -> Design:
        result = search(numeric.with_problem(problem.without(sensor)), WorkBudget(progress))
        if result.best is None and not is_strict and (looser := loosened(result, progress)):
            result = search(numeric.with_problem(looser), WorkBudget(progress))
        return _design(result, design.max_bytes, progress, without=sensor)

    fallbacks, notes = fallbacks_of(design, fallback, numeric.readings, numeric.usable, design.max_bytes)
    patience = patience_of(problem, exposures_in_test(problem, numeric.readings, design.certificate))
    return replace(design, notes=(*design.notes, *notes), fallbacks=fallbacks, patience=patience)


def _missing_fallbacks(design: "Design | MonitorDesign") -> list[str]:
    """The notes on why a sensor has no fallback, with those of NAME_clear."""
    missing = [note for note in design.notes if note.startswith(NO_FALLBACK)]
    if isinstance(design, Design) or design.clear is None:
        return missing
    return missing + [f"For [monitor.clear]: {note}" for note in _missing_fallbacks(design.clear)]


def compile(
    problem: Problem,
    *,
    max_bytes: int | None = None,
    fallbacks: bool | None = None,
    require_fallbacks: bool = False,
    progress: Progress = silent,
) -> "Design | MonitorDesign":
    """The cheapest table found that meets the problem's limits, with its certificate: a test's, or a monitor's.

    `max_bytes` caps each table's size. With `fallbacks`, each sensor also gets a table that does without it, under
    looser limits if need be. By default, a monitor of up to eight sensors has them. With `require_fallbacks`, it is
    an error if one cannot keep every limit.
    Raises InfeasibleError when there is no table, and ProblemError past one of seqfuse's limits.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"compile takes a Problem, not {type(problem).__name__}; call load_problem first")
    if max_bytes is not None and (not hasattr(max_bytes, "__index__") or max_bytes < 1):
        raise InputError(f"max_bytes must be a whole number of bytes, 1 or more; it is {max_bytes!r}")
    fallbacks = wants_fallbacks(problem, fallbacks, require_fallbacks)
    design: Design | MonitorDesign
    if problem.monitor is None:
        design = compile_test(problem, progress, max_bytes, fallbacks, is_strict=require_fallbacks)
    else:
        from .monitor_design import compile_monitor

        design = compile_monitor(problem, progress, max_bytes, fallbacks, is_strict=require_fallbacks)
    if require_fallbacks and (missing := _missing_fallbacks(design)):
        way_out = "Loosen those limits, add a sensor, or do not require every fallback."
        raise InfeasibleError("\n".join(["a fallback is required for every sensor.", *missing, way_out]))
    return design


def compile_test(
    problem: Problem, progress: Progress, max_bytes: int | None = None, fallbacks: bool = False, is_strict: bool = False
) -> Design:
    """What `compile` does for a problem with no `[monitor]`."""
    with one_thread():
        numeric = numeric_problem(problem)
        design = _design(search(numeric, WorkBudget(progress)), max_bytes, progress)
        warnings = (*warnings_about(numeric), *trap_warnings(design, numeric))
        design = replace(design, warnings=warnings, doubling_offset=doubling_offset(design, numeric))
        return _with_fallbacks(design, numeric, is_strict, progress) if fallbacks else design


def certify(
    table: Table, problem: Problem, witness: Witness | dict[str, Any] | None = None
) -> "Certificate | MonitorCertificate":
    """The figures of `table` as the kernel runs it, without simulation: a test's, or a monitor's.

    `problem` may be another model of the same sensors than the table was made for; `limits` then shows
    which limits are missed. Without a `witness`, prices for the lower bounds are searched for.
    """
    if not table.is_monitor and problem.monitor is None and not isinstance(witness, dict):
        return certify_test(table, problem, witness)
    if table.is_monitor and problem.monitor is not None and not isinstance(witness, Witness):
        from .goals.monitor.certify import certify_monitor

        return certify_monitor(table, problem, witness)
    kind, needed = ("monitor", "a [monitor]") if table.is_monitor else ("test", "[errors]")
    raise InputError(f"this is a {kind}'s table; give a problem with {needed}, and no witness but a {kind}'s")


def load_design(path: StrPath) -> "Design | MonitorDesign":
    """Reads NAME.msgpack. Raises TableError unless it is whole and its parts agree."""
    return design_in(load_bundle(path), path)


def design_in(bundle: Bundle, path: StrPath) -> "Design | MonitorDesign":
    """The design in a bundle that was read from `path`."""
    try:
        if bundle.table.is_monitor:
            from .monitor_design import MonitorDesign

            return MonitorDesign.from_bundle(bundle)
        return Design.from_bundle(bundle)
    except (ProblemError, LookupError, TypeError) as error:
        raise TableError(f"{path}: its problem or certificate cannot be read ({error}); compile it again") from None
