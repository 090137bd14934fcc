"""NAME.h and NAME_fallbacks.h: data only, laid out for a code reviewer."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping

from seqfuse_runtime.formats.image import BASELINE_WORDS, FORMAT, SEGMENT_WORDS, encode, format_of, layout, table_crc
from seqfuse_runtime.table import (
    FRACTION_BITS,
    H0,
    H1,
    LANE_CHOICES,
    LANE_EXITS,
    REPEATS_BEYOND_MAP,
    WHOLE_GAIN,
    BaselineWords,
    Row,
    Segment,
    SensorMap,
    Table,
)

from ..model.patience import LEAST_PATIENCE, Patience
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..problem.names import c_name, c_word
from ..problem.sensor import Sensor
from ..text import chance, printable
from .banner import comment, header_text
from .code_macros import code_macros

_ROW_COMMENT_WIDTH = 104  # With its indent and comment marks, such a line stays within 120 columns.
_WORDS_PER_LINE = 8
# On AVR a pointer reaches the first 64 KB of flash, and the interrupt vectors take up to 1 KB of that.
_MOST_BYTES_ON_AVR = 63 * 1024

_DECISION_NAMES = {H0: "H0", H1: "H1"}
# A monitor's period also gets a whole-number macro in each of these units that counts it exactly: suffix, seconds.
_PERIOD_UNITS = {"MS": 1e-3, "US": 1e-6}


def _word_line(words: list[int]) -> str:
    return "    " + " ".join(f"0x{word:08X}u," for word in words)


def _word_lines(words: list[int]) -> list[str]:
    return [_word_line(words[start : start + _WORDS_PER_LINE]) for start in range(0, len(words), _WORDS_PER_LINE)]


def _commented_words(words: list[int], remark: str) -> str:
    return f"{_word_line(words)} {comment(remark)}"


def _describe_scaling(name: str, sensor: Sensor) -> str:
    adc = sensor.adc
    text = f"{name}: raw = round((x - {adc.offset:.15g}) / {adc.scale:.15g}), from {adc.min} to {adc.max}"
    if sensor.unit:
        text += f", with x in {sensor.unit}"
    if sensor.valid:
        first, last = sensor.window
        text += f"; valid from {first} to {last}"
    if sensor.invalid:
        text += f"; no reading at {', '.join(map(str, sensor.invalid))}"
    return text


def _describe_segment(segment: Segment, verb: str) -> str:
    if segment.no_reading:
        return f"from {segment.start}: no reading"
    slope = segment.slope / 2 ** (FRACTION_BITS + segment.shift)
    return f"from {segment.start}: {verb} {segment.intercept >> FRACTION_BITS}, {slope:+.4g} a code"


def _describe_row(table: Table, row: Row) -> str:
    *bounded, last = [_DECISION_NAMES.get(action) or table.sensors[action] for action in row.actions]
    regions = [f"{name} to {bound}" for name, bound in zip(bounded, row.bounds, strict=True)]
    regions.append(f"{last} above" if regions else last)
    return f"after {row.start} samples: {', '.join(regions)}"


def _describe_moves(table: Table) -> Iterator[str]:
    """What a monitor does in each region, in order."""
    (row,) = table.rows
    places = [*(f"to {bound}" for bound in row.bounds), "above"]
    for place, action, wait in zip(places, row.actions, table.waits, strict=True):
        periods = "1 period" if wait == 1 else f"{wait} periods"
        if action == H1:
            yield f"LLR {place}: the alarm"
        elif action == H0:
            yield f"LLR {place}: back to 0, rest {periods}, read {table.sensors[row.action(0)]}"
        else:
            yield f"LLR {place}: wait {periods}, read {table.sensors[action]}"


def _describe_health(table: Table) -> Iterator[str]:
    """What the words before the last region say."""
    if table.health:
        yield "before the last of those words, one for each sensor has the runs that blame it."
        yield f"a node waits for at least {LEAST_PATIENCE} missing readings, even where the model needs fewer:"
    for name, limits in zip(table.sensors, table.health, strict=False):
        if limits is not None:
            repeats = "" if limits.repeats is None else f", or {limits.repeats} equal codes"
            if limits.blames_beyond:
                repeats = f", or {REPEATS_BEYOND_MAP} equal codes beyond its map"
            spared = [
                end for end, spares in (("lowest", limits.spares_lowest), ("highest", limits.spares_highest)) if spares
            ]
            but = f" other than its {' and its '.join(spared)}" if spared else ""
            yield f"{name}: {limits.misses} missing{repeats}{but}"
    looks = [f"{name} {look.interval}" for name, look in zip(table.sensors, table.looks, strict=False) if look]
    if looks:
        yield "the next say after how many readings a node looks at a sensor that has gone unread:"
        yield from textwrap.wrap(", ".join(looks), _ROW_COMMENT_WIDTH)
    if table.name_checksum is not None:
        yield "and one has a checksum of the table's name, since the problem has no id"


def _map_lines(name: str, sensor_map: SensorMap, words: list[int], verb: str = "adds") -> Iterator[str]:
    highest_word, *segment_words = words
    yield _commented_words([highest_word], f"{name}: codes above {sensor_map.highest} count as that")
    for number, segment in enumerate(sensor_map.segments):
        start = number * SEGMENT_WORDS
        yield _commented_words(segment_words[start : start + SEGMENT_WORDS], _describe_segment(segment, verb))


def _baseline_lines(name: str, baseline: BaselineWords | None, words: list[int]) -> Iterator[str]:
    text = f"{name} has no baseline"
    if baseline is not None:
        text = (
            f"{name}'s baseline: learnt from {baseline.learning} readings, and then moved {baseline.gain}/{WHOLE_GAIN} "
            f"of the way at each rest; a {'rise' if baseline.side > 0 else 'fall'} from it is evidence"
        )
    yield f"    {comment(text)}"
    yield from _word_lines(words)


def _lane_lines(table: Table, maps: list[list[int]]) -> Iterator[str]:
    names = {LANE_CHOICES: "each LLR's lane, as 256 x its sensor + its map", LANE_EXITS: "each sum's next LLR"}
    for number, (sensor_map, words) in enumerate(zip(table.lane_maps, maps, strict=True)):
        yield from _map_lines(
            names.get(number, f"map {number}, for a lane"), sensor_map, words, "gives" if number in names else "adds"
        )


def _row_lines(table: Table, row: Row, words: list[int]) -> Iterator[str]:
    for line in textwrap.wrap(printable(_describe_row(table, row)), _ROW_COMMENT_WIDTH):
        yield f"    {comment(line)}"
    yield from _word_lines(words)


def _image_lines(table: Table) -> Iterator[str]:
    """The image's words as the body of a C array, with a comment on each part."""
    image = layout(table)
    yield _commented_words(image.head, "format, sizes, sensors and unit, fingerprint")
    yield f"    {comment('where the map of each sensor is')}"
    yield from _word_lines(image.directory)
    for number, (name, sensor_map, words) in enumerate(zip(table.sensors, table.maps, image.maps, strict=False)):
        if sensor_map is not None:
            if table.baselines:
                yield from _baseline_lines(name, table.baselines[number], words[:BASELINE_WORDS])
            yield from _map_lines(name, sensor_map, words[BASELINE_WORDS:] if table.baselines else words)
    yield from _lane_lines(table, image.maps[len(table.maps) :])
    if table.is_monitor:
        yield from map(_commented_words, image.moves, _describe_moves(table))
        yield f"    {comment('the highest LLR of each of those moves')}"
        yield from _word_lines(image.rows[0])
    else:
        for row, words in zip(table.rows, image.rows, strict=True):
            yield from _row_lines(table, row, words)
    yield from (f"    {comment(text)}" for text in _describe_health(table))
    yield f"    0x{image.crc:08X}u {comment('CRC-32')}"


