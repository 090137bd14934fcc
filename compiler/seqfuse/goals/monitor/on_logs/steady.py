"""Whether logs are what a model says, so that its best table will do on them. That table costs less than a rule."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from seqfuse_runtime.table import Table

from ....arrays import Floats
from ....design.goal import Options
from ....errors import InfeasibleError, ProblemError
from ....judging.checks import Standard
from ....judging.runs import Player
from ....learning.conditions import SAME_CONDITIONS
from ....learning.diagnosis import evidence_of
from ....logs.log import Logs
from ....model.baselines import drifting
from ....model.hardest import hardest_unit
from ....model.sampling import Sampler
from ....problem.definition import Problem
from ....problem.fitted import Fitted
from ....problem.monitor import ROLES, whole_periods
from ....problem.sensor import Sensor
from ..limits import asked_of, may_be_read
from ..solve import monitor_table
from ..specs.solve import solve
from .judge import measure
from .memory import JITTER, Memory
from .picking import FITTED_MISS
from .runs import as_watched_by, watch

_MOST_WANDER = 0.04  # With a fixed level, at most this share of the variance may be slower than the noise.
_MOST_NOISE = 1.05  # The noise may be this many times the model's,
_STANDARD_ERRORS = 3  # and more by chance.
_DRAWS = 20_000
# The best table lies right on its limits, so new recordings would break one half the time. It is made for tighter ones.
_MARGINS = Fitted(evidence_margin=1.2, delay_margin=1.25)


def _is_as_quiet_as_modelled(sensor: Sensor, memory: Memory, readings: Floats) -> bool:
    readings = readings[np.isfinite(readings)]
    by_chance = _STANDARD_ERRORS / math.sqrt(max(len(readings) / memory.rows, 1))
    if sensor.baseline:
        noise = np.diff(readings[:: memory.rows]).std() / math.sqrt(2)
        return bool(noise <= (_MOST_NOISE + by_chance) * drifting(sensor, 1).quiet.spread * sensor.adc.scale)
    hardest = hardest_unit(sensor).sensor
    drawn = Sampler(hardest.replace(dropout=0)).draw(0, _DRAWS, np.random.default_rng(0))
    on_logs, in_model = (
        evidence_of(hardest, each) for each in (readings, sensor.adc.offset + sensor.adc.scale * drawn)
    )
    # False alarms fall with the mean evidence over its variance.
    is_no_nearer = on_logs.mean() <= in_model.mean() / _MOST_NOISE + by_chance * in_model.std()
    is_no_noisier = on_logs.std() <= (_MOST_NOISE + by_chance) * in_model.std()
    return bool(memory.wander <= _MOST_WANDER + by_chance / 2 and is_no_nearer and is_no_noisier)


def _steady_sensors(problem: Problem, memories: Mapping[str, Memory], logs: Logs) -> set[str]:
    quiet = as_watched_by(problem, logs)
    period = asked_of(problem).period
    return {
        name
        for (name, sensor), least_wait in zip(problem.sensors.items(), problem.least_waits, strict=True)
        if name in memories
        and name in may_be_read(problem)
        and whole_periods(memories[name].seconds / JITTER, period) <= least_wait
        and (
            not quiet.rows[0] or _is_as_quiet_as_modelled(sensor, memories[name], quiet.column(0, logs.index_of(name)))
        )
    }


def _keeps_its_limits(player: Player, logs: Logs) -> bool:
    replayed = measure(watch(player, logs), player, logs, Standard(SAME_CONDITIONS))
    is_over_budget = any(notice.code == "overspent" for notice in replayed.notices)
    # Logs seldom have the onsets to refute a delay, so that is judged by its value.
    onsets = max(len(replayed.onsets), 1)
    mean_delay = replayed.limits.get("mean_delay")
    is_late = mean_delay is not None and mean_delay.overrun > 1 + 0.5 / math.sqrt(onsets)
    return replayed.verdict != "failed" and not (is_over_budget or is_late or replayed.missed > FITTED_MISS * onsets)


def table_for(problem: Problem) -> Table | None:
    if not problem.has_cases:
        return monitor_table(problem)
    with suppress(InfeasibleError):
        return solve(problem, Options()).table
    return None


def own_players(problem: Problem) -> list[Player]:
    """The model's best table and its companions', with margins if those leave a table; or none, if there is none."""
    for margins in (_MARGINS, Fitted()):
        aimed = problem.replace(fitted=margins.replace(**dict.fromkeys(problem.companions, margins)))
        players = []
        for own in (aimed, *aimed.companions.values()):
            if (table := table_for(own)) is None:
                break
            players.append(Player(table, own))
        else:
            return players
    return []


def players_for_cases(problem: Problem) -> list[Player]:
    """The `own_players`, however the logs wander, since no rule takes cases. Raises InfeasibleError with none."""
    if problem.companions:
        cause = "it is not tuned on logs beside faults, disturbances or detect_chance; delete it, and add it afterwards"
        raise ProblemError(cause, ROLES["clear"].key)
    return own_players(problem) or [Player(solve(problem, Options()).table, problem)]  # That raises, and says why.


def steady_players(problem: Problem, memories: Mapping[str, Memory], logs: Logs) -> list[Player]:
    """The `own_players`, if each sensor that they read is as its model says, and they keep their limits here."""
    steady = [_steady_sensors(own, memories, logs) for own in (problem, *problem.companions.values())]
    players = own_players(problem) if all(steady) else []
    pairs = zip(players, steady, strict=False)
    return (
        players if all(set(each.reads) <= sensors and _keeps_its_limits(each, logs) for each, sensors in pairs) else []
    )
