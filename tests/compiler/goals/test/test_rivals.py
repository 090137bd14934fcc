from pathlib import Path

import numpy as np
import pytest

import seqfuse
from tests.support.problems import SMALL, gaussian, problem


def simulated(method, model, truth, tests=60_000):
    """A baseline run in plain numpy: its error rate and each sensor's uses."""
    random, table = np.random.default_rng(truth), method.table
    rates = [(it.h0, it.h1)[truth].rate for it in model.sensors.values()]
    llr, uses = np.zeros(tests, int), np.zeros((tests, len(rates)))

    def read(sensor, who):
        llr[who] += table.maps[sensor].evidence(
            np.round(random.exponential(100 / rates[sensor], who.sum())).astype(int)
        )
        uses[who, sensor] += 1

    if not method.draws:
        for sensor, count in enumerate(method.uses.values()):
            for _ in range(round(count)):
                read(sensor, np.ones(tests, bool))
    actions, samples = table.rows[0].actions_at(llr), 0
    while (actions >= 0).any():
        sensors = np.full(tests, -1)
        for region, chances in enumerate(method.draws):
            sensors[actions == region] = random.choice(
                len(rates), (actions == region).sum(), p=[chances.get(it, 0) for it in model.sensors]
            )
        for sensor in range(len(rates)):
            read(sensor, sensors == sensor)
        samples += 1
        actions = np.where(actions >= 0, table.row(samples).actions_at(llr), actions)
    return np.mean(actions != (-1, -2)[truth]), uses.mean(axis=0)


@pytest.mark.parametrize("name", ["four_open", "four_n100"])
@pytest.mark.slow
def test_each_baseline_agrees_with_a_simulation(compiled, name):
    comparison = seqfuse.compare(compiled(name))
    methods = comparison.methods
    if name == "four_open":
        assert [methods[it].expected_cost for it in ("optimal", "random", "single")] == pytest.approx(
            [17.72, 19.44, 21.84], rel=0.003
        )
    assert methods["chernoff"].expected_cost is None
    assert methods["chernoff"].overruns["s1.max_mean_uses"] == pytest.approx(methods["chernoff"].uses["s1"] - 6)
    assert comparison.proposition_1 == pytest.approx(4.503 / 0.2692 - 15 * (0.3069 / 0.2692 - 1), rel=0.002)
    for method in list(methods.values())[1:]:
        (alpha, under_h0), (beta, under_h1) = (simulated(method, compiled(name).problem, truth) for truth in (0, 1))
        assert max(method.alpha, method.beta) <= 0.01
        assert (alpha, beta) == pytest.approx((method.alpha, method.beta), abs=0.0017)
        assert (under_h0 + under_h1) / 2 == pytest.approx(list(method.uses.values()), rel=0.01, abs=0.05)


def test_compare_says_when_selection_gains_nothing(cli):
    Path("p.toml").write_text(SMALL)
    assert "Selection gains next to nothing" in cli("compare", "p.toml").out


def test_a_method_that_cannot_meet_the_limits_says_so():
    found = seqfuse.compare(problem({"a": gaussian(1.5, max_mean_uses=3), "b": gaussian(1.5, max_mean_uses=3)}))
    costs = {name: it["expected_cost"] for name, it in found.to_dict().items()}
    assert [name for name, cost in costs.items() if cost is None] == [
        "chernoff",
        "single",
        "fixed",
        "proposition_1",
    ]
    assert "cannot meet the limits" in str(found)
