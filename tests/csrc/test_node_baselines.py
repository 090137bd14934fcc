"""The node on tables of format 3. Their rules are given, so that nothing is searched for."""

from functools import cache

import pytest

import seqfuse
from seqfuse_runtime import H1, Kernel, encode
from tests.csrc.nodes import (
    BLIND,
    CERTIFIED,
    DAY,
    HOUR,
    NO_READING,
    ON_FALLBACK,
    QUIET,
    SD,
    SENSOR_DEAD,
    Node,
    library_of,
)
from tests.support.paths import CSRC, FIXTURES
from tests.support.problems import normal
from tests.support.tables import following
from tests.support.tools import run

pytestmark = pytest.mark.slow

TRUNCATED, BAD_TABLE, NEWER_FORMAT = -66, -64, -65
FAULT, MOST, TOP = 8 * SD, 2000, 4095
SOON = 120  # seconds, in which a fault or its end is seen
LIMITS = {"false_alarm_every": 1000, "mean_delay": 300, "miss": 0.5}
SUM = {"cap": 4 * SD, "reach": 5 * SD, "alarm_at": 12 * SD, "step": SD, "rest": 20, "wait": 1}
ADC = {"min": 0, "max": TOP}
FOLLOWED = {
    "h0": normal(0, SD),
    "h1": normal({"min": FAULT}, SD),
    "adc": ADC,
    "baseline": {"drift": SD, "per": "1 h", "min": 500, "max": MOST},
}
FIXED = {"h0": normal(QUIET, SD), "h1": normal(QUIET + FAULT, SD), "adc": ADC}
SENSORS = {"lone": {"a": FOLLOWED}, "pair": {"a": FOLLOWED, "b": FOLLOWED}, "fixed first": {"a": FIXED, "b": FOLLOWED}}


def rules(sensors, side):
    levels = {
        name: {"memory": 200, "learning": 4} if "baseline" in keys else {"level": QUIET}
        for name, keys in sensors.items()
    }
    return {"rules": {name: {"threshold": side * FAULT / 2, **SUM, **level} for name, level in levels.items()}}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(kind):
        sensors, monitor = SENSORS[kind], {"period": 1, **LIMITS}
        fitted = rules(sensors, 1)
        if kind != "fixed first":
            monitor["clear"], fitted["clear"] = LIMITS, rules(sensors, -1)
        design = seqfuse.compile(seqfuse.Problem(name="watch", monitor=monitor, sensors=sensors, fitted=fitted))
        folder = tmp_path_factory.mktemp("node")
        return design, library_of(design, folder), folder

    return build


@pytest.fixture(params=[False, True], ids=["awake", "sleeping deeply"])
def node_of(built, request):
    """A node that has had an hour to learn its level, unless it is to have none."""

    def make(kind, seconds=HOUR):
        node = Node(*built(kind)[:2])
        node.sleeps_deeply = request.param
        assert said(node, seconds, QUIET) == []
        return node

    return make


def said(node, seconds, level, **others):
    """The results while the sensors read around `level`, but for those that are named, which give just that code.

    A level may be a function of the seconds since the call.
    """
    began = node.now

    def world(name):
        mean = level(node.now - began) if callable(level) else level
        return others[name] if name in others else min(max(round(node.gauss(mean, SD)), 0), TOP)

    return [result for result, _ in node.events(world, seconds)]


def test_it_takes_each_step_as_the_hosts_kernel_does(node_of):
    node = node_of("lone", seconds=0)
    kernel, alarms = Kernel(node.design.table), 0
    for at in range(3000):
        code = NO_READING if at % 17 == 0 else round(node.gauss(QUIET + at / 10 + FAULT * (at % 200 > 150), 2 * SD))
        assert node.c.step(code) == kernel.step(code)
        assert not node.sleeps_deeply or node.c.reset() == kernel.status.action
        assert node.c.llr() == kernel.status.llr
        if kernel.status.action == H1:
            assert node.c.start() == kernel.start()
            alarms += 1
        assert node.c.periods() == kernel.wait
    assert alarms > 10


def test_a_drift_raises_no_alarm_and_a_lasting_fault_just_one(node_of):
    node = node_of("lone")
    assert said(node, DAY, lambda now: QUIET + SD * now / HOUR) == []
    assert said(node, SOON, QUIET + 24 * SD + FAULT) == [H1]
    assert said(node, DAY, QUIET + 24 * SD + FAULT) == []


def test_after_a_rezero_a_new_level_is_no_fault_and_a_step_from_it_is(node_of):
    node = node_of("lone")
    node.action = node.c.rezero()
    assert said(node, HOUR, QUIET + FAULT) == []
    assert said(node, SOON, QUIET + 2 * FAULT) == [H1]


