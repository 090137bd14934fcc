"""A monitor's row while it is being worked on, and the changes that polish may make to it."""

from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.table import Row

from ...arrays import Floats, Ints, runs_of
from ...model.actions import DECIDE_H0, DECIDE_H1, is_read
from ...model.figures import Figures, WeightRows
from ...numerics.draft import Draft
from ...numerics.knobs import Knob, distances_within
from ...numerics.stationary import EndlessError
from ...numerics.walk import Walks
from .evaluate import MonitorChain, Move
from .numeric import MonitorProblem

LONGEST_WAIT = 2**32 - 1
_ROUND_SIZE = 4e-8  # passes, for each squared cell
_WAIT_OPTIONS = 8  # each way
_MOST_WAIT_CHANGE = 0.5  # of a rest, in one round


@dataclass(frozen=True)
class EvaluatedMonitor:
    draft: Draft
    chain: MonitorChain
    figures: Figures


@dataclass(frozen=True)
class MonitorEvaluator:
    """What stays the same from one draft of a monitor to the next.

    A draft's one pin is its first sensor. The wait of its alarm is that before the first reading of each start.
    """

    monitor: MonitorProblem
    walks: Walks
    unit: int
    margin: int  # LLRs looked at beyond the outermost boundaries
    measures: WeightRows
    starts_asleep: bool  # whether the first wait may be longer than the least, and the alarm below LLR 0

    def _cells(self, draft: Draft) -> tuple[Ints, Ints, Ints]:
        """The LLRs, and the action and the wait at each."""
        (row,) = draft.rows
        llrs = np.arange(draft.span[0] - self.margin, draft.span[1] + self.margin + 1)
        actions = row.actions_at(llrs)
        waits = np.array(draft.waits)[np.searchsorted(row.bounds, llrs)]
        actions[llrs == 0] = draft.pins[0, 0]
        waits[llrs == 0] = draft.waits[-1]
        return llrs, actions, waits

    def evaluate(self, draft: Draft) -> EvaluatedMonitor | None:
        chain = MonitorChain(*self._cells(draft), self.walks, self.unit, self.monitor.period)
        try:
            return EvaluatedMonitor(draft, chain, chain.figures)
        except EndlessError:
            return None

    def round_size(self, evaluated: EvaluatedMonitor) -> float:
        return _ROUND_SIZE * len(evaluated.chain.llrs) ** 2

    def row_and_waits(self, evaluated: EvaluatedMonitor) -> tuple[Row, tuple[int, ...]]:
        """As the kernel reads them. A rest that no reading leads to joins its neighbour."""
        llrs, actions, waits = self._cells(evaluated.draft)
        waits[actions == DECIDE_H1] = 1  # The kernel takes the first wait from LLR 0, and does not use this one.
        rests = np.flatnonzero(actions == DECIDE_H0)
        reached = rests[evaluated.chain.presence()[rests] > 0]
        if len(reached):
            waits[rests] = waits[reached[np.searchsorted(reached, rests).clip(max=len(reached) - 1)]]
        runs = runs_of(waits * 256 + actions)  # An action fits in a byte, so this differs where either does.
        firsts = [first for first, _ in runs]
        bounds = tuple(int(llrs[end - 1]) for _, end in runs[:-1])
        return Row(0, bounds, tuple(actions[firsts].tolist())), tuple(waits[firsts].tolist())

    def _effects(self, current: EvaluatedMonitor, changes: Floats) -> Floats:
        """(option, measure), for these changes to a cycle's sums."""
        sums = current.chain.cycle_sums
        # The figures are ratios to a cycle's periods, and a prediction must not take those to nothing.
        periods = np.maximum(sums[0] + changes[:, 0], sums[0] / 2)
        figures = [
            current.chain.figures_from(np.r_[time, (sums + each)[1:]])
            for time, each in zip(periods, changes, strict=True)
        ]
        return np.array([self.measures @ (each - current.figures) for each in figures])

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
        changes = [np.zeros((1, len(chain.cycle_sums)))]
        for direction, cells, old, new in ((-1, downwards, below, above), (1, upwards, above, below)):
            distances = distances_within(presence[cells], radius)
            if len(distances):
                crossed = cells[: distances.max()]
                of_each_cell = chain.effect(crossed, old, new) * (presence[crossed] > 0)[:, None]
                settings.append(bound + direction * distances)
                changes.append(np.cumsum(of_each_cell, axis=0)[distances - 1])
        effects = self._effects(current, np.vstack(changes))
        return Knob(lambda draft, llr: draft.with_bound(0, place, llr), np.concatenate(settings), effects)

    def _rest_knob(self, current: EvaluatedMonitor, region: int, radius: float) -> Knob:
        """For a rest, or for the wait after an alarm.

        Its effect is a parabola in its length, so two more lengths give all the others.
        """
        (row,) = current.draft.rows
        chain = current.chain
        now = current.draft.waits[region]
        least = int(self.monitor.least_waits[current.draft.pins[0, 0]])
        reach = max(min(radius, _MOST_WAIT_CHANGE) * now, 1)
        steps = np.unique(np.geomspace(1, reach, _WAIT_OPTIONS).round().astype(np.int64))
        others = np.setdiff1d(np.clip(np.r_[now - steps, now + steps], least, LONGEST_WAIT), [now])
        settings = np.r_[now, others]

        cells = np.flatnonzero((np.searchsorted(row.bounds, chain.llrs) == region) & ~is_read(chain.actions))
        places = [(cells, row.actions[region])]
        if row.actions[region] == DECIDE_H1:
            places.append((np.array([chain.origin]), current.draft.pins[0, 0]))  # A skip at LLR 0 has that wait too.

        def effect_of(wait: int) -> Floats:
            effects = [chain.effect(at, Move(action, now), Move(action, wait)) for at, action in places]
            return np.asarray(np.vstack(effects).sum(axis=0))

        longer = effect_of(2 * now)
        shorter = effect_of(0)
        change = (settings - now) / now
        changes = np.outer(change, (longer - shorter) / 2) + np.outer(change**2, (longer + shorter) / 2)

        def turn(draft: Draft, wait: int) -> Draft:
            return replace(draft, waits=(*draft.waits[:region], wait, *draft.waits[region + 1 :]))

        return Knob(turn, settings, self._effects(current, changes))

    def knobs(self, current: EvaluatedMonitor, radius: float) -> list[Knob]:
        """Other places for each boundary, and other lengths for each rest."""
        (row,) = current.draft.rows
        presence = current.chain.presence()
        presence[current.chain.origin] = 0  # No boundary changes the action there.
        boundaries = [self._boundary_knob(current, place, presence, radius) for place in range(len(row.bounds))]
        rests = [self._rest_knob(current, at, radius) for at, action in enumerate(row.actions) if action == DECIDE_H0]
        if self.starts_asleep:
            rests.append(self._rest_knob(current, len(row.bounds), radius))
        return [knob for knob in boundaries + rests if len(knob.settings) > 1]
