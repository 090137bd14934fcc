"""From a problem to its design, for any goal."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import one_thread
from ..errors import InfeasibleError, about
from ..model.looks import with_looks
from ..model.patience import with_health
from ..notices import Caution
from ..problem.definition import Problem
from ..problem.monitor import ROLES
from .fallbacks import NO_FALLBACK, with_fallbacks, with_table
from .goal import Design, Found, Goal, Options


def _for_a_node(goal: Goal[Any], found: Found, max_bytes: int | None) -> Design:
    """The design, with the words that say when to blame each sensor, and when to look at it."""
    design: Design = goal.design_type(
        found.table, found.problem, found.certificate, goal, tuple(found.notices), max_bytes=max_bytes
    )
    if found.table.health:  # A fallback may be the usual table under another name.
        return design
    table = with_health(found.table, found.exposures)
    uses = np.array(list(found.uses.values()))
    least_waits = found.problem.least_waits
    table = with_looks(table, found.exposures, found.numeric.limits, uses, least_waits, max_bytes, found.periods)
    return with_table(design, table)


def _finished(goal: Goal[Any], found: Found, options: Options) -> Design:
    design = _for_a_node(goal, found, options.max_bytes)

    def fallback(sensor: str) -> Design:
        return _for_a_node(goal, goal.search_without(sensor, design, found.numeric, options), options.max_bytes)

    return with_fallbacks(design, found, fallback) if options.fallbacks else design


def _missing_fallbacks(design: Design) -> Iterator[str]:
    yield from (str(notice) for notice in design.notices if notice.code == NO_FALLBACK)
    for role, companion in design.companions.items():
        yield from (f"For {ROLES[role].heading}: {note}" for note in _missing_fallbacks(companion))


def design_for(goal_of: Callable[[Problem], Goal[Any]], problem: Problem, options: Options) -> Design:
    """Raises InfeasibleError when there is no table, and ProblemError past one of seqfuse's limits."""
    goal = goal_of(problem)
    with one_thread():
        usual = goal.search(problem, options)
        companions = {}
        for role, own_problem in problem.companions.items():
            with about(f"for {ROLES[role].heading}"):
                found = goal_of(own_problem).search(own_problem, options)
            # Its warnings would be about the same sensors, with h0 and h1 the wrong way round.
            notices = [notice for notice in found.notices if not isinstance(notice, Caution)]
            companions[role] = _finished(goal_of(own_problem), replace(found, notices=notices), options)
        design = replace(_finished(goal, usual, options), companions=companions)
        if goal.with_companions:
            design = replace(design, notices=(*design.notices, *goal.with_companions(design)))
    if options.is_strict and (missing := list(_missing_fallbacks(design))):
        way_out = "Loosen those limits, add a sensor, or do not require every fallback."
        raise InfeasibleError("\n".join(["a fallback is required for every sensor.", *missing, way_out]))
    return design
