"""From logs to a problem. A cross-validation follows the same recipe again without each fold."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seqfuse_runtime.table import Table

from ..arrays import Floats, Ints
from ..codegen.stamp import problem_hash
from ..errors import InfeasibleError, LogError, ProblemError
from ..goals.test.search.impossible import any_table
from ..logs.log import Logs
from ..logs.reader.labels import LABELS
from ..logs.recordings import FOLDS, LEAST_RECORDINGS, recording_counts
from ..problem.definition import LEAST_DESIGN_ERROR, MOST_SENSORS, Errors, Problem
from ..problem.fitted import Fitted
from ..problem.sensor import Adc, Sensor
from .converters import Converter, converter_for
from .counts import Counts, adc_for, counts_of
from .families import Keys, fit_sensor
from .faults import fault_codes_in, without_fault_codes
from .shifts import Shifted, adc_for_shift, checked_shifts, with_moved_copies
from .spread import SensorFit, Spread, groups_of_rows

# Each label needs this many rows, so that every fold has a few. A sensor may lack a reading in half of them.
LEAST_ROWS = 20
_LEAST_READINGS = LEAST_ROWS // 2

# How much say a recording has in the sets, against all rows together. The first is taken that leaves the best sensor
# this share of its distance: with less, tests grow too long to finish.
_SAYS = (0.7, 0.35, 0.0)
_LEAST_DISTANCE_LEFT = 0.1
# This many of the best sensors are read in turn, of those that have this share of the best one's distance.
_IN_TURN = 5
_LEAST_SHARE_FOR_A_TURN = 0.03
# Outliers cap a reading's evidence, so no sensor counts as stronger than this.
_MOST_DISTANCE = 1.5
# This is the `evidence_margin` for recordings that are few or differ. The later ones serve where it gives no table.
MARGINS = (3.0, 2.0, 1.0)
# A fit that only serves a check takes about this many rows of a label at most. More would only cost time.
_ROWS_FOR_A_CHECK = 80_000
_ID_DIGITS = 8


@dataclass(frozen=True)
class _Column:
    """What is settled of a sensor once, from all the logs."""

    adc: Adc  # It has the readings' own step and range.
    converter: Converter
    fault_codes: dict[float, int]  # Each comes this often.


@dataclass(frozen=True)
class Model:
    """Sensors that were fitted to logs."""

    sensors: dict[str, Sensor]
    best: list[str]  # These are worth a turn, the best for its cost first.
    is_steady: bool  # There are enough recordings, and for the best sensors they agree.
    warnings: list[str]


def widest_margin(errors: Errors) -> float:
    """The widest `evidence_margin` that a problem file allows with these limits, clear of rounding."""
    return math.floor(99.9 * math.log(LEAST_DESIGN_ERROR) / math.log(min(errors.limits.values()))) / 100


def _has_settled_turns(like: Problem | None) -> bool:
    """Whether the problem has an `in_turn`, or lacks one though a fit for new recordings has had its say."""
    if like is None:
        return False
    fitted = like.fitted or Fitted()
    return bool(like.in_turn or (fitted.seen and not fitted.same_conditions))


def _columns_of(logs: Logs, name: str) -> list[Floats]:
    return [logs.column(label, logs.index_of(name)) for label in LABELS]


def _thinned(logs: Logs) -> Logs:
    """Evenly spaced rows of each stretch, where a label has far more than a check needs."""
    strides = [max(rows // _ROWS_FOR_A_CHECK, 1) for rows in logs.rows]
    stretches = []
    for stretch in logs.stretches:
        kept = slice(None, None, strides[stretch.label])
        stretches.append(replace(stretch, lines=stretch.lines[kept], values=stretch.values[:, kept], times=None))
    return replace(logs, stretches=tuple(stretches))


def _counts(adc: Adc, device: Adc, columns: list[Floats]) -> Counts:
    blocks = zip(*(np.array_split(column, FOLDS) for column in columns), strict=True)
    return counts_of(adc, device, list(blocks))


@dataclass(frozen=True)
class Recipe:
    """How to fit. It is made by `Recipe.for_logs`."""

    columns: dict[str, _Column]
    left_out: dict[str, str]  # Each column that is no part of the problem has its reason.
    like: Problem | None
    shift: dict[str, float]  # It is empty where there are logs under H1.
    same_conditions: bool
    keeps_turns: bool  # The `in_turn` of `like`, or its lack of one, is the user's choice.

    @classmethod
    def for_logs(
        cls, logs: Logs, like: Problem | None, shift: Mapping[str, float] | None, same_conditions: bool
    ) -> Self:
        """Settles the sensors and their converters. Raises LogError if the logs will not do."""
        shift = checked_shifts(logs, shift) if shift else {}
        if not logs.rows[1] and not shift:
            raise LogError(
                "the logs have 0 rows under h1. Check the labels; or, with no log of the fault, give the least "
                "change that matters as --shift SENSOR=AMOUNT"
            )
        names = list(like.sensors if like else logs.sensors)
        left_out = {}
        if shift:
            by_column = {logs.index_of(name): amount for name, amount in shift.items()}
            shift = {name: by_column[logs.index_of(name)] for name in names if logs.index_of(name) in by_column}
            if like is None:
                left_out = {name: "it has no --shift" for name in names if name not in shift}
                names = list(shift)
        codes = {name: {} if same_conditions else fault_codes_in(_columns_of(logs, name)) for name in names}
        draft = cls({}, left_out, like, shift, same_conditions, keeps_turns=_has_settled_turns(like))
        prepared = draft._prepared(logs, codes)
        prepared.need_rows(LEAST_ROWS)

        columns = {}
        for name in names:
            column = draft._column(name, prepared, codes[name])
            if column is not None:
                columns[name] = column
            elif like:
                raise LogError(f"{name} has next to no readings under one label; log more")
            else:
                left_out[name] = "it has next to no readings under one label"
        if not 0 < len(columns) <= MOST_SENSORS:
            cause = f"{len(columns)} columns can be sensors, and it takes 1 to {MOST_SENSORS}"
            raise LogError(f"{cause}; choose with --sensors")
        return replace(draft, columns=columns)

    def _column(self, name: str, logs: Logs, fault_codes: dict[float, int]) -> _Column | None:
        """None if the sensor has too few readings under a label."""
        readings = _columns_of(logs, name)
        if any(np.isfinite(column).sum() < _LEAST_READINGS for column in readings):
            return None
        adc = adc_for_shift(readings[0], self.shift[name]) if name in self.shift else adc_for(readings)
        if self.like:
            converter = Converter.of(self.like.sensors[name])
        elif self.same_conditions and not self.shift:
            converter = Converter(adc, valid=None)
        else:
            converter = converter_for(_counts(adc, adc, readings), fault_codes)
        return _Column(adc, converter, fault_codes)

    def _prepared(self, logs: Logs, fault_codes: Mapping[str, Mapping[float, int]]) -> Logs:
        logs = without_fault_codes(logs, {logs.index_of(name): list(codes) for name, codes in fault_codes.items()})
        return with_moved_copies(logs, self.shift) if self.shift else logs

    def prepared(self, logs: Logs) -> Logs:
        """The logs to fit to: with no fault codes, and with any shift as rows under H1."""
        return self._prepared(logs, {name: column.fault_codes for name, column in self.columns.items()})

    def to_check(self, logs: Logs) -> Logs | None:
        """The logs as `prepared`, but with the fault codes that a node would take for readings. None if none is."""
        passed_over = {
            name: {code: count for code, count in column.fault_codes.items() if not column.converter.is_reading(code)}
            for name, column in self.columns.items()
        }
        is_same = all(passed_over[name] == column.fault_codes for name, column in self.columns.items())
        return None if is_same else self._prepared(logs, passed_over)

    def fault_code_warnings(self) -> Iterator[str]:
        """One for each fault code, which says whether the table too will pass it over."""
        for name, column in self.columns.items():
            for code, count in column.fault_codes.items():
                text = f"{name} reads {code:g}, far from all else, {count} times. That was taken for a fault code"
                if column.converter.is_reading(code):
                    yield f"{text}. List its raw code under `invalid`, or a dead sensor may decide"
                else:
                    yield f"{text}, and counts as no reading"

    def _sensor(self, name: str, keys: Keys) -> Sensor:
        if self.like is None:
            return Sensor(**keys)
        earlier = self.like.sensors[name]
        # Logs with no gaps give no `dropout` key, and the earlier one must not outlive them.
        keys = {"dropout": 0, **keys}
        if self.same_conditions or (earlier.outliers and not (self.like.fitted and self.like.fitted.seen)):
            keys["outliers"] = earlier.outliers  # These are the user's own.
        return earlier.replace(**keys)

    def _fitter(self, name: str, logs: Logs, groups: list[Ints]) -> Shifted | Spread:
        column = self.columns[name]
        readings = _columns_of(logs, name)
        if name in self.shift:
            return Shifted(name, self.shift[name], column.converter, readings[0], groups[0])
        return Spread(_counts(column.adc, column.converter.adc, readings), column.converter, readings, groups)

    def _fits(self, logs: Logs) -> tuple[dict[str, SensorFit], list[str]]:
        """Each sensor's fit for new recordings, and a warning if the sets had to be narrowed."""
        groups = [groups_of_rows(logs, label) for label in LABELS]
        says = (0.0,) if self.same_conditions else _SAYS
        for say in says:
            fits = {}
            pooled = 0.0
            for name in self.columns:
                # A fitter holds a copy of its column, so it is not kept for the rare case of a second round.
                fitter = self._fitter(name, logs, groups)
                fits[name] = fitter.fit(say)
                pooled = max(pooled, min(fitter.pooled_distance, _MOST_DISTANCE))
            if max(fit.distance for fit in fits.values()) >= _LEAST_DISTANCE_LEFT * pooled:
                break
        warning = "some recordings of one label read like the other label, so the sets cover only part of their spread"
        return fits, [] if say == says[0] else [warning]

    def model(self, logs: Logs) -> Model:
        """The sensors, fitted to logs that have been `prepared`, or to part of them."""
        if self.same_conditions and not self.shift:
            sensors = {
                name: self._sensor(name, fit_sensor(_counts(column.adc, column.converter.adc, _columns_of(logs, name))))
                for name, column in self.columns.items()
            }
            return Model(sensors, best=list(sensors), is_steady=True, warnings=[])
        fits, warnings = self._fits(logs)
        sensors = {name: self._sensor(name, fit.keys) for name, fit in fits.items()}
        may_be_read = [name for name, sensor in sensors.items() if 0 not in (sensor.max_mean_uses, sensor.max_share)]
        worth = {
            name: min(fits[name].distance, _MOST_DISTANCE) * (1 - sensors[name].lost.max()) / sensors[name].cost
            for name in may_be_read or sensors
        }
        ranked = sorted(worth, key=lambda name: (-worth[name], -fits[name].distance))[:_IN_TURN]
        best = [name for name in ranked if worth[name] >= _LEAST_SHARE_FOR_A_TURN * worth[ranked[0]]]
        is_steady = all(fits[name].agrees for name in best) and min(recording_counts(logs)) >= LEAST_RECORDINGS
        return Model(sensors, best, is_steady or self.same_conditions, warnings)

    def with_id(self, problem: Problem) -> Problem:
        """A new problem gets an `id` from its sensors. One that is like another must still suit that one's firmware."""
        return problem if self.like else problem.replace(id=f"fit-{problem_hash(problem.to_dict())[:_ID_DIGITS]}")

    def is_steady(self, logs: Logs) -> bool:
        """Whether there are enough recordings, and for the best sensors they agree."""
        return min(recording_counts(logs)) >= LEAST_RECORDINGS and self.model(self.prepared(logs)).is_steady

    def _turns(self, model: Model) -> list[int | list[str] | None]:
        """The values of `in_turn` to try, the most robust first."""
        like = self.like
        if like and self.keeps_turns:
            return [like.in_turn]
        if self.same_conditions:
            return [None]
        best = model.best[: (like.horizon if like else None)]
        return [best, None] if len(best) > 1 else [None]

    def problems(self, model: Model, errors: Errors) -> Iterator[Problem]:
        """A test's problems for this model, from the most robust to the plainest."""
        plain: Keys = {"name": "problem", "errors": errors, "sensors": model.sensors, "fitted": None}
        problem = self.like.replace(**plain) if self.like else Problem(**plain)
        margins = (1.0,) if model.is_steady else MARGINS
        for in_turn in self._turns(model):
            for margin in dict.fromkeys(min(margin, widest_margin(errors)) for margin in margins):
                yield problem.replace(in_turn=in_turn, fitted=Fitted(evidence_margin=margin))

    def first_with_a_table(self, model: Model, errors: Errors) -> tuple[Problem, Table, bool]:
        """The most robust problem that has a table; that table; and whether a more robust one had none.

        Raises ProblemError or InfeasibleError if none has one.
        """
        *robust, plainest = self.problems(model, errors)
        for index, problem in enumerate(robust):
            with suppress(ProblemError, InfeasibleError):
                return problem, any_table(problem), index > 0
        return plainest, any_table(plainest), bool(robust)

    def refitted(self, problem: Problem, logs: Logs) -> Problem:
        """`problem` with its margins and limits, and all else fitted to these logs, which have been `prepared`.

        Raises LogError if they hold too little.
        """
        logs.need_rows(_LEAST_READINGS)
        model = self.model(_thinned(logs))
        in_turn = problem.in_turn
        if isinstance(in_turn, list) and not self.keeps_turns and not self.same_conditions:
            in_turn = model.best[: problem.horizon]
        sensors = model.sensors
        if isinstance(in_turn, list) and not problem.budgets:
            sensors = {name: sensors[name] for name in in_turn}  # The others would only cost time.
        return problem.replace(sensors=sensors, in_turn=in_turn)
