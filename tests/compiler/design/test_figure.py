"""A figure is declared once, and is then in every place that shows figures."""

import csv
from functools import reduce
from operator import getitem

import pytest

import seqfuse
from tests.support.problems import monitor, problem, switch

ROUNDED_DOWN = {"false_alarm_every", "battery_life"}
SENSORS = {"a": switch(0.001, 0.99), "b": switch(0.002, 0.98, cost=2)}
# Each has every figure of its goal, of which these are some.
CASES = {
    "test": (
        problem(SENSORS, errors={"false_alarm_cost": 90, "miss_cost": 50}, horizon=3, tests_per_day=24),
        {"alpha", "beta", "expected_cost", "risk", "false_alarms_per_year", "uses.b"},
    ),
    "monitor": (
        monitor(SENSORS, mean_delay=20, battery={"capacity": 1e6}),
        {
            "false_alarm_every",
            "mean_delay",
            "delay_p99",
            "worst_delay",
            "cost_per_day",
            "battery_life",
            "uses_per_day.b",
        },
    ),
}


@pytest.fixture(scope="module", params=CASES)
def swept(request):
    asked, some_keys = CASES[request.param]
    found = seqfuse.sweep(asked, "a.h1.p", [0.99, 0.9])
    assert some_keys <= {figure.key for figure in found.designs[0].figures}
    return found


def values_of(design):
    """By dotted key, as `compile --json` has them."""
    return {figure.key: reduce(getitem, figure.key.split("."), design.to_dict()) for figure in design.figures}


def test_a_sweeps_csv_has_every_figure(swept):
    for row, design in zip(csv.DictReader(swept.to_csv().splitlines()), swept.designs, strict=True):
        assert {key: float(row[key]) for key in values_of(design)} == values_of(design)


def test_a_diff_has_every_figure(swept):
    old, new = map(values_of, swept.designs)
    found = seqfuse.diff(*swept.designs)
    assert old != new
    for key in old:
        assert found.to_dict()["figures"][key] == {"old": old[key], "new": new[key]}
        assert f"\n  {key} " in str(found)


def test_every_figure_is_rounded_to_its_safe_side(swept):
    for figure in swept.designs[0].figures:
        for value in (1.0000001, 1.9999999):
            shown = float(figure.in_words(value).split()[0])
            assert shown < value if figure.name in ROUNDED_DOWN else shown > value, figure.name
