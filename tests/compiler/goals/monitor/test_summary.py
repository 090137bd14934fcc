"""What `compile` says of a monitor."""

import pickle
import re
from dataclasses import replace

import pytest

import seqfuse
from tests.support.problems import gaussian, monitor


def test_a_gas_sensor_that_rests_at_zero_draws_no_warning_and_an_unread_one_is_explained():
    adc = {"scale": 0.05, "min": 0, "max": 400}
    sensors = {
        "cheap": gaussian(12, adc=adc, tolerance={"offset": 0.1}),
        "dear": gaussian(12, adc=adc, tolerance={"offset": 0.1}, cost=100),
    }
    design = seqfuse.compile(monitor(sensors, every="30 days", mean_delay="5 min"), fallbacks=False)
    assert design.warnings == ()
    assert "dear is never read: the others give more evidence" in str(design)
    assert "The hardest dear" not in str(design)
    certificate = design.certificate
    assert max(certificate.hardest.delay_p99, certificate.typical.delay_p99) <= certificate.delay_p99


def test_sensors_that_are_outdone_share_one_note():
    sensors = {"cheap": gaussian(12), "dear": gaussian(12, cost=100), "dearer": gaussian(12, cost=200)}
    notes = seqfuse.compile(monitor(sensors, every="30 days", mean_delay="5 min"), fallbacks=False).notes
    assert [note.split(":")[0] for note in notes if "never read" in note] == ["dear, dearer are never read"]


def test_the_summary_speaks_the_users_units(tank_monitor):
    first_line = str(tank_monitor).split("\n")[0]
    assert first_line.startswith("tank: a false alarm every ")
    assert " s to alarm on average, 99% within " in first_line
    assert first_line.endswith(" years on this battery")
    assert "tank_clear: a false alarm every " in str(tank_monitor)
    assert pickle.loads(pickle.dumps(tank_monitor)) == tank_monitor


def test_with_detect_within_the_gap_is_said_to_be_for_the_same_mean_delay(tank_monitor):
    problem = tank_monitor.problem.with_value(("monitor", "detect_within"), 60)
    assert "the same mean delay" in replace(tank_monitor, problem=problem).summary
    assert "the best possible" in tank_monitor.summary


@pytest.mark.parametrize("delay", [14.5, 60])  # The least possible is 14.2, where the cost is steepest.
def test_what_a_looser_delay_would_save_is_about_what_it_does(delay):
    tight, loose = (
        seqfuse.compile(monitor({"a": gaussian()}, every=10_000, mean_delay=each)) for each in (delay, 1.1 * delay)
    )
    said = re.search(r"10% more would save about ([\d,.]+)", str(tight))[1].replace(",", "")
    assert float(said) == pytest.approx(tight.certificate.objective - loose.certificate.objective, rel=0.3)
