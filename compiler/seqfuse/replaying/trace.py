"""`trace`, and its result in words and as plain data."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.files import StrPath, read_bytes
from seqfuse_runtime.formats.image import table_crc
from seqfuse_runtime.formats.ring import decode_ring, is_ring
from seqfuse_runtime.table import H1, Table, sensors_read_by

from ..design.goal import Design
from ..errors import LogError
from ..problem.definition import Problem
from ..text import columns, counted, duration, printable
from .blame import blame_notes
from .ring_steps import check_ring
from .steps import DECISIONS, ENDINGS, Maps, Step, has_nats

if TYPE_CHECKING:  # A ring is read without pandas.
    from ..logs.log import Logs

# A monitor with a short period takes billions of steps on a log of some weeks, and nobody reads those.
MOST_STEPS = 200_000
_START_OF_RING = 64  # A file's first bytes, this many, tell a ring from a log.
_MOST_RING_BYTES = 16 << 20  # The largest ring fits in this, in any of its forms.
_IN_NATS = "Evidence is positive for H1, and in nats: each is a factor of 2.7 in the odds."
_IN_A_SUM = "Each reading adds to the sum how far it is past the threshold, up to a cap. The alarm comes at {alarm_at}."
_IN_LANES = (
    "The sum also says what is being asked: at 0 or under, the node only looks for a fault; above 0, it is confirming "
    "or naming one. Within each question it rises with the evidence."
)
_NO_BASELINE_IN_A_RING = (
    "A ring does not hold the baseline. The steps of each burst are checked against one level that gives them all, "
    "which is shown, roughly, where they pin it down. How it moved between bursts is not checked."
)


class OtherTableError(InputError):
    """A ring was filled by another table than the one that was named."""

    table_crc: int


@dataclass(frozen=True)
class Trace:
    """Each step of a table on a log, or each that a node kept in its ring."""

    table: Table
    problem: Problem
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()
    confirmed: int | None = None  # The table gives this many of a ring's steps. A log has None.
    differences: tuple[str, ...] = ()  # Each is a sentence on a ring's step that the table does not give.

    @property
    def agrees(self) -> bool:
        """Whether the node did nothing that the table would not have done."""
        return not self.differences

    @property
    def follows_a_baseline(self) -> bool:
        return any(map(Maps(self.table).baseline_words, {step.sensor for step in self.steps}))

    def _sensor_name(self, sensor: int) -> str:
        return self.table.sensors[sensor] if sensor < len(self.table.maps) else f"sensor {sensor}"

    def _action_name(self, action: int) -> str:
        return {**DECISIONS, **ENDINGS}.get(action) or self.table.describe(action)

    def _fault_name(self, step: Step) -> str | None:
        names, number = self.table.fault_names, self.table.fault_at(step.llr)
        return names[number] if step.action == H1 and number < len(names) else None

    def _step_dicts(self) -> Iterator[dict[str, Any]]:
        maps = Maps(self.table)
        adcs = dict(enumerate(sensor.adc for sensor in self.problem.sensors.values()))
        for step in self.steps:
            adc = adcs.get(step.sensor)
            value, baseline = (
                None if code is None or adc is None else adc.offset + adc.scale * code
                for code in (step.code, step.baseline)
            )
            keys = {
                "file": step.source,
                "row": step.row,
                "sensor": self._sensor_name(step.sensor),
                "code": step.code,
                "value": value,
                "valid": maps.reads(step.sensor) and maps.is_reading(step.sensor, step.code),
                "evidence": step.llr / self.table.unit,
                "llr": step.llr,
                "action": self._action_name(step.action),
                "first": step.is_first,
            }
            if self.table.is_monitor:
                keys |= {"time": step.time, "wait": step.wait, "rests": step.rests}
                keys |= {"baseline": baseline, "learning": step.is_learning, "fault": self._fault_name(step)}
            yield keys

    def to_dict(self) -> dict[str, Any]:
        """What `trace --json` prints."""
        return {
            "name": self.table.name,
            "steps": list(self._step_dicts()),
            "agrees": None if self.confirmed is None else self.agrees,
            "confirmed": self.confirmed,
            "differences": list(self.differences),
            "notes": list(self.notes),
        }

    def _action_in_words(self, step: dict[str, Any]) -> str:
        if self.problem.monitor is None or step["wait"] is None:
            return f"{step['action']}: {step['fault']}" if step.get("fault") else str(step["action"])
        wait = duration(step["wait"] * self.problem.monitor.period)
        pause = "back to 0, rest" if step["rests"] else "learning, wait" if step["learning"] else "wait"
        return f"{pause} {wait}, {step['action']}"

    def _lines(self) -> list[str]:
        has_files = len({step.source for step in self.steps}) > 1
        has_times = any(step.time is not None for step in self.steps)
        has_baselines = self.follows_a_baseline
        rows = []
        for step in self._step_dicts():
            cells = {"file": step["file"]} if has_files else {}
            cells["row" if self.confirmed is None else "step"] = str(step["row"])
            if has_times:
                cells["time, s"] = f"{step['time']:.12g}"
            cells["sensor"] = step["sensor"]
            cells["code"] = "-" if step["code"] is None else str(step["code"])
            cells["reading"] = f"{step['value']:.8g}" if step["valid"] else "none"
            if has_baselines:
                cells["baseline"] = "-" if step["baseline"] is None else f"{step['baseline']:.6g}"
            cells |= {"evidence": f"{step['evidence']:+.2f}"} if has_nats(self.table) else {"sum": f"{step['llr']:+}"}
            cells["action"] = self._action_in_words(step)
            rows.append(cells)
        return columns([list(rows[0]), *(list(cells.values()) for cells in rows)], indent="") if rows else []

    def _totals(self) -> str:
        ends = Counter(self._action_name(step.action) for step in self.steps if step.action < 0)
        totals = ", ".join(f"{count} {name}" for name, count in sorted(ends.items())) or "no decision"
        meaning = _IN_NATS if has_nats(self.table) else _IN_A_SUM.format(alarm_at=self.table.span[1])
        meaning = _IN_LANES if self.table.lane_maps else meaning
        return f"{self.table.name}: {counted(len(self.steps), 'step')}; {totals}. {meaning}"

    def _verdict(self) -> list[str]:
        if self.confirmed is None:
            return []
        if not self.agrees:
            cause = "Check that the firmware adds every step to the ring, with the sensor that it read."
            return [*self.differences, f"The table does not give these steps. {cause}"]
        if self.confirmed == len(self.steps):
            return ["The table gives the same steps."]
        if self.confirmed == 0:
            return ["Nothing is confirmed: the ring does not hold what led to its one step."]
        return ["The table gives the same steps, from the second on: the ring no longer holds what led to the first."]

    def __str__(self) -> str:
        """What `trace` prints."""
        return "\n".join(
            [*self._lines(), "", *map(printable, [self._totals(), *self._verdict(), *self.notes])]
        ).lstrip()


def _trace_ring(table: Table, problem: Problem, data: bytes) -> Trace:
    ring = decode_ring(data)
    if ring.table_crc != table_crc(table):
        error = OtherTableError(
            f"the ring was filled by the table with CRC 0x{ring.table_crc:08X}, and {table.name} has "
            f"0x{table_crc(table):08X}; name the table that the node ran, which may be a fallback or a delivered one"
        )
        error.table_crc = ring.table_crc
        raise error
    checked = check_ring(table, ring)
    notes = [] if ring.is_sealed else ["The ring has no CRC, so damage would not show: call seqfuse_ring_seal first."]
    if checked.looks:
        places = ", ".join(map(str, checked.looks))
        notes.append(f"At these steps the node only checked that a sensor is well, and added no evidence: {places}.")
    traced = Trace(table, problem, checked.steps, tuple(notes), checked.confirmed, checked.differences)
    return replace(traced, notes=(*notes, _NO_BASELINE_IN_A_RING)) if traced.follows_a_baseline else traced


def _within(logs: "Logs", rows: tuple[int, int]) -> "Logs":
    """Only the rows from the first to the last of these lines."""
    stretches = []
    for stretch in logs.stretches:
        (inside,) = ((stretch.lines >= rows[0]) & (stretch.lines <= rows[1])).nonzero()
        if len(inside):
            stretches.append(stretch.part(inside[0], inside[-1] + 1))
    if not stretches:
        raise LogError(f"the log has no readings in rows {rows[0]} to {rows[1]}; give rows that it has")
    return logs.of(stretches)


def _trace_logs(design: Design, logs: "Logs", max_steps: int) -> Trace:
    from .log_steps import steps_on_logs

    table, problem = design.table, design.problem
    remaining = steps_on_logs(design, logs)
    steps = tuple(islice(remaining, max_steps))
    notes = [*logs.skipped, *blame_notes(table, steps)]
    if next(remaining, None) is not None:
        notes.append(
            f"It stops after {max_steps:,} steps, at row {steps[-1].row}; give --rows, or a larger --max-steps."
        )
    notes += [f"Note: {notice}." for notice in design.goal.on_logs.assumptions(problem, logs)]
    if not steps:
        notes.append("The log ends before the first reading is due.")
    return Trace(table, problem, steps, tuple(notes))


def _holds_ring(path: StrPath) -> bool:
    """What cannot be opened, the log's reader reports. A pipe can be read only once, and is taken for a log."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return is_ring(file.read(_START_OF_RING))
    return False


