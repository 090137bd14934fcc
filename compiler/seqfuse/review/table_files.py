"""Reads a table from any of its three files."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from seqfuse_runtime.errors import TableError
from seqfuse_runtime.files import read_bytes
from seqfuse_runtime.formats.bundle import unpack
from seqfuse_runtime.formats.image import MAGIC_LETTERS, WORD_BYTES, checked_words, decode, encode
from seqfuse_runtime.table import Table

from ..codegen.stamp import problem_hash, stamp_in
from ..compiling import design_in
from ..design.goal import Design
from ..file_kinds import HEADER_MARK

_MOST_BYTES = 16 << 20  # A table's files are far smaller. The limit keeps a wrong file from being read whole.
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*", re.DOTALL)
_ARRAY = re.compile(r"_table\s*\[\s*\][^={;]{0,200}=\s*\{([^{}]*)\}")
_WORD = re.compile(r"0[xX]([0-9A-Fa-f]{1,8})[uUlL]{0,2}")


@dataclass(frozen=True)
class TableFile:
    """NAME.msgpack, NAME.h or NAME.bin, with an image that `seqfuse_check` accepts."""

    path: Path
    image: bytes
    table: Table
    problem_hash: str | None = None  # A bare image has none, nor has a header of the first release.
    design: Design | None = None  # Only a .msgpack has this.
    header: str | None = None  # Only a header has this: its text.
    spare_bytes: int = 0  # A .bin has this many after its image, as a page that was read from flash does.


def source_text(data: bytes) -> str:
    """C as seqfuse wrote it, even if git or an editor has since changed its line ends or added a byte-order mark."""
    return data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")


def contents_of(path: Path) -> bytes:
    """Raises TableError if the file cannot be read."""
    return read_bytes(path, _MOST_BYTES, "table", TableError)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise TableError(f"{path}: {error}") from None


def _image_in_header(header: str) -> bytes:
    array = _ARRAY.search(_COMMENT.sub(" ", header))
    if array is None:
        raise TableError("this header has no whole table; name the NAME.h that `seqfuse compile` wrote for one")
    words = []
    for number, item in enumerate(array[1].strip().removesuffix(",").split(",")):
        word = _WORD.fullmatch(item.strip())
        if word is None:
            raise TableError(f"word {number} of its table is not one that seqfuse wrote; compile it again")
        words.append(int(word[1], 16))
    return struct.pack(f"<{len(words)}I", *words)


def as_image(path: Path, data: bytes) -> TableFile:
    with _naming(path):
        image = data[: WORD_BYTES * len(checked_words(data))]
    return TableFile(path, image, decode(image), spare_bytes=len(data) - len(image))


def as_header(path: Path, data: bytes) -> TableFile:
    header = source_text(data)
    with _naming(path):
        image = _image_in_header(header)
        table = decode(image)
    stamp = stamp_in(header)
    return TableFile(path, image, table, stamp.problem_hash if stamp else None, header=header)


def as_bundle(path: Path, data: bytes) -> TableFile:
    with _naming(path):
        bundle = unpack(data)
    design = design_in(bundle, path)
    return TableFile(path, encode(bundle.table), bundle.table, problem_hash(bundle.problem), design)


READERS = {".msgpack": as_bundle, ".h": as_header, ".bin": as_image}


def open_table_file(path: Path) -> TableFile:
    """Raises TableError unless the file is whole. It is read once and known by its contents, so it may be a pipe."""
    data = contents_of(path)
    if data.startswith(MAGIC_LETTERS):
        return as_image(path, data)
    if source_text(data).startswith(f"/* {HEADER_MARK}"):
        return as_header(path, data)
    return READERS.get(path.suffix, as_bundle)(path, data)


def is_from_one_compile(one: TableFile, other: TableFile) -> bool:
    """Whether they have the same image, and the same problem as far as both say."""
    hashes = {one.problem_hash, other.problem_hash} - {None}
    return one.image == other.image and len(hashes) <= 1
