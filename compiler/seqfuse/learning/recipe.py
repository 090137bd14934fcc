"""From logs to a problem. A cross-validation follows the same recipe again without each fold."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, group_means
from ..codegen.stamp import problem_hash
from ..errors import LogError
from ..logs.log import LABELS, Logs
from ..logs.recordings import recording_counts
from ..notices import Notice
from ..problem.cases import Fault, with_readings_of
from ..problem.definition import MOST_SENSORS, Problem
from ..problem.fitted import Fitted
from ..problem.sensor import Adc, Sensor
from ..problem.sets import OfCases
from .conditions import SAME_CONDITIONS, Conditions
from .converters import Converter, converter_for
from .counts import Counts, adc_for, counts_of
from .families import Keys, fit_sensor
from .faults import fault_codes_in, without_fault_codes
from .shifts import Moves, Shift, Shifted, adc_for_shift, checked_shifts, least_step, moves_of, with_moved_copies
from .spread import SensorFit, Spread, groups_of_rows, spells_of_rows

# Each label needs this many rows, so that every fold has a few. A sensor may lack a reading in half of them.
LEAST_ROWS = 20
_LEAST_READINGS = LEAST_ROWS // 2

# How much say a recording has in the sets, against all rows together. The first is taken that leaves the best sensor
# this share of its distance: with less, tests grow too long to finish.
_SAYS = (0.7, 0.35, 0.0)
_LEAST_DISTANCE_LEFT = 0.1
# A fault names the sensors that have this share of its best one's distance. The others read as their h0.
_LEAST_SHARE_IN_A_FAULT = 0.01
# This many of the best sensors are read in turn, of those that have this share of the best one's distance.
_IN_TURN = 5
_LEAST_SHARE_FOR_A_TURN = 0.03
# Outliers cap a reading's evidence, so no sensor counts as stronger than this.
_MOST_DISTANCE = 1.5
# A fit that only serves a check takes about this many rows of a label at most. More would only cost time.
_ROWS_FOR_A_CHECK = 80_000
_ID_DIGITS = 8
_NO_STEP = 0.01  # of a code: a fault that moves a sensor so little does not name it
_NARROW_SETS = Notice(
    "narrow_sets", "some recordings of one label read like the other label, so the sets cover only part of their spread"
)


@dataclass(frozen=True)
class _Column:
    """What is settled of a sensor once, from all the logs."""

    adc: Adc  # It has the readings' own step and range.
    converter: Converter
    for_any_level: Converter  # A monitor whose level is not fixed by its model has this one.
    fault_codes: dict[float, int]  # Each comes this often.
    of_faults: Sequence[Counts] = ()  # Each fault that has rows of its own has its counts.


@dataclass(frozen=True)
class Model:
    """Sensors that were fitted to logs."""

    sensors: dict[str, Sensor]
    best: list[str]  # These are worth a turn, the best for its cost first.
    is_steady: bool  # There are enough recordings, and for the best sensors they agree.
    notices: list[Notice]
    faults: dict[str, Fault] = field(default_factory=dict)


def _has_settled_turns(like: Problem | None) -> bool:
    """Whether the problem has an `in_turn`, or lacks one though a fit for new recordings has had its say."""
    if like is None:
        return False
    fitted = like.fitted or Fitted()
    return bool(like.in_turn or (fitted.seen and not fitted.same_conditions))


def _are_enough(readings: Sequence[Floats]) -> bool:
    return all(np.isfinite(column).sum() >= _LEAST_READINGS for column in readings)


def _thinned(logs: Logs) -> Logs:
    """Evenly spaced rows of each stretch, where a label has far more than a check needs."""
    strides = [max(rows // _ROWS_FOR_A_CHECK, 1) for rows in logs.rows]
    return logs.of(stretch.rows(slice(None, None, strides[stretch.label])) for stretch in logs.stretches)


@dataclass(frozen=True)
class Recipe:
    """How to fit. It is made by `Recipe.for_logs`."""

    columns: dict[str, _Column]
    left_out: dict[str, str]  # Each column that is no part of the problem has its reason.
    like: Problem | None
    shift: dict[str, float | list[float]]  # It is empty where there are logs under H1.
    conditions: Conditions
    keeps_turns: bool  # The `in_turn` of `like`, or its lack of one, is the user's choice.
    faults: tuple[str, ...] = ()  # Each is fitted to its own rows. With none, all rows under H1 are one fault.
    # A table for cases has no rule to fall back on where levels wander, so its sets must cover all that they do.
    has_cases: bool = False

    @classmethod
    def for_logs(cls, logs: Logs, like: Problem | None, shift: Shift | None, conditions: Conditions) -> Self:
        """Settles the sensors and their converters. Raises LogError if the logs will not do."""
        if not shift and not logs.rows[1] and like and like.fitted:
            shift = like.fitted.shift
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
        codes = {name: fault_codes_in(logs.columns(name)) if conditions.may_differ else {} for name in names}
        draft = cls({}, left_out, like, shift, conditions, keeps_turns=_has_settled_turns(like))
        prepared = draft._prepared(logs, codes)
        prepared.undisturbed.need_rows(LEAST_ROWS)
        faults = tuple(fault for fault in prepared.faults if fault is not None)
        draft = replace(draft, faults=faults, has_cases=bool(faults or (like and like.has_cases)))

        columns = {}
        for name in names:
            column = draft._column(name, prepared.undisturbed, codes[name])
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

    @property
    def _moves(self) -> Moves:
        return moves_of(self.shift, self.like)

    @property
    def _is_plain(self) -> bool:
        """Whether each hypothesis gets one distribution, with no safeguard."""
        return not self.conditions.may_differ and not self.shift and not self.has_cases

    def _column(self, name: str, logs: Logs, fault_codes: dict[float, int]) -> _Column | None:
        """None if the sensor has too few readings under a label."""
        readings = logs.columns(name)
        if not _are_enough(readings):
            return None
        adc = adc_for_shift(readings[0], self.shift[name]) if name in self.shift else adc_for(readings)
        by_fault = [] if self.shift else [logs.with_only(fault).columns(name) for fault in self.faults]
        of_faults = [counts_of(adc, adc, each) for each in by_fault if _are_enough(each)]
        if self.like:
            converter = Converter.of(self.like.sensors[name])
            return _Column(adc, converter, converter, fault_codes, of_faults)
        counts = counts_of(adc, adc, readings)
        converter = converter_for(counts, fault_codes, any_side=len(self.faults) > 1)
        converter = Converter(adc, valid=None) if self._is_plain else converter
        return _Column(adc, converter, converter_for(counts, fault_codes, any_level=True), fault_codes, of_faults)

    def _prepared(self, logs: Logs, fault_codes: Mapping[str, Mapping[float, int]]) -> Logs:
        logs = without_fault_codes(logs, {logs.index_of(name): list(codes) for name, codes in fault_codes.items()})
        return with_moved_copies(logs, self._moves) if self.shift else logs

    def prepared(self, logs: Logs) -> Logs:
        """The logs to fit to: with no fault codes, and with any shift as rows under H1."""
        return self._prepared(logs, {name: column.fault_codes for name, column in self.columns.items()})

    def as_a_node_reads(self, logs: Logs) -> Logs | None:
        """The logs as `prepared`, but with the fault codes that a node would take for readings. None if none is."""
        passed_over = {
            name: {code: count for code, count in column.fault_codes.items() if not column.converter.is_reading(code)}
            for name, column in self.columns.items()
        }
        is_same = all(passed_over[name] == column.fault_codes for name, column in self.columns.items())
        return None if is_same else self._prepared(logs, passed_over)

    def fault_code_notices(self, logs: Logs) -> Iterator[Notice]:
        """One for each fault code, which says whether the fit and the table pass it over."""
        risk = "or a dead sensor may decide"
        for name, column in self.columns.items():
            codes = column.fault_codes if self.conditions.may_differ else fault_codes_in(logs.columns(name))
            for code, count in codes.items():
                if not self.conditions.may_differ:
                    outcome = f"If that is a fault, empty those cells and add a `valid` window, {risk}"
                elif column.converter.is_reading(code):
                    outcome = f"That was taken for a fault code. List its raw code under `invalid`, {risk}"
                else:
                    outcome = "That was taken for a fault code, and counts as no reading"
                wording = "{sensor} reads {value:g}, far from all else, {count} times. " + outcome
                yield Notice("fault_code", wording, sensor=name, value=code, count=count)

    def _sensor(self, name: str, keys: Keys) -> Sensor:
        if self.like is None:
            return Sensor(**keys)
        earlier = self.like.sensors[name]
        # Logs with no gaps give no `dropout` key, and the earlier one must not outlive them.
        keys = {"dropout": 0, **keys}
        if not self.conditions.may_differ or (earlier.outliers and not (self.like.fitted and self.like.fitted.seen)):
            keys["outliers"] = earlier.outliers  # These are the user's own.
        return earlier.replace(**keys)

    def _fitter(self, name: str, logs: Logs, groups: list[Ints]) -> Shifted | Spread:
        column = self.columns[name]
        readings = logs.columns(name)
        amount = self._moves.get(logs.faults[0], {}).get(name)
        if self.has_cases and self.like and self.like.sensors[name].baseline:
            # The baseline takes up the wander. Its `min` and `max` are from the centre of h0, so that stays.
            levels = group_means(readings[0], groups[0]) - self.like.sensors[name].h0.extremes[0].centre
            amount = (amount if self.shift else least_step(logs, name)) or _NO_STEP * column.adc.scale
            return Shifted(name, amount, column.converter, readings[0] - levels[groups[0]], np.zeros_like(groups[0]))
        if amount:
            return Shifted(name, amount, column.converter, readings[0], groups[0])
        counts = counts_of(column.adc, column.converter.adc, readings)
        return Spread(counts, column.converter, readings, groups, column.of_faults)

    def _fits(self, logs: Logs) -> tuple[dict[str, SensorFit], list[Notice]]:
        """Each sensor's fit for new recordings, and a warning if the sets had to be narrowed."""
        groups = [(spells_of_rows if self.has_cases else groups_of_rows)(logs, label) for label in LABELS]
        says = (1.0,) if self.has_cases else _SAYS if self.conditions.may_differ else (0.0,)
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
        return fits, [] if say == says[0] else [_NARROW_SETS]

    def _fits_of_fault(self, fault: str, logs: Logs) -> dict[str, SensorFit]:
        """Of the sensors that it moves. Raises LogError if the logs have too little of it."""
        own = logs.with_only(fault)
        moved = self._moves.get(fault, self.columns)
        names = [name for name in self.columns if name in moved and _are_enough(own.columns(name))]
        if not names:
            raise LogError(f"the logs have next to no readings of the fault {fault}; log more, or check the labels")
        fits, _ = replace(self, columns={name: self.columns[name] for name in names})._fits(own)
        least = _LEAST_SHARE_IN_A_FAULT * min(max(fit.distance for fit in fits.values()), _MOST_DISTANCE)
        if self.shift and not least:
            raise LogError(
                f"the quiet level of {' and '.join(fits)} wanders by as much as the shift; give a larger one, "
                "or --like a problem in which it has a baseline"
            )
        return {name: fit for name, fit in fits.items() if fit.distance >= least}

    def _sensor_beside_faults(self, name: str, fits: Sequence[SensorFit], logs: Logs) -> Sensor:
        """From its fits to the faults that move it. Its h0 has all that it has in any of those."""
        if not fits:
            fits = [self._fitter(name, logs, [spells_of_rows(logs, label) for label in LABELS]).fit(say=1)]
        quiet = OfCases.of(fit.keys["h0"] for fit in fits).written
        keys = max((fit.keys for fit in fits), key=lambda keys: keys["outliers"] or 0)
        return self._sensor(name, keys | {"h0": quiet if len(quiet) > 1 else quiet[0], "h1": None})

    def _model_of_faults(self, logs: Logs) -> Model:
        """A fault of `like` keeps its limits; and what it reads, unless it is one of those to fit."""
        fits = {fault: self._fits_of_fault(fault, logs) for fault in self.faults}
        faults = dict(self.like.faults or {}) if self.like else {}
        for fault, own in fits.items():
            reads = {name: fit.keys["h1"] for name, fit in own.items()}
            faults[fault] = faults[fault].replace(reads=reads) if fault in faults else Fault(reads=reads)
        sensors = {
            name: self._sensor_beside_faults(name, [own[name] for own in fits.values() if name in own], logs)
            for name in self.columns
        }
        sensors = {name: Sensor(**with_readings_of(faults, name, sensor)) for name, sensor in sensors.items()}
        wording = "the logs have no rows of the fault {fault}, so it reads as it did"
        notices = [Notice("fault_not_fitted", wording, fault=fault) for fault in faults if fault not in fits]
        return Model(sensors, list(sensors), is_steady=False, notices=notices, faults=faults)

    def model(self, logs: Logs) -> Model:
        """The sensors, fitted to logs that have been `prepared`, or to part of them."""
        logs = logs.undisturbed
        if self.faults:
            return self._model_of_faults(logs)
        if self._is_plain:
            sensors = {
                name: self._sensor(name, fit_sensor(counts_of(column.adc, column.converter.adc, logs.columns(name))))
                for name, column in self.columns.items()
            }
            return Model(sensors, best=list(sensors), is_steady=True, notices=[])
        fits, notices = self._fits(logs)
        sensors = {name: self._sensor(name, fit.keys) for name, fit in fits.items()}
        may_be_read = [name for name, sensor in sensors.items() if 0 not in (sensor.max_mean_uses, sensor.max_share)]
        worth = {
            name: min(fits[name].distance, _MOST_DISTANCE) * (1 - sensors[name].lost.max()) / sensors[name].cost
            for name in may_be_read or sensors
        }
        ranked = sorted(worth, key=lambda name: (-worth[name], -fits[name].distance))[:_IN_TURN]
        best = [name for name in ranked if worth[name] >= _LEAST_SHARE_FOR_A_TURN * worth[ranked[0]]]
        is_steady = all(fits[name].agrees for name in best) and self._has_enough_recordings(logs)
        return Model(sensors, best, is_steady or not self.conditions.may_differ, notices)

    def _has_enough_recordings(self, logs: Logs) -> bool:
        return min(recording_counts(logs)) >= self.conditions.least_recordings

    def problem(self, model: Model, limits: Keys) -> Problem:
        """The problem with the model's sensors and these keys for its limits. All else is as in `like`."""
        keys: Keys = {
            "name": "problem",
            "sensors": model.sensors,
            "faults": model.faults or None,
            "fitted": None,
            **limits,
        }
        return self.like.replace(**keys) if self.like else Problem(**keys)

    def with_id(self, problem: Problem) -> Problem:
        """A new problem gets an `id` from its sensors. One that is like another must still suit that one's firmware."""
        return problem if self.like else problem.replace(id=f"fit-{problem_hash(problem.to_dict())[:_ID_DIGITS]}")

    def is_steady(self, logs: Logs) -> bool:
        """Whether there are enough recordings, and for the best sensors they agree."""
        return self._has_enough_recordings(logs) and self.model(self.prepared(logs)).is_steady

    def refitted(self, problem: Problem, logs: Logs) -> Problem:
        """`problem` with its margins and limits, and all else fitted to these logs, which have been `prepared`.

        Raises LogError if they hold too little.
        """
        logs.undisturbed.need_rows(_LEAST_READINGS)
        model = self.model(_thinned(logs))
        in_turn = problem.in_turn
        if isinstance(in_turn, list) and not self.keeps_turns and self.conditions.may_differ:
            in_turn = model.best[: problem.horizon]
        sensors = model.sensors
        if isinstance(in_turn, list) and not problem.budgets:
            sensors = {name: sensors[name] for name in in_turn}  # The others would only cost time.
        return problem.replace(sensors=sensors, in_turn=in_turn, faults=model.faults or None)


def refitter(problem: Problem, logs: Logs, conditions: Conditions) -> Callable[[Logs], Problem]:
    """A function that fits `problem` again to part of `logs`, which are what it was fitted to."""
    if not (problem.fitted and problem.fitted.seen):
        conditions = SAME_CONDITIONS  # The first release knew no other way to fit, and kept no checksums.
    recipe = Recipe.for_logs(logs, problem, None, conditions)
    if isinstance(problem.in_turn, list):
        # Turns that the fit chose on these rows are chosen again. Any others are the user's, and must be checked.
        best = recipe.model(recipe.prepared(logs)).best[: problem.horizon]
        recipe = replace(recipe, keeps_turns=set(problem.in_turn) != set(best))
    return lambda part: recipe.refitted(problem, recipe.prepared(part.of(part.under(0)) if recipe.shift else part))
