"""`compare` and `report` on a monitor. The simpler methods are checked by plain simulation and by plain search."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import seqfuse
from seqfuse.goals.monitor.delays import delay_percentile
from seqfuse.goals.monitor.numeric import monitor_problem
from seqfuse.goals.monitor.rivals.comparison import MonitorMethod
from seqfuse.goals.monitor.rivals.cusum import Cusum
from seqfuse.goals.monitor.rivals.polled import Polled
from seqfuse.goals.monitor.rivals.simple import best_rival
from seqfuse.report.monitor_curves import least_costs, sample_run
from seqfuse.report.plots.monitor import plot_run
from seqfuse.work import WorkBudget
from seqfuse_runtime.table import sensors_read_by
from tests.support.problems import normal
from tests.support.tables import unit_figures

DAY = 86_400
PERIOD = 0.5
SHIFT = -1.5
STEP = 0.25  # of the converter
DROPOUT = 0.2
LEAST_WAIT = 2  # periods
HOSTILE = "<script>$x^$"

LEVEL = {
    "h0": {"dist": "normal", "mean": 0, "sd": 1},
    "h1": {"dist": "normal", "mean": SHIFT, "sd": 1},
    "adc": {"scale": STEP, "min": -32, "max": 31},
    "dropout": DROPOUT,
    "min_wait": LEAST_WAIT * PERIOD,
    "cost": 3,
}
LIMITS = {
    "mean_delay": {"mean_delay": 20},
    "detect_within": {"detect_within": 50},
    "least_delay": {"max_cost_per_day": 60_000},
}


def problem_with(sensors=None, **limits):
    monitor = seqfuse.Monitor(**{"period": PERIOD, "false_alarm_every": 1500, **limits})
    return seqfuse.Problem(name="tank", monitor=monitor, sensors=sensors or {"level": LEVEL})


@pytest.fixture(
    scope="module", params=["mean_delay", pytest.param("detect_within", marks=pytest.mark.slow), "least_delay"]
)
def compared(request):
    problem = problem_with(**LIMITS[request.param])
    return problem, seqfuse.compare(problem)


def code_masses(mean):
    return np.diff(norm.cdf(np.r_[-np.inf, (np.arange(-32, 31) + 0.5) * STEP, np.inf], mean))


def rule_of(name, settings):
    """As firmware would have it: the next count from a code, the wait at a count, and the count of the alarm."""
    wait = round(settings["wait"] / PERIOD)
    if name == "polled":
        assert settings["side"] == "below"
        return (
            lambda count, code: np.where(code <= settings["code"], count + 1, 0),
            lambda count: np.where(count, round(settings["confirm_wait"] / PERIOD), wait),
            settings["in_a_row"],
        )
    with np.errstate(divide="ignore"):
        moves = np.round(settings["cells_per_nat"] * np.log(code_masses(SHIFT) / code_masses(0)))
    return (
        lambda count, code: np.maximum(count + moves[code + 32], 0),
        lambda count: np.full(len(count), wait),
        round(settings["threshold"] * settings["cells_per_nat"]),
    )


def simulated(name, settings, nodes=20_000, quiet=3_000):
    """Many nodes, each with an onset after a quiet run. Returns false alarms a day, uses a day, and the delays."""
    step, wait_at, alarm_at = rule_of(name, settings)
    random = np.random.default_rng(1)
    onset = quiet + random.integers(quiet, size=nodes)
    now = np.zeros(nodes)
    count = np.zeros(nodes)
    settled = quiet // 6
    false_alarms = uses = 0
    delays = []
    while len(now):
        now = now + wait_at(count)
        has_begun = now > onset
        codes = np.clip(np.round(random.normal(SHIFT * has_begun) / STEP), -32, 31).astype(int)
        count = np.where(random.random(len(now)) < DROPOUT, count, step(count, codes))
        alarm = count >= alarm_at
        counts = (settled < now) & (now <= quiet)
        uses += counts.sum()
        false_alarms += (alarm & counts).sum()
        count[alarm] = 0
        ended = alarm & has_begun
        delays += list((now - onset)[ended] * PERIOD)
        now, onset, count = now[~ended], onset[~ended], count[~ended]
    days = nodes * (quiet - settled) * PERIOD / DAY
    return false_alarms / days, uses / days, np.array(delays)


@pytest.mark.parametrize("name", ["polled", "cusum"])
def test_a_simpler_method_meets_the_limits_and_agrees_with_a_plain_simulation(compared, name):
    problem, comparison = compared
    asked = problem.monitor
    method = comparison.methods[name]
    figures = method.figures
    assert figures.false_alarm_every >= asked.false_alarm_every
    assert figures.mean_delay <= (asked.mean_delay or np.inf)
    assert figures.delay_p99 <= (asked.detect_within or np.inf)
    assert figures.cost_per_day <= (asked.max_cost_per_day or np.inf)
    assert method.settings["wait"] >= LEVEL["min_wait"]
    assert comparison.objectives[name] > comparison.objectives["optimal"]

    false_alarms, uses, delays = simulated(name, method.settings)
    assert DAY / false_alarms == pytest.approx(figures.false_alarm_every, rel=0.04)
    assert uses * LEVEL["cost"] == pytest.approx(figures.cost_per_day, rel=0.005)
    assert delays.mean() == pytest.approx(figures.mean_delay, rel=0.02)
    assert np.quantile(delays, 0.99) == pytest.approx(figures.delay_p99, rel=0.05)


def test_no_polled_rule_near_the_tuned_one_is_better(compared):
    problem, comparison = compared
    monitor = monitor_problem(problem)
    polled = Polled(monitor, 0)
    tuned = comparison.methods["polled"].settings
    near = [range(middle - 2, middle + 3) for middle in (tuned["code"], tuned["in_a_row"], int(tuned["wait"] / PERIOD))]
    objectives = []
    for code, in_a_row, wait in product(*near):
        chain = polled.chain(polled.table(code, False, in_a_row, wait))
        within = problem.monitor.detect_within
        if not monitor.limits.missed(chain.figures).any() and (not within or delay_percentile(chain) <= within):
            objectives.append(monitor.limits.objective @ chain.figures)
    assert comparison.objectives["polled"] == pytest.approx(min(objectives))


def best(rival, problem):
    monitor = monitor_problem(problem)
    return best_rival([rival(monitor, sensor) for sensor in np.flatnonzero(monitor.usable)], WorkBudget())


def sensor_of(found):
    (name,) = sensors_read_by(found.candidate.table)
    return name


def test_on_a_leak_the_methods_choose_different_sensors():
    def sensor(quiet, leak, sd, scale, cost):
        h0, h1 = ({"dist": "normal", "mean": mean, "sd": sd} for mean in (quiet, leak))
        return {"h0": h0, "h1": h1, "adc": {"scale": scale, "min": 0, "max": 4095}, "cost": cost}

    sensors = {"pressure": sensor(300, 299, 2, 0.1, 4), "flow": sensor(5, 6, 0.4, 0.002, 240)}
    leak = problem_with(sensors, period=1, false_alarm_every="1 year", mean_delay="2 min")
    polled, cusum = best(Polled, leak), best(Cusum, leak)
    assert (sensor_of(polled), sensor_of(cusum)) == ("flow", "pressure")
    assert polled.candidate.objective == pytest.approx(212_635, rel=1e-4)
    assert cusum.candidate.objective == pytest.approx(345_600)


@pytest.mark.parametrize("rival", [Polled, Cusum])
def test_a_budget_moves_a_method_to_the_dearer_sensor(rival):
    dear = {**LEVEL, "cost": 30}
    assert sensor_of(best(rival, problem_with({"cheap": LEVEL, "dear": dear}, mean_delay=20))) == "cheap"
    for most in (0, 1000):
        rationed = {"cheap": {**LEVEL, "max_uses_per_day": most}, "dear": dear}
        assert sensor_of(best(rival, problem_with(rationed, mean_delay=20))) == "dear"


@pytest.mark.parametrize("rival", [Polled, Cusum])
def test_a_sensor_that_is_never_wrong_is_read_twice_in_a_mean_delay(rival):
    switch = {"h0": {"dist": "bernoulli", "p": 0}, "h1": {"dist": "bernoulli", "p": 1}, "adc": {"min": 0, "max": 1}}
    assert best(rival, problem_with({"switch": switch}, period=1, mean_delay=30)).settings["wait"] == 59


@pytest.mark.parametrize("rival", [Polled, Cusum])
def test_a_method_keeps_the_limits_on_every_member_of_the_sets(rival):
    problem = problem_with({"level": {**LEVEL, "tolerance": {"offset": 0.1}}}, mean_delay=40)
    certificate = seqfuse.certify(best(rival, problem).candidate.table, problem)
    assert certificate.hardest.mean_delay < certificate.mean_delay <= 40
    assert certificate.false_alarm_every >= 1500


def test_a_sensor_that_sticks_far_from_a_thresholds_codes_is_blamed():
    """Its quiet readings rest on one code, so only codes beyond the map can show that it is stuck."""
    coarse = {"h0": normal(2000, 0.3), "h1": normal(2004, 0.3), "adc": {"min": 0, "max": 4095}}
    (sensor_map,) = best(Polled, problem_with({"level": coarse}, mean_delay=20)).candidate.table.maps
    assert 1990 < sensor_map.segments[0].start < 2000
    assert 2004 < sensor_map.highest < 2014


def test_the_command_says_when_a_method_cannot_meet_the_limits(cli, tmp_path):
    (tmp_path / "tank.toml").write_text("""
        monitor = { period = 1, false_alarm_every = 10000, mean_delay = 30 }
        [sensors.level]
        h0 = { dist = "normal", mean = 0, sd = 1 }
        h1 = { dist = "normal", mean = 1, sd = 1 }
    """)
    assert "a polled threshold cannot meet the limits" in cli("compare", "tank.toml").out
    found = json.loads(cli("compare", "tank.toml", "--json").out)
    assert found["polled"].keys() == found["optimal"].keys()
    assert found["polled"]["cost_per_day"] is None
    assert found["cusum"]["uses_per_day"] == {"level": pytest.approx(DAY / found["cusum"]["settings"]["wait"])}


@pytest.mark.parametrize(
    ("ratio", "words"), [(0.8, "25.0% worse here than a CUSUM"), (1.01, "next to nothing"), (4, "costs 75.0% less")]
)
def test_the_conclusion_says_which_is_better(design, ratio, words):
    figures = unit_figures(design.table, design.problem)
    other = replace(figures, cost_per_day=ratio * figures.cost_per_day)
    methods = {"optimal": MonitorMethod(figures), "polled": MonitorMethod(), "cusum": MonitorMethod(other)}
    assert words in seqfuse.MonitorComparison(methods, "cost_per_day", on_hardest_units=False).conclusion()


def test_the_conclusion_gives_the_batterys_life_which_gains_less_than_the_readings_do(design):
    figures = unit_figures(design.table, design.problem)
    other = replace(figures, cost_per_day=4 * figures.cost_per_day)
    methods = {"optimal": MonitorMethod(figures, 30 * DAY), "cusum": MonitorMethod(other, 20 * DAY)}
    said = seqfuse.MonitorComparison(methods, "cost_per_day", on_hardest_units=False).conclusion()
    assert said.endswith("the battery lasts 30 days against 20 days.")


@pytest.fixture(scope="module")
def design():
    return seqfuse.compile(problem_with({HOSTILE: LEVEL}, mean_delay=20, battery={"capacity": 1e8}))


def test_the_curve_falls_with_the_delay_and_passes_by_the_table(design):
    delays, costs = np.array(least_costs(design)).T
    assert delays[0] < design.certificate.mean_delay < delays[-1]
    assert (np.diff(costs) < 0).all()
    at_own_delay = np.interp(design.certificate.mean_delay, delays, costs)
    assert at_own_delay == pytest.approx(design.certificate.lower_bound, rel=0.02)


def test_a_sample_run_sleeps_and_ends_in_an_alarm_after_its_onset(design):
    run = sample_run(design)
    waits = [step.wait for step in run.steps]
    assert min(waits) == LEVEL["min_wait"] < max(waits)
    assert run.steps[-1].is_alarm
    assert run.onset < run.steps[-1].time == sum(waits)


def test_a_sample_run_is_drawn_with_an_alarm_level_below_zero():
    design = seqfuse.compile(problem_with({"level": LEVEL}, mean_delay=120, false_alarm_every=420))
    run = sample_run(design)
    (line,) = (line for line in plot_run(design, run).axes[0].lines if line.get_label() == "alarm level")
    level = line.get_ydata()[0]
    assert level < 0
    assert all(step.evidence >= level for step in run.steps if step.is_alarm)


def test_the_report_has_every_part_and_keeps_names_as_text(cli, tmp_path, design):
    design.write(tmp_path)
    cli("report", "tank.msgpack", "-o", "tank.html")
    page = (tmp_path / "tank.html").read_text()
    assert page.count("<svg") == 5
    assert "<script" not in page
    for text in (
        "a certified monitor",
        "Battery life against delay",
        "It is not certified",
        "reads &lt;script&gt;$x^$",
    ):
        assert text in page


def test_with_sets_the_report_says_that_it_is_on_the_hardest_units(tmp_path):
    design = seqfuse.compile(problem_with({"level": {**LEVEL, "tolerance": {"offset": 0.1}}}, mean_delay=30))
    assert seqfuse.compare(design).methods["optimal"].figures == design.certificate.hardest
    seqfuse.write_report(design, tmp_path / "tank.html")
    page = (tmp_path / "tank.html").read_text()
    for text in ("All figures are on the hardest units", "Cost against delay", "The hardest level"):
        assert text in page
