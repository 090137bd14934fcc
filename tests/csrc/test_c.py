import re
from dataclasses import replace
from pathlib import Path

import pytest

from seqfuse.codegen.header import table_header
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime.hil.boards import BOARDS
from tests.support.paths import CSRC, FORMAT_2
from tests.support.tools import EMULATED, SANITIZED, STRICT, need, need_board, run

SOURCES = sorted(CSRC.glob("*.c"))


def test_field_helpers_under_the_sanitizers(compiled, tmp_path):
    need("clang", "clang libclang-rt-dev")
    for name in ("four_n100", "four_open", "shapes"):  # With an id, the first two can replace each other.
        design = compiled(name)
        problem = design.problem.replace(id="field")
        table = replace(design.table, fingerprint=fingerprint_of(problem), name_checksum=None)
        (tmp_path / f"{name}.h").write_text(table_header(table, problem, ""))
    run(
        "clang",
        *SANITIZED,
        f"-I{tmp_path}",
        f"-I{CSRC}",
        f"-I{FORMAT_2}",
        Path(__file__).with_name("field.c"),
        *SOURCES,
        "-o",
        tmp_path / "field",
    )
    run(tmp_path / "field", env={"ASAN_OPTIONS": "detect_leaks=0"})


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
    _, data, bss = run(compiler[0].replace("gcc", "size"), elf).stdout.splitlines()[1].split()[:3]
    assert (data, bss) == ("0", "0")
