import pytest

from tests.support.walks import scattered


def test_a_coarser_walk_keeps_its_mean():
    walk = scattered(7, 100)
    coarse = walk.coarser(8)
    assert 8 * coarse.moves @ coarse.mass == pytest.approx(walk.moves @ walk.mass)
    assert coarse.mass.sum() == pytest.approx(1)
