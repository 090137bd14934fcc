import pytest

import seqfuse
from tests.support.problems import between, gaussian, normal, problem


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"h0": normal(between(2, 1))}, r"h0\.mean: min \(2\) must be at most max \(1\)"),
        ({"h0": normal({})}, r"h0\.mean: a range needs min, max or both"),
        ({"h0": normal({"low": 1})}, r'h0\.mean: unknown key "low"; did you mean "min"'),
        ({"h0": normal(0, between(-1, 1))}, r"h0\.sd: must be greater than 0"),
        ({"h0": []}, r"h0: a list needs 1 to 32"),
        ({"h0": [normal(0), 5]}, r"h0\.1: must be a table"),
        ({"h0": [normal(0), {"dist": "normal", "mean": 1}]}, r'h0\.1: the key "sd" is missing'),
        ({"h0": {"dist": "scipy.gamma", "a": between(2)}}, r"h0\.a: .* give both min and max"),
        ({"h0": {"dist": "categorical", "p": [between(0.1, 0.2), 0.8]}}, r"h0\.p: these chances must sum to 1"),
        ({"h0": {"dist": "histogram", "edges": [0, between(2), 5], "p": [0.9, 0.1]}}, r"h0\.edges\.1: .* give both"),
        ({"h0": {"dist": "histogram", "edges": [-5, between(high=2), 5], "p": [0.9, 0.1]}}, r"h0\.edges\.1: .* both"),
        ({"h0": {"dist": "scipy.binom", "n": between(10, 12), "p": 0.2}}, r"h0\.n: .* whole numbers.* give a list"),
        ({"tolerance": 0.3}, r"tolerance: say of what: \{ offset = 0\.3 \}"),
        ({"tolerance": {"gain": 2}}, r"tolerance\.gain: .* for 2% write 0\.02"),
        ({"outliers": 0.5}, r"outliers: with 50% of readings arbitrary"),
    ],
)
def test_mistakes_in_sets_name_their_place(keys, message):
    with pytest.raises(seqfuse.ProblemError, match=rf"sensors\.a\.{message}"):
        problem({"a": gaussian() | keys})
