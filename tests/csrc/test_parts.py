"""The functions of seqfuse_parts.h, as parts.c calls them."""

from dataclasses import replace
from pathlib import Path

from seqfuse.codegen.header import table_header
from seqfuse.model.fingerprint import fingerprint_of
from tests.support.paths import CSRC, FORMAT_2
from tests.support.tools import SANITIZED, need, run


def test_the_parts_under_the_sanitizers(compiled, tmp_path):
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
        Path(__file__).with_name("parts.c"),
        *CSRC.glob("*.c"),
        "-o",
        tmp_path / "parts",
    )
    run(tmp_path / "parts", env={"ASAN_OPTIONS": "detect_leaks=0"})
