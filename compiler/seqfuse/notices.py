"""Warnings and notes as data. Code asks for a notice's `code`, and its words are made last."""

from typing import Any, Self


class Notice:
    """`wording` is a format string over the `fields`. A user's text is always a field, so it may hold braces."""

    def __init__(self, code: str, wording: str, /, **fields: Any) -> None:
        self.code = code
        self.wording = wording
        self.fields = fields

    def about(self, key: str) -> Self:
        """The same, led by the dotted key in the problem file that it is about."""
        return type(self)(self.code, "{key}: " + self.wording, key=key, **self.fields)

    def to_dict(self) -> dict[str, Any]:
        return {"code": self.code, "fields": self.fields, "text": str(self)}

    def __str__(self) -> str:
        return self.wording.format(**self.fields)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.code!r}, {str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.code)


class Caution(Notice):
    """A warning of what is legal in a problem, but probably wrong."""


class Hint(Notice):
    """Advice for a person, which is given even when all is well."""
