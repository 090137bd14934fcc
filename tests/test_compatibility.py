"""Files and programs of each format, as it was first released. They are never made again."""

import re
import shutil
import sys

import pytest

import seqfuse
import seqfuse_runtime
from seqfuse.model.fingerprint import fingerprint_of
from tests.support.names import public_names
from tests.support.paths import CSRC, FORMAT_2, ROOT
from tests.support.tools import run

FORMAT_1 = ROOT / "tests" / "fixtures" / "format1"
EXPECTED = (FORMAT_1 / "expected.txt").read_text()


def test_the_c_program_and_its_headers_build_with_todays_kernel(tmp_path):
    run("cc", "-Wall", "-Werror", f"-I{CSRC}", FORMAT_1 / "program.c", *CSRC.glob("*.c"), "-o", tmp_path / "program")
    assert run(tmp_path / "program").stdout == EXPECTED


@pytest.mark.slow
def test_the_python_program_runs(tmp_path):
    # One of its results was wrong, and is corrected: a single recording cannot support a limit on new ones.
    wrong = 'assert replay.verdict == "supported"'
    right = 'assert (replay.verdict, replay.more_recordings) == ("undetermined", (9, 9))\n'
    right += 'assert sf.replay(design, logs, tolerance=2, same_conditions=True).verdict == "supported"'
    shutil.copytree(FORMAT_1, tmp_path / "released")
    program = tmp_path / "released" / "program.py"
    program.write_text(program.read_text().replace(wrong, right))
    assert run(sys.executable, program, cwd=tmp_path).stdout == EXPECTED


def test_the_problem_file_compiles_to_a_table_for_the_same_firmware():
    new = seqfuse.compile(seqfuse.load_problem(FORMAT_1 / "node.toml"))
    assert new.table.fingerprint == seqfuse_runtime.load_table(FORMAT_1 / "node.bin").fingerprint


@pytest.mark.parametrize("release", [FORMAT_1, FORMAT_2], ids=lambda folder: folder.name)
def test_every_released_name_argument_and_flag_is_still_there(release):
    assert sorted(set((release / "names.txt").read_text().splitlines()) - set(public_names())) == []


@pytest.mark.parametrize(("name", "start"), [("alarm", "seqfuse_monitor_start"), ("fleet", "seqfuse_start")])
@pytest.mark.slow
def test_a_frozen_output_folder_opens_whole_and_builds(name, start, tmp_path):
    folder = FORMAT_2 / name
    problem = seqfuse.load_problem(folder / f"{name}.toml")
    design = seqfuse.load_design(folder / f"{name}.msgpack")
    assert design.problem == problem
    assert fingerprint_of(problem) == design.table.fingerprint
    run("seqfuse", "show", folder / f"{name}.h", "--verify")
    assert seqfuse_runtime.load_table(folder / f"{name}.bin").rows == design.table.rows

    (tmp_path / "main.c").write_text(
        f'#include "{name}.h"\n'
        "int main(void) { seqfuse_state state;\n"
        f"return seqfuse_check({name}_table, sizeof {name}_table) != 0 || {start}(&state, {name}_table) < 0; }}\n"
    )
    run("cc", "-Wall", "-Werror", f"-I{CSRC}", f"-I{folder}", "main.c", *CSRC.glob("*.c"), "-o", "main", cwd=tmp_path)
    run(tmp_path / "main")


def test_some_fixture_uses_each_public_name():
    text = "".join(path.read_text() for path in FORMAT_1.parent.glob("*/program.*"))
    names = [f"sf.{name}" for name in seqfuse.__all__] + [f"rt.{name}" for name in seqfuse_runtime.__all__]
    names += re.findall(r"\b(seqfuse_\w+)\(", (CSRC / "seqfuse.h").read_text())
    assert [name for name in names if not re.search(rf"{name}\b", text)] == []


@pytest.mark.slow
def test_the_program_that_asks_what_if_runs(tmp_path):
    run(sys.executable, FORMAT_1.parent / "whatif" / "program.py", cwd=tmp_path)


def test_the_monitors_c_program_builds_with_todays_kernel(tmp_path):
    run("cc", "-Wall", "-Werror", f"-I{CSRC}", FORMAT_2 / "program.c", *CSRC.glob("*.c"), "-o", tmp_path / "program")
    assert run(tmp_path / "program").stdout == (FORMAT_2 / "expected.txt").read_text()


def test_the_monitors_python_program_runs():
    assert run(sys.executable, FORMAT_2 / "program.py").stdout == (FORMAT_2 / "expected.txt").read_text()


def test_the_program_that_compiles_a_monitor_runs(tmp_path):
    run(sys.executable, FORMAT_1.parent / "monitor_design" / "program.py", cwd=tmp_path)


def test_the_program_that_compares_a_monitor_runs(tmp_path):
    run(sys.executable, FORMAT_1.parent / "monitor_comparison" / "program.py", cwd=tmp_path)


@pytest.mark.slow
def test_the_program_that_runs_monitors_on_logs_runs(tmp_path):
    run(sys.executable, FORMAT_1.parent / "monitor_logs" / "program.py", cwd=tmp_path)


def test_the_program_that_traces_runs():
    run(sys.executable, FORMAT_1.parent / "node" / "program.py")


@pytest.mark.parametrize("folder", ["node", "node_status"])
def test_the_nodes_c_program_builds_with_todays_kernel(tmp_path, folder):
    program = FORMAT_1.parent / folder / "program.c"
    run("cc", "-Wall", "-Werror", f"-I{CSRC}", program, *CSRC.glob("*.c"), "-o", tmp_path / "program")
    run(tmp_path / "program")


@pytest.mark.slow
def test_the_program_that_reviews_tables_runs(tmp_path):
    run(sys.executable, FORMAT_1.parent / "review" / "program.py", cwd=tmp_path)
