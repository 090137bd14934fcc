"""How a burst ends, and when, for each error at its start and each sum that it may have.

The node's level stands still during a burst, so that is a chain in the sum alone. Higher readings never make it rest
sooner or raise the alarm later. So the highest that the noise and the drift allow bound one side, and the lowest the
other.
"""

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....model.baselines import Noise
from .follower import Follower

_ONE_BY_ONE = 16  # readings; longer bursts are followed in strides
_LONGEST = 1 << 16  # readings
_LEFT_OVER = 0.01  # Bursts are followed until those that go on are under this share of those that raised the alarm,
_NONE_LEFT = 1e-20  # or under this chance.
_UNDERFLOW = 1e-100  # Smaller chances are dropped, since products of them are slow.
_WORK = 8e7  # The offsets times the cube of the sums,
_OFFSETS = (128, 1000)  # within this many offsets.


@dataclass(frozen=True)
class Bursts:
    """The arrays have the shape (length, offset, cell). The cells are those of `Follower.cells`."""

    offsets: Floats  # the centres of the readings at the start, as distances from the node's level
    lengths: Ints  # readings after the first, rising from 0
    unrested: Floats  # the chance of no rest within that many: the burst goes on, or has raised the alarm
    unalarmed: Floats  # the chance of no alarm within that many


def offset_count(follower: Follower) -> int:
    return int(np.clip(_WORK / len(follower.llrs) ** 3, *_OFFSETS))


def _one_reading(follower: Follower, noise: Noise, offsets: Floats, way: int) -> Floats:
    """(offset, cell, cell), for the highest readings if `way` is 1, and for the lowest if it is -1."""
    starts, evidence = follower.steps
    below, above = noise.tails(starts[1:] - offsets[:, None] - way * follower.rounding)
    # Each side takes differences of the tail in which its rare events lie.
    if way > 0:
        masses = -np.diff(np.minimum.accumulate(above, axis=1), prepend=1, append=0)
    else:
        masses = np.diff(np.maximum.accumulate(below, axis=1), prepend=0, append=1)
    count = len(follower.llrs)
    going = np.arange(count)
    moves = np.zeros((len(offsets), count + 2, count + 2))
    for added, mass in zip(evidence, masses.T * (1 - noise.lost), strict=True):
        moves[:, going, follower.cells(follower.llrs + added)] += mass[:, None]
    moves[:, going, going] += noise.lost
    moves[:, [count, count + 1], [count, count + 1]] = 1
    return moves


def _product(first: Floats, second: Floats) -> Floats:
    product = first @ second
    product[product < _UNDERFLOW] = 0
    return product


def bursts_of(follower: Follower, noise: Noise, offsets: Floats, way: int, per_octave: int) -> Bursts:
    """The level drifts that `way` too, as fast as it may. Past the last offset that way, a burst has gone that way."""
    count = len(follower.llrs)
    rest, alarm = count, count + 1
    stride = _one_reading(follower, noise, offsets, way)  # a stretch of `stride_length` readings
    stride[-1 if way > 0 else 0, :count] = np.eye(count + 2)[alarm if way > 0 else rest]
    stride[stride < _UNDERFLOW] = 0
    stride_length = 1
    so_far = np.broadcast_to(np.eye(count + 2), stride.shape)
    lengths, unrested, unalarmed = [0], [], []
    while True:
        going = so_far[..., :count].sum(axis=-1)
        unrested.append(going + so_far[..., alarm])
        unalarmed.append(going + so_far[..., rest])
        # Only the alarm's chance is small when the readings are high, and only the rest's when they are low.
        rare = so_far[:, :count, alarm if way > 0 else rest]
        if (going[:, :count] <= _LEFT_OVER * rare + _NONE_LEFT).all() or lengths[-1] >= _LONGEST:
            return Bursts(offsets, np.array(lengths), np.array(unrested), np.array(unalarmed))
        while lengths[-1] >= max(2 * per_octave * stride_length, _ONE_BY_ONE):
            stride, stride_length = _product(stride, stride), 2 * stride_length
        lengths.append(lengths[-1] + stride_length)
        drifted = offsets + way * follower.pace * follower.wait * lengths[-1]
        so_far = _product(so_far, stride[rounded_to(offsets, drifted, way)])


def rounded_to(grid: Floats, values: Floats, way: int) -> Ints:
    """The place in a rising grid of each value, rounded that `way`; or of the grid's end."""
    places = np.searchsorted(grid, values) if way > 0 else np.searchsorted(grid, values, side="right") - 1
    return np.asarray(places.clip(0, len(grid) - 1))
