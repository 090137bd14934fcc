"""What in the logs breaks a model of independent samples.

All but the search for fault codes looks at a sensor's evidence (each reading's LLR), since that is what a test sums.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, group_means
from ..logs.columns import LABELS
from ..logs.log import Logs
from ..logs.recordings import recording_of_rows
from ..model.readings import readings_of
from ..problem.sensor import Sensor
from .counts import thinned
from .dependence import autocorrelation_time
from .fit_warnings import DEPENDENT_SAMPLES

# This many rows are enough for a quantile or a correlation.
_INSPECTED_ROWS = 100_000
# A reading's evidence is clipped to this many nats, so that one impossible reading cannot swamp a mean.
_MOST_EVIDENCE = 30
# These floors keep a division defined for a sensor that tells nothing, or never changes.
_LEAST_DISTANCE = 1e-12
_LEAST_NORM = 1e-30

# A reading is far out if it is this many times the width of the bulk from the bulk's middle.
_BULK_QUANTILES = (0.05, 0.95)
_FAR_OUT = 8
# A far reading looks like a fault code once the very same value comes more often than this.
_REPEATS_BY_CHANCE = 4

# Means of blocks drift if their range is more than this many standard errors, which chance seldom gives,
# and more than this share of the distance between the labels, which is enough to matter.
_DRIFT_STANDARD_ERRORS = 5
_DRIFT_SHARE = 0.25
# Drift itself lengthens the autocorrelation time, so no more than this much of it may excuse drift.
_LONGEST_EXCUSING_TIME = 20

# An autocorrelation time up to the first of these does little harm, and one above the second is never noise.
_HARMLESS_TIME = 1.25
_CERTAIN_TIME = 3
# Between them, it must exceed 1 by this much over the root of the number of independent samples.
_TIME_NOISE = 15
# With fewer independent samples than this under a label, the tails of its distribution are guesswork.
_ENOUGH_SAMPLES = 1000

# Two sensors are reported if their correlation is large enough to matter, and this many standard errors from zero.
_HARMLESS_CORRELATION = 0.2
_CORRELATION_STANDARD_ERRORS = 4
# The warning lists this many pairs, and so stays one line.
_LISTED_PAIRS = 4


@dataclass(frozen=True)
class Diagnosis:
    """Of one sensor's evidence, under the label that is worse."""

    evidence: float  # The unit is nats a sample.
    autocorrelation_time: float  # The unit is samples.
    independent_samples: float
    drift: float  # This is the range of the blocks' means, over the distance between the labels' means.
    drifts: bool  # It is true when that is large, and more than chance.


def evidence_of(sensor: Sensor, values: Floats) -> Floats:
    """Each reading's LLR in nats: nan for a missing one, and 0 for one outside the `valid` window."""
    readings = readings_of(sensor)
    inside_window = np.clip(np.nan_to_num(readings.llr), -_MOST_EVIDENCE, _MOST_EVIDENCE)
    llr = np.r_[0, inside_window, 0]
    is_missing = np.isnan(values)
    codes = sensor.adc.codes(np.where(is_missing, 0, values))
    # A search for each code of the converter is quicker than one for each reading, where the codes are fewer.
    adc = sensor.adc
    if adc.max - adc.min < len(codes):
        runs = np.searchsorted(readings.edges, np.arange(adc.min, adc.max + 1), side="right")[codes - adc.min]
    else:
        runs = np.searchsorted(readings.edges, codes, side="right")
    return np.where(is_missing, np.nan, llr[runs])


def _fault_code_warnings(name: str, columns: list[Floats]) -> Iterator[str]:
    """A fault code, such as the -127 of an unplugged thermometer, would be fitted like any reading."""
    values = np.concatenate([column[np.isfinite(column)] for column in columns])
    low, high = np.quantile(thinned(values, _INSPECTED_ROWS), _BULK_QUANTILES)
    is_far = np.abs(values - (low + high) / 2) > _FAR_OUT * (high - low)
    if high <= low or not is_far.any():
        return
    far_values, repeats = np.unique(values[is_far], return_counts=True)
    if repeats.max() > _REPEATS_BY_CHANCE and repeats.max() > repeats.sum() / 2:
        yield (
            f"{name} reads {far_values[repeats.argmax()]:g}, far from all else, {repeats.max()} times. "
            "If that is a fault, empty those cells and add a `valid` window, or a dead sensor may decide"
        )


def _diagnose_under_label(series: Floats, recordings: Ints, distance: float, blocks: int) -> Diagnosis:
    """The diagnosis of one label's evidence, whose mean is `distance` from the other label's."""
    # A difference between recordings is drift, and no part of the noise's memory.
    time = autocorrelation_time(series - group_means(series, recordings)[recordings])
    present = series[np.isfinite(series)]
    block_means = [block.mean() for block in np.array_split(present, min(blocks, len(present)))]
    spread = float(np.ptp(block_means))
    standard_error = present.std() * np.sqrt(min(time, _LONGEST_EXCUSING_TIME) * blocks / len(present))
    return Diagnosis(
        evidence=distance / 2,
        autocorrelation_time=time,
        independent_samples=len(present) / time,
        drift=spread / distance,
        drifts=bool(spread > max(_DRIFT_STANDARD_ERRORS * standard_error, _DRIFT_SHARE * distance)),
    )


