import itertools
import re
import shutil
import tomllib
from pathlib import Path

import pytest

import seqfuse
from tests.support.folders import tank, tank_design
from tests.support.paths import CSRC, FORMAT_2
from tests.support.problems import between, gaussian, monitor, normal, problem
from tests.support.rules import tuned
from tests.support.tools import run

FORMAT_1 = FORMAT_2.with_name("format1")

PICK = """
#include <stdio.h>
#include "seqfuse.h"

static size_t load(const char *path, uint32_t *words) { return fread(words, 1, 4096, fopen(path, "rb")); }

int main(int count, char **paths)
{
    static uint32_t built_in[1024], stored[1024];
    load(paths[count - 2], built_in);
    return seqfuse_pick(stored, load(paths[count - 1], stored), built_in, NULL) != stored;
}
"""


def edited(kind, old="", new=""):
    keys = tomllib.loads(tank(kind).replace(old, new))
    keys.get("monitor", {}).pop("clear", None)
    return seqfuse.Problem(**keys)


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    """A folder for each way in which a problem may change."""
    test = edited("test")
    problems = {
        "test": test,
        "limit": edited("test", "alpha = 0.01", "alpha = 0.001"),
        "window": edited("test", "cost = 2", "cost = 2\nvalid = [-70, 100]"),
        "named": test.replace(id="over-current"),
        "renamed": test.replace(id="under-current"),
        "scale": edited("test", "scale = 0.1,", "scale = 0.2,"),
        "order": test.replace(sensors=dict(reversed(test.sensors.items()))),
        "fewer": test.replace(sensors={"level": test.sensors["level"]}),
        "monitor": edited("monitor"),
        "delay": edited("monitor", '"30 s"', '"40 s"'),
        "period": edited("monitor", '"1 s"', '"2 s"'),
    }
    folder = tmp_path_factory.mktemp("variants")
    for name, asked in problems.items():
        seqfuse.compile(asked, fallbacks=False).write(folder / name)
    return folder


@pytest.mark.slow
def test_it_is_deliverable_just_when_the_c_picks_it(variants, tmp_path):
    (tmp_path / "pick.c").write_text(PICK)
    run("cc", f"-I{CSRC}", tmp_path / "pick.c", *CSRC.glob("*.c"), "-o", tmp_path / "pick")
    images = [*variants.glob("*/tank.bin"), FORMAT_1 / "node.bin", FORMAT_2 / "watch.bin"]
    deliverable = 0
    for old, new in itertools.product(images, repeat=2):
        found = seqfuse.diff(old, new)
        run(tmp_path / "pick", old, new, status=0 if found.deliverable else 1)
        deliverable += found.deliverable
    assert deliverable == len(images) + 3 * 2 + 2  # Each takes itself; three tests and two monitors take each other.


@pytest.mark.parametrize(
    ("old", "new", "obstacle"),
    [
        ("test", "named", 'id: not set -> "over-current"'),
        ("named", "renamed", 'id: "over-current" -> "under-current"'),
        ("test", "scale", "sensors.flow.adc.scale: 0.1 -> 0.2"),
        ("test", "order", 'sensors: ["level", "flow"] -> ["flow", "level"]'),
        ("test", "fewer", 'sensors: ["level", "flow"] -> ["level"]'),
        ("monitor", "period", 'monitor.period: "1 s" -> "2 s"'),
        ("test", "monitor", "OLD is a test, and NEW is a monitor"),
    ],
)
def test_it_says_what_stands_in_the_way(cli, variants, old, new, obstacle):
    headers = [shutil.copy(variants / it / "tank.h", f"{it}.h") for it in (old, new)]
    assert "may NOT be delivered" in cli("diff", *headers, "--require-deliverable", status=1).out
    sides = variants / old, variants / new
    assert f"would pass it over:\n  {obstacle}\n" in cli("diff", *sides).out
    found = cli("diff", *sides, "--json", "--require-deliverable", status=1).json
    assert (found["deliverable"], found["obstacles"][0]) == (False, obstacle)


