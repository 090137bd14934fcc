"""What a monitor's certificate says of a table that is written out, against following it period by period."""

from collections import defaultdict

import numpy as np
import pytest

import seqfuse
from seqfuse.goals.monitor.evaluate import chain_of
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import monitor, switch
from tests.support.tables import unit_figures


def two_switches(waits):
    """A small monitor with two rests and two sensors, one of which loses readings."""
    problem = monitor({"a": switch(0.2, 0.7), "b": switch(0.1, 0.8, dropout=0.2)})
    maps = tuple(SensorMap((Segment(0, low << 16, high - low << 16),), 1) for low, high in ((-2, 3), (-3, 4)))
    row = Row(0, (-2, -1, 2, 6), (H0, H0, 0, 1, H1))
    return Table(2, fingerprint_of(problem), maps, (row,), waits=waits), problem


def followed_period_by_period(table, periods):
    """The quiet run's false alarms and uses a period, and the chance of each delay."""
    row = table.rows[0]
    outcomes = [
        [[(-2, 0.8), (3, 0.2)], [(-3, 0.72), (4, 0.08), (0, 0.2)]],
        [[(-2, 0.3), (3, 0.7)], [(-3, 0.16), (4, 0.64), (0, 0.2)]],
    ]

    def one_period(states, hypothesis):
        after, alarms, uses = defaultdict(float), 0, np.zeros(2)
        for (llr, left), mass in states.items():
            if left > 1:
                after[llr, left - 1] += mass
                continue
            uses[row.action(llr)] += mass
            for move, chance in outcomes[hypothesis][row.action(llr)]:
                action, wait = row.action(llr + move), table.waits[np.searchsorted(row.bounds, llr + move)]
                alarms += mass * chance * (action == H1)
                if action != H1:
                    after[0 if action == H0 else llr + move, wait] += mass * chance
        return after, alarms, uses

    states = {(0, 1): 1.0}
    for _ in range(periods):
        moved, alarms, uses = one_period(states, 0)
        moved[0, table.waits[2]] += alarms
        # Half of the mass stays put, which leaves the long run as it is, and reaches it whatever the waits are.
        states = {state: (moved[state] + states.get(state, 0)) / 2 for state in {*moved, *states}}
    delays = []
    while sum(states.values()) > 1e-12:
        states, caught, _ = one_period(states, 1)
        delays.append(caught)
    return alarms, uses, np.array(delays)


def test_the_figures_equal_those_of_following_each_period():
    table, problem = two_switches(waits=(9, 4, 1, 3, 1))
    alarms, uses, delays = followed_period_by_period(table, 1500)
    units = unit_figures(table, problem)
    assert units.false_alarm_every == pytest.approx(1 / alarms, rel=1e-9)
    assert list(units.uses_per_day.values()) == pytest.approx(86_400 * uses, rel=1e-9)
    assert units.mean_delay == pytest.approx(delays @ np.arange(1, len(delays) + 1), rel=1e-9)
    assert units.delay_p99 == 1 + np.searchsorted(np.cumsum(delays), 0.99)


def test_a_long_delays_percentile_is_within_half_a_percent_on_the_safe_side():
    table, problem = two_switches(waits=(301, 140, 1, 3, 1))
    chain = chain_of(table, problem.sensors.values(), period=1)
    assert chain.figures.errors[1] > 300  # periods, so that a tick is several

    # The same monitor after the onset, period by period, from the evaluator's own quiet run.
    due = np.zeros((20_000, len(chain.reads)))
    for cell in np.flatnonzero(chain.visits):
        due[: int(chain.waits[cell]), chain.sources[cell]] += chain.visits[cell] / chain.cycle_sums[0]
    caught = np.zeros(len(due))
    for now in range(len(due) - 301):
        landed = due[now] @ chain.moves[1]
        caught[now] = landed[chain.alarms].sum()
        np.add.at(
            due, (now + chain.waits[~chain.alarms].astype(int), chain.sources[~chain.alarms]), landed[~chain.alarms]
        )
    exact = 1 + np.searchsorted(np.cumsum(caught), 0.99)
    assert exact <= unit_figures(table, problem).delay_p99 <= 1.005 * exact


def test_certify_takes_a_monitor_only_with_a_monitors_problem(tank_monitor):
    assert seqfuse.certify(tank_monitor.table, tank_monitor.problem).mean_delay == pytest.approx(
        tank_monitor.certificate.mean_delay
    )
    test = seqfuse.Problem(errors={"weighted": 0.1}, sensors={"level": tank_monitor.problem.sensors["level"]})
    with pytest.raises(seqfuse.InputError, match="a monitor's table"):
        seqfuse.certify(tank_monitor.table, test)
