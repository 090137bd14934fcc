import pytest

import seqfuse
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.search.search import search
from seqfuse.work import OutOfWorkError, WorkBudget
from tests.support.problems import example, gaussian, normal, problem, switch
from tests.support.random_problems import random_problem, sound_design
from tests.support.reference import algorithm_1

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


def test_a_search_says_who_won_and_keeps_to_its_work_budget():
    numeric = numeric_problem(example("four_open"))
    stages = []
    work = WorkBudget(lambda stage, _: stages.append(stage))
    result = search(numeric, work)
    assert result.strategy == "follow the relaxation"
    assert result.bound <= result.best.objective <= 1.001 * result.bound
    assert result.steps == len(stages)
    assert search(numeric, WorkBudget(most=work.spent)).best.table == result.best.table
    with pytest.raises(OutOfWorkError):
        search(numeric, WorkBudget(most=work.spent / 2))
