"""The one rule by which an interval becomes a verdict."""

from dataclasses import dataclass

import pytest

from seqfuse.judging.checks import Measure, Standard
from seqfuse.learning.conditions import NEW_RECORDINGS, SAME_CONDITIONS


@dataclass(kw_only=True)
class Spread(Measure):
    """Its interval narrows with the root of the data."""

    reach: float

    def interval(self, data_factor):
        return self.value - self.reach / data_factor**0.5, self.value + self.reach / data_factor**0.5

    def more_data(self, data_factor):
        return f"{data_factor:.0f} times the data"


def check(value, reach, recordings=10, conditions=NEW_RECORDINGS):
    measure = Spread(limit=10, value=value, reach=reach, recordings=recordings, bearing="of it")
    return Standard(conditions).check("x", measure)


@pytest.mark.parametrize(
    ("value", "reach", "verdict"),
    [(10, 5, "supported"), (13, 1, "supported"), (10, 6, "undetermined"), (20, 10, "undetermined"), (14, 2, "failed")],
)
def test_a_limit_is_supported_within_the_tolerance_and_else_fails_past_the_limit(value, reach, verdict):
    found = check(value, reach)
    assert (found.verdict, bool(found.lacking)) == (verdict, verdict == "undetermined")


def test_few_recordings_can_refute_a_limit_but_support_it_only_in_their_own_conditions():
    assert check(20, 1, recordings=1).verdict == "failed"
    assert check(5, 1, recordings=1, conditions=SAME_CONDITIONS).verdict == "supported"
    found = check(5, 1, recordings=9)
    assert (found.verdict, found.lacking) == ("undetermined", ("1 more recording of it",))


def test_it_says_how_much_data_would_settle_a_verdict():
    assert check(10, 10).lacking == ("4 times the data for x",)
