"""Builds one table from a plan: a unit, maps and rows, and then polish."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Row, SensorMap, Table

from ....arrays import Bools, Floats
from ....numerics.candidate import Candidate, size_of, table_for
from ....numerics.draft import Draft
from ....numerics.knobs import Knob
from ....numerics.maps import fit_map
from ....numerics.polish import Evaluator, Offer, PolishContext, polish
from ....numerics.tuning import DECISIVE_SPARE, DECISIVE_WIDTHS, HORIZON_ROUNDS, LEAST_SENSOR_SHARE, SEGMENT_PRICE
from ....numerics.walk import Walks, walks_of
from ....work import WorkBudget
from .. import tuning
from ..numeric import NumericProblem
from ..tuning import Effort
from .dither import Dither, dither_of
from .evaluated import DraftEvaluator, EvaluatedDraft
from .layout import Layout, deciding_row
from .moves import Islands, boundary_knobs
from .plan import Plan, Planned, is_sticky
from .resolution import llr_unit, scope_of, width_of


def match_widths(
    numeric: NumericProblem,
    layout: Layout,
    evaluator: Evaluator[EvaluatedDraft],
    current: EvaluatedDraft,
    left_alone: list[int],
) -> EvaluatedDraft:
    """Rescales each sensor's regions until it has about its planned uses, but for the sensors `left_alone`.

    Where a plan shares LLRs between a strong and a weak sensor, setting them side by side changes how
    long tests stay in each region: by more than polish can make up for.
    """
    chances = numeric.problem.chances
    planned = layout.plan.pricing.figures.mean_uses(chances)
    minor = tuning.MINOR_USES * planned.sum()

    def shortfalls(evaluated: EvaluatedDraft) -> Floats:
        log_ratios = np.log((planned + minor) / (evaluated.figures.mean_uses(chances) + minor))
        log_ratios[left_alone] = 0
        return np.asarray(log_ratios)

    widths = np.ones(numeric.sensors)
    for _ in range(tuning.WIDTH_ROUNDS):
        worst = np.abs(shortfalls(current)).max()
        if worst < tuning.WIDTH_TOLERANCE:
            break
        widths = widths * np.exp(tuning.WIDTH_DAMPING * shortfalls(current))
        other = evaluator.evaluate(replace(layout.draft(widths), dithers=current.draft.dithers))
        if other is None or np.abs(shortfalls(other)).max() >= worst:
            break
        current = other
    return current


@dataclass(frozen=True)
class TableBuilder:
    """Each part of the table is worked out when it is first needed. `build` puts them together."""

    numeric: NumericProblem
    plan: Plan
    effort: Effort

    @cached_property
    def _unit(self) -> int:
        return llr_unit(self.numeric, self.plan, self.effort)

    @cached_property
    def _needs_map(self) -> Bools:
        """For each sensor, whether the table may come to read it."""
        if self.effort.islands:
            needed = self.numeric.usable.copy()
        else:
            needed = self.plan.pricing.figures.by_sensor > 0
            needed[self.plan.first] = True
        return needed | np.isin(np.arange(self.numeric.sensors), self.plan.regret.least())

    @cached_property
    def _maps(self) -> list[SensorMap | None]:
        """Before any dither. A sensor that is read more gets a closer fit."""
        uses = self.plan.pricing.figures.by_sensor
        shares = np.maximum(uses / max(uses.sum(), 1e-9), LEAST_SENSOR_SHARE)
        decisive = DECISIVE_WIDTHS * width_of(self.numeric, self.plan) + DECISIVE_SPARE
        maps: list[SensorMap | None] = [None] * self.numeric.sensors
        for number, sensor in enumerate(self.numeric.hardest):
            if self._needs_map[number]:
                segment_price = SEGMENT_PRICE * self.effort.word_price / shares[number]
                maps[number] = fit_map(sensor, self.numeric.readings[number], self._unit, decisive, segment_price)
        return maps

    @cached_property
    def _walks(self) -> Walks:
        return walks_of(self._maps, self.numeric.hardest)

    @cached_property
    def _layout(self) -> Layout:
        stays = np.array([walk.chance_of_staying for walk in self._walks[0]])
        first_alone = self._first_sample_fills_a_budget(stays[self.plan.first])
        return Layout(self.plan, self._unit, self.effort.word_price, stays, first_alone, self._late_starts())

    def _late_starts(self) -> tuple[int, ...]:
        """When each late row takes over.

        A boundary moves by whole LLRs, so each binding limit is left with some room that is paid for.
        Fewer tests reach each late row than the one before, so its boundaries move the figures in finer steps.
        """
        spacing = max(math.ceil(tuning.LATE_ROW_SPACING * self.plan.pricing.figures.samples.mean()), 2)
        starts = [spacing * (row + 1) for row in range(self.effort.late_rows)]
        return tuple(start for start in starts if start < (self.numeric.horizon or math.inf))

    def _first_sample_fills_a_budget(self, stay: float) -> bool:
        """If it does, then even a rare return to LLR 0 would overrun that budget."""
        first = self.plan.first
        chance_of_retry = 0.0 if is_sticky(self.numeric, first) else min(stay, tuning.MOST_RETRIES)
        return any(
            tuning.FIRST_FILLS_BUDGET * limit.row.by_sensor[first] / (1 - chance_of_retry) > limit.bound
            for limit in self.numeric.limits.each
            if limit.is_budget
        )

    @cached_property
    def _plain_draft(self) -> Draft:
        return self._layout.draft(widths=np.ones(self.numeric.sensors))

    @cached_property
    def _dithers(self) -> dict[int, Dither]:
        found = {}
        for number, sensor in enumerate(self.numeric.hardest):
            plain = self._maps[number]
            if plain is not None and number in self._plain_draft.sensors:
                found[number] = dither_of(number, sensor, plain)
        return {number: dither for number, dither in found.items() if dither is not None}

    @cached_property
    def _first_draft(self) -> Draft:
        """A sensor that says nothing, read to dilute another's share, must move the LLR or hold a test for ever."""
        stuck = [dither for dither in self._dithers.values() if self._layout.stays[dither.sensor] > tuning.STUCK]
        return replace(self._plain_draft, dithers={dither.sensor: dither.codes for dither in stuck})

    @cached_property
    def _horizon_rows(self) -> tuple[Row, ...]:
        """A horizon too long to shape the rows gets a last row of its own, once the others are settled."""
        if self.numeric.horizon is None or len(self.plan.starts) > 1:
            return ()
        return (deciding_row(self.plan, self.numeric.horizon, self._unit),)

    @cached_property
    def _sensors(self) -> list[int]:
        """Those that polish may have the table read."""
        return np.flatnonzero(self._needs_map).tolist() if self.effort.islands else self._plain_draft.sensors

    def _maps_of(self, draft: Draft) -> list[SensorMap | None]:
        maps = list(self._maps)
        for sensor, codes in draft.dithers.items():
            maps[sensor] = self._dithers[sensor].map(codes)
        return maps

    def _walks_of(self, draft: Draft) -> Walks:
        return walks_of(self._maps_of(draft), self.numeric.hardest) if draft.dithers else self._walks

    def _ended(self, draft: Draft) -> Draft:
        return replace(draft, rows=draft.rows + self._horizon_rows)

    def _table(self, draft: Draft) -> Table:
        return table_for(self.numeric.problem, self._unit, self._maps_of(draft), draft.table_rows())

    @cached_property
    def draft_size(self) -> int:
        """The bytes of the first draft. Polish adds to them only for islands and dither."""
        return size_of(self._table(self._ended(self._first_draft)))

    def _context(self, work: WorkBudget) -> PolishContext[EvaluatedDraft]:
        limits = self.numeric.limits
        pricing = self.plan.pricing
        scales = np.append(limits.cost_scale(pricing.figures), limits.scales(limits.samples @ pricing.figures))
        under_h0, under_h1 = ([walks[sensor] for sensor in self._sensors] for walks in self._walks)
        measures = limits.measures(scales)
        scope = scope_of(self.numeric, self.plan, self.effort, self._unit, (under_h0, under_h1), measures)
        prices = np.r_[1, pricing.prices] * scales / scales[0]
        return PolishContext(DraftEvaluator(self._walks_of, scope), limits, scales, prices, work)

    def _offers(self, context: PolishContext[EvaluatedDraft]) -> list[Offer[EvaluatedDraft]]:
        """The kinds of change that polish makes, the cheapest in bytes first."""

        def boundaries(current: EvaluatedDraft, radius: float) -> list[Knob]:
            dither_knobs = [dither.knob(context.evaluator, current, radius) for dither in self._dithers.values()]
            return boundary_knobs(current, radius) + [knob for knob in dither_knobs if knob is not None]

        def islands(current: EvaluatedDraft, radius: float) -> list[Knob]:
            gap = max(context.objective(current) / context.scales[0] - 1, tuning.GAP_GOAL)
            most_loss = tuning.ISLAND_SHARE_OF_GAP * gap if context.is_met(current) else tuning.ISLAND_LOSS_WHILE_MISSED
            return Islands(self._sensors, context.prices, self.effort.word_price).knobs(current, radius, most_loss)

        return [boundaries, islands] if self.effort.islands else [boundaries]

    def _with_horizon(
        self, context: PolishContext[EvaluatedDraft], current: EvaluatedDraft, offers: Sequence[Offer[EvaluatedDraft]]
    ) -> EvaluatedDraft | None:
        """Adds the horizon's row, and mends any limit that this breaks, by the finest changes first."""
        ended = context.evaluator.evaluate(self._ended(current.draft))
        for offer in reversed(offers):
            if ended is not None and not context.is_met(ended):
                ended = polish(context, ended, offer, HORIZON_ROUNDS, enough=math.inf)
        return ended

    def _polished(
        self, context: PolishContext[EvaluatedDraft], start: EvaluatedDraft, enough: float
    ) -> EvaluatedDraft | None:
        """The horizon's row comes last, as it makes a round slow. Late rows shape the tests that it cuts short."""
        offers = self._offers(context)
        horizon_first = self._horizon_rows and self.effort.late_rows
        current = context.evaluator.evaluate(self._ended(start.draft)) if horizon_first else start
        if current is None:
            return None
        for offer in offers:
            current = polish(context, current, offer, self.effort.rounds, enough)
        return self._with_horizon(context, current, offers) if self._horizon_rows and not horizon_first else current

    def build(self, enough: float, work: WorkBudget) -> Candidate | None:
        """Polishes until the objective is at most `enough`, or stops falling. None if a limit is still missed."""
        context = self._context(work)
        current = context.evaluator.evaluate(self._first_draft)
        if current is None:
            return None
        current = match_widths(self.numeric, self._layout, context.evaluator, current, list(self._dithers))
        for dither in self._dithers.values():
            current = dither.matched(context.evaluator, current, self.plan.pricing.figures)
        finished = self._polished(context, current, enough)
        if self._horizon_rows and enough < math.inf and not (finished and context.is_met(finished)):
            # A draft that is not polished right up to its limits has more room for the horizon's row.
            finished = self._polished(context, current, enough=math.inf)
        if finished is None or not context.is_met(finished):
            return None
        return Planned(self._table(finished.draft), context.objective(finished), self.plan)
