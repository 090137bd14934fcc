"""The flat image of a table: the one place that encodes and decodes it. See docs/formats.md.

The names of words and fields are those in csrc/seqfuse_internal.h, which has the same layout.
"""

import json
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace

from .._kernel import ffi, lib
from ..errors import TableError
from ..table import H0, NO_READING, SHIFT_MASK, BaselineWords, Row, Segment, SensorMap, Table
from .health import HEALTH_TAG, health_words, with_health_words

# The versions of a test's image, a monitor's, and that of one with a baseline or lanes. seqfuse.h has them too.
FORMAT = 1
MONITOR_FORMAT = 2
NODE_FORMAT = 3
MAGIC_LETTERS = b"SQF"

WORD_BYTES = 4
SEGMENT_WORDS = 3
MOVE_WORDS = 2
BASELINE_WORDS = len(fields(BaselineWords))
# A monitor's region names its move in one byte, which has this many values to spare.
MOST_MONITOR_REGIONS = 48

# Where the words of the head are. The first is MAGIC_LETTERS and the format.
_AT_SIZE = 1
_AT_SENSORS = 2
_AT_FINGERPRINT = 3
_AT_DIRECTORY = 4

# Many words hold two fields: a low half or a low byte, and the rest above it. These are the low field's bits.
_HALF = 16
_BYTE = 8
_LANE_MAPS_SHIFT = 24  # In format 3, the top byte of the sensors' word counts the lanes' maps.

# Signed values are stored plus a bias, so that the kernel's arithmetic is all unsigned.
_BIAS = 1 << 31
_LLR_BIAS = 1 << 23
_ACTION_BIAS = 2
# A row's last region ends at the highest LLR that can be stored, so the kernel's scan always ends.
_HIGHEST_LLR = _LLR_BIAS - 1

# A monitor's region holds, as its action, this less how many moves back from the row its own is.
_MOVE_ORIGIN = -80
# This bit of a move's first word sends the LLR back to 0.
_REST = 1 << 31

_REFUSALS = {
    -64: "this is not a seqfuse table",  # SEQFUSE_BAD_TABLE
    -65: f"the table is of a newer format than {NODE_FORMAT}; upgrade seqfuse",  # SEQFUSE_NEWER_FORMAT
    -66: "the table is cut off; copy it or compile it again",  # SEQFUSE_TRUNCATED
    -67: "the table is damaged (its CRC is wrong); copy it or compile it again",  # SEQFUSE_BAD_CRC
    -68: "the table's structure is not valid; compile it again",  # SEQFUSE_BAD_STRUCTURE
}


@dataclass(frozen=True)
class Layout:
    """An image's words, part by part, in order."""

    head: list[int]
    directory: list[int]
    # The sensors', and then any lanes'. One that is never read has no words. In format 3, a baseline's come first.
    maps: list[list[int]]
    rows: list[list[int]]
    crc: int
    moves: list[list[int]] = field(default_factory=list)  # A monitor has one for each region, before its row.

    @property
    def words(self) -> list[int]:
        """The whole image."""
        parts = [self.head, self.directory, *self.maps, *self.moves, *self.rows, [self.crc]]
        return [word for part in parts for word in part]


def fingerprint(
    sensors: Iterable[tuple[str, float, float, int, int]],
    period: float | None = None,
    identity: str | None = None,
    faults: Iterable[str] = (),
) -> int:
    """Identifies what firmware must agree on: each sensor's (name, scale, offset, min, max), in order.

    A monitor's `period`, in seconds, is part of that, since its waits mean nothing at another. So is the
    problem's `id`, its `identity`, which tells apart tables that watch the same sensors for different things.
    And so are the names of its `faults`, in order.
    """
    data = b""
    for name, scale, offset, lowest, highest in sensors:
        data += json.dumps(name).encode()
        # Adding 0.0 turns -0.0, which has other bytes, into 0.0.
        data += struct.pack("<ddii", scale, offset + 0.0, lowest, highest)
    if period is not None:
        data += struct.pack("<d", period)
    if identity is not None:
        data += json.dumps(identity).encode()
    for name in faults:
        data += json.dumps([name]).encode()
    return zlib.crc32(data)


def _join(high: int, low: int, low_bits: int) -> int:
    """One word from its two fields."""
    return high << low_bits | low


def _split(word: int, low_bits: int) -> tuple[int, int]:
    """A word's high field and its low field."""
    return divmod(word, 1 << low_bits)


def format_of(table: Table) -> int:
    return NODE_FORMAT if table.baselines else MONITOR_FORMAT if table.is_monitor else FORMAT


def _map_words(sensor_map: SensorMap) -> list[int]:
    words = [sensor_map.highest + _BIAS]
    for segment in sensor_map.segments:
        twos_complement_slope = segment.slope % 2**32
        words += [segment.start + _BIAS, segment.intercept + _BIAS, twos_complement_slope]
    return words


