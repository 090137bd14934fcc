"""Turns a plan, which changes with every sample and flips coins, into a few plain rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Floats, Ints
from ....model.actions import DECIDE_H0, DECIDE_H1, PerAction, is_read
from ....numerics.draft import Draft
from ....numerics.pieces import Piece, pieces_of
from .. import tuning
from .plan import Plan


def _loss_from_joining(one: Floats, other: Floats) -> float:
    """What it costs to give two epochs the same actions. Each is a regret: (cell, action)."""
    return float(((one + other).min(axis=1) - one.min(axis=1) - other.min(axis=1)).sum())


def epochs_by_row(plan: Plan, samples: Floats, word_price: float) -> list[slice]:
    """Joins neighbouring epochs into one row for as long as that loses less than a row's words are worth."""
    if len(plan.starts) == 1:
        return [slice(0, 1)]
    row_price = word_price * (tuning.WORDS_PER_ROW + np.count_nonzero(samples.sum(axis=(0, 1))))
    first_epochs = list(range(len(plan.starts)))
    regrets = list(plan.regret.array[:-1])  # The horizon's epoch always has a row of its own.
    losses = [_loss_from_joining(*pair) for pair in pairwise(regrets)]
    while losses and min(losses) < row_price:
        index = losses.index(min(losses))
        regrets[index : index + 2] = [regrets[index] + regrets[index + 1]]
        del first_epochs[index + 1]
        del losses[index]
        for neighbour in range(max(index - 1, 0), min(index + 1, len(losses))):
            losses[neighbour] = _loss_from_joining(regrets[neighbour], regrets[neighbour + 1])
    return [slice(start, end) for start, end in pairwise([*first_epochs, len(plan.starts)])]


def _cell_edges(plan: Plan, regret: PerAction, reading: Ints) -> Floats:
    """In nats, the edges of the cells from the first in `reading` to the last.

    The outer two are the thresholds. Each lies between two cells, where reading and deciding cost the same.
    """
    edges = np.r_[plan.nats - plan.step / 2, plan.nats[-1] + plan.step / 2][reading[0] : reading[-1] + 2]
    gain = regret.decisions.min(axis=1) - regret.reads.min(axis=1)
    for end, outward in ((0, -1), (-1, 1)):
        inside = reading[end]
        outside = inside + outward
        if 0 <= outside < len(gain) and gain[inside] > gain[outside]:
            edges[end] = plan.nats[inside] + outward * plan.step * gain[inside] / (gain[inside] - gain[outside])
        edges[end] += outward * plan.overshoot
    return np.asarray(edges)


def deciding_row(plan: Plan, start: int, unit: int) -> Row:
    """A row that reads nothing, and takes the cheaper decision."""
    return Row(start, (int(np.floor(plan.break_even_llr * unit)),), (DECIDE_H0, DECIDE_H1))


@dataclass(frozen=True)
class Layout:
    """Rows for a plan, in which each word saves at least about `word_price` of the cost."""

    plan: Plan
    unit: int
    word_price: float
    stays: Floats  # each sensor's chance of leaving the LLR where it is
    first_alone: bool  # whether the first sample has a row of its own, so that a test back at LLR 0 need not repeat it
    late_starts: tuple[int, ...] = ()  # If the plan has one row, copies of it take over after this many samples.

    @cached_property
    def _arrivals(self) -> Floats:
        """(epoch, cell, sensor): a region's width sets how many tests arrive in it, however long they then stay."""
        arrivals = self.plan.samples * (1 - np.minimum(self.stays, tuning.STUCK))
        if self.stays[self.plan.first] > tuning.STICKY:
            arrivals[:, np.abs(self.plan.nats).argmin(), self.plan.first] = 0  # The pin and the dither see to these.
        return np.asarray(arrivals)

    def draft(self, widths: Floats) -> Draft:
        """`widths` is a factor on each sensor's regions."""
        first = self.plan.first
        rows = [self._row(epochs, widths) for epochs in epochs_by_row(self.plan, self._arrivals, self.word_price)]
        if len(self.plan.starts) == 1:
            rows += [replace(rows[0], start=start) for start in self.late_starts]
        if self.first_alone:
            has_second_row = len(rows) > 1 and rows[1].start == 1
            later = rows[1:] if has_second_row else [replace(rows[0], start=1), *rows[1:]]
            rows = [Row(0, (-1, 0), (DECIDE_H0, first, DECIDE_H1)), *later]
        return Draft(tuple(rows), pins={(0, 0): first})

    def _row(self, epochs: slice, widths: Floats) -> Row:
        start = self.plan.starts[epochs.start]
        regret = PerAction(self.plan.regret.array[epochs].sum(axis=0))
        reading = np.flatnonzero(is_read(regret.least()))
        if not len(reading):
            return deciding_row(self.plan, start, self.unit)

        arrivals = self._arrivals[epochs].sum(axis=0)[reading[0] : reading[-1] + 1]
        least = max(tuning.LEAST_PIECE, tuning.PIECE_WORDS * self.word_price) * float(self._arrivals.sum())
        best_overall = int(np.minimum(regret.reads[reading], 1e30).sum(axis=0).argmin())
        pieces = pieces_of(arrivals, least) or [Piece(0, best_overall, 1.0)]

        # Each piece gets the cells that hold its share of the arrivals.
        sensors = [piece.sensor for piece in pieces]
        sizes = np.array([piece.samples for piece in pieces]) * widths[sensors]
        arrived = np.r_[0, np.cumsum(arrivals.sum(axis=1) + 1e-12)]  # It must rise strictly.
        edges = _cell_edges(self.plan, regret, reading)
        cuts = np.interp(np.r_[0, np.cumsum(sizes)] / sizes.sum(), arrived / arrived[-1], edges)

        actions = np.array([DECIDE_H0, *sensors, DECIDE_H1])
        changes = actions[1:] != actions[:-1]
        bounds = np.floor(cuts[changes] * self.unit).astype(int)
        return Row(start, tuple(bounds.tolist()), (DECIDE_H0, *actions[1:][changes].tolist()))
