"""Runs a monitor and its all-clear by turns through logs, as firmware does: each watches until its alarm.

A node's state is then a label too: 1 from the monitor's alarm to the all-clear, and 0 otherwise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np

from ....judging.runs import Player
from ....logs.log import Logs
from ....text import counted, duration, percent
from ..limits import asked_of
from .clock import timed_series
from .measures import measured_time

# The kernel is given this many rows at a time, since all that it is given are copied again after each alarm.
_ROWS_AT_A_TIME = 1024


@dataclass(frozen=True)
class Together:
    """How often a node that runs both tables is in the wrong state. Times are in seconds."""

    quiet_time: float
    wrong_while_quiet: float  # The alarm stood for this much of the quiet time.
    false_alarms: int
    fault_time: float
    wrong_during_faults: float  # No alarm stood for this much of the time with a fault.
    false_all_clears: int

    def lines(self) -> Iterator[str]:
        """The figures, for a terminal."""
        share = (self.wrong_while_quiet + self.wrong_during_faults) / ((self.quiet_time + self.fault_time) or 1)
        yield (
            f"Run by turns with its all-clear, as in firmware, it is in the wrong state {percent(share)} of the time, "
            "delays included:"
        )
        if self.quiet_time:
            yield (
                f"  the alarm stands for {measured_time(self.wrong_while_quiet)} in {duration(self.quiet_time)} "
                f"of quiet, with {counted(self.false_alarms, 'false alarm')}"
            )
        if self.fault_time:
            yield (
                f"  no alarm stands for {measured_time(self.wrong_during_faults)} in {duration(self.fault_time)} "
                f"of fault, with {counted(self.false_all_clears, 'false all-clear')}"
            )
        else:
            yield "  the logs have no fault, so this says nothing of delays"


def run_together(players: Sequence[Player], logs: Logs) -> Together:
    """`players` has the table that watches in each state. Raises LogError if the logs lack a sensor that one reads.

    Each recording starts in state 0, as at power-up. Rows with neither label are in no stretch, and the node goes on
    after them as it was before. An all-clear takes over the alarm's baseline, and the alarm then learns its own anew.
    """
    period = asked_of(players[0].problem).period
    periods = np.zeros((2, 2), np.int64)  # The shape is (label, state).
    false_alarms = [0, 0]  # Each table has its own count.
    stretches = chain.from_iterable(timed_series(logs, period))
    for _, recording in groupby(stretches, key=lambda timed: timed.stretch.recording):
        for player in players:
            player.kernel.start()
        state = 0
        slept = 0
        for timed in recording:
            codes = [player.codes(timed.stretch, logs) for player in players]
            passed = 0
            while passed < timed.periods:
                current_row = int(np.searchsorted(timed.ends, passed, side="right"))
                rows = slice(current_row, current_row + _ROWS_AT_A_TIME)
                ends = timed.ends[rows] - passed
                followed = players[state].kernel.follow(codes[state][:, rows], ends, slept, to_alarm=True)
                spell = followed.alarm_at or int(ends[-1])
                periods[timed.stretch.label, state] += spell
                passed += spell
                slept = followed.slept
                if followed.alarm_at:
                    false_alarms[state] += state == timed.stretch.label
                    state = 1 - state
                    if state:
                        players[1].kernel.take_over(players[0].kernel)
    seconds = periods * period
    return Together(
        quiet_time=float(seconds[0].sum()),
        wrong_while_quiet=float(seconds[0, 1]),
        false_alarms=false_alarms[0],
        fault_time=float(seconds[1].sum()),
        wrong_during_faults=float(seconds[1, 0]),
        false_all_clears=false_alarms[1],
    )
