"""Reshapes a draft for a limit on a percentile of the delay.

For the mean, it is cheapest to look often and give up soon, since a later look will catch what this one misses. For
a deadline, that leaves too long a tail. It is cheaper to look once or twice within it, and to make sure each time.
So this draft has one rest, and reads on until a fault has little chance of being passed over.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

from ...model.actions import DECIDE_H0
from ...model.limits import USES_ROUNDING, Limits
from ...work import WorkBudget
from .draft import EvaluatedMonitor, MonitorEvaluator
from .limits import late_share_of
from .settle import highest_within, longest_in_time, reading_on, with_threshold

# For one, two and three looks within the deadline: the shares of the late onsets that all of them may pass over.
# The others are late since their burst takes too long.
_PASSED_OVER = {1: (0.98, 0.9, 0.75, 0.55, 0.3), 2: (0.9, 0.5, 0.2, 0.05), 3: (0.7, 0.2)}
_DEEPEST = 12  # nats
_NEAR = 0.02  # of the chance of passing a fault over
_PERCENTILES_SIZE = 0.15  # passes


@dataclass
class _Reshaper:
    evaluator: MonitorEvaluator
    limits: Limits
    start: EvaluatedMonitor

    def at_depth(self, highest_rest: int) -> EvaluatedMonitor:
        return self.evaluator.evaluate(reading_on(self.start.draft, highest_rest)) or self.start

    def passing_over(self, chance: float) -> int:
        """The highest LLR of a rest that a burst after the onset ends in with no more than this chance."""
        unit = self.evaluator.unit

        def excess(highest_rest: int) -> float:
            chain = self.at_depth(highest_rest).chain
            rests = chain.with_waits(chain.actions == DECIDE_H0).times_to_alarm[chain.sources[chain.origin]]
            return math.log(max(rests / (1 + rests), 1e-9) / chance)

        return highest_within(excess, round(math.log(chance) * unit), 1 / unit, (-_DEEPEST * unit, -1), _NEAR)

    def with_longest_rest(self, current: EvaluatedMonitor) -> EvaluatedMonitor | None:
        monitor, draft = self.evaluator.monitor, current.draft

        @cache
        def resting(wait: int) -> EvaluatedMonitor:
            return self.evaluator.evaluate(replace(draft, waits=(wait, *draft.waits[1:])), like=current) or current

        def excess(wait: int) -> float:
            return math.log(resting(wait).figures.mean_delay / self.limits.named("mean_delay").bound) - USES_ROUNDING

        ends = int(monitor.least_waits[draft.pins[0, 0]]), monitor.longest_wait
        most = highest_within(excess, ends[1], 1 / ends[1], ends, 0)
        wait = longest_in_time(monitor, lambda each: resting(each).chain, ends[0], most, draft.waits[0])
        return None if wait is None or excess(wait) > 0 else resting(wait)

    def settled(self, current: EvaluatedMonitor) -> EvaluatedMonitor | None:
        """A longer rest allows a lower threshold, which may allow a longer rest."""
        false_alarms = self.limits.named("false_alarm_every").bound
        found = self.with_longest_rest(with_threshold(self.evaluator, current, false_alarms))
        for _ in range(3):
            if found is None or (moved := with_threshold(self.evaluator, found, false_alarms)) is found:
                break
            found = self.with_longest_rest(moved)
        return found


def for_deadline(
    evaluator: MonitorEvaluator, limits: Limits, start: EvaluatedMonitor, work: WorkBudget, is_first: bool
) -> EvaluatedMonitor | None:
    """The cheapest within the steered limits on the hardest units. Unless it `is_first`, the start keeps its depth."""
    reshaper = _Reshaper(evaluator, limits, start)
    if not is_first:
        return reshaper.settled(start)
    late_share = min(late_share_of(key) or 1 for key in evaluator.monitor.steered)
    chances = [(share * late_share) ** (1 / looks) for looks, shares in _PASSED_OVER.items() for share in shares]
    found = []
    for highest_rest in sorted({reshaper.passing_over(chance) for chance in chances}):
        work.spend("meeting the deadline", _PERCENTILES_SIZE)
        if settled := reshaper.settled(reshaper.at_depth(highest_rest)):
            reshaper.start = settled
            found.append(settled)
    return min(
        found, key=lambda each: (limits.missed(each.figures).any(), limits.objective @ each.figures), default=None
    )
