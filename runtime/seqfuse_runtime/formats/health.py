"""The words of an image that only a node reads: when to blame a sensor and to look at one, and the table's name.

Each is a region of the last row, at an LLR that nothing can reach. So a kernel that does not know them
takes the table, and runs it just the same. See docs/formats.md.
"""

import json
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..errors import TableError
from ..table import HealthLimits, Look, Table

# A region's word is one of these if it has both top bits set, and is not the last of its row.
HEALTH_TAG = 0xC0000000
_NUMBER_SHIFT = 24
_NUMBER_MASK = 0x3F
# A health word has its sensor's number. The look words have the numbers after those, as far as the name's.
NAME_NUMBER = 63
_HIGH_SHIFT = 16  # A health word has its repeats here, and a look word its interval;
_LOW_SHIFT = 8  # and here its misses, or its least wait.
_SPARES_LOWEST = 1 << 23
_SPARES_HIGHEST = 1 << 15
_NAME_MASK = 0xFFFF

# A count is stored as a tiny float: exactly up to 16, and then in steps of at most an eighth, as far as 32 bits go.
_COUNTS = [code if code < 8 else (8 + code % 8) << (code // 8 - 1) for code in range(240)]
_COUNT_MASK = 0x7F  # A health word has seven bits for each, and a look word eight.
_RESTS_WITHIN_MAP = 0x7E  # As the repeats, this is `blames_beyond`. Earlier firmware takes it for never.
# The C counts a run in 16 bits, so it never reaches a count above this one.
MOST_COUNT = max(count for count in _COUNTS if count < 2**16)
MOST_LOOK_COUNT = _COUNTS[-1]


def storable_count(count: int, most: int = MOST_COUNT) -> int:
    """The least count that an image can hold and that is at least `count`; `most` if there is none."""
    return _COUNTS[bisect_left(_COUNTS, min(count, most))]


def name_checksum(name: str) -> int:
    """It is never 0, which stands for none; nor all ones, which would make its word the last region's."""
    return 1 + zlib.crc32(json.dumps(name).encode()) % (_NAME_MASK - 1)


def _code_of(count: int | None, most: int = MOST_COUNT) -> int:
    if count is None:
        return _COUNT_MASK
    if count != storable_count(count, most):
        raise TableError(f"an image cannot hold a count of {count}; use {storable_count(count, most)}")
    return _COUNTS.index(count)


def _numbered_fields(table: Table) -> Iterator[tuple[int, int]]:
    for sensor, limits in enumerate(table.health):
        if limits is not None:
            repeats = _RESTS_WITHIN_MAP if limits.blames_beyond else _code_of(limits.repeats)
            counts = repeats << _HIGH_SHIFT | _code_of(limits.misses) << _LOW_SHIFT
            yield sensor, counts | _SPARES_LOWEST * limits.spares_lowest | _SPARES_HIGHEST * limits.spares_highest
    for number, look in enumerate(table.looks, len(table.maps)):
        if look is not None:
            interval, least_wait = (_code_of(count, MOST_LOOK_COUNT) for count in (look.interval, look.least_wait))
            yield number, interval << _HIGH_SHIFT | least_wait << _LOW_SHIFT
    if table.name_checksum is not None:
        yield NAME_NUMBER, table.name_checksum << _LOW_SHIFT


def health_words(table: Table) -> list[int]:
    """The low byte of each is left for the row's last action."""
    return [HEALTH_TAG | number << _NUMBER_SHIFT | fields for number, fields in _numbered_fields(table)]


def _limits_in(word: int) -> HealthLimits:
    repeats = _COUNTS[word >> _HIGH_SHIFT & _COUNT_MASK]
    return HealthLimits(
        misses=_COUNTS[word >> _LOW_SHIFT & _COUNT_MASK],
        repeats=repeats if repeats <= MOST_COUNT else None,
        spares_lowest=bool(word & _SPARES_LOWEST),
        spares_highest=bool(word & _SPARES_HIGHEST),
        blames_beyond=word >> _HIGH_SHIFT & _COUNT_MASK == _RESTS_WITHIN_MAP,
    )


def _look_in(word: int) -> Look:
    return Look(*(_COUNTS[min(word >> shift & 0xFF, len(_COUNTS) - 1)] for shift in (_HIGH_SHIFT, _LOW_SHIFT)))


def with_health_words(table: Table, words: Iterable[int]) -> Table:
    """The table with what these words say. Where no sensor has limits, or none a look, that field stays empty."""
    sensors = len(table.maps)
    by_number = {word >> _NUMBER_SHIFT & _NUMBER_MASK: word for word in words}
    name = by_number.pop(NAME_NUMBER, None) if sensors <= NAME_NUMBER else None
    health = tuple(_limits_in(by_number[at]) if at in by_number else None for at in range(sensors))
    looks = tuple(_look_in(by_number[at]) if at in by_number else None for at in range(sensors, 2 * sensors))
    return replace(
        table,
        health=health if any(health) else (),
        looks=looks if any(looks) else (),
        name_checksum=None if name is None else name >> _LOW_SHIFT & _NAME_MASK,
    )
