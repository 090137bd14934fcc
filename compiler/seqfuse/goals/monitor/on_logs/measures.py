"""The figure that each of a monitor's limits is on, as logs show it. Times are in seconds."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ....arrays import Floats
from ....errors import LogError
from ....judging.checks import Measure, ratio
from ....logs.recordings import count_recordings
from ....text import counted, duration, percent
from ..limits import late_share_of
from .event_rates import EventRate, event_rate
from .runs import MonitorRun, Onset

# Bursts of false alarms are sought in this many equal blocks of the quiet time, as well as in the recordings.
_BLOCKS = 20
_ROUNDING = 1e-9
# A delay that lies right between two verdicts takes any number of onsets. Past this many, the count means little.
_MOST_ONSETS_TO_ASK = 2000


def measured_time(seconds: float | None) -> str:
    """A time on the logs, in words."""
    if seconds is None:
        return "-"
    return duration(seconds) if seconds else "0 s"


def _false_alarm_rate(quiet: Sequence[MonitorRun]) -> EventRate:
    """False alarms a second. Those that share a recording, or a block of the time, may be worth only one."""
    if not any(run.seconds for run in quiet):
        return EventRate(events=0, exposure=0, burst=1)
    alarms = np.concatenate([run.followed.alarms for run in quiet]).astype(float)
    periods = np.concatenate([np.diff(run.ends, prepend=0) for run in quiet])
    seconds = periods * (sum(run.seconds for run in quiet) / periods.sum())
    recordings = np.concatenate([np.full(len(run.ends), run.stretch.sitting) for run in quiet])
    blocks = (np.cumsum(periods) - periods) * _BLOCKS // periods.sum()
    return event_rate(alarms, seconds, [recordings, blocks])


class TimeBetweenFalseAlarms(Measure):
    """Its interval reaches at least as far as the alarms at new levels would take it."""

    def __init__(self, limit: float, quiet: Sequence[MonitorRun], alarms_at_new_levels: int) -> None:
        self.rate = _false_alarm_rate(quiet)
        self.rate_at_new_levels = ratio(alarms_at_new_levels, self.rate.exposure)
        numbers = np.array([run.stretch.sitting for run in quiet], dtype=np.int64)
        super().__init__(
            limit=limit,
            value=self.rate.exposure / self.rate.events if self.rate.events else None,
            recordings=count_recordings(np.bincount(numbers, [run.seconds for run in quiet]).tolist()),
            bearing="with quiet time",
        )

    def interval(self, data_factor: float) -> tuple[float, float]:
        lowest, highest = self.rate.interval(data_factor)
        return ratio(1, max(highest, self.rate_at_new_levels)), ratio(1, lowest)

    def more_data(self, data_factor: float) -> str:
        return f"about {duration(self.rate.exposure * (data_factor - 1))} more of quiet"

    def overrun(self, value: float) -> float:
        return ratio(self.limit, value)

    def in_words(self, value: float) -> str:
        return measured_time(value)


class _OfOnsets(Measure):
    """A figure that lies between two rates, since a missed onset or one at a start may have gone either way."""

    def __init__(self, limit: float, value: float | None, onsets: Sequence[Onset]) -> None:
        self.onsets = onsets
        recordings = len({onset.sitting for onset in onsets})
        super().__init__(limit=limit, value=value, recordings=recordings, bearing="with an onset")

    def of_case(self, name: str | None) -> Self:
        """The same, which asks for onsets of this fault or level."""
        self.bearing += f" of {name}" if name else ""
        return self

    def _rate(self, events: Floats, exposures: Floats) -> EventRate:
        recordings = np.array([onset.sitting for onset in self.onsets])
        return event_rate(events.astype(float), exposures, [recordings, np.arange(len(self.onsets))])

    def more_data(self, data_factor: float) -> str:
        more = math.ceil(len(self.onsets) * (data_factor - 1))
        if more > _MOST_ONSETS_TO_ASK:
            return "thousands more onsets, or a looser limit,"
        return f"about {counted(more, 'more onset')}"

    def instead_of_data(self) -> str:
        return "onsets at which logging began before the fault, and the fault lasts until the alarm"


def _waited_detected_and_head_starts(onsets: Sequence[Onset]) -> Floats:
    return np.reshape([(each.waited, each.delay is not None, each.head_start) for each in onsets], (-1, 3)).T


def mean_delay(onsets: Sequence[Onset]) -> float | None:
    """A missed onset adds its time, and no alarm. It is None if there was no alarm."""
    waited, detected, _ = _waited_detected_and_head_starts(onsets)
    return float(waited.sum() / detected.sum()) if detected.any() else None


class _MeanDelay(_OfOnsets):
    """Delays are taken to vary at least as much as exponential ones, since a few show no tail.

    At best, a missed onset would have been detected at once. At worst, it adds its time and no alarm, and an onset
    at a start would have come in the middle of the longest sleep.
    """

    def __init__(self, limit: float, onsets: Sequence[Onset]) -> None:
        super().__init__(limit, mean_delay(onsets), onsets)
        waited, detected, head_starts = _waited_detected_and_head_starts(onsets)
        self.at_best = self._rate(np.ones(len(onsets)), waited)
        self.at_worst = self._rate(detected, waited + head_starts / 2)

    def interval(self, data_factor: float) -> tuple[float, float]:
        return ratio(1, self.at_best.interval(data_factor)[1]), ratio(1, self.at_worst.interval(data_factor)[0])

    def in_words(self, value: float) -> str:
        return measured_time(value)


class Share(_OfOnsets):
    """The share of onsets that went wrong. It is at most `allowed`, and at worst those that `may_have` did."""

    def __init__(self, limit: float, allowed: float, onsets: Sequence[Onset], wrong: Floats, may_have: Floats) -> None:
        super().__init__(limit, float(wrong.mean()) if onsets else None, onsets)
        self.allowed = allowed
        self.at_best = self._rate(wrong, np.ones(len(onsets)))
        self.at_worst = self._rate(np.maximum(wrong, may_have), np.ones(len(onsets)))

    def interval(self, data_factor: float) -> tuple[float, float]:
        return self.at_best.interval(data_factor)[0], min(self.at_worst.interval(data_factor)[1], 1.0)

    def overrun(self, value: float) -> float:
        return value / self.allowed

    def in_words(self, value: float) -> str:
        return percent(value)


class WronglyNamed(Share):
    """The share of a fault's alarms that named another."""

    def __init__(self, limit: float, onsets: Sequence[Onset]) -> None:
        alarmed = [onset for onset in onsets if onset.named]
        wrong = np.array([onset.named != onset.case for onset in alarmed])
        super().__init__(limit, limit, alarmed, wrong, wrong)


