"""The table for a problem with `in_turn`: it reads those sensors round after round, whatever they say.

The first round decides nothing, and after it a test ends at either of two thresholds. A row holds one turn of one
sensor. So that rows stay few, turns grow longer as a test does, and a test that outlasts them all decides by its
evidence so far. Only the thresholds are searched for, on the worst case of the sets.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Row, SensorMap, Table

from ....arrays import Floats
from ....errors import InfeasibleError
from ....model.actions import DECIDE_H0, DECIDE_H1, Action
from ....model.limits import LONGEST_TEST, check_length
from ....numerics.candidate import Candidate, size_of, table_for
from ....work import WorkBudget, polish_size, worst_case_size
from .. import tuning
from ..evaluate.fleet import evaluate_fleet
from ..numeric import NumericProblem
from .turns import Turns

_TINY = 1e-200  # stands for an error rate of 0 in a logarithm


def sensors_in_turn(numeric: NumericProblem) -> list[int]:
    """Those that `in_turn` names, or so many of the best. One that says nothing, or may not be read, has no turn."""
    wanted = numeric.problem.in_turn
    names = list(numeric.problem.sensors)
    is_of_use = numeric.limits.allowed & numeric.informative
    if isinstance(wanted, list):
        return [names.index(name) for name in wanted if is_of_use[names.index(name)]]
    distances = np.array([readings.distance for readings in numeric.readings])
    best_first = np.argsort(
        -np.minimum(distances, tuning.MOST_TURN_DISTANCE) / numeric.limits.cost.by_sensor, kind="stable"
    )
    return [sensor for sensor in best_first.tolist() if is_of_use[sensor]][:wanted]


def turn_lengths(rounds_needed: int, most_rounds: int) -> list[int]:
    """The samples of a turn in each round. They begin at 1, grow by one factor, and sum to `rounds_needed` or more."""
    if rounds_needed <= most_rounds:
        return [1] * rounds_needed
    growth = 1.0
    while True:
        growth *= tuning.TURN_GROWTH_STEP
        lengths = [round(growth**index) for index in range(most_rounds)]
        if sum(lengths) >= rounds_needed:
            return lengths


@dataclass(frozen=True)
class _Rounds:
    """Tables that differ only in their two thresholds, which are in nats: for deciding H1, and for deciding H0."""

    turns: Turns  # It has the sensors, the unit and the maps.
    most_rounds: int

    @cached_property
    def _distance(self) -> float:
        """A test of fixed length errs less by a factor of e to this power for each sample more."""
        readings = self.turns.numeric.readings
        return float(np.mean([min(readings[sensor].distance, tuning.MOST_TURN_DISTANCE) for sensor in self._sensors]))

    @property
    def _sensors(self) -> list[int]:
        return self.turns.sensors

    def _schedule(self, thresholds: Floats) -> tuple[list[tuple[int, int]], int]:
        """The sample at which each turn starts, with its sensor; and the most samples that a test takes."""
        nats = max(thresholds.max(), self.turns.walds_thresholds.max()) + tuning.TURN_SPARE_NATS
        depth = min(tuning.TURN_SPARE_DEPTH * nats / self._distance, tuning.TURN_LENGTHS * LONGEST_TEST)
        horizon = self.turns.numeric.horizon or math.inf
        rounds_needed = math.ceil(min(depth, horizon) / len(self._sensors))
        schedule = []
        samples = 0
        for length in turn_lengths(rounds_needed, self.most_rounds):
            # A round that the horizon would cut short is shared out evenly.
            length = int(min(length, max((horizon - samples) / len(self._sensors), 1)))
            for sensor in self._sensors:
                if samples < horizon:
                    schedule.append((samples, sensor))
                    samples += length
        return schedule, samples

    def table(self, thresholds: Floats) -> Table:
        """The table that reads for as long as the LLR is within these thresholds."""
        high, low = np.round(self.turns.unit * thresholds * [1, -1]).astype(int).tolist()
        schedule, longest_test = self._schedule(thresholds)
        rows: list[Row] = []
        reach = 0
        for start, sensor in schedule:
            actions = (DECIDE_H0, Action(sensor), DECIDE_H1)
            if start < len(self._sensors):
                # In the first round, a row reads at every LLR that a test can have come to.
                rows.append(Row(start, (-reach - 1, reach), actions))
                reach += _longest_move(self.turns.maps[sensor])
            elif len(self._sensors) > 1 or len(rows) == 1:
                rows.append(Row(start, (low - 1, high), actions))
        rows.append(Row(longest_test, ((low + high) // 2,), (DECIDE_H0, DECIDE_H1)))
        return table_for(self.turns.numeric.problem, self.turns.unit, self.turns.maps, rows)

    def best_table(self, work: WorkBudget, any_table: bool) -> Candidate | None:
        """Moves each threshold by the secant method, until its error is just inside its aim."""
        numeric = self.turns.numeric
        spare = tuning.HASTY_TURN_SPARE if any_table else tuning.TURN_SPARE
        log_aims = np.log(numeric.estimates.errors) - spare
        thresholds = self.turns.walds_thresholds
        slopes = np.ones(2)  # For each nat of its threshold, an error rate falls by e to this power.
        before: tuple[Floats, Floats] | None = None
        best: Candidate | None = None
        for attempt in range(2 * tuning.TURN_ROUNDS):
            table = self.table(thresholds)
            size = polish_size(tuning.TURN_CELLS, tuning.TURN_CELLS, table.rows[-1].start)
            work.spend("reading the sensors in turn", size + worst_case_size(len(self._sensors)))
            evaluation = evaluate_fleet(table, numeric, needs_typical=not numeric.limits.on_errors.all())
            objective = numeric.limits.objective @ evaluation.certified
            if not evaluation.missed(numeric.limits).any() and (best is None or objective < best.objective):
                best = Candidate(table, objective)

            excess = np.log(np.maximum(evaluation.certified.errors, _TINY)) - log_aims
            is_settled = (np.abs(excess) < spare) | ((excess < 0) & (thresholds == 0))
            if best and (
                is_settled.all() or attempt >= (tuning.HASTY_TURN_ROUNDS if any_table else tuning.TURN_ROUNDS)
            ):
                break
            if before is not None:
                moved = np.abs(thresholds - before[0]) * self.turns.unit >= 1
                measured = (before[1] - excess)[moved] / (thresholds - before[0])[moved]
                slopes[moved] = np.clip(measured, *tuning.TURN_SLOPES)
            before = thresholds, excess
            steps = excess / slopes
            if best is None and attempt >= tuning.HASTY_TURN_ROUNDS:
                # The errors of coarse sensors come in steps, on which the secant method can go round in circles.
                steps = np.where(excess > 0, np.maximum(steps, attempt * tuning.TURN_NUDGE), 0)
            thresholds = np.clip(thresholds + steps, 0, tuning.WIDEST_TURN_THRESHOLD * self.turns.walds_thresholds)
            if np.array_equal(thresholds, before[0]):
                break
        return best


def _longest_move(sensor_map: SensorMap | None) -> int:
    return 0 if sensor_map is None else int(np.abs(sensor_map.runs()[1]).max())


def table_with_turns(
    numeric: NumericProblem, work: WorkBudget, any_table: bool, most_rounds: int = tuning.MOST_ROUNDS
) -> Candidate | None:
    """The cheapest table found that keeps to `in_turn`. Raises ProblemError if its tests would be too long."""
    sensors = sensors_in_turn(numeric)
    if not sensors:
        return None
    evidence = numeric.divergence[:, sensors].mean(axis=1)
    check_length(float((numeric.estimates.evidence / np.maximum(evidence, _TINY)).max()))
    return _Rounds(Turns(numeric, sensors), most_rounds).best_table(work, any_table)


def turns_in_bytes(numeric: NumericProblem, too_large: Candidate, most_bytes: int, work: WorkBudget) -> Candidate:
    """The table with the most rounds that fits. Raises InfeasibleError if none does."""
    smallest = size_of(too_large.table)
    for most_rounds in range(tuning.MOST_ROUNDS - 1, 1, -1):
        found = table_with_turns(numeric, work, any_table=False, most_rounds=most_rounds)
        if found and size_of(found.table) <= most_bytes:
            return found
        if found:
            smallest = min(smallest, size_of(found.table))
    raise InfeasibleError(
        f"no table found that reads its sensors in turn in {most_bytes} bytes. "
        f"The smallest found has {smallest}: use --max-bytes {smallest}, or put fewer sensors in in_turn"
    )
