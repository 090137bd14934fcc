"""Output folders: what is in one, and a compile that is stopped while it writes one."""

import sys
import tomllib
from functools import cache
from pathlib import Path

import seqfuse
from tests.support.tools import run

_SIGNALLED = """
import itertools, os, pathlib, signal
import seqfuse, seqfuse.cli

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
calls, real = itertools.count(1), pathlib.Path.{method}

def signalling(*arguments):
    if next(calls) == {nth}:
        os.kill(os.getpid(), {number})
    return real(*arguments)

pathlib.Path.{method} = signalling
{call}
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def signalled_compile(number, method, nth, *arguments, status, call="seqfuse.cli.main()"):
    """Runs a compile that sends itself a signal just before its `nth` call of this method of Path."""
    script = _SIGNALLED.format(number=int(number), method=method, nth=nth, call=call)
    return run(sys.executable, "-c", script, "compile", *arguments, status=status)


_SENSORS = """
[sensors.level]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 2.5, sd = 1 }
adc = { scale = 0.05, min = -150, max = 200 }

[sensors.flow]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 3, sd = 1 }
adc = { scale = 0.1, min = -80, max = 110 }
cost = 2
"""
_LIMITS = {
    "test": "[errors]\nalpha = 0.01\nbeta = 0.02\n",
    "monitor": '[monitor]\nperiod = "1 s"\nfalse_alarm_every = "30 days"\nmean_delay = "30 s"\n'
    '[monitor.clear]\nfalse_alarm_every = "20 days"\nmean_delay = "1 min"\n',
}


def tank(kind, changed=False):
    """The text of a test or a monitor with two sensors, each of which has a fallback."""
    text = f'name = "tank"\n{_LIMITS[kind]}{_SENSORS}'
    return text.replace("mean = 2.5", "mean = 2.25").replace("mean = 3,", "mean = 2.75,") if changed else text


@cache
def tank_design(kind, changed=False):
    return seqfuse.compile(seqfuse.Problem(**tomllib.loads(tank(kind, changed))), fallbacks=True)
