"""Runs the C kernel on the host: a step at a time, or in batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._kernel import ffi, lib
from .errors import InputError
from .formats.image import checked_words, encode
from .table import H1, INT32_MAX, INT32_MIN, Ints, Table

# In a batch of readings, this stands for one that did not come back. It is MISSING in batch.c.
MISSING = np.iinfo(np.int64).min

Reader = Callable[[], int | None]
Sensors = Callable[[int], int | None] | Sequence[Reader] | Mapping[str, Reader]


class Status(NamedTuple):
    """Where a test or monitor stands: the next sensor's number or a decision, the evidence and the samples taken."""

    action: int
    llr: int
    samples: int


def _raw_code(reading: SupportsIndex) -> int:
    """`reading` as an int. Raises InputError unless it is an integer that the kernel can take."""
    if not hasattr(reading, "__index__") or not INT32_MIN <= reading.__index__() <= INT32_MAX:
        raise InputError(f"a reading is a raw code that fits an int32_t, or None; not {reading!r}")
    return reading.__index__()


class Runner(ABC):
    """Something that runs a table: the kernel on the host, or a device."""

    table: Table
    status: Status
    wait: int = 0  # A monitor's periods from the last reading to the one now asked for. A test has 0.

    @abstractmethod
    def start(self) -> int:
        """Begins a test or a monitor, and returns the first action."""

    @abstractmethod
    def _feed(self, reading: int | None) -> Status:
        """Takes one sample, a valid code or a skip, and returns where the test then stands."""

    def step(self, reading: SupportsIndex | None) -> int:
        """Feeds a raw code from the sensor last asked for, or None for none. Returns the next action.

        After a decision it changes nothing. Raises InputError for a reading that does not fit an int32_t.
        """
        code = None if reading is None else _raw_code(reading)
        self.status = self._feed(code)
        return self.status.action

    def skip(self) -> int:
        """Counts a sample for which no reading came back. Returns the next action."""
        return self.step(None)

    def run(self, sensors: Sensors, max_samples: int = 1_000_000) -> Status:
        """One whole test, or a monitor up to its alarm. The action is H0 or H1, unless `max_samples` cut it short.

        `sensors` is a function of the sensor's number, or a function for each sensor, in a list or
        by name. A function returns a raw code, or None for no reading.
        """
        action = self.start()
        while action >= 0 and self.status.samples < max_samples:
            action = self.step(self._read(sensors, action))
        return self.status

    def _samples_after_step(self) -> int:
        """A monitor's samples once one more is fed. They are counted here, since the C keeps no count."""
        has_ended = self.status.action < 0
        return self.status.samples if has_ended else self.status.samples + 1

    def _read(self, sensors: Sensors, number: int) -> int | None:
        """One reading of the sensor `number`, from whichever form `sensors` has."""
        if callable(sensors):
            return sensors(number)
        name = self.table.sensors[number]
        try:
            reader = sensors[name] if isinstance(sensors, Mapping) else sensors[number]
        except LookupError:
            reader = None
        if not callable(reader):
            raise InputError(f"the table asks for sensor {name!r}; give a function for it, such as lambda: 1290")
        return reader()


@dataclass(frozen=True)
class Batch:
    """Tests that ran to a decision, in order."""

    decisions: NDArray[np.int8]  # Each is H0 or H1.
    uses: NDArray[np.int32]  # The shape is (tests, sensors).

    @property
    def samples(self) -> Ints:
        """The length of each test."""
        return np.asarray(self.uses.sum(axis=1, dtype=np.int64))


@dataclass(frozen=True)
class Watch:
    """A stretch of a monitor's life. Times are in periods from its beginning."""

    periods: int  # This is the time of its last reading.
    uses: Ints  # These are the readings of each sensor, skipped ones included.
    alarms: Ints  # These are the times of the alarms.
    delays: Ints  # These are the periods from each onset to its alarm, as far as the readings lasted.
    faults: Ints  # These are the numbers that those alarms named.


