"""Writes files so that a failure, Ctrl-C or SIGTERM leaves the earlier ones whole, and no user's file is replaced."""

import errno
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from seqfuse_runtime.files import StrPath

from .errors import OutputError
from .file_kinds import Kind, kind_of
from .signals import uninterrupted

_TEMPORARY_NAME = re.compile(r"\.seqfuse-[0-9a-f]{16}")
_MOST_BYTES = 64 << 20  # No file of ours has its mark further in than this.
# These are in seconds.
_LONGEST_LOCK_WAIT = 5.0  # A write takes far less, so a lock that is held for longer is another program's.
_LOCK_RETRY = 0.01
_LONGEST_WAIT_FOR_READERS = 2.0  # A compiler or a virus scanner has read a header in far less.
_ABANDONED_AFTER = 3600.0  # With no lock to tell by, a temporary file of this age has no writer any more.


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turns the system's errors within the block into an OutputError that names `path`."""
    try:
        yield
    except OutputError:  # It is a ValueError too.
        raise
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise OutputError(f"{path}: its symbolic links form a loop; mend them, or name another place") from None
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        way_out = "free some space, or name another place" if is_full else "name another place"
        raise OutputError(f"{path}: cannot write: {error.strerror or error}; {way_out}") from None
    except UnicodeEncodeError:
        raise OutputError(f"{path}: this locale cannot spell the name; use a UTF-8 locale, or an ASCII name") from None
    except ValueError as error:
        raise OutputError(f"{path}: cannot write: {error}; name another place") from None


def check_spelling(path: Path) -> None:
    """Raises OutputError for a name that this locale cannot spell."""
    with _writing(path):
        os.fsencode(path)


