"""A node's long random lives, in lives.c; and that they go wrong without any one of the guards."""

import shutil
from pathlib import Path

import pytest

import seqfuse
from seqfuse_runtime import load_table
from seqfuse_runtime.table import sensors_read_by
from tests.support.paths import CSRC
from tests.support.tools import SANITIZED, STRICT, need, run

STEPS = 300_000
SEEDS = (1, 2, 3)
LONGEST_TEST = 400  # With the usual million, a life would be a few tests of hovering sensors.
CLEAR = {"false_alarm_every": 1e4, "flap_every": 0}  # lives.c takes any code past the middle to show the fault.
KINDS = {
    "short": {"errors": {"alpha": 0.1, "beta": 0.1}, "horizon": 6},
    "open": {"errors": {"alpha": 0.001, "beta": 0.001}},
    "monitor": {"monitor": {"period": 1, "false_alarm_every": 1e5, "clear": CLEAR}},
    "resting": {"monitor": {"period": 1, "false_alarm_every": 1e5, "mean_delay": 150}},
    "baseline": {"monitor": {"period": 1, "false_alarm_every": 10, "mean_delay": 150, "miss": 0.5}},
}
# A life's faults may be there from the start, so the level is held close, and they are all past it.
BASELINE = {"drift": 1, "per": "1 h", "min": -1, "max": 1}
BACKSTOP_DELAY = 80  # periods, to learn a level and then sum the least steps to the alarm
RULE = {"threshold": 14, "cap": 40, "reach": 40, "alarm_at": 150, "step": 4, "rest": 6, "wait": 1}
RULE["tuned_for"] = {"mean_delay": 150, "miss": 0.5}
RULES = {"a": {**RULE, "memory": 60, "learning": 4}, "b": {**RULE, "memory": 30, "learning": 2}}


def problem(kind, name, identity="over", dropout=0, means=(980, 1020), top=4095):
    h0, h1 = ({"dist": "normal", "mean": mean, "sd": 20} for mean in means)
    sensor = {"h0": h0, "h1": h1, "adc": {"min": 0, "max": top}, "valid": [5, 4090], "dropout": dropout}
    sensors = {"a": sensor, "b": {**sensor, "cost": 2}, "c": {**sensor, "cost": 20}}
    if kind == "open":  # Two sensors are then read, and the table has one row, and so no end of its own.
        sensors["a"]["max_share"] = 0.7
    if "monitor" in KINDS[kind]:
        sensors["b"]["min_wait"] = 3
    fitted = None
    if kind == "baseline":
        sensors |= {name: {**sensors[name], "baseline": BASELINE} for name in RULES}
        fitted = {"rules": RULES}
    return seqfuse.Problem(name=f"{kind}_{name}", id=identity, sensors=sensors, fitted=fitted, **KINDS[kind])


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lives")
    for kind in KINDS:
        seqfuse.compile(problem(kind, "built_in"), fallbacks=True).write(folder)
        seqfuse.compile(problem(kind, "delivered", dropout=0.35), fallbacks=False).write(folder)
    for kind in ("open", "monitor"):
        seqfuse.compile(problem(kind, "under", "under", means=(1020, 980)), fallbacks=False).write(folder)
    seqfuse.compile(problem("open", "wider", top=8191)).write(folder)
    assert seqfuse.load_design(folder / "open_built_in.msgpack").table.horizon is None
    # Only a fallback reads b, and it was made for a sensor that loses nothing. No table of this one reads c.
    assert sensors_read_by(load_table(folder / "resting_delivered.msgpack")) == ["a"]
    assert not any("c" in sensors_read_by(load_table(path)) for path in folder.glob("resting*.msgpack"))
    return folder


def time_to_alarm(paths):
    """As docs/firmware.md states it: a longest wait for each reading that it takes to blame the others, and a delay."""
    designs = [seqfuse.load_design(path.with_suffix(".msgpack")) for path in paths]
    longest_run = max(max(each.misses, each.repeats) for design in designs for each in design.table.health)
    if not designs[0].table.is_monitor:
        return 3 * 2 * longest_run + LONGEST_TEST  # A test's time is in samples.
    longest_wait = max(max(design.table.waits) for design in designs)
    delay = BACKSTOP_DELAY if designs[0].table.baselines else max(design.certificate.delay_p99 for design in designs)
    return round(3 * longest_run * longest_wait + 3 * delay)


