"""Sets the steps that a node kept beside those that its table gives on the same codes."""

from bisect import bisect_left
from dataclasses import dataclass, replace

from seqfuse_runtime.formats.ring import MOST_COUNT, Ring, RingStep
from seqfuse_runtime.table import H0, Table

from .steps import DECISIONS, ENDINGS, Maps, Step


@dataclass(frozen=True)
class RingCheck:
    steps: tuple[Step, ...]
    confirmed: int  # The table gives this many of them.
    differences: tuple[str, ...]  # Each is a sentence on a step that it does not give.
    looks: tuple[int, ...]  # At these places the node only looked whether a sensor is well.


def _start(table: Table) -> RingStep:
    """The state before the first sample, as if a step had led to it."""
    return RingStep(sensor=0, code=None, llr=0, action=table.rows[0].action(0), count=0)


def _next_by_table(maps: Maps, before: RingStep, code: int | None) -> RingStep:
    """The step that the kernel makes from the state that `before` left."""
    table = maps.table
    llr = before.llr + maps.evidence(before.action, code)
    if not table.is_monitor:
        samples = min(before.count + 1, MOST_COUNT)
        return RingStep(before.action, code, llr, table.row(samples).action(llr), samples)
    (row,) = table.rows
    wait = min(table.waits[bisect_left(row.bounds, llr)], MOST_COUNT)
    if row.action(llr) == H0:
        return RingStep(before.action, code, 0, row.action(0), wait)
    return RingStep(before.action, code, llr, row.action(llr), wait)


def _leads_to(maps: Maps, before: RingStep, kept: RingStep) -> bool:
    """Where the health functions ended a test, the table has a say only in which sensor was read."""
    if before.action != kept.sensor or not maps.reads(kept.sensor):
        return False
    return kept.action in ENDINGS or _next_by_table(maps, before, kept.code) == kept


def _is_look(table: Table, before: RingStep, kept: RingStep) -> bool:
    """A look leaves the evidence and the table's action as they were, unless it ends in blame."""
    return kept.sensor < len(table.maps) and kept.llr == before.llr and kept.action in (before.action, *ENDINGS)


def _origins(table: Table, earlier: RingStep | None) -> list[RingStep]:
    """The states that the next step may come from. After a blame, a monitor goes on with the evidence that it had."""
    if earlier is not None and earlier.action >= 0:
        return [earlier, _start(table)]
    if earlier is not None and earlier.action in ENDINGS and table.is_monitor:
        return [_start(table), replace(earlier, action=table.rows[0].action(earlier.llr))]
    return [_start(table)]


def _state_in_words(table: Table, state: RingStep) -> str:
    count = f"a wait of {state.count}" if table.is_monitor else f"{state.count} samples"
    action = DECISIONS.get(state.action) or table.describe(state.action)
    return f"evidence {state.llr / table.unit:+.3f}, {count} and {action}"


def _difference(maps: Maps, before: RingStep, kept: RingStep) -> str:
    table = maps.table
    if before.action != kept.sensor or not maps.reads(kept.sensor):
        return (
            f"the node went on to {table.describe(kept.sensor)}, and the table to {table.describe(before.action)}. "
            "A node does so only while that sensor is blamed, and the certificate is not in force"
        )
    expected = _next_by_table(maps, before, kept.code)
    return f"the node has {_state_in_words(table, kept)}; the table gives {_state_in_words(table, expected)}"


def _shown(maps: Maps, place: int, kept: RingStep, before: RingStep | None, is_first: bool) -> Step:
    """A ring holds the LLR after a rest. That before it is known only from the step before."""
    step = Step(place, kept.sensor, kept.code, kept.llr, kept.action, is_first)
    if not maps.table.is_monitor or kept.action < 0:
        return step
    step = replace(step, wait=kept.count)
    if before is None:
        return step
    llr = before.llr + maps.evidence(kept.sensor, kept.code)
    return replace(step, llr=llr, rests=maps.table.rows[0].action(llr) == H0)


def check_ring(table: Table, ring: Ring) -> RingCheck:
    """Each step must follow from the one before, or from a start, which a node may make at any time.

    The oldest step has none before it. So unless it follows from a start, it is taken as it is.
    """
    maps = Maps(table)
    start = _start(table)
    steps = []
    differences = []
    confirmed = 0
    looks = []
    earlier: RingStep | None = None
    for place, kept in enumerate(ring.steps, 1):
        origins = _origins(table, earlier)
        before = next((origin for origin in origins if _leads_to(maps, origin, kept)), None)
        is_look = before is None and any(_is_look(table, origin, kept) for origin in origins)
        if is_look:
            looks.append(place)
        if before is not None or is_look:
            confirmed += 1
        elif earlier is not None:
            differences.append(f"Step {place}: {_difference(maps, origins[0], kept)}.")
        steps.append(_shown(maps, place, kept, before, is_first=before == start and before is not earlier))
        earlier = kept
    return RingCheck(tuple(steps), confirmed, tuple(differences), tuple(looks))
