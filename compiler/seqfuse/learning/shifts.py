"""Fits with no log of the fault: H1 is H0 moved by some amount, or by more."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, group_means
from ..errors import LogError
from ..logs.log import Logs, Stretch
from ..problem.definition import Problem
from ..problem.sensor import Adc, round_step
from .converters import Converter
from .counts import adc_for, rounded
from .families import Keys, normal_keys
from .faults import is_spike, without_fault_codes
from .spread import SensorFit, groups_differ, outliers_for

# Whole numbers are taken for counts of rare events if their mean is under this. With more, a normal serves as well.
_LARGEST_COUNT = 20
# Their variance must also be within this factor of their mean.
_COUNT_DISPERSION = 2
_LEAST_RATE = 1e-6
# H1's means end this many sd short of a code that is no reading, on the side of the shift.
_SD_INSIDE_WINDOW = 4
# A converter has room for at most this many codes of a shift. One whose step is made up has at least the second.
_MOST_CODES_IN_A_SHIFT = 4000
_CODES_IN_A_SHIFT = 10
_ROWS_BESIDE_AN_ONSET = 60

Shift = Mapping[str, float | Sequence[float]]  # By sensor: an amount, or one for each direction.
Moves = Mapping[
    str | None, Mapping[str, float]
]  # By fault, and then by sensor. None is the h1 of a problem with no faults.


def _family_of(readings: Floats) -> str:
    """Which of "bernoulli", "poisson" and "normal" suits these quiet readings, which have no nan."""
    if not len(readings) or readings.min() < 0 or (readings != np.round(readings)).any():
        return "normal"
    mean = float(readings.mean())
    if readings.max() <= 1:
        return "bernoulli"
    is_like_counts = mean / _COUNT_DISPERSION < readings.var() < mean * _COUNT_DISPERSION
    return "poisson" if mean < _LARGEST_COUNT and is_like_counts else "normal"


def _moved(readings: Floats, amount: float, family: str, mean: float, random: np.random.Generator) -> Floats:
    """Readings whose mean has moved by `amount`. Counts and switches gain or lose events at random."""
    if family == "normal":
        return readings + amount
    events = np.nan_to_num(readings).astype(np.int64)
    if amount < 0:
        return np.asarray(readings - random.binomial(events, min(-amount / max(mean, _LEAST_RATE), 1)))
    if family == "poisson":
        return np.asarray(readings + random.poisson(amount, len(readings)))
    return np.asarray(readings + random.binomial(1 - events, amount / (1 - mean)))


def _family_for_shift(name: str, readings: Floats, amount: float) -> str:
    """The family in which the sensor can move by `amount`. Raises LogError if there is none."""
    family = _family_of(readings)
    moved_mean = readings.mean() + amount if len(readings) else amount
    if family != "normal" and moved_mean < 0:
        raise LogError(f"{name} is a count with a mean of {readings.mean():.3g}, so it cannot fall by {-amount:g}")
    return "poisson" if family == "bernoulli" and moved_mean >= 1 else family


def checked_shifts(logs: Logs, shift: Shift) -> dict[str, float | list[float]]:
    """The shifts under the logs' own names for the sensors. Raises LogError if they do not suit the logs."""
    if logs.rows[1]:
        raise LogError("--shift stands in for logs of the fault, and these have rows under h1; leave one of them out")
    checked: dict[str, float | list[float]] = {}
    for name, given in shift.items():
        name = logs.sensors[logs.index_of(name)]
        amounts = _amounts(checked.get(name, [])) + _amounts(given)
        for amount in amounts or [0]:
            if not amount or not math.isfinite(amount):
                raise LogError(
                    f"the shift of {name} is {amount:g}; give the least change that matters, in its own unit"
                )
        if len({amount > 0 for amount in amounts}) < len(amounts):
            raise LogError(
                f"--shift moves {name} the same way twice; give the least change, since it covers any larger"
            )
        checked[name] = amounts if len(amounts) > 1 else amounts[0]
    return checked


def _amounts(given: float | Sequence[float]) -> list[float]:
    return [float(amount) for amount in np.atleast_1d(given)]