@pytest.mark.parametrize(("kind", "key"), [("test", "expected_cost"), ("monitor", "cost_per_day")])
def test_it_gives_the_changes_and_the_figures_of_every_table(cli, kind, key):
    old, new = tank_design(kind), tank_design(kind, changed=True)
    old.write("old")
    new.write("new")
    found = cli("diff", "old", "new", "--json", "--require-deliverable").json
    assert found["changes"] == [
        {"key": "sensors.level.h1.mean", "old": 2.5, "new": 2.25},
        {"key": "sensors.flow.h1.mean", "old": 3, "new": 2.75},
    ]
    pairs = [(found, old, new), (found["fallbacks"]["flow"], old.fallbacks["flow"], new.fallbacks["flow"])]
    if kind == "monitor":
        pairs.append((found["clear"]["fallbacks"]["level"], old.clear.fallbacks["level"], new.clear.fallbacks["level"]))
    for data, was, now in pairs:
        assert data["figures"][key] == {"old": getattr(was.certificate, key), "new": getattr(now.certificate, key)}
    assert found == seqfuse.diff(old, new).to_dict() == cli("diff", "old/tank.h", "new/tank.bin", "--json").json
    text = cli("diff", "old/tank.msgpack", "new").out
    assert "  sensors.level.h1.mean: 2.5 -> 2.25\n" in text
    assert f"{getattr(new.certificate, key) / getattr(old.certificate, key) - 1:+.1%}\n" in text
    assert "NEW may be delivered to firmware built with OLD.\nThat firmware keeps OLD's fallbacks" in text
    assert ("The table for the all-clear:" in text) == (kind == "monitor")


def test_a_lost_fallback_is_pointed_out():
    old = tank_design("test")
    loosened = seqfuse.compile(old.problem.with_sensor("flow", max_mean_uses=0.1), fallbacks=True)
    assert "The fallback without level: LOOSENED" in str(seqfuse.diff(old, loosened))
    assert "The fallback without flow: LOOSENED" not in str(seqfuse.diff(old, loosened))
    new = seqfuse.compile(old.problem.with_sensor("flow", max_mean_uses=0), fallbacks=True)
    assert "The fallback without level: LOST" in str(seqfuse.diff(old, new))
    assert seqfuse.diff(old, new).to_dict()["fallbacks"]["level"]["new"] is None


def test_a_converter_that_was_picked_anew_comes_with_the_way_out():
    old, new = (problem({"a": {"h0": normal(0), "h1": normal(mean)}}) for mean in (7, 8))
    old_design = seqfuse.compile(old)
    way_out = seqfuse.diff(old_design, seqfuse.compile(new)).obstacles[-1]
    adc = tomllib.loads(way_out.partition("write ")[2].removesuffix(" in [sensors.a]"))
    assert seqfuse.diff(old_design, seqfuse.compile(new.with_sensor("a", **adc))).deliverable


def test_changes_of_shape_are_told_and_users_text_stays_text():
    name = "a.b\x1b[2J"
    shapes = normal(6), normal(between(6, 7)), [normal(6), normal(-6)]
    designs = [seqfuse.compile(problem({name: gaussian(h1=shape)})) for shape in shapes]
    assert '  sensors."a.b\\u001b[2J".h1.mean: 6 -> { min = 6, max = 7 }\n' in str(seqfuse.diff(*designs[:2]))
    for old, new in itertools.permutations(designs, 2):
        assert len(seqfuse.diff(old, new).changes) == 1
        assert "\x1b" not in str(seqfuse.diff(old, new))


def test_a_mixed_folder_gets_a_warning_and_no_figures_of_another_table(cli, variants):
    shutil.copytree(variants / "test", "out")
    shutil.copy(variants / "limit" / "tank.h", "out")
    assert "tank.h: stale" in cli("diff", variants / "test", "out").err
    assert cli("diff", variants / "test", "out/tank.h", "--json").json["figures"]["alpha"]["new"] is None