@dataclass(frozen=True)
class Followed:
    """What a monitor did on the rows of a log."""

    uses: Ints  # These are the readings of each sensor, skipped ones included.
    alarms: Ints  # Each row has the number of alarms that it raised.
    llrs: Ints  # Each row has that of its last alarm, for `Table.fault_at`.
    alarm_at: int | None  # This is the period of the last alarm.
    rereads: int  # This many readings took a row that the same sensor had read before.
    slept: int  # This many periods of the next wait had passed when the rows ended.


@dataclass(frozen=True)
class Drifts:
    """Levels that are added to each sensor's codes in `Kernel.watch`. Each goes up to its swing and back to 0."""

    paces: Sequence[float]  # codes a period
    swings: Sequence[float]  # codes
    since: int = 0  # They began so many periods ago.
    longest: int = 2**62  # An onset with no alarm within so many periods is missed, and has a delay of one more.


@dataclass(frozen=True)
class Spells:
    """Times in `Kernel.watch` at which the quiet readings come from other queues, as in a disturbance."""

    readings: Sequence[Ints] = ()  # Each has the shape of the usual ones.
    starts: ArrayLike = ()  # periods, in rising order
    kinds: ArrayLike = ()  # From each of those on: 0 for the usual readings, or 1 plus a place in `readings`.


@dataclass(frozen=True)
class Course:
    """Stretches of logs, end to end, to run many monitors through. Its arrays are contiguous, and are not checked."""

    codes: Ints  # (sensors, rows)
    ends: Ints  # For each row, the last period of its stretch in which it is current.
    # For each stretch: the row after its last; whether the monitor starts afresh; whether it is followed only to its
    # first alarm; and by how many periods it wakes late, if it does start there.
    legs: Ints


class Laps(NamedTuple):
    """What a monitor did on a `Course`. The fields are those of `Followed`, for each stretch."""

    slept: Ints
    alarm_at: Ints  # 0 for none
    alarm_counts: Ints
    rereads: Ints
    uses: Ints  # (stretch, sensor)
    alarms: Ints  # These and the next are by row.
    llrs: Ints


def _log_rows(codes: Ints, ends: Ints, alarms: Ints, llrs: Ints) -> tuple[Any, Any, int, Any, Any]:
    """The fields of `log_rows` in batch.c."""
    return _pointer(codes), _pointer(ends), len(ends), _pointer(alarms), _pointer(llrs)


def _pointer(array: Ints) -> Any:
    return ffi.from_buffer("int64_t[]", array)


def _raw_codes(readings: NDArray[Any], sensor_count: int) -> Ints:
    """`readings` as batch.c takes them. Raises InputError unless they are (sensors, length) codes, or MISSING."""
    is_integer = readings.dtype.kind in "iub"  # The kinds are signed, unsigned and boolean.
    if readings.ndim != 2 or len(readings) != sensor_count or not is_integer:
        raise InputError(f"readings must be a 2-D array of integer raw codes for {sensor_count} sensors")
    codes = np.ascontiguousarray(readings, dtype=np.int64)
    too_high = codes > INT32_MAX
    too_low = (codes < INT32_MIN) & (codes != MISSING)
    if (too_high | too_low).any():
        raise InputError("a reading does not fit an int32_t; give raw codes, and MISSING for none")
    return codes


def _queues(codes: Ints, taken: Ints) -> tuple[Any, int, Any]:
    """The fields of `queues` in batch.c, which counts in `taken` the readings that it takes."""
    return _pointer(codes), codes.shape[1], _pointer(taken)


def _rising_periods(periods: ArrayLike, name: str) -> Ints:
    """The argument `name` as batch.c takes it. Raises InputError unless it is whole periods, in order."""
    times = np.asarray(periods)
    is_integer = times.size == 0 or times.dtype.kind in "iu"
    if times.ndim != 1 or not is_integer or (np.diff(times.astype(np.int64), prepend=0) < 0).any():
        raise InputError(f"{name} must be a list of whole periods from 0 up, in rising order")
    return np.ascontiguousarray(times, dtype=np.int64)


