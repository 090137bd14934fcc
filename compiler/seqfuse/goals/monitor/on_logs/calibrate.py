"""Chooses the margins with which a monitor meets its limits on some logs.

Logs are seldom long enough to show the false alarms that the limit allows. So the margin on the evidence is first
found for a looser limit, which they can show. Then each margin is widened until the monitor itself meets its limits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace

import numpy as np

from seqfuse_runtime.table import Table

from ....design.goal import Options
from ....judging.checks import Standard
from ....judging.margin_search import Conclusion, Margins, MarginSearch, refusal, widest
from ....judging.outcomes import Calibration
from ....judging.replay import Replay
from ....judging.runs import Player
from ....learning.conditions import SAME_CONDITIONS
from ....logs.log import Logs
from ....notices import Notice
from ....problem.definition import Problem
from ....problem.monitor import MOST_QUIET_PERIODS
from ....text import UP, duration
from ..limits import asked_of, late_share_of, steered_limits, usual_delay
from ..solve import least_delays, monitor_table, solve
from .clock import quiet_time
from .judge import judge, measure, spending
from .measures import mean_delay
from .replay import MonitorReplay
from .runs import as_watched_by, watch

# The looser limit lets the logs have this many false alarms. It must be this many delays, or alarms are all there is.
_ALARMS_AT_THE_LOOSER_LIMIT = 10
_LEAST_DELAYS_BETWEEN = 5
# Each round costs a table. In each, a margin that is too narrow grows by a factor within this range.
_ROUNDS = 4
_GROWTH = (1.05, 2.0)
# One delay may be over the mean by this share of it. That is about two sd, for an onset at any moment of a sleep.
_OVERRUN_BY_CHANCE = 1.2

_LITTLE_QUIET = Notice("little_quiet", "the logs have too little quiet time to measure a margin against false alarms")
_ALARMS_HELD_OUT = Notice(
    "alarms_held_out", "the rows held out had more false alarms than the limit allows, though not beyond chance"
)
_STILL_OVER = Notice(
    "still_over", "with the widest margins tried, the logs still overrun a limit, though not beyond chance"
)


class MonitorCalibration(Calibration):
    """A monitor with the margins that some logs call for."""

    @property
    def clear(self) -> Calibration | None:
        """The all-clear's own margins and check, if there is one."""
        return self.companions.get("clear")


def _in_words(margins: Margins) -> str:
    return "margins of {:g} on the evidence, {:g} on the delay and {:g} on uses".format(*astuple(margins))


def _grown(margin: float, factor: float) -> float:
    """The margin in whole hundredths, which are short in a problem file. A factor of 1 or less leaves it as it is."""
    return margin if factor <= 1 else math.ceil(100 * margin * float(np.clip(factor, *_GROWTH))) / 100


def _power_needed(limit: float, between: float, unit: float) -> float:
    """The power that takes this time `between` false alarms to the `limit`, both counted in `unit`."""
    return math.log(max(limit / unit, math.e)) / math.log(max(between / unit, math.e))


def _delay_overrun(problem: Problem, replayed: MonitorReplay, has_margin: bool) -> float:
    """How many times its limit the delay is.

    A few onsets may all come early in a sleep. So a mean that has no margin yet must be over by more than chance.
    """
    monitor = asked_of(problem)
    onsets = [onset for onset in replayed.onsets if not onset.at_start] or replayed.onsets
    if not onsets:
        return 0
    waits = np.array([onset.waited for onset in onsets])
    of_mean = (mean_delay(onsets) or waits.sum()) / (monitor.mean_delay or math.inf)
    if not has_margin and of_mean < 1 + _OVERRUN_BY_CHANCE / math.sqrt(len(onsets)):
        of_mean = 0
    of_percentiles = [
        np.quantile(waits, 1 - (late_share_of(key) or 0), method="higher") / most
        for key, most in steered_limits(problem).items()
    ]
    return float(max([of_mean, *of_percentiles]))


def _widened(margins: Margins, problem: Problem, replayed: MonitorReplay) -> Margins:
    """Each margin, grown by as much as the logs overran its limits."""
    monitor = asked_of(problem)
    between = replayed.false_alarm_every or math.inf
    uses_overrun = max((spent / most for _, most, spent in spending(problem, replayed.uses_per_day) if most), default=0)
    return Margins(
        _grown(margins.evidence, _power_needed(monitor.false_alarm_every, between, monitor.period)),
        _grown(margins.delay, _delay_overrun(problem, replayed, has_margin=margins.delay > 1)),
        _grown(margins.uses, uses_overrun),
    )


