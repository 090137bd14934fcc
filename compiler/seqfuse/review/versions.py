"""One side of a diff: a table, with its fallbacks and companions as far as they can be found."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.files import StrPath
from seqfuse_runtime.table import Table

from ..codegen.folder import listed_fallbacks
from ..design.goal import Design
from ..problem.monitor import ROLES
from ..problem.names import companion_name, fallback_name
from .faults import mix_faults
from .inspection import inspect_table

Source = StrPath | Design


@dataclass(frozen=True)
class Version:
    table: Table
    design: Design | None  # A header or an image with no .msgpack beside it has none.
    fallbacks: dict[str, "Version"] | None = None  # These are by sensor; None if there is no list of them.
    companions: dict[str, "Version"] = field(default_factory=dict)  # by role
    warnings: list[str] = field(default_factory=list)

    def with_its_tables(self, design: Design) -> Design:
        """With those of the fallbacks and companions that have a certificate."""
        fallbacks, companions = (
            {key: each.with_its_tables(each.design) for key, each in (found or {}).items() if each.design}
            for found in (self.fallbacks, self.companions)
        )
        return replace(design, fallbacks=fallbacks, companions=companions)


def _of_design(design: Design) -> Version:
    fallbacks = {sensor: _of_design(fallback) for sensor, fallback in design.fallbacks.items()}
    companions = {role: _of_design(companion) for role, companion in design.companions.items()}
    return Version(design.table, design, fallbacks if design.patience else None, companions)


def _beside(folder: Path, name: str) -> Version | None:
    """The table of this name, from the file that says most. One that is damaged is named by `mix_faults`."""
    for path in (folder / f"{name}.msgpack", folder / f"{name}.h"):
        try:
            return _of_file(path)
        except InputError:
            continue
    return None


def _with_companions(version: Version, design: Design, folder: Path) -> Version:
    problem = design.problem
    listed = listed_fallbacks(folder, problem.name)
    if listed is not None:
        names = {sensor: fallback_name(problem.name, sensor) for sensor in problem.sensors}
        found = {sensor: _beside(folder, name) for sensor, name in names.items() if name in listed}
        version = replace(version, fallbacks={sensor: table for sensor, table in found.items() if table})
    by_role = {role: _beside(folder, companion.name) for role, companion in problem.companions.items()}
    return replace(version, companions={role: table for role, table in by_role.items() if table})


def _of_file(path: Path) -> Version:
    inspection = inspect_table(path)
    warnings = list(inspection.differences)
    if inspection.bundle is None or inspection.design is None:
        return Version(inspection.file.table, None, warnings=warnings)
    design = inspection.design
    warnings += map(str, mix_faults(inspection.bundle))
    version = replace(_of_design(design), warnings=list(dict.fromkeys(warnings)))
    return _with_companions(version, design, path.parent) if path.stem == design.problem.name else version


def _main_table_in(folder: Path) -> Path:
    """The folder's one table that is no fallback and no companion."""
    names = sorted(path.stem for path in folder.glob("*.msgpack"))
    companions = {companion_name(name, role) for name in names for role in ROLES}
    fallbacks = tuple(fallback_name(name, "") for name in names)
    main = [name for name in names if name not in companions and not name.startswith(fallbacks)]
    if not main:
        raise InputError(f"{folder}: there is no .msgpack in it; name an output folder, or a table's file")
    if len(main) > 1:
        raise InputError(f"{folder}: it has several tables ({', '.join(main)}); name the .msgpack of one")
    return folder / f"{main[0]}.msgpack"


def version_of(source: Source, other: Source) -> Version:
    """A folder stands for its file with the name of `other`, if it has one, and else for its only table."""
    if isinstance(source, Design):
        return _of_design(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"diff takes paths or designs, not {type(source).__name__}; compile a problem first")
    path = Path(source)
    if path.suffix == ".toml":
        raise InputError(f"{path}: diff takes tables, not problems; compile it into a new folder, and name that")
    if not os.path.isdir(path):
        return _of_file(path)
    name = f"{other.table.name}.msgpack" if isinstance(other, Design) else None
    if isinstance(other, str | os.PathLike):
        name = Path(other).name
    return _of_file(path / name if name and os.path.isfile(path / name) else _main_table_in(path))
