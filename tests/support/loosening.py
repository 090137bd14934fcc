"""Seeded problems, each loosened in one way at a time.

`python -m tests.support.loosening FIRST LAST [monitors]` runs many.
"""

import math
import sys

import numpy as np

import seqfuse
from tests.support.problems import normal, switch
from tests.support.random_monitors import random_monitor
from tests.support.random_problems import random_problem

MOST_RISE = 0.005


def _plain_sensor(random):
    """Of the kinds that newcomers write first: a switch, a few levels, or a normal one of any strength."""
    cost = random.choice([1, 1, 3, 20])
    match random.integers(6):
        case 0 | 1 | 2:
            return switch(round(10 ** random.uniform(-2.5, -0.5), 3), round(random.uniform(0.4, 0.99), 2), cost=cost)
        case 3:
            h0, h1 = ({"dist": "categorical", "p": p} for p in random.dirichlet(np.ones(3), 2))
            return {"h0": h0, "h1": h1, "cost": cost}
    return {"h0": normal(0), "h1": normal(round(10 ** random.uniform(0, 1.2), 1)), "cost": cost}


def _plain_problem(random):
    sensors = {f"s{number}": _plain_sensor(random) for number in range(random.integers(1, 3))}
    if random.random() < 0.25:
        sensors["s0"]["max_mean_uses"] = random.choice([1, 1.5, 2.5, 4])
    alpha, beta = random.choice([0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-6], 2)
    forms = [{"alpha": alpha, "beta": beta}] * 4 + [
        {"weighted": alpha},
        {"false_alarm_cost": 3 / alpha, "miss_cost": 3 / beta},
    ]
    return seqfuse.Problem(
        prior=random.choice([0.5, 0.5, 0.1, 0.01]),
        horizon=[None, 3, 4, 6, 8, 12, 20, 50][random.integers(8)],
        errors=forms[random.integers(6)],
        sensors=sensors,
    )


def looser_problems(problem, random):
    """By what was loosened."""
    found = {"one more sensor": problem.replace(sensors={**problem.sensors, "extra": _plain_sensor(random)})}
    if problem.horizon is not None:
        longer = [problem.horizon + 1, 2 * problem.horizon, 10 * problem.horizon, None][random.integers(4)]
        found[f"horizon {longer}"] = problem.replace(horizon=longer)
    keys = [("errors", key) for key in problem.errors.limits]
    for name, sensor in problem.sensors.items():
        keys += [("sensors", name, key) for key in ("max_mean_uses", "max_share") if getattr(sensor, key) is not None]
    keys += [("budgets", name, "max") for name in problem.budgets]
    if keys:
        key = keys[random.integers(len(keys))]
        value = problem.to_dict()
        for part in key:
            value = value[part]
        value *= random.choice([1.02, 1.2, 2])
        found[f"{'.'.join(key)} {value:g}"] = problem.with_value(
            key, min(value, 1) if key[-1] == "max_share" else value
        )
    return found


def monitor_and_looser(seed):
    """One limit is loosened by a small step and by a large one. Odd seeds give a normal sensor a tolerance."""
    random = np.random.default_rng([seed, 2])
    problem = random_monitor(seed)
    first = problem.sensors["s0"]
    if seed % 2 and not first.h0.counts:
        problem = problem.with_sensor("s0", tolerance={"offset": random.choice([0.05, 0.15]) * first.h1.centre})
    limits = {("monitor", key): value for key, value in problem.monitor.to_dict().items() if key != "period"}
    limits |= {("sensors", name, "max_uses_per_day"): each.max_uses_per_day for name, each in problem.sensors.items()}
    keys = [key for key, value in limits.items() if value]
    key = keys[random.integers(len(keys))]
    power = -1 if key[-1] == "false_alarm_every" else 1
    steps = random.choice([1.01, 1.07]), random.choice([1.5, 4])
    looser = {f"{key[-1]} by {step}": problem.with_value(key, limits[key] * step**power) for step in steps}
    extra = problem.replace(sensors={**problem.sensors, "extra": _plain_sensor(random)})
    return problem, looser | {"one more sensor": extra}


def _objective(problem):
    try:
        return seqfuse.compile(problem, fallbacks=False).certificate.objective
    except seqfuse.InfeasibleError:
        return math.inf


def problem_and_looser(seed):
    """Even seeds give plain problems, and odd ones those of every kind."""
    random = np.random.default_rng([seed, 1])
    problem = random_problem(seed) if seed % 2 else _plain_problem(random)
    return problem, looser_problems(problem, random)


def rises(seed, draw=problem_and_looser):
    """For each looser problem, the share by which its table is dearer. Empty if the first has no table."""
    problem, looser = draw(seed)
    before = _objective(problem)
    if before == math.inf:
        return {}
    return {words: (_objective(changed) - before) / (before or 1) for words, changed in looser.items()}


if __name__ == "__main__":
    draw = monitor_and_looser if sys.argv[3:] == ["monitors"] else problem_and_looser
    tried = [rises(seed, draw) for seed in range(int(sys.argv[1]), int(sys.argv[2]))]
    faults = 0
    for seed, found in enumerate(tried, start=int(sys.argv[1])):
        for words, rise in found.items():
            if rise > MOST_RISE:
                faults += 1
                print(f"seed {seed}, {words}: {rise:.2%} dearer")
    print(f"{faults} of {sum(map(len, tried))} looser problems are worse")
    sys.exit(bool(faults))
