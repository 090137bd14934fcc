"""The evidence, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from seqfuse_runtime.table import H0, H1, Row, Table

from ...replaying.steps import has_nats
from ..style import (
    GREEN,
    GREY,
    HYPOTHESIS_LINES,
    INK,
    LONGEST_LEGEND_NAME,
    ORANGE,
    PAGE_WIDTH,
    label,
    line_of,
    new_figure,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...replaying.steps import Step
    from ...replaying.trace import Trace

_MOST_SHAPES = 5000  # With more steps than this, the marks are drawn as a picture, which keeps an SVG small.
_END_MARKS = {H0: ("v", "H0"), H1: ("^", "H1")}
_OTHER_END_MARK = ("x", "no decision")


def _places(trace: Trace) -> tuple[list[float], str]:
    """Where each step is along the axis, and the axis's name. Times and rows serve only where they never fall."""
    times = [step.time for step in trace.steps if step.time is not None]
    rows = [float(step.row) for step in trace.steps if trace.confirmed is None]
    for places, name in ((times, "time, s"), (rows, "row")):
        if places and (np.diff(places) > 0).all():
            return places, name
    return list(map(float, range(1, len(trace.steps) + 1))), "step"


def _thresholds(row: Row) -> tuple[float, float]:
    """The highest LLR that decides H0 or rests, and the highest that does not decide H1; nan where there is none."""
    lower = [bound for bound, action in zip(row.bounds, row.actions, strict=False) if action == H0]
    upper = [bound for bound, action in zip(row.bounds, row.actions[1:], strict=True) if action == H1]
    return max(lower, default=np.nan), min(upper, default=np.nan)


def _draw_thresholds(axes: Any, table: Table, steps: Sequence[Step], places: list[float]) -> None:
    """A test's move with its samples. They are left out until a start shows how many those are."""
    by_row = {row.start: _thresholds(row) for row in table.rows}
    samples = 0 if len(table.rows) == 1 else None
    levels = []
    for step in steps:
        samples = 1 if step.is_first else None if samples is None else samples + 1
        levels.append((np.nan, np.nan) if samples is None else by_row[table.row(samples).start])
    names = ("rests below", "alarm above") if table.is_monitor else ("H0 below", "H1 above")
    for line, name, level in zip(HYPOTHESIS_LINES, names, np.reshape(levels, (-1, 2)).T, strict=True):
        axes.plot(places, level / table.unit, drawstyle="steps-mid", label=name, **line.look())


def _draw_path(axes: Any, table: Table, steps: Sequence[Step], places: list[float]) -> None:
    """A line through the steps, with a break wherever the evidence began again."""
    points = []
    for place, step in zip(places, steps, strict=True):
        if step.is_first:
            points.append((place, np.nan))
        points.append((place, step.llr / table.unit))
        if step.rests:
            points.append((place, 0))
    axes.plot(*np.reshape(points, (-1, 2)).T, color=GREY, linewidth=0.7)


def draw_baseline(
    axes: Any, places: Sequence[float], readings: Sequence[tuple[float | None, float | None, bool]]
) -> list[Any]:
    """Each of `readings` is its value, its baseline, and whether it was for learning. Returns the lines."""
    values, baselines, is_learning = np.array(readings, float).T
    lines = []
    for name, colour, which in (("reading", GREY, is_learning == 0), ("learning", ORANGE, is_learning == 1)):
        if which.any():
            lines += axes.plot(np.array(places)[which], values[which], ".", color=colour, markersize=4, label=name)
    lines += axes.plot(places, baselines, "_-", color=GREEN, drawstyle="steps-post", markersize=3, label="baseline")
    axes.set(ylabel="reading")
    return lines


def _draw_readings(axes: Any, trace: Trace, places: list[float]) -> list[Any]:
    """Only those of a sensor that has a baseline, since a node may look at others."""
    names = {name for name, words in zip(trace.table.sensors, trace.table.baselines, strict=True) if words}
    readings = [
        (step["value"] if step["valid"] and step["sensor"] in names else None, step["baseline"], step["learning"])
        for step in trace.to_dict()["steps"]
    ]
    return draw_baseline(axes, places, readings)


@styled
def plot_trace(trace: Trace) -> Figure:
    """The evidence after each step, marked by the sensor that was read, with the thresholds and the decisions.

    Where the table follows a baseline, that is drawn above it, with the readings.
    """
    table, steps = trace.table, trace.steps
    places, axis_name = _places(trace)
    panels = 1 + trace.follows_a_baseline
    figure = new_figure(PAGE_WIDTH, 1.8 + 1.6 * panels)
    *above, axes = figure.subplots(panels, sharex=True, squeeze=False).ravel()
    _draw_path(axes, table, steps, places)
    _draw_thresholds(axes, table, steps, places)

    points = np.column_stack([places, [step.llr / table.unit for step in steps]])
    sensors = np.array([step.sensor for step in steps])
    actions = np.array([step.action for step in steps])
    handles = [*(_draw_readings(above[0], trace, places) if above else ()), *axes.lines[1:]]
    for sensor, name in enumerate(table.sensors):
        if (sensors == sensor).any():
            look = {**line_of(sensor), "linestyle": "none", "label": label(name, LONGEST_LEGEND_NAME)}
            handles += axes.plot(*points[sensors == sensor].T, **look)
    for action in np.unique(actions[actions < 0])[::-1]:
        marker, name = _END_MARKS.get(action, _OTHER_END_MARK)
        handles += axes.plot(
            *points[actions == action].T, marker, color=INK, fillstyle="none", markersize=8, label=name
        )
    for line in (axes.lines[0], *handles):
        line.set_rasterized(len(steps) > _MOST_SHAPES)
    axes.set(xlabel=axis_name, ylabel="evidence for H1, nats" if has_nats(table) else "sum")
    figure.axes[0].set(title=label(table.name))
    # The labels are given, since a legend passes over one that starts with an underscore.
    figure.legend(handles, [str(handle.get_label()) for handle in handles], loc="outside right upper")
    return figure
