"""A polled threshold, confirmed by n readings in a row, at its best sensor, threshold, n and polling wait.

It polls until a reading is past the threshold, and then reads as fast as the sensor allows. A reading that is
not past it ends the run, and a missing one leaves the count as it is. The false alarms, uses and mean delay
have closed forms, so all the rules are tuned at once. Times are in periods.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....model.readings import Readings
from ....numerics.walk import Walk
from ....problem.monitor import LONGEST_WAIT
from ..delays import LATE_SHARE
from ..evaluate import MonitorChain
from ..numeric import MonitorProblem
from .simple import SensorLimits, SimpleMonitor, counting_chain, limits_for, wait_in_time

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

    sensor: int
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
        bad = np.full(len(good), LONGEST_WAIT + 1.0)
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


def _polling_of(monitor: MonitorProblem, sensor: int) -> _Polling:
    """With only the rules that meet every limit but `detect_within` at some wait."""
    readings = monitor.readings[sensor]
    polling = _Polling(sensor, _all_rules(readings), readings.silent, limits_for(monitor, sensor))
    waits = polling.least_waits()
    is_quick = polling.mean_delays(waits) <= (polling.limits.mean_delay or math.inf)
    return polling.only(is_quick & (waits <= LONGEST_WAIT))


class _Pick(NamedTuple):
    objective: float
    polling: _Polling  # with one rule
    longest_wait: int  # to try


def _picks(monitor: MonitorProblem, polling: _Polling) -> Iterator[_Pick]:
    """The sensor's best rule; or with `detect_within`, its best for each share of that limit."""
    limits = polling.limits
    least = polling.least_waits()
    most = least if limits.mean_delay is None else polling.waits_for_mean_delay(limits.mean_delay)
    for share in _SHARES_OF_THE_LIMIT if limits.detect_within else (1,):
        waits = most
        if limits.detect_within:
            waits = np.clip(polling.rough_waits_within(share * limits.detect_within), 0, most)
        allowed = np.maximum(waits, least)
        costs = polling.readings_a_period(allowed) * monitor.limits.cost.by_sensor[polling.sensor]
        objectives = np.where(waits < least, np.inf, polling.mean_delays(allowed) if monitor.minimises_delay else costs)
        best = int(objectives.argmin())
        longest = min(most[best], math.ceil(_WAIT_HEADROOM * allowed[best] / min(share, 1)))
        yield _Pick(float(objectives[best]), polling.only(np.array([best])), int(longest))


def _tuned(monitor: MonitorProblem, pick: _Pick) -> SimpleMonitor | None:
    polling = pick.polling
    rule = polling.rules
    in_a_row = int(rule.in_a_row[0])
    fast = polling.limits.least_wait
    walks = [
        Walk.of(np.array([-in_a_row, 0, 1]), np.array([(1 - silent) * (1 - past), silent, (1 - silent) * past]))
        for past, silent in zip(rule.past[:, 0], polling.silent, strict=True)
    ]

    def chain_at(wait: int) -> MonitorChain:
        return counting_chain(walks, in_a_row, wait, fast, in_a_row, monitor.period)

    wait = wait_in_time(chain_at, pick.longest_wait, int(polling.least_waits()[0]), polling.limits)
    if wait is None:
        return None
    adc = monitor.hardest[polling.sensor].adc
    settings: dict[str, float | str] = {
        "wait": wait * monitor.period,
        "confirm_wait": fast * monitor.period,
        "in_a_row": in_a_row,
        "side": "above" if rule.is_above[0] else "below",
        "code": int(rule.code[0]),
        "threshold": adc.offset + adc.scale * int(rule.code[0]),
    }
    return SimpleMonitor(polling.sensor, settings, chain_at(wait))


def best_polled(monitor: MonitorProblem) -> SimpleMonitor | None:
    """None if no rule was found that meets the limits."""
    pollings = (_polling_of(monitor, sensor) for sensor in np.flatnonzero(monitor.usable).tolist())
    by_sensor = [list(_picks(monitor, polling)) for polling in pollings if len(polling.rules.code)]
    shortlist = [min(picks, key=lambda pick: pick.objective) for picks in zip(*by_sensor, strict=True)]
    tuned = (_tuned(monitor, pick) for pick in shortlist if math.isfinite(pick.objective))
    return min(filter(None, tuned), key=lambda found: found.objective(monitor), default=None)
