"""`diff`: what changed between two tables, and whether the new one may be delivered to firmware with the old."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from seqfuse_runtime.formats.image import encode, table_crc

from ..codegen.stamp import problem_hash
from ..design.figure import TABLE_BYTES
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..text import columns, figure, printable
from .changes import Change, problem_changes
from .delivery import obstacles
from .versions import Source, Version, version_of

_LEAST_CHANGE = 0.0005  # A smaller share would be shown as 0.0%.
_MOST_AS_PERCENT = 10  # A greater ratio is easier to read as so many times.
_NOT_A_NUMBER = ("under", "over", "never")  # Such words stand for a figure whose digits mean nothing.


class _Shown(NamedTuple):
    value: float
    words: str


def _figures(version: Version) -> dict[str, _Shown]:
    """A figure that the table does not have, such as `risk` outside the Bayes form, is left out."""
    design = version.design
    figures = [*(design.figures if design else []), TABLE_BYTES]
    data = design.values if design else {TABLE_BYTES.name: len(encode(version.table))}
    return {
        each.key: _Shown(value, each.in_words(value)) for each in figures if (value := each.value_in(data)) is not None
    }


def _relative_change(old: _Shown | None, new: _Shown | None) -> str:
    if old is None or new is None or not old.value or any(it.words.startswith(_NOT_A_NUMBER) for it in (old, new)):
        return ""
    ratio = new.value / old.value
    if ratio > _MOST_AS_PERCENT:
        return f"{figure(ratio, 3)} times"
    return f"{ratio - 1:+.1%}" if abs(ratio - 1) >= _LEAST_CHANGE else ""


def _identity(version: Version) -> dict[str, Any]:
    design = version.design
    return {
        "name": design.table.name if design else None,
        "kind": version.table.kind,
        "problem_hash": problem_hash(design.problem.to_dict()) if design else None,
        "table_crc": table_crc(version.table),
    }


def _identity_cells(version: Version) -> list[str]:
    identity = _identity(version)
    problem = f"problem {identity['problem_hash']}" if version.design else "with no .msgpack"
    return [identity["name"] or "-", f"a {identity['kind']}", problem, f"CRC 0x{identity['table_crc']:08X}"]


@dataclass(frozen=True)
class Diff:
    """What `diff` found."""

    old: Version
    new: Version

    @property
    def _problems(self) -> tuple[Problem, Problem] | None:
        if self.old.design is None or self.new.design is None:
            return None
        return self.old.design.problem, self.new.design.problem

    @property
    def same_table(self) -> bool:
        """Whether the two images are the same bytes."""
        return encode(self.old.table) == encode(self.new.table)

    @property
    def changes(self) -> list[Change] | None:
        """Each `key` of the problem that differs, with its `old` and `new` value. None without both problems."""
        return None if self._problems is None else problem_changes(*self._problems)

    @property
    def obstacles(self) -> list[str]:
        """What keeps firmware that was built with the old table from taking the new one."""
        return obstacles(self.old.table, self.new.table, self._problems)

    @property
    def deliverable(self) -> bool:
        """Whether `seqfuse_pick` takes the new table in firmware that was built with the old one."""
        return not self.obstacles

    @property
    def warnings(self) -> list[str]:
        """The files that are edited, or from another compile than those beside them."""
        return list(dict.fromkeys([*self.old.warnings, *self.new.warnings]))

    def _companion_pairs(self) -> dict[str, tuple[Version | None, Version | None]]:
        return {role: (self.old.companions.get(role), self.new.companions.get(role)) for role in ROLES}

    def _figure_pairs(self) -> dict[str, tuple[_Shown | None, _Shown | None]]:
        old = _figures(self.old)
        new = _figures(self.new)
        keys = sorted(new | old, key=lambda key: key == TABLE_BYTES.key)
        return {key: (old.get(key), new.get(key)) for key in keys}

    def _fallback_pairs(self) -> dict[str, tuple[Version | None, Version | None]]:
        old = self.old.fallbacks or {}
        new = self.new.fallbacks or {}
        return {sensor: (old.get(sensor), new.get(sensor)) for sensor in old | new}

    def to_dict(self) -> dict[str, Any]:
        """What `diff --json` prints."""
        figures = {
            key: {"old": old.value if old else None, "new": new.value if new else None}
            for key, (old, new) in self._figure_pairs().items()
        }
        return {
            "old": _identity(self.old),
            "new": _identity(self.new),
            "same_table": self.same_table,
            "changes": None if self.changes is None else [change.to_dict() for change in self.changes],
            "figures": figures,
            "deliverable": self.deliverable,
            "obstacles": self.obstacles,
            "fallbacks": {sensor: _companion_data(*pair) for sensor, pair in self._fallback_pairs().items()},
            **{role: _companion_data(*pair) for role, pair in self._companion_pairs().items()},
            "warnings": self.warnings,
        }

    def _problem_lines(self) -> list[str]:
        if self.changes is None:
            return ["The problems cannot be compared without the .msgpack of each."]
        if not self.changes:
            return ["The problem is the same."]
        return ["The problem has changed:", *(f"  {change}" for change in self.changes)]

    def _figure_lines(self) -> list[str]:
        rows = [["figure", "OLD", "NEW", ""]]
        for key, (old, new) in self._figure_pairs().items():
            rows.append([key, old.words if old else "-", new.words if new else "-", _relative_change(old, new)])
        return [*columns(rows), *(["The table is the same, byte for byte."] if self.same_table else [])]

    def _fallback_in_words(self, old: Version | None, new: Version | None) -> str:
        if old is None:
            return "none was found with OLD" if self.old.fallbacks is None else "NEW has one, and OLD had none"
        if new is None:
            return "none was found with NEW" if self.new.fallbacks is None else "LOST: OLD had one, and NEW has none"
        fallback = Diff(old, new)
        designs = [each.design for each in (old, new, self.old, self.new) if each.design]
        may_yield = {key[-1] for design in designs for key in design.goal.yielding_limits(design.problem)}
        shown = may_yield | {design.certificate.minimised for design in designs}
        figures = [
            f"{key} {was.words} -> {now.words}"
            for key, (was, now) in fallback._figure_pairs().items()
            if key in shown and was and now and was.words != now.words
        ]
        words = ["the same table" if fallback.same_table else "another table", *figures]
        if _is_loosened(new, self.new) and not _is_loosened(old, self.old):
            words.insert(0, "LOOSENED: it no longer keeps every limit")
        return ", ".join(words)

    def _delivery_lines(self) -> Iterator[str]:
        if not self.deliverable:
            yield "NEW may NOT be delivered to firmware built with OLD, whose seqfuse_pick would pass it over:"
            yield from (f"  {obstacle}" for obstacle in self.obstacles)
            return
        yield "NEW may be delivered to firmware built with OLD."
        if self.old.fallbacks and not self.same_table:
            yield "That firmware keeps OLD's fallbacks, with the limits that they were made for."
        if self._problems and self._problems[0].name != self._problems[1].name and self._problems[0].id is None:
            yield "But their names differ, and with no `id` nothing shows that they are for the same job."

    def _table_lines(self) -> Iterator[str]:
        yield from self._figure_lines()
        for sensor, pair in self._fallback_pairs().items():
            yield printable(f"The fallback without {sensor}: {self._fallback_in_words(*pair)}.")
        yield ""
        yield from self._delivery_lines()

    def _companion_lines(self) -> Iterator[str]:
        for role, (old, new) in self._companion_pairs().items():
            if old and new:
                yield from ["", f"The table for the {ROLES[role].noun}:", *Diff(old, new)._table_lines()]
            elif old or new:
                yield from ["", f"A table for the {ROLES[role].noun} was found only with {'OLD' if old else 'NEW'}."]

    def __str__(self) -> str:
        sides = columns([["OLD", *_identity_cells(self.old)], ["NEW", *_identity_cells(self.new)]], indent="")
        return "\n".join([*sides, "", *self._problem_lines(), "", *self._table_lines(), *self._companion_lines()])


def _is_loosened(fallback: Version, usual: Version) -> bool:
    """Whether the fallback has other limits than the usual table, where both have a .msgpack to say."""
    if fallback.design is None or usual.design is None:
        return False
    problem = usual.design.problem
    limits_of = usual.design.goal.yielding_limits
    return limits_of(fallback.design.problem) not in (limits_of(problem.without(sensor)) for sensor in problem.sensors)


def _companion_data(old: Version | None, new: Version | None) -> dict[str, Any] | None:
    """The diff of a fallback or a companion. If only one side has it, there is just `old` and `new`."""
    if old and new:
        return Diff(old, new).to_dict()
    if old or new:
        return {"old": _identity(old) if old else None, "new": _identity(new) if new else None}
    return None


def diff(old: Source, new: Source) -> Diff:
    """Compares two tables. Each is a design, a .msgpack, .h or .bin, or an output folder with one problem in it.

    Fallbacks and NAME_clear are compared too, where they are beside the file. Raises TableError for a damaged table.
    """
    return Diff(version_of(old, new), version_of(new, old))
