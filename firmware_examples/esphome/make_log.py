"""Prints three synthetic days of a bathroom's log, as `esphome logs` does. Its humidity follows the weather."""

import numpy as np

random = np.random.default_rng(0)
steam, was_showering = 0.0, None
for second in range(0, 3 * 86_400, 10):
    stamp = f"[{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}.000]"
    is_showering = 25_200 <= second % 43_200 < 25_800
    if is_showering != was_showering:
        print(f"{stamp}[S][switch]: 'Showering' >> {'ON' if is_showering else 'OFF'}")
    steam += (25 - steam) / 12 if is_showering else -steam / 60
    humidity = 52 + 9 * np.sin(second / 25_000) + steam + random.normal(0, 0.3)
    print(f"{stamp}[S][sensor]: 'Humidity' >> {humidity:.1f} %")
    was_showering = is_showering
