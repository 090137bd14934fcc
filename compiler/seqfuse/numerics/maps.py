"""Makes a sensor's map from raw codes to evidence: a few segments, rounded for the kernel."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from seqfuse_runtime.table import FRACTION_BITS, Segment, SensorMap

from ..arrays import Floats
from ..model.readings import Readings
from ..problem.sensor import Sensor
from . import tuning
from .lines import Line, Points, fit_lines

MOST_EVIDENCE = 16_000  # LLR units: the rise from one end to the other must fit a segment's slope
_STEP_BITS = 13  # A slope's rounding error, times this many bits of steps, stays under 1/16 of a unit.
_BASE_MULTIPLE = 256  # The image keeps other fields in the low byte of a segment's base.


def _weights(readings: Readings, decisive: float) -> Floats:
    """Long tests lose by an error in the mean evidence, and short ones by one in readings that fit both hypotheses."""
    mass = readings.mass
    evidence = float((mass[1] - mass[0]) @ np.clip(np.nan_to_num(readings.llr), -decisive, decisive))
    in_long_tests = mass.sum(axis=0) / max(evidence, 1e-12)
    overlap = np.sqrt(mass[0] * mass[1])
    in_short_tests = overlap / max(overlap.sum(), 1e-30)
    return np.asarray((in_long_tests + in_short_tests) / 2)


def _runs_left_to_the_clamp(llr: Floats, weight: Floats, decisive: float) -> int:
    """How many runs at the start need no segment: they are never seen, or decide as the next run does."""
    unseen = tuning.UNSEEN_WEIGHT * math.exp(-decisive / 2)
    count = int(np.searchsorted(np.cumsum(weight), unseen)) - 1
    for decides in (llr <= -decisive, llr >= decisive):
        first_to_differ = int(np.searchsorted(np.cumsum(weight * ~decides), unseen))
        # The run that stands for the others must decide too, however rare the runs after it are.
        count = max(count, int(np.flatnonzero(decides[:first_to_differ]).max(initial=0)))
    return count


def _points(readings: Readings, evidence: Floats, decisive: float, cap: float) -> Points:
    """The runs of codes that the map must fit. The first and the last stand for all beyond them."""
    possible = np.union1d(np.flatnonzero(readings.mass.sum(axis=0) > 0), readings.resting).astype(np.int64)
    limits = np.array(np.broadcast_arrays(readings.least_evidence, readings.most_evidence, readings.llr))[:2, possible]
    llr = np.clip(np.where(np.isnan(evidence), -np.inf, evidence)[possible], *limits)
    weight = _weights(readings, decisive)[possible]
    low = _runs_left_to_the_clamp(llr, weight, decisive)
    high = max(len(possible) - 1 - _runs_left_to_the_clamp(llr[::-1], weight[::-1], decisive), low)
    # A node may blame a sensor for repeating a code beyond the map, so one that it rests at is never left out.
    for resting in np.searchsorted(possible, readings.resting).tolist():
        low = min(low, resting)
        high = max(high, resting)
    weight[low] += weight[:low].sum()
    weight[high] += weight[high + 1 :].sum()
    runs = possible[low : high + 1]
    edges = readings.edges.astype(float)
    fitted = np.clip(llr[low : high + 1], -cap, cap)
    reach = (-cap, cap)
    unseen_reach = (-tuning.MAP_CAP * cap, tuning.MAP_CAP * cap)
    if readings.has_outliers:
        # Outliers go to the code that does most harm, however rare it is. So no line may overshoot anywhere.
        reach = unseen_reach = (float(fitted.min()), float(fitted.max()))
    return Points(
        first=edges[runs],
        last=edges[runs + 1] - 1,
        llr=fitted,
        weight=weight[low : high + 1] + 1e-300,
        limits=tuning.FAR_EVIDENCE_SHARE * limits[:, low : high + 1],
        reach=reach,
        unseen_reach=unseen_reach,
    )


def _segment(first: int, last: int, values: tuple[float, float], unit: float) -> Segment:
    """The segment that gives these nats at the codes `first` and `last`."""
    shift = max((last - first).bit_length() - _STEP_BITS, 0)
    per_code = (values[1] - values[0]) * unit / max(last - first, 1)
    # Each step takes the value of its middle code, and a half is added because the kernel rounds down.
    at_start = values[0] * unit + per_code * (2**shift - 1) / 2 + 0.5
    base = round(at_start * 2**FRACTION_BITS / _BASE_MULTIPLE) * _BASE_MULTIPLE
    return Segment(first, base, round(per_code * 2 ** (shift + FRACTION_BITS)), shift)


def _flat_segment(first: int, value: float, unit: float) -> Segment:
    return _segment(first, first, (value, value), unit)


def _segments(points: Points, lines: list[Line], unit: float) -> list[Segment]:
    """A line goes on over codes that neither hypothesis gives, unless it would grow too large or turn round there."""
    segments = []
    for line in lines:
        first = int(points.first[line.start])
        last = int(points.last[line.end - 1])
        segments.append(_segment(first, last, line.values, unit))
        unseen_codes = int(points.first[line.end]) - 1 - last if line.end < len(points.first) else 0
        overrun = (line.values[1] - line.values[0]) * unseen_codes / max(last - first, 1)
        beside = points.limits[:, line.end - 1 : line.end + 1]
        least = float(beside[0].min())
        most = float(beside[1].max())
        if not max(least, points.unseen_reach[0]) <= line.values[1] + overrun <= min(most, points.unseen_reach[1]):
            is_far = least > 0 or most < 0
            segments.append(_flat_segment(last + 1, line.values[1], unit) if is_far else Segment(last + 1))
    return segments


def _without_code(sensor_map: SensorMap, code: int, unit: float) -> SensorMap:
    """The map with no reading at this one code."""

    def line(first: int, last: int) -> Segment:
        at_first, at_last = sensor_map.evidence(np.array([first, last])) / unit
        return _segment(first, last, (at_first, at_last), unit)

    before = [segment for segment in sensor_map.segments if segment.start < code] or [line(code - 1, code - 1)]
    after = [segment for segment in sensor_map.segments if segment.start > code]
    if code > sensor_map.highest + 1:  # The clamp stood for the codes between.
        before.append(line(sensor_map.highest + 1, code - 1))
    highest = max(sensor_map.highest, code + 1)
    last = after[0].start - 1 if after else highest
    resumed = [line(code + 1, last)] if last > code else []
    return SensorMap((*before, Segment(code, no_reading=True), *resumed, *after), highest)


def joined_map(low: SensorMap, high: SensorMap, cut: int) -> tuple[SensorMap, int]:
    """A map that gives `high` from the code `cut` on. Under that it gives a number, which is returned too, less `low`.

    So if `low` falls with the code and `high` rises, it rises throughout, and its value says which of the two spoke.
    """
    turn = int(high.runs()[1].min() + low.runs()[1].min()) - 3  # Each side may be rounded by one.

    def part(source: SensorMap, first: int, last: int, sign: int) -> Iterator[Segment]:
        edges = [first, *(each.start for each in source.segments), source.highest + 1, last + 1]
        for start, end in pairwise(np.unique(np.clip(edges, first, last + 1)).tolist()):
            own = [source.segments[0], *(each for each in source.segments if each.start <= start)][-1]
            along = (np.clip([start, end - 1], own.start, source.highest) - own.start) / 2**own.shift
            at_start, at_end = sign * ((own.intercept + along * own.slope) / 2**FRACTION_BITS - 0.5) + turn * (sign < 0)
            yield Segment(start, no_reading=True) if own.no_reading else _segment(start, end - 1, (at_start, at_end), 1)

    lowest, highest = min(low.segments[0].start, cut - 1), max(high.highest, cut)
    return SensorMap((*part(low, lowest, cut - 1, -1), *part(high, cut, highest, 1)), highest), turn


def fit_map(
    sensor: Sensor,
    readings: Readings,
    unit: float,
    decisive: float,
    segment_price: float,
    evidence: Floats | None = None,
) -> SensorMap:
    """`decisive` nats end any test. A segment must save `segment_price` of what the sensor's samples cost.

    It fits each run's LLR, unless it is given other `evidence`.
    """
    cap = min(tuning.MAP_CAP * decisive, MOST_EVIDENCE / unit)
    points = _points(readings, readings.llr if evidence is None else evidence, min(decisive, cap), cap)
    lines = fit_lines(points, segment_price)
    ends = lines[0].values[0], lines[-1].values[1]
    return _with_window(sensor, _segments(points, lines, unit), int(points.last[-1]), ends, unit)


def codes_seen(readings: Readings) -> tuple[int, int]:
    """The first and the last that either hypothesis gives. A node blames a sensor that stays beyond its map."""
    seen = sorted([*np.flatnonzero(readings.mass.sum(axis=0) > tuning.UNSEEN_WEIGHT), *readings.resting])
    return int(readings.edges[seen[0]]), int(readings.edges[seen[-1] + 1]) - 1


def straight_map(
    sensor: Sensor, codes: Sequence[float], values: Sequence[float], span: tuple[int, int] | None = None
) -> SensorMap:
    """Lines through rising `codes` with these LLR units, and flat beyond. It has all valid codes, or a `span`."""
    low, high = span or sensor.window
    knots = [*map(math.ceil, codes[:-1]), math.floor(codes[-1]) + 1]
    edges = np.unique(np.clip([low, *knots, high + 1], low, high + 1)).tolist()
    segments = []
    for first, end in pairwise(edges):
        at_first, at_last = np.interp([first, end - 1], codes, values)
        segments.append(_segment(first, end - 1, (at_first, at_last), unit=1))
    return _with_window(sensor, segments, high, (values[0], values[-1]), unit=1)


def _with_window(
    sensor: Sensor, segments: list[Segment], highest: int, ends: tuple[float, float], unit: float
) -> SensorMap:
    """The map of these segments, with no reading at codes that are none. `ends` are its first and last nats."""
    # With a `valid` window, the clamp cannot stand for the codes between the fitted ones and the window's edge.
    low, high = sensor.window
    if low > sensor.adc.min:
        if segments[0].start > low:
            segments.insert(0, _flat_segment(low, ends[0], unit))
        segments.insert(0, Segment(low - 1, no_reading=True))
    if high < sensor.adc.max:
        if highest < high:
            segments.append(_flat_segment(highest + 1, ends[1], unit))
        segments.append(Segment(high + 1, no_reading=True))
        highest = high + 1
    sensor_map = SensorMap(tuple(segments), highest)
    for code in sorted(set(sensor.invalid or [])):
        sensor_map = _without_code(sensor_map, code, unit)
    return sensor_map
