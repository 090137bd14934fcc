"""seqfuse in Windows' own build of Python, under Wine. `make test-windows` installs that and runs this."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from seqfuse_runtime import build_agent, encode, load_table
from seqfuse_runtime.hil.boards import BOARDS, Board
from tests.support.paths import CSRC, EXAMPLES, ROOT
from tests.support.serial_boards import agent_on_a_terminal, rfc2217_server
from tests.support.tools import STRICT, need, run

WINDOWS = ROOT / "build" / "windows"
MINGW = "x86_64-w64-mingw32-gcc"
QUICK_HIL = ["--timeout", 60, "--random-steps", 200, "--json"]


def install_seqfuse(site):
    """Puts the packages in `site` as pip would, with MinGW's build of the C extension."""
    for package in (ROOT / "compiler" / "seqfuse", ROOT / "runtime" / "seqfuse_runtime"):
        shutil.copytree(package, site / package.name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    runtime = site / "seqfuse_runtime"
    shutil.copytree(CSRC, runtime / "csrc", ignore=shutil.ignore_patterns("*.o"))
    emit = "import runpy, sys; b = runpy.run_path('runtime/build_kernel.py'); b['builder'].emit_c_code(sys.argv[1])"
    sources = run(sys.executable, "-c", f"{emit}; print(*b['SOURCES'])", site / "kernel.c", cwd=ROOT).stdout
    python = [f"-I{WINDOWS / 'include'}", "-DMS_WIN64", WINDOWS / "python3.dll", WINDOWS / "python311.dll"]
    sources = [site / "kernel.c", *sources.splitlines()[-1].split()]
    run(MINGW, "-shared", "-O2", "-Icsrc", *sources, *python, "-o", runtime / "_kernel.pyd", cwd=ROOT)


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    """`python` and `seqfuse` run those on Windows; `prefix` is Wine's folder, and `environment` selects it."""
    need(f"wine wineserver {MINGW}", "wine wine64 gcc-mingw-w64-x86-64-win32")
    prefix, site = tmp_path_factory.mktemp("wine"), tmp_path_factory.mktemp("site")
    environment = {
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        # numpy needs more of the C library than Wine's has. A crash is not to wait in the debugger.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d;mscoree=d;mshtml=d",
        "PYTHONPATH": f"Z:{site}",
        "PYTHONDONTWRITEBYTECODE": "0",
        "LC_ALL": "C.UTF-8",
    }

    def python(*arguments, **options):
        return run("wine", WINDOWS / "python.exe", *arguments, env=environment, input="", errors="replace", **options)

    def seqfuse(*arguments, **options):
        return python("-c", "from seqfuse.cli import main; main()", *arguments, **options)

    install_seqfuse(site)
    quietly = {"env": os.environ | environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    try:
        # Left to itself, Wine would start and stop its services for each command.
        subprocess.run(["wineserver", "--persistent"], check=True, **quietly)
        subprocess.run(["wine", "winecfg", "-v", "win10"], check=True, timeout=600, **quietly)
        shim = prefix / "drive_c/windows/system32/bcryptprimitives.dll"
        if not shim.exists():
            run(MINGW, "-shared", ROOT / "tests/platforms/process_prng.c", "-o", shim)
        assert python("-c", "import sys; print(sys.platform)").stdout.strip() == "win32"
        yield SimpleNamespace(python=python, seqfuse=seqfuse, prefix=prefix, environment=environment)
    finally:
        subprocess.run(["wineserver", "--kill"], **quietly)


@pytest.fixture(scope="module")
def folder(wine, tmp_path_factory):
    """A folder with a space and an accent in its name, in which Windows has compiled a test and a monitor."""
    folder = tmp_path_factory.mktemp("work") / "Mes données"
    folder.mkdir()
    shutil.copy(EXAMPLES / "leak_detector" / "leak.toml", folder)
    text = (EXAMPLES / "problems" / "four_open.toml").read_text()
    (folder / "four_open.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    wine.seqfuse("compile", "*.toml", "-o", r"build\out", "--jobs", 2, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def bundle(folder):
    return folder / "build" / "out" / "four_open.msgpack"


@pytest.fixture(scope="module")
def linux_agent(bundle, tmp_path_factory):
    return build_agent(load_table(bundle), "host", tmp_path_factory.mktemp("agent"))


@contextmanager
def com_port(wine, agent):
    """Yields the name of a COM port, behind which `agent` runs."""
    link = wine.prefix / "dosdevices" / "com200"
    with agent_on_a_terminal(agent) as name:
        link.symlink_to(name)
        try:
            yield link.name.upper()
        finally:
            link.unlink()


def test_compile_writes_a_folder_that_linux_accepts(cli, folder, bundle):
    cli("compile", folder / "four_open.toml", folder / "leak.toml", "-o", bundle.parent, "--check")
    assert bundle.with_suffix(".bin").read_bytes() == encode(load_table(bundle))
    assert b"\r" not in bundle.with_suffix(".h").read_bytes()
    assert not list(bundle.parent.glob(".*"))


@pytest.mark.parametrize("name", ["four_open", "leak"])
def test_the_host_agent_matches(wine, folder, name, monkeypatch):
    monkeypatch.setitem(BOARDS, "host", Board(f"{MINGW} {' '.join(STRICT)}", "", "", bare=False))
    bundle = folder / "build" / "out" / f"{name}.msgpack"
    build_agent(load_table(bundle), "host", folder).rename(folder / f"{name}_agent.exe")
    done = wine.seqfuse("hil", bundle.relative_to(folder), "--firmware", f"{name}_agent", *QUICK_HIL, cwd=folder)
    assert json.loads(done.stdout)["passed"]


def test_the_host_needs_mingw_and_keeps_the_backslashes_in_cc(wine, bundle):
    program = r"import os; os.environ['CC'] = r'C:\none\gcc.exe'; from seqfuse.cli import main; main()"
    done = wine.python("-c", program, "hil", bundle.name, cwd=bundle.parent, status=2)
    assert r"host needs C:\none\gcc.exe, which is not on PATH; install MinGW-w64" in done.stderr


def test_hil_over_a_com_port(wine, bundle, linux_agent):
    # Wine 8 reports a read that times out as a failure of the port, so none may time out.
    program = (
        "from seqfuse_runtime.hil import serial_ports; serial_ports.POLL_SECONDS = 60\n"
        "from seqfuse.cli import main; main()"
    )
    with com_port(wine, linux_agent) as port:
        done = wine.python("-c", program, "hil", bundle.name, "--port", port, *QUICK_HIL, cwd=bundle.parent)
    assert json.loads(done.stdout)["passed"]


def test_a_port_in_use_is_told_from_one_that_is_missing(wine, bundle, tmp_path):
    """Wine lets two programs share a COM port, so a file that is held open stands in for one."""
    shutil.copy(bundle, tmp_path)
    program = "held = open('held', 'w'); from seqfuse.cli import main; main()"
    assert "in use" in wine.python("-c", program, "hil", bundle.name, "--port", "held", cwd=tmp_path, status=2).stderr
    assert "plugged in" in wine.seqfuse("hil", bundle.name, "--port", "COM201", cwd=tmp_path, status=2).stderr


def test_the_fixture_over_rfc2217(wine, folder, bundle, linux_agent):
    (folder / "test_node.py").write_text(
        "from seqfuse_runtime import run_hil\n"
        "def test_matches(seqfuse_device): assert run_hil(seqfuse_device, random_steps=10).passed\n"
    )
    (folder / "pytest.ini").write_text(f"[pytest]\nseqfuse_table = {bundle.relative_to(folder)}\n")
    with rfc2217_server(linux_agent) as (url, _):
        options = ["-p", "seqfuse_runtime.pytest_plugin", f"--seqfuse-port={url}", "--seqfuse-boot-wait=0"]
        assert "1 passed" in wine.python("-m", "pytest", *options, cwd=folder).stdout


def test_a_file_that_is_open_is_waited_for_and_else_nothing_changes(wine, tmp_path):
    (tmp_path / "program.py").write_text("""
import threading
from pathlib import Path
from seqfuse.errors import OutputError
from seqfuse.files import write_files

first, second = Path("a.bin"), Path("b.bin")
write_files({first: b"SQF1", second: b"SQF1"})
threading.Timer(0.3, second.open().close).start()
write_files({first: b"SQF2", second: b"SQF2"})
with second.open():
    try:
        write_files({first: b"SQF3", second: b"SQF3"})
    except OutputError as error:
        print(error)
""")
    assert "another program has it open" in wine.python("program.py", cwd=tmp_path).stdout
    assert {path.name: path.read_text() for path in tmp_path.glob("*.bin")} == {"a.bin": "SQF2", "b.bin": "SQF2"}
    assert not list(tmp_path.glob(".*"))


def test_more_cores_than_windows_can_wait_on_are_no_error(wine):
    program = (
        "from seqfuse.fleet import processes\nwith processes(64, 100) as pool: print(pool.submit(abs, -7).result())"
    )
    assert wine.python("-c", program).stdout.strip() == "7"


def test_a_reader_that_goes_away_is_no_full_disk(wine, bundle):
    program = (
        "import os; reader, writer = os.pipe(); os.dup2(writer, 1); os.close(reader)\n"
        "from seqfuse.cli import main; main()"
    )
    assert wine.python("-c", program, "show", bundle.name, cwd=bundle.parent, status=1).stderr == ""


def test_no_module_names_what_windows_lacks(tmp_path):
    """This covers the commands and the branches that no test here runs."""
    run(sys.executable, "-m", "mypy", "--platform", "win32", "--cache-dir", tmp_path, cwd=ROOT)


def test_the_extension_s_c_suits_msvc(tmp_path):
    """MSVC cannot be had here. This is clang in its place, with the flags that setuptools gives MSVC."""
    need("clang")
    flags = ["/nologo", "/O2", "/W3", "/DNDEBUG", "/MD", "/WX", "/Zs", "/Icsrc", "/clang:-ffreestanding"]
    # Nor can its C library, so the C99 functions that batch.c calls are declared here.
    (tmp_path / "math.h").write_text("double fabs(double), fmod(double, double);\nlong long llround(double);\n")
    flags.append(f"/I{tmp_path}")
    # clang would take these, and MSVC does not.
    flags += ["-Wvla", "-Wgnu", "-Wlanguage-extension-token", "/D__attribute__(x)=@"]
    sources = [f"csrc/{source.name}" for source in CSRC.glob("seqfuse*.c")]
    batch = ["-Wno-unused-function", "runtime/batch.c"]  # Its functions are called by the code that cffi adds.
    run("clang", "--driver-mode=cl", "--target=x86_64-pc-windows-msvc", *flags, *sources, *batch, cwd=ROOT)
