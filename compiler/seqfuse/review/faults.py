"""Finds the files in an output folder that were not made from a problem, without solving it again.

Another machine rounds otherwise, and its solver may find a slightly different table. So the files are held
against the problem and against each other, and never against a new table.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Literal

from seqfuse_runtime.errors import SeqfuseError, TableError
from seqfuse_runtime.formats.image import table_crc

from ..codegen.folder import fallbacks_path, is_generated, listed_fallbacks, outdated_companions, table_paths
from ..codegen.header import guarded_crc
from ..codegen.stamp import is_edited, problem_hash, stamp_in
from ..design.goal import Design
from ..goals.choice import goal_of
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..problem.names import fallback_name
from ..text import printable
from .changes import problem_changes
from .table_files import READERS, TableFile, contents_of, source_text

_MOST_CHANGES_NAMED = 3  # These fit on a line or two, and `diff` gives them all.

Kind = Literal["missing", "damaged", "edited", "stale", "mixed"]


@dataclass(frozen=True)
class Fault:
    """What is wrong with one file."""

    path: Path
    kind: Kind
    cause: str

    def __str__(self) -> str:
        return printable(f"{self.path}: {self.kind}: {self.cause}")

    def to_dict(self) -> dict[str, str]:
        return {"file": str(self.path), "kind": self.kind, "cause": self.cause}


def damaged(path: Path, error: SeqfuseError) -> Fault:
    """The fault of a file that could not be read."""
    return Fault(path, "damaged", str(error).removeprefix(f"{path}: "))


def edited(path: Path) -> Fault:
    return Fault(path, "edited", "its text has changed since seqfuse wrote it")


def _cap_in_words(max_bytes: int | None) -> str:
    return "no --max-bytes" if max_bytes is None else f"--max-bytes {max_bytes}"


def _first_few(items: list[str]) -> str:
    unnamed = len(items) - _MOST_CHANGES_NAMED
    return "; ".join([*items[:_MOST_CHANGES_NAMED], *([f"and {unnamed} more"] if unnamed > 0 else [])])


def _as_loosened(problem: Problem, stored: Design) -> Problem:
    """The problem with those of its yielding limits loosened that are so in `stored`."""
    limits = stored.goal.yielding_limits(stored.problem)
    asked = goal_of(problem).yielding_limits(problem)
    given_up = {
        (kind, name): key
        for kind, key in (("faults", "unwatched"), ("disturbances", "ignored"))
        for name, case in (getattr(stored.problem, kind) or {}).items()
        if getattr(case, key) and name in (getattr(problem, kind) or ())
    }
    loosened = {key: limits.get(key) for key in asked if limits.get(key, inf) > asked[key] and key[:2] not in given_up}
    return problem.with_values(loosened | {(*case, key): True for case, key in given_up.items()})


@dataclass(frozen=True)
class FolderAudit:
    """What the files in `folder` are held to."""

    folder: Path
    max_bytes: int | None
    # Whether the folder must be all that today's compile writes, with certificates that hold. If not, the files
    # that are there need only agree.
    is_strict: bool
    with_fallbacks: bool = False
    with_every_fallback: bool = False

    def faults(self, problem: Problem) -> Iterator[Fault]:
        """Those of the problem's table, of its companions, and of their fallbacks."""
        faults, current = self.table_faults(problem.name, problem)
        yield from faults
        yield from self._fallback_faults(problem, current)
        for companion in problem.companions.values():
            yield from self.faults(companion)
        for role, path in outdated_companions(self.folder, problem):
            if os.path.exists(path):
                yield Fault(path, "stale", f"the problem no longer has a {ROLES[role].heading}")

    def table_faults(
        self, stem: str, problem: Problem, may_yield: bool = False
    ) -> tuple[list[Fault], TableFile | None]:
        """The faults of one table's three files, and one of them that is up to date, if any is.

        A table that `may_yield` may have looser limits than the problem, as a fallback may.
        """
        faults = []
        current: TableFile | None = None
        for suffix, reader in READERS.items():  # The .msgpack says the most, and so comes first.
            path = self.folder / f"{stem}{suffix}"
            if not os.path.exists(path):
                if self.is_strict:
                    faults.append(Fault(path, "missing", "there is no such file"))
                continue
            try:
                file = reader(path, contents_of(path))
            except TableError as error:
                faults.append(damaged(path, error))
                continue
            if may_yield and file.design is not None:
                problem = _as_loosened(problem, file.design)
            if fault := self._file_fault(file, problem, current):
                faults.append(fault)
            elif current is None:
                current = file
        return faults, current

    def _file_fault(self, file: TableFile, problem: Problem, current: TableFile | None) -> Fault | None:
        if file.design is not None:
            return self._bundle_fault(file, problem)
        if file.header is not None and (fault := self._header_fault(file.path, file.header, problem, current)):
            return fault
        if current is not None and file.image != current.image:
            return Fault(file.path, "mixed", f"its table is not the one in {current.path.name}")
        if current is None and file.header is None and self.is_strict:
            return Fault(file.path, "stale", "neither the .h nor the .msgpack beside it is up to date")
        if file.spare_bytes and self.is_strict:
            return Fault(file.path, "edited", "it goes on past the end of its table")
        return None

    def _bundle_fault(self, file: TableFile, problem: Problem) -> Fault | None:
        assert file.design is not None
        if changes := problem_changes(file.design.problem, problem):
            return Fault(file.path, "stale", f"made from another problem ({_first_few(list(map(str, changes)))})")
        if not self.is_strict:
            return None
        if self.max_bytes is not None and len(file.image) > self.max_bytes:
            return Fault(file.path, "stale", f"its table has {len(file.image)} bytes, over --max-bytes")
        try:
            differences = file.design.verify()
        except SeqfuseError as error:
            differences = [str(error)]
        if differences:
            return Fault(file.path, "stale", f"its certificate does not hold ({_first_few(differences)})")
        return None

    def _header_fault(self, path: Path, header: str, problem: Problem, current: TableFile | None) -> Fault | None:
        stamp = stamp_in(header)
        if stamp is None:
            cause = "it has no problem hash: an earlier seqfuse wrote it, or its banner was changed"
            return Fault(path, "stale", cause) if self.is_strict else None
        if is_edited(header):
            return edited(path)
        # A later seqfuse may fill in more defaults, and so give the same problem another hash than the stored one.
        if stamp.problem_hash not in (problem_hash(problem.to_dict()), current and current.problem_hash):
            return Fault(path, "stale", "made from another problem")
        if self.is_strict and stamp.max_bytes != self.max_bytes:
            made, asked = map(_cap_in_words, (stamp.max_bytes, self.max_bytes))
            return Fault(path, "stale", f"made with {made}, and this check has {asked}")
        return None

    def _list_fault(self, path: Path, problem: Problem, current: TableFile | None) -> Fault | None:
        """The fault of NAME_fallbacks.h itself."""
        if not os.path.exists(path):
            return Fault(path, "missing", "there is no such file")
        try:
            header = source_text(contents_of(path))
        except TableError as error:
            return damaged(path, error)
        fault = self._header_fault(path, header, problem, current)
        if fault is None and current is not None and guarded_crc(header) != table_crc(current.table):
            fault = Fault(path, "mixed", f"it was made for another table than the one in {current.path.name}")
        if fault is not None and not self.with_fallbacks:
            return Fault(path, fault.kind, f"{fault.cause}; add --fallbacks, or delete it and the tables that it lists")
        return fault

    def _fallback_faults(self, problem: Problem, current: TableFile | None) -> Iterator[Fault]:
        listed = listed_fallbacks(self.folder, problem.name)
        if listed is None and not self.with_fallbacks:
            return
        if fault := self._list_fault(fallbacks_path(self.folder, problem.name), problem, current):
            yield fault
        if listed is None:
            return
        sensor_by_name = {fallback_name(problem.name, sensor): sensor for sensor in problem.sensors}
        for name in dict.fromkeys([*sensor_by_name, *listed]):
            header = self.folder / f"{name}.h"
            if name in listed and name in sensor_by_name:
                without = problem.without(sensor_by_name[name])
                yield from self.table_faults(name, without, may_yield=not self.with_every_fallback)[0]
            elif is_generated(header):
                for path in filter(os.path.exists, table_paths(self.folder, name)):
                    yield Fault(path, "stale", "the problem no longer has this fallback")
            elif self.with_every_fallback and name in sensor_by_name:
                yield Fault(header, "missing", f"there is no fallback without {sensor_by_name[name]}")


def mix_faults(file: TableFile) -> list[Fault]:
    """The files beside a .msgpack that are from another compile than it is. None need be there."""
    assert file.design is not None
    audit = FolderAudit(file.path.parent, max_bytes=None, is_strict=False)
    problem = file.design.problem
    if file.path.name == f"{problem.name}.msgpack":
        return list(audit.faults(problem))
    # A copy under another name has nothing to do with the files that have the table's name.
    return audit.table_faults(file.path.stem, problem)[0] if file.path.suffix == ".msgpack" else []
