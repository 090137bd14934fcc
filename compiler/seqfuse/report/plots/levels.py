"""What a monitor does against the true level of one sensor."""

from typing import Any

import numpy as np

from ...goals.monitor.design import MonitorDesign
from ...text import DAY, HOUR, MINUTE, YEAR, heading_in
from ..levels import SPREAD, LevelCurves, curves_of
from ..style import BLUE, INK, LEGEND_BESIDE, ORANGE, PAGE_WIDTH, RED, Figure, label, log_scale, new_figure, styled

_SHADE = 0.15
_ROOM = 100  # The time between false alarms is drawn up to this many times its limit.
_TICKS = {1e-3: "1 ms", 0.01: "10 ms", 0.1: "0.1 s", 1: "1 s", 10: "10 s", MINUTE: "1 min", 10 * MINUTE: "10 min"}
_TICKS |= {HOUR: "1 h", 6 * HOUR: "6 h", DAY: "1 day", 30 * DAY: "30 days", YEAR: "1 year"}
_TICKS |= {10**power * YEAR: f"{10**power:,} years" for power in (2, 4, 6)}
_MOST_TICKS = 10
_LEAST_CHANGE = 1.3  # A curve that changes by a smaller factor is a flat line.
_LIMIT_MARKS = {
    "mean_delay": ("o", "the limit on the mean"),
    "detect_within": ("v", "to come within"),
    "not_before": ("^", "not to come before"),
}


def _time_axis(axes: Any, title: str, low: float, high: float) -> None:
    log_scale(axes.yaxis)
    ticks: list[float] = []
    for tick in _TICKS:
        if low <= tick <= high and (not ticks or tick / ticks[-1] >= (high / low) ** (1 / _MOST_TICKS)):
            ticks.append(tick)
    if len(ticks) > 1:
        axes.set_yticks(ticks, [_TICKS[tick] for tick in ticks])
        axes.set_yticks([], minor=True)
    axes.set(ylabel=title if len(ticks) > 1 else f"{title} (s)", ylim=(low, high))


def _draw_false_alarms(axes: Any, curves: LevelCurves, limit: float) -> None:
    axes.plot(curves.levels, curves.false_alarm_every, color=BLUE, label="at a steady level")
    axes.axhline(limit, color=RED, linestyle=":", linewidth=1, label="the limit on false alarms")
    _time_axis(axes, "between alarms", curves.false_alarm_every.min() / 2, _ROOM * limit)


def _draw_delays(axes: Any, curves: LevelCurves) -> None:
    mean, soonest, latest = curves.delays.T
    axes.plot(curves.levels, mean, color=INK, label="mean")
    axes.fill_between(curves.levels, soonest, latest, color=INK, alpha=_SHADE, lw=0, label="{}% to {}%".format(*SPREAD))
    times = [*soonest, *latest]
    for key, (marker, words) in _LIMIT_MARKS.items():
        # A limit is marked at the level of its case at which it is hardest to keep.
        hardest = max if key == "not_before" else min
        limits = [
            (hardest(np.clip(case.means, *curves.levels[[0, -1]]), key=lambda end: abs(end - curves.quiet[0])), time)
            for case in curves.cases
            if (time := case.times.get(key))
        ]
        if limits:
            axes.plot(*zip(*limits, strict=True), marker, color=RED, fillstyle="none", label=words)
            times += [time for _, time in limits]
    _time_axis(axes, "delay", np.nanmin(times) / 2, 2 * np.nanmax(times))


def _shade_covered(axes: Any, curves: LevelCurves, has_names: bool) -> None:
    covered = [("H0", curves.quiet, BLUE), *((case.name, case.means, ORANGE) for case in curves.cases)]
    ends = np.clip([means for _, means, _ in covered], curves.levels[0], curves.levels[-1])
    are_close = np.diff(np.sort(ends.mean(axis=1))).min() < np.ptp(curves.levels) / 6
    for (name, _, colour), (low, high) in zip(covered, ends, strict=True):
        axes.axvspan(low, high, color=colour, alpha=_SHADE, linewidth=2)
        if has_names:
            place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "bottom", "fontsize": 8}
            axes.text((low + high) / 2, 1.02, label(name, 16), rotation=90 * are_close, **place)


@styled
def plot_levels(design: MonitorDesign, name: str) -> Figure | None:
    """The time between alarms at a steady level, and the delay after a step to it. None if both would be flat."""
    limit, sensor = design.monitor.false_alarm_every, design.problem.sensors[name]
    curves = curves_of(design, name)
    known = curves.delays[np.isfinite(curves.delays[:, 0]), 0]
    has_false_alarms = bool((curves.false_alarm_every < limit).any())
    has_delays = len(known) > 1 and bool(known.max() > _LEAST_CHANGE * known.min())
    if not (count := has_false_alarms + has_delays):
        return None
    figure = new_figure(PAGE_WIDTH, 0.9 + 1.8 * count)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    if has_false_alarms:
        _draw_false_alarms(panels[0], curves, limit)
    if has_delays:
        _draw_delays(panels[-1], curves)
    for axes in panels:
        _shade_covered(axes, curves, has_names=axes is panels[0])
        axes.legend(**LEGEND_BESIDE)
    title = f"true level of {label(name)}{', from its baseline' * bool(sensor.baseline)}"
    panels[-1].set(xlabel=heading_in(title, sensor.unit), xlim=curves.levels[[0, -1]])
    return figure
