import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse import replay
from tests.support.monitor_logs import logs_of, recordings, tank
from tests.support.tables import unit_figures


@pytest.fixture(scope="module")
def design():
    return seqfuse.compile(tank(clear={"false_alarm_every": "1 h", "mean_delay": "30 s", "flap_every": 0}))


@pytest.fixture(scope="module")
def strict():
    """Its false alarms are rare, and so very sensitive to the level."""
    return seqfuse.compile(tank(false_alarm_every="1000 h"))


@pytest.fixture(scope="module")
def switch():
    """It reads every 10 s, and alarms at the first reading of 20."""
    return seqfuse.compile(tank(change=15, sensor={"min_wait": "10 s"}, mean_delay=None))


def judged_against(design, **limits):
    """The same table, with other limits."""
    return replace(design, problem=design.problem.replace(monitor=design.monitor.replace(**limits)))


def test_logs_that_follow_the_model_give_the_certified_figures(design):
    replayed = replay(design, recordings(1, 20, quiet=1500, after=150, onsets=40))
    certificate = design.certificate
    assert replayed.verdict == "supported"
    assert replayed.quiet_time == 20 * 40 * 1500
    assert (len(replayed.onsets), replayed.missed) == (800, pytest.approx(0, abs=8))
    assert replayed.limits["false_alarm_every"].value == pytest.approx(certificate.false_alarm_every, rel=0.15)
    assert replayed.mean_delay == pytest.approx(certificate.mean_delay, rel=0.1)
    first_sleep = design.table.waits[np.searchsorted(design.table.rows[0].bounds, 0)]  # after each alarm
    assert replayed.cost_per_day == pytest.approx(certificate.cost_per_day * (1 - first_sleep / 1500), rel=0.02)
    assert not replayed.warnings


def test_certified_figures_are_rounded_to_their_safe_side_as_in_the_summary(design):
    figures = {"false_alarm_every": 1.949 * 86_400, "mean_delay": 29.91, "cost_per_day": 2787.1}
    text = str(replay(replace(design, certificate=replace(design.certificate, **figures)), recordings(1, 1, 100, 50)))
    certified = {line.split()[0]: line.rpartition("  ")[2] for line in text.splitlines()[-4:]}
    assert [certified[key] for key in figures] == ["1.94 days", "30 s", "2788"]


def test_each_onset_and_false_alarm_has_its_place_and_time(switch):
    quiet = np.zeros(104)
    quiet[29] = 15
    replayed = replay(switch, logs_of([[(0, quiet), (1, np.full(50, 15)), (0, np.zeros(21)), (1, np.full(5, 15))]]))
    assert [(alarm.first_line, alarm.count) for alarm in replayed.false_alarms] == [(31, 1)]
    assert [(onset.line, onset.delay, onset.lasted) for onset in replayed.onsets] == [(106, 6, 50), (177, None, 5)]
    assert replayed.uses_per_day["level"] == pytest.approx(11 / 125 * 86_400)
    assert "day0.csv, line 106: alarm after 6.0 s" in str(replayed)
    assert "day0.csv, line 177: missed in 5.0 s" in str(replayed)


@pytest.mark.parametrize("step", [0.1, 0.5, 2])
def test_time_is_the_clocks_and_not_the_rows(switch, step):
    logs = logs_of([[(0, np.zeros(round(104 / step))), (1, np.full(200, 15))]], step)
    replayed = replay(switch, logs)
    assert (replayed.quiet_time, replayed.onsets[0].delay) == (104, 6)


def test_with_no_clock_a_row_is_a_period(switch):
    replayed = replay(switch, logs_of([[(0, np.zeros(104)), (1, np.full(50, 15))]], step=None))
    assert (replayed.quiet_time, replayed.onsets[0].delay) == (104, 6)
    assert "no clock" in replayed.warnings[0]


def test_a_missing_reading_is_skipped(switch):
    after = np.r_[np.full(10, np.nan), np.full(40, 15)]
    assert replay(switch, logs_of([[(0, np.zeros(104)), (1, after)]])).onsets[0].delay == 16


def test_no_run_goes_on_from_one_recording_into_the_next(switch):
    onset = replay(switch, logs_of([[(0, np.zeros(104))], [(1, np.full(50, 15))]])).onsets[0]
    assert (onset.at_start, onset.delay) == (True, 10)


def test_a_missed_onset_adds_its_time_to_the_mean_delay(switch):
    missed = [(0, np.zeros(100)), (1, np.zeros(500))]
    replayed = replay(switch, logs_of([[(0, np.zeros(104)), (1, np.full(50, 15))], missed]))
    assert (replayed.missed, replayed.mean_delay) == (1, 506)


