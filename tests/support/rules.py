"""Monitors whose tables are given by rules, and so take no search."""

from functools import cache

import seqfuse
from tests.support.problems import drifting

_SUM = {"threshold": 1.8, "cap": 2, "reach": 3.5, "alarm_at": 5.5, "depth": 0.25, "step": 0.25, "rest": 60, "wait": 1}
_FOLLOWING = {**_SUM, "memory": 200, "learning": 10}
_KINDS = {
    "rising": (drifting(), _FOLLOWING),
    "falling": (
        drifting(-4, baseline={"drift": 1, "per": "10 min", "min": 100, "max": 130}, dropout=0.05),
        {**_FOLLOWING, "threshold": -1.8},
    ),
    "fixed": (drifting(baseline=None, monitor={"miss": None}), {**_SUM, "level": 0}),
}


@cache
def tuned(kind):
    """The design `node`: on a baseline, for a fault that is "rising" or "falling"; or on a "fixed" level."""
    problem, rule = _KINDS[kind]
    rules = {"gas": {**rule, "tuned_for": {"false_alarm_every": 86_400, "mean_delay": 60, "miss": 0.02}}}
    return seqfuse.compile(problem.replace(name="node", fitted={"rules": rules}), fallbacks=False)
