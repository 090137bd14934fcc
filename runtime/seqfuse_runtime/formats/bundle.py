"""NAME.msgpack: the image, with the names, the problem and the certificate. See docs/formats.md."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import msgpack

from ..errors import TableError
from ..files import StrPath, read_bytes
from ..table import Table
from .image import MAGIC_LETTERS, decode, encode, fingerprint, table_crc

# The version of the bundle's own keys. The image and the problem inside it each carry their own.
BUNDLE_FORMAT = 1
# A bundle is far smaller than this. The limit keeps a wrong file from being read whole.
_MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class Bundle:
    """A table, with its problem and its certificate as plain data."""

    table: Table
    problem: dict[str, Any]
    certificate: dict[str, Any]


def _crc(fields: dict[str, Any]) -> int:
    """The CRC-32 of the map, packed without its key "crc"."""
    others = {key: value for key, value in fields.items() if key != "crc"}
    return zlib.crc32(msgpack.packb(others))


def pack(bundle: Bundle) -> bytes:
    """The bytes of NAME.msgpack."""
    fields = {
        "seqfuse": BUNDLE_FORMAT,
        "name": bundle.table.name,
        "sensors": list(bundle.table.sensors),
        "image": encode(bundle.table),
        "problem": bundle.problem,
        "certificate": bundle.certificate,
    }
    fields["crc"] = _crc(fields)
    return bytes(msgpack.packb(fields))


def _scalings(problem: dict[str, Any]) -> list[tuple[str, float, float, int, int]]:
    """Each sensor of a stored problem, as `fingerprint` takes it."""
    scalings = []
    for name, sensor in problem["sensors"].items():
        adc = sensor["adc"]
        scalings.append((name, adc["scale"], adc["offset"], adc["min"], adc["max"]))
    return scalings


def _disagreement(fields: dict[str, Any], table: Table) -> str | None:
    """How the file's parts disagree, if they do. The CRC comes last, since it cannot say which part is wrong."""
    problem = fields["problem"]
    certificate = fields["certificate"]
    scalings = _scalings(problem)
    period = problem["monitor"]["period"] if table.is_monitor else None
    if fields["name"] != problem["name"] or fields["sensors"] != list(problem["sensors"]):
        return "its names are not those of its problem"
    expected = fingerprint(scalings, period, problem.get("id"), problem.get("faults", ()))
    if expected != table.fingerprint or len(scalings) != len(table.maps):
        return "its image was made for other sensors or another id than its problem has"
    if (certificate["table_crc"], certificate["table_bytes"]) != (table_crc(table), len(fields["image"])):
        return "its certificate is that of another image"
    if fields["crc"] != _crc(fields):
        return "its problem or certificate has changed since it was written"
    return None


def _fields_in(data: bytes) -> dict[str, Any]:
    """The map in `data`. Raises TableError unless it is a bundle of a version that can be read."""
    try:
        fields: dict[str, Any] = msgpack.unpackb(data)
        version = fields["seqfuse"]
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        raise TableError(
            "this is not a whole seqfuse table; name the NAME.msgpack that `seqfuse compile` wrote"
        ) from None
    if version != BUNDLE_FORMAT:
        raise TableError(f"the file has format {version!r}, and this seqfuse reads {BUNDLE_FORMAT}; upgrade seqfuse")
    return fields


def unpack(data: bytes) -> Bundle:
    """The bundle in the bytes of NAME.msgpack. Raises TableError unless it is whole and its parts agree."""
    fields = _fields_in(data)
    try:
        table = decode(fields["image"])
        disagreement = _disagreement(fields, table)
    except TableError:
        raise
    except Exception:  # A damaged file can put any type in any place.
        disagreement = "a part is missing or of the wrong kind"
    if disagreement:
        raise TableError(f"the file's parts disagree: {disagreement}; compile it again")
    identity, faults = fields["problem"].get("id"), tuple(fields["problem"].get("faults", ()))
    sensors = tuple(fields["sensors"])
    named_table = replace(table, name=fields["name"], sensor_names=sensors, identity=identity, fault_names=faults)
    return Bundle(named_table, fields["problem"], fields["certificate"])


def _load(path: StrPath) -> Bundle | Table:
    """A bare image or a bundle, told apart by the file's first bytes and not by its name."""
    data = read_bytes(path, _MOST_BYTES, "table", TableError)
    try:
        return decode(data) if data.startswith(MAGIC_LETTERS) else unpack(data)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None


def load_bundle(path: StrPath) -> Bundle:
    """Reads NAME.msgpack. Raises TableError unless it is whole and its parts agree."""
    contents = _load(path)
    if isinstance(contents, Table):
        raise TableError(f"{path}: a bare image has no certificate; name the .msgpack file beside it")
    return contents


def load_table(path: StrPath) -> Table:
    """Reads NAME.msgpack, or NAME.bin, which has no names. Raises TableError unless the file is whole and valid."""
    contents = _load(path)
    return contents if isinstance(contents, Table) else contents.table