class MonitorMarginSearch(MarginSearch):
    margin_names = ("evidence", "delay", "uses")

    def _search(self, problem: Problem) -> Table | None:
        return monitor_table(problem)

    def _measured(self, table: Table, logs: Logs) -> MonitorReplay:
        """What the table does on the logs, against the limits as they were asked for."""
        player = Player(table, self.problem)
        return measure(watch(player, logs), player, logs, Standard(SAME_CONDITIONS))

    def _looser_limit(self, logs: Logs) -> float | None:
        """A time between false alarms that the logs can show, or None if they are too short for any."""
        monitor = asked_of(self.problem)
        shown = quiet_time(as_watched_by(self.problem, logs), monitor.period) / _ALARMS_AT_THE_LOOSER_LIMIT
        if shown < _LEAST_DELAYS_BETWEEN * usual_delay(self.problem):
            return None
        # A power of 2 is the same for most folds, which then share tables.
        return min(2.0 ** round(math.log2(shown)), monitor.false_alarm_every)

    def _limit_raised(self, limit: float, power: float) -> float:
        """A monitor has a fresh chance of a false alarm about once in a delay, so that is the unit for the power."""
        unit = usual_delay(self.problem)
        most = MOST_QUIET_PERIODS * asked_of(self.problem).period
        return max(unit * math.exp(min(power * math.log(limit / unit), math.log(most / unit / 2))), limit)

    def _first_margins(self, logs: Logs) -> Margins:
        """The margin on the evidence with which the logs meet the looser limit, carried over to the true one."""
        monitor = asked_of(self.problem)
        looser = self._looser_limit(logs)
        if looser is None:
            return Margins()
        power = 1.0
        for _ in range(_ROUNDS):
            loosened = self.problem.replace(
                monitor=monitor.replace(false_alarm_every=self._limit_raised(looser, power))
            )
            table = replace(self, problem=loosened).table(Margins())
            if table is None:
                break
            replayed = self._measured(table, logs)
            # About one standard error is added to the count, so that luck does not leave the margin too narrow.
            most_alarms = replayed.false_alarm_count + math.sqrt(replayed.false_alarm_count) + 1
            needed = _power_needed(looser, replayed.quiet_time / most_alarms, usual_delay(self.problem))
            if needed <= 1:
                break
            power = _grown(power, needed)
        made_for = self._limit_raised(monitor.false_alarm_every, power)
        needed = _power_needed(made_for, monitor.false_alarm_every, monitor.period)
        return Margins(evidence=math.ceil(100 * round(needed, 6)) / 100)

    def _why_no_table(self, margins: Margins) -> str:
        if margins == Margins():
            solve(self.problem.replace(fitted=None), Options())  # It raises the compiler's own error.
        return (
            f"the logs call for {_in_words(margins)}, and with those no table meets the limits. "
            f"{self._way_out(margins)}; or, if the readings drift, use steadier sensors"
        )

    def _way_out(self, margins: Margins) -> str:
        """Which limit to loosen, so that there is a table with these margins."""
        asked = asked_of(self.problem).times
        reached = least_delays(self.with_margins(margins))
        needed = {key: seconds * margins.delay for key, seconds in reached.items() if key in asked}
        longer = [f'{key} = "{duration(seconds, UP)}"' for key, seconds in needed.items() if seconds > asked[key]]
        if not longer:
            return "Allow a longer delay, or more uses if you limit them"
        return (
            f"These margins need at least {' and '.join(longer)}. A longer delay may call for wider ones, "
            "so calibrate again with two or three times that"
        )

    def _settle(self, margins: Margins, logs: Logs) -> tuple[Margins, bool]:
        """These margins, widened as far as the logs call for and a table allows; and whether that is far enough.

        Raises InfeasibleError if they give no table, or if the widest that do still fail beyond chance.
        """
        for rounds_left in reversed(range(_ROUNDS + 1)):
            player = self.player(margins)
            replayed = self._measured(player.table, logs)
            wider = _widened(margins, self.problem, replayed)
            if not rounds_left or wider == margins or self.table(wider) is None:
                break
            margins = wider
        if replayed.verdict == "failed":
            replayed = judge(watch(player, logs), player, logs, replayed.standard, {})
            raise refusal(f"with {_in_words(margins)}, a limit is still broken", replayed)
        return margins, wider == margins

    def choose(self, logs: Logs) -> Margins:
        return self._settle(self._first_margins(logs), logs)[0]

    def conclude(self, chosen: Sequence[Margins], logs: Logs, check: Callable[[Player], Replay]) -> Conclusion:
        found = check(self.player(Margins()))
        assert isinstance(found, MonitorReplay)
        first = self._first_margins(logs)
        margins = widest([first, *chosen])
        if self.table(margins) is None:
            # The check was of wider margins than those that are left, so it cannot vouch for them.
            found, margins = found.not_supported(), first
        notices = [_LITTLE_QUIET] if self._looser_limit(logs) is None else []
        if found.verdict != "supported":
            # A check on held-out rows shows what a shift between recordings does, which rows of the fit cannot.
            wider = replace(margins, evidence=_widened(margins, self.problem, found).evidence)
            margins = wider if self.table(wider) else margins
            if found.limits["false_alarm_every"].overrun > 1:
                notices.append(_ALARMS_HELD_OUT)
        margins, meets_limits = self._settle(margins, logs)
        if not meets_limits:
            return Conclusion(margins, found.not_supported(), [*notices, _STILL_OVER])
        return Conclusion(margins, found, notices)
