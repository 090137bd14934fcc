"""What users stored with a release opens whole, and their firmware builds. These fixtures are never made again."""

import tomllib

import pytest

import seqfuse
import seqfuse_runtime
from seqfuse.model.fingerprint import fingerprint_of
from tests.support.paths import CSRC, FIXTURES, FORMAT_1, FORMAT_2
from tests.support.tools import run

READINGS = [1980, 200, 1, 1]  # as in format1/program.c


@pytest.mark.parametrize(
    ("program", "printed"),
    [("format1/program.c", "-2 359 80"), ("format1/node_program.c", ""), ("format2/program.c", "-2 160 86470013")],
)
def test_a_c_program_and_its_headers_build_with_todays_kernel(program, printed, tmp_path):
    run("cc", "-Wall", "-Werror", f"-I{CSRC}", FIXTURES / program, *CSRC.glob("*.c"), "-o", tmp_path / "program")
    assert run(tmp_path / "program").stdout.strip() == printed


def test_the_first_releases_table_opens_whole_and_runs_as_in_c():
    design = seqfuse.load_design(FORMAT_1 / "node.msgpack")
    assert design.problem == seqfuse.load_problem(FORMAT_1 / "node.toml")
    assert design.verify() == []
    assert seqfuse_runtime.encode(design.table) == (FORMAT_1 / "node.bin").read_bytes()
    inspection = seqfuse.inspect_table(FORMAT_1 / "node.h", verify=True)
    assert inspection.passed
    assert inspection.to_dict()["same_as_msgpack"]

    kernel = seqfuse_runtime.Kernel(seqfuse_runtime.load_table(FORMAT_1 / "node.bin"))
    action = kernel.skip()
    while action >= 0:
        action = kernel.step(READINGS[action])
    assert " ".join(map(str, kernel.status)) == "-2 359 80"


@pytest.mark.parametrize("name", ["test", "calibrated_test", "calibrated_monitor"])
def test_a_fitted_problem_opens_with_all_that_the_fit_recorded(name):
    path = FIXTURES / "fitted" / f"{name}.toml"
    stored, opened = tomllib.loads(path.read_text())["fitted"], seqfuse.load_problem(path).to_dict()["fitted"]
    assert stored.pop("clear", {}).items() <= opened.get("clear", {}).items()
    assert stored.items() <= opened.items()


def test_the_problem_file_compiles_to_a_table_for_the_same_firmware():
    new = seqfuse.compile(seqfuse.load_problem(FORMAT_1 / "node.toml"))
    assert new.table.fingerprint == seqfuse_runtime.load_table(FORMAT_1 / "node.bin").fingerprint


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
