"""Builds a monitor's table from the relaxation's blend of policies.

The best policy rests until its statistic R has grown to some level, and then reads in a burst until R is
below that level again, or high enough for the alarm. A table's LLR is the logarithm of R over that level.
So it runs a test from LLR 0, and the further below 0 that ends, the longer it rests.

After a false alarm R is 0, so the best policy rests then too. That matters only where false alarms are
frequent, and there its alarm may even be below the level. A table that starts asleep can do both:
LLR 0 is then a region of its own, with a long wait, and may lie between two regions of alarm.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import FRACTION_BITS, Row, SensorMap

from ...arrays import Floats
from ...model.actions import DECIDE_H0, DECIDE_H1, Action
from ...numerics.candidate import Candidate, table_for
from ...numerics.draft import Draft
from ...numerics.maps import fit_map
from ...numerics.pieces import Piece, pieces_of
from ...numerics.polish import PolishContext, polish
from ...numerics.tuning import CELLS_PER_MOVE, LEAST_MARGIN, SEGMENT_PRICE, SPARE_BAND, STRAY_VISITS
from ...numerics.walk import walks_of
from ...work import WorkBudget
from . import tuning
from .bound import Relaxation, policy_at
from .draft import LONGEST_WAIT, EvaluatedMonitor, MonitorEvaluator
from .numeric import MonitorProblem


@dataclass(frozen=True)
class MonitorPlan:
    """What the blend does."""

    relaxation: Relaxation
    log_nodes: Floats  # the logarithm of R at each node but 0
    bursts: Floats  # (node, sensor): uses with no rest before them
    first_uses: Floats  # for each sensor: uses after a rest or an alarm
    rest_levels: Floats  # for each sensor: the mean R just before those
    alarm_level: float  # the logarithm of the R at which it raises the alarm


def plan_of(monitor: MonitorProblem, relaxation: Relaxation) -> MonitorPlan:
    nodes = relaxation.solver.nodes.values
    sensors = len(monitor.readings)
    bursts = np.zeros((len(nodes), sensors))
    first_uses = np.zeros(sensors)
    levels = np.zeros(sensors)
    alarm_level = 0.0
    for share, prices in relaxation.pricing.blend:
        policy = policy_at(monitor, relaxation.solver, monitor.limits.figure_prices(prices))
        choices = policy.choices
        # A trace of visits keeps the LLRs that only an onset reaches in the plan.
        visits = share * (policy.visits + STRAY_VISITS * policy.uses.sum() / len(nodes)) * ~choices.alarms
        starts = policy.rests | (nodes < choices.waits[0] * tuning.LOW_LEVEL)
        bursts[np.arange(len(nodes)), choices.sensors] += visits * ~starts
        first_uses += np.bincount(choices.sensors, share * policy.visits * starts, sensors)
        levels += np.bincount(choices.sensors, share * policy.visits * starts * (nodes + choices.waits), sensors)
        alarm_level += share * math.log(nodes[choices.alarms.argmax()] + 1e-30)
    rest_levels = np.divide(
        levels, first_uses, out=np.full(sensors, levels.sum() / first_uses.sum()), where=first_uses > 0
    )
    return MonitorPlan(relaxation, np.log(nodes[1:]), bursts[1:], first_uses, rest_levels, alarm_level)


def _one_unit_higher(sensor_map: SensorMap) -> SensorMap:
    segments = tuple(
        segment if segment.no_reading else replace(segment, base=segment.base + (1 << FRACTION_BITS))
        for segment in sensor_map.segments
    )
    return replace(sensor_map, segments=segments)


@dataclass(frozen=True)
class MonitorBuilder:
    monitor: MonitorProblem
    plan: MonitorPlan
    first: int  # the sensor that is read after a rest
    rests: int  # the most that the table may have
    word_price: float = tuning.MONITOR_WORD_PRICE
    starts_asleep: bool = False

    @cached_property
    def _level(self) -> float:
        """The R that LLR 0 stands for."""
        return max(float(self.plan.rest_levels[self.first]), float(self.monitor.least_waits[self.first]))

    @cached_property
    def _threshold(self) -> float:
        """The nats at which the alarm is first put."""
        least = tuning.LOWEST_MONITOR_THRESHOLD if self.starts_asleep else tuning.LEAST_MONITOR_THRESHOLD
        return max(self.plan.alarm_level - math.log(self._level), least)

    @cached_property
    def _unit(self) -> int:
        width = abs(self._threshold) + SPARE_BAND
        move = self.monitor.typical_move(self.plan.relaxation.pricing.figures.by_sensor)
        cells = np.clip(CELLS_PER_MOVE * width / move, *tuning.MONITOR_CELLS)
        return max(round(float(cells) / width), 1)

    def _rests(self) -> tuple[list[int], list[int]]:
        """The highest LLR and the wait of each. R is to grow back to the level, from the middle of each region."""
        least = int(self.monitor.least_waits[self.first])
        # Just under the level, reading on is nearer the mark than the shortest rest, the more so the fewer there are.
        reads_on = min(1 / (2 * self.rests + 1), 1 - least / self._level)
        alarm_share = math.exp(min(self._threshold, 0))  # An alarm below the level ends the rests there.
        shares = np.linspace(0, min(1 - reads_on, alarm_share), self.rests + 1)
        waits = np.clip((self._level * (1 - (shares[1:] + shares[:-1]) / 2)).round(), least, LONGEST_WAIT)
        bounds = np.minimum(np.floor(np.log(shares[1:]) * self._unit), -1)
        is_last_of_its_wait = np.diff(waits, append=0) != 0
        return bounds[is_last_of_its_wait].astype(int).tolist(), waits[is_last_of_its_wait].astype(int).tolist()

    def _bursts(self) -> tuple[list[int], list[int]]:
        """The highest LLR and the sensor of each region that reads. Each holds its share of the visits."""
        nats = self.plan.log_nodes - math.log(self._level)
        inside = (nats > 0) & (nats < self._threshold)
        # Quiet visits times R are the visits after an onset, which reach all the way up.
        samples = self.plan.bursts[inside] * np.exp(nats[inside])[:, None]
        pieces = pieces_of(samples, tuning.LEAST_BURST_PIECE * float(samples.sum())) if samples.any() else []
        pieces = pieces or [Piece(0, self.first, 1)]
        sizes = np.cumsum([piece.samples for piece in pieces])
        seen = np.cumsum(samples.sum(axis=1) + 1e-300)
        cuts = np.interp(sizes[:-1] / sizes[-1], seen / seen[-1], nats[inside]) if len(pieces) > 1 else []
        return [math.floor(cut * self._unit) for cut in (*cuts, self._threshold)], [piece.sensor for piece in pieces]

    @cached_property
    def _first_draft(self) -> Draft:
        least_waits = self.monitor.least_waits
        rest_bounds, rests = self._rests()
        has_bursts = math.floor(self._threshold * self._unit) > max(rest_bounds) + 1 or self._threshold > 0
        burst_bounds, sensors = self._bursts() if has_bursts else ([], [])
        first_wait = int(least_waits[self.first])
        if self.starts_asleep:
            # A period short, since the level itself may put the delay on its limit, with no room for rounding.
            first_wait = int(np.clip(round(self._level) - 1, first_wait, LONGEST_WAIT))
        row = Row(0, (*rest_bounds, *burst_bounds), (*[DECIDE_H0] * len(rests), *sensors, DECIDE_H1))
        waits = (*rests, *least_waits[sensors].tolist(), first_wait)
        return Draft((row,), pins={(0, 0): Action(self.first)}, waits=waits)

    @cached_property
    def _maps(self) -> list[SensorMap | None]:
        monitor = self.monitor
        # A threshold may have to rise to where the false alarms are within their limit by Wald's inequality.
        decisive = max(self._threshold, math.log1p(monitor.periods_between_alarms / self._level)) + SPARE_BAND
        price = SEGMENT_PRICE * self.word_price
        maps = [
            fit_map(sensor, readings, self._unit, decisive, price) if number in self._first_draft.sensors else None
            for number, (sensor, readings) in enumerate(zip(monitor.hardest, monitor.readings, strict=True))
        ]
        if self._threshold < 0:
            # LLR 0 cannot raise the alarm, and with round figures one likely code has an evidence of just 0.
            return [sensor_map and _one_unit_higher(sensor_map) for sensor_map in maps]
        return maps

    def _near_false_alarm_limit(self, evaluator: MonitorEvaluator, current: EvaluatedMonitor) -> EvaluatedMonitor:
        """Moves the alarm's threshold by a nat for each factor of e that the false alarms are off their limit.

        With few codes they move in large steps, which may straddle the limit. It then ends on the safe side.
        """
        limit = self.monitor.limits.named("false_alarm_every")
        is_strong = self.monitor.typical_move(self.plan.relaxation.pricing.figures.by_sensor) >= 1
        safe: EvaluatedMonitor | None = None
        for _ in range(tuning.THRESHOLD_ROUNDS):
            excess = math.log(max(limit.row @ current.figures, 1e-300) / limit.bound)
            # With much room to spare a strong sensor's threshold stays, since it gains nothing from a lower one.
            if abs(excess) < tuning.NEAR_FALSE_ALARM_LIMIT or (is_strong and excess < -tuning.ROOM_TO_SPARE):
                return current
            if excess > 0 and safe is not None:
                return safe
            # A weak sensor's steps are small, so a long move that went too far is taken back in part.
            safe = current if excess < 0 and (is_strong or excess > -1) else None
            bounds = current.draft.rows[0].bounds
            moved = bounds[-1] + round(min(excess, SPARE_BAND) * self._unit)
            if len(bounds) > 1:  # A strong sensor's row may have no bound but the alarm's.
                moved = max(moved, bounds[-2] + 1)
            if not self.starts_asleep:
                moved = max(moved, 0)
            current = evaluator.evaluate(current.draft.with_bound(0, len(bounds) - 1, moved)) or current
        return safe or current

    def build(self, enough: float, work: WorkBudget) -> Candidate | None:
        """Polishes until the objective is at most `enough`, or stops falling. None if a limit is still missed."""
        limits = self.monitor.limits
        pricing = self.plan.relaxation.pricing
        # Each limit's own size is a large change in it, since a day's uses of two sensors can differ by any factor.
        scales = np.r_[limits.cost_scale(pricing.figures), np.where(limits.bounds > 0, limits.bounds, 1)]
        walks = walks_of(self._maps, self.monitor.hardest)
        margin = max(round(tuning.MONITOR_MARGIN * self._unit), LEAST_MARGIN)
        evaluator = MonitorEvaluator(
            self.monitor, walks, self._unit, margin, limits.measures(scales), self.starts_asleep
        )
        current = evaluator.evaluate(self._first_draft)
        if current is None:
            return None
        current = self._near_false_alarm_limit(evaluator, current)

        context = PolishContext(evaluator, limits, scales, np.r_[1, pricing.prices] * scales / scales[0], work)
        for _ in range(tuning.MONITOR_POLISHES):
            before = current
            current = polish(context, before, evaluator.knobs, tuning.MONITOR_ROUNDS, enough)
            gained = context.objective(current) < tuning.MONITOR_SETTLED * context.objective(before)
            if current is before or (context.is_met(before) and not gained):
                break
        if not context.is_met(current):
            return None
        row, waits = evaluator.row_and_waits(current)
        table = replace(table_for(self.monitor.problem, self._unit, self._maps, [row]), waits=waits)
        return Candidate(table, context.objective(current))
