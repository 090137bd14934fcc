"""Quick and smooth estimates of a follower's figures, for the search to steer by. Nothing here is certified.

The error of the level is taken to be normal, and the sum to lie on a coarse lattice. Distances are in codes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....model.baselines import Drifting, Noise
from ....problem.monitor import MISSED_AFTER
from ..limits import STEERED

MEMORIES_TO_LEARN = 3  # After this many, the level is known as well as it ever will be.
_SUMS = 50
_DISTANCES = 48
_QUIET_OFFSETS = 24
_FAULTY_OFFSETS = 40
_FINEST = 40  # Noise under this part of the fault is lost in the lattices, and so counts as that large.
_ROUNDED_UP = 0.004  # The certificate's grids add about this many of its sd to the error in each cycle.
_TINY = 1e-60


class Settings(NamedTuple):
    """As those of a `Rule`, in codes and periods."""

    rest: float
    gain: float
    threshold: float
    depth: float
    alarm_at: float
    cap: float
    step: float


def _shares(edges: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Of each bin between `edges`: what goes to the lower and the upper end of each stretch between `limits`, by how
    near it is; and what lies beyond each limit."""
    within = limits.clip(edges[:-1, None], edges[1:, None])
    beyond = (edges[1:, None] - within) / np.diff(edges)[:, None]
    nearness = ((within[:, 1:] + within[:, :-1]) / 2 - limits[:-1]) / np.diff(limits)
    return -np.diff(beyond) * (1 - nearness), -np.diff(beyond) * nearness, beyond


def _onto_sums(lower: Floats, upper: Floats) -> Floats:
    none = np.zeros((*lower.shape[:-1], 1))
    return np.asarray(np.concatenate([lower, none], axis=-1) + np.concatenate([none, upper], axis=-1))


