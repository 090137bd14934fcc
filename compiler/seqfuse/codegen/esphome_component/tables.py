"""Compiles a problem, and asks seqfuse what the component needs to know. `seqfuse esphome` wrote this file."""

import json
import logging
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import esphome.config_validation as cv

_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """One table of an output folder."""

    header: str  # The file to include: that of its fallbacks, if it has them.
    name: str  # How its names in C begin.
    has_fallbacks: bool


@dataclass(frozen=True)
class Output:
    """What `seqfuse compile` made of one problem."""

    folder: Path
    table: Table
    clear: Table | None
    sensors: list[str]  # In the tables' order, as they are spelt in macros.
    period: float | None  # A monitor's. Times are in seconds.
    shortest_waits: dict[str, float]  # A monitor's, before a reading of each of the `sensors`.
    learning_time: float | None
    faults: list[str]

    def sources(self) -> list[Path]:
        """The headers and the kernel, without the test agents."""
        return [path for path in sorted(self.folder.glob("*.[ch]")) if not path.name.endswith("agent.c")]


def _c_word(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def macro_word(sensor: str) -> str:
    """A sensor's name as it is spelt in macros."""
    return _c_word(sensor).upper()


def _table(folder: Path, stem: str) -> Table:
    has_fallbacks = (folder / f"{stem}_fallbacks.h").exists()
    header = f"{stem}_fallbacks.h" if has_fallbacks else f"{stem}.h"
    name = _c_word(stem)
    return Table(header, f"table_{name}" if name[0].isdigit() else name, has_fallbacks)


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise cv.Invalid(done.stderr.strip() or f"seqfuse ended with {done.returncode}")
    return done


def compile_problem(problem: Path, options: list[str], folder: Path) -> Output:
    """Compiles `problem` unless `folder`, which is its own, is up to date. Raises cv.Invalid with seqfuse's message."""
    wanted = os.environ.get("SEQFUSE") or "seqfuse"
    program = shutil.which(wanted)
    if program is None:
        raise cv.Invalid(f"{wanted} was not found; put seqfuse on PATH, or set SEQFUSE to its path")
    command = [program, "compile", str(problem), "--output", str(folder), *options]
    if subprocess.run([*command, "--check"], capture_output=True).returncode != 0:
        shutil.rmtree(folder, ignore_errors=True)  # The problem may have had another name.
        done = _run(*command)
        _LOGGER.info("%s", done.stdout.strip())
        for warning in done.stderr.splitlines():
            _LOGGER.warning("%s", warning)
    # The name of every other table begins with that of the main one.
    stem = min((image.stem for image in folder.glob("*.bin")), key=len)
    clear = _table(folder, f"{stem}_clear") if (folder / f"{stem}_clear.bin").exists() else None
    shown = json.loads(_run(program, "show", str(folder / f"{stem}.msgpack"), "--json").stdout)
    period = shown.get("period")
    sensors = shown["uses" if period is None else "uses_per_day"]
    return Output(
        folder,
        _table(folder, stem),
        clear,
        [macro_word(sensor) for sensor in sensors],
        period,
        {macro_word(sensor): wait for sensor, wait in shown.get("shortest_waits", {}).items()},
        shown.get("learning_time"),
        list(shown.get("faults") or ()),
    )
