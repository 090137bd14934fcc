"""Which problems get fallbacks, and what one gives up where the limits cannot be met without its sensor."""

from pathlib import Path

import pytest

import seqfuse
from tests.support.problems import example, gaussian, monitor, problem
from tests.support.tools import run


def test_only_a_monitor_of_up_to_eight_sensors_has_them_unasked():
    def has_them(asked, **options):
        return bool(seqfuse.compile(asked, **options).fallbacks)

    eight, nine = ({f"s{at}": gaussian(7, cost=1 + at) for at in range(count)} for count in (8, 9))
    assert has_them(monitor(eight, every="1 day", mean_delay=10))
    assert not has_them(monitor(eight, every="1 day", mean_delay=10), fallbacks=False)
    assert not has_them(monitor(nine, every="1 day", mean_delay=10))
    assert not has_them(problem({"a": gaussian(7), "b": gaussian(7)}))


def test_a_monitors_fallback_keeps_the_false_alarms_and_is_as_quick_as_it_can_be(cli):
    asked = monitor({"strong": gaussian(4), "weak": gaussian(0.5)}, name="watch", every="1 day", mean_delay=10)
    design = seqfuse.compile(asked)
    slow, same = design.fallbacks["strong"], design.fallbacks["weak"]
    assert slow.certificate.false_alarm_every >= 86400
    assert 10 < slow.certificate.mean_delay <= 1.03 * slow.certificate.lower_bound
    assert (same.table.rows, same.certificate.mean_delay) == (design.table.rows, design.certificate.mean_delay)
    assert slow.verify() == same.verify() == []
    assert any("without strong, so its fallback has looser ones" in note for note in design.notes)

    design.write("out")
    assert seqfuse.check_folder(asked, "out").passed
    cli("show", "out/watch.msgpack", "--verify")
    stale = seqfuse.check_folder(asked, "out", require_fallbacks=True).faults
    assert Path("out/watch_without_strong.msgpack") in [fault.path for fault in stale]
    with pytest.raises(seqfuse.InfeasibleError, match="No fallback without strong"):
        seqfuse.compile(asked, require_fallbacks=True)


def test_a_tests_fallback_keeps_alpha_and_loosens_a_budget_by_little():
    lossy = example("lossy")
    fallback = seqfuse.compile(lossy, fallbacks=True).fallbacks["near"]
    assert fallback.problem.errors == lossy.errors
    assert fallback.certificate.uses["near"] == 0
    assert lossy.sensors["far"].max_mean_uses < fallback.certificate.uses["far"]
    assert fallback.problem.sensors["far"].max_mean_uses < 1.1 * fallback.certificate.uses["far"]
    assert fallback.verify() == []


def test_a_sensor_that_the_user_ruled_out_is_never_brought_back():
    sensors = {"a": gaussian(7), "b": gaussian(6, max_mean_uses=0.5), "banned": gaussian(7, max_mean_uses=0)}
    design = seqfuse.compile(problem(sensors), fallbacks=True)
    assert "a" in design.fallbacks
    assert [each.table.maps[2] for each in design.fallbacks.values()] == [None] * 3


def test_fallbacks_keep_the_numbers_and_are_left_out_where_impossible(tmp_path):
    both = problem({"a": gaussian(2, dropout=0.3), "b b": gaussian(7)}, name="node", horizon=60, tests_per_day=10)
    seqfuse.compile(both, fallbacks=True).write(tmp_path)
    design = seqfuse.compile(both.with_sensor("a", max_mean_uses=0), fallbacks=True)
    assert (tmp_path / "node_without_b_b.h").exists()
    design.write(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*without*")) == [
        f"node_without_a.{it}" for it in ("bin", "h", "msgpack")
    ]
    assert any(note.startswith("No fallback without b b: proved impossible") for note in design.notes)
    fallback = seqfuse.load_design(tmp_path / "node_without_a.msgpack")
    assert (fallback.table.fingerprint, fallback.table.maps[0], fallback.verify()) == (
        design.table.fingerprint,
        None,
        [],
    )
    seqfuse.compile(both.replace(horizon=50)).write(tmp_path)
    assert "add --fallbacks" in run("cc", "-fsyntax-only", tmp_path / "node_fallbacks.h", status=1).stderr
    assert 0.3 ** design.patience["a"].misses <= design.patience["a"].false_blame <= 1e-9
    assert design.daily["false_alarms_per_year"] == pytest.approx(3652.5 * 0.5 * design.certificate.alpha)
