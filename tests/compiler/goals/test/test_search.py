import pickle
import re

import pytest
from scipy import stats

import seqfuse
from tests.support.problems import example, gaussian, normal, problem, switch
from tests.support.random_problems import random_problem, sound_design
from tests.support.reference import algorithm_1
from tests.support.tools import run

# For each example: the least cost of any procedure, coin flips allowed; the gap allowed; and the bytes allowed.
# The costs are good to 1e-4. They come from a trial solver that shares no code with seqfuse, which maximised
# the Lagrangian dual by cutting planes on a fine lattice of LLRs. For four_n100, a second, unrelated method
# agrees on 17.748.
OPTIMA = {
    "shapes": (28.1697, 0.001, 1024),
    "four_n100": (17.7477, 0.001, 512),
    "four_open": (17.7233, 0.001, 192),
    "four_7_7": (17.8541, 0.001, 512),
    "four_free": (17.4706, 0.001, 512),
    "four_short": (23.2483, 0.001, 1024),
    "counts": (19.2268, 0.002, 1024),
    "lossy": (13.8065, 0.001, 1024),
    "modes": (20.6783, 0.002, 1024),
    "rare_leak": (209.5413, 0.001, 1024),
    "shares": (21.1525, 0.001, 1024),
    "switches": (8.7612, 0.015, 1024),
    "twins": (29.7661, 0.001, 1024),
}


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.slow
def test_next_to_the_optimum(compiled, name):
    (optimum, gap, size), it = OPTIMA[name], compiled(name).certificate
    assert optimum * 0.999 <= it.lower_bound <= min(optimum * 1.0002, it.expected_cost)
    assert it.expected_cost <= optimum * (1 + gap)
    assert it.table_bytes <= size
    assert all(limit.reached <= limit.limit for limit in it.limits)
    assert compiled(name).problem.horizon or len(compiled(name).table.rows) == 1


def test_prices_are_the_papers_multipliers(compiled):
    prices = [limit.price for limit in compiled("four_n100").certificate.limits]
    assert prices == pytest.approx([405 / 2, 414 / 2, 0.125, 0.099], rel=0.03)


def test_the_published_two_stage_gaussian_test():
    sensor = gaussian(2.1, adc={"scale": 0.0005, "min": -16000, "max": 20000})
    design = seqfuse.compile(problem({"x": sensor}, errors={"false_alarm_cost": 30.52, "miss_cost": 6.52}, horizon=2))
    it, table = design.certificate, design.table
    assert (it.alpha, it.beta, it.samples_h0, it.samples_h1) == pytest.approx(
        (0.0250018, 0.2000567, 1.184893, 1.484710), rel=1e-3
    )
    assert [(bound + 0.5) / table.unit for bound in table.row(1).bounds] == pytest.approx(
        [-0.39754, 2.69540], abs=0.002
    )
    assert it.lower_bound <= it.risk == pytest.approx(it.expected_cost + 15.26 * it.alpha + 3.26 * it.beta)


@pytest.mark.parametrize(
    ("false_alarm", "miss", "costs", "horizon"),
    [(405, 414, [1.125, 1.099, 1, 1], 100), (60, 150, [1, 1.3, 0.9, 1.1], 15)],
)
def test_it_agrees_with_a_plain_algorithm_1(false_alarm, miss, costs, horizon):
    base = example("four_free")
    sensors = {name: it.replace(cost=cost) for (name, it), cost in zip(base.sensors.items(), costs, strict=True)}
    it = seqfuse.compile(
        base.replace(sensors=sensors, horizon=horizon, errors={"false_alarm_cost": false_alarm, "miss_cost": miss})
    ).certificate
    assert (it.lower_bound, it.risk) == pytest.approx([algorithm_1(false_alarm, miss, costs, horizon)] * 2, rel=7e-4)


# The widest gap that each seed may have, or None where it is impossible. A gap of over 0.1% is to a bound that
# flips coins or takes silence as evidence; those figures are what seqfuse has reached, not known optima.
RANDOM_GAPS = {1004: None, 1005: None, 1006: 0.2, 1007: None, 1008: 0.053, 1009: 0.001}
RANDOM_GAPS |= {1010: 0.002, 1011: 0.001, 1012: 0.001, 1013: None, 1014: 0.006, 1015: 0.001}


@pytest.mark.parametrize("seed", RANDOM_GAPS)
@pytest.mark.slow
def test_random_problems_are_solved_soundly_or_proved_impossible(seed):
    if RANDOM_GAPS[seed] is None:
        with pytest.raises(seqfuse.InfeasibleError, match="proved impossible"):
            seqfuse.compile(random_problem(seed))
    else:
        assert sound_design(seed).certificate.gap <= RANDOM_GAPS[seed]


def test_a_single_reading_is_proved_best_though_coin_flips_would_do_better():
    design = seqfuse.compile(problem({"a": {"h0": normal(0), "h1": normal(8)}}))
    assert design.certificate.lower_bound == pytest.approx(0.98, abs=0.002)
    assert design.certificate.expected_samples == pytest.approx(1, abs=1e-4)
    assert "no table does better" in str(design)
    assert design.notes == ()


def test_one_reading_can_settle_it_and_a_useless_sensor_is_never_read():
    design = seqfuse.compile(problem({"mute": gaussian(0, cost=0.01), "trip": switch(0, 0.5)}, alpha=1e-6, beta=0.01))
    assert (design.certificate.alpha, design.certificate.beta) == (0, pytest.approx(0.5**7))
    assert design.table.maps[0] is None
    assert "mute" in design.warnings[0]


def test_a_limit_that_a_guess_meets_takes_no_sample():
    it = seqfuse.compile(problem(errors={"weighted": 0.02}, prior=0.01)).certificate
    assert (it.expected_samples, it.alpha, it.beta, it.gap) == (0, 0, 1, 0)


