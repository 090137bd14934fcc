"""Finds the kernel's files in an output folder that are not as seqfuse wrote them."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from seqfuse_runtime.errors import TableError

from ..codegen.folder import kernel_files
from .faults import Fault, damaged
from .table_files import contents_of, source_text

# This has the CRC-32 of each file of each earlier release's kernel.
_RELEASED = """72282174 c379f3e1 700a977f dd884901 a97308e1 b5b04beb a539ed68 381c61fb 8c030c85 eec43a32 0876f113
fdcee2a2 dcc43655 c86431de c63d7b55 8982233f 5a0f03d8 d9f349a5 15d915e3 99a2948d"""


def kernel_faults(folder: Path, is_strict: bool) -> Iterator[Fault]:
    """With `is_strict`, all of this version's files must be there. Otherwise those there may be of any release."""
    for name, ours in kernel_files().items():
        path = folder / name
        if not os.path.exists(path):
            if is_strict:
                yield Fault(path, "missing", "there is no such file")
            continue
        try:
            text = source_text(contents_of(path))
        except TableError as error:
            yield damaged(path, error)
            continue
        is_released = f"{zlib.crc32(text.encode()):08x}" in _RELEASED.split()
        if text != source_text(ours) and (is_strict or not is_released):
            yield Fault(path, "stale", "it was edited, or is the kernel of another version of seqfuse")
