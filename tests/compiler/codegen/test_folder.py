import errno
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import seqfuse
from tests.support.folders import contents
from tests.support.paths import FORMAT_2, PROBLEMS
from tests.support.problems import EASY, SMALL, gaussian, problem
from tests.support.tools import STRICT, need, run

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
    seqfuse.compile(problem({"a": gaussian(6), "b": gaussian(7)}, name="other"), fallbacks=True).write(folder)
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
    Path("p.toml").write_text(EASY)
    cli("compile", "p.toml", "-o", "out")
    Path("out/mine.c").write_text("mine")
    for path in Path("out").iterdir():
        os.utime(path, (1, 1))
    Path("p.toml").write_text(EASY.replace("6.5", "7"))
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
    seqfuse.compile(problem({"a": gaussian(7)}, name="four_open")).write(tmp_path)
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


def test_all_the_headers_build_together(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    (tmp_path / "use.c").write_text(
        '#include "tank_fallbacks.h"\n#include "tank_clear_fallbacks.h"\n'
        "#if TANK_PERIOD_MS != 250 || TANK_CLEAR_PERIOD_US != 250000\n#error\n#endif\n"
    )
    run("cc", "-std=c99", "-Wall", "-Werror", "-c", "use.c", cwd=tmp_path)
    assert seqfuse.load_design(tmp_path / "tank_without_level.msgpack").certificate.uses_per_day["level"] == 0


def without_clear(design):
    monitor = design.problem.monitor.replace(clear=None)
    return replace(design, problem=design.problem.replace(monitor=monitor), companions={})


def test_the_clear_tables_go_when_the_problem_no_longer_has_them(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    written = without_clear(tank_monitor).write(tmp_path)
    assert set(tmp_path.iterdir()) == set(written)


def test_a_loaded_monitor_leaves_its_clear_table_alone(tank_monitor, tmp_path):
    written = tank_monitor.write(tmp_path)
    seqfuse.load_design(tmp_path / "tank.msgpack").write(tmp_path)
    assert set(tmp_path.iterdir()) == set(written)


def test_a_problem_that_is_merely_named_like_a_clear_table_stays(tank_monitor, tmp_path):
    tank_monitor.write(tmp_path)
    written = tank_monitor.clear.write(tmp_path)
    without_clear(tank_monitor).write(tmp_path)
    assert all(path.exists() for path in written)


def test_a_released_folder_loses_its_clear_tables_when_the_problem_no_longer_has_them(cli):
    shutil.copytree(FORMAT_2 / "alarm", "out")
    assert len(list(Path("out").glob("alarm_clear.*"))) == 3
    text, count = re.subn(r"\[monitor.clear\][^[]*", "", Path("out/alarm.toml").read_text())
    assert count == 1
    Path("out/alarm.toml").write_text(text)
    cli("compile", "out/alarm.toml", "-o", "out", "--no-fallbacks")
    assert sorted(path.name for path in Path("out").glob("alarm*")) == [
        f"alarm.{it}" for it in ("bin", "h", "msgpack", "toml")
    ]
