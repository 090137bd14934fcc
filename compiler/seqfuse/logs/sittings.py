"""Finds the files that follow on from one another. For a verdict, they are one recording."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..text import DAY
from .sheets import APART, Sheet

_OVERLAP = 2  # in usual steps. Files that overlap by more are of two units, or of two boots.


def sittings_of(sheets: Sequence[Sheet]) -> list[Ints]:
    """For each row of each sheet, its sitting. They are numbered across all the sheets."""
    firsts = np.cumsum([0, *(sheet.sittings[-1] + 1 for sheet in sheets)])
    sittings = [first + sheet.sittings for first, sheet in zip(firsts, sheets, strict=False)]
    for device in {sheet.device for sheet in sheets}:
        clocks = {at: sheet.clock for at, sheet in enumerate(sheets) if sheet.device == device and sheet.clock}
        spans = {at: clock.ticks.to_numpy() * (clock.unit or 1) for at, clock in clocks.items()}
        dated = [at for at, clock in clocks.items() if clock.wrap is None and not clock.is_date_in_doubt]
        order = sorted(spans, key=lambda at: spans[at][0]) if len(dated) == len(spans) else list(spans)
        for place, at in enumerate(order[1:], start=1):
            # With no date, only the file before can be followed on from.
            earlier = order[:place] if len(dated) == len(spans) else [order[place - 1]]
            step = np.ptp(spans[at]) / max(len(sheets[at].lines) - 1, 1)
            pauses = spans[at][0] - np.array([spans[other][1] for other in earlier]) + _OVERLAP * step
            if clocks[at].wrap in (None, DAY) and len(dated) < len(spans):
                pauses %= DAY
            pauses[pauses < 0] = np.inf
            if pauses.min() <= max(APART if clocks[at].unit else 0, 300 * step * (not clocks[at].unit), 20 * step):
                sittings[at][sittings[at] == sittings[at][0]] = sittings[earlier[pauses.argmin()]][-1]
    return sittings
