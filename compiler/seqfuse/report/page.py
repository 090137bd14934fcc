"""One HTML page that needs no network."""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from seqfuse_runtime.files import StrPath
from seqfuse_runtime.table import sensors_read_by

from ..analysis.studies import compare
from ..codegen.stamp import problem_hash
from ..design.fallbacks import blame_note, loosened_notes
from ..design.goal import Design
from ..design.summary import warning_lines
from ..files import write_text
from ..notices import Notice
from ..problem.monitor import ROLES
from ..problem.save import problem_text
from ..progress import Progress, silent
from ..replaying.steps import has_nats
from ..text import duration, one_in, printable
from . import monitor_curves, plots
from .plots import monitor as monitor_plots
from .plots.levels import plot_levels
from .style import rendered


def _rows_of_other_tables(design: Design) -> Iterator[list[str]]:
    def row(other: Design, job: str) -> list[str]:
        return [other.table.name, job, other.goal.headline(other), f"0x{other.certificate.table_crc:08X}"]

    for sensor, fallback in design.fallbacks.items():
        yield row(fallback, f"runs without {sensor}")
    for role, companion in design.companions.items():
        yield row(companion, ROLES[role].noun)
        yield from _rows_of_other_tables(companion)


def _notes_on_other_tables(design: Design) -> Iterator[Notice]:
    for sensor, fallback in design.fallbacks.items():
        yield from loosened_notes(design, sensor, fallback)
    if design.goal.with_companions:
        yield from design.goal.with_companions(design)


def write_report(design: Design, path: StrPath, *, progress: Progress = silent) -> None:
    """Writes the report on a design. It includes the comparison, which tunes each simpler method first."""
    plot_numbers = count()

    def svg(plot: Any) -> Markup:
        """A plot as an element of the page. matplotlib escapes the text in it."""
        progress("drawing", None)
        text = rendered(plot, "svg", salt=f"figure{next(plot_numbers)}").decode()  # The salt keeps their ids apart.
        return Markup(text[text.index("<svg") :])

    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined)
    templates.filters |= {"svg": svg, "one_in": one_in, "duration": duration, "printable": printable}
    page = templates.get_template(f"{design.goal.name}.html").render(
        design=design,
        goal=design.goal,
        problem=design.problem,
        certificate=design.certificate,
        comparison=compare(design, progress=progress),
        other_tables=list(_rows_of_other_tables(design)),
        other_notes=map(str, _notes_on_other_tables(design)),
        read=sensors_read_by(design.table),
        fit_warnings=warning_lines(design.problem.fitted),
        blame=blame_note(design.table) if any(design.table.health) else "",
        model=problem_text(design.problem),
        problem_hash=problem_hash(design.problem.to_dict()),
        version=version("seqfuse"),
        has_nats=has_nats(design.table),
        plots=plots,
        plot_levels=plot_levels,
        monitor_plots=monitor_plots,
        monitor_curves=monitor_curves,
        progress=progress,
    )
    write_text(path, page)
