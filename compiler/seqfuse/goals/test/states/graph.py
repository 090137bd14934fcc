"""The states that a test can be in after 0, 1, 2... samples, and the chances of going from one to the next.

A state is a whole number, and each reading adds to it. For a table that number is the LLR. For a proof it
encodes how often each code has been read, which is all that any table's LLR can depend on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....numerics.chain import Matrix

# After the states of a layer come two more, for tests that have decided H0 and H1.
ENDS = 2

_DENSE_ENTRIES = 20_000  # A matrix this small is faster dense, however few of its entries are used,
_DENSE_SHARE = 0.05  # and so is one with this share of them used.


@dataclass(frozen=True)
class Outcomes:
    """What a sample of one sensor can add to the state. With none listed, the rest of the test is taken to be free."""

    moves: Ints
    chances: Floats  # (hypothesis, outcome)


@dataclass(frozen=True)
class Layer:
    """The states after some number of samples."""

    states: Ints  # in rising order
    beliefs: Floats  # (hypothesis, state): each hypothesis's share of the state's likelihood
    # For each hypothesis, (sensor * state, next layer's state or end). None where tests must decide.
    steps: tuple[Matrix, Matrix] | None


def _matrix(rows: Ints, columns: Ints, chances: Floats, shape: tuple[int, int]) -> Matrix:
    entries = shape[0] * shape[1]
    if entries <= _DENSE_ENTRIES or len(rows) >= _DENSE_SHARE * entries:
        return np.bincount(rows * shape[1] + columns, chances, entries).reshape(shape)
    from scipy.sparse import csr_array

    return csr_array((chances, (rows, columns)), shape=shape)


def _steps(states: Ints, beliefs: Floats, sensors: Sequence[Outcomes], band: tuple[int, int]) -> tuple[Layer, Ints]:
    """The layer with its steps, and the states of the next."""
    moves = np.concatenate([outcomes.moves for outcomes in sensors])
    chances = np.concatenate([outcomes.chances for outcomes in sensors], axis=1)
    sensor_of = np.repeat(np.arange(len(sensors)), [len(outcomes.moves) for outcomes in sensors])
    state, outcome = np.nonzero(beliefs.T @ chances)
    targets = states[state] + moves[outcome]

    below = targets < band[0]
    above = targets > band[1]
    following = np.unique(targets[~below & ~above])
    columns = np.select([below, above], [len(following), len(following) + 1], np.searchsorted(following, targets))
    rows = sensor_of[outcome] * len(states) + state
    shape = len(sensors) * len(states), len(following) + ENDS
    under_h0, under_h1 = (_matrix(rows, columns, each[outcome], shape) for each in chances)
    return Layer(states, beliefs, (under_h0, under_h1)), following


def _next_beliefs(steps: tuple[Matrix, Matrix], beliefs: Floats, sensors: int) -> Floats:
    """Where several paths meet in one state, this is their mean. In a proof they all have the same."""
    arriving = np.array([np.tile(belief, sensors) @ step for belief, step in zip(beliefs, steps, strict=True)])
    likelihoods = arriving[:, :-ENDS]
    return np.asarray(likelihoods / likelihoods.sum(axis=0))


def layers_of(sensors: Sequence[Outcomes], band: tuple[int, int]) -> Iterator[Layer]:
    """From the state 0 on, for as long as any state is left. A test that leaves `band` decides at once."""
    states = np.zeros(1, dtype=np.int64)
    beliefs = np.full((2, 1), 0.5)
    while len(states):
        layer, states = _steps(states, beliefs, sensors, band)
        yield layer
        assert layer.steps is not None
        beliefs = _next_beliefs(layer.steps, beliefs, len(sensors))
