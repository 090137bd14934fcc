"""What all kinds of table share in the search for margins."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from typing import ClassVar, NamedTuple

from seqfuse_runtime.table import Table

from ..errors import InfeasibleError
from ..logs.log import Logs
from ..notices import Notice
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..progress import Progress
from .replay import Replay
from .runs import Player


@dataclass(frozen=True)
class Margins:
    """The margins of `[fitted]`. A margin of 1 is none."""

    evidence: float = 1.0
    delay: float = 1.0
    uses: float = 1.0


def widest(chosen: Sequence[Margins]) -> Margins:
    return Margins(*map(max, zip(*map(astuple, chosen), strict=True)))


def refusal(cause: str, replayed: Replay) -> InfeasibleError:
    """The error where no margin will do, with what the table did on the logs."""
    advice = (
        "No margin mends drift, spikes or a sensor that lags. Fit again with --like on logs of all the conditions "
        "to be met, loosen a limit, or do without a sensor that misleads."
    )
    return InfeasibleError("\n".join([f"no margin helps: {cause}. {advice}", *replayed.lines()]))


class Conclusion(NamedTuple):
    margins: Margins
    check: Replay
    notices: Sequence[Notice] = ()


@dataclass(frozen=True)
class MarginSearch(ABC):
    """Chooses margins for one problem. Its methods raise InfeasibleError where no margin helps."""

    problem: Problem
    progress: Progress
    tables: dict[str, Table | None] = field(default_factory=dict, kw_only=True)  # Folds try the same ones again.

    margin_names: ClassVar[tuple[str, ...]]  # This kind of table has these fields of `Margins`.

    @abstractmethod
    def _search(self, problem: Problem) -> Table | None:
        """A table, quickly."""

    @abstractmethod
    def _why_no_table(self, margins: Margins) -> str:
        """The cause, and a way out."""

    @abstractmethod
    def choose(self, logs: Logs) -> Margins:
        """The margins that these logs call for."""

    @abstractmethod
    def conclude(self, chosen: Sequence[Margins], logs: Logs, check: Callable[[Player], Replay]) -> Conclusion:
        """The final margins, from those that were `chosen` without each fold of `logs`.

        `check` gives the cross-validated replay, as a verdict on the table that it is given.
        """

    def least_margins(self) -> Margins:
        """Where the search starts."""
        return Margins()

    def by_key(self, margins: Margins) -> dict[str, float]:
        return {f"{name}_margin": getattr(margins, name) for name in self.margin_names}

    def with_margins(self, margins: Margins) -> Problem:
        return self.problem.replace(fitted=Fitted().replace(**self.by_key(margins)))

    def table(self, margins: Margins) -> Table | None:
        problem = self.with_margins(margins)
        key = str(problem.to_dict())
        if key not in self.tables:
            self.progress(f"trying a margin of {margins.evidence:.3g}", None)
            self.tables[key] = self._search(problem)
        return self.tables[key]

    def player(self, margins: Margins) -> Player:
        """The table with these margins, to be judged on the limits as they were asked for."""
        table = self.table(margins)
        if table is None:
            raise InfeasibleError(self._why_no_table(margins))
        return Player(table, self.problem)
