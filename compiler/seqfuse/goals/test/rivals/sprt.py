"""Sequential probability ratio tests (SPRTs) with a fixed rule for the sensor, their thresholds tuned by polish.

These are the simpler methods that `compare` sets beside the optimum.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from seqfuse_runtime.table import Row, Table

from ....arrays import Floats
from ....model.actions import DECIDE_H0, DECIDE_H1, Action
from ....model.figures import Figures, Weights
from ....model.fingerprint import fingerprint_of
from ....model.limits import Limits
from ....numerics.draft import Draft
from ....numerics.maps import fit_map
from ....numerics.polish import PolishContext, polish
from ....numerics.tuning import LEAST_MARGIN
from ....numerics.walk import Walk, Walks, walks_of
from ....work import WorkBudget
from .. import tuning
from ..evaluate.sensitivity import Scope
from ..numeric import NumericProblem
from ..search.evaluated import DraftEvaluator, EvaluatedDraft
from ..search.moves import boundary_knobs

_SPARE_NATS = 2  # Evidence this far past the distance between Wald's thresholds ends any test.


@dataclass(frozen=True)
class Tuned:
    """A method at its best: its figures, and the maps and thresholds that give them."""

    figures: Figures
    table: Table


def table_without_rows(numeric: NumericProblem, unit: int) -> Table:
    """It has a map for every sensor."""
    problem = numeric.problem
    decisive = numeric.estimates.width + _SPARE_NATS
    sensors = zip(numeric.hardest, numeric.readings, strict=True)
    maps = tuple(fit_map(sensor, readings, unit, decisive, tuning.WORD_PRICE) for sensor, readings in sensors)
    return Table(unit, fingerprint_of(problem), maps, (), problem.name, tuple(problem.sensors), identity=problem.id)


def _blended(walks: list[Walk], chances: Floats) -> Walk:
    """The walk of a sample whose sensor is drawn with these chances."""
    masses = [chance * walk.mass for walk, chance in zip(walks, chances, strict=True)]
    return Walk.of(np.concatenate([walk.moves for walk in walks]), np.concatenate(masses))


def _polish_thresholds(context: PolishContext[EvaluatedDraft], current: EvaluatedDraft) -> EvaluatedDraft:
    offer = partial(boundary_knobs, only_thresholds=True)
    for _ in range(tuning.SPRT_POLISHES):
        before = current
        current = polish(context, before, offer, tuning.SPRT_ROUNDS, enough=0)
        if current is before:
            break
        if context.is_met(before) and context.objective(current) > tuning.SPRT_SETTLED * context.objective(before):
            break
        approach = context.limits.rows @ (before.figures - current.figures) / context.scales[1:]
        if not context.is_met(current) and approach.max() < tuning.SPRT_LEAST_APPROACH:
            break
    return current


@dataclass(frozen=True)
class SprtTuner:
    numeric: NumericProblem
    work: WorkBudget

    @cached_property
    def unit(self) -> int:
        width = self.numeric.estimates.width
        for_fine_steps = tuning.SPRT_CELLS / (1 if self.numeric.horizon is None else tuning.SPRT_HORIZON_SAVING)
        for_exact_moves = tuning.SPRT_CELLS_PER_MOVE * width / self.numeric.typical_move()
        return max(round(min(max(for_fine_steps, for_exact_moves), tuning.SPRT_MOST_CELLS) / width), 1)

    @cached_property
    def _without_rows(self) -> Table:
        return table_without_rows(self.numeric, self.unit)

    @cached_property
    def _walks(self) -> Walks:
        return walks_of(self._without_rows.maps, self.numeric.hardest)

    def _first_draft(self, regions: int, switch: int, move: float) -> Draft:
        """Wald's thresholds, less the usual overshoot."""
        alpha, beta = self.numeric.estimates.errors
        low = min(round((math.log(beta / (1 - alpha)) + tuning.OVERSHOOT * move) * self.unit), -2)
        high = max(round((math.log((1 - beta) / alpha) - tuning.OVERSHOOT * move) * self.unit), 1)
        bounds = (low, high) if regions == 1 else (low, min(max(switch, low), high), high)
        rows = [Row(0, bounds, (DECIDE_H0, *range(regions), DECIDE_H1))]
        if self.numeric.horizon is not None:
            rows.append(Row(self.numeric.horizon, ((low + high) // 2,), (DECIDE_H0, DECIDE_H1)))
        return Draft(tuple(rows), pins={(0, 0): Action(rows[0].action(0))})

    def _context(self, limits: Limits, draws: Floats, move: float) -> PolishContext[EvaluatedDraft]:
        """Each region stands in for a sensor, with its own blend of the real ones."""
        under_h0, under_h1 = ([_blended(walks, chances) for chances in draws] for walks in self._walks)
        by_region = limits.reweighted(lambda weights: Weights.of(weights.errors, weights.uses @ draws.T))
        lengths = self.numeric.estimates.samples
        cost = float(by_region.cost.uses.mean(axis=1) @ np.maximum(lengths, 1))
        scales = np.r_[cost, by_region.scales(float(lengths.mean()))]
        move_in_units = move * self.unit
        scope = Scope(
            measures=by_region.measures(scales),
            unit=self.unit,
            margin=max(round(move_in_units), LEAST_MARGIN),
            stride=max(round(min(move_in_units / tuning.SPRT_NODES_PER_MOVE, tuning.SPRT_MOST_STRIDE)), 1),
        )
        prices = np.r_[1, np.where(by_region.on_errors, tuning.SPRT_ERROR_PRICE, 0)]
        return PolishContext(
            DraftEvaluator(lambda _: (under_h0, under_h1), scope), by_region, scales, prices, self.work
        )

    def tune(self, limits: Limits, draws: Floats, switch: int = 0) -> Tuned | None:
        """The best thresholds within `limits`; None if there are none.

        `draws` is (region, sensor): the chance of each sensor, for one region or for those up to and above
        the LLR `switch`. In the table, an action is the number of a region.
        """
        shares = draws.sum(axis=0)
        move = self.numeric.typical_move(Figures.of_uses([shares, shares]))
        context = self._context(limits, draws, move)
        start = context.evaluator.evaluate(self._first_draft(len(draws), switch, move))
        if start is None:
            return None
        best = _polish_thresholds(context, start)
        if not context.is_met(best):
            return None
        figures = Figures.of(best.figures.errors, best.figures.uses @ draws)
        return Tuned(figures, replace(self._without_rows, rows=best.draft.table_rows()))
