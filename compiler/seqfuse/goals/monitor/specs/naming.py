"""Tells which fault it is, once one is known to be there: by a tree of even questions, each of which rules some out.

Its readings come only after an onset or a false alarm, so it is made to be quick, whatever they cost.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ....numerics.walk import Walk
from .questions import Question
from .spec import Onset, Spec

_AS_SURE = 1.1  # A fault takes a side if its readings leave at most this many times the doubt that that side's own do.
_UNSIDED = 4  # A question counts as this many times slower for each fault that it leaves on both sides.


@dataclass(frozen=True, eq=False)
class Naming:
    """With no `question`, the alarm names the first of its `onsets`."""

    onsets: tuple[Onset, ...]
    question: Question | None = None
    answers: tuple["Naming", ...] = ()  # no, and then yes
    wait: int = 0

    @cached_property
    def depth(self) -> int:
        return max((1 + each.depth for each in self.answers), default=0)

    def periods(self, onset: Onset, nats: float) -> float:
        """Roughly how long it takes on this fault, where each answer needs so many nats."""
        if self.question is None:
            return 0
        later = max((each.periods(onset, nats) for each in self.answers if onset in each.onsets), default=0)
        return self.wait * self.question.readings_to_answer(nats) + later


def _doubt(walk: Walk, unit: float, side: int) -> float:
    """Per reading, the logarithm of how fast the chance of an answer on the other side falls."""
    return float(np.log(walk.mass @ np.exp(-side * walk.moves / unit / 2)))


def _sides(question: Question, no: Onset, yes: Onset, onsets: tuple[Onset, ...]) -> list[tuple[Onset, ...]]:
    """The faults that are left after each answer. One that surely gives an answer is not left after the other."""

    def doubt(onset: Onset, side: int) -> float:
        return _doubt(question.walk(onset.reads[question.number], -side), question.unit, side)

    return [
        tuple(
            each
            for each in onsets
            if each is not other and (each is own or doubt(each, side) > doubt(other, side) / _AS_SURE)
        )
        for own, other, side in ((no, yes, 1), (yes, no, -1))
    ]


class Namings:
    """Trees share their branches, so that each is one lane."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._known: dict[tuple[Onset, ...], Naming] = {}

    def _split(self, onsets: tuple[Onset, ...]) -> Naming:
        spec = self._spec
        options: list[tuple[float, float, int, Question, list[tuple[Onset, ...]], int]] = []
        for number in spec.readable:
            wait = spec.problem.least_waits[number]
            for no, yes in combinations(onsets, 2):
                if no.fault == yes.fault or no.reads[number] == yes.reads[number]:
                    continue
                question = spec.questions.ask(number, [no.reads[number]], [yes.reads[number]], is_even=True)
                if question.is_answered:
                    sides = _sides(question, no, yes, onsets)
                    progress = math.log(len(onsets) / max(map(len, sides)))
                    periods = wait * question.readings_to_answer(-math.log(spec.wrong_fault))
                    slowness = periods * _UNSIDED ** (sum(map(len, sides)) - len(onsets)) / progress
                    options.append((slowness, spec.sensors[number].cost, len(options), question, sides, wait))
        if not options:
            return Naming(onsets)
        *_, question, sides, wait = min(options)
        return Naming(onsets, question, tuple(map(self.among, sides)), wait)

    def among(self, onsets: tuple[Onset, ...]) -> Naming:
        if onsets not in self._known:
            self._known[onsets] = self._split(onsets)
        return self._known[onsets]
