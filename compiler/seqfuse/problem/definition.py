"""The problem: what a problem file says, checked. See docs/reference.md."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from seqfuse_runtime.formats.health import MOST_LOOK_COUNT, storable_count

from ..arrays import Floats
from ..errors import Mistake, ProblemError, meant_name, suggestion
from ..text import duration
from .cases import (
    MOST_CASES,
    Case,
    Disturbance,
    Fault,
    Level,
    mistakes_in_case_names,
    mistakes_in_faults,
    mistakes_in_levels,
    with_readings_of,
)
from .fitted import Fitted
from .monitor import (
    MONITOR_CASE_KEYS,
    MONITOR_FITTED_KEYS,
    MONITOR_SENSOR_KEYS,
    ROLES,
    TEST_KEYS,
    USUAL_DETECT_CHANCE,
    Monitor,
    no_monitors_error,
    too_long_a_wait,
    whole_periods,
)
from .names import check_id, check_table_name, clear_id, companion_name, fallback_name, mistakes_in_names
from .schema import NonNegative, Part, Positive, Probability, Text, Whole, cross_check
from .sensor import Sensor
from .sets import DistributionSet, OfCases

PROBLEM_FORMAT = 1  # This is the newest version of the problem file that can be read.

# These bound the work of a compile.
MOST_SENSORS = 64
MOST_BUDGETS = 64
LONGEST_HORIZON = 10_000
MOST_IN_TURN = 16

# These keep the solver's sums and prices within what floats can resolve.
LEAST_ERROR = 1e-12
LEAST_DESIGN_ERROR = 1e-100  # This is the least error limit once `evidence_margin` has tightened it.
WIDEST_COST_RATIO = 1e9  # This is the costliest sample over the cheapest.
WIDEST_RISK_RATIO = 1e18  # This is the costlier error over the cheapest sample.

# An `[errors]` table has exactly the keys of one of these.
_ERROR_FORMS = (["alpha", "beta"], ["weighted"], ["false_alarm_cost", "miss_cost"])


def _error_limit(value: float) -> float:
    if value < LEAST_ERROR:
        raise ValueError(f"{value:g} is past the limit; give at least {LEAST_ERROR:g}")
    if value == 1:
        raise ValueError("a limit of 1 allows every error; for 1% write 0.01")
    return value


def _prior(value: float) -> float:
    if not LEAST_ERROR <= value <= 1 - LEAST_ERROR:
        raise ValueError(f"both hypotheses must be possible; keep it {LEAST_ERROR:g} or more from 0 and 1")
    return value


def _horizon(value: int) -> int:
    if not 1 <= value <= LONGEST_HORIZON:
        raise ValueError(f"must be from 1 to {LONGEST_HORIZON}, and is {value}; leave it out for no limit")
    return value


def _in_turn(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    is_names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    if not is_names and type(value) is not int:
        raise ValueError('give how many of the best sensors to read in turn, or their names: ["flow", "pressure"]')
    count = len(value) if is_names else value
    if not 1 <= count <= MOST_IN_TURN:
        raise ValueError(f"it takes 1 to {MOST_IN_TURN} sensors, and has {count}; leave it out for a free choice")
    if is_names and len(set(value)) < count:
        raise ValueError("a sensor is named twice; each has one turn in a round")
    return list(value) if is_names else value


ErrorLimit = Annotated[Probability, AfterValidator(_error_limit)]


class Errors(Part):
    """The `[errors]` table, in one of its three forms."""

    alpha: ErrorLimit | None = None
    beta: ErrorLimit | None = None
    weighted: ErrorLimit | None = None
    false_alarm_cost: Positive | None = None
    miss_cost: Positive | None = None

    @classmethod
    def _check_keys(cls, keys: dict[str, Any]) -> Iterator[Mistake]:
        given = [key for key in cls.model_fields if keys.get(key) is not None]
        if given not in _ERROR_FORMS:
            forms = "give alpha and beta, or weighted alone, or false_alarm_cost and miss_cost"
            yield Mistake(f"{forms}; this has {' and '.join(given) or 'none of them'}")

    @cross_check("alpha", "beta")
    def _check_sum(self) -> Iterator[Mistake]:
        if (self.alpha or 0) + (self.beta or 0) >= 1:
            yield Mistake("alpha and beta sum to 1 or more, which a coin meets; lower them")

    @property
    def limits(self) -> dict[str, float]:
        """The limits by key; none in the Bayes form."""
        return {key: value for key, value in self if value is not None and not key.endswith("_cost")}


class Budget(Part):
    """One `[budgets.NAME]` table: a limit on the weighted sum of expected uses."""

    weights: dict[str, NonNegative]
    max: NonNegative
    under: Literal["h0", "h1"] | None = None

    _synonyms: ClassVar[Mapping[str, str]] = {"limit": "max", "maximum": "max"}

    @cross_check("weights")
    def _check_weights(self) -> Iterator[Mistake]:
        if not any(self.weights.values()):
            yield Mistake("give some sensor a weight above 0", ("weights",))


def _format(version: Any) -> Any:
    if type(version) is not int or version != PROBLEM_FORMAT:
        raise ValueError(f"must be the whole number {PROBLEM_FORMAT}, or be left out")
    return version


def _lacks_a_name(sensors: Any) -> bool:
    """Whether one sensor's keys stand under a bare [sensors], where each would be taken for a sensor."""
    return "dist" in _table(_table(sensors).get("h0"))


