"""`fit` and `calibrate` on logs that no model of independent readings describes."""

import numpy as np
import pytest

import seqfuse
from seqfuse import InfeasibleError, LogError, Logs, Monitor, ProblemError, calibrate, fit, replay
from seqfuse.logs.log import Stretch
from seqfuse_runtime.formats.image import format_of
from tests.support.monitor_logs import logs_of, noise, recordings, tank

LIMITS = Monitor(period=1, false_alarm_every="3 h", mean_delay="40 s")


def each_at_its_own_level(seed, **keys):
    return recordings(seed, 12, quiet=1500, after=200, **{"change": 6, "shift": 30, "onsets": 3, **keys})


def wandering(seed, change, wander, count=8):
    random = np.random.default_rng(seed)
    days = [noise(random, 3200) + wander * noise(random, 3200, correlation=0.995) for _ in range(count)]
    return logs_of([[(0, day[:3000]), (1, day[3000:] + change)] for day in days])


def holds(design, logs):
    replayed = replay(design, logs)
    allowed = replayed.quiet_time / design.problem.monitor.false_alarm_every
    return replayed.false_alarm_count <= allowed and not replayed.missed and replayed.mean_delay <= 40


@pytest.fixture(scope="module")
def fitted():
    return fit(each_at_its_own_level(1), like=LIMITS)


@pytest.fixture(scope="module")
def design(fitted):
    return seqfuse.compile(fitted.problem)


def test_levels_that_differ_get_a_baseline_with_its_threshold_midway(fitted, design):
    assert fitted.problem.sensors["level"].baseline is not None
    assert fitted.check.verdict == "supported"
    assert fitted.check.room >= 2
    assert 1.5 < fitted.problem.fitted.rules["level"].threshold < 4
    assert holds(design, each_at_its_own_level(2, shift=300))
    assert design.verify() == []


def test_what_was_measured_comes_first_and_apart_from_what_is_certified(fitted, design, tmp_path):
    assert str(fitted).startswith("Measured on rows held out: ")
    assert "measured on logs held out" in design.summary.splitlines()[0]
    assert "Certified for the problem's model" in design.summary
    assert design.certificate.lower_bound is None
    fitted.write(tmp_path / "problem.toml")
    assert seqfuse.load_problem(tmp_path / "problem.toml") == fitted.problem


def test_calibrate_is_the_same_tuning(fitted):
    assert calibrate(fitted.problem, each_at_its_own_level(1)).problem.fitted.rules == fitted.problem.fitted.rules


@pytest.mark.parametrize("change", [15, -15])
def test_a_fixed_level_is_kept_where_it_will_do_and_catches_a_fault_that_creeps_in(change):
    design = seqfuse.compile(fit(wandering(3, change, wander=1), like=LIMITS).problem)
    assert format_of(design.table) == 2
    assert holds(design, wandering(4, change, wander=1))
    creeping = logs_of([[(0, np.zeros(100)), (1, np.linspace(0, change, 50_000))]])
    assert replay(design, creeping).missed == 0


def test_a_fixed_level_with_ample_room_is_kept_though_a_baseline_has_more():
    random = np.random.default_rng(3)
    days = [0.2 * noise(random, 3200) + 2 * np.sin(np.arange(3200) / 900 + day) for day in range(12)]
    found = fit(logs_of([[(0, day[:3000]), (1, day[3000:] + 10)] for day in days]), like=LIMITS)
    assert not found.problem.has_baselines
    assert found.check.room >= 2


def test_spikes_take_no_room_from_a_rule_that_caps_them():
    logs = each_at_its_own_level(1)
    random = np.random.default_rng(0)
    for stretch in logs.stretches:
        stretch.values[0, random.random(len(stretch.lines)) < 0.01] += 500
    found = fit(logs, like=LIMITS)
    assert (found.check.verdict, found.warnings) == ("supported", ())


def test_a_fold_that_cuts_a_fault_off_from_its_quiet_makes_no_miss():
    random = np.random.default_rng(0)
    parts = [
        part
        for day in range(12)
        for part in ((0, 9 * day + noise(random, 1500)), (1, 9 * day + 20 + noise(random, 200)))
    ]
    found = fit(logs_of([parts]), like=LIMITS)
    assert found.problem.has_baselines
    assert (found.check.missed, len(found.check.onsets) > 5) == (0, True)


@pytest.mark.parametrize(("most", "holds_on_the_logs"), [(600, True), (400, False)])
def test_like_tunes_with_the_baselines_max_where_the_table_has_it(most, holds_on_the_logs):
    logs = each_at_its_own_level(1)
    for stretch in logs.stretches:
        stretch.values[0] += 400
    like = fit(logs, like=LIMITS).problem.with_values(
        {("sensors", "level", "baseline", "min"): 200, ("sensors", "level", "baseline", "max"): most}
    )
    found = fit(logs, like=like)
    assert (found.check.verdict == "supported") == holds(seqfuse.compile(found.problem), logs) == holds_on_the_logs


