"""The certificate of a table with a baseline, against an exact chain on its integers and against adversaries."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import seqfuse
from seqfuse.goals.monitor.rules import rule_table
from seqfuse.problem.fitted import Rule
from seqfuse_runtime import H1, Kernel
from seqfuse_runtime.table import BaselineWords, Row
from tests.support.problems import drifting, normal

# A level with no fraction bits, which drifts by one code a period, is a chain on whole numbers.
SD, SHIFT, THRESHOLD, REACH, STEP, ALARM_AT, REST, DELAY = 160, 700, 350, 560, 64, 10, 16, 30
ERRORS = np.arange(-900, 901)
NOISE = np.arange(-6 * SD, 6 * SD + 1)
MASS = np.diff(norm.cdf(np.r_[-np.inf, NOISE[1:] - 0.5, np.inf] / SD))
LONGEST_BURST = 50


def added(distances):
    steps = (np.clip(distances, -REACH, THRESHOLD + 6 * STEP - 1) - THRESHOLD) // STEP
    return steps + (steps >= 0)


def landing(sums):
    """0 is the rest, and ALARM_AT the alarm."""
    return np.where(sums == 0, 1, sums).clip(0, ALARM_AT)


@cache
def cycle(offset, drift):
    """For readings `offset` over a level that moves by `drift` a period, from each error at a first reading:
    (error, error) as the burst ends in a rest; (length, error) for a rest; and the same for the alarm."""
    count = len(ERRORS)
    distances = ERRORS[:, None] + offset + NOISE
    evidence = added(distances)
    values = np.unique(evidence)
    chances = np.array([(evidence == value) @ MASS for value in values])
    ends = np.zeros((LONGEST_BURST, 2, count, ALARM_AT + 1))  # after just so many more readings: the rest, the alarm
    ends[0, 0, :, 0] = ends[0, 1, :, -1] = 1
    later = (np.arange(count) + drift).clip(0, count - 1)
    for length in range(1, LONGEST_BURST):
        for value, chance in zip(values, chances, strict=True):
            after = ends[length - 1][..., landing(np.arange(1, ALARM_AT) + value)] * chance[:, None]
            ends[length, :, :, 1:-1] += after[:, later]

    rows, first = np.arange(count)[:, None], landing(evidence)
    pulled = rows - ((distances.clip(-REACH, REACH) + REACH) // 4 - REACH // 4)
    moves = np.zeros(count * count)
    for length in range(LONGEST_BURST):
        some = first > 0 if length else first == 0
        places = (rows * count + (pulled + drift * length).clip(0, count - 1))[some]
        moves += np.bincount(places, (ends[length, 0][rows, first] * MASS)[some], count * count)
    starts = np.array([np.bincount(each, MASS, ALARM_AT + 1) for each in first])
    return moves.reshape(count, count), *np.einsum("lkes,es->kle", ends, starts)


def after_a_rest(drift):
    return (np.arange(len(ERRORS)) + drift * REST).clip(0, len(ERRORS) - 1)


def next_errors(moves, drift):
    return moves @ np.eye(len(ERRORS))[after_a_rest(drift)]


def settled(drift):
    moves = next_errors(cycle(0, drift)[0], drift)
    errors = (ERRORS == 0) * 1.0
    for _ in range(100):
        errors = errors @ moves
    return errors / errors.sum()


@pytest.fixture(scope="module")
def certified():
    sensor = {"h0": normal(0, SD), "h1": normal(SHIFT, SD), "adc": {"min": -(2**22), "max": 2**22}}
    problem = drifting(monitor={"mean_delay": DELAY}, baseline={"drift": 1}, **sensor)
    rule = Rule(threshold=1, memory=1, learning=1, cap=1, reach=1, alarm_at=1, step=1, rest=REST, wait=1)
    span, offset = REACH + THRESHOLD + 6 * STEP - 1, 128 * STEP - REACH - THRESHOLD
    words = BaselineWords(1024, 16, 0, 0, 0, 2**23, REACH, span, offset, shift=6, handed=0, pace=0)
    table = rule_table(problem, "gas", rule)
    table = replace(table, rows=(Row(0, (-1, ALARM_AT - 1), table.rows[0].actions),), baselines=(words,))
    return seqfuse.certify(table, problem)


@pytest.mark.slow
def test_no_steering_of_the_drift_raises_false_alarms_or_costs_more(certified):
    moves, rests, alarms = cycle(0, 1)
    periods = np.arange(LONGEST_BURST) @ (rests + alarms) + REST * rests.sum(axis=0)
    policy, choices = after_a_rest(0), np.array([after_a_rest(drift) for drift in (-1, 0, 1)])
    for _ in range(3):
        to_alarm = np.linalg.solve(np.eye(len(ERRORS)) - moves @ np.eye(len(ERRORS))[policy], periods)
        policy = choices[to_alarm[choices].argmin(axis=0), np.arange(len(ERRORS))]
    assert certified.false_alarm_every < to_alarm[ERRORS == 0].item() < 1.7 * certified.false_alarm_every

    errors = settled(1)
    readings = 1 + np.arange(LONGEST_BURST) @ (rests + alarms)
    cost = 86_400 * (errors @ readings) / (errors @ periods)
    assert cost < certified.cost_per_day < 1.03 * cost


@pytest.mark.slow
def test_the_delay_and_the_misses_bound_the_exact_ones_closely(certified):
    moves, rests, alarms = cycle(SHIFT, -1)
    moves, errors = next_errors(moves, -1), settled(-1)
    waited = (REST + 1) / 2
    for _ in range(20 * DELAY // (REST + 3)):
        waited += errors @ (np.arange(LONGEST_BURST) @ (rests + alarms) + REST * rests.sum(axis=0))
        errors = errors @ moves
    assert errors.sum() < certified.miss < 1.5 * errors.sum()
    assert waited < certified.mean_delay < 1.25 * waited  # Each miss counts for twenty delays.


KINDS = {
    "plain": {},
    "a fall": {"h1": normal(-4)},
    "dropout and a warm-up": {"dropout": 0.3, "min_wait": 2, "h1": normal(5)},
    "outliers": {"outliers": 0.02, "h1": normal(6)},
    "tolerances": {"tolerance": {"offset": 50, "gain": 0.1}, "h1": normal({"min": 5}, {"min": 0.8, "max": 1.1})},
    "a coarse converter": {"adc": {"scale": 1.5, "min": -4000, "max": 4000}, "h1": normal(8)},
}


class World:
    """A unit at its worst, whose level an adversary drives one way, and holds back from the other."""

    def __init__(self, design, seed):
        self.kernel, self.sensor, self.random = (
            Kernel(design.table),
            design.problem.sensors["gas"],
            np.random.default_rng(seed),
        )
        self.side, self.level = design.table.baselines[0].side, 0.0
        self.gain = self.sensor.tolerance.gain if self.sensor.tolerance else 0
        self.readings = 0

    def run(self, periods, way, fault=0.0):
        """The periods until an alarm, or None."""
        sensor, now = self.sensor, 0
        while (now := now + self.kernel.wait) <= periods:
            self.level += way * self.side * self.kernel.wait / 600 * (1 + self.gain)
            value = self.level + (fault * (1 - self.gain) + self.random.normal() * (1 + self.gain))
            if self.random.random() < (sensor.outliers or 0):
                # A spike drags the level against the drift, or else adds to a burst.
                value += 40 * way * self.side * (1 if self.kernel.status.llr else -1)
            self.readings += 1
            is_lost = self.random.random() < sensor.dropout.h0
            if self.kernel.step(None if is_lost else round(value / sensor.adc.scale)) == H1:
                return now
        return None

    def restart(self):
        self.level = self.random.uniform(-50, 50)
        self.kernel.start()


def is_within(count, expected):
    return count <= expected + 3.5 * expected**0.5 + 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_keeps_to_it_from_power_up_under_the_worst_drift(kind):
    design = seqfuse.compile(drifting(monitor={"false_alarm_every": "6 h"}, **KINDS[kind]), fallbacks=False)
    claim, world = design.certificate, World(design, seed=0)
    assert claim.lower_bound is claim.gap is None
    assert all(limit.met for limit in claim.limits)

    # Long lives, and then many that end as soon as the level is learnt.
    for lives, life in ((60, 100_000), (400, claim.learning_time)):
        world.readings, times = 0, []
        for _ in range(lives):
            world.restart()
            times.append(world.run(life, way=1))
        lived = sum(time or life for time in times)
        assert is_within(lives - times.count(None), lived / claim.false_alarm_every)
        assert lives > 60 or world.readings / lived * 86_400 < 1.02 * claim.cost_per_day

    fault, delays = design.problem.sensors["gas"].h1.extremes[0].mean, []
    while len(delays) < 700:
        world.restart()
        quiet = round(claim.learning_time) + world.random.integers(1500)
        before = world.random.integers(max(design.table.waits))  # The onset falls so far into the next wait.
        if world.run(quiet, way=-1) is None and world.kernel.wait == max(design.table.waits):
            delays.append(min((world.run(1200 + before, -1, fault) or 1e9) - before, 1200))
    delays = np.array(delays)
    assert is_within((delays == 1200).sum(), claim.miss * len(delays))
    assert is_within((delays > claim.delay_p99).sum(), 0.01 * len(delays))
    assert 0.6 * claim.mean_delay < delays.mean() < claim.mean_delay + 3.5 * delays.std() / len(delays) ** 0.5
