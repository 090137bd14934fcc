"""Bar charts: uses against their limits, and the optimum against simpler methods."""

from dataclasses import dataclass
from typing import Any

from ...design.certificate import LimitCheck
from ...design.comparison import Comparison
from ...goals.test.design import TestCertificate, TestDesign
from ...text import at_most, mean_count
from ...text import figure as number
from ..style import BLUE, GREY, INK, PAGE_WIDTH, Figure, fill_of, label, new_figure, styled

# Each bar has a row of height 1. The mark of a limit stands out above and below its bar.
_BAR_HEIGHT = 0.7
_MARK_HALF_HEIGHT = 0.45
_FARTHEST_MARK = 3  # A limit past this many times the bars is not marked, because it would dwarf them.


@dataclass(frozen=True)
class _UsesBar:
    """The expected uses of one sensor, or of one shared budget, and the limits on them."""

    name: str
    uses: float
    limits: list[LimitCheck]
    look: dict[str, Any]


def _bar_chart(names: list[str], title: str) -> tuple[Figure, Any]:
    """A figure and its axes, with an empty row for each name from the top down."""
    figure = new_figure(PAGE_WIDTH, 0.8 + 0.27 * len(names))
    axes = figure.add_subplot()
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=title, ylim=(len(names) - 0.4, -0.6))
    return figure, axes


def _caption(axes: Any, text: str, start: float, row: int) -> None:
    axes.annotate(text, (start, row), (5, 0), textcoords="offset points", va="center", fontsize=8)


def _widen_for_captions(axes: Any, factor: float) -> None:
    axes.set_xlim(0, factor * axes.get_xlim()[1])


def _uses_bars(design: TestDesign) -> list[_UsesBar]:
    certificate = design.certificate
    bars = []
    for sensor, (name, uses) in enumerate(certificate.uses.items()):
        own_names = (f"{name}.max_mean_uses", f"{name}.max_share")
        limits = [limit for limit in certificate.limits if limit.name in own_names]
        bars.append(_UsesBar(name, uses, limits, fill_of(sensor)))
    # Every other limit on uses, such as a shared budget, gets a bar of its own.
    marked = [limit for bar in bars for limit in bar.limits]
    for limit in certificate.limits:
        if limit.kind not in ("error", "horizon") and limit not in marked:
            bars.append(_UsesBar(limit.name, limit.reached, [limit], {"color": GREY}))
    return bars


def _draw_uses(axes: Any, row: int, bar: _UsesBar, certificate: TestCertificate) -> None:
    axes.barh(row, bar.uses, _BAR_HEIGHT, **bar.look)
    text = mean_count(bar.uses, 3)
    end = bar.uses
    for limit in bar.limits:
        uses_per_unit = certificate.expected_samples if limit.kind == "share" else 1
        allowed = limit.limit * uses_per_unit
        text += f" of {at_most(allowed, 3)}"
        if limit.binds:
            text += f", price {number(limit.price / uses_per_unit, 2)} a use"
        if allowed <= _FARTHEST_MARK * max(bar.uses, *certificate.uses.values()):
            heights = [row - _MARK_HALF_HEIGHT, row + _MARK_HALF_HEIGHT]
            axes.plot([allowed, allowed], heights, color=INK, linewidth=1.6)
            end = max(end, allowed)
    _caption(axes, text, end, row)


@styled
def plot_budgets(design: TestDesign) -> Figure:
    """Each sensor's uses, and each shared budget's, against its limit and with its price."""
    design.problem.require_test("plot_budgets")
    bars = _uses_bars(design)
    figure, axes = _bar_chart([label(bar.name) for bar in bars], "expected uses in a test; | marks a limit")
    for row, bar in enumerate(bars):
        _draw_uses(axes, row, bar, design.certificate)
    _widen_for_captions(axes, 1.35)
    return figure


@styled
def plot_comparison(comparison: Comparison, cost_unit: str | None = None) -> Figure:
    """What each method reaches of what was minimised."""
    title, bars = comparison.bars(cost_unit)
    figure, axes = _bar_chart(list(bars), title)
    for row, (name, (value, breaks_a_budget)) in enumerate(bars.items()):
        look: dict[str, Any] = {"color": BLUE if name == "optimal" else GREY}
        caption = "cannot meet the limits" if value is None else at_most(value)
        if breaks_a_budget:
            look = {"facecolor": "white", "edgecolor": GREY, "hatch": "////"}
            caption += ", breaks a budget"
        axes.barh(row, value or 0, _BAR_HEIGHT, **look)
        _caption(axes, caption, value or 0, row)
    _widen_for_captions(axes, 1.25)
    axes.xaxis.set_major_formatter(lambda value, _: number(value))
    return figure
