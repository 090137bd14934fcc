"""`trace` of a table that follows a baseline, held against a node in C."""

from pathlib import Path

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import H1, Kernel
from tests.support.rules import tuned
from tests.support.tools import STRICT, run

SKIP, START, REZERO = -1, -2, -3
LEVEL = 115 * 16  # codes
# It runs a node on the codes that it is given, and prints its ring after each step.
NODE = f"""
#include <stdio.h>
#include <stdlib.h>
#include "node.h"
int main(int count, char **codes)
{{
    static uint16_t kept[NODE_KEPT_LENGTH];
    static uint32_t ring[SEQFUSE_RING_LENGTH(16)];
    const seqfuse_setup setup = {{node_table, NULL, kept, sizeof kept, NULL, 0}};
    seqfuse_node node;
    int action = seqfuse_node_wake(&node, &setup);
    for (int at = 1; at < count; at++) {{
        const int32_t code = atoi(codes[at]);
        if (action < 0 || code == {START}) action = seqfuse_node_start(&node);
        if (code == {REZERO}) action = seqfuse_node_rezero(&node);
        if (code < {SKIP}) continue;
        action = seqfuse_node_step(&node, code == {SKIP} ? SEQFUSE_NO_READING : code);
        seqfuse_ring_add(ring, sizeof ring, 0, code == {SKIP} ? NULL : &code, &node.state);
        for (size_t byte = 0, bytes = seqfuse_ring_seal(ring, sizeof ring); byte < bytes; byte++)
            printf("%02x", ((uint8_t *)ring)[byte]);
        puts("");
    }}
    return 0;
}}
"""


@pytest.fixture(scope="module", params=["rising", "falling"])
def design(request):
    return tuned(request.param)


@pytest.fixture(scope="module")
def rings_on(design, tmp_path_factory):
    folder = tmp_path_factory.mktemp("node")
    design.write(folder)
    (folder / "main.c").write_text(NODE)
    run("cc", "-std=c99", *STRICT, "main.c", *folder.glob("seqfuse*.c"), "-o", "main", cwd=folder)
    return lambda codes: [bytes.fromhex(line) for line in run(folder / "main", *codes).stdout.split()]


def codes_at(design, distances):
    """For readings so far from the level, towards the fault."""
    return np.rint(LEVEL + 16 * design.table.baselines[0].side * np.asarray(distances)).astype(int).tolist()


def quiet(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def log_of(design, codes):
    """Each code is in the rows from which the table takes one reading."""
    kernel, rows = Kernel(design.table), []
    for code in codes:
        rows += ["" if code == SKIP else code / 16] * kernel.wait
        if kernel.step(None if code == SKIP else code) == H1:
            kernel.start()
    Path("log.csv").write_text("time_s,gas\n" + "".join(f"{time},{cell}\n" for time, cell in enumerate(rows)))
    return "log.csv"


def test_a_log_has_the_nodes_sums_with_the_baseline_and_its_learning(cli, design, rings_on):
    # A jump away from the fault is learnt anew, and so is the level after an alarm.
    distances = np.r_[quiet(40), quiet(30, 1) - 9, quiet(25, 2) / 3 - 6]
    codes = [SKIP, *codes_at(design, distances)]
    design.write(".")
    steps = cli("trace", "node.msgpack", log_of(design, codes), "--json").json["steps"]
    kept = [seqfuse.trace(design, ring).to_dict()["steps"][-1] for ring in rings_on(codes)]
    for step, own in zip(steps, kept, strict=True):
        assert [step[key] for key in ("code", "wait", "rests", "learning", "action")] == [
            own[key] for key in ("code", "wait", "rests", "learning", "action")
        ]
        assert step["llr"] < -1 if step["rests"] else step["llr"] == own["llr"]
        assert own["baseline"] is None or own["baseline"] == pytest.approx(step["baseline"], abs=0.25)
    assert sum(own["baseline"] is not None for own in kept) > 3
    assert [step["learning"] for step in steps[:12]] == [False, *[True] * 10, False]
    assert sum(step["learning"] for step in steps) == 10 + 11 + 10
    assert (steps[0]["baseline"], steps[40]["baseline"]) == (None, pytest.approx(115, abs=1))

    said = cli("trace", "node.msgpack", "log.csv", "--plot", "trace.svg").out
    drawn = Path("trace.svg").read_text()
    assert all(word in said and word in drawn for word in ("baseline", "learning", "sum"))
    assert "nats" not in said + drawn


def test_a_fixed_rule_has_a_sum_and_no_baseline(cli):
    design = tuned("fixed")
    traced = seqfuse.trace(design, log_of(design, [0, 60, 61, 62]))
    assert f"The alarm comes at {design.table.rows[0].bounds[1] + 1}." in str(traced)
    assert not any(word in str(traced) for word in ("nats", "baseline"))
    assert [axes.get_ylabel() for axes in seqfuse.plot_trace(traced).axes] == ["sum"]


def test_no_sound_ring_is_called_wrong(design, rings_on):
    random = np.random.default_rng(0)
    codes = []
    for seed in range(24):
        distances = quiet(random.integers(3, 30), seed) * random.choice([0, 0.5, 1]) + random.choice([0, 1.9, 4, -90])
        codes += codes_at(design, np.r_[quiet(6, seed), distances])
        codes.insert(-random.integers(1, 4), random.choice([SKIP, START, REZERO]))
        codes += [SKIP] * random.choice([0, 0, 0, 12])
    traces = [seqfuse.trace(design, ring) for ring in rings_on(codes)[::3]]
    assert [each.differences for each in traces if each.confirmed < len(each.steps) - 1] == []
    assert {"H1", "sensor dead"} <= {step["action"] for each in traces for step in each.to_dict()["steps"]}
    assert "A ring does not hold the baseline" in str(traces[-1])
    assert len(seqfuse.plot_trace(traces[-1]).axes) == 2


@pytest.mark.parametrize(("word", "change"), [(0, 12), (0, -12), (1, 3 << 8), (2, 1 << 8)])
def test_a_step_that_no_baseline_gives_is_found(design, rings_on, word, change):
    ring = rings_on(codes_at(design, [*quiet(20) / 10, 3, 3.1, 2.9, 3.05]))[-1]
    assert seqfuse.trace(design, ring).agrees
    words = np.frombuffer(ring, "<i4").copy()
    words[1] = 0  # A debugger's dump has no seal.
    words[5 + 3 * (23 % 16) + word] += change
    (difference,) = seqfuse.trace(design, words.tobytes()).differences
    assert difference.startswith("Step 16: the node has a sum of")


@pytest.mark.parametrize("stuck_at", [[0], [1.6], [1.95], [3]])
def test_a_stuck_sensor_is_blamed_where_the_node_does(cli, design, rings_on, stuck_at):
    codes = codes_at(design, [*quiet(20) / 10, *stuck_at * 40])
    traced = seqfuse.trace(design, log_of(design, codes))
    actions = [seqfuse.trace(design, ring).to_dict()["steps"][-1]["action"] for ring in rings_on(codes)]
    assert f"blamed gas as stuck at row {traced.steps[actions.index('sensor dead')].row}," in str(traced)


def test_two_codes_by_turns_in_a_burst_are_no_run(cli, design, rings_on):
    codes = codes_at(design, [*quiet(20) / 10, *[2.2, 1.4] * 40])
    assert "blamed" not in str(seqfuse.trace(design, log_of(design, codes)))
    assert "sensor dead" not in [
        seqfuse.trace(design, ring).to_dict()["steps"][-1]["action"] for ring in rings_on(codes)
    ]
