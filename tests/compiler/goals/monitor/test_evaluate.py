"""A monitor's chain, against published values and its own differences."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.goals.monitor.evaluate import Move, chain_of
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import gaussian, monitor, normal
from tests.support.tables import unit_figures


@pytest.mark.parametrize(
    ("k", "h", "mean", "run_length"),
    [(0.5, 3, 0, 117.59), (0.5, 3, 0.5, 17.35), (0.5, 3, 1.5, 3.75), (0.25, 8, 2.5, 4.1500836)],
)
def test_published_cusum_run_lengths(k, h, mean, run_length):
    """From the examples of R's spc package. The sum of x - k is kept in steps of 1/200, with its threshold at h."""
    adc = {"scale": 0.005, "offset": k, "min": -3000, "max": 3000}
    problem = monitor({"x": {"h0": normal(mean), "h1": normal(mean), "adc": adc}})
    adds_its_code = SensorMap((Segment(-3000, -3000 << 16, 1 << 16),), 3000)
    found = []
    for highest in (200 * h - 1, 200 * h):  # h lies halfway between the thresholds that these two stand for.
        row = Row(0, (-1, highest), (H0, 0, H1))
        units = unit_figures(Table(200, fingerprint_of(problem), (adds_its_code,), (row,), waits=(1, 1, 1)), problem)
        found.append([units.false_alarm_every, units.worst_delay])
    assert np.mean(found, axis=0) == pytest.approx([run_length] * 2, rel=3e-4 if run_length > 4 else 2e-3)


@pytest.fixture(scope="module")
def design():
    problem = monitor({"a": gaussian(0.7), "b": gaussian(2, cost=30, min_wait=3)}, mean_delay=60)
    return seqfuse.compile(problem, fallbacks=False)


@pytest.mark.parametrize("place", [0, -2, -1])
def test_the_predicted_effect_of_moving_a_boundary_is_close_to_the_true_one(design, place):
    table, problem = design.table, design.problem
    row = table.rows[0]
    place %= len(row.bounds)
    bounds = tuple(bound + (at == place) for at, bound in enumerate(row.bounds))
    widened = replace(
        table, rows=(Row(0, (*row.bounds, row.bounds[-1] + 5), (*row.actions, H1)),), waits=(*table.waits, 1)
    )
    before = chain_of(widened, problem.sensors.values(), 1)
    after = chain_of(replace(table, rows=(replace(row, bounds=bounds),)), problem.sensors.values(), 1)
    old, new = (Move(row.actions[at], table.waits[at]) for at in (place + 1, place))
    predicted = before.effect(np.array([before.origin + bounds[place]]), old, new)[0]
    assert predicted == pytest.approx(after.cycle_sums - before.cycle_sums, rel=0.05, abs=1e-14)
