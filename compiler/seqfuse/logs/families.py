"""One sensor's converter and distributions, from its readings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..problem.distributions import distribution
from ..problem.sensor import Adc, round_step

Keys = dict[str, Any]
_MOST_CODES = 16_000
_BINS = 48  # on which families are scored; a histogram takes every 1st, 2nd, 4th or 8th edge
_WORTH_A_HISTOGRAM = 8.0  # nats of held-out likelihood


def _short(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def adc_for(columns: Sequence[Floats]) -> Adc:
    """The readings' own step if they have a coarse one, and their range less any wild values."""
    values = np.concatenate([column[np.isfinite(column)] for column in columns])
    some = values[:: len(values) // 100_000 + 1]
    low, high = np.quantile(some, [0.001, 0.999], method="nearest")
    spare = 2 * (high - low) or math.inf
    low, high = max(values.min(), low - spare), min(values.max(), high + spare)
    levels = np.unique(some[(some >= low) & (some <= high)])
    step = _short(float(np.diff(levels).min()), 7) if len(levels) > 1 else 1.0
    places = (levels - levels[0]) / step
    if (high - low) / step <= _MOST_CODES and np.abs(places - places.round()).max() < 0.02:
        offset = _short(round(float(levels[0]) / step % 1, 3) % 1 * step)
    else:
        spreads = [float(np.ptp(np.nanquantile(it[:: len(it) // 50_000 + 1], [0.25, 0.75]))) for it in columns]
        step = round_step(max(min(filter(None, spreads), default=0) / 50, (high - low) / _MOST_CODES * 2.5, 1e-29))
        offset = 0.0
    if max(-low, high) / step > 2**30:
        offset = float(low)
    first, last = (math.ceil((end - offset) / step - 0.5) for end in (low, high))
    return Adc(scale=step, offset=offset, min=first, max=max(last, first + 1))


@dataclass(frozen=True)
class Counts:
    """A sensor's readings, counted by block, label and raw code."""

    adc: Adc
    codes: Floats  # (block, label, code)
    missing: Floats  # (block, label)
    device: Adc  # the converter that the firmware has: `adc` itself, unless that was fixed before

    def without(self, block: int) -> "Counts":
        return replace(self, codes=np.delete(self.codes, block, axis=0), missing=np.delete(self.missing, block, axis=0))

    @property
    def values(self) -> Floats:
        return self.adc.offset + self.adc.scale * np.arange(self.adc.min, self.adc.max + 1.0)

    def edges(self, cuts: Ints) -> Floats:
        return self.adc.lower_edges(self.adc.min + cuts)

    def cuts(self) -> Ints:
        """Where bins begin and end, as indices of codes: shared by the labels, and finer in the tails."""
        totals = self.codes.sum(axis=0)
        pooled = (totals / np.maximum(totals.sum(axis=1, keepdims=True), 1)).mean(axis=0)
        if np.count_nonzero(pooled) <= _BINS // 2:
            inner = np.flatnonzero(pooled)
            inner = (inner[:-1] + inner[1:] + 1) // 2
        else:
            levels = (1 - np.cos(np.pi * np.arange(1, _BINS) / _BINS)) / 2
            inner = np.searchsorted(np.cumsum(pooled), levels)
            inner = np.r_[inner, inner[pooled[np.minimum(inner, len(pooled) - 1)] > 0.05] + 1]
        return np.unique(np.r_[0, inner, len(pooled)].astype(np.int64))


def counts_of(adc: Adc, device: Adc, blocks: Sequence[Sequence[Floats]]) -> Counts:
    """`blocks[block][label]` is readings."""
    size = adc.max - adc.min + 1
    codes = [[np.bincount(adc.codes(it[np.isfinite(it)]) - adc.min, minlength=size) for it in pair] for pair in blocks]
    return Counts(
        adc, np.array(codes, float), np.array([[np.isnan(it).sum() for it in pair] for pair in blocks], float), device
    )


def _families(counts: Counts, seen: Floats) -> Iterator[Keys]:
    """Each family's fit to these counts of codes; the same families whichever block is left out."""
    values, step, weights = counts.values, counts.adc.scale, seen + 1e-12
    mean = float(np.average(values, weights=weights))
    sd = math.sqrt(max(np.average((values - mean) ** 2, weights=weights) - step**2 / 12, step**2 / 16))
    yield {
        "dist": "normal",
        "mean": _short(mean, 6 + max(int(math.log10(abs(mean) / sd + 1)), 0)),
        "sd": _short(sd),
    }
    if values[0] > -step / 2:
        yield {"dist": "exponential", "rate": _short(1 / max(mean, step / 4))}
        if step == 1 and counts.adc.offset == 0:
            yield {"dist": "poisson", "mean": _short(max(mean, 1e-6))}


def _with_floor(counts: Counts, family: Keys, rows: float) -> Keys:
    """A reading unlike any in the logs is about as likely as one more row, under either hypothesis."""
    floor = _short(min(max(2 / (rows + 4), 1e-6), 0.5), 2)
    ends = counts.device.lower_edges(np.array([counts.device.min, counts.device.max + 1]))
    everywhere = {"dist": "histogram", "edges": [_short(end, 14) for end in ends], "p": [1.0]}
    return {"dist": "mixture", "weights": [_short(1 - floor, 9), floor], "parts": [family, everywhere]}


def _edges(counts: Counts, cuts: Ints) -> list[float]:
    return [_short(edge, 14) for edge in counts.edges(cuts)]


def _smoothed(binned: Floats) -> Floats:
    return np.asarray((binned + 0.5) / (binned + 0.5).sum(axis=-1, keepdims=True))


def _best_family(counts: Counts, label: int, cuts: Ints) -> tuple[float, Keys]:
    """The held-out log-likelihood of the bins, and the family fitted to all blocks."""
    blocks, scores = counts.codes[:, label], []
    for held in blocks:
        rest, row = blocks.sum(axis=0) - held, []
        for family in _families(counts, rest):
            below, _ = distribution(_with_floor(counts, family, rest.sum())).tails(counts.edges(cuts[1:-1]))
            row.append(np.add.reduceat(held, cuts[:-1]) @ np.log(np.maximum(np.diff(np.r_[0, below, 1]), 1e-15)))
        scores.append(row)
    totals, seen = np.sum(scores, axis=0), blocks.sum(axis=0)
    return float(totals.max()), _with_floor(counts, list(_families(counts, seen))[totals.argmax()], seen.sum())


def _histogram(counts: Counts, cuts: Ints, every: int) -> tuple[float, list[Keys]]:
    fine = np.add.reduceat(counts.codes, cuts[:-1], axis=2)
    starts = np.arange(0, len(cuts) - 1, every)
    coarse, of_fine = np.add.reduceat(fine, starts, axis=2), np.arange(len(cuts) - 1) // every
    # Within one of its bins, a histogram gives both labels the same shape.
    pooled = (fine.sum(axis=0) - fine).sum(axis=1, keepdims=True) + 0.5
    within = pooled / np.add.reduceat(pooled, starts, axis=2)[:, :, of_fine]
    score = (fine * np.log(_smoothed(coarse.sum(axis=0) - coarse)[:, :, of_fine] * within)).sum()
    edges, found = _edges(counts, np.r_[cuts[starts], cuts[-1]]), []
    for masses in _smoothed(coarse.sum(axis=0)):
        p = [_short(mass, 5) for mass in masses]
        p[masses.argmax()] = _short(p[masses.argmax()] + 1 - sum(p), 9)
        found.append({"dist": "histogram", "edges": edges, "p": p})
    return float(score), found


def fit_sensor(counts: Counts) -> Keys:
    """The sensor's table in a problem file."""
    cuts = counts.cuts()
    families = [_best_family(counts, label, cuts) for label in (0, 1)]
    options = [(families[0][0] + families[1][0] + _WORTH_A_HISTOGRAM * (len(cuts) > 4), [it for _, it in families])]
    options += [_histogram(counts, cuts, every) for every in (1, 2, 4, 8) if every == 1 or len(cuts) > 3 * every]
    h0, h1 = max(options, key=lambda option: option[0])[1]
    keys: Keys = {"h0": h0, "h1": h1, "adc": counts.device.to_dict()}

    rows = counts.missing + counts.codes.sum(axis=2)
    rates, pooled = counts.missing.sum(axis=0) / rows.sum(axis=0), counts.missing.sum() / rows.sum()
    # Gaps come in bursts, so judge a difference by the spread between blocks as well as by chance.
    variance = np.maximum(
        np.var(counts.missing / rows, axis=0, ddof=1) / len(rows), pooled * (1 - pooled) / rows.sum(axis=0)
    )
    if np.ptp(rates) > 3 * math.sqrt(variance.sum()):
        keys["dropout"] = {"h0": _short(rates[0], 4), "h1": _short(rates[1], 4)}
    elif pooled:
        keys["dropout"] = _short(pooled, 4)
    return keys
