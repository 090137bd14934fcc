"""Seeded random monitors. `python -m tests.support.random_monitors FIRST LAST` compiles and simulates many."""

import sys
import time
import traceback

import numpy as np

import seqfuse
from tests.support.problems import normal, switch


def _sensor(random, period):
    match random.integers(6):
        case 0:
            sensor = switch(round(10 ** random.uniform(-3, -0.7), 4), round(random.uniform(0.3, 0.99), 2))
        case 1:
            sensor = {"h0": normal(0), "h1": normal(random.choice([6, 12, 40]))}
        case 2:
            sensor = {"h0": normal(0), "h1": normal(random.uniform(0.15, 0.5))}
        case 3:
            mean = random.uniform(0.5, 10)
            sensor = {"h0": {"dist": "poisson", "mean": mean}, "h1": {"dist": "poisson", "mean": 2 * mean + 1}}
        case _:
            sensor = {"h0": normal(0), "h1": normal(random.uniform(0.5, 3), random.choice([1, 1, 1.5]))}
    optional = {
        "cost": (0.6, lambda: 10 ** random.uniform(0, 2.5)),
        "min_wait": (0.25, lambda: period * random.choice([2, 5, 40])),
        "dropout": (0.2, lambda: 0.1),
        "max_uses_per_day": (0.15, lambda: 86_400 / period * 10 ** random.uniform(-4, -1)),
    }
    return sensor | {key: draw() for key, (chance, draw) in optional.items() if random.random() < chance}


def random_monitor(seed):
    """Its delay is from one period to a day."""
    random = np.random.default_rng(seed)
    period = random.choice([0.001, 0.25, 1, 1, 60])
    delay = min(period * 10 ** random.uniform(0, 5), 86_400)
    monitor = {"period": period, "false_alarm_every": delay * 10 ** random.uniform(1.5, 7)}
    match random.integers(6):
        case 0:
            monitor["max_cost_per_day"] = 86_400 / delay * 10 ** random.uniform(0.5, 2)
        case 1:
            monitor["detect_within"] = 3 * delay
        case _:
            monitor["mean_delay"] = delay
    sensors = {f"s{number}": _sensor(random, period) for number in range(random.integers(1, 4))}
    return seqfuse.Problem(name=f"random_{seed}", monitor=monitor, sensors=sensors)


def sound_design(seed, fallbacks=True):
    """Compiles the monitor, and asserts that it is within its limits and agrees with the kernel."""
    design = seqfuse.compile(random_monitor(seed), fallbacks=fallbacks)
    certificate = design.certificate
    assert all(limit.met for limit in certificate.limits)
    assert certificate.lower_bound <= certificate.objective
    assert certificate.table_bytes <= 512
    simulation = seqfuse.simulate(design, tests=3000, seed=seed)
    assert simulation.agrees, str(simulation)
    return design


if __name__ == "__main__":
    failures = 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        start = time.perf_counter()
        try:
            outcome = f"gap {sound_design(seed).certificate.gap or 0:.2%}"
        except seqfuse.InfeasibleError as error:
            outcome = f"exit 3: {error}"
        except Exception:
            failures, outcome = failures + 1, f"FAILED {traceback.format_exc(-3)}"
        print(f"{seed} {time.perf_counter() - start:.1f} s {outcome}", flush=True)
    sys.exit(bool(failures))
