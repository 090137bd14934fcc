"""How a table with lanes follows a baseline, and how far off its level can be. Distances are in codes.

As in baseline/tracking.py, a level that drifts one way as fast as it may gives errors that bound those under any other
drift. Here every burst is taken to last as long as any may, and while a disturbance may be under way, every
reading to pull the level as far as one can.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from seqfuse_runtime.table import TURNED, WHOLE_GAIN, BaselineWords, SensorMap

from ....arrays import Bools, Floats
from ....model.baselines import Noise, drifting, quiet_codes, sides_of
from ..baseline.bursts import rounded_to
from ..baseline.estimate import MEMORIES_TO_LEARN
from ..baseline.tracking import Errors, masses, survival
from ..rules import MOST_REACH, ticks_in_a_code
from .spec import Spec

_REACH = 1.5  # sd. So short a reach loses little against noise, and a fault or a disturbance is learnt slowly.
_CLEAR_OF_THE_END = 4  # sd
_BACKSTOP_ROOM = 1  # sd by which a level may be beyond `min` and `max`, since its estimate strays past the true one
_ALL = 2**32 - 1
# By the sides on which a case reads: the `offset` and the `span` that keep those from counting as far.
_NEVER_FAR = {(1,): (0, TURNED), (-1,): (_ALL, TURNED), (-1, 1): (0, _ALL)}

_CELLS, _CELLS_WHILE_LEARNING = 700, 300
_MOST_WIDENING = 10  # An error is rounded up, so it could never come back from a cell that is wider than a pull.
_BINS = 200
_LOWEST, _HIGHEST = 1.5, 6  # times the noise's sd and the gain's root: the ends of the errors' grid
_MOST_IN_A_ROW = 6  # disturbances, whose pull that grid has room for
_MOST_MODES = 200
_SETTLED, _NEGLIGIBLE = 1e-3, 1e-19
_MOST_MEMORIES = 100


def covered_codes(spec: Spec, number: int) -> tuple[float, float]:
    """Those at which quiet readings may centre, and leave room in the window for each fault at its least."""
    sensor = list(spec.problem.sensors.values())[number]
    centre, room = sensor.h0.extremes[0].centre, _CLEAR_OF_THE_END * drifting(sensor, 1).quiet.spread
    shifts = [min((each.centre - centre for each in onset.reads[number].extremes), key=abs) for onset in spec.onsets]
    (least, most), (low, high), scale = quiet_codes(sensor), sensor.window, sensor.adc.scale
    return max(least, low + room - min(0, *shifts) / scale), min(most, high - room - max(0, *shifts) / scale)


def reach_of(noise: Noise) -> float:
    return _REACH * noise.spread + 1


def baseline_words(spec: Spec, number: int, gain: float, own_map: SensorMap) -> BaselineWords:
    sensor = spec.units[number].sensor
    noise, per_code = drifting(sensor, 1).quiet, ticks_in_a_code(sensor)
    room = _BACKSTOP_ROOM * noise.spread
    ends = np.add(covered_codes(spec, number), [-room, room]) - own_map.segments[0].start
    least, most = np.sort(ends * per_code).clip(0, TURNED).astype(int).tolist()
    offset, span = _NEVER_FAR[tuple(sorted(sides_of(sensor)))]
    return BaselineWords(
        gain=round(WHOLE_GAIN * gain),
        learning=math.ceil(MEMORIES_TO_LEARN / gain),
        fraction=per_code.bit_length() - 1,
        turn=0,
        least=least,
        most=most,
        reach=min(max(round(reach_of(noise) * per_code), 1), MOST_REACH),
        span=span,
        offset=offset,
        shift=0,
        handed=0,
        pace=0,
    )


def far_sides(words: BaselineWords) -> list[int]:
    """Those on which a run of far readings has the level learnt anew."""
    spared = next((sides for sides, own in _NEVER_FAR.items() if own == (words.offset, words.span)), ())
    return [side for side in (-1, 1) if side not in spared]


def _widening(scale: float, first: float, last: float, count: int) -> Floats:
    """A grid whose cells widen beyond about `scale` from 0."""
    return np.asarray(scale * np.sinh(np.linspace(math.asinh(first / scale), math.asinh(last / scale), count)))


@dataclass(frozen=True)
class Drift:
    """The errors of the node's level at each cycle's first reading, from the end of its learning on."""

    words: BaselineWords
    noise: Noise
    while_learning: float  # the most that the true level moves between two readings,
    in_cycles: Floats  # and in cycles of several lengths, which rise
    calm: tuple[float, float]  # A first reading begins no burst at a distance between these.
    errors: Floats  # rising. For each, and for any beyond them,
    longer: Floats  # (error, whether with a burst, length) has the most chance that a cycle is longer
    chance_of_one: float  # that a disturbance begins in a cycle
    disturbed_cycles: int  # for which one may then be under way
    is_pulled: bool  # whether one may move this sensor

    @property
    def gain(self) -> float:
        return self.words.gain_at(self.words.learning + 1)

    @property
    def reach(self) -> float:
        return self.words.reach / (1 << self.words.fraction)

    @property
    def most_pull(self) -> float:
        """Of one reading."""
        return self.gain * self.reach + 1 / (1 << self.words.fraction)

    @property
    def in_a_cycle(self) -> float:
        """The mean drift, where the level is right."""
        return float(masses(np.r_[1, self.longer[0, 0, :-1]]) @ self.in_cycles)

    def _drifted(self, grid: Floats, reached: Floats, chances: Floats, bursts: Bools | None) -> Floats:
        """(cell, cell), from the errors that each cell's readings leave. With no `bursts`, it is still learning."""
        rows, moves = len(grid) * np.arange(len(grid))[:, None], np.zeros(len(grid) ** 2)
        drifts, shares = np.array([self.while_learning]), np.ones((1, len(grid), 1))
        if bursts is not None:
            longer = self.longer[np.searchsorted(self.errors, np.abs(grid) + self.in_cycles[-1]), :, :-1]
            by_kind = masses(np.concatenate([np.ones((len(grid), 2, 1)), longer], axis=2)).T
            drifts, shares = self.in_cycles, np.where(bursts, by_kind[:, 1, :, None], by_kind[:, 0, :, None])
        for drift, share in zip(drifts, shares, strict=True):
            moves += np.bincount(
                (rows + rounded_to(grid, reached + drift, 1)).ravel(), (share * chances).ravel(), len(moves)
            )
        return masses(np.maximum.accumulate(survival(moves.reshape(len(grid), -1)), axis=0))

    def _moves(self, grid: Floats, gain: float, way: int, is_learning: bool) -> Floats:
        """(cell, cell). The last cell has all that is beyond the one before it, and moves as that one does."""
        tick = 1 / (1 << self.words.fraction)
        bins = self.noise.bins(_BINS, 4 * self.reach, 0.5 + tick)
        errors = np.r_[grid[:-1], grid[-2]][:, None]
        reached = errors - gain * np.clip(errors + (bins.low if way > 0 else -bins.high), -self.reach, self.reach)
        cells = np.sort(way * np.c_[np.r_[grid[0], grid[:-1]], grid], axis=1)
        bursts = (cells[:, :1] + bins.low <= self.calm[0]) | (cells[:, 1:] + bins.high + 1 >= self.calm[1])
        return self._drifted(grid, reached + tick, bins.mass, None if is_learning else bursts)

    @cached_property
    def _grid(self) -> Floats:
        spread = self.noise.spread * math.sqrt(self.gain)
        lag = 2 * self.in_a_cycle / self.gain + 1 + 2 * self.noise.outliers * self.reach
        pulled = self.most_pull * self.disturbed_cycles * self.is_pulled * _MOST_IN_A_ROW
        top = self.errors[-1] if len(self.errors) else lag + _HIGHEST * spread + pulled
        return _widening(max(spread, top / _MOST_WIDENING), -_LOWEST * spread, top, _CELLS)

    def _learnt(self, way: int) -> Floats:
        """After a first reading that is further off than three times the reach, the node begins again at once."""
        bins = self.noise.bins(_BINS, 4 * self.reach, 0.5)
        first = np.clip(-bins.low if way > 0 else bins.high, None, 3 * self.reach) + self.while_learning
        errors = Errors(np.r_[first, 0], np.r_[bins.mass, 0])
        wide = _widening(self.noise.spread, -self.noise.spread, 4 * self.reach, _CELLS_WHILE_LEARNING)
        gains = map(self.words.gain_at, range(2, self.words.learning + 1))
        for gain, run in groupby(gains):
            grid = self._grid if gain == self.gain else wide
            moves, mass = self._moves(grid, gain, way, is_learning=True), errors.on(grid)
            for _ in run:
                mass = mass @ moves
            errors = Errors(grid, mass)
        return errors.on(self._grid)

    @cached_property
    def _shares(self) -> Floats:
        """Of the cycles in which a disturbance may be under way for 0, 1, 2... more."""
        none_for = (1 - self.chance_of_one) ** np.arange(self.disturbed_cycles, -1, -1)
        return np.diff(none_for, prepend=0) if self.disturbed_cycles < _MOST_MODES else np.array([0.0, 1.0])

    def _tails(self, way: int) -> Floats:
        """(mode, cell): the most at any cycle. An error that comes to the last cell counts as a false alarm."""
        grid, shares = self._grid, self._shares
        moves = self._moves(grid, self.gain, way, is_learning=False)
        pulled = (
            self._drifted(grid, grid[:, None] + self.most_pull, np.ones(1), np.ones((1, 1), bool))
            if self.is_pulled
            else moves
        )
        begins = self.chance_of_one if shares[0] else 1
        moved = np.outer(shares, self._learnt(way))
        tails = highest = survival(moved)
        for _ in range(math.ceil(_MOST_MEMORIES / self.gain)):
            mass = moved * (grid < grid[-1])
            moved = np.vstack([mass[:1] @ moves, mass[1:] @ pulled])
            if len(shares) > 1:
                moved = np.vstack(
                    [(1 - begins) * moved[:2].sum(axis=0), (1 - begins) * moved[2:], begins * moved.sum(axis=0)]
                )
            last, tails = tails, survival(moved)
            highest = np.maximum(highest, tails)
            if (tails <= last * (1 + _SETTLED * self.gain) + _NEGLIGIBLE).all():
                return np.asarray(highest * (1 + 10 * _SETTLED) + _NEGLIGIBLE / _SETTLED)
        return np.outer(shares, np.ones(len(grid)))

    @cached_property
    def _both_ways(self) -> Floats:
        """(whether only while a disturbance may be under way, cell)."""
        tails = self._tails(1) + self._tails(-1)
        return np.array([tails.sum(axis=0).clip(0, 1), tails[1:].sum(axis=0).clip(0, self._shares[1:].sum())])

    def beyond(self, errors: Floats) -> Floats:
        """(whether only while disturbed, error): the most chance that the level is further off, either way."""
        cells = np.searchsorted(self._grid[:-1], errors, side="right")
        return np.asarray(self._both_ways[:, cells * (errors >= 0)])

    def error_at(self, chances: Floats) -> Floats:
        """One that is exceeded with no more than each chance, as far as the grid reaches."""
        cells = np.searchsorted(-self._both_ways[0], -chances)
        return np.asarray(self._grid[(cells - 1).clip(0, _CELLS - 2)].clip(0))
