"""The parts that a table is built with, each by itself."""

from itertools import product

import numpy as np
import pytest

from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.search.search import search
from seqfuse.numerics.choose import choose
from seqfuse.numerics.draft import Draft
from seqfuse.numerics.maps import fit_map
from seqfuse.work import OutOfWorkError, WorkBudget
from seqfuse_runtime.table import H0, H1, Row
from tests.support.problems import example, gaussian, normal, problem


def fitted(sensor, unit=200, segment_price=1e-5):
    """The map, and its root mean square error in nats under H0."""
    numeric = numeric_problem(problem({"a": sensor}))
    (readings,) = numeric.readings
    sensor_map = fit_map(numeric.problem.sensors["a"], readings, unit, 12, segment_price)
    error = sensor_map.evidence(readings.edges[:-1]) / unit - readings.llr
    return sensor_map, np.sqrt(readings.mass[0] @ error**2)


def test_a_straight_llr_takes_one_segment_and_loses_only_its_rounding():
    sensor_map, error = fitted(gaussian())
    assert len(sensor_map.segments) == 1
    assert error < 0.5 / 200


def test_a_curved_llr_gets_more_segments_the_cheaper_they_are():
    curved = gaussian(h1=normal(0, 1.5))
    (few, large_error), (many, small_error) = (fitted(curved, segment_price=price) for price in (1e-2, 1e-5))
    assert len(few.segments) < len(many.segments)
    assert small_error < 0.01 < large_error


def test_a_pin_splits_a_region_and_rows_that_no_test_reaches_are_dropped():
    reading = Row(0, (-5, 5), (H0, 0, H1))
    rows = (reading, Row(3, reading.bounds, reading.actions), Row(4, (-5, 5), (H0, 0, H1)), Row(6, (0,), (H0, H1)))
    draft = Draft((*rows, Row(9, (1,), (H0, H1))), pins={(0, 2): 1})
    assert draft.table_rows() == (Row(0, (-5, 1, 2, 5), (H0, 0, 1, 0, H1)), rows[1], rows[3])


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_meets_its_limits_and_is_near_a_full_search(seed):
    random = np.random.default_rng(seed)
    groups = [np.vstack([np.zeros(3), random.normal(0, 0.01, (3, 3))]) for _ in range(5)]
    now = np.array([1, 0.01, 0.005])
    totals = np.array([now + np.sum(options, axis=0) for options in product(*groups)])
    best = totals[(totals[:, 1:] <= 0).all(axis=1), 0].min()
    choice, expected = choose(groups, now, penalties=np.array([50.0, 50.0]))
    assert expected == pytest.approx(now + sum(group[index] for group, index in zip(groups, choice, strict=True)))
    assert (expected[1:] <= 0).all()
    assert expected[0] == pytest.approx(best, abs=0.005)


def test_a_search_says_who_won_and_keeps_to_its_work_budget():
    numeric = numeric_problem(example("four_open"))
    stages = []
    work = WorkBudget(lambda stage, _: stages.append(stage))
    result = search(numeric, work)
    assert result.strategy == "follow the relaxation"
    assert result.bound <= result.best.objective <= 1.001 * result.bound
    assert result.steps == len(stages)
    assert search(numeric, WorkBudget(most=work.spent)).best.table == result.best.table
    with pytest.raises(OutOfWorkError):
        search(numeric, WorkBudget(most=work.spent / 2))


def test_a_part_of_a_work_budget_is_counted_in_the_whole():
    whole = WorkBudget(most=4)
    part = whole.part(0.25)
    part.spend("a large step", 2)
    with pytest.raises(OutOfWorkError):
        part.spend("one too many")
    assert whole.part(0.5).most == pytest.approx(1, abs=0.01)
