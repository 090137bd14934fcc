"""A test that takes a fixed number of samples from each sensor, then compares the LLR with one threshold."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from seqfuse_runtime.table import Row, Table

from ....arrays import Floats, Ints
from ....model.actions import DECIDE_H0, DECIDE_H1
from ....model.figures import Figures
from ....model.limits import LONGEST_TEST
from ....numerics.walk import Walk, Walks, walks_of
from ..numeric import NumericProblem
from .sprt import Tuned, table_without_rows

_CELLS_PER_MOVE = 24  # Rounding then loses under 0.02% of a sample's evidence.
_NEGLIGIBLE = 1e-14  # Mass under this share of the smaller error is dropped from a sum's tails.
_INFORMATION_STEPS = 12
_MOST_SWAPS = 20
_SWAPS_TRIED = 40  # each time, those that save most


@dataclass(frozen=True)
class _FixedTests:
    numeric: NumericProblem
    _sums: dict[tuple[int, int, int], Walk] = field(default_factory=dict)  # a cache for `_sum_of`

    @cached_property
    def _without_rows(self) -> Table:
        return table_without_rows(self.numeric, unit=max(round(_CELLS_PER_MOVE / self.numeric.typical_move()), 1))

    @cached_property
    def _walks(self) -> Walks:
        return walks_of(self._without_rows.maps, self.numeric.hardest)

    def _add(self, one: Walk, other: Walk) -> Walk:
        mass = np.convolve(one.mass, other.mass)
        first, last = np.flatnonzero(mass > _NEGLIGIBLE * float(self.numeric.estimates.errors.min()))[[0, -1]]
        return Walk(one.lowest + other.lowest + int(first), mass[first : last + 1])

    def _sum_of(self, hypothesis: int, sensor: int, count: int) -> Walk:
        """The evidence of `count` samples, which is at least 1."""
        if count == 1:
            return self._walks[hypothesis][sensor]
        if (hypothesis, sensor, count) not in self._sums:
            half = self._sum_of(hypothesis, sensor, count // 2)
            rest = self._sum_of(hypothesis, sensor, count - count // 2)
            self._sums[hypothesis, sensor, count] = self._add(half, rest)
        return self._sums[hypothesis, sensor, count]

    def _total(self, hypothesis: int, counts: Ints) -> Walk:
        total = Walk.standing_still()
        for sensor in np.flatnonzero(counts).tolist():
            total = self._add(total, self._sum_of(hypothesis, sensor, int(counts[sensor])))
        return total

    def _errors_by_threshold(self, counts: Ints) -> tuple[int, Floats]:
        """The lowest threshold, and (threshold, hypothesis): the errors of deciding H1 above each LLR from it on."""
        totals = [self._total(hypothesis, counts) for hypothesis in (0, 1)]
        low = min(total.lowest for total in totals) - 1
        high = max(total.moves[-1] for total in totals) + 2
        under_h0, under_h1 = (np.bincount(total.moves - low, total.mass, high - low) for total in totals)
        alphas = np.cumsum(under_h0[::-1])[::-1][1:]
        betas = np.cumsum(under_h1)[:-1]
        return low, np.column_stack([alphas, betas])

    def best_threshold(self, counts: Ints) -> Tuned | None:
        """For these samples of each sensor. None if none meets the limits."""
        limits = self.numeric.limits
        uses = [counts, counts]
        too_many = counts.sum() > (self.numeric.horizon or np.inf) or limits.missed(Figures.of_uses(uses)).any()
        if counts.min() < 0 or too_many:
            return None
        low, errors = self._errors_by_threshold(counts)
        error_limits = limits.only_on_errors()
        share_of_limit = (errors @ error_limits.rows.errors.T / error_limits.bounds).max(axis=1, initial=0)
        # Errors have either limits or costs, so one of these two terms is always 0.
        best = int((share_of_limit + errors @ limits.objective.errors).argmin())
        if share_of_limit[best] > 1:
            return None
        row = Row(int(counts.sum()), (low + best,), (DECIDE_H0, DECIDE_H1))
        return Tuned(Figures.of(errors[best], uses), replace(self._without_rows, rows=(row,)))


def _counts_for(numeric: NumericProblem, information: float) -> Ints | None:
    """The cheapest counts within the limits that have this Bhattacharyya distance."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    limits = numeric.limits
    distances = np.array([-np.log(max(readings.overlap, 1e-12)) for readings in numeric.readings])
    rows = np.vstack([-distances, np.ones(numeric.sensors), limits.rows.by_sensor])
    bounds = np.r_[-information, numeric.horizon or 10 * LONGEST_TEST, limits.bounds]
    found = milp(
        limits.cost.by_sensor / limits.cost.uses.max(),
        constraints=LinearConstraint(rows, ub=bounds),
        integrality=np.ones(numeric.sensors),
        bounds=Bounds(0, np.where(numeric.usable, np.inf, 0)),
        options={"node_limit": 200},
    )
    return None if found.x is None else np.round(found.x).astype(np.int64)


def _first_candidates(tests: _FixedTests) -> list[Tuned]:
    """With error limits, bisects for the least information that meets them. In the Bayes form, scans it."""
    numeric = tests.numeric
    found = []
    too_little = 0.0
    enough = 1 - float(np.log(numeric.estimates.errors.min()))
    scan = enough * np.arange(1, _INFORMATION_STEPS + 1) / 10
    for scanned in scan:
        information = (too_little + enough) / 2 if numeric.limits.on_errors.any() else scanned
        counts = _counts_for(numeric, information)
        tuned = None if counts is None else tests.best_threshold(counts)
        if tuned:
            found.append(tuned)
        if tuned or counts is None:
            enough = information
        else:
            too_little = information
    return found


def _swaps(numeric: NumericProblem) -> list[Ints]:
    """Changes to the counts by one sample more, one fewer, or both. Those that save most come first."""
    costs = numeric.limits.cost.by_sensor
    one_or_none = np.eye(numeric.sensors + 1, numeric.sensors, dtype=np.int64)
    swaps = sorted((more - fewer for more, fewer in permutations(one_or_none, 2)), key=lambda swap: costs @ swap)
    if numeric.limits.on_errors.any():
        swaps = [swap for swap in swaps if costs @ swap < 0]  # Only in the Bayes form can a dearer test be better.
    return swaps[:_SWAPS_TRIED]


def fixed(numeric: NumericProblem) -> Tuned | None:
    """Searches on the information that the counts carry, then drops and swaps single samples."""

    def objective(tuned: Tuned) -> float:
        return numeric.limits.objective @ tuned.figures

    tests = _FixedTests(numeric)
    best = min(_first_candidates(tests), key=objective, default=None)
    if best is None:
        return None
    swaps = _swaps(numeric)
    for _ in range(_MOST_SWAPS):
        counts = best.figures.uses[0].astype(np.int64)
        tried = (tests.best_threshold(counts + swap) for swap in swaps)
        better = next((tuned for tuned in tried if tuned and objective(tuned) < objective(best)), None)
        if better is None:
            break
        best = better
    return best
