from seqfuse_runtime import encode
from tests.support.paths import FORMAT_2
from tests.support.tables import following
from tests.support.tools import need_board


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


def test_the_fixture_runs_a_monitor(pytester):
    pytester.makepyfile("""
        def test_rests_and_then_raises_the_alarm(seqfuse_device):
            seqfuse_device.step(-100)
            assert seqfuse_device.wait == 86_400_000
            assert seqfuse_device.run(lambda sensor: 50) == (-2, 150, 3)
    """)
    pytester.runpytest_subprocess(f"--seqfuse-table={FORMAT_2 / 'watch.bin'}").assert_outcomes(passed=1)


def test_the_fixture_follows_a_baseline(pytester):
    (pytester.path / "gas.bin").write_bytes(encode(following()))
    pytester.makepyfile("""
        def test_only_a_step_from_the_level_raises_the_alarm(seqfuse_device):
            assert [seqfuse_device.step(code) for code in [9000] * 20 + [9100] * 3] == [0] * 22 + [-2]
    """)
    pytester.runpytest_subprocess("--seqfuse-table=gas.bin").assert_outcomes(passed=1)
