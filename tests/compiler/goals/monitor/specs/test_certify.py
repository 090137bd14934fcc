"""Each figure against an exact computation on the emitted C. It may be worse than the truth, but only by a little."""

import numpy as np
import pytest

import seqfuse
from tests.support.problems import between, normal
from tests.support.specs import Exact, reads, sensor, spec

pytestmark = pytest.mark.slow

TWO_SIDED = {"high": reads(a=2.5), "low": reads(a=-2)}
POISSON = {"min": 0, "max": 30}


def counts(mean):
    return {"dist": "poisson", "mean": mean}


# Each has the share by which its bounds may be loose.
PROBLEMS = {
    "both sides": (spec({"a": sensor(dropout=0.1)}, faults=TWO_SIDED), 1e-5),
    "tolerances and half ranges": (
        spec(
            {"a": sensor(tolerance={"offset": 0.2, "gain": 0.05})},
            faults={"high": reads(a=between(3)), "low": reads(a=between(None, -3))},
        ),
        0.02,
    ),
    "outliers": (spec({"a": sensor(outliers=0.002)}, faults={"high": reads(a=3), "low": reads(a=-3)}), 0.15),
    "told apart by a dear sensor": (
        spec(
            {"a": sensor(), "b": sensor(cost=30, min_wait=2)},
            {"wrong_fault": 0.01},
            faults={"x": reads(a=2), "y": reads(a=2, b=2), "z": reads(a=3, b=-2.5)},
        ),
        1e-5,
    ),
    "no common sensor, and unlike delays": (
        spec(
            {"a": sensor(), "b": sensor(cost=5)},
            {"mean_delay": None},
            faults={"x": {**reads(a=3), "detect_within": 25}, "y": {**reads(b=3), "mean_delay": 45}},
        ),
        1e-5,
    ),
    "a counter": (
        spec(
            {"a": {"h0": counts(6), "adc": POISSON}},
            faults={"many": {"reads": {"a": counts(between(14, 18))}}, "few": {"reads": {"a": counts(1)}}},
        ),
        0.005,
    ),
    "a disturbance that is waited out": (
        spec(
            {"a": sensor()},
            faults={"high": reads(a=4), "low": reads(a=-4)},
            disturbances={"door": {**reads(a=between(2, 6)), "lasts": 3, "every": 200}},
        ),
        0.005,
    ),
    "the same in short sleeps": (
        spec(
            {"a": sensor()},
            {"max_wait": 2},
            faults={"high": reads(a=4), "low": reads(a=-4)},
            disturbances={"door": {**reads(a=between(2, 6)), "lasts": 6, "every": 400}},
        ),
        0.05,
    ),
    "two that fool one sensor each": (
        spec(
            {"a": sensor(h1=normal(3)), "b": sensor(h1=normal(4), cost=50)},
            {"mean_delay": 8},
            disturbances={
                "fume": {**reads(a=4), "lasts": 20, "every": 2000},
                "knock": {**reads(b=5), "lasts": 1, "every": 5000},
            },
        ),
        0.12,
    ),
    "windows": (
        spec(
            {"a": sensor(tolerance={"gain": 0.05}, adc={"scale": 1, "min": -5, "max": 30})},
            {"detect_chance": 0.9},
            levels={
                "low": {**reads(a=4), "not_before": 100},
                "middle": {**reads(a=7), "not_before": 30, "detect_within": 60},
                "high": {**reads(a=20), "detect_within": 8},
            },
        ),
        0.005,
    ),
    "a higher chance": (
        spec({"a": sensor(h1=normal(2))}, {"mean_delay": None, "detect_within": 60, "detect_chance": 0.9999}),
        1e-5,
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_certificate_holds_and_is_tight(name, tmp_path):
    problem, looseness = PROBLEMS[name]
    design = seqfuse.compile(problem)
    claim, exact = design.certificate, Exact(design, tmp_path)
    assert design.verify() == []

    def holds(claimed, truth):
        assert truth * (1 - 1e-6) - 1e-13 <= claimed <= truth * (1 + looseness) + 1e-8

    holds(1 / claim.false_alarm_every, exact.average(0 * exact.waits, lambda faults: faults >= 0))
    for number, uses in enumerate(claim.uses_per_day.values()):
        holds(uses / 86_400, exact.average((exact.reads == number) / exact.waits))
    keys = exact.problem
    plain = {"": {"reads": {name: each.get("h1") for name, each in exact.sensors}}}
    for number, (fault, case) in enumerate(keys.get("faults", {} if problem.levels else plain).items()):
        own = claim.faults[fault] if fault else vars(claim)
        holds(own["mean_delay"], exact.mean_delay(case["reads"]))
        assert exact.chance(case["reads"], round(own["delay_p99"]), of_alarm=False) <= 0.01
        assert exact.chance(case["reads"], round(own["delay_p99"] / (1 + looseness)) - 1, of_alarm=False) > 0.01
        if fault:
            holds(own["wrong_fault"], exact.wrong_fault(case["reads"], number))
        if within := case.get("detect_within", problem.monitor.detect_within):
            assert exact.chance(case["reads"], round(within), of_alarm=False) <= 1 - (
                problem.monitor.detect_chance or 0.99
            )
    for level, case in keys.get("levels", {}).items():
        early = exact.chance(case["reads"], round(case["not_before"]) - 1, of_alarm=True) if "not_before" in case else 0
        late = (
            exact.chance(case["reads"], round(case["detect_within"]), of_alarm=False) if "detect_within" in case else 0
        )
        holds(claim.levels[level]["early"], early)
        holds(claim.levels[level]["late"], late)
        assert early + late <= 0.1


def test_a_higher_level_never_adds_less():
    table = seqfuse.compile(PROBLEMS["windows"][0]).table
    assert (np.diff(table.maps[0].evidence(np.arange(-5, 31))) >= 0).all()


def test_a_wait_too_long_to_follow_is_bounded_by_the_mean_count(monkeypatch, tmp_path):
    levels = {"low": {**reads(a=1.5), "not_before": 400}, "high": {**reads(a=5), "detect_within": 12}}
    design = seqfuse.compile(spec({"a": sensor()}, levels=levels))
    monkeypatch.setattr("seqfuse.goals.monitor.specs.bounds.MOST_TICKS", 5)
    truth = Exact(design, tmp_path).chance(levels["low"]["reads"], 399, of_alarm=True)
    assert 1e-12 < truth <= seqfuse.certify(design.table, design.problem).levels["low"]["early"] <= 1.2 * truth
