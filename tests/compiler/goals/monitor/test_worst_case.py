"""A monitor's bounds over sets, against a unit that picks its most harmful member at each reading."""

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import H1
from tests.support.problems import between, monitor, normal
from tests.support.sets import members_on_a_grid


def worst_by_value_iteration(table, members, rate):
    """Against the member that does most harm in each state: the most alarms, less `rate` a period, in a quiet
    cycle; and the longest mean time to the alarm after a rest."""
    row = table.rows[0]
    llrs = np.arange(table.span[0], table.span[1] + 1)
    actions, waits = row.actions_at(llrs), np.array(table.waits)[np.searchsorted(row.bounds, llrs)]
    origin = -llrs[0]
    landing = np.clip(np.arange(len(llrs))[:, None] + table.maps[0].evidence(np.arange(-60, 61)), 0, len(llrs) - 1)
    excess, time = np.zeros(len(llrs)), np.zeros(len(llrs))
    for _ in range(300):
        alarms, to_alarm = (
            (values[landing] @ each.T).max(axis=1) for values, each in zip((excess, time), members, strict=True)
        )
        excess = np.where(actions >= 0, alarms, actions == H1) - rate * np.where(actions == H1, waits[origin], waits)
        time = np.where(actions == H1, 0, waits + np.where(actions >= 0, to_alarm, to_alarm[origin]))
    return alarms[origin], (waits[0] + 1) / 2 + to_alarm[origin]


@pytest.mark.parametrize(
    ("h0", "h1", "most_excess"),
    [
        (normal(between(-1, 0)), normal(between(1.5)), 0.003),
        ([normal(0), normal(-1, 2)], normal(2, between(1, 1.5)), 0.05),
    ],
)
@pytest.mark.slow
def test_with_sets_the_certificate_is_just_above_an_adversary(h0, h1, most_excess):
    problem = monitor(
        {"a": {"h0": h0, "h1": h1, "adc": {"scale": 0.1, "min": -60, "max": 60}}}, every=1e5, mean_delay=40
    )
    result = seqfuse.compile(problem)
    certificate = result.certificate
    assert certificate.false_alarm_every >= 1e5
    assert certificate.hardest.mean_delay < certificate.mean_delay <= 40
    assert certificate.hardest.delay_p99 <= certificate.delay_p99
    members = [members_on_a_grid(problem.to_dict()["sensors"]["a"], key, steps=9) for key in ("h0", "h1")]
    excess, delay = worst_by_value_iteration(result.table, members, 1 / certificate.false_alarm_every)
    assert (
        excess
        <= 0
        < worst_by_value_iteration(result.table, members, (1 - most_excess) / certificate.false_alarm_every)[0]
    )
    assert delay <= certificate.mean_delay <= delay * (1 + most_excess)