class Kernel(Runner):
    """The C that runs on devices, here. A test or monitor is under way from the moment that it is made."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._image = ffi.new("uint32_t[]", checked_words(encode(table)))
        self._watcher = ffi.new("watcher *")
        self._state = ffi.addressof(self._watcher, "state")
        self.start()

    def _status(self, action: int) -> Status:
        return Status(action, lib.seqfuse_llr(self._state), lib.seqfuse_samples(self._state))

    def _monitor_status(self, action: int, samples: int) -> Status:
        """Where a monitor stands. It also brings `wait` up to date."""
        self.wait = lib.seqfuse_monitor_wait(self._state)
        return Status(action, lib.seqfuse_llr(self._state), samples)

    def start(self) -> int:
        """Begins a test or a monitor, and returns the first action. A baseline is learnt anew."""
        if self.table.is_monitor:
            self.status = self._monitor_status(lib.start_watcher(self._watcher, self._image), samples=0)
        else:
            self.status = self._status(lib.seqfuse_start(self._state, self._image))
        return self.status.action

    def _feed(self, reading: int | None) -> Status:
        if self.table.is_monitor:
            action = lib.feed_watcher(self._watcher, MISSING if reading is None else reading)
            return self._monitor_status(action, self._samples_after_step())
        if reading is None:
            return self._status(lib.seqfuse_skip(self._state))
        return self._status(lib.seqfuse_step(self._state, reading))

    def take_over(self, alarmed: "Kernel") -> int:
        """Starts an all-clear as `seqfuse_node_take_over` does, while the alarm of `alarmed` stands."""
        self.start()
        lib.sqf_take_over(self._state, self._watcher.levels, alarmed._watcher.levels)
        return self.status.action

    @property
    def fault(self) -> int | None:
        """While a monitor's alarm stands, the number of its fault, as `seqfuse_node_fault` gives it."""
        return self.table.fault_at(self.status.llr) if self.status.action == H1 else None

    def level(self, sensor: int) -> float | None:
        """The baseline that this sensor's last reading was measured from, as a raw code. None if it has none."""
        baseline = self.table.baselines[sensor] if self.table.baselines else None
        sensor_map = self.table.maps[sensor]
        level = lib.level_in(self._watcher, sensor)
        return baseline.code_of(level, sensor_map) if baseline and sensor_map and level >= 0 else None

    def watch(
        self,
        readings: ArrayLike,
        onsets: ArrayLike = (),
        after_onset: ArrayLike | None = None,
        drifts: Drifts | None = None,
        spells: Spells | None = None,
    ) -> Watch:
        """Runs a monitor over `readings`, (sensors, length), until the sensor that it asks for has none left.

        Each sensor has a queue of its own, in which MISSING stands for no reading. The monitor goes on from
        where it stands, so a long life can be run in parts, and starts again after each alarm.

        `onsets` are periods, counted from 0 and in rising order. At the start of each, a copy of the monitor
        turns to the queues `after_onset`, and runs to its alarm. The monitor itself goes on undisturbed.
        Afterwards `status.samples` counts from 0 again. Raises InputError for a test's table.
        """
        if not self.table.is_monitor:
            raise InputError("this table is a test, not a monitor; use run_log or run_streams")
        sensor_count = len(self.table.maps)
        times = _rising_periods(onsets, "onsets")
        if after_onset is None:
            if len(times):
                raise InputError("onsets need the readings that follow them; give after_onset")
            after_onset = np.zeros((sensor_count, 0), np.int64)
        before = _raw_codes(np.asarray(readings), sensor_count)
        after = _raw_codes(np.asarray(after_onset), sensor_count)
        if self.status.action == H1:
            self.start()

        uses = np.zeros(sensor_count, np.int64)
        uses_after = np.zeros(sensor_count, np.int64)
        alarms = np.empty(before.size, np.int64)
        delays, llrs = np.zeros((2, len(times)), np.int64)
        spells = spells or Spells()
        starts, offsets = _rising_periods(spells.starts, "starts"), np.asarray(spells.kinds, np.int64) * before.size
        before = np.concatenate([before, *spells.readings]) if spells.readings else before
        drifts = drifts or Drifts([0] * sensor_count, [0] * sensor_count)
        paces, swings = (ffi.new(f"double[{sensor_count}]", list(each)) for each in (drifts.paces, drifts.swings))
        totals = lib.run_watch(
            self._watcher,
            _queues(before, uses),
            _queues(after, uses_after),
            (paces, swings, drifts.since, drifts.longest),
            (_pointer(starts), _pointer(offsets), len(starts)),
            _pointer(times),
            len(times),
            _pointer(alarms),
            _pointer(delays),
            _pointer(llrs),
        )
        self.status = self._monitor_status(self._state.action, samples=0)
        faults = np.array([*map(self.table.fault_at, llrs[: totals.onsets].tolist())], np.int64)
        return Watch(totals.periods, uses, alarms[: totals.alarms].copy(), delays[: totals.onsets].copy(), faults)

    def follow(self, readings: ArrayLike, ends: ArrayLike, slept: int = 0, to_alarm: bool = False) -> Followed:
        """Runs a monitor through `readings`, (sensors, rows), by the clock: each reading takes the row then current.

        Periods count from 1, and a row is current up to its period in `ends`. The monitor goes on from where it
        stands, `slept` periods into its wait. It starts again after each alarm; with `to_alarm`, at the next call.
        Afterwards `status.samples` counts from 0 again. Raises InputError for a test's table.
        """
        if not self.table.is_monitor:
            raise InputError("this table is a test, not a monitor; use run_log or run_streams")
        codes = _raw_codes(np.asarray(readings), len(self.table.maps))
        periods = _rising_periods(ends, "ends")
        if not 0 < len(periods) == codes.shape[1]:
            raise InputError(f"give one or more rows, and an end for each; {codes.shape[1]} have {len(periods)}")
        if self.status.action == H1:
            self.start()
        if not 0 <= slept < self.wait:
            raise InputError(f"slept must be from 0 to under the wait of {self.wait} periods; it is {slept}")

        uses = np.zeros(len(codes), np.int64)
        alarms, llrs = np.zeros((2, len(periods)), np.int64)
        rows = _log_rows(codes, periods, alarms, llrs)
        totals = lib.run_follow(self._watcher, rows, 0, len(periods), slept, to_alarm, _pointer(uses))
        self.status = self._monitor_status(self._state.action, samples=0)
        return Followed(uses, alarms, llrs, totals.alarm_at or None, totals.rereads, totals.slept)

    def run_course(self, course: Course) -> Laps:
        """As `follow`, through one stretch after another."""
        count = len(course.legs)
        totals = np.empty((count, 4), np.int64)
        uses = np.zeros((count, len(self.table.maps)), np.int64)
        alarms, llrs = np.zeros((2, len(course.ends)), np.int64)
        rows = _log_rows(course.codes, course.ends, alarms, llrs)
        legs, done = ffi.from_buffer("leg[]", course.legs), ffi.from_buffer("follow_totals[]", totals)
        lib.run_course(self._watcher, rows, legs, count, done, _pointer(uses))
        self.start()
        slept, alarm_at, alarm_counts, rereads = totals.T
        return Laps(slept, alarm_at, alarm_counts, rereads, uses, alarms, llrs)

    def run_log(self, readings: ArrayLike) -> Batch:
        """Tests back to back over `readings`, (rows, sensors): each sample takes the next row.

        MISSING stands for no reading. A test that the rows run out on is left out.
        """
        return self._batch(np.asarray(readings).T, by_time=True, tests=None)

    def run_streams(self, readings: ArrayLike, tests: int | None = None) -> Batch:
        """Up to `tests` tests over `readings`, (sensors, length): each sensor has a queue of its own."""
        return self._batch(np.asarray(readings), by_time=False, tests=tests)

    def _batch(self, readings: NDArray[Any], by_time: bool, tests: int | None) -> Batch:
        if self.table.is_monitor:
            raise InputError("this table is a monitor, not a test; use watch")
        sensor_count = len(self.table.maps)
        codes = _raw_codes(readings, sensor_count)
        length = codes.shape[1]
        if tests is None:
            # There is room for as many tests as there are samples to take.
            tests = length if by_time else length * sensor_count
        decisions = np.zeros(tests, np.int8)
        uses = np.zeros((tests, sensor_count), np.int32)
        finished = lib.run_batch(
            self._image,
            sensor_count,
            _pointer(codes),
            length,
            by_time,
            tests,
            ffi.from_buffer("int8_t[]", decisions),
            ffi.from_buffer("int32_t[]", uses),
        )
        # Copies let the unused room be freed.
        return Batch(decisions[:finished].copy(), uses[:finished].copy())
