"""A monitor's evaluator, bound and solver, against published values and plain recursions."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import seqfuse
from seqfuse.goals.monitor.evaluate import Step, chain_of
from seqfuse.model.fingerprint import fingerprint_of
from seqfuse_runtime import H0, H1, Table
from seqfuse_runtime.table import Row, Segment, SensorMap
from tests.support.problems import between, example, gaussian, monitor, normal, switch
from tests.support.random_monitors import random_monitor, sound_design
from tests.support.sets import members_on_a_grid
from tests.support.tables import unit_figures


@pytest.mark.parametrize(
    ("k", "h", "mean", "run_length"),
    [(0.5, 3, 0, 117.59), (0.5, 3, 0.5, 17.35), (0.5, 3, 1.5, 3.75), (0.25, 8, 2.5, 4.1500836)],
)
def test_published_cusum_run_lengths(k, h, mean, run_length):
    """From the examples of R's spc package. The sum of x - k is kept in steps of 1/200, with its threshold at h."""
    adc = {"scale": 0.005, "offset": k, "min": -3000, "max": 3000}
    problem = monitor({"x": {"h0": normal(mean), "h1": normal(mean), "adc": adc}})
    adds_its_code = SensorMap((Segment(-3000, -3000 << 16, 1 << 16),), 3000)
    found = []
    for highest in (200 * h - 1, 200 * h):  # h lies halfway between the thresholds that these two stand for.
        row = Row(0, (-1, highest), (H0, 0, H1))
        units = unit_figures(Table(200, fingerprint_of(problem), (adds_its_code,), (row,), waits=(1, 1, 1)), problem)
        found.append([units.false_alarm_every, units.worst_delay])
    assert np.mean(found, axis=0) == pytest.approx([run_length] * 2, rel=3e-4 if run_length > 4 else 2e-3)


def two_switches(waits):
    """A small monitor with two rests and two sensors, one of which loses readings."""
    problem = monitor({"a": switch(0.2, 0.7), "b": switch(0.1, 0.8, dropout=0.2)})
    maps = tuple(SensorMap((Segment(0, low << 16, high - low << 16),), 1) for low, high in ((-2, 3), (-3, 4)))
    row = Row(0, (-2, -1, 2, 6), (H0, H0, 0, 1, H1))
    return Table(2, fingerprint_of(problem), maps, (row,), waits=waits), problem


def followed_period_by_period(table, periods):
    """The quiet run's false alarms and uses a period, and the chance of each delay."""
    row = table.rows[0]
    outcomes = [
        [[(-2, 0.8), (3, 0.2)], [(-3, 0.72), (4, 0.08), (0, 0.2)]],
        [[(-2, 0.3), (3, 0.7)], [(-3, 0.16), (4, 0.64), (0, 0.2)]],
    ]

    def one_period(states, hypothesis):
        after, alarms, uses = defaultdict(float), 0, np.zeros(2)
        for (llr, left), mass in states.items():
            if left > 1:
                after[llr, left - 1] += mass
                continue
            uses[row.action(llr)] += mass
            for move, chance in outcomes[hypothesis][row.action(llr)]:
                action, wait = row.action(llr + move), table.waits[np.searchsorted(row.bounds, llr + move)]
                alarms += mass * chance * (action == H1)
                if action != H1:
                    after[0 if action == H0 else llr + move, wait] += mass * chance
        return after, alarms, uses

    states = {(0, 1): 1.0}
    for _ in range(periods):
        moved, alarms, uses = one_period(states, 0)
        moved[0, table.waits[2]] += alarms
        # Half of the mass stays put, which leaves the long run as it is, and reaches it whatever the waits are.
        states = {state: (moved[state] + states.get(state, 0)) / 2 for state in {*moved, *states}}
    delays = []
    while sum(states.values()) > 1e-12:
        states, caught, _ = one_period(states, 1)
        delays.append(caught)
    return alarms, uses, np.array(delays)


def test_the_figures_equal_those_of_following_each_period():
    table, problem = two_switches(waits=(9, 4, 1, 3, 1))
    alarms, uses, delays = followed_period_by_period(table, 1500)
    units = unit_figures(table, problem)
    assert units.false_alarm_every == pytest.approx(1 / alarms, rel=1e-9)
    assert list(units.uses_per_day.values()) == pytest.approx(86_400 * uses, rel=1e-9)
    assert units.mean_delay == pytest.approx(delays @ np.arange(1, len(delays) + 1), rel=1e-9)
    assert units.delay_p99 == 1 + np.searchsorted(np.cumsum(delays), 0.99)


