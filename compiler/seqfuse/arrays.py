"""Array types, and the one-thread rule that keeps results the same on every run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from seqfuse_runtime.table import Ints

__all__ = ["Bools", "Floats", "Ints", "group_means", "one_thread", "runs_of"]

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# All threads share these. `_holders` counts the blocks that are within `one_thread`.
_lock = Lock()
_limits = ExitStack()
_holders = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Holds BLAS to one thread within the block.

    BLAS sums in another order on more threads, and a table's bytes would show it. The setting belongs to the
    process, so it is put back only when the last thread has left.
    """
    global _holders
    with _lock:
        if not _holders:
            _limits.enter_context(threadpool_limits(1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()


def runs_of(values: Ints | Bools) -> list[tuple[int, int]]:
    """The first index, and one past the last, of each run of equal values."""
    if not len(values):
        return []
    changes = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    return list(zip([0, *changes], [*changes, len(values)], strict=True))


def group_means(series: Floats, groups: Ints) -> Floats:
    """The mean of each group's values, where `groups` numbers them from 0. A nan is no value; with none, it is 0."""
    is_present = np.isfinite(series)
    return np.bincount(groups, np.where(is_present, series, 0)) / np.maximum(np.bincount(groups, is_present), 1)