@pytest.mark.parametrize("quiet", [100, 109])
def test_onsets_that_all_come_after_the_same_time_meet_every_moment_of_a_sleep(switch, quiet):
    replayed = replay(switch, recordings(0, 10, quiet=quiet, after=50, change=15, onsets=4))
    assert replayed.mean_delay == pytest.approx(switch.certificate.mean_delay, rel=0.1)


def test_recordings_that_start_under_h1_do_not_make_up_for_slow_onsets(switch):
    random = np.random.default_rng(0)
    slow = [[(0, random.normal(size=100)), (1, np.r_[np.zeros(200), np.full(50, 15)])] for _ in range(10)]
    at_start = [[(1, 15 + random.normal(size=50))] for _ in range(200)]
    judged = judged_against(switch, mean_delay="30 s")
    assert replay(judged, logs_of(at_start)).limits["mean_delay"].verdict == "supported"
    assert replay(judged, logs_of(slow + at_start)).limits["mean_delay"].verdict == "failed"


def test_copies_of_a_recording_are_one_and_one_may_do_for_its_own_conditions(design):
    quiet = [(0, np.random.default_rng(0).normal(size=50_000))]
    judged = judged_against(design, false_alarm_every="20 min", mean_delay=None)
    assert replay(judged, logs_of(12 * [quiet])).verdict == "undetermined"
    assert replay(judged, logs_of([quiet]), same_conditions=True).verdict == "supported"


def test_rows_that_are_too_far_apart_support_nothing(design):
    calm = [[(0, np.full(2000, -2)), (1, np.full(10, 1.6))] for _ in range(40)]
    replayed = replay(judged_against(design, mean_delay="1 h"), logs_of(calm, step=100))
    assert replayed.verdict == "undetermined"
    assert replayed.lacking == ("logs with a row for each reading",)
    assert "took a row again" in replayed.warnings[0]


def test_correlated_noise_fails(design):
    replayed = replay(design, recordings(2, 10, quiet=20_000, after=200, correlation=0.9))
    assert replayed.verdict == replayed.limits["false_alarm_every"].verdict == "failed"


def test_a_smaller_change_fails_on_the_delay(design):
    replayed = replay(design, recordings(3, 10, quiet=300, after=600, change=0.8, onsets=5))
    assert replayed.verdict == replayed.limits["mean_delay"].verdict == "failed"


def test_late_onsets_are_counted_against_detect_within(design):
    logs = recordings(4, 10, quiet=200, after=300, onsets=40)
    assert replay(judged_against(design, detect_within="5 min"), logs).limits["detect_within"].verdict == "supported"
    late = replay(judged_against(design, detect_within="40 s"), logs)
    assert late.limits["detect_within"].verdict == "failed"
    assert late.limits["detect_within"].value == np.mean([onset.delay > 40 for onset in late.onsets])


def test_one_long_recording_and_nine_scraps_are_not_ten(design):
    logs = logs_of([[(0, np.zeros(rows))] for rows in [100_000] + 9 * [60]])
    replayed = replay(judged_against(design, mean_delay=None), logs)
    assert replayed.verdict == replayed.limits["false_alarm_every"].verdict == "undetermined"
    assert "more recordings with quiet time" in replayed.lacking[0]
    assert replayed.limits["false_alarm_every"].recordings == 1


def test_quiet_logs_alone_judge_the_false_alarms_and_not_the_delay(strict):
    logs = logs_of([[(0, np.random.default_rng(seed).normal(size=3000))] for seed in range(12)])
    replayed = replay(judged_against(strict, false_alarm_every="1 h"), logs)
    assert replayed.limits["false_alarm_every"].verdict == "supported"
    assert replayed.verdict == replayed.limits["mean_delay"].verdict == "undetermined"
    assert "with an onset" in replayed.verdict_in_words()
    assert replay(judged_against(strict, false_alarm_every="1 h", mean_delay=None), logs).verdict == "supported"


def test_logs_far_shorter_than_the_limit_say_how_much_more_it_takes(strict):
    replayed = replay(strict, recordings(5, 12, quiet=3600, after=200, onsets=3))
    # With no false alarm, the interval reaches 3.69 of them.
    assert 36 * replayed.limits["false_alarm_every"].more_data == pytest.approx(3.69 * 1000 / 1.5, rel=0.12)
    assert "more of quiet" in replayed.verdict_in_words()


@pytest.mark.parametrize(("every", "is_doubted"), [("100 s", False), ("1200 s", True)])
def test_a_figure_far_past_its_limit_is_pointed_out_even_if_it_may_be_chance(switch, every, is_doubted):
    quiet = np.zeros(300)
    quiet[29] = 15
    replayed = replay(judged_against(switch, false_alarm_every=every), logs_of([[(0, quiet)]]))
    assert (replayed.verdict, replayed.false_alarm_count) == ("undetermined", 1)
    assert ("They miss false_alarm_every by a factor of 4," in replayed.verdict_in_words()) == is_doubted
    assert ("They miss" in replayed.verdict_in_words()) == is_doubted


