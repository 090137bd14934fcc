"""Changes a draft until it meets every limit exactly, at the least cost within reach.

Each round picks changes by their first-order effects, inside a trust region, and then evaluates the
result exactly. It works on measures: the objective, then each limit's row, all scaled to be about 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..arrays import Floats
from ..model.figures import Figures
from ..model.limits import ROUNDING, Limits
from ..work import WorkBudget, polish_program_size
from . import tuning
from .choose import choose, merit
from .draft import Draft
from .knobs import Knob, turn_knobs

_DIGITS = 13  # Measures are rounded to this many, so that a limit that is met exactly reads 0.
_HAIR = 1e-8  # Polish aims this far inside each limit, which is more than `ROUNDING`.


class Evaluated(Protocol):
    """A draft with its exact figures."""

    @property
    def draft(self) -> Draft: ...
    @property
    def figures(self) -> Figures: ...


E = TypeVar("E", bound=Evaluated)

# Gives the knobs of a draft, for a trust region of some radius.
Offer = Callable[[E, float], list[Knob]]


class Evaluator(Protocol[E]):
    """There is one for tests, and one for monitors."""

    def evaluate(self, draft: Draft) -> E | None:
        """None for a draft that may never end."""

    def round_size(self, evaluated: E) -> float:
        """The work of one round of polish on a draft like this, in passes."""


@dataclass(frozen=True)
class PolishContext(Generic[E]):
    """What stays the same while a draft is polished."""

    evaluator: Evaluator[E]
    limits: Limits
    scales: Floats  # of each measure
    prices: Floats  # of each measure; the objective's is 1
    work: WorkBudget

    def objective(self, evaluated: E) -> float:
        return self.limits.objective @ evaluated.figures

    def is_met(self, evaluated: E) -> bool:
        # The certifier sums in another order, so leave room for its last digits.
        return not self.limits.missed(evaluated.figures, 2 * ROUNDING).any()

    def measures(self, evaluated: E) -> Floats:
        """The objective, and then by how much each limit is missed."""
        bounds = np.r_[0, self.limits.bounds] / self.scales
        return np.asarray(np.round(self.limits.measures(self.scales) @ evaluated.figures - bounds, _DIGITS))

    def penalties(self, kind: tuple[float, float]) -> Floats:
        multiple, constant = kind
        return multiple * self.prices[1:] + constant


@dataclass(frozen=True)
class _Proposal:
    draft: Draft
    expected: Floats  # its measures, by the first-order effects

    @property
    def meets_limits(self) -> bool:
        return bool((self.expected[1:] <= 0).all())


@dataclass
class _Descent(Generic[E]):
    """The state of one polish, from round to round."""

    context: PolishContext[E]
    current: E
    best: E | None  # the cheapest so far that meets the limits
    radius: float = tuning.FIRST_RADIUS
    hedge: float = tuning.FIRST_HEDGE
    was_bold: bool = False
    urgency: float = 1  # the factor on the penalties for a missed limit
    seen: list[Draft] = field(default_factory=list)

    def advance(self, knobs: list[Knob]) -> bool:
        """Takes one round. Returns whether another could help."""
        proposal = self._propose(knobs)
        if self._promises_nothing(proposal):
            return self._turn_bold()
        if proposal.draft == self.current.draft:
            had_room = self.radius <= tuning.LAST_RADIUS
            self.radius *= tuning.JUMP
            if had_room or self.best is not None or self.urgency > 1:
                return had_room
            # Many readings may lie on one LLR. To step over it can cost far more than a near miss is charged.
            self.urgency = tuning.LAST_URGENCY
            return True
        if proposal.draft in self.seen:
            # Going round in a circle means that the effects are trusted too much.
            self.radius /= tuning.SHRINK_ON_REPEAT
            self.hedge *= 3
            return True
        self.seen.append(proposal.draft)
        evaluated = self.context.evaluator.evaluate(proposal.draft)
        if evaluated is None:
            self.radius /= tuning.JUMP
        else:
            self._judge(proposal, evaluated)
        return True

    def _propose(self, knobs: list[Knob]) -> _Proposal:
        now = self.context.measures(self.current)
        is_limit = np.arange(len(now)) > 0
        hedged = [knob.effects + self.hedge * is_limit * np.abs(knob.effects) for knob in knobs]
        start = now + _HAIR * is_limit * (now != 0)
        choice, expected = choose(hedged, start, self.urgency * self.context.penalties(tuning.HARSH_PENALTY))
        return _Proposal(turn_knobs(self.current.draft, knobs, choice), expected)

    def _promises_nothing(self, proposal: _Proposal) -> bool:
        if self.best is None:
            return False
        to_beat = self.context.measures(self.best)[0] - tuning.LEAST_POLISH_GAIN
        return not proposal.meets_limits or bool(proposal.expected[0] > to_beat)

    def _turn_bold(self) -> bool:
        """Caution may be all that holds the best draft back, so it gets one try with less."""
        if self.was_bold or self.best is not self.current:
            return False
        self.was_bold = True
        self.radius = max(self.radius, tuning.BOLD_RADIUS)
        self.hedge = tuning.BOLD_HEDGE
        return True

    def _judge(self, proposal: _Proposal, evaluated: E) -> None:
        context = self.context
        if not context.is_met(evaluated):
            if proposal.meets_limits:
                self.hedge = min(2 * self.hedge, tuning.MOST_HEDGE)
        elif self.best is None or context.objective(evaluated) < context.objective(self.best):
            self.best = evaluated

        kind = tuning.GENTLE_PENALTY if proposal.meets_limits else tuning.HARSH_PENALTY
        penalties = self.urgency * context.penalties(kind)
        is_nearer = merit(context.measures(evaluated), penalties) < merit(context.measures(self.current), penalties)
        if evaluated is not self.best and not is_nearer:
            self.radius /= tuning.SHRINK_ON_FAILURE
            return
        self.current = evaluated
        nearly_there = (proposal.expected[1:] < tuning.NEARLY_MET).all()
        self.radius *= tuning.SHRINK_ON_SUCCESS if nearly_there else tuning.GROW_ON_PROGRESS


def polish(context: PolishContext[E], start: E, offer: Offer[E], rounds: int, enough: float) -> E:
    """The best draft found that meets the limits; failing that, the nearest to them.

    It ends early with a draft whose objective is at most `enough`.
    """
    descent = _Descent(context, start, best=start if context.is_met(start) else None, seen=[start.draft])
    size = context.evaluator.round_size(start) + polish_program_size(len(context.limits.each))
    for _ in range(rounds):
        context.work.spend("placing the boundaries", size)
        if descent.best is not None and context.objective(descent.best) <= enough:
            break
        knobs = offer(descent.current, descent.radius)
        if not knobs or not descent.advance(knobs):
            break
    return descent.best or descent.current
