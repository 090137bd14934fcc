"""A monitor's bounds over sets, against a unit that picks its most harmful member at each reading."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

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
        self.waits[self.actions == H1] = self.waits[self.origin]
        self.rest = table.waits[0]
        moved = np.arange(len(llrs))[:, None] + table.maps[0].evidence(np.arange(-60, 61))
        self.landing = np.clip(moved, 0, len(llrs) - 1)
        self.members = members

    def after_reading(self, values, hypothesis):
        most = (values[self.landing] @ self.members[hypothesis].T).max(axis=1)
        return np.where(self.actions >= 0, most, most[self.origin])

    def excess(self, totals, rate):
        """The most that a quiet cycle adds of these totals for each cell, less `rate` for each period of it."""
        excess = np.zeros(len(self.actions))
        for _ in range(300):
            after = self.after_reading(excess, 0)
            excess = np.where(self.actions >= 0, after, 0) + totals - rate * self.waits
        return after[self.origin]

    def excess_alarms(self, every):
        return self.excess(self.actions == H1, 1 / every)

    def delays(self):
        """The mean delay of a long run; and for the longest rest, that from its start, and the 99th percentile."""
        going = self.actions != H1
        to_alarm = np.zeros(len(going))
        for _ in range(300):
            to_alarm = self.after_reading(going * (self.waits + to_alarm), 1)
        late = []  # [t][cell]: the chance that the alarm is more than t periods after the cell's reading
        while len(late) < self.rest or np.mean([each[self.origin] for each in late[-self.rest :]]) > 0.01:
            then = len(late) - self.waits
            later = [1 if time < 0 else late[time][cell] for cell, time in enumerate(then)]
            late.append(self.after_reading(going * np.array(later), 1))
        of_all_onsets = self.waits * ((self.waits + 1) / 2 + to_alarm)
        mean = brentq(lambda mean: self.excess(of_all_onsets, mean), 1, 1e4, xtol=1e-7)
        return np.array([mean, self.rest + to_alarm[self.origin], len(late)])


def adversary_of(table, problem, steps=9):
    keys = problem.to_dict()["sensors"]["a"]
    return Adversary(table, *(members_on_a_grid(keys, key, steps=steps) for key in ("h0", "h1")))


def assert_just_above_an_adversary(table, problem, certificate, most_excess):
    adversary = adversary_of(table, problem)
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


def test_the_mean_delay_is_that_of_a_long_run_and_not_of_the_longest_rest():
    table, problem = written_out(coarse(normal(between(-0.2, 0)), normal(between(1.5))))
    certificate = seqfuse.certify(table, problem)
    as_once_stored = seqfuse.certify(table, problem, replace(certificate.witness, is_long_run=False))
    assert as_once_stored.mean_delay == pytest.approx(certificate.worst_delay - 2 * (12 - 1) / 2)
    assert certificate.hardest.mean_delay < certificate.mean_delay < 0.95 * as_once_stored.mean_delay


def test_a_unit_that_changes_members_can_be_slower_than_any_that_does_not():
    """The longer rest is the nearer one, so the unit reads high until a burst is under way, and then low."""
    table, problem = written_out(ORDERED)
    table = replace(table, waits=(4, 30, 1, 1))
    steady = [
        seqfuse.certify(table, written_out(coarse(normal(mean), normal(1.5)))[1]) for mean in np.linspace(-1, 0, 5)
    ]
    slowest = 2 * adversary_of(table, problem).delays()[0]
    assert 1.001 * max(each.mean_delay for each in steady) < slowest <= seqfuse.certify(table, problem).mean_delay


def test_a_long_rest_does_not_round_up_the_waits_of_a_burst():
    table, problem = written_out(ORDERED)
    table = replace(table, rows=(Row(0, (-40, 50), (H0, 0, H1)),), waits=(5000, 1, 1))
    percentile = 2 * adversary_of(table, problem, steps=2).delays()[2]
    assert percentile <= seqfuse.certify(table, problem).delay_p99 < 1.02 * percentile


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
