import os
import shutil
import subprocess
import time

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime.hil.ports import emulated_port
from tests.support.paths import EXAMPLES
from tests.support.tables import FOLLOWING_TOML
from tests.support.tools import EMULATED, need, need_board, run

TEST_STORY = ["built-in table", *["dry", "leak"] * 5, "sensor dead", *["dry", "leak"] * 5, "done"]
MONITOR_STORY = ["built-in table", "leak", "sensor dead", "leak", "done"]
PERIOD_MS = 10


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    need("make")
    return shutil.copytree(
        EXAMPLES, tmp_path_factory.mktemp("copy") / "examples", ignore=shutil.ignore_patterns("build")
    )


@pytest.fixture(scope="module")
def leak_test(examples):
    run("make", cwd=examples / "leak_test")
    return examples / "leak_test"


@pytest.fixture(scope="module")
def detector(examples):
    run("make", cwd=examples / "leak_detector")
    return examples / "leak_detector"


def events(lines):
    """The detector's messages, as an array of their times and a list of their texts. Its rings are left out."""
    times, texts = zip(*(line.split(" ", 1) for line in lines if not line.startswith("ring ")), strict=True)
    return np.array(times, int), list(texts)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))
    for file in path.parent.rglob("compiled.stamp"):  # Coarse file times could hide the edit.
        os.utime(file, (file.stat().st_mtime - 2,) * 2)


def lines_said(application, board, count, name="leak"):
    """Builds an application, and runs it on an emulated board until it has said `count` lines. Also the seconds."""
    need_board(board)
    run("make", f"BOARD={board}", cwd=application)
    elf, said = application / "build" / f"{name}_{board}.elf", b""
    began = time.monotonic()
    if board == "uno":  # QEMU's AVR never goes on from a sleep instruction.
        need("simavr")
        with subprocess.Popen(["simavr", "-m", "atmega328p", "-f", "16000000", elf], stderr=subprocess.PIPE) as simavr:
            lines = [simavr.stderr.readline() for _ in range(count)]
            simavr.kill()
        said = b"".join(lines).replace(b"\x1b[32m", b"").replace(b"\x1b[0m", b"").replace(b".", b"")
    else:
        with emulated_port(board, elf) as port:
            while not said.endswith(b"done\n") and time.monotonic() < began + 60:
                said += port.read(1)
    return said.decode().splitlines(), time.monotonic() - began


@pytest.mark.parametrize("board", EMULATED)
@pytest.mark.slow
def test_the_single_test_runs_on(leak_test, board):
    lines, _ = lines_said(leak_test, board, len(TEST_STORY))
    assert lines == TEST_STORY


@pytest.mark.parametrize("board", EMULATED)
@pytest.mark.slow
def test_the_detector_runs_and_sleeps_on(detector, board):
    lines, seconds = lines_said(detector, board, len(MONITOR_STORY) + MONITOR_STORY.count("leak"))
    assert lines == run(detector / "build" / "leak_host.elf").stdout.splitlines()
    times, texts = events(lines)
    assert texts == MONITOR_STORY
    if board != "hifive1":  # QEMU's HiFive1 has a faster timer than the board's.
        assert seconds > 0.9 * times[-1] * PERIOD_MS / 1000


@pytest.mark.parametrize("board", EMULATED)
@pytest.mark.slow
def test_the_fridge_passes_over_its_door_and_names_each_fault_on(examples, board):
    lines, _ = lines_said(examples / "fridge", board, 3, "fridge")
    times, texts = events(lines)
    assert texts == ["too warm", "too cold", "done"]
    assert (np.abs(np.diff(times[:2], prepend=0) - 1440 - 15) < 15).all()


def test_the_detectors_rings_are_confirmed_by_the_tables_that_raised_the_alarms(detector):
    lines = run(detector / "build" / "leak_host.elf").stdout.splitlines()
    rings = [line.removeprefix("ring ").encode() for line in lines if line.startswith("ring ")]
    for ring, name in zip(rings, ("leak", "leak_without_pressure"), strict=True):
        trace = seqfuse.trace(seqfuse.load_design(detector / "build" / "table" / f"{name}.msgpack"), ring)
        assert trace.agrees
        assert trace.confirmed >= len(trace.steps) - 1 > 0
        assert trace.to_dict()["steps"][-1]["action"] == "H1"


def test_the_detectors_agent_passes_hil(cli, detector):
    cli("hil", detector / "build" / "table" / "leak.msgpack", "--firmware", detector / "build" / "agent_host.elf")


