"""How long a run of equal codes must be to show a stuck sensor, where the logs have longer runs than chance gives.

A table's own limit assumes independent readings. A room's temperature, read once a minute, stays on one code for
hours, and a node would blame the healthy thermometer.
"""

import math

import numpy as np

from seqfuse_runtime.formats.health import MOST_COUNT

from ..arrays import Floats, Ints
from ..logs.log import Logs
from ..model.repeats import RESTING_SHARE, chance_of_repeat
from ..problem.definition import Problem
from ..problem.sensor import Sensor

_BY_CHANCE = 1e-3  # Independent readings are taken to explain a run that they give in this share of such logs.
_STANDARD_ERRORS = 5  # A code that is this much likelier in the logs than in the model is not so by chance.
_MARGIN = 4  # The field will bring longer runs than the logs did, so one must be this many times as long.
_RARE_RUN = 1e-14  # However short the logs' runs are, one that is blamed is this rare by chance: enough for a monitor.


def _valid_codes(sensor: Sensor, values: Floats) -> Ints:
    codes = sensor.adc.codes(values[~np.isnan(values)])
    return codes[sensor.are_readings(codes)]


def _longest_run(codes: Ints) -> int:
    ends = np.r_[-1, np.flatnonzero(np.diff(codes)), len(codes) - 1]
    return int(np.diff(ends).max())


def _share_of_likeliest(codes: Ints) -> float:
    return float(np.unique(codes, return_counts=True)[1].max()) / len(codes)


def _repeats_more_than_its_model(sensor: Sensor, codes: Ints) -> bool:
    """Whether the readings linger on a code, or come in coarser steps than the fitted distributions have."""
    in_logs = _share_of_likeliest(codes)
    in_model = chance_of_repeat(sensor, int(codes.min()), int(codes.max()))
    is_coarser = in_logs > in_model + _STANDARD_ERRORS * math.sqrt(in_model / len(codes))
    runs_by_chance = len(codes) * min(in_logs, in_model) ** (_longest_run(codes) - 1)
    return in_logs == 1 or is_coarser or runs_by_chance < _BY_CHANCE


def _needed_run(codes: Ints) -> float:
    """The run to blame a sensor for that gave these codes while healthy."""
    likeliest = _share_of_likeliest(codes)
    if likeliest == 1:
        return math.inf
    return max(_MARGIN * _longest_run(codes), 1 + math.log(_RARE_RUN) / math.log(likeliest))


def with_stuck_after(problem: Problem, logs: Logs) -> Problem:
    """The problem with a `stuck_after` for each sensor that needs one. A longer one that it has already stays."""
    for name, sensor in problem.sensors.items():
        by_label = [_valid_codes(sensor, column) for column in logs.columns(name)]
        may_rest = len(by_label[0]) > 1 and _share_of_likeliest(by_label[0]) > RESTING_SHARE
        by_label = [codes for codes in by_label if len(codes) > 1]
        if sensor.stuck_after is None and not any(_repeats_more_than_its_model(sensor, codes) for codes in by_label):
            continue
        # It takes the place of the model's limit under both labels, even if only one of them called for it.
        needed = math.inf if may_rest else max(map(_needed_run, by_label), default=0)
        if sensor.stuck_after != 0 and needed > (sensor.stuck_after or 0):
            problem = problem.with_sensor(name, stuck_after=math.ceil(needed) if needed <= MOST_COUNT else 0)
    return problem
