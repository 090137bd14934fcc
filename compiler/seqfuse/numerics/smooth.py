"""The least of a smooth cost, under smooth limits."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats


def least_at(cost: Callable[[Floats], float], start: Floats, **settings: Any) -> Floats:
    """Where SLSQP ends, which need not be within the limits. The settings are those of scipy's `minimize`."""
    from scipy.optimize import minimize

    with warnings.catch_warnings():
        # Older versions of scipy step past a bound by a rounding error, and warn as they clip it.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return np.asarray(minimize(cost, start, method="SLSQP", **settings).x)
