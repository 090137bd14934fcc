"""Reading users' files, and finding the C that ships with the package."""

import os
from pathlib import Path

from .errors import InputError

StrPath = str | os.PathLike[str]

_PACKAGE = Path(__file__).resolve().parent


def _shipped(name: str, in_checkout: str) -> Path:
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parents[1] / in_checkout


CSRC = _shipped("csrc", "csrc")
BOARD_SOURCES = _shipped("board_files", "firmware_examples/boards")


def read_bytes(path: StrPath, most: int, kind: str, error: type[InputError]) -> bytes:
    """The file's contents. Raises `error` when it cannot be read or has more than `most` bytes."""
    try:
        with open(path, "rb") as file:
            data = file.read(most + 1)
    except IsADirectoryError:
        raise error(f"{path}: is a folder; name a {kind} in it") from None
    except OSError as cause:
        raise error(f"{path}: cannot read this {kind}: {cause.strerror}; check the path") from None
    if len(data) > most:
        raise error(f"{path}: a {kind} may have at most {most >> 20} MB; is this the right file?")
    return data
