"""A table for levels whose alarm must not come too soon. It sums a dose, and not evidence.

Each reading adds a share of the alarm's sum, by a map that never falls. So a higher level never takes longer. The map
is straight between the levels, and is made to keep each limit by as many standard deviations as it can.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.table import H0, H1, Row, Table

from ....arrays import Floats
from ....model.members import families_of
from ....model.shapes import middle_codes
from ....numerics.maps import codes_seen, straight_map
from ....numerics.smooth import least_at
from ....problem.family import Distribution
from ....problem.monitor import periods_within, whole_periods
from ....work import WorkBudget
from ..rules import summing_table
from .certify import Checked
from .spec import Spec

_MARGINS = (1.05, 1.25, 1.6, 2.2)  # times the standard deviations that normal sums would need, tried in turn
_AMPLE = 3  # No more margin than this is sought.
_SPLITS = (1, 2, 4, 8, 16, 32, 64)  # While the sum is over 0, a wait may be this part of the rest,
_WORTH_A_SPLIT = 1.02  # if the rest is then this many times longer.
_CELLS_A_READING = 12
_CELLS = (120, 800)
_MOST_READINGS = 500  # in a window; with more, the sum's whole numbers are too coarse
_BEYOND = 4  # sd past the outermost levels, where the map turns flat
_SELDOM = 2.5  # sd by which a quiet reading is under 0, where one over that brings on quicker readings
_ROUNDING = 0.3  # of a cell, that a reading may be off on average


class _Limit(NamedTuple):
    label: str
    members: Floats  # (member, run of codes)
    periods: float  # The alarm must come within so many; or if `is_early`, must not.
    is_early: bool
    sds: float  # that a normal sum would need


class _Fit(NamedTuple):
    margin: float
    values: Floats  # at the knots, as shares of the alarm's sum
    cells: int
    tight: list[str]  # the labels of the limits that leave no more margin


@dataclass(frozen=True, eq=False)
class Dose:
    spec: Spec

    @cached_property
    def number(self) -> int:
        """Of the sensor."""
        level = next(iter(self.spec.problem.alarming.values()))
        return list(self.spec.problem.sensors).index(next(iter(level.reads)))

    @cached_property
    def _codes(self) -> Floats:
        return middle_codes(self.spec.readings[self.number])

    def _members(self, reads: Distribution) -> Floats:
        """Those at the set's corners. What they lack of 1 is no reading."""
        sensor = self.spec.sensors[self.number].reading(reads, reads)
        cuts = sensor.adc.cuts(self.spec.readings[self.number].edges)
        masses = np.array(
            [family.member(corner).masses(cuts) for family in families_of(sensor, 0) for corner in family.corners]
        )
        masses[:, ~sensor.are_readings(self._codes.astype(np.int64))] = 0
        if outliers := sensor.outliers:
            masses = np.vstack(
                [(1 - outliers) * masses + outliers * (self._codes == end) for end in self._codes[[0, -1]]]
            )
        return np.asarray(masses)

    @cached_property
    def _limits(self) -> list[_Limit]:
        from scipy.special import ndtri

        spec, lost = self.spec, self.spec.sensors[self.number].lost
        rare = math.sqrt(2 * math.log(spec.periods_between_alarms))
        limits = [
            _Limit(
                "false_alarm_every", (1 - lost[0]) * self._members(spec.sensors[self.number].h0), math.inf, True, rare
            )
        ]
        for onset in spec.onsets:
            members, sds = (
                (1 - lost[1]) * self._members(onset.reads[self.number]),
                max(-ndtri(spec.untimely_share(onset)), 1),
            )
            for key, seconds in onset.times.items():
                is_early = key == "not_before"
                periods = whole_periods(seconds, spec.period) - 1 if is_early else periods_within(seconds, spec.period)
                limits.append(_Limit(onset.label(key), members, periods, is_early, sds))
        for each in (each for each in spec.passing if self.number in each.reads):
            # So many come so close together too seldom to matter. Those that come further apart must be forgotten.
            count = math.ceil(
                math.log(spec.periods_between_alarms / each.every + 1) / -math.log(min(2 * each.share, 0.5))
            )
            limits.append(
                _Limit(
                    f"disturbances.{each.name}",
                    self._members(each.reads[self.number]),
                    (count + 1) * each.lasts,
                    True,
                    3,
                )
            )
        return limits

    def _centres(self, limit: _Limit) -> Floats:
        return np.asarray(limit.members @ self._codes / limit.members.sum(axis=1).clip(1e-300))

    @cached_property
    def _side(self) -> int:
        """1 if the levels read higher than quiet, and -1 if lower."""
        late = [self._centres(each).mean() for each in self._limits if not each.is_early]
        return 1 if np.mean(late) > self._centres(self._limits[0]).mean() else -1

    @cached_property
    def _knots(self) -> Floats:
        """Codes, in rising order."""
        centres = np.concatenate([np.sort(self._centres(each))[[0, -1]] for each in self._limits])
        variances = [each.members[0] @ (self._codes - self._centres(each)[0]) ** 2 for each in self._limits]
        beyond = _BEYOND * math.sqrt(float(np.median(variances))) + 1
        centres = np.unique(centres)
        # A knot within each wide gap lets the map be flat round a level, so that its noise counts for little.
        within = (centres[:-1] + np.diff(centres) / 2)[np.diff(centres) > beyond / 2]
        codes = np.r_[centres, within, centres[0] - beyond, centres[-1] + beyond].clip(*self._codes[[0, -1]])
        return np.unique(codes.round())

    @cached_property
    def _moments(self) -> list[tuple[Floats, Floats]]:
        """For each limit's members, what turns the knots' values into a dose's mean, and into its mean square."""
        shares = np.array([np.interp(self._codes, self._knots, each) for each in np.eye(len(self._knots))])
        return [
            (each.members @ shares.T, np.array([(shares * own) @ shares.T for own in each.members]))
            for each in self._limits
        ]

    def _room(self, values: Floats, margin: float, rest: int, wait: int, cells: int) -> Iterator[Floats]:
        """For each limit's members, by how much the sum keeps to the right side of the alarm's."""
        for limit, (firsts, seconds) in zip(self._limits, self._moments, strict=True):
            means = firsts @ values
            sds = np.sqrt((seconds @ values @ values - means**2).clip(0) + (0.3 / cells) ** 2)
            spread = limit.sds * sds * (margin if limit.periods < math.inf else min(margin, 1.2))
            if limit.is_early:
                means = means + _ROUNDING / cells
                # A sum that drifts down is at its most dangerous after only so many readings.
                most = -(-min(limit.periods, 1e15) // wait)
                count = np.minimum(np.maximum((spread / 2 / np.minimum(means, -1e-9)) ** 2, 1), most)
                room = 1 - count * means - spread * np.sqrt(count)
                is_quiet = limit.periods == math.inf
                yield (
                    np.minimum(np.arcsinh(room), -means - (_SELDOM if wait < rest else 0.1) * sds) if is_quiet else room
                )
            else:
                count = (limit.periods - rest) // wait + 1
                room = count * (means - _ROUNDING / cells) - spread * math.sqrt(count) - 1
                yield np.minimum(room, means - spread) if wait < rest else room

    def _fit(self, rest: int, wait: int) -> _Fit:
        """The variables are the margin, the value at the quietest knot, and each rise from there."""
        readings = max(each.periods for each in self._limits if not each.is_early) / wait
        cells, count = int(np.clip(_CELLS_A_READING * readings, *_CELLS)), len(self._knots)
        if readings > _MOST_READINGS:
            return _Fit(-math.inf, np.zeros(count), cells, [])

        def values_of(variables: Floats) -> Floats:
            return np.cumsum(variables[1:])[:: self._side] / readings

        def rooms(variables: Floats) -> list[Floats]:
            return list(self._room(values_of(variables), variables[0], rest, wait, cells))

        found = least_at(
            lambda variables: -variables[0],
            np.r_[0, -1, np.full(count - 1, 3 / count)],
            jac=lambda variables: -np.eye(count + 1)[0],
            bounds=[(-10, _AMPLE), (-1.2 * readings, 0), *[(0, 3 * readings)] * (count - 1)],
            constraints={"type": "ineq", "fun": lambda variables: np.concatenate(rooms(variables))},
            options={"maxiter": 80, "ftol": 1e-5},
        )
        least = np.array([each.min() for each in rooms(found)])
        tight = [limit.label for limit, room in zip(self._limits, least, strict=True) if room < 1e-3]
        return _Fit(found[0] if least.min() > -1e-3 else -math.inf, values_of(found), cells, tight)

    @cached_property
    def _waits(self) -> tuple[int, int]:
        """The least and the most."""
        latest = max(each.periods for each in self._limits if not each.is_early)
        return max(
            self.spec.problem.least_waits[self.number], math.ceil(latest / _MOST_READINGS)
        ), self.spec.longest_wait

    def _table(self, fit: _Fit, rest: int, wait: int) -> Table:
        sensor, span = self.spec.sensors[self.number], codes_seen(self.spec.readings[self.number])
        span = min(span[0], int(self._knots[0])), max(span[1], int(self._knots[-1]))
        sensor_map = straight_map(
            sensor, self._knots.tolist(), (fit.cells * fit.values.clip(-2, 30_000 / fit.cells)).tolist(), span
        )
        row = Row(0, (-1, fit.cells - 1), (H0, self.number, H1))
        return summing_table(self.spec.problem, {self.number: sensor_map}, row, (rest, wait, wait))

    def search(self, work: WorkBudget) -> tuple[Checked | None, list[str]]:
        """The cheapest table found that meets the limits; or None, and those that are in conflict."""
        fit_at, (least, most) = cache(self._fit), self._waits
        conflict = fit_at(min(least, most), min(least, most)).tight
        for margin in _MARGINS:
            best = 0, 0
            for split in _SPLITS:
                work.spend("fitting the dose")
                waits = range(most // split, max(least, math.ceil(best[0] * _WORTH_A_SPLIT / split)) - 1, -1)
                if waits and fit_at(split * waits[0], waits[0]).margin >= margin:
                    best = split * waits[0], waits[0]
                    break
                place = bisect_left(waits, True, key=lambda wait: fit_at(split * wait, wait).margin >= margin)
                best = (split * waits[place], waits[place]) if place < len(waits) else best
            if not best[0]:
                break
            checked = Checked(self._table(fit_at(*best), *best), self.spec)
            if not checked.missed:
                return checked, []
            conflict = list(dict.fromkeys([*(each.name for each in checked.missed), *fit_at(*best).tight]))
            if any(each.kind in ("budget", "battery") for each in checked.missed):
                break
        return None, conflict
