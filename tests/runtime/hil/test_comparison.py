"""`hil` passes a right device and catches a wrong one: on the host, and on the emulated boards."""

import shutil
from dataclasses import replace
from itertools import cycle

import pytest
from hypothesis import given, settings

import seqfuse
from seqfuse_runtime import H1, DeviceError, Kernel, build_agent, encode, open_device, run_hil
from seqfuse_runtime.hil.boards import BOARD_SOURCES, build_firmware
from seqfuse_runtime.hil.learnt import learnt_of
from seqfuse_runtime.hil.reach import reach_of
from seqfuse_runtime.hil.traces import traces_for
from tests.csrc.test_node_faults import PROBLEMS
from tests.support.paths import CSRC, FORMAT_2
from tests.support.problems import example
from tests.support.tables import MONITOR, baseline_monitors, following, tables
from tests.support.tools import EMULATED, need_board

USED_WAITS = len(MONITOR.waits) - 1  # The alarm's is not used.


@pytest.mark.parametrize("name", ["four_n100", "four_open", "shapes"])
@pytest.mark.parametrize("board", ["host", *EMULATED])
@pytest.mark.slow
def test_hil_passes(cli, compiled, out, board, name):
    need_board(board)
    table = compiled(name).table
    found = cli("hil", out / f"{name}.msgpack", "--board", board, "--random-steps", 300, "--json").json
    assert found["passed"]
    assert found["covered"]["boundary_sides"] == 2 * sum(len(row.bounds) for row in table.rows)
    assert found["covered"]["segments"] == sum(len(sensor_map.segments) for sensor_map in table.maps if sensor_map)
    assert ("horizon" in found["covered"]) == (table.horizon is not None)


@settings(max_examples=40)
@given(tables(sizes=(5, 40)))
def test_directed_readings_land_where_they_aim(table):
    reach, kernel = reach_of(table), Kernel(table)
    for index, row in enumerate(table.rows):
        for llr in reach.llrs[1:-1][reach.in_row(index)[1:-1]][::3]:
            kernel.start()
            for reading in (path := reach.path(index, reach.llrs == llr)):
                kernel.step(reading)
            assert (kernel.status.llr, kernel.status.samples, table.row(len(path))) == (llr, len(path), row)


@pytest.mark.parametrize(("row", "place", "step"), [(0, 0, 1), (1, 2, -1), (-1, 0, 1)])
def test_a_moved_boundary_is_caught(compiled, tmp_path, row, place, step):
    table = compiled("four_n100").table
    rows, bounds = list(table.rows), list(table.rows[row].bounds)
    bounds[place] += step
    rows[row] = replace(rows[row], bounds=tuple(bounds))
    firmware = build_agent(replace(table, rows=tuple(rows)), "host", tmp_path)
    with (
        pytest.raises(DeviceError, match='does not have the table "four_n100"'),
        open_device(table, firmware=firmware),
    ):
        pass
    with open_device(table, firmware=firmware, check_crc=False) as device:
        mismatch = run_hil(device, random_steps=0).mismatch
    assert mismatch.expected.llr == max(bounds[place], bounds[place] - step)
    assert len(mismatch.readings) <= rows[row].start + 12


@pytest.mark.parametrize(
    ("board", "file", "right", "wrong"),
    [
        ("host", "seqfuse_internal.h", "while (region < level)", "while (region < level + 256)"),
        ("host", "seqfuse_internal.h", "*code >= word_at(middle", "*code > word_at(middle"),
        ("host", "seqfuse.c", "(uint32_t)reading + BIAS", "(uint32_t)(int16_t)reading + BIAS"),
        ("uno", "seqfuse.c", "(uint32_t)reading + BIAS", "(uint32_t)(int)reading + BIAS"),
    ],
)
def test_a_broken_kernel_is_caught(cli, compiled, out, tmp_path, board, file, right, wrong):
    need_board(board)
    kernel = shutil.copytree(CSRC, tmp_path / "kernel")
    source = (kernel / file).read_text()
    assert right in source
    (kernel / file).write_text(source.replace(right, wrong))
    firmware = build_agent(compiled("shapes").table, board, tmp_path, kernel)
    done = cli("hil", out / "shapes.msgpack", "--board", board, "--firmware", firmware, status=1)
    assert "differs from the host after these readings" in done.out


