import shutil
from dataclasses import replace

import pytest
from hypothesis import given, settings

import seqfuse
from seqfuse_runtime import DeviceError, Kernel, build_agent, encode, open_device, run_hil
from seqfuse_runtime.hil.reach import reach_of
from tests.support.paths import CSRC
from tests.support.problems import example
from tests.support.tables import tables
from tests.support.tools import EMULATED, need_board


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


def test_the_fixture_follows_its_options(pytester, compiled, out):
    compiled("four_open")
    pytester.makepyfile("""
        def test_decides(seqfuse_device):
            assert seqfuse_device.run([lambda: 0, lambda: 600] * 2).action == -2
    """)
    table = f"--seqfuse-table={out / 'four_open.msgpack'}"
    pytester.runpytest_subprocess(table).assert_outcomes(passed=1)
    pytester.runpytest_subprocess(table, "--seqfuse-port=/no/such/port").stdout.fnmatch_lines(
        ["*cannot open this port*"]
    )
    need_board("hifive1")
    pytester.runpytest_subprocess(table, "--seqfuse-board=hifive1").assert_outcomes(passed=1)


def test_the_plugin_loads_nothing_in_other_projects(pytester):
    pytester.makepyfile("""
        import sys
        def test_light():
            assert "seqfuse_runtime.pytest_plugin" in sys.modules
            assert not {"numpy", "serial", "seqfuse_runtime.table"} & set(sys.modules)
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=1)