def _sensor_words(table: Table, sensor: int) -> list[int]:
    if (sensor_map := table.maps[sensor]) is None:
        return []
    if not table.baselines:
        return _map_words(sensor_map)
    baseline = table.baselines[sensor]
    return [*(vars(baseline).values() if baseline else [0] * BASELINE_WORDS), *_map_words(sensor_map)]


def _row_words(row: Row, next_row: Row | None) -> list[int]:
    regions = [
        _join(highest_llr + _LLR_BIAS, (action + _ACTION_BIAS) % 2**_BYTE, _BYTE)
        for highest_llr, action in zip([*row.bounds, _HIGHEST_LLR], row.actions, strict=True)
    ]
    head = 0 if next_row is None else _join(next_row.start, 1 + len(regions), _HALF)
    return [head, *regions]


def _move_words(table: Table) -> list[list[int]]:
    """For each region of a monitor, what to do and how long to wait first. Raises TableError if they do not fit."""
    row = table.rows[0]
    if len(table.rows) != 1 or len(table.waits) != len(row.actions) or len(row.actions) > MOST_MONITOR_REGIONS:
        raise TableError(f"a monitor has one row of at most {MOST_MONITOR_REGIONS} regions, and a wait for each")
    rest = _REST | (row.action(0) + _ACTION_BIAS)
    orders = [rest if action == H0 else action + _ACTION_BIAS for action in row.actions]
    return [[order, wait] for order, wait in zip(orders, table.waits, strict=True)]


def _naming_moves(row: Row) -> Row:
    """A monitor's row as it is stored: each region names its move in place of an action."""
    return replace(row, actions=tuple(range(_MOVE_ORIGIN - len(row.actions), _MOVE_ORIGIN)))


def _with_health(last_row: list[int], table: Table) -> list[int]:
    """The last row's words, with the health words before its last region and with that region's action."""
    *others, last_region = last_row
    _, action = _split(last_region, _BYTE)
    return [*others, *(word | action for word in health_words(table)), last_region]


def _directory_words(maps: list[list[int]], with_baselines: int) -> list[int]:
    """For each map's words, how many segments they hold and where they go. The first few have a baseline's too."""
    directory = []
    offset = _AT_DIRECTORY + len(maps)
    for number, words in enumerate(maps):
        before = BASELINE_WORDS * (number < with_baselines)
        segment_count = (len(words) - before) // SEGMENT_WORDS
        directory.append(_join(segment_count, offset + before, _HALF) if words else 0)
        offset += len(words)
    return directory


def _sensors_word(table: Table) -> int:
    word = _join(table.unit, len(table.maps), _BYTE)
    if table.baselines and word >> _LANE_MAPS_SHIFT:
        raise TableError(f"format {NODE_FORMAT} cannot hold {table.unit} units to a nat")
    return word | len(table.lane_maps) << _LANE_MAPS_SHIFT


def _pack(words: list[int]) -> bytes:
    try:
        return struct.pack(f"<{len(words)}I", *words)
    except struct.error:
        raise TableError("the table has a value, or a size, that its format cannot hold") from None


def layout(table: Table) -> Layout:
    """The words of the table's image. Raises TableError if one does not fit in 32 bits."""
    maps = [*(_sensor_words(table, sensor) for sensor in range(len(table.maps))), *map(_map_words, table.lane_maps)]
    if table.is_monitor:
        moves = _move_words(table)
        rows = [_row_words(_naming_moves(table.rows[0]), None)]
    else:
        moves = []
        next_rows = [*table.rows[1:], None]
        rows = [_row_words(row, next_row) for row, next_row in zip(table.rows, next_rows, strict=True)]
    rows[-1] = _with_health(rows[-1], table)
    directory = _directory_words(maps, len(table.baselines))

    first_row_offset = _AT_DIRECTORY + len(directory) + sum(map(len, maps)) + MOVE_WORDS * len(moves)
    crc_offset = first_row_offset + sum(map(len, rows))
    head = [
        int.from_bytes(MAGIC_LETTERS + bytes([format_of(table)]), "little"),
        _join(first_row_offset, crc_offset + 1, _HALF),
        _sensors_word(table),
        table.fingerprint,
    ]
    without_crc = Layout(head, directory, maps, rows, crc=0, moves=moves)
    return replace(without_crc, crc=zlib.crc32(_pack(without_crc.words[:crc_offset])))


def encode(table: Table) -> bytes:
    """The bytes of NAME.bin. Raises TableError if a word does not fit in 32 bits."""
    return _pack(layout(table).words)


def table_crc(table: Table) -> int:
    """The last word of the image: the CRC-32 of all before it."""
    return layout(table).crc