def test_a_rezero_leaves_an_alarm_standing(node_of):
    node = node_of("lone")
    assert [node.c.step(QUIET + FAULT + at) for at in range(4)][-1] == H1
    assert (node.c.rezero(), node.c.reset()) == (H1, H1)


def test_a_fault_at_power_up_is_caught_just_when_it_is_past_max(node_of):
    assert said(node_of("lone", seconds=0), DAY, MOST) == []
    assert H1 in said(node_of("lone", seconds=0), SOON, MOST + FAULT)


def test_a_fault_that_creeps_in_is_caught_once_it_is_past_max(node_of):
    node = node_of("lone")
    assert said(node, DAY, lambda now: QUIET + (MOST - QUIET) * now / DAY) == []
    assert H1 in said(node, DAY, lambda now: MOST + FAULT * now / DAY)


@pytest.mark.parametrize("seconds", [0, HOUR])
def test_a_fault_that_saturates_the_converter_is_an_alarm_and_blames_no_sensor(node_of, seconds):
    node = node_of("lone", seconds)
    assert set(said(node, HOUR, QUIET, a=TOP)) == {H1}
    assert node.c.status() == CERTIFIED


@pytest.mark.parametrize(("kind", "status"), [("lone", BLIND), ("pair", ON_FALLBACK)])
@pytest.mark.parametrize("code", [NO_READING, QUIET], ids=["dead", "stuck"])
@pytest.mark.parametrize("fault", [0, FAULT])
def test_a_sensor_is_taken_back_with_its_level_and_so_shows_a_fault_that_began_meanwhile(
    node_of, kind, status, code, fault
):
    node = node_of(kind)
    assert (said(node, 600, QUIET, a=code), node.c.status()) == ([SENSOR_DEAD], status)
    events = node.events(lambda name: round(node.gauss(QUIET + fault * (name == "a"), SD)), HOUR)
    assert (list(events), node.c.status()) == ([(H1, "a")] if fault else [], CERTIFIED)


def test_a_sensor_that_is_forgiven_has_its_level_too(node_of):
    node = node_of("pair")
    assert said(node, HOUR, QUIET, a=NO_READING) == [SENSOR_DEAD]
    node.action = node.c.forgive()
    assert said(node, SOON, QUIET + FAULT) == [H1]


@pytest.mark.parametrize("kind", ["lone", "pair"])
def test_the_return_of_a_sensor_that_stuck_far_from_its_level_is_no_fault(node_of, kind):
    node = node_of(kind)
    assert said(node, HOUR, QUIET, a=0) == [SENSOR_DEAD]
    assert (said(node, 2 * HOUR, QUIET), node.c.status()) == ([], CERTIFIED)
    assert said(node, SOON, QUIET + FAULT) == [H1]


