"""Fits one sensor for recordings that have not been made yet.

Where its recordings differ, each hypothesis becomes a set of two histograms: that of all rows, and the blend of
recordings that is hardest to tell from the other hypothesis. Every sensor gets `outliers`, which cap its say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..logs.log import LABELS, Logs
from ..logs.recordings import recording_of_rows, recordings_under
from ..model.closest import blend_weights
from .converters import Converter
from .counts import BLOCKS, Counts, cuts_between, rounded
from .dependence import LONGEST_EXCUSING_TIME, autocorrelation_time
from .families import Keys, dropout_keys, histogram_keys, plain_families, smoothed
from .faults import is_spike

# Finer bins follow detail that the next recording will not have.
_BINS = 16
# The two bins beyond the logs' readings have this share of their neighbours' mass, and so the same evidence.
_OUTER_SHARE = 1e-4
# A recording of this many rows has half the say that a long one has, since its histogram is mostly noise.
_ROWS_FOR_HALF_A_SAY = 30
_BLEND_STEPS = 100
_LEAST_ROWS_IN_A_SPELL = 60
_MOST_SPELLS = 1000
# Recordings differ if their mean evidence is spread this many times as widely as chance would spread it,
# and by more than this share of the distance between the labels.
_SPREAD_OVER_CHANCE = 2.5
_SPREAD_SHARE = 0.03
_ROWS_FOR_MEMORY = 20_000
# `outliers` is this for a sensor that never errs, and falls with the square of its total variation distance.
# That caps one reading's evidence at 3.5 nats, and leaves a weak sensor nearly all of its own.
_OUTLIERS = 0.03
# Outliers of half that distance would leave no evidence at all, so spikes count for no more than this share of it.
_MOST_OUTLIERS = 0.15


@dataclass(frozen=True)
class SensorFit:
    """A sensor's keys in a problem file, and how much they leave it to say."""

    keys: Keys
    distance: float  # This is Bhattacharyya's, in nats a sample, between the hardest members.
    agrees: bool  # Its recordings differ by no more than chance.


def groups_of_rows(logs: Logs, label: int) -> Ints:
    """For each row of `logs.column(label, ...)`, its recording from 0; or, where those are few, its block of time."""
    if len(recordings_under(logs, label)) < BLOCKS:
        return np.arange(logs.rows[label]) * BLOCKS // logs.rows[label]
    return recording_of_rows(logs, label)


