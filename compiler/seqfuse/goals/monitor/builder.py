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
from functools import cached_property, partial
from operator import is_not

import numpy as np

from seqfuse_runtime.table import Row, SensorMap

from ...arrays import Floats
from ...model.actions import DECIDE_H0, DECIDE_H1, Action
from ...model.limits import Limits
from ...numerics.brackets import SetOfWalks
from ...numerics.candidate import table_for
from ...numerics.draft import Draft
from ...numerics.maps import fit_map
from ...numerics.pieces import Piece, pieces_of
from ...numerics.polish import PolishContext, polish
from ...numerics.tuning import LEAST_MARGIN, SEGMENT_PRICE, SPARE_BAND
from ...numerics.walk import walks_of
from ...work import WorkBudget
from . import tuning
from .draft import EvaluatedMonitor, MonitorEvaluator
from .evidence import bias_of, one_unit_higher, with_the_noise_kept
from .margins import Drafted
from .numeric import MonitorProblem
from .one_rest import for_deadline
from .plan import MonitorPlan
from .settle import Alternation, Rests, level_for, with_threshold


@dataclass(frozen=True)
class TableShape:
    """How large a table may be, and how it starts."""

    rests: int = tuning.MONITOR_RESTS
    word_price: float = tuning.MONITOR_WORD_PRICE
    starts_asleep: bool = False  # with a rest before its first reading, and so after each false alarm
    is_for_deadline: bool = False  # see one_rest.py
    alternates: bool = False  # between two waits, for a sensor whose quiet readings have no noise to choose by
    bias: float = tuning.BIASES[0]  # nats, spread over as many readings as fit in a mean delay