def _format_guard(table: Table) -> list[str]:
    """Lines that stop the build with a kernel that cannot run `table`."""
    if table.is_monitor:
        macro = "SEQFUSE_NODE_FORMAT" if table.baselines else "SEQFUSE_MONITOR_FORMAT"
        condition = f"!defined({macro}) || {macro} != {format_of(table)}"
        cause = f"this table is a monitor of format {format_of(table)} and seqfuse.h has none such"
    else:
        condition = f"SEQFUSE_FORMAT != {FORMAT}"
        cause = f"this table has format {FORMAT} and seqfuse.h has another"
    remedy = "compile the problem again, and take the table and the kernel from one output folder"
    return [f"#if {condition}", f'#error "{cause}: {remedy}"', "#endif"]


def _bare_kernel_guard(name: str, has_lanes: bool) -> Iterator[str]:
    """Lines that stop the build of a file that would hand a table of format 3 to the bare kernel."""
    feature = "lanes" if has_lanes else "a_baseline"
    yield comment("Only a node can run this table. To call these on another table, put their names in parentheses.")
    for function, instead in (("start", "node_start"), ("resume", "node_wake"), ("agent", "baseline_agent")):
        yield f"#undef seqfuse_monitor_{function}"
        yield f"#define seqfuse_monitor_{function}(...) {name}_has_{feature}_so_use_seqfuse_{instead}"