def test_the_detector_keeps_its_delay_before_and_after_a_sensor_dies(detector, tmp_path):
    alarms, dry_periods = 1000, 5000
    shutil.copytree(detector / "build" / "table", tmp_path / "table")
    flags = f"-DALARMS={2 * alarms} -DPRESSURE_DIES_AT={alarms} -DDRY_PERIODS={dry_periods}"
    run("make", f"BUILD={tmp_path}", f"CFLAGS={flags}", cwd=detector)
    times, texts = events(run(tmp_path / "leak_host.elf").stdout.splitlines())
    assert texts == ["built-in table", *["leak"] * alarms, "sensor dead", *["leak"] * alarms, "done"]
    periods = np.diff(times[np.array(texts) == "leak"], prepend=0) - dry_periods
    assert periods.min() >= 1
    for delays, name in zip(np.split(periods * PERIOD_MS / 1000, 2), ("leak", "leak_without_pressure"), strict=True):
        certificate = seqfuse.load_design(tmp_path / "table" / f"{name}.msgpack").certificate
        assert delays.mean() == pytest.approx(certificate.mean_delay, abs=4 * delays.std() / alarms**0.5)


@pytest.mark.slow
def test_with_a_sensor_killed_it_moves_to_its_fallback_and_keeps_its_error_rates(leak_test, tmp_path):
    shutil.copytree(leak_test / "build" / "table", tmp_path / "table")
    run("make", f"BUILD={tmp_path}", "CFLAGS=-DTESTS=400000 -DFLOW_DIES_AT=200000", cwd=leak_test)
    lines = run(tmp_path / "leak_host.elf").stdout.splitlines()[1:-1]
    assert lines.count("sensor dead") == 1
    assert 200_000 <= lines.index("sensor dead") < 200_010
    lines.remove("sensor dead")
    for half, name in ((lines[:200_000], "leak"), (lines[200_000:], "leak_without_flow")):
        certificate = seqfuse.load_design(tmp_path / "table" / f"{name}.msgpack").certificate
        for rate, wrong in (
            (certificate.alpha, half[0::2].count("leak")),
            (certificate.beta, half[1::2].count("dry")),
        ):
            assert wrong == pytest.approx(rate * 100_000, abs=4 * (rate * 100_000) ** 0.5)


@pytest.mark.parametrize("tool", ["make", "cmake"])
@pytest.mark.slow
def test_the_header_is_made_again_when_the_problem_changes_and_only_then(detector, tmp_path, tool):
    need(tool)
    folder = shutil.copytree(detector.parent, tmp_path / "examples") / "leak_detector"
    if tool == "cmake":
        run("cmake", "-B", "cmake_build", cwd=folder)

    def build():
        said = run(*(["make"] if tool == "make" else ["cmake", "--build", "cmake_build"]), cwd=folder).stdout
        return "Wrote" in said, "main.c" in said

    build()
    assert build() == (False, False)
    edit(folder / "leak.toml", "1 year", "2 years")
    assert build() == (True, True)
    assert build() == (False, False)
    program = "build/leak_host.elf" if tool == "make" else "cmake_build/leak_detector"
    assert events(run(folder / program).stdout.splitlines())[1] == MONITOR_STORY


@pytest.mark.parametrize("has_baseline", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_arduino_sketch_builds_from_the_output_folder(leak_test, tmp_path, has_baseline):
    need("arduino-builder", "arduino-builder arduino-core-avr")
    sketch = shutil.copytree(EXAMPLES / "arduino" / "leak_node", tmp_path / "leak_node")
    if has_baseline:
        (tmp_path / "leak.toml").write_text(FOLLOWING_TOML)
        seqfuse.compile(seqfuse.load_problem(tmp_path / "leak.toml")).write(sketch / "src")
    else:
        shutil.copytree(leak_test / "build" / "table", sketch / "src")
    (tmp_path / "build").mkdir()
    places = [
        "-hardware",
        "/usr/share/arduino/hardware",
        "-hardware",
        "/usr/share/arduino-builder",
        "-tools",
        "/usr/bin",
        "-build-path",
        tmp_path / "build",
    ]
    debian = "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
    run("arduino-builder", "-compile", *places, debian, "-fqbn", "arduino:avr:uno", sketch / "leak_node.ino")
    symbols = run("avr-nm", tmp_path / "build" / "leak_node.ino.elf").stdout.splitlines()
    assert [line.split()[1].lower() for line in symbols if "leak_table" in line] == ["t"]  # in flash
