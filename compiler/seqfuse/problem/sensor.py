"""A sensor: what it reads, how its converter turns that into raw codes, and what it may cost."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from seqfuse_runtime.formats.health import MOST_COUNT
from seqfuse_runtime.table import INT32_MAX, INT32_MIN, LOWEST_READING

from ..arrays import Bools, Floats, Ints
from ..errors import Mistake, ProblemError
from .family import Distribution
from .schema import (
    LARGEST,
    NonNegative,
    Number,
    Part,
    Positive,
    Probability,
    Text,
    UnsoundInputError,
    Whole,
    cross_check,
)
from .sets import DistributionSet, Hypothesis, OfCases, spans_in
from .times import Time, TimeOrZero

MOST_CODES = 1 << 24  # The widest converter has 24 bits.
_MOST_INVALID_CODES = 8  # Each takes up to three segments of a map.

# These shape the converter that is picked for a sensor without an `adc`.
_CLIPPED_TAIL = 1e-13  # Each end may clip this much mass, which is less than the least error limit.
_BULK_TAIL = 0.01  # The bulk of the readings is all but this much at each end.
_CODES_PER_SPREAD = 100  # With this many codes between the quartiles, rounding loses next to no evidence.
_MOST_BULK_CODES = 2**20  # This leaves most of the 24 bits for the tails.
_LEAST_SCALE = 1e-29  # Even when it is rounded down, this is a legal positive number.
_NEGLIGIBLE_SPREAD = 1e-12  # Quartiles closer than this share of the bulk are one value, and set no scale.
_LARGEST_BULK_CODE = 2**30  # Past this an offset centres the codes, so that the tails too fit in an int32.
_NONE_TO_PICK = "no converter can be picked for these distributions; add an adc"

_TURN_SLACK = 0.01  # A converter may miss the end of a turn by this share of half a turn, as by rounding pi.

Code = Annotated[Whole, Field(ge=INT32_MIN, le=INT32_MAX)]


def _rising(scale: Any) -> Any:
    if isinstance(scale, int | float) and scale < 0:
        raise ValueError(
            f"codes must rise with the reading. For a sensor whose codes fall, pass -raw to the kernel, and write "
            f"scale = {-scale:g} with min and max negated and swapped"
        )
    return scale


class Adc(Part):
    """raw = clamp(round((x - offset) / scale), min, max), with halves rounded down."""

    scale: Annotated[Positive, BeforeValidator(_rising)] = 1.0
    offset: Number = 0.0
    min: Code
    max: Code

    @cross_check("min", "max")
    def _check_range(self) -> Iterator[Mistake]:
        if self.min >= self.max:
            yield Mistake(f"min ({self.min}) must be less than max ({self.max})")
        if self.max - self.min >= MOST_CODES:
            cause = f"{self.max - self.min + 1} codes are past the limit of 24 bits"
            yield Mistake(f"{cause}; narrow min and max, or shift the reading right in the driver")

    def lower_edges(self, codes: Ints) -> Floats:
        """The greatest value that still reads as less than each code."""
        return self.offset + self.scale * (codes - 0.5)

    def cuts(self, codes: Ints) -> Floats:
        """Like `lower_edges`, but the converter clamps, so its end codes take all that lies beyond them."""
        values = self.lower_edges(codes)
        values[codes <= self.min] = -np.inf
        values[codes > self.max] = np.inf
        return values

    def codes(self, values: Floats) -> Ints:
        """The raw codes of values in the sensor's own unit."""
        rounded = np.ceil((values - self.offset) / self.scale - 0.5)
        return np.asarray(np.clip(rounded, self.min, self.max), dtype=np.int64)


def window_of(adc: Adc, valid: list[int] | None) -> tuple[int, int]:
    """The first and last code that count as a reading."""
    low, high = valid or (adc.min, adc.max)
    return max(low, adc.min, LOWEST_READING), min(high, adc.max)


def are_readings(codes: Ints, window: tuple[int, int], invalid: list[int] | None) -> Bools:
    """For each raw code, whether it counts as a reading."""
    return np.asarray((codes >= window[0]) & (codes <= window[1]) & ~np.isin(codes, invalid or []))


def _gain(value: float) -> float:
    if value >= 1:
        raise ValueError(f"this is a share of the reading, and is {value:g}; for {value:g}% write {value / 100:g}")
    return value


def _outliers(value: float) -> float:
    if value >= 0.5:
        raise ValueError(f"with {value:.0%} of readings arbitrary, none says anything; for 1% write 0.01")
    return value


