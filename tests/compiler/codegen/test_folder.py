import errno
import os
import pty
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import seqfuse
from seqfuse_runtime import encode
from tests.support.folders import contents
from tests.support.paths import PROBLEMS
from tests.support.problems import SMALL, gaussian, problem
from tests.support.tools import ENVIRONMENT, STRICT, need, run

NAMES = [
    "int",
    "ADC",
    "two words",
    "température",
    "a*/b",
    "/*c",
    "d??/",
    "e\\",
    "f\n#error g",
    "\u202eh",
    "9",
]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    seqfuse.compile(problem({name: gaussian(1.5, max_mean_uses=1) for name in NAMES}, name="2 odd-names")).write(folder)
    seqfuse.compile(problem({"a": gaussian(), "b": gaussian(2)}, name="other"), fallbacks=True).write(folder)
    includes = '#define ADC 7\n#include "2 odd-names.h"\n#include "other_fallbacks.h"\n#include "other.h"\n'
    (folder / "macros.c").write_text(
        f"{includes}int number(void);\nint number(void) {{ return TABLE_2_ODD_NAMES_SENSOR_A__B; }}\n"
    )
    (folder / "main.c").write_text(
        f"{includes}int number(void);\n"
        "int main(void) { return number() + TABLE_2_ODD_NAMES_SENSOR_ADC + OTHER_SENSOR_B\n"
        "+ seqfuse_check(table_2_odd_names_table, sizeof table_2_odd_names_table)\n"
        "+ seqfuse_check(other_table, sizeof other_table); }\n"
    )
    return folder


@pytest.mark.parametrize("language", ["-xc -std=c99", "-xc++ -std=c++11"])
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.slow
def test_headers_survive_real_builds(awkward, tmp_path, compiler, language):
    need(f"{compiler} g++" if "++" in language else compiler)
    run(compiler, *language.split(), *STRICT, "-O2", *awkward.glob("*.c"), "-o", tmp_path / "program")
    run(tmp_path / "program", status=4 + 1 + 1)


def test_another_format_stops_the_build_with_advice(compiled, tmp_path):
    compiled("four_open").write(tmp_path)
    kernel = tmp_path / "seqfuse.h"
    kernel.write_text(kernel.read_text().replace("#define SEQFUSE_FORMAT 1", "#define SEQFUSE_FORMAT 2"))
    assert "compile the problem again" in run("cc", "-fsyntax-only", tmp_path / "four_open.h", status=1).stderr


def test_the_same_input_gives_the_same_bytes(compiled, tmp_path):
    compiled("four_open").write(tmp_path / "here")
    run(
        "seqfuse",
        "compile",
        PROBLEMS / "four_open.toml",
        "-o",
        "there",
        cwd=tmp_path,
        env={"PYTHONHASHSEED": "7", "OPENBLAS_NUM_THREADS": "4"},
    )
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_unchanged_files_keep_their_time_and_others_are_left_alone(cli, tmp_path):
    Path("p.toml").write_text(SMALL)
    cli("compile", "p.toml", "-o", "out")
    Path("out/mine.c").write_text("mine")
    for path in Path("out").iterdir():
        os.utime(path, (1, 1))
    Path("p.toml").write_text(SMALL.replace("0.01", "0.001"))
    cli("compile", "p.toml", "-o", "out")
    assert {path.name for path in Path("out").iterdir() if path.stat().st_mtime > 1} == {
        "p.h",
        "p.bin",
        "p.msgpack",
    }
    before = contents(tmp_path / "out")
    Path("p.toml").write_text(SMALL.replace("60", "2"))
    cli("compile", "p.toml", "-o", "out", status=3)
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    "failure",
    [
        OSError(errno.ENOSPC, "No space left on device"),
        OSError(errno.EROFS, "Read-only"),
        KeyboardInterrupt(),
    ],
)
def test_a_failed_write_leaves_the_earlier_output_whole(compiled, tmp_path, monkeypatch, failure):
    seqfuse.compile(problem(name="four_open")).write(tmp_path)
    before, write, design = contents(tmp_path), Path.write_bytes, compiled("four_open")

    def failing(path, data):
        write(path, data[: len(data) // 2] if data.startswith(b"SQF") else data)
        if data.startswith(b"SQF"):
            raise failure

    monkeypatch.setattr(Path, "write_bytes", failing)
    for folder in (tmp_path, tmp_path / "new" / "deep"):
        with pytest.raises(seqfuse.OutputError if isinstance(failure, OSError) else KeyboardInterrupt):
            design.write(folder)
    assert contents(tmp_path) == before


def test_progress_shows_on_a_terminal_and_ctrl_c_writes_nothing(tmp_path):
    ours, theirs = pty.openpty()
    command = ["seqfuse", "compile", PROBLEMS / "wide.toml", "-o", tmp_path / "out"]
    with subprocess.Popen(
        command,
        stderr=theirs,
        env=ENVIRONMENT | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        seen = b""
        while b"pricing the limits" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 130
    assert not (tmp_path / "out").exists()


def test_in_a_fleet_one_bad_file_loses_no_other(tmp_path):
    for name, text in {
        "a": SMALL,
        "bad": "horizon = ",
        "short": SMALL.replace("60", "2"),
        "b": SMALL,
        "twice": f'name = "A"\n{SMALL}',
    }.items():
        (tmp_path / f"{name}.toml").write_text(text)
    done = run(
        "seqfuse",
        "compile",
        *(f"{it}.toml" for it in ("a", "bad", "short", "b", "twice")),
        "-o",
        "out",
        "--jobs",
        2,
        cwd=tmp_path,
        status=2,
    )
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        "bad.toml",
        "short.toml",
        "twice.toml",
    ]
    assert sorted(path.name for path in (tmp_path / "out").glob("*.bin")) == ["a.bin", "b.bin"]


@pytest.mark.parametrize("kind", ["threads", "dask"])
@pytest.mark.slow
def test_any_executor_gives_the_same_tables(kind):
    from dask.distributed import Client

    problems = [problem(alpha=0.05), problem(horizon=2), problem(horizon=50)]
    local = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with ThreadPoolExecutor(3) if kind == "threads" else Client(**local) as pool:
        first, failed, last = seqfuse.compile_many(problems, pool if kind == "threads" else pool.get_executor())
    assert failed.proved
    assert [encode(first.table), encode(last.table)] == [encode(seqfuse.compile(it).table) for it in problems[::2]]


def test_the_commands_agree_and_stay_quiet_in_a_log(cli):
    cli("init")
    # With sets, `compile` has notes on what each tolerance costs, which `show` cannot repeat.
    lines = Path("problem.toml").read_text().splitlines()
    Path("problem.toml").write_text("\n".join(line for line in lines if not line.startswith("tolerance")))
    compiled = cli("compile", "problem.toml", "-o", "out", "--json")
    assert compiled.err == ""
    assert compiled.json == cli("show", "out/problem.msgpack", "--json").json
    assert compiled.json["table_bytes"] == Path("out/problem.bin").stat().st_size
    assert cli("simulate", "out/problem.msgpack", "--json").json["agrees"]
    text = cli("show", "out/problem.msgpack", "--verify").out
    assert all(
        words in text
        for words in (
            "tight: 1 more would save",
            "false alarms a year",
            "cost a day",
            "99.9% within",
            "Verified",
        )
    )