def _sensor_macros(prefix: str, sensors: Mapping[str, Sensor]) -> Iterator[str]:
    for number, (name, sensor) in enumerate(sensors.items()):
        yield comment(_describe_scaling(name, sensor))
        yield f"#define {prefix}_SENSOR_{c_word(name).upper()} {number}"


def _fault_macros(prefix: str, faults: list[str]) -> Iterator[str]:
    if faults:
        yield comment("What seqfuse_node_fault gives after an alarm.")
        yield from (f"#define {prefix}_FAULT_{c_word(name).upper()} {number}" for number, name in enumerate(faults))
        yield from (f"#define {prefix}_FAULTS {len(faults)}", "")


def _period_macros(prefix: str, period: float) -> Iterator[str]:
    yield f"#define {prefix}_PERIOD_SECONDS {period!r} {comment('seqfuse_monitor_wait counts these periods')}"
    for suffix, unit in _PERIOD_UNITS.items():
        count = round(period / unit)
        if math.isclose(count * unit, period, rel_tol=1e-12) and count < 2**64:
            yield f"#define {prefix}_PERIOD_{suffix} {count}{'ul' if count < 2**32 else 'ull'}"


def _setup_macro(name: str, has_fallbacks: bool) -> Iterator[str]:
    """With fallbacks it names their list, so that firmware cannot leave them out unawares."""
    prefix = name.upper()
    fallbacks = f"{name}_fallbacks" if has_fallbacks else "NULL"
    yield comment("Declares a node's seqfuse_setup of this name, with its kept memory in ordinary RAM and no page.")
    if has_fallbacks:
        yield comment("Include the header that lists the fallbacks, whose name ends in _fallbacks.h.")
    yield f"#define {prefix}_SETUP(setup) \\"
    yield f"    static uint16_t setup##_kept[{prefix}_KEPT_LENGTH]; \\"
    yield "    static const seqfuse_setup setup = \\"
    yield f"        {{{name}_table, {fallbacks}, setup##_kept, sizeof setup##_kept, NULL, 0}}"


def role_macro(table: str, role: str) -> str:
    return f"#define {c_name(table).upper()}_IS_{role.upper()} 1"


