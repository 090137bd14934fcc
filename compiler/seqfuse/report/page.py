"""One HTML page that needs no network."""

from itertools import count
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from seqfuse_runtime.files import StrPath
from seqfuse_runtime.table import sensors_read_by

from ..files import write_text
from ..goals.monitor import summary as monitor_summary
from ..goals.monitor.certified import CertifiedMonitor
from ..goals.monitor.rivals.comparison import compare_monitor
from ..goals.test import sets, summary
from ..goals.test.certified import Certified
from ..goals.test.rivals.comparison import compare_test
from ..progress import Progress, silent
from ..text import duration, one_in, printable
from . import plots
from .monitor_curves import least_costs, sample_run
from .plots import monitor as monitor_plots
from .style import rendered

_COMMON_PLOTS = 4  # page.html draws this many, one more for each sensor, and another for each that is read.
_MONITOR_PLOTS = 3  # monitor.html draws this many, and one more for each sensor.


def _rendered_page(
    name: str, design: Certified | CertifiedMonitor, plot_count: int, progress: Progress, **values: Any
) -> str:
    """The template of this name, filled with `values`."""
    plot_numbers = count()

    def svg(plot: Any) -> Markup:
        """A plot as an element of the page. matplotlib escapes the text in it."""
        number = next(plot_numbers)
        progress("drawing", number / plot_count)
        text = rendered(plot, "svg", salt=f"figure{number}").decode()  # The salt keeps ids apart between plots.
        return Markup(text[text.index("<svg") :])

    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined)
    templates.filters |= {"svg": svg, "one_in": one_in, "duration": duration, "printable": printable}
    template = templates.get_template(name)
    return template.render(values, design=design, problem=design.problem, certificate=design.certificate, plots=plots)


def _test_page(design: Certified, progress: Progress) -> str:
    comparison = compare_test(design, progress)
    table = design.table
    read = sensors_read_by(table)
    plot_count = _COMMON_PLOTS + len(table.sensors) + len(read)
    values = {"comparison": comparison, "read": read, "summary": summary, "sets": sets}
    return _rendered_page("page.html", design, plot_count, progress, kind="test", **values)


def _monitor_page(design: CertifiedMonitor, progress: Progress) -> str:
    return _rendered_page(
        "monitor.html",
        design,
        _MONITOR_PLOTS + len(design.table.sensors),
        progress,
        kind="monitor",
        comparison=compare_monitor(design, progress),
        curve=least_costs(design, progress),
        run=sample_run(design),
        summary=monitor_summary,
        monitor_plots=monitor_plots,
    )


def write_report(design: Certified | CertifiedMonitor, path: StrPath, *, progress: Progress = silent) -> None:
    """Writes the report on a design. It includes the comparison, which tunes each simpler method first."""
    page = _monitor_page(design, progress) if isinstance(design, CertifiedMonitor) else _test_page(design, progress)
    write_text(path, page)
