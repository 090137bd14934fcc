"""Finds the files that follow on from one another. For a verdict, they are one recording."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..text import DAY
from .reader.clocks import Clock
from .sheets import APART, GAP_SECONDS, GAP_STEPS, Sheet


def _span(clock: Clock, order: str) -> Floats:
    """From the first row to the last. Where the day or the month could come first, it is that of this `order`."""
    span = clock.ticks.to_numpy(float) * (clock.unit or 1)
    if clock.order in (None, order) or (start := pd.Timestamp(span[0], unit="s")).day > 12:
        return np.asarray(span)
    return np.asarray(span + (start.replace(month=start.day, day=start.month) - start).total_seconds())


def _sittings(sheets: Sequence[Sheet], order: str) -> list[Ints]:
    firsts = np.cumsum([0, *(sheet.sittings[-1] + 1 for sheet in sheets)])
    sittings = [first + sheet.sittings for first, sheet in zip(firsts, sheets, strict=False)]
    for device in {sheet.device for sheet in sheets}:
        clocks = {at: sheet.clock for at, sheet in enumerate(sheets) if sheet.device == device and sheet.clock}
        spans = {at: _span(clock, order) for at, clock in clocks.items()}
        are_dated = all(clock.wrap is None for clock in clocks.values())
        places = sorted(spans, key=lambda at: spans[at][0]) if are_dated else list(spans)
        for count, at in enumerate(places[1:], start=1):
            earlier = places[0 if are_dated else count - 1 : count]  # With no date, only the file before will do.
            step = np.ptp(spans[at]) / max(len(sheets[at].lines) - 1, 1)
            # Files that overlap by more than this are of two units, or of two boots.
            overlap = min(np.ptp(spans[at]) / 4, GAP_SECONDS) + step
            pauses = spans[at][0] + overlap - np.array([spans[other][1] for other in earlier])
            pauses = pauses % DAY if clocks[at].wrap == DAY else np.where(pauses < 0, np.inf, pauses)
            if pauses.min() - overlap <= (max(APART, GAP_STEPS * step) if clocks[at].unit else GAP_SECONDS * step):
                sittings[at][sittings[at] == sittings[at][0]] = sittings[earlier[pauses.argmin()]][-1]
    return sittings


def sittings_of(sheets: Sequence[Sheet]) -> list[Ints]:
    """For each row of each sheet, its sitting. Dates that could be read in two ways are taken as the less apart."""
    found = (_sittings(sheets, order) for order in ("month", "day"))
    return min(found, key=lambda sittings: len({number for own in sittings for number in pd.unique(own)}))
