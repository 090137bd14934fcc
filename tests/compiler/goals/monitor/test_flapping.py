"""An alarm and its all-clear, at a steady level between H0 and H1."""

import numpy as np
import pytest

import seqfuse
from seqfuse_runtime import H1, Kernel
from tests.support.problems import between, counter, drifting, gaussian, monitor, normal, switch
from tests.support.tables import unit_figures

DAY = 86_400
ROOM = {
    "h0": normal(between(high=26), 0.3),
    "h1": normal(between(27), 0.3),
    "adc": {"scale": 0.0625, "min": 0, "max": 1023},
}


def pair(sensor=ROOM, delay=60, every="1 year", **clear):
    limits = {"false_alarm_every": every, "mean_delay": delay, **clear}
    return monitor({"room": sensor}, every=every, mean_delay=delay, clear=limits)


def time_to_alarm(design, level):
    """By the certifier, on a problem whose H0 is that level."""
    keys = design.problem.to_dict()
    keys["sensors"]["room"] |= {"h0": level, "h1": design.hardest_sensors[0].h1.to_dict(), "tolerance": None}
    return unit_figures(design.table, seqfuse.Problem(**keys)).false_alarm_every


def cycle_at(design, level):
    return time_to_alarm(design, level) + time_to_alarm(design.clear, level)


def said_of(design):
    (notice,) = (each for each in design.notices if each.code in ("flapping", "flaps"))
    return notice


@pytest.fixture(scope="module")
def thermostat():
    return seqfuse.compile(pair(), fallbacks=False)


def test_by_default_no_steady_level_changes_the_pair_more_than_once_a_day(thermostat):
    cycles = [cycle_at(thermostat, normal(level, 0.3)) for level in np.linspace(26, 27, 21)]
    assert min(cycles) > DAY
    assert said_of(thermostat).fields["seconds"] == pytest.approx(min(cycles), rel=0.01)
    assert "most often where room stays at 26.5: 2." in str(thermostat)


def test_the_other_limits_still_hold_and_the_cost_is_that_of_a_quiet_room(thermostat):
    for design in (thermostat, thermostat.clear):
        assert all(limit.met for limit in design.certificate.limits)
        assert design.certificate.cost_per_day < 1200
        assert design.verify() == []


def test_with_no_limit_it_costs_less_and_the_summary_says_how_it_flaps():
    design = seqfuse.compile(pair(flap_every=0), fallbacks=False)
    assert design.certificate.gap < 0.02
    assert said_of(design).fields["seconds"] == pytest.approx(cycle_at(design, normal(26.5, 0.3)), rel=0.01)
    assert said_of(design).fields["seconds"] < DAY / 50
    assert not design.warnings


def test_the_kernel_flaps_as_often_as_the_summary_says():
    design = seqfuse.compile(pair(gaussian(3), delay=10, every=1e4, flap_every=300), fallbacks=False)
    codes = iter(np.random.default_rng(0).normal(1.5 / 0.02, 1 / 0.02, 10**6).round().astype(int).tolist())
    periods, cycles = 0, 400
    for table in [design.table, design.clear.table] * cycles:
        kernel, action = Kernel(table), 0
        while action != H1:
            periods += kernel.wait
            action = kernel.step(next(codes))
    assert periods / cycles == pytest.approx(said_of(design).fields["seconds"], rel=0.15)
    assert periods / cycles > 2 * 300 * 0.85


@pytest.mark.parametrize(
    ("sensor", "levels"),
    [
        (gaussian(4, tolerance={"offset": 0.5}), [normal(mean) for mean in np.linspace(0, 4, 17)]),
        (counter(2, 12), [{"dist": "poisson", "mean": mean} for mean in np.linspace(2, 12, 21)]),
        (switch(0, 0.9), [{"dist": "bernoulli", "p": p} for p in np.linspace(0, 0.9, 21)[:-1]]),
        (switch(0.02, 0.95), [{"dist": "bernoulli", "p": p} for p in np.linspace(0.02, 0.95, 21)]),
    ],
)
@pytest.mark.slow
def test_a_limit_that_is_given_holds_at_every_level_and_is_in_both_certificates(sensor, levels):
    design = seqfuse.compile(pair(sensor, delay=300, flap_every="7 days"), fallbacks=False)
    for each in (design, design.clear):
        assert [limit.met for limit in each.certificate.limits if limit.name == "flap_every"] == [True]
        assert each.verify() == []
    plain = design.problem.with_sensor("room", tolerance=None)
    for level in levels:
        tables = ((design.table, plain), (design.clear.table, plain.clearing()))
        cycle = sum(unit_figures(table, own.with_sensor("room", h0=level)).false_alarm_every for table, own in tables)
        assert cycle >= 7 * DAY


