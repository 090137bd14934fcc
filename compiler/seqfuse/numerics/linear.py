"""Linear programs, by HiGHS. Its own binding loads ten times faster than scipy.optimize, and keeps its basis."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # These programs are small, and each solve goes on from the basis of the last.
    "small_matrix_value": 1e-12,  # HiGHS takes a smaller coefficient for 0, and this is the least that it allows.
}
_LARGEST_COEFFICIENT = 1e12  # HiGHS refuses a row with a huge coefficient, so those are clipped to this.
_ATTEMPTS = 2  # The first starts from the last basis, and the second from nothing.


class LinearProgram:
    """Minimises `cost @ x` for x within bounds, subject to rows that may be added between solves."""

    def __init__(self, cost: Floats, low: ArrayLike = 0, high: ArrayLike = np.inf) -> None:
        self._highs = highspy.Highs()
        self._columns = np.arange(len(cost), dtype=np.int32)
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(cost), np.zeros(len(cost)), np.zeros(len(cost)))
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self.bound(low, high)

    def bound(self, low: ArrayLike, high: ArrayLike) -> None:
        """Requires `low <= x <= high`, in place of the bounds before."""
        count = len(self._columns)
        self._highs.changeColsBounds(count, self._columns, np.full(count, low, float), np.full(count, high, float))

    def add(self, rows: Floats, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        """Requires `low <= rows @ x <= high`."""
        # HiGHS takes the nonzero coefficients row by row, with the index at which each row starts.
        row, column = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows)))
        coefficients = np.clip(rows[row, column], -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        lows = np.full(len(rows), low, float)
        highs = np.full(len(rows), high, float)
        self._highs.addRows(len(rows), lows, highs, len(coefficients), starts, column, coefficients)

    def solve(self) -> Floats | None:
        """The best x; None when there is none, or no least cost."""
        for _ in range(_ATTEMPTS):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            self._highs.clearSolver()  # A basis from before can be too ill-conditioned to go on from.
        return None

    @property
    def row_prices(self) -> Floats:
        """By how much the last solve's cost would fall for each unit more of each row's upper limit."""
        return -np.array(self._highs.getSolution().row_dual)
