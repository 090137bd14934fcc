"""The library in real `pio run`s. PlatformIO's registry is not used: the platform is a small one of our own."""

import json
import shutil
import tarfile
from importlib.metadata import version

import pytest

from tests.support.paths import EXAMPLES
from tests.support.tables import FOLLOWING_MAIN, FOLLOWING_TOML
from tests.support.tools import need, run

# As PlatformIO's own platforms do, it picks the compiler and its flags, and then builds the program.
BUILDER = """
from SCons.Script import Default, DefaultEnvironment
env = DefaultEnvironment()
env.Tool("gcc")
env.Tool("g++")
if env["PIOENV"] == "m0":
    core = ["-mcpu=cortex-m0", "-mthumb"]
    env.Replace(CC="arm-none-eabi-gcc", CXX="arm-none-eabi-g++", AR="arm-none-eabi-ar", RANLIB="arm-none-eabi-ranlib")
    env.Append(CCFLAGS=[*core, "-ffreestanding"], LINKFLAGS=[*core, "-nostdlib", "-Wl,-e,main"], LIBS=["gcc"])
Default(env.BuildProgram())
"""
TEST = """
[errors]
alpha = 0.01
beta = 0.01
[sensors.door]
h0 = { dist = "bernoulli", p = 0.1 }
h1 = { dist = "bernoulli", p = 0.9 }
"""
COUNT = """#include "door.h"
int count(void)
{
    seqfuse_state state;
    for (int action = seqfuse_start(&state, door_table); action >= 0;) action = seqfuse_step(&state, 1);
    return (int)seqfuse_samples(&state);
}
"""


def write(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def pio(tool):
    scons = {"name": "tool-scons", "version": "4.40801.0"}
    native = {"name": "native", "version": "1.0.0"}
    packages = {
        "packages/tool-scons/package.json": json.dumps(scons),
        "packages/tool-scons/scons.py": "import SCons.Script\nSCons.Script.main()\n",
        "platforms/native/platform.json": json.dumps({**native, "title": "Local", "description": "For tests"}),
        "platforms/native/builder/main.py": BUILDER,
    }
    for folder, kind, package in (("packages/tool-scons", "tool", scons), ("platforms/native", "platform", native)):
        spec = {"owner": "platformio", "name": package["name"]}
        packages[f"{folder}/.piopm"] = json.dumps({"type": kind, **package, "spec": spec})
    write(packages, tool.home / ".platformio")
    return lambda *arguments, **options: tool("pio", *arguments, **options)


@pytest.fixture
def project(cli, tmp_path):
    folder = tmp_path / "a project"
    files = {
        "platformio.ini": "[env:host]\nplatform = native\ncustom_seqfuse = door.toml\n",
        "door.toml": TEST,
        "src/main.c": COUNT + "int main(void) { return count(); }\n",
    }
    write(files, folder)
    cli("platformio", folder)
    return folder


def test_the_header_is_made_again_when_the_problem_changes_or_it_is_lost_and_only_then(pio, project):
    program = project / ".pio" / "build" / "host" / "program"
    assert "Wrote" in pio("run", cwd=project)
    run(program, status=3)  # Each reading is 9 to 1, and 9 * 9 is less than 99.
    again = pio("run", cwd=project)
    assert "Wrote" not in again
    assert "Compiling" not in again

    (project / "door.toml").write_text(TEST.replace("0.01", "0.00001"))
    pio("run", cwd=project)
    run(program, status=6)
    (program.parent / "seqfuse" / "door.h").unlink()
    assert "Wrote" in pio("run", cwd=project)


@pytest.mark.parametrize("finder", ["", "lib_ldf_mode = off\nlib_deps = seqfuse, counter\n"])
def test_several_problems_and_a_library_that_uses_one_on_another_core(pio, project, finder):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    problems = '\n  door.toml\n  "more problems/gate.toml" --max-bytes 400\n'
    files = {
        "platformio.ini": f"[env:m0]\nplatform = native\n{finder}custom_seqfuse ={problems}",
        "more problems/gate.toml": TEST,
        "lib/counter/counter.h": "int count(void);\n",
        "lib/counter/counter.c": COUNT,
        "src/main.c": '#include "counter.h"\n#include "gate.h"\nint main(void) { return count() + GATE_SENSORS; }\n',
    }
    write(files, project)
    pio("run", cwd=project)
    program = project / ".pio" / "build" / "m0" / "program"
    assert "Tag_CPU_arch: v6S-M" in run("arm-none-eabi-readelf", "-A", program).stdout
    symbols = run("arm-none-eabi-nm", program).stdout
    assert "seqfuse_step" in symbols
    assert "seqfuse_check" not in symbols


def test_the_example_raises_its_alarm(cli, pio, tmp_path):
    example = shutil.copytree(EXAMPLES / "platformio", tmp_path / "example", ignore=shutil.ignore_patterns(".pio"))
    cli("platformio", example)
    pio("run", cwd=example)
    assert run(example / ".pio" / "build" / "native" / "program").stdout.startswith("leak after")


def test_each_mistake_stops_the_build_and_says_why(pio, project):
    assert "set SEQFUSE to its path" in pio("run", cwd=project, env={"SEQFUSE": str(project / "none")}, status=1)
    (project / "door.toml").write_text(TEST.replace("0.9", "9"))
    assert "sensors.door.h1.p" in pio("run", cwd=project, status=1)
    write({"platformio.ini": '[env:host]\nplatform = native\ncustom_seqfuse = "door.toml\n'}, project)
    assert "a quote is not closed" in pio("run", cwd=project, status=1)


def test_platformio_accepts_the_manifest(pio, project):
    pio("pkg", "pack", project / "lib" / "seqfuse", cwd=project)
    with tarfile.open(project / f"seqfuse-{version('seqfuse')}.tar.gz") as package:
        assert sorted(package.getnames()) == ["compile_tables.py", "library.json"]


def test_a_node_follows_a_baseline(cli, pio, tmp_path):
    settings = "[env:host]\nplatform = native\ncustom_seqfuse = leak.toml\n"
    write({"platformio.ini": settings, "leak.toml": FOLLOWING_TOML, "src/main.c": FOLLOWING_MAIN}, tmp_path / "node")
    cli("platformio", tmp_path / "node")
    pio("run", cwd=tmp_path / "node")
    run(tmp_path / "node" / ".pio" / "build" / "host" / "program")
