"""The table's actions over the LLR and the sample count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seqfuse_runtime.kernel import MISSING, Kernel
from seqfuse_runtime.table import H0, H1, Table

from ...goals.test.design import TestDesign
from ...model.sampling import Sampler
from ..style import HYPOTHESIS_LINES, INK, LONGEST_LEGEND_NAME, PAGE_WIDTH, Figure, fill_of, label, new_figure, styled

_DECISION_COLOURS = {H0: "#f4f4f4", H1: "#d9d9d9"}
_PATH_SEED = 3  # Any fixed seed draws the same paths on every run.
_LEGEND_ROWS = 21  # A column of this many entries no longer fits beside the axes.
_LEAST_SAMPLES_SHOWN = 4  # With fewer, the axis has too few ticks to read.
_HORIZON_REACH = 3  # A horizon is shown if it is within this many times the length of a long test.
# The decisions lie beyond the outermost boundaries, and need room for their captions.
_MARGIN_SHARE = 0.14
_MARGIN_NATS = 0.1


@dataclass(frozen=True)
class _View:
    """The edges of the plot: across in samples, and up in nats."""

    left: float
    right: float
    bottom: float
    top: float


def _samples_shown(design: TestDesign) -> int:
    long_test = design.certificate.samples_p999
    horizon = design.table.horizon
    if not horizon:
        return max(long_test, _LEAST_SAMPLES_SHOWN)
    return min(horizon, max(_HORIZON_REACH * long_test, _LEAST_SAMPLES_SHOWN))


def _view(design: TestDesign) -> _View:
    low, high = np.array(design.table.span) / design.table.unit
    margin = _MARGIN_SHARE * (high - low)
    # Each sample count is a column of width 1 around its tick, and a little of what follows the last is shown.
    right = _samples_shown(design) * 1.04 + 0.5
    return _View(left=-0.5, right=right, bottom=low - margin - _MARGIN_NATS, top=high + margin + _MARGIN_NATS)


def _look(action: int) -> dict[str, Any]:
    if action in _DECISION_COLOURS:
        return {"facecolor": _DECISION_COLOURS[action], "linewidth": 0}
    return fill_of(action)


def _draw_regions(axes: Any, table: Table, view: _View) -> dict[int, Any]:
    """Fills the regions of every row. Returns one filled area for each action that occurs."""
    areas = {}
    row_ends = [*(row.start for row in table.rows[1:]), np.inf]
    for row, row_end in zip(table.rows, row_ends, strict=True):
        across = np.clip([row.start - 0.5, row_end - 0.5], view.left, view.right)
        boundaries = (np.array(row.bounds) + 0.5) / table.unit
        edges = np.r_[view.bottom, boundaries, view.top]
        for action, bottom, top in zip(row.actions, edges[:-1], edges[1:], strict=True):
            areas[action] = axes.fill_between(across, bottom, top, antialiased=False, **_look(action))
    return areas


def _caption_decisions(axes: Any, areas: dict[int, Any]) -> None:
    for action, caption, height, side in ((H0, "decide H0", 0.025, "bottom"), (H1, "decide H1", 0.975, "top")):
        text = caption if action in areas else ""
        axes.text(0.94, height, text, transform=axes.transAxes, ha="right", va=side, color=INK)


def _sample_path(
    table: Table, samplers: dict[int, Sampler], hypothesis: int, random: np.random.Generator
) -> list[float]:
    """The LLR in nats at the start of one random test, and after each of its samples."""
    kernel = Kernel(table)
    action = kernel.start()
    nats = [0.0]
    while action in samplers:
        code = samplers[action].draw(hypothesis, 1, random)[0]
        action = kernel.step(None if code == MISSING else code)
        nats.append(kernel.status.llr / table.unit)
    return nats


def _draw_paths(axes: Any, design: TestDesign, paths: int) -> list[Any]:
    """Draws tests under H0 and H1 in turn. Returns one line for each hypothesis that was drawn."""
    random = np.random.default_rng(_PATH_SEED)
    sensors = enumerate(design.hardest_sensors)
    samplers = {number: Sampler(sensor) for number, sensor in sensors if design.table.maps[number] is not None}
    lines = {}
    for path in range(paths):
        hypothesis = path % 2
        nats = _sample_path(design.table, samplers, hypothesis, random)
        style = HYPOTHESIS_LINES[hypothesis]
        axes.plot(nats, color="white", linewidth=2.4, alpha=0.7)  # This halo sets the path off from any fill.
        end_dot = {"marker": "o", "markersize": 3, "markevery": [-1]}
        drawn = axes.plot(nats, style.dashes, color=INK, linewidth=1, label=f"a test under {style.name}", **end_dot)
        lines[hypothesis] = drawn[0]
    return list(lines.values())


def _add_legend(figure: Figure, table: Table, areas: dict[int, Any], lines: list[Any]) -> None:
    sensors = sorted(action for action in areas if action not in _DECISION_COLOURS)
    handles = [areas[sensor] for sensor in sensors] + lines
    names = [f"read {label(table.sensors[sensor], LONGEST_LEGEND_NAME)}" for sensor in sensors]
    names += [line.get_label() for line in lines]
    if names:
        columns = 1 + len(names) // _LEGEND_ROWS
        figure.legend(handles, names, loc="outside right upper", ncols=columns, handleheight=1.2)


@styled
def plot_regions(design: TestDesign, paths: int = 4) -> Figure:
    """What the table does at each LLR and each sample count, with a few sample paths."""
    design.problem.require_test("plot_regions")
    figure = new_figure(PAGE_WIDTH, 4.4)
    axes = figure.add_subplot()
    view = _view(design)
    areas = _draw_regions(axes, design.table, view)
    _caption_decisions(axes, areas)
    lines = _draw_paths(axes, design, paths)
    axes.set(xlim=(view.left, view.right), ylim=(view.bottom, view.top))
    axes.set(xlabel="samples taken", ylabel="evidence for H1 (nats)")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    _add_legend(figure, design.table, areas, lines)
    return figure
