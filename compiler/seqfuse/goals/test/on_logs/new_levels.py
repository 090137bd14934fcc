"""Tries a table on recordings that have not been made yet.

Twenty recordings without an error may be luck, if one in thirty sits at a level that fools the table. Their levels
show that before their errors do. So pieces of the recordings are moved to new levels, drawn from a normal
distribution as wide as the true spread may be, and the table is run on those.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from seqfuse_runtime.kernel import MISSING
from seqfuse_runtime.table import H0, H1

from ....arrays import Floats, Ints, group_means
from ....judging.runs import Player, codes_of
from ....logs.log import Logs
from .runs import TestRun, by_recording, count_tests

# The spread is taken to be as wide as leaves this chance that the true one is wider.
_CHANCE_OF_WIDER = 0.05
# A piece holds about this many tests, so that few of them run on into the next piece, which has another level.
_TESTS_IN_A_PIECE = 12
# Pieces are at least this many, and so many that an error rate at its limit takes this many whole pieces.
_LEAST_PIECES = 2000
_PIECES_AT_THE_LIMIT = 10
# This many readings take about 16 MB in each array.
_MOST_READINGS = 2_000_000


def _deviations(codes: Floats, recording_of_row: Ints) -> Floats:
    """How far each recording's mean code is from that of all. One with no reading is taken to be at that mean."""
    present = codes[np.isfinite(codes)]
    return group_means(codes - present.sum() / max(len(present), 1), recording_of_row)


def _level_weights(rows: Ints, recordings: int, pieces: int, random: np.random.Generator) -> Floats:
    """Weights, (piece, recording), that turn the recordings' deviations into new ones with the same correlations."""
    freedom = max(recordings - 1, 1)
    widening = freedom / chdtri(freedom, 1 - _CHANCE_OF_WIDER) * (recordings + 1) / freedom
    return np.asarray(random.normal(size=(pieces, len(rows))) * np.sqrt(widening * rows / rows.sum()))


def rate_at_new_levels(runs: Sequence[TestRun], player: Player, logs: Logs, recordings: int, limit: float) -> float:
    """The table's error rate on new recordings like those of `runs`, which have one label and count as `recordings`.

    The result is the same on every call.
    """
    grouped = by_recording(runs)
    sensors = player.problem.sensors
    rows = np.array([sum(len(run.stretch.lines) for run in own) for own in grouped])
    recording_of_row = np.repeat(np.arange(len(rows)), rows)
    length = math.ceil(_TESTS_IN_A_PIECE * rows.sum() / count_tests(runs))
    wanted = max(_LEAST_PIECES, math.ceil(_PIECES_AT_THE_LIMIT / limit))
    pieces = max(min(wanted, _MOST_READINGS // max(length * len(sensors), len(rows))), 1)

    random = np.random.default_rng(0)
    weights = _level_weights(rows, recordings, pieces, random)
    taken = (random.integers(rows.sum(), size=(pieces, 1)) + np.arange(length)) % rows.sum()
    moved = np.zeros((taken.size, len(sensors)), np.int64)
    for name, index in player.reads.items():
        sensor, column = sensors[name], logs.index_of(name)
        values = np.concatenate([run.stretch.values[column] for own in grouped for run in own])
        raw = codes_of(sensor.adc, values)
        codes = np.where(sensor.are_readings(raw), raw, np.nan)
        deviations = _deviations(codes, recording_of_row)
        moves = (weights @ deviations)[:, None] - deviations[recording_of_row[taken]]
        # Rounding at random lets a move of less than one code change the mean of a switch or a counter.
        new_codes = np.clip(codes[taken] + np.floor(moves + random.random(taken.shape)), *sensor.window)
        moved[:, index] = np.nan_to_num(new_codes, nan=MISSING).ravel()

    decisions = player.kernel.run_log(moved).decisions
    wrong_decision = H1 if runs[0].stretch.label == 0 else H0
    return float(np.mean(decisions == wrong_decision)) if len(decisions) else 1.0
