"""The two lines of a banner that say which problem a header was made from, and show that it was not edited."""

import hashlib
import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..file_kinds import HEADER_MARK

_HASH_DIGITS = 16
_BLANK_CHECKSUM = "00000000"  # The checksum is of the text with this in its own place.
_STAMP = re.compile(
    rf"{re.escape(HEADER_MARK)}\n"
    rf" \* Problem hash: (?P<hash>[0-9a-f]{{{_HASH_DIGITS}}})(?:, with --max-bytes (?P<cap>[0-9]{{1,30}}))?\n"
    r" \* Checksum of this file: (?P<checksum>[0-9a-f]{8})\n"
)


@dataclass(frozen=True)
class Stamp:
    """All that went into a table."""

    problem_hash: str
    max_bytes: int | None


def _canonical(value: Any) -> Any:
    """Plain data in which 300 and 300.0 are the same, and so are 0.0 and -0.0."""
    if isinstance(value, Mapping):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return value + 0.0 if isinstance(value, int | float) else value


def problem_hash(keys: Mapping[str, Any]) -> str:
    """Identifies a problem's plain data. The order of the sensors counts, and that of other keys does not."""
    text = json.dumps([_canonical(keys), list(keys["sensors"])], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_HASH_DIGITS]


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def stamped(header: str, stamp: Stamp) -> str:
    """The text of a header, with the stamp under its first line."""
    first_line, rest = header.split("\n", 1)
    cap = "" if stamp.max_bytes is None else f", with --max-bytes {stamp.max_bytes}"
    before = f"{first_line}\n * Problem hash: {stamp.problem_hash}{cap}\n * Checksum of this file: "
    checksum = _checksum(f"{before}{_BLANK_CHECKSUM}\n{rest}")
    return f"{before}{checksum}\n{rest}"


def stamp_in(header: str) -> Stamp | None:
    """None for a header of the first release, which had none."""
    found = _STAMP.search(header)
    if found is None:
        return None
    return Stamp(found["hash"], int(found["cap"]) if found["cap"] else None)


def is_edited(header: str) -> bool:
    """Whether the text has changed since it was stamped. Of a header with no stamp, nothing is known."""
    found = _STAMP.search(header)
    if found is None:
        return False
    start, end = found.span("checksum")
    return _checksum(header[:start] + _BLANK_CHECKSUM + header[end:]) != found["checksum"]
