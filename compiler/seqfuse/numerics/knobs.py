"""The parts of a draft that polish may change, with the predicted effect of each setting."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from . import tuning
from .draft import Draft


@dataclass(frozen=True)
class Knob:
    """One part of a draft, and the settings that it may take. The first is its present one."""

    turn: Callable[[Draft, int], Draft]  # gives the draft with that setting
    settings: Ints
    effects: Floats  # (setting, measure)


def turn_knobs(draft: Draft, knobs: list[Knob], choice: Ints) -> Draft:
    """`choice` is the index of each knob's setting."""
    for knob, index in zip(knobs, choice, strict=True):
        if index:
            draft = knob.turn(draft, int(knob.settings[index]))
    return draft


def distances_within(visits: Floats, radius: float) -> Ints:
    """How many of these cells, nearest first, a boundary may cross: up to `radius` visits' worth."""
    seen = np.flatnonzero(visits > tuning.UNSEEN_VISITS)
    within_radius = int(np.searchsorted(np.cumsum(visits[seen]), radius))
    count = min(max(within_radius, tuning.NEAREST_PLACES), len(seen))
    if count <= tuning.PLACES_EACH_WAY:
        return seen[:count] + 1
    spread_out = np.linspace(2, count - 1, tuning.PLACES_EACH_WAY - 2).astype(int)
    return np.asarray(seen[np.unique(np.r_[0, 1, spread_out])] + 1)
