"""Small changes to a draft, in groups of which one change each may be made, and their likely effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seqfuse_runtime.table import H0, H1

from ..arrays import Floats, Ints
from .draft import Draft
from .effects import Trial

_EACH_WAY = 12  # places offered to a boundary
_MOST_FLIPS = 400
_UNSEEN = 1e-11  # visits


@dataclass(frozen=True)
class Group:
    """Options for one part of a draft. The first changes nothing."""

    change: Callable[[Draft, int], Draft]  # makes a setting
    settings: Ints
    effects: Floats  # (option, measure)


def apply(draft: Draft, groups: list[Group], choice: Ints) -> Draft:
    for group, option in zip(groups, choice, strict=True):
        draft = group.change(draft, int(group.settings[option])) if option else draft
    return draft


def _move(index: int, place: int, draft: Draft, bound: int) -> Draft:
    row = draft.rows[index]
    moved = replace(row, bounds=(*row.bounds[:place], bound, *row.bounds[place + 1 :]))
    return replace(draft, rows=(*draft.rows[:index], moved, *draft.rows[index + 1 :]))


def _pin(index: int, llr: int, draft: Draft, action: int) -> Draft:
    return replace(draft, pins={**draft.pins, (index, llr): action})


def _stops(visits: Floats, radius: float) -> Ints:
    """How many of these cells to take: up to `radius` visits' worth, and always the nearest few."""
    seen = np.flatnonzero(visits > _UNSEEN)
    count = min(max(int(np.searchsorted(np.cumsum(visits[seen]), radius)), 3), len(seen))
    if count > _EACH_WAY:
        return np.asarray(seen[np.unique(np.r_[0, 1, np.linspace(2, count - 1, _EACH_WAY - 2).astype(int)])] + 1)
    return seen[:count] + 1


def shifts(trial: Trial, radius: float, between_sensors: bool = True) -> list[Group]:
    """Moves of each boundary, at most halfway to its neighbours; or of the thresholds alone."""
    groups, low, reach = [], int(trial.llrs[0]), trial.bench.margin
    length = max(float(trial.figures[2:].sum()) / 2, 1)
    for index, row in enumerate(trial.draft.rows):
        visits = trial.visits(index)
        visits[[llr - low for at, llr in trial.draft.pins if at == index]] = 0
        for place, bound in enumerate(row.bounds):
            below, above = row.actions[place : place + 2]
            if (inner := min(below, above) >= 0) and not between_sensors:
                continue
            most = reach * (4 if inner else 1)
            first = max(bound - most, (row.bounds[place - 1] + bound) // 2 if place else low) + 1
            last = min(
                bound + most,
                (bound + row.bounds[place + 1]) // 2 if row.bounds[place + 1 :] else low + len(visits) - 2,
            )
            cells, split = np.arange(first, last + 1) - low, bound + 1 - first
            allowed = radius * (max(length / 6, 1) if inner else 1)
            down, up = _stops(visits[cells[:split]][::-1], allowed), _stops(visits[cells[split:]], allowed)
            if not len(down) + len(up):
                continue
            cells, split = cells[split - down.max(initial=0) : split + up.max(initial=0)], down.max(initial=0)
            parts = [np.zeros((1, len(trial.bench.measures)))]
            for stops, side, old, new in (
                (down, cells[:split], below, above),
                (up, cells[split:], above, below),
            ):
                if len(stops):
                    each = trial.effect(index, side, old, new) * (visits[side] > 0)[:, None]
                    parts.append(np.cumsum(each[::-1] if stops is down else each, axis=0)[stops - 1])
            groups.append(Group(partial(_move, index, place), bound + np.r_[0, -down, up], np.concatenate(parts)))
    return groups


def flips(
    trial: Trial, radius: float, sensors: list[int], prices: Floats, word_price: float, spare: float
) -> list[Group]:
    """Other actions at single LLRs, each losing less than `spare` at these prices.

    With discrete readings they stand in for coin flips. Otherwise, as LLRs differ in how often they
    are visited, they use up what a limit has left when a boundary's next step would be too much.
    """
    kinds: dict[tuple[int, int], list[tuple[float, int, int, Floats]]] = {}
    for index, row in enumerate(trial.rows):
        visits, actions = trial.visits(index), row.actions_at(trial.llrs)
        for old in sorted(set(row.actions)):
            cells = np.flatnonzero((actions == old) & (visits > 1e-6) & (visits < 4 * radius))
            cells = cells[:: len(cells) // 300 + 1]
            for new in [H0, H1, *(sensors if max(row.actions) >= 0 else [])] if len(cells) else []:
                if new != old:
                    effects = trial.effect(index, cells, old, new)
                    effects[:, 0] += 2 * word_price
                    sizes = np.abs(effects) @ (prices + 0.01)
                    cheap = np.flatnonzero(
                        (effects @ prices < np.minimum(spare, 0.1 * sizes)) & (sizes > 8 * word_price)
                    )
                    kinds.setdefault((old, new), []).extend(
                        (sizes[at], index, int(cells[at]), effects[at]) for at in cheap
                    )

    # Of each kind of change, keep some of every size.
    each = max(_MOST_FLIPS // max(sum(map(bool, kinds.values())), 1), 3)
    by_cell: dict[tuple[int, int], list[tuple[int, Floats]]] = {}
    for (old, new), found in kinds.items():
        found.sort(key=lambda flip: flip[0])
        for _, index, cell, effect in found[:: len(found) // each + 1]:
            by_cell.setdefault((index, cell), [(old, np.zeros(len(effect)))]).append((new, effect))
    return [
        Group(partial(_pin, index, int(trial.llrs[cell])), *map(np.array, zip(*options, strict=True)))
        for (index, cell), options in by_cell.items()
    ]
