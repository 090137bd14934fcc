"""compare, sweep, whatif and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seqfuse_runtime.errors import InputError

from ..errors import about
from ..file_kinds import CSV, PLOT, REPORT
from .output import Jobs, Json, ProblemPath, TablePath, complain, progress_bar, result

if TYPE_CHECKING:
    from ..analysis.sweep import Sweep
    from ..analysis.whatif import WhatIf

_VARY_ADVICE = "write KEY=V1,V2,..., such as errors=0.1,0.01"

Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as CSV.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the results: .png, .svg or .pdf.")]


def compare(problem: ProblemPath, as_json: Json = False) -> None:
    """Show what simpler methods would cost.

    Each method is tuned to the problem's limits, and set beside seqfuse's table.
    """
    from .. import compare, load_problem

    loaded = load_problem(problem)
    with progress_bar() as progress, about(problem):
        comparison = compare(loaded, progress=progress)
    result(as_json, comparison.to_dict(), str(comparison))


def _parse_value(key: str, text: str) -> float | int | str | None:
    """A whole number stays an int, because keys such as `horizon` take no float. A time keeps its unit."""
    from ..analysis.keys import is_time

    word = text.strip()
    if word.lower() == "none":
        return None
    if is_time(key):
        return word
    try:
        return int(text) if word.lstrip("-").isdigit() else float(text)
    except ValueError:
        raise InputError(f'--vary: "{text}" is not a number; {_VARY_ADVICE}') from None


def _parse_vary(vary: str) -> tuple[str, list[float | int | str | None]]:
    """The key and the values in KEY=V1,V2,..."""
    key, _, listed = vary.rpartition("=")
    if not key:
        raise InputError(f'--vary: "{vary}" has no key; {_VARY_ADVICE}')
    return key.strip(), [_parse_value(key.strip(), text) for text in listed.split(",")]


def check_outputs(csv: Path | None, plot: Path | None, source: Path) -> None:
    """Refuses a bad destination, a wrong suffix or a missing matplotlib before the long work."""
    from ..files import check_destination

    if csv and plot and csv.resolve() == plot.resolve():
        raise InputError(f"{csv}: --csv and --plot both name it; give each its own file")
    if csv:
        check_destination(csv, inputs=[source], kind=CSV)
    if plot:
        from ..report import style

        check_destination(plot, inputs=[source], kind=PLOT)
        style.format_of(plot)


def _write_outputs(points: "Sweep | WhatIf", csv: Path | None, plot: Path | None) -> None:
    from ..analysis.sweep import Sweep
    from ..files import write_files

    files = {}
    if csv:
        files[csv] = points.to_csv().encode()
    if plot:
        from ..report import plots, style

        drawn = plots.plot_sweep(points) if isinstance(points, Sweep) else plots.plot_whatif(points)
        files[plot] = style.rendered(drawn, style.format_of(plot))
    write_files(files)


def sweep(
    problem: ProblemPath,
    vary: Annotated[
        str,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="The number to change, and its values: sensors.flow.cost=1,2; for a test, errors=0.1,0.01; "
            "for a monitor, mean_delay=1min,5min.",
        ),
    ],
    csv: Csv = None,
    plot: Plot = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Show how the cost changes with one number of a problem.

    It compiles a new table for each value. To keep one table and change what its sensors read, use whatif.
    """
    from .. import load_problem, sweep
    from ..fleet import processes

    key, values = _parse_vary(vary)
    loaded = load_problem(problem)
    check_outputs(csv, plot, problem)
    with progress_bar() as progress, about(problem), processes(jobs, len(values)) as executor:
        swept = sweep(loaded, key, values, executor=executor, progress=progress)
    _write_outputs(swept, csv, plot)
    result(as_json, swept.to_list(), str(swept))


def whatif(
    table: TablePath,
    vary: Annotated[
        str,
        typer.Option(
            metavar="KEY=V1,V2,...", help="The number to change, and its values: sensors.flow.h1.mean=5.5,6,9."
        ),
    ],
    csv: Csv = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Show what a table does if the sensors read differently.

    It keeps the table, and computes its exact figures for each value. To make a new table for each, use sweep.
    """
    from .. import load_design, whatif

    key, values = _parse_vary(vary)
    design = load_design(table)
    check_outputs(csv, plot, table)
    with progress_bar() as progress, about(table):
        found = whatif(design, key, values, progress=progress)
    _write_outputs(found, csv, plot)
    result(as_json, found.to_list(), str(found))


def report(
    table: TablePath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")],
) -> None:
    """Write an HTML report on a table.

    The report is one file that needs no network. It has the certificate, a comparison with simpler methods, and plots.
    """
    from .. import load_design, write_report
    from ..files import check_destination
    from ..review.versions import version_of

    check_destination(output, inputs=[table], kind=REPORT)
    design, beside = load_design(table), version_of(table, table)
    if beside.warnings:
        complain(f"warning: the report leaves out the tables that go with this one: {beside.warnings[0]}")
    with progress_bar() as progress:
        write_report(design if beside.warnings else beside.with_its_tables(design), output, progress=progress)
    print(f"Wrote {output}.")


COMMANDS = compare, sweep, whatif, report
