"""The image: what the loader takes, and what it refuses."""

import struct
import zlib
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqfuse_runtime import H0, H1, Kernel, TableError, encode
from seqfuse_runtime.formats import image, protocol
from seqfuse_runtime.formats.image import MOST_MONITOR_REGIONS, decode, fingerprint, layout
from seqfuse_runtime.table import Row, Segment, SensorMap, Table
from tests.support.paths import CSRC
from tests.support.tables import MONITOR, following

(ROW,) = MONITOR.rows


def flipped(table, word, bits):
    """Its image with these bits changed, and the CRC mended."""
    words = layout(table).words
    words[word] ^= bits
    body = struct.pack(f"<{len(words) - 1}I", *words[:-1])
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_versions_are_those_of_the_c():
    assert f"#define SEQFUSE_FORMAT {image.FORMAT}\n" in (CSRC / "seqfuse.h").read_text()
    assert f"#define SEQFUSE_MONITOR_FORMAT {image.MONITOR_FORMAT}\n" in (CSRC / "seqfuse.h").read_text()
    assert f"#define SEQFUSE_NODE_FORMAT {image.NODE_FORMAT}\n" in (CSRC / "seqfuse.h").read_text()
    assert f"#define PROTOCOL {protocol.PROTOCOL}u\n" in (CSRC / "seqfuse_agent.c").read_text()


def test_the_loader_refuses_every_flip_and_cut(compiled):
    image = encode(compiled("four_open").table)
    flips = [
        (int.from_bytes(image, "little") ^ 1 << bit).to_bytes(len(image), "little") for bit in range(8 * len(image))
    ]
    for damaged in [*flips, *(image[:length] for length in range(len(image)))]:
        with pytest.raises(TableError):
            decode(damaged)
    with pytest.raises(TableError, match="newer format"):
        decode(b"SQF\4" + image[4:])


@given(st.integers(1, 2**32 - 1), st.integers(-(2**23), 2**23 - 1), st.integers(-1, 1), st.booleans())
def test_a_line_is_refused_just_when_it_wraps(steps, base, beyond, rises):
    room = 2**31 - 1 - 256 * base if rises else 2**31 + 256 * base
    size = min(max(room // steps + beyond, 0), 2**31 - 1)
    line = SensorMap((Segment(-(2**31), 256 * base, size if rises else -size),), highest=steps - 2**31)
    image = encode(Table(1, 0, (line,), (Row(0, (-1, 1), (H0, 0, H1)),)))
    with pytest.raises(TableError) if steps * size > room else nullcontext():
        decode(image)


def test_the_most_regions_fit_and_no_more():
    def with_regions(count):
        row = Row(0, tuple(range(3 - count, 2)), (*[H0] * (count - 3), 0, 1, H1))
        return replace(MONITOR, rows=(row,), waits=tuple(range(1, count + 1)))

    kernel = Kernel(with_regions(MOST_MONITOR_REGIONS))
    assert (kernel.step(-100), kernel.wait) == (0, 1)
    with pytest.raises(TableError, match="at most 48 regions"):
        encode(with_regions(MOST_MONITOR_REGIONS + 1))


@pytest.mark.parametrize(
    "change",
    [
        {"waits": (0, *MONITOR.waits[1:])},
        {"waits": (2**32, *MONITOR.waits[1:])},
        {"waits": MONITOR.waits[1:]},
        {"rows": (ROW, replace(ROW, start=5))},
        {"rows": (replace(ROW, actions=(H0, H0, H0, H0, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(H0, H0, H0, H1, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(0, H0, H0, 0, 0, 1, H1)),)},
        {"rows": (replace(ROW, actions=(H0, H0, H0, 0, 0, 2, H1)),)},
        {"maps": (MONITOR.maps[0], None)},
    ],
)
def test_a_monitor_that_cannot_run_is_refused(change):
    with pytest.raises(TableError):
        Kernel(replace(MONITOR, **change))


@pytest.mark.parametrize(
    ("word", "bits", "cause"),
    [(0, 0x40 << 24, "newer"), (0, 0x80 << 24, "newer"), (-15, 1 << 8, "structure"), (-23, 1 << 8, "structure")],
)
def test_reserved_bits_are_refused(word, bits, cause):
    with pytest.raises(TableError, match=cause):
        decode(flipped(MONITOR, word, bits))


def test_the_bits_of_an_order_that_are_kept_for_named_faults_are_refused():
    table = following()
    row = layout(table).head[1] >> 16
    for order, bit in product(range(row - 2 * len(table.waits), row, 2), range(8, 31)):
        with pytest.raises(TableError, match="structure"):
            decode(flipped(table, order, 1 << bit))


def test_a_monitor_has_room_for_baselines_just_when_its_format_says_so():
    for table in (MONITOR, following()):
        with pytest.raises(TableError, match="structure"):
            decode(flipped(table, 0, 1 << 24))


def test_the_period_is_in_the_fingerprint():
    sensors = [("flow", 1.0, 0.0, 0, 255)]
    assert len({fingerprint(sensors), fingerprint(sensors, period=1), fingerprint(sensors, period=2)}) == 3
