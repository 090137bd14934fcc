"""Follows a table's rows through time under one hypothesis: where the mass goes, and how tests end."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from seqfuse_runtime.table import Row

from ....arrays import Floats, Ints
from ....model.actions import WRONG_DECISION, PerAction, action_count, columns_of, is_read
from ....model.figures import Figures
from ....numerics.chain import Chain
from ....numerics.stationary import EndlessError, expected_visits
from ....numerics.transition import Transition
from ....numerics.walk import Walk
from .jumps import jump, jump_to_the_end

_NEGLIGIBLE = 1e-17  # Mass this small beside a figure cannot change its floating-point value.
_LEAST_RATE = 1e-110  # Just under the least error that a table can be designed for.
_MOST_LOST_MASS = 1e-6  # If the two decisions' chances fall short of 1 by more, some tests never end.
_ENDLESS = 1e9  # expected samples
_LARGEST_EXPONENT = 300  # keeps e^LLR and its square within a double


@dataclass(frozen=True)
class ChainTrace:
    """A whole test under one hypothesis."""

    totals: PerAction  # how often a test takes each action: a sensor's expected uses, or a decision's chance
    visits: Floats  # (epoch, cell): the expected number of samples after which the LLR is there
    survival: Floats  # the chance that a test takes more than n samples, for each n before the last row


@dataclass
class _Progress:
    """The state after some number of samples, and the sums up to then."""

    starts: list[int]  # each epoch's first sample count
    mass: Floats  # in each cell
    visits: Floats  # (epoch, cell)
    escaped: Floats  # (row, 2): the mass that came to each row below and above the grid
    samples: int = 0
    survival: list[float] = field(default_factory=list)

    @property
    def epoch(self) -> int:
        return bisect_right(self.starts, self.samples) - 1


@dataclass(frozen=True)
class TableChain:
    """A table's rows and its sensors' walks under one hypothesis.

    The grid is the LLRs from `span[0]` to `span[1]`. Each row must decide at both ends of it, and beyond.
    """

    rows: Sequence[Row]
    walks: Sequence[Walk]
    span: tuple[int, int]

    @cached_property
    def llrs(self) -> Ints:
        return np.arange(self.span[0], self.span[1] + 1)

    @cached_property
    def chain(self) -> Chain:
        return Chain(self.walks, len(self.llrs))

    @cached_property
    def _transitions(self) -> list[Transition]:
        return [Transition(self.chain, row.actions_at(self.llrs)) for row in self.rows]

    @cached_property
    def _reads(self) -> list[Floats]:
        """For each row, 1 in the cells that read a sensor, and 0 in those that decide."""
        return [is_read(transition.actions).astype(float) for transition in self._transitions]

    @cached_property
    def _row_starts(self) -> list[int]:
        return [row.start for row in self.rows]

    def _row_at(self, samples: int) -> int:
        return bisect_right(self._row_starts, samples) - 1

    def masses(self) -> Iterator[tuple[int, Floats]]:
        """After 0, 1, 2... samples, without end: the index of the row in force, and the mass in each cell."""
        mass = (self.llrs == 0).astype(float)
        for row in map(self._row_at, count()):
            yield row, mass
            mass = self._transitions[row].push(mass)

    def survival(self) -> Iterator[float]:
        """The chance that a test takes more than n samples, for n = 0, 1, 2... without end."""
        return (float(self._reads[row] @ mass) for row, mass in self.masses())

    def trace(self, sizes: Floats, epochs: Sequence[int] | Ints = (), *, in_jumps: bool = False) -> ChainTrace:
        """Follows all the mass until it has decided. Raises EndlessError if some never does.

        `sizes` is the rough relative size of the visits to each cell. Visits are summed over epochs,
        which begin with each row and at the sample counts in `epochs`.

        With `in_jumps`, long rows take far less time. The figures are then good to about ten digits,
        and there is no `survival`.
        """
        starts = sorted({*self._row_starts, *map(int, epochs)})
        visits = np.zeros((len(starts), len(self.llrs)))
        progress = _Progress(starts, (self.llrs == 0).astype(float), visits, np.zeros((len(self.rows), 2)))
        for row in range(len(self.rows) - 1):
            if in_jumps:
                self._jump_through(row, progress, sizes)
            if not self._step_through(row, progress):
                break
        else:
            self._finish(progress, sizes, in_jumps)
        totals = self._totals(starts, progress.visits, progress.escaped)
        if not (abs(totals.decisions.sum() - 1) < _MOST_LOST_MASS and totals.array.sum() < _ENDLESS):
            raise EndlessError
        return ChainTrace(totals, progress.visits, np.array([] if in_jumps else progress.survival))

    def _jump_through(self, row: int, progress: _Progress, sizes: Floats) -> None:
        """Goes on to the row's last sample, if that can be done in a jump. The next row judges what that one reads."""
        transition = self._transitions[row]
        last = self._row_starts[row + 1] - 1
        epochs = slice(progress.epoch, bisect_right(progress.starts, last))
        jumped = jump(transition, progress.mass, sizes, np.diff([*progress.starts[epochs], last]).tolist())
        if jumped is not None:
            progress.visits[epochs], progress.mass = jumped
            progress.escaped[row] += transition.exits @ progress.visits[epochs].sum(axis=0)
            progress.samples = last

    def _step_through(self, row: int, progress: _Progress) -> bool:
        """Goes on to the row's end, sample by sample. Returns False early, once the mass left can change nothing."""
        transition = self._transitions[row]
        rarer_decision = 0.0  # Its chance is worked out once, when next to no mass is left.
        while progress.samples < self._row_starts[row + 1]:
            progress.visits[progress.epoch] += progress.mass
            survival = float(self._reads[row] @ progress.mass)
            progress.survival.append(survival)
            if survival < _NEGLIGIBLE and not rarer_decision:
                totals = self._totals(progress.starts, progress.visits, progress.escaped)
                rarer_decision = max(totals.decisions.min(), _LEAST_RATE)
            if survival <= _NEGLIGIBLE * rarer_decision:
                return False
            progress.samples += 1
            progress.escaped[self._row_at(progress.samples)] += transition.exits @ progress.mass
            progress.mass = transition.push(progress.mass)
        return True

    def _finish(self, progress: _Progress, sizes: Floats, in_jumps: bool) -> None:
        """Adds the visits in the last row, which holds until every test has ended."""
        last = self._transitions[-1]
        visits = jump_to_the_end(last, progress.mass, sizes) if in_jumps else None
        if visits is None:
            visits = expected_visits(last, progress.mass, sizes) if last.sensors else progress.mass
        progress.visits[progress.epoch] += visits
        progress.escaped[-1] += last.exits @ visits

    def _totals(self, starts: list[int], visits: Floats, escaped: Floats) -> PerAction:
        sensors = len(self.walks)
        totals = np.zeros(action_count(sensors))
        first_epochs = np.searchsorted(starts, self._row_starts)
        visits_by_row = np.add.reduceat(visits, first_epochs)
        for transition, inside, outside in zip(self._transitions, visits_by_row, escaped, strict=True):
            columns = columns_of(transition.actions, sensors)
            totals += np.bincount(columns, inside, len(totals))
            np.add.at(totals, columns[[0, -1]], outside)
        return PerAction(totals)


def visit_sizes(nats: Floats) -> Floats:
    """(hypothesis, cell): roughly how visits fall off, the more that an LLR favours the other hypothesis."""
    against_the_truth = np.clip(np.outer([1, -1], nats), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return np.asarray(1 / (1 + np.exp(against_the_truth)))


def figures_of(traces: Sequence[ChainTrace]) -> Figures:
    """From the traces under H0 and H1."""
    errors = [trace.totals[wrong] for trace, wrong in zip(traces, WRONG_DECISION, strict=True)]
    return Figures.of(errors, [trace.totals.reads for trace in traces])
