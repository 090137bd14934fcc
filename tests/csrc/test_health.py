"""A dead sensor never decides, and never hangs a node. Each test is a short C program on tables made for it."""

import math
from dataclasses import replace

import pytest
from scipy import stats

import seqfuse
import seqfuse_runtime
from seqfuse.model.patience import LEAST_PATIENCE
from seqfuse.model.repeats import chance_of_repeat
from seqfuse_runtime.formats.health import MOST_COUNT, storable_count
from tests.support.paths import CSRC
from tests.support.tools import run

ERRORS = {"errors": {"alpha": 0.1, "beta": 0.1}}
MONITOR = {"monitor": {"period": 1, "false_alarm_every": 1e4}}
FIRST_RELEASE = CSRC.parent / "tests" / "fixtures" / "format1_kernel"
PROGRAM = """
#include <assert.h>
#include <stdlib.h>
#include <string.h>
{includes}
int main(void) {{ {body} return 0; }}
"""
WITH_HEALTH = """
uint16_t misses[1];
seqfuse_health health;
seqfuse_state state;
seqfuse_health_start(&health, old_fallbacks, misses, 1);
"""
WITH_NODE = """
uint16_t kept[SEQFUSE_KEPT_LENGTH(OLD_SENSORS)] = {0};
seqfuse_setup setup = {old_table, old_fallbacks, kept, sizeof kept, NULL, 0};
seqfuse_node node;
int action, steps = 0;
seqfuse_node_wake(&node, &setup);
action = seqfuse_node_start(&node);
"""


def normal(mean, sd=20):
    return {"dist": "normal", "mean": mean, "sd": sd}


def sensor(**keys):
    return seqfuse.Sensor(**{"h0": normal(980), "h1": normal(1020), "adc": {"min": 0, "max": 4095}, **keys})


def design(kind=ERRORS, name="old", horizon=None, **keys):
    problem = seqfuse.Problem(name=name, sensors={"x": sensor(**keys)}, **{"id": "x", **kind})
    return seqfuse.compile(problem.replace(horizon=horizon) if horizon else problem, fallbacks=name == "old")


@pytest.fixture
def runs(tmp_path):
    """Builds and runs these statements, with the headers of these designs."""

    def build_and_run(body, *designs, kernel=CSRC):
        for each in designs:
            each.write(tmp_path)
        for source in tmp_path.glob("seqfuse*"):
            source.unlink()
        headers = [f"{each.table.name}{'_fallbacks' if each.patience else ''}.h" for each in designs]
        includes = "\n".join(f'#include "{header}"' for header in headers)
        (tmp_path / "main.c").write_text(PROGRAM.format(includes=includes, body=body))
        run("cc", "-O1", f"-I{kernel}", "main.c", *kernel.glob("*.c"), "-o", "main", cwd=tmp_path)
        run(tmp_path / "main")

    return build_and_run


def test_a_horizon_shorter_than_the_patience_decides_nothing(runs):
    body = """
    for (int test = 0; test < 2; test++) {
        int action = seqfuse_start(&state, old_table);
        assert(!seqfuse_health_blames(&health, 0));
        while (action >= 0) action = seqfuse_health_skip(&health, &state);
        assert(action == SEQFUSE_SENSOR_DEAD);
    }
    assert(seqfuse_health_blames(&health, 0));

    /* Nor does one reading that says nothing, before the sensor dies. */
    seqfuse_health_start(&health, old_fallbacks, misses, 1);
    seqfuse_start(&state, old_table);
    seqfuse_health_step(&health, &state, 1001);
    while (seqfuse_health_skip(&health, &state) >= 0) {}
    assert(seqfuse_skip(&state) == SEQFUSE_SENSOR_DEAD);

    /* But one dropout at the horizon is no fault, even with no evidence either way. */
    seqfuse_start(&state, old_table);
    while (seqfuse_samples(&state) < 5) assert(seqfuse_health_step(&health, &state, 1000) == 0);
    assert(seqfuse_health_skip(&health, &state) >= SEQFUSE_H1 && state.action < 0);
    """
    short = design({"errors": {"alpha": 0.01, "beta": 0.01}}, horizon=6)
    assert (short.table.horizon, short.patience["x"].misses) == (6, 8)
    runs(WITH_HEALTH + body, short)


