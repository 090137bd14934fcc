"""Whatever stops a compile, it leaves a whole folder, no process and no traceback."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import seqfuse
from seqfuse import files
from tests.support.folders import contents, signalled_compile
from tests.support.paths import PROBLEMS
from tests.support.problems import EASY
from tests.support.tools import ENVIRONMENT, run

ASCII_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="finds a process's children in /proc")


@pytest.fixture
def old_and_new(cli):
    """The contents of `out`, and what they become once it is compiled again from the changed p.toml."""
    Path("p.toml").write_text(EASY)
    cli("compile", "p.toml", "-o", "out")
    Path("p.toml").write_text(EASY.replace("6.5", "7"))
    cli("compile", "p.toml", "-o", "new")
    return contents("out"), contents("new")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_between_two_renames_waits_for_the_last(old_and_new, number):
    done = signalled_compile(number, "replace", 2, "p.toml", "-o", "out", status=128 + number)
    assert contents("out") == old_and_new[1]
    assert "Traceback" not in done.stderr


def test_sigterm_before_the_renames_leaves_the_earlier_folder(old_and_new):
    signalled_compile(signal.SIGTERM, "write_bytes", 2, "p.toml", "-o", "out", status=143)
    assert contents("out") == old_and_new[0]


def test_a_program_with_no_handler_ends_on_sigterm_only_after_the_last_rename(old_and_new):
    call = "seqfuse.load_design('new/p.msgpack').write('out')"
    signalled_compile(signal.SIGTERM, "replace", 2, call=call, status=-signal.SIGTERM)
    assert contents("out") == old_and_new[1]


def test_the_next_compile_clears_what_a_killed_one_left(cli, old_and_new):
    signalled_compile(signal.SIGKILL, "replace", 2, "p.toml", "-o", "out", status=-signal.SIGKILL)
    assert list(Path("out").glob(".seqfuse-*"))
    Path("out/.seqfuse-notes").write_bytes(b"mine")
    cli("compile", "p.toml", "-o", "out")
    assert contents("out") == old_and_new[1] | {".seqfuse-notes": b"mine"}


def test_the_temporary_files_of_a_writer_at_work_are_left(tmp_path, monkeypatch):
    theirs = tmp_path / ".seqfuse-0123456789abcdef"
    theirs.touch()
    monkeypatch.setattr(files, "_LONGEST_LOCK_WAIT", 0.05)
    descriptor = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    files.write_text(tmp_path / "ours", "text")
    os.close(descriptor)
    assert contents(tmp_path) == {theirs.name: b"", "ours": b"text"}


@pytest.mark.parametrize("refused", ["p.h", "p.msgpack", "p.bin"])
def test_a_rename_that_is_refused_undoes_those_before_it(cli, old_and_new, monkeypatch, refused):
    rename = Path.replace

    def refusing(source, target):
        if target.name == refused:
            raise PermissionError(errno.EACCES, "The file is in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    assert f"{refused}: cannot write: The file is in use" in cli("compile", "p.toml", "-o", "out", status=2).err
    assert contents("out") == old_and_new[0]


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def children_of(pid):
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]


def workers_of(pid):
    return [child for child in children_of(pid) if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes()]


@contextmanager
def with_two_workers(*arguments):
    """The command's process, once both workers have loaded numpy. All its children must have ended afterwards."""
    command = ["seqfuse", *map(str, arguments), "--jobs", "2"]
    with subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as process:
        children = []
        try:
            wait_for(
                lambda: sum("numpy" in Path(f"/proc/{it}/maps").read_text() for it in workers_of(process.pid)) == 2
            )
            children = children_of(process.pid)
            yield process
            wait_for(lambda: not any(map(is_running, children)))
        finally:
            process.kill()
            for child in filter(is_running, children):
                os.kill(child, signal.SIGKILL)


@pytest.fixture
def slow_fleet(tmp_path):
    return "compile", PROBLEMS / "wide.toml", PROBLEMS / "four_n100.toml", "--fallbacks", "-o", tmp_path / "out"


@needs_proc
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -signal.SIGKILL)])
def test_no_worker_outlives_the_command(slow_fleet, tmp_path, number, status):
    with with_two_workers(*slow_fleet) as process:
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == status
    assert not (tmp_path / "out").exists()


@needs_proc
@pytest.mark.parametrize("command", ["compile", "sweep"])
def test_a_killed_worker_gets_a_message(slow_fleet, command):
    sweep = "sweep", PROBLEMS / "wide.toml", "--vary", "errors=0.01,0.02"
    with with_two_workers(*(sweep if command == "sweep" else slow_fleet)) as process:
        os.kill(workers_of(process.pid)[0], signal.SIGKILL)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 2
    assert "a worker process was killed" in message
    assert "Traceback" not in message


@pytest.mark.parametrize(("loop", "output"), [("loop", "loop"), ("loop", "loop/deeper"), ("out/p.bin", "out")])
def test_a_loop_of_links_gets_a_message(cli, loop, output):
    Path("p.toml").write_text(EASY)
    Path("out").mkdir()
    Path(loop).symlink_to(Path(loop).name)
    assert "its symbolic links form a loop" in cli("compile", "p.toml", "-o", output, status=2).err
    with pytest.raises(seqfuse.OutputError, match="form a loop"):
        seqfuse.compile(seqfuse.load_problem("p.toml")).write(output)
    assert not Path("out/p.h").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere file names do not follow the locale")
@pytest.mark.parametrize(
    ("file", "first_line", "options"),
    [("é.toml", "", []), ("p.toml", 'name = "é"', []), ("p.toml", 'name = "é"', ["--fallbacks"])],
)
def test_a_name_that_the_locale_cannot_spell_gets_a_message(tmp_path, file, first_line, options):
    (tmp_path / file).write_text(f"{first_line}\n{EASY}", encoding="utf-8")
    done = run("seqfuse", "compile", file, "-o", "out", *options, cwd=tmp_path, env=ASCII_LOCALE, status=2)
    assert "use a UTF-8 locale" in done.stderr
    assert os.listdir(tmp_path) == [file]


def test_running_out_of_memory_gets_a_message(cli, monkeypatch):
    monkeypatch.setattr("seqfuse.compiling.design_for", lambda *_: bytearray(1 << 60))
    assert cli("compile", PROBLEMS / "four_free.toml", "-o", "out", status=2).err.startswith("out of memory")
