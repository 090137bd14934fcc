"""The figures of a sweep, or of one table under other truths, against the value that was varied."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.keys import Value, is_time
from ...analysis.sweep import Sweep
from ...analysis.whatif import WhatIf
from ...arrays import Floats
from ...goals.monitor.numeric import NEVER
from ...monitor_design import MonitorDesign
from ...text import DAY
from ..style import (
    HYPOTHESIS_LINES,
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOG_SCALE_RATIO = 20  # Values that span more than this ratio would crowd at one end of a linear axis.
_CROSS_HEIGHT = 0.04  # A point with no table has no cost, so its cross is at this share of the axes' height.
_LONGEST_KEY = 45  # This many characters fit under one of the two axes.
_LEGEND_ROWS = 17  # A column of this many entries no longer fits beside the axes.


def _draw_line(axes: Any, places: Floats, heights: list[float | None], **look: Any) -> Any:
    """Joins the points from left to right, with a break at each height of None. Returns the line."""
    order = np.argsort(places)
    return axes.plot(places[order], np.array(heights, float)[order], **look)[0]


def _mark_failures(axes: Any, places: Floats, points: list[dict[str, Any]], meaning: str) -> None:
    failed = places[[point["status"] != "ok" for point in points]]
    if len(failed):
        heights = np.full(len(failed), _CROSS_HEIGHT)
        axes.plot(failed, heights, "x", color=RED, transform=axes.get_xaxis_transform(), label=meaning)
        axes.legend()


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


def _cost_shown(sweep: Sweep) -> tuple[str, str]:
    """The key and the label of what a sweep's designs minimise."""
    if not sweep.is_monitor:
        return "expected_cost", "expected cost"
    certificates = [design.certificate for design in sweep.designs if isinstance(design, MonitorDesign)]
    if certificates and all(certificate.minimised == "mean_delay" for certificate in certificates):
        return "mean_delay", "mean delay (s)"
    return "cost_per_day", "cost a day"


@styled
def plot_sweep(sweep: Sweep) -> Figure:
    """The expected cost and each sensor's uses against the value. A cross marks a point with no table."""
    points = sweep.to_list()
    places = _places(sweep.values)
    figure = new_figure(PAGE_WIDTH, 3.4)
    left, right = figure.subplots(1, 2, sharex=True)

    cost_key, cost_label = _cost_shown(sweep)
    uses_key, uses_label = ("uses_per_day", "uses a day") if sweep.is_monitor else ("uses", "expected uses")
    costs = [point[cost_key] for point in points]
    _draw_line(left, places, costs, marker="o", color=INK, markersize=4)
    _mark_failures(left, places, points, "no table")
    lines = []
    for sensor, name in enumerate(sweep.sensors):
        uses = [(point[uses_key] or {}).get(name) for point in points]
        lines.append(_draw_line(right, places, uses, **line_of(sensor)))

    _scale_values(left, sweep.values)
    left.set(xlabel=_key_label(sweep.key), ylabel=cost_label)
    right.set(xlabel=_key_label(sweep.key), ylabel=uses_label)
    names = [label(name, LONGEST_LEGEND_NAME) for name in sweep.sensors]
    figure.legend(lines, names, loc="outside right upper", ncols=1 + len(lines) // _LEGEND_ROWS)
    return figure


def _plot_monitor_whatif(whatif: WhatIf) -> Figure:
    """The time between false alarms, the delays and the cost. A line breaks where its event never comes."""
    points = whatif.to_list()
    places = _places(whatif.values)
    figure = new_figure(PAGE_WIDTH, 3.4)
    alarms, delays, costs = figure.subplots(1, 3, sharex=True)

    def draw(axes: Any, key: str, unit: float = 1, **look: Any) -> None:
        heights = [point[key] / unit if (point[key] or NEVER) < NEVER else None for point in points]
        _draw_line(axes, places, heights, marker="o", markersize=4, color=INK, **look)
        if any(heights) and axes is not costs:
            log_scale(axes.yaxis)

    draw(alarms, "false_alarm_every", DAY)
    draw(delays, "mean_delay", label="mean")
    draw(delays, "delay_p99", label="99% within", linestyle="--")
    draw(costs, "cost_per_day")
    delays.legend()
    _mark_failures(costs, places, points, "no figures")

    _scale_values(alarms, whatif.values)
    alarms.set(ylabel="days between false alarms")
    delays.set(xlabel=_key_label(whatif.key), ylabel="delay (s)")
    costs.set(ylabel="cost a day")
    return figure


@styled
def plot_whatif(whatif: WhatIf) -> Figure:
    """The error rates and the expected cost against the value. A cross marks a point where a test may never end."""
    if whatif.is_monitor:
        return _plot_monitor_whatif(whatif)
    points = whatif.to_list()
    places = _places(whatif.values)
    figure = new_figure(PAGE_WIDTH, 3.4)
    left, right = figure.subplots(1, 2, sharex=True)

    for rate, line in zip(("alpha", "beta"), HYPOTHESIS_LINES, strict=True):
        _draw_line(left, places, [point[rate] for point in points], marker="o", markersize=4, label=rate, **line.look())
    if any(point["alpha"] or point["beta"] for point in points):
        log_scale(left.yaxis)
    left.legend()
    _draw_line(right, places, [point["expected_cost"] for point in points], marker="o", color=INK, markersize=4)
    _mark_failures(right, places, points, "may never end")

    _scale_values(left, whatif.values)
    has_sets = any(point["worst_case"] for point in points)
    left.set(xlabel=label(whatif.key, _LONGEST_KEY), ylabel="error rate, worst case" if has_sets else "error rate")
    right.set(xlabel=label(whatif.key, _LONGEST_KEY), ylabel="expected cost")
    return figure
