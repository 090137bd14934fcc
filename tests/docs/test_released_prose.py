"""Uses what the manual of ea493fa shows in its prose and tables, and in none of its examples.

Users' programs do the same, so mend the code and not the test. test_compatibility.py holds the C's names.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import seqfuse as sf
import seqfuse_runtime as rt
from tests.support.paths import FORMAT_1, FORMAT_2
from tests.support.tools import run

SENSORS = """
[sensors.x]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 3, sd = 1 }
adc = { scale = 0.05, min = -100, max = 160 }

[sensors.y]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 3, sd = 1 }
adc = { scale = 0.05, min = -100, max = 160 }
cost = 2
"""
LIMITS = {
    "test": "tests_per_day = 24\n[errors]\nalpha = 0.01\nbeta = 0.01\n",
    "monitor": '[monitor]\nperiod = "1 s"\nfalse_alarm_every = "1 h"\nmean_delay = "10 s"\n'
    '[monitor.clear]\nfalse_alarm_every = "1 h"\nmean_delay = "10 s"\n',
}
SHARED_KEYS = "name fitted notes warnings fallbacks patience lower_bound gap hardest typical hardest_units limits"
SHARED_KEYS += " table_bytes table_crc cost_per_day uses_per_day"
MONITOR_FIGURES = "false_alarm_every mean_delay delay_p99 worst_delay cost_per_day uses_per_day battery_life"
TEST_FIGURES = """alpha beta expected_samples expected_cost risk uses samples_h0 samples_h1 uses_h0 uses_h1 discarded
no_table_is_better lower_bound_ignoring_silence gap_ignoring_silence samples_p99 samples_p999 longest_test"""
KEYS = {
    "test": f"{SHARED_KEYS} {TEST_FIGURES} false_alarms_per_year witness witness_ignoring_silence",
    "monitor": f"{SHARED_KEYS} {MONITOR_FIGURES} minimised period clear",
}


def assert_has(data, keys):
    assert [key for key in keys.split() if key not in data] == []


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with a problem file of each kind, its outputs and a log; and the designs, by kind."""
    folder = tmp_path_factory.mktemp("made")
    designs = {}
    for kind, limits in LIMITS.items():
        (folder / f"{kind}.toml").write_text(limits + SENSORS)
        problem = sf.load_problem(folder / f"{kind}.toml")
        designs[kind] = sf.compile(problem, max_bytes=900, fallbacks=True, require_fallbacks=True)
        designs[kind].write(folder / kind)
    fault = np.tile(np.repeat([0, 1], 300), 2)
    x, y = np.random.default_rng(0).normal(3 * fault, 1, (2, len(fault))).round(2)
    pd.DataFrame({"x": x, "y": y, "fault": fault}).to_csv(folder / "log.csv", index=False)
    return folder, designs


@pytest.fixture
def designs(made, tmp_path, cli):
    """The files of `made` are in the current folder."""
    folder, designs = made
    for path in folder.iterdir():
        (tmp_path / path.name).symlink_to(path)
    return designs


@pytest.mark.parametrize("kind", LIMITS)
def test_designs_and_their_review(cli, designs, kind):
    design, stored = designs[kind], sf.load_design(f"{kind}/{kind}.msgpack")
    assert isinstance(stored, sf.Design if kind == "test" else sf.MonitorDesign)
    assert not stored.verify()
    assert all(isinstance(text, str) for text in [*design.warnings, *design.notes])
    assert pickle.loads(pickle.dumps(design)).problem == pickle.loads(pickle.dumps(design.problem))
    assert sf.check_folder(design.problem, kind, max_bytes=900, fallbacks=True, require_fallbacks=True).passed
    assert all(sf.inspect_table(f"{kind}/{kind}.{suffix}", verify=True).passed for suffix in ("h", "bin", "msgpack"))
    assert sf.diff(stored, design).deliverable
    assert str(stored) in cli("show", f"{kind}/{kind}.msgpack").out

    shown = cli("show", f"{kind}/{kind}.msgpack", "--json").json
    assert_has(shown, KEYS[kind])
    assert_has(shown["limits"][0], "limit reached binds price")
    assert_has(cli("show", f"{kind}/{kind}.h", "--json").json, "same_as_msgpack differences")
    compiled = cli("compile", f"{kind}.toml", "-o", "new", "--max-bytes", 800, "--fallbacks", "--json").json
    assert_has(compiled, KEYS[kind])
    check = cli("compile", f"{kind}.toml", "-o", "new", "--fallbacks", "--check", "--json", status=1).json
    assert (check["passed"], check["faults"][0]["kind"]) == (False, "stale")
    assert_has(check["faults"][0], "file cause")
    found = cli("diff", kind, "new", "--json").json
    assert_has(found, "old new same_table changes figures deliverable obstacles fallbacks clear warnings")
    assert_has(found["old"], "name kind problem_hash table_crc")
    assert_has(found["figures"]["alpha" if kind == "test" else "mean_delay"], "old new")
    assert_has(found["fallbacks"]["x"], "old new same_table deliverable")