@pytest.mark.slow
def test_frozen_scipy_distributions():
    frozen = {
        "h0": stats.gamma(2, scale=1),
        "h1": stats.rv_histogram(([1, 2, 5], [0, 2, 4, 9]), density=False),
    }
    listed = {"h0": stats.rv_discrete(values=([0, 2], [0.7, 0.3])), "h1": stats.binom(2, 0.6)}
    sensors = problem({"a": frozen, "b": listed}).to_dict()["sensors"]
    assert sensors["a"]["h0"] == {"dist": "scipy.gamma", "a": 2, "scale": 1}
    assert sensors["a"]["h1"]["p"] == pytest.approx([1 / 8, 2 / 8, 5 / 8])
    assert sensors["b"]["h0"]["p"] == [0.7, 0, 0.3]
    design = pickle.loads(pickle.dumps(seqfuse.compile(pickle.loads(pickle.dumps(problem(sensors))))))
    assert seqfuse.simulate(design).agrees


@pytest.mark.slow
def test_a_size_cap_says_what_it_cost_or_what_would_fit(compiled):
    capped = seqfuse.compile(example("four_n100"), max_bytes=160)
    assert capped.certificate.table_bytes <= 160 < compiled("four_n100").certificate.table_bytes
    assert capped.certificate.gap < 0.01
    assert "cap of 160 bytes costs" in capped.notes[-1]
    with pytest.raises(seqfuse.InfeasibleError) as refusal:
        seqfuse.compile(example("lossy"), max_bytes=40)
    smallest = int(re.search(r"--max-bytes (\d+)", str(refusal.value))[1])
    assert seqfuse.compile(example("lossy"), max_bytes=smallest).certificate.table_bytes <= smallest < 100


@pytest.mark.slow
def test_an_impossible_problem_names_its_conflict_and_a_way_out_that_works():
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*alpha, beta.*horizon = 20") as refusal:
        seqfuse.compile(example("four_impossible"))
    horizon = int(re.search(r"checked to work: horizon = (\d+)", str(refusal.value))[1])
    assert refusal.value.proved
    assert horizon < 45
    assert seqfuse.compile(example("four_impossible").replace(horizon=horizon)).certificate.alpha <= 0.01


@pytest.mark.parametrize(
    ("sensors", "keys", "message"),
    [
        (
            {"a": gaussian(max_mean_uses=3)},
            {},
            r"proved impossible.*a\.max_mean_uses.*work: a\.max_mean_uses = 9\.[345]",
        ),
        ({"a": gaussian(max_share=0.4), "b": gaussian(max_share=0.4)}, {}, r"proved impossible.*max_share"),
        ({"a": gaussian(0)}, {}, "proved impossible: every sensor has the same"),
        (
            {"a": switch(0.1, 0.9)},
            {"alpha": 0.06, "beta": 0.49, "horizon": 1},
            "no table found.*no proof.*horizon = 2",
        ),
    ],
)
def test_proved_impossible_is_told_from_not_found(sensors, keys, message):
    with pytest.raises(seqfuse.InfeasibleError, match=message):
        seqfuse.compile(problem(sensors, **keys))


def test_fallbacks_keep_the_numbers_and_are_left_out_where_impossible(tmp_path):
    both = problem({"a": gaussian(dropout=0.3), "b b": gaussian(2)}, name="node", horizon=60, tests_per_day=10)
    seqfuse.compile(both, fallbacks=True).write(tmp_path)
    design = seqfuse.compile(both.with_sensor("a", max_mean_uses=0), fallbacks=True)
    assert (tmp_path / "node_without_b_b.h").exists()
    design.write(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*without*")) == [
        f"node_without_a.{it}" for it in ("bin", "h", "msgpack")
    ]
    assert any(note.startswith("No fallback without b b: proved impossible") for note in design.notes)
    fallback = seqfuse.load_design(tmp_path / "node_without_a.msgpack")
    assert (fallback.table.fingerprint, fallback.table.maps[0], fallback.verify()) == (
        design.table.fingerprint,
        None,
        [],
    )
    seqfuse.compile(both.replace(horizon=50)).write(tmp_path)
    assert "add --fallbacks" in run("cc", "-fsyntax-only", tmp_path / "node_fallbacks.h", status=1).stderr
    assert 0.3 ** design.patience["a"].misses <= design.patience["a"].false_blame <= 1e-9
    assert design.daily["false_alarms_per_year"] == pytest.approx(3652.5 * 0.5 * design.certificate.alpha)


def test_costs_far_apart_prove_nothing_impossible():
    found = seqfuse.compile(problem({"a": gaussian(), "b": gaussian(cost=1e8, max_mean_uses=0)}))
    assert found.certificate.expected_cost == pytest.approx(9.28, abs=0.02)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(random_problem(46), id="the horizon is always reached"),
        pytest.param(random_problem(285), id="a budget leaves room for padding under H0 alone"),
        pytest.param(problem({"a": gaussian(0, cost=0.2), "b": gaussian(1.5, max_share=0.3)}), id="no horizon"),
        pytest.param(
            problem(
                {"a": gaussian(0.5), "b": gaussian(1.5, max_share=0.3)},
                errors={"false_alarm_cost": 1e7, "miss_cost": 1e7},
                horizon=6,
            ),
            id="a price is negative",
        ),
    ],
)
@pytest.mark.slow
def test_a_share_that_must_be_diluted_is_near_its_bound(model):
    design = seqfuse.compile(model)
    assert 0 <= design.certificate.gap < 0.005
    assert seqfuse.simulate(design, tests=20_000).agrees