def test_a_long_delays_percentile_is_within_half_a_percent_on_the_safe_side():
    table, problem = two_switches(waits=(301, 140, 1, 3, 1))
    chain = chain_of(table, problem.sensors.values(), period=1)
    assert chain.figures.errors[1] > 300  # periods, so that a tick is several

    # The same monitor after the onset, period by period, from the evaluator's own quiet run.
    due = np.zeros((20_000, len(chain.reads)))
    for cell in np.flatnonzero(chain.visits):
        due[: int(chain.waits[cell]), chain.sources[cell]] += chain.visits[cell] / chain.cycle_sums[0]
    caught = np.zeros(len(due))
    for now in range(len(due) - 301):
        landed = due[now] @ chain.moves[1]
        caught[now] = landed[chain.alarms].sum()
        np.add.at(
            due, (now + chain.waits[~chain.alarms].astype(int), chain.sources[~chain.alarms]), landed[~chain.alarms]
        )
    exact = 1 + np.searchsorted(np.cumsum(caught), 0.99)
    assert exact <= unit_figures(table, problem).delay_p99 <= 1.005 * exact


@pytest.mark.parametrize("place", [0, -2, -1])
def test_the_predicted_effect_of_moving_a_boundary_is_close_to_the_true_one(place):
    problem = monitor({"a": gaussian(0.7), "b": gaussian(2, cost=30, min_wait=3)}, mean_delay=60)
    table = seqfuse.compile(problem).table
    row = table.rows[0]
    place %= len(row.bounds)
    bounds = tuple(bound + (at == place) for at, bound in enumerate(row.bounds))
    widened = replace(
        table, rows=(Row(0, (*row.bounds, row.bounds[-1] + 5), (*row.actions, H1)),), waits=(*table.waits, 1)
    )
    before = chain_of(widened, problem.sensors.values(), 1)
    after = chain_of(replace(table, rows=(replace(row, bounds=bounds),)), problem.sensors.values(), 1)
    old, new = (Step(row.actions[at], table.waits[at]) for at in (place + 1, place))
    predicted = before.effect(np.array([before.origin + bounds[place]]), old, new)[0]
    assert predicted == pytest.approx(after.cycle_sums - before.cycle_sums, rel=0.05, abs=1e-14)


# The best that any procedure can do, and the gap allowed. The optima are good to 0.05%. They come from a trial
# solver that shares no code with seqfuse: policy iteration on the Shiryaev-Roberts statistic, with cutting planes.
LEAK = {
    "pressure": {"h0": normal(300, 2), "h1": normal(299, 2), "adc": {"scale": 0.1, "min": 0, "max": 4095}, "cost": 4},
    "flow": {"h0": normal(5, 0.4), "h1": normal(6, 0.4), "adc": {"scale": 0.002, "min": 0, "max": 4095}, "cost": 240},
}
RATIONED = {
    name: sensor.replace(max_uses_per_day={"s1": 3000, "s2": 500}.get(name))
    for name, sensor in example("four_free").sensors.items()
}
OPTIMA = {
    "one sensor": (monitor({"a": gaussian()}, every=10_000, mean_delay=30), 9015, 0.01),
    "no rest": (monitor({"a": gaussian()}, every=10_000), 14.161, 0.015),
    "cheap and dear": (monitor(LEAK, every="1 year", mean_delay="2 min"), 31_211, 0.01),
    "on a battery": (monitor(RATIONED, every="30 days", max_cost_per_day=12_000), 67.118, 0.01),
}


@pytest.mark.parametrize("name", OPTIMA)
@pytest.mark.slow
def test_next_to_the_optimum(name):
    problem, optimum, gap = OPTIMA[name]
    result = seqfuse.compile(problem)
    certificate = result.certificate
    assert 0.995 * optimum < certificate.lower_bound < 1.0005 * optimum < 1.001 * certificate.objective
    assert certificate.objective < (1 + gap) * optimum
    assert all(limit.met for limit in certificate.limits)
    assert seqfuse.certify(result.table, problem, certificate.witness) == certificate


def test_a_perfect_sensor_is_polled_at_twice_the_delay():
    """An onset waits (d + 1) / 2 periods for a reading that comes every d."""
    certificate = seqfuse.compile(
        monitor({"a": switch(0, 1)}, period="1 ms", every="100 years", mean_delay="12 h")
    ).certificate
    assert certificate.cost_per_day == pytest.approx(1, rel=0.003)
    assert certificate.false_alarm_every == 1e30


