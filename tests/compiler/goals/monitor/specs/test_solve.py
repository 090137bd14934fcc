"""What a spec costs, what gives way when it cannot be met, and each command on it."""

import re
import tomllib

import pytest

import seqfuse
from seqfuse import InfeasibleError
from seqfuse.problem.save import problem_text
from tests.support.paths import EXAMPLES
from tests.support.problems import between, example, normal
from tests.support.specs import reads, sensor, spec

pytestmark = pytest.mark.slow

FRIDGE = EXAMPLES / "fridge" / "fridge.toml"
TWO_SIDED = {"high": reads(a=3), "low": reads(a=-3)}
APART = spec({"a": sensor(), "b": sensor()}, faults={"x": reads(a=3), "y": reads(b=3)})


@pytest.mark.parametrize(("name", "most"), [("motor", 1130), ("co_alarm", 510), ("solvent", 35_000)])
def test_an_example_keeps_its_cost(name, most):
    assert seqfuse.compile(example(name), fallbacks=False).certificate.cost_per_day <= most


def test_eight_faults_share_a_table():
    faults = {f"{name}{mean}": reads(**{name: mean}) for name in "ab" for mean in (-6, -3, 3, 6)}
    names = {f"f{number}": each for number, each in enumerate(faults.values())}
    claim = seqfuse.compile(spec({"a": sensor(), "b": sensor()}, faults=names), fallbacks=False).certificate
    assert len(claim.faults) == 8
    assert all(own["mean_delay"] <= 30 and own["wrong_fault"] <= 0.001 for own in claim.faults.values())


def test_a_rare_disturbance_is_still_waited_out():
    rare = {**reads(a=6), "lasts": 720, "every": 1.8e7}
    problem = spec(
        {"a": sensor()}, {"false_alarm_every": "1 week", "mean_delay": 3600}, faults=TWO_SIDED, disturbances={"d": rare}
    )
    assert seqfuse.compile(problem).certificate.cost_per_day < 25


@pytest.mark.parametrize(
    "problem",
    [
        spec({"a": sensor()}, faults=TWO_SIDED, disturbances={"door": {**reads(a=3), "lasts": 60, "every": 3000}}),
        spec({"a": sensor()}, {"mean_delay": 2}, faults={"high": reads(a=1), "low": reads(a=-3)}),
        spec(
            {"a": sensor()},
            levels={"low": {**reads(a=3), "not_before": 100}, "high": {**reads(a=3.2), "detect_within": 20}},
        ),
    ],
)
def test_the_way_out_of_a_conflict_works(problem):
    with pytest.raises(InfeasibleError, match="checked to work") as error:
        seqfuse.compile(problem)
    offered = re.findall(r'([\w.]+) = "([\d.e+]+) s"', str(error.value))
    values = {tuple(key.split(".") if "." in key else ("monitor", key)): float(time) for key, time in offered}
    assert seqfuse.compile(problem.with_values(values)).verify() == []


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"x": reads(a=3), "y": reads(a=between(2, 4))}, "tells faults.x and faults.y apart"),
        ({"x": reads(a=3), "y": reads(a=between(-1, 1))}, "tells faults.y from h0"),
    ],
)
def test_cases_that_read_alike_are_named(faults, message):
    with pytest.raises(InfeasibleError, match=message):
        seqfuse.compile(spec({"a": sensor()}, faults=faults))


def test_a_fallback_gives_up_a_fault_that_it_cannot_see(cli, tmp_path):
    (tmp_path / "watch.toml").write_text(problem_text(APART))
    assert "faults.x" in cli("compile", "watch.toml", "-o", "out").out
    faults = cli("show", "out/watch_without_a.msgpack", "--verify", "--json").json["faults"]
    assert faults["x"]["mean_delay"] == 1e30
    assert faults["y"]["mean_delay"] <= 30
    cli("compile", "watch.toml", "-o", "out", "--check")
    assert "without a" in cli("compile", "watch.toml", "-o", "strict", "--require-fallbacks", status=(1, 2, 3)).err


