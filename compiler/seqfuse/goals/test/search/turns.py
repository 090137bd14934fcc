"""Meets shares by reading the sensors in turn, and deciding only at the end of a round.

Each sensor then has exactly its part of a round as its share, whatever the readings are. Nothing else meets
shares that sum to 1, or shares on sensors that each settle a test alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import SensorMap, Table

from ....arrays import Floats
from ....model.actions import DECIDE_H0, DECIDE_H1
from ....model.limits import USES_ROUNDING
from ....numerics.candidate import Candidate, table_for
from ....numerics.draft import Draft, row_of
from ....numerics.maps import fit_map
from ....numerics.tuning import DECISIVE_SPARE, SEGMENT_PRICE, SPARE_BAND
from ....work import WorkBudget, polish_size
from .. import tuning
from ..evaluate.table import evaluate_table
from ..limits import shares_of
from ..numeric import NumericProblem


def shortest_round(numeric: NumericProblem) -> list[int] | None:
    """The sensors of one round that meets the shares, with as much of the best as it may have."""
    shares = shares_of(numeric.limits)
    best_first = np.argsort(-numeric.evidence_per_cost.sum(axis=0), kind="stable")
    for length in range(2, tuning.LONGEST_ROUND + 1):
        most_turns = np.floor(shares[best_first] * length + USES_ROUNDING).astype(int)
        turns: list[int] = np.repeat(best_first, most_turns)[:length].tolist()
        if len(turns) == length and numeric.informative[turns].any():
            return turns
    return None


@dataclass(frozen=True)
class Turns:
    """Tables that differ only in their two thresholds."""

    numeric: NumericProblem
    sensors: list[int]  # of one round

    @cached_property
    def walds_thresholds(self) -> Floats:
        """In nats, how far above 0 a test decides H1, and how far below it H0."""
        return np.asarray(-np.log(self.numeric.estimates.errors))

    @cached_property
    def unit(self) -> int:
        return max(int(tuning.TURN_CELLS / max(self.walds_thresholds.sum(), 1)), 1)

    @cached_property
    def maps(self) -> list[SensorMap | None]:
        decisive = float(self.walds_thresholds.sum()) + DECISIVE_SPARE
        price = SEGMENT_PRICE * tuning.WORD_PRICE
        models = zip(self.numeric.hardest, self.numeric.readings, strict=True)
        return [
            fit_map(sensor, readings, self.unit, decisive, price) if number in self.sensors else None
            for number, (sensor, readings) in enumerate(models)
        ]

    @cached_property
    def _samples(self) -> int:
        """The most that a test takes: a whole number of rounds."""
        evidence = self.numeric.divergence[:, self.sensors].mean(axis=1).min()
        mean_length = self.walds_thresholds.max() / evidence if evidence else math.inf
        wanted = tuning.LEAST_DEPTH + tuning.TURN_LENGTHS * mean_length
        most = math.ceil(min(wanted, tuning.MOST_TURN_ROWS, self.numeric.horizon or math.inf))
        return most - most % len(self.sensors)

    def _table(self, thresholds: Floats) -> Table:
        high, low = np.round(self.unit * thresholds * [1, -1]).astype(int)
        longest_move = max(int(np.abs(each.runs()[1]).max()) for each in self.maps if each)
        rows = []
        for samples in range(self._samples):
            turn = samples % len(self.sensors)
            # Within a round, the row reads at every LLR that a test can have come to.
            llrs = np.arange(low - turn * longest_move - 1, high + turn * longest_move + 2)
            actions = np.r_[DECIDE_H0, np.full(len(llrs) - 2, self.sensors[turn]), DECIDE_H1]
            rows.append(row_of(samples, int(llrs[0]), actions))
        rows.append(row_of(self._samples, (low + high) // 2, np.array([DECIDE_H0, DECIDE_H1])))
        return table_for(self.numeric.problem, self.unit, self.maps, Draft(tuple(rows)).table_rows())

    def best_table(self, work: WorkBudget) -> Candidate | None:
        """An error rate falls by a factor of e for each nat of its threshold, which says how far to move that."""
        if not self._samples:
            return None
        limits = self.numeric.limits
        aims = self.numeric.estimates.errors * (1 - tuning.TURN_SPARE)
        thresholds = self.walds_thresholds
        found = []
        for _ in range(tuning.TURN_ROUNDS):
            work.spend("reading the sensors in turn", polish_size(tuning.TURN_CELLS, tuning.TURN_CELLS, self._samples))
            table = self._table(thresholds)
            figures = evaluate_table(table, self.numeric.problem, self.numeric.hardest).figures
            if not limits.missed(figures).any():
                found.append(Candidate(table, limits.objective @ figures))
            steps = np.log(np.maximum(figures.errors / aims, 1 / math.e))
            if np.abs(steps).max() < tuning.TURN_SPARE:
                break
            thresholds = np.clip(thresholds + steps, 0, self.walds_thresholds + SPARE_BAND)
        return min(found, key=lambda candidate: candidate.objective, default=None)
