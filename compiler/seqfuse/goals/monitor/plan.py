"""What the relaxation's blend of policies does, in the terms that a table is laid out in."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...numerics.tuning import STRAY_VISITS
from . import tuning
from .bound import Relaxation, policy_at
from .limits import asked_of
from .numeric import MonitorProblem
from .vector import MonitorVector


@dataclass(frozen=True)
class MonitorPlan:
    """What the blend does."""

    relaxation: Relaxation
    log_nodes: Floats  # the logarithm of R at each node but 0
    bursts: Floats  # (node, sensor): uses with no rest before them
    first_uses: Floats  # for each sensor: uses after a rest or an alarm
    rest_levels: Floats  # for each sensor: the mean R just before those
    alarm_level: float  # the logarithm of the R at which it raises the alarm
    mean_delay: float  # periods
    dozing_level: float  # the R up to which it sleeps for as long as `max_wait` allows; 0 if it never does


def plan_of(monitor: MonitorProblem, relaxation: Relaxation) -> MonitorPlan:
    nodes = relaxation.solver.nodes.values
    sensors = len(monitor.readings)
    bursts = np.zeros((len(nodes), sensors))
    first_uses = np.zeros(sensors)
    levels = np.zeros(sensors)
    alarm_level = dozing_level = 0.0
    for share, prices in relaxation.pricing.blend:
        policy = policy_at(monitor, relaxation.solver, monitor.limits.figure_prices(prices))
        choices = policy.choices
        # A trace of visits keeps the LLRs that only an onset reaches in the plan.
        visits = share * (policy.visits + STRAY_VISITS * policy.uses.sum() / len(nodes)) * ~choices.alarms
        starts = policy.rests | (nodes < choices.waits[0] * tuning.LOW_LEVEL)
        bursts[np.arange(len(nodes)), choices.sensors] += visits * ~starts
        first_uses += np.bincount(choices.sensors, share * policy.visits * starts, sensors)
        levels += np.bincount(choices.sensors, share * policy.visits * starts * (nodes + choices.waits), sensors)
        alarm_level += share * math.log(nodes[choices.alarms.argmax()] + 1e-30)
        is_longest = (choices.waits >= asked_of(monitor.problem).most_periods) & policy.rests
        dozing_level += share * nodes[is_longest].max(initial=0)
    rest_levels = np.divide(
        levels, first_uses, out=np.full(sensors, levels.sum() / first_uses.sum()), where=first_uses > 0
    )
    mean_delay = MonitorVector(relaxation.pricing.figures.array).mean_delay / monitor.period
    return MonitorPlan(
        relaxation, np.log(nodes[1:]), bursts[1:], first_uses, rest_levels, alarm_level, mean_delay, dozing_level
    )
