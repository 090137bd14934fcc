"""Makes a table of a `Rule`: one sensor, a threshold over a fixed level or a baseline, and a sum."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seqfuse_runtime.table import H0, H1, TURNED, WHOLE_GAIN, BaselineWords, Row, SensorMap, Table

from ...model.baselines import quiet_codes
from ...model.fingerprint import fingerprint_of, name_checksum_of
from ...numerics.maps import straight_map
from ...problem.definition import Problem
from ...problem.fitted import Rule
from ...problem.monitor import whole_periods
from ...problem.sensor import Sensor
from .limits import asked_of

_LEVEL_BITS = 31
_MOST_STEPS = 126  # that one reading may add or take off, where its evidence is a byte
MOST_REACH = 2**29  # ticks; four times this fits in a word
_FINER_WHEN_FIXED = 4  # With no level to follow, the certificate has one dimension less, and so time for more steps.
# A level is held this share of the threshold beyond `min` and `max`, since its estimate strays past the true one.
_BACKSTOP_ROOM = 0.5


def ticks_in_a_code(sensor: Sensor) -> int:
    return 1 << _LEVEL_BITS - (sensor.adc.max - sensor.adc.min).bit_length()


def step_of(rule: Rule, sensor: Sensor) -> float:
    """What one LLR unit stands for, in the sensor's unit. With a baseline, that is a power of two in ticks."""
    if rule.level is not None:
        return rule.step / _FINER_WHEN_FIXED
    tick = sensor.adc.scale / ticks_in_a_code(sensor)
    finest = max(rule.cap, rule.reach + abs(rule.threshold)) / _MOST_STEPS
    bits = max(math.floor(math.log2(rule.step / tick) + 1e-9), math.ceil(math.log2(finest / tick)), 0)
    return tick * float(1 << min(bits, _LEVEL_BITS - 7))


def _fixed_map(rule: Rule, sensor: Sensor, level: float, most_steps: int) -> SensorMap:
    step = step_of(rule, sensor)
    values = np.array([level - rule.side * rule.reach, level + rule.threshold + rule.side * most_steps * step])
    first, last = ((values - sensor.adc.offset) / sensor.adc.scale)[:: rule.side]
    at_first, at_last = [-(rule.reach + abs(rule.threshold)) / step, most_steps][:: rule.side]
    return straight_map(sensor, (first, last), (at_first, at_last))


def _baseline_words(rule: Rule, sensor: Sensor, lowest: int, most_steps: int) -> BaselineWords:
    """`lowest` is the first code of the sensor's map."""
    assert rule.memory is not None
    assert rule.learning is not None
    per_code = ticks_in_a_code(sensor)
    step, threshold, reach = (
        round(distance / sensor.adc.scale * per_code)
        for distance in (step_of(rule, sensor), abs(rule.threshold), rule.reach)
    )
    reach = min(max(reach, 1), MOST_REACH, _MOST_STEPS * step)
    threshold = min(threshold, (_MOST_STEPS + 2) * step - reach)

    def ticks(code: float) -> float:
        return (code - lowest) * per_code if rule.side > 0 else TURNED - (code - lowest) * per_code

    drift_in_a_rest = sensor.baseline.drift / sensor.baseline.per * rule.rest if sensor.baseline else 0
    least, most = sorted(map(ticks, quiet_codes(sensor)))
    # Nor is a level believed that leaves the fault no room in the window: a sensor that saturates raises the alarm.
    bottom, top = sorted(map(ticks, sensor.window))
    most = max(min(most + _BACKSTOP_ROOM * threshold, top - 2 * threshold), bottom)
    return BaselineWords(
        gain=min(max(round(WHOLE_GAIN * rule.rest / rule.memory), 1), WHOLE_GAIN),
        learning=rule.learning,
        fraction=per_code.bit_length() - 1,
        turn=TURNED if rule.side < 0 else 0,
        least=int(min(max(least - _BACKSTOP_ROOM * threshold, 0), most)),
        most=int(most),
        reach=reach,
        span=reach + threshold + most_steps * step - 1,
        offset=128 * step - reach - threshold,
        shift=step.bit_length() - 1,
        handed=2 * threshold,
        pace=min(math.ceil(drift_in_a_rest / sensor.adc.scale * per_code), TURNED),
    )


def summing_table(problem: Problem, maps: Mapping[int, SensorMap], row: Row, waits: tuple[int, ...]) -> Table:
    """A monitor whose sum is not in nats, with these maps by their sensors' numbers."""
    return Table(
        unit=1,
        fingerprint=fingerprint_of(problem),
        maps=tuple(map(maps.get, range(len(problem.sensors)))),
        rows=(row,),
        name=problem.name,
        sensor_names=tuple(problem.sensors),
        waits=waits,
        identity=problem.id,
        name_checksum=name_checksum_of(problem),
        fault_names=tuple(problem.faults or ()),
    )


def rule_table(problem: Problem, name: str, rule: Rule) -> Table:
    """The table that reads the sensor of this name. It is of format 3 if that, or any other, has a baseline."""
    sensor = problem.sensors[name]
    number = list(problem.sensors).index(name)
    step = step_of(rule, sensor)
    most_steps = max(round(rule.cap / step), 1)
    if rule.level is None:
        most_steps = min(most_steps, _MOST_STEPS)
        sensor_map = straight_map(sensor, sensor.window, (0, 0))
        baseline = _baseline_words(rule, sensor, sensor_map.segments[0].start, most_steps)
    else:
        sensor_map, baseline = _fixed_map(rule, sensor, rule.level, most_steps), None

    # So many readings at the cap raise the alarm, however that was rounded.
    highest = max(round(rule.alarm_at / rule.cap * most_steps) - 1, 1)
    row = Row(0, (-1 - round(rule.depth / step), highest), (H0, number, H1))
    period = asked_of(problem).period
    wait, rest = (max(whole_periods(time, period), problem.least_waits[number]) for time in (rule.wait, rule.rest))
    table = summing_table(problem, {number: sensor_map}, row, (rest, wait, wait))
    baselines = tuple(baseline if each == name else None for each in problem.sensors)
    return replace(table, baselines=baselines) if baseline or problem.has_baselines else table
