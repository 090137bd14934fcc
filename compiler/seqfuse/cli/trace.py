"""trace."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from seqfuse_runtime.errors import InputError, TableError

from .analysis import Plot, check_outputs
from .log_options import Decimal, Device, Time
from .output import Json, TablePath, result


def _parse_rows(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,18})\s*(?:-|:|\.\.)\s*(\d{1,18})\s*", text)
    if match is None or int(match[1]) > int(match[2]):
        raise InputError(f'--rows: "{text}" is no range of rows; write FIRST-LAST, such as 100-250')
    return int(match[1]), int(match[2])


def _table_with_crc(folder: Path, crc: int) -> Path | None:
    from seqfuse_runtime.formats.bundle import load_bundle

    for path in sorted(folder.glob("*.msgpack")):
        with suppress(TableError):
            if load_bundle(path).certificate["table_crc"] == crc:
                return path
    return None


def trace(
    table: TablePath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A log, which needs no labels; or a saved ring buffer.")],
    rows: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Use only these line numbers of the log.")
    ] = None,
    max_steps: Annotated[int | None, typer.Option(min=1, help="Stop after N steps. Default: 200,000.")] = None,
    time: Time = None,
    device: Device = None,
    decimal: Decimal = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Show step by step why a table decided as it did.

    The readings come from a log, or from the ring buffer of its last steps that a node sent.
    """
    from .. import load_design
    from ..files import check_destination, write_files
    from ..replaying.trace import MOST_STEPS, OtherTableError, trace

    chosen_rows = None if rows is None else _parse_rows(rows)
    design = load_design(table)
    check_outputs(None, plot, table)
    if plot:
        check_destination(plot, inputs=[log])
    try:
        traced = trace(
            design, log, rows=chosen_rows, max_steps=max_steps or MOST_STEPS, time=time, device=device, decimal=decimal
        )
    except OtherTableError as error:
        found = _table_with_crc(table.parent, error.table_crc)
        raise InputError(f"{error}. It is {found}" if found else str(error)) from None
    if plot:
        from ..report import plots, style

        write_files({plot: style.rendered(plots.plot_trace(traced), style.format_of(plot))})
    result(as_json, traced.to_dict() if as_json else None, "" if as_json else str(traced))
    if not traced.agrees:
        raise typer.Exit(1)


COMMANDS = (trace,)
