"""A test's bounds over sets, against a unit that picks its most harmful member at each reading."""

import numpy as np
import pytest

import seqfuse
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import between, normal, problem, switch
from tests.support.sets import coarse, error_against, members_on_a_grid, random_members


@pytest.mark.parametrize(
    ("sensors", "horizon", "most_excess"),
    [
        pytest.param({"a": coarse(normal(0), normal(between(3)), tolerance={"offset": 0.2})}, 3, 1e-3, id="ordered"),
        pytest.param({"a": coarse(normal(-1, between(0.6, 1.4)), normal(between(2, 3)))}, 3, 0.03, id="a range of sd"),
        pytest.param({"a": coarse(normal(between(-1, 1), 0.5), [normal(-3.5), normal(3.5)])}, 3, 0.03, id="both sides"),
        pytest.param({"a": coarse(normal(-1), normal(2), outliers=0.01, dropout=0.1)}, 5, 1e-3, id="outliers"),
        pytest.param({"a": coarse(normal(-1), normal(between(2, 4)), valid=[-45, 45])}, 6, 0.03, id="a window"),
        pytest.param(
            {"a": coarse(normal(-1), normal(between(1)), valid=[-50, 50], outliers=0.01)},
            30,
            0.03,
            id="outliers from a silent member",
        ),
        pytest.param({"a": switch(between(0, 0.05), between(0.85, 1))}, 4, 1e-9, id="a switch"),
        pytest.param(
            {"a": coarse(normal(0), normal(1.5), tolerance={"gain": 0.1}), "b": switch(between(0, 0.1), 0.9, cost=2)},
            None,
            0.03,
            id="two sensors and no horizon",
        ),
    ],
)
def test_the_certificate_is_just_above_an_adversary_that_picks_a_member_at_every_step(sensors, horizon, most_excess):
    design = seqfuse.compile(problem(sensors, 0.03, 0.03, horizon=horizon))
    keys = design.problem.to_dict()["sensors"].values()
    for hypothesis, certified in enumerate(worst_cases(design)):
        members = [members_on_a_grid(each, f"h{hypothesis}", steps=13) for each in keys]
        searched = error_against(design.table, design.problem, hypothesis, members, steps=80)
        assert searched <= certified * (1 + 1e-9) <= searched * (1 + most_excess) * (1 + 1e-8)
        assert certified <= 0.03


def random_sensor(random):
    def vague(low, width):
        return between(low, low + width * random.random()) if random.random() < 0.6 else low

    match random.integers(5):
        case 0:
            found = coarse(
                normal(vague(-1.5, 0.6), vague(0.8, 0.4)), normal(between(random.uniform(1, 2)), vague(0.8, 0.4))
            )
        case 1:
            found = coarse([normal(-1), normal(-2, vague(1, 0.8))], normal(vague(1.5, 2), vague(0.7, 0.5)))
        case 2:
            rates = [{"dist": "exponential", "rate": rate} for rate in (vague(0.3, 0.2), between(random.uniform(2, 4)))]
            found = coarse(*rates, adc={"scale": 0.05, "min": 0, "max": 127})
        case 3:
            means = [{"dist": "poisson", "mean": mean} for mean in (vague(1, 1), vague(6, 5))]
            return coarse(*means, adc={"min": 0, "max": 20}, outliers=random.choice([0, 0.01]))
        case _:
            shapes = [{"dist": "scipy.gamma", "a": a} for a in (vague(1.5, 0.5), vague(5, 2))]
            found = coarse(*shapes, adc={"scale": 0.1, "min": 0, "max": 150})
    optional = {"tolerance": {"offset": 0.05, "gain": 0.03}, "outliers": 0.01, "dropout": 0.1}
    return found | {key: value for key, value in optional.items() if random.random() < 0.4}


@pytest.mark.parametrize("seed", range(8))
def test_no_member_of_a_random_set_beats_the_certificate(seed):
    random = np.random.default_rng(seed)
    sensors = {f"s{number}": random_sensor(random) for number in range(random.integers(1, 3))}
    design = seqfuse.compile(problem(sensors, 0.005, 0.02, horizon=[None, 15][random.integers(2)]))
    keys = design.problem.to_dict()["sensors"].values()
    for hypothesis, certified in enumerate(worst_cases(design)):
        members = [random_members(each, f"h{hypothesis}", 30, random) for each in keys]
        steady, drifting, adaptive = lambda samples: 0, lambda samples: samples % 30, None
        for pick in (steady, drifting, adaptive):
            assert error_against(design.table, design.problem, hypothesis, members, 40, pick) <= certified * (1 + 1e-9)
    assert all(check.met for check in design.certificate.limits)


def worst_cases(design):
    return design.certificate.alpha, design.certificate.beta


@pytest.mark.parametrize(
    ("last_rows", "keys", "milder"),
    [
        pytest.param((), {}, 0, id="no horizon"),
        pytest.param(
            (Row(6, (0,), (H0, H1)),), {"outliers": 0.01, "dropout": {"h0": 0.1, "h1": 0.3}}, 0, id="a horizon"
        ),
        pytest.param((), {"adc": {"scale": 0.5, "min": -12, "max": 12}}, 0, id="few codes"),
        pytest.param((), {}, 3, id="many members"),
    ],
)
def test_the_errors_cover_a_unit_that_changes_members_which_errs_more_than_any_one(last_rows, keys, milder):
    """Near the right decision a wide member does most harm, and near the wrong one a narrow one with less drift."""
    members = [(0.1, 0.7), (1, 2), *((0.4 + 0.2 * at, 1 + 0.3 * at) for at in range(milder))]
    sensor = coarse(*([normal(side * mean, sd) for mean, sd in members] for side in (-1.0, 1.1)), **keys)
    model = problem({"a": sensor}, 0.4, 0.4)
    top = sensor["adc"]["max"]
    adds_its_code = SensorMap((Segment(-top, -top << 16, 1 << 16),), top)
    rows = Row(0, (-top // 2, top // 2), (H0, 0, H1)), *last_rows
    table = Table(7, fingerprint_of(model), (adds_its_code,), rows)
    certificate = seqfuse.certify(table, model)
    for hypothesis, certified in enumerate((certificate.alpha, certificate.beta)):
        masses = members_on_a_grid(model.to_dict()["sensors"]["a"], f"h{hypothesis}", steps=1)
        steady = max(error_against(table, model, hypothesis, [member[None]], 300) for member in masses)
        changing = error_against(table, model, hypothesis, [masses], 300)
        assert 1.01 * steady < changing <= certified * (1 + 1e-9) < 1.03 * changing

    # The hardest units keep these limits.
    tight = model.replace(errors={"alpha": 0.999 * certificate.alpha, "beta": 0.999 * certificate.beta})
    assert [limit.met for limit in seqfuse.certify(table, tight, certificate.witness).limits] == [False, False]
