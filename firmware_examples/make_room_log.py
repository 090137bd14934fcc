"""Prints a synthetic log of an office: make_room_log.py SEED DAYS

Each day is logged for twelve hours, in which people come and go twice. The light differs from day to day.
"""

import sys
from datetime import datetime, timedelta

import numpy as np

ROWS = 1440  # one every 30 s
seed, days = map(int, sys.argv[1:])
random = np.random.default_rng(seed)
print("time,sound,light,people")
for day in range(days):
    changes = 240 * np.arange(1, 5) + random.integers(100, size=4)
    people = np.searchsorted(changes, np.arange(ROWS)) % 2 * random.integers(1, 4)
    sound = random.normal(35 + random.normal(0, 0.3) + 6 * (people > 0), 2)
    light = random.uniform(50, 400) * np.sin(np.linspace(0.3, 2.8, ROWS)) + random.normal(40 * (people > 0), 5)
    for row in range(ROWS):
        time = datetime(2026, 1, 1, 7) + timedelta(days=100 * seed + day, seconds=30 * row)
        print(f"{time},{sound[row]:.1f},{light[row]:.0f},{people[row]}")