@pytest.mark.parametrize("shift", [2, 40])
def test_a_delay_of_very_many_periods_still_has_its_bound(shift):
    problem = monitor({"a": gaussian(shift)}, period="1 ms", every="10 years", mean_delay="1 day")
    assert 0 <= seqfuse.compile(problem).certificate.gap < 0.01


def test_a_delay_of_one_period_takes_a_sensor_that_never_misses():
    certificate = seqfuse.compile(monitor({"a": switch(0, 1)}, period="100 ms", mean_delay="100 ms")).certificate
    assert certificate.mean_delay == 0.1
    assert all(limit.met for limit in certificate.limits)
    with pytest.raises(seqfuse.InfeasibleError):
        seqfuse.compile(monitor({"a": switch(0, 1 - 1e-10)}, period="100 ms", mean_delay="100 ms"))


@pytest.mark.parametrize("every", [60, 420, 2640])
@pytest.mark.slow
def test_frequent_false_alarms_are_each_followed_by_a_rest(every):
    design = seqfuse.compile(monitor({"a": gaussian(2)}, every=every, mean_delay=120))
    assert design.certificate.gap < 0.01
    assert not design.verify()
    assert seqfuse.simulate(design, tests=3000).agrees


def test_with_rare_false_alarms_the_first_reading_is_taken_at_once():
    table = seqfuse.compile(monitor({"a": gaussian(2)}, every="1 year", mean_delay=120)).table
    assert table.waits[np.searchsorted(table.rows[0].bounds, 0)] == 1


@pytest.mark.slow
def test_detect_within_holds_the_percentile():
    certificate = seqfuse.compile(monitor({"a": gaussian()}, detect_within=100)).certificate
    assert 96 <= certificate.delay_p99 <= 100
    assert [limit.name for limit in certificate.limits] == ["false_alarm_every", "detect_within"]
    assert certificate.gap < 0.01


def test_false_alarms_that_move_in_large_steps_do_not_cost_the_rests():
    assert seqfuse.compile(random_monitor(0)).certificate.gap < 0.1


def test_an_impossible_monitor_gets_two_ways_out_that_work():
    hasty = monitor({"a": gaussian()}, every=10_000, mean_delay=10)
    with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*false_alarm_every, mean_delay") as refusal:
        seqfuse.compile(hasty)
    delay, every = re.search(r'mean_delay = "(.*?) s"; or false_alarm_every = "(.*?) s"', str(refusal.value)).groups()
    assert 14.161 < float(delay) < 14.5
    assert float(every) > 900
    for key, value in (("mean_delay", delay), ("false_alarm_every", every)):
        assert all(
            limit.met for limit in seqfuse.compile(hasty.with_value(("monitor", key), float(value))).certificate.limits
        )


def test_a_size_cap_says_what_it_cost_or_what_would_fit():
    problem = monitor({"a": gaussian()}, mean_delay=60)
    capped = seqfuse.compile(problem, max_bytes=96)
    assert capped.certificate.table_bytes <= 96
    assert "cap of 96 bytes costs" in capped.notes[0]
    with pytest.raises(seqfuse.InfeasibleError, match=r"use --max-bytes 88"):
        seqfuse.compile(problem, max_bytes=20)


def worst_by_value_iteration(table, members, rate):
    """Against the member that does most harm in each state: the most alarms, less `rate` a period, in a quiet
    cycle; and the longest mean time to the alarm after a rest."""
    row = table.rows[0]
    llrs = np.arange(table.span[0], table.span[1] + 1)
    actions, waits = row.actions_at(llrs), np.array(table.waits)[np.searchsorted(row.bounds, llrs)]
    origin = -llrs[0]
    landing = np.clip(np.arange(len(llrs))[:, None] + table.maps[0].evidence(np.arange(-60, 61)), 0, len(llrs) - 1)
    excess, time = np.zeros(len(llrs)), np.zeros(len(llrs))
    for _ in range(300):
        alarms, to_alarm = (
            (values[landing] @ each.T).max(axis=1) for values, each in zip((excess, time), members, strict=True)
        )
        excess = np.where(actions >= 0, alarms, actions == H1) - rate * np.where(actions == H1, waits[origin], waits)
        time = np.where(actions == H1, 0, waits + np.where(actions >= 0, to_alarm, to_alarm[origin]))
    return alarms[origin], (waits[0] + 1) / 2 + to_alarm[origin]


