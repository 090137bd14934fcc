"""Plain, slow versions to check against. They share no code with seqfuse."""

import struct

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