class Tolerance(Part):
    """A unit reads g * x + o, with g within `gain` of 1 and o within `offset` of 0."""

    offset: NonNegative = 0.0
    gain: Annotated[NonNegative, AfterValidator(_gain)] = 0.0

    _synonyms: ClassVar[Mapping[str, str]] = {"bias": "offset", "scale": "gain"}

    @property
    def pivot(self) -> float:
        """The true value that no gain changes."""
        return 0.0

    def reach(self, values: Floats) -> Floats:
        """The most by which a unit misreads each of these true values."""
        return self.offset + self.gain * np.abs(values - self.pivot)


def _tolerance(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f"say of what: {{ offset = {value:g} }} in the sensor's unit, or {{ gain = ... }} as a share")
    return value


class Baseline(Part):
    """A level that is added to all readings. It is unknown, and moves no faster than `drift` in each `per`."""

    drift: NonNegative
    per: Time = 1.0
    min: Number | None = None
    max: Number | None = None

    _synonyms: ClassVar[Mapping[str, str]] = {"rate": "drift", "every": "per", "low": "min", "high": "max"}

    @cross_check("min", "max")
    def _check_range(self) -> Iterator[Mistake]:
        if self.min is not None and self.max is not None and self.min > self.max:
            yield Mistake(f"min ({self.min:g}) must be at most max ({self.max:g})")