def _named_sensors(sensors: Any, info: ValidationInfo) -> Any:
    if _lacks_a_name(sensors):
        raise ValueError("a sensor needs a name; write [sensors.NAME] above its keys")
    if isinstance(sensors, dict) and (cases := info.data.get("faults") or info.data.get("levels")):
        return {name: with_readings_of(cases, name, sensor) for name, sensor in sensors.items()}
    return sensors


def _table(value: Any) -> dict[str, Any]:
    """The named entries of a value that has not been checked; none if it is no table."""
    if not isinstance(value, dict | Part):
        return {}
    return {key: item for key, item in dict(value).items() if isinstance(key, str)}


def _no_errors() -> Errors:
    """What a monitor has for `errors`: a table with no limits in it."""
    return Errors.model_construct()


def _keys_of_the_other_kind(keys: dict[str, Any]) -> Iterator[Mistake]:
    """The mistakes of a test's keys in a monitor, or of a monitor's keys in a test."""
    is_monitor = keys.get("monitor") is not None
    cause = "a monitor has no such key" if is_monitor else "only a problem with a [monitor] has this key"
    ways_out = (
        TEST_KEYS
        if is_monitor
        else {"problem": MONITOR_CASE_KEYS, "sensors": MONITOR_SENSOR_KEYS, "fitted": MONITOR_FITTED_KEYS}
    )
    tables: list[tuple[str, tuple[str, ...], Any]] = [
        ("problem", (), keys),
        ("fitted", ("fitted",), keys.get("fitted")),
    ]
    for kind in ("sensors", "budgets"):
        tables += [(kind, (kind, name), table) for name, table in _table(keys.get(kind)).items()]
    for kind, place, table in tables:
        for key, way_out in ways_out.get(kind, {}).items():
            if _table(table).get(key) is not None:
                yield Mistake(f"{cause}; {way_out}", (*place, key))


def _has_h1(sensor: Any) -> bool:
    """Whether one was given, even under a wrong name."""
    given = [key for key, value in _table(sensor).items() if value is not None and not isinstance(value, OfCases)]
    return any(meant_name(key, Sensor.model_fields, {"hl": "h1"}) == "h1" for key in given)


def _mistakes_in_case_keys(keys: dict[str, Any], sensors: dict[str, Any]) -> Iterator[Mistake]:
    given = {kind: _table(keys[kind]) for kind in MOST_CASES if keys.get(kind) is not None}
    for kind, cases in given.items():
        reads = {name: _table(_table(case).get("reads")) for name, case in cases.items()}
        yield from mistakes_in_case_names(kind, cases, reads, list(sensors))
    kinds = [kind for kind in ("faults", "levels") if kind in given]
    if len(kinds) > 1:
        yield Mistake(
            "they are sizes of the only fault, so they do not go with [faults]; make two problems", ("levels",)
        )
    for name, sensor in sensors.items():
        if kinds and _has_h1(sensor):
            yield Mistake(
                f"with [{kinds[0]}], each of those says what it reads; move it there", ("sensors", name, "h1")
            )
        elif not kinds and isinstance(sensor, dict | Sensor) and not _has_h1(sensor):
            yield Mistake('the key "h1" is missing; add it', ("sensors", name))


