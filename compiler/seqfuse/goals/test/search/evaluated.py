"""A test's draft with its exact figures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....model.figures import Figures
from ....numerics.draft import Draft
from ....numerics.stationary import EndlessError
from ....numerics.walk import Walks
from ....work import polish_size
from ..evaluate.sensitivity import Scope, Sensitivity, evaluate_rows


@dataclass(frozen=True)
class EvaluatedDraft:
    draft: Draft
    sensitivity: Sensitivity

    @property
    def figures(self) -> Figures:
        return self.sensitivity.figures


@dataclass(frozen=True)
class DraftEvaluator:
    """What stays the same from one draft of a table to the next."""

    walks: Callable[[Draft], Walks]  # They depend on the draft only through its dithers.
    scope: Scope

    def evaluate(self, draft: Draft) -> EvaluatedDraft | None:
        """None for a draft on which a test may never end."""
        try:
            sensitivity = evaluate_rows(draft.pinned_rows(), draft.rows, draft.span, self.walks(draft), self.scope)
        except EndlessError:
            return None
        return EvaluatedDraft(draft, sensitivity)

    def round_size(self, evaluated: EvaluatedDraft) -> float:
        sensitivity = evaluated.sensitivity
        walks = [sensitivity.walks[0][sensor] for sensor in evaluated.draft.sensors or [0]]
        moves = max(int(np.count_nonzero(walk.mass)) for walk in walks)
        return polish_size(len(sensitivity.llrs), moves, evaluated.draft.rows[-1].start)
