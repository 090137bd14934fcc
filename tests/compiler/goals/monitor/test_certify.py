"""What a monitor's certificate says of a table that is written out, against following it period by period."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import seqfuse
from seqfuse.goals.monitor.evaluate import chain_of
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import between, monitor, switch
from tests.support.tables import unit_figures

PERIOD = 2
WAITS = (9, 4, 1, 3, 1)
MOVES = ((-2, 3), (-3, 4))  # of each sensor, for its codes 0 and 1
COSTS = np.array([2, 5])
CHANCES = ((0.2, 0.7), (0.1, 0.8))  # of each sensor's code 1, under H0 and H1
DROPOUT = (0, 0.2)


def two_switches(waits=WAITS, period=PERIOD, chances=CHANCES, **limits):
    """A small monitor with two rests and two sensors, one of which loses readings."""
    sensors = {
        name: switch(*chances[at], cost=COSTS[at], dropout=DROPOUT[at], adc={"min": 0, "max": 1})
        for at, name in enumerate("ab")
    }
    problem = monitor(sensors, period, **{"every": 20, "mean_delay": 1000, **limits})
    maps = tuple(SensorMap((Segment(0, low << 16, high - low << 16),), 1) for low, high in MOVES)
    row = Row(0, (-2, -1, 2, 6), (H0, H0, 0, 1, H1))
    return Table(2, fingerprint_of(problem), maps, (row,), waits=waits), problem


@cache
def followed(waits=WAITS, chances=CHANCES):
    """The figures of `two_switches`, from the chance of each LLR and time to the next reading, period by period."""
    (row,) = two_switches()[0].rows

    def one_period(states, hypothesis):
        after, alarms, uses = defaultdict(float), 0, np.zeros(2)
        for (llr, left), mass in states.items():
            if left > 1:
                after[llr, left - 1] += mass
                continue
            sensor = row.action(llr)
            uses[sensor] += mass
            one, lost = chances[sensor][hypothesis], DROPOUT[sensor]
            for move, chance in zip((*MOVES[sensor], 0), ((1 - lost) * (1 - one), (1 - lost) * one, lost), strict=True):
                action, wait = row.action(llr + move), waits[bisect_left(row.bounds, llr + move)]
                alarms += mass * chance * (action == H1)
                if action != H1 and chance:
                    after[0 if action == H0 else llr + move, wait] += mass * chance
        return after, alarms, uses

    def delays_from(states):
        """The chance of each delay, from one period on."""
        delays = []
        while sum(states.values()) > 1e-12:
            states, caught, _ = one_period(states, 1)
            delays.append(caught)
        return np.array(delays)

    def mean_of(delays):
        return PERIOD * delays @ np.arange(1, len(delays) + 1)

    states = {(0, 1): 1.0}
    for _ in range(700):
        moved, alarms, uses = one_period(states, 0)
        moved[0, waits[2]] += alarms
        # Half of the mass stays put, which leaves the long run as it is, and reaches it whatever the waits are.
        states = {state: (moved[state] + states.get(state, 0)) / 2 for state in {*moved, *states}}
    delays = delays_from(states)
    return {
        "false_alarm_every": PERIOD / alarms,
        "mean_delay": mean_of(delays),
        "delay_p99": PERIOD * (1 + np.searchsorted(np.cumsum(delays), 0.99)),
        "worst_delay": max(mean_of(delays_from({state: 1})) for state in states),
        "cost_per_day": 86_400 / PERIOD * uses @ COSTS,
        "uses_per_day": dict(zip("ab", 86_400 / PERIOD * uses, strict=True)),
    }


def assert_figures(units, expected):
    for name, value in expected.items():
        assert getattr(units, name) == pytest.approx(value, rel=1e-9), name


def test_the_figures_equal_those_of_following_each_period():
    certificate = seqfuse.certify(*two_switches(battery={"capacity": 1e7, "idle_per_day": 3e4}))
    assert_figures(certificate, followed())
    assert certificate.battery_life == pytest.approx(86_400 * 1e7 / (3e4 + followed()["cost_per_day"]))
    assert certificate.gap == pytest.approx(followed()["cost_per_day"] / certificate.lower_bound - 1)


def with_budgets(problem, a, b, both):
    problem = problem.with_sensor("a", max_uses_per_day=a).with_sensor("b", max_uses_per_day=b)
    return problem.replace(budgets={"bus": {"weights": {"a": 1, "b": 3}, "max": both}})


@pytest.mark.parametrize("room", [1.0001, 0.9999])
def test_each_kind_of_limit_is_met_just_when_its_figure_is_within_it(room):
    figures = followed()
    a, b = figures["uses_per_day"].values()
    table, problem = two_switches(
        every=figures["false_alarm_every"] / room,
        mean_delay=figures["mean_delay"] * room,
        detect_within=figures["delay_p99"] * room,
        max_cost_per_day=figures["cost_per_day"] * room,
    )
    limits = seqfuse.certify(table, with_budgets(problem, a * room, b * room, (a + 3 * b) * room)).limits
    assert {limit.name: limit.reached for limit in limits} == pytest.approx(
        {
            "false_alarm_every": figures["false_alarm_every"],
            "mean_delay": figures["mean_delay"],
            "detect_within": figures["delay_p99"],
            "max_cost_per_day": figures["cost_per_day"],
            "a.max_uses_per_day": a,
            "b.max_uses_per_day": b,
            "budgets.bus": a + 3 * b,
        }
    )
    assert {limit.met for limit in limits} == {room > 1}


def test_a_budget_must_hold_on_both_the_hardest_and_the_typical_units():
    """With short rests and a long wait for b, units that are quieter than the hardest read a more, and b less."""
    waits = (1, 1, 1, 9, 1)
    hardest, typical = (followed(waits, ((quiet, 0.7), CHANCES[1])) for quiet in (0.2, 0.15))
    table, problem = two_switches(waits, chances=((between(0.1, 0.2), 0.7), CHANCES[1]))
    middle = [(hardest["uses_per_day"][name] + typical["uses_per_day"][name]) / 2 for name in "ab"]
    certificate = seqfuse.certify(table, with_budgets(problem, *middle, both=1e9))
    assert_figures(certificate.hardest, hardest)
    assert_figures(certificate.typical, typical)
    assert certificate.cost_per_day == pytest.approx(hardest["cost_per_day"])
    assert {limit.name: limit.reached for limit in certificate.limits if not limit.met} == pytest.approx(
        {"a.max_uses_per_day": typical["uses_per_day"]["a"], "b.max_uses_per_day": hardest["uses_per_day"]["b"]}
    )


def test_the_margins_of_a_fit_tighten_each_limit():
    table, problem = two_switches(every=200, mean_delay=60, detect_within=300, max_cost_per_day=5e4)
    fitted = {"evidence_margin": 1.5, "delay_margin": 3, "uses_margin": 2}
    limits = seqfuse.certify(table, with_budgets(problem, 3e4, 4e3, 9e4).replace(fitted=fitted)).limits
    assert {limit.name: limit.limit for limit in limits} == pytest.approx(
        {
            "false_alarm_every": PERIOD * 100**1.5,
            "mean_delay": 20,
            "detect_within": 100,
            "max_cost_per_day": 2.5e4,
            "a.max_uses_per_day": 1.5e4,
            "b.max_uses_per_day": 2e3,
            "budgets.bus": 4.5e4,
        }
    )


def test_a_stored_bound_for_detect_within_may_be_for_monitors_with_the_same_mean_delay():
    table, problem = two_switches(mean_delay=None, detect_within=1000)
    steered = seqfuse.certify(table, problem, replace(seqfuse.certify(table, problem).witness, deadline=None))
    plain = seqfuse.certify(*two_switches(mean_delay=followed()["mean_delay"]))
    assert steered.lower_bound == pytest.approx(plain.lower_bound, rel=1e-3)


def test_a_long_delays_percentile_is_within_half_a_percent_on_the_safe_side():
    table, problem = two_switches(waits=(301, 140, 1, 3, 1), period=1)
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