@pytest.mark.slow
def test_a_tests_analyses(cli, designs):
    design = designs["test"]
    assert design.doubling_offset.sensor == "x"
    assert design.doubling_offset.offset != 0
    assert sf.certify(design.table, design.problem).alpha == pytest.approx(design.certificate.alpha)
    with ThreadPoolExecutor(1) as executor:
        sweep = sf.sweep(design.problem, "horizon", [20, 30], executor=executor)
    comparison, whatif = sf.compare(design.problem), sf.whatif(design, "sensors.x.h0.mean", [0, 0.1])
    assert all(" at 0x" not in str(result) for result in (sf.simulate(design), comparison, sweep, whatif))
    figures = [sf.plot_regions(design), sf.plot_lengths(design), sf.plot_budgets(design), sf.plot_sensor(design, "x")]
    figures += [sf.plot_response(design, "x"), sf.plot_comparison(comparison), sf.plot_sweep(sweep)]
    assert all(figure.axes for figure in [*figures, sf.plot_whatif(whatif)])
    sf.write_report(design, "report.html")
    assert "<html" in Path("report.html").read_text()

    methods = cli("compare", "test.toml", "--json").json
    for method in ("random", "chernoff", "single", "fixed"):
        assert_has(methods[method], "expected_cost")
    assert_has(methods["chernoff"], "cost_ignoring_budgets overruns")
    assert len(cli("sweep", "test.toml", "--vary", "horizon=20,none", "--jobs", 1, "--json").json) == 2
    for key in ("prior", "sensors.x.dropout", "sensors.x.cost", "sensors.x.outliers"):
        [point] = cli("whatif", "test/test.msgpack", "--vary", f"{key}=0.01", "--json").json
        assert_has(point, f"key value message worst_case {TEST_FIGURES}")
        assert (point["status"], point["lower_bound"], point["limits"][0]["price"]) == ("ok", None, None)


@pytest.mark.slow
def test_a_monitors_analyses(cli, designs):
    design = designs["monitor"]
    assert isinstance(sf.certify(design.table, design.problem), sf.MonitorCertificate)
    assert design.clear.problem == design.problem.clearing()
    assert isinstance(sf.compare(design.clear), sf.MonitorComparison)
    found = cli("compare", "monitor.toml", "--json").json
    assert_has(found, "minimised on_hardest_units optimal")
    assert_has(found["polled"], f"{MONITOR_FIGURES} sensor")
    assert_has(found["polled"]["settings"], "wait confirm_wait in_a_row threshold code side")
    assert_has(found["cusum"]["settings"], "wait threshold cells_per_nat")


