import numpy as np
import pytest

from seqfuse.numerics.chain import Chain
from seqfuse.numerics.stationary import expected_rewards, expected_visits
from seqfuse.numerics.transition import Transition
from seqfuse_runtime.table import H0, H1
from tests.support.walks import bell, scattered


def plain_matrix(walks, actions):
    matrix = np.zeros((len(actions), len(actions)))
    for cell, action in enumerate(actions):
        if action >= 0:
            targets = cell + walks[action].moves
            inside = (targets >= 0) & (targets < len(actions))
            matrix[cell, targets[inside]] = walks[action].mass[inside]
    return matrix


@pytest.mark.parametrize(
    ("cells", "walks"),
    [
        pytest.param(200, [bell(-3, 10), bell(-1, 40)], id="dense"),
        pytest.param(1600, [bell(-30, 100), bell(-10, 300)], id="gmres"),
        pytest.param(900, [scattered(2, 170), scattered(3, 90)], id="sparse factors"),
        pytest.param(900, [bell(-1, 4), bell(-1, 5)], id="banded"),
        pytest.param(1000, [scattered(9, 300), scattered(5, 200)], id="series and bicgstab"),
    ],
)
def test_each_way_of_summing_agrees_with_plain_algebra(cells, walks):
    actions = np.repeat([H0, 0, 1, 0, H1], cells // 5)
    transition = Transition(Chain(walks, cells), actions)
    matrix = plain_matrix(walks, actions)
    mass = np.random.default_rng(0).dirichlet(np.ones(cells))
    sizes = np.geomspace(1, 1e-3, cells)
    assert transition.push(mass) == pytest.approx(mass @ matrix, rel=1e-12)
    assert transition.exits.sum(axis=0) + matrix.sum(axis=1) == pytest.approx(1.0 * (actions >= 0))
    inverse = np.linalg.inv(np.eye(cells) - matrix)
    assert expected_visits(transition, mass, sizes) == pytest.approx(mass @ inverse, rel=1e-7)
    assert expected_rewards(transition, mass, sizes) == pytest.approx(inverse @ mass, rel=1e-7)