def _fault_for(problem: Problem | None, name: str, amount: float) -> str:
    """The problem's first fault that moves only this sensor, and this way; or else a name for a new one."""
    for fault, case in problem.alarming.items() if problem else ():
        if problem and list(case.reads) == [name]:
            moved, quiet = (
                np.mean([end.centre for end in each.extremes]) for each in (case.reads[name], problem.sensors[name].h0)
            )
            if (moved - quiet) * amount > 0:
                return fault
    return f"{name}_{'high' if amount > 0 else 'low'}"


def moves_of(shift: Shift, problem: Problem | None) -> Moves:
    """The sensors move together. But where one moves both ways or there are several faults, each amount is a fault."""
    faults = list(problem.faults or ()) if problem else []
    amounts = [(name, amount) for name, given in shift.items() for amount in _amounts(given)]
    if len(amounts) > len(shift) or len(faults) > 1:
        return {_fault_for(problem, name, amount): {name: amount} for name, amount in amounts}
    return {next(iter(faults), None): dict(amounts)} if amounts else {}


def _moved_copies(logs: Logs, fault: str | None, shift: Mapping[str, float]) -> list[Stretch]:
    random = np.random.default_rng(0)
    copies = [replace(stretch, label=1, case=fault, values=stretch.values.copy()) for stretch in logs.under(0)]
    for name, amount in shift.items():
        column = logs.index_of(name)
        quiet = logs.column(0, column)
        quiet = quiet[np.isfinite(quiet)]
        family = _family_for_shift(name, quiet, amount)
        mean = float(quiet.mean()) if len(quiet) else 0
        for stretch in copies:
            stretch.values[column] = _moved(stretch.values[column], amount, family, mean, random)
    return copies


def with_moved_copies(logs: Logs, moves: Moves) -> Logs:
    """Quiet logs, and for each fault a copy of each undisturbed stretch, in which its sensors have moved."""
    copies = (copy for fault, shift in moves.items() for copy in _moved_copies(logs.undisturbed, fault, shift))
    return logs.of([*logs.under(0), *copies])


def with_shift_of(problem: Problem, logs: Logs) -> Logs:
    """Quiet logs with moved copies under H1, by the shift that `problem` was fitted with. Fault codes stay put."""
    recorded = (problem.fitted.shift if problem.fitted else None) or {}
    shift = {name: amount for name, amount in recorded.items() if name in problem.sensors and logs.has(name)}
    codes = {}
    for name in shift:
        sensor = problem.sensors[name]
        readings = np.unique(logs.column(0, logs.index_of(name)))
        readings = readings[np.isfinite(readings)]
        codes[logs.index_of(name)] = readings[~sensor.are_readings(sensor.adc.codes(readings))].tolist()
    return with_moved_copies(without_fault_codes(logs, codes), moves_of(shift, problem))


def least_step(logs: Logs, name: str) -> float:
    """How far three in four onsets move a sensor from the level just before them. Raises LogError if none shows it."""
    column = logs.index_of(name)
    in_order = sorted(logs.stretches, key=lambda stretch: (stretch.recording, stretch.lines[0]))
    steps = []
    for before, after in pairwise(in_order):
        if (before.label, after.label, before.recording) == (0, 1, after.recording):
            ends = before.values[column, -_ROWS_BESIDE_AN_ONSET:], after.values[column, :_ROWS_BESIDE_AN_ONSET]
            if all(np.isfinite(each).any() for each in ends):
                steps.append(np.nanmedian(ends[1]) - np.nanmedian(ends[0]))
    if not steps:
        raise LogError(f"{name} has a baseline, which takes logs that run from quiet into each fault, or --shift")
    return float(min(np.quantile(steps, [0.25, 0.75]), key=abs))


def adc_for_shift(quiet: Floats, shift: float | Sequence[float]) -> Adc:
    """A converter for quiet readings, with room for them to move by `shift`, or else as far as counts stay quick."""
    amounts = np.array(_amounts(shift))
    levels = np.unique(quiet[np.isfinite(quiet)])
    if len(levels) == 1 and levels[0] not in (0, 1):
        # Readings that never change show no step, so one is made up that can show the shift.
        quiet = levels[0] + round_step(np.abs(amounts).min() / _CODES_IN_A_SHIFT) * np.array([0.0, 1.0])
    adc = adc_for([quiet])
    down, up = (min(math.ceil(max(*way, 0) / adc.scale), _MOST_CODES_IN_A_SHIFT) for way in (-amounts, amounts))
    return adc.replace(min=adc.min - down, max=adc.max + up)