def arguments(tables, kind, has_fallbacks=True):
    fallbacks = [f"{kind}_built_in_without_{sensor}" if has_fallbacks else "-" for sensor in "abc"]
    other_kind = "open_delivered" if "monitor" in KINDS[kind] else "monitor_delivered"
    own = [tables / f"{name}.bin" for name in (f"{kind}_built_in", *fallbacks, f"{kind}_delivered")]
    foreign = ["open_under", "monitor_under", "open_wider", "monitor_built_in_clear", other_kind]
    foreign += {"baseline": ["resting_delivered"], "resting": ["baseline_delivered"]}.get(kind, [])
    return [time_to_alarm(filter(Path.exists, own)), *own, *(tables / f"{name}.bin" for name in foreign)]


def build(sources, program, *compiler):
    flags = ["-std=c99", f"-DSEQFUSE_LONGEST_TEST={LONGEST_TEST}", f"-I{sources}"]
    run(*compiler, *flags, Path(__file__).with_name("lives.c"), *sources.glob("*.c"), "-o", program)
    return program


@pytest.fixture(scope="module")
def lives(tables):
    need("clang", "clang libclang-rt-dev")
    return build(CSRC, tables / "lives", "clang", *SANITIZED, *STRICT)


@pytest.mark.parametrize("has_fallbacks", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_fault_raises_the_alarm_and_no_decision_comes_from_a_wrong_table(lives, tables, kind, has_fallbacks):
    for seed in SEEDS:
        said = run(lives, seed, STEPS, *arguments(tables, kind, has_fallbacks), env={"ASAN_OPTIONS": "detect_leaks=0"})
        never = {line.split()[0] for line in said.stdout.splitlines() if line.endswith(" 0")}
        assert "decisions" in said.stdout
        cannot_happen = {"undecided"} if "monitor" in KINDS[kind] else set()
        if kind != "baseline":
            cannot_happen.add("rezeroed")
        if not has_fallbacks:
            cannot_happen |= {"on_fallback"} if kind == "open" else {"on_fallback", "stand_ins", "looks"}
        assert never == cannot_happen


FORGETS_MISSES = "if (node->health.misses[0] != BLAMED) node->health.misses[0] = 0; resume(node);"
NO_ALARM = "a fault raises no alarm in time"
# Each is the file, the guard in it, what takes its place, a kind of table, and what then goes wrong.
WITHOUT_A_GUARD = [
    ("health", "had_no_reading(health, state) ||", "", "short", "a decision comes from no readings"),
    ("node", "    resume(node);", FORGETS_MISSES, "monitor", "dead sensor is"),
    ("stuck", "(own | of_model) != 0", "0", "open", "a stuck sensor is never blamed"),
    ("stuck", "(own | of_model) != 0", "0", "monitor", "a stuck sensor is never blamed"),
    ("node", "state->level <= level", "1", "resting", "it is blamed on the way to the alarm"),
    ("health", "needed > patience ? needed : patience", "patience", "open", "a healthy sensor is blamed"),
    ("health", "health->model, sensor)", "NULL, sensor)", "monitor", "a healthy sensor is blamed"),
    ("pick", "reason = mismatch(stored, built_in)", "reason = 0", "open", "a wrong table runs"),
    ("node", "longest = SEQFUSE_LONGEST_TEST", "longest = UINT32_MAX", "open", "a test does not end"),
    ("node", "!= seal_of_kept(node)", "== 0", "open", "damaged memory is believed"),
    ("node", "if (state->action >= 0) state->action = SEQFUSE_O", "state->action = SEQFUSE_O", "open", "loses"),
    ("node", "if (blames(node, asked)) asked = in_turn;", "", "resting", "a blamed sensor gives evidence"),
    ("node", "rank = clock[CLOCK_UNREAD]", "rank = 0", "resting", NO_ALARM),
    (
        "node",
        "SEQFUSE_OTHER_TABLE) forget_levels(node->levels, node->level_count);",
        "SEQFUSE_OTHER_TABLE) {}",
        "baseline",
        "a wrong level",
    ),
    ("node", "half < node->kept_end; half++)\n", "half < node->levels; half++)\n", "baseline", "damaged memory"),
]


@pytest.mark.parametrize(("file", "guard", "instead", "kind", "fault"), WITHOUT_A_GUARD)
def test_a_life_goes_wrong_without_a_guard(tables, tmp_path, file, guard, instead, kind, fault):
    sources = shutil.copytree(CSRC, tmp_path / "csrc")
    source = sources / f"seqfuse_{file}.c"
    assert source.read_text().count(guard) == 1
    source.write_text(source.read_text().replace(guard, instead))
    program = build(sources, tmp_path / "lives", "cc")
    assert fault in run(program, SEEDS[0], 10 * STEPS, *arguments(tables, kind), status=1).stderr