def checked_words(image: bytes) -> tuple[int, ...]:
    """The image's words, without any that follow it. Raises TableError if the device's `seqfuse_check` would refuse."""
    words = struct.unpack_from(f"<{len(image) // WORD_BYTES}I", image)
    # The spare word gives even an empty image an array to point to.
    array = ffi.new("uint32_t[]", [*words, 0])
    refusal = lib.seqfuse_check(array, WORD_BYTES * len(words))
    if refusal:
        raise TableError(_REFUSALS[refusal])
    _, word_count = _split(words[_AT_SIZE], _HALF)
    return words[:word_count]


def _decode_segment(start: int, base: int, slope: int) -> Segment:
    return Segment(
        start=start - _BIAS,
        base=(base & ~(SHIFT_MASK | NO_READING)) - _BIAS,
        slope=slope - 2**32 if slope >= 2**31 else slope,
        shift=base & SHIFT_MASK,
        no_reading=bool(base & NO_READING),
    )


def _decode_map(words: tuple[int, ...], directory_entry: int) -> SensorMap:
    segment_count, offset = _split(directory_entry, _HALF)
    segments = []
    for index in range(segment_count):
        first = offset + 1 + index * SEGMENT_WORDS
        segments.append(_decode_segment(*words[first : first + SEGMENT_WORDS]))
    return SensorMap(tuple(segments), highest=words[offset] - _BIAS)


def _decode_baseline(words: tuple[int, ...], directory_entry: int) -> BaselineWords | None:
    _, offset = _split(directory_entry, _HALF)
    return (
        BaselineWords(*words[offset - BASELINE_WORDS : offset]) if offset and words[offset - BASELINE_WORDS] else None
    )


def _decode_row(start: int, regions: tuple[int, ...]) -> Row:
    bounds = []
    actions = []
    for region in regions:
        highest_llr, action = _split(region, _BYTE)
        bounds.append(highest_llr - _LLR_BIAS)
        actions.append(action - _ACTION_BIAS)
    # The last region has no boundary above it.
    return Row(start, tuple(bounds[:-1]), tuple(actions))


def _decode_rows(words: tuple[int, ...]) -> tuple[Row, ...]:
    offset, _ = _split(words[_AT_SIZE], _HALF)
    crc_offset = len(words) - 1
    rows = []
    start = 0
    while offset < crc_offset:
        next_start, row_words = _split(words[offset], _HALF)
        # The last row's head is 0, and its regions run up to the CRC.
        end = offset + row_words if row_words else crc_offset
        rows.append(_decode_row(start, words[offset + 1 : end]))
        offset = end
        start = next_start
    return tuple(rows)


def _with_moves(table: Table, words: tuple[int, ...]) -> Table:
    """The monitor whose stored row `table` has, with the actions and the waits of its moves."""
    (row,) = table.rows
    row_offset, _ = _split(words[_AT_SIZE], _HALF)
    moves = words[row_offset - MOVE_WORDS * len(row.actions) : row_offset]
    actions = tuple(H0 if order & _REST else order - _ACTION_BIAS for order in moves[::MOVE_WORDS])
    return replace(table, rows=(replace(row, actions=actions),), waits=moves[1::MOVE_WORDS])


def _without_health(words: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The image's other words, and its health words. The head of the last row, which is 0, ends the search."""
    end = len(words) - 2  # The last region and the CRC come after them.
    _, last_action = _split(words[end], _BYTE)
    start = end
    while words[start - 1] >= HEALTH_TAG and _split(words[start - 1], _BYTE)[1] == last_action:
        start -= 1
    return words[:start] + words[end:], words[start:end]


def decode(image: bytes) -> Table:
    """The table at the start of `image`. Raises TableError for just what `seqfuse_check` refuses."""
    words, health = _without_health(checked_words(image))
    unit, sensor_count = _split(words[_AT_SENSORS], _BYTE)
    directory = words[_AT_DIRECTORY : _AT_DIRECTORY + sensor_count]
    maps = tuple(_decode_map(words, entry) if entry else None for entry in directory)
    table = with_health_words(Table(unit, words[_AT_FINGERPRINT], maps, _decode_rows(words)), health)
    version = image[len(MAGIC_LETTERS)]
    if version == NODE_FORMAT:
        lane_count, unit = _split(unit, _LANE_MAPS_SHIFT - _BYTE)
        lane_maps = tuple(_decode_map(words, entry) for entry in words[_AT_DIRECTORY + sensor_count :][:lane_count])
        baselines = tuple(_decode_baseline(words, entry) for entry in directory)
        table = replace(table, unit=unit, baselines=baselines, lane_maps=lane_maps)
    return table if version == FORMAT else _with_moves(table, words)
