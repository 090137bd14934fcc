"""`trace`, on logs and on rings that the C filled."""

import base64
import struct
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import H1, MISSING, Kernel
from seqfuse_runtime.formats.ring import is_ring
from tests.support.tools import STRICT, run

RING_STEPS = 12
# It runs a node on the codes that it is given, where -1 is a skip and -2 a new start, and writes its ring.
NODE = f"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "node.h"
int main(int count, char **codes)
{{
    static uint16_t kept[SEQFUSE_KEPT_LENGTH(NODE_SENSORS)];
    const seqfuse_setup setup = {{node_table, NULL, kept, sizeof kept, NULL, 0}};
    uint32_t ring[SEQFUSE_RING_LENGTH({RING_STEPS})];
    seqfuse_node node;
    int action = seqfuse_node_wake(&node, &setup);
    memset(ring, 0xA5, sizeof ring);
    for (int at = 1; at < count; at++) {{
        const int32_t code = atoi(codes[at]);
        const int sensor = action < 0 || code == -2 ? seqfuse_node_start(&node) : action;
        action = code == -2 ? sensor : code == -1 ? seqfuse_node_skip(&node) : seqfuse_node_step(&node, code);
        if (code != -2) seqfuse_ring_add(ring, sizeof ring, sensor, code == -1 ? NULL : &code, &node.state);
    }}
    for (size_t at = 0; at < seqfuse_ring_seal(ring, sizeof ring); at++) printf("%02x", ((uint8_t *)ring)[at]);
    return 0;
}}
"""
KINDS = {
    "test": {"errors": {"alpha": 0.01, "beta": 0.01}, "horizon": 25},
    "monitor": {"monitor": {"period": 2, "false_alarm_every": 1e5, "mean_delay": 100}},
}


@pytest.fixture(scope="module", params=KINDS)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    h0, h1 = ({"dist": "normal", "mean": mean, "sd": 2} for mean in (99, 101))
    sensor = {"h0": h0, "h1": h1, "adc": {"scale": 0.1, "min": 0, "max": 4095}, "valid": [5, 4090]}
    limit = {"max_share": 0.6} if request.param == "test" else {}
    sensors = {"_a $x$": {**sensor, **limit}, "b": {**sensor, "cost": 1.5}}
    seqfuse.compile(seqfuse.Problem(name="node", sensors=sensors, **KINDS[request.param]), fallbacks=False).write(
        folder
    )
    (folder / "main.c").write_text(NODE)
    run("cc", "-std=c99", *STRICT, "main.c", *folder.glob("seqfuse*.c"), "-o", "main", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def design(folder):
    return seqfuse.load_design(folder / "node.msgpack")


def ring_after(folder, codes):
    return bytes.fromhex(run(folder / "main", *codes).stdout)


def random_codes(count, seed=0):
    random = np.random.default_rng(seed)
    return np.where(random.random(count) < 0.1, -1, random.integers(950, 1060, count))


def write_log(codes, seconds_a_row=None):
    """Both sensors read each code. A title comes first, so the first row is on line 3."""
    cells = ["" if code < 0 else f"{code / 10:.1f}" for code in codes]
    first = [f"{row * seconds_a_row}" if seconds_a_row else "ok" for row in range(len(codes))]
    rows = "".join(f"{each},{cell},{cell}\n" for each, cell in zip(first, cells, strict=True))
    Path("log.csv").write_text(f"# night\n{'time_s' if seconds_a_row else 'remark'},_a $x$,b\n{rows}")


def test_a_log_is_traced_as_replay_runs_it(cli, folder, design):
    codes = random_codes(900)
    write_log(codes, seconds_a_row=6)
    steps = cli("trace", folder / "node.msgpack", "log.csv", "--json").json["steps"]
    assert [step["code"] or -1 for step in steps] == [codes[step["row"] - 3] for step in steps]
    readings = np.where(codes < 0, MISSING, [codes, codes])
    decided = [(step["row"] - 3, step["action"]) for step in steps if step["action"] in ("H0", "H1")]
    if design.table.is_monitor:
        followed = Kernel(design.table).follow(readings, 3 * np.arange(1, len(codes) + 1))
        assert len(steps) == followed.uses.sum()
        assert decided == [(row, "H1") for row in np.repeat(np.arange(len(codes)), followed.alarms)]
        assert all(step["evidence"] < 0 for step in steps if step["rests"])
        assert any(step["rests"] for step in steps)
    else:
        batch = Kernel(design.table).run_log(readings.T)
        names = np.where(batch.decisions == H1, "H1", "H0")
        assert decided == list(zip(np.cumsum(batch.samples) - 1, names, strict=True))
    assert len(decided) > 3
    # For these normals, the true evidence of a reading x is (x - 100) / 2.
    for before, step in pairwise(steps):
        origin = 0 if step["first"] or before.get("rests") else before["evidence"]
        assert step["evidence"] - origin == pytest.approx(((step["value"] or 100) - 100) / 2, abs=0.15)


def test_the_text_and_the_plot(cli, folder):
    write_log([1040, -1, 4095, *range(1041, 1061)] * 9)
    said = cli("trace", folder / "node.msgpack", "log.csv", "--plot", "trace.svg").out
    assert said.split()[0] == "row"
    assert any(line.endswith(" H1") for line in said.splitlines())
    assert "_a $x$" in Path("trace.svg").read_text()
    assert "is an input" in cli("trace", folder / "node.msgpack", "trace.svg", "--plot", "trace.svg", status=2).err


def test_rows_and_the_most_steps(cli, folder):
    write_log(random_codes(900))
    command = ["trace", folder / "node.msgpack", "log.csv"]
    rows = [step["row"] for step in cli(*command, "--rows", "100-300", "--json").json["steps"]]
    assert 100 <= min(rows) < max(rows) <= 300
    assert "stops after 5 steps" in cli(*command, "--max-steps", 5).out
    assert "no readings in rows" in cli(*command, "--rows", "5000-6000", status=2).err
    assert "FIRST-LAST" in cli(*command, "--rows", "9-3", status=2).err
    Path("log.csv").write_text("c,d\n1,2\n")
    assert "_a $x$" in cli(*command, status=2).err


@pytest.mark.parametrize(("code", "cause"), [(995, "as stuck"), (4095, "as dead")])
def test_it_says_where_a_node_would_blame_a_sensor(cli, folder, design, code, cause):
    write_log([code] * 400)
    traced = seqfuse.trace(design, "log.csv")
    for count, step in enumerate(traced.steps, 1):
        last = seqfuse.trace(design, ring_after(folder, [code] * count)).to_dict()["steps"][-1]
        if last["action"] == "sensor dead":
            assert f"blamed {last['sensor']} {cause} at row {step.row}," in str(traced)
            return
    pytest.fail("the node blames nobody")


@pytest.mark.parametrize("count", [1, 5, RING_STEPS, RING_STEPS + 1, 200])
def test_a_ring_has_the_last_steps_and_the_table_gives_them(folder, design, count):
    codes = random_codes(count, seed=count)
    traced = seqfuse.trace(design, ring_after(folder, codes))
    assert [step.code or -1 for step in traced.steps] == list(codes[-RING_STEPS:])
    assert traced.agrees
    assert traced.confirmed >= (count if count <= RING_STEPS else RING_STEPS - 1)
    assert seqfuse.plot_trace(traced).axes


def test_a_node_may_start_again_at_any_step(folder, design):
    traced = seqfuse.trace(design, ring_after(folder, [1010, 1011, -2, 1012, 1013]))
    assert ([step.is_first for step in traced.steps], traced.confirmed) == ([True, False, True, False], 4)


def test_a_ring_with_blames_and_looks_in_it_is_confirmed(folder, design):
    # With no fallbacks, both sensors are blamed, tried in turn, and taken back.
    steps = [-1] * 10 + [980] * 40 + [1010, 1011]
    said = [seqfuse.trace(design, ring_after(folder, steps[:count])) for count in range(1, len(steps) + 1)]
    assert any("only checked that a sensor is well" in str(traced) for traced in said)
    assert all("only while that sensor is blamed" in each for traced in said for each in traced.differences)


def printed_forms(ring):
    words = struct.unpack(f"<{len(ring) // 4}I", ring)
    yield ring + b"\xff" * 7
    yield struct.pack(f">{len(words)}I", *words)
    yield base64.encodebytes(ring)
    yield b'"' + base64.urlsafe_b64encode(ring).rstrip(b"=") + b'"\n'
    yield ("{" + ", ".join(map(hex, words)) + "}").encode()
    yield ring.hex(" ").upper().encode("utf-16")
    yield ring.hex("\n", -16).encode("utf-8-sig")
    yield ", ".join(map(hex, ring)).encode()
    yield "\r\n".join(f"{word:x}" for word in words).encode()
    yield "".join(f"{word:08X}" for word in words).encode()


def test_a_ring_may_be_printed_in_many_ways(cli, folder):
    ring = ring_after(folder, random_codes(30))
    Path("ring").write_bytes(ring)
    expected = cli("trace", folder / "node.msgpack", "ring").out
    assert "The table gives the same steps" in expected
    for form in printed_forms(ring):
        Path("ring").write_bytes(form)
        assert cli("trace", folder / "node.msgpack", "ring").out == expected


@pytest.mark.parametrize("start", [b"53\n51\n52\n50\n", b"53,51,52\n54,51,52\n", b"53 51 52 1.5\n"])
def test_a_log_with_no_header_is_not_taken_for_a_ring(start):
    assert not is_ring(start)


def test_no_cut_or_flipped_ring_is_believed(folder, design):
    ring = ring_after(folder, random_codes(3))
    flipped = [(int.from_bytes(ring) ^ 1 << bit).to_bytes(len(ring)) for bit in range(8 * len(ring))]
    for damaged in [*flipped, *(ring[:length] for length in range(len(ring)))]:
        with pytest.raises(seqfuse.InputError):
            seqfuse.trace(design, damaged)


@pytest.mark.parametrize(("word", "change"), [(0, 20), (1, 1 << 8), (1, 1), (2, 1), (2, 64), (2, 1 << 8)])
def test_a_step_that_the_table_does_not_give_fails(cli, folder, word, change):
    words = np.frombuffer(ring_after(folder, [1010, 1011, 1012, 1013]), "<u4").copy()
    words[1] = 0  # A debugger's dump has no seal.
    words[5 + 3 * 2 + word] ^= change
    words.tofile("ring")
    said = cli("trace", folder / "node.msgpack", "ring", "--plot", "ring.png", status=1).out
    assert "Step 3: the node" in said
    assert "Step 2" not in said
    assert "has no CRC" in said


def test_another_tables_ring_names_that_table(cli, folder, design):
    Path("ring").write_bytes(ring_after(folder, [1010]))
    seqfuse.compile(design.problem.replace(name="other", id="other"), fallbacks=False).write(folder)
    refusal = cli("trace", folder / "other.msgpack", "ring", status=2).err
    assert refusal.startswith("ring: the ring was filled by")
    assert refusal.endswith("node.msgpack\n")
