"""Runs the C kernel through a long quiet life, with onsets along it: a check on a monitor's certificate."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.kernel import Kernel, Watch

from ...arrays import Floats, Ints
from ...design.simulation import (
    BATCH_READINGS,
    DEFAULT_SAMPLES,
    DEFAULT_TESTS,
    FEW_ERRORS,
    Estimate,
    Simulation,
    estimate,
)
from ...model.sampling import Sampler
from ...progress import Progress
from ...text import DAY, duration, mean_count
from .design import MonitorDesign
from .figures import PERCENTILES, MonitorUnits

# Moments of one life are not independent, so standard errors come from the spread between this many stretches.
_LEAST_STRETCHES = 50
_QUIET_READINGS = 200_000  # A stretch draws at least this many readings, over all the sensors.
_ALARMS_A_STRETCH = 100  # It is also this many times as long as a climb to the alarm, so that stretches are unrelated.
_PILOT_READINGS = 10_000  # The first try at measuring a climb to the alarm has this many of each sensor.
_PILOT_ALARMS = 20  # This many measure it well enough to size the queues.
_QUEUE_SLACK = 3  # The readings after the onsets are this many times what they should take.
_GROWTH = 4  # A queue that runs out is drawn again this many times as long.
_MOST_READINGS = 10 * BATCH_READINGS  # More than this would not fit in memory.
_NOT_AS_CERTIFIED = "alarms take too many readings to simulate; check the table with `seqfuse show --verify`"


class _Life:
    """One monitor on the kernel, fed with the hardest units' readings."""

    def __init__(self, design: MonitorDesign, seed: int) -> None:
        self._table = design.table
        self._samplers = [Sampler(sensor) for sensor in design.hardest_sensors]
        self._random = np.random.default_rng(seed)

    def _queues(self, hypothesis: int, length: int) -> Ints:
        """The shape is (sensors, length)."""
        if length * len(self._samplers) > _MOST_READINGS:
            raise InputError(_NOT_AS_CERTIFIED)
        return np.array([sampler.draw(hypothesis, length, self._random) for sampler in self._samplers])

    def readings_to_alarm(self) -> float:
        """About how many readings of its busiest sensor the monitor takes, from its start to a true alarm."""
        length = _PILOT_READINGS
        while True:
            pilot = Kernel(self._table).watch(self._queues(1, length))
            is_last_try = _GROWTH * length * len(self._samplers) > BATCH_READINGS
            if len(pilot.alarms) >= (1 if is_last_try else _PILOT_ALARMS):
                return length / len(pilot.alarms)
            length *= _GROWTH

    def stretches(self, quiet_length: int, periods: float, onsets: float, climb: float) -> Iterator[Watch]:
        """Endless stretches of the life. Each should last about `periods`, and have about `onsets`."""
        kernel = Kernel(self._table)
        kernel.watch(self._queues(0, quiet_length))  # A monitor that has just started is not yet typical.
        after_length = math.ceil(_QUEUE_SLACK * (onsets + _PILOT_ALARMS) * climb)
        while True:
            # The onsets reach far past the likely end, so that every period of the stretch is as likely to have one.
            count = self._random.poisson(2 * onsets)
            times = np.sort(self._random.integers(math.ceil(2 * periods), size=count))
            watch = kernel.watch(self._queues(0, quiet_length), times, self._queues(1, after_length))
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


def _delay_estimates(watches: list[Watch], claims: MonitorUnits, period: float) -> dict[str, Estimate]:
    onsets = np.array([len(watch.delays) for watch in watches], float)
    if not onsets.any():
        return {}
    delays = np.array([period * watch.delays.sum(dtype=float) for watch in watches])
    estimates = {"mean_delay": _ratio(claims.mean_delay, delays, onsets, max(claims.delay_p99, claims.worst_delay))}
    for name, share in PERCENTILES.items():
        if (claim := getattr(claims, name)) is not None:
            late = np.array([(watch.delays > round(claim / period)).sum() for watch in watches], float)
            found = _ratio(share, late, onsets, event_size=1)
            # Delays are whole periods, so fewer may be late.
            estimates[f"share_past_{name}"] = replace(found, agrees=found.agrees or found.simulated < share)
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


def simulate(design: MonitorDesign, onsets: int | None, seed: int, progress: Progress) -> Simulation:
    """Tries about `onsets` onsets: by default 100,000, or fewer if each takes many readings; at least 50."""
    claims = design.certificate.hardest or design.certificate
    period = design.monitor.period
    sensors = len(design.problem.sensors)
    life = _Life(design, seed)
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
    tried = sum(len(watch.delays) for watch in watches)
    quiet_time = period * sum(watch.periods for watch in watches)
    figures = _delay_estimates(watches, claims, period) | _quiet_estimates(watches, claims, design, climb)
    remarks = ["The delay is in seconds."]
    expected = figures["false_alarms_per_day"].certified * quiet_time / DAY
    if 0 < expected < FEW_ERRORS:
        few = mean_count(expected, 2)
        remarks.append(f"So short a run says little about the false alarms: {few} were expected in it.")
    totals = {"quiet_time": quiet_time, "false_alarms": sum(len(watch.alarms) for watch in watches)}
    return Simulation(tried, figures, f"{tried:,} onsets along {duration(quiet_time)} of quiet", remarks, totals)
