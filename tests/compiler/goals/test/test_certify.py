import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import seqfuse
from seqfuse.goals.test.evaluate.table import evaluate_table
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Kernel, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import example, gaussian, problem, switch
from tests.support.tables import tables

masses = st.lists(st.integers(0, 9), min_size=3, max_size=3).filter(any).map(lambda it: [n / sum(it) for n in it])
categorical = masses.map(lambda p: {"dist": "categorical", "p": p})
dropouts = st.fixed_dictionaries({"h0": st.sampled_from([0, 0.25]), "h1": st.sampled_from([0, 0.5])})
sensors = st.fixed_dictionaries(
    {"h0": categorical, "h1": categorical, "dropout": dropouts, "adc": st.just({"min": 0, "max": 2})}
)


@settings(max_examples=80)
@given(st.integers(1, 4).flatmap(lambda n: tables(2, st.integers(-1, 3), (3, 40), n)), sensors, sensors)
def test_the_certificate_equals_a_full_enumeration_of_paths(table, a, b):
    model = problem({"a": a, "b": b})
    table = replace(table, fingerprint=fingerprint_of(model))
    kernel, total, lengths = Kernel(table), np.zeros((2, 4)), np.zeros((2, 6))

    def follow(readings, chance):
        action = kernel.start()
        for reading in readings:
            action = kernel.step(reading)
        total[:, action] += chance
        lengths[:, len(readings)] += chance * (action >= 0)
        if action >= 0:
            sensor = (a, b)[action]
            lost = np.array([sensor["dropout"]["h0"], sensor["dropout"]["h1"]])
            follow([*readings, None], chance * lost)
            for code in range(3):
                follow([*readings, code], chance * (1 - lost) * [sensor[h]["p"][code] for h in ("h0", "h1")])

    follow([], np.ones(2))
    exact = evaluate_table(table, model)
    assert exact.figures.array == pytest.approx(
        [total[0, H1], total[1, H0], *total[0, :2], *total[1, :2]], rel=1e-12, abs=1e-15
    )
    tail = exact.survival_down_to(0, model.chances)
    assert tail == pytest.approx(lengths[:, : tail.shape[1]], abs=1e-12)


@pytest.mark.parametrize(
    ("p0", "p1", "low", "high", "alpha", "beta"),
    [
        (0.05, 0.15, -2.89671174, 2.58699170, 0.04992947, 0.04979067),
        (0.1, 0.2, -4.53415246, 4.34934098, 0.00999139, 0.00999003),
    ],
)
def test_published_bernoulli_sprts(p0, p1, low, high, alpha, beta):
    """Novikov, Novikov and Farkhshatov (2022)."""
    model, nats = problem({"bit": switch(p0, p1)}, alpha, beta), np.log([(1 - p1) / (1 - p0), p1 / p0])
    # Rounding adds up over a test's many samples, so take the unit that rounds least.
    unit = min(range(500, 3000), key=lambda unit: np.abs(np.round(unit * nats) / unit - nats).max())
    moves = [round(unit * move) for move in nats]
    bounds = math.floor(low * unit), math.ceil(high * unit) - 1
    sensor_map = SensorMap((Segment(0, moves[0] << 16, moves[1] - moves[0] << 16),), 1)
    found = seqfuse.certify(Table(unit, fingerprint_of(model), (sensor_map,), (Row(0, bounds, (H0, 0, H1)),)), model)
    assert (found.alpha, found.beta) == pytest.approx((alpha, beta), rel=0.01)

    for p, rate, is_wrong in ((p0, found.alpha, lambda llr: llr > 0), (p1, found.beta, lambda llr: llr < 0)):
        going, wrong = {0: 1.0}, 0
        while sum(going.values()) > 1e-16:
            before, going = going, defaultdict(float)
            for llr, mass in before.items():
                for after, chance in ((llr + moves[0], mass * (1 - p)), (llr + moves[1], mass * p)):
                    if bounds[0] < after <= bounds[1]:
                        going[after] += chance
                    else:
                        wrong += chance * is_wrong(after)
        assert rate == pytest.approx(wrong, rel=1e-10)
    best = seqfuse.compile(model).certificate
    assert best.lower_bound <= best.expected_samples <= found.expected_samples * 1.005


def test_tiny_tails_keep_their_relative_precision():
    model = problem({"a": gaussian(7, adc={"scale": 0.02, "min": -400, "max": 800})}, alpha=1e-12, beta=0.55, horizon=1)
    design = seqfuse.compile(model)
    kernel = Kernel(design.table)
    first = next(code for code in range(800) if kernel.run(lambda _, code=code: code).action == H1)
    assert design.certificate.alpha == pytest.approx(stats.norm.sf(0.02 * (first - 0.5)), rel=1e-9, abs=0)


