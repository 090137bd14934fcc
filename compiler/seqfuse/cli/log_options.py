"""The options that say where logs are and how they are labelled."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..progress import Progress
from .output import complain

if TYPE_CHECKING:
    from ..logs.log import Logs
    from ..problem.definition import Problem

LogPaths = Annotated[list[Path] | None, typer.Argument(metavar="LOG", help="Files or folders with a label column.")]
Label = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The column that says whether all was well (H0) or the fault was there (H1)."),
]
H0 = Annotated[
    list[str] | None,
    typer.Option(
        "--h0",
        metavar="A,B",
        help="The labels that mean all is well. Without --h1, all others mean the fault. Default: 0.",
    ),
]
H1 = Annotated[
    list[str] | None, typer.Option("--h1", metavar="A,B", help="The labels that mean the fault. Default: 1.")
]
H0Logs = Annotated[
    list[Path] | None, typer.Option("--h0-log", metavar="PATH", help="A file or folder logged while all was well.")
]
H1Logs = Annotated[
    list[Path] | None, typer.Option("--h1-log", metavar="PATH", help="A file or folder logged with the fault.")
]
Time = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The clock's column or columns, or none. A unit may follow, as in t:ms."),
]
Device = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column or columns that say which device wrote a row, or none.")
]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The logs' decimal mark, if 1,234 could be either.")]


@dataclass(frozen=True)
class LogOptions:
    """These options, which fit, replay and calibrate all have."""

    logs: list[Path]
    label: str | None
    h0: list[str] | None
    h1: list[str] | None
    h0_logs: list[Path]
    h1_logs: list[Path]
    time: str | list[str] | None
    device: str | list[str] | None
    decimal: str | None
    labels_are_remembered: bool = False  # They are then those of the fit's logs, and these may well lack some.
    cases: tuple[str, ...] = ()  # These labels need no --h1.

    @property
    def paths(self) -> list[Path]:
        """Every file and folder that was given."""
        return [*self.logs, *self.h0_logs, *self.h1_logs]

    @property
    def can_be_read_again(self) -> bool:
        """A pipe cannot: opening it again could wait for ever."""
        return all(os.path.isfile(path) or os.path.isdir(path) for path in self.paths)

    def as_fitted_in(self, problem: "Problem | None") -> "LogOptions":
        """These options, with the columns and labels that `problem` was fitted with where none are given."""
        if problem is None:
            return self
        options = replace(self, cases=(*self.cases, *problem.alarming, *(problem.disturbances or ())))
        if (fitted := problem.fitted) is None:
            return options
        options = replace(options, time=self.time or fitted.time, device=self.device or fitted.device)
        if fitted.label is None or not self.logs:
            return options
        label = self.label or fitted.label
        if self.h0 or self.h1 or label.lower() != fitted.label.lower():
            return replace(options, label=label)
        return replace(options, label=label, h0=fitted.h0, h1=fitted.h1, labels_are_remembered=True)

    def read_quietly(self, sensors: list[str] | None, progress: Progress) -> "Logs":
        """The logs, with these columns as sensors, or with all that can be one."""
        from ..logs.reading import read_logs

        return read_logs(
            self.logs,
            label=self.label,
            h0=self.h0 or None,
            h1=self.h1 or None,
            h0_logs=self.h0_logs,
            h1_logs=self.h1_logs,
            cases=self.cases,
            sensors=sensors,
            time=self.time,
            device=self.device,
            decimal=self.decimal,
            progress=progress,
        )

    def read(self, sensors: list[str] | None, progress: Progress) -> "Logs":
        """The same, and it says what was skipped."""
        logs = self.read_quietly(sensors, progress)
        for notice in logs.notices:
            if not (self.labels_are_remembered and notice.code == "absent_label"):
                complain(str(notice))
        return logs
