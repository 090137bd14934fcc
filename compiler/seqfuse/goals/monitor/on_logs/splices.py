"""Makes onsets where there is no log of the fault, by splicing quiet stretches with their moved copies."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....logs.log import Logs, Stretch

# A piece lasts from this many of the monitor's delays to twice as many, so that it settles, and seldom misses an onset.
_DELAYS_IN_A_PIECE = 5
_LEAST_PIECES = 4  # in a stretch; they are shorter if need be


def _place(stretch: Stretch) -> tuple[str, int, int]:
    return stretch.source, stretch.recording, int(stretch.lines[0])


def _pieces(quiet: Stretch, moved: Stretch, delay_rows: float, random: np.random.Generator) -> Iterator[Stretch]:
    """Rows of the two by turns. Lengths are random, so that an onset may come at any moment of a sleep."""
    rows = len(quiet.lines)
    shortest = max(min(round(_DELAYS_IN_A_PIECE * delay_rows), rows // _LEAST_PIECES), 1)
    edges = np.cumsum(np.r_[0, random.integers(shortest, 2 * shortest, rows // shortest, endpoint=True)])
    edges = edges[edges <= rows].tolist()
    for index, (start, end) in enumerate(pairwise(edges)):
        yield (quiet, moved)[index % 2].part(start, end)


def has_moved_copies(logs: Logs) -> bool:
    """Whether the stretches under H1 are copies of quiet ones, as those of `--shift` are."""
    copies = {_place(stretch) for stretch in logs.under(1)}
    return bool(copies) and copies <= {_place(stretch) for stretch in logs.under(0)}


def spliced(logs: Logs, delay_rows: float) -> Logs:
    """Logs with many onsets, from logs that have moved copies, for a monitor whose delay is about this many rows."""
    quiet = {_place(stretch): stretch for stretch in logs.under(0)}
    random = np.random.default_rng(0)
    copies = logs.under(1)
    if logs.undisturbed.rows != logs.rows:
        # Between two disturbances, a short stretch would end its faults before their alarms.
        least = min(_LEAST_PIECES * _DELAYS_IN_A_PIECE * delay_rows, np.median([len(copy.lines) for copy in copies]))
        copies = [copy for copy in copies if len(copy.lines) >= least]
    pieces = [piece for copy in copies for piece in _pieces(quiet[_place(copy)], copy, delay_rows, random)]
    return logs.of(pieces)
