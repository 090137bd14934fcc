"""A polled threshold, confirmed by n readings in a row, at its best sensor, threshold, n and polling wait.

It polls until a reading is past the threshold, and then reads as fast as the sensor allows. A reading that is
not past it ends the run, and a missing one leaves the count as it is. The false alarms, uses and mean delay
have closed forms, so all the rules are tuned at once. Times are in periods.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Bools, Floats, Ints
from ....model.readings import Readings
from ....numerics.maps import codes_seen, straight_map
from ..delays import LATE_SHARE
from ..margins import Drafted
from .simple import Rival, SensorLimits

# These counts of readings in a row are tried. In a long run, one reading more or less matters little.
_COUNTS = (*range(1, 50), *range(50, 100, 2), *range(100, 401, 10))
_MOST_THRESHOLDS = 1000  # on each side. Of more codes than this, evenly spaced ones are tried.
_LEAST_CHANCE = 1e-9  # A rule is hopeless if, after the onset, a poll leads to the alarm with less than this chance.
_ALL_BUT_SURE = 1 - 1e-12  # A chance is kept under this, where the logarithm of its complement is taken.

# The delay's percentile has no closed form. The best rule by an estimate of it is found for each of these
# shares of `detect_within`, and those few are then tuned exactly.
_SHARES_OF_THE_LIMIT = (1.1, 1.03, 1.0, 0.98, 0.95, 0.9, 0.8, 0.6, 0.4)
_WAIT_HEADROOM = 1.15  # The exact tuning starts from this many times the estimate's wait.


@dataclass(frozen=True)
class _Rules:
    """Thresholds with their counts. The last axis of each array runs over the rules."""

    in_a_row: Ints
    code: Ints  # the first code that is past the threshold
    is_above: Bools  # whether the codes past it are the higher ones
    past: Floats  # (hypothesis, rule): the chance that a valid reading is past it
    confirmations: Floats  # (hypothesis, rule): the mean valid readings that follow a valid poll
    # The last two are sums over a quiet poll's confirmations, for an onset just before each.
    readings_left: Floats  # the mean valid readings until that run ends
    failures: Floats  # the chance that it ends with no alarm

    def only(self, kept: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[..., kept] for field in fields(self)))


def _single_readings(readings: Readings) -> _Rules:
    """The rules with n = 1 whose threshold is passed more often after the onset."""
    above = np.cumsum(readings.mass[:, ::-1], axis=1)[:, ::-1]
    below = np.cumsum(readings.mass, axis=1)
    past = np.minimum(np.hstack([above, below]), 1)
    codes = np.r_[readings.edges[:-1], readings.edges[1:] - 1]
    is_above = np.arange(len(codes)) < above.shape[1]
    zeros = np.zeros(len(codes))
    rules = _Rules(np.ones_like(codes), codes, is_above, past, np.zeros_like(past), zeros, zeros)
    useful = np.flatnonzero((past[1] > past[0] + _LEAST_CHANCE) & np.tile(readings.mass.any(axis=0), 2))
    return rules.only(useful[:: len(useful) // (2 * _MOST_THRESHOLDS) + 1])


def _with_one_more(rules: _Rules) -> _Rules:
    """The same thresholds, confirmed by one more reading."""
    quiet, after_onset = rules.past
    return replace(
        rules,
        in_a_row=rules.in_a_row + 1,
        confirmations=rules.past * (1 + rules.confirmations),
        readings_left=quiet * (rules.readings_left + 1 + rules.confirmations[1]),
        failures=quiet * (rules.failures + 1 - after_onset**rules.in_a_row),
    )


def _all_rules(readings: Readings) -> _Rules:
    by_count = []
    rules = _single_readings(readings)
    for count in range(1, _COUNTS[-1] + 1):
        if count in _COUNTS:
            rules = rules.only(rules.past[1] ** count > _LEAST_CHANCE)
            by_count.append(rules)
        rules = _with_one_more(rules)
    arrays = ([getattr(rules, field.name) for rules in by_count] for field in fields(_Rules))
    return _Rules(*(np.concatenate(parts, axis=-1) for parts in arrays))


@dataclass(frozen=True)
class _Polling:
    """One sensor's rules under the limits. Each method gives a number for each rule."""

    rules: _Rules
    silent: Floats  # the chance of no valid reading, under H0 and H1
    limits: SensorLimits

    def only(self, kept: Bools | Ints) -> Self:
        return replace(self, rules=self.rules.only(kept))

    def _poll_length(self, waits: Floats, hypothesis: int) -> Floats:
        """The mean time of a poll with its confirmations, were no reading missing."""
        return np.asarray(waits + self.limits.least_wait * self.rules.confirmations[hypothesis])

    def readings_a_period(self, waits: Floats) -> Floats:
        return np.asarray((1 + self.rules.confirmations[0]) / self._poll_length(waits, 0))

    def least_waits(self) -> Floats:
        """The shortest polling waits that keep to the limits on false alarms and on uses."""
        rules = self.rules
        for_alarms = self.limits.between_alarms * (1 - self.silent[0]) * rules.past[0] ** rules.in_a_row
        for_budgets = self.limits.between_readings * (1 + rules.confirmations[0])
        waits = np.maximum(for_alarms, for_budgets) - self.limits.least_wait * rules.confirmations[0]
        return np.asarray(np.maximum(np.ceil(waits), self.limits.least_wait))

    def mean_delays(self, waits: Floats) -> Floats:
        """An onset falls in the wait for a poll or for a confirmation, in proportion to their lengths."""
        rules = self.rules
        fast = self.limits.least_wait
        tries = 1 / (1 - self.silent[1])
        from_idle = tries * self._poll_length(waits, 1) / rules.past[1] ** rules.in_a_row
        in_polls = from_idle - (waits - 1) / 2
        in_runs = (
            tries * fast * rules.readings_left + rules.failures * from_idle - rules.confirmations[0] * (fast - 1) / 2
        )
        return np.asarray((waits * in_polls + fast * in_runs) / self._poll_length(waits, 0))

    def waits_for_mean_delay(self, most: float) -> Floats:
        """The longest waits within this mean delay, by bisection. The least waits must be within it."""
        good = self.least_waits()
        # Onsets in the waits for polls alone take this long on average.
        fast = self.limits.least_wait * self.rules.confirmations[0]
        bad = np.minimum(np.floor(2 * most + fast), self.limits.longest_wait) + 1
        while (bad - good > 1).any():
            middle = (good + bad) // 2
            is_good = self.mean_delays(middle) <= most
            good = np.where(is_good, middle, good)
            bad = np.where(is_good, bad, middle)
        return good

    def rough_waits_within(self, percentile: float) -> Floats:
        """The waits that give this percentile of the delay, were each poll to take its mean time."""
        rules = self.rules
        valid = 1 - self.silent[1]
        success = np.minimum(valid * rules.past[1] ** rules.in_a_row, _ALL_BUT_SURE)
        whole_polls = np.floor(math.log(LATE_SHARE) / np.log1p(-success))
        polls = whole_polls + (1 - LATE_SHARE / (1 - success) ** whole_polls) / success
        last_run = (rules.in_a_row - 1) / valid
        failed_run = np.maximum(rules.confirmations[1] - success * last_run, 0) / (1 - success)
        fast = self.limits.least_wait
        return np.asarray(np.floor((percentile - fast * last_run) / polls - fast * failed_run * (whole_polls > 0)))


