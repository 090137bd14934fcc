"""Later commands say that a fit's own check failed."""

import pytest

import seqfuse
from seqfuse import Problem
from seqfuse.cli.tables import _write_and_report
from seqfuse.logs.failed_fit import failed_fit_warnings
from seqfuse.logs.recordings import checksums
from seqfuse.problem.fitted import Fitted
from tests.support.monitor_logs import recordings, tank

A_TEST = Problem(sensors=tank().sensors, errors={"alpha": 0.05, "beta": 0.05})


@pytest.mark.parametrize("problem", [tank(), A_TEST], ids=["monitor", "test"])
@pytest.mark.parametrize("verdict", ["failed", "undetermined"])
def test_compile_and_a_replay_of_the_same_logs_warn(problem, verdict, tmp_path, capsys):
    logs = recordings(0, 2, quiet=500, after=200)
    fitted = Fitted(verdict=verdict, witness="level", seen=checksums(logs, "level"))
    design = seqfuse.compile(problem.replace(fitted=fitted))
    _write_and_report(tmp_path / "tank.toml", design, tmp_path, as_json=False)
    for said in (capsys.readouterr().err, " ".join(seqfuse.replay(design, logs).warnings)):
        assert ("the fit's own check failed" in said) == (verdict == "failed")


def test_a_failed_all_clear_is_named():
    (warning,) = failed_fit_warnings(Fitted(verdict="supported", clear=Fitted(verdict="failed")))
    assert "of the all-clear failed" in warning
