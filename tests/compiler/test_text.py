"""Numbers in words are rounded so that what they promise stays true."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqfuse import text

NOISE = Fraction(1, 10**12)


def value_of(words):
    return Fraction(words.replace(",", ""))


@given(st.floats(1e-30, 1e30), st.integers(1, 6))
def test_a_bound_is_on_its_safe_side_and_within_one_digit(value, digits):
    low, high = value_of(text.at_least(value, digits)), value_of(text.at_most(value, digits))
    assert low * (1 - NOISE) <= value <= high * (1 + NOISE)
    assert high - low <= value * 10.0 ** (1 - digits) * 1.0001


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (text.at_most(0.1 + 0.2), "0.3"),
        (text.at_most(0.00099991), "0.001"),
        (text.at_most(9999.2), "10,000"),
        (text.at_least(32226.9), "32,226"),
        (text.at_most(float("inf")), "inf"),
        (text.chance(4.822e-62), "under 1e-12"),
        (text.chance(0), "under 1e-12"),
        (text.chance(1e-30, limit=1e-24), "under 1e-24"),
        (text.chance(1.71e-10, 2), "1.8e-10"),
        (text.mean_count(0), "0"),
        (text.mean_count(3e-40), "under 1e-06"),
        (text.cost_of(2, 1e-20), "2e-20"),
        (text.one_in(1 / 1007.9), "1 in 1,007"),
        (text.one_in(0), "under 1 in a trillion"),
        (text.percent_at_most(0.003401, 2), "0.35%"),
        (text.percent_at_most(0.07, 0), "7%"),
        (text.percent_at_most(0, 3), "0.001%"),
        (text.duration(120.1, text.UP), "2.01 min"),
        (text.duration(text.YEAR * 0.9999, text.DOWN), "0.999 years"),
        (text.duration(1e25), "over a billion years"),
    ],
)
def test_figures_in_words(words, expected):
    assert words == expected
