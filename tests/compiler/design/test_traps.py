from pathlib import Path

import numpy as np
import pytest

import seqfuse
from tests.support.paths import EXAMPLES
from tests.support.problems import between, gaussian, normal, problem

TRAPS = Path(__file__).with_name("traps")
WIDE = {"scale": 0.05, "min": -1000, "max": 2000}


def mixture(weights, *parts):
    return {"dist": "mixture", "weights": weights, "parts": list(parts)}


def with_floor(part, floor):
    """As `fit` writes a distribution."""
    return mixture([1 - floor, floor], part, {"dist": "histogram", "edges": [-50, 100], "p": [1]})


def warnings(sensor, **keys):
    return seqfuse.compile(problem({"a": sensor}, **keys)).warnings


def test_a_larger_fault_than_a_narrow_one_is_missed_no_more_often():
    design = seqfuse.compile(seqfuse.load_problem(TRAPS / "big_leak.toml"))
    assert design.warnings == ()
    assert max(point["beta"] for point in seqfuse.whatif(design, "mox.h1.mean", [9, 13, 20, 200]).to_list()) <= 0.01


SPIKY = mixture([0.99, 0.01], normal(0), normal(0, 20))
FAULTS = [(normal(0), 1, 0.2), (normal(0), 10, 0.05), (normal(0), 0.5, 0.9), (SPIKY, 3, 1)]


@pytest.mark.parametrize(
    ("h0", "shift", "sd", "side", "delay"),
    [
        *((*fault, side, None) for fault in FAULTS for side in (1, -1)),
        pytest.param(*FAULTS[0], 1, "1 min", marks=pytest.mark.slow),
    ],
)
def test_every_reading_beyond_the_fault_counts_for_the_alarm_and_against_the_all_clear(h0, shift, sd, side, delay):
    limits = {"false_alarm_every": "1 day", "mean_delay": delay}
    sensor = {"h0": h0, "h1": normal(side * shift, sd), "adc": {"scale": 0.05, "min": -2000, "max": 2000}}
    monitor = seqfuse.Monitor(period="1 s", clear=limits, **limits)
    design = seqfuse.compile(seqfuse.Problem(monitor=monitor, sensors={"a": sensor}), fallbacks=False)
    beyond = side * np.arange(round(shift / 0.05), 2001)
    assert design.table.maps[0].evidence(beyond).min() > 0
    assert design.clear.table.maps[0].evidence(beyond).max() < 0
    assert design.warnings == ()
    assert any("beyond the fault count for it" in note for note in design.notes) == (sd == 0.2)


@pytest.mark.parametrize("h0", [[normal(0), normal(10)], mixture([0.95, 0.05], normal(0), normal(10))])
def test_a_healthy_state_beyond_the_fault_still_counts_for_h0(h0):
    design = seqfuse.compile(problem({"a": {"h0": h0, "h1": normal(4), "adc": WIDE}}))
    assert design.table.maps[0].evidence(np.array([200]))[0] < 0


def test_where_healthy_readings_are_often_beyond_the_fault_the_key_that_covers_it_is_named():
    (warning,) = warnings({"h0": normal(0), "h1": normal(-0.5, 0.2), "adc": WIDE}, alpha=0.1, beta=0.1)
    assert warning.startswith("sensors.a: its evidence turns round")
    assert "mean = { max = -0.5 }" in warning


def test_a_mixture_of_faults_draws_a_warning():
    (warning,) = seqfuse.compile(seqfuse.load_problem(TRAPS / "fault_modes.toml")).warnings
    assert warning.startswith("sensors.vib: h1's mixture")
    assert "parts.1 is missed in 9" in warning
    assert "as a list" in warning


def test_a_window_that_discards_a_large_fault_draws_a_warning():
    (warning,) = warnings(gaussian(2, valid=[-390, 300]))
    assert "valid discards readings above 6," in warning
    assert "code 400" in warning
    (warning,) = warnings(gaussian(h1=normal(between(2)), valid=[-390, 300]))
    assert "never ends" in warning
    (warning,) = warnings(gaussian(2, adc=WIDE, valid=[-995, 1995]))
    assert "valid discards readings above 99.75," in warning


def test_no_window_that_we_write_is_closed_on_the_side_of_the_fault(tmp_path):
    seqfuse.write_example(tmp_path / "test.toml")
    seqfuse.write_example(tmp_path / "monitor.toml", monitor=True)
    problems = map(seqfuse.load_problem, [*tmp_path.iterdir(), *EXAMPLES.glob("*/*.toml")])
    windowed = [sensor for each in problems for sensor in each.sensors.values() if sensor.valid]
    assert len(windowed) >= 7
    for sensor in windowed:
        rises = sensor.h1.quantiles([0.5])[0] > sensor.h0.quantiles([0.5])[0]
        assert sensor.window[int(rises)] == (sensor.adc.max if rises else sensor.adc.min)


def test_a_monitor_is_warned_of_the_same_faults_once():
    limits = {"false_alarm_every": "1 day"}
    monitor = seqfuse.Monitor(period="1 s", clear=limits, **limits)

    def compiled(sensor):
        return seqfuse.compile(seqfuse.Problem(name="watch", monitor=monitor, sensors={"a": sensor}))

    (warning,) = compiled({"h0": normal(0), "h1": normal(0.5, 0.2), "adc": WIDE}).warnings
    assert "mean = { min = 0.5 }" in warning
    windowed = compiled(gaussian(2, valid=[-390, 300]))
    assert windowed.warnings == (
        "sensors.a: valid discards readings above 6, so a large fault gives no evidence. "
        "Widen valid to code 400, and list any error code under invalid",
    )
    assert windowed.clear.warnings == ()
    assert compiled(gaussian(2)).warnings == ()


SOUND = {
    "less variance": {"h0": normal(0, 3), "h1": normal(0, 1), "adc": WIDE},
    "more variance": {"h0": normal(0, 1), "h1": normal(0.01, 3), "adc": WIDE, "valid": [-300, 300]},
    "floors": {"h0": with_floor(normal(0), 0.01), "h1": with_floor(normal(2, 0.9), 1e-4), "adc": WIDE},
    "a fault now and then": gaussian(h1=mixture([0.5, 0.5], normal(0), normal(3))),
    "a list of faults": gaussian(h1=[normal(1.5), normal(4)]),
    "a window on the healthy side": gaussian(2, valid=[-300, 400]),
    "a half range and a horizon": gaussian(h1=normal(between(2)), valid=[-390, 300]),
}


@pytest.mark.parametrize("name", SOUND)
def test_no_warning_where_there_is_no_trap(name):
    assert warnings(SOUND[name], horizon=40) == ()
