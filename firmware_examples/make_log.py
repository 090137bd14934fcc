"""Writes a synthetic log of a pipe: python make_log.py FILE SEED. Its noise is correlated in time, as real noise is."""

import sys

import numpy as np
from scipy.signal import lfilter

ROWS = 60_000  # for each label

random = np.random.default_rng(int(sys.argv[2]))
leaking = np.repeat([0, 1], ROWS)
noise = lfilter([0.8], [1, -0.6], random.normal(size=(2, 2 * ROWS)))
pressure = 300 - 2.4 * leaking + 2 * noise[0]
flow = 5 + 0.3 * leaking + 0.4 * noise[1]
with open(sys.argv[1], "w") as log:
    log.write("second,pressure,flow,leak\n")
    for second, row in enumerate(zip(pressure, flow, leaking, strict=True)):
        log.write("{},{:.1f},{:.2f},{}\n".format(second, *row))
