"""A monitor's node, from its output folder, in made-up worlds. A world gives each sensor's code at each second."""

import ctypes
from collections import Counter
from pathlib import Path
from random import Random

from seqfuse_runtime import H1
from tests.support.tools import STRICT, run

HOUR, DAY = 3600, 86_400
SENSOR_DEAD, NO_READING = -72, -(2**31)
BLIND, UNCERTIFIED, ON_FALLBACK, CERTIFIED = range(4)
QUIET, SD = 1000, 20


def library_of(design, folder):
    """node.c, for a design that is called "watch"."""
    design.write(folder)
    sources = Path(__file__).with_name("node.c"), *folder.glob("*.c")
    run("cc", "-O2", "-shared", "-fPIC", *STRICT, f"-I{folder}", *sources, "-o", folder / "node.so")
    return ctypes.CDLL(str(folder / "node.so"))


class Node:
    def __init__(self, design, library):
        self.design, self.c, self.names = design, library, design.table.sensors
        self.now, self.uses, self.action = 0, Counter(), library.power_up()
        self.gauss = Random(1).gauss
        self.sleeps_deeply = False  # It then loses all but its kept memory, after each reading and each start.
        self.after_alarm = library.start

    def reads(self, name, fault=False):
        """What the sensor reads while it is healthy."""
        return round(self.gauss(self.design.problem.sensors[name].h1.mean if fault else QUIET, SD))

    def events(self, world, seconds):
        """Each negative result, with the sensor that was read last."""
        end = self.now + seconds
        while self.now + self.c.periods() <= end:
            self.now += self.c.periods()
            name = self.names[self.action]
            self.uses[name] += 1
            self.action = result = self.c.step(world(name))
            assert not self.sleeps_deeply or self.c.reset() == result
            if result < 0:
                self.action = self.after_alarm() if result == H1 else self.c.start()
                assert not self.sleeps_deeply or self.c.reset() == self.action
                yield result, name

    def alarms_within(self, world, seconds):
        return any(result == H1 for result, _ in self.events(world, seconds))

    @property
    def cost(self):
        return sum(count * self.design.problem.sensors[name].cost for name, count in self.uses.items())
