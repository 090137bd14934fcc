"""What surrounds a header's data: its banner, its comments and its include guard."""

import re
import textwrap

from ..file_kinds import HEADER_MARK
from ..problem.names import c_name
from ..text import printable

_BANNER_WIDTH = 110  # With its comment marks, such a line stays within 120 columns.
_HANGING_INDENT = " " * 6  # The rest of an indented line, such as a long distribution, goes under it by this much.
# This matches the place between the two characters of */, of /* and of ??.
_WITHIN_SPECIAL_PAIR = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


def _safe(text: str) -> str:
    """Text that cannot end a comment, open one, form a trigraph or splice a line."""
    text = _WITHIN_SPECIAL_PAIR.sub(" ", printable(text)).rstrip()
    return f"{text}." if text.endswith("\\") else text


def comment(text: str) -> str:
    """Any text as a C comment on one line."""
    return f"/* {_safe(text)} */"


def _banner(text: str) -> list[str]:
    lines = [f"/* {HEADER_MARK}", " *"]
    for paragraph in text.split("\n"):
        hanging = _HANGING_INDENT if paragraph.startswith(" ") else ""
        for line in textwrap.wrap(paragraph, _BANNER_WIDTH, subsequent_indent=hanging) or [""]:
            lines.append(f" * {_safe(line)}".rstrip())
    return [*lines, " */"]


def header_text(name: str, banner: str, body: list[str]) -> str:
    """A whole header: the banner, and then the body within an include guard."""
    guard = f"SEQFUSE_TABLE_{c_name(name)}_H"
    return "\n".join([*_banner(banner), f"#ifndef {guard}", f"#define {guard}", "", *body, "", "#endif", ""])
