"""The output folder: all that a firmware build needs."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

from seqfuse_runtime.files import CSRC
from seqfuse_runtime.formats.bundle import Bundle, pack
from seqfuse_runtime.formats.image import encode, table_crc
from seqfuse_runtime.table import Table

from ..file_kinds import BUNDLE, HEADER, IMAGE
from ..files import write_files
from ..model.patience import Patience
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..problem.names import c_name, companion_name, fallback_name
from ..problem.words import model_lines
from .header import fallbacks_header, guarded_crc, role_macro, table_header
from .stamp import Stamp, problem_hash, stamp_in, stamped

# Headers of ea493fa have this in their banner, and no macro for their role.
_RELEASED_ROLE_MARK = "This table comes from a {heading}"


class Compiled(Protocol):
    """What is written of a `Design`."""

    @property
    def table(self) -> Table: ...

    @property
    def problem(self) -> Problem: ...

    @property
    def summary(self) -> str: ...

    @property
    def max_bytes(self) -> int | None: ...

    @property
    def fallbacks(self) -> Mapping[str, "Compiled"]: ...

    @property
    def companions(self) -> Mapping[str, "Compiled"]: ...

    @property
    def patience(self) -> Mapping[str, Patience]:
        """Empty unless fallbacks were asked for."""

    def to_bundle(self) -> Bundle: ...


def _stamp(design: Compiled) -> Stamp:
    return Stamp(problem_hash(design.problem.to_dict()), design.max_bytes)


def _header_bytes(header: str, design: Compiled) -> bytes:
    return stamped(header, _stamp(design)).encode()


def _table_files(design: Compiled, role: str | None = None) -> dict[str, bytes]:
    name = design.table.name
    model = [f"  {line}" for line in model_lines(design.problem)]
    banner = "\n".join([design.summary, "", "The model that was assumed:", *model])
    header = table_header(design.table, design.problem, banner, bool(design.patience), role)
    return {
        f"{name}.h": _header_bytes(header, design),
        f"{name}.msgpack": pack(design.to_bundle()),
        f"{name}.bin": encode(design.table),
    }


def names_in_folder(problem: Problem, fallbacks: bool) -> set[str]:
    """The names that a problem's outputs take, as C and a file system that ignores case would see them."""
    names = [problem.name]
    if fallbacks:
        names.append(f"{problem.name}_fallbacks")
        names += [fallback_name(problem.name, sensor) for sensor in problem.sensors]
    of_companions = (names_in_folder(companion, fallbacks) for companion in problem.companions.values())
    return {c_name(name).lower() for name in names}.union(*of_companions)


def _bytes_of(path: Path) -> bytes:
    """Empty where there is no file that can be read."""
    # Unlike Path.is_file, this takes a name that is too long for the file system to be no file.
    return path.read_bytes() if os.path.isfile(path) and os.access(path, os.R_OK) else b""


def _generated_text(header: Path) -> str | None:
    """The text of a header that seqfuse wrote. None for any other file, or for none."""
    data = _bytes_of(header)
    return data.decode(errors="replace").replace("\r\n", "\n") if HEADER.matches(data) else None


def is_generated(header: Path) -> bool:
    return _generated_text(header) is not None


def _is_a_tables_file(path: Path) -> bool:
    """A user's own file may have the name of one that is out of date."""
    data = _bytes_of(path)
    return any(kind.matches(data) for kind in (HEADER, IMAGE, BUNDLE))


def table_paths(folder: Path, name: str) -> list[Path]:
    """The header comes last, so that it is deleted last: it is what marks the three as ours."""
    return [folder / f"{name}.{suffix}" for suffix in ("bin", "msgpack", "h")]


def fallbacks_path(folder: Path, name: str) -> Path:
    return folder / f"{name}_fallbacks.h"


def listed_fallbacks(folder: Path, name: str) -> list[str] | None:
    """The names of the tables that NAME_fallbacks.h includes. None if the folder has no such list."""
    header = _generated_text(fallbacks_path(folder, name))
    if header is None or guarded_crc(header) is None:
        return None
    return re.findall(rf'^#include "({re.escape(fallback_name(name, ""))}\w+)\.h"', header, re.MULTILINE)


def has_outdated_fallbacks(folder: Path, design: Compiled) -> bool:
    """Whether the folder has a list of fallbacks that was made for another table or problem than this design's."""
    header = _generated_text(fallbacks_path(folder, design.table.name))
    if header is None or guarded_crc(header) is None:
        return False
    return guarded_crc(header) != table_crc(design.table) or stamp_in(header) != _stamp(design)


def _fallback_files(folder: Path, name: str, sensors: Iterable[str]) -> Iterator[Path]:
    """Our own files for a table's fallbacks: for these sensors, and for any that the problem had before."""
    names = [*(fallback_name(name, sensor) for sensor in sensors), *(listed_fallbacks(folder, name) or [])]
    for fallback in dict.fromkeys(names):
        if is_generated(folder / f"{fallback}.h"):
            yield from table_paths(folder, fallback)


def outdated_companions(folder: Path, problem: Problem) -> Iterator[tuple[str, Path]]:
    """Our own files for each role that the problem no longer has, with their fallbacks.

    Another problem may merely have such a name, so the header must say that it has the role.
    """
    for role in ROLES.keys() - problem.companions.keys():
        name = companion_name(problem.name, role)
        header = _generated_text(folder / f"{name}.h") or ""
        if role_macro(name, role) in header or _RELEASED_ROLE_MARK.format(heading=ROLES[role].heading) in header:
            listing = filter(is_generated, [fallbacks_path(folder, name)])
            paths = [*_fallback_files(folder, name, problem.sensors), *listing, *table_paths(folder, name)]
            yield from ((role, path) for path in paths)


def kernel_files() -> dict[str, bytes]:
    """The C that goes into every output folder, by name."""
    return {source.name: source.read_bytes() for source in sorted(CSRC.glob("seqfuse*.[ch]"))}


def _design_files(design: Compiled, role: str | None) -> dict[str, bytes]:
    files = _table_files(design, role)
    for fallback in design.fallbacks.values():
        files |= _table_files(fallback)
    if design.patience:
        tables = {sensor: fallback.table for sensor, fallback in design.fallbacks.items()}
        header = fallbacks_header(design.table, tables, design.patience)
        files[f"{design.table.name}_fallbacks.h"] = _header_bytes(header, design)
    return files


def write_folder(folder: Path, main: Compiled) -> list[Path]:
    """Writes a table, its companions, their fallbacks and the kernel's sources, and returns their paths.

    On an OutputError the folder stays as it was.
    """
    files: dict[str, bytes] = {}
    outdated = [path for _, path in outdated_companions(folder, main.problem)]
    for role, design in [(None, main), *main.companions.items()]:
        files |= _design_files(design, role)
        if design.patience:
            # A fallback that is not made again would pass for certified under the new limits.
            outdated += _fallback_files(folder, design.table.name, design.problem.sensors)
    files |= kernel_files()
    paths = {folder / name: data for name, data in files.items()}
    write_files(paths, stale=[path for path in outdated if path not in paths and _is_a_tables_file(path)])
    return list(paths)
