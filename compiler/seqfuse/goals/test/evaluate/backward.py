"""What the rest of a test adds to some weighted sums of the figures, from each LLR on.

This is only used to predict the effect of a change, so it works on a coarser grid than the table's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Floats, Ints
from ....model.actions import DECIDE_H0, DECIDE_H1, Action, PerAction, is_read
from ....model.figures import WeightRows
from ....numerics.chain import Chain
from ....numerics.stationary import expected_rewards
from ....numerics.transition import Transition
from ....numerics.walk import Walk

# Squaring a dense matrix halves the steps left. That pays when they are more than this many, and more than
# one for every so many of its rows.
_FEWEST_STEPS_TO_SQUARE = 16
_ROWS_PER_STEP_TO_SQUARE = 6

_STEPS_BETWEEN_CHECKS = 16  # of whether the values have settled

# Where the grid is this many times as wide as the range of the moves, a long row is taken in strides.
_CELLS_PER_BAND = 4
_FEWEST_CELLS_TO_STRIDE = 600  # A smaller matrix is squared in less time than scipy takes to load.
_STRIDES = 12  # Values are then good to a few percent.
_RARE_MOVE = 1e-10  # Moves with less than this chance are left out of the band.


@dataclass(frozen=True)
class Future:
    """Under one hypothesis, each measure's expected sum from each node of the coarse grid to the test's end."""

    chain: Chain
    rewards: PerAction  # (measure, action): what taking the action once adds
    values: Floats  # (node, epoch, measure), after a sample in the middle of the epoch

    def until_moved(self, nodes: Ints, epochs: slice, action: Action, stay: float) -> Floats:
        """(node, epoch, measure): the sums from `nodes` if `action` is taken until the LLR moves, and the rows after.

        `stay` is the chance that one sample leaves the LLR where it is.
        """
        values = self.values[:, epochs]
        here = values[nodes]
        if not is_read(action):
            return np.broadcast_to(self.rewards[action], here.shape)
        chain = self.chain
        now = (
            self.rewards[action]
            + chain.below[action, nodes, None] * self.rewards[DECIDE_H0]
            + chain.above[action, nodes, None] * self.rewards[DECIDE_H1]
        )
        later = (chain.moves_from(action, nodes) @ values.reshape(chain.cells, -1)).reshape(here.shape)
        return np.asarray((now[:, None] + later - stay * here) / (1 - stay))


def _rewards(measures: WeightRows, hypothesis: int) -> PerAction:
    uses = measures.uses[:, hypothesis]
    error = measures.errors[:, hypothesis]
    return PerAction.of(uses, h0=error) if hypothesis else PerAction.of(uses, h1=error)


def _step_rewards(transition: Transition, rewards: PerAction) -> Floats:
    """(cell, measure): the reward of the cell's action, and of the decision if it leaves the grid."""
    by_action = np.ascontiguousarray(rewards.array.T)
    return np.asarray(by_action[transition.actions] + transition.exits.T @ by_action[[DECIDE_H0, DECIDE_H1]])


def _in_strides(transition: Transition, reward: Floats, value: Floats, steps: int) -> Iterator[tuple[int, Floats]]:
    """As `_earlier_values`, by the implicit Euler method: each stride is one solve with a band matrix."""
    from scipy.linalg.lapack import dgbtrf, dgbtrs

    chain = transition.chain
    moves = np.flatnonzero(chain.kernels[transition.sensors, 1:-1].max(axis=0) > _RARE_MOVE) + 1 - chain.cells
    down = -int(moves.min(initial=0))
    up = int(moves.max(initial=0))
    reads = is_read(transition.actions)
    stride = steps / _STRIDES

    # This is the transpose of I + stride * (I - P), below the `up` rows that LAPACK wants as scratch space.
    band = np.zeros((chain.cells, up + down + 1 + up))
    band[reads, up:] = -stride * chain.kernels[transition.actions[reads], chain.cells - down : chain.cells + up + 1]
    band[:, up + down] += 1 + stride
    factors, pivots, _ = dgbtrf(band.T, up, down, overwrite_ab=True)

    value = np.where(reads[:, None], value, reward)
    for taken in range(1, _STRIDES + 1):
        value, _ = dgbtrs(factors, up, down, value + stride * reward, pivots, trans=1)
        yield steps * taken // _STRIDES, value


def _suits_strides(transition: Transition, steps: int) -> bool:
    cells = transition.chain.cells
    is_banded = 0 < _CELLS_PER_BAND * transition.widest_moves < cells and not transition.is_scattered
    return is_banded and cells >= _FEWEST_CELLS_TO_STRIDE and steps > 2 * _STRIDES


def _earlier_values(transition: Transition, reward: Floats, value: Floats, steps: int) -> Iterator[tuple[int, Floats]]:
    """Goes back through a row, from `value` at its end, for `steps` samples.

    Yields how many samples it has gone back, and the values then. In a long row it skips many.
    """
    yield 0, value
    if _suits_strides(transition, steps):
        yield from _in_strides(transition, reward, value, steps)
        return
    matrix = transition.matrix
    jump = 1
    taken = 0
    while taken < steps:
        jumps_left = (steps - taken) // jump
        many_left = jumps_left > max(len(value) / _ROWS_PER_STEP_TO_SQUARE, _FEWEST_STEPS_TO_SQUARE)
        if many_left and jumps_left % 2 == 0 and isinstance(matrix, np.ndarray):
            reward = reward + matrix @ reward
            matrix = matrix @ matrix
            jump *= 2
            continue
        later = value
        value = reward + matrix @ later
        taken += jump
        if jumps_left % _STEPS_BETWEEN_CHECKS == 0 and np.allclose(value, later, rtol=1e-5, atol=1e-7):
            taken = steps  # The rest of the row changes nothing.
        yield taken, value


def future_of(
    rows: Sequence[Row], walks: Sequence[Walk], nodes: Ints, measures: WeightRows, hypothesis: int, epochs: Ints
) -> Future:
    """`nodes` are the LLRs of the coarse grid, and `walks` count in nodes. `epochs` are their first sample counts."""
    chain = Chain(walks, len(nodes))
    rewards = _rewards(measures, hypothesis)
    last = Transition(chain, rows[-1].actions_at(nodes))
    value = _step_rewards(last, rewards)
    if last.sensors:
        value = expected_rewards(last, value, np.ones(len(nodes)))

    latest_first = [value]
    wanted = ((epochs[:-1] + epochs[1:] + 1) // 2).tolist()  # the sample count in each earlier epoch's middle
    end = rows[-1].start
    for row in reversed(rows[:-1]):
        transition = Transition(chain, row.actions_at(nodes))
        steps = end - max(row.start, 1)
        for taken, earlier in _earlier_values(transition, _step_rewards(transition, rewards), value, steps):
            value = earlier
            while wanted and wanted[-1] >= end - taken:
                wanted.pop()
                latest_first.append(value)
        end = row.start
    return Future(chain, rewards, np.stack(latest_first[::-1], axis=1))
