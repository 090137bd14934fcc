"""Meets a share by padding: reading a cheap sensor only to make the test longer.

Where a good sensor may be only a share of all samples, and the others are next to useless, the best test
takes its evidence from the good one and fills up with the cheapest other. A table does that by waiting.
Once it could decide, it reads the filler, whose map adds nothing, until some number of samples is reached.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from seqfuse_runtime.table import Row, Table

from ....arrays import Floats
from ....model.actions import DECIDE_H0, DECIDE_H1, Action
from ....model.figures import Figures
from ....model.limits import LONGEST_TEST, ROUNDING
from ....numerics.candidate import table_for
from ....numerics.draft import Draft, row_of
from ....numerics.maps import fit_map
from ....numerics.prices import Pricing
from ....numerics.walk import walks_of
from .. import tuning
from ..evaluate.forward import TableChain
from ..evaluate.table import evaluate_table
from ..limits import shares_of
from ..numeric import NumericProblem

_HAIR = 1e-9  # samples; a share is met by this much more, since the certifier sums in another order
_FURTHEST_READING = 32_767  # The image has no region that reads beyond this LLR.


@dataclass(frozen=True)
class Padding:
    numeric: NumericProblem
    filler: int  # the sensor
    decisions: tuple[Action, ...]  # that wait

    @cached_property
    def muted(self) -> NumericProblem:
        """The problem in which the filler's readings say nothing."""
        readings = list(self.numeric.readings)
        readings[self.filler] = readings[self.filler].muted()
        return replace(self.numeric, readings=tuple(readings))

    def _as_figures(self, uses: Floats) -> Figures:
        """For these uses of the filler under H0 and H1, and nothing else."""
        return Figures.of_uses(np.outer(uses, np.arange(self.numeric.sensors) == self.filler))

    def part_of(self, figures: Figures) -> Figures:
        return self._as_figures(figures.uses[:, self.filler])

    def needed_by(self, figures: Figures) -> Figures:
        """The least padding with which the other sensors' uses in these figures meet the shares."""
        limits = self.numeric.limits
        chances = {DECIDE_H0: [1 - figures.alpha, figures.beta], DECIDE_H1: [figures.alpha, 1 - figures.beta]}
        one_sample = np.sum([chances[decision] for decision in self.decisions], axis=0)
        relief = -(limits.rows @ self._as_figures(one_sample))
        excess = limits.rows @ (figures - self.part_of(figures)) - limits.bounds
        return self._as_figures(one_sample * np.max(excess[relief > 0] / relief[relief > 0], initial=0))

    def rest(self, padding: Figures, spare: float) -> NumericProblem:
        """What the other sensors must do, once this much padding is counted, and for the shares `spare` more."""
        limits = []
        for limit in self.numeric.limits.each:
            counted = (limit.row @ padding) * (1 + spare if limit.can_be_diluted else 1)
            limits.append(replace(limit, bound=limit.bound - counted))
        return self.muted.with_limits(limits).without_sensor(self.filler)

    def _waiting(self, table: Table, span: tuple[int, int], samples: int, last_llr: int) -> Table:
        """No test within `span` decides before `samples` samples, or with an LLR over `last_llr` one sooner."""
        llrs = np.arange(span[0] - 1, span[1] + 2)
        rows: list[Row] = []
        for start in sorted({samples - 1, samples, *(row.start for row in table.rows)}):
            actions = table.row(start).actions_at(llrs)
            highest = span[1] if start < samples - 1 else last_llr
            if start < samples:
                actions[np.isin(actions, self.decisions) & (llrs >= span[0]) & (llrs <= highest)] = self.filler
            rows.append(row_of(start, int(llrs[0]), actions))
        maps = list(table.maps)
        sensor = self.numeric.hardest[self.filler]
        maps[self.filler] = fit_map(sensor, self.muted.readings[self.filler], table.unit, 1, tuning.WORD_PRICE)
        return table_for(self.numeric.problem, table.unit, maps, Draft(tuple(rows)).table_rows())

    def _waits(self, table: Table, span: tuple[int, int]) -> Iterator[Floats]:
        """After 0, 1, 2... samples, (hypothesis, LLR): the tests within `span` that would wait if they had to."""
        chains = [TableChain(table.rows, walks, span) for walks in walks_of(table.maps, self.numeric.hardest)]
        waiting = np.zeros((2, len(chains[0].llrs)))
        for (row, under_h0), (_, under_h1) in zip(chains[0].masses(), chains[1].masses(), strict=True):
            waits = np.isin(table.rows[row].actions_at(chains[0].llrs), self.decisions)
            waiting = waiting + np.array([under_h0, under_h1]) * waits
            yield waiting

    def added_to(self, table: Table) -> Table:
        """The table with the least padding that meets the shares, or else with all that there is time for."""
        limits = self.numeric.limits
        longest_move = max((int(np.abs(each.runs()[1]).max()) for each in table.maps if each), default=0)
        low = max(table.span[0] - longest_move, -_FURTHEST_READING)
        high = min(table.span[1] + longest_move, _FURTHEST_READING)

        filler_weights = limits.rows.uses[:, :, self.filler]  # (limit, hypothesis)
        is_share = (filler_weights < 0).any(axis=1)
        excess = (
            limits.rows @ evaluate_table(table, self.numeric.problem, self.numeric.hardest).figures - limits.bounds
        )[is_share] + _HAIR
        most = self.numeric.horizon or LONGEST_TEST
        for samples, waiting in enumerate(islice(self._waits(table, (low, high)), most), start=1):
            # (share, LLR): what is left of its excess once the tests up to that LLR have waited for this sample
            left = excess[:, None] + filler_weights[is_share] @ np.cumsum(waiting, axis=1)
            enough = np.flatnonzero((left <= 0).all(axis=0))
            if len(enough):
                return self._waiting(table, (low, high), samples, low + int(enough[0]))
            excess = left[:, -1]
        return self._waiting(table, (low, high), most, high)


def _shares_leave_no_room(numeric: NumericProblem) -> bool:
    """Padding comes in steps, so it cannot land exactly on shares that sum to 1."""
    return bool(shares_of(numeric.limits).sum() <= 1 + ROUNDING)


def paddings_for(numeric: NumericProblem, pricing: Pricing) -> list[Padding]:
    """The ways to pad that are worth trying: none, unless the shares' prices all but pay for some sensor."""
    limits = numeric.limits
    relative_prices = limits.figure_prices(pricing.prices).by_sensor / limits.cost.by_sensor
    filler = int(np.where(numeric.usable, relative_prices, np.inf).argmin())
    if relative_prices[filler] > tuning.FILLER_PRICE or _shares_leave_no_room(numeric):
        return []
    paddings = [Padding(numeric, filler, (DECIDE_H0, DECIDE_H1))]
    # A budget that counts the filler under one hypothesis alone leaves more room under the other.
    is_counted = limits.rows.uses[:, :, filler] > 0  # (limit, hypothesis)
    for hypothesis, other_decision in enumerate((DECIDE_H1, DECIDE_H0)):
        if (is_counted[:, hypothesis] & ~is_counted[:, 1 - hypothesis]).any():
            paddings.append(Padding(numeric, filler, (other_decision,)))
    return paddings
