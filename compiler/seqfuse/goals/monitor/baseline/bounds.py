"""The figures of a monitor with a baseline. Each is a bound for every drift and every unit."""

from typing import Any

from ....problem.definition import Problem
from ....text import DAY, NEVER
from ..figures import PERCENTILES, MonitorUnits
from ..limits import asked_of, usual_delay
from .delays import Delays
from .follower import Follower
from .tracking import Tracking


def bounds_of(follower: Follower, problem: Problem) -> MonitorUnits:
    period = asked_of(problem).period
    sensor = problem.sensors[follower.name]
    tracking = Tracking(follower)
    cycles, extra_readings = tracking.quiet_bounds
    learning_readings = follower.words.learning * (1 + follower.sensor.quiet.retries)
    between_alarms = follower.wait * (follower.words.learning + 1) + follower.rest * max(cycles - 1, 0)
    restarts = 1 / between_alarms + tracking.chance_of_far_run / follower.rest  # in a period
    in_cycles = (1 + extra_readings) / (follower.rest + follower.wait * extra_readings)
    uses_a_day = min(in_cycles + restarts * learning_readings, 1 / follower.wait) * DAY / period

    delays = Delays(tracking, usual_delay(problem) / period, min(restarts * tracking.learning_periods, 1))
    percentiles: dict[str, Any] = {
        name: min(delays.percentile(share) * period, NEVER) for name, share in PERCENTILES.items()
    }
    # A ramp leaves the node's level behind, by its rise in a cycle over the gain.
    slowest_ramp = follower.gain * min(follower.threshold, follower.reach) / follower.rest + follower.pace
    return MonitorUnits(
        false_alarm_every=min(between_alarms * period, NEVER),
        mean_delay=delays.mean * period,
        worst_delay=delays.at_worst_moment * period,
        cost_per_day=uses_a_day * sensor.cost,
        uses_per_day={name: uses_a_day * (name == follower.name) for name in problem.sensors},
        miss=delays.miss,
        learning_time=tracking.learning_periods * period,
        slowest_ramp=slowest_ramp * sensor.adc.scale / period,
        **percentiles,
    )