class _EarlyShare(Share):
    """The share of onsets with an alarm before the limit. One that ended sooner with none may go either way."""

    def __init__(self, limit: float, early_share: float, onsets: Sequence[Onset]) -> None:
        waited, detected, _ = _waited_detected_and_head_starts(onsets)
        is_short = waited < limit * (1 - _ROUNDING)
        super().__init__(limit, early_share, onsets, is_short * detected, is_short)

    def limit_in_words(self) -> str:
        return f"{100 * self.allowed:g}% before {duration(self.limit)}"


class _LateShare(Share):
    """The share of onsets with no alarm within the limit. A missed one that ended sooner may go either way."""

    def __init__(self, limit: float, late_share: float, onsets: Sequence[Onset]) -> None:
        waited, detected, head_starts = _waited_detected_and_head_starts(onsets)
        late = np.where(detected, waited > limit * (1 + _ROUNDING), waited >= limit * (1 - _ROUNDING))
        # A share of the onsets at a start would have been late, had they come at an even moment of the longest sleep.
        overrun = waited + head_starts - limit
        if_asleep = np.clip(np.divide(overrun, head_starts, out=np.zeros(len(onsets)), where=head_starts > 0), 0, 1)
        super().__init__(limit, late_share, onsets, late, np.maximum(detected == 0, if_asleep))

    def limit_in_words(self) -> str:
        return f"{100 * self.allowed:g}% after {duration(self.limit)}"


class MissedShare(_LateShare):
    """The share of onsets with no alarm `within` so long. One that ended sooner without any counts against it."""

    def __init__(self, limit: float, within: float, onsets: Sequence[Onset]) -> None:
        super().__init__(within, limit, onsets)
        self.limit = limit
        self.value = self.at_worst.events / len(onsets) if onsets else None

    def limit_in_words(self) -> str:
        return percent(self.limit)


def measure_of_delays(
    key: str, limit: float, untimely: float | None, case: str | None, onsets: Sequence[Onset]
) -> Measure:
    """For the limit with this key. A problem with cases has its own share of onsets that may be `untimely`."""
    if key == "mean_delay":
        return _MeanDelay(limit, onsets).of_case(case)
    if untimely and key == "not_before":
        return _EarlyShare(limit, untimely, onsets).of_case(case)
    if (late_share := untimely or late_share_of(key)) is None:
        raise LogError(f"logs cannot show whether {key} holds; replay a problem without that limit")
    return _LateShare(limit, late_share, onsets).of_case(case)
