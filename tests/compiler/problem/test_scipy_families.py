"""scipy's families give the right masses, or are refused by name. The right values come from formulas."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import seqfuse
from seqfuse.model.readings import readings_of
from seqfuse.problem.sensor import Sensor
from tests.support.problems import problem

ERRORS = {"alpha": 0.01, "beta": 0.01}
PHASE = {
    "h0": {"dist": "scipy.vonmises", "kappa": 2, "loc": 0},
    "h1": {"dist": "scipy.vonmises", "kappa": 2, "loc": 0.6},
    "adc": {"scale": 0.001534, "offset": -3.14159, "min": 0, "max": 4095},
}
ZIPF = {"h0": {"dist": "scipy.zipf", "a": 2}, "h1": {"dist": "scipy.zipf", "a": 1.5}, "adc": {"min": 0, "max": 65535}}


def sensor_of(name, adc=None, **keys):
    distribution = {"dist": f"scipy.{name}", **keys}
    return Sensor(h0=distribution, h1=distribution, adc=adc)


def von_mises_mass(low, high, kappa, loc):
    area, _ = integrate.quad(lambda angle: math.exp(kappa * math.cos(angle - loc)), low, high, epsabs=0)
    return area / (2 * math.pi * special.i0(kappa))


def test_a_circular_family_wraps_onto_one_turn():
    edges = np.r_[-math.pi, -3.14159 + 0.001534 * (np.arange(1, 4096) - 0.5), math.pi]
    right = [[von_mises_mass(*edges[code : code + 2], 2, loc) for code in range(4096)] for loc in (0, 0.6)]
    np.testing.assert_allclose(Sensor(**PHASE).masses(np.arange(4097)), right, rtol=1e-7)


def test_an_angle_may_be_in_degrees_and_straddle_the_wrap():
    sensor = sensor_of("vonmises", {"min": -180, "max": 180}, kappa=60, loc=175, scale=180 / math.pi)
    right = [von_mises_mass(*np.radians([code - 0.5, code + 0.5]), 60, math.radians(175)) for code in range(-179, 180)]
    np.testing.assert_allclose(sensor.masses(np.arange(-179, 181))[0], right, rtol=1e-7)


def test_a_converter_that_wraps_elsewhere_is_told_how_to_shift():
    with pytest.raises(seqfuse.ProblemError, match=r"adc: it covers .* subtract 3\.14\d+ from its offset"):
        Sensor(**PHASE | {"adc": PHASE["adc"] | {"offset": 0}})


@pytest.mark.parametrize("a", [1.05, 1.5, 2])
def test_a_summed_family_has_the_hurwitz_zeta_for_its_tail(a):
    sensor = sensor_of("zipf", {"min": 0, "max": 2**24 - 1}, a=a)
    firsts = np.array([1, 2, 3, 100, 65535, 65536, 65537, 65538, 10**6, 10**6 + 1, 2**24 - 1])
    onward = np.r_[special.zeta(a, firsts) / special.zeta(a), 0]
    np.testing.assert_allclose(sensor.masses(np.r_[firsts, 2**24])[0], -np.diff(onward), rtol=1e-6)


def test_circular_compiles_to_about_walds_length():
    design = seqfuse.compile(seqfuse.Problem(horizon=200, errors=ERRORS, sensors={"phase": PHASE}))
    divergence = 2 * special.i1(2) / special.i0(2) * (1 - math.cos(0.6))
    assert readings_of(Sensor(**PHASE)).divergence == pytest.approx(divergence, rel=1e-4)
    walds_bound = 0.98 * math.log(99) / divergence
    assert walds_bound < design.certificate.expected_samples < 1.05 * walds_bound


def test_summed_cdf_compiles_with_the_right_masses():
    design = seqfuse.compile(seqfuse.Problem(errors=ERRORS, sensors={"s": ZIPF}))
    values = np.arange(1.0, 65535)
    right = [np.r_[0, values**-a, special.zeta(a, 65535)] / special.zeta(a) for a in (2, 1.5)]
    np.testing.assert_allclose(design.problem.sensors["s"].masses(np.arange(65537)), right, rtol=1e-7)
    assert max(design.certificate.alpha, design.certificate.beta) <= 0.01


# There is one for each way to the tails: scipy's own, sums, and integrals over each kind of range.
FAMILIES = [
    ("gamma", {"a": 2}),
    ("skellam", {"mu1": 15, "mu2": 8}),
    ("betabinom", {"n": 50, "a": 2.3, "b": 0.63, "loc": 3}),
    ("betanbinom", {"n": 5, "a": 9.3, "b": 1}),
    ("logser", {"p": 0.6}),
    ("gausshyper", {"a": 13.8, "b": 3.1, "c": 2.5, "z": 5.2, "scale": 4}),
    ("geninvgauss", {"p": 2.3, "b": 1.5}),
    ("norminvgauss", {"a": 1.25, "b": 0.5}),
    ("skewnorm", {"a": 4, "loc": -1, "scale": 2}),
]


@pytest.mark.parametrize("bits", [None, 12, 24])
@pytest.mark.parametrize(("name", "keys"), FAMILIES, ids=[name for name, _ in FAMILIES])
def test_masses_agree_with_the_pdf_or_pmf(name, keys, bits):
    frozen = getattr(stats, name)(**keys)
    is_discrete = hasattr(frozen.dist, "pmf")
    adc = bits and {"scale": 1 if is_discrete else 80 / 2**bits, "min": -(2**bits) // 2, "max": 2**bits // 2 - 1}
    sensor = sensor_of(name, adc, **keys)
    masses = sensor.masses(readings_of(sensor).edges)
    assert masses.min() >= 0
    assert masses.sum(axis=1) == pytest.approx(1, abs=1e-9)
    for code in sensor.adc.codes(sensor.h0.quantiles([1e-8, 0.1, 0.5, -0.1, -1e-6])):
        edges = np.array([code, code + 1])
        right = frozen.pmf(code) if is_discrete else integrate.quad(frozen.pdf, *sensor.adc.lower_edges(edges))[0]
        assert sensor.masses(edges)[0, 0] == pytest.approx(right, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("poisson_binom", {"p": [0.1, 0.6]}, "scipy.poisson_binom takes a list.*as a categorical"),
        ("studentized_range", {"k": 3, "df": 10}, "scipy.studentized_range .* too slow; give it as a histogram"),
        ("levy_stable", {"alpha": 1.8, "beta": 0}, "scipy.levy_stable is too slow .* an adc with at most 4096"),
        ("ksone", {"n": 100_000}, "scipy.ksone .* an n past 1000"),
        ("betabinom", {"n": 10**7, "a": 1, "b": 1}, "scipy.betabinom .* past the limit"),
        ("vonmises", {"kappa": 1e9, "loc": 1}, "scipy.vonmises .* and not 1; give it as a histogram"),
        ("zipf", {"a": 1.1}, "no converter can be picked for these distributions; add an adc"),
    ],
)
def test_what_cannot_be_served_is_refused_with_a_way_out(name, keys, message):
    with pytest.raises(seqfuse.ProblemError, match=message):
        sensor_of(name, **keys)


def test_a_cdf_that_falls_is_refused(monkeypatch):
    sensor = sensor_of("logistic", {"min": -9, "max": 9})
    monkeypatch.setattr(stats.logistic, "_cdf", lambda x: np.sin(x) ** 2)
    with pytest.raises(seqfuse.ProblemError, match=r"scipy\.logistic gives masses that sum to"):
        readings_of(sensor)


def test_a_steep_side_is_not_missed():
    below, _ = sensor_of("skewnorm", a=1e4).h0.tails(np.zeros(1))
    assert below[0] == pytest.approx(math.atan(1e-4) / math.pi, rel=1e-7)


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
