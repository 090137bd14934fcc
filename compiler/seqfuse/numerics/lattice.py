"""Sensors whose LLRs lie on a lattice, and that are at least as informative as the real ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model.readings import CERTAIN, Readings, log_ratio
from .walk import Walk, Walks

_TAIL = 1e-10  # The mass at each end that is treated as settling the test, to keep the kernels short.
_FURTHEST = 250.0  # nats; e to twice this is within a double
_SAME_RATIO = 1e-7  # A run of codes whose likelihood ratios differ by a smaller share counts as one code.
_FINER_FOR_SUMS = 8  # Samples are summed on a lattice this many times finer, which adds next to no evidence.


@dataclass(frozen=True)
class Lattice:
    step: float  # nats between neighbouring points
    walks: Walks
    uses: Floats  # (hypothesis, sensor): the samples that one move stands for
    divergence: Floats  # (hypothesis, sensor): the mean evidence of a move, in nats
    group: int  # the samples of one sensor that make a move
    duration: float  # the samples that a move takes from a horizon: those, and as many as its gain is worth


def _split_runs(readings: Readings) -> Floats:
    """(hypothesis, outcome): each run of codes as two outcomes, at its least and its greatest LLR.

    Both its masses are kept. Taking the run's mean instead would lose evidence, and give no bound.
    """
    mass = readings.mass
    low, high = np.exp(np.clip(readings.extremes, -_FURTHEST, _FURTHEST))
    varies = (high > low * (1 + _SAME_RATIO)) & (mass > 0).all(axis=0)
    if not varies.any():
        return mass
    under_h0, under_h1 = mass[:, varies]
    low = low[varies]
    high = high[varies]
    at_high = np.clip((under_h1 - low * under_h0) / (high - low), 0, under_h0)
    at_low = np.clip((high * under_h0 - under_h1) / (high - low), 0, under_h0)
    return np.concatenate([mass[:, ~varies], [at_high, at_high * high], [at_low, at_low * low]], axis=1)


def outcomes_of(readings: Readings, silence_tells: bool) -> Floats:
    """(hypothesis, outcome): all that one try at a reading can give. The last is no reading."""
    silent = readings.silent if silence_tells else np.full(2, readings.silent.mean())
    return np.column_stack([_split_runs(readings) * (1 - silent[:, None]), silent])


def _range_kept(mass: Floats, llr: Floats, reach: float) -> tuple[float, float]:
    """The LLRs within `reach` that are left once the far tails are cut off. `llr` rises."""
    finite = np.isfinite(llr)
    in_lower_tail = np.cumsum(mass[0] * finite) < _TAIL
    in_upper_tail = np.cumsum((mass[1] * finite)[::-1])[::-1] < _TAIL
    low = max(llr[finite & ~in_lower_tail].min(initial=0), -reach)
    high = min(llr[finite & ~in_upper_tail].max(initial=0), reach)
    return low, high


def _on_lattice(mass: Floats, step: float, reach: float) -> tuple[Walk, Walk]:
    """Divides each outcome between its two neighbours on the lattice, keeping its mass under both hypotheses.

    The real sensor can be simulated from the result, so no procedure does better with the real one.
    An outcome beyond the range kept is divided between that range's end and certainty.
    """
    mass = mass[:, mass.sum(axis=0) > 0]
    llr = log_ratio(mass)
    order = np.argsort(llr)
    mass = mass[:, order]
    llr = llr[order]

    low, high = _range_kept(mass, llr, reach)
    kept_llr = np.clip(llr, low, high)
    kept_h0 = np.where(llr < low, mass[1] * np.exp(-low), mass[0])
    certain_of_h0 = (mass[0] - kept_h0)[llr < low].sum()
    certain_of_h1 = (mass[1] - mass[0] * np.exp(high))[llr > high].sum()

    point = np.floor(kept_llr / step + 1e-9).astype(np.int64)
    upper_share = np.clip(np.expm1(kept_llr - point * step) / np.expm1(step), 0, 1)
    moves = np.r_[point, point + 1]
    under_h0 = np.r_[kept_h0 * (1 - upper_share), kept_h0 * upper_share]
    under_h1 = under_h0 * np.exp(moves * step)
    return Walk.of(moves, under_h0, (certain_of_h0, 0)), Walk.of(moves, under_h1, (0, certain_of_h1))


def _twice(mass: Floats, step: float, reach: float) -> Floats:
    """(hypothesis, outcome): two samples in a row, as one."""
    h0, h1 = _on_lattice(mass, step, reach)
    under_h0 = np.convolve(h0.mass, h0.mass)
    llr = step * (2 * h0.lowest + np.arange(len(under_h0)))
    certain = 1 - (1 - np.array([h0.beyond[0], h1.beyond[1]])) ** 2
    return np.column_stack([np.array([under_h0, under_h0 * np.exp(llr)]), np.diag(certain)])


def _evidence_gained(mass: Floats, group: int, h0: Walk, h1: Walk, step: float) -> float:
    """By what factor the lattice has made `group` samples more informative, as squared Hellinger distances."""
    real = float((np.diff(np.sqrt(mass), axis=0) ** 2).sum())
    for _ in range(group.bit_length() - 1):
        real *= 2 - real / 2  # that of twice as many samples
    on_lattice = float(h0.mass @ np.expm1(h0.moves * step / 2) ** 2) + h0.beyond[0] + h1.beyond[1]
    return max(on_lattice / real, 1) if real else 1


def _mean_evidence(walk: Walk, nats_a_cell: float) -> float:
    return float(nats_a_cell * (walk.moves @ walk.mass) + CERTAIN * sum(walk.beyond))


def lattice_of(
    sensors: Sequence[Readings],
    step: float,
    reach: float,
    *,
    silence_tells: bool,
    charge_for_gain: bool,
    group: int = 1,
) -> Lattice:
    """The sensors on a lattice with `step` nats between points. Evidence past `reach` nats settles the test.

    With `silence_tells`, a missing reading is evidence where its chance differs between the hypotheses:
    that bounds every procedure. Without, silence has its mean chance under both, and a move is charged the
    samples that its reading really takes. That bounds the procedures that ignore silence, but only with no
    horizon: a horizon counts each move once, so with one it is a model to plan by, and no bound.

    With `charge_for_gain`, a move counts as more samples by as much as the lattice made it more informative.
    That gives no bound, but nearly the true prices on a coarse lattice.

    With a `group`, which is a power of 2, a move is that many samples of one sensor. That gives no bound either.
    """
    under_h0, under_h1, uses, gains = [], [], [], []
    reach = min(reach, _FURTHEST)
    for readings in sensors:
        mass = outcomes_of(readings, silence_tells)
        silent = mass[:, -1]
        of_a_move = mass
        for _ in range(group.bit_length() - 1):
            of_a_move = _twice(of_a_move, step / _FINER_FOR_SUMS, reach)
        h0, h1 = _on_lattice(of_a_move, step, reach)
        gain = _evidence_gained(mass, group, h0, h1, step) if charge_for_gain and readings.informative else 1
        retries = np.where(readings.silent < 1, (1 - silent) / np.maximum(1 - readings.silent, 1e-12), 1)
        under_h0.append(h0)
        under_h1.append(h1)
        uses.append(group * gain * retries)
        if readings.informative:
            gains.append(gain)
    divergence = [[_mean_evidence(walk, -step) for walk in under_h0], [_mean_evidence(walk, step) for walk in under_h1]]
    duration = group * min(gains, default=1)
    return Lattice(step, (under_h0, under_h1), np.array(uses).T, np.maximum(divergence, 1e-30), group, duration)
