"""Plain, slow versions to check against. They share no code with seqfuse."""

import math
import struct
from bisect import bisect_right
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

RATES = [(0.5, 1.0), (1.0, 0.5), (0.52, 1.0), (1.0, 0.52)]


def algorithm_1(false_alarm_cost, miss_cost, costs, horizon=100, points=8000, nodes=64):
    """The paper's backward induction on the posterior, for its four sensors: the risk at even odds."""
    posterior = np.linspace(0, 1, points)
    levels, widths = np.polynomial.legendre.leggauss(nodes)
    outcomes = []
    for rates in RATES:
        # Quadrature over the quantiles of the slower exponential.
        readings = -np.log1p(-(levels + 1) / 2) / min(rates)
        h0, h1 = (widths / 2 * rate / min(rates) * np.exp((min(rates) - rate) * readings) for rate in rates)
        chance = h0[:, None] * (1 - posterior) + h1[:, None] * posterior
        outcomes.append((chance, h1[:, None] * posterior / chance))
    risk = deciding = np.minimum(false_alarm_cost * (1 - posterior), miss_cost * posterior)
    for _ in range(horizon):
        best = deciding
        for cost, (chance, updated) in zip(costs, outcomes, strict=True):
            best = np.minimum(best, cost + (chance * np.interp(updated, posterior, risk)).sum(axis=0))
        risk = best
    return float(np.interp(0.5, posterior, risk))


def clip(value, least, most):
    return min(max(value, least), most)


class ModelKernel:
    """The kernel as docs/formats.md specifies it, read straight from an image."""

    def __init__(self, image):
        self.words = struct.unpack(f"<{len(image) // 4}I", image)
        self.llr = self.samples = 0

    @property
    def action(self):
        at = self.words[1] >> 16
        while self.words[at] and self.samples >= self.words[at] >> 16:
            at += self.words[at] & 0xFFFF
        return next((word & 0xFF) - 2 for word in self.words[at + 1 :] if self.llr <= (word >> 8) - 2**23)

    def evidence(self, sensor, reading):
        count, at = divmod(self.words[4 + sensor], 2**16)
        segments = [self.words[at + 1 + 3 * index : at + 4 + 3 * index] for index in range(count)]
        code = min(max(reading + 2**31, segments[0][0]), self.words[at])
        start, base, slope = [segment for segment in segments if segment[0] <= code][-1]
        return (base + ((code - start) >> (base & 31)) * slope) % 2**32 // 2**16 - 2**15

    def step(self, reading):
        if (sensor := self.action) >= 0:
            self.llr += 0 if reading in (None, -(2**31)) else self.evidence(sensor, reading)
            self.samples += 1


class ModelMonitor(ModelKernel):
    """A monitor of format 3 as docs/formats.md specifies it, in integers that never wrap."""

    WORDS = "gain learning fraction turn least most reach span offset shift handed pace"

    def __init__(self, image):
        super().__init__(image)
        self.levels = defaultdict(lambda: SimpleNamespace(now=None, next=None, readings=0, far=0, held=0))
        self._move()

    @property
    def action(self):
        return self.order % 256 - 2

    def _move(self):
        row = self.words[1] >> 16
        region = next(word for word in self.words[row + 1 :] if self.llr <= (word >> 8) - 2**23)
        move = row - 2 * (178 - region % 256)
        self.order, self.wait = self.words[move : move + 2]
        if self.order >= 2**31:
            self.llr = 0

    def _baseline(self):
        at = self.words[4 + self.action] % 2**16
        return SimpleNamespace(**dict(zip(self.WORDS.split(), self.words[at - 12 : at], strict=True)))

    def _ticks(self, words, reading):
        """None for a code that is no reading."""
        count, at = divmod(self.words[4 + self.action], 2**16)
        starts, bases = (self.words[at + field : at + 1 + 3 * count : 3] for field in (1, 2))
        code = clip(reading + 2**31, starts[0], self.words[at])
        ticks = (code - starts[0]) * 2**words.fraction
        return None if bases[bisect_right(starts, code) - 1] & 0x80 else 2**31 - 1 - ticks if words.turn else ticks

    def _follow(self, words, ticks):
        level = self.levels[self.action]
        if self.llr == 0:
            old = level.next if level.readings else ticks
            level.held = clip(level.held - words.pace, 0, words.most)
            level.now = clip(old, max(words.least, level.held), words.most)
            level.far = level.far + 1 if abs(ticks - old) > 2 * words.reach else 0
            level.readings = 0 if level.far >= 4 else min(level.readings + 1, 65535)
            gain = max(words.gain, 4096 // 2 ** int(math.log2(max(level.readings, 1))))
            pull = clip(ticks - old, -words.reach, words.reach)
            level.next = old + (pull + words.reach) * gain // 4096 - words.reach * gain // 4096
        if level.readings <= words.learning:
            self.llr = 0
        else:
            steps = (clip(ticks - level.now + words.reach, 0, words.span) + words.offset) // 2**words.shift - 128
            self.llr = self.llr + (steps + 1 if steps >= 0 else steps) or 1

    def step(self, reading):
        if self.action < 0:
            return
        if reading not in (None, -(2**31)):
            words = self._baseline()
            if words.gain and (ticks := self._ticks(words, reading)) is not None:
                self._follow(words, ticks)
            self.llr += self.evidence(self.action, reading)
        self._move()

    def take_over(self, alarmed):
        """Just after the start."""
        words, level, other = self._baseline(), self.levels[self.action], alarmed.levels[self.action]
        if words.gain and other.readings:
            level.held = max(2**31 - 1 - other.now - words.handed, 0)
            level.next, level.readings = level.held + words.handed // 4, words.learning