@pytest.mark.slow
def test_one_firmware_runs_a_delivered_table_or_else_its_own(cli, compiled, out, tmp_path):
    need_board("microbit")
    firmware = build_agent(compiled("four_n100").table, "microbit", tmp_path)
    delivered = seqfuse.compile(example("four_open").replace(name="four_n100"))
    delivered.write(tmp_path / "new")
    good = encode(delivered.table)
    adc = {"scale": 0.02, "min": 0, "max": 4095}
    for page, folder in (
        (good, tmp_path / "new"),
        (b"\xff" * 4096, out),
        (good[:70] + bytes([good[70] ^ 4]) + good[71:], out),
        (encode(seqfuse.compile(delivered.problem.with_sensor("s4", adc=adc)).table), out),
        (encode(compiled("four_open").table), out),
    ):
        (tmp_path / "page.bin").write_bytes(page)
        board = "--board", "microbit", "--firmware", firmware, "--page", "page.bin"
        cli("hil", folder / "four_n100.msgpack", *board, "--random-steps", 50)


def with_wait_moved(region, periods):
    waits = list(MONITOR.waits)
    waits[region] += periods
    return replace(MONITOR, waits=tuple(waits))


@pytest.mark.parametrize("board", ["host", *EMULATED])
@pytest.mark.slow
def test_hil_passes_on_a_monitor(cli, board):
    need_board(board)
    found = cli("hil", FORMAT_2 / "watch.bin", "--board", board, "--random-steps", 200, "--json").json
    assert found["passed"]
    assert found["covered"]["waits"] == USED_WAITS
    assert found["covered"]["boundary_sides"] == 2 * len(MONITOR.rows[0].bounds)


@pytest.mark.parametrize("region", range(USED_WAITS))
def test_a_wait_that_is_off_by_one_is_caught(tmp_path, region):
    firmware = build_agent(with_wait_moved(region, 1), "host", tmp_path)
    with open_device(MONITOR, firmware=firmware, check_crc=False) as device:
        mismatch = run_hil(device, random_steps=0).mismatch
    assert mismatch.expected == mismatch.found
    assert (mismatch.expected_wait, mismatch.found_wait) == (MONITOR.waits[region], MONITOR.waits[region] + 1)


@pytest.mark.parametrize(
    ("board", "right", "wrong", "shown"),
    [
        ("microbit", "return state->samples;", "return state->samples - 1;", "LLR 0, wait 4"),
        ("uno", "= word_at(move + MOVE_WAIT)", "= (unsigned)word_at(move + MOVE_WAIT)", "LLR 0, wait 23552"),
        ("host", "if (order & REST) state->level = BIAS;", "", "LLR -100, wait 86400000"),
    ],
)
def test_a_broken_monitor_is_caught(cli, tmp_path, board, right, wrong, shown):
    need_board(board)
    kernel = shutil.copytree(CSRC, tmp_path / "kernel")
    source = (kernel / "seqfuse_monitor.c").read_text()
    assert right in source
    (kernel / "seqfuse_monitor.c").write_text(source.replace(right, wrong))
    firmware = build_agent(MONITOR, board, tmp_path, kernel)
    done = cli("hil", FORMAT_2 / "watch.bin", "--board", board, "--firmware", firmware, status=1)
    assert f"device: read 0, {shown}" in done.out


def test_the_agent_of_tests_links_without_monitors_and_is_reported_on_one(tmp_path):
    sources = [CSRC / f"seqfuse{part}.c" for part in ("", "_agent", "_check", "_pick")]
    flags = [f"-I{CSRC}", f"-I{FORMAT_2}", '-DTABLE_HEADER="watch.h"', "-DTABLE=watch_table"]
    firmware = build_firmware("host", [BOARD_SOURCES / "agent.c", *sources], tmp_path / "agent", flags)
    with pytest.raises(DeviceError, match="with seqfuse_monitor_agent"), open_device(MONITOR, firmware=firmware):
        pass


def test_a_delivered_monitor_runs_and_a_delivered_test_does_not(tmp_path):
    need_board("microbit")
    firmware = build_agent(MONITOR, "microbit", tmp_path)
    slower = with_wait_moved(3, 2)
    for delivered, running in ((slower, slower), (replace(MONITOR, waits=()), MONITOR)):
        (tmp_path / "page.bin").write_bytes(encode(delivered))
        with open_device(running, board="microbit", firmware=firmware, page=tmp_path / "page.bin") as device:
            assert device.wait == running.waits[3]


@pytest.mark.parametrize(("board", "side"), list(zip(["host", *EMULATED], cycle([1, -1]))))
@pytest.mark.slow
def test_hil_passes_on_a_baseline(cli, tmp_path, board, side):
    need_board(board)
    (tmp_path / "gas.bin").write_bytes(encode(following(side)))
    done = cli("hil", "gas.bin", "--board", board, "--random-steps", 100)
    assert "4 of 4 sides" in done.out
    assert "4 levels of a baseline, and 3 far runs" in done.out


