"""Finds what in a sensor's log is no measurement: fault codes, which repeat, and spikes, which come singly."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..logs.log import Logs
from .counts import thinned

# Drivers return these for a failed reading: a DS18B20's two, the ends of 8-bit and 16-bit integers, and made-up ones.
_WELL_KNOWN_CODES = (-127, 85, -128, 255, -32768, 32767, 65535, -99, -999, -9999, 999, 9999, -1)
# Any other value must come this often, and the other readings must have this many levels, or it is a switch's state.
_LEAST_REPEATS = 3
_LEAST_OTHER_LEVELS = 5
# A value with a larger share of one label's readings is what the sensor reads then. A well-known one may have more.
_MOST_SHARE = 0.05
_MOST_WELL_KNOWN_SHARE = 0.3
# A fault code is further from the other readings than these many times their own range.
_LEAST_GAP = 2
_LEAST_WELL_KNOWN_GAP = 0.25
_MOST_CODES = 3
# A value that is this many times as frequent with the fault is the fault itself, at the end of the sensor's range;
_SATURATION_RATIO = 4
_CLEAR_MOVE = 0.2  # unless the other readings move the other way, by this many standard deviations.

# A spike is this many times the width of the bulk from the bulk's middle. For normal noise that is 6.6 sd.
_BULK_QUANTILES = (0.05, 0.95)
_SPIKE_DISTANCE = 2
_READINGS_FOR_BULK = 50_000


def _is_saturation(code: float, columns: Sequence[Floats], shares: Sequence[float]) -> bool:
    """Whether the fault brings `code`, and does not move the other readings away from it."""
    if len(columns) < 2 or shares[1] <= _SATURATION_RATIO * shares[0]:
        return False
    quiet, faulty = (column[np.isfinite(column) & (column != code)] for column in columns)
    if not len(quiet) or not len(faulty):
        return True
    towards = np.sign(code - quiet.mean()) * (faulty.mean() - quiet.mean())
    return bool(towards >= -_CLEAR_MOVE * quiet.std())


def _is_fault_code(code: float, columns: Sequence[Floats], others: Floats) -> bool:
    """`code` is the lowest or the highest reading in `columns`, and `others` are all the rest."""
    repeats = [int((column == code).sum()) for column in columns]
    shares = [count / max(len(column), 1) for count, column in zip(repeats, columns, strict=True)]
    if _is_saturation(code, columns, shares):
        return False
    share = max(shares)
    gap = max(others.min() - code, code - others.max())
    width = float(np.ptp(others))
    if code in _WELL_KNOWN_CODES:
        is_apart = share <= _MOST_WELL_KNOWN_SHARE and gap > _LEAST_WELL_KNOWN_GAP * width
        # Among counts, -1 may be just the next below 0.
        return is_apart and gap > 1 and len(np.unique(thinned(others, _READINGS_FOR_BULK))) > 1
    is_apart = sum(repeats) >= _LEAST_REPEATS and share <= _MOST_SHARE and gap > _LEAST_GAP * width
    return is_apart and len(np.unique(thinned(others, _READINGS_FOR_BULK))) >= _LEAST_OTHER_LEVELS


def fault_codes_in(columns: Sequence[Floats]) -> dict[float, int]:
    """The fault codes among one sensor's readings under each label, with how often each comes."""
    values = np.concatenate([column[np.isfinite(column)] for column in columns])
    found: dict[float, int] = {}
    while len(found) < _MOST_CODES and len(values) and np.ptp(values):
        ends = float(values.min()), float(values.max())
        between = values[(values > ends[0]) & (values < ends[1])]
        codes = [end for end in ends if _is_fault_code(end, columns, values[values != end])]
        # A code at one end widens the range against which the other end is judged, so both are tried together too.
        if not codes and len(between) and all(_is_fault_code(end, columns, between) for end in ends):
            codes = list(ends)
        if not codes:
            break
        found |= {code: int((values == code).sum()) for code in codes}
        values = values[~np.isin(values, codes)]
    return found


def without_fault_codes(logs: Logs, codes: Mapping[int, Sequence[float]]) -> Logs:
    """The logs with no reading in place of each fault code. The keys of `codes` are places in `logs.sensors`."""
    if not any(codes.values()):
        return logs
    stretches = []
    for stretch in logs.stretches:
        values = stretch.values.copy()
        for column, own in codes.items():
            values[column, np.isin(values[column], own)] = np.nan
        stretches.append(replace(stretch, values=values))
    return logs.of(stretches)


def is_spike(column: Floats) -> Bools:
    """For each reading under one label, whether it is far from the bulk while those beside it are not."""
    present = thinned(column, _READINGS_FOR_BULK)
    present = present[np.isfinite(present)]
    low, high = np.quantile(present, _BULK_QUANTILES) if len(present) else (0, 0)
    is_far = (np.abs(column - (low + high) / 2) > _SPIKE_DISTANCE * (high - low)) & (high > low)
    return np.asarray(is_far & ~np.r_[False, is_far[:-1]] & ~np.r_[is_far[1:], False])
