"""Limits as the numerics see them: each is a weighted sum of the figures, and a bound on it.

The bound and the solver look only at a limit's row. The kinds that users write are in each goal's limits.py.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats
from ..errors import ProblemError
from .figures import Figures, WeightRows, Weights

# An error rate must be this far inside its limit, relatively. That is far more than the sums can lose.
ROUNDING = 1e-9

# A table may lie exactly on some limits, as "read it once" does on a budget of 1. Its sums may then come out
# over the limit by this share of their terms.
USES_ROUNDING = 1e-13


class UsersTerms(NamedTuple):
    """A limit and what a table reaches, in the unit that the problem file uses."""

    limit: float
    reached: float
    price: float  # the cost saved for each unit more of the limit


@dataclass(frozen=True, eq=False)
class Limit:
    """`row @ figures <= bound`. The defaults below suit a plain upper limit on some sum of uses."""

    key: tuple[str, ...]  # the path of keys to its number in the problem file
    written: float  # that number
    row: Weights
    bound: float

    kind: ClassVar[str]  # as the certificate calls it
    loosest: ClassVar[float] = math.inf  # the most that a user could write

    @property
    def key_text(self) -> str:
        """The key as messages spell it, such as "alpha", "flow.max_share" or "budgets.battery.max"."""
        return ".".join(self.key[1:] if self.key[0] in ("errors", "monitor", "sensors") else self.key)

    @property
    def name(self) -> str:
        """As the certificate calls it."""
        return self.key_text.removesuffix(".max")

    @property
    def is_on_errors(self) -> bool:
        """Whether more samples help to meet it. Otherwise it is on uses."""
        return bool(self.row.errors.any())

    @property
    def can_be_met_exactly(self) -> bool:
        return not self.is_on_errors

    @property
    def can_be_diluted(self) -> bool:
        """Whether reading some sensor more makes room under it, as for a share."""
        return bool((self.row.uses < 0).any())

    @property
    def is_budget(self) -> bool:
        """Whether it is on uses, and no sample makes room under it."""
        return not self.is_on_errors and not self.can_be_diluted

    @property
    def forbids_sensors(self) -> bool:
        return self.is_budget and self.bound == 0

    def as_written(self, value: float) -> float:
        """For a limit on uses: a value of its row, in the unit of the problem file."""
        return value

    def in_users_terms(self, figures: Figures, samples: float, price: float) -> UsersTerms:
        """For a table with these figures and this expected length, when the row has this price."""
        return UsersTerms(self.bound, self.row @ figures, price)

    @staticmethod
    def small_step(limit: float) -> tuple[str, float]:
        """A loosening of `limit` whose worth the summary states: in words, and as a number."""
        return "1", 1


@dataclass(frozen=True, eq=False)
class Limits:
    """What a table must do: minimise `objective @ figures`, with `rows @ figures <= bounds`."""

    each: tuple[Limit, ...]
    cost: Weights  # of sampling
    objective: Weights  # the cost, and in the Bayes form that of the errors too
    samples: Weights  # gives a test's expected length

    @property
    def sensors(self) -> int:
        return len(self.cost.by_sensor)

    @cached_property
    def rows(self) -> WeightRows:
        return WeightRows.stack([limit.row for limit in self.each], self.sensors)

    @cached_property
    def bounds(self) -> Floats:
        return np.array([limit.bound for limit in self.each], dtype=float)

    @cached_property
    def on_errors(self) -> Bools:
        """For each limit, whether it is on the errors."""
        return np.array([limit.is_on_errors for limit in self.each], dtype=bool)

    def named(self, name: str) -> Limit:
        return next(limit for limit in self.each if limit.name == name)

    def where(self, name: str) -> Bools:
        """For each limit, whether it is the one of this name."""
        return np.array([limit.name == name for limit in self.each], dtype=bool)

    @property
    def can_be_diluted(self) -> bool:
        return any(limit.can_be_diluted for limit in self.each)

    @cached_property
    def allowed(self) -> Bools:
        """For each sensor, whether the limits let it be read at all."""
        allowed = np.ones(self.sensors, dtype=bool)
        for limit in self.each:
            if limit.forbids_sensors:
                allowed &= limit.row.by_sensor == 0
        return allowed

    def with_each(self, limits: Iterable[Limit]) -> Self:
        """The same objective under other limits."""
        return replace(self, each=tuple(limits))

    def only_on_errors(self) -> Self:
        return self.with_each(limit for limit in self.each if limit.is_on_errors)

    def reweighted(self, change: Callable[[Weights], Weights]) -> "Limits":
        """The same limits and objective, over other figures."""
        each = tuple(replace(limit, row=change(limit.row)) for limit in self.each)
        return Limits(each, change(self.cost), change(self.objective), change(self.samples))

    def missed(self, figures: Figures, rounding: float = ROUNDING) -> Bools:
        """For each limit, whether these figures break it."""
        rounding = rounding if figures.uses.any() else 0  # With no sample taken, the figures are exact.
        terms = WeightRows(np.abs(self.rows.array)) @ figures
        exactly = [limit.can_be_met_exactly for limit in self.each]
        return self.rows @ figures > self.bounds + np.where(exactly, USES_ROUNDING * terms, -rounding * self.bounds)

    def scales(self, samples: float) -> Floats:
        """What counts as a large change in each row, for tests of about this many samples."""
        heaviest = np.abs(self.rows.by_sensor).max(axis=1)
        return np.where(self.on_errors, self.bounds, np.where(heaviest > 0, heaviest, 1) * max(samples, 1))

    def cost_scale(self, figures: Figures) -> float:
        """The objective of these figures, and at least the cost of one sample: a scale that is never 0."""
        return max(self.objective @ figures, float(self.cost.by_sensor.min()))

    def measures(self, scales: Floats) -> WeightRows:
        """The objective and then each limit's row, each over its scale."""
        rows = [self.objective, *(limit.row for limit in self.each)]
        return WeightRows.stack(rows, self.sensors).divided_by(scales)

    def figure_prices(self, prices: Floats) -> Weights:
        """The price of each figure, when the limits have these prices."""
        return self.objective + self.rows.combined(prices)


LONGEST_TEST = 10_000  # expected samples, under either hypothesis


def check_length(samples: float) -> None:
    """Refuses a problem whose tests would take about this many samples, if that is past the limit."""
    if samples > LONGEST_TEST:
        raise ProblemError(
            f"a test would take about {samples:,.0f} samples, past the limit of {LONGEST_TEST:,}: the sensors "
            "that it may use read nearly the same under h0 and h1. Check their distributions and adc, "
            "average readings in the driver, or allow more error"
        )


class BudgetLimit(Limit):
    """On a weighted sum of expected uses."""

    kind = "budget"
