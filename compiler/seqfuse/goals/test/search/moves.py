"""Small changes to a draft, with their predicted effects: what polish chooses from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....model.actions import DECIDE_H0, DECIDE_H1, Action, is_read
from ....numerics.draft import only_decides
from ....numerics.knobs import Knob, distances_within
from ....numerics.tuning import LEAST_PRICE, NEAREST_PLACES
from .. import tuning
from .evaluated import EvaluatedDraft


def _boundary_knob(current: EvaluatedDraft, index: int, place: int, visits: Floats, radius: float) -> Knob | None:
    """For the boundary `place` of the row `index`. It may move at most halfway to its neighbours."""
    sensitivity = current.sensitivity
    row = current.draft.rows[index]
    bound = row.bounds[place]
    below, above = map(Action, row.actions[place : place + 2])
    reach = sensitivity.scope.margin
    if is_read(below) and is_read(above):
        reach *= tuning.INNER_MARGINS
        radius *= max(float(current.figures.samples.mean()) / tuning.SAMPLES_PER_INNER_VISIT, 1)

    lowest_llr = int(sensitivity.llrs[0])
    floor = (row.bounds[place - 1] + bound) // 2 if place else lowest_llr
    ceiling = (bound + row.bounds[place + 1]) // 2 if place + 1 < len(row.bounds) else int(sensitivity.llrs[-2])
    downwards = np.arange(bound, max(bound - reach, floor), -1) - lowest_llr
    upwards = np.arange(bound + 1, min(bound + reach, ceiling) + 1) - lowest_llr

    settings = [np.array([bound])]
    effects = [np.zeros((1, len(sensitivity.scope.measures)))]
    distances = distances_within(visits[downwards], radius), distances_within(visits[upwards], radius)
    down = downwards[: distances[0].max(initial=0)]
    crossed = np.concatenate([down, upwards[: distances[1].max(initial=0)]])
    if not len(crossed):
        return None
    outcome_below, outcome_above = (sensitivity.outcome(index, crossed, action) for action in (below, above))
    gain = (outcome_above - outcome_below) * (visits[crossed] > 0)[:, None]
    of_each_cell = (
        sensitivity.effect_of(index, below, gain[:, : len(down)]),
        sensitivity.effect_of(index, above, -gain[:, len(down) :]),
    )
    for direction, each_way, of_cells in zip((-1, 1), distances, of_each_cell, strict=True):
        settings.append(bound + direction * each_way)
        effects.append(np.cumsum(of_cells, axis=0)[each_way - 1])
    return Knob(lambda draft, llr: draft.with_bound(index, place, llr), np.concatenate(settings), np.vstack(effects))


def boundary_knobs(current: EvaluatedDraft, radius: float, only_thresholds: bool = False) -> list[Knob]:
    """Other places for each boundary, or only for those between reading and deciding."""
    knobs = []
    lowest_llr = int(current.sensitivity.llrs[0])
    for index, row in enumerate(current.draft.rows):
        visits = current.sensitivity.visits(index)
        pinned = [llr - lowest_llr for pinned_row, llr in current.draft.pins if pinned_row == index]
        visits[pinned] = 0  # No boundary changes the action there.
        for place in range(len(row.bounds)):
            between_sensors = is_read(row.actions[place]) and is_read(row.actions[place + 1])
            if not (only_thresholds and between_sensors):
                knobs.append(_boundary_knob(current, index, place, visits, radius))
    return [knob for knob in knobs if knob is not None]


class _Change(NamedTuple):
    """Another action at any one of some cells of a row."""

    row: int
    cells: Ints
    old: Action
    new: Action
    effects: Floats  # (cell, measure)


class _Island(NamedTuple):
    """Another action at a single LLR."""

    size: float  # of its effect, on all measures together
    row: int
    cell: int
    old: Action
    new: Action
    effect: Floats  # on each measure


@dataclass(frozen=True)
class Islands:
    """Offers other actions at single LLRs.

    With discrete readings they stand in for coin flips. Otherwise, as LLRs differ in how often they
    are visited, they use up what a limit has left when a boundary's next step would be too much.
    """

    sensors: list[int]  # that an island may read
    prices: Floats  # of each measure
    word_price: float

    def knobs(self, current: EvaluatedDraft, radius: float, most_loss: float) -> list[Knob]:
        """Each island loses less than `most_loss` at the prices."""
        by_kind: dict[tuple[Action, Action], list[_Island]] = {}
        for row in range(len(current.sensitivity.rows)):
            for change in self._changes(current, row, radius):
                by_kind.setdefault((change.old, change.new), []).extend(self._cheap(change, most_loss))

        # Of each kind of change, keep some of every size.
        kinds = [islands for islands in by_kind.values() if islands]
        by_place: dict[tuple[int, int], list[_Island]] = defaultdict(list)
        for islands in kinds:
            wanted = max(tuning.MOST_ISLANDS // len(kinds), NEAREST_PLACES)
            islands.sort(key=lambda island: island.size)
            for island in islands[:: len(islands) // wanted + 1]:
                by_place[island.row, island.cell].append(island)
        return [_island_knob(current, islands) for islands in by_place.values()]

    def _changes(self, current: EvaluatedDraft, index: int, radius: float) -> Iterator[_Change]:
        """In the row `index`, from each action to each other."""
        sensitivity = current.sensitivity
        row = sensitivity.rows[index]
        visits = sensitivity.visits(index)
        actions = row.actions_at(sensitivity.llrs)
        suitable = (visits > tuning.LEAST_ISLAND_VISITS) & (visits < tuning.MOST_ISLAND_VISITS * radius)
        cells_by_action = {}
        for old in np.unique(actions[suitable]).tolist():
            cells = np.flatnonzero(suitable & (actions == old))
            cells_by_action[Action(old)] = cells[:: len(cells) // tuning.CELLS_PER_KIND_OF_ISLAND + 1]
        if not cells_by_action:
            return

        all_cells = np.sort(np.concatenate(list(cells_by_action.values())))
        others = [DECIDE_H0, DECIDE_H1] if only_decides(row) else [DECIDE_H0, DECIDE_H1, *map(Action, self.sensors)]
        outcomes = {action: sensitivity.outcome(index, all_cells, action) for action in {*others, *cells_by_action}}
        for old, cells in cells_by_action.items():
            places = np.searchsorted(all_cells, cells)
            before = outcomes[old][:, places]
            for new in others:
                if new != old:
                    effects = sensitivity.effect_of(index, old, outcomes[new][:, places] - before)
                    yield _Change(index, cells, old, new, effects)

    def _cheap(self, change: _Change, most_loss: float) -> list[_Island]:
        row, cells, old, new, effects = change
        effects[:, 0] += tuning.ISLAND_WORDS * self.word_price
        sizes = np.abs(effects) @ (self.prices + LEAST_PRICE)
        loses_little = effects @ self.prices < np.minimum(most_loss, tuning.MOST_ISLAND_LOSS * sizes)
        kept = np.flatnonzero(loses_little & (sizes > tuning.LEAST_ISLAND_EFFECT * self.word_price))
        return [_Island(sizes[at], row, int(cells[at]), old, new, effects[at]) for at in kept]


def _island_knob(current: EvaluatedDraft, islands: list[_Island]) -> Knob:
    """For islands that are all at the same place."""
    here = islands[0]
    llr = int(current.sensitivity.llrs[here.cell])
    settings = np.array([here.old, *(island.new for island in islands)])
    effects = np.array([np.zeros(len(here.effect)), *(island.effect for island in islands)])
    return Knob(lambda draft, action: draft.with_pin(here.row, llr, action), settings, effects)
