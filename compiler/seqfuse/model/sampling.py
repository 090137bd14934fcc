"""Random raw codes from a problem's sensors."""

import numpy as np

from seqfuse_runtime.kernel import MISSING

from ..arrays import Ints
from ..problem.sensor import Sensor
from .readings import readings_of


class Sampler:
    """Draws the codes that a driver would return, including those outside the `valid` window."""

    def __init__(self, sensor: Sensor) -> None:
        # Run i has the codes from _edges[i] up to _edges[i + 1], and they are taken as equally likely.
        self._edges = readings_of(sensor.replace(valid=None, dropout=0)).edges
        self._cumulative = np.cumsum(sensor.masses(self._edges), axis=1)  # The shape is (hypothesis, run).
        self._lost = sensor.lost

    def draw(self, hypothesis: int, count: int, random: np.random.Generator) -> Ints:
        """`count` readings, with MISSING where none comes back."""
        cumulative = self._cumulative[hypothesis]
        runs = np.searchsorted(cumulative, random.random(count) * cumulative[-1], side="right")
        within_run = (random.random(count) * np.diff(self._edges)[runs]).astype(np.int64)
        lost = random.random(count) < self._lost[hypothesis]
        return np.where(lost, MISSING, self._edges[runs] + within_run)
