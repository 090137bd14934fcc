"""A monitor's exact figures, and to first order what another action or wait at one LLR would do to them.

A cycle runs from one start at LLR 0 to the next, after a rest or a false alarm. The quiet figures are ratios
of a cycle's sums. An onset falls in some wait, with a chance in proportion to its length. Its delay is what
is left of that wait, and then the time to the alarm from the reading that was due.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Bools, Floats, Ints
from ...model.actions import DECIDE_H0, DECIDE_H1, is_read
from ...numerics.chain import Chain
from ...numerics.stationary import EndlessError
from ...numerics.walk import Walks, walks_of
from ...problem.sensor import Sensor
from ...text import DAY
from .vector import MonitorVector

_LARGEST_EXPONENT = 300
_MOST_LOST_MASS = 1e-6


class Move(NamedTuple):
    """What a monitor does at some LLR."""

    action: int
    wait: int  # periods; for the alarm, those before the first reading of the next start


def vector_of(rates: Floats) -> MonitorVector:
    return MonitorVector.having(false_alarms_a_day=rates[0], mean_delay=rates[1], uses_a_day=rates[2:])


def _factorised(moves: Floats) -> Any:
    """The identity less these moves, which are overwritten."""
    from scipy.linalg import lu_factor

    system = np.negative(moves, out=moves)
    system[np.diag_indices(len(system))] += 1
    if system.diagonal().min() < 1e-12:
        raise EndlessError
    return lu_factor(system, overwrite_a=True, check_finite=False)


@dataclass(frozen=True)
class MonitorChain:
    """A monitor on the LLRs `llrs`. It rests at the first and below, and raises the alarm at the last and above."""

    llrs: Ints
    actions: Ints
    region_waits: Ints  # each cell's wait, as the table has it
    walks: Walks
    unit: int
    period: float  # seconds
    twin: "MonitorChain | None" = None  # one that is the same after the onset, and has that worked out

    def with_waits(self, region_waits: Ints) -> "MonitorChain":
        """Waits do not change where the LLR goes, so what was worked out of that is kept."""
        other = replace(self, region_waits=region_waits)
        vars(other).update(moves=self.moves, visits=self.visits, _factors=self._factors, _chains=self._chains)
        return other

    @cached_property
    def origin(self) -> int:
        return int(-self.llrs[0])

    @cached_property
    def reads(self) -> Ints:
        """The cells that read a sensor."""
        return np.flatnonzero(is_read(self.actions))

    @cached_property
    def alarms(self) -> Bools:
        return np.asarray(self.actions == DECIDE_H1)

    @cached_property
    def waits(self) -> Floats:
        """After a false alarm, the monitor starts again as it first did."""
        return np.where(self.alarms, self.region_waits[self.origin], self.region_waits).astype(float)

    @cached_property
    def sources(self) -> Ints:
        """For each cell, where in `reads` the LLR is from which its next reading is taken."""
        from_cells = np.where(is_read(self.actions), np.arange(len(self.llrs)), self.origin)
        return np.searchsorted(self.reads, from_cells)

    @cached_property
    def _chains(self) -> list[Chain]:
        return [Chain(walks, len(self.llrs)) for walks in self.walks]

    def _moves_from(self, hypothesis: int, sensor: int, cells: Ints) -> Floats:
        """(cell, cell): where a reading takes the LLR. The two end cells stand for all beyond them."""
        chain = self._chains[hypothesis]
        moves = chain.rows(sensor, cells)
        moves[:, 0] += chain.below[sensor, cells]
        moves[:, -1] += chain.above[sensor, cells]
        return moves

    def _moves_under(self, hypothesis: int) -> Floats:
        sensors = self.actions[self.reads]
        moves = np.empty((len(self.reads), len(self.llrs)))
        for sensor in np.unique(sensors).tolist():
            moves[sensors == sensor] = self._moves_from(hypothesis, sensor, self.reads[sensors == sensor])
        return moves

    @cached_property
    def moves(self) -> list[Floats]:
        """For each hypothesis, (reading cell, cell)."""
        return [self._moves_under(0), self.twin.moves[1] if self.twin else self._moves_under(1)]

    @cached_property
    def _sizes(self) -> Floats:
        """Roughly how much likelier each reading cell is after the onset. It keeps rare cells' visits precise."""
        return np.asarray(1 + np.exp(np.minimum(self.llrs[self.reads] / self.unit, _LARGEST_EXPONENT)))

    @cached_property
    def _factors(self) -> list[Any]:
        """Under H0, of the scaled system for one cycle. Under H1, of that for the time to the alarm."""
        within_cycle = _factorised(self.moves[0][:, self.reads] * self._sizes / self._sizes[:, None])
        if self.twin:
            return [within_cycle, self.twin._factors[1]]
        until_alarm = self.moves[1][:, self.reads]
        until_alarm[:, self.sources[self.origin]] += self.moves[1] @ (self.actions == DECIDE_H0)
        return [within_cycle, _factorised(until_alarm)]

    def _solve(self, hypothesis: int, right: Floats, transposed: bool = False) -> Floats:
        from scipy.linalg import lu_solve

        sizes = np.ones(len(self.reads)) if hypothesis else 1 / self._sizes if transposed else self._sizes
        scaled = lu_solve(self._factors[hypothesis], (right.T / sizes).T, int(transposed), check_finite=False)
        return np.asarray((scaled.T * sizes).T)

    @cached_property
    def visits(self) -> Floats:
        """For each cell, how often a reading leaves the LLR there in a quiet cycle."""
        readings = self._solve(0, (self.reads == self.origin).astype(float), transposed=True)
        visits = np.maximum(readings, 0) @ self.moves[0]
        if not abs(visits[~is_read(self.actions)].sum() - 1) < _MOST_LOST_MASS:
            raise EndlessError
        return visits

    @cached_property
    def times_to_alarm(self) -> Floats:
        """For each reading cell, the mean periods from its reading to the alarm, after the onset."""
        times = self._solve(1, self.moves[1] @ (self.waits * ~self.alarms))
        if not (np.isfinite(times) & (times > -1e-6)).all():
            raise EndlessError
        return times

    def _sums(self, sensors: Ints, waits: Floats, alarms: Bools, times_to_alarm: Floats) -> Floats:
        """(cell, sum): what one visit adds to a cycle's periods, false alarms, delays of all onsets, and uses."""
        delays = waits * ((waits + 1) / 2 + times_to_alarm)
        return np.column_stack([waits, alarms, delays, np.eye(len(self.walks[0]))[sensors]])

    @cached_property
    def _sums_by_cell(self) -> Floats:
        sensors = self.actions[self.reads][self.sources]
        return self._sums(sensors, self.waits, self.alarms, self.times_to_alarm[self.sources])

    @cached_property
    def cycle_sums(self) -> Floats:
        return self.visits @ self._sums_by_cell

    def rates_from(self, sums: Floats) -> Floats:
        """(..., rate): the false alarms a day, the mean delay and each sensor's uses a day, from a cycle's sums."""
        scales = np.full(sums.shape[-1] - 1, DAY / self.period)
        scales[1] = self.period
        return sums[..., 1:] / sums[..., :1] * scales

    @property
    def figures(self) -> MonitorVector:
        """Raises EndlessError if a cycle may never end, or an onset never raise the alarm."""
        return vector_of(self.rates_from(self.cycle_sums))

    @property
    def worst_delay(self) -> float:
        """In seconds: the mean for an onset just after the reading that leaves most to wait for."""
        return float((self.waits + self.times_to_alarm[self.sources])[self.visits > 0].max()) * self.period

    @cached_property
    def _rest_of_cycle(self) -> Floats:
        """(cell, sum): what a visit to the cell adds to a quiet cycle, with all that follows it."""
        totals = self._sums_by_cell.copy()
        totals[self.reads] += self._solve(0, self.moves[0] @ self._sums_by_cell)
        return totals

    @cached_property
    def _visits_after_onsets(self) -> Floats:
        """For each cell, the visits after all the onsets that can fall in one cycle."""
        due = np.bincount(self.sources, self.visits * self.waits, len(self.reads)).astype(float)
        return self._solve(1, due, transposed=True) @ self.moves[1]

    def _outcome(self, cells: Ints, move: Move) -> Floats:
        """(cell, sum): what taking this move at each of these cells adds to a cycle, by all its visits there."""
        reads = is_read(move.action)
        is_alarm = move.action == DECIDE_H1
        sensor = move.action if reads else int(self.actions[self.origin])
        sources = cells if reads else np.array([self.origin])
        waits = np.full(len(cells), float(move.wait))
        later = self._moves_from(1, sensor, sources) @ ((self.waits + self.times_to_alarm[self.sources]) * ~self.alarms)
        sums = self._sums(np.full(len(cells), sensor), waits, np.full(len(cells), is_alarm), later)
        if reads:
            sums += self._moves_from(0, sensor, cells) @ self._rest_of_cycle
        outcome = self.visits[cells, None] * sums
        if not is_alarm:
            outcome[:, 2] += self._visits_after_onsets[cells] * (waits + later)
        return outcome

    def effect(self, cells: Ints, old: Move, new: Move) -> Floats:
        """(cell, sum): the change in `cycle_sums` from taking `new` rather than `old` at each of these cells."""
        return self._outcome(cells, new) - self._outcome(cells, old)

    def presence(self) -> Floats:
        """How much each cell matters: its visits in a quiet cycle, and after one onset."""
        return np.asarray(self.visits + self._visits_after_onsets / self.cycle_sums[0])


def chain_of(table: Table, sensors: Sequence[Sensor], period: float) -> MonitorChain:
    (row,) = table.rows
    llrs = np.arange(table.span[0], table.span[1] + 1)
    waits = np.array(table.waits)[np.searchsorted(row.bounds, llrs)]
    return MonitorChain(llrs, row.actions_at(llrs), waits, walks_of(table.maps, sensors), table.unit, period)
