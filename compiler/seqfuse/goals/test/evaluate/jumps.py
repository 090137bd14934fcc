"""Follows mass through many samples of one row at once, by Arnoldi's method.

Smooth moves soon blur the mass, so all its later shapes are blends of a few vectors. Finding those takes
one sample each. In their terms a sample is a small matrix, whose powers take next to no time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....numerics.transition import Transition

_FEWEST_MOVES = 60  # With fewer distinct moves the mass stays jagged, and needs about a vector for each sample.
_FEWEST_CELLS = 400  # On a smaller grid the plain sums take no time.
_FEWEST_SAMPLES = 80  # So they do in a shorter row.
_MOST_VECTORS = 400
_VECTORS_BETWEEN_CHECKS = 12

# The mass that the vectors may fail to account for, as a share of that at the start.
_LOST = 1e-14

# A later row may turn mass that is lost anywhere into an error, so the error rates must be far above `_LOST`.
_LEAST_SIZE = 1e-5


@dataclass(frozen=True)
class _Subspace:
    """The vectors so far. The mass at the start has the coordinates (1, 0, 0...)."""

    basis: Floats  # (vector, cell): the mass that each coordinate stands for
    sample: Floats  # (to, from): what one sample does to the coordinates
    leak: float  # the share of the last coordinate that one sample takes out of the subspace

    @property
    def start(self) -> Floats:
        return np.eye(1, len(self.sample)).ravel()

    def holds(self, coordinates: Floats) -> bool:
        """Whether next to nothing leaks from these coordinates: (..., vector)."""
        return bool(self.leak * np.abs(coordinates[..., -1]).sum() < _LOST)

    def mass(self, coordinates: Floats) -> Floats:
        return np.asarray(np.maximum(coordinates @ self.basis, 0))


def _subspaces(transition: Transition, mass: Floats, sizes: Floats, most_vectors: int) -> Iterator[_Subspace]:
    """Ever larger ones. The vectors are orthonormal once they are divided by `sizes`."""
    norm = float(np.linalg.norm(mass / sizes))
    if not norm or transition.most_moves < _FEWEST_MOVES or len(mass) < _FEWEST_CELLS:
        return
    vectors = np.empty((most_vectors + 1, len(mass)))
    vectors[0] = mass / sizes / norm
    sample = np.zeros((most_vectors + 1, most_vectors))
    for count in range(1, most_vectors + 1):
        known = vectors[:count]
        new = transition.push(known[-1] * sizes) / sizes
        for _ in range(2):  # The second time takes out the rounding errors of the first.
            overlaps = known @ new
            new -= overlaps @ known
            sample[:count, count - 1] += overlaps
        leak = float(np.linalg.norm(new))
        if count % _VECTORS_BETWEEN_CHECKS == 0 or leak < _LOST:
            yield _Subspace(known * (norm * sizes), sample[:count, :count], leak)
        if leak < _LOST:
            return
        sample[count, count - 1] = leak
        vectors[count] = new / leak


def _through_epochs(subspace: _Subspace, lengths: Sequence[int]) -> Floats:
    """The coordinates summed over each epoch, and then those after the last."""
    powers = [subspace.sample]  # for 1, 2, 4... samples
    while len(powers) < max(lengths).bit_length():
        powers.append(powers[-1] @ powers[-1])
    now = subspace.start
    sums = np.zeros((len(lengths), len(now)))
    for total, length in zip(sums, lengths, strict=True):
        for bit in range(length.bit_length()):
            if length >> bit & 1:
                over_the_jump = now
                for power in powers[:bit]:
                    over_the_jump = over_the_jump + power @ over_the_jump
                total += over_the_jump
                now = powers[bit] @ now
    return np.vstack([sums, now])


def jump(transition: Transition, mass: Floats, sizes: Floats, lengths: Sequence[int]) -> tuple[Floats, Floats] | None:
    """The visits in epochs of these lengths, (epoch, cell), and the mass after the last.

    `sizes` is the rough relative size of the visits to each cell. None where single samples serve better.
    """
    samples = sum(lengths)
    if samples < _FEWEST_SAMPLES or sizes.min() < _LEAST_SIZE:
        return None
    for subspace in _subspaces(transition, mass, sizes, min(samples + _VECTORS_BETWEEN_CHECKS, _MOST_VECTORS)):
        with np.errstate(over="ignore", invalid="ignore"):  # With too few vectors, the powers can grow without end.
            coordinates = _through_epochs(subspace, lengths)
            if subspace.holds(coordinates):
                masses = subspace.mass(coordinates)
                return masses[:-1], masses[-1]
    return None


def jump_to_the_end(transition: Transition, mass: Floats, sizes: Floats) -> Floats | None:
    """The visits to each cell until every test has ended. None where another method serves better."""
    if transition.chain.stands_still[transition.sensors].any():
        return None
    for subspace in _subspaces(transition, mass, sizes, _MOST_VECTORS):
        system = np.eye(len(subspace.sample)) - subspace.sample
        try:
            coordinates = np.linalg.solve(system, subspace.start).astype(float)
        except np.linalg.LinAlgError:
            return None
        if subspace.holds(coordinates):
            return subspace.mass(coordinates)
    return None
