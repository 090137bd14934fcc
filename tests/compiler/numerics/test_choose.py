from itertools import product

import numpy as np
import pytest

from seqfuse.numerics.choose import choose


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
