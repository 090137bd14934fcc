"""Which disturbances may be under way at each reading.

Each kind has a clock: the time for which the last one may yet last. They come at random, so a wait winds the clock
down by its length, unless another begins within it. A clock takes only a few values, and is always rounded up. While
it runs, a reading may be disturbed, and need not be; so rounding only gives the adversary more. A *mode* has a value
for every clock, and mode 0 has none running.
"""

import math
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Bools, Floats
from .spec import Passing

_FINEST = 16  # values to a clock, unless even the longest rest is shorter than that makes them
_MOST_MODES = 250
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Clocks:
    passing: list[Passing]
    values: list[Floats]  # for each, rising. One with no 0 never stops: it takes too many rests to be followed.

    @property
    def modes(self) -> int:
        return math.prod(map(len, self.values))

    def running(self, kind: int) -> Bools:
        """By mode."""
        return np.asarray(np.meshgrid(*self.values, indexing="ij")[kind].ravel() > 0)

    def after(self, wait: int) -> Floats:
        """(mode, mode)."""
        moves: Floats = np.ones((1, 1))
        for passing, values in zip(self.passing, self.values, strict=True):
            moves = np.kron(moves, _after(wait, passing, values)).astype(float)
        return moves


def _after(wait: int, passing: Passing, values: Floats) -> Floats:
    wound_down = np.searchsorted(values, values - wait - _ROUNDING * passing.lasts)
    # It is over a value just if one has begun in the part of the wait from which it could last that long.
    over = -np.expm1(-np.minimum(wait, passing.lasts - values) / passing.every)
    return np.asarray(-np.diff(np.where(np.arange(len(values)) < wound_down[:, None], 1, over), prepend=1))


def clocks_of(table: Table, passing: list[Passing]) -> Clocks:
    """The values are multiples of the rest, or of a part of it, so that a rest winds a clock down exactly."""
    rest = table.waits[0]
    values = []
    for each in passing:
        step = min([rest, *(wait for wait in table.waits if rest % wait == 0 and wait * _FINEST >= each.lasts)])
        count = min(math.ceil(each.lasts / step * (1 - _ROUNDING)), _MOST_MODES)
        values.append(np.r_[step * np.arange(count), each.lasts])
    while math.prod(map(len, values)) > _MOST_MODES:
        finest = max(range(len(values)), key=lambda kind: len(values[kind]))
        own = values[finest]
        if len(own) > 2 and own[1] < rest:
            values[finest] = np.r_[own[: -1 : round(rest / own[1])], own[-1]]
        else:
            values[finest] = own[[0, -1] if len(own) > 2 and own[-1] <= max(table.waits) else [-1]]
    return Clocks(passing, values)
