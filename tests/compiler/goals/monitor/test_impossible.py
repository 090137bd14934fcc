"""What is said of a problem that has no monitor."""

import re

import pytest

import seqfuse
from tests.support.problems import between, gaussian, monitor, normal


def test_an_impossible_monitor_gets_two_ways_out_that_work():
    hasty = monitor({"a": gaussian()}, every=10_000, mean_delay=10)
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*false_alarm_every, mean_delay") as refusal:
        seqfuse.compile(hasty)
    delay, every = re.search(r'mean_delay = "(.*?) s"; or false_alarm_every = "(.*?) s"', str(refusal.value)).groups()
    assert 14.161 < float(delay) < 14.5
    assert float(every) > 900
    for key, value in (("mean_delay", delay), ("false_alarm_every", every)):
        assert all(
            limit.met for limit in seqfuse.compile(hasty.with_value(("monitor", key), float(value))).certificate.limits
        )


def test_a_hopeless_delay_is_refused_without_a_search():
    with pytest.raises(seqfuse.InfeasibleError, match=r"would take roughly [\d.]+ h to show an onset"):
        seqfuse.compile(monitor({"x": gaussian(0.04)}, every="30 days", mean_delay="5 min"))


@pytest.mark.slow
def test_a_fault_that_reads_as_silence_is_no_monitor():
    blind = gaussian(h1=normal(between(2)), valid=[-390, 390])
    with pytest.raises(seqfuse.InfeasibleError, match=r"(?s)no table found.*outside the `valid` window"):
        seqfuse.compile(monitor({"a": blind}, mean_delay=60))
