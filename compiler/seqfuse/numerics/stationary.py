"""Sums over all the samples still to come, when the actions no longer change with time.

With P the matrix of one sample's moves, each sum is the solution of (I - P) x = b or of its transpose.
The entries of x can differ by a hundred orders of magnitude. So the caller gives their rough `sizes`,
and the system is scaled by those, so that rounding in the large entries cannot swamp the small ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .transition import Transition

# Past this many cells, iterating on the convolution beats factorising a dense matrix.
_MOST_DENSE_CELLS = 1500

# Where the quick iteration on scattered moves fails, GMRES is slow too, and factorising wins up to this many cells.
_MOST_DENSE_CELLS_AFTER_FAILURE = 3000

# A sparse factorisation fills in, unless each sensor has at most this many moves, or the grid is this many times
# as wide as their range.
_FEW_MOVES = 3
_CELLS_PER_BAND = 6

_MOST_ITERATIONS = 4000
_LONGEST_BASIS = 800  # of GMRES, in vectors


class EndlessError(ArithmeticError):
    """The walk can go on for ever."""


def expected_visits(transition: Transition, mass: Floats, sizes: Floats) -> Floats:
    """The expected visits to each cell, from `mass` on."""
    scaled = _System(transition, 1 / sizes, transposed=True).solve(mass / sizes)
    return np.maximum(sizes * scaled, 0)


def expected_rewards(transition: Transition, rewards: Floats, sizes: Floats) -> Floats:
    """For each cell, the expected sum of `rewards` over the cells visited from there on: (cell, ...)."""
    scaled = _System(transition, sizes, transposed=False).solve((rewards.T / sizes).T)
    return (sizes * scaled.T).T


@dataclass(frozen=True)
class _System:
    """I - P, with P[i, j] scaled by sizes[j] / sizes[i]; or the transpose of that."""

    transition: Transition
    sizes: Floats
    transposed: bool

    def solve(self, right: Floats) -> Floats:
        if self.transition.chain.stands_still[self.transition.sensors].any():
            raise EndlessError  # An iteration would take long to find that out.
        try:
            if self._suits_sparse_factors():
                return self._by_sparse_factors(right)
            solution = self._by_iteration(right) if self._suits_iteration() else None
            return self._by_dense_factors(right) if solution is None else solution
        except (np.linalg.LinAlgError, RuntimeError):  # scipy's sparse LU reports a singular matrix as the latter.
            raise EndlessError from None

    def _suits_sparse_factors(self) -> bool:
        transition = self.transition
        if not transition.sensors or not transition.chain.is_sparse(transition.sensors):
            return False
        return transition.most_moves <= _FEW_MOVES or _CELLS_PER_BAND * transition.widest_moves < len(self.sizes)

    def _suits_iteration(self) -> bool:
        if self.transition.is_scattered:
            return len(self.sizes) > _MOST_DENSE_CELLS / 2
        return self.transposed and len(self.sizes) > _MOST_DENSE_CELLS

    def _by_sparse_factors(self, right: Floats) -> Floats:
        from scipy.sparse import diags_array, eye_array
        from scipy.sparse.linalg import splu

        scaled = diags_array(1 / self.sizes) @ self.transition.matrix @ diags_array(self.sizes)
        system = eye_array(len(self.sizes)) - scaled
        ordering = "COLAMD" if self.transition.most_moves <= _FEW_MOVES else "NATURAL"  # A band needs no reordering.
        factors = splu(system.T.tocsc(), ordering)
        return np.asarray(factors.solve(right, "N" if self.transposed else "T"))

    def _by_dense_factors(self, right: Floats) -> Floats:
        matrix = self.transition.matrix
        system = (matrix if isinstance(matrix, np.ndarray) else matrix.toarray()) * self.sizes
        system /= -self.sizes[:, None]
        system[np.diag_indices(len(system))] += 1
        return np.asarray(np.linalg.solve(system.T if self.transposed else system, right), dtype=float)

    def _one_sample(self, vector: Floats) -> Floats:
        """The scaled P, or its transpose, times `vector`."""
        if self.transposed:
            return self.transition.push(vector / self.sizes) * self.sizes
        return np.asarray(self.transition.matrix @ (vector * self.sizes) / self.sizes)

    def _by_iteration(self, right: Floats) -> Floats | None:
        """None if it does not converge."""
        methods: list[Callable[[Floats], Floats | None]] = [self._by_gmres]
        if self.transition.is_scattered:
            # Scattered moves take many cheap steps, and then the basis that GMRES keeps is its main cost.
            quick = self._by_series if self.transposed else self._by_bicgstab
            methods = [quick] if len(self.sizes) <= _MOST_DENSE_CELLS_AFTER_FAILURE else [quick, self._by_gmres]
        solutions = []
        for column in right.reshape(len(self.sizes), -1).T:
            attempts = (method(column) for method in methods)
            solution = next((attempt for attempt in attempts if attempt is not None), None)
            if solution is None:
                return None
            solutions.append(solution)
        return np.array(solutions).T.reshape(right.shape)

    def _by_series(self, column: Floats) -> Floats | None:
        """Follows the mass until next to none is left."""
        total = column
        term = column
        for _ in range(_MOST_ITERATIONS):
            term = self._one_sample(term)
            total = total + term
            if term.sum() < 1e-15:
                return total
        return None

    def _left_side(self, vector: Floats) -> Floats:
        return vector - self._one_sample(vector)

    def _by_bicgstab(self, column: Floats) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, bicgstab

        operator = LinearOperator((len(column), len(column)), self._left_side, dtype=float)
        with np.errstate(all="ignore"):
            solution, _ = bicgstab(operator, column, rtol=1e-11, maxiter=_MOST_ITERATIONS)
            # Its own residual is a running estimate, which can drift from the true one.
            converged = np.linalg.norm(self._left_side(solution) - column) <= 1e-10 * np.linalg.norm(column)
        return np.asarray(solution) if converged else None

    def _by_gmres(self, column: Floats) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, gmres

        operator = LinearOperator((len(column), len(column)), self._left_side, dtype=float)
        solution, failed = gmres(operator, column, rtol=1e-12, restart=min(len(column), _LONGEST_BASIS), maxiter=2)
        return None if failed else np.asarray(solution)
