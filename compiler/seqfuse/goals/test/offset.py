"""How small an offset doubles the false alarms of a table that was made with no tolerance."""

import math
from collections.abc import Callable

from seqfuse_runtime.table import Table

from ...model.shapes import Shape, is_count, shape_of, with_offset
from ...notices import Hint
from .design import DOUBLING_OFFSET, TestCertificate
from .evaluate.response import Response
from .numeric import NumericProblem

_DOUBLING = math.log(2)
# The search ends this share from a doubling, in logarithms. Its last step is not evaluated, and is good to a few %.
_NEAR_ENOUGH = 0.2
_MOST_EVALUATIONS = 10  # One or two are usual.
_LARGEST_STEP = 4  # No step changes the offset by a greater factor.
_LARGEST_OFFSET = 3  # standard deviations; a table that bears more needs no word of caution


def _first_guess(shape: Shape, uses_h1: float) -> float:
    """In standard deviations. A false alarm's readings look like H1's, and the offset makes each of them likelier."""
    rise_per_sd = uses_h1 * abs(shape.shift) / float(shape.sds[0])
    return _DOUBLING / max(rise_per_sd, _DOUBLING)


def _size_that_doubles(log_rise: Callable[[float], float], size: float) -> float | None:
    """Secant steps from `size`. `log_rise` is the logarithm of the factor on alpha, and is nearly linear."""
    too_small, too_large = 0.0, math.inf
    last_size, last_rise = 0.0, 0.0
    for _ in range(_MOST_EVALUATIONS):
        rise = log_rise(size)
        slope = (rise - last_rise) / (size - last_size)
        aim = size + (_DOUBLING - rise) / slope if slope > 0 else math.inf
        if abs(rise / _DOUBLING - 1) < _NEAR_ENOUGH:
            return aim if slope > 0 else size
        if rise > _DOUBLING:
            too_large = size
        elif size >= _LARGEST_OFFSET:
            return None
        else:
            too_small = size
        last_size, last_rise = size, rise
        size = min(aim, _LARGEST_STEP * size, _LARGEST_OFFSET)
        if not too_small < size < too_large:
            size = (too_small + too_large) / 2
    return None


def doubling_offset(table: Table, numeric: NumericProblem, certificate: TestCertificate) -> list[Hint]:
    """For the one sensor that looks most sensitive, beside its own noise.

    Empty where the problem has sets, where only counts and switches are read, or where no such offset is found.
    """
    alpha = certificate.alpha
    if numeric.problem.has_sets or not 0 < alpha < 0.5:
        return []
    names = list(numeric.problem.sensors)
    sensors = numeric.hardest
    shapes = [shape_of(readings) for readings in numeric.readings]
    guesses = {
        number: _first_guess(shapes[number], certificate.uses_h1[name])
        for number, name in enumerate(names)
        if table.maps[number] is not None and not is_count(sensors[number]) and shapes[number].sds[0] > 0
    }
    if not guesses:
        return []
    number = min(guesses, key=lambda each: (guesses[each], -certificate.uses_h1[names[each]]))
    one_sd = shapes[number].direction * float(shapes[number].sds[0]) * sensors[number].adc.scale
    response = Response.of(table, sensors)

    def log_rise(size: float) -> float:
        outcome = response.outcome(0, number, with_offset(sensors[number].h0, size * one_sd))
        return math.log(outcome.alarm / alpha) if outcome and outcome.alarm > 0 else 0

    size = _size_that_doubles(log_rise, guesses[number])
    wording = (
        "An offset of about {offset:+.2g} in {sensor} doubles the false alarms; "
        "to allow for one, give it tolerance = {{ offset = ... }}."
    )
    return [] if size is None else [Hint(DOUBLING_OFFSET, wording, sensor=names[number], offset=size * one_sd)]
