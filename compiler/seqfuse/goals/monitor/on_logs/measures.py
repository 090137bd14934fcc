"""Checks each of a monitor's limits against what it did on logs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....learning.counts import rounded
from ....logs.recordings import count_recordings
from ....problem.fitted import Verdict
from ..delays import LATE_SHARE
from .event_rates import EventRate, event_rate
from .runs import Onset, Quiet

# Bursts of false alarms are sought in this many equal blocks of the quiet time, as well as in the recordings.
_BLOCKS = 20
# To find how much data would settle a verdict, the data is grown by this factor at a time, up to this many times.
_DATA_GROWTH = 1.1
_MOST_GROWTHS = 500
_ROUNDING = 1e-9
_BEST_TO_WORST = ("supported", "undetermined", "failed")

_Interval = Callable[[float], tuple[float, float]]  # It takes how many times the data there is.


@dataclass(frozen=True)
class Standard:
    """What it takes to support a limit."""

    tolerance: float  # The figure must be shown to be within this factor of the limit,
    recordings: int  # on this many recordings.


@dataclass(frozen=True)
class Check:
    """One limit on the logs. Its figure is a time in seconds or, for `detect_within`, the share of late onsets."""

    limit: float
    value: float | None  # It is None with no false alarm, or no onset that was detected.
    low: float
    high: float | None  # It is None where the logs set no upper end.
    recordings: int  # This many bear on it.
    verdict: Verdict
    more_data: float | None  # This many times the data would settle it: 1 if its interval does, None if none would.


def _inverse(value: float) -> float:
    return 1 / value if value else math.inf


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _verdict(interval: tuple[float, float], most: float, tolerance: float) -> Verdict:
    low, high = interval
    if high <= tolerance * most:
        return "supported"
    return "failed" if low > most else "undetermined"


def _data_to_settle(interval: _Interval, most: float, tolerance: float) -> float | None:
    """How many times the data it would take for the interval to give a verdict."""
    for data_factor in _DATA_GROWTH ** np.arange(_MOST_GROWTHS):
        if _verdict(interval(data_factor), most, tolerance) != "undetermined":
            return rounded(data_factor, digits=2)
    return None


def _settle(interval: _Interval, most: float, standard: Standard, recordings: int) -> tuple[Verdict, float | None]:
    """The verdict on a figure that may be at `most` so high, and `Check.more_data`."""
    verdict = _verdict(interval(1), most, standard.tolerance)
    if verdict == "supported" and recordings < standard.recordings:
        verdict = "undetermined"
    return verdict, _data_to_settle(interval, most, standard.tolerance)


def false_alarm_rate(quiet: Sequence[Quiet]) -> EventRate:
    """False alarms a second. Those that share a recording, or a block of the time, may be worth only one."""
    if not any(part.seconds for part in quiet):
        return EventRate(events=0, exposure=0, burst=1)
    alarms = np.concatenate([part.followed.alarms for part in quiet]).astype(float)
    periods = np.concatenate([np.diff(part.timed.ends, prepend=0) for part in quiet])
    seconds = periods * (sum(part.seconds for part in quiet) / periods.sum())
    recordings = np.concatenate([np.full(len(part.timed.ends), part.timed.stretch.recording) for part in quiet])
    blocks = (np.cumsum(periods) - periods) * _BLOCKS // periods.sum()
    return event_rate(alarms, seconds, [recordings, blocks])


def check_false_alarms(quiet: Sequence[Quiet], every: float, standard: Standard) -> Check:
    """The mean time between false alarms, which must be at least `every`.

    Its interval reaches at least as far as what the logs would give with their levels further apart.
    """
    rate = false_alarm_rate(quiet)
    rate_if_moved = sum(part.alarms_if_moved for part in quiet) / rate.exposure if rate.exposure else 0.0

    def interval(data_factor: float = 1) -> tuple[float, float]:
        low, high = rate.interval(data_factor)
        return low, max(high, rate_if_moved)

    numbers = np.array([part.timed.stretch.recording for part in quiet], dtype=np.int64)
    recordings = count_recordings(np.bincount(numbers, [part.seconds for part in quiet]).tolist())
    lowest_rate, highest_rate = interval()
    value = rate.exposure / rate.events if rate.events else None
    settled = _settle(interval, 1 / every, standard, recordings)
    return Check(every, value, _inverse(highest_rate), _finite(_inverse(lowest_rate)), recordings, *settled)


def _recordings(onsets: Sequence[Onset]) -> int:
    return len({onset.recording for onset in onsets})


def _rate_over(onsets: Sequence[Onset], events: Floats, exposures: Floats) -> EventRate:
    recordings = np.array([onset.recording for onset in onsets])
    return event_rate(events.astype(float), exposures, [recordings, np.arange(len(onsets))])


def waits_for_alarm(onsets: Sequence[Onset]) -> Floats:
    """Each onset's delay or, if it was missed, the time for which there was no alarm."""
    return np.array([onset.lasted if onset.delay is None else onset.delay for onset in onsets])


