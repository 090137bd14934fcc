"""Makes a fitted test as robust as its limits allow: with a margin on the evidence, and sensors that take turns."""

import math
from contextlib import suppress
from typing import Any

from seqfuse_runtime.table import Table

from ....design.on_logs import Proposal
from ....errors import InfeasibleError, ProblemError
from ....judging.runs import Player
from ....learning.recipe import Model, Recipe
from ....logs.log import Logs
from ....notices import Notice
from ....problem.definition import LEAST_DESIGN_ERROR, Errors, Problem
from ....problem.fitted import Fitted
from ..search.impossible import any_table

_DEFAULT_ERROR_LIMIT = 0.01
# This is the `evidence_margin` for recordings that are few or differ. The later ones serve where it gives no table.
_MARGINS = (3.0, 2.0, 1.0)
_LESS_ROBUST = Notice(
    "less_robust", "the limits leave no room for the usual margin and turns, so a shift will fool the table sooner"
)


def error_limits(alpha: float | None, beta: float | None, like: Problem | None) -> dict[str, Any]:
    """Those given, or else those of `like`, or else 0.01."""
    earlier = like.errors.limits if like else {}
    if like and earlier and alpha is None and beta is None:
        return {"errors": like.errors}
    if alpha is None:
        alpha = earlier.get("alpha", _DEFAULT_ERROR_LIMIT)
    if beta is None:
        beta = earlier.get("beta", _DEFAULT_ERROR_LIMIT)
    return {"errors": Errors(alpha=alpha, beta=beta)}


def widest_margin(errors: Errors) -> float:
    """The widest `evidence_margin` that a problem file allows with these limits, clear of rounding."""
    return math.floor(99.9 * math.log(LEAST_DESIGN_ERROR) / math.log(min(errors.limits.values()))) / 100


def usual_margins(errors: Errors, is_steady: bool) -> list[float]:
    """The margins on the evidence to try, in falling order."""
    return [1.0] if is_steady else list(dict.fromkeys(min(margin, widest_margin(errors)) for margin in _MARGINS))


def table_or_none(problem: Problem) -> Table | None:
    with suppress(ProblemError, InfeasibleError):
        return any_table(problem)
    return None


def _turns(problem: Problem, recipe: Recipe, model: Model) -> list[int | list[str] | None]:
    """The values of `in_turn` to try, the most robust first."""
    if recipe.keeps_turns:
        return [problem.in_turn]
    best = model.best[: problem.horizon]
    return [best, None] if len(best) > 1 and recipe.conditions.may_differ else [None]


def propose(limits: dict[str, Any], recipe: Recipe, model: Model, logs: Logs) -> Proposal:
    """The most robust problem that has a table. Raises ProblemError or InfeasibleError if none has one."""
    plain = recipe.problem(model, limits)
    problems = [
        plain.replace(in_turn=in_turn, fitted=Fitted(evidence_margin=margin))
        for in_turn in _turns(plain, recipe, model)
        for margin in usual_margins(plain.errors, model.is_steady)
    ]
    for problem in problems:
        if table := any_table(problem) if problem is problems[-1] else table_or_none(problem):
            break
    assert table is not None

    def refit(part: Logs) -> list[Player]:
        refitted = recipe.refitted(problem, part)
        table = table_or_none(refitted)
        return [Player(table, refitted)] if table else []

    return Proposal([Player(table, problem)], refit, [] if problem is problems[0] else [_LESS_ROBUST])
