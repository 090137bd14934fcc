"""The figures of a sweep, or of one table under other truths, against the value that was varied."""

from itertools import groupby, zip_longest
from typing import Any

import numpy as np

from ...analysis.keys import Value, is_time
from ...analysis.sweep import Sweep
from ...analysis.variation import Variation
from ...analysis.whatif import WhatIf
from ...arrays import Floats
from ...design.figure import Figure
from ...design.goal import Design
from ...text import NEVER, time_unit
from ..style import (
    INK,
    LONGEST_LEGEND_NAME,
    PAGE_WIDTH,
    RED,
    label,
    line_of,
    log_scale,
    new_figure,
    styled,
)
from ..style import Figure as Drawing

_LOG_SCALE_RATIO = 20  # Values that span more than this ratio would crowd at one end of a linear axis.
_CROSS_HEIGHT = 0.04  # A point with no table has no cost, so its cross is at this share of the axes' height.
_LONGEST_KEY = 45  # This many characters fit under one of the two axes.
_LEGEND_ROWS = 17  # A column of this many entries no longer fits beside the axes.


def _mark_failures(axes: Any, variation: Variation, meaning: str) -> None:
    failed = _places(variation.values)[[not isinstance(each, Design) for each in variation.designs]]
    if len(failed):
        heights = np.full(len(failed), _CROSS_HEIGHT)
        axes.plot(failed, heights, "x", color=RED, transform=axes.get_xaxis_transform(), label=meaning)
        axes.legend(handles=axes.lines[-1:] if len(axes.lines) == 2 else axes.lines)


def _places(values: tuple[Value, ...]) -> Floats:
    """None has no place on a scale, so with it the values stand evenly in the order given."""
    return np.array(range(len(values)) if None in values else values, float)


def _scale_values(axes: Any, values: tuple[Value, ...]) -> None:
    places = _places(values)
    if None in values:
        axes.set_xticks(places, [str(value).lower() for value in values])
    elif places.min() > 0 and places.max() > _LOG_SCALE_RATIO * places.min():
        log_scale(axes.xaxis)


def _key_label(key: str) -> str:
    return label(key, _LONGEST_KEY) + (" (s)" if is_time(key) else "")


def _draw_panel(axes: Any, variation: Variation, figures: list[Figure], title: str) -> None:
    """A line for each figure, which breaks where its event never comes."""
    points = variation.to_list()
    heights = np.array([[figure.value_in(point) for point in points] for figure in figures], float)
    heights[heights >= NEVER] = np.nan
    positive = heights[heights > 0]
    if figures[0].unit == "seconds" and len(positive):
        unit, seconds = time_unit(float(np.median(positive)))
        heights, title = heights / seconds, f"{title} ({unit})"
    order = np.argsort(_places(variation.values))
    for number, (figure, line) in enumerate(zip(figures, heights, strict=True)):
        look = line_of(number) if len(figures) > 1 else {"marker": "o", "color": INK, "markersize": 4}
        name = label(figure.part or figure.heading, LONGEST_LEGEND_NAME)
        axes.plot(_places(variation.values)[order], line[order], label=name, **look)
    if not figures[0].part and len(positive) and positive.max() > _LOG_SCALE_RATIO * positive.min():
        log_scale(axes.yaxis)
    axes.set(xlabel=_key_label(variation.key), ylabel=title)
    axes.tick_params(labelbottom=True)


@styled
def plot_sweep(sweep: Sweep) -> Drawing:
    """What was minimised, and each sensor's uses, against the value. A cross marks a point with no table."""
    drawing = new_figure(PAGE_WIDTH, 3.4)
    left, right = drawing.subplots(1, 2, sharex=True)
    minimised = {each.certificate.minimised for each in sweep.designs if isinstance(each, Design)}
    cost = next(figure for figure in sweep.figures if figure.unit == "amount")
    drawn = next((figure for figure in sweep.figures if {figure.key} == minimised), cost)  # if all points agree on it
    _draw_panel(left, sweep, [drawn], drawn.heading)
    _mark_failures(left, sweep, "no table")
    uses = [figure for figure in sweep.figures if figure.part]
    _draw_panel(right, sweep, uses, uses[0].heading.removeprefix(f"{uses[0].part} "))
    _scale_values(left, sweep.values)
    names = [line.get_label() for line in right.lines]
    drawing.legend(right.lines, names, loc="outside right upper", ncols=1 + len(names) // _LEGEND_ROWS)
    return drawing


@styled
def plot_whatif(whatif: WhatIf) -> Drawing:
    """The figures against the value, with like ones together. A cross marks a point that has none."""
    shown = [figure for figure in whatif.shown if not figure.part]
    shown = shown or [figure for figure in whatif.figures if figure.has_worst_case]
    panels = [list(alike) for _, alike in groupby(shown, lambda figure: (figure.unit, figure.more_is_better))]
    drawing = new_figure(PAGE_WIDTH, 2.8 * ((len(panels) + 1) // 2))
    all_axes = drawing.subplots((len(panels) + 1) // 2, 2, sharex=True, squeeze=False).ravel()
    has_sets = any(truth.has_sets for truth in whatif.truths)
    for axes, figures in zip_longest(all_axes, panels):
        if figures is None:
            axes.remove()
            continue
        title = " and ".join(figure.heading for figure in figures)
        _draw_panel(
            axes, whatif, figures, f"worst case of\n{title}" if has_sets and figures[0].has_worst_case else title
        )
        if len(figures) > 1:
            axes.legend()
    _mark_failures(all_axes[0], whatif, "may never end")
    _scale_values(all_axes[0], whatif.values)
    return drawing
