"""Turns the bytes of a log into the lines that its program printed, without what the wire or a terminal added."""

import logging
import re
from collections import Counter

import pandas as pd
from bs4 import UnicodeDammit

from ...errors import LogError
from .cells import COMMENT, Column, Source, count_of

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # Noise is reported here, with its line.

HEAD = 1000  # This many lines show a log's layout.

_PLAIN_FORMS = {"\r\r\n": "\n", "\r\n": "\n", "\n\r": "\n", "\r": "\n", ",\t": ",", "\N{MINUS SIGN}": "-"}
_PLAIN_FORMS |= {"\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " ", "\ufeff": ""}
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
# Zero bytes and framing characters round a line do it no harm. Nor does erased flash, which reads 0xFF.
_PADDING = "".join(map(chr, range(ord(" ")))).replace("\t", "") + "\x7f\xff"
_NOISE = re.compile(r"[\0-\x08\x0b-\x1f\x7f\xff\N{REPLACEMENT CHARACTER}\N{REVERSED QUESTION MARK}]")
_NOISY_START = re.compile(r"^[\xc0-\xff]{2,}(?=[A-Za-z])")  # A word may start with an accent, but hardly with two.
_WORDS_AFTER_NOISE = re.compile(r".*[^\t -~]([A-Za-z][\t -~]*)")
# An ESP32 prints these each time that it wakes from deep sleep, so they may outnumber the rows.
_BOOT_LINE = re.compile(
    r"ets [A-Z][a-z]{2} |ESP-ROM:|Build:[A-Z]|rst:0x|configsip:|SPIWP:0x|clk_drv:0x|mode:[DQ](?:IO|OUT)"
    r"|load:0x[34][0-9a-f]{7},len:|ho \d+ tail |entry 0x4|Saved PC:0x"
)
_COMPARED_LINES = 100

_TIME = r"(?:[\d/.-]+[ T])?\d+:\d\d:\d\d(?:[.,:]\d+)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?"
_LEVEL = r"(?:\[?(?:DEBUG|INFO|WARNING|WARN|ERROR)\]?[ :-]+)?"
_BARE_STAMP = rf"((?>{_TIME}))(?: -|:)?[ \t]++(?![,;|]){_LEVEL}"
# Each way to stamp a line, with the unit of a stamp that is a plain number.
_STAMPS = {
    rf"({_TIME}) -?> ?": "",  # the serial monitors of Arduino and PlatformIO
    r"\[([\d:.]+),\d{3}\] <\w+> ": "",  # Zephyr
    r"[EWIDV] \((\d+)\) ": " (ms)",  # ESP-IDF
    rf"\[((?:[A-Za-z]+ +){{0,2}}{_TIME}(?: \d{{4}})?)\]:? ?{_LEVEL}": "",  # Tera Term, minicom and ESPHome
    r"\[ *(\d+\.\d+)\] ": " (s)",  # Linux
    _BARE_STAMP: "",
}
_MODULE = re.compile(r"[\w.]+: (?=\S)")  # Zephyr and ESP-IDF name one after the stamp.


def _drop_noise(source: Source) -> None:
    """Empties each garbled line. A board's first words often follow its noise, but a number may have lost digits."""
    lines, garbled = source.lines, []
    for number in [number for number, line in enumerate(lines) if _NOISE.search(line)]:
        lines[number] = _COLOUR.sub("", lines[number]).strip(_PADDING)
        if _NOISE.search(lines[number]):
            garbled.append(number)
            lines[number] = words[1] if (words := _WORDS_AFTER_NOISE.fullmatch(lines[number])) else ""
    if len(garbled) >= (len(lines) - 1) / 2:
        raise LogError("this is no text, as a workbook is not, or was logged at the wrong baud rate; save it as CSV")
    if garbled:
        source.notes.append(f"Skipped noise in {count_of(len(garbled), 'line')}, from line {garbled[0]}.")


def _drop(source: Source, what: str, numbers: list[int]) -> None:
    source.skipped(what, numbers)
    for number in numbers:
        source.lines[number] = ""


def _is_cut_short(lines: list[str]) -> bool:
    """Whether the last line has no line end, and a shorter last cell than any of many above it."""
    lengths = [len(re.split(r"[\s,;|:=]", line.rstrip())[-1]) for line in lines[-_COMPARED_LINES:] if line.strip()]
    return bool(lines[-1].strip()) and len(lengths) > _COMPARED_LINES / 5 and lengths[-1] < min(lengths[1:-1])


def text_of(data: bytes) -> str:
    return UnicodeDammit(data, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""


def split_lines(source: Source, text: str) -> None:
    """Fills in `source.lines`. A line that is skipped stays as an empty one, so the numbers are those of the file."""
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain) if all(part in text for part in form) else text  # The search is quicker.
    source.lines = ["", *text.split("\n")]
    source.lines[1] = _NOISY_START.sub("", source.lines[1])
    if _NOISE.search(text):
        _drop_noise(source)
    if not any(map(str.strip, source.lines)):
        raise LogError("the log is empty")
    if _is_cut_short(source.lines):
        _drop(source, "cut line", [len(source.lines) - 1])
    if "rst:0x" in text:
        _drop(source, "boot message", [number for number, line in enumerate(source.lines) if _BOOT_LINE.search(line)])


def take_stamps(source: Source) -> dict[str, Column]:
    """Takes the stamp off each line, if most have one, and gives them as a column."""
    # A spreadsheet that saves the log again may put quotes round each first cell.
    head = [line.lstrip('"') for line in source.lines[:HEAD] if re.search(r"\d", line) and not COMMENT.match(line)]
    for form, unit in _STAMPS.items():
        rests = [line[stamp.end() :] for line in head if (stamp := re.match(form, line))]
        # A stamp with no mark after it may be a table's first column. Then the header above it has none.
        has_header = form == _BARE_STAMP and not re.match(form, next(filter(str.strip, source.lines), "").lstrip('"'))
        if len(rests) <= len(head) / 2 or (has_header and not re.search(r"[A-Za-z]\W*[:=]", rests[len(rests) // 2])):
            continue
        if "<" in form or "(ms)" in unit:
            [(module, count)] = Counter(
                found[0] if (found := _MODULE.match(rest)) else "" for rest in rests
            ).most_common(1)
            form += f"(?:{re.escape(module)})?" * (count > 0.9 * len(rests))
        match, stamps = re.compile(f'"?{form}').match, {}
        for number, line in enumerate(source.lines):
            if stamp := match(line):
                stamps[number], source.lines[number] = stamp[1], '"' * (line[0] == '"') + line[stamp.end() :]
        return {f"line stamp{unit}": pd.Series(stamps, dtype=float if unit else object)}
    return {}
