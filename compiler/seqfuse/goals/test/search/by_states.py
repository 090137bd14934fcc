"""Finds a table by searching its states one by one, for tests that are short or have few distinct readings.

There, a single LLR can hold a large share of all tests. A boundary that crosses it changes the figures by
too much for polish, and the best table may be no Bayes test at any prices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from seqfuse_runtime.table import SensorMap

from ....arrays import Ints
from ....model.actions import DECIDE_H0, DECIDE_H1, is_read
from ....model.limits import ROUNDING, USES_ROUNDING
from ....numerics.candidate import Candidate, table_for
from ....numerics.ceiling import cost_ceiling
from ....numerics.maps import MOST_EVIDENCE, fit_map
from ....numerics.tuning import MAP_CAP, SEGMENT_PRICE, SPARE_BAND
from ....numerics.walk import Walk, walks_of
from ....work import WorkBudget, state_search_size
from .. import tuning
from ..evaluate.table import evaluate_table
from ..numeric import NumericProblem
from ..states.beam import BeamEffort, StateProblem, search_states
from ..states.completions import Choices
from ..states.graph import ENDS, Layer, Outcomes, layers_of
from .plan import Plan
from .state_rows import Decisions, rows_for
from .units import code_count, least_rounding_unit

_NEGLIGIBLE = 1e-12  # of the smaller error: mass that is left out of the search. The exact evaluation counts it.
_MARGIN = 100 * ROUNDING  # The search aims this far inside the error limits, for that mass and for rounding.
_ROOM_FOR_USES = USES_ROUNDING / 10  # It keeps tests that lie exactly on a limit on uses, and no others.

_EFFORT = BeamEffort(
    width=tuning.BEAM_WIDTH,
    branches_per_layer=tuning.BRANCHES_PER_LAYER,
    branches=tuning.BRANCHES,
    tolerance=tuning.BEAM_TOLERANCE,
    free_layers=tuning.FREE_LAYERS,
    layer_price=tuning.WORDS_PER_LAYER * tuning.WORD_PRICE,
)


@dataclass(frozen=True)
class _Graph:
    """The states of tables with some unit and maps."""

    unit: int
    maps: list[SensorMap | None]
    band: tuple[int, int]  # the LLRs at which a test may read
    layers: list[Layer]


def _outcomes(under_h0: Walk, under_h1: Walk, negligible: float) -> Outcomes:
    moves = np.union1d(under_h0.moves, under_h1.moves)
    chances = np.zeros((2, len(moves)))
    for row, walk in zip(chances, (under_h0, under_h1), strict=True):
        row[np.searchsorted(moves, walk.moves)] = walk.mass
    chances[chances < negligible] = 0
    possible = chances.any(axis=0)
    return Outcomes(moves[possible], chances[:, possible])


@dataclass(frozen=True)
class StateSearch:
    """For tables that read only `sensors`. The plan gives the prices, and the sizes to expect."""

    numeric: NumericProblem
    plan: Plan
    sensors: Sequence[int]
    depth: int  # the most samples of a test

    @cached_property
    def _band(self) -> tuple[float, float]:
        """In nats, it holds both the plan's thresholds and Wald's."""
        alpha, beta = self.numeric.estimates.errors
        reading = self.plan.nats[is_read(self.plan.regret.least()).any(axis=0)]
        nats = np.r_[reading, math.log(beta), -math.log(alpha)]
        return float(nats.min()) - SPARE_BAND, float(nats.max()) + SPARE_BAND

    def _unit(self, cells: float) -> int:
        width = self._band[1] - self._band[0]
        highest = max(int(min(cells, MOST_EVIDENCE / MAP_CAP) / width), 1)
        uses = np.zeros(self.numeric.sensors)
        uses[list(self.sensors)] = self.plan.pricing.figures.by_sensor[list(self.sensors)] + tuning.MINOR_USES
        return least_rounding_unit(self.numeric, uses, highest, tuning.STATE_UNIT_RANGE)

    def _graph(self, unit: int, most_states: float) -> _Graph | None:
        """None if it has too many states."""
        numeric = self.numeric
        low, high = self._band
        maps: list[SensorMap | None] = [None] * numeric.sensors
        for number, sensor in enumerate(numeric.hardest):
            if number in self.sensors:
                price = SEGMENT_PRICE * tuning.WORD_PRICE
                maps[number] = fit_map(sensor, numeric.readings[number], unit, high - low, price)
        under_h0, under_h1 = walks_of(maps, numeric.hardest)
        negligible = _NEGLIGIBLE * float(numeric.estimates.errors.min())
        outcomes = [_outcomes(under_h0[sensor], under_h1[sensor], negligible) for sensor in self.sensors]

        band = math.floor(low * unit), math.ceil(high * unit)
        layers = []
        states = 0
        for layer in islice(layers_of(outcomes, band), self.depth + 1):
            layers.append(layer)
            states += len(layer.states)
            if states > most_states:
                return None
        if len(layers) > self.depth:
            layers[-1] = replace(layers[-1], steps=None)
        return _Graph(unit, maps, band, layers)

    @property
    def _work_per_state(self) -> int:
        """For one set of prices: the actions times the measures."""
        return (len(self.sensors) + ENDS) * (1 + len(self.numeric.limits.each))

    def _finest_graph(self) -> _Graph | None:
        if self.depth > tuning.MOST_DEPTH:
            return None
        codes = sum(code_count(self.numeric.readings[sensor]) for sensor in self.sensors)
        most_states = min(tuning.MOST_STATES, tuning.MOST_STATE_WORK / self._work_per_state / tuning.PRICE_SETS[0])
        if codes < tuning.FEW_MOVES:
            graph = self._graph(self._unit(tuning.DISTINCT_CELLS), min(most_states, tuning.MOST_STEPS / codes))
            if graph is not None:
                return graph
        states_per_layer = max(tuning.MOST_STEPS / codes / (self.depth + 1), tuning.MOST_DENSE_STATES)
        unit = self._unit(min(most_states / (self.depth + 1), states_per_layer))
        if unit * self.numeric.typical_move(self.plan.pricing.figures) < tuning.LEAST_CELLS_PER_MOVE:
            return None
        return self._graph(unit, math.inf)

    def _problem(self, layers: list[Layer], cost: float) -> StateProblem:
        limits = self.numeric.limits
        states = sum(len(layer.states) for layer in layers)
        count = int(np.clip(tuning.STATE_WORK / (states * self._work_per_state), *tuning.PRICE_SETS))
        problem = StateProblem.of(layers, limits, self.sensors, cost, self.plan.pricing.prices, count)
        return problem.with_room(np.where(limits.on_errors, -_MARGIN, _ROOM_FOR_USES))

    def _decisions(self, layers: list[Layer], choices: list[Choices]) -> list[Decisions]:
        """For each layer that a test can reach, the action at each LLR that it can have there."""
        actions_by_choice = np.array([*self.sensors, DECIDE_H0, DECIDE_H1])
        found = []
        reached: Ints = np.zeros(1, dtype=np.int64)
        for layer, choice in zip(layers, choices, strict=True):
            actions = actions_by_choice[choice[reached]]
            found.append(Decisions(layer.states[reached], actions))
            if layer.steps is None or not is_read(actions).any():
                break
            taken = np.zeros((len(self.sensors) + ENDS, len(layer.states)))
            taken[choice[reached], reached] = 1
            arriving = np.sum([taken[:-ENDS].ravel() @ step for step in layer.steps], axis=0)
            reached = np.flatnonzero(arriving[:-ENDS])
        return found

    def run(self, to_beat: float, work: WorkBudget) -> Candidate | None:
        """A table whose objective is under `to_beat`, if one is found."""
        graph = self._finest_graph()
        if graph is None:
            return None
        work.spend("searching state by state", state_search_size(sum(len(layer.states) for layer in graph.layers)))
        numeric = self.numeric
        cost = numeric.limits.cost_scale(self.plan.pricing.figures)
        ceiling = cost_ceiling(numeric.limits, self.depth, np.isin(np.arange(numeric.sensors), self.sensors))
        result = search_states(self._problem(graph.layers, cost), _EFFORT, min(to_beat, ceiling) / cost)
        if result.choices is None:
            return None
        rows = rows_for(self._decisions(graph.layers, result.choices), graph.band)
        table = table_for(numeric.problem, graph.unit, graph.maps, rows)
        figures = evaluate_table(table, numeric.problem, numeric.hardest).figures
        return None if numeric.limits.missed(figures).any() else Candidate(table, numeric.limits.objective @ figures)


def _full_depth(numeric: NumericProblem, plan: Plan) -> int:
    longest_mean = max(float(plan.pricing.figures.samples.max()), 1)
    depth = math.ceil(tuning.LEAST_DEPTH + tuning.DEPTH_PER_SAMPLE * longest_mean)
    return min(depth, numeric.horizon or depth)


def _usable(numeric: NumericProblem, most_codes: float = math.inf) -> list[int]:
    usable = np.flatnonzero(numeric.usable).tolist()
    return [sensor for sensor in usable if code_count(numeric.readings[sensor]) <= most_codes]


def _with_and_without_unplanned(sensors: list[int], plan: Plan) -> list[list[int]]:
    """First only those that the relaxation reads. That is the search that the problem would get without the others."""
    planned = [sensor for sensor in sensors if plan.pricing.figures.by_sensor[sensor] > tuning.UNUSED]
    return [each for each in (planned, sensors if sensors != planned else []) if each]


def searches_on_few_codes(numeric: NumericProblem, plan: Plan) -> list[StateSearch]:
    """On the sensors with very few codes, ever deeper.

    A shallow search tries everything, and what it finds lets the next drop more. It is also what a shorter
    horizon would give, so a longer horizon does no worse.
    """
    full_depth = _full_depth(numeric, plan)
    shallow = [depth for depth in tuning.SHALLOW_DEPTHS if plan.pricing.figures.samples.min() < depth < full_depth]
    subsets = _with_and_without_unplanned(_usable(numeric, tuning.VERY_FEW_CODES), plan)
    return [StateSearch(numeric, plan, sensors, depth) for sensors in subsets for depth in [*shallow, full_depth]]


def searches_on_all_sensors(numeric: NumericProblem, plan: Plan) -> list[StateSearch]:
    """But for those that `searches_on_few_codes` has made, and none at all where the rows must be ordered."""
    if numeric.needs_ordered_rows:
        return []
    with_few_codes = set(_usable(numeric, tuning.VERY_FEW_CODES))
    subsets = [each for each in _with_and_without_unplanned(_usable(numeric), plan) if not set(each) <= with_few_codes]
    return [StateSearch(numeric, plan, sensors, _full_depth(numeric, plan)) for sensors in subsets]
