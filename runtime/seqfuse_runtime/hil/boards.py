"""The boards that seqfuse can build firmware for and emulate.

A new board is an entry in BOARDS, and a folder of that name in board_sources/ with the functions of board.h.
"""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, ToolError
from ..files import CSRC, StrPath
from ..formats.image import FORMAT, MONITOR_FORMAT, NODE_FORMAT, format_of, layout
from ..table import Table

# Each board's folder, and what the boards share. The builds in firmware_examples/leak_detector ask for it by name.
BOARD_SOURCES = Path(__file__).resolve().parent / "board_sources"

_COMPILER_FLAGS = ("-std=c99", "-Os", "-ffunction-sections", "-fdata-sections")
_AGENT_KERNEL_FILES = ("seqfuse.c", "seqfuse_agent.c", "seqfuse_check.c", "seqfuse_pick.c")
# By the table's format: the agent's function, and the further files that it needs.
_AGENTS = {
    FORMAT: ("seqfuse_agent", ()),
    MONITOR_FORMAT: ("seqfuse_monitor_agent", ("seqfuse_monitor.c", "seqfuse_monitor_agent.c")),
    NODE_FORMAT: (
        "seqfuse_baseline_agent",
        ("seqfuse_monitor.c", "seqfuse_health.c", "seqfuse_baseline.c", "seqfuse_lanes.c", "seqfuse_baseline_agent.c"),
    ),
}
# A failed build shows this much of the end of the compiler's output, which is about a screen.
_SHOWN_CHARACTERS = 2000


@dataclass(frozen=True)
class Board:
    """How to build for one board, and how to emulate it."""

    compiler: str  # The command, with the flags that choose the core.
    emulator: str  # The command, up to the firmware's file name. It is empty for the host.
    packages: str  # The Debian packages that have those two programs.
    bare: bool = True  # A bare board has no C library, and so needs start.c and a link.ld.
    page: int | None = None  # The address of the flash page for a delivered table, if it has one.


BOARDS = {
    "microbit": Board(
        compiler="arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb",
        emulator="qemu-system-arm -M microbit -kernel",
        packages="gcc-arm-none-eabi qemu-system-arm",
        page=0x3F000,
    ),
    "mps2_an386": Board(
        compiler="arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb",
        emulator="qemu-system-arm -M mps2-an386 -kernel",
        packages="gcc-arm-none-eabi qemu-system-arm",
    ),
    "hifive1": Board(
        compiler="riscv64-unknown-elf-gcc -misa-spec=2.2 -march=rv32imac -mabi=ilp32",
        emulator="qemu-system-riscv32 -M sifive_e -kernel",
        packages="gcc-riscv64-unknown-elf qemu-system-misc",
    ),
    "hifive1_revb": Board(
        compiler="riscv64-unknown-elf-gcc -misa-spec=2.2 -march=rv32imac -mabi=ilp32",
        emulator="qemu-system-riscv32 -M sifive_e,revb=true -kernel",
        packages="gcc-riscv64-unknown-elf qemu-system-misc",
    ),
    "uno": Board(
        compiler="avr-gcc -mmcu=atmega328p",
        emulator="qemu-system-avr -M uno -bios",
        packages="gcc-avr avr-libc qemu-system-misc",
        bare=False,
    ),
    "host": Board(
        compiler=os.environ.get("CC") or ("gcc" if sys.platform == "win32" else "cc"),
        emulator="",
        packages="gcc",
        bare=False,
    ),
}


def board_named(name: str) -> str:
    """The key in BOARDS, however it is spelt: "micro:bit", "MPS2-AN386", "mps2". Raises InputError for no board."""
    spelling = "".join(character for character in name.lower() if character.isalnum())
    for key in BOARDS:
        parts = key.split("_")
        if spelling in ("".join(parts), parts[0]):
            return key
    raise InputError(f'unknown board "{name}"; use one of {", ".join(BOARDS)}, or a port for your own')


def _words_of(line: str) -> list[str]:
    if sys.platform == "win32":
        # There a backslash is part of a path, and escapes nothing.
        line = line.replace("\\", "\\\\")
    return shlex.split(line)


def _how_to_install(board: str) -> str:
    if sys.platform == "win32" and board == "host":
        return "install MinGW-w64, or set CC to a compiler that takes gcc's options"
    return f"on Debian, install {BOARDS[board].packages}"


def checked_command(board: str, line: str) -> list[str]:
    """The words of one of a board's command lines. Raises ToolError if its program is not installed."""
    words = _words_of(line)
    if words and not shutil.which(words[0]):
        raise ToolError(f"{board} needs {words[0]}, which is not on PATH; {_how_to_install(board)}")
    return words


def _link_arguments(board: str) -> list[StrPath]:
    arguments: list[StrPath] = []
    if BOARDS[board].bare:
        linker_script = BOARD_SOURCES / board / "link.ld"
        arguments += ["-ffreestanding", "-nostdlib", f"-L{BOARD_SOURCES}", f"-T{linker_script}"]
        arguments += [BOARD_SOURCES / "start.c", "-lgcc"]
    if BOARDS[board].emulator:
        # The host has room to spare, and its linker may not know this flag.
        arguments.append("-Wl,--gc-sections")
    return arguments


def build_firmware(board: str, sources: Iterable[StrPath], output: StrPath, flags: Iterable[str] = ()) -> Path:
    """Compiles `sources` with the board's start-up and UART, and returns `output`. Raises ToolError if that fails."""
    command: list[StrPath] = [
        *checked_command(board, BOARDS[board].compiler),
        *_COMPILER_FLAGS,
        f"-I{BOARD_SOURCES}",
        *flags,
        *sources,
        BOARD_SOURCES / board / "board.c",
        "-o",
        output,
        *_link_arguments(board),
    ]
    build = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if build.returncode:
        raise ToolError(f"the firmware for {board} did not build:\n{build.stderr.strip()[-_SHOWN_CHARACTERS:]}")
    return Path(output)


def agent_for(table: Table) -> str:
    """The name of the C function that serves this table."""
    return _AGENTS[format_of(table)][0]


def build_agent(table: Table, board: str, folder: StrPath, kernel: StrPath = CSRC) -> Path:
    """Builds the test agent in `folder`, with `table` built in, from the C files in `kernel`. Returns the ELF file.

    Raises InputError for an unknown board, and ToolError if its compiler is missing or fails.
    """
    board = board_named(board)
    Path(folder).mkdir(parents=True, exist_ok=True)
    words = ", ".join(f"0x{word:08X}u" for word in layout(table).words)
    header = Path(folder) / "agent_table.h"
    header.write_text(f"static const uint32_t agent_table[] SEQFUSE_FLASH = {{{words}}};\n")

    agent, files = _AGENTS[format_of(table)]
    sources = [BOARD_SOURCES / "agent.c", *(Path(kernel) / name for name in (*_AGENT_KERNEL_FILES, *files))]
    flags = [f"-I{kernel}", f"-I{folder}", f'-DTABLE_HEADER="{header.name}"', "-DTABLE=agent_table", f"-DAGENT={agent}"]
    return build_firmware(board, sources, Path(folder) / f"agent_{board}.elf", flags)
