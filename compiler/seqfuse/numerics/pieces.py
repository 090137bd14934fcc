"""Cuts a row into regions, from where on the LLR each sensor is wanted."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, runs_of
from . import tuning

_Stretch = tuple[int, int]  # the first cell, and one past the last


class Piece(NamedTuple):
    """A region to be. Pieces sort by their centres."""

    centre: float  # a cell
    sensor: int
    samples: float


def _stretches(samples: Floats, least: float) -> list[list[_Stretch]]:
    """For each sensor, the stretches of cells in which the plan reads it more than `least` times."""
    shares = samples / samples.sum(axis=1, keepdims=True)
    present = shares > tuning.PRESENT * shares.max(axis=0, initial=0)
    return [
        [(start, end) for start, end in runs_of(is_there) if is_there[start] and uses[start:end].sum() > least]
        for is_there, uses in zip(present.T, samples.T, strict=True)
    ]


def _cut_round_others(stretch: _Stretch, uses: Floats, others: list[_Stretch], least: float) -> int | None:
    """Where to split a stretch that reaches well past others at both ends, so that it goes on either side."""
    start, end = stretch
    flank = max(tuning.FLANK * uses[start:end].sum(), least)
    inside = [(low + high) / 2 for low, high in others if min(uses[start:low].sum(), uses[high:end].sum()) > flank]
    return round(sum(inside) / len(inside)) if inside else None


def pieces_of(samples: Floats, least: float) -> list[Piece]:
    """Each sensor's stretches, in order. Where the plan gives the same cells to several, they end up side by side."""
    samples = samples[samples.sum(axis=1) > 0]
    by_sensor = _stretches(samples, least)
    all_stretches = [stretch for stretches in by_sensor for stretch in stretches]
    pieces = []
    for sensor, (stretches, uses) in enumerate(zip(by_sensor, samples.T, strict=True)):
        if not stretches:
            continue
        # Each piece takes in the sensor's stray uses as far as halfway to the next.
        halfways = [(one[1] + other[0]) // 2 for one, other in pairwise(stretches)]
        splits = [_cut_round_others(stretch, uses, all_stretches, least) for stretch in stretches]
        cuts = sorted([0, len(uses), *halfways, *(split for split in splits if split is not None)])
        for start, end in pairwise(cuts):
            centre = float(np.average(np.arange(start, end), weights=uses[start:end]))
            pieces.append(Piece(centre, sensor, float(uses[start:end].sum())))
    return sorted(pieces)