@pytest.mark.parametrize(
    ("board", "name"), [*zip(["host", *EMULATED], cycle(["motor", "solvent"])), ("host", "drifting")]
)
@pytest.mark.slow
def test_hil_passes_on_lanes(cli, tmp_path, board, name):
    need_board(board)
    problem = example(name) if name != "drifting" else PROBLEMS[name]
    (tmp_path / "lanes.bin").write_bytes(encode(seqfuse.compile(problem, fallbacks=False).table))
    assert cli("hil", "lanes.bin", "--board", board, "--random-steps", 100, "--json").json["passed"]


@pytest.mark.parametrize(("right", "wrong"), [("code) - HALF_BIAS", "code) - HALF_BIAS + 1"), ("code != 0", "1")])
@pytest.mark.slow
def test_a_broken_lane_is_caught_by_directed_readings(tmp_path, right, wrong):
    kernel = shutil.copytree(CSRC, tmp_path / "kernel")
    source = (kernel / "seqfuse_lanes.c").read_text()
    assert source.count(right) == 1
    (kernel / "seqfuse_lanes.c").write_text(source.replace(right, wrong))
    table = seqfuse.compile(example("motor"), fallbacks=False).table
    with open_device(table, firmware=build_agent(table, "host", tmp_path, kernel)) as device:
        assert not run_hil(device, random_steps=0).passed


@settings(max_examples=25)
@given(baseline_monitors())
def test_directed_readings_land_where_they_aim_once_a_baseline_is_learnt(table):
    learnt, kernel = learnt_of(table), Kernel(table)
    reach = reach_of(learnt.as_fixed(table))
    for llr in reach.llrs[reach.in_row(0) & (reach.actions(0) >= 0)][::7]:
        kernel.start()
        for reading in (*learnt.readings, *reach.path(0, reach.llrs == llr)):
            kernel.step(reading)
        assert kernel.status.llr == llr


@pytest.mark.parametrize("side", [1, -1])
def test_the_traces_of_a_baseline_reach_rests_bursts_the_alarm_and_relearning(side):
    table = following(side, invalid=[0])
    kernel, seen = Kernel(table), set()
    for readings in traces_for(table, random_steps=0, seed=0).readings:
        kernel.start()
        for reading in readings:
            had_level = kernel.level(0) is not None
            action = kernel.step(reading)
            seen.add("alarm" if action == H1 else "burst" if kernel.status.llr else f"wait {kernel.wait}")
            if had_level and kernel.level(0) is None:
                seen.add("relearning")
            if reading == 2**31 - 1 and kernel.status.samples > table.baselines[0].learning:
                seen.add("extreme")
    assert seen == {"wait 1", "wait 20", "burst", "alarm", "relearning", "extreme"}


@pytest.mark.parametrize(
    ("board", "right", "wrong"),
    [
        ("host", "FAR_RUN 4u", "FAR_RUN 5u"),
        ("host", "<= 4 * reach", "<= 3 * reach"),
        ("host", "readings > 1;", "readings > 2;"),
        ("host", "<= word_at(words + BASELINE_LEARNING)", "< word_at(words + BASELINE_LEARNING)"),
        ("host", "most - least", "TURNED"),
        ("host", "level, 2 * reach);", "level, TURNED);"),
        ("uno", "distance / WHOLE_GAIN * gain", "(unsigned)(distance / WHOLE_GAIN) * (unsigned)gain"),
    ],
)
def test_a_broken_baseline_is_caught_by_directed_readings(tmp_path, board, right, wrong):
    need_board(board)
    kernel = shutil.copytree(CSRC, tmp_path / "kernel")
    source = (kernel / "seqfuse_baseline.c").read_text()
    assert source.count(right) == 1
    (kernel / "seqfuse_baseline.c").write_text(source.replace(right, wrong))
    table = following(baseline={"drift": 1, "per": "10 min", "min": -100, "max": 100})
    with open_device(table, board=board, firmware=build_agent(table, board, tmp_path, kernel)) as device:
        assert not run_hil(device, random_steps=0).passed


@pytest.mark.parametrize(
    ("table", "agent", "needed"), [(following(), "monitor", "baseline"), (MONITOR, "baseline", "monitor")]
)
def test_an_agent_refuses_a_monitor_of_the_other_format(tmp_path, table, agent, needed):
    build_agent(table, "host", tmp_path)
    flags = [f"-I{CSRC}", f"-I{tmp_path}", '-DTABLE_HEADER="agent_table.h"', "-DTABLE=agent_table"]
    sources = [BOARD_SOURCES / "agent.c", *CSRC.glob("*.c")]
    firmware = build_firmware("host", sources, tmp_path / "agent", [*flags, f"-DAGENT=seqfuse_{agent}_agent", "-O0"])
    with pytest.raises(DeviceError, match=f"with seqfuse_{needed}_agent"), open_device(table, firmware=firmware):
        pass