@dataclass
class MonitorBuilder:
    """Each table that it makes starts from its last."""

    monitor: MonitorProblem
    plan: MonitorPlan
    first: int  # the sensor that is read after a rest
    shape: TableShape
    work: WorkBudget
    _last: EvaluatedMonitor | None = None

    @cached_property
    def _level(self) -> float:
        """The R that LLR 0 stands for."""
        return max(float(self.plan.rest_levels[self.first]), float(self.monitor.least_waits[self.first]))

    @cached_property
    def _threshold(self) -> float:
        """The nats at which the alarm is first put."""
        least = tuning.LOWEST_MONITOR_THRESHOLD if self.shape.starts_asleep else tuning.LEAST_MONITOR_THRESHOLD
        return max(self.plan.alarm_level - math.log(self._level), least)

    @cached_property
    def _unit(self) -> int:
        width = abs(self._threshold) + SPARE_BAND
        if self.shape.alternates:  # It reads on below 0 too.
            width += min(1.5 * self.monitor.readings[self.first].divergence[0], 2 * self._decisive)
        move = self.monitor.typical_move(self.plan.relaxation.pricing.figures.by_sensor)
        fewest, most = tuning.MONITOR_CELLS
        cells = np.clip(tuning.MONITOR_CELLS_PER_MOVE * width / move, min(fewest, tuning.FINE_UNIT * width), most)
        return max(round(float(cells) / width * (tuning.DEADLINE_CELLS if self.shape.is_for_deadline else 1)), 1)

    @cached_property
    def _highest_rest(self) -> int:
        """Just under the level, reading on is nearer the mark than a rest, the more so the fewer rests there are."""
        reads_on = min(1 / (2 * self.shape.rests + 1), 1 - int(self.monitor.least_waits[self.first]) / self._level)
        alarm_share = math.exp(min(self._threshold, 0))  # An alarm below the level ends the rests there.
        return min(math.floor(math.log(min(1 - reads_on, alarm_share)) * self._unit), -1)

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
        has_bursts = math.floor(self._threshold * self._unit) > self._highest_rest + 1 or self._threshold > 0
        burst_bounds, sensors = self._bursts() if has_bursts else ([], [])
        first_wait = int(least_waits[self.first])
        row = Row(0, (self._highest_rest, *burst_bounds), (DECIDE_H0, *sensors, DECIDE_H1))
        waits = (first_wait, *least_waits[sensors].tolist(), first_wait)
        if self.plan.dozing_level and burst_bounds:
            # A rest that `max_wait` cuts short leaves R under the level. So more evidence is needed to begin a burst.
            highest = round(math.log(self.plan.dozing_level / self._level + 0.5) * self._unit)
            bounds = (-1, int(np.clip(highest, 0, burst_bounds[0] - 1)), *burst_bounds)
            row = Row(0, bounds, (DECIDE_H0, self.first, *row.actions[1:]))
            waits = (first_wait, self.monitor.longest_wait, *waits[1:])
        return Draft((row,), pins={(0, 0): Action(self.first)}, waits=waits)

    @cached_property
    def _decisive(self) -> float:
        """Nats. A threshold may have to rise to where the false alarms are within their limit by Wald's inequality."""
        return max(self._threshold, math.log1p(self.monitor.periods_between_alarms / self._level)) + SPARE_BAND

    @cached_property
    def _splits_a_rest(self) -> bool:
        return self._level < tuning.SHORT_REST and self.shape.rests > 1 and not self.shape.is_for_deadline

    @cached_property
    def _keeps_noise(self) -> bool:
        """Whether the rests are short, and a quiet reading often says all that there is to say."""
        readings = self.monitor.readings[self.first]
        chance = readings.mass[0] @ (readings.llr < -self._decisive)
        return bool(self._splits_a_rest and chance > tuning.OFTEN_DECISIVE)

    def _map(self, sensor: int) -> SensorMap:
        readings, decisive = self.monitor.readings[sensor], self._decisive
        evidence = readings.llr
        if sensor == self.first and self._keeps_noise:
            decisive, evidence = decisive + tuning.NOISE_KEPT + 1, with_the_noise_kept(readings, -decisive)
        evidence = evidence + bias_of(
            readings, self.shape.bias * self.monitor.least_waits[sensor] / self.plan.mean_delay
        )
        price = SEGMENT_PRICE * self.shape.word_price
        sensor_map = fit_map(self.monitor.hardest[sensor], readings, self._unit, decisive, price, evidence)
        # LLR 0 cannot raise the alarm, and with round figures one likely code has an evidence of just 0.
        return one_unit_higher(sensor_map) if self._threshold < 0 else sensor_map

    @cached_property
    def _maps(self) -> list[SensorMap | None]:
        read = self._first_draft.sensors
        return [self._map(sensor) if sensor in read else None for sensor in range(len(self.monitor.readings))]

    @cached_property
    def _scales(self) -> Floats:
        """Each limit's own size is a large change in it, since a day's uses of two sensors can differ by any factor."""
        limits = self.monitor.limits
        cost = limits.cost_scale(self.plan.relaxation.pricing.figures)
        return np.append(cost, np.where(limits.bounds > 0, limits.bounds, 1))

    @cached_property
    def _evaluator(self) -> MonitorEvaluator:
        monitor, unit = self.monitor, self._unit
        quiet, after_onset = walks_of(self._maps, monitor.hardest)
        calm = [
            SetOfWalks(sensor, 0, sensor_map, unit).lowest
            if sensor_map and (sensor.has_quiet_sets or monitor.real)
            else walk
            for sensor, sensor_map, walk in zip(monitor.problem.sensors.values(), self._maps, quiet, strict=True)
        ]
        walks = [(quiet, after_onset)] + [(calm, after_onset)] * any(map(is_not, calm, quiet))
        lowest = self._highest_rest - math.ceil(math.log(self.shape.rests + 1) * unit)
        if self._splits_a_rest:
            first = calm[self.first]
            lowest = min(lowest, int(first.moves[np.searchsorted(np.cumsum(first.mass), tuning.LEAST_REST_SHARE)]))
        margin = max(round(tuning.MONITOR_MARGIN * unit), LEAST_MARGIN)
        # A rare, long rest would use up what is left of the mean delay, and leave the node blind for a while.
        # Polish would even lengthen one that the calmest units seldom take, though others can be steered to it.
        longest_rest = 2 * self.plan.mean_delay if len(walks) == 1 else tuning.MOST_REST_WITH_SETS * self._level
        longest = min(math.ceil(longest_rest) + 1, monitor.longest_wait)
        measures = monitor.limits.measures(self._scales)
        return MonitorEvaluator(
            monitor, tuple(walks), unit, lowest, margin, longest, measures, self.shape.starts_asleep
        )

    def _settled(self, limits: Limits, current: EvaluatedMonitor) -> EvaluatedMonitor:
        evaluator, level = self._evaluator, self._level
        rests_of = Alternation.of if self.shape.alternates else partial(Rests.of, most=self.shape.rests)
        current = rests_of(evaluator, current).at(level)
        for _ in range(tuning.SETTLING_ROUNDS):
            self.work.spend("placing the boundaries", evaluator.round_size(current))
            current = with_threshold(evaluator, current, limits.named("false_alarm_every").bound)
            if not self.monitor.minimises_delay:
                rests = rests_of(evaluator, current)
                level = level_for(rests.at, limits.named("mean_delay").bound, level)
                current = rests.at(level)
        return current

    def table(self, limits: Limits) -> Drafted | None:
        """Polishes until it is next to the relaxation, or gains no more. It may still miss a limit."""
        evaluator, pricing, scales = self._evaluator, self.plan.relaxation.pricing, self._scales
        start = self._last or evaluator.evaluate(self._first_draft)
        if start is None:
            return None
        if self.shape.is_for_deadline:
            self._last = for_deadline(evaluator, limits, start, self.work, is_first=self._last is None)
            return self._drafted(self._last) if self._last else None
        context = PolishContext(evaluator, limits, scales, np.r_[1, pricing.prices] * scales / scales[0], self.work)
        is_far = self._last is None or context.measures(start)[1:].max() > tuning.FAR_FROM_A_LIMIT
        current = self._settled(limits, start) if is_far else start
        enough = pricing.bound * (1 + tuning.MONITOR_POLISH_GOAL)
        for _ in range(tuning.MONITOR_POLISHES):
            before = current
            current = polish(context, before, partial(evaluator.knobs, limits=limits), tuning.MONITOR_ROUNDS, enough)
            gained = context.objective(current) < tuning.MONITOR_SETTLED * context.objective(before)
            if current is before or (context.is_met(before) and not gained):
                break
        self._last = current
        return self._drafted(current)

    def _drafted(self, evaluated: EvaluatedMonitor) -> Drafted:
        row, waits = self._evaluator.row_and_waits(evaluated)
        table = replace(table_for(self.monitor.problem, self._unit, self._maps, [row]), waits=waits)
        return Drafted(table, evaluated.figures)
