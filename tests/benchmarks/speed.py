"""`make bench`: whole processes, timed in passes of the plain Algorithm 1 in the same run, with peak memory.

Name sections to run only those: examples, growth, edges, sets, monitors, baselines, logs.
The section `layouts` takes long, and runs only if it is named.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.log_layouts import LAYOUTS
from tests.support.paths import PROBLEMS
from tests.support.tools import ENVIRONMENT

PASS = "from tests.support.reference import *; import timeit\n"
PASS += "print(min(timeit.repeat(lambda: algorithm_1(405, 414, [1.125, 1.099, 1, 1]), number=1, repeat=3)))"
LOG = """
import sys, numpy as np
rows, random = int(sys.argv[2]), np.random.default_rng(0)
label = np.arange(rows) * 2 // rows
values = random.normal(label[:, None] * np.linspace(0.3, 1, 10), 1)
header = ",".join([*(f"s{at}" for at in range(10)), "label"])
np.savetxt(sys.argv[1], np.c_[values, label], ["%.4f"] * 10 + ["%d"], ",", header=header, comments="")
"""
LAYOUT = """
import sys, numpy as np; from pathlib import Path
from tests.support.log_layouts import *
layout, random = LAYOUTS[sys.argv[2]], np.random.default_rng(0)
rows = 500_000 // max(len(layout(["a", "b"], [["1", "2"]] * 50)) // 50, 1)
for label in (0, 1):
    cells = random.normal(300 + label, 1, (rows, 2)).round(2).astype(str).tolist()
    write(Path(sys.argv[1], f"h{label}.txt"), layout(["pressure", "flow"], cells))
