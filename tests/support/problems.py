"""Small problems to build tests from."""

import seqfuse
from tests.support.paths import FIXTURES, PROBLEMS


def example(name):
    return seqfuse.load_problem(PROBLEMS / f"{name}.toml")


def normal(mean, sd=1):
    return {"dist": "normal", "mean": mean, "sd": sd}


def gaussian(shift=1.0, **keys):
    return {"h0": normal(0), "h1": normal(shift), "adc": {"scale": 0.02, "min": -400, "max": 400}, **keys}


def switch(p0, p1, **keys):
    return {"h0": {"dist": "bernoulli", "p": p0}, "h1": {"dist": "bernoulli", "p": p1}, **keys}


def counter(mean0, mean1):
    return {"h0": {"dist": "poisson", "mean": mean0}, "h1": {"dist": "poisson", "mean": mean1}}


def problem(sensors=None, alpha=0.01, beta=0.01, **keys):
    return seqfuse.Problem(
        **{"errors": {"alpha": alpha, "beta": beta}, "sensors": sensors or {"a": gaussian()}, **keys}
    )


def monitor(sensors, period=1, every=1e6, name="problem", **limits):
    return seqfuse.Problem(name=name, monitor={"period": period, "false_alarm_every": every, **limits}, sensors=sensors)


SMALL = """\
horizon = 60

[errors]
alpha = 0.01
beta = 0.02

[sensors.flow]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 1.5, sd = 1 }
adc = { scale = 0.02, min = -400, max = 400 }
"""
# One reading settles it, so it compiles in a tenth of the time. It is for tests of files and processes.
EASY = SMALL.replace("mean = 1.5", "mean = 6.5")


def uniform(shift, **keys):
    """Most readings fit both hypotheses equally, and the share `shift` of them fit only one."""
    h0, h1 = ({"dist": "histogram", "edges": [low, low + 1], "p": [1]} for low in (0, shift))
    return {"h0": h0, "h1": h1, **keys}


def between(low=None, high=None):
    """A range, or one end of one."""
    return {key: end for key, end in (("min", low), ("max", high)) if end is not None}


def drifting(shift=4, drift=1, monitor=None, **sensor):
    """A monitor on one sensor, `gas`, with a baseline. Its errors are common enough to count."""
    limits = {"period": 1, "false_alarm_every": "1 day", "mean_delay": "1 min", "miss": 0.02, **(monitor or {})}
    keys = {
        "h0": normal(0, 1),
        "h1": normal(shift, 1),
        "baseline": {"drift": drift, "per": "10 min"},
        "adc": {"scale": 1 / 16, "min": -32768, "max": 32767},
        **sensor,
    }
    return seqfuse.Problem(name="drifting", monitor=limits, sensors={"gas": keys})


def hard(name):
    """A problem of a kind that is easy to get wrong. Its first line says why."""
    return seqfuse.load_problem(FIXTURES / "hard" / f"{name}.toml")
