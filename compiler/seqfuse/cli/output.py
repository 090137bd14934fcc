"""Results go to standard output; progress, warnings and errors to standard error."""

import errno
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from seqfuse_runtime.errors import InputError

from ..progress import Progress, silent
from ..text import printable

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
TablePath = Annotated[
    Path, typer.Argument(metavar="TABLE.msgpack", help="A table, from the output folder of `seqfuse compile`.")
]
ProblemPath = Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, help="How many processes to run at once. Default: one for each core."),
]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the random readings.")]

_NEARLY_DONE = 0.999  # rich stops the clock of a task that reaches its total, and more stages may follow.


def complain(message: str) -> None:
    """Prints to standard error, with control characters other than newlines spelt out."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def result(as_json: bool, data: object, text: str) -> None:
    """Prints a command's result: `data` as JSON, or else `text`."""
    try:
        print(json.dumps(data, indent=2, allow_nan=False) if as_json else text, flush=True)
    except BrokenPipeError:
        raise  # The reader has gone, and typer ends quietly on that.
    except OSError as error:
        # Python would fail again when it flushes the stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise typer.Exit(1) from None  # That is how Windows says that the reader has gone.
        raise InputError(f"standard output: cannot write: {error.strerror}; free some space") from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draws on a terminal, and is silent in a log."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    parts = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*parts, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)

        def report(stage: str, done: float | None) -> None:
            bar.tasks[0].total = None if done is None else 1
            bar.update(task, description=printable(stage), completed=min(done or 0, _NEARLY_DONE))

        yield report
