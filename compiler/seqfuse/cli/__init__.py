"""The command line: a thin layer over the Python API. Commands import what they need when they run."""

import os
import sys

import typer

from seqfuse_runtime.errors import InputError, SeqfuseError

from ..signals import stopping_cleanly
from . import analysis, build_systems, devices, logs, review, tables, trace
from .help import PlainCommand
from .output import complain

app = typer.Typer(
    help="Makes small tables that tell a microcontroller which sensor to read next and when to raise an alarm, "
    "with certified error rates. Start with `seqfuse init`. Each command has its own --help.",
    epilog="Exit status: 0 done; 1 a check did not pass; 2 bad input or usage; 3 no table can meet the limits.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *tables.COMMANDS,
    *review.COMMANDS,
    *devices.COMMANDS,
    *build_systems.COMMANDS,
    *logs.COMMANDS,
    *trace.COMMANDS,
    *analysis.COMMANDS,
):
    app.command(cls=PlainCommand)(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"seqfuse {version('seqfuse')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", is_eager=True, callback=_print_version, help="Print the version."),
) -> None:
    pass


def main() -> None:
    """Runs the command in `sys.argv`. One of our errors ends it with a message and an exit status."""
    # This must come before numpy loads, which would spend time on a thread pool that the solver does not use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with stopping_cleanly():
            app()
    except SeqfuseError as error:
        complain(str(error))
        sys.exit(error.exit_status)
    except MemoryError:
        complain("out of memory; close other programs, or try fewer --jobs, a shorter log or a smaller problem")
        sys.exit(InputError.exit_status)
