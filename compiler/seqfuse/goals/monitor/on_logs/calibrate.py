"""Chooses the margins with which a monitor meets its limits on some logs.

Logs are seldom long enough to show the false alarms that the limit allows. So the margin on the evidence is first
found for a looser limit, which they can show. Then each margin is widened until the monitor itself meets its limits.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from seqfuse_runtime.table import Table

from ....design.goal import Options
from ....errors import InfeasibleError
from ....judging.misleading import preferring_steady_in
from ....logs.log import Logs
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....problem.monitor import MOST_QUIET_PERIODS
from ....progress import Progress
from ....text import UP, duration
from ..delays import LATE_SHARE
from ..solve import least_delays, monitor_table, solve
from .advice import daily_budgets
from .clock import quiet_time
from .judge import MonitorJudgement, judge_monitor
from .measures import mean_delay, waits_for_alarm
from .runs import monitor_of, usual_delay, watch

# The looser limit lets the logs have this many false alarms. It must be this many delays, or alarms are all there is.
_ALARMS_AT_THE_LOOSER_LIMIT = 10
_LEAST_DELAYS_BETWEEN = 5
# Each round costs a table. In each, a margin that is too narrow grows by a factor within this range.
_ROUNDS = 4
_GROWTH = (1.05, 2.0)
# One delay may be over the mean by this share of it. That is about two sd, for an onset at any moment of a sleep.
_OVERRUN_BY_CHANCE = 1.2


@dataclass(frozen=True)
class Margins:
    """The margins of `[fitted]`. A margin of 1 is none."""

    evidence: float = 1.0
    delay: float = 1.0
    uses: float = 1.0

    def widest_with(self, other: "Margins") -> "Margins":
        """The wider of each."""
        return Margins(max(self.evidence, other.evidence), max(self.delay, other.delay), max(self.uses, other.uses))

    def in_words(self) -> str:
        """As part of a sentence."""
        return f"margins of {self.evidence:g} on the evidence, {self.delay:g} on the delay and {self.uses:g} on uses"

    def written_in(self, fitted: Fitted) -> Fitted:
        """`fitted` with these margins."""
        return fitted.replace(evidence_margin=self.evidence, delay_margin=self.delay, uses_margin=self.uses)


@dataclass(frozen=True)
class Settled:
    """Margins that were chosen on some logs, their table, and what it did there."""

    margins: Margins
    table: Table
    judgement: MonitorJudgement
    meets_limits: bool


def refusal(cause: str, judgement: MonitorJudgement, problem: Problem, logs: Logs) -> InfeasibleError:
    """The error where no margin will do, with what the monitor did on these logs."""
    judgement = replace(judgement, misled=preferring_steady_in(judgement.misled, problem, logs))
    advice = (
        "No margin mends drift, spikes or a sensor that lags. Fit again with --like on logs of all the conditions "
        "to be met, allow a longer delay, or do without a sensor that misleads."
    )
    return InfeasibleError("\n".join([f"no margin helps: {cause}. {advice}", *judgement.lines()]))


def _grown(margin: float, factor: float) -> float:
    """The margin in whole hundredths, which are short in a problem file. A factor of 1 or less leaves it as it is."""
    return margin if factor <= 1 else math.ceil(100 * margin * float(np.clip(factor, *_GROWTH))) / 100


def _power_needed(limit: float, between: float, unit: float) -> float:
    """The power that takes this time `between` false alarms to the `limit`, both counted in `unit`."""
    return math.log(max(limit / unit, math.e)) / math.log(max(between / unit, math.e))


def _delay_overrun(problem: Problem, judgement: MonitorJudgement, has_margin: bool) -> float:
    """How many times its limit the delay is.

    A few onsets may all come early in a sleep. So a mean that has no margin yet must be over by more than chance.
    """
    monitor = monitor_of(problem)
    onsets = [onset for onset in judgement.onsets if not onset.at_start] or judgement.onsets
    if not onsets:
        return 0
    waits = waits_for_alarm(onsets)
    of_mean = (mean_delay(onsets) or waits.sum()) / (monitor.mean_delay or math.inf)
    if not has_margin and of_mean < 1 + _OVERRUN_BY_CHANCE / math.sqrt(len(onsets)):
        of_mean = 0
    percentile = np.quantile(waits, 1 - LATE_SHARE, method="higher")
    return float(max(of_mean, percentile / (monitor.detect_within or math.inf)))


def _widened(margins: Margins, problem: Problem, judgement: MonitorJudgement) -> Margins:
    """Each margin, grown by as much as the logs overran its limits."""
    monitor = monitor_of(problem)
    between = judgement.limits["false_alarm_every"].value or math.inf
    uses_overrun = max((spent / most for _, most, spent in daily_budgets(problem, judgement) if most), default=0)
    return Margins(
        _grown(margins.evidence, _power_needed(monitor.false_alarm_every, between, monitor.period)),
        _grown(margins.delay, _delay_overrun(problem, judgement, has_margin=margins.delay > 1)),
        _grown(margins.uses, uses_overrun),
    )


@dataclass(frozen=True)
class MarginSearch:
    """Tries one monitor with margins. It keeps the tables, since the folds of a calibration try the same ones."""

    problem: Problem
    progress: Progress
    _tables: dict[tuple[Margins, float | None], Table | None] = field(default_factory=dict)

    def table(self, margins: Margins, false_alarm_every: float | None = None) -> Table | None:
        """The table with these margins, and any other limit on false alarms. None if there is none."""
        if (margins, false_alarm_every) not in self._tables:
            self.progress("trying margins", None)
            problem = self.problem.replace(fitted=margins.written_in(Fitted()))
            if false_alarm_every is not None:
                problem = problem.replace(monitor=monitor_of(problem).replace(false_alarm_every=false_alarm_every))
            self._tables[margins, false_alarm_every] = monitor_table(problem)
        return self._tables[margins, false_alarm_every]

    def judged(self, table: Table, logs: Logs) -> MonitorJudgement:
        """What the table does on the logs, against the limits as they were asked for."""
        return judge_monitor(watch(table, self.problem, logs, {}), self.problem)

    def looser_limit(self, logs: Logs) -> float | None:
        """A time between false alarms that the logs can show, or None if they are too short for any."""
        monitor = monitor_of(self.problem)
        shown = quiet_time(logs, monitor.period) / _ALARMS_AT_THE_LOOSER_LIMIT
        if shown < _LEAST_DELAYS_BETWEEN * usual_delay(self.problem):
            return None
        # A power of 2 is the same for most folds, which then share tables.
        return min(2.0 ** round(math.log2(shown)), monitor.false_alarm_every)

    def _limit_raised(self, limit: float, power: float) -> float:
        """A monitor has a fresh chance of a false alarm about once in a delay, so that is the unit for the power."""
        unit = usual_delay(self.problem)
        most = MOST_QUIET_PERIODS * monitor_of(self.problem).period
        return max(unit * math.exp(min(power * math.log(limit / unit), math.log(most / unit / 2))), limit)

    def first_margins(self, logs: Logs) -> Margins:
        """The margin on the evidence with which the logs meet the looser limit, carried over to the true one."""
        monitor = monitor_of(self.problem)
        looser = self.looser_limit(logs)
        if looser is None:
            return Margins()
        power = 1.0
        for _ in range(_ROUNDS):
            table = self.table(Margins(), self._limit_raised(looser, power))
            if table is None:
                break
            judgement = self.judged(table, logs)
            # About one standard error is added to the count, so that luck does not leave the margin too narrow.
            most_alarms = judgement.false_alarm_count + math.sqrt(judgement.false_alarm_count) + 1
            needed = _power_needed(looser, judgement.quiet_time / most_alarms, usual_delay(self.problem))
            if needed <= 1:
                break
            power = _grown(power, needed)
        made_for = self._limit_raised(monitor.false_alarm_every, power)
        needed = _power_needed(made_for, monitor.false_alarm_every, monitor.period)
        return Margins(evidence=math.ceil(100 * round(needed, 6)) / 100)

    def widened_by(self, check: MonitorJudgement, margins: Margins) -> Margins:
        """The margins, with more evidence if `check` had too many false alarms and that still gives a table.

        A check on held-out rows shows what a shift between recordings does, which rows of the fit cannot.
        """
        wider = replace(margins, evidence=_widened(margins, self.problem, check).evidence)
        return wider if check.verdict != "supported" and self.table(wider) is not None else margins

    def required_table(self, margins: Margins) -> Table:
        """Raises InfeasibleError if these margins give none: with no margins, the compiler's own."""
        table = self.table(margins)
        if table is not None:
            return table
        if margins == Margins():
            return solve(self.problem.replace(fitted=None), Options(progress=self.progress)).table
        raise InfeasibleError(
            f"the logs call for {margins.in_words()}, and with those no table meets the limits. "
            f"{self._way_out(margins)}; or, if the readings drift, use steadier sensors"
        )

    def _way_out(self, margins: Margins) -> str:
        """Which limit to loosen, so that there is a table with these margins."""
        asked = monitor_of(self.problem).times
        reached = least_delays(self.problem.replace(fitted=margins.written_in(Fitted())))
        needed = {key: seconds * margins.delay for key, seconds in reached.items() if key in asked}
        longer = [f'{key} = "{duration(seconds, UP)}"' for key, seconds in needed.items() if seconds > asked[key]]
        if not longer:
            return "Allow a longer delay, or more uses if you limit them"
        return (
            f"These margins need at least {' and '.join(longer)}. A longer delay may call for wider ones, "
            "so calibrate again with two or three times that"
        )

    def settle(self, margins: Margins, logs: Logs) -> Settled:
        """These margins, widened until the logs meet every limit, or as far as they can be.

        Raises InfeasibleError if they give no table, or if the widest that do still fail beyond chance.
        """
        table = self.required_table(margins)
        for rounds_left in reversed(range(_ROUNDS + 1)):
            judgement = self.judged(table, logs)
            wider = _widened(margins, self.problem, judgement)
            wider_table = self.table(wider) if rounds_left and wider != margins else None
            if wider_table is None:
                break
            margins = wider
            table = wider_table
        if judgement.verdict == "failed":
            raise refusal(f"with {margins.in_words()}, a limit is still broken", judgement, self.problem, logs)
        return Settled(margins, table, judgement, meets_limits=wider == margins)
