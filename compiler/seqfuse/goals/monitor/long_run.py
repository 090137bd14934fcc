"""Bounds a monitor's averages over a long quiet run, in which each reading may come from any member of its set.

The false alarms are such an average, and so is the mean delay: the members cannot foresee the onset, and only steer
the monitor towards the waits in which one would take long. Give each cell any value V. If, from every cell and for
every member,

    what the cell's wait adds to the total + the mean of V after its reading - V  <=  g x that wait,

then the Vs cancel over a long run, and the average is at most g. With V = 0, that is the figure of the worst place.
Policy iteration finds the V that gives the least g.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Table

from ...arrays import Floats, Ints
from ...model.actions import is_read
from ...numerics.brackets import QuietSet
from ...problem.sensor import Sensor
from .evaluate import MonitorChain

_BOX_TOLERANCE = 1e-4  # the share of the average that a box may add to that of its members
_SLACK = 1e-6  # the share of the average that is given away to end the iteration
_MOST_ITERATIONS = 12


@dataclass(frozen=True)
class _Run:
    chain: MonitorChain
    totals: Floats  # for each cell: what its wait adds
    sets: dict[int, QuietSet]  # by sensor

    @cached_property
    def rows(self) -> dict[int, Ints]:
        """For each sensor, where in `chain.reads` it is read."""
        return {sensor: np.flatnonzero(self.chain.actions[self.chain.reads] == sensor) for sensor in self.sets}

    @cached_property
    def landings(self) -> dict[int, Ints]:
        """For each sensor, (its reading cell, move): the cell that the move leads to."""
        reads, last = self.chain.reads, len(self.totals) - 1
        return {
            sensor: (reads[self.rows[sensor], None] + each.moves).clip(0, last) for sensor, each in self.sets.items()
        }

    def values(self, weights: dict[int, Floats]) -> tuple[float, Floats, Floats]:
        """The average, V, and each reading cell's visits in a period, if the moves have these weights."""
        from scipy.linalg import lu_factor, lu_solve

        chain = self.chain
        moves = np.zeros((len(chain.reads), len(self.totals)))
        for sensor, rows in self.rows.items():
            np.add.at(moves, (rows[:, None], self.landings[sensor]), weights[sensor])
        factors = lu_factor(np.eye(len(moves)) - moves[:, chain.reads], check_finite=False)
        start = np.asarray(chain.reads == chain.origin)
        visits = lu_solve(factors, start.astype(float), trans=1, check_finite=False)
        periods = visits @ moves @ chain.waits
        mean = visits @ moves @ self.totals / periods
        # A trace is added for each reading, so that rounding cannot break the inequality in a short wait.
        own = self.totals + _SLACK * mean * periods / visits.sum()
        mean *= 1 + _SLACK
        own = own - mean * chain.waits
        after_reading = lu_solve(factors, moves @ own, check_finite=False)
        return float(mean), own + after_reading[chain.sources] * is_read(chain.actions), visits / periods


def long_run_average(table: Table, sensors: Sequence[Sensor], chain: MonitorChain, by_place: Floats) -> float:
    """`by_place` has the figure for a period in each cell's wait. `chain` is that of the hardest units."""
    sets = {
        sensor: QuietSet(sensors[sensor], sensor_map, table.unit)
        for sensor, sensor_map in enumerate(table.maps)
        if sensor_map is not None and sensor in chain.actions
    }
    run = _Run(chain, chain.waits * by_place, sets)
    hardest = {sensor: chain.walks[0][sensor].mass_at(each.moves) for sensor, each in sets.items()}
    calmest = {sensor: each.calmest.mass_at(each.moves) for sensor, each in sets.items()}
    mean, values, visits = max(run.values(hardest), run.values(calmest), key=lambda found: found[0])
    brackets = {
        sensor: each.brackets(values[run.landings[sensor]], visits[run.rows[sensor]], _BOX_TOLERANCE * mean)
        for sensor, each in sets.items()
    }
    least = float(by_place.max())
    after_reading = np.zeros(len(chain.reads))
    for _ in range(_MOST_ITERATIONS):
        later = {sensor: values[landings] for sensor, landings in run.landings.items()}
        weights = {sensor: each.worst_weights(later[sensor]) for sensor, each in brackets.items()}
        for sensor, rows in run.rows.items():
            after_reading[rows] = (weights[sensor] * later[sensor]).sum(axis=1)
        least = min(least, float(((run.totals + after_reading[chain.sources] - values) / chain.waits).max()))
        if least <= mean * (1 + _SLACK):
            break
        mean, values, _ = run.values(weights)
    return least
