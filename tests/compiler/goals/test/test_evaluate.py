"""The evaluator's sums, against closed forms and plain matrix algebra."""

from dataclasses import replace

import numpy as np
import pytest

from seqfuse.goals.test.evaluate.backward import future_of
from seqfuse.goals.test.evaluate.forward import TableChain
from seqfuse.goals.test.evaluate.sensitivity import Scope, evaluate_rows
from seqfuse.model.figures import WeightRows
from seqfuse.numerics.stationary import EndlessError
from seqfuse.numerics.transition import Transition
from seqfuse.numerics.walk import Walk
from seqfuse_runtime.table import H0, H1, Row
from tests.support.walks import bell


def coin(up):
    return Walk.of(np.array([-1, 1]), np.array([1 - up, up]))


@pytest.mark.parametrize(("up", "barrier"), [(0.4, 5), (0.1, 40)])
def test_the_gamblers_ruin(up, barrier):
    """Feller's closed form. The second case has an error of 7e-39."""
    chain = TableChain([Row(0, (-barrier, barrier - 1), (H0, 0, H1))], [coin(up)], (-barrier, barrier))
    odds = (1 - up) / up
    totals = chain.trace(1 / (1 + odds ** chain.llrs.astype(float))).totals
    wins = 1 / (1 + odds**barrier)
    assert totals[H1] == pytest.approx(wins, rel=1e-10, abs=0)
    assert totals.reads == pytest.approx([barrier * (1 - 2 * wins) / (1 - 2 * up)], rel=1e-10)


@pytest.mark.parametrize(
    "later_rows",
    [
        pytest.param([], id="one row"),
        pytest.param([Row(700, (0,), (H0, H1))], id="a horizon"),
        pytest.param([Row(200, (-200, 150), (H0, 1, H1)), Row(500, (), (H1,))], id="a last row that is one-sided"),
    ],
)
def test_jumps_agree_with_single_samples(later_rows, monkeypatch):
    rows = [Row(0, (-300, 40, 300), (H0, 0, 1, H1)), *later_rows]
    chain = TableChain(rows, [bell(-1, 10), bell(-2, 14)], (-301, 301))
    sizes = 1 / (1 + np.exp(chain.llrs / 50))
    epochs = [1, 7, 199, 333] if later_rows else []
    plain = chain.trace(sizes, epochs)

    pushes = []
    push = Transition.push
    monkeypatch.setattr(Transition, "push", lambda self, mass: pushes.append(1) or push(self, mass))
    jumped = chain.trace(sizes, epochs, in_jumps=True)
    assert 0 < len(pushes) < 250
    assert jumped.totals.array == pytest.approx(plain.totals.array, rel=1e-10, abs=0)
    assert jumped.visits == pytest.approx(plain.visits, abs=1e-11)


def test_a_test_that_never_ends_is_refused():
    back_and_forth = [Walk(1, np.ones(1)), Walk(-1, np.ones(1))]
    for walks in (back_and_forth, [Walk.standing_still()] * 2):
        with pytest.raises(EndlessError):
            TableChain([Row(0, (-1, 0, 1), (H0, 0, 1, H1))], walks, (-1, 2)).trace(np.ones(4))


def test_strides_through_a_long_row_are_close_to_single_samples(monkeypatch):
    rows = [Row(0, (-300, 40, 300), (H0, 0, 1, H1)), Row(2000, (0,), (H0, H1))]

    def values():
        measures = WeightRows(np.eye(6))
        epochs = np.array([0, 500, 2000])
        return future_of(rows, [bell(-0.2, 5), bell(-0.3, 8)], np.arange(-310, 311), measures, 0, epochs).values

    in_strides = values()
    monkeypatch.setattr("seqfuse.goals.test.evaluate.backward._suits_strides", lambda transition, steps: False)
    plain = values()
    assert not np.array_equal(in_strides, plain)
    assert (np.abs(in_strides - plain).max(axis=(0, 1)) <= 0.05 * plain.max(axis=(0, 1))).all()


@pytest.mark.parametrize(("place", "stride"), [(0, 1), (1, 1), (2, 1), (2, 3)])
@pytest.mark.parametrize("last_rows", [[], [Row(12, (0,), (H0, H1))]])
def test_the_predicted_effect_of_moving_a_boundary_is_close_to_the_true_one(place, stride, last_rows):
    walks = [bell(-10, 30), bell(-25, 45)], [bell(10, 30), bell(25, 45)]
    scope = Scope(WeightRows(np.eye(6)), unit=45, margin=10, stride=stride)
    row = Row(0, (-120, 20, 130), (H0, 0, 1, H1))
    moved = replace(row, bounds=tuple(bound + (at == place) for at, bound in enumerate(row.bounds)))
    before, after = (
        evaluate_rows([first, *last_rows], [first, *last_rows], (-121, 132), walks, scope) for first in (row, moved)
    )
    cell = np.flatnonzero(before.llrs == moved.bounds[place])
    predicted = before.effect(0, cell, old=row.actions[place + 1], new=row.actions[place])[0]
    true = (after.figures - before.figures).array
    assert predicted[:2] == pytest.approx(true[:2], abs=0.1 * np.abs(true[:2]).max())
    assert predicted[2:] == pytest.approx(true[2:], abs=0.1 * np.abs(true[2:]).max())
