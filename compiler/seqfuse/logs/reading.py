"""Finds log files and reads them."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from seqfuse_runtime.files import StrPath, read_bytes

from ..errors import LogError
from ..progress import Progress, silent
from .columns import Sheet, sheet_of
from .log import Logs
from .reader.encoding import as_plain_text
from .reader.parsing import find_rows, parse_rows
from .reader.terminals import split_stamps, without_boot_lines

# A log is parsed in memory, which takes several times its size.
MOST_BYTES = 512 << 20
Paths = StrPath | Iterable[StrPath]

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".jsonl", ".ndjson")
# Hidden files, the lock files of office programs and a data set's own notes are no logs.
_NOT_A_LOG = re.compile(r"(^|/)(\.|~\$|readme|license)")
# Numbers in file names are padded to this many digits, so that "run2" sorts before "run10".
_SORTED_DIGITS = 20

# A log's label is the name of a column, or the hypothesis (0 or 1) of all its rows.
_LabelledPath = tuple[Path, str | int]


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
        return [(path, label) for path in with_column]
    if (under_h0 or under_h1) and not with_column and label is None:
        return [(path, hypothesis) for hypothesis, files in enumerate((under_h0, under_h1)) for path in files]
    raise LogError("give either LOG... with --label COLUMN, or --h0-log PATH and --h1-log PATH")


def _refuse_repeats(files: list[Path]) -> None:
    real_paths = [os.path.realpath(file) for file in files]
    for file, real_path in zip(files, real_paths, strict=True):
        if real_paths.count(real_path) > 1:
            raise LogError(f"{file}: is given twice, and would count as more data than it is; give it once")


def _read_sheet(path: Path, label: str | int, sensors: Sequence[str] | None, decimal: str | None) -> Sheet:
    """The reader's steps for one file. Each adds to `notes` what it skips or assumes."""
    notes: list[str] = []
    label_name = label if isinstance(label, str) else None
    data = read_bytes(path, MOST_BYTES, "log", LogError)
    try:
        data = as_plain_text(data, notes)
        data, stamps = split_stamps(data)
        data = without_boot_lines(data, notes)
        rows = find_rows(data, [*(sensors or ()), *([label_name] if label_name else [])], notes)
        del data  # A large log is held in memory in no more than two forms at once.
        raw = parse_rows(rows, stamps, label_name, decimal, notes)
        del rows, stamps
        return sheet_of(raw, str(path), label, sensors, notes)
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
    decimal: str | None = None,
    progress: Progress = silent,
) -> Logs:
    """Logs whose column `label` is `h0` or `h1` (by default 0 or 1); or else, files and folders for each label.

    `h0` and `h1` are each a label or a list of them. With `h0` alone, every other label is H1; with `h1` alone,
    the one other label is H0. Of `h0_logs` and `h1_logs`, one is enough. `cases` has the names of a problem's
    faults, levels and disturbances: rows with those labels are taken, with no need of `h1`.

    `sensors` names the columns to take. By default they are all that hold numbers and are no clock, id, setting or
    second label. `decimal` is "." or ",", for logs whose numbers do not show which is their decimal mark.
    Raises LogError, which names the file at fault.
    """
    if decimal not in (None, ".", ","):
        raise LogError(f'--decimal is "{decimal}"; give . or ,')
    files = _labelled_paths(paths, label, h0_logs, h1_logs)
    _refuse_repeats([path for path, _ in files])
    sheets = []
    for done, (path, file_label) in enumerate(files):
        progress(f"reading {path.name}", done / len(files))
        sheets.append(_read_sheet(path, file_label, sensors, decimal))
    return Logs.from_sheets(sheets, chosen=sensors is not None, h0=h0, h1=h1, cases=cases)
