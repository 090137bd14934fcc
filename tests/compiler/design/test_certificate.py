"""`verify` computes a certificate again, and takes nothing in it on trust."""

import re
from dataclasses import replace
from functools import cache

import pytest

import seqfuse
from tests.support.problems import between, gaussian, monitor, problem, switch

SETS = {"a": switch(between(0.01, 0.02), between(0.9, 0.95))}
PROBLEMS = {
    "a test": problem({"a": gaussian(3, valid=[-300, 400], max_mean_uses=9)}, horizon=4),
    "a test with sets": problem(SETS, errors={"false_alarm_cost": 90, "miss_cost": 50}),
    "a monitor": monitor({"a": gaussian(6)}, mean_delay=20, battery={"capacity": 1e6}),
    "a monitor with sets": monitor(SETS, every=1e4, mean_delay=20),
}


@cache
def designed(name):
    return seqfuse.compile(PROBLEMS[name], fallbacks=False)


def alter_numbers(data, share, path=()):
    """Moves each number in plain data, and yields its dotted path."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, dict | list) and not str(key).startswith("witness"):
            yield from alter_numbers(value, share, (*path, key))
        elif isinstance(value, int | float) and key != "no_table_is_better":  # That is checked only where claimed.
            step = share * (1 + value if str(key).startswith("gap") else value or 1)  # A gap is itself a share.
            data[key] = {bool: not value, int: value + 1}.get(type(value), value + step)
            yield ".".join(map(str, (*path, key)))


@pytest.mark.parametrize("name", PROBLEMS)
def test_verify_names_each_figure_that_was_altered(name):
    design = designed(name)
    assert design.verify() == []
    data = design.certificate.to_dict()
    altered = list(alter_numbers(data, 3e-3 if design.problem.has_sets else 2e-4))
    assert {"lower_bound", "gap", "table_crc", design.certificate.minimised} < set(altered)
    faults = replace(design, certificate=design.certificate.from_dict(data)).verify()
    assert [fault.split(":")[0] for fault in faults] == altered


@pytest.mark.parametrize(
    ("name", "limits", "faults"),
    [
        (
            "a test",
            {
                ("errors", "alpha"): 1e-3,
                ("errors", "beta"): 2e-3,
                ("sensors", "a", "max_mean_uses"): 1,
                ("horizon",): 2,
            },
            ["alpha is over 0.001", "beta is over 0.002", "a.max_mean_uses is over 1", "horizon is over 2"],
        ),
        (
            "a monitor",
            {("monitor", "false_alarm_every"): 1e14, ("monitor", "mean_delay"): 9, ("monitor", "detect_within"): 15},
            ["false_alarm_every is under 1e+14", "detect_within is over 15", "mean_delay is over 9"],
        ),
    ],
)
def test_verify_names_each_limit_that_a_true_certificate_misses(name, limits, faults):
    design = designed(name)
    tighter = design.problem.with_values(limits)
    missing = replace(design, problem=tighter, certificate=seqfuse.certify(design.table, tighter))
    assert [re.sub(r": \S+", "", fault) for fault in missing.verify()] == faults


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("a test", "longest_test"),
        ("a test with sets", "risk"),
        ("a monitor", "battery_life"),
        ("a monitor", "gap"),
        ("a monitor with sets", "hardest"),
    ],
)
def test_that_there_is_no_such_figure_is_a_claim_too(name, key):
    design = designed(name)
    (fault,) = replace(design, certificate=replace(design.certificate, **{key: None})).verify()
    assert fault.startswith(f"{key}: stored None")


def test_a_monitor_that_was_stored_before_a_figure_was_added_verifies():
    design = designed("a monitor with sets")
    own = design.certificate
    units = {key: replace(getattr(own, key), worst_delay=None) for key in ("hardest", "typical")}
    assert replace(design, certificate=replace(own, worst_delay=None, **units)).verify() == []
