"""How long a test takes."""

import numpy as np

from ...goals.test.design import TestDesign
from ...goals.test.evaluate.table import evaluate_table
from ..style import HYPOTHESIS_LINES, PAGE_WIDTH, Figure, log_scale, new_figure, styled

_LEAST_CHANCE = 5e-4  # The tail is shown a little past the certificate's last percentile, of 99.9%.
_EVEN_CHANCES = np.array([0.5, 0.5])  # Both curves are shown in full, however rare one hypothesis is.
_LOG_FLOOR = 1e-9  # A logarithmic axis has no 0, so this stands for it, far below the plot.


@styled
def plot_lengths(design: TestDesign) -> Figure:
    """The distribution of a test's length, and its tail."""
    design.problem.require_test("plot_lengths")
    # survival[hypothesis, n] is the chance that a test takes more than n samples.
    survival = evaluate_table(design.table, design.problem, design.hardest_sensors).survival_down_to(
        _LEAST_CHANCE, _EVEN_CHANCES
    )
    edges = np.arange(survival.shape[1] + 1) - 0.5
    figure = new_figure(PAGE_WIDTH, 2.8)
    left, right = figure.subplots(1, 2)
    for line, tail in zip(HYPOTHESIS_LINES, survival, strict=True):
        look = {**line.look(), "label": f"under {line.name}"}
        left.stairs(-np.diff(tail, prepend=1), edges, **look)
        right.stairs(np.maximum(tail, _LOG_FLOOR), edges + 0.5, baseline=None, **look)
    log_scale(right.yaxis)
    left.set(xlabel="samples", ylabel="chance of ending here")
    right.set(xlabel="samples", ylabel="chance of taking more", ylim=(_LEAST_CHANCE, 1.3))
    left.legend()
    return figure
