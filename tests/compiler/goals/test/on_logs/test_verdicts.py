"""The recording is the unit of evidence, in `fit`, `calibrate` and `replay` alike."""

from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.learning.conditions import NEW_RECORDINGS
from seqfuse.learning.recipe import refitter
from tests.support.problems import gaussian, problem
from tests.support.synthetic import gaussian_logs, recordings

LIMIT = 0.02


@pytest.fixture(scope="module")
def designs():
    """For a shift of 2 sd: a table right at its limits, and one with a margin."""
    plain = problem({"s0": gaussian(2)}, LIMIT, LIMIT)
    return {margin: seqfuse.compile(plain.replace(fitted={"evidence_margin": margin})) for margin in (1, 3)}


def joined(*parts):
    stretches = [
        replace(stretch, recording=1000 * index + stretch.recording)
        for index, logs in enumerate(parts)
        for stretch in logs.stretches
    ]
    return replace(parts[0], stretches=tuple(stretches))


def counted_recordings(replayed):
    return replayed.limits["alpha"].recordings, replayed.limits["beta"].recordings


def true_rate(design, level_sd, lag):
    seen = seqfuse.replay(design, recordings(0, 3000, 150, (2.0,), level_sd, lag), same_conditions=True)
    return max(seen.alpha.rate, seen.beta.rate)


# In each case the true rate is just too high, which is where `supported` is most easily wrong.
@pytest.mark.parametrize(
    ("margin", "level_sd", "lag", "count"), [(1, 0.33, 0, 10), (1, 0.33, 0, 40), (3, 0.7, 0, 10), (3, 0.65, 0.3, 20)]
)
@pytest.mark.slow
def test_supported_is_wrong_at_most_one_time_in_twenty(designs, margin, level_sd, lag, count):
    assert 1.5 * LIMIT < true_rate(designs[margin], level_sd, lag) < 2.5 * LIMIT
    trials = [recordings(seed, count, 1500, (2.0,), level_sd, lag) for seed in range(1, 101)]
    assert sum(seqfuse.replay(designs[margin], logs).verdict == "supported" for logs in trials) <= 5


def test_recordings_with_no_error_are_not_trusted_if_their_levels_say_that_it_was_luck(designs):
    verdicts = [seqfuse.replay(designs[3], recordings(seed, 10, 1500, (2.0,), 0.7)) for seed in range(40)]
    lucky = [each for each in verdicts if max(each.alpha.high, each.beta.high) <= 1.5 * LIMIT]
    assert len(lucky) >= 3
    assert all(each.verdict == "undetermined" and "one whose level lay" in str(each) for each in lucky)


@pytest.mark.parametrize(("margin", "level_sd"), [(1, 0), (3, 0.15)])
def test_many_recordings_that_agree_are_supported(designs, margin, level_sd):
    trials = [recordings(seed, 20, 1500, (2.0,), level_sd) for seed in range(10)]
    assert {seqfuse.replay(designs[margin], logs).verdict for logs in trials} == {"supported"}


def test_too_few_recordings_are_undetermined_and_it_says_how_many_more(designs):
    logs = recordings(1, 3, 20_000, (2.0,))
    fitted = seqfuse.fit(logs, alpha=LIMIT, beta=LIMIT)
    for check in (seqfuse.replay(designs[1], logs), fitted.check, seqfuse.calibrate(fitted.problem, logs).check):
        assert (check.verdict, counted_recordings(check)) == ("undetermined", (3, 3))
        assert {"7 more recordings under h0", "7 more recordings under h1"} <= set(check.lacking)
    assert seqfuse.replay(designs[1], logs, same_conditions=True).verdict == "supported"


def test_scraps_and_copies_do_not_make_up_the_number(designs):
    long = recordings(1, 1, 50_000, (2.0,))
    assert counted_recordings(seqfuse.replay(designs[1], joined(long, recordings(2, 12, 30, (2.0,))))) == (1, 1)
    copies = seqfuse.replay(designs[1], joined(*[long] * 12))
    assert counted_recordings(copies) == (1, 1)
    assert "22 recording(s) repeat another" in copies.warnings[0]


def test_evidence_that_never_varies_is_one_observation(designs):
    logs = recordings(1, 12, 3000, (2.0,))
    flat = [replace(each, values=np.full_like(each.values, 6.0 * each.label - 2)) for each in logs.stretches]
    seen = seqfuse.replay(designs[1], replace(logs, stretches=tuple(flat)))
    assert (seen.verdict, seen.alpha.errors, seen.alpha.independent_tests) == ("undetermined", 0, pytest.approx(12))


