"""A calibration takes out of the problem file the warnings of `fit` that it supersedes, and no others."""

import seqfuse
from seqfuse.notices import Notice
from seqfuse.problem.fitted import Fitted
from tests.support.problems import gaussian, problem
from tests.support.synthetic import gaussian_logs

# These are worded as earlier versions wrote them into problem files, so they must not follow a change of wording.
SUPERSEDED_WARNINGS = [
    "the cross-validated replay failed: on data that the fit has not seen, a limit is broken",
    "samples are not independent, so `seqfuse calibrate` is called for; the autocorrelation time is 4 for a, 2.1 for b",
    "without block 2 of 5 the logs give no table; it was not replayed",
    "the delay allows waits of only 31 s, so `seqfuse calibrate` is called for; the memory is longer for a",
]
LASTING_WARNINGS = [
    "a reads -127, far from all else, 20 times. If that is a fault, empty those cells and add a `valid` window, "
    "or a dead sensor may decide",
    "readings drift between blocks, by this share of the distance between the labels: 40% for a",
    "too few independent samples to fit well (under 1000 for a label): 300 for a",
    "sensors are correlated with each other: a and b (0.70)",
    "12 rows have neither label, and were left out",
]


MENTIONS = ["sensors are correlated with each other: calibrated_flow and b (0.70)", "replay this in winter"]


def after_calibrating(fitted):
    plain = problem({"s0": gaussian()}, 0.05, 0.05).replace(fitted=fitted)
    return seqfuse.calibrate(plain, gaussian_logs(1, 20_000), same_conditions=True).problem.fitted


def test_they_are_known_by_their_codes_whatever_their_words():
    notices = [Notice("check_failed", "any words"), Notice("drift", SUPERSEDED_WARNINGS[0])]
    kept = after_calibrating(Fitted().with_notices(notices))
    assert (kept.warnings, kept.warning_codes) == (SUPERSEDED_WARNINGS[:1], ["drift"])


def test_those_of_a_release_that_stored_no_codes_are_known_by_their_words():
    stored = Fitted(warnings=SUPERSEDED_WARNINGS + LASTING_WARNINGS + MENTIONS)
    assert after_calibrating(stored).warnings == LASTING_WARNINGS + MENTIONS
