import numpy as np
import pytest

import seqfuse
from seqfuse.report.responses import curves_of
from tests.support.problems import between, gaussian, normal, problem, switch

COUNTER = {"h0": {"dist": "poisson", "mean": 2}, "h1": {"dist": "poisson", "mean": 5}}
WAITS = {"h0": {"dist": "exponential", "rate": 1}, "h1": {"dist": "exponential", "rate": 0.25}}


@pytest.mark.parametrize(
    "sensor", [gaussian(1), gaussian(-2), gaussian(h1=normal(0, 3)), gaussian(h0=normal(0, 2), h1=normal(3, 0.7))]
)
@pytest.mark.slow
def test_the_offset_that_is_named_doubles_the_false_alarms(sensor):
    design = seqfuse.compile(problem({"a": sensor}, horizon=60))
    (point,) = seqfuse.whatif(design, "a.h0.mean", [design.doubling_offset.offset]).to_list()
    assert point["alpha"] == pytest.approx(2 * design.certificate.alpha, rel=0.03)
    assert str(design).count("doubles the false alarms") == 1


@pytest.mark.parametrize("sensor", [switch(0.1, 0.8), COUNTER, gaussian(2, tolerance={"offset": 0.1})])
def test_no_offset_is_named_for_counts_or_with_a_tolerance(sensor):
    assert "doubles" not in str(seqfuse.compile(problem({"a": sensor})))


def test_the_file_from_init_has_a_tolerance_and_draws_no_warning(cli):
    cli("init")
    compiled = cli("compile", "problem.toml", "-o", "out")
    assert "Calibrating pressure's offset" in compiled.out
    assert compiled.err == ""


@pytest.mark.parametrize(
    ("sensor", "key"), [(gaussian(2), "mean"), (COUNTER, "mean"), (switch(0.2, 0.8), "p"), (WAITS, "rate")]
)
@pytest.mark.slow
def test_a_curve_agrees_with_whatif(sensor, key):
    design = seqfuse.compile(problem({"a": sensor}, horizon=30))
    curve, _ = curves_of(design, "a")
    mean = curve.means[10]
    (point,) = seqfuse.whatif(design, f"a.h0.{key}", [1 / mean if key == "rate" else mean]).to_list()
    assert (curve.alarm[10], curve.cost[10]) == pytest.approx((point["alpha"], point["samples_h0"]), rel=1e-3)


@pytest.mark.slow
def test_the_report_shows_the_sets_and_its_curves_keep_the_certificate_within_them(tmp_path):
    design = seqfuse.compile(problem({"<a>": gaussian(h1=normal(between(2)), tolerance={"offset": 0.2})}, horizon=30))
    healthy, faulty = curves_of(design, "<a>")
    assert healthy.certified == pytest.approx((-0.2, 0.2), abs=1e-3)
    assert faulty.certified == pytest.approx((1.8, 8), abs=1e-3)
    assert np.max(healthy.alarm[healthy.means <= healthy.certified[1]]) <= 0.01
    assert np.min(faulty.alarm[faulty.means >= faulty.certified[0]]) >= 0.99

    seqfuse.write_report(design, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("worst case", "The hardest &lt;a&gt;", "true mean"))
    assert "<a>" not in page
