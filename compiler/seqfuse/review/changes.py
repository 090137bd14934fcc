"""The keys in which two problems differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..problem.definition import Problem
from ..problem.words import key_in_words, setting_in_words


@dataclass(frozen=True)
class Change:
    """One key's plain data in each problem, or None. The paths ("sensors",) and ("faults",) are for their order."""

    path: tuple[str, ...]
    old: Any
    new: Any

    @property
    def key(self) -> str:
        """The dotted path, as `sweep` takes it."""
        return ".".join(self.path)

    def __str__(self) -> str:
        old, new = ("not set" if it is None else setting_in_words(self.path, it) for it in (self.old, self.new))
        return f"{key_in_words(*self.path)}: {old} -> {new}"

    def to_dict(self) -> dict[str, Any]:
        return {"key": self.key, "old": self.old, "new": self.new}


def _are_alike_tables(old: Any, new: Any) -> bool:
    """Two families of distributions have no keys in common, even where they have some of one name."""
    if not isinstance(old, dict) or not isinstance(new, dict):
        return False
    return not isinstance(old.get("dist"), str) or old["dist"] == new.get("dist")


def _are_alike_lists_of_tables(old: Any, new: Any) -> bool:
    if not isinstance(old, list) or not isinstance(new, list):
        return False
    return len(old) == len(new) and all(isinstance(item, dict) for item in old)


def _changes(path: tuple[str, ...], old: Any, new: Any) -> Iterator[Change]:
    if _are_alike_tables(old, new):
        for key in old | new:
            yield from _changes((*path, key), old.get(key), new.get(key))
    elif _are_alike_lists_of_tables(old, new):
        for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            yield from _changes((*path, str(index)), old_item, new_item)
    elif old != new:
        yield Change(path, old, new)


def problem_changes(old: Problem, new: Problem) -> list[Change]:
    """Empty if the problems mean the same, however their files spell it."""
    changes = list(_changes((), old.to_dict(), new.to_dict()))
    for kind in ("faults", "sensors"):
        old_names, new_names = (list(getattr(each, kind) or ()) for each in (old, new))
        if old_names != new_names:
            changes.insert(0, Change((kind,), old_names, new_names))
    return changes
