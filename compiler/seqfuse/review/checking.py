"""`compile --check`: is an output folder made from this problem?"""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.files import StrPath

from ..compiling import wants_fallbacks
from ..files import check_spelling
from ..problem.definition import Problem
from ..problem.sensor import Adc
from ..text import counted, printable
from .faults import Fault, FolderAudit
from .kernel import kernel_faults
from .table_files import as_bundle, contents_of

# A converter is picked by rounding, so on another machine its scale may be the next of 1, 2, 5 and 10.
_WIDEST_SCALE_STEP = 2.5
_END_SLACK = 0.01  # Its ends are far out in the tails, and may move by a code or by this share of its range.


@dataclass(frozen=True)
class FolderCheck:
    """What `check_folder` found. Each of `faults` has a `path`, a `kind` and a `cause`."""

    folder: Path
    name: str
    faults: tuple[Fault, ...]

    @property
    def passed(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """What `compile --check --json` prints."""
        return {"name": self.name, "passed": self.passed, "faults": [fault.to_dict() for fault in self.faults]}

    def __str__(self) -> str:
        if self.passed:
            return printable(f"{self.name}: {self.folder} is up to date.")
        verdict = f"{self.name}: {self.folder} is NOT up to date, in {counted(len(self.faults), 'file')}:"
        faults = [f"  {fault}" for fault in self.faults]
        return "\n".join([printable(verdict), *faults, "To mend it, run the same command without --check."])


def _ends(adc: Adc) -> tuple[float, float]:
    return adc.offset + adc.scale * adc.min, adc.offset + adc.scale * adc.max


def _is_the_same_pick(ours: Adc, theirs: Adc) -> bool:
    """Whether another machine could have picked `theirs` for the distributions for which this one picks `ours`."""
    finer, coarser = sorted([ours.scale, theirs.scale])
    low, high = _ends(ours)
    slack = coarser + _END_SLACK * (high - low)
    ends_agree = all(math.isclose(*pair, abs_tol=slack) for pair in zip(_ends(ours), _ends(theirs), strict=True))
    return ends_agree and coarser / finer <= _WIDEST_SCALE_STEP * (1 + _END_SLACK)


def _with_stored_converters(problem: Problem, stored: Problem) -> Problem:
    """Where the file gives no `adc`, the problem gets the one that was picked when the folder was made."""
    for name, sensor in problem.sensors.items():
        is_picked = "adc" not in sensor.model_fields_set
        if is_picked and name in stored.sensors and _is_the_same_pick(sensor.adc, stored.sensors[name].adc):
            problem = problem.with_sensor(name, adc=stored.sensors[name].adc)
    return problem


def check_folder(
    problem: Problem,
    folder: StrPath,
    *,
    max_bytes: int | None = None,
    fallbacks: bool | None = None,
    require_fallbacks: bool = False,
) -> FolderCheck:
    """Whether `folder` holds, whole and unedited, what `compile` makes of the problem with these options.

    It writes nothing and solves nothing. A table that another machine found passes if its certificate holds here.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"check_folder takes a Problem, not {type(problem).__name__}; call load_problem first")
    folder = Path(folder)
    path = folder / f"{problem.name}.msgpack"
    check_spelling(path)
    if not folder.is_dir():
        return FolderCheck(folder, problem.name, (Fault(folder, "missing", "there is no such folder"),))
    with suppress(InputError):  # The audit names a file that cannot be read, or is of another problem.
        stored = as_bundle(path, contents_of(path)).design
        assert stored is not None
        problem = _with_stored_converters(problem, stored.problem)
    audit = FolderAudit(
        folder,
        max_bytes,
        is_strict=True,
        with_fallbacks=wants_fallbacks(problem, fallbacks, require_fallbacks),
        with_every_fallback=require_fallbacks,
    )
    return FolderCheck(folder, problem.name, (*audit.faults(problem), *kernel_faults(folder, is_strict=True)))