@pytest.mark.slow
def test_a_test_on_logs(cli, designs):
    design, frame = designs["test"], pd.read_csv("log.csv")
    logs = sf.read_logs(["log.csv"], label="fault")
    h0, h1 = ({name: frame[name][frame.fault == label] for name in "xy"} for label in (0, 1))
    assert sf.Logs.from_frame(frame, "fault").sensors == sf.Logs.from_arrays(h0, h1).sensors == logs.sensors
    sf.fit(logs, like=design.problem, same_conditions=True).write("fitted.toml")
    sf.fit(sf.Logs.from_arrays(h0, None), shift={"x": 3}, same_conditions=True).write("shifted.toml")
    sf.calibrate(sf.load_problem("fitted.toml"), logs).write("calibrated.toml")
    assert sf.replay(design, logs).verdict == "undetermined"
    assert sf.plot_trace(sf.trace(design, logs)).axes

    labels = "--label", "fault", "--h0", "0", "--h1", "1", "--decimal", ".", "--same-conditions", "--json"
    assert cli("fit", "log.csv", *labels, "--sensors", "x", "-o", "x.toml").json
    assert cli("calibrate", "x.toml", "log.csv", *labels, "-o", "y.toml").json
    for label in (0, 1):
        frame[frame.fault == label].to_csv(f"h{label}.csv", columns=["x", "y"], index=False)
    by_file = "--h0-log", "h0.csv", "--h1-log", "h1.csv", "--tolerance", 20, "--same-conditions"
    assert cli("replay", "test/test.msgpack", *by_file, "--json").json["verdict"] == "supported"


@pytest.mark.slow
def test_a_monitor_on_logs(cli, designs):
    design, logs = designs["monitor"], sf.read_logs(["log.csv"], label="fault")
    limits = sf.Monitor(period="1 s", false_alarm_every="1 h")
    assert isinstance(sf.fit(logs, like=limits, same_conditions=True), sf.MonitorFit)
    assert isinstance(sf.calibrate(design.problem.replace(monitor=limits), logs), sf.MonitorCalibration)
    replayed = sf.replay(design, logs)
    assert isinstance(replayed, sf.MonitorReplay)
    assert replayed.together is not None

    judged = "verdict lacking limits quiet_time false_alarm_count false_alarm_every false_alarms onsets missed"
    judged += " mean_delay misled cost_per_day uses_per_day"
    labelled = "log.csv", "--label", "fault", "--same-conditions", "--json"
    found = cli("replay", "monitor/monitor.msgpack", *labelled, status=1).json
    assert_has(found, f"{judged} certified")
    assert_has(found["limits"]["false_alarm_every"], "limit value low high recordings verdict")
    assert_has(found["onsets"][0], "source line delay lasted at_start")
    assert_has(found["together"], "quiet_time wrong_while_quiet false_alarms fault_time wrong_during_faults")
    assert_has(found["together"], "false_all_clears")
    found = cli("replay", "monitor/monitor.msgpack", *labelled, "--h0", 1, "--h1", 0, status=1).json
    assert_has(found["false_alarms"][0], "source first_line last_line count")
    assert_has(found["misled"][0], "read unread others unchecked")
    Path("limits.toml").write_text(LIMITS["monitor"].partition("[monitor.clear]")[0])
    found = cli("fit", *labelled, "--like", "limits.toml", "--sensors", "x", "-o", "fitted.toml").json
    assert_has(found, f"{judged} reads clear")
    assert_has(found["sensors"]["x"], "memory min_wait")
    found = cli("calibrate", "fitted.toml", *labelled, "-o", "calibrated.toml").json
    assert_has(found, f"{judged} evidence_margin delay_margin uses_margin cost_before cost_after clear")


def test_traces(cli, designs):
    options = "--rows", "100-400", "--max-steps", 20, "--decimal", ".", "--json"
    found = cli("trace", "monitor/monitor.msgpack", "log.csv", *options).json
    assert_has(found, "agrees confirmed differences name notes")
    assert_has(found["steps"][0], "file row sensor code value valid evidence llr action first time wait rests")
    assert sf.trace(sf.load_design(FORMAT_1 / "node.msgpack"), (FORMAT_1 / "node_ring.bin").read_bytes()).agrees


def test_a_monitor_on_the_host_and_on_a_device(cli, pytester):
    table = rt.load_table(FORMAT_2 / "watch.bin")
    watch = rt.Kernel(table).watch(readings=[[-10, -10], [-10, -10]], onsets=[0], after_onset=[[100], [100]])
    assert (watch.periods, list(watch.uses), list(watch.alarms), list(watch.delays)) == (305, [2, 0], [], [6])
    quiet, faulty = rt.Kernel(table).follow(readings=[[-10, 100], [-10, 100]], ends=[1000, 2000]).alarms
    assert quiet == 0 < faulty
    with rt.open_device(table, board="host") as device:
        steps = [(each.start(), each.step(-100), each.wait, each.skip()) for each in (device, rt.Kernel(table))]
        assert steps[0] == steps[1]
        assert device.run([lambda: 50, lambda: 50]).action == rt.H1 != rt.H0
        assert rt.run_hil(device).passed
    port = "--port", "loop://", "--baud", 9600, "--boot-wait", 0, "--timeout", 0.1
    cli("hil", FORMAT_2 / "watch.bin", *port, status=1)
    options = "--seqfuse-board= --seqfuse-firmware= --seqfuse-page= --seqfuse-port= --seqfuse-baud="
    assert_has(pytester.runpytest_subprocess("--help").stdout.str(), f"{options} --seqfuse-boot-wait= seqfuse_table")