def test_the_false_alarms_still_hold_where_the_rests_are_nearly_as_long_as_flap_every():
    design = seqfuse.compile(pair(gaussian(2), delay="3 h", every="1000 years", flap_every="1 day"), fallbacks=False)
    assert all(limit.met for limit in design.certificate.limits)


@pytest.mark.slow
def test_where_the_delay_leaves_no_room_the_default_gives_way_and_a_limit_does_not():
    design = seqfuse.compile(pair(gaussian(2), delay=12), fallbacks=False)
    assert design.certificate.mean_delay <= 12
    assert said_of(design).code == "flaps"
    assert any("set flap_every = 0" in warning for warning in design.warnings)
    with pytest.raises(seqfuse.InfeasibleError, match=r"mean_delay, flap_every.*Shorten flap_every"):
        seqfuse.compile(pair(gaussian(2), delay=12, flap_every="1 day"))


def test_sweep_and_compare_show_the_table_that_compile_gives(thermostat):
    (point,) = seqfuse.sweep(pair(), "mean_delay", [60]).to_list()
    free, steady = seqfuse.sweep(pair(), "flap_every", [0, "1 day"]).to_list()
    assert free["cost_per_day"] < steady["cost_per_day"] == point["cost_per_day"]
    comparison = seqfuse.compare(pair())
    assert point["cost_per_day"] == comparison.objectives["optimal"] == thermostat.certificate.cost_per_day
    assert "not kept from flapping" in str(comparison)


def test_where_it_cannot_hold_the_key_is_refused_by_name():
    with pytest.raises(seqfuse.ProblemError, match=r"flap_every: .*move it under \[monitor.clear\]"):
        monitor({"room": ROOM}, flap_every=100)
    with pytest.raises(seqfuse.ProblemError, match=r"flap_every: it is not certified with a baseline"):
        drifting(monitor={"clear": {"false_alarm_every": 1e5, "mean_delay": 60, "flap_every": 100}})


def test_categories_that_each_show_only_one_state_have_a_level_between():
    h0, h1 = ({"dist": "categorical", "p": p} for p in ([0.9, 0.1, 0], [0, 0.1, 0.9]))
    design = seqfuse.compile(pair({"h0": h0, "h1": h1}, delay=300), fallbacks=False)
    assert said_of(design).fields["seconds"] >= DAY
    assert "50% of the way to h1" in str(said_of(design))


def test_a_fault_past_the_converters_end_is_halfway_by_what_the_converter_shows():
    saturating = {"h0": normal(10, 0.1), "h1": normal(200, 0.1), "adc": {"scale": 0.1, "min": 0, "max": 1023}}
    design = seqfuse.compile(pair(saturating), fallbacks=False)
    for code in range(100, 1024):
        assert any(each.table.maps[0].evidence(np.array([code]))[0] <= 0 for each in (design, design.clear))


@pytest.mark.slow
def test_a_fault_on_both_sides_is_kept_from_flapping_on_each():
    design = seqfuse.compile(pair(gaussian(h1=[normal(-5), normal(5)])), fallbacks=False)
    assert design.verify() == []
    assert min(cycle_at(design, normal(level)) for level in np.linspace(-4, 4, 17)) >= DAY


def test_with_faults_on_both_sides_nothing_is_claimed():
    both = gaussian(h1=[normal(-5), normal(5)])
    assert "flap is not known" in str(seqfuse.compile(pair(both), fallbacks=False))
    with pytest.raises(seqfuse.ProblemError, match=r"flap_every: it is not certified where a fault may read on both"):
        seqfuse.compile(pair(both, flap_every="1 day"))


@pytest.mark.slow
def test_a_fallback_keeps_the_limit_if_it_can_and_the_folder_verifies(cli, tmp_path):
    sensors = {"sure": gaussian(6), "weak": gaussian(1.2, cost=9)}
    clear = {"false_alarm_every": 1e5, "mean_delay": 20, "flap_every": "1 day"}
    design = seqfuse.compile(monitor(sensors, every=1e5, mean_delay=20, clear=clear))
    assert [name for name, each in design.fallbacks.items() if each.monitor.asked_flap_every] == ["weak"]
    assert any("monitor.clear.flap_every is given up" in note for note in design.notes)
    design.write(tmp_path)
    assert "NOT VERIFIED" not in cli("show", "problem.msgpack", "--verify").out
