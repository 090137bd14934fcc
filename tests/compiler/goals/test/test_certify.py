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
from tests.support.problems import between, example, gaussian, problem, switch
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
    assert found.longest_test == 100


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


PRIOR = np.array([0.7, 0.3])
B_LOST = np.array([0.1, 0.5])  # under H0 and H1, by dropout
B_CODES = np.array([[0.6, 0.2, 0.1, 0.1], [0.05, 0.15, 0.75, 0.05]])  # 1 is invalid, and 3 is outside the window.


def confirmed(a=(0.2, 0.9), **keys):
    """A test that asks b, until it answers, to confirm a 1 from a."""
    h0, h1 = ({"dist": "categorical", "p": p} for p in B_CODES)
    dropout = dict(zip(("h0", "h1"), B_LOST, strict=True))
    b = {"h0": h0, "h1": h1, "dropout": dropout, "invalid": [1], "valid": [0, 2], "cost": 5}
    model = problem({"a": switch(*a, cost=2), "b": b}, prior=PRIOR[1], **{"alpha": 0.3, "beta": 0.3, **keys})
    maps = (
        SensorMap((Segment(0, -1 << 16, 2 << 16),), 1),
        SensorMap(
            (Segment(0, -2 << 16), Segment(1, no_reading=True), Segment(2, 2 << 16), Segment(3, no_reading=True)), 3
        ),
    )
    return Table(1, fingerprint_of(model), maps, (Row(0, (-1, 0, 1), (H0, 0, 1, H1)),)), model


def by_hand(a=(0.2, 0.9)):
    """The figures of `confirmed`."""
    no, _, yes, outside = (1 - B_LOST) * B_CODES.T
    answers = no + yes
    alarm = a * yes / answers
    b = a / answers
    longer = np.r_[1, [PRIOR @ (a * (1 - answers) ** asked) for asked in range(50)]]  # than 0, 1, 2... samples
    return {
        "alpha": alarm[0],
        "beta": 1 - alarm[1],
        "expected_samples": 1 + PRIOR @ b,
        "expected_cost": 2 + 5 * PRIOR @ b,
        "uses": {"a": 1, "b": PRIOR @ b},
        "uses_h0": {"a": 1, "b": b[0]},
        "uses_h1": {"a": 1, "b": b[1]},
        "samples_h0": 1 + b[0],
        "samples_h1": 1 + b[1],
        "discarded": {"a": 0, "b": PRIOR @ (b * outside)},
        "samples_p99": np.argmax(longer <= 0.01),
        "samples_p999": np.argmax(longer <= 0.001),
    }


def test_each_figure_is_its_closed_form_with_dropout_and_codes_that_are_no_reading():
    certificate = seqfuse.certify(*confirmed(errors={"false_alarm_cost": 80, "miss_cost": 50}))
    figures = by_hand()
    risk = figures["expected_cost"] + PRIOR @ [80 * figures["alpha"], 50 * figures["beta"]]
    for name, value in (figures | {"risk": risk, "gap": risk / certificate.lower_bound - 1}).items():
        assert getattr(certificate, name) == pytest.approx(value, rel=1e-9), name


def with_budgets(model, **most):
    """On a + 3 b: under "h0", under "h1", or under the "prior"."""
    under = {"prior": None, "h0": "h0", "h1": "h1"}
    return model.replace(
        budgets={key: {"weights": {"a": 1, "b": 3}, "max": most[key], "under": under[key]} for key in most}
    )


@pytest.mark.parametrize("room", [1.0001, 0.9999])
@pytest.mark.parametrize("errors", [("alpha", "beta"), ("weighted",)], ids=" and ".join)
def test_each_kind_of_limit_is_met_just_when_its_figure_is_within_it(errors, room):
    figures = by_hand()
    figures["weighted"] = PRIOR @ [figures["alpha"], figures["beta"]]
    b, share = figures["uses"]["b"], figures["uses"]["b"] / figures["expected_samples"]
    budgets = {"prior": 1 + 3 * b, "h0": 1 + 3 * figures["uses_h0"]["b"], "h1": 1 + 3 * figures["uses_h1"]["b"]}
    table, model = confirmed(errors={key: figures[key] * room for key in errors})
    model = with_budgets(model, **{key: most * room for key, most in budgets.items()})
    limits = seqfuse.certify(table, model.with_sensor("b", max_mean_uses=b * room, max_share=share * room)).limits
    assert {limit.name: limit.reached for limit in limits} == pytest.approx(
        {key: figures[key] for key in errors}
        | {"b.max_mean_uses": b, "b.max_share": share}
        | {f"budgets.{key}": most for key, most in budgets.items()}
    )
    assert {limit.met for limit in limits} == {room > 1}


def test_a_budget_must_hold_on_both_the_hardest_and_the_typical_units():
    """Typical units ask b less often than the hardest under H0, and more often under H1."""
    hardest, typical = by_hand((0.2, 0.9)), by_hand((0.15, 0.95))
    table, model = confirmed((between(0.1, 0.2), between(0.9, 1)))
    middle = {key: 1 + 3 * (hardest[f"uses_{key}"]["b"] + typical[f"uses_{key}"]["b"]) / 2 for key in ("h0", "h1")}
    certificate = seqfuse.certify(table, with_budgets(model, **middle))
    costs = [units.expected_cost for units in (certificate, certificate.hardest, certificate.typical)]
    assert costs == pytest.approx([units["expected_cost"] for units in (hardest, hardest, typical)])
    assert {limit.name: limit.reached for limit in certificate.limits if not limit.met} == pytest.approx(
        {"budgets.h0": 1 + 3 * hardest["uses_h0"]["b"], "budgets.h1": 1 + 3 * typical["uses_h1"]["b"]}
    )


def test_the_margins_of_a_fit_tighten_each_limit():
    table, model = confirmed(alpha=0.1, beta=0.3, fitted={"evidence_margin": 2, "uses_margin": 4})
    limits = seqfuse.certify(table, with_budgets(model, h1=20).with_sensor("b", max_mean_uses=2)).limits
    assert {limit.name: limit.limit for limit in limits if not limit.met} == pytest.approx(
        {"alpha": 0.01, "beta": 0.09, "b.max_mean_uses": 0.5, "budgets.h1": 5}
    )


def test_a_table_that_may_go_on_for_ever_breaks_any_horizon():
    certificate = seqfuse.certify(*confirmed(horizon=20))
    assert certificate.longest_test is None
    assert [(limit.name, limit.reached) for limit in certificate.limits if not limit.met] == [("horizon", math.inf)]


def test_an_error_rate_that_equals_its_limit_misses_it():
    limits = seqfuse.certify(*confirmed(alpha=by_hand()["alpha"] * (1 + 1e-11))).limits
    assert [limit.name for limit in limits if not limit.met] == ["alpha"]