def test_a_code_that_comes_back_between_others_in_a_burst_is_no_run(node_of):
    node = node_of("lone")
    up, down = QUIET + FAULT // 2 + 3 * SD, QUIET + FAULT // 2 - SD
    results = [node.c.step(code) for code in [up, up, down]]
    for _ in range(40):  # The sum hovers, on one code that lowers it and others that raise it.
        results += [node.c.step(down), node.c.step(down + SD * (3 if node.c.llr() < 5 else 2) - SD // 2)]
    assert SENSOR_DEAD not in results


@pytest.mark.parametrize("kind", ["pair", "fixed first"])
def test_a_fallback_learns_its_sensors_level_anew_each_time(node_of, kind):
    node = node_of(kind)
    for level in (1200, 1700):
        assert (said(node, HOUR, level, a=NO_READING), node.c.status()) == ([SENSOR_DEAD], ON_FALLBACK)
        assert said(node, SOON, level + FAULT, a=NO_READING) == [H1]
        assert said(node, HOUR, level + FAULT, a=NO_READING) == []
        assert (said(node, 2 * HOUR, QUIET), node.c.status()) == ([], CERTIFIED)
    assert H1 in said(node, SOON, QUIET + FAULT)


@pytest.mark.parametrize("fault", [FAULT, 4 * FAULT, TOP], ids=["least", "large", "saturating"])
def test_the_all_clear_waits_out_a_long_fault(node_of, fault):
    node = node_of("lone")
    node.after_alarm = node.c.take_turns
    assert said(node, SOON, QUIET + fault) == [H1]
    assert said(node, DAY, QUIET + fault) == []
    assert said(node, SOON, QUIET) == [H1]
    assert said(node, HOUR, QUIET) == []


def test_the_all_clear_waits_out_a_large_fault_that_only_eases(node_of):
    node = node_of("lone")
    node.after_alarm = node.c.take_turns
    assert said(node, SOON, QUIET + 5 * FAULT) == [H1]
    for size in (5, 3.5, 5, 2, 1):
        assert said(node, HOUR // 2, QUIET + size * FAULT) == []
    assert said(node, SOON, QUIET) == [H1]


def until_alarm(node, level, **others):
    """It stops at the very reading that raises it."""
    for _ in range(SOON):
        if results := said(node, node.c.periods(), level, **others):
            return results
    return []


@pytest.mark.parametrize("dead", [{}, {"a": NO_READING}], ids=["usual", "fallback"])
def test_the_all_clear_sees_a_fault_that_ends_at_once(node_of, dead):
    node = node_of("pair")
    node.after_alarm = node.c.take_turns
    assert said(node, HOUR, QUIET, **dead) == [SENSOR_DEAD] * len(dead)
    assert until_alarm(node, QUIET + FAULT, **dead) == [H1]
    assert said(node, SOON, QUIET, **dead) == [H1]


def test_the_all_clear_has_no_far_run_left_from_its_last_turn(node_of):
    node = node_of("lone")
    node.after_alarm = node.c.take_turns
    for _ in range(8):  # Each fault ends in a fall to far under the level.
        assert until_alarm(node, QUIET + FAULT) == [H1]
        assert until_alarm(node, QUIET - 2 * FAULT) == [H1]
        assert said(node, HOUR, QUIET) == []


def test_the_two_take_turns_for_many_rounds_while_the_level_drifts(node_of):
    node = node_of("lone")
    node.after_alarm = node.c.take_turns

    def drifting(fault):
        return lambda _: QUIET + fault + 900 - abs(SD * (node.now - HOUR) / HOUR % 1800 - 900)

    for lasts in [SOON, HOUR, 5 * HOUR] * 10:
        for fault, seconds in ((FAULT, lasts), (0, HOUR)):
            assert said(node, SOON, drifting(fault)) == [H1]
            assert said(node, seconds, drifting(fault)) == []


def test_kept_memory_with_no_room_for_the_levels_is_refused(built):
    library = built("lone")[1]
    library.power_up()
    assert library.wake_short_of(0) == 0
    for entries in (1, 8):
        calls = library.wake_short_of(entries), library.start(), library.step(0), library.rezero(), library.forgive()
        assert calls == (TRUNCATED,) * 5


@pytest.mark.parametrize(
    ("function", "arguments", "instead"),
    [
        ("start", "&state, watch_table", "node_start"),
        ("resume", "&state, watch_table, &saved", "node_wake"),
        ("agent", "watch_table, 0, 0", "baseline_agent"),
    ],
)
def test_the_header_stops_a_build_with_the_bare_kernel(built, tmp_path, function, arguments, instead):
    (tmp_path / "main.c").write_text(
        '#include "watch.h"\nseqfuse_state state;\nseqfuse_snapshot saved;\n'
        f"int main(void) {{ seqfuse_monitor_{function}({arguments}); }}\n"
    )
    done = run("cc", f"-I{built('lone')[2]}", "-c", "main.c", cwd=tmp_path, status=1)
    assert f"watch_has_a_baseline_so_use_seqfuse_{instead}" in done.stderr


BARE = """
#include <stdio.h>
#include "seqfuse.h"
static uint32_t image[256];
int main(void)
{
    seqfuse_state state;
    const size_t bytes = fread(image, 1, sizeof image, stdin);
    printf("%d %d", seqfuse_check(image, bytes), seqfuse_start(&state, image));
    printf(" %d", seqfuse_step(&state, 9000));
#ifdef SEQFUSE_MONITOR_FORMAT
    printf(" %d", seqfuse_monitor_start(&state, image));
    printf(" %d", seqfuse_monitor_step(&state, 9000));
#endif
    return 0;
}
"""


@pytest.mark.parametrize(
    ("kernel", "results"),
    [(CSRC, [0, *[BAD_TABLE] * 4]), (FIXTURES / "format1_kernel", [NEWER_FORMAT, BAD_TABLE, BAD_TABLE])],
    ids=["today's", "the first release's"],
)
def test_a_bare_kernel_returns_an_error(tmp_path, kernel, results):
    (tmp_path / "main.c").write_text(BARE)
    (tmp_path / "gas.bin").write_bytes(encode(following()))
    run("cc", f"-I{kernel}", "main.c", *kernel.glob("*.c"), "-o", "main", cwd=tmp_path)
    with (tmp_path / "gas.bin").open("rb") as image:
        assert list(map(int, run(tmp_path / "main", stdin=image).stdout.split())) == results