@dataclass(frozen=True)
class Estimator:
    sensor: Drifting
    wait: int
    pace: float  # of the level, in a period
    delay_limit: float

    @cached_property
    def spread(self) -> float:
        return max(self.sensor.quiet.spread, self.sensor.faulty.spread, self.sensor.shift / _FINEST)

    def reach(self, threshold: float) -> float:
        """A spike moves the level little, and the level still keeps up with a drift that leaves it far behind."""
        return max((2.5 if self.sensor.quiet.outliers else 3.5) * self.spread, threshold)

    def _tabulated(self, noise: Noise, way: int) -> tuple[Floats, Floats]:
        """Distances, and the logarithm of the chance of reading past each, that way. It is smoothed a little."""
        from scipy.special import ndtr

        distances = self.spread * np.sinh(np.linspace(-5, 5, 601))
        bins = noise.bins(len(distances), distances[-1], rounding=0.5)
        blur = max(self.spread / 10, self.sensor.shift / _FINEST)
        ends = bins.high if way > 0 else -bins.low
        return distances, np.log(ndtr((ends - distances[:, None]) / blur) @ bins.mass + _TINY)

    @cached_property
    def _tables(self) -> dict[int, tuple[Floats, Floats]]:
        return {1: self._tabulated(self.sensor.quiet, 1), -1: self._tabulated(self.sensor.faulty, -1)}

    def _bursts(self, settings: Settings, offsets: Floats, way: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Distances, and by (offset, distance) for the first reading: its chance, that of an alarm, and the readings.

        With a `way` of 1 it is of high quiet readings, and with -1 of low faulty ones.
        """
        _, _, threshold, depth, alarm_at, cap, step = settings
        start = threshold - depth
        below = np.linspace(min(-self.reach(threshold), start - self.spread), start, _DISTANCES // 3, endpoint=False)
        edges = np.r_[below, start + (depth + cap) * np.linspace(0, 1, _DISTANCES - len(below) + 1) ** 1.5]
        tails = np.exp(np.interp(way * (edges[1:-1] - offsets[:, None]), *self._tables[way]))
        mass = -np.diff(tails, prepend=1, append=0) if way > 0 else np.diff(tails, prepend=0, append=1)

        # The chance of the alarm is taken to be straight between evenly spaced sums, from the lowest to the highest.
        # Evidence is rounded away from 0, so a burst that has begun has about a step more before it rests.
        width = (alarm_at + depth + step) / _SUMS
        lower, upper, beyond = (
            mass @ each for each in _shares(edges, threshold + width * np.arange(-_SUMS, _SUMS + 1))
        )
        stretches = _SUMS + np.arange(_SUMS) - np.arange(_SUMS + 1)[:, None]
        moves = _onto_sums(lower[:, stretches], upper[:, stretches])
        alarms = beyond[:, stretches[:, -1] + 1]
        right = np.stack([alarms, np.ones(alarms.shape)], axis=-1)
        solved = np.linalg.solve((1 + 1e-9) * np.eye(_SUMS + 1) - moves, right)
        lower, upper, beyond = _shares(edges, start - step + width * np.arange(_SUMS + 1))
        first = _onto_sums(lower, upper).T * (edges[:-1] >= start)
        alarm = solved[..., 0] @ first + beyond[:, -1]
        lost = (self.sensor.quiet if way > 0 else self.sensor.faulty).lost
        readings = (1 + solved[..., 1] @ first) / max(1 - lost, 1e-9)
        return (edges[1:] + edges[:-1]) / 2, mass, alarm.clip(0, 1), readings

    def figures(self, settings: Settings) -> dict[str, float]:
        """By the names of the certificate's, with times in periods and uses in a period."""
        rest, gain, threshold = settings[:3]
        quiet, shift, reach = self.sensor.quiet, self.sensor.shift, self.reach(threshold)
        spread = math.sqrt((quiet.spread**2 + quiet.outliers * reach**2) * gain / (2 - gain) + (shift / 200) ** 2)
        lag = self.pace * (rest + self.wait) / gain + quiet.outliers * reach + 0.5 + _ROUNDED_UP * spread / gain

        scores = np.linspace(-3, 9, _QUIET_OFFSETS)
        weights = np.exp(-(scores**2) / 2)
        _, mass, alarm, readings = self._bursts(settings, lag + spread * scores, way=1)
        false_alarm, uses = (weights @ (mass * each).sum(axis=1) / weights.sum() for each in (alarm, readings))
        cycle = rest + self.wait * (uses - 1)

        offsets = np.linspace(0, shift + spread, _FAULTY_OFFSETS)
        distances, mass, alarm, readings = self._bursts(settings, offsets, way=-1)
        reached = offsets[:, None] - gain * distances.clip(-reach, reach) - self.pace * cycle
        cell, part = np.divmod((reached / offsets[1]).clip(0, len(offsets) - 1.001), 1)
        places = (cell.astype(int) + len(offsets) * np.arange(len(offsets))[:, None]).ravel()
        failing = mass * (1 - alarm)
        shares = np.r_[(failing * (1 - part)).ravel(), (failing * part).ravel()]
        moves = np.bincount(np.r_[places, places + 1], shares, len(offsets) ** 2).reshape(len(offsets), -1)
        times = self.wait * (mass * (readings - 1)).sum(axis=1) + rest * failing.sum(axis=1)
        system = (1 + 1e-9) * np.eye(len(offsets) - 1) - moves[1:, 1:]
        learnt, time = np.linalg.solve(system, np.c_[moves[1:, 0], times[1:]]).T
        at_onset = shift - lag - spread * scores
        miss, time = (
            weights @ np.exp(np.interp(at_onset, offsets, np.log(each.clip(_TINY)))) / weights.sum()
            for each in (np.r_[1, learnt], np.r_[time[0], time])
        )

        learning = MEMORIES_TO_LEARN / gain * self.wait
        between = learning + rest / max(false_alarm, _TINY)
        miss += learning / between
        mean_delay = (rest + 1) / 2 + time + miss * MISSED_AFTER * self.delay_limit
        return {
            "false_alarm_every": between,
            "mean_delay": mean_delay,
            **{each.figure: each.over_mean * mean_delay for each in STEERED.values()},
            "miss": miss,
            "uses_per_day": uses / cycle,
        }
