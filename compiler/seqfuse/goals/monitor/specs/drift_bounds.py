"""The figures of a table with lanes that follows a baseline. Each is a bound for every drift and every unit.

While the level's error is within some band, the table is one on fixed levels with that for a tolerance. So each figure
is a mean over a few such bands, by how often they are exceeded.
An error beyond the widest counts as a false
alarm or a miss, and so does a cycle that is too long. After an onset, each cycle with no alarm widens the error.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seqfuse_runtime.table import FAR_RUN, H0, BaselineWords

from ....arrays import Floats
from ....errors import ProblemError
from ....model.baselines import drifting
from ....model.members import families_of
from ....problem.sensor import Sensor
from ....text import NEVER
from .bounds import FINE, NO_CLOCKS, RAREST, ROUGH, tick_for
from .clocks import Clocks
from .drift import Drift, covered_codes, far_sides
from .machine import Machine
from .spec import Onset, Spec
from .world import World

_CHANCES = np.array([0.7, 0.3, 0.1, 0.02, 3e-3, 3e-4, 2e-5, 1e-6])  # that the first errors are exceeded
_SHARE_OF_FALSE_ALARMS = 0.02  # for errors beyond the widest
_LEAST_DRIFT = 0.03  # sd, that a cycle's readings may take; or that in
_LONGEST_BURST = 200  # so many of the sensor's readings, and in so many of each longer wait,
_LONGEST_WAITS = 3
_MOST_READINGS = 1500  # but in no more than so many
_LENGTHS = 9
_OVER_THE_WAITS = 1.5
_VERY_ROUGH = 0.5
_WIDER_ERRORS = 14  # for after an onset. The last has room for
_PULLS = 8  # so many cycles with no alarm.
_MOST_CYCLES = 60


def _mixed(beyond: Floats, values: Floats, past_all: Floats | float) -> Floats:
    """The most that the mean can be, if each error is exceeded with at most the chance beside it. Errors come first."""
    rising = np.maximum.accumulate(np.concatenate([values, np.broadcast_to(past_all, values[:1].shape)]), axis=0)
    return np.asarray(rising[0] + (beyond * np.diff(rising, axis=0)).sum(axis=0))


class _AtAnError:
    """A quiet *cycle*, which runs from one reading that moves the level to the next, with the level off either way."""

    def __init__(self, machine: Machine, spec: Spec, both_ways: list[list[Sensor]]) -> None:
        clocks = Clocks(spec.passing, [np.array([0, each.lasts]) for each in spec.passing])  # A cycle has no rest.
        self._machine, self._worlds = machine, [World(machine, each, 0, clocks) for each in both_ways]
        always = replace(clocks, values=[each[-1:] for each in clocks.values])
        self._disturbed = [World(machine, each, 0, always) for each in both_ways] if spec.passing else self._worlds

    def in_a_cycle(self, rewards: ArrayLike, precision: float) -> Floats:
        """From a start with no disturbance, and from any."""
        machine, own = self._machine, np.asarray(rewards, dtype=float)
        totals = np.max([each.total(own, machine.ends, precision)[:, machine.start] for each in self._worlds], axis=0)
        return np.array([totals[0], totals.max()])

    def longer(self, lengths: Floats) -> Floats:
        """(whether the first reading began a burst, length): that the cycle's last reading comes later than that."""
        machine = self._machine
        for each in self._disturbed:
            each.total(
                np.where(machine.ends, 0.0, machine.waits), machine.ends, _VERY_ROUGH
            )  # It halves the sets' boxes to suit.
        by_place = np.max([_longer(each, lengths)[1] for each in self._disturbed], axis=0)
        first = machine.first_places[~machine.ends[machine.first_places]]
        calm = first[machine.llrs[machine.cells[first]] <= 0]
        return np.array([by_place[:, places].max(axis=1, initial=0) for places in (calm, first)])


