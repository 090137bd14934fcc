"""What a table did on logs, with a verdict on all its limits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

from ..learning.dependence import CONFIDENCE
from ..logs.log import Logs
from ..notices import Notice
from ..problem.fitted import Fitted, Verdict
from ..text import columns, figure, printable
from .checks import BEST_TO_WORST, Check, Standard
from .misleading import Misled, misled_lines
from .runs import Player

# Logs may exceed a budget by this factor without a warning, since their uses are noisy.
_BUDGET_SLACK = 1.05
_CHECK_KEYS = ("limit", "value", "low", "high", "recordings", "verdict", "more_data")


class Spending(NamedTuple):
    """A limit on uses, and how much of it a table takes. It gets a warning, and no verdict."""

    key: str
    most: float
    spent: float


def overspending(budgets: Iterable[Spending]) -> Iterator[Notice]:
    for key, most, spent in budgets:
        if spent > _BUDGET_SLACK * most:
            wording = "{budget} is {most:g}, and the logs take {spent}"
            yield Notice("overspent", wording, budget=printable(key), most=most, spent=figure(spent, 3))


@dataclass(frozen=True, kw_only=True)
class Replay(ABC):
    """What a table did on logs, and whether that supports its limits. Each kind of table adds its own figures."""

    limits: dict[str, Check]  # by their keys in the problem file
    standard: Standard
    reads: tuple[str, ...]  # These are the sensors that the table reads.
    cost: float | None  # This is what `cost_is_of` costs on the logs.
    misled: tuple[Misled, ...] = ()  # If a limit has failed, these name the sensors that pointed the wrong way.
    certified: dict[str, Any] = field(default_factory=dict)  # These are the certificate's figures, if there is one.
    notices: tuple[Notice, ...] = ()
    also_lacking: tuple[str, ...] = ()  # No limit is supported without these.
    counts_unseen_only: bool = False  # The fit has seen some of the recordings, and the checks do not count those.

    cost_is_of: ClassVar[str]

    @abstractmethod
    def record(self) -> Fitted:
        """The figures behind the verdict, as a problem file keeps them."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The kind's own figures, as plain data."""

    @abstractmethod
    def _details(self) -> Iterable[str]:
        """Lines on the errors, and where they were."""

    @abstractmethod
    def _beside_certified(self) -> Iterable[list[str]]:
        """Rows of a figure's key, its value on the logs and its certified value."""

    def with_companions(self, player: Player, companions: Mapping[str, Player], logs: Logs) -> Self:
        """The same, with what the table does together with its companions, for a kind that has some."""
        return self

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.notices))

    @property
    def verdict(self) -> Verdict:
        """The worst of the verdicts on the limits."""
        worst = max((check.verdict for check in self.limits.values()), key=BEST_TO_WORST.index)
        return "undetermined" if worst == "supported" and self.also_lacking else worst

    @property
    def lacking(self) -> tuple[str, ...]:
        """If the verdict is undetermined, each of these says what more it would take."""
        of_limits = [each for check in self.limits.values() for each in check.lacking]
        return tuple(dict.fromkeys([*of_limits, *self.also_lacking])) if self.verdict == "undetermined" else ()

    def not_supported(self) -> Self:
        """For a check that passed over some of the logs, which may be the very ones that fail."""
        limits = {
            key: replace(check, verdict="undetermined") if check.verdict == "supported" else check
            for key, check in self.limits.items()
        }
        lacking = ("a replay on new recordings",) if self.verdict == "supported" else self.also_lacking
        return replace(self, limits=limits, also_lacking=lacking)

    def with_verdict_of(self, on_unseen: "Replay") -> Self:
        """Recordings that a fit has seen can refute its limits, but only the new ones among them can support them."""
        limits = {}
        for key, check in self.limits.items():
            new = on_unseen.limits[key]
            if check.verdict != "failed":
                check = replace(check, verdict=new.verdict, more_data=new.more_data, lacking=new.lacking)
            limits[key] = replace(check, recordings=new.recordings)
        return replace(self, limits=limits, also_lacking=on_unseen.also_lacking, counts_unseen_only=True)

    def _cause_of_failure(self) -> str:
        return (
            "If the errors are spread over the logs, `fit --like` and `calibrate` can mend it. "
            "If they gather in a few places, a sensor drifted there, and no margin helps."
        )

    def verdict_in_words(self) -> str:
        """The verdict, with what it means or what to do about it."""
        conditions, tolerance = self.standard.conditions, self.standard.tolerance
        if self.verdict == "supported":
            return f"supported: {conditions.in_words}, the limits are shown to hold within a factor of {tolerance:g}."
        if self.verdict == "failed":
            broken = " and ".join(key for key, check in self.limits.items() if check.verdict == "failed")
            return f"failed: {broken} broke beyond chance. {self._cause_of_failure()}"
        doubts = [
            f"They miss {key} by a factor of {figure(check.overrun, 2)}, which may be chance; "
            "if it is not, more logs will show that it fails."
            for key, check in self.limits.items()
            if check.overrun > tolerance
        ]
        lacking = f"It takes {'; '.join(self.lacking)}."
        return " ".join(["undetermined: the logs neither support nor refute the limits.", *doubts, lacking])

    def lines(self) -> list[str]:
        """The limits as a table for a terminal, and under it where the errors were."""
        judged = ["unseen recordings", "verdict on those"] if self.counts_unseen_only else ["recordings", "verdict"]
        heading = ["", "limit", "on the logs", f"{CONFIDENCE:.0%} interval", *judged]
        rows = [[key, *check.cells, str(check.recordings), check.verdict] for key, check in self.limits.items()]
        return [*columns([heading, *rows]), *self._details(), *misled_lines(self.misled)]

    def __str__(self) -> str:
        """What `seqfuse replay` prints."""
        lines = [f"Verdict: {self.verdict_in_words()}", "", *self.lines()]
        if self.certified:
            lines += ["", *columns([["", "on the logs", "certified"], *self._beside_certified()])]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """What `seqfuse replay --json` prints."""
        return {
            "verdict": self.verdict,
            "lacking": list(self.lacking),
            "tolerance": self.standard.tolerance,
            "same_conditions": not self.standard.conditions.may_differ,
            "limits": {key: {name: getattr(each, name) for name in _CHECK_KEYS} for key, each in self.limits.items()},
            **self._figures(),
            "reads": list(self.reads),
            "misled": [asdict(found) for found in self.misled],
            "certified": self.certified,
            "warnings": list(self.warnings),
        }
