"""What a table does against the true mean of one sensor."""

from typing import Any

import numpy as np

from ...goals.test.design import TestDesign
from ...text import heading_in
from ..responses import Curve, curves_of
from ..style import HYPOTHESIS_LINES, Figure, HypothesisLine, label, log_scale, new_figure, styled
from .sensor import check_sensor_name

_SHADE = 0.18  # the opacity of a certified range
_BELOW_ALPHA = 0.01  # The chance of an alarm is drawn down to this share of the certified alpha,
_LEAST_CHANCE = 1e-15  # or to this where alpha is 0.


def _shade_certified(axes: Any, curve: Curve, line: HypothesisLine) -> None:
    """The edge keeps a range of one value in sight."""
    low, high = np.clip(curve.certified, curve.means[0], curve.means[-1])
    axes.axvspan(low, high, color=line.colour, alpha=_SHADE, linewidth=2)


@styled
def plot_response(design: TestDesign, name: str) -> Figure:
    """The chance of an alarm, and the cost, against one sensor's true mean. The certified ranges are shaded.

    Raises InputError for an unknown name.
    """
    design.problem.require_test("plot_response")
    check_sensor_name(design, name)
    curves = curves_of(design, name)
    costs = np.concatenate([curve.cost for curve in curves])
    has_costs = not np.allclose(costs[np.isfinite(costs)], design.certificate.expected_cost)  # or a flat line
    figure = new_figure(3.9, 3.3 if has_costs else 2.2)
    top, *bottom = panels = figure.subplots(1 + has_costs, sharex=True, squeeze=False)[:, 0]
    for curve, line in zip(curves, HYPOTHESIS_LINES, strict=True):
        top.plot(curve.means, curve.alarm, label=line.name, **line.look())
        for axes in bottom:
            axes.plot(curve.means, curve.cost, **line.look())
        for axes in panels:
            _shade_certified(axes, curve, line)
            axes.margins(x=0)
    top.set(
        title=label(name),
        ylabel="chance of an alarm",
        ylim=(_BELOW_ALPHA * design.certificate.alpha or _LEAST_CHANCE, 2),
    )
    log_scale(top.yaxis)
    top.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.4, borderaxespad=0.1)
    for axes in bottom:
        axes.set(ylabel=heading_in("expected cost", design.problem.cost_unit), ylim=(0, None))
    panels[-1].set(xlabel=heading_in("true mean", design.problem.sensors[name].unit))
    return figure
