"""A monitor's node with the default options, in made-up worlds."""

from functools import cache

import pytest

import seqfuse
from seqfuse_runtime import H1
from tests.csrc.nodes import (
    BLIND,
    CERTIFIED,
    DAY,
    HOUR,
    NO_READING,
    ON_FALLBACK,
    QUIET,
    SD,
    SENSOR_DEAD,
    UNCERTIFIED,
    Node,
    library_of,
)
from tests.support.problems import normal

# Each sensor's shift in codes, and its cost.
SENSORS = {
    "lone": {"a": (15, 1)},
    "pipe": {"cheap": (15, 4), "dear": (60, 400)},
    "three": {"a": (40, 1), "b": (40, 3), "c": (40, 30)},
    "weak spare": {"strong": (100, 1), "weak": (2, 1)},
}


@pytest.fixture(scope="module")
def node_of(tmp_path_factory):
    @cache
    def built(kind):
        sensors = {
            name: {
                "h0": normal(QUIET, SD),
                "h1": normal(QUIET + shift, SD),
                "adc": {"min": 0, "max": 4095},
                "cost": cost,
            }
            for name, (shift, cost) in SENSORS[kind].items()
        }
        monitor = {"period": 1, "false_alarm_every": "100 years", "mean_delay": "2 min"}
        design = seqfuse.compile(seqfuse.Problem(name="watch", monitor=monitor, sensors=sensors))
        return design, library_of(design, tmp_path_factory.mktemp("node"))

    return lambda kind: Node(*built(kind))


def test_looks_find_a_dead_sensor_that_is_never_needed_and_cost_under_one_percent(node_of):
    node = node_of("three")
    assert not list(node.events(node.reads, 200 * DAY))
    assert node.uses["c"] > 10
    assert 0.005 < (node.cost - node.uses["a"]) / node.uses["a"] <= 0.01
    assert node.uses["a"] == pytest.approx(200 * node.design.certificate.uses_per_day["a"], rel=0.01)

    assert "For at most 1% more energy" in node.design.summary
    days = node.design.table.looks[2].interval / node.design.certificate.uses_per_day["a"]
    dead = list(node.events(lambda name: NO_READING if name == "c" else node.reads(name), 1.1 * days * DAY))
    assert (dead, node.c.status()) == ([(SENSOR_DEAD, "c")], CERTIFIED)


def test_after_an_outage_every_sensor_is_soon_taken_back(node_of):
    node = node_of("pipe")
    assert [name for _, name in node.events(lambda _: NO_READING, 600)] == ["cheap", "dear"]
    assert node.c.status() == BLIND
    assert not list(node.events(node.reads, HOUR))
    assert node.c.status() == CERTIFIED


def test_a_sensor_that_stays_dead_costs_next_to_nothing_and_a_blind_node_sleeps(node_of):
    node = node_of("pipe")
    list(node.events(lambda name: NO_READING if name == "dear" else node.reads(name), 5 * DAY))
    node.uses.clear()
    list(node.events(lambda name: NO_READING if name == "dear" else node.reads(name), 20 * DAY))
    assert node.c.status() == ON_FALLBACK
    assert 0 < node.uses["dear"] * 400 <= 0.01 * node.cost

    list(node.events(lambda _: NO_READING, HOUR))
    node.uses.clear()
    assert not list(node.events(lambda _: NO_READING, 10 * DAY))
    longest_waits = [max(each.table.waits) for each in node.design.fallbacks.values()]
    assert 10 * DAY / max(longest_waits) <= node.uses.total() <= 1.3 * 10 * DAY / min(longest_waits)
    assert node.alarms_within(lambda name: node.reads(name, True) if name == "dear" else NO_READING, 900)


def test_the_last_sensor_stands_in_though_no_table_reads_it(node_of):
    node = node_of("three")
    assert not any(each.certificate.uses_per_day["c"] for each in (node.design, *node.design.fallbacks.values()))
    events = node.events(lambda name: node.reads(name) if name == "c" else NO_READING, 10 * DAY)
    assert (list(events), node.c.status()) == ([(SENSOR_DEAD, "a"), (SENSOR_DEAD, "b")], UNCERTIFIED)
    assert node.alarms_within(lambda name: node.reads(name, True) if name == "c" else NO_READING, 900)


def test_outages_more_frequent_than_the_delay_do_not_keep_the_alarm_away(node_of):
    node = node_of("lone")
    assert node.alarms_within(lambda name: NO_READING if node.now % 23 < 10 else node.reads(name, True), HOUR)


def test_a_steady_sensor_that_was_blamed_raises_the_alarm_before_a_slow_fallback_would(node_of):
    node = node_of("weak spare")
    assert node.design.fallbacks["strong"].certificate.mean_delay > 2000
    events = node.events(lambda name: QUIET if name == "strong" else node.reads(name), DAY)
    assert list(events) == [(SENSOR_DEAD, "strong")]
    assert node.alarms_within(lambda name: node.reads(name, True), 300)


def test_a_sensor_that_is_stuck_on_the_side_of_the_fault_is_blamed_once_another_has_said_no(node_of):
    node = node_of("pipe")
    events = node.events(lambda name: QUIET + 10 if name == "cheap" else node.reads(name), DAY)
    assert list(events) == [(SENSOR_DEAD, "cheap")]


def test_a_steady_fault_is_believed_once_the_sensor_that_said_no_is_found_stuck(node_of):
    node = node_of("pipe")
    assert node.alarms_within(lambda name: QUIET + 15 if name == "cheap" else QUIET, HOUR)


@pytest.mark.parametrize(("up", "every"), [(45, 60), (10, 20), (10, 60), (60, 180), (1, 5)])
def test_a_last_sensor_that_comes_and_goes_by_the_clock_still_raises_the_alarm(node_of, up, every):
    node = node_of("pipe")

    def world(name, fault=False):
        return node.reads(name, fault) if name == "cheap" and node.now % every < up else NO_READING

    assert H1 not in [result for result, _ in node.events(world, DAY)]
    assert node.alarms_within(lambda name: world(name, True), 6 * HOUR)