def _diagnose_sensor(evidence: list[Floats], recordings: list[Ints], blocks: int) -> Diagnosis:
    """The worse of the two labels' diagnoses, field by field. Both lists have a series for each label."""
    means = [series[np.isfinite(series)].mean() for series in evidence]
    distance = max(float(means[1] - means[0]), _LEAST_DISTANCE)
    h0 = _diagnose_under_label(evidence[0], recordings[0], distance, blocks)
    h1 = _diagnose_under_label(evidence[1], recordings[1], distance, blocks)
    return Diagnosis(
        evidence=h0.evidence,
        autocorrelation_time=max(h0.autocorrelation_time, h1.autocorrelation_time),
        independent_samples=min(h0.independent_samples, h1.independent_samples),
        drift=max(h0.drift, h1.drift),
        drifts=h0.drifts or h1.drifts,
    )


def _is_dependent(diagnosis: Diagnosis) -> bool:
    most_by_chance = 1 + _TIME_NOISE / math.sqrt(diagnosis.independent_samples)
    threshold = min(max(_HARMLESS_TIME, most_by_chance), _CERTAIN_TIME)
    return diagnosis.autocorrelation_time > threshold


def _diagnosis_warnings(diagnoses: dict[str, Diagnosis]) -> Iterator[str]:
    """One warning for each kind of trouble, which lists the sensors that have it."""
    dependent = []
    drifting = []
    scarce = []
    for name, diagnosis in diagnoses.items():
        if _is_dependent(diagnosis):
            dependent.append(f"{diagnosis.autocorrelation_time:.3g} for {name}")
        if diagnosis.drifts:
            drifting.append(f"{diagnosis.drift:.0%} for {name}")
        if diagnosis.independent_samples < _ENOUGH_SAMPLES:
            scarce.append(f"{diagnosis.independent_samples:.0f} for {name}")
    if dependent:
        yield DEPENDENT_SAMPLES.format(", ".join(dependent))
    if drifting:
        yield (
            "some sensors drift: their level moves from one part of the logs to another while the label stays the "
            f"same. At 100% it moves as far as a change of label moves it: {', '.join(drifting)}"
        )
    if scarce:
        yield f"too few independent samples to fit well (under {_ENOUGH_SAMPLES} for a label): {', '.join(scarce)}"


def _correlations(evidence: list[Floats]) -> Floats:
    """The correlation matrix of series of one length, in which a missing value counts as the mean."""
    # The added 0 keeps a mean defined when every value is missing.
    centred = np.nan_to_num([series - np.nanmean(np.r_[series, 0]) for series in evidence])
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), _LEAST_NORM)
    return np.asarray(centred @ centred.T)


def _correlation_warnings(evidence: dict[str, list[Floats]]) -> Iterator[str]:
    """At most one warning, of the most correlated pairs. `evidence` has each sensor's series under each label."""
    names = list(evidence)
    strongest: dict[str, float] = {}
    for label in LABELS:
        series = [evidence[name][label] for name in names]
        above_diagonal = np.triu(_correlations(series), 1)
        threshold = max(_HARMLESS_CORRELATION, _CORRELATION_STANDARD_ERRORS / math.sqrt(len(series[0])))
        for first, second in np.argwhere(np.abs(above_diagonal) > threshold):
            pair = f"{names[first]} and {names[second]}"
            strongest[pair] = max(strongest.get(pair, 0), above_diagonal[first, second], key=abs)
    pairs = sorted(strongest, key=lambda pair: -abs(strongest[pair]))
    listed = [f"{pair} ({strongest[pair]:.2f})" for pair in pairs[:_LISTED_PAIRS]]
    if len(pairs) > _LISTED_PAIRS:
        listed.append("...")
    if listed:
        yield f"sensors are correlated with each other: {', '.join(listed)}"


def diagnose(sensors: dict[str, Sensor], logs: Logs, blocks: int) -> tuple[dict[str, Diagnosis], list[str]]:
    """Each sensor's diagnosis on `logs`, and the warnings that they call for. Drift is judged between `blocks`."""
    diagnoses = {}
    thinned_evidence = {}
    recordings = [recording_of_rows(logs, label) for label in LABELS]
    warnings: list[str] = []
    for name, sensor in sensors.items():
        columns = [logs.column(label, logs.index_of(name)) for label in LABELS]
        evidence = [evidence_of(sensor, column) for column in columns]
        warnings.extend(_fault_code_warnings(name, columns))
        diagnoses[name] = _diagnose_sensor(evidence, recordings, blocks)
        # A copy lets the whole series be freed.
        thinned_evidence[name] = [thinned(series, _INSPECTED_ROWS).copy() for series in evidence]
    warnings.extend(_diagnosis_warnings(diagnoses))
    warnings.extend(_correlation_warnings(thinned_evidence))
    return diagnoses, warnings