def test_a_fallback_ignores_a_disturbance_rather_than_be_blind(cli, tmp_path):
    sensors = {"a": sensor(h1=normal(3)), "b": sensor(h1=normal(4), cost=50)}
    problem = spec(sensors, {"max_wait": 15}, disturbances={"fume": {**reads(a=4), "lasts": 2000, "every": 20_000}})
    (tmp_path / "watch.toml").write_text(problem_text(problem))
    assert "disturbances.fume is given up" in cli("compile", "watch.toml", "-o", "out").out
    assert "do not allow for fume" in cli("show", "out/watch_without_b.msgpack", "--verify").out
    cli("simulate", "out/watch_without_b.msgpack", "--tests", 500)
    cli("compile", "watch.toml", "-o", "out", "--check")


def test_a_month_without_an_alarm_can_be_asked_for():
    problem = example("co_alarm").with_value(("levels", "ppm30", "not_before"), 30 * 86_400)
    assert seqfuse.compile(problem).certificate.levels["ppm30"]["early"] <= 0.01


def test_a_size_limit_is_kept_or_named():
    size = seqfuse.compile(example("motor"), fallbacks=False).certificate.table_bytes
    assert seqfuse.compile(example("motor"), fallbacks=False, max_bytes=size - 4).certificate.table_bytes < size
    with pytest.raises(InfeasibleError, match="bytes"):
        seqfuse.compile(example("motor"), fallbacks=False, max_bytes=100)


def test_an_alarm_and_its_all_clear_do_not_flap_on_either_side():
    limits = {"false_alarm_every": "1 year", "mean_delay": 60}
    faults = {"high": reads(a=5), "low": reads(a=-4)}

    def worst_cycle(**keys):
        problem = spec({"a": sensor()}, limits | {"clear": limits | keys}, faults=faults)
        design = seqfuse.compile(problem, fallbacks=False)
        assert design.verify() == []

        def time_to_alarm(own, level):
            return seqfuse.certify(own.table, own.problem.with_sensor("a", h0=normal(level))).false_alarm_every

        levels = [-2.4, -2.2, -2, -1.8, -1.6, 2.1, 2.3, 2.5, 2.7, 2.9]
        (said,) = (each for each in design.notices if each.code in ("flapping", "flaps"))
        return min(time_to_alarm(design, level) + time_to_alarm(design.clear, level) for level in levels), said

    (steady, said), (free, said_of_free) = worst_cycle(), worst_cycle(flap_every=0)
    assert free < 3600 < 86_400 < steady
    assert (said.code, said_of_free.code) == ("flapping", "flapping")
    assert 0.5 * free < said_of_free.fields["seconds"] < 1.05 * free


def test_windows_take_an_all_clear():
    problem = example("co_alarm")
    clear = {"false_alarm_every": "30 days", "mean_delay": "20 min"}
    assert "come and go" in str(seqfuse.compile(problem.replace(monitor=problem.monitor.replace(clear=clear))))


def test_the_commands_take_the_fridge(cli, tmp_path):
    cli("compile", FRIDGE, "-o", "out")
    header = (tmp_path / "out/fridge.h").read_text()
    assert re.findall(r"FRIDGE_FAULT_(\w+)\D+(\d)", header)[:2] == [("WARM", "0"), ("COLD", "1")]
    assert "fooled by the disturbances" in cli("compare", FRIDGE).out
    assert "warm" in cli("simulate", "out/fridge.msgpack", "--tests", 2000).out
    assert cli("whatif", "out/fridge.msgpack", "--vary", "door.every=1 h,3 h", status=(0, 1)).out.count("MISSED") == 1
    assert "cold mean delay" in cli("sweep", FRIDGE, "--vary", "door.lasts=2 min,4 min").out

    (tmp_path / "log.csv").write_text("air\n" + "5\n" * 40 + "1\n" * 60)
    steps = cli("trace", "out/fridge.msgpack", "log.csv", "--json").json["steps"]
    assert {step["fault"] for step in steps if step["action"] == "H1"} == {"cold"}


def test_faults_in_another_order_need_new_firmware(cli, tmp_path):
    keys = tomllib.loads(FRIDGE.read_text())
    seqfuse.compile(seqfuse.Problem(name="fridge", **keys)).write(tmp_path / "old")
    keys["faults"] = dict(reversed(keys["faults"].items()))
    seqfuse.compile(seqfuse.Problem(name="fridge", **keys)).write(tmp_path / "new")
    said = cli("diff", "old/fridge.msgpack", "new/fridge.msgpack", status=(0, 1)).out
    assert re.search("firmware.*faults|faults.*firmware", said, re.DOTALL)