def test_a_delay_on_the_line_between_two_verdicts_gets_no_count_of_onsets(switch):
    # The short fault is missed: at worst the mean delay is 20 s, and at best 10 s.
    logs = logs_of([[(0, np.zeros(100)), (1, np.r_[np.zeros(5), np.full(40, 15)]), (0, np.zeros(100)), (1, [0] * 10)]])
    replayed = replay(judged_against(switch, mean_delay=13.4), logs)
    assert replayed.mean_delay == 20
    assert replayed.lacking[-1] == "thousands more onsets, or a looser limit, for mean_delay"
    assert "Of those missed, 1 lasted less than the limit of 13.4 s" in str(replayed)
    assert "lasted less" not in str(replay(judged_against(switch, mean_delay=9), logs))


def test_logs_with_no_quiet_time_give_delays_and_no_cost(design):
    replayed = replay(design, logs_of([[(1, np.full(100, 3))]]))
    assert (replayed.verdict, replayed.cost_per_day, replayed.missed) == ("undetermined", None, 0)
    assert json.loads(json.dumps(replayed.to_dict(), allow_nan=False))["false_alarm_every"] is None
    assert "no quiet time" in str(replayed)


def test_the_all_clear_takes_the_return_to_h0_for_its_onset(design, tmp_path):
    design.write(tmp_path)
    logs = logs_of([[(1, np.full(500, 2)), (0, np.full(200, -1))]])
    replayed = replay(seqfuse.load_design(tmp_path / "tank_clear.msgpack"), logs)
    assert (replayed.quiet_time, replayed.false_alarm_count) == (500, 0)
    assert [(onset.line, onset.delay < 60) for onset in replayed.onsets] == [(502, True)]


def test_a_budget_that_the_logs_break_is_a_warning(design):
    replayed = replay(judged_against(design, max_cost_per_day=3000), logs_of([[(0, np.full(5000, 1.2))]]))
    assert any(warning.startswith("max_cost_per_day is 3000") for warning in replayed.warnings)


def true_time_between(design, shift):
    """Over recordings whose levels are normal, with this sd."""
    levels = np.linspace(-4, 4, 17)
    sensor = design.problem.sensors["level"]
    units = [sensor.replace(h0={"dist": "normal", "mean": level * shift, "sd": 1}) for level in levels]
    rates = [1 / unit_figures(design.table, design.problem, [unit]).false_alarm_every for unit in units]
    return 1 / np.average(rates, weights=np.exp(-(levels**2) / 2))


def verdicts(design, shift, limit_over_truth, trials):
    every = limit_over_truth * true_time_between(design, shift)
    judged = judged_against(design, false_alarm_every=every, mean_delay=None)
    rows = round(0.8 * every)
    return Counter(replay(judged, recordings(seed, 10, rows, 1, shift=shift)).verdict for seed in range(trials))


@pytest.mark.parametrize(("table", "shift"), [("design", 0), ("design", 0.3), ("strict", 0.5)])
@pytest.mark.slow
def test_a_limit_just_past_the_tolerance_is_supported_at_most_one_time_in_twenty(request, table, shift):
    assert verdicts(request.getfixturevalue(table), shift, limit_over_truth=1.55, trials=100)["supported"] <= 5


@pytest.mark.parametrize("shift", [0, 0.3])
@pytest.mark.slow
def test_a_limit_that_holds_fails_at_most_one_time_in_twenty(design, shift):
    assert verdicts(design, shift, limit_over_truth=1, trials=100)["failed"] <= 5


def test_recordings_that_agree_support_a_limit_that_has_room(design):
    assert verdicts(design, shift=0.15, limit_over_truth=0.15, trials=20)["supported"] >= 18


def test_a_replay_has_one_mean_delay_though_some_onsets_are_at_a_start(design):
    after_quiet = [(0, np.zeros(200)), (1, np.r_[np.zeros(20), np.full(200, 3)])]
    replayed = replay(design, logs_of([after_quiet, [(1, np.full(200, 3))]]))
    assert replayed.mean_delay == replayed.limits["mean_delay"].value == replayed.onsets[0].delay
    assert "mean_delay leaves out the onsets at which the monitor starts" in str(replayed)


def test_both_tables_of_a_replay_round_the_mean_delay_alike(design):
    replayed = replay(design, recordings(0, 7, quiet=200, after=300))
    against_limit, against_certificate = (line for line in str(replayed).splitlines() if "  mean_delay" in line)
    assert against_limit.split()[3:5] == against_certificate.split()[1:3]
