import pytest

import seqfuse

TANK = """
[monitor]
period = "250 ms"
false_alarm_every = "1 h"
mean_delay = "10 s"
battery = { capacity = 1e8, idle_per_day = 1e4 }

[monitor.clear]
flap_every = 0  # so that false alarms are common enough to count
false_alarm_every = "10 days"
mean_delay = "1 min"

[sensors.level]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 2, sd = 1 }
adc = { scale = 0.02, min = -512, max = 511 }
dropout = 0.2

[sensors."float */ switch"]
h0 = { dist = "normal", mean = 0, sd = 1 }
h1 = { dist = "normal", mean = 3, sd = 1 }
adc = { scale = 0.02, min = -512, max = 511 }
cost = 8
min_wait = "1 s"
"""


@pytest.fixture(scope="session")
def tank_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tank") / "tank.toml"
    path.write_text(TANK)
    return path


@pytest.fixture(scope="session")
def tank_monitor(tank_file):
    """A monitor with a battery, an all-clear and fallbacks."""
    return seqfuse.compile(seqfuse.load_problem(tank_file))