class Problem(Part):
    """Two hypotheses, some sensors and the limits. Its keywords are the keys of a problem file.

    Tables may be dicts or objects; a distribution may also be a frozen `scipy.stats` one.
    With `monitor` in place of `errors`, it is a monitor's problem and not a test's.
    """

    format: Annotated[Literal[1], BeforeValidator(_format)] = 1
    name: Annotated[Text, AfterValidator(check_table_name)] = "problem"
    id: Annotated[Text, AfterValidator(check_id)] | None = None
    prior: Annotated[Probability, AfterValidator(_prior)] = 0.5
    horizon: Annotated[Whole, AfterValidator(_horizon)] | None = None
    in_turn: Annotated[int | list[str] | None, BeforeValidator(_in_turn)] = None
    tests_per_day: Positive | None = None
    cost_unit: Text | None = None  # such as "µJ"
    errors: Errors = Field(default_factory=_no_errors)
    monitor: Monitor | None = None
    faults: dict[str, Fault] | None = None
    levels: dict[str, Level] | None = None
    disturbances: dict[str, Disturbance] | None = None
    sensors: Annotated[dict[str, Sensor], BeforeValidator(_named_sensors)]
    budgets: dict[str, Budget] = Field(default_factory=dict)
    fitted: Fitted | None = None

    _synonyms: ClassVar[Mapping[str, str]] = {"max_samples": "horizon"}
    is_whole_file: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _check_first(cls, keys: Any) -> Any:
        """A newer format would explain any other fault, and too many sensors would be slow to check."""
        if not isinstance(keys, dict):
            return keys
        version = keys.get("format")
        if type(version) is int and version > PROBLEM_FORMAT:
            raise ValueError(
                f"this file has format {version}, and this seqfuse reads {PROBLEM_FORMAT}; upgrade seqfuse"
            )
        for key, most in (("sensors", MOST_SENSORS), ("budgets", MOST_BUDGETS)):
            if isinstance(keys.get(key), dict) and len(keys[key]) > most:
                raise ProblemError(f"{len(keys[key])} are past the limit of {most}; drop some", (key,))
        return keys

    @classmethod
    def _check_keys(cls, keys: dict[str, Any]) -> Iterator[Mistake]:
        if "errors" not in keys and keys.get("monitor") is None:
            yield Mistake('the key "errors" is missing; add it, or a [monitor] table')
        yield from _keys_of_the_other_kind(keys)
        sensors = _table(keys.get("sensors"))
        if not sensors or _lacks_a_name(sensors):
            return
        yield from mistakes_in_names(sensors, "sensors", "SENSOR")
        yield from _mistakes_in_case_keys(keys, sensors)
        for name, budget in _table(keys.get("budgets")).items():
            for key in _table(_table(budget).get("weights")):
                if key not in sensors:
                    yield Mistake(f'unknown sensor "{key}"; {suggestion(key, sensors)}', ("budgets", name, "weights"))

    @cross_check("sensors")
    def _check_sensors(self) -> Iterator[Mistake]:
        costs = [sensor.cost for sensor in self.sensors.values()]
        if not costs:
            yield Mistake("there is none; add a [sensors.NAME] table", ("sensors",))
        elif max(costs) > WIDEST_COST_RATIO * min(costs):
            cause = f"their costs differ by more than the limit of {WIDEST_COST_RATIO:g} times; use one unit"
            yield Mistake(cause, ("sensors",))

    @cross_check("in_turn", "sensors")
    def _check_turns(self) -> Iterator[Mistake]:
        for name in self.in_turn if isinstance(self.in_turn, list) else []:
            if name not in self.sensors:
                yield Mistake(f'unknown sensor "{name}"; {suggestion(name, self.sensors)}', ("in_turn",))

    @cross_check("in_turn", "horizon")
    def _check_first_round(self) -> Iterator[Mistake]:
        count = len(self.in_turn) if isinstance(self.in_turn, list) else self.in_turn
        if count and self.horizon and count > self.horizon:
            cause = f"a round of {count} samples does not fit in a horizon of {self.horizon}"
            yield Mistake(f"{cause}; read fewer sensors in turn, or lengthen the horizon", ("in_turn",))

    @cross_check("sensors", "errors")
    def _check_error_costs(self) -> Iterator[Mistake]:
        error_cost = max(self.errors.false_alarm_cost or 0, self.errors.miss_cost or 0)
        if any(error_cost > WIDEST_RISK_RATIO * sensor.cost for sensor in self.sensors.values()):
            cause = f"an error may cost at most {WIDEST_RISK_RATIO:g} times the cheapest sample; use one unit"
            yield Mistake(cause, ("errors",))

    @cross_check("errors", "fitted")
    def _check_margin(self) -> Iterator[Mistake]:
        if min(self.design_errors.values(), default=1) < LEAST_DESIGN_ERROR:
            cause = f"it asks for errors under the limit of {LEAST_DESIGN_ERROR:g}; lower it"
            yield Mistake(cause, ("fitted", "evidence_margin"))

    @cross_check("monitor", "sensors")
    def _check_waits(self) -> Iterator[Mistake]:
        if self.monitor is not None:
            for name, sensor in self.sensors.items():
                place, period = ("sensors", name, "min_wait"), self.monitor.period
                yield from too_long_a_wait(sensor.min_wait or 0, period, place)
                # A node that checks a sensor waits for as long as the table's word for it says.
                stored = storable_count(whole_periods(sensor.min_wait or 0, period), MOST_LOOK_COUNT)
                if self.monitor.max_wait and stored > self.monitor.most_periods:
                    cause = f"a node may wait {duration(stored * period)} for it, which is over max_wait"
                    yield Mistake(f"{cause}; shorten it, or lengthen that", place)

    @cross_check("monitor", "sensors", "fitted")
    def _check_flapping(self) -> Iterator[Mistake]:
        if self.monitor and self.monitor.asked_flap_every and (self.has_cases or not self.has_fixed_levels):
            causes = (
                "faults, levels, disturbances or detect_chance"
                if self.has_cases
                else "a baseline, or with rules from logs"
            )
            cause = f"it is not certified with {causes}; delete it, and see what `replay` counts"
            yield Mistake(cause, ("monitor", "clear", "flap_every"))

    @cross_check("monitor", "sensors")
    def _check_miss(self) -> Iterator[Mistake]:
        if self.monitor is not None and not self.has_baselines:
            for place, limits in ((("monitor",), self.monitor), (ROLES["clear"].key, self.monitor.clear)):
                if limits is not None and limits.miss is not None:
                    cause = "only a fault that is learnt as a baseline can be missed for good"
                    yield Mistake(f"{cause}; give a sensor its baseline, or delete this key", (*place, "miss"))

    @cross_check("monitor", "faults", "levels", "disturbances", "sensors", "fitted")
    def _check_cases(self) -> Iterator[Mistake]:
        if (monitor := self.monitor) is None:
            return
        if self.faults:
            yield from mistakes_in_faults(self.faults, monitor)
        elif monitor.wrong_fault is not None:
            yield Mistake("only [faults] have names; add them, or delete this key", ("monitor", "wrong_fault"))
        if self.levels:
            yield from mistakes_in_levels(self.levels, monitor, self.sensors)
        elif monitor.detect_chance and not (
            monitor.detect_within or any(fault.detect_within for fault in (self.faults or {}).values())
        ):
            yield Mistake("it is for detect_within and not_before; add one, or delete it", ("monitor", "detect_chance"))
        if self.has_cases and self.fitted and self.fitted.rules:
            cause = "a rule is for one fault, with no levels, disturbances or detect_chance; delete those, or the rules"
            yield Mistake(cause, ("fitted", "rules"))
        for name, sensor in self.sensors.items() if self.has_cases else ():
            if sensor.baseline and not sensor.has_one_centre:
                cause = "beside faults or disturbances it needs one mean, since the baseline has each unit's own level"
                yield Mistake(cause, ("sensors", name, "h0"))
        if self.has_cases and monitor.clear and self.has_baselines:
            cause = "with a baseline, it is not certified beside faults, disturbances or detect_chance; delete it"
            yield Mistake(cause, ROLES["clear"].key)
        elif monitor.clear and not any(
            all(name in case.reads for case in self.alarming.values()) for name in self.sensors
        ):
            yield Mistake("it needs a sensor that every fault moves; delete it", ROLES["clear"].key)

    def _own_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        """`keys` without those of a test, if this is a monitor."""
        return {key: value for key, value in keys.items() if self.monitor is None or key not in TEST_KEYS["problem"]}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in a problem file."""
        keys = self._own_keys(super().to_dict())
        for sensor in keys["sensors"].values() if self.alarming else ():
            del sensor["h1"]
        return keys

    def replace(self, **keys: Any) -> Self:
        """A copy with these keys changed, checked like a new one."""
        return type(self)(**{**self._own_keys(dict(self)), **keys})

    @property
    def least_waits(self) -> list[int]:
        """The fewest periods before a reading of each sensor: its `min_wait` rounded up, and at least 1."""
        period = self.monitor.period if self.monitor else 1.0
        return [whole_periods(sensor.min_wait or 0, period) for sensor in self.sensors.values()]

    @property
    def chances(self) -> Floats:
        """The chance of H0 and of H1, so that `chances @ values` weighs two values by the prior."""
        return np.array([1 - self.prior, self.prior])

    @property
    def design_errors(self) -> dict[str, float]:
        """The error limits that a table must meet under the model: those given, less any margin."""
        power = self.fitted.evidence_margin if self.fitted else 1
        return {key: limit**power for key, limit in self.errors.limits.items()}

    @property
    def has_sets(self) -> bool:
        """Whether some sensor has ranges, a list, a tolerance or outliers."""
        hypotheses = [
            each
            for case in (*self.alarming.values(), *(self.disturbances or {}).values())
            for each in case.reads.values()
        ]
        of_sensors = (each.has_quiet_sets if self.alarming else each.has_sets for each in self.sensors.values())
        return any(of_sensors) or any(isinstance(each, DistributionSet) for each in hypotheses)

    @property
    def alarming(self) -> Mapping[str, Case]:
        """Its faults or its levels, which take the place of each sensor's h1."""
        return self.faults or self.levels or {}

    @property
    def heeded(self) -> dict[str, Disturbance]:
        """The disturbances that its figures allow for."""
        return {name: each for name, each in (self.disturbances or {}).items() if not each.ignored}

    @property
    def has_cases(self) -> bool:
        """Whether it asks more of a monitor than to tell h1 from h0 within the usual limits."""
        chance = self.monitor and self.monitor.detect_chance
        return bool(self.alarming or self.disturbances or chance not in (None, USUAL_DETECT_CHANCE))

    @property
    def has_baselines(self) -> bool:
        return any(sensor.baseline for sensor in self.sensors.values())

    @property
    def has_fixed_levels(self) -> bool:
        """Whether its table is searched for on a model in which every level is known."""
        return not self.has_baselines and not (self.fitted and self.fitted.rules)

    def require_test(self, command: str) -> None:
        """Raises ProblemError if this is a monitor, which `command` does not take."""
        if self.monitor is not None:
            raise no_monitors_error(command)

    def without(self, sensor: str) -> Self:
        """The problem of a fallback: the same sensors, of which this one may not be read."""
        limit = "max_mean_uses" if self.monitor is None else "max_uses_per_day"
        return self.with_sensor(sensor, **{limit: 0}).replace(name=fallback_name(self.name, sensor))

    @property
    def companions(self) -> dict[str, Self]:
        """The problems of the tables that are made with this one's, by their `ROLES`."""
        return {"clear": self.clearing()} if self.monitor and self.monitor.clear else {}

    def alone(self) -> Self:
        """The same problem with no companions, unless its own table is kept from flapping with one."""
        is_steadied = self.monitor and self.monitor.asked_flap_every != 0 and self.has_fixed_levels
        asking_keys = [ROLES[role].key for role in self.companions]
        return self.with_values(dict.fromkeys(asking_keys)) if asking_keys and not is_steadied else self

    def clearing(self) -> Self:
        """The problem of NAME_clear, which watches for the return to H0 under the limits of `[monitor.clear]`.

        The sensors keep their waits and their limits on uses, and the budgets stay.
        """
        if self.monitor is None or self.monitor.clear is None:
            raise ProblemError("there is no [monitor.clear] table; add one, with its false_alarm_every")
        monitor = Monitor(
            period=self.monitor.period, max_wait=self.monitor.max_wait, clears=self.name, **dict(self.monitor.clear)
        )
        sensors = {name: sensor.swapped() for name, sensor in self.sensors.items()}
        fitted = self.fitted and self.fitted.for_clear()
        return self.replace(
            name=companion_name(self.name, "clear"),
            id=clear_id(self.id),
            monitor=monitor,
            sensors=sensors,
            fitted=fitted,
            **dict.fromkeys(MOST_CASES),
        )

    def with_sensor(self, name: str, **keys: Any) -> Self:
        """A copy with these keys of one sensor changed."""
        return self.replace(sensors={**self.sensors, name: self.sensors[name].replace(**keys)})

    def with_value(self, key: tuple[str, ...], value: float | None) -> Self:
        """A copy with the number at this path of keys changed, such as ("sensors", "flow", "max_share").

        None takes an optional number away. Every sensor keeps its converter, even one that was picked for it.
        Raises ProblemError if the path leads nowhere, or if the changed problem is wrong.
        """
        return self.with_values({key: value})

    def with_values(self, values: Mapping[tuple[str, ...], float | None]) -> Self:
        """Like `with_value` for several keys, but the changed problem is checked only once."""
        keys = self.to_dict()
        for key, value in values.items():
            table = keys
            for depth, name in enumerate(key[:-1]):
                if not isinstance(table.get(name), dict):
                    raise ProblemError(f'there is no table "{name}" here; check the path of keys', key[:depth])
                table = table[name]
            table[key[-1]] = value
        return type(self)(**keys)
