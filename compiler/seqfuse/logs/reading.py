"""Finds log files and reads them."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from seqfuse_runtime.files import StrPath, read_bytes

from ..errors import LogError
from ..progress import Progress, silent
from .log import Logs, asked_for
from .reader.cells import Asked, Cells, Source
from .reader.fields import has_fields, read_fields
from .reader.lines import HEAD, split_lines, take_stamps, text_of
from .reader.loggers import LOGGERS
from .reader.table import read_table
from .sheets import Sheet, sheets_of

# A log is parsed in memory, which takes several times its size.
MOST_BYTES = 512 << 20
Paths = StrPath | Iterable[StrPath]

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".jsonl", ".ndjson")
# Hidden files, the lock files of office programs and a data set's own notes are no logs.
_NOT_A_LOG = re.compile(r"(^|/)(\.|~\$|readme|license)")
# Numbers in file names are padded to this many digits, so that "run2" sorts before "run10".
_SORTED_DIGITS = 20

_LabelledPath = tuple[Path, int | None]  # with the hypothesis of all its rows, unless a column has their labels


def _is_log(file: Path, folder: Path) -> bool:
    if not file.is_file() or file.suffix.lower() not in (*_SUFFIXES, ""):
        return False
    return not _NOT_A_LOG.search(file.relative_to(folder).as_posix().lower())


def _natural_order(file: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_SORTED_DIGITS), str(file))


def _logs_in(folder: Path) -> list[Path]:
    logs = [file for file in folder.rglob("*") if _is_log(file, folder)]
    if not logs:
        raise LogError(f"{folder}: has no log in it; logs end in {', '.join(_SUFFIXES)}")
    return sorted(logs, key=_natural_order)


def _files(paths: Paths) -> list[Path]:
    """The paths, with each folder replaced by the logs in it."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    files = []
    for path in map(Path, paths):
        if os.path.isdir(path):
            files.extend(_logs_in(path))
        else:
            files.append(path)
    return files


def _labelled_paths(paths: Paths, label: str | None, h0_logs: Paths, h1_logs: Paths) -> list[_LabelledPath]:
    """Each file with its label. Raises LogError unless just one of the two ways to give labels is used."""
    with_column = _files(paths)
    under_h0 = _files(h0_logs)
    under_h1 = _files(h1_logs)
    if with_column and label is not None and not under_h0 and not under_h1:
        return [(path, None) for path in with_column]
    if (under_h0 or under_h1) and not with_column and label is None:
        return [(path, hypothesis) for hypothesis, files in enumerate((under_h0, under_h1)) for path in files]
    raise LogError("give either LOG... with --label COLUMN, or --h0-log PATH with --h1-log PATH or --shift")


def _refuse_repeats(files: list[Path]) -> None:
    real_paths = [os.path.realpath(file) for file in files]
    for file, real_path in zip(files, real_paths, strict=True):
        if real_paths.count(real_path) > 1:
            raise LogError(f"{file}: is given twice, and would count as more data than it is; give it once")


def _cells_in(source: Source) -> Cells:
    stamps = take_stamps(source)
    head = source.lines[:HEAD]
    known = (logger.read for logger in LOGGERS if any(map(logger.SIGNATURE.search, head)))
    cells = next(known, read_fields if has_fields(head) else read_table)(source)
    return replace(cells, columns=stamps | cells.columns)


def _read_file(path: Path, hypothesis: int | None, asked: Asked) -> list[Sheet]:
    source = Source(asked)
    text = text_of(read_bytes(path, MOST_BYTES, "log", LogError))
    try:
        split_lines(source, text)
        del text  # A large log is held in memory in no more than two forms at once.
        return sheets_of(_cells_in(source), source, str(path), hypothesis)
    except LogError as error:
        raise LogError(f"{path}: {error}") from None


def read_logs(
    paths: Paths = (),
    *,
    label: str | None = None,
    h0: object = None,
    h1: object = None,
    h0_logs: Paths = (),
    h1_logs: Paths = (),
    cases: Sequence[str] = (),
    sensors: Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    device: str | Sequence[str] | None = None,
    decimal: str | None = None,
    progress: Progress = silent,
) -> Logs:
    """Logs whose column `label` is `h0` or `h1` (by default 0 or 1); or else, files and folders for each label.

    `h0` and `h1` are each a label or a list of them. With `h0` alone, every other label is H1; with `h1` alone,
    the one other label is H0. Of `h0_logs` and `h1_logs`, one is enough. `cases` has the names of a problem's
    faults, levels and disturbances: rows with those labels are taken, with no need of `h1`.

    `sensors`, `time` and `device` name columns, where their own names and types do not say; the last two may be
    "none". `decimal` is "." or ",", for logs whose numbers do not show which is their decimal mark.
    Raises LogError, which names the file at fault.
    """
    if decimal not in (None, ".", ","):
        raise LogError(f'--decimal is "{decimal}"; give . or ,')
    asked = replace(asked_for(label, sensors, time, device), decimal=decimal)
    files = _labelled_paths(paths, label, h0_logs, h1_logs)
    _refuse_repeats([path for path, _ in files])
    sheets = []
    for done, (path, hypothesis) in enumerate(files):
        progress(f"reading {path.name}", done / len(files))
        sheets += _read_file(path, hypothesis, asked)
    return Logs.from_sheets(sheets, asked, h0, h1, cases)