def _longer(world: World, lengths: Floats) -> tuple[Floats, Floats]:
    """That a cycle's last reading comes after more than each of these periods: from its first, and from each place."""
    machine, tick = world.machine, tick_for(world.machine, lengths[-1])
    ticks, count = -(-machine.waits // tick), int(lengths[-1] // tick) + 1
    rows = list(takewhile(lambda row: row.max() > RAREST, islice(world.chances(ticks, machine.ends, False), count)))
    by_tick = np.array([*rows, np.full(len(machine.sensors), RAREST)])
    left = (lengths[:, None] // tick - np.r_[0, ticks]).astype(np.int64)
    chances = np.where(left < 0, 1, by_tick[left.clip(0, len(rows)), np.r_[machine.start, machine.cells]])
    return chances[:, 0], chances[:, 1:]


class _AfterAnOnset(NamedTuple):
    """Of one cycle."""

    passed_over: float  # the chance of no alarm
    periods: Floats  # to its last reading: from its first, and the most from any place
    longer: Floats  # the same two, for each length
    wrong: Floats  # the chance of a wrong name, from each place


def _after_an_onset(machine: Machine, sensors: list[Sensor], onset: Onset, lengths: Floats) -> _AfterAnOnset:
    world, ends = World(machine, [*map(Sensor.reading, sensors, onset.reads, onset.reads)], 1, NO_CLOCKS), machine.ends

    def total(rewards: ArrayLike, precision: float) -> Floats:
        return np.asarray(world.total(np.asarray(rewards, dtype=float), ends, precision)[0])

    passed_over, periods = total(ends & ~machine.alarms, ROUGH), total(machine.waits * ~ends, ROUGH)
    first, by_place = _longer(world, lengths)
    return _AfterAnOnset(
        min(float(passed_over[machine.start]), 1),
        np.array([periods[machine.start], (machine.waits + periods[machine.cells])[~ends].max(initial=0)]),
        np.array([first, by_place[:, ~ends].max(axis=1, initial=0)]),
        total(machine.alarms & (machine.faults != onset.fault), ROUGH)[machine.cells].clip(0, 1),
    )


class DriftBounds:
    """As `Bounds`. Within it, times are in periods and distances in codes."""

    def __init__(self, machine: Machine, spec: Spec, number: int, words: BaselineWords) -> None:
        self.machine, self.spec, self._number, self._words = machine, spec, number, words
        (row,) = machine.table.rows
        has_one_rest = (
            row.actions.count(H0) == 1 and machine.table.waits[0] > machine.table.waits[bisect_left(row.bounds, 0)]
        )
        if not has_one_rest or row.action(0) != number or words.turn or words.learning * words.gain < 2**12:
            raise ProblemError("this table with a baseline is of no shape that can be certified; compile it again")
        self._sensor = list(spec.problem.sensors.values())[number]
        model = drifting(self._sensor, 1)
        self._noise, self._pace = model.quiet, model.pace * spec.period
        self._rest = machine.table.waits[0]
        self._retrying = spec.problem.least_waits[number] * (1 + model.quiet.retries)
        self._rare = _SHARE_OF_FALSE_ALARMS * self._rest / spec.periods_between_alarms
        self._figures: dict[Onset, dict[str, float]] = {}

    @cached_property
    def _lengths(self) -> Floats:
        """Of a cycle's readings. One that is longer than the last counts as a false alarm."""
        machine, wait = self.machine, self.spec.problem.least_waits[self._number]
        waits = machine.waits[~machine.ends]
        least = _LONGEST_BURST * self._retrying + _LONGEST_WAITS * waits[waits > wait].sum() / max(
            (waits > wait).sum(), 1
        ) * len(machine.lanes)
        most = max(least, min(_LEAST_DRIFT * self._noise.spread / max(self._pace, 1e-300), _MOST_READINGS * wait))
        return np.ceil(np.geomspace(5 * wait, most, _LENGTHS))

    @cached_property
    def _calm(self) -> tuple[float, float]:
        """The first reading begins no burst at a distance between these."""
        lane = next(each for each in self.machine.lanes if 0 in each.llrs)
        starts, evidence = lane.sensor_map.runs()
        bursts = lane.landings[lane.llrs == 0][0, np.searchsorted(lane.moves, evidence)] > 0
        firsts, lasts = np.r_[-np.inf, starts[1:]], np.r_[starts[1:] - 1, np.inf]
        return lasts[bursts & (firsts <= 0)].max(initial=-np.inf), firsts[bursts & (lasts >= 0)].min(initial=np.inf)

    def _drift_with(self, errors: Floats, longer: Floats, mean_length: float) -> Drift:
        passing = self.spec.passing
        return Drift(
            self._words,
            self._noise,
            while_learning=self._pace * self._retrying,
            in_cycles=self._pace * (self._rest + self._lengths),
            calm=self._calm,
            errors=errors,
            longer=longer,
            chance_of_one=-math.expm1(-(self._rest + mean_length) * sum(1 / each.every for each in passing)),
            disturbed_cycles=max((math.ceil(each.lasts / self._rest) for each in passing), default=0),
            is_pulled=any(self._number in each.reads for each in passing),
        )

    @cached_property
    def _first_drift(self) -> Drift:
        """It only chooses the errors. Where disturbances are waited out, the bounds take every cycle to wait."""
        waits = self.machine.waits[~self.machine.ends]
        outwaits = waits[waits > max(self.spec.problem.least_waits)].sum()
        is_longer = (np.arange(_LENGTHS) < 2) | (self._lengths < _OVER_THE_WAITS * outwaits)
        return self._drift_with(np.zeros(0), np.outer([outwaits > 0, 1], is_longer)[None] * 1.0, 0)

    @cached_property
    def _errors(self) -> Floats:
        errors = self._first_drift.error_at(np.r_[_CHANCES[self._rare < _CHANCES], self._rare])
        return np.unique(np.r_[errors, 1.2 * errors[-1]])

    def _sensors(self, least: float, most: float) -> list[Sensor]:
        """With such an error. The true level may also lie beyond those that the table believes."""
        own_map = self.machine.table.maps[self._number]
        assert own_map is not None
        believed = [self._words.code_of(level, own_map) for level in (self._words.least, self._words.most)]
        under, over = np.subtract(covered_codes(self.spec, self._number), believed)
        least, most = min(least, under) if under < 0 else least, max(most, over) if over > 0 else most
        return self.spec.sensors_at(self._number, (least + most) / 2, (most - least) / 2)

    @cached_property
    def _at(self) -> list[_AtAnError]:
        drift = self._pace * self._lengths[-1]
        bands = ((low - drift, high + drift) for low, high in pairwise([0, *self._errors]))
        return [
            _AtAnError(self.machine, self.spec, [self._sensors(low, high), self._sensors(-high, -low)])
            for low, high in bands
        ]

    def _in_a_cycle(self, rewards: ArrayLike, precision: float) -> Floats:
        """(error, whether it may begin disturbed)."""
        return np.array([each.in_a_cycle(rewards, precision) for each in self._at])

    @cached_property
    def _bursts(self) -> Floats:
        """The periods that are no rest."""
        return self._in_a_cycle(self.machine.waits * ~self.machine.ends, ROUGH).clip(0, self._lengths[-1])

    @cached_property
    def _longer(self) -> Floats:
        return np.asarray(np.maximum.accumulate([each.longer(self._lengths) for each in self._at], axis=0))

    @cached_property
    def _drift(self) -> Drift:
        return self._drift_with(self._errors, np.r_[self._longer, self._longer[-1:]], float(self._bursts.max()))

    def _quiet_mean(self, values: Floats, past_all: float = 0, errors: Floats | None = None) -> float:
        """Over cycles, of values as `_in_a_cycle` gives them. None gives more than `past_all`, unless that is 0."""
        values = values.clip(0, past_all or NEVER)
        ever, disturbed = self._drift.beyond(np.r_[-1, self._errors if errors is None else errors])
        more = values[:, 1] - values[:, 0]
        return float(_mixed(ever[1:], values[:, 0], past_all) + _mixed(disturbed, np.r_[0, more], 0))

    def _far_runs(self) -> float:
        """In a cycle, the chance that the level is learnt anew. No case may read on a side where that happens."""
        chances = np.zeros(len(self._errors))
        for place, error in enumerate(self._errors):
            own = self._sensors(-error, error)[self._number]
            cases = [own.h0, own.h1, *(each.reads.get(self._number, own.h0) for each in self.spec.passing)]
            families = [family for reads in cases for family in families_of(own.reading(reads, reads), 0)]
            for side in far_sides(self._words):
                edge = np.array([own.adc.offset + own.adc.scale * side * (2 * self._drift.reach - 2)])
                tails = (
                    family.member(corner).tails(edge)[side > 0][0] for family in families for corner in family.corners
                )
                chances[place] += max(tails) + (own.outliers or 0)
        return self._quiet_mean(np.outer(chances.clip(0, 1) ** (FAR_RUN - 1), [1, 1]), past_all=1) * float(chances[0])

    @cached_property
    def _alarms(self) -> float:
        """In a cycle."""
        alarms = self._in_a_cycle(self.machine.alarms, ROUGH) + self._longer[:, 1, -1:]
        return self._quiet_mean(alarms, past_all=1)

    @cached_property
    def _restarts(self) -> float:
        """In a period."""
        return (self._alarms + self._far_runs()) / self._rest

    @property
    def false_alarm_every(self) -> float:
        return self.spec.period * min(self._rest / max(self._alarms, 1e-30), self.spec.most_periods_claimed)

    @cached_property
    def uses_per_day(self) -> Floats:
        machine, least_waits = self.machine, np.array(self.spec.problem.least_waits)
        read_next = machine.sensors[machine.cells]
        rates = np.array(
            [self._quiet_mean(self._in_a_cycle(read_next == at, 4 * FINE)) for at in range(len(least_waits))]
        )
        rates = rates / self._rest
        rates[self._number] += self._restarts * self._words.learning * (1 + self._noise.retries)
        return np.asarray(np.minimum(rates, 1 / least_waits) * self.spec.periods_in_a_day)

    @property
    def learning_time(self) -> float:
        return (self._words.learning + 2) * self._retrying * self.spec.period

    @property
    def slowest_ramp(self) -> float:
        """In the sensor's unit a second. The level cannot keep up with a faster one."""
        return (self._drift.most_pull / self._rest + self._pace) * self._sensor.adc.scale / self.spec.period

    @cached_property
    def _wider_errors(self) -> Floats:
        drift = self._first_drift
        least, most = drift.error_at(_CHANCES[[0, -3]]) + self._pace * self._lengths[-2]
        return np.linspace(least, most + _PULLS * (drift.most_pull + drift.in_a_cycle), _WIDER_ERRORS)

    def _of(self, onset: Onset) -> dict[str, float]:
        """Arrays are (cycle, length, error): the cycles so far were no longer than that, and began with that error."""
        machine, rest, lengths, last = self.machine, self._rest, self._lengths, onset.missed_after / self.spec.period
        each = [_after_an_onset(machine, self._sensors(-error, error), onset, lengths) for error in self._wider_errors]
        passed_over, periods, longer, wrong = (
            np.maximum.accumulate([*field, np.full_like(field[0], beyond)], axis=0).clip(0, beyond)
            for field, beyond in zip(zip(*each, strict=True), (1, last, 1, 1), strict=True)
        )
        errors = np.union1d(self._errors, np.linspace(0, self._errors[-1], 4 * _WIDER_ERRORS))
        cycles, tiers = np.arange(_MOST_CYCLES)[:, None, None], np.arange(len(lengths))[:, None]
        drifted = self._pace * (lengths[:, None] + cycles * (rest + lengths[:, None]))
        at = np.searchsorted(self._wider_errors, errors + cycles * self._drift.most_pull + drifted)
        after = np.cumprod(passed_over[at], axis=0)
        before = np.concatenate([np.ones_like(after[:1]), after[:-1]])
        late = after + np.cumsum(before * longer[at, 0, tiers], axis=0)
        spent = np.cumsum(before * periods[at, 0] + after * rest, axis=0)
        misnamed = (np.cumsum(before * wrong[at, machine.ends.argmax()], axis=0) + late).min(axis=(0, 1))
        to_alarm = (spent + late * last).min(axis=(0, 1))
        times = (cycles[..., 0] + 1) * (rest + lengths)  # from an onset in a rest, by which those cycles are over

        # An onset in a burst has the error of the next cycle, and has lost what is left of its own.
        bands, ever = np.searchsorted(self._errors, errors), self._drift.beyond(errors)[0]
        first = np.searchsorted(self._wider_errors, errors + self._pace * lengths[-1])
        blind = self._restarts * self.learning_time / self.spec.period

        def mean(after_a_rest: Floats, in_a_burst: Floats, beyond: float) -> float:
            """Of values by error."""
            more = self._bursts[bands] / rest * np.minimum(in_a_burst, beyond)[:, None]
            in_bursts = self._quiet_mean(more, errors=errors)
            return min(float(_mixed(ever, after_a_rest.clip(0, beyond), beyond)) + in_bursts + blind * beyond, beyond)

        def share_late(time: float) -> float:
            in_a_burst = late + longer[first, 1].T
            return mean(
                late[times <= time].min(axis=0, initial=1),
                in_a_burst[times + lengths <= time].min(axis=0, initial=1),
                1,
            )

        def within(late_share: float) -> float:
            tried = np.sort(times[times <= last])
            place = bisect_left(tried, True, key=lambda time: share_late(time) <= late_share)
            return float(tried[place]) if place < len(tried) else math.inf

        in_bursts = [
            own.in_a_cycle(wrong[first[bands == band].max()] * machine.waits * ~machine.ends, ROUGH)
            for band, own in enumerate(self._at)
        ]
        wasted = periods[first, 1] + to_alarm
        delays = {
            "mean_delay": mean((rest + 1) / 2 + to_alarm, rest / 2 + wasted, last),
            "worst_delay": mean(rest + wasted, 0 * wasted, last),
            "delay_p99": within(0.01),
            "detect_within": within(self.spec.untimely_share(onset)),
        }
        return {name: self.spec.period * delay for name, delay in delays.items()} | {
            "miss": share_late(last),
            "wrong_fault": min(
                mean(misnamed, misnamed + longer[first, 1, -1], 1) + self._quiet_mean(np.array(in_bursts)) / rest, 1
            ),
        }

    def of(self, onset: Onset, name: str) -> float:
        if onset not in self._figures:
            self._figures[onset] = self._of(onset)
        return min(max(self._figures[onset][name], RAREST), NEVER)
