"""`Goal`, which has all that differs between the kinds of table, and `Design`, which is the same for all."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from seqfuse_runtime.files import StrPath
from seqfuse_runtime.formats.bundle import Bundle
from seqfuse_runtime.table import Table

from ..codegen.folder import write_folder
from ..model.hardest import hardest_unit
from ..model.numeric import Numeric
from ..model.patience import Exposure, Patience
from ..notices import Caution, Hint, Notice
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from ..problem.sensor import Sensor
from ..progress import Progress, silent
from ..text import columns, printable
from .certificate import Certificate
from .figure import Figure
from .summary import hardest_unit_lines, unit_rows, warning_lines

if TYPE_CHECKING:  # `compile` needs none of these.
    from .comparison import Comparison
    from .on_logs import OnLogs
    from .simulation import Simulation

D = TypeVar("D", bound="Design")
Rows = list[list[str]]  # a row of headings, and then rows of cells


@dataclass(frozen=True)
class Options:
    max_bytes: int | None = None
    fallbacks: bool = False
    is_strict: bool = False  # whether a fallback must keep every limit
    progress: Progress = silent


@dataclass(frozen=True)
class Found:
    """What a search gives. The pipeline adds the words by which a node looks after its sensors."""

    table: Table
    problem: Problem  # A fallback's may have looser limits than were asked for.
    certificate: Certificate
    numeric: Numeric
    exposures: list[Exposure]
    uses: dict[str, float]  # of each sensor: in a test, or in this many
    periods: float = math.inf
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, kw_only=True)
class Goal(Generic[D]):
    """One kind of table. `goal_of` chooses it from the problem, and other code lets it answer."""

    name: str
    design_type: type[D]
    certificate_type: type[Certificate]
    figures: Callable[[Problem], list[Figure]]

    # The searches raise InfeasibleError when there is no table. The second is for the fallback without a sensor.
    search: Callable[[Problem, Options], Found]
    search_without: Callable[[str, D, Numeric, Options], Found]
    most_sensors_for_fallbacks: int  # With more, there are none unless they are asked for.
    yielding_limits: Callable[[Problem], dict[tuple[str, ...], float]]  # those that a fallback may loosen, by key

    certify: Callable[[Table, Problem, Any], Certificate]  # With no witness, a bound is searched for.
    certify_again: Callable[[D], Certificate]  # It works out all that is claimed, and takes only the witnesses.
    certify_under: Callable[[D, Problem], Certificate]  # on another truth; its bound means nothing

    headline: Callable[[D], str]  # as part of a sentence
    limit_rows: Callable[[D], Rows]
    sensor_rows: Callable[[D], Rows]
    lead_lines: Callable[[D], list[str]]  # the verdict on logs, which outranks the figures
    detail_lines: Callable[[D], list[str]]  # the rest of a summary, under its tables
    what_holds: Callable[[Problem], str | None]  # where the figures are bounds
    with_companions: Callable[[D], Iterable[Notice]] | None = None  # on what they do together

    simulate: Callable[[D, int | None, int, Progress], Simulation]  # with this many tests, from this seed
    compare: Callable[[D, Progress], Comparison]
    load_on_logs: Callable[[], OnLogs[Any]]

    @property
    def on_logs(self) -> OnLogs[Any]:
        """What `fit`, `calibrate`, `replay` and `trace` do with this kind of table."""
        return self.load_on_logs()


@dataclass(frozen=True)
class Design:
    """A table with its problem and its certificate, the tables that go with it, and what `compile` had to say."""

    table: Table
    problem: Problem
    certificate: Certificate
    goal: Goal[Any] = field(repr=False)
    notices: tuple[Notice, ...] = ()
    fallbacks: dict[str, Design] = field(default_factory=dict)  # by the sensor that each does without
    patience: dict[str, Patience] = field(default_factory=dict)  # empty unless fallbacks were asked for
    companions: dict[str, Design] = field(default_factory=dict)  # by role, as in `Problem.companions`
    max_bytes: int | None = None  # the cap on the table's size that `compile` was given

    def _said(self, kind: type[Notice]) -> tuple[str, ...]:
        return tuple(str(notice) for notice in self.notices if type(notice) is kind)

    @property
    def notes(self) -> tuple[str, ...]:
        """Why the gap is wide, what a size cap cost, which fallbacks are missing."""
        return self._said(Notice)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is legal in the problem, but probably wrong."""
        return self._said(Caution)

    @cached_property
    def hardest_sensors(self) -> list[Sensor]:
        """The plain sensors that the certificate's costs are for. With no sets, they are the problem's own."""
        return [hardest_unit(sensor.in_range).sensor for sensor in self.problem.sensors.values()]

    @property
    def figures(self) -> list[Figure]:
        return self.goal.figures(self.problem)

    @property
    def values(self) -> dict[str, Any]:
        """The certificate and what follows from it, as plain data in which each of `figures` finds its value."""
        return self.certificate.to_dict()

    def verify(self) -> list[str]:
        """Computes the certificate again. Returns each figure that differs and each limit that is missed."""
        return list(self.certificate.differences(self.goal.certify_again(self)))

    @property
    def unit_rows(self) -> Rows:
        return unit_rows(self.certificate, self.figures)

    @property
    def unit_lines(self) -> list[str]:
        return hardest_unit_lines(self.certificate, self.table)

    @property
    def summary(self) -> str:
        """The certificate in words, as at the top of the header."""
        goal = self.goal
        exact = "These figures are exact if readings are independent and follow the problem's distributions."
        lines = [f"{printable(self.problem.name)}: {goal.headline(self)}", *goal.lead_lines(self), ""]
        for rows in filter(None, [goal.limit_rows(self), goal.sensor_rows(self), self.unit_rows]):
            lines += [*columns(rows), ""]
        lines += [
            *self.unit_lines,
            *goal.detail_lines(self),
            f"The table has {self.certificate.table_bytes} bytes; its CRC is 0x{self.certificate.table_crc:08X}.",
            goal.what_holds(self.problem) or exact,
            *warning_lines(self.problem.fitted),
        ]
        return "\n".join(lines)

    def __str__(self) -> str:
        """What `compile` and `show` print."""
        fallbacks = [f"Fallback {each.table.name}: {self.goal.headline(each)}." for each in self.fallbacks.values()]
        lines = [self.summary, *map(printable, [*self._said(Hint), *fallbacks, *self.notes])]
        for role, companion in self.companions.items():
            lines += ["", f"The next table {ROLES[role].job}.", str(companion)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """What `compile --json` and `show --json` print. Times are in seconds."""
        return {
            "name": self.table.name,
            **self.values,
            "fitted": self.problem.fitted.to_dict() if self.problem.fitted else None,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "notices": [notice.to_dict() for notice in self.notices if not isinstance(notice, Hint)],
            "fallbacks": {name: fallback.to_dict() for name, fallback in self.fallbacks.items()},
            "patience": {name: asdict(patience) for name, patience in self.patience.items()},
            **{role: self.companions[role].to_dict() if role in self.companions else None for role in ROLES},
        }

    def to_bundle(self) -> Bundle:
        return Bundle(self.table, self.problem.to_dict(), self.certificate.to_dict())

    def write(self, folder: StrPath) -> list[Path]:
        """Writes the output folder: all of it or, on an error, none. Returns its files."""
        return write_folder(Path(folder), self)