@dataclass(frozen=True)
class Polled(Rival):
    @cached_property
    def _rules(self) -> _Rules:
        return _all_rules(self.monitor.readings[self.sensor])

    def table(self, code: int, is_above: bool, in_a_row: int, wait: int) -> Table:
        codes, values = ((code - 1, code), (-in_a_row, 1)) if is_above else ((code, code + 1), (1, -in_a_row))
        first, last = codes_seen(self.monitor.readings[self.sensor])
        span = min(first, codes[0]), max(last, codes[1])
        sensor_map = straight_map(self.monitor.hardest[self.sensor], codes, values, span)
        return self.counting_table(sensor_map, in_a_row, in_a_row, wait, int(self.monitor.least_waits[self.sensor]))

    def _picks(self, polling: _Polling) -> Iterator[tuple[int, int]]:
        """The best rule and the longest wait to try for it; with `detect_within`, for each share of that limit."""
        limits = polling.limits
        least = polling.least_waits()
        most = least if limits.mean_delay is None else polling.waits_for_mean_delay(limits.mean_delay)
        for share in _SHARES_OF_THE_LIMIT if limits.detect_within else (1,):
            waits = most
            if limits.detect_within:
                waits = np.clip(polling.rough_waits_within(share * limits.detect_within), 0, most)
            allowed = np.maximum(waits, least)
            delays = polling.mean_delays(allowed)
            objectives = delays if limits.mean_delay is None else polling.readings_a_period(allowed)
            best = int(np.lexsort((delays, objectives, waits < least))[0])
            if waits[best] >= least[best]:
                yield best, int(min(most[best], math.ceil(_WAIT_HEADROOM * allowed[best] / min(share, 1))))

    def _found(self, polling: _Polling, longest_wait: int) -> Drafted | None:
        """`polling` has one rule."""
        rule, limits = polling.rules, polling.limits
        code, is_above, in_a_row = int(rule.code[0]), bool(rule.is_above[0]), int(rule.in_a_row[0])
        table_at = partial(self.table, code, is_above, in_a_row)
        wait = self.wait_in_time(table_at, longest_wait, int(polling.least_waits()[0]), limits)
        if wait is None:
            return None
        adc = self.monitor.hardest[self.sensor].adc
        settings: dict[str, float | str] = {
            "wait": wait * self.monitor.period,
            "confirm_wait": limits.least_wait * self.monitor.period,
            "in_a_row": in_a_row,
            "side": "above" if is_above else "below",
            "code": code,
            "threshold": adc.offset + adc.scale * code,
        }
        return Drafted(table_at(wait), self.chain(table_at(wait)).figures, settings)

    def tuned(self, limits: SensorLimits) -> Drafted | None:
        polling = _Polling(self._rules, self.monitor.readings[self.sensor].silent, limits)
        waits = polling.least_waits()
        is_quick = polling.mean_delays(waits) <= (limits.mean_delay or math.inf)
        polling = polling.only(is_quick & (waits <= limits.longest_wait))
        picks = dict(sorted(self._picks(polling))) if len(polling.rules.code) else {}
        found = [self._found(polling.only(np.array([rule])), wait) for rule, wait in picks.items()]
        return min(found, key=self.objective, default=None)
