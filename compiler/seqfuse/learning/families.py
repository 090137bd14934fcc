"""Fits one sensor's distributions and dropout to its counts.

Parametric families and histograms compete on the same bins. Each is fitted without one block and scored by its
log-likelihood on that block, for every block in turn.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..logs.log import LABELS
from ..problem.distributions import distribution
from .counts import Counts, rounded

Keys = dict[str, Any]  # These are the keys of a table in a problem file.

# A histogram must beat the families by this many nats, since they are shorter to read and have better tails.
_FAMILY_ADVANTAGE = 8.0
# With fewer bins than this, a histogram is as short as a family and exact, so the families get no advantage.
_LEAST_BINS_FOR_ADVANTAGE = 4
# A coarser histogram joins this many of the scoring bins into one, provided that this many of its own would fit.
_BINS_JOINED = (2, 4, 8)
_LEAST_COARSE_BINS = 3
# Each bin of a histogram gets this many readings for free (Jeffreys' prior), so that none is impossible.
_PSEUDO_COUNT = 0.5

# This weight on each code keeps a mean defined when a label has no readings.
_LEAST_WEIGHT = 1e-12
# A Poisson distribution needs a mean above zero, and a logarithm needs a mass above zero.
_LEAST_POISSON_MEAN = 1e-6
_LEAST_MASS = 1e-15
# The uniform floor's weight stays in this range, so that it neither vanishes nor outweighs the family.
_LEAST_FLOOR = 1e-6
_MOST_FLOOR = 0.5

# Two standard deviations within this factor of each other are taken to be the larger.
_ALIKE_SD = 1.15

# Edges must still fall between the same codes once they are rounded.
_EDGE_DIGITS = 14
# The share that makes up a sum of 1 gets more digits than the others, so that the sum is exact.
_REMAINDER_DIGITS = 9
# Dropouts differ between the labels only if they are this many standard errors apart.
_DROPOUT_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class _Candidate:
    """A distribution for each label, with their held-out log-likelihood in nats."""

    score: float
    h0: Keys
    h1: Keys


def normal_keys(values: Floats, weights: Floats, mean: float, step: float) -> Keys:
    """The normal distribution of values with these weights and this mean, which a converter has rounded to `step`."""
    # Rounding to codes adds step²/12 to a variance, and Sheppard's correction takes it off again.
    variance = np.average((values - mean) ** 2, weights=weights) - step**2 / 12
    sd = math.sqrt(max(variance, (step / 4) ** 2))
    # A mean that is large against the spread needs more digits to be as exact.
    extra_digits = int(math.log10(abs(mean) / sd + 1))
    return {"dist": "normal", "mean": rounded(mean, digits=6 + extra_digits), "sd": rounded(sd)}


def _families(counts: Counts, seen: Floats) -> list[Keys]:
    """Each family's fit to `seen`, a count for each code. The families are the same whichever block is left out.

    No spread is taken to be under a quarter of a step, since the codes could not show that.
    """
    values = counts.values
    step = counts.adc.scale
    weights = seen + _LEAST_WEIGHT
    mean = float(np.average(values, weights=weights))
    families = [normal_keys(values, weights, mean, step)]
    never_negative = values[0] > -step / 2
    if never_negative:
        families.append({"dist": "exponential", "rate": rounded(1 / max(mean, step / 4))})
    if never_negative and step == 1 and counts.adc.offset == 0:
        families.append({"dist": "poisson", "mean": rounded(max(mean, _LEAST_POISSON_MEAN))})
    return families


def _with_floor(counts: Counts, family: Keys, rows: float) -> Keys:
    """The family, mixed with a thin uniform floor over the device's whole range.

    A reading unlike any in the logs is then about as likely as one more row, under either hypothesis.
    """
    unseen = 2 / (rows + 4)  # This is Agresti and Coull's estimate for what has never happened.
    floor = rounded(min(max(unseen, _LEAST_FLOOR), _MOST_FLOOR), digits=2)
    ends = counts.device.lower_edges(np.array([counts.device.min, counts.device.max + 1]))
    uniform = {"dist": "histogram", "edges": [rounded(end, _EDGE_DIGITS) for end in ends], "p": [1.0]}
    return {"dist": "mixture", "weights": [rounded(1 - floor, _REMAINDER_DIGITS), floor], "parts": [family, uniform]}


def _log_likelihood(keys: Keys, counts: Counts, seen: Floats, cuts: Ints) -> float:
    """That of `seen`, a count for each code, in the bins between `cuts` under the distribution `keys`."""
    below, _ = distribution(keys).tails(counts.edges(cuts[1:-1]))
    masses = np.maximum(np.diff(np.r_[0, below, 1]), _LEAST_MASS)
    return float(np.add.reduceat(seen, cuts[:-1]) @ np.log(masses))


def _best_family(counts: Counts, label: int, cuts: Ints) -> tuple[float, Keys]:
    """The best held-out log-likelihood of any family, and that family fitted to all blocks."""
    blocks = counts.codes[:, label]
    seen = blocks.sum(axis=0)
    scores = []  # The shape is (block, family).
    for held_out in blocks:
        rest = seen - held_out
        fitted = [_with_floor(counts, family, rest.sum()) for family in _families(counts, rest)]
        scores.append([_log_likelihood(keys, counts, held_out, cuts) for keys in fitted])
    totals = np.sum(scores, axis=0)
    best = _families(counts, seen)[totals.argmax()]
    return float(totals.max()), _with_floor(counts, best, seen.sum())


def _family_candidate(counts: Counts, cuts: Ints) -> _Candidate:
    h0_score, h0 = _best_family(counts, 0, cuts)
    h1_score, h1 = _best_family(counts, 1, cuts)
    score = h0_score + h1_score
    if len(cuts) - 1 >= _LEAST_BINS_FOR_ADVANTAGE:
        score += _FAMILY_ADVANTAGE
    return _Candidate(score, h0, h1)


def smoothed(binned: Floats) -> Floats:
    """Counts as masses that sum to 1 along the last axis, with none of them zero."""
    padded = binned + _PSEUDO_COUNT
    return np.asarray(padded / padded.sum(axis=-1, keepdims=True))


def histogram_keys(edges: Floats, masses: Floats) -> Keys:
    """The histogram, with its numbers made short."""
    shares = [rounded(mass, digits=5) for mass in masses]
    largest = masses.argmax()
    shares[largest] = rounded(shares[largest] + 1 - sum(shares), _REMAINDER_DIGITS)
    return {"dist": "histogram", "edges": [rounded(edge, _EDGE_DIGITS) for edge in edges], "p": shares}


def _histogram_candidate(counts: Counts, cuts: Ints, joined: int) -> _Candidate:
    """Histograms whose bins each join this many of the fine bins between `cuts`. They are scored on the fine bins."""
    # The arrays of counts and masses here have the shape (block, label, bin).
    fine = np.add.reduceat(counts.codes, cuts[:-1], axis=2)
    fine_bins = np.arange(len(cuts) - 1)
    coarse_starts = fine_bins[::joined]
    coarse_of_fine = fine_bins // joined
    coarse = np.add.reduceat(fine, coarse_starts, axis=2)

    # A total less a block's own counts is what the other blocks say about that block.
    coarse_masses = smoothed(coarse.sum(axis=0) - coarse)
    # Within one of its bins, a histogram gives both labels the same shape.
    pooled = (fine.sum(axis=0) - fine).sum(axis=1, keepdims=True) + _PSEUDO_COUNT
    share_of_coarse = pooled / np.add.reduceat(pooled, coarse_starts, axis=2)[:, :, coarse_of_fine]
    fine_masses = coarse_masses[:, :, coarse_of_fine] * share_of_coarse
    score = float((fine * np.log(fine_masses)).sum())

    edges = counts.edges(np.r_[cuts[coarse_starts], cuts[-1]])
    masses = smoothed(coarse.sum(axis=0))
    return _Candidate(score, histogram_keys(edges, masses[0]), histogram_keys(edges, masses[1]))


def dropout_keys(counts: Counts) -> Keys:
    """The `dropout` key: a rate for each label if they clearly differ, one for both if not, and none without gaps."""
    rows = counts.missing + counts.codes.sum(axis=2)  # The shape is (block, label).
    rates = counts.missing.sum(axis=0) / rows.sum(axis=0)
    pooled = counts.missing.sum() / rows.sum()
    # Gaps come in bursts, so a difference is judged by the spread between blocks as well as by chance.
    between_blocks = np.var(counts.missing / rows, axis=0, ddof=1) / len(rows)
    binomial = pooled * (1 - pooled) / rows.sum(axis=0)
    standard_error = math.sqrt(np.maximum(between_blocks, binomial).sum())
    if np.ptp(rates) > _DROPOUT_STANDARD_ERRORS * standard_error:
        return {"dropout": {f"h{label}": rounded(rates[label], digits=4) for label in LABELS}}
    if pooled:
        return {"dropout": rounded(pooled, digits=4)}
    return {}


def _best_candidate(counts: Counts) -> _Candidate:
    cuts = counts.cuts()
    candidates = [_family_candidate(counts, cuts), _histogram_candidate(counts, cuts, joined=1)]
    for joined in _BINS_JOINED:
        if len(cuts) - 1 >= _LEAST_COARSE_BINS * joined:
            candidates.append(_histogram_candidate(counts, cuts, joined))
    return max(candidates, key=lambda candidate: candidate.score)


def fit_sensor(counts: Counts) -> Keys:
    """The sensor's table in a problem file: `h0`, `h1`, `adc` and, if readings were missing, `dropout`."""
    best = _best_candidate(counts)
    return {"h0": best.h0, "h1": best.h1, "adc": counts.device.to_dict(), **dropout_keys(counts)}


def plain_families(counts: Counts) -> tuple[Keys, Keys] | None:
    """A family for each label, with no floor, for a sensor that will have `outliers`. None if histograms fit better.

    Two normals of much the same width get one sd. Otherwise the evidence would turn round far out in the tails.
    """
    best = _best_candidate(counts)
    if best.h0["dist"] == "histogram":
        return None
    h0, h1 = best.h0["parts"][0], best.h1["parts"][0]
    if h0["dist"] != h1["dist"]:
        return None
    if h0["dist"] == "normal" and max(h0["sd"], h1["sd"]) < _ALIKE_SD * min(h0["sd"], h1["sd"]):
        sd = {"sd": max(h0["sd"], h1["sd"])}
        return h0 | sd, h1 | sd
    return h0, h1