def _range(low: float, high: float, digits: int) -> float | Keys:
    ends = {key: rounded(end, digits) for key, end in (("min", low), ("max", high)) if math.isfinite(end)}
    return ends["min"] if len(ends) == 2 and ends["min"] >= ends["max"] else ends


@dataclass(frozen=True)
class Shifted:
    """One sensor's quiet readings, and the least change in them that matters."""

    name: str
    amount: float
    converter: Converter
    column: Floats  # It has nan for no reading.
    groups: Ints  # Each row has its group.

    def _far_end(self, family: str, sd: float) -> float:
        """The mean of the largest fault that is short of any code that is no reading: infinite, if there is none."""
        adc = self.converter.adc
        side = 1 if self.amount > 0 else 0
        level = adc.codes(np.array(np.nanmedian(self.column)))
        in_the_way = [code for code in self.converter.invalid or [] if (code - level) * self.amount > 0]
        edge = (max, min)[side]([self.converter.window[side], *in_the_way])
        if edge == (adc.min, adc.max)[side] or family == "bernoulli" or (family == "poisson" and self.amount < 0):
            return math.copysign(math.inf, self.amount)
        value = adc.offset + adc.scale * edge
        spread = sd if family == "normal" else math.sqrt(max(value, 0))
        return value - math.copysign(_SD_INSIDE_WINDOW * spread, self.amount)

    @property
    def pooled_distance(self) -> float:
        """The Bhattacharyya distance between the hypotheses, over all rows."""
        return self.fit(say=0).distance

    def fit(self, say: float) -> SensorFit:
        """The sensor, with ranges in which a group of rows has this much say, from 0 to 1."""
        family = _family_for_shift(self.name, self.column[np.isfinite(self.column)], self.amount)
        spikes = is_spike(self.column) & (family == "normal")
        readings = np.where(spikes, np.nan, self.column)
        present = readings[np.isfinite(readings)]
        if not len(present):
            raise LogError(f"{self.name} has no readings; log more")
        keys = normal_keys(present, np.ones(len(present)), float(present.mean()), self.converter.adc.scale)
        sd = keys["sd"]
        agrees = not groups_differ(readings, self.groups, abs(self.amount))
        groups_with_readings = np.unique(self.groups[np.isfinite(readings)])
        deviations = group_means(readings, self.groups)[groups_with_readings] - present.mean()
        low, high = present.mean() + (0 if agrees else say) * np.array([deviations.min(), deviations.max()])
        if family != "normal":
            # What never happened in the logs may still happen about once in as many rows again.
            low, high = (max(end, 1 / len(present)) for end in (low, high))
            if family == "bernoulli":
                low, high = (min(end, 1 - 1 / len(present)) for end in (low, high))
            keys = {"dist": family}
            sd = math.sqrt(high + abs(self.amount) / 2)

        near_end = (low if self.amount > 0 else high) + self.amount
        if family != "normal":
            near_end = min(max(near_end, _LEAST_RATE), 1 - _LEAST_RATE if family == "bernoulli" else math.inf)
        far_end = (max if self.amount > 0 else min)(self._far_end(family, sd), near_end)
        digits = 6 + int(math.log10((max(abs(low), abs(high)) + abs(self.amount)) / min(sd, abs(self.amount)) + 1))
        level = "p" if family == "bernoulli" else "mean"
        gap = max(abs(self.amount) - (high - low), 0) / sd  # The hardest members are this many sd apart.
        dropout = float(np.isnan(self.column).mean())
        sensor = {
            "h0": keys | {level: _range(low, high, digits)},
            "h1": keys | {level: _range(min(near_end, far_end), max(near_end, far_end), digits)},
            "outliers": outliers_for(math.erf(gap / math.sqrt(8)), float(spikes.mean())),
            "dropout": rounded(dropout, digits=4),
        }
        return SensorFit(sensor | self.converter.keys(), distance=gap**2 / 8, agrees=agrees)
