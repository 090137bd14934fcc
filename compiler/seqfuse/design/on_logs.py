"""What a kind of table must say for itself, so that `fit`, `calibrate`, `replay` and `trace` work on it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from ..judging.checks import Standard
from ..judging.outcomes import Calibration, Fit
from ..judging.replay import Replay
from ..judging.runs import Player, Run
from ..learning.conditions import SAME_CONDITIONS, Conditions
from ..learning.recipe import Model, Recipe
from ..logs.log import Logs, Stretch
from ..notices import Notice
from ..problem.definition import Problem
from ..progress import Progress

R = TypeVar("R", bound=Run)
_NOT_REPLAYED = (
    "the check holds out each part of the logs in turn. The figures leave out part {part} of {parts}: it was not "
    "replayed, since the rest alone give no table that meets the limits. Record more, or loosen the limits"
)


@dataclass(frozen=True)
class Proposal:
    """A fitted problem, before it is cross-validated."""

    players: list[Player]  # These are its table, and then its companions'.
    refit: Callable[[Logs], list[Player]]  # It makes them again from part of the logs: none, if that gives no table.
    notices: Sequence[Notice]
    harmless: tuple[str, ...] = ()  # These are the codes of the warnings on the model that do not bear on its table.
    outcome: Callable[..., Fit] = Fit


@dataclass(frozen=True, kw_only=True)
class OnLogs(Generic[R]):
    """One kind of table on logs. Its hooks raise LogError if the logs will not do."""

    # `run` gives a run for each stretch. `judge` takes runs on all or part of the logs, perhaps by several tables like
    # the player's, and then the player's certified figures, if it has any.
    run: Callable[[Player, Logs], list[R]]
    judge: Callable[[Sequence[R], Player, Logs, Standard, Mapping[str, Any]], Replay]

    # `limits` gives a problem's keys for `fit`'s alpha, beta and like, or raises ProblemError.
    # `propose` takes those keys, and the prepared logs.
    limits: Callable[[float | None, float | None, Any], dict[str, Any]]
    propose: Callable[[dict[str, Any], Recipe, Model, Logs], Proposal]

    # Its result's `[fitted]` has only what makes the table: margins or rules.
    calibrate: Callable[[Problem, "Plan"], Calibration]
    calibrates_on_quiet_logs: bool = False  # whether logs with no fault will do for that

    # For `trace`: the stretch, the row and any time of each reading. The caller steps the player's kernel in between,
    # and the hook starts it where the table starts afresh.
    rows_read: Callable[[Player, Logs], Iterator[tuple[Stretch, int, float | None]]]
    assumptions: Callable[[Problem, Logs], list[Notice]] = lambda problem, logs: []  # These are made of the logs.


class Fold(NamedTuple):
    held_out: Logs
    others: Logs


@dataclass(frozen=True)
class CrossValidation:
    on_logs: OnLogs[Any]
    runs: dict[int, list[Run]]  # Each table has its own, by its place among those that are made together.
    passed_over: list[Notice]  # There is one for each fold without which there was no table.

    def judged(self, player: Player, logs: Logs, conditions: Conditions, place: int = 0) -> Replay:
        """The verdict on a table that was made from all of `logs`, by the runs of those like it."""
        replayed = self.on_logs.judge(self.runs[place], player, logs, Standard(conditions), {})
        return replayed.not_supported() if self.passed_over else replayed


@dataclass(frozen=True)
class Plan:
    """Logs, and how they are held out."""

    on_logs: OnLogs[Any]
    logs: Logs
    folds: list[Fold]
    conditions: Conditions
    progress: Progress
    refit: Callable[[Logs], Problem] | None = None  # It is None where the model has not seen the folds.

    def cross_validate(self, make: Callable[[Logs], list[Player]]) -> CrossValidation:
        """Runs on each fold the tables that `make` gives without it. A fold is passed over if that gives none."""
        runs: dict[int, list[Run]] = defaultdict(list)
        passed_over = []
        for number, fold in enumerate(self.folds, start=1):
            self.progress("cross-validating", number / (len(self.folds) + 1))
            players = make(fold.others)
            if not players:
                passed_over.append(Notice("part_not_replayed", _NOT_REPLAYED, part=number, parts=len(self.folds)))
            for place, player in enumerate(players):
                runs[place] += self.on_logs.run(player, fold.held_out)
        return CrossValidation(self.on_logs, runs, passed_over)

    def cost_of(self, player: Player) -> float | None:
        """The `Replay.cost` on all the logs."""
        runs = self.on_logs.run(player, self.logs)
        return self.on_logs.judge(runs, player, self.logs, Standard(SAME_CONDITIONS), {}).cost
