import numpy as np
import pytest

import seqfuse
from seqfuse.report.responses import curves_of
from tests.support.problems import between, counter, gaussian, normal, problem, switch

WAITS = {"h0": {"dist": "exponential", "rate": 1}, "h1": {"dist": "exponential", "rate": 0.25}}


@pytest.mark.parametrize(
    ("sensor", "key"), [(gaussian(2), "mean"), (counter(2, 5), "mean"), (switch(0.2, 0.8), "p"), (WAITS, "rate")]
)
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