@pytest.mark.parametrize(
    ("h0", "h1", "most_excess"),
    [
        (normal(between(-1, 0)), normal(between(1.5)), 0.003),
        ([normal(0), normal(-1, 2)], normal(2, between(1, 1.5)), 0.05),
    ],
)
@pytest.mark.slow
def test_with_sets_the_certificate_is_just_above_an_adversary(h0, h1, most_excess):
    problem = monitor(
        {"a": {"h0": h0, "h1": h1, "adc": {"scale": 0.1, "min": -60, "max": 60}}}, every=1e5, mean_delay=40
    )
    result = seqfuse.compile(problem)
    certificate = result.certificate
    assert certificate.false_alarm_every >= 1e5
    assert certificate.hardest.mean_delay < certificate.mean_delay <= 40
    assert certificate.hardest.delay_p99 <= certificate.delay_p99
    members = [members_on_a_grid(problem.to_dict()["sensors"]["a"], key, steps=9) for key in ("h0", "h1")]
    excess, delay = worst_by_value_iteration(result.table, members, 1 / certificate.false_alarm_every)
    assert (
        excess
        <= 0
        < worst_by_value_iteration(result.table, members, (1 - most_excess) / certificate.false_alarm_every)[0]
    )
    assert delay <= certificate.mean_delay <= delay * (1 + most_excess)


@pytest.mark.slow
def test_a_fault_that_reads_as_silence_is_no_monitor():
    blind = gaussian(h1=normal(between(2)), valid=[-390, 390])
    with pytest.raises(seqfuse.InfeasibleError, match=r"(?s)no table found.*outside the `valid` window"):
        seqfuse.compile(monitor({"a": blind}, mean_delay=60))


# The widest gap that each seed may have, or None where it is impossible. They are what seqfuse has reached.
RANDOM_GAPS = {1: 0.01, 3: 0.01, 4: 0.01, 5: 0.01, 12: 0.01, 14: 0.01, 22: None, 25: 0.01, 34: 0.01, 43: None}


@pytest.mark.parametrize("seed", RANDOM_GAPS)
@pytest.mark.slow
def test_random_monitors_agree_with_the_kernel_or_are_proved_impossible(seed):
    if RANDOM_GAPS[seed] is None:
        with pytest.raises(seqfuse.InfeasibleError, match=r"proved impossible.*checked to work"):
            seqfuse.compile(random_monitor(seed))
    else:
        assert sound_design(seed).certificate.gap <= RANDOM_GAPS[seed]


def test_a_hopeless_delay_is_refused_without_a_search():
    with pytest.raises(seqfuse.InfeasibleError, match=r"would take roughly [\d.]+ h to show an onset"):
        seqfuse.compile(monitor({"x": gaussian(0.04)}, every="30 days", mean_delay="5 min"))


def test_a_gas_sensor_that_rests_at_zero_draws_no_warning_and_an_unread_one_is_explained():
    adc = {"scale": 0.05, "min": 0, "max": 400}
    sensors = {
        "cheap": gaussian(12, adc=adc, tolerance={"offset": 0.1}),
        "dear": gaussian(12, adc=adc, tolerance={"offset": 0.1}, cost=100),
    }
    design = seqfuse.compile(monitor(sensors, every="30 days", mean_delay="5 min"))
    assert design.warnings == ()
    assert "dear is never read: the others give more evidence" in str(design)
    assert "The hardest dear" not in str(design)
    certificate = design.certificate
    assert max(certificate.hardest.delay_p99, certificate.typical.delay_p99) <= certificate.delay_p99


@pytest.mark.parametrize("delay", [2, 3, 4])
def test_a_round_delay_on_a_sure_sensor_still_lets_it_sleep(delay):
    # A wait of n periods gives a mean delay of (n + 1) / 2, and a limit is met with some room.
    design = seqfuse.compile(monitor({"x": gaussian(20)}, every="1 year", mean_delay=delay))
    assert design.certificate.uses_per_day["x"] <= 86_400 / (2 * delay - 2) * 1.001


def test_sensors_that_are_outdone_share_one_note():
    sensors = {"cheap": gaussian(12), "dear": gaussian(12, cost=100), "dearer": gaussian(12, cost=200)}
    notes = seqfuse.compile(monitor(sensors, every="30 days", mean_delay="5 min")).notes
    assert [note.split(":")[0] for note in notes if "never read" in note] == ["dear, dearer are never read"]
