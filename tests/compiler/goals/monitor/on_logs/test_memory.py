import numpy as np
import pytest

from seqfuse.goals.monitor.on_logs.memory import memory_of
from tests.support.monitor_logs import logs_of, noise


def memory(readings, step=1.0):
    return memory_of(logs_of([[(0, readings)]], step).stretches, 0, period=1.0, delay=120 * step)


@pytest.mark.parametrize("rows", [200, 2000, 50_000])
def test_independent_noise_has_no_memory(rows):
    found = [memory(noise(np.random.default_rng(seed), rows)).rows for seed in range(20)]
    assert found.count(1) >= 18


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_readings_a_memory_apart_are_all_but_independent(correlation):
    found = memory(noise(np.random.default_rng(1), 100_000, correlation), step=2.0)
    assert 0.005 < correlation**found.rows < 0.06
    assert found.seconds == 2 * found.rows


def test_a_value_that_is_held_is_remembered_until_the_next():
    assert memory(np.repeat(noise(np.random.default_rng(2), 5000), 10)).rows in (10, 11)


def test_slow_drift_is_no_memory():
    found = memory(noise(np.random.default_rng(3), 50_000) + np.linspace(0, 6, 50_000))
    assert found.rows == 1


def test_spikes_and_missing_readings_hide_no_memory():
    readings = noise(np.random.default_rng(4), 50_000, 0.8)
    clean = memory(readings).rows
    readings[::501] = 1000
    readings[::7] = np.nan
    assert memory(readings).rows == pytest.approx(clean, abs=2)


@pytest.mark.parametrize("readings", [np.zeros(500), np.full(500, np.nan), np.arange(3.0)])
def test_readings_that_show_nothing_show_no_memory(readings):
    assert memory(readings).rows == 1
