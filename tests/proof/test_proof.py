"""`make proof`: the proof that docs/design.md describes, and bugs that it must not let through.

theorems.c has the claims, bits.h the axioms, and image.h the terms. contracts/NAME.acsl has the contracts and loop
invariants of csrc/NAME, each followed by the beginning of the line that it goes before. They are added to a copy, as
comments. Z3 is limited by steps and not by time, so a busy machine gives the same result. Nothing proves that no
variable is read before it is set, or covers a 64-bit size_t.

A new function needs a contract, and a new loop needs an invariant and a variant. After an assigns with a range, Z3
knows nothing of any memory of that type: list the cells, or say what stays in an ensures. A failure names each goal
that is left, and build/proof/ keeps the annotated sources and WP's log. If the goal is true, state a step towards it as
an assert.
"""

import re
import shutil

import pytest

from tests.proof.annotate import SOURCES, annotated, write_annotated
from tests.proof.wp import MACHINES, prove
from tests.support.paths import CSRC, ROOT
from tests.support.tools import need


@pytest.fixture
def folder(request):
    """The annotated sources. They stay under build/proof, with WP's log, for whoever must mend a proof."""
    need("frama-c why3 z3", "frama-c-base why3 z3")
    path = ROOT / "build" / "proof" / re.sub(r"\W+", "_", request.node.name).strip("_")
    shutil.rmtree(path, ignore_errors=True)
    write_annotated({name: (CSRC / name).read_text() for name in SOURCES}, path)
    return path


@pytest.mark.parametrize("machine", MACHINES)
def test_every_goal_is_proved(folder, machine):
    outcome = prove(folder, machine)
    assert outcome.proved == outcome.goals, outcome.log
    log = (folder / "wp.log").read_text()
    for theorem in ("run_any_test", "run_any_monitor", "run_any_baseline"):
        assert f"{theorem}_assert_valid_action : Valid" in log
        assert f"{theorem}_terminates : Valid" in log


# For each: the file, the function, the right code, the wrong code, and the properties of which one must then fail.
BUGS = {
    "a search that leaves the map": (
        "seqfuse_internal.h", "segment_of", "count -= half;", "count -= 1;", "@invariant"),
    "a search that never ends": (
        "seqfuse_internal.h", "segment_of", "while (count > 1)", "while (count > 0)", "@variant"),
    "a shift by up to 63": (
        "seqfuse_internal.h", "line_at", "(line & SHIFT_MASK)", "(line & 0x3Fu)", "shift"),
    "a check that reads past its bytes": (
        "seqfuse_check.c", "seqfuse_check", "if (words > room)", "if (words > room + 1)", "within_bytes"),
    "a check that passes a sensor too many": (
        "seqfuse_check.c", "regions_are_valid", "action >= (int)sensors", "action > (int)sensors", "safe_order"),
    "a check that passes a wait of 0": (
        "seqfuse_check.c", "move_is_valid", "MOVE_WAIT) == 0)", "MOVE_WAIT) == 1)", "@ensures"),
    "a rest that keeps the LLR": (
        "seqfuse_monitor.c", "seqfuse_monitor_step", "if (order & REST)", "if (0)", "@ensures"),
    "a check that leaves no room for a baseline": (
        "seqfuse_check.c", "maps_are_valid", "at += BASELINE_WORDS;", "at += 0;", "room_for_a_baseline"),
    "a level that is kept in the next sensor's place": (
        "seqfuse_baseline.c", "move_level", "kept[LEVEL_FAR_RUN] = 0", "kept[LEVEL_LENGTH] = 0", "@assigns"),
    "a baseline's evidence of more than a byte": (
        "seqfuse_baseline.c", "measure", "evidence + (evidence >= 128)", "evidence + (value >> 8)", "no_wrap"),
    "a lane's map that is one past the last": (
        "seqfuse_lanes.c", "value_of", "number >= lane_maps(table)", "number > lane_maps(table)", "a_lane_map"),
    "a check that passes over the lanes' maps": (
        "seqfuse_check.c", "maps_are_valid", "map < maps; map++", "map < sensors; map++", "@ensures"),
    "an exit that leads beyond the highest LLR": (
        "seqfuse_lanes.c", "sqf_steer", "(BIAS - (HALF_BIAS << 8))", "BIAS", "no_wrap"),
    # These three would be proved if the axioms or the contracts contradicted each other.
    "a claim that no test decides H1": (
        "theorems.c", "run_any_test", "SEQFUSE_H0 || action == SEQFUSE_H1 ||", "SEQFUSE_H0 ||", "valid_action"),
    "a claim that no monitor waits one period": (
        "theorems.c", "run_any_monitor", "wait >= 1", "wait >= 2", "valid_action"),
    "a claim that no monitor with a baseline or lanes does": (
        "theorems.c", "run_any_baseline", "wait > 0", "wait > 1", "valid_action"),
}  # fmt: skip


def seed(path, right, wrong):
    text = path.read_text()
    assert text.count(right) == 1, f"{path.name} has changed: update this seeded bug"
    path.write_text(text.replace(right, wrong))


@pytest.mark.parametrize("bug", BUGS)
def test_a_seeded_bug_fails_it(folder, bug):
    name, function, right, wrong, properties = BUGS[bug]
    seed(folder / name, right, wrong)
    outcome = prove(folder, "32-bit int", function, properties)
    assert outcome.proved < outcome.goals, outcome.log


@pytest.mark.parametrize(("machine", "is_proved"), [("16-bit int", False), ("32-bit int", True)])
def test_an_overflow_of_16_bits_fails_only_there(folder, machine, is_proved):
    seed(folder / "seqfuse.c", "(int32_t)(state->level >> 8)", "(int)(state->level >> 8)")
    outcome = prove(folder, machine, "seqfuse_llr")
    assert (outcome.proved == outcome.goals) == is_proved, outcome.log


def test_a_contract_whose_line_is_gone_is_an_error():
    with pytest.raises(ValueError, match=r"csrc/x\.c has no further line that begins `while`"):
        annotated("x.c", "for (;;) {}\n", "/*@ loop variant 1; */\nwhile\n")
