"""No command replaces a file that seqfuse did not write, or one of another kind."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import seqfuse
from tests.support.folders import contents, tank_design
from tests.support.paths import FORMAT_2
from tests.support.problems import EASY

USERS = b"/* The user's own. It includes seqfuse.h. */\n"
SWEEP = "sweep", "pipe.toml", "--vary", "horizon=60"
WHATIF = "whatif", "out/pipe.msgpack", "--vary", "flow.h1.mean=2"
FIT = "fit", "log.csv", "--label", "fault", "-o"
CALIBRATE = "calibrate", "pipe.toml", "log.csv", "--label", "fault", "--same-conditions", "-o"


@pytest.fixture
def project(cli):
    Path("pipe.toml").write_text(EASY)
    cli("compile", "pipe.toml", "-o", "out")
    labels = np.repeat([0, 1], 3000)
    rows = np.c_[np.random.default_rng(0).normal(6.5 * labels), labels]
    np.savetxt("log.csv", rows, "%.2f,%d", header="flow,fault", comments="")


@pytest.mark.parametrize("name", ["tank.h", "tank.bin", "tank.msgpack", "tank_fallbacks.h", "seqfuse_node.c"])
def test_a_compile_replaces_nothing_of_the_users_and_then_writes_nothing(tmp_path, name):
    (tmp_path / name).write_bytes(USERS)
    with pytest.raises(seqfuse.OutputError, match=f"{name}: is not .* that seqfuse wrote") as refusal:
        tank_design("test").write(tmp_path)
    assert str(refusal.value).count(name) == 1
    assert contents(tmp_path) == {name: USERS}


def test_a_compile_removes_nothing_of_the_users_with_an_outdated_table(tmp_path):
    design = tank_design("monitor")
    design.write(tmp_path)
    (tmp_path / "tank_clear.bin").write_bytes(USERS)
    seqfuse.compile(design.problem.with_value(("monitor", "clear"), None), fallbacks=False).write(tmp_path)
    assert [path.name for path in tmp_path.glob("tank_clear*")] == ["tank_clear.bin"]


def test_a_compile_replaces_the_files_of_earlier_releases(cli):
    shutil.copytree(FORMAT_2.with_name("format1"), "out")
    shutil.copytree(FORMAT_2.with_name("format1_kernel"), "out", dirs_exist_ok=True)
    cli("show", "out/node.msgpack", "--verify")
    cli("compile", "out/node.toml", "-o", "out")


@pytest.mark.parametrize(
    "command",
    [
        (*SWEEP, "--csv", "a.csv"),
        (*WHATIF, "--csv", "a.csv"),
        *((*WHATIF, "--plot", f"a.{suffix}") for suffix in ("png", "svg", "pdf")),
        ("trace", "out/pipe.msgpack", "log.csv", "--max-steps", 9, "--plot", "a.png"),
        pytest.param(("report", "out/pipe.msgpack", "-o", "a.html"), marks=pytest.mark.slow),
        pytest.param((*FIT, "a.toml"), marks=pytest.mark.slow),
        (*CALIBRATE, "a.toml"),
    ],
    ids=lambda command: f"{command[0]} {command[-1]}",
)
def test_a_command_replaces_only_what_it_would_write_itself(cli, project, command):
    output = Path(command[-1])
    for other in (USERS, Path("pipe.toml").read_bytes(), Path("out/pipe.h").read_bytes()):
        output.write_bytes(other)
        assert f"{output}: is not a" in cli(*command, status=2).err
        assert output.read_bytes() == other
    output.write_bytes(b"")
    cli(*command)
    output.write_bytes(earlier := output.read_bytes() + b"\n")
    cli(*command)
    assert output.read_bytes() != earlier
    assert output.suffix != ".toml" or earlier in [path.read_bytes() for path in Path().glob("a.toml.bak*")]


def test_a_problem_may_be_calibrated_in_place_and_no_copy_is_lost(cli, project):
    cli(*CALIBRATE, "pipe.toml")
    assert Path("pipe.toml").read_text().startswith(EASY)
    Path("pipe.toml.bak").write_bytes(USERS)
    cli(*FIT, "pipe.toml")
    assert Path("pipe.toml.bak").read_bytes() == USERS
    assert Path("pipe.toml.bak2").read_text().startswith(EASY)


def test_two_outputs_cannot_share_a_file(cli, project):
    assert "--csv and --plot both name it" in cli(*SWEEP, "--csv", "a.png", "--plot", "out/../a.png", status=2).err


@pytest.mark.parametrize(("command", "folder"), [("esphome", "components/seqfuse"), ("platformio", "lib/seqfuse")])
def test_a_build_systems_files_replace_their_own_and_none_of_the_users(cli, command, folder):
    Path("platformio.ini").touch()
    cli(command)
    written = contents(Path(folder))
    for name, ours in written.items():
        path = Path(folder, name)
        path.write_bytes(USERS)
        assert f"{name}: is not a file" in cli(command, status=2).err
        path.write_bytes(ours + b"\n")
        cli(command)
    assert contents(Path(folder)) == written
