"""A monitor's bounds over sets, against a unit that picks its most harmful member at each reading."""

import numpy as np
import pytest

import seqfuse
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import between, monitor, normal
from tests.support.sets import coarse, members_on_a_grid

ORDERED = coarse(normal(between(-1, 0)), normal(between(1.5)))
OF_OTHER_SHAPES = coarse([normal(0), normal(-1, 2)], normal(2, between(1, 1.5)))
# Which member does most harm depends on the evidence so far.
BEST_CHANGED = coarse([normal(0.6, 0.7), normal(-0.3, 2)], [normal(1.5, 0.5), normal(1.8, 2.5)])


class Adversary:
    """Value iteration on a table with one sensor, whose longest rest is its first."""

    def __init__(self, table, *members):
        (row,) = table.rows
        llrs = np.arange(table.span[0], table.span[1] + 1)
        self.actions, self.waits = row.actions_at(llrs), np.array(table.waits)[np.searchsorted(row.bounds, llrs)]
        self.origin = -llrs[0]
        self.rest = table.waits[0]
        moved = np.arange(len(llrs))[:, None] + table.maps[0].evidence(np.arange(-60, 61))
        self.landing = np.clip(moved, 0, len(llrs) - 1)
        self.members = members

    def after_reading(self, values, hypothesis):
        most = (values[self.landing] @ self.members[hypothesis].T).max(axis=1)
        return np.where(self.actions >= 0, most, most[self.origin])

    def excess_alarms(self, every):
        """The most alarms in a quiet cycle, less one for each `every` periods of it."""
        excess = np.zeros(len(self.actions))
        for _ in range(300):
            after = self.after_reading(excess, 0)
            waits = np.where(self.actions == H1, self.waits[self.origin], self.waits)
            excess = np.where(self.actions >= 0, after, self.actions == H1) - waits / every
        return after[self.origin]

    def delays(self):
        """For an onset in the longest rest: the mean delay, that from the rest's start, and the 99th percentile."""
        going = self.actions != H1
        to_alarm = np.zeros(len(going))
        for _ in range(300):
            to_alarm = self.after_reading(going * (self.waits + to_alarm), 1)
        late = []  # [t][cell]: the chance that the alarm is more than t periods after the cell's reading
        while len(late) < self.rest or np.mean([each[self.origin] for each in late[-self.rest :]]) > 0.01:
            then = len(late) - self.waits
            later = [1 if time < 0 else late[time][cell] for cell, time in enumerate(then)]
            late.append(self.after_reading(going * np.array(later), 1))
        return np.array([(self.rest + 1) / 2 + to_alarm[self.origin], self.rest + to_alarm[self.origin], len(late)])


def assert_just_above_an_adversary(table, problem, certificate, most_excess):
    keys = problem.to_dict()["sensors"]["a"]
    adversary = Adversary(table, *(members_on_a_grid(keys, key, steps=9) for key in ("h0", "h1")))
    period = problem.monitor.period
    every = certificate.false_alarm_every / period
    assert adversary.excess_alarms(every) <= 0 < adversary.excess_alarms(every / (1 - most_excess))
    delays = period * adversary.delays()
    certified = np.array([certificate.mean_delay, certificate.worst_delay, certificate.delay_p99])
    assert (delays <= certified).all()
    assert (certified <= delays * (1 + most_excess) + [0, 0, period]).all()


def written_out(sensor, **limits):
    """A monitor that adds each code, less 8."""
    problem = monitor({"a": sensor}, period=2, **{"every": 20, "mean_delay": 1000, **limits})
    sensor_map = SensorMap((Segment(-60, -68 << 16, 1 << 16),), 60)
    row = Row(0, (-15, -1, 50), (H0, H0, 0, H1))
    return Table(7, fingerprint_of(problem), (sensor_map,), (row,), waits=(12, 4, 1, 1)), problem


@pytest.mark.parametrize(("sensor", "most_excess"), [(ORDERED, 0.003), (OF_OTHER_SHAPES, 0.2), (BEST_CHANGED, 0.1)])
def test_the_false_alarms_and_each_delay_are_just_above_an_adversarys(sensor, most_excess):
    table, problem = written_out(sensor)
    assert_just_above_an_adversary(table, problem, seqfuse.certify(table, problem), most_excess)


def test_limits_that_only_the_hardest_units_keep_are_missed():
    sensor = OF_OTHER_SHAPES | {"h1": normal(2, between(1, 2))}
    hardest = seqfuse.certify(*written_out(sensor)).hardest
    limits = {
        "every": 0.999 * hardest.false_alarm_every,
        "mean_delay": 1.001 * hardest.mean_delay,
        "detect_within": hardest.delay_p99,
    }
    assert [limit.met for limit in seqfuse.certify(*written_out(sensor, **limits)).limits] == [False] * 3


@pytest.mark.parametrize(("sensor", "most_excess"), [(ORDERED, 0.003), (OF_OTHER_SHAPES, 0.05)])
def test_a_compiled_monitor_keeps_its_limits_against_an_adversary(sensor, most_excess):
    design = seqfuse.compile(monitor({"a": sensor}, every=1e5, mean_delay=40), fallbacks=False)
    certificate = design.certificate
    assert certificate.false_alarm_every >= 1e5
    assert certificate.hardest.mean_delay < certificate.mean_delay <= 40
    assert certificate.hardest.delay_p99 <= certificate.delay_p99
    assert_just_above_an_adversary(design.table, design.problem, certificate, most_excess)
