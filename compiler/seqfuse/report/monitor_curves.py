"""What a monitor's report draws: the least cost at other delays, and one run on the kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqfuse_runtime.kernel import MISSING, Kernel

from ..arrays import one_thread
from ..goals.monitor.bound import relax
from ..goals.monitor.design import MonitorDesign
from ..goals.monitor.numeric import MonitorProblem, monitor_problem
from ..goals.monitor.simulate import longest_delay
from ..goals.monitor.specs.spec import onsets_of, units_in
from ..model.sampling import Sampler, trial_of
from ..numerics.prices import Pricing
from ..problem.sensor import Sensor
from ..progress import Progress, silent
from ..work import WorkBudget

# The curve's mean delays, as multiples of the table's own. Each list runs away from that.
_LONGER = (1.25, 1.6, 2.5, 4.0)
_SHORTER = (1.0, 0.75, 0.5, 0.3)

_QUIET_DELAYS = 8  # A sample run is quiet for this many mean delays, which shows several bursts,
_MOST_QUIET_READINGS = 2_000  # or for this many readings.
_MOST_READINGS = 200_000  # A run with no alarm by then is cut short.
_DRAWN_AT_ONCE = 1_000


class CurvePoint(NamedTuple):
    mean_delay: float  # seconds
    cost_per_day: float


def _points_along(monitor: MonitorProblem, delays: list[float], work: WorkBudget) -> Iterator[CurvePoint]:
    """Up to the first delay that no procedure meets."""
    near: Pricing | None = None
    for delay in delays:
        if delay <= monitor.period:
            return
        at_delay = monitor.with_mean_delay(delay)
        pricing = relax(at_delay, work, near).pricing
        if not pricing.feasible:
            return
        near = pricing
        yield CurvePoint(delay, at_delay.limits.objective @ pricing.figures)


def least_costs(design: MonitorDesign, progress: Progress = silent) -> list[CurvePoint]:
    """An estimate of the least cost a day at mean delays around the table's own, in rising order.

    It is the relaxation's, on a coarse grid: no table is built, and nothing is proved. The limits on false
    alarms and on uses stay, and those on the cost and `detect_within` go. It knows only fixed levels.
    """
    own_delay = (design.certificate.hardest or design.certificate).mean_delay
    problem = design.problem.replace(monitor=design.monitor.replace(max_cost_per_day=None, battery=None))
    work = WorkBudget(progress, purpose="finding the cost at other delays")
    points: list[CurvePoint] = []
    with one_thread():
        monitor = monitor_problem(problem)
        for factors in (_LONGER, _SHORTER):
            points += _points_along(monitor, [own_delay * factor for factor in factors], work)
    return sorted(points)


class RunStep(NamedTuple):
    """One reading of a run. Times are in seconds."""

    time: float
    wait: float  # before it
    sensor: int
    evidence: float  # after it, in nats or as a rule's sum; 0 where the monitor rests
    is_alarm: bool
    value: float | None  # This and the next are in the sensor's unit.
    baseline: float | None


@dataclass(frozen=True)
class SampleRun:
    onset: float  # seconds
    steps: list[RunStep]


def _codes(sensor: Sensor, hypothesis: int, random: np.random.Generator) -> Iterator[int | None]:
    """Endless readings, with None for a missing one."""
    sampler = Sampler(sensor)
    while True:
        for code in sampler.draw(hypothesis, _DRAWN_AT_ONCE, random).tolist():
            yield None if code == MISSING else code


def sample_run(design: MonitorDesign, seed: int = 0) -> SampleRun:
    """The kernel on the hardest units' readings: a quiet stretch, an onset, and on to the alarm.

    A baseline is learnt first, and rises as fast as it may. The run ends early if its onset is missed.
    """
    random = np.random.default_rng(seed)
    certificate, period = design.certificate, design.monitor.period
    learnt = round((certificate.learning_time or 0) / period)
    onset = learnt + round(_QUIET_DELAYS * (certificate.hardest or certificate).mean_delay / period)
    longest = longest_delay(design)
    sensors = list(design.problem.sensors.values())
    if design.problem.alarming:
        sensors = units_in(design.problem, next(each for each in onsets_of(design.problem) if each.must_alarm))
    trials = [trial_of(sensor, (onset + (longest or 0)) * period) for sensor in sensors]
    codes = [[_codes(trial.sensor, hypothesis, random) for trial in trials] for hypothesis in (0, 1)]
    kernel = Kernel(design.table)
    sensor = kernel.start()
    now = 0
    steps: list[RunStep] = []
    while len(steps) < _MOST_READINGS and now - onset < (longest or math.inf):
        if len(steps) >= _MOST_QUIET_READINGS and now >= learnt:
            onset = min(onset, now)
        wait = kernel.wait
        now += wait
        has_begun = now > onset
        code = next(codes[has_begun][sensor])
        code = None if code is None else code + trials[sensor].rise_at(now * period)
        action = kernel.step(code)
        is_alarm = action < 0
        adc, evidence = sensors[sensor].adc, kernel.status.llr / design.table.unit
        value, level = (
            None if each is None else adc.offset + adc.scale * each for each in (code, kernel.level(sensor))
        )
        steps.append(RunStep(now * period, wait * period, sensor, evidence, is_alarm, value, level))
        if is_alarm and has_begun:
            break
        sensor = kernel.start() if is_alarm else action
    return SampleRun(onset * period, steps)
