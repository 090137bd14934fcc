"""Fits a sensor's log-likelihood ratio, as a function of the raw code, with a few straight lines."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from . import tuning


@dataclass(frozen=True)
class Points:
    """Runs of codes to fit. `weight` is the share of a test's cost that is lost for a nat squared of error."""

    first: Floats  # each run's first code
    last: Floats
    llr: Floats
    weight: Floats
    limits: Floats  # (2, run): the least and the most nats, where a far reading must not count the wrong way
    reach: tuple[float, float]  # the least and the most that a line may give at these codes, in nats
    unseen_reach: tuple[float, float]  # and at codes between them that neither hypothesis gives


@dataclass(frozen=True)
class Line:
    """Fits the points from `start` to before `end`."""

    start: int
    end: int
    values: tuple[float, float]  # in nats, at the first and the last code of those points
    loss: float
    knot: int  # the point at which it is best split

    @property
    def can_be_split(self) -> bool:
        return self.end - self.start > 1


def _misfits(x: Floats, y: Floats, weight: Floats) -> Floats:
    """The least weighted squared error of a line through the first 1, 2, 3... points."""
    terms = weight * np.array([np.ones(len(x)), x, y, x * x, x * y, y * y])
    total, sum_x, sum_y, sum_xx, sum_xy, sum_yy = np.cumsum(terms, axis=1)
    variance_x = sum_xx - sum_x * (sum_x / total)
    variance_y = sum_yy - sum_y * (sum_y / total)
    covariance = sum_xy - sum_x * (sum_y / total)
    slope = covariance / np.maximum(variance_x, 1e-12 * sum_xx + 1e-300)  # One point has no variance.
    return np.asarray(variance_y - covariance * slope)


def _best_split(x: Floats, error: Floats, weight: Floats) -> int:
    """How many points the first of two lines should take."""
    if len(x) <= 2:
        return 1
    share = weight / weight.sum() + 1e-200
    from_the_left = _misfits(x, error, share)
    from_the_right = _misfits(x[::-1], error[::-1], share[::-1])[::-1]
    return 1 + int((from_the_left[:-1] + from_the_right[1:]).argmin())


def _fit(points: Points, start: int, end: int) -> Line:
    """By weighted least squares."""
    middles = (points.first[start:end] + points.last[start:end]) / 2
    llr = points.llr[start:end]
    weight = points.weight[start:end]
    centre = float(np.average(middles, weights=weight))
    mean = float(np.average(llr, weights=weight))
    x = middles - centre
    if end - start == 2:
        slope = (llr[1] - llr[0]) / (x[1] - x[0])  # This is exact, however unlike the two weights are.
    else:
        share = weight / weight.sum()
        slope = float(share @ (x * (llr - mean))) / max(float(share @ x**2), 1e-30)

    end_codes = np.array([points.first[start], points.last[end - 1]])
    values = np.clip(mean + slope * (end_codes - centre), *points.reach).clip(*points.limits[:, [start, end - 1]])
    error = np.interp(x + centre, end_codes, values) - llr
    # Too much evidence costs exponentially, which a rare code's weight alone would not show.
    half_error = np.clip(np.abs(error) / 2, 1e-6, 20)
    stressed = weight * (np.sinh(half_error) / half_error) ** 2
    knot = start + _best_split(x, error, stressed)
    return Line(start, end, (float(values[0]), float(values[1])), float(stressed @ error**2), knot)


def fit_lines(points: Points, line_price: float) -> list[Line]:
    """Splits the worst line for as long as one more could be worth its price. They are returned in order."""
    lines = [_fit(points, 0, len(points.llr))]
    while len(lines) < tuning.MOST_SEGMENTS:
        worst = max(lines, key=lambda line: line.loss if line.can_be_split else 0)
        if worst.loss < line_price or not worst.can_be_split:
            break
        lines.remove(worst)
        lines += [_fit(points, worst.start, worst.knot), _fit(points, worst.knot, worst.end)]
    lines.sort(key=lambda line: line.start)

    # Early splits can turn out needless.
    for index in range(len(lines) - 1, 0, -1):
        left, right = lines[index - 1 : index + 1]
        joined = _fit(points, left.start, right.end)
        if joined.loss - left.loss - right.loss < line_price / 2:
            lines[index - 1 : index + 1] = [joined]
    return lines