def trace(
    design: Design,
    log: "StrPath | Logs | bytes",
    *,
    rows: tuple[int, int] | None = None,
    max_steps: int = MOST_STEPS,
    time: str | None = None,
    device: str | None = None,
    decimal: str | None = None,
) -> Trace:
    """Each step of a test or a monitor on a log, which needs no labels; or the steps in a dump of a node's ring.

    `log` is the path of either, or `Logs`, or a ring's bytes. A ring's steps are checked against the table: see
    `agrees`. In a log, `rows` are the first and the last line to run through, and the rest is as in `read_logs`.
    Raises InputError for a log that cannot be read, and for a ring that is damaged or of another table.
    """
    if not isinstance(design, Design):
        raise InputError(f"trace takes a design, not {type(design).__name__}; call load_design first")
    if max_steps < 1:
        raise InputError(f"max_steps must be 1 or more; it is {max_steps}")
    table, problem = design.table, design.problem
    if table.rows[0].action(0) < 0:
        raise InputError(f"{table.name} decides before it reads a sensor, so it has no steps; name another table")
    if isinstance(log, str | os.PathLike) and _holds_ring(log):
        data = read_bytes(log, _MOST_RING_BYTES, "ring", InputError)
        try:
            return trace(design, data, rows=rows)
        except InputError as error:
            error.args = (f"{log}: {error}",)
            raise
    if isinstance(log, bytes | bytearray):
        if rows is not None:
            raise InputError("a ring has no rows to choose from, and is traced whole; leave out --rows")
        return _trace_ring(table, problem, bytes(log))

    from ..logs.log import Logs
    from ..logs.reading import read_logs
    from ..problem.fitted import Fitted

    if isinstance(log, str | os.PathLike):
        read, fitted = sensors_read_by(table), problem.fitted or Fitted()
        log = read_logs(
            h0_logs=log, sensors=read, time=time or fitted.time, device=device or fitted.device, decimal=decimal
        )
    if not isinstance(log, Logs):
        raise InputError(f"trace takes a path, Logs or a ring's bytes, not {type(log).__name__}; call read_logs first")
    return _trace_logs(design, log if rows is None else _within(log, rows), max_steps)
