"""A table as a finite machine, which readings drive from cell to cell.

A *cell* is an LLR at which the table reads. A reading leads to a *place*: a wait, and the cell that is read after it.
An alarm is a place too, since the monitor starts again after one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.lanes import Lane, lanes_of, next_llrs
from seqfuse_runtime.table import FIRST_FAULT, H1, MOST_FAULTS, Table

from ....arrays import Bools, Ints
from ....errors import ProblemError

NO_ALARM = -1


@dataclass(frozen=True)
class Machine:
    table: Table
    lanes: list[Lane]
    landings: list[Ints]  # for each lane, (its cell, move): the place
    start: int  # the cell of LLR 0
    # These are by place.
    cells: Ints
    waits: Ints
    faults: Ints  # the number that an alarm gives, or NO_ALARM

    @cached_property
    def spans(self) -> list[slice]:
        """Each lane's cells."""
        ends = np.cumsum([len(lane.llrs) for lane in self.lanes]).tolist()
        return [slice(end - len(lane.llrs), end) for lane, end in zip(self.lanes, ends, strict=True)]

    @cached_property
    def llrs(self) -> Ints:
        """By cell."""
        return np.concatenate([lane.llrs for lane in self.lanes])

    @cached_property
    def sensors(self) -> Ints:
        """By cell."""
        return np.concatenate([np.full(len(lane.llrs), lane.sensor) for lane in self.lanes])

    @cached_property
    def first_places(self) -> Ints:
        """Those that the reading at LLR 0 can lead to."""
        own = (landings[lane.llrs == 0] for lane, landings in zip(self.lanes, self.landings, strict=True))
        return np.unique(np.concatenate([each.ravel() for each in own]))

    @property
    def ends(self) -> Bools:
        """The places that end a cycle: the alarms, and the longest rest."""
        return np.asarray(self.alarms | ((self.cells == self.start) & (self.waits == self.table.waits[0])))

    @property
    def alarms(self) -> Bools:
        return np.asarray(self.faults != NO_ALARM)


def machine_of(table: Table) -> Machine:
    """Raises ProblemError for a table that does not do just what its lanes say."""
    (row,) = table.rows
    lanes = lanes_of(table)
    adds_its_own = table.lane_maps and any(each.runs()[1].any() for each in table.maps if each)
    if adds_its_own or any((row.actions_at(lane.llrs) != lane.sensor).any() for lane in lanes):
        raise ProblemError("this table with lanes is of no shape that can be certified; compile it again")

    lowest = min(int(lane.landings.min()) for lane in lanes)
    llrs = np.flatnonzero(np.bincount(np.concatenate([lane.landings.ravel() for lane in lanes]) - lowest)) + lowest
    is_alarm = row.actions_at(llrs) == H1
    names_a_fault = (llrs >= FIRST_FAULT) & (llrs < FIRST_FAULT + MOST_FAULTS)
    faults = np.where(is_alarm, (llrs - FIRST_FAULT) * names_a_fault, NO_ALARM)
    waits = np.array(table.waits)[np.searchsorted(row.bounds, llrs * ~is_alarm)]
    read_at = np.concatenate([lane.llrs for lane in lanes])
    order = np.argsort(read_at)
    cells = order[np.searchsorted(read_at[order], next_llrs(table, llrs))]
    places, place_of = np.unique([cells, waits, faults], axis=1, return_inverse=True)
    landings = [place_of.ravel()[np.searchsorted(llrs, lane.landings)] for lane in lanes]
    return Machine(table, lanes, landings, int(np.flatnonzero(read_at == 0)[0]), *places)
