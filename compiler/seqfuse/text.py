"""Plain text for terminals and comments.

A figure that is a promise is rounded so that the promise stays true: a cost, a delay or a chance of error goes up,
and a lower bound, a battery's life or the time between false alarms goes down.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

UP = ROUND_CEILING
DOWN = ROUND_FLOOR
NEAREST = ROUND_HALF_EVEN

_LARGEST_IN_FULL = 1e12  # Past this, an exponent is easier to read than all the digits.
_SOUND_DIGITS = 13  # Later digits are the noise of floating point, and must not round 0.1 + 0.2 up to 0.3001.
# Below these, the digits tell a person nothing, and no model of a sensor is that good.
_LEAST_CHANCE = 1e-12
_LEAST_COUNT = 1e-6
_MOST_YEARS = 1e9

# These are in seconds.
MINUTE = 60.0
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365.25 * DAY
NEVER = 1e30  # the time until what does not happen
# A time is shown in the first of these units in which it is at least the least count: (name, seconds, least count).
_TIME_UNITS = (("years", YEAR, 0.995), ("days", DAY, 0.995), ("h", HOUR, 1.5), ("min", MINUTE, 1.5), ("s", 1.0, 0.995))


def printable(text: str) -> str:
    """A user's text with control characters spelt out, so that it cannot break a line or move a cursor."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def on_one_line(message: str) -> str:
    """A message of several lines, such as an error's, to stand within a line of other text."""
    return " ".join(line.strip() for line in message.split("\n"))


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Lines with the cells of each column under one another."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _without_noise(value: float) -> Decimal:
    return Context(_SOUND_DIGITS).create_decimal(float(value))


def rounded(value: float, digits: int, rounding: str) -> float:
    """To this many significant digits."""
    return float(Context(digits, rounding).create_decimal(_without_noise(value)))


def figure(value: float | None, digits: int = 4, rounding: str = NEAREST) -> str:
    """A number to `digits` significant digits, or in full where it has more before the point. None is a dash."""
    if value is None:
        return "-"
    short = rounded(value, digits, rounding)
    if abs(short) >= 10**digits and abs(value) < _LARGEST_IN_FULL:
        return f"{_without_noise(value).to_integral_value(rounding):,f}"
    return f"{short:.{digits}g}"


def at_most(value: float | None, digits: int = 4) -> str:
    """A figure that is never less than `value`."""
    return figure(value, digits, UP)


def at_least(value: float | None, digits: int = 4) -> str:
    """A figure that is never more than `value`."""
    return figure(value, digits, DOWN)


def _under(least: float) -> str:
    return f"under {at_most(least)}"


def chance(value: float, digits: int = 4, limit: float = math.inf) -> str:
    """The chance of something bad, rounded up. A tiny one is only said to be tiny, and under any `limit` on it.

    So is 0, which may stand for a chance that is too small for a float.
    """
    least = min(_LEAST_CHANCE, limit)
    return _under(least) if value < least else at_most(value, digits)


def mean_count(value: float, digits: int = 4, limit: float = math.inf) -> str:
    """A mean number of readings or of alarms, in the way of `chance`. But 0 is 0, as for a sensor that is not read."""
    least = min(_LEAST_COUNT, limit)
    return _under(least) if 0 < value < least else at_most(value, digits)


def cost_of(uses: float, price: float) -> str:
    """What a mean number of readings costs, rounded up. Costs have any unit, so it is the uses that may be tiny."""
    return _under(_LEAST_COUNT * price) if 0 < uses < _LEAST_COUNT else at_most(uses * price)


def one_in(rate: float) -> str:
    """The chance of something bad, as "1 in 1,007"."""
    if rate < _LEAST_CHANCE:
        return "under 1 in a trillion"
    return f"1 in {at_least(1 / rate, 3)}"


def percent_at_most(share: float, decimals: int) -> str:
    """A share of 1 as a percentage that is never less than it, and never 0."""
    steps = max(math.ceil(_without_noise(share).scaleb(2 + decimals)), 1)
    return f"{steps / 10**decimals:.{decimals}f}%"


def percent(share: float) -> str:
    """A share of 1 as a percentage, to three significant digits."""
    return f"{100 * share:.3g}%"


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits a time: its name, and its seconds."""
    fitting = ((name, size) for name, size, least in _TIME_UNITS if seconds >= least * size)
    return next(fitting, ("ms", 1e-3))


def duration(seconds: float, rounding: str = NEAREST) -> str:
    """A time in a unit that suits it, to about three digits, such as "2.0 min", "2.25 h" or "30 days"."""
    if seconds > _MOST_YEARS * YEAR:
        return "over a billion years"
    unit, size = time_unit(seconds)
    count = figure(rounded(seconds / size, 3, rounding), 3)
    return f"{count}.0 {unit}" if len(count) == 1 else f"{count} {unit}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 row" or "2 rows"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def with_unit(number: str, unit: str | None) -> str:
    """The unit is the user's, and may be left out."""
    return f"{number} {printable(unit)}" if unit else number


def heading_in(heading: str, unit: str | None) -> str:
    return f"{heading} ({printable(unit)})" if unit else heading
