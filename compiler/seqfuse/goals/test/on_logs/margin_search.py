"""A test's table for each pair of margins, and what to say when there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from seqfuse_runtime.table import Table

from ....errors import InfeasibleError, ProblemError
from ....judging.replay import Replay
from ....judging.runs import Player
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....progress import Progress
from ..search.impossible import any_table
from .fit import table_or_none


@dataclass(frozen=True)
class Margins:
    """The margins of `[fitted]`. A margin of 1 is none."""

    evidence: float = 1.0
    uses: float = 1.0

    @property
    def by_key(self) -> dict[str, float]:
        return {"evidence_margin": self.evidence, "uses_margin": self.uses}


def widest(chosen: Sequence[Margins]) -> Margins:
    return Margins(max(each.evidence for each in chosen), max(each.uses for each in chosen))


def refusal(cause: str, replayed: Replay) -> InfeasibleError:
    """The error where no margin will do, with what the table did on the logs."""
    advice = (
        "No margin mends drift, spikes or a sensor that lags. Fit again with --like on logs of all the conditions "
        "to be met, loosen a limit, or do without a sensor that misleads."
    )
    return InfeasibleError("\n".join([f"no margin helps: {cause}. {advice}", *replayed.lines()]))


@dataclass(frozen=True)
class MarginTables:
    problem: Problem
    progress: Progress
    tables: dict[str, Table | None] = field(default_factory=dict, kw_only=True)  # Folds try the same ones again.

    def with_margins(self, margins: Margins) -> Problem:
        return self.problem.replace(fitted=Fitted().replace(**margins.by_key))

    def table(self, margins: Margins) -> Table | None:
        problem = self.with_margins(margins)
        key = str(problem.to_dict())
        if key not in self.tables:
            self.progress(f"trying a margin of {margins.evidence:.3g}", None)
            self.tables[key] = table_or_none(problem)
        return self.tables[key]

    def _why_no_table(self, margins: Margins) -> str:
        cause = f"the logs call for an evidence_margin of {margins.evidence:.3g} or more, and with just that"
        try:
            any_table(self.with_margins(margins), way_out=True)
        except (InfeasibleError, ProblemError) as error:
            return f"{cause}: {error}" if margins.evidence > 1 else str(error)
        raise AssertionError("the same search found no table before")

    def player(self, margins: Margins) -> Player:
        """The table with these margins, to be judged on the limits as they were asked for."""
        table = self.table(margins)
        if table is None:
            raise InfeasibleError(self._why_no_table(margins))
        return Player(table, self.problem)
