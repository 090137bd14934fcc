"""Proves that no table is cheaper than a given one, where the states are few.

Whatever its maps are, a table's LLR depends only on how often it has read each code. So the best test that
may take any action for each such count is at least as good as the best table. Where the counts cannot be
followed, because a sensor has too many codes or a test goes on for too long, the rest is taken to be free.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ....arrays import Floats
from ....model.limits import ROUNDING
from ....model.readings import Readings
from ..numeric import NumericProblem
from .beam import BeamEffort, StateProblem, search_states
from .graph import Layer, Outcomes, layers_of

TOLERANCE = 1e-4  # The proof is that no table is cheaper by this share or more.

_MOST_CODES = 8  # of a sensor whose counts are followed
_MOST_STATES = 4000
_DEPTHS = (2, 10, 40)  # Shallow proofs are far cheaper, so they are tried first.
_PRICE_SETS = 300
_WIDTH = 400
_BRANCHES = 1000
_STATE_BITS = 62
_RAREST = 1e-100  # A product of rarer chances could underflow, and lose a state.


def _chances(readings: Readings) -> Floats:
    """(hypothesis, outcome), for each code and for no reading. It has no outcomes if they are too many to follow."""
    chances = np.column_stack([readings.mass * (1 - readings.silent[:, None]), readings.silent])
    possible = chances.max(axis=0) > 0
    are_single_codes = (np.diff(readings.edges)[possible[:-1]] == 1).all()
    can_follow = are_single_codes and possible.sum() <= _MOST_CODES and chances[chances > 0].min() > _RAREST
    return chances[:, possible & can_follow]


def _layers(numeric: NumericProblem, sensors: Sequence[int], depth: int) -> list[Layer]:
    """A state is the counts of all outcomes, as the digits of one number. It may be less deep than `depth`."""
    chances = [_chances(numeric.readings[sensor]) for sensor in sensors]
    digits = sum(each.shape[1] for each in chances)
    base = min(depth + 2, int(2 ** (_STATE_BITS / max(digits, 1))))
    outcomes = []
    place = 0
    for each in chances:
        outcomes.append(Outcomes(base ** np.arange(place, place + each.shape[1], dtype=np.int64), each))
        place += each.shape[1]

    layers: list[Layer] = []
    for layer in islice(layers_of(outcomes, band=(0, 1 << _STATE_BITS)), base - 1):
        if sum(len(each.states) for each in [*layers, layer]) > _MOST_STATES:
            break
        if len(layers) == numeric.horizon:
            return [*layers, replace(layer, steps=None)]
        layers.append(layer)
    return layers


def _leaves_something_free(numeric: NumericProblem, sensors: Sequence[int], layers: list[Layer]) -> bool:
    return layers[-1].steps is not None or not all(_chances(numeric.readings[sensor]).size for sensor in sensors)


def no_table_beats(numeric: NumericProblem, objective: float, prices: Sequence[float], allowance: int = 1) -> bool:
    """Whether it is proved that no table within the limits has an objective lower than this by `TOLERANCE`.

    `prices` on the limits only guide the proof. `allowance` is a factor on the work that it may take.
    """
    sensors = np.flatnonzero(numeric.limits.allowed).tolist()
    if not sensors:
        return False
    effort = BeamEffort(allowance * _WIDTH, allowance * _BRANCHES, allowance * _BRANCHES, tolerance=0)
    layers_before = 0
    for depth in _DEPTHS:
        layers = _layers(numeric, sensors, depth)
        if len(layers) <= layers_before:
            break
        layers_before = len(layers)
        # More samples can dilute a share, so there "free" is not the best that the rest of a test can be.
        if numeric.limits.can_be_diluted and _leaves_something_free(numeric, sensors, layers):
            continue
        problem = StateProblem.of(layers, numeric.limits, sensors, objective, np.array(prices), _PRICE_SETS)
        # A table that lies exactly on a limit meets it, whichever way the sums here round.
        problem = problem.with_room(np.full(len(prices), ROUNDING))
        result = search_states(problem, effort, cutoff=1 - TOLERANCE, only_proof=True)
        if result.is_complete and result.choices is None:
            return True
    return False
