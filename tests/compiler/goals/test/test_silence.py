"""Bounds where a missing reading is likelier under one hypothesis."""

import re
from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from tests.support.problems import gaussian, normal, problem, switch

UNEQUAL = {"h0": 0.05, "h1": 0.3}


def printed_bounds(design):
    return [float(number) for number in re.findall(r"above the best[^(]*\(([\d.e+-]+)\)", str(design))]


def lossy_problem(seed):
    random = np.random.default_rng(seed)
    sensors = {}
    for name in "ab"[: random.integers(1, 3)]:
        dropout = dict(zip(("h0", "h1"), random.choice([0, 0.05, 0.3, 0.7], 2, replace=False), strict=True))
        shift = random.uniform(1, 3)
        kinds = [
            gaussian(shift, dropout=dropout),
            gaussian(shift, valid=[-100, 150]),
            switch(0.1, 0.8, dropout=dropout),
        ]
        sensors[name] = {**kinds[random.integers(3)], "cost": random.uniform(1, 3)}
    forms = [{"alpha": 0.01, "beta": 0.03}, {"weighted": 0.02}, {"false_alarm_cost": 200, "miss_cost": 100}]
    horizon = [None, 8, 20, 80][random.integers(4)]
    return problem(sensors, errors=forms[random.integers(3)], horizon=horizon, prior=random.choice([0.5, 0.1, 0.8]))


def test_false_bound_a_table_that_learns_of_silence_by_its_horizon_gets_only_the_bound_on_all():
    sensor = {"h0": normal(0), "h1": normal(3), "dropout": {"h0": 0.0, "h1": 0.7}}
    design = seqfuse.compile(problem({"a": sensor}, horizon=6))
    certificate = design.certificate
    assert certificate.lower_bound <= certificate.expected_cost < 2.52
    assert certificate.lower_bound_ignoring_silence is None
    assert printed_bounds(design) == [pytest.approx(certificate.lower_bound, rel=1e-4)]
    assert "3.05" not in str(design)


@pytest.mark.parametrize("horizon", [None, 200])
def test_the_summary_leads_with_the_gap_among_procedures_that_ignore_silence(horizon, tmp_path):
    seqfuse.compile(problem({"a": gaussian(dropout=UNEQUAL)}, horizon=horizon, name="node")).write(tmp_path)
    design = seqfuse.load_design(tmp_path / "node.msgpack")
    certificate = design.certificate
    # Such a procedure takes as many readings as with no dropout, and each takes 1 / (1 - dropout) samples.
    readings = seqfuse.compile(problem()).certificate.lower_bound
    assert certificate.lower_bound_ignoring_silence == pytest.approx(readings * (1 / 0.95 + 1 / 0.7) / 2, rel=1e-3)
    assert certificate.gap_ignoring_silence < 0.001 < 0.1 < certificate.gap
    assert printed_bounds(design) == pytest.approx([certificate.nearest_bound, certificate.lower_bound], rel=1e-4)
    assert design.verify() == []

    forged = replace(design, certificate=replace(certificate, lower_bound_ignoring_silence=certificate.expected_cost))
    assert [fault.split(":")[0] for fault in forged.verify()] == ["lower_bound_ignoring_silence"]


def test_equal_silence_has_one_bound():
    assert seqfuse.compile(problem({"a": gaussian(dropout=0.3)})).certificate.gap_ignoring_silence is None


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_is_above_the_tables_cost(seed):
    try:
        design = seqfuse.compile(lossy_problem(seed))
    except seqfuse.InfeasibleError:
        return
    certificate = design.certificate
    assert certificate.lower_bound <= certificate.nearest_bound <= certificate.objective
    assert max(printed_bounds(design)) <= certificate.objective * (1 + 1e-4)  # They are printed to five digits.
    assert design.verify() == []
    if len(design.table.rows) == 1 and certificate.gap > 0.1:
        assert certificate.lower_bound_ignoring_silence, "it covers this table, so it cannot have been left out"