def spells_of_rows(logs: Logs, label: int) -> Ints:
    """As `groups_of_rows`, but each is a short spell of one stretch, so that they show how far the level wanders."""
    size = max(_LEAST_ROWS_IN_A_SPELL, logs.rows[label] // _MOST_SPELLS)
    lengths = [len(stretch.lines) for stretch in logs.under(label)]
    sizes = [len(spell) for rows in lengths for spell in np.array_split(np.arange(rows), max(rows // size, 1))]
    return np.repeat(np.arange(len(sizes)), sizes)


def groups_differ(series: Floats, groups: Ints, distance: float) -> bool:
    """Whether the groups' means differ by more than chance, and by enough to matter beside `distance`."""
    is_present = np.isfinite(series)
    if not is_present.all():
        series = series[is_present]
        groups = groups[is_present]
    sizes = np.bincount(groups)
    freedom = np.count_nonzero(sizes) - 1
    if freedom < 1:
        return False
    means = np.bincount(groups, series) / np.maximum(sizes, 1)
    between = float(sizes @ (means - series.mean()) ** 2)
    if between <= len(series) * (_SPREAD_SHARE * distance) ** 2:
        return False
    within = series - means[groups]
    time = min(autocorrelation_time(within[:_ROWS_FOR_MEMORY]), LONGEST_EXCUSING_TIME)
    # With many groups, chance varies less. The ratio of variances has a standard deviation of about sqrt(2 / freedom).
    most_by_chance = 1 + (_SPREAD_OVER_CHANCE**2 - 1) * np.sqrt((BLOCKS - 1) / freedom)
    return bool(between / freedom > most_by_chance * time * within.var())


def outliers_for(variation: float, spike_share: float) -> float | None:
    """The `outliers` of a sensor whose hypotheses are this total variation distance apart."""
    share = max(_OUTLIERS * variation**2, min(spike_share, _MOST_OUTLIERS * variation))
    return rounded(share, digits=2) or None


def _cuts(counts: Counts) -> Ints:
    """Where the bins begin and end, as indices of codes. Each has a like share of the readings."""
    pooled = counts.shares.mean(axis=0)
    occupied = np.flatnonzero(pooled)
    # A cut falls between two occupied codes, halfway, so that neither label gets all of a gap between them.
    inner = cuts_between(occupied)
    if len(occupied) > _BINS:
        below = np.cumsum(pooled[occupied])[:-1]
        inner = inner[np.unique(np.abs(below - np.arange(1, _BINS)[:, None] / _BINS).argmin(axis=1))]
    return np.array([0, *inner, len(pooled)])


def _distance(masses: Sequence[Floats]) -> float:
    return max(-float(np.log(np.sqrt(masses[0] * masses[1]).sum())), 0)


@dataclass(frozen=True)
class Spread:
    """One sensor's readings, by label and by group of rows."""

    counts: Counts
    converter: Converter
    columns: Sequence[Floats]  # Each label has its readings, with nan for none.
    groups: Sequence[Ints]  # Each label has the group of each of its rows.
    beside: Sequence[Counts] = ()  # Other faults need their bins too, or H0's last would reach over what they read.

    @cached_property
    def _cuts(self) -> Ints:
        return np.unique(np.concatenate([_cuts(each) for each in (self.counts, *self.beside)]))

    @cached_property
    def _bins(self) -> list[Ints]:
        """Each reading's bin, by label. The bin after the last is for no reading."""
        adc = self.counts.adc
        bin_of_code = np.repeat(np.arange(len(self._cuts) - 1), np.diff(self._cuts))
        bins = []
        for column in self.columns:
            is_missing = np.isnan(column)
            own = bin_of_code[adc.codes(np.where(is_missing, 0, column)) - adc.min]
            own[is_missing] = len(self._cuts) - 1
            bins.append(own)
        return bins

    @cached_property
    def _binned(self) -> list[Floats]:
        """By label, the counts with the shape (group, bin)."""
        width = len(self._cuts)
        binned = []
        for groups, bins in zip(self.groups, self._bins, strict=True):
            counts = np.bincount(groups * width + bins, minlength=(groups.max() + 1) * width)
            binned.append(counts.reshape(-1, width)[:, :-1].astype(float))
        return binned

    @cached_property
    def _pooled(self) -> list[Floats]:
        return [smoothed(binned.sum(axis=0)) for binned in self._binned]

    @cached_property
    def _differs(self) -> list[bool]:
        """For each label, whether its groups give evidence that differs."""
        llr = np.log(self._pooled[1] / self._pooled[0])
        distance = float(llr @ (self._pooled[1] - self._pooled[0]))
        evidence = np.r_[llr, np.nan]
        return [groups_differ(evidence[self._bins[label]], self.groups[label], distance) for label in LABELS]

    def _hardest(self, say: float) -> list[Floats]:
        """The closest blends of the groups, where a group's own histogram has this much say against that of all."""
        members = []
        for pooled, binned, differs in zip(self._pooled, self._binned, self._differs, strict=True):
            rows = binned.sum(axis=1, keepdims=True)
            weights = say * rows / (rows + _ROWS_FOR_HALF_A_SAY)
            blended = weights * binned / np.maximum(rows, 1) + (1 - weights) * pooled
            own = np.vstack([pooled, blended]) if differs else pooled[None]
            members.append(np.pad(own, ((0, 0), (0, 1))))  # The search wants a last bin for silence.
        found = blend_weights(members, _BLEND_STEPS)
        if found is None:
            return self._pooled
        return [(weights @ own)[:-1] for weights, own in zip(found, members, strict=True)]

    def _histogram(self, masses: Floats) -> Keys:
        """A histogram over the whole window, in which a reading beyond those in the logs counts as the last of them."""
        edges = self.counts.edges(self._cuts)
        low, high = self.converter.adc.lower_edges(np.add(self.converter.window, (0, 1)))
        half_step = self.counts.adc.scale / 2
        if low < edges[0] - half_step:
            edges = np.r_[low, edges]
            masses = np.r_[_OUTER_SHARE * masses[0], masses]
        if high > edges[-1] + half_step:
            edges = np.r_[edges, high]
            masses = np.r_[masses, _OUTER_SHARE * masses[-1]]
        return histogram_keys(edges, masses / masses.sum())

    @cached_property
    def pooled_distance(self) -> float:
        """The Bhattacharyya distance between the labels, over all rows."""
        return _distance(self._pooled)

    def fit(self, say: float) -> SensorFit:
        """The sensor, with sets in which a group of rows has this much say, from 0 to 1."""
        agrees = not any(self._differs)
        hardest = self._pooled if agrees or not say else self._hardest(say)
        hypotheses: list[Keys | list[Keys]] = []
        for pooled, own, differs in zip(self._pooled, hardest, self._differs, strict=True):
            is_set = differs and own is not pooled
            hypotheses.append([self._histogram(pooled), self._histogram(own)] if is_set else self._histogram(pooled))
        families = plain_families(self.counts) if agrees else None
        h0, h1 = families or hypotheses

        variation = float(np.abs(hardest[1] - hardest[0]).sum()) / 2
        spike_share = max(float(is_spike(column).mean()) for column in self.columns)
        keys = {"h0": h0, "h1": h1, "outliers": outliers_for(variation, spike_share)}
        return SensorFit(keys | self.converter.keys() | dropout_keys(self.counts), _distance(hardest), agrees)
