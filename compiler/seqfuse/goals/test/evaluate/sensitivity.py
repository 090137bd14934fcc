"""Rows' exact figures, and to first order what another action at any one LLR would do to them.

The effect of a change is the visits to that LLR, from the forward sums, times the difference that the
action makes to the rest of the test, from the backward sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Floats, Ints
from ....model.actions import Action, PerAction
from ....model.figures import Figures, WeightRows
from ....numerics.walk import Walks
from .backward import Future, future_of
from .forward import TableChain, figures_of, visit_sizes

# The future changes slowly, so one look at it serves a whole epoch. This many epochs are spaced evenly, and
# as many again crowd towards each end of the horizon, where it changes fastest.
_EPOCHS = 12

# In a row of more samples than this, a test that stays at its LLR mostly meets the same action again.
_SHORT_ROW = 3
_MOST_STAY = 0.999  # keeps the expected number of such retries finite


@dataclass(frozen=True)
class Scope:
    """What the effects are on, and how closely they are looked at."""

    measures: WeightRows
    unit: int  # LLR units in a nat
    margin: int  # LLRs looked at beyond the outermost boundary
    stride: int  # LLRs between the nodes of the grid on which the future is worked out


@dataclass(frozen=True)
class Sensitivity:
    """Rows evaluated exactly, with what it takes to predict the effect of changing them."""

    scope: Scope
    rows: Sequence[Row]
    smooth_rows: Sequence[Row]  # without single LLRs that differ, which would stand for a whole stride
    walks: Walks
    llrs: Ints  # of each cell
    figures: Figures
    epochs: Ints  # the sample count at which each begins
    epoch_visits: Floats  # (hypothesis, epoch, cell)
    stays: PerAction  # (hypothesis, action): the chance that it leaves the LLR where it is

    def visits(self, row: int) -> Floats:
        """The visits to each cell while `row` is in force: the mean under the two hypotheses."""
        return np.asarray(self.epoch_visits[:, self._epochs_of(row)].sum(axis=1).mean(axis=0))

    def effect(self, row: int, cells: Ints, old: Action, new: Action) -> Floats:
        """(cell, measure): the change from taking `new` rather than `old` at each of these cells of `row`."""
        return self.effect_of(row, old, self.outcome(row, cells, new) - self.outcome(row, cells, old))

    def effect_of(self, row: int, old: Action, change: Floats) -> Floats:
        """`effect`, from the change in `outcome` when another action takes the place of `old`."""
        # Visits count each retry, and a change is made once for each arrival.
        arrivals_per_visit = 1 - self._stay(row, old)
        return np.asarray(np.einsum("h,hcm->cm", arrivals_per_visit, change))

    def outcome(self, row: int, cells: Ints, action: Action) -> Floats:
        """(hypothesis, cell, measure): each cell's visits in `row`, times what follows from `action` there."""
        epochs = self._epochs_of(row)

        # A cell between two nodes takes a share of each.
        node, past_node = np.divmod(cells, self.scope.stride)
        upper_share = (past_node / self.scope.stride)[:, None]
        nodes, places = np.unique(np.concatenate([node, node + (past_node > 0)]), return_inverse=True)

        outcomes = []
        for future, visits, stay in zip(self._futures, self.epoch_visits, self._stay(row, action), strict=True):
            at_nodes = future.until_moved(nodes, epochs, action, stay)
            lower, upper = (visits[epochs, cells].T[:, None] @ at_nodes[places.reshape(2, -1)])[:, :, 0]
            outcomes.append(lower * (1 - upper_share) + upper * upper_share)
        return np.array(outcomes)

    def _epochs_of(self, row: int) -> slice:
        end = self.rows[row + 1].start if row + 1 < len(self.rows) else np.inf
        return slice(*np.searchsorted(self.epochs, [self.rows[row].start, end]))

    def _stay(self, row: int, action: Action) -> Floats:
        """Under H0 and H1, the chance that `action` is followed by the same action at the same LLR."""
        if row + 1 < len(self.rows) and self.rows[row + 1].start - self.rows[row].start <= _SHORT_ROW:
            return np.zeros(2)
        return np.minimum(self.stays[action], _MOST_STAY)

    @cached_property
    def _futures(self) -> list[Future]:
        stride = self.scope.stride
        rows = self.rows if stride == 1 else self.smooth_rows
        futures = []
        for hypothesis, walks in enumerate(self.walks):
            coarse = [walk.coarser(stride) for walk in walks]
            futures.append(future_of(rows, coarse, self.llrs[::stride], self.scope.measures, hypothesis, self.epochs))
        return futures


def _epochs(rows: Sequence[Row]) -> Ints:
    end = rows[-1].start
    growing = np.geomspace(1, max(end, 1), _EPOCHS).astype(int)
    even = np.arange(_EPOCHS) * end // _EPOCHS
    return np.unique(np.clip(np.r_[[row.start for row in rows], growing, end - growing, even], 0, end))


def evaluate_rows(
    rows: Sequence[Row], smooth_rows: Sequence[Row], span: tuple[int, int], walks: Walks, scope: Scope
) -> Sensitivity:
    """All of the rows' boundaries are within `span`. Raises EndlessError if a test may never end."""
    low = (span[0] - scope.margin) // scope.stride * scope.stride
    high = -((-span[1] - scope.margin) // scope.stride) * scope.stride
    chains = [TableChain(rows, each, (low, high)) for each in walks]
    llrs = chains[0].llrs
    epochs = _epochs(rows)
    sizes = visit_sizes(llrs / scope.unit)
    traces = [each.trace(size, epochs, in_jumps=True) for each, size in zip(chains, sizes, strict=True)]
    return Sensitivity(
        scope=scope,
        rows=rows,
        smooth_rows=smooth_rows,
        walks=walks,
        llrs=llrs,
        figures=figures_of(traces),
        epochs=epochs,
        epoch_visits=np.array([trace.visits for trace in traces]),
        stays=PerAction.of(np.array([each.chain.chance_of_staying for each in chains])),
    )