def test_a_fallback_that_reads_nothing_never_runs(runs):
    bayes = design({"errors": {"false_alarm_cost": 100, "miss_cost": 100}})
    assert bayes.fallbacks["x"].table.maps == (None,)
    body = """
    for (; steps < 100; steps++) {
        action = action < 0 ? seqfuse_node_start(&node) : seqfuse_node_skip(&node);
        assert(action != SEQFUSE_H0 && action != SEQFUSE_H1);
    }
    assert(seqfuse_health_table(&node.health, old_table) == NULL);
    """
    runs(WITH_NODE + body, bayes)


@pytest.mark.parametrize("kind", [ERRORS, MONITOR])
@pytest.mark.parametrize("sample", ["seqfuse_node_skip(&node)", "seqfuse_node_step(&node, 995)"])
@pytest.mark.slow
def test_a_dead_or_stuck_sensor_is_blamed_across_deep_sleep(runs, kind, sample):
    old = design(kind)
    limit = LEAST_PATIENCE if "skip" in sample else old.table.health[0].repeats
    body = f"""
    for (; action != SEQFUSE_SENSOR_DEAD && steps < 100; steps++) {{
        memset(&node, 0xA5, sizeof node);
        if (seqfuse_node_wake(&node, &setup) < 0) seqfuse_node_start(&node);
        action = {sample};
    }}
    assert(steps == {limit} && seqfuse_health_blames(&node.health, 0));
    assert(seqfuse_node_wake(&node, &setup) == SEQFUSE_SENSOR_DEAD && seqfuse_node_status(&node) == SEQFUSE_BLIND);
    assert(seqfuse_node_forgive(&node) == 0);
    assert({sample} == {0 if "skip" in sample else "SEQFUSE_SENSOR_DEAD"});
    """
    runs(WITH_NODE + body, old)


@pytest.mark.slow
def test_a_delivered_table_brings_the_patience_that_its_dropouts_need(runs):
    body = """
    const uint32_t *table = seqfuse_pick(new_table, sizeof new_table, old_table, NULL);
    assert(table == new_table);
    for (long test = 0; test < 100000; test++) {
        int action = seqfuse_start(&state, table);
        while (action >= 0)
            action = rand() % 100 < 35 ? seqfuse_health_skip(&health, &state)
                                       : seqfuse_health_step(&health, &state, 985 + rand() % 20);
        assert(!seqfuse_health_blames(&health, 0));
    }
    """
    new = design(name="new", dropout=0.35)
    assert 0.35 ** new.table.health[0].misses * new.certificate.samples_h0 <= 1e-9
    runs(WITH_HEALTH + body, design(), new)


def test_the_first_releases_firmware_takes_a_table_with_health_words_and_runs_it_the_same(runs):
    new = design(name="new", horizon=20, dropout=0.35)
    body = "assert(seqfuse_pick(new_table, sizeof new_table, built_in_table, NULL) == new_table); seqfuse_state state;"
    for code in (0, 990, 1000, 1010, 4095):
        action, llr, _ = seqfuse_runtime.Kernel(replace(new.table, health=())).run(lambda _, code=code: code)
        body += f"""seqfuse_start(&state, new_table); while (seqfuse_step(&state, {code}) >= 0) {{}}
                    assert(seqfuse_skip(&state) == {action} && seqfuse_llr(&state) == {llr});"""
    runs(body, design(name="built_in"), new, kernel=FIRST_RELEASE)


def test_a_sensor_that_may_saturate_is_spared_there_and_only_there(runs):
    body = """
    for (; steps < 70000; steps++) {
        assert(seqfuse_node_step(&node, 4095) == SEQFUSE_H1);
        seqfuse_node_start(&node);
    }
    for (steps = 0; action >= 0; steps++) action = seqfuse_node_step(&node, 995);
    assert(action == SEQFUSE_SENSOR_DEAD && steps <= 16);
    """
    runs(WITH_NODE + body, design(MONITOR, h1=normal({"min": 1020})))


def test_a_test_ends_where_no_run_is_blamed(runs):
    body = """
    while (action >= 0) action = seqfuse_node_step(&node, seqfuse_llr(&node.state) > 0 ? 996 : 1004);
    assert(action == SEQFUSE_UNDECIDED && seqfuse_samples(&node.state) == SEQFUSE_LONGEST_TEST);
    """
    endless = design({"errors": {"alpha": 0.01, "beta": 0.01}}, h0=normal(995), h1=normal(1005), stuck_after=0)
    assert (endless.table.horizon, endless.table.health[0].repeats) == (None, None)
    runs(WITH_NODE + body, endless)