def _exists(path: Path) -> bool:
    """Unlike Path.exists, this raises an error for a loop of links, or a name that the locale cannot spell."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _check_is_ours(path: Path, kind: Kind | None) -> None:
    """Raises OutputError if replacing what is at `path` would lose anything but a file of this kind."""
    with _writing(path):
        if not path.is_file():
            return
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    if data and (kind is None or not kind.matches(data)):
        cause = f"is not {kind.words} that seqfuse wrote" if kind else "exists already"
        raise OutputError(f"{path}: {cause}, and would be lost; move it away, or name another place")


def check_destination(
    path: Path, is_folder: bool = False, inputs: Iterable[Path] = (), kind: Kind | None = None
) -> None:
    """Raises OutputError at once for a path that could not be written after long work, as a file of this `kind`."""
    with _writing(path):
        nearest = next(filter(_exists, (path, *path.absolute().parents)))
    exists = nearest == path
    if exists and any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise OutputError(f"{path}: is an input, and would be lost; name another file")
    if exists and not is_folder:
        if path.is_dir():
            raise OutputError(f"{path}: is a folder; name a file")
        if kind is not None:
            _check_is_ours(path, kind)
        nearest = path.absolute().parent
    if not nearest.is_dir():
        raise OutputError(f"{nearest}: is a file, where a folder is needed; name another place")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise OutputError(f"{nearest}: cannot write there: it is read-only; name another place")


def _target_of(path: Path) -> Path:
    """The file that gets the data for `path`. A link is written through, and stays in place."""
    if _exists(path) and not path.is_file():
        if path.is_dir():
            raise OutputError(f"{path}: is a folder, where a file must go; move it away")
        raise OutputError(f"{path}: is not a regular file; name one")
    return path.resolve()


def _lock(folder: Path, until_closed: ExitStack) -> bool:
    """Keeps other seqfuse processes from writing in `folder`. Returns False where the system cannot do that."""
    if sys.platform == "win32":
        return False
    import fcntl

    deadline = time.monotonic() + _LONGEST_LOCK_WAIT
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        until_closed.callback(os.close, descriptor)
        while time.monotonic() < deadline:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            except BlockingIOError:
                time.sleep(_LOCK_RETRY)
    return False


def _remove_abandoned(folder: Path, is_locked: bool) -> None:
    """Removes the temporary files of a writer that was killed."""
    for path in folder.glob(".seqfuse-*"):
        with suppress(OSError):
            # A copy of an earlier file keeps that file's mtime, so it is the ctime that gives its age.
            is_old = time.time() - path.stat().st_ctime > _ABANDONED_AFTER
            if _TEMPORARY_NAME.fullmatch(path.name) and (is_locked or is_old):
                path.unlink()


def _already_holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _change(target: Path, new: Path | None) -> None:
    """Renames `new` to `target`, or with None removes `target`. Windows refuses both while a program has it open."""
    deadline = time.monotonic() + _LONGEST_WAIT_FOR_READERS
    while True:
        try:
            if new is None:
                target.unlink(missing_ok=True)
            else:
                new.replace(target)
            return
        except PermissionError:
            if sys.platform != "win32":
                raise
            if time.monotonic() > deadline:
                cause = "it is read-only, or another program has it open; close that, or name another place"
                raise OutputError(f"{target}: cannot write: {cause}") from None
            time.sleep(_LOCK_RETRY)


class _Staging:
    """Changes that are made ready beside their places, under temporary names, and the folders made for them."""

    def __init__(self) -> None:
        self._new_by_target: dict[Path, Path | None] = {}  # A file that is to be removed has None.
        self._earlier_by_target: dict[Path, Path] = {}  # These are copies, to put back after a failure.
        self._temporaries: list[Path] = []
        self._new_folders: list[Path] = []  # A parent comes before its children.

    def make_folder_for(self, target: Path) -> None:
        self._new_folders += [folder for folder in reversed(target.parents) if not folder.exists()]
        target.parent.mkdir(parents=True, exist_ok=True)

    def _temporary_beside(self, target: Path) -> Path:
        self._temporaries.append(target.with_name(f".seqfuse-{secrets.token_hex(8)}"))
        return self._temporaries[-1]

    def _keep_earlier(self, target: Path) -> None:
        if target.is_file():
            self._earlier_by_target[target] = self._temporary_beside(target)
            # Some file systems refuse a copy's mode or times, and the copy is only needed if a rename fails too.
            with suppress(PermissionError):
                shutil.copy2(target, self._earlier_by_target[target], follow_symlinks=False)

    def add(self, target: Path, data: bytes) -> None:
        """Stages `data` for `target`, unless the file there holds it already."""
        if not _already_holds(target, data):
            self._keep_earlier(target)
            temporary = self._temporary_beside(target)
            temporary.write_bytes(data)
            self._new_by_target[target] = temporary

    def remove(self, target: Path) -> None:
        self._keep_earlier(target)
        self._new_by_target[target] = None

    def _put_back(self, targets: list[Path]) -> None:
        for target in targets:
            with suppress(OSError, OutputError):
                _change(target, self._earlier_by_target.get(target))

    def commit(self) -> None:
        """Makes each change, in the order of staging. If one fails, those before it are undone."""
        done: list[Path] = []
        try:
            for target, temporary in self._new_by_target.items():
                with _writing(target):
                    _change(target, temporary)
                done.append(target)
        except OutputError:
            self._put_back(done)
            raise
        self._new_folders.clear()

    def clean_up(self) -> None:
        """Removes all that was staged and not committed."""
        for temporary in self._temporaries:
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def write_files(files: Mapping[Path, bytes], stale: Iterable[Path] = (), source: Path | None = None) -> None:
    """Stages every file beside its place, then deletes the `stale` ones and renames the others.

    An unchanged file is not touched, so that a build does not see it as new. Raises OutputError, and writes nothing,
    if a file of another kind is in the way. The `source` may be replaced, since its new text has all of its old.
    """
    for path, data in files.items():
        with _writing(path):
            is_source = source is not None and path.is_file() and path.samefile(source)
            if not is_source and not _already_holds(path, data):
                _check_is_ours(path, kind_of(data))
    staging = _Staging()
    with ExitStack() as cleanups:
        cleanups.callback(staging.clean_up)
        targets = {}
        for path in files:
            with _writing(path):
                targets[path] = _target_of(path)
                staging.make_folder_for(targets[path])
        for folder in sorted({target.parent for target in targets.values()}):
            _remove_abandoned(folder, is_locked=_lock(folder, cleanups))
        # The new files no longer name the stale ones. So those go first, or a kill could leave them for good.
        for path in stale:
            with _writing(path):
                staging.remove(path)
        for path, data in files.items():
            with _writing(path):
                staging.add(targets[path], data)
        with uninterrupted():
            staging.commit()
            staging.clean_up()  # A signal that was held back may end the process at once.


def write_text(path: StrPath, text: str, source: StrPath | None = None) -> None:
    """Writes one file in UTF-8, in the way of `write_files`."""
    write_files({Path(path): text.encode()}, source=None if source is None else Path(source))
