"""What a kind of table must say for itself, so that `fit`, `calibrate`, `replay` and `trace` work on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..judging.checks import Standard
from ..judging.margin_search import MarginSearch
from ..judging.outcomes import Calibration, Fit
from ..judging.replay import Replay
from ..judging.runs import Player, Run
from ..learning.conditions import Conditions
from ..learning.recipe import Model, Recipe
from ..logs.log import Logs, Stretch
from ..notices import Notice
from ..problem.definition import Problem
from ..progress import Progress

R = TypeVar("R", bound=Run)


@dataclass(frozen=True)
class Proposal:
    """A fitted problem, before it is cross-validated."""

    players: list[Player]  # These are its table, and then its companions'.
    refit: Callable[[Logs], list[Player]]  # It makes them again from part of the logs: none, if that gives no table.
    notices: Sequence[Notice]
    waits_for_noise: bool = False  # The table leaves time between readings, so rows that are alike do no harm.
    outcome: Callable[..., Fit] = Fit


@dataclass(frozen=True, kw_only=True)
class OnLogs(Generic[R]):
    """One kind of table on logs. Its hooks raise LogError if the logs will not do."""

    # `run` gives a run for each stretch. `judge` takes runs on all or part of the logs, perhaps by several tables like
    # the player's, and then the player's certified figures, if it has any.
    run: Callable[[Player, Logs], list[R]]
    judge: Callable[[Sequence[R], Player, Logs, Standard, Mapping[str, Any]], Replay]

    # `limits` gives a problem's keys for `fit`'s alpha, beta and like, or raises ProblemError.
    # `propose` takes a problem with those keys and the model's sensors, and the prepared logs.
    limits: Callable[[float | None, float | None, Any], dict[str, Any]]
    propose: Callable[[Problem, Recipe, Model, Logs], Proposal]

    margin_search: Callable[[Problem, Logs, Conditions, Progress], MarginSearch]
    calibrates_on_quiet_logs: bool = False  # whether logs with no fault can set a margin
    calibration: type[Calibration] = Calibration

    # For `trace`: the stretch, the row and any time of each reading. The caller steps the player's kernel in between,
    # and the hook starts it where the table starts afresh.
    rows_read: Callable[[Player, Logs], Iterator[tuple[Stretch, int, float | None]]]
    assumptions: Callable[[Problem, Logs], list[Notice]] = lambda problem, logs: []  # These are made of the logs.
