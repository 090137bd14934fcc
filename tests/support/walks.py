"""Distributions of one sample's move."""

import numpy as np

from seqfuse.numerics.walk import Walk


def bell(mean, sd):
    moves = np.arange(-6 * sd, 6 * sd + 1)
    mass = np.exp(-(((moves - mean) / sd) ** 2) / 2)
    return Walk.of(moves, mass / mass.sum())


def scattered(count, reach):
    return Walk.of(np.linspace(-reach, 0.8 * reach, count).astype(int), np.full(count, 1 / count))
