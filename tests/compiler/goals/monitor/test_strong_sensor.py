"""A sensor so strong that one reading decides leaves a row with a single bound."""

import seqfuse
from tests.support.monitor_logs import tank


def test_a_change_of_eight_sd_gives_a_monitor_within_its_limits():
    certificate = seqfuse.compile(tank(change=8, mean_delay="10 s")).certificate
    assert certificate.false_alarm_every >= 3600
    assert certificate.mean_delay <= 10
