"""A device must match the host's kernel in every action, LLR and wait, bit for bit."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from ..errors import DeviceResetError
from ..kernel import Kernel, Runner, Status
from ..table import Table
from .reach import Readings
from .traces import traces_for

# A test is run again after this many resets. A device that restarts more often than that is given up on.
_MOST_RERUNS = 3
# Shortening a mismatch is a convenience, so it may take only about this many steps on a slow link.
_SHRINKING_STEPS = 5000


@dataclass(frozen=True)
class Mismatch:
    """Readings after which the device, `found`, differs from the host, `expected`."""

    readings: Readings  # They run from the start of a test.
    expected: Status
    found: Status
    expected_wait: int = 0  # Only a monitor has waits.
    found_wait: int = 0


@dataclass(frozen=True)
class HilResult:
    """What `run_hil` found. It prints as `seqfuse hil` does."""

    table: Table
    steps: int
    covered: dict[str, int]  # It counts what the traces were aimed at, by kind.
    resets: int  # After each reset of the device, the test was run again.
    mismatch: Mismatch | None  # This is the shortest that was found.

    @property
    def passed(self) -> bool:
        """Whether the device matched the host at every step."""
        return self.mismatch is None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `seqfuse hil --json` prints it."""
        return {
            "passed": self.passed,
            "steps": self.steps,
            "covered": self.covered,
            "resets": self.resets,
            "mismatch": None if self.mismatch is None else asdict(self.mismatch),
        }

    def __str__(self) -> str:
        lines = self._pass_lines() if self.mismatch is None else self._failure_lines(self.mismatch)
        return "\n".join(lines)

    def _pass_lines(self) -> list[str]:
        reached_sides = self.covered.get("boundary_sides", 0)
        all_sides = reached_sides + self.covered.get("unreachable_sides", 0)
        lines = [
            f"Passed: {self.steps} steps match the host bit for bit. Covered:",
            f"  {reached_sides} of {all_sides} sides of boundaries, in {len(self.table.rows)} row(s): "
            "all that readings can reach",
        ]
        for aim in ("segments", "extreme_readings", "skips", "random_tests"):
            lines.append(f"  {self.covered.get(aim, 0)} {aim.replace('_', ' ')}")
        if "levels" in self.covered:
            lines.append(f"  {self.covered['levels']} levels of a baseline, and {self.covered['far_runs']} far runs")
        if self.table.is_monitor:
            lines.append(f"  {self.covered.get('waits', 0)} waits: all that readings can reach")
        elif self.covered.get("horizon"):
            lines.append("  the horizon")
        else:
            lines.append("  no horizon (the table has none that a test can reach)")
        if self.resets:
            lines.append(f"The device restarted {self.resets} time(s); those tests were run again.")
        return lines

    def _failure_lines(self, mismatch: Mismatch) -> list[str]:
        readings = ", ".join("skip" if code is None else str(code) for code in mismatch.readings)
        return [
            f"FAILED: the device differs from the host after these readings: {readings or '(none)'}",
            f"  host:   {self._describe(mismatch.expected, mismatch.expected_wait)}",
            f"  device: {self._describe(mismatch.found, mismatch.found_wait)}",
        ]

    def _describe(self, status: Status, wait: int) -> str:
        count = f"wait {wait}" if self.table.is_monitor else f"{status.samples} samples"
        return f"{self.table.describe(status.action)}, LLR {status.llr}, {count}"


class _Lockstep:
    """Feeds the same readings to a device and to the host's kernel, and counts the steps and the resets."""

    def __init__(self, device: Runner) -> None:
        self._device = device
        self._host = Kernel(device.table)
        self.steps = 0
        self.resets = 0

    def first_mismatch(self, readings: Readings) -> Mismatch | None:
        """Where the two first differ in one test, if they do. Raises DeviceResetError if resets never let it end."""
        for _ in range(_MOST_RERUNS):
            try:
                return self._run_once(readings)
            except DeviceResetError:
                self.resets += 1
        return self._run_once(readings)

    def shrink(self, mismatch: Mismatch) -> Mismatch:
        """Leaves out one reading at a time, for as long as the device still goes wrong."""
        last_step = self.steps + _SHRINKING_STEPS
        left_out = 0
        while left_out < len(mismatch.readings) and self.steps < last_step:
            shorter = self.first_mismatch(mismatch.readings[:left_out] + mismatch.readings[left_out + 1 :])
            if shorter is None:
                left_out += 1
            else:
                mismatch = shorter
        return mismatch

    def _run_once(self, readings: Readings) -> Mismatch | None:
        self._host.start()
        self._device.start()
        self.steps += 1
        taken = 0
        while self._host.status == self._device.status and self._host.wait == self._device.wait:
            if taken == len(readings):
                return None
            self._host.step(readings[taken])
            self._device.step(readings[taken])
            self.steps += 1
            taken += 1
        return Mismatch(readings[:taken], self._host.status, self._device.status, self._host.wait, self._device.wait)


def _shortest_first(readings: Readings) -> tuple[int, str]:
    """A sort key. Ties go by text, since None and a number do not compare."""
    return len(readings), repr(readings)


def run_hil(
    device: Runner,
    *,
    random_steps: int = 1000,
    seed: int = 0,
    progress: Callable[[str, float | None], None] = lambda stage, done: None,
) -> HilResult:
    """Runs directed tests, and about `random_steps` steps of random ones, on `device` and on the host.

    A difference between the two is in the result. Raises DeviceError if the link fails.
    `progress` is called with the name of the stage, and the share of it that is done.
    """
    traces = traces_for(device.table, random_steps, seed)
    lockstep = _Lockstep(device)
    mismatch: Mismatch | None = None
    tried: set[Readings] = set()
    for index, readings in enumerate(sorted(traces.readings, key=_shortest_first)):
        progress("testing the device", index / len(traces.readings))
        if mismatch is not None:
            # Only a shorter mismatch is of interest now.
            readings = readings[: max(len(mismatch.readings) - 1, 0)]
        if readings not in tried:
            tried.add(readings)
            mismatch = lockstep.first_mismatch(readings) or mismatch
    if mismatch is not None:
        mismatch = lockstep.shrink(mismatch)
    return HilResult(device.table, lockstep.steps, traces.covered, lockstep.resets, mismatch)