def test_logs_that_a_kept_converter_cannot_read_are_refused_with_that_cause():
    logs = wandering(3, 15, wander=1)
    for stretch in logs.stretches:
        stretch.values[0] += 400
    with pytest.raises(LogError, match="100% of level is outside its adc"):
        fit(logs, like=tank())


def test_like_keeps_the_choice_that_the_firmware_was_built_for(fitted, design):
    again = seqfuse.compile(fit(wandering(3, 15, wander=1), like=fitted.problem).problem)
    assert (format_of(again.table), again.table.fingerprint) == (3, design.table.fingerprint)

    fixed = fit(each_at_its_own_level(1, shift=5), like=tank(change=6))
    assert not fixed.problem.has_baselines
    assert any("may follow a baseline" in warning for warning in fixed.warnings)


def test_with_no_room_it_says_so_and_names_limits_that_have_some():
    logs = wandering(5, change=7, wander=3)
    found = fit(logs, like=LIMITS.replace(false_alarm_every="1 day"))
    assert found.check.room < 1
    assert found.check.verdict in ("likely_to_fail", "failed")
    assert "likely to fail" in seqfuse.compile(found.problem).summary
    (notice,) = (each for each in found.notices if each.code == "no_room")
    allowed = str(notice).partition('false_alarm_every = "')[2].partition('"')[0]
    assert fit(logs, like=LIMITS.replace(false_alarm_every=allowed)).check.room >= 1


@pytest.mark.slow
def test_a_limit_that_is_tightened_afterwards_is_not_passed_over(fitted):
    looser = fitted.problem.with_value(("monitor", "mean_delay"), 100)
    assert "other limits" in seqfuse.compile(looser).summary
    for key, value in ((("monitor", "mean_delay"), 5), (("sensors", "level", "max_uses_per_day"), 50)):
        with pytest.raises(InfeasibleError, match=r"tuned for a looser limit.*seqfuse calibrate"):
            seqfuse.compile(fitted.problem.with_value(key, value))
    with pytest.raises(ProblemError, match="it was tuned for a baseline"):
        seqfuse.compile(fitted.problem.with_values({("monitor", "miss"): None, ("sensors", "level", "baseline"): None}))


def test_a_budget_is_kept():
    logs = each_at_its_own_level(1)
    found = fit(logs, like=LIMITS.replace(max_cost_per_day=3000))
    assert replay(seqfuse.compile(found.problem), logs).cost_per_day < 3000


@pytest.mark.slow
def test_the_best_sensor_is_read_the_next_is_its_fallback_and_noise_is_neither():
    parts = [each_at_its_own_level(seed, change=change).stretches for seed, change in ((6, 0), (7, 4), (8, -20))]
    stretches = [
        Stretch(
            one.source,
            one.label,
            one.lines,
            np.vstack([one.values, two.values, three.values]),
            one.recording,
            one.times,
        )
        for one, two, three in zip(*parts, strict=True)
    ]
    found = fit(Logs(("noise", "weak", "strong"), tuple(stretches), {}, 0), like=LIMITS)
    assert list(found.problem.fitted.rules) == ["strong", "weak"]
    design = seqfuse.compile(found.problem)
    assert design.fallbacks["strong"].certificate.uses_per_day["weak"] > 0
    assert "The verdict is not on it" in design.fallbacks["strong"].summary
    assert "_without_strong: on the logs that tuned it, it kept the limit on false alarms" in str(design)


@pytest.mark.slow
def test_an_alarm_and_its_all_clear_by_turns_are_seldom_in_the_wrong_state():
    limits = LIMITS.replace(clear={"false_alarm_every": "1 h", "mean_delay": "40 s"})
    design = seqfuse.compile(fit(each_at_its_own_level(9), like=limits).problem)
    together = replay(design, each_at_its_own_level(10)).together
    assert together.false_alarms + together.false_all_clears <= 1
    assert together.wrong_while_quiet / 24 < 40
    assert together.wrong_during_faults / 36 < 40


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        [(0, np.zeros(300)), (1, np.ones(100))],
        [(0, np.full(300, 7.0)), (1, np.full(100, 7.0))],
        [(1, 9 + np.sin(np.arange(100))), (0, np.sin(np.arange(300)))],
        [(0, 1e9 + np.arange(300) % 7), (1, 1e9 + 50 + np.arange(30) % 7)],
        [(0, 1e-9 * np.arange(300)), (1, 1e-9 * np.arange(400, 430))],
        [(0, np.where(np.arange(300) % 3, np.nan, np.arange(300))), (1, np.full(60, -500.0))],
    ],
)
def test_the_plainest_and_oddest_logs_give_a_table(parts):
    assert seqfuse.compile(fit(logs_of([parts]), like=LIMITS).problem).verify() == []