def test_clean_logs_count_alike_in_fit_and_replay():
    fitted = seqfuse.fit(recordings(1, 10, 1000, (30.0,)))
    later = seqfuse.replay(seqfuse.compile(fitted.problem), recordings(2, 10, 1000, (30.0,)))
    assert fitted.check.verdict == later.verdict == "supported"
    assert fitted.check.alpha.independent_tests == pytest.approx(later.alpha.independent_tests, rel=0.25)


def test_recordings_that_a_fit_has_seen_cannot_support_it():
    first, second = (recordings(seed, 12, 2000, (2.0,)) for seed in (1, 2))
    fitted = seqfuse.fit(first, alpha=LIMIT, beta=LIMIT)
    design = seqfuse.compile(fitted.problem)
    assert fitted.check.verdict == seqfuse.replay(design, second).verdict == "supported"
    shortened = replace(first, stretches=tuple(stretch.part(0, 1900) for stretch in first.stretches))
    for logs in (first, shortened):
        again = seqfuse.replay(design, logs)
        assert (again.verdict, counted_recordings(again)) == ("undetermined", (0, 0))
        assert again.alpha.tests > 1000
    assert seqfuse.replay(design, joined(first, second)).verdict == "supported"

    calibration = seqfuse.calibrate(fitted.problem, second)
    assert calibration.check.verdict == "supported"
    assert seqfuse.replay(seqfuse.compile(calibration.problem), second).verdict == "undetermined"


@pytest.mark.slow
def test_calibrate_does_not_check_a_fit_on_its_own_rows():
    # Every recording has a level of its own, so a fit can tell the labels of those that it has seen, and no others.
    logs = recordings(5, 10, 400, (0.0, 0.0, 0.0), level_sd=8)
    fitted = seqfuse.fit(logs, alpha=0.05, beta=0.05)
    assert fitted.check.verdict == "failed"
    with pytest.raises(seqfuse.InfeasibleError, match="no margin helps"):
        seqfuse.calibrate(fitted.problem, logs)


def test_a_log_that_was_saved_again_as_it_grew_is_one_recording(designs):
    whole = recordings(1, 1, 6000, (2.0,))
    saved = [replace(whole, stretches=tuple(each.part(0, 500 * n) for each in whole.stretches)) for n in range(1, 13)]
    seen = seqfuse.replay(designs[3], joined(*saved))
    assert (seen.verdict, counted_recordings(seen)) == ("undetermined", (1, 1))
    assert seen.alpha.tests == seqfuse.replay(designs[3], whole).alpha.tests


def test_calibrate_checks_the_turns_that_the_user_chose():
    logs = recordings(1, 10, 500, (3.0, 3.0, 1.0))
    fitted = seqfuse.fit(logs, alpha=0.05, beta=0.05).problem
    assert refitter(fitted.replace(in_turn=["s2"]), logs, NEW_RECORDINGS)(logs).in_turn == ["s2"]
    without_s0 = replace(logs, stretches=tuple(replace(s, values=s.values * [[0], [1], [1]]) for s in logs.stretches))
    assert "s0" in fitted.in_turn
    assert "s0" not in refitter(fitted, logs, NEW_RECORDINGS)(without_s0).in_turn


def test_a_limit_on_the_weighted_error_is_judged_as_one():
    weighted = problem({"s0": gaussian(2)}).replace(errors={"weighted": LIMIT}, prior=0.2)
    design = seqfuse.compile(weighted)
    seen = seqfuse.replay(design, recordings(1, 20, 1500, (2.0,)))
    assert (list(seen.limits), seen.verdict) == (["weighted"], "supported")
    assert seen.limits["weighted"].value == pytest.approx(0.8 * seen.alpha.rate + 0.2 * seen.beta.rate)
    assert seqfuse.replay(design, recordings(1, 20, 1500, (1.0,))).verdict == "failed"


def test_a_budget_that_the_logs_break_is_a_warning():
    design = seqfuse.compile(problem({"s0": gaussian(max_mean_uses=10)}, 0.05, 0.05))
    assert seqfuse.replay(design, gaussian_logs(1, 5000)).warnings == ()
    undecided = seqfuse.Logs.from_arrays(*np.random.default_rng(0).normal(0.5, 0.5, (2, 5000)))
    (warning,) = seqfuse.replay(design, undecided).warnings
    assert warning.startswith("s0.max_mean_uses is 10, and the logs take")
