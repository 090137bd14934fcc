"""For many prices at once, the Bayes test from each state on.

Each such test is a way to complete a partly fixed one, and its priced cost bounds all other ways.
Everything is in measures: the objective and then each limit's row, scaled to be about 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....arrays import Floats
from ....model.figures import WeightRows
from .graph import ENDS, Layer

# An action here is an index into the sensors that may be read, followed by H0 and H1.
Choices = NDArray[np.int8]
Regrets = NDArray[np.float32]

# The prices are scattered round the best ones by factors of e to the power of these, from the least to the most.
_LEAST_SCATTER = 0.02
_MOST_SCATTER = 5
_PRICE_FROM_ZERO = 0.03  # A price under this is scattered round this, since its limit may come to bind.
_CHANCE_OF_NO_PRICE = 0.1  # and any limit may come to have room.
_NO_PRICE = 1e-6  # Errors keep a trace of a price, so that a test does not decide wrongly for nothing.


def scattered_prices(best: Floats, count: int) -> Floats:
    """(measure, price set): `best`, which is for each limit, and others at every distance from it."""
    random = np.random.default_rng(0)  # The same on every run.
    scatter = np.geomspace(_LEAST_SCATTER, _MOST_SCATTER, count)
    shape = len(best), count
    is_far = scatter > 1
    is_raised = random.random(shape) < np.minimum(scatter, 0.8)
    centres = np.where(is_raised, np.maximum(best, _PRICE_FROM_ZERO)[:, None], best[:, None])
    prices = centres * np.exp(scatter * random.standard_normal(shape))
    prices[is_far & (random.random(shape) < _CHANCE_OF_NO_PRICE)] = 0
    prices[:, 0] = best
    return np.vstack([np.ones(count), np.maximum(prices, _NO_PRICE)])


@dataclass(frozen=True)
class Rewards:
    """What each action adds to the measures."""

    reads: Floats  # (hypothesis, sensor, measure)
    ends: Floats  # (hypothesis, decision, measure), for deciding H0 and H1

    @classmethod
    def of(cls, measures: WeightRows, sensors: Sequence[int]) -> "Rewards":
        ends = np.zeros((2, ENDS, len(measures)))
        ends[0, 1], ends[1, 0] = measures.errors.T
        return cls(measures.uses[:, :, list(sensors)].transpose(1, 2, 0), ends)


@dataclass(frozen=True)
class Completions:
    """For one layer."""

    choices: Choices  # (state, price set): the best action
    regrets: Regrets  # (state, action, price set): what each action loses, for a likelihood of 1
    totals: Floats  # (hypothesis, state, measure, price set): what the rest of the test adds


def _complete(layer: Layer, later: Floats, rewards: Rewards, prices: Floats) -> Completions:
    """`later` is the next layer's `totals`."""
    states = len(layer.states)
    sensors = rewards.reads.shape[1]
    # (hypothesis, action, state, measure, price set): what each action adds, with the best play after it
    totals = np.zeros((2, sensors + ENDS, states, *prices.shape))
    totals[:, sensors:] = rewards.ends[:, :, None, :, None]
    for hypothesis, step in enumerate(layer.steps or ()):
        ends = totals[hypothesis, sensors:, 0]
        following = np.concatenate([later[hypothesis], ends]).reshape(-1, prices.size)
        totals[hypothesis, :sensors] = (step @ following).reshape(sensors, states, *prices.shape)
        totals[hypothesis, :sensors] += rewards.reads[hypothesis, :, None, :, None]

    by_hypothesis = np.einsum("hasmk,mk->hsak", totals, prices)
    costs = np.einsum("hsak,hs->sak", by_hypothesis, layer.beliefs)
    if layer.steps is None:
        costs[:, :sensors] = np.inf
    choices = costs.argmin(axis=1)
    regrets = costs - costs.min(axis=1, keepdims=True)
    best = totals[:, -1].copy()
    for action in range(sensors + 1):
        np.copyto(best, totals[:, action], where=(choices == action)[:, None])
    return Completions(choices.astype(np.int8), regrets.astype(np.float32), best)


def completions_of(layers: Sequence[Layer], rewards: Rewards, prices: Floats) -> list[Completions]:
    """By backward induction. If the last layer may still read, what comes after it is taken to be free.

    There is one more than there are layers, for what comes after the last.
    """
    last_steps = layers[-1].steps
    free_states = 0 if last_steps is None else last_steps[0].shape[1] - ENDS
    no_choices = np.zeros((0, prices.shape[1]), np.int8)
    latest_first = [Completions(no_choices, np.zeros(0, np.float32), np.zeros((2, free_states, *prices.shape)))]
    for layer in reversed(layers):
        latest_first.append(_complete(layer, latest_first[-1].totals, rewards, prices))
    return latest_first[::-1]
