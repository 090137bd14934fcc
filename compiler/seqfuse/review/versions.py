"""One side of a diff: a table, with its fallbacks and NAME_clear as far as they can be found."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.files import StrPath
from seqfuse_runtime.table import Table

from ..codegen.folder import listed_fallbacks
from ..compiling import Design
from ..monitor_design import MonitorDesign
from ..problem.names import clear_name, fallback_name
from .delivery import Interface
from .faults import mix_faults
from .inspection import inspect_table

Source = StrPath | Design | MonitorDesign


@dataclass(frozen=True)
class Version:
    table: Table
    design: Design | MonitorDesign | None  # A header or an image with no .msgpack beside it has none.
    interface: Interface | None  # An image with no .msgpack beside it has none.
    fallbacks: dict[str, "Version"] | None = None  # These are by sensor; None if there is no list of them.
    clear: "Version | None" = None
    warnings: list[str] = field(default_factory=list)


def _of_design(design: Design | MonitorDesign) -> Version:
    fallbacks = {sensor: _of_design(fallback) for sensor, fallback in design.fallbacks.items()}
    clear = _of_design(design.clear) if isinstance(design, MonitorDesign) and design.clear else None
    interface = Interface.of_problem(design.problem)
    return Version(design.table, design, interface, fallbacks if design.patience else None, clear)


def _companion(folder: Path, name: str) -> Version | None:
    """The table of this name, from the file that says most. One that is damaged is named by `mix_faults`."""
    for path in (folder / f"{name}.msgpack", folder / f"{name}.h"):
        try:
            return _of_file(path)
        except InputError:
            continue
    return None


def _with_companions(version: Version, design: Design | MonitorDesign, folder: Path) -> Version:
    problem = design.problem
    listed = listed_fallbacks(folder, problem.name)
    if listed is not None:
        names = {sensor: fallback_name(problem.name, sensor) for sensor in problem.sensors}
        found = {sensor: _companion(folder, name) for sensor, name in names.items() if name in listed}
        version = replace(version, fallbacks={sensor: table for sensor, table in found.items() if table})
    if problem.monitor is not None and problem.monitor.clear is not None:
        version = replace(version, clear=_companion(folder, clear_name(problem.name)))
    return version


def _of_file(path: Path) -> Version:
    inspection = inspect_table(path)
    warnings = list(inspection.differences)
    if inspection.bundle is None or inspection.design is None:
        interface = Interface.of_header(inspection.file.header or "")
        return Version(inspection.file.table, None, interface, warnings=warnings)
    design = inspection.design
    warnings += map(str, mix_faults(inspection.bundle))
    version = replace(_of_design(design), warnings=list(dict.fromkeys(warnings)))
    return _with_companions(version, design, path.parent) if path.stem == design.problem.name else version


def _main_table_in(folder: Path) -> Path:
    """The folder's one table that is no fallback and no NAME_clear."""
    names = sorted(path.stem for path in folder.glob("*.msgpack"))
    main = [
        name
        for name in names
        if not any(name == clear_name(other) or name.startswith(fallback_name(other, "")) for other in names)
    ]
    if not main:
        raise InputError(f"{folder}: there is no .msgpack in it; name an output folder, or a table's file")
    if len(main) > 1:
        raise InputError(f"{folder}: it has several tables ({', '.join(main)}); name the .msgpack of one")
    return folder / f"{main[0]}.msgpack"


def version_of(source: Source, other: Source) -> Version:
    """A folder stands for its file with the name of `other`, if it has one, and else for its only table."""
    if isinstance(source, Design | MonitorDesign):
        return _of_design(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"diff takes paths or designs, not {type(source).__name__}; compile a problem first")
    path = Path(source)
    if path.suffix == ".toml":
        raise InputError(f"{path}: diff takes tables, not problems; compile it into a new folder, and name that")
    if not os.path.isdir(path):
        return _of_file(path)
    name = f"{other.table.name}.msgpack" if isinstance(other, Design | MonitorDesign) else None
    if isinstance(other, str | os.PathLike):
        name = Path(other).name
    return _of_file(path / name if name and os.path.isfile(path / name) else _main_table_in(path))
