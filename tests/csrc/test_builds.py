"""All the C builds cleanly, and needs nothing that a small core lacks."""

import re

import pytest

from seqfuse_runtime.hil.boards import BOARDS
from tests.support.paths import CSRC
from tests.support.tools import EMULATED, STRICT, need, need_board, run

SOURCES = sorted(CSRC.glob("*.c"))


def test_cppcheck_finds_nothing():
    need("cppcheck")
    run(
        "cppcheck",
        "--enable=warning,style,performance,portability",
        "--std=c99",
        "--error-exitcode=1",
        "--quiet",
        CSRC,
    )


@pytest.mark.parametrize("level", ["-Os", "-O2"])
@pytest.mark.parametrize("board", EMULATED)
def test_it_links_with_no_libc_no_division_no_64_bits_and_no_global_state(board, level, tmp_path):
    need_board(board)
    compiler, elf = BOARDS[board].compiler.split(), tmp_path / "all.elf"
    run(
        *compiler,
        "-std=c99",
        level,
        *STRICT,
        "-ffreestanding",
        "-nostdlib",
        "-Wl,-e,seqfuse_step",
        *SOURCES,
        "-lgcc",
        "-o",
        elf,
    )
    symbols = run(compiler[0].replace("gcc", "nm"), elf).stdout
    assert re.findall(r"div|\w+di3\b|__aeabi_u?l\w+", symbols) == []
    # By section, since the total counts the linker's padding after code that ends on a half word.
    sections = run(compiler[0].replace("gcc", "size"), "-A", elf).stdout
    assert re.findall(r"^\.s?(text|data|bss)\S* +[1-9]", sections, re.MULTILINE) == ["text"]
