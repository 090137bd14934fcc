"""A monitor's false alarms and delay against the true level of one sensor."""

import math
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.kernel import Drifts, Kernel

from ..arrays import Floats, one_thread
from ..goals.monitor.between import Between
from ..goals.monitor.design import MonitorDesign
from ..goals.monitor.specs.flapping import time_to_alarm
from ..goals.monitor.specs.spec import Onset, onsets_of
from ..model.readings import readings_of
from ..model.sampling import Sampler
from ..model.shapes import shape_of
from ..problem.family import Distribution
from ..problem.sensor import Sensor
from .responses import covered_means, mean_of, with_mean

SPREAD = (1, 99)  # the percentiles of the delay that are drawn
_POINTS = 25
_BEYOND = 0.3  # The curves go past the furthest case by this share of all the cases' range.
_ONSETS, _LEAST_ONSETS = 2000, 200
_QUIET_READINGS, _FAULTY_READINGS = 20_000, 200_000  # of each sensor
_LONGEST = 100  # An onset is followed for this many times the certified mean delay.


class Case(NamedTuple):
    """What the certificate covers."""

    name: str
    means: tuple[float, float]  # the least and the greatest
    times: dict[str, float]  # its limits on the delay, if the other sensors read in it as they do for the curve


class LevelCurves(NamedTuple):
    """Times are in seconds, and nan where they are not known."""

    levels: Floats  # the sensor's true mean; with a baseline, less that
    false_alarm_every: Floats  # while all other sensors are quiet
    delays: Floats  # (level, 3): the mean, and the ends of the `SPREAD`
    quiet: tuple[float, float]
    cases: list[Case]


def _delays(design: MonitorDesign, units: list[Sensor], longest: int) -> list[float]:
    """On the C kernel, from onsets along a quiet run. They are nan if the alarm is often later than `longest`."""
    random, kernel = np.random.default_rng(0), Kernel(design.table)
    quiet, faulty = (
        np.array([Sampler(unit).draw(hypothesis, length, random) for unit in units])
        for hypothesis, length in enumerate((_QUIET_READINGS, _FAULTY_READINGS))
    )
    periods = kernel.watch(quiet).periods  # It also learns any baseline.
    still = [0.0] * len(units)
    onsets = np.sort(random.integers(periods, size=_ONSETS))
    delays = kernel.watch(quiet, onsets, faulty, Drifts(still, still, 0, longest)).delays
    if len(delays) < _LEAST_ONSETS or np.percentile(delays, SPREAD[1]) > longest:
        return [math.nan] * 3
    return [design.monitor.period * each for each in (delays.clip(0, longest).mean(), *np.percentile(delays, SPREAD))]


def _at_a_level(sensor: Sensor) -> Sensor:
    """With no baseline, at one that is within both its converter and its `min` and `max`."""
    if (baseline := sensor.baseline) is None:
        return sensor
    level = sensor.adc.offset - sensor.in_range.adc.offset
    return sensor.at_level(float(np.clip(level, -math.inf if baseline.min is None else baseline.min, baseline.max)))


def curves_of(design: MonitorDesign, name: str) -> LevelCurves:
    """Of typical units. After an onset, the other sensors read as in the case that moves this one most."""
    problem, number = design.problem, design.table.sensors.index(name)
    sensors = [_at_a_level(each) for each in problem.sensors.values()]
    sensor, onsets = sensors[number], list(onsets_of(problem))
    moving = [onset for onset in onsets if onset.reads[number] != sensor.h0] or onsets[:1]
    main = max(
        moving,
        key=lambda onset: abs(
            sensor.reading(sensor.h0, onset.reads[number]).typical.h1.centre - sensor.typical.h0.centre
        ),
    )
    units = [each.reading(each.h0, reads).typical for each, reads in zip(sensors, main.reads, strict=True)]
    readings = readings_of(sensor.typical.reading(units[number].h0, units[number].h1))

    def case_of(onset: Onset) -> tuple[Case, float]:
        own = sensor.reading(sensor.h0, onset.reads[number])
        own_readings = readings_of(own.typical)
        is_drawn = all(reads == main.reads[at] for at, reads in enumerate(onset.reads) if at != number)
        name, times = onset.name if problem.alarming else "H1", onset.times if is_drawn else {}
        case = Case(name, covered_means(own, own_readings, 1), times)
        return case, mean_of(own, own_readings, own.typical.h1)

    def with_this(h0: Distribution, h1: Distribution) -> list[Sensor]:
        return [unit.reading(h0, h1) if at == number else unit for at, unit in enumerate(units)]

    cases, centres = zip(*map(case_of, moving), strict=True)
    quiet = mean_of(sensor, readings, units[number].h0)
    low, high = min(quiet, *centres), max(quiet, *centres)
    beyond = _BEYOND * max(high - low, sensor.adc.scale * shape_of(readings).sds[0])
    ends = sensor.adc.offset + sensor.adc.scale * np.array(sensor.window)
    low, high = np.clip([low - beyond, high + beyond], *ends)
    levels = np.union1d(np.linspace(low, high, _POINTS), [quiet, *centres])
    times = [seconds for onset in onsets for seconds in onset.times.values()]
    longest = math.ceil(_LONGEST * max([design.certificate.mean_delay, *times]) / design.monitor.period)
    steady, delays = [], []
    with one_thread():
        for level in levels:
            moved = with_mean(units[number], readings, 0, level)
            if problem.has_baselines:  # A steady level is then no evidence, wherever it is.
                steady.append(math.nan)
            else:
                quiet_units = [Between(*each) for each in zip(units, with_this(moved, moved), strict=True)]
                steady.append(time_to_alarm(design.table, quiet_units, 0, design.monitor.period))
            delays.append(_delays(design, with_this(units[number].h0, moved), longest))
    return LevelCurves(levels, np.array(steady), np.array(delays), covered_means(sensor, readings, 0), list(cases))
