"""`show`: what one of a table's files holds, and whether the files beside it agree."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqfuse_runtime.errors import TableError
from seqfuse_runtime.files import StrPath
from seqfuse_runtime.formats.image import table_crc

from ..codegen.stamp import is_edited
from ..design.goal import Design
from ..text import counted, printable
from .faults import Fault, damaged, edited, mix_faults
from .kernel import kernel_faults
from .table_files import TableFile, as_bundle, contents_of, is_from_one_compile, open_table_file


@dataclass(frozen=True)
class Inspection:
    """What `inspect_table` found."""

    file: TableFile
    bundle: TableFile | None  # the .msgpack of the same compile: the file itself, or the one beside it
    same_as_msgpack: bool | None  # None if there is none beside the file
    differences: tuple[str, ...]  # all that is wrong
    is_verifying: bool = False

    @property
    def design(self) -> Design | None:
        """The table with its problem and its certificate, if a .msgpack has them."""
        return self.bundle.design if self.bundle else None

    @property
    def passed(self) -> bool:
        return not self.differences

    def to_dict(self) -> dict[str, Any]:
        """What `show --json` prints."""
        file = self.file
        if self.design is None:
            data = {"name": file.path.stem, "table_bytes": len(file.image), "table_crc": table_crc(file.table)}
        else:
            data = self.design.to_dict()
        if file.design is None:
            data |= {"same_as_msgpack": self.same_as_msgpack, "differences": list(self.differences)}
        if self.is_verifying:
            data |= {"verified": self.passed, "differences": list(self.differences)}
        return data

    def _image_line(self) -> str:
        file = self.file
        beside = file.path.with_suffix(".msgpack").name
        verdicts = {
            True: f"It is the one in {beside}.",
            False: f"It is NOT the one in {beside}.",
            None: f"There is no {beside} beside it, and so no certificate.",
        }
        return printable(
            f"{file.path} holds a whole and valid {file.table.kind} of {counted(len(file.table.maps), 'sensor')}, in "
            f"{len(file.image)} bytes with CRC 0x{table_crc(file.table):08X}. {verdicts[self.same_as_msgpack]}"
        )

    def __str__(self) -> str:
        lines = [] if self.design is None else [str(self.design)]
        if self.file.design is None:
            lines.append(self._image_line())
        if self.is_verifying:
            fitted = self.design.problem.fitted if self.design else None
            limits = (
                ". The limits of a rule are judged on logs" if fitted and fitted.rules else " and every limit is met"
            )
            lines.append(f"Verified: computed again, every figure agrees{limits}." if self.passed else "NOT VERIFIED:")
        return "\n".join([*lines, *(f"  {printable(difference)}" for difference in self.differences)])


def _beside_its_bundle(file: TableFile) -> tuple[TableFile | None, bool | None, list[Fault]]:
    """For a header or an image: the .msgpack of the same compile, whether the one beside it is that, and why not."""
    path = file.path.with_suffix(".msgpack")
    if path == file.path or not os.path.exists(path):
        return None, None, []
    try:
        bundle = as_bundle(path, contents_of(path))
    except TableError as error:
        return None, False, [damaged(path, error)]
    if is_from_one_compile(file, bundle):
        return bundle, True, []
    what = "the same table for another problem" if bundle.image == file.image else "another table"
    return None, False, [Fault(path, "mixed", f"it has {what}; compile the problem again")]


def inspect_table(path: StrPath, *, verify: bool = False) -> Inspection:
    """Reads NAME.msgpack; or NAME.h or NAME.bin, and compares it with the .msgpack beside it.

    `verify` computes the certificate again, and checks that the table's other files in the folder, its fallbacks
    and NAME_clear are from the same compile, and that no kernel file there was edited.
    Raises TableError unless the file itself holds a whole, valid table.
    """
    file = open_table_file(Path(path))
    bundle, is_same, faults = (file, True, []) if file.design is not None else _beside_its_bundle(file)
    if file.header is not None and is_edited(file.header):
        faults.append(edited(file.path))
    differences = list(map(str, faults))
    if verify and bundle is not None and bundle.design is not None:
        differences += [*bundle.design.verify(), *map(str, mix_faults(bundle))]
        differences += map(str, kernel_faults(file.path.parent, is_strict=False))
    elif verify and is_same is None:
        differences.append("only the .msgpack has a certificate to verify; put it beside this file")
    return Inspection(file, bundle, is_same, tuple(dict.fromkeys(differences)), verify)
