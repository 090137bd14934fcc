"""Runs the C kernel through a long quiet life, with onsets along it: a check on a monitor's certificate."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.kernel import Drifts, Kernel, Spells, Watch

from ...arrays import Bools, Floats, Ints
from ...design.simulation import (
    BATCH_READINGS,
    DEFAULT_SAMPLES,
    DEFAULT_TESTS,
    FEW_ERRORS,
    Estimate,
    Simulation,
    estimate,
)
from ...model.sampling import Sampler, trial_of
from ...problem.monitor import MISSED_AFTER
from ...problem.sensor import Sensor
from ...progress import Progress
from ...text import DAY, NEVER, duration, mean_count
from .design import MonitorDesign
from .figures import PERCENTILES, MonitorUnits
from .limits import tightened, usual_delay

# Moments of one life are not independent, so standard errors come from the spread between this many stretches.
_LEAST_STRETCHES = 50
_QUIET_READINGS = 200_000  # A stretch draws at least this many readings, over all the sensors.
_ALARMS_A_STRETCH = 100  # It is also this many times as long as a climb to the alarm, so that stretches are unrelated.
_PILOT_READINGS = 10_000  # The first try at measuring a climb to the alarm has this many of each sensor.
_PILOT_ALARMS = 20  # This many measure it well enough to size the queues.
_QUEUE_SLACK = 3  # The readings after the onsets are this many times what they should take.
_GROWTH = 4  # A queue that runs out is drawn again this many times as long.
_MOST_READINGS = 10 * BATCH_READINGS  # More than this would not fit in memory.
_MOST_SPELLS = 1_000_000  # in a stretch
_NOT_AS_CERTIFIED = "alarms take too many readings to simulate; check the table with `seqfuse show --verify`"
_BOUNDS = (
    "The level rose and fell as fast as it may. The certified figures are bounds for any drift, "
    "so only a worse figure disagrees. An onset with no alarm within {longest} is missed, and counts as that long."
)


def longest_delay(design: MonitorDesign) -> int | None:
    """The periods after which an onset is missed. None for a table that misses none."""
    if design.certificate.miss is None:
        return None
    return math.floor(MISSED_AFTER * usual_delay(tightened(design.problem)) / design.monitor.period)


class Life:
    """One monitor on the kernel, fed with the hardest units' readings.

    `sensors` have what is read after an onset as their h1. An onset is followed for the `longest` periods.
    """

    def __init__(self, design: MonitorDesign, sensors: Sequence[Sensor], longest: int | None, seed: int) -> None:
        certificate, period = design.certificate, design.monitor.period
        # A level goes up and down at least once in a stretch, so that the stretches are alike.
        one_way = _QUIET_READINGS / len(sensors) / max(certificate.uses_per_day.values()) * DAY / 2
        trials = [trial_of(sensor, one_way) for sensor in sensors]
        self._design, self._samplers = design, [Sampler(trial.sensor) for trial in trials]
        self._disturbed = [
            [
                Sampler(trial.sensor.reading(reads, reads)) if (reads := each.reads.get(name)) else calm
                for name, trial, calm in zip(design.problem.sensors, trials, self._samplers, strict=True)
            ]
            for each in design.problem.heeded.values()
        ]
        self._paces, self._swings = [trial.pace * period for trial in trials], [trial.swing for trial in trials]
        self._longest = longest or Drifts.longest
        self._random = np.random.default_rng(seed)
        self._kernel = Kernel(design.table)
        self._age = 0  # in periods
        while self._age * period < (certificate.learning_time or 0):
            self._watch(_PILOT_READINGS)

    def _queues(self, samplers: list[Sampler], hypothesis: int, length: int) -> Ints:
        """The shape is (sensors, length)."""
        if length * len(samplers) > _MOST_READINGS:
            raise InputError(_NOT_AS_CERTIFIED)
        return np.array([sampler.draw(hypothesis, length, self._random) for sampler in samplers])

    def _spells(self, length: int) -> Spells:
        """Disturbances for about as long as so many readings take. Each lasts its longest, unless another begins."""
        design = self._design
        disturbances = design.problem.heeded.values()
        if not disturbances:
            return Spells()
        rates, lasts = np.array([(1 / each.every, each.lasts) for each in disturbances]).T
        count = min(
            math.ceil(2 * length / max(design.certificate.uses_per_day.values()) * DAY * rates.sum()), _MOST_SPELLS
        )
        starts = np.cumsum(self._random.exponential(1 / rates.sum(), count))
        kinds = self._random.choice(len(rates), count, p=rates / rates.sum())
        ends = np.minimum(starts + lasts[kinds], np.r_[starts[1:], np.inf])
        periods = np.ceil(np.c_[starts, ends].ravel() / design.monitor.period).astype(np.int64)
        return Spells(
            [self._queues(each, 0, length) for each in self._disturbed], periods, np.c_[kinds + 1, 0 * kinds].ravel()
        )

    def _watch(self, quiet_length: int, onsets: ArrayLike = (), after_length: int = 0) -> Watch:
        drifts = Drifts(self._paces, self._swings, self._age, self._longest)
        quiet, after = self._queues(self._samplers, 0, quiet_length), self._queues(self._samplers, 1, after_length)
        watch = self._kernel.watch(quiet, onsets, after, drifts, self._spells(quiet_length))
        self._age += watch.periods
        return watch

    def readings_to_alarm(self) -> float:
        """About how many readings of its busiest sensor the monitor takes, from an onset to its alarm or its miss."""
        length = _PILOT_READINGS
        while True:
            pilot = self._watch(1, np.zeros(length, int), length)
            is_last_try = _GROWTH * length * len(self._samplers) > BATCH_READINGS
            if len(pilot.delays) >= (1 if is_last_try else _PILOT_ALARMS):
                return length / len(pilot.delays)
            length *= _GROWTH

    def stretches(self, quiet_length: int, periods: float, onsets: float, climb: float) -> Iterator[Watch]:
        """Endless stretches of the life. Each should last about `periods`, and have about `onsets`."""
        self._watch(quiet_length)  # A monitor that has just started is not yet typical.
        after_length = math.ceil(_QUEUE_SLACK * (onsets + _PILOT_ALARMS) * climb)
        while True:
            # The onsets reach far past the likely end, so that every period of the stretch is as likely to have one.
            count = self._random.poisson(2 * onsets)
            times = np.sort(self._random.integers(math.ceil(2 * periods), size=count))
            watch = self._watch(quiet_length, times, after_length)
            # Only whole stretches count, so that running out of readings cannot favour short delays.
            if len(watch.delays) == np.searchsorted(times, watch.periods):
                yield watch
            else:
                after_length *= _GROWTH


def _ratio(certified: float, sums: Floats, sizes: Floats, event_size: float) -> Estimate:
    """The total of `sums` over that of `sizes`, which each have a number for every stretch."""
    total = float(sizes.sum())
    mean = float(sums.sum()) / total
    variance = float(np.var(sums - mean * sizes, ddof=1)) * len(sizes) / total
    return estimate(certified, mean, variance, event_size, total)


def share_of(watches: list[Watch], certified: float, is_counted: Callable[[Watch], Bools]) -> Estimate:
    """Of the onsets."""
    onsets = np.array([len(watch.delays) for watch in watches], float)
    return _ratio(certified, np.array([is_counted(watch).sum() for watch in watches], float), onsets, event_size=1)


def delay_estimates(
    watches: list[Watch], claims: MonitorUnits, period: float, longest: int | None
) -> dict[str, Estimate]:
    onsets = np.array([len(watch.delays) for watch in watches], float)
    if not onsets.any():
        return {}

    def share_past(periods: int, certified: float) -> Estimate:
        return share_of(watches, certified, lambda watch: watch.delays > periods)

    delays = np.array([period * watch.delays.clip(0, longest).sum(dtype=float) for watch in watches])
    rare_delay = period * longest if longest else max(claims.delay_p99, claims.worst_delay)
    estimates = {"mean_delay": _ratio(claims.mean_delay, delays, onsets, rare_delay)}
    for name, share in PERCENTILES.items():
        if (claim := getattr(claims, name)) is not None and claim < NEVER:
            # Delays are whole periods, so fewer may be late.
            estimates[f"share_past_{name}"] = share_past(round(claim / period), share).as_bound()
    if longest and claims.miss is not None:
        estimates["miss"] = share_past(longest, claims.miss)
    return estimates


def _quiet_estimates(
    watches: list[Watch], claims: MonitorUnits, design: MonitorDesign, climb: float
) -> dict[str, Estimate]:
    """`climb` is the readings that one rare excursion towards the alarm may add."""
    days = np.array([watch.periods for watch in watches], float) * design.monitor.period / DAY
    uses = np.array([watch.uses for watch in watches], float)  # The shape is (stretch, sensor).
    costs = np.array([sensor.cost for sensor in design.problem.sensors.values()])
    # The false alarms' variance is that of the certified count, because a run may well see none at all.
    rate = claims.vector.false_alarms_a_day
    all_days = float(days.sum())
    alarms_a_day = sum(len(watch.alarms) for watch in watches) / all_days
    estimates = {
        "false_alarms_per_day": estimate(rate, alarms_a_day, variance=rate, event_size=1, size=all_days),
        "cost_per_day": _ratio(claims.cost_per_day, uses @ costs, days, climb * float(costs[uses.any(axis=0)].max())),
    }
    for column, name in enumerate(design.problem.sensors):
        estimates[f"uses_per_day.{name}"] = _ratio(claims.uses_per_day[name], uses[:, column], days, climb)
    return estimates


def lived(design: MonitorDesign, life: Life, onsets: int | None, progress: Progress) -> tuple[list[Watch], float]:
    """Its stretches, with about so many onsets along them; and about how many readings an alarm takes."""
    claims = design.certificate.hardest or design.certificate
    period = design.monitor.period
    sensors = len(design.problem.sensors)
    climb = life.readings_to_alarm()
    wanted = onsets or min(DEFAULT_TESTS, DEFAULT_SAMPLES / (_QUEUE_SLACK * climb * sensors))
    wanted = max(wanted, _LEAST_STRETCHES)
    count = max(_LEAST_STRETCHES, math.ceil(_QUEUE_SLACK * wanted * climb * sensors / BATCH_READINGS))
    quiet_length = int(min(max(_QUIET_READINGS / sensors, _ALARMS_A_STRETCH * climb), BATCH_READINGS / sensors))
    periods = quiet_length / max(claims.uses_per_day.values()) * DAY / period

    stretches = life.stretches(quiet_length, periods, wanted / count, climb)
    watches = []
    for number in range(count):
        progress("simulating", number / count)
        watches.append(next(stretches))
    return watches, climb


def simulation_of(
    design: MonitorDesign, watches: list[Watch], climb: float, of_onsets: dict[str, Estimate], are_bounds: bool
) -> Simulation:
    period, longest = design.monitor.period, longest_delay(design)
    tried = sum(len(watch.delays) for watch in watches)
    quiet_time = period * sum(watch.periods for watch in watches)
    figures = of_onsets | _quiet_estimates(watches, design.certificate.hardest or design.certificate, design, climb)
    remarks = ["The delay is in seconds."]
    if are_bounds:
        figures = {name: found.as_bound() for name, found in figures.items()}
    if longest:
        of_faults = f"{MISSED_AFTER} times its limit" if design.problem.faults else None
        remarks.append(_BOUNDS.format(longest=of_faults or duration(longest * period)))
    elif are_bounds:
        remarks.append("The certified figures are bounds, so only a worse figure disagrees.")
    expected = figures["false_alarms_per_day"].certified * quiet_time / DAY
    if 0 < expected < FEW_ERRORS:
        few = mean_count(expected, 2)
        remarks.append(f"So short a run says little about the false alarms: {few} were expected in it.")
    totals = {"quiet_time": quiet_time, "false_alarms": sum(len(watch.alarms) for watch in watches)}
    return Simulation(tried, figures, f"{tried:,} onsets along {duration(quiet_time)} of quiet", remarks, totals)


def simulate(design: MonitorDesign, onsets: int | None, seed: int, progress: Progress) -> Simulation:
    """Tries about `onsets` onsets: by default 100,000, or fewer if each takes many readings; at least 50."""
    claims, longest = design.certificate.hardest or design.certificate, longest_delay(design)
    watches, climb = lived(design, Life(design, list(design.problem.sensors.values()), longest, seed), onsets, progress)
    of_onsets = delay_estimates(watches, claims, design.monitor.period, longest)
    return simulation_of(design, watches, climb, of_onsets, are_bounds=bool(longest))
