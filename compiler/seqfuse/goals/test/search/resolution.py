"""How fine a table's LLR is, and how closely polish looks at it."""

import math

import numpy as np

from ....model.figures import WeightRows
from ....numerics.tuning import CELLS_PER_MOVE, LEAST_MARGIN
from ....numerics.walk import Walks
from .. import tuning
from ..evaluate.sensitivity import Scope
from ..numeric import NumericProblem
from ..tuning import Effort
from .layout import epochs_by_row
from .plan import Plan
from .units import least_rounding_unit


def width_of(numeric: NumericProblem, plan: Plan) -> float:
    """The nats between the thresholds, and at least one move."""
    return max(plan.width, numeric.typical_move(plan.pricing.figures))


def llr_unit(numeric: NumericProblem, plan: Plan, effort: Effort) -> int:
    """The LLR units in a nat.

    With more of them, rounding a move loses less evidence, and a boundary's least step changes the errors
    and the uses by less, so a table comes nearer its limits. But evaluating it takes longer.
    """
    width = width_of(numeric, plan)
    for_fine_steps: float = effort.cells
    if len(epochs_by_row(plan, plan.samples, effort.word_price)) > tuning.MANY_ROWS:
        for_fine_steps *= tuning.CELLS_WITH_MANY_ROWS
    if numeric.horizon is not None and numeric.horizon < tuning.SHORT_HORIZON:
        for_fine_steps *= math.sqrt(tuning.SHORT_HORIZON / numeric.horizon)

    move = numeric.typical_move(plan.pricing.figures)
    for_exact_moves = CELLS_PER_MOVE * width / move * math.sqrt(effort.cells / tuning.COARSE.cells)
    cells = max(min(for_fine_steps, tuning.MOST_USUAL_CELLS), for_exact_moves)
    wanted = max(round(min(cells, tuning.MOST_CELLS) / width), 1)
    return least_rounding_unit(numeric, plan.pricing.figures.by_sensor, wanted, tuning.UNIT_RANGE)


def scope_of(
    numeric: NumericProblem, plan: Plan, effort: Effort, unit: int, walks: Walks, measures: WeightRows
) -> Scope:
    """`walks` are those of the sensors that the table may read."""
    width = width_of(numeric, plan)
    move = numeric.typical_move(plan.pricing.figures)
    move_in_units = move * unit
    is_jagged = all(np.count_nonzero(walk.mass > tuning.RARE_MOVE) < tuning.FEW_MOVES for walk in walks[0])

    if is_jagged and move_in_units > tuning.JAGGED_MOVE:
        stride = 1
    else:
        needed_nodes = width / move * effort.density * tuning.NODES_PER_LATTICE_POINT
        cheap_nodes = tuning.CHEAP_NODES / math.sqrt(numeric.horizon or tuning.HORIZON_OF_NONE)
        nodes = min(max(needed_nodes, cheap_nodes), tuning.MOST_NODES)
        stride = max(round(width * unit / nodes), 1)

    if is_jagged:
        longest = max(walk.mean_distance for walk in [*walks[0], *walks[1]])
        margin = max(tuning.JAGGED_MARGIN * move_in_units, tuning.JAGGED_MARGIN_OF_LONGEST * longest)
        margin = min(margin, tuning.MOST_MARGIN * width * unit)
    else:
        margin = tuning.SMOOTH_MARGIN * move_in_units
    return Scope(measures, unit, max(round(margin), LEAST_MARGIN), stride)