def test_a_wrong_setup_runs_nothing(runs):
    body = """
    const seqfuse_fallback of_another[1] = {{other_table, 8}};
    const seqfuse_setup wrong[] = {{NULL, NULL, kept, sizeof kept, NULL, 0},
                                   {old_table, NULL, kept, sizeof kept - 1, NULL, 0},
                                   {old_table, NULL, NULL, sizeof kept, NULL, 0},
                                   {old_table, of_another, kept, sizeof kept, NULL, 0}};
    const int faults[] = {SEQFUSE_BAD_TABLE, SEQFUSE_TRUNCATED, SEQFUSE_TRUNCATED, SEQFUSE_OTHER_SENSORS};
    for (int at = 0; at < 4; at++) {
        assert(seqfuse_node_wake(&node, &wrong[at]) == faults[at] && seqfuse_node_start(&node) == faults[at]);
        assert(seqfuse_node_step(&node, 0) == faults[at] && seqfuse_node_forgive(&node) == faults[at]);
        assert(seqfuse_node_wait(&node) == 0);
    }
    """
    runs(WITH_NODE + body, design(), design({**ERRORS, "id": "other"}, name="other"))


@pytest.mark.parametrize(
    ("keys", "chance"),
    [
        ({}, 2 * stats.norm.cdf(0.5 / 20) - 1),
        ({"h1": normal(1020, {"min": 0.5, "max": 30})}, 2 * stats.norm.cdf(1) - 1),
        ({"h1": normal({"min": 1019.5, "max": 1021.5}, 0.5)}, 2 * stats.norm.cdf(1) - 1),
        ({"h1": {"dist": "poisson", "mean": 0.1}}, math.exp(-0.1)),
        ({"outliers": 0.1}, 0.1 + 0.9 * (2 * stats.norm.cdf(0.5 / 20) - 1)),
        ({"valid": [980, 4095]}, (2 * stats.norm.cdf(0.5 / 20) - 1) / stats.norm.cdf(0.5 / 20)),
        (  # One code of sixteen million has 3% of the mass.
            {
                "h0": {"dist": "mixture", "weights": [0.97, 0.03], "parts": [normal(8e6, 1e6), normal(1234567, 0.01)]},
                "h1": normal(9e6, 1e6),
                "adc": {"min": 0, "max": 2**24 - 1},
            },
            0.03,
        ),
    ],
)
def test_the_chance_of_a_repeat_is_that_of_the_likeliest_code(keys, chance):
    assert chance_of_repeat(sensor(**keys), *sensor(**keys).window) == pytest.approx(chance, rel=0.01)


def test_a_run_is_blamed_once_it_is_rarer_than_one_in_a_billion():
    switch = design(h0={"dist": "bernoulli", "p": 0.2}, h1={"dist": "bernoulli", "p": 0.6}, adc={"min": 0, "max": 1})
    uses = max(switch.certificate.samples_h0, switch.certificate.samples_h1)
    needed = next(length for length in range(1, 999) if uses * 0.6 ** (length - 1) <= 1e-9)
    assert needed <= switch.table.health[0].repeats <= needed * 1.125


@pytest.mark.parametrize(
    ("h0", "h1", "quiet", "faulty"),
    [
        ({"dist": "bernoulli", "p": 0.02}, {"dist": "bernoulli", "p": 0.9}, 0, 1),
        ({"dist": "bernoulli", "p": 0.8}, {"dist": "bernoulli", "p": 0.1}, 1, 0),
        ({"dist": "poisson", "mean": 0.3}, {"dist": "poisson", "mean": 3}, 0, 3),
        (normal(0, 5), normal(20, 5), 0, 20),  # The converter clips it.
        (normal(20, 0.3), normal(22, 0.3), 20, 22),  # Its steps are coarser than its noise.
    ],
)
def test_a_code_that_a_healthy_sensor_rests_at_is_never_stuck(runs, h0, h1, quiet, faulty):
    body = f"""
    for (; steps < 70000; steps++) assert(seqfuse_node_step(&node, {quiet}) == 0);
    while (action >= 0) action = seqfuse_node_step(&node, {faulty});
    assert(action == SEQFUSE_H1);
    """
    runs(WITH_NODE + body, design(MONITOR, h0=h0, h1=h1))