def _baseline(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('say how fast it may move, as in { drift = 1, per = "1 h" }; or { drift = 0 } if it stays')
    return value


def round_step(step: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is at most `step`."""
    exponent = math.floor(math.log10(step))
    # The 0.5 serves where log10 has rounded up to a whole number. Parsing gives the float nearest each decimal.
    candidates = [float(f"{digit}e{exponent}") for digit in (0.5, 1, 2, 5)]
    return max(candidate for candidate in candidates if candidate <= step)


def _pick_scale(spreads: Floats, bulk_width: float) -> float:
    """A round step that is fine against the narrower interquartile range, unless the bulk needs too many codes."""
    real_spreads = spreads[spreads > _NEGLIGIBLE_SPREAD * bulk_width]
    spread = min(real_spreads, default=bulk_width) or 1.0
    return round_step(max(spread / _CODES_PER_SPREAD, bulk_width / _MOST_BULK_CODES, _LEAST_SCALE))


def _pick_offset(low: float, high: float, scale: float) -> float:
    """0 if the codes of the bulk, from `low` to `high`, are small enough; else a whole step near its middle."""
    if max(-low, high) / scale < _LARGEST_BULK_CODE:
        return 0.0
    return scale * round((low + high) / 2 / scale)


def pick_adc(h0: Distribution, h1: Distribution, tolerance: Tolerance | None = None) -> Adc:
    """A converter that loses next to nothing: fine against the spread, and wide enough for the tails."""
    levels = [_CLIPPED_TAIL, _BULK_TAIL, 0.25, 0.75, -_BULK_TAIL, -_CLIPPED_TAIL]
    quantiles = np.array([member.quantiles(levels) for member in (*h0.extremes, *h1.extremes)])
    # Each of these has one value for each hypothesis, or for each corner of a set.
    lowest, bulk_low, lower_quartile, upper_quartile, bulk_high, highest = quantiles.T
    if tolerance is not None:
        lowest = lowest - tolerance.reach(np.nan_to_num(lowest))
        highest = highest + tolerance.reach(np.nan_to_num(highest))
    if not np.isfinite([bulk_low, lower_quartile, upper_quartile, bulk_high]).all():
        raise ProblemError(_NONE_TO_PICK)
    low = float(bulk_low.min())
    high = float(bulk_high.max())
    scale = 1.0 if h0.counts and h1.counts else _pick_scale(upper_quartile - lower_quartile, high - low)
    offset = _pick_offset(low, high, scale)

    # The codes reach to the far tails, or as far from the middle of the bulk as 24 bits allow.
    middle = round(((low + high) / 2 - offset) / scale)
    reach = MOST_CODES // 2 - 1
    ends = np.nan_to_num(np.array([lowest.min(), highest.max()]) - offset) / scale
    first, last = np.clip(np.round(ends), middle - reach, middle + reach - 1).astype(int)
    if abs(offset) > LARGEST or offset + scale * first > upper_quartile.max() + scale:
        raise ProblemError(_NONE_TO_PICK)  # A very heavy tail of counts has drawn the codes away from most readings.
    return Adc(scale=scale, offset=offset, min=first, max=max(last, first + 1))


def _given_or_picked(adc: Any, info: ValidationInfo) -> Any:
    if adc is not None:
        return adc
    if "h0" not in info.data or "h1" not in info.data:
        raise UnsoundInputError
    picked = pick_adc(info.data["h0"], info.data["h1"], info.data.get("tolerance"))
    if (baseline := info.data.get("baseline")) is None:
        return picked
    # The level may be anywhere, so it gets all the codes that there can be.
    ends = [end for end in (baseline.min, baseline.max) if end is not None] or [0.0]
    offset = picked.offset + picked.scale * round(sum(ends) / len(ends) / picked.scale)
    first = (picked.min + picked.max - MOST_CODES) // 2 + 1
    return picked.replace(offset=offset, min=first, max=first + MOST_CODES - 1)


def _given_or_of_cases(h1: Any, info: ValidationInfo) -> Any:
    if h1 is not None and not isinstance(h1, OfCases):
        return h1
    if "h0" not in info.data:
        raise UnsoundInputError
    return (h1 or OfCases.of([None])).beside(info.data["h0"])


class Dropout(Part):
    """P(no reading comes back) under each hypothesis."""

    h0: Probability = 0.0
    h1: Probability = 0.0


def _dropout(value: Any) -> Any:
    """One number stands for the same chance under both hypotheses."""
    if isinstance(value, dict | Dropout):
        return value
    try:
        return Dropout(h0=value, h1=value)
    except ProblemError as error:
        raise ValueError(error.cause) from None


def _stuck_after(count: int) -> int:
    if count != 0 and not 2 <= count <= MOST_COUNT:
        raise ValueError(f"must be from 2 to {MOST_COUNT} equal codes in a row, or 0 for never; it is {count}")
    return count


class Sensor(Part):
    """One `[sensors.NAME]` table."""

    h0: Hypothesis
    # With faults or levels it is left out, and the problem works it out.
    h1: Annotated[Hypothesis, BeforeValidator(_given_or_of_cases), Field(default=None, validate_default=True)]
    unit: Text | None = None  # of its readings, such as "kPa"
    tolerance: Annotated[Tolerance | None, BeforeValidator(_tolerance)] = None
    outliers: Annotated[Probability, AfterValidator(_outliers)] | None = None
    baseline: Annotated[Baseline | None, BeforeValidator(_baseline)] = None  # This is for monitors.
    adc: Annotated[Adc, BeforeValidator(_given_or_picked), Field(default=None, validate_default=True)]
    cost: Positive = 1.0
    max_mean_uses: NonNegative | None = None
    max_share: Probability | None = None
    min_wait: TimeOrZero | None = None  # This is in seconds. It and the next are for monitors.
    max_uses_per_day: NonNegative | None = None
    dropout: Annotated[Dropout, BeforeValidator(_dropout)] = Field(default_factory=Dropout)
    valid: list[Code] | None = None
    invalid: list[Code] | None = None
    stuck_after: Annotated[Whole, AfterValidator(_stuck_after)] | None = None

    _synonyms: ClassVar[Mapping[str, str]] = {
        "budget": "max_mean_uses",
        "max_uses": "max_mean_uses",
        "uses_per_day": "max_uses_per_day",
        "warm_up": "min_wait",
        "accuracy": "tolerance",
        "spikes": "outliers",
        "drift": "baseline",
        "zero": "baseline",
        "units": "unit",
        "ho": "h0",
        "hl": "h1",
    }

    @cross_check("valid", "adc")
    def _check_window(self) -> Iterator[Mistake]:
        if self.valid is not None and (len(self.valid) != 2 or self.window[0] > self.window[1]):
            cause = f"must be [lowest, highest] raw codes within the adc's {self.adc.min} to {self.adc.max}"
            yield Mistake(cause, ("valid",))

    @cross_check("invalid", "valid", "adc")
    def _check_invalid_codes(self) -> Iterator[Mistake]:
        codes = self.invalid or []
        if len(codes) > _MOST_INVALID_CODES:
            yield Mistake(f"{len(codes)} codes are past the limit of {_MOST_INVALID_CODES}; use valid", ("invalid",))
        elif (self.valid is None or len(self.valid) == 2) and not all(
            self.window[0] < code < self.window[1] for code in codes
        ):
            cause = f"must be raw codes strictly between {self.window[0]} and {self.window[1]}"
            yield Mistake(f"{cause}; for a code at an end, write valid = [LOW, HIGH] without it", ("invalid",))

    @cross_check("h0", "h1", "adc")
    def _check_turn(self) -> Iterator[Mistake]:
        """A converter from 0 to a whole turn wraps its angles at another place than the distributions do."""
        half_turn = max(self.h0.half_turn, self.h1.half_turn)
        low, high = self.adc.lower_edges(np.array([self.adc.min, self.adc.max + 1]))
        slack = _TURN_SLACK * half_turn
        covers_turn = low <= slack - half_turn and high >= half_turn - slack
        if half_turn and not covers_turn and max(-low, high) > half_turn + slack:
            cause = f"it covers {low:.6g} to {high:.6g}, and angles wrap onto {-half_turn:.6g} to {half_turn:.6g}"
            yield Mistake(f"{cause}; subtract {(low + high) / 2:.6g} from its offset and from each loc", ("adc",))

    @cross_check("h0", "h1", "adc")
    def _check_work(self) -> Iterator[Mistake]:
        codes = self.adc.max - self.adc.min + 1
        slowest = min(*self.h0.extremes, *self.h1.extremes, key=lambda distribution: distribution.most_codes)
        if codes > slowest.most_codes:
            cause = f"{slowest.to_dict()['dist']} is too slow for {codes} codes"
            yield Mistake(f"{cause}; give an adc with at most {slowest.most_codes}, or give it as a histogram")

    @property
    def has_sets(self) -> bool:
        """Whether a hypothesis is more than one distribution. The masses below are then a typical unit's."""
        return self.has_quiet_sets or isinstance(self.h1, DistributionSet)

    @property
    def has_quiet_sets(self) -> bool:
        """Whether H0 is more than one distribution."""
        has_tolerance = self.tolerance is not None and bool(self.tolerance.offset or self.tolerance.gain)
        return has_tolerance or isinstance(self.h0, DistributionSet) or bool(self.outliers)

    @property
    def has_one_centre(self) -> bool:
        """Whether all members of h0 read about the same value, however widely."""
        centres = [
            span.member(corner).centre
            for span in spans_in(self.h0)
            for corner in product((0, 1), repeat=len(span.ranges))
        ]
        return float(np.ptp(centres)) < self.adc.scale / 100

    @property
    def window(self) -> tuple[int, int]:
        """The first and last code that count as a reading."""
        return window_of(self.adc, self.valid)

    def are_readings(self, codes: Ints) -> Bools:
        """For each raw code, whether it is within `valid` and not `invalid`."""
        return are_readings(codes, self.window, self.invalid)

    @property
    def lost(self) -> Floats:
        """P(nothing comes back), under H0 and H1."""
        return np.array([self.dropout.h0, self.dropout.h1])

    def at_level(self, level: float) -> Self:
        """A unit whose level is this, as a sensor with no baseline. Nor has it a tolerance: that is in the level."""
        adc = self.adc.replace(offset=self.adc.offset - level)
        return self.model_copy(update={"baseline": None, "tolerance": None, "adc": adc})

    @property
    def in_range(self) -> Self:
        """Itself; or with a baseline, as it reads at a level in the middle of its window."""
        if self.baseline is None:
            return self
        middle = self.adc.offset + self.adc.scale * sum(self.window) / 2
        return self.at_level(middle - (self.h0.extremes[0].centre + self.h1.extremes[0].centre) / 2)

    def reading(self, h0: Distribution, h1: Distribution) -> Self:
        """The same sensor and converter, with these two hypotheses."""
        return self.model_copy(update={"h0": h0, "h1": h1})

    @property
    def typical(self) -> Self:
        """Its typical unit, which has no sets."""
        h0, h1 = (each.typical if isinstance(each, DistributionSet) else each for each in (self.h0, self.h1))
        return self.model_copy(update={"h0": h0, "h1": h1, "tolerance": None, "outliers": None})

    def swapped(self) -> Self:
        """The same sensor with H0 and H1 exchanged."""
        h0 = DistributionSet(written=self.h1.written) if isinstance(self.h1, OfCases) else self.h1
        return self.replace(h0=h0, h1=self.h0, dropout=Dropout(h0=self.dropout.h1, h1=self.dropout.h0))

    def masses(self, edges: Ints) -> Floats:
        """P(edges[i] <= raw < edges[i + 1]) when a reading comes back. The shape is (hypothesis, i)."""
        values = self.adc.cuts(edges)
        return np.array([self.h0.masses(values), self.h1.masses(values)])

    @property
    def discarded(self) -> Floats:
        """P(a reading comes back, and is outside the `valid` window), under H0 and H1."""
        first, last = self.window
        below, _, above = self.masses(np.array([self.adc.min, first, last + 1, self.adc.max + 1])).T
        return np.asarray((1 - self.lost) * (below + above))
