"""Values that one more backward step cannot raise. They are an upper bound for any number of steps."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

Step = Callable[[Floats], Floats]

_PLAIN_STEPS = 4  # before each acceleration; they mend values that are wrong by orders of magnitude
_MEMORY = 40  # steps that one acceleration combines
_ROUNDS_PER_MARGIN = 15
_COSTLY_ROUNDS_PER_MARGIN = 3
_MARGINS = (1, 10, 100, 1000)  # multiples of the margin asked for, tried in turn


def _can_be_positive(step: Step, cells: int) -> Floats:
    """1 for each value that enough steps from 0 make positive."""
    found = np.zeros(cells)
    while True:
        grown = np.maximum(found, step(found) > 0)
        if (grown == found).all():
            return found
        found = grown


def _accelerated(step: Step, tidy: Step, values: Floats, margin: float) -> tuple[Floats, bool]:
    """Anderson's method on `step` with the margin added. Also returns whether `step` raises none of the result."""
    scale = np.where(values > 0, values, 1)
    results: list[Floats] = []
    residuals: list[Floats] = []
    for _ in range(_MEMORY):
        stepped = step(values)
        if (stepped <= values).all() and (values <= stepped * (1 + 3 * margin)).all():
            return values, True
        results.append(np.minimum(stepped * (1 + margin), 1))
        residuals.append((results[-1] - values) / scale)
        values = results[-1]
        if len(results) > 1:
            mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-13)[0]
            values = tidy(np.clip(values - mix @ np.diff(results, axis=0), values / 100, 1))
    return values, False


def upper_fixed_point(step: Step, tidy: Step, guess: Floats, margin: float, is_costly: bool = False) -> Floats:
    """Values from 0 to 1 that `step` raises none of, and lowers none of by much more than the share `margin`.

    `step` never lowers a result when a value rises. `tidy` turns any values into some that it takes.
    With a step that `is_costly`, the margin is widened sooner. If the iteration fails, all are 1, which is
    always such a bound.
    """
    values = tidy(guess * _can_be_positive(step, len(guess)))
    for multiple in _MARGINS:
        for _ in range(_COSTLY_ROUNDS_PER_MARGIN if is_costly else _ROUNDS_PER_MARGIN):
            for _ in range(_PLAIN_STEPS):
                values = step(values)
            values, is_bound = _accelerated(step, tidy, values, multiple * margin)
            if is_bound:
                return values
    return np.ones(len(guess))
