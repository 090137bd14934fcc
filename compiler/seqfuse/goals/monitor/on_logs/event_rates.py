"""Rates of events that may come in bursts, with confidence intervals.

Each of a monitor's figures is such a rate, or the inverse of one: false alarms in a quiet second, alarms in a
second after an onset, and late alarms for each onset.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from ....arrays import Floats, Ints
from ....learning.dependence import CONFIDENCE

_TAIL = (1 - CONFIDENCE) / 2


@dataclass(frozen=True)
class EventRate:
    """A count of events over an exposure, such as seconds or onsets."""

    events: float
    exposure: float
    burst: float  # This many events, 1 or more, are worth one independent event.

    @property
    def independent_events(self) -> float:
        """How many Poisson events would say as much."""
        return self.events / self.burst

    def interval(self, data_factor: float = 1) -> tuple[float, float]:
        """Garwood's two-sided interval on the rate at CONFIDENCE, had there been `data_factor` times the data."""
        if not self.exposure:
            return 0.0, math.inf
        events = self.independent_events * data_factor
        exposure = self.exposure / self.burst * data_factor
        low = gammaincinv(events, _TAIL) if events else 0.0
        return float(low / exposure), float(gammaincinv(events + 1, 1 - _TAIL) / exposure)


def _burst(events: Floats, exposures: Floats, groups: Ints) -> float:
    """The variance of the total, judged by the spread between groups, over what a Poisson count would have."""
    _, group_of = np.unique(groups, return_inverse=True)
    counts = np.bincount(group_of, events)
    shares = np.bincount(group_of, exposures) / exposures.sum()
    # The groups' own total sets the rate, which takes this share of the variance out of the residuals.
    absorbed = shares @ shares
    if np.isclose(absorbed, 1):
        return 1.0
    residuals = counts - shares * counts.sum()
    return float(residuals @ residuals / (1 - absorbed) / counts.sum())


def event_rate(events: Floats, exposures: Floats, groupings: Sequence[Ints]) -> EventRate:
    """The rate over parts that have these events and exposures.

    Each of `groupings` gives each part a group, such as its recording. The one that shows most bursts is believed.
    """
    total = float(events.sum())
    if not total or not exposures.any():
        return EventRate(total, float(exposures.sum()), burst=1.0)
    burst = max(_burst(events, exposures, groups) for groups in groupings)
    return EventRate(total, float(exposures.sum()), max(min(burst, total), 1.0))