def table_header(
    table: Table, problem: Problem, summary: str, has_fallbacks: bool = False, role: str | None = None
) -> str:
    """The text of NAME.h: the certificate as a banner, a macro for each sensor, and the image as an array."""
    name = c_name(table.name)
    prefix = name.upper()
    levels = f" + SEQFUSE_LEVELS_LENGTH({len(table.maps)})" if table.baselines else ""
    body = [
        '#include "seqfuse.h"',
        "",
        *_format_guard(table),
        *(_bare_kernel_guard(name, bool(table.lane_maps)) if table.baselines else ()),
        "",
        *_sensor_macros(prefix, problem.sensors),
        "",
        *_fault_macros(prefix, list(problem.faults or ())),
        *code_macros(prefix, problem.sensors),
        "",
        *(_period_macros(prefix, problem.monitor.period) if problem.monitor else ()),
        *([f"{role_macro(table.name, role)} {comment(f'This table {ROLES[role].job}.')}"] if role else []),
        f"#define {prefix}_SENSORS {len(table.maps)}",
        f"#define {prefix}_KEPT_LENGTH (SEQFUSE_KEPT_LENGTH({len(table.maps)}){levels})",
        f"#define {prefix}_LLR_UNIT {table.unit} {comment('seqfuse_llr counts this many to a nat')}",
        f"#define {prefix}_TABLE_CRC 0x{table_crc(table):08X}u",
        "",
        f"static const uint32_t {name}_table[] SEQFUSE_FLASH SEQFUSE_MAYBE_UNUSED = {{",
        *_image_lines(table),
        "};",
        "",
        *_setup_macro(name, has_fallbacks),
    ]
    return header_text(table.name, summary, body)


def _fallback_entry(sensor: str, fallback: Table | None, patience: Patience) -> str:
    array = "NULL" if fallback is None else f"{c_name(fallback.name)}_table"
    chance = f"{sensor}: blamed while healthy with {blame_in_words(patience.false_blame, patience.per)}"
    return f"    {{{array}, {patience.misses}u}}, {comment(chance)}"


def guarded_crc(header: str) -> int | None:
    """The CRC of the table that this text of NAME_fallbacks.h was made for. None for any other header."""
    guard = re.search(r"^#if \w+_TABLE_CRC != 0x([0-9A-F]{8})u", header, re.MULTILINE)
    return int(guard[1], 16) if guard else None


def _avr_guard(tables: list[Table]) -> list[str]:
    """Lines that stop a build for AVR, if these tables cannot all be read there."""
    size = sum(len(encode(table)) for table in tables)
    if size <= _MOST_BYTES_ON_AVR:
        return []
    cause = f"these tables take {size} bytes, and on AVR all must be in the first 64 KB of flash"
    return ["#if defined(__AVR__)", f'#error "{cause}: compile with --max-bytes"', "#endif", ""]


def fallbacks_header(table: Table, fallbacks: Mapping[str, Table], patience: Mapping[str, Patience]) -> str:
    """The text of NAME_fallbacks.h. Both mappings are by sensor, and `patience` has every sensor in order."""
    included = [table.name, *(fallback.name for fallback in fallbacks.values())]
    entries = [_fallback_entry(sensor, fallbacks.get(sensor), patience[sensor]) for sensor in patience]
    body = [
        *(f'#include "{name}.h"' for name in included),
        "",
        f"#if {c_name(table.name).upper()}_TABLE_CRC != 0x{table_crc(table):08X}u",
        '#error "the table was compiled again without these fallbacks: add --fallbacks"',
        "#endif",
        "",
        *_avr_guard([table, *fallbacks.values()]),
        f"static const seqfuse_fallback {c_name(table.name)}_fallbacks[] SEQFUSE_MAYBE_UNUSED = {{",
        *entries,
        "};",
    ]
    banner = (
        "For a node's setup: each sensor's fallback table (NULL where there is none), and how many "
        "missing readings in a row it takes to blame that sensor."
    )
    return header_text(f"{table.name}_fallbacks", banner, body)


def blame_in_words(false_blame: float, per: str) -> str:
    """How likely a healthy sensor is to be blamed in each "test" or "year", as the end of a sentence."""
    amount = chance(false_blame, digits=2)
    return f"a chance of {amount if amount.startswith('under') else f'at most {amount}'} a {per}"
