"""One sensor's distributions and its evidence."""

from typing import Any

import numpy as np

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.table import Table, sensors_read_by

from ...arrays import Floats, Ints
from ...design.goal import Design
from ...errors import suggestion
from ...model.readings import Readings, readings_of
from ...model.sampling import trial_of
from ...problem.sensor import Sensor
from ...replaying.steps import Maps, has_nats
from ...text import heading_in
from ..style import HYPOTHESIS_LINES, INK, LONGEST_LEGEND_NAME, Figure, label, line_of, new_figure, styled

_SHOWN_QUANTILES = [0.001, 0.999]  # The far tails would squeeze the rest into a sliver.
_MOST_BINS = 300  # This is about one for each dot of the plot's width.
_FEW_CODES = 30  # Fewer codes than this are drawn as points, since a line would suggest readings between them.
_LLR_HEADROOM = 1.6  # A true LLR may be infinite, so it is cut off at this many times the table's span.
_LEGEND: dict[str, Any] = {
    "fontsize": 8,
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "handlelength": 1.4,
    "borderaxespad": 0.1,
}


def _bin_edges(readings: Readings) -> Ints:
    """The first code of each bin to draw, and one past the last bin."""
    first_run, last_run = np.searchsorted(np.cumsum(readings.mass.mean(axis=0)), _SHOWN_QUANTILES)
    first = int(readings.edges[first_run])
    end = int(readings.edges[last_run + 1])
    step = (end - first) // _MOST_BINS + 1
    return np.unique(np.r_[np.arange(first, end, step), end])


def _draw_densities(axes: Any, sensor: Sensor, edges: Ints) -> None:
    bins = sensor.adc.lower_edges(edges)
    for line, masses in zip(HYPOTHESIS_LINES, sensor.masses(edges), strict=True):
        axes.stairs(masses / np.diff(bins), bins, label=line.name, **line.look())
    axes.set(ylabel="density", ylim=(0, None))


def _true_llr(readings: Readings, codes: Ints, table: Table) -> Floats:
    runs = np.searchsorted(readings.edges, codes, side="right") - 1
    reach = _LLR_HEADROOM * (np.ptp(table.span) / table.unit + 1)
    return np.asarray(np.clip(readings.llr[runs], -reach, reach))


def _draw_evidence(axes: Any, sensor: Sensor, codes: Ints, true: Floats | None, mapped: Floats | None) -> None:
    """Both are at each code. A sensor that the table never reads has no `mapped`, and a rule has no `true`."""
    values = sensor.adc.offset + sensor.adc.scale * codes
    few = len(codes) < _FEW_CODES
    if true is not None:
        axes.plot(values, true, "o" if few else "-", color="#bbbbbb", linewidth=4, markersize=9, label="true")
    if mapped is not None:
        axes.plot(values, mapped, "." if few else "-", color=INK, linewidth=1, label="table")
    axes.set(ylabel="added to the sum" if true is None else "evidence (nats)")
    axes.margins(y=0.15)
    if few and sensor.adc.scale == 1:
        axes.xaxis.get_major_locator().set_params(integer=True)


def _mapped(table: Table, number: int, sensor: Sensor, codes: Ints) -> Floats:
    """What the table adds for each code. Any baseline is taken to be where the quiet readings centre."""
    maps, baseline = Maps(table), (sensor.h0.extremes[0].centre - sensor.adc.offset) / sensor.adc.scale
    return np.array([maps.llr_after(0, number, code, baseline) / table.unit for code in codes.tolist()])


def _reading_of(sensor: Sensor) -> str:
    return heading_in("reading less the level" if sensor.baseline else "reading", sensor.unit)


def check_sensor_name(design: Design, name: str) -> None:
    if name not in design.problem.sensors:
        raise InputError(f'unknown sensor "{name}"; {suggestion(name, design.problem.sensors)}')


def _plot_cases(design: Design, name: str) -> Figure:
    """What a typical unit reads in each case. Each lane has a map of its own, so none is drawn."""
    problem, sensor = design.problem, design.problem.sensors[name].typical.in_range
    named = [*problem.alarming.items(), *(problem.disturbances or {}).items()]
    cases = [("h0", sensor.h0), *[("h1", sensor.h1)] * (not problem.alarming)]
    cases += [(case, each.reads[name]) for case, each in named if name in each.reads]
    figure = new_figure(3.9, 2.4)
    axes: Any = figure.add_subplot()
    for place, (case, reads) in enumerate(cases):
        unit = sensor.reading(reads, reads)
        edges = _bin_edges(readings_of(unit))
        bins = unit.adc.lower_edges(edges)
        look = {key: line_of(place)[key] for key in ("color", "linestyle")}
        axes.stairs(unit.masses(edges)[0] / np.diff(bins), bins, label=label(case, LONGEST_LEGEND_NAME), **look)
    is_read = name in sensors_read_by(design.table)
    axes.set(title=label(name) if is_read else f"{label(name)} (not read)", ylabel="density", ylim=(0, None))
    axes.set(xlabel=_reading_of(problem.sensors[name]))
    axes.legend(**_LEGEND)
    return figure


@styled
def plot_sensor(design: Design, name: str) -> Figure:
    """One sensor's distributions, and its true LLR beside the table's. With sets, they are its hardest unit's.

    For a table whose sum is not in nats, it has what each reading adds. Raises InputError for an unknown name.
    """
    check_sensor_name(design, name)
    if design.problem.has_cases:
        return _plot_cases(design, name)
    table = design.table
    number = table.sensors.index(name)
    sensor = trial_of(design.problem.sensors[name]).sensor
    sensor_map = table.read_maps[number]
    readings = readings_of(sensor)
    edges = _bin_edges(readings)
    codes = edges[:-1]
    mapped = None if sensor_map is None else _mapped(table, number, sensor, codes)
    true = _true_llr(readings, codes, table) if has_nats(table) else None

    figure = new_figure(3.9, 3.3)
    has_evidence = true is not None or mapped is not None
    top, *below = figure.subplots(1 + has_evidence, sharex=True, squeeze=False).flat
    top.set(title=f"{label(name)} (not read)" if sensor_map is None else label(name))
    _draw_densities(top, sensor, edges)
    for axes in below:
        _draw_evidence(axes, sensor, codes, true, mapped)
    figure.axes[-1].set(xlabel=_reading_of(design.problem.sensors[name]))
    for axes in figure.axes:
        axes.legend(**_LEGEND)
    return figure