@pytest.mark.parametrize("sd", [0.05, 0.5])
def test_a_sensor_that_rests_in_mid_range_is_still_blamed_far_from_there(runs, sd):
    body = """
    for (; steps < 70000; steps++) assert(seqfuse_node_step(&node, 100) == 0);
    for (steps = 0; action >= 0 && steps < 100; steps++) action = seqfuse_node_step(&node, 0);
    assert(action == SEQFUSE_SENSOR_DEAD && steps == 16);
    """
    runs(WITH_NODE + body, design(MONITOR, h0=normal(100, sd), h1=normal(103, sd)))


@pytest.mark.parametrize("kind", [{"errors": {"alpha": 1e-6, "beta": 0.1}}, MONITOR])
def test_no_sensor_is_blamed_while_its_one_code_carries_the_sum_to_the_alarm(runs, kind):
    body = """
    for (int alarm = 0; alarm < 3; alarm++, action = seqfuse_node_start(&node)) {
        for (steps = 0; action >= 0; steps++) action = seqfuse_node_step(&node, 1001);
        assert(action == SEQFUSE_H1 && steps > 30);
    }
    """
    made = design(kind)
    assert made.table.health[0].repeats < 30
    runs(WITH_NODE + body, made)


@pytest.mark.parametrize("kind", [ERRORS, MONITOR])
@pytest.mark.parametrize(
    "keys", [{"h1": normal({"min": 1020, "max": 1060})}, {"h1": normal(1040), "tolerance": {"offset": 20}}]
)
def test_the_patience_suits_the_member_that_is_outside_the_window_most(kind, keys):
    made = design(kind, valid=[800, 1070], dropout=0.1, **keys)
    miss = 0.1 + 0.9 * stats.norm.sf(1070.5, 1060, 20)
    for misses in (made.table.health[0].misses, made.patience["x"].misses):
        assert miss**misses <= made.patience["x"].false_blame <= 1e-6


def test_stuck_after_sets_the_run():
    assert design(name="new", stuck_after=1000).table.health[0].repeats == 1024
    for wrong in (1, -3, MOST_COUNT + 1, 2.5, True):
        with pytest.raises(seqfuse.ProblemError, match="stuck_after: must be"):
            sensor(stuck_after=wrong)
    assert all(count <= storable_count(count) <= count * 1.125 for count in range(MOST_COUNT + 1))


def test_the_least_patience_is_that_of_the_c():
    assert f"#define SEQFUSE_LEAST_PATIENCE {LEAST_PATIENCE}u\n" in (CSRC / "seqfuse_parts.h").read_text()


def test_a_reading_that_is_not_a_number_is_a_missing_one(runs):
    body = """
    volatile float failed = 0.0f / 0.0f;
    seqfuse_state state;
    seqfuse_monitor_start(&state, old_table);
    for (int at = 0; at < 100; at++) assert(seqfuse_monitor_step(&state, OLD_CODE_X(failed)) == 0);
    assert(seqfuse_llr(&state) == 0 && OLD_CODE_X(-1e9) == 0);

    for (; action >= 0; steps++) action = seqfuse_node_step(&node, OLD_CODE_X(failed));
    assert(action == SEQFUSE_SENSOR_DEAD && steps == SEQFUSE_LEAST_PATIENCE);
    """
    runs(WITH_NODE + body, design(MONITOR, h0=normal(1020), h1=normal(980)))


@pytest.mark.parametrize("kind", [ERRORS, MONITOR])
@pytest.mark.parametrize(
    ("keys", "code"),
    [({"tolerance": {"offset": 2}}, 998), ({"h0": normal({"min": 900, "max": 1000}, 0.3)}, 900), ({}, 1001)],
)
def test_a_unit_may_rest_on_any_code_that_its_set_allows(runs, kind, keys, code):
    body = f"""
    for (; steps < 1000; steps++) {{
        action = seqfuse_node_step(&node, {code});
        assert(action != SEQFUSE_SENSOR_DEAD && action != SEQFUSE_H1);
        if (action < 0) seqfuse_node_start(&node);
    }}
    for (steps = 0; action != SEQFUSE_SENSOR_DEAD; steps++) {{
        if (action < 0) seqfuse_node_start(&node);
        action = seqfuse_node_step(&node, 500);
        assert(steps < 20);
    }}
    """
    runs(WITH_NODE + body, design(kind, **{"h0": normal(1000.45, 0.3), "h1": normal(1012, 0.3), **keys}))
