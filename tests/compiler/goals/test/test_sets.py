"""Hypotheses that are sets of distributions."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import seqfuse
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.search.margins import table_in_turn
from seqfuse.work import WorkBudget
from tests.support.problems import between, gaussian, normal, problem, switch
from tests.support.sets import COARSE, coarse

PRESSURE = {
    "h0": normal(300, 2),
    "h1": normal(between(high=298), 2),
    "adc": {"scale": 0.1, "min": 0, "max": 4095},
    "tolerance": {"offset": 0.3},
}


@pytest.fixture(scope="module")
def pressure():
    return seqfuse.compile(problem({"pressure": PRESSURE, "weak": gaussian(0.2)}, alpha=0.002, name="leak"))


def test_ordered_sets_cost_what_their_nearest_ends_do(pressure):
    ends = {"h0": normal(299.7, 2), "h1": normal(298.3, 2), "adc": PRESSURE["adc"]}
    plain = seqfuse.compile(problem({"pressure": ends}, alpha=0.002)).certificate
    certificate = pressure.certificate
    assert certificate.lower_bound == pytest.approx(plain.lower_bound, rel=3e-4)
    assert certificate.gap < 0.003
    assert certificate.hardest_units == {"pressure": {"h0": "offset -0.3", "h1": "mean 298, offset +0.3"}}
    assert certificate.alpha == pytest.approx(certificate.hardest.alpha, rel=1e-4)
    middle = pressure.problem.with_sensor("pressure", h1=normal(298, 2), tolerance=None)
    typical = seqfuse.certify(pressure.table, middle)
    assert (certificate.typical.beta, certificate.typical.uses) == (typical.beta, typical.uses)
    assert seqfuse.simulate(pressure, tests=20_000).agrees


def test_the_summary_says_what_a_tolerance_costs_and_why_a_sensor_is_unread(pressure):
    calibrated = seqfuse.compile(pressure.problem.with_sensor("pressure", tolerance=None)).certificate
    said = int(re.search(r"Calibrating pressure's offset would save about (\d+)%", str(pressure))[1])
    assert said == pytest.approx(100 * (1 - calibrated.expected_cost / pressure.certificate.expected_cost), abs=1)
    assert re.search(r"weak is never read: .* at most 8\.\d+% of the best", str(pressure))  # (0.2 / 0.7)^2
    assert "The hardest pressure: under H0, offset -0.3; under H1, mean 298, offset +0.3." in str(pressure)


def test_the_worst_case_survives_the_files_and_is_verified(pressure, cli, tmp_path):
    pressure.write(tmp_path)
    loaded = seqfuse.load_design(tmp_path / "leak.msgpack")
    assert (loaded.problem, loaded.certificate) == (pressure.problem, pressure.certificate)
    assert pickle.loads(pickle.dumps(loaded)) == loaded
    assert cli("show", "leak.msgpack", "--verify", "--json").json["typical"]["alpha"] < 0.002 / 5
    wider = replace(pressure, problem=pressure.problem.with_sensor("pressure", tolerance={"offset": 0.35}))
    assert any(fault.startswith("alpha: 0.00") and "is over" in fault for fault in wider.verify())


def test_outliers_give_hubers_pair():
    """A perfect sensor with 1% of outliers is a switch that is wrong 1% of the time."""
    spiky = {"h0": normal(500, 10), "h1": normal(3000, 10), "outliers": 0.01}
    found, switched = (
        seqfuse.compile(problem({"a": it}, 1e-5, 1e-5)).certificate for it in (spiky, switch(0.01, 0.99))
    )
    assert found.lower_bound == pytest.approx(switched.lower_bound, rel=1e-3)
    assert found.alpha == pytest.approx(1 / (1 + 99**3), rel=1e-3)  # the gambler's ruin, three steps from each end


def test_sets_with_no_hardest_pair_get_a_margin():
    current = {
        "h0": [normal(10), normal(9, 2)],
        "h1": normal(between(11.5, 14), between(1, 1.5)),
        "adc": {"scale": 0.02, "min": 0, "max": 1023},
    }
    design = seqfuse.compile(problem({"current": current}))
    certificate = design.certificate
    assert 3 * certificate.hardest.alpha < certificate.alpha <= 0.01
    assert certificate.expected_cost < 6.9
    assert "members that change" in design.notes[-1]


def test_a_fault_of_any_size_is_caught_where_the_plain_evidence_would_turn_round():
    mox = {"h0": normal(0, 3), "h1": normal(between(6), 1.5), "adc": {"scale": 0.05, "min": -1000, "max": 2000}}
    design = seqfuse.compile(problem({"mox": mox}, alpha=1e-6, horizon=25))
    for mean in (9, 15, 40, 500):
        assert seqfuse.certify(design.table, design.problem.with_sensor("mox", h1=normal(mean, 1.5))).beta < 0.01


@pytest.mark.parametrize("horizon", [200, None])
def test_a_fault_that_reads_as_silence_never_gives_the_all_clear(horizon):
    design = seqfuse.compile(problem({"p": PRESSURE | {"valid": [5, 4090]}}, horizon=horizon))
    assert design.certificate.gap < 0.003
    assert horizon is None or design.table.row(horizon).actions == (-2,)


def test_budgets_hold_for_typical_units_too():
    """A typical fault is larger, and sends more of a test to the sensor that serves H1."""
    sensors = {"a": gaussian(h0=normal(between(-1, 0)), h1=normal(1, 1)), "b": gaussian(1.3, max_share=0.4)}
    certificate = seqfuse.compile(problem(sensors)).certificate
    shares = [units.uses["b"] / units.expected_samples for units in (certificate.hardest, certificate.typical)]
    assert 0.38 < max(shares) <= 0.4
    assert certificate.limits[-1].reached == pytest.approx(max(shares))


def test_shares_with_no_room_for_typical_units_are_met_in_turn():
    tolerant = {"tolerance": {"offset": 0.1}, "max_share": 0.5}
    sensors = {name: coarse(normal(-1), normal(between(least)), **tolerant) for name, least in (("a", 1), ("b", 2))}
    numeric = numeric_problem(problem(sensors))
    certificate = seqfuse.certify(table_in_turn(numeric, WorkBudget()).table, numeric.problem)
    assert all(check.met for check in certificate.limits)
    assert certificate.typical.uses["a"] == pytest.approx(certificate.typical.uses["b"])


@pytest.mark.parametrize("errors", [{"weighted": 0.01}, {"false_alarm_cost": 500, "miss_cost": 100}])
def test_the_other_forms_of_errors_count_the_worst_case(errors):
    certificate = seqfuse.compile(
        problem({"a": coarse([normal(0), normal(-1, 2)], normal(1.5, 1.5))}, errors=errors)
    ).certificate
    assert certificate.alpha > 1.5 * certificate.hardest.alpha
    if certificate.risk is None:
        assert 0.0095 < (certificate.alpha + certificate.beta) / 2 <= 0.01
    else:
        assert certificate.risk == pytest.approx(
            certificate.expected_cost + 250 * certificate.alpha + 50 * certificate.beta
        )


@pytest.mark.slow
def test_fallbacks_and_a_size_cap_hold_for_the_sets():
    sensors = {"a": coarse(normal(0), normal(2, between(1, 1.5))), "b": gaussian(1.5, tolerance={"offset": 0.1})}
    design = seqfuse.compile(problem(sensors, 0.05, 0.05, horizon=10), fallbacks=True, max_bytes=110)
    assert "size_cap" in [notice.code for notice in design.notices]
    for each in (design, *design.fallbacks.values()):
        assert each.certificate.table_bytes <= 110
        assert each.verify() == []
    assert list(design.fallbacks) == ["a", "b"]


@pytest.mark.slow
def test_overlapping_sets_are_named_with_a_tolerance_that_fits():
    overlapping = problem({"pressure": PRESSURE | {"tolerance": {"offset": 1.2}}})
    with pytest.raises(
        seqfuse.InfeasibleError, match=r"(?s)part at about \S+offset = 1\..*pressure: its sets overlap"
    ) as refusal:
        seqfuse.compile(overlapping)
    assert refusal.value.proved
    offset = float(re.search(r"checked to fit: pressure.tolerance.offset = ([\d.]*\d)", str(refusal.value))[1])
    assert seqfuse.compile(overlapping.with_sensor("pressure", tolerance={"offset": offset})).certificate.alpha <= 0.01


@pytest.mark.parametrize(
    ("h0", "h1", "keys", "message"),
    [
        (normal(between(0, 1000)), normal(437.3), {}, r"overlap with no tolerance at all"),
        (normal(0), normal(0.3), {"outliers": 0.2}, r"part at about a\.outliers = 0\.1"),
        (normal(0), normal(1), {"tolerance": {"offset": 0.495}}, r"(?s)no table found.*all but overlap"),
        (
            normal(between(high=0)),
            normal(between(3)),
            {"adc": COARSE, "valid": [-50, 55], "outliers": 0.01},
            r"members of a's h0 and h1 read mostly outside its valid window",
        ),
    ],
)
@pytest.mark.slow
def test_other_impossible_sets(h0, h1, keys, message):
    with pytest.raises(seqfuse.InfeasibleError, match=message):
        seqfuse.compile(problem({"a": {"h0": h0, "h1": h1, **keys}}))


def test_chances_that_sum_to_one_may_have_ranges_and_lists_may_hold_scipys_objects():
    h0 = {"dist": "categorical", "p": [between(0.6, 0.7), between(0.3, 0.4)]}
    design = seqfuse.compile(problem({"a": {"h0": h0, "h1": [stats.bernoulli(0.9), stats.bernoulli(0.95)]}}))
    assert design.certificate.hardest_units == {"a": {"h0": "p = [0.6, 0.4]", "h1": "distribution 1 of 2"}}


@pytest.mark.slow
def test_outliers_find_no_code_at_which_the_map_overshoots():
    # Nearly all readings fall on three codes, so nothing else keeps a line through them from running on.
    sensor = {
        "h0": normal(0, 0.25),
        "h1": normal({"max": -0.2}, 0.25),
        "outliers": 0.003,
        "adc": {"scale": 1, "min": -12, "max": 12},
    }
    assert seqfuse.compile(problem({"x": sensor}, 1e-4, 1e-4)).certificate.gap < 0.01


@pytest.mark.parametrize(("end", "side"), [("min", 1), ("max", -1)])
@pytest.mark.parametrize("spiky", [stats.t(4), stats.laplace(0, 1)])
@pytest.mark.slow
def test_a_half_range_against_heavy_tails_has_no_fault_that_reads_as_all_clear(spiky, end, side):
    sensor = {"h0": spiky, "h1": normal({end: 3 * side}, 0.5), "adc": {"scale": 0.25, "min": -2000, "max": 2000}}
    design = seqfuse.compile(problem({"x": sensor}, 0.01, 0.01))
    assert design.certificate.expected_samples < 6
    assert (design.table.maps[0].evidence(side * np.arange(12, 2001)) > 0).all()
