"""A monitor's row while it is being worked on, and the changes that polish may make to it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Row

from ...arrays import Floats, Ints, runs_of
from ...model.actions import DECIDE_H0, DECIDE_H1
from ...model.figures import WeightRows
from ...model.limits import Limits
from ...numerics.draft import Draft
from ...numerics.knobs import Knob, distances_within
from ...numerics.stationary import EndlessError
from ...numerics.walk import Walks
from .evaluate import MonitorChain, Move, vector_of
from .numeric import MonitorProblem
from .vector import MonitorVector

_ROUND_SIZE = 4e-8  # passes, for each squared cell
_WAIT_OPTIONS = 8  # each way
_MOST_WAIT_CHANGE = 0.5  # of a rest, in one round
_SELDOM = 1e-3  # A rest that ends fewer of the cycles than this holds no other back.


@dataclass(frozen=True)
class EvaluatedMonitor:
    """Its first chain has the hardest units, and gives the false alarms and the uses. Its last gives the delay."""

    draft: Draft
    chains: tuple[MonitorChain, ...]

    @property
    def chain(self) -> MonitorChain:
        return self.chains[0]

    @cached_property
    def sums(self) -> Floats:
        """(chain, sum): those of a cycle."""
        return np.array([chain.cycle_sums for chain in self.chains])

    def rates_from(self, sums: Floats) -> Floats:
        rates = self.chain.rates_from(sums)
        rates[..., 0, 1] = rates[..., -1, 1]
        return rates[..., 0, :]

    @cached_property
    def figures(self) -> MonitorVector:
        return vector_of(self.rates_from(self.sums))

    @cached_property
    def presence(self) -> Floats:
        return np.asarray(np.mean([chain.presence() for chain in self.chains], axis=0))

    def effect(self, cells: Ints, old: Move, new: Move) -> Floats:
        """(cell, chain, sum)."""
        return np.stack([chain.effect(cells, old, new) for chain in self.chains], axis=1)


@dataclass(frozen=True)
class MonitorEvaluator:
    """What stays the same from one draft of a monitor to the next.

    A draft's one pin is its first sensor. The wait of its alarm is that before the first reading of each start.
    """

    monitor: MonitorProblem
    walks: tuple[Walks, ...]  # of the hardest units; then, where quiet units differ, with the calmest before the onset
    unit: int
    lowest: int  # the LLRs that are looked at reach down to this,
    margin: int  # and this far beyond the outermost boundaries
    longest_rest: int
    measures: WeightRows
    starts_asleep: bool  # whether the first wait may be longer than the least, and the alarm below LLR 0

    def _cells(self, draft: Draft) -> tuple[Ints, Ints, Ints]:
        """The LLRs, and the action and the wait at each."""
        (row,) = draft.rows
        llrs = np.arange(min(draft.span[0], self.lowest - 1) - self.margin, draft.span[1] + self.margin + 1)
        actions = row.actions_at(llrs)
        waits = np.array(draft.waits)[np.searchsorted(row.bounds, llrs)]
        actions[llrs == 0] = draft.pins[0, 0]
        waits[llrs == 0] = draft.waits[-1]
        return llrs, actions, waits

    def evaluate(self, draft: Draft, like: EvaluatedMonitor | None = None) -> EvaluatedMonitor | None:
        """It is far quicker for a draft that differs only in its waits from one that it is `like`."""
        llrs, actions, waits = self._cells(draft)
        if like and np.array_equal(llrs, like.chain.llrs) and np.array_equal(actions, like.chain.actions):
            chains = [chain.with_waits(waits) for chain in like.chains]
        else:
            hardest = MonitorChain(llrs, actions, waits, self.walks[0], self.unit, self.monitor.period)
            chains = [hardest, *(replace(hardest, walks=each, twin=hardest) for each in self.walks[1:])]
        evaluated = EvaluatedMonitor(draft, tuple(chains))
        try:
            assert evaluated.figures
        except EndlessError:
            return None
        return evaluated

    def round_size(self, evaluated: EvaluatedMonitor) -> float:
        return _ROUND_SIZE * len(evaluated.chains) * len(evaluated.chain.llrs) * len(evaluated.chain.reads)

    def row_and_waits(self, evaluated: EvaluatedMonitor) -> tuple[Row, tuple[int, ...]]:
        """As the kernel reads them. A rest that no reading leads to joins its neighbour."""
        llrs, actions, waits = self._cells(evaluated.draft)
        waits[actions == DECIDE_H1] = 1  # The kernel takes the first wait from LLR 0, and does not use this one.
        rests = np.flatnonzero(actions == DECIDE_H0)
        reached = rests[evaluated.presence[rests] > 0]
        if len(reached):
            waits[rests] = waits[reached[np.searchsorted(reached, rests).clip(max=len(reached) - 1)]]
        runs = runs_of(waits * 256 + actions)  # An action fits in a byte, so this differs where either does.
        firsts = [first for first, _ in runs]
        bounds = tuple(int(llrs[end - 1]) for _, end in runs[:-1])
        return Row(0, bounds, tuple(actions[firsts].tolist())), tuple(waits[firsts].tolist())

    @cached_property
    def _measures_of_rates(self) -> Floats:
        return np.array([self.measures @ vector_of(rate) for rate in np.eye(2 + len(self.monitor.units))])

    def _effects(self, current: EvaluatedMonitor, changes: Floats) -> Floats:
        """(option, measure), for these changes to a cycle's sums."""
        sums = current.sums + changes
        # The figures are ratios to a cycle's periods, and a prediction must not take those to nothing.
        sums[..., 0] = np.maximum(sums[..., 0], current.sums[:, 0] / 2)
        return np.asarray((current.rates_from(sums) - current.rates_from(current.sums)) @ self._measures_of_rates)

    def _boundary_knob(self, current: EvaluatedMonitor, place: int, presence: Floats, radius: float) -> Knob:
        """The boundary may move at most halfway to its neighbours."""
        (row,) = current.draft.rows
        chain = current.chain
        bound = row.bounds[place]
        below, above = (Move(row.actions[at], current.draft.waits[at]) for at in (place, place + 1))
        floor = (row.bounds[place - 1] + bound) // 2 if place else int(chain.llrs[0])
        ceiling = (bound + row.bounds[place + 1]) // 2 if place + 1 < len(row.bounds) else int(chain.llrs[-2])
        if below.action == DECIDE_H0:
            ceiling = min(ceiling, -1)  # Evidence for an onset never leads to a rest.
        if above.action == DECIDE_H1:
            # False alarms change by a factor of e for each nat of this one, however few visits that crosses.
            reach = max(round(2 * radius * self.unit), 1)
            floor = max(floor, bound - reach)
            if not self.starts_asleep:
                floor = max(floor, 0)
            ceiling = min(ceiling, bound + reach)
        downwards = np.arange(bound, floor, -1) + chain.origin
        upwards = np.arange(bound + 1, ceiling + 1) + chain.origin

        settings = [np.array([bound])]
        changes = [np.zeros((1, *current.sums.shape))]
        for direction, cells, old, new in ((-1, downwards, below, above), (1, upwards, above, below)):
            distances = distances_within(presence[cells], radius)
            if len(distances):
                crossed = cells[: distances.max()]
                of_each_cell = current.effect(crossed, old, new) * (presence[crossed] > 0)[:, None, None]
                settings.append(bound + direction * distances)
                changes.append(np.cumsum(of_each_cell, axis=0)[distances - 1])
        effects = self._effects(current, np.vstack(changes))
        return Knob(lambda draft, llr: draft.with_bound(0, place, llr), np.concatenate(settings), effects)

    def _rest_range(self, current: EvaluatedMonitor, region: int, is_late: bool) -> tuple[int, int]:
        """The least and the most periods. The calmest units are the slowest only if a lower LLR never rests less.

        So two rests may only meet halfway. Of two that are a period apart, the longer moves if the draft `is_late`.
        """
        least, most = int(self.monitor.least_waits[current.draft.pins[0, 0]]), self.longest_rest
        (row,) = current.draft.rows
        if len(current.chains) == 1 or row.actions[region] != DECIDE_H0:
            return least, most
        ends = np.bincount(np.searchsorted(row.bounds, current.chain.llrs), sum(each.visits for each in current.chains))
        waits = {at: current.draft.waits[at] for at in range(row.actions.count(DECIDE_H0)) if ends[at] > _SELDOM}
        halfway = {at: (wait + current.draft.waits[region] + (not is_late)) // 2 for at, wait in waits.items()}
        lower, higher = ([wait for at, wait in halfway.items() if side * (at - region) > 0] for side in (-1, 1))
        return max([least, *higher]), min([most, *lower])

    def _rest_knob(self, current: EvaluatedMonitor, region: int, radius: float, is_late: bool) -> Knob:
        """For a rest, or for the wait after an alarm.

        Its effect is a parabola in its length, so two more lengths give all the others.
        """
        (row,) = current.draft.rows
        chain = current.chain
        now = current.draft.waits[region]
        reach = max(min(radius, _MOST_WAIT_CHANGE) * now, 1)
        steps = np.unique(np.geomspace(1, reach, _WAIT_OPTIONS).round().astype(np.int64))
        others = np.setdiff1d(
            np.clip(np.r_[now - steps, now + steps], *self._rest_range(current, region, is_late)), [now]
        )
        settings = np.r_[now, others]

        cells = np.flatnonzero((np.searchsorted(row.bounds, chain.llrs) == region) & (chain.llrs != 0))
        places = [(cells, row.actions[region])]
        if row.actions[region] == DECIDE_H1:
            places.append((np.array([chain.origin]), current.draft.pins[0, 0]))  # A skip at LLR 0 has that wait too.

        def effect_of(wait: int) -> Floats:
            effects = [current.effect(at, Move(action, now), Move(action, wait)) for at, action in places]
            return np.asarray(np.vstack(effects).sum(axis=0))

        longer = effect_of(2 * now)
        shorter = effect_of(0)
        change = (settings[:, None, None] - now) / now
        changes = change * (longer - shorter) / 2 + change**2 * (longer + shorter) / 2

        def turn(draft: Draft, wait: int) -> Draft:
            waits = np.array(draft.waits)
            waits[region] = wait
            if len(current.chains) > 1 and row.actions[region] == DECIDE_H0:
                rests = row.actions.count(DECIDE_H0)
                waits[:region], waits[region:rests] = waits[:region].clip(min=wait), waits[region:rests].clip(max=wait)
            return replace(draft, waits=tuple(waits.tolist()))

        return Knob(turn, settings, self._effects(current, changes))

    def knobs(self, current: EvaluatedMonitor, radius: float, limits: Limits) -> list[Knob]:
        """Other places for each boundary, and other lengths for each rest."""
        (row,) = current.draft.rows
        first, presence = current.draft.pins[0, 0], current.presence.copy()
        presence[current.chain.origin] = 0  # No boundary changes the action there.
        boundaries = [self._boundary_knob(current, place, presence, radius) for place in range(len(row.bounds))]
        is_late = bool((limits.missed(current.figures) & limits.where("mean_delay")).any())
        # A region that reads the first sensor may wait for as long as a rest, if it is next to the rests.
        least = self.monitor.least_waits[first]
        sleeps = [
            at
            for at, (bound, action, wait) in enumerate(zip(row.bounds, row.actions, current.draft.waits, strict=False))
            if action == DECIDE_H0 or (action == first and (bound < 0 or wait > least))
        ]
        rests = [self._rest_knob(current, at, radius, is_late) for at in sleeps]
        if self.starts_asleep:
            rests.append(self._rest_knob(current, len(row.bounds), radius, is_late))
        return [knob for knob in boundaries + rests if len(knob.settings) > 1]