"""
MONITOR_LOG = """
import sys, numpy as np
from scipy.signal import lfilter
rows, random = np.arange(100_000), np.random.default_rng(0)
label = rows % 2500 >= 2200
wander = float(sys.argv[2]) * lfilter([1], [1, -0.9995], random.normal(size=(len(rows), 4)), axis=0)
values = random.normal(label[:, None] * [3, 2, 1, 0.5], 1) + wander
np.savetxt(sys.argv[1], np.c_[values, label], ["%.2f"] * 4 + ["%d"], ",", header="a,b,c,d,label", comments="")
"""


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))


def synthetic(sensors=4, horizon=100, error=1e-2, shift=1.0, bits=12, offset=0):
    """Normal sensors, each weaker than the last; all but the weakest quarter have a budget."""
    text = f"{f'horizon = {horizon}' if horizon else ''}\n[errors]\nalpha = {error}\nbeta = {error}\n"
    for at in range(sensors):
        mean, top = shift * (1 - 0.3 * at / sensors), 2 ** (bits - 1)
        text += f'[sensors.s{at}]\nh0 = {{ dist = "normal", mean = 0, sd = 1 }}\n'
        text += f'h1 = {{ dist = "normal", mean = {mean}, sd = {1 + 0.1 * shift * (at % 3 - 1)} }}\n'
        text += f"adc = {{ scale = {10 / top}, min = {-top}, max = {top - 1} }}\n"
        text += f"tolerance = {{ offset = {offset} }}\n" * bool(offset)
        text += f"max_mean_uses = {8 / sensors / shift**2}\n" * (at < 0.75 * (sensors - 1))
    return text


def synthetic_monitor(sensors=2, shift=1.0, delay='mean_delay = "2 min"', offset=0):
    """Normal sensors, each stronger and dearer than the last."""
    text = f'[monitor]\nperiod = "1 s"\nfalse_alarm_every = "1 year"\n{delay}\n'
    for at in range(sensors):
        strength = 5 ** (at / max(sensors - 1, 1))
        text += f'[sensors.s{at}]\nh0 = {{ dist = "normal", mean = 0, sd = 1 }}\n'
        text += f'h1 = {{ dist = "normal", mean = {shift * strength / 2}, sd = 1 }}\n'
        text += f"adc = {{ scale = 0.005, min = -2048, max = 2047 }}\ncost = {strength**2.5}\n"
        text += f"tolerance = {{ offset = {offset} }}\n" * bool(offset)
    return text


def synthetic_baseline(shift=3, drift=1):
    text = '[monitor]\nperiod = "1 s"\nfalse_alarm_every = "1 year"\nmean_delay = "2 min"\n[sensors.s]\n'
    text += f'h0 = {{ dist = "normal", mean = 0, sd = 1 }}\nh1 = {{ dist = "normal", mean = {shift}, sd = 1 }}\n'
    return text + f'baseline = {{ drift = {drift}, per = "1 h" }}\n'


class Bench:
    def __init__(self, folder):
        # Other processes do the heavy work: a child's peak memory starts from that of its parent.
        self.folder, self.unit = folder, float(subprocess.check_output([sys.executable, "-c", PASS]))
        print(f"One pass takes {self.unit:.2f} s here. Memory is capped at 4 GB.")

    def run(self, label, *arguments):
        start = time.perf_counter()
        options = {"cwd": self.folder, "env": ENVIRONMENT, "preexec_fn": cap_memory, "text": True}
        with subprocess.Popen(
            ["seqfuse", *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
        ) as process:
            said = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        passes, code = (time.perf_counter() - start) / self.unit, os.waitstatus_to_exitcode(status)
        words = said.split()
        gap = (
            f"gap {words[words.index('above') - 1]}"
            if arguments[0] == "compile" and "above" in words
            else f"exit {code}"
        )
        print(f"  {label:34} {passes:7.2f} passes {usage.ru_maxrss / 1024:6.0f} MB   {gap}", flush=True)

    def compile(self, make=synthetic, **keys):
        (self.folder / "p.toml").write_text(make(**keys))
        self.run(
            ", ".join(f"{key} {value}" for key, value in keys.items()) or "the usual size",
            "compile",
            "p.toml",
            "-o",
            ".",
        )

    def examples(self):
        for path in sorted(PROBLEMS.glob("*.toml")):
            self.run(path.stem, "compile", path, "-o", ".")

    def growth(self):
        self.compile()
        for key, values in (("sensors", (16, 40)), ("horizon", (1000, 10_000)), ("bits", (24,))):
            for value in values:
                self.compile(**{key: value})
        for error in (1e-2, 1e-3, 1e-6, 1e-12):
            self.compile(error=error, horizon=None)
        self.compile(shift=0.3, horizon=None)

    def edges(self):
        self.compile(sensors=64)
        self.compile(shift=0.045, horizon=None)
        self.compile(shift=0.07, horizon=10_000)
        self.compile(shift=1e-4, horizon=None)

    def sets(self):
        self.compile(offset=0.05)
        self.compile(offset=0.05, horizon=None)

    def monitors(self):
        self.compile(synthetic_monitor)
        self.compile(synthetic_monitor, sensors=16)
        for delay in ('mean_delay = "1 day"', 'detect_within = "5 min"'):
            self.compile(synthetic_monitor, delay=delay)
        self.compile(synthetic_monitor, offset=0.05)
        self.compile(synthetic_monitor, sensors=20, offset=0.05)

    def baselines(self):
        for keys in ({}, {"drift": 0}, {"shift": 1, "drift": 0}):
            self.compile(synthetic_baseline, **keys)
        (self.folder / "limits.toml").write_text('[monitor]\nperiod = 1\nfalse_alarm_every = "6 h"\nmean_delay = 120\n')
        for wander in (0.05, 0):
            subprocess.run([sys.executable, "-c", MONITOR_LOG, self.folder / "log.csv", str(wander)], check=True)
            fit = ("fit", "log.csv", "--label", "label", "--like", "limits.toml", "-o", "monitor.toml")
            self.run(f"fit a monitor, 100,000 rows of 4, wander {wander}", *fit)

    def logs(self):
        for rows in (100_000, 1_000_000):
            subprocess.run([sys.executable, "-c", LOG, self.folder / "log.csv", str(rows)], check=True)
            self.run(f"fit, {rows:,} rows of 10", "fit", "log.csv", "--label", "label", "-o", "fitted.toml")
            self.run("  compile", "compile", "fitted.toml", "-o", ".")
            self.run("  replay", "replay", "fitted.msgpack", "log.csv", "--label", "label")

    def layouts(self):
        """A million lines of two sensors, half under each label."""
        for name in LAYOUTS:
            subprocess.run([sys.executable, "-c", LAYOUT, self.folder, name], check=True)
            self.run(name, "fit", "--h0-log", "h0.txt", "--h1-log", "h1.txt", "-o", "fitted.toml")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        for section in sys.argv[1:] or ["examples", "growth", "edges", "sets", "monitors", "baselines", "logs"]:
            print(section)
            getattr(bench, section)()
