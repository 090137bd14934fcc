"""A monitor's plots: what a longer delay would save, and one run."""

import math
from typing import Any

from seqfuse_runtime.table import H1, Table

from ...goals.monitor.design import MonitorDesign
from ...goals.monitor.figures import battery_life
from ...goals.monitor.rivals.comparison import METHODS, MonitorComparison
from ...replaying.steps import has_nats
from ...text import duration, figure, heading_in, time_unit
from ..monitor_curves import CurvePoint, RunStep, SampleRun
from ..style import (
    BLUE,
    GREY,
    INK,
    LEGEND_BESIDE,
    LONGEST_LEGEND_NAME,
    PAGE_WIDTH,
    RED,
    Figure,
    label,
    line_of,
    log_scale,
    new_figure,
    styled,
)
from .trace import draw_baseline

# The rivals' marks are hollow and larger, so that none hides another.
_METHOD_LOOKS = {"optimal": ("o", 5), "polled": ("s", 9), "cusum": ("^", 14), "average": ("D", 11)}
_MOST_MARKS = 1_500  # Of more readings than this, evenly spaced ones are drawn, to keep the page small.


@styled
def plot_life(design: MonitorDesign, curve: list[CurvePoint], comparison: MonitorComparison) -> Figure:
    """The battery's life against the mean delay, or with no battery the cost a day."""
    problem = design.problem
    delay_name, delay_unit = time_unit(design.certificate.mean_delay)
    own_life = design.certificate.battery_life
    life_name, life_unit = time_unit(own_life or 0)

    def place(mean_delay: float, cost_per_day: float) -> tuple[float, float]:
        life = battery_life(problem, cost_per_day)
        return mean_delay / delay_unit, cost_per_day if life is None else life / life_unit

    drawn = new_figure(PAGE_WIDTH, 3)
    axes: Any = drawn.add_subplot()
    if curve:
        delays, heights = zip(*(place(*point) for point in curve), strict=True)
        axes.plot(delays, heights, "-", color=GREY, label="the best possible, estimated")
    for name, method in comparison.methods.items():
        if method.figures:
            marker, size = _METHOD_LOOKS[name]
            colour, fill = (BLUE, "full") if name == "optimal" else (INK, "none")
            at = place(method.figures.mean_delay, method.figures.cost_per_day)
            axes.plot(*at, marker, color=colour, markersize=size, fillstyle=fill, clip_on=False, label=METHODS[name])
    axes.set(xlabel=f"mean delay ({delay_name})", xlim=(0, None))
    if own_life is None:
        axes.set(ylabel=heading_in("cost a day", problem.cost_unit))
        log_scale(axes.yaxis)
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes.yaxis.set_major_formatter(lambda cost, _: figure(cost, 3))
    else:
        axes.set(ylabel=f"battery life ({life_name})")
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.legend(labelspacing=1.2, **LEGEND_BESIDE)
    return drawn


def _stride(run: SampleRun) -> int:
    return len(run.steps) // _MOST_MARKS + 1


def _draw_readings(top: Any, bottom: Any, steps: list[RunStep], names: tuple[str, ...], unit: float) -> None:
    """The evidence on `top`, and the waits on `bottom`. `unit` is the seconds in a unit of the time axis."""
    top.step(
        [step.time / unit for step in steps], [step.evidence for step in steps], where="post", color=GREY, linewidth=0.7
    )
    for sensor, name in enumerate(names):
        own = [step for step in steps if step.sensor == sensor]
        if own:
            look = line_of(sensor) | {
                "linestyle": "none",
                "markersize": 3.5,
                "fillstyle": "none",
                "markeredgewidth": 0.8,
            }
            own_times = [step.time / unit for step in own]
            top.plot(
                own_times, [step.evidence for step in own], label=f"read {label(name, LONGEST_LEGEND_NAME)}", **look
            )
            bottom.plot(own_times, [step.wait for step in own], **look)


def _alarm_level(table: Table) -> float:
    """The least evidence that raises the alarm."""
    (row,) = table.rows
    return (row.bounds[row.actions.index(H1) - 1] + 1) / table.unit


@styled
def plot_run(design: MonitorDesign, run: SampleRun) -> Figure:
    """The evidence after each reading, and the sleep before it. Any baseline is drawn above them."""
    last = run.steps[-1]
    unit_name, unit = time_unit(last.time)
    heights = (2, 2, 1) if any(step.baseline is not None for step in run.steps) else (2, 1)
    drawn = new_figure(PAGE_WIDTH, 0.8 + sum(heights))
    *above, top, bottom = drawn.subplots(len(heights), sharex=True, height_ratios=heights)
    shown = run.steps[:: -_stride(run)][::-1]  # Counting from the end keeps the alarm.
    if has_lanes := bool(design.table.lane_maps):  # Their sum says more of which lane it is than of the evidence.
        shown = [step._replace(evidence=math.nan if step.value is None else step.value) for step in shown]
    _draw_readings(top, bottom, shown, design.table.sensors, unit)
    alarms = [step for step in (shown if has_lanes else run.steps) if step.is_alarm]
    if alarms:
        times = [step.time / unit for step in alarms]
        top.plot(
            times, [step.evidence for step in alarms], "*", color=RED, markersize=15, fillstyle="none", label="alarm"
        )
    if not has_lanes:
        top.axhline(_alarm_level(design.table), color=RED, linestyle=":", linewidth=1, label="alarm level")
    for axes in above:
        readings = [(step.value, step.baseline, False) for step in shown]
        axes.legend(handles=draw_baseline(axes, [step.time / unit for step in shown], readings), **LEGEND_BESIDE)
    for axes in drawn.axes:
        axes.axvline(run.onset / unit, color=INK, linestyle="--", linewidth=1, label="onset")
    units = {design.problem.sensors[design.table.sensors[step.sensor]].unit for step in shown}
    reading = heading_in("reading", units.pop() if len(units) == 1 else None)
    for axes in above:
        axes.set(ylabel=reading)
    top.set(ylabel="evidence (nats)" if has_nats(design.table) else reading if has_lanes else "sum")
    top.legend(**LEGEND_BESIDE)
    bottom.set(ylabel="sleep before (s)", xlim=(0, None))
    log_scale(bottom.yaxis)
    bottom.margins(y=0.15)
    if len({step.wait for step in shown[1:]}) < 2:  # It would be a flat line.
        bottom.remove()
        bottom.get_gridspec().set_height_ratios([*heights[:-1], 1e-3])
        top.xaxis.set_tick_params(labelbottom=True)
    drawn.axes[-1].set(xlabel=f"time ({unit_name})")
    return drawn


def run_caption(run: SampleRun) -> str:
    """What happened in this run, in a sentence."""
    last = run.steps[-1]
    after_onset = duration(last.time - run.onset)
    thinned = f" One reading in {_stride(run)} is drawn." if _stride(run) > 1 else ""
    if last.is_alarm and last.time > run.onset:
        return f"In this run the alarm came {after_onset} after the onset.{thinned}"
    return f"This run is cut short {after_onset} after the onset, before its alarm.{thinned}"
