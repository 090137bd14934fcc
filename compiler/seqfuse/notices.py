"""Warnings and notes as data. Code asks for a notice's `code`, and its words are made last."""

from typing import Any


class Notice:
    """`wording` is a format string over the `fields`. A user's text is always a field, so it may hold braces."""

    def __init__(self, code: str, wording: str, /, **fields: Any) -> None:
        self.code = code
        self.wording = wording
        self.fields = fields

    def __str__(self) -> str:
        return self.wording.format(**self.fields)

    def __repr__(self) -> str:
        return f"Notice({self.code!r}, {str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and vars(self) == vars(other)
