"""Later commands say that a fit's own check failed."""

import pytest

import seqfuse
from seqfuse import Problem
from seqfuse.cli.tables import _write_and_report
from seqfuse.judging.seen import witness_and_checksums
from seqfuse.problem.fitted import Fitted, failed_fit_notices
from tests.support.monitor_logs import recordings, tank

A_TEST = Problem(sensors=tank().sensors, errors={"alpha": 0.05, "beta": 0.05})


@pytest.mark.parametrize("problem", [tank(), A_TEST], ids=["monitor", "test"])
@pytest.mark.parametrize("verdict", ["failed", "undetermined"])
def test_compile_and_a_replay_of_the_same_logs_warn(problem, verdict, tmp_path, capsys):
    logs = recordings(0, 2, quiet=500, after=200)
    fitted = Fitted(verdict=verdict, witness="level", seen=witness_and_checksums(logs, ["level"], Fitted())[1])
    design = seqfuse.compile(problem.replace(fitted=fitted))
    _write_and_report(tmp_path / "tank.toml", design, tmp_path, as_json=False)
    for said in (capsys.readouterr().err, " ".join(seqfuse.replay(design, logs).warnings)):
        assert ("the fit's own check failed" in said) == (verdict == "failed")


@pytest.mark.parametrize("problem", [tank(), A_TEST], ids=["monitor", "test"])
@pytest.mark.parametrize("verdict", ["supported", "undetermined", "failed"])
def test_a_summary_expects_the_limits_to_hold_only_where_the_logs_support_them(problem, verdict):
    summary = seqfuse.compile(problem.replace(fitted=Fitted(verdict=verdict, evidence_margin=1.2))).summary
    assert ("On data like the logs, expect" in summary) == (verdict == "supported")
    assert ("have not shown that even the limits asked for hold" in summary) == (verdict != "supported")


@pytest.mark.parametrize("problem", [tank(), A_TEST], ids=["monitor", "test"])
def test_a_verdict_on_other_limits_is_not_one_to_go_by(problem):
    replayed = {"quiet_time": 9, "false_alarms": 0, "onsets": 0, "missed": 0, "limits": {"false_alarm_every": 5}}
    earlier = {"replayed": replayed} if problem.monitor else {"limits": {"alpha": 0.2, "beta": 0.2}}
    summary = seqfuse.compile(problem.replace(fitted=Fitted(evidence_margin=1.2, **earlier))).summary
    assert "That verdict was on other" in summary
    assert "On data like" not in summary


def test_a_monitors_verdict_comes_before_the_limits_that_its_margins_tightened():
    summary = seqfuse.compile(tank().replace(fitted=Fitted(evidence_margin=1.2))).summary
    assert summary.index("undetermined") < summary.index("with the margins  reached")


@pytest.mark.slow
def test_a_monitors_report_has_the_verdict_and_the_fits_warnings(tmp_path):
    design = seqfuse.compile(tank().replace(fitted=Fitted(verdict="failed", warnings=["level drifts"])))
    seqfuse.write_report(design, tmp_path / "tank.html")
    page = (tmp_path / "tank.html").read_text(encoding="utf-8")
    assert "held out: failed" in page
    assert "Warning: level drifts" in page


def test_a_failed_all_clear_is_named():
    (warning,) = failed_fit_notices(Fitted(verdict="supported", clear=Fitted(verdict="failed")))
    assert "of the all-clear failed" in str(warning)