def test_the_headers_macros_and_what_the_examples_makefile_asks_for(designs):
    Path("main.c").write_text(
        '#include "monitor_clear_fallbacks.h"\n#include "monitor_fallbacks.h"\n'
        "static const uint32_t own[] SEQFUSE_FLASH = {MONITOR_SENSOR_Y, MONITOR_CODE_X(1)};\n"
        "int main(void) { return own[0] != 1 || own[1] != 20 || monitor_fallbacks[0].table != monitor_without_x_table\n"
        "|| MONITOR_PERIOD_SECONDS != 1 || MONITOR_PERIOD_MS != 1000 || MONITOR_PERIOD_US != 1000000; }\n"
    )
    run("cc", "-Imonitor", "main.c", "-o", "main")
    run("./main")
    boards = run("python", "-c", "from seqfuse_runtime.hil.boards import BOARD_SOURCES; print(BOARD_SOURCES)").stdout
    assert_has([path.name for path in Path(boards.strip()).iterdir()], "agent.c board.h start.c microbit host")


def test_the_keys_of_a_problem(cli):
    normal = {"dist": "normal", "mean": 0, "sd": 1}
    others = [
        {"dist": "exponential", "rate": 1},
        {"dist": "bernoulli", "p": 0.2},
        {"dist": "categorical", "p": [0.2, 0.8]},
        {"dist": "histogram", "edges": [0, 1, 2], "p": [0.2, 0.8]},
        {"dist": "mixture", "parts": [normal, normal], "weights": [0.2, 0.8]},
        {"dist": "scipy.gamma", "a": 2, "scale": 1.5},
    ]
    keys = {"dropout": {"h0": 0.05, "h1": 0.2}, "stuck_after": 0}
    sensors = {f"s{at}": sf.Sensor(h0=normal, h1=h1, **keys) for at, h1 in enumerate(others)}
    for errors, in_turn in [({"weighted": 0.01}, 3), ({"false_alarm_cost": 99, "miss_cost": 99}, ["s0", "s1"])]:
        assert list(sf.Problem(errors=errors, in_turn=in_turn, sensors=sensors).sensors) == list(sensors)
    limits = {"false_alarm_every": "2 weeks", "detect_within": "1 h 30 min", "max_cost_per_day": 99}
    sensor = sf.Sensor(h0=normal, h1=others[0], min_wait="500 ms", max_uses_per_day=9)
    assert sf.Problem(monitor=sf.Monitor(period=1, clear=limits, **limits), sensors={"x": sensor}).clearing()
    sf.write_example("example.toml", monitor=True)
    assert "[monitor]" in Path("example.toml").read_text()


def test_exceptions(designs):
    assert all(
        issubclass(kind, sf.InputError) for kind in (sf.ProblemError, sf.LogError, sf.TableError, sf.OutputError)
    )
    assert all(issubclass(kind, sf.SeqfuseError) for kind in (sf.InputError, sf.ToolError, rt.DeviceError))
    assert issubclass(rt.DeviceResetError, rt.DeviceError)
    assert all(
        getattr(rt, name) is getattr(sf, name) for name in ("SeqfuseError", "InputError", "TableError", "ToolError")
    )
    with pytest.raises(sf.ProblemError) as wrong:
        designs["test"].problem.replace(prior=5)
    [mistake] = wrong.value.mistakes
    assert "prior" in mistake.place
    assert "5" in mistake.cause
    with pytest.raises(sf.InfeasibleError) as impossible:
        sf.compile(designs["test"].problem.replace(horizon=1))
    assert impossible.value.proved
