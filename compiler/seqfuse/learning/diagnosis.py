"""What in the logs breaks a model of independent samples.

It looks at a sensor's evidence (each reading's LLR), since that is what a test sums.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, group_means
from ..logs.log import LABELS, Logs
from ..logs.recordings import recording_of_rows
from ..model.readings import readings_of
from ..notices import Notice
from ..problem.sensor import Sensor
from .counts import BLOCKS, thinned
from .dependence import LONGEST_EXCUSING_TIME, autocorrelation_time

# This many rows are enough for a correlation.
_INSPECTED_ROWS = 100_000
# A reading's evidence is clipped to this many nats, so that one impossible reading cannot swamp a mean.
_MOST_EVIDENCE = 30
# These floors keep a division defined for a sensor that tells nothing, or never changes.
_LEAST_DISTANCE = 1e-12
_LEAST_NORM = 1e-30

# Means of blocks drift if their range is more than this many standard errors, which chance seldom gives,
# and more than this share of the distance between the labels, which is enough to matter.
_DRIFT_STANDARD_ERRORS = 5
_DRIFT_SHARE = 0.25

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


def _diagnose_under_label(series: Floats, recordings: Ints, distance: float) -> Diagnosis:
    """The diagnosis of one label's evidence, whose mean is `distance` from the other label's."""
    # A difference between recordings is drift, and no part of the noise's memory.
    time = autocorrelation_time(series - group_means(series, recordings)[recordings])
    present = series[np.isfinite(series)]
    block_means = [block.mean() for block in np.array_split(present, min(BLOCKS, len(present)))]
    spread = float(np.ptp(block_means))
    standard_error = present.std() * np.sqrt(min(time, LONGEST_EXCUSING_TIME) * BLOCKS / len(present))
    return Diagnosis(
        evidence=distance / 2,
        autocorrelation_time=time,
        independent_samples=len(present) / time,
        drift=spread / distance,
        drifts=bool(spread > max(_DRIFT_STANDARD_ERRORS * standard_error, _DRIFT_SHARE * distance)),
    )


def _diagnose_sensor(evidence: list[Floats], recordings: list[Ints]) -> Diagnosis:
    """The worse of the two labels' diagnoses, field by field. Both lists have a series for each label."""
    means = [series[np.isfinite(series)].mean() for series in evidence]
    distance = max(float(means[1] - means[0]), _LEAST_DISTANCE)
    h0 = _diagnose_under_label(evidence[0], recordings[0], distance)
    h1 = _diagnose_under_label(evidence[1], recordings[1], distance)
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


def _diagnosis_notices(diagnoses: dict[str, Diagnosis]) -> Iterator[Notice]:
    """One warning for each kind of trouble, which lists the sensors that have it."""
    found = diagnoses.items()
    if listed := [f"{each.autocorrelation_time:.3g} for {name}" for name, each in found if _is_dependent(each)]:
        wording = "samples are not independent, so `seqfuse calibrate` is called for; the autocorrelation time is {of}"
        yield Notice("dependent_samples", wording, of=", ".join(listed))
    if listed := [f"{each.drift:.0%} for {name}" for name, each in found if each.drifts]:
        wording = (
            "some sensors drift: their level moves from one part of the logs to another while the label stays the "
            "same. At 100% it moves as far as a change of label moves it: {of}"
        )
        yield Notice("drift", wording, of=", ".join(listed))
    samples = {name: each.independent_samples for name, each in found}
    if listed := [f"{count:.0f} for {name}" for name, count in samples.items() if count < _ENOUGH_SAMPLES]:
        wording = "too few independent samples to fit well (under {enough} for a label): {of}"
        yield Notice("few_samples", wording, enough=_ENOUGH_SAMPLES, of=", ".join(listed))


def _correlations(evidence: list[Floats]) -> Floats:
    """The correlation matrix of series of one length, in which a missing value counts as the mean."""
    # The added 0 keeps a mean defined when every value is missing.
    centred = np.nan_to_num([series - np.nanmean(np.r_[series, 0]) for series in evidence])
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), _LEAST_NORM)
    return np.asarray(centred @ centred.T)


def _correlation_notices(evidence: dict[str, list[Floats]]) -> Iterator[Notice]:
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
        yield Notice("correlated_sensors", "sensors are correlated with each other: {pairs}", pairs=", ".join(listed))


def diagnose(sensors: dict[str, Sensor], logs: Logs) -> tuple[dict[str, Diagnosis], list[Notice]]:
    """Each sensor's diagnosis on `logs`, and the warnings that they call for."""
    diagnoses = {}
    thinned_evidence = {}
    recordings = [recording_of_rows(logs, label) for label in LABELS]
    for name, sensor in sensors.items():
        evidence = [evidence_of(sensor, column) for column in logs.columns(name)]
        diagnoses[name] = _diagnose_sensor(evidence, recordings)
        # A copy lets the whole series be freed.
        thinned_evidence[name] = [thinned(series, _INSPECTED_ROWS).copy() for series in evidence]
    return diagnoses, [*_diagnosis_notices(diagnoses), *_correlation_notices(thinned_evidence)]