def _detected(onsets: Sequence[Onset]) -> Floats:
    return np.array([onset.delay is not None for onset in onsets], dtype=float)


def with_starts_apart(check_of: Callable[[Sequence[Onset]], Check], onsets: Sequence[Onset]) -> Check:
    """The check of the onsets that follow quiet rows, if there are any, unless all together do worse.

    A recording that starts under H1 hides how the change built up, so it must not make up for a slow true onset.
    """
    of_all = check_of(onsets)
    after_quiet = [onset for onset in onsets if not onset.at_start]
    if not after_quiet:
        return of_all
    return max(check_of(after_quiet), of_all, key=lambda check: _BEST_TO_WORST.index(check.verdict))


def _head_starts(onsets: Sequence[Onset]) -> Floats:
    return np.array([onset.head_start for onset in onsets])


def mean_delay(onsets: Sequence[Onset]) -> float | None:
    """A missed onset adds its time, and no alarm. It is None if there was no alarm."""
    alarms = _detected(onsets).sum()
    return float(waits_for_alarm(onsets).sum() / alarms) if alarms else None


def check_mean_delay(onsets: Sequence[Onset], limit: float, standard: Standard) -> Check:
    """The mean delay. Delays are taken to vary at least as much as exponential ones, since a few show no tail.

    At best, a missed onset would have been detected at once. At worst, it adds its time and no alarm, and an onset
    at a start would have come in the middle of the longest sleep.
    """
    waited = waits_for_alarm(onsets)
    detected = _detected(onsets)
    at_best = _rate_over(onsets, np.ones(len(onsets)), waited)
    at_worst = _rate_over(onsets, detected, waited + _head_starts(onsets) / 2)

    def interval(data_factor: float = 1) -> tuple[float, float]:
        return _inverse(at_best.interval(data_factor)[1]), _inverse(at_worst.interval(data_factor)[0])

    verdict, more_data = _settle(interval, limit, standard, _recordings(onsets))
    low, high = interval()
    return Check(limit, mean_delay(onsets), low, _finite(high), _recordings(onsets), verdict, more_data)


def check_late_share(onsets: Sequence[Onset], limit: float, standard: Standard) -> Check:
    """The share of onsets with no alarm within `limit`. A missed one that ended sooner may go either way."""
    waited = waits_for_alarm(onsets)
    missed = _detected(onsets) == 0
    late = np.where(missed, waited >= limit * (1 - _ROUNDING), waited > limit * (1 + _ROUNDING))
    # A share of the onsets at a start would have been late, had they come at an even moment of the longest sleep.
    head_starts = _head_starts(onsets)
    overrun = waited + head_starts - limit
    late_if_asleep = np.clip(np.divide(overrun, head_starts, out=np.zeros(len(onsets)), where=head_starts > 0), 0, 1)
    each = np.ones(len(onsets))
    at_best = _rate_over(onsets, late.astype(float), each)
    at_worst = _rate_over(onsets, np.maximum(late | missed, late_if_asleep), each)

    def interval(data_factor: float = 1) -> tuple[float, float]:
        return at_best.interval(data_factor)[0], min(at_worst.interval(data_factor)[1], 1.0)

    verdict, more_data = _settle(interval, LATE_SHARE, standard, _recordings(onsets))
    share = float(late.mean()) if onsets else None
    return Check(limit, share, *interval(), _recordings(onsets), verdict, more_data)
