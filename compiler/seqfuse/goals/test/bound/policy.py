"""A Bayes test on the lattice: what it does, where its tests go, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....model.actions import Action, PerAction, action_count, actions_in
from ....model.figures import Figures
from ....numerics.stationary import expected_visits
from ....numerics.transition import Transition
from ....work import bayes_test_size
from .grid import Grid

_STEPS_BETWEEN_CHECKS = 32
_NEGLIGIBLE = 1e-9  # Tests that are still going are dropped once they hold this share of the priced cost.


@dataclass(frozen=True)
class Policy:
    """`columns[n]` and `values[n]` hold with n samples left. The last of each holds with more, or with no horizon."""

    grid: Grid
    horizon: int | None
    action_prices: PerAction  # (cell, action): the price of the action itself, without what follows it
    columns: list[Ints]  # each cell's action, as a column of a `PerAction`
    values: list[Floats]  # each cell's priced cost, to the test's end
    first: Action  # the action before any sample
    priced_cost: float  # No procedure with that first action has a lower one.
    fillers: Floats | None = (
        None  # (hypothesis, sensor): 1 for one that is read, once a test is done, until the horizon
    )

    @property
    def size(self) -> float:
        """The work that it took to find, in passes."""
        moves = max(len(walk.mass) for walk in self.grid.lattice.walks[0])
        samples = None if self.horizon is None else len(self.columns)
        return bayes_test_size(self.grid.cells, moves, self.grid.sensors, samples)

    def choices(self, samples_left: int) -> PerAction:
        """(cell, action): the priced cost of each action, and of the best play after it."""
        after = self.values[min(max(samples_left - 1, 0), len(self.values) - 1)]
        return PerAction(self.action_prices.array + self.grid.expect(after))

    def visits(self, epochs: Sequence[int] = (1,)) -> PerAction:
        """(epoch, cell, action): the expected visits after the first sample, in epochs with these first samples."""
        grid = self.grid
        actions = action_count(grid.sensors)
        first_step = np.zeros((grid.cells, actions))
        first_step[grid.origin, self.first] = 1
        mass = grid.push(first_step)

        visits = np.zeros((len(epochs), grid.cells * actions))
        if self.horizon is None:
            transition = Transition(grid.chain, actions_in(self.columns[0], grid.sensors))
            visits[0, grid.offsets + self.columns[0]] = expected_visits(transition, mass, 1 / (1 + grid.ratio))
        else:
            self._follow(mass, self.horizon, epochs, visits)
        return PerAction(visits.reshape(len(epochs), grid.cells, actions))

    def _follow(self, mass: Floats, horizon: int, epochs: Sequence[int], visits: Floats) -> None:
        """Follows `mass` from the first sample to the horizon, and adds to `visits`: (epoch, cell * action)."""
        taken = np.zeros(visits.shape[1])
        epoch = 0
        for samples in range(1, horizon + 1):
            if epoch + 1 < len(epochs) and epochs[epoch + 1] == samples:
                epoch += 1
            taken.fill(0)
            taken[self.grid.offsets + self.columns[min(horizon - samples, len(self.columns) - 1)]] = mass
            visits[epoch] += taken
            mass = self.grid.push(taken)
            if samples % _STEPS_BETWEEN_CHECKS == 0 and mass @ self.values[-1] < _NEGLIGIBLE * self.priced_cost:
                break

    def figures(self) -> Figures:
        """They are also the gradient of `priced_cost` in the figures' prices."""
        grid = self.grid
        visits = self.visits().array[0]
        visits[grid.origin, self.first] += 1
        moves = PerAction(np.array([visits.sum(axis=0), grid.ratio @ visits])).reads
        if self.fillers is not None and self.horizon is not None:
            moves = moves + self.fillers * (self.horizon - moves.sum(axis=1, keepdims=True))
        errors = (visits * grid.false_alarms.array).sum(), (visits * grid.misses.array).sum()
        return Figures.of(errors, moves * grid.lattice.uses)