def test_readings_outside_the_window_give_no_evidence_and_are_counted():
    design = seqfuse.compile(problem({"a": gaussian(valid=[-100, 125])}, horizon=80))
    for stuck in (-(2**31), -400, -101, 126, 400, 2**31 - 1):
        assert Kernel(design.table).run(lambda _, stuck=stuck: stuck)[1:] == (0, 80)
    it = design.certificate
    outside = [stats.norm.cdf(-2.01, mean) + stats.norm.sf(2.51, mean) for mean in (0, 1)]
    assert it.discarded["a"] == pytest.approx((it.samples_h0 * outside[0] + it.samples_h1 * outside[1]) / 2)
    assert seqfuse.simulate(design).agrees


@pytest.mark.parametrize("name", ["four_n100", "four_open"])
def test_percentiles_match_the_kernel(compiled, name):
    design, random = compiled(name), np.random.default_rng(0)
    rates = np.array([[it.h0.rate, it.h1.rate] for it in design.problem.sensors.values()])
    streams = [np.round(random.exponential(100 / rates[:, [truth]], (4, 1_500_000))).astype(int) for truth in (0, 1)]
    lengths = np.concatenate([Kernel(design.table).run_streams(it, 100_000).samples for it in streams])
    assert np.quantile(lengths, 0.99) == pytest.approx(design.certificate.samples_p99, abs=1)
    assert np.quantile(lengths, 0.999) == pytest.approx(design.certificate.samples_p999, abs=3)


def test_verify_and_simulate_can_fail(cli, compiled, tmp_path):
    design = compiled("four_open")
    assert design.verify() == []
    replace(design, certificate=replace(design.certificate, alpha=0.005, lower_bound=17.725)).write(tmp_path)
    differences = cli("show", "four_open.msgpack", "--verify", "--json", status=1).json["differences"]
    assert [text.split(":")[0] for text in differences] == ["alpha", "lower_bound"]
    assert "DISAGREES" in cli("simulate", "four_open.msgpack", status=1).out


def test_a_table_can_be_certified_on_another_model(compiled):
    weaker = example("four_open").with_sensor("s2", h1={"dist": "exponential", "rate": 0.6})
    assert "beta" in [it.name for it in seqfuse.certify(compiled("four_open").table, weaker).limits if not it.met]
    with pytest.raises(seqfuse.ProblemError, match="other sensors"):
        seqfuse.certify(compiled("four_open").table, example("lossy"))


@pytest.mark.parametrize("family", [{"dist": "categorical"}, {"dist": "histogram", "edges": [-0.5, 0.5, 1.5, 2.5]}])
def test_a_tiny_mass_between_large_ones_keeps_its_precision(family):
    sensor = {"h0": {**family, "p": [0.25, 1e-17, 0.75]}, "h1": {**family, "p": [0, 1, 0]}, "adc": {"min": 0, "max": 2}}
    assert seqfuse.compile(problem({"a": sensor}, alpha=1e-12)).certificate.alpha == pytest.approx(
        1e-17, rel=1e-9, abs=0
    )


def test_the_certifier_checks_the_horizon(compiled):
    found = seqfuse.certify(compiled("four_n100").table, example("four_n100").replace(horizon=99))
    assert [(it.name, it.reached) for it in found.limits if not it.met] == [("horizon", 100)]


@pytest.mark.parametrize("valid", [None, [-4500, 4500]])
def test_an_invalid_code_is_no_reading_and_those_beside_it_count_as_before(valid):
    invalid = [-4000, -3999, 30, 32, 3000]
    sensor = gaussian(adc={"scale": 0.02, "min": -5000, "max": 5000}, valid=valid)
    plain = seqfuse.compile(problem({"a": sensor}, horizon=80)).table
    design = seqfuse.compile(problem({"a": sensor | {"invalid": invalid}}, horizon=80))
    for code in invalid:
        assert Kernel(design.table).run(lambda _, code=code: code)[1:] == (0, 80)
    others = np.setdiff1d(np.arange(-5000, 5001), invalid)
    before, after = (table.maps[0].evidence(others) / table.unit for table in (plain, design.table))
    assert after == pytest.approx(before, abs=0.02)
    assert seqfuse.simulate(design).agrees
    with pytest.raises(seqfuse.ProblemError, match="invalid: must be raw codes strictly between"):
        problem({"a": sensor | {"invalid": [5000]}})
