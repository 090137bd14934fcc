"""Running programs from tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from seqfuse_runtime.hil.boards import BOARDS

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
SANITIZED = ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# The HiFive1 Rev B differs from the first only in where it boots, and test_boards.py tests that.
EMULATED = [name for name in BOARDS if name not in ("host", "hifive1_revb")]
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
HOST_TOOLS = {"cc", "gcc", "g++", "git", "make", "chromium"}


def need(programs, packages=None):
    """Skips the test without these programs. In CI, where all are installed, it fails instead.

    With HOST_TOOLS_ONLY set, it skips for any but HOST_TOOLS: the toolchains need not run on each Python.
    """
    if os.environ.get("HOST_TOOLS_ONLY") and not HOST_TOOLS.issuperset(programs.split()):
        pytest.skip("HOST_TOOLS_ONLY is set")
    if missing := [program for program in programs.split() if not shutil.which(program)]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs {' and '.join(missing)}: apt-get install {packages or programs}")


def need_board(name):
    board = BOARDS[name]
    need(" ".join(line.split()[0] for line in (board.compiler, board.emulator) if line), board.packages)


def run(*command, status=0, env=None, **options):
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        env=ENVIRONMENT | (env or {}),
        timeout=600,
        **options,
    )
    assert done.returncode == status, f"{command} gave {done.returncode}:\n{done.stdout}\n{done.stderr}"
    return done