def test_released_files_are_compared(cli):
    same = cli("diff", FORMAT_1, FORMAT_1 / "node.h")
    assert "The problem is the same." in same.out
    assert "The table is the same" in same.out
    assert same.err == ""
    found = seqfuse.diff(FORMAT_1 / "node.bin", FORMAT_1 / "node_without_clicks.h")
    assert (found.same_table, found.deliverable, found.changes) == (False, True, None)
    assert "the number of sensors: 4 -> 2" in str(seqfuse.diff(FORMAT_1 / "node_without_clicks.h", tank_design("test")))


def test_a_table_may_come_through_a_pipe(variants):
    command = "cat test/tank.msgpack | seqfuse diff /dev/stdin limit"
    assert "errors.alpha: 0.01 -> 0.001" in run("sh", "-c", command, cwd=variants).stdout


def test_what_is_no_table_gets_a_message(cli, variants):
    shutil.copytree(variants / "test", "two")
    shutil.copy(FORMAT_1 / "node.msgpack", "two")
    Path("empty").mkdir()
    for side, message in [
        ("two", "several tables (node, tank)"),
        ("empty", "there is no .msgpack in it"),
        ("nowhere", "cannot read"),
        (FORMAT_1 / "node.toml", "compile it into a new folder"),
        (CSRC / "seqfuse.h", "has no whole table"),
    ]:
        assert message in cli("diff", variants / "test", side, status=2).err
    with pytest.raises(seqfuse.InputError, match="not Problem"):
        seqfuse.diff(problem(), problem())


@pytest.mark.slow
def test_released_firmware_takes_just_what_is_said_to_be_deliverable(variants, tmp_path):
    kernel = FORMAT_1.with_name("format1_kernel")
    (tmp_path / "pick.c").write_text(PICK)
    run("cc", f"-I{kernel}", tmp_path / "pick.c", *kernel.glob("*.c"), "-o", tmp_path / "pick")
    node = seqfuse.load_problem(FORMAT_1 / "node.toml")
    seqfuse.compile(node.replace(errors={"alpha": 0.2, "beta": 0.2})).write(tmp_path)
    for new, deliverable in [(tmp_path / "node.bin", True), *((path, False) for path in variants.glob("*/tank.bin"))]:
        assert seqfuse.diff(FORMAT_1 / "node.h", new).deliverable == deliverable
        run(tmp_path / "pick", FORMAT_1 / "node.bin", new, status=0 if deliverable else 1)


def test_a_fallback_is_shown_with_its_cost_and_its_delay():
    sensors = {"a": gaussian(4), "b": gaussian(4, cost=2)}
    old, new = (seqfuse.compile(monitor(sensors, mean_delay=delay)) for delay in (20, 10))
    assert re.search(r"without a: another table, mean_delay 20 s -> 10 s, cost_per_day", str(seqfuse.diff(old, new)))


def test_the_first_baseline_and_the_last_cannot_be_delivered(cli, tmp_path):
    (tmp_path / "pick.c").write_text(PICK)
    run("cc", f"-I{CSRC}", "pick.c", *CSRC.glob("*.c"), "-o", "pick", cwd=tmp_path)
    kinds = ["fixed", "rising", "falling"]
    for kind in kinds:
        tuned(kind).write(kind)
    for old, new in itertools.permutations(kinds, 2):
        images = [shutil.copy(f"{it}/node.bin", f"{it}.bin") for it in (old, new)]
        status = int("fixed" in (old, new))
        run(tmp_path / "pick", *images, status=status)
        assert ("of format 3" in cli("diff", *images, "--require-deliverable", status=status).out) == status
    assert seqfuse.diff("fixed", "rising").obstacles[1:] == [
        "sensors.gas.baseline: not set -> { drift = 1, per = 600 }"
    ]
    found = cli("diff", "rising", "falling", "--json").json
    assert {"sensors.gas.baseline.min", "fitted.rules.gas.threshold"} <= {each["key"] for each in found["changes"]}
    assert found["figures"]["miss"]["old"] == tuned("rising").certificate.miss
